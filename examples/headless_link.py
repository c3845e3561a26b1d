"""The paper's link, built block by block, at a few SNRs. Run it with .venv/bin/python."""

from gnuradio import gr

import gr_hrisotfs as ho
from gr_hrisotfs import blocks

FRAMES = 20

waveform = ho.Waveform(modulation="qpsk")
for snr_db in 8, 10, 12:
    link = blocks.HrisLink(waveform, ho.Scenario(snr_db=snr_db), truth=True)
    meter = blocks.LinkMeter(waveform)
    graph = gr.top_block()
    graph.connect(
        blocks.BitSource(bits=FRAMES * waveform.bits_per_frame),
        blocks.OtfsModulator(waveform),
        link,
        blocks.JceddReceiver(waveform),
        meter,
    )
    graph.connect((link, 1), (meter, 1))
    graph.run()
    got = meter.reading()
    print(
        f"{snr_db:2} dB: {got.bit_errors} errors in {got.bits} bits, beam {got.beam_gain_db:.1f} dB"
    )
