"""The yardstick for speed: GNU Radio's own OFDM receiver, on its own transmitter's signal.

FFT 64, CP 16, QPSK, packets of 500 bytes, 30 dB of SNR.
"""

import numpy as np
from gnuradio import blocks, digital, gr

from ...seeds import complex_normal

PACKET_BYTES = 500
LENGTH_TAG = "packet_len"


class StockOfdm:
    def __init__(self, packets: int):
        rng = np.random.default_rng(0)
        payload = rng.integers(0, 256, packets * PACKET_BYTES).tolist()
        sink = blocks.vector_sink_c()
        graph = gr.top_block()
        graph.connect(
            blocks.vector_source_b(payload),
            blocks.stream_to_tagged_stream(1, 1, PACKET_BYTES, LENGTH_TAG),
            digital.ofdm_tx(64, 16, LENGTH_TAG, bps_payload=2),
            sink,
        )
        graph.run()
        sent = np.array(sink.data(), np.complex64)
        self.samples = sent.size
        noisy = sent / sent.std() + 10 ** (-30 / 20) * complex_normal(rng, sent.size)
        self._source = blocks.vector_source_c(noisy)

    def flowgraph(self) -> gr.top_block:
        """A new receiver, ready to run over the whole signal."""
        self._source.rewind()
        graph = gr.top_block()
        receiver = digital.ofdm_rx(64, 16, packet_length_tag_key=LENGTH_TAG, bps_payload=2)
        self._sink = blocks.vector_sink_b()
        graph.connect(self._source, receiver, self._sink)
        return graph

    def payload_bits(self) -> int:
        """What the last flowgraph delivered."""
        return 8 * len(self._sink.data())
