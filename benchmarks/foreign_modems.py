"""Other people's modems through the surface: the least snr_db at which each passes along a scene,
for each steering. Then how well blind steering follows a user who sends only in bursts."""

import argparse
import multiprocessing
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gnuradio import blocks as stock
from gnuradio import digital, dtv, fft, gr
from numpy.typing import NDArray

import gr_hrisotfs as ho

SCENE = ho.Scene((-3, -3, 10), (50 / 3.6, 0, 0), 0.3, ((9, 0, 30),))
"""At 50 km/h the user crosses the beam's width in about 25 ms."""
SETTINGS: dict[str, Any] = {
    "snr_mode": "fixed",
    "sensing_snr_db": 10,
    "elements_x": 64,
    "elements_y": 64,
}
MOST_LOST = 0.01
SNR_RANGE_DB, SNR_STEP_DB = (-2, 30), 0.25
"""The BS's eight antennas add 9 dB to snr_db."""
Samples = NDArray[np.complex64]


def through(source: Any, *chain: Any) -> NDArray[Any]:
    graph = gr.top_block()
    graph.connect(source, *chain)
    graph.run()
    return np.array(chain[-1].data())


def apart(*chain: Any) -> NDArray[Any]:
    """As `through`, in a process of its own, since gr-dtv corrupts its heap when it hears noise.
    The result is sent before the blocks are freed, which is when that shows."""
    reader, writer = multiprocessing.Pipe(False)
    process = multiprocessing.get_context("fork").Process(
        target=lambda: writer.send(through(*chain))
    )
    process.start()
    writer.close()
    try:
        return reader.recv()
    except EOFError:
        print("the receiver crashed, and delivered nothing")
        return np.empty(0)
    finally:
        process.join()


class Modem(NamedTuple):
    rate: float
    sent: Samples
    packets: set[bytes]
    """Those that count."""
    receive: Callable[[Samples], NDArray[Any]]

    def received(self, heard: Samples) -> set[bytes]:
        size, got = len(next(iter(self.packets))), self.receive(heard).astype(np.uint8).tobytes()
        return {got[at : at + size] for at in range(0, len(got), size)}


def ofdm(seconds: float, rng: np.random.Generator) -> Modem:
    """digital.ofdm_tx and ofdm_rx at 5 MS/s: FFT 64, CP 16, QPSK, 100 bytes and a CRC, no code.

    A symbol of silence follows each packet; with none, the receiver loses 6% even over a cable.
    The packets of the first millisecond do not count, nor do the last two, which it holds back.
    """
    rate, packet_samples = 5e6, 13 * 80
    packets = rng.integers(0, 256, (int(seconds * rate / packet_samples), 100), np.uint8)
    sent = through(
        stock.vector_source_b(packets.ravel()),
        stock.stream_to_tagged_stream(1, 1, 100, "length"),
        digital.ofdm_tx(64, 16, "length", bps_payload=2),
        stock.vector_sink_c(),
    )
    sent = np.pad(sent.reshape(len(packets), -1), [(0, 0), (0, 80)]).ravel()

    def receive(heard: Samples) -> NDArray[Any]:
        receiver = digital.ofdm_rx(64, 16, packet_length_tag_key="length", bps_payload=2)
        return through(stock.vector_source_c(heard), receiver, stock.vector_sink_b())

    counted = packets[round(1e-3 * rate / packet_samples) : -2]
    return Modem(rate, sent.astype(np.complex64), set(map(bytes, counted)), receive)


def dvbt(seconds: float, rng: np.random.Generator) -> Modem:
    """gr-dtv's DVB-T in an 8 MHz channel: 2k, 16-QAM, rate 1/2, guard 1/8. The packets count that
    its receiver gives over a cable, since it takes a superframe to lock."""
    rate, size, cells, guard = 64e6 / 7, 2048, 1512, 256
    qam, code, mode = dtv.MOD_16QAM, dtv.C1_2, dtv.T2k
    signal = qam, dtv.NH, code, code, dtv.GI_1_8, mode, 1, 0
    reed_solomon = 2, 8, 0x11D, 255, 239, 8, 51, 8
    count = int(seconds * rate / (size + guard) * cells * 2 / 8 / 204)
    packets = rng.integers(0, 256, (count, 188), np.uint8)
    packets[:, 0] = 0x47
    sent = through(
        stock.vector_source_b(packets.ravel()),
        dtv.dvbt_energy_dispersal(1),
        dtv.dvbt_reed_solomon_enc(*reed_solomon),
        dtv.dvbt_convolutional_interleaver(136, 12, 17),
        dtv.dvbt_inner_coder(1, cells, qam, dtv.NH, code),
        dtv.dvbt_bit_inner_interleaver(cells, qam, dtv.NH, mode),
        dtv.dvbt_symbol_inner_interleaver(cells, mode, 1),
        dtv.dvbt_map(cells, qam, dtv.NH, mode, 1),
        dtv.dvbt_reference_signals(gr.sizeof_gr_complex, cells, size, *signal),
        digital.ofdm_cyclic_prefixer(size, size + guard, 0, ""),
        stock.vector_sink_c(),
    ).astype(np.complex64)

    def receive(heard: Samples) -> NDArray[Any]:
        return apart(
            stock.vector_source_c(heard),
            dtv.dvbt_ofdm_sym_acquisition(1, size, 1705, guard, 30),
            fft.fft_vcc(size, True, [], True),
            dtv.dvbt_demod_reference_signals(gr.sizeof_gr_complex, size, cells, *signal),
            dtv.dvbt_demap(cells, qam, dtv.NH, mode, 1),
            dtv.dvbt_symbol_inner_interleaver(cells, mode, 0),
            dtv.dvbt_bit_inner_deinterleaver(cells, qam, dtv.NH, mode),
            stock.vector_to_stream(1, cells),
            dtv.dvbt_viterbi_decoder(qam, dtv.NH, code, 768),
            dtv.dvbt_convolutional_deinterleaver(136, 12, 17),
            dtv.dvbt_reed_solomon_dec(*reed_solomon),
            dtv.dvbt_energy_descramble(8),
            stock.vector_sink_b(),
        )

    modem = Modem(rate, sent, set(map(bytes, packets)), receive)
    return modem._replace(packets=modem.packets & modem.received(sent))


def emulator(rate: float, steering: str, snr_db: float, seed: int) -> ho.StreamEmulator:
    scenario = ho.Scenario(drive=SCENE.drive(28e9), snr_db=snr_db, seed=seed, **SETTINGS)
    return ho.StreamEmulator(scenario, rate, steering)


def lost_packets(modem: Modem, steering: str, snr_db: float, seed: int) -> int:
    heard = emulator(modem.rate, steering, snr_db, seed)(modem.sent)
    return len(modem.packets - modem.received(heard))


def least_snr(modem: Modem, steering: str, seed: int) -> tuple[float, int]:
    """By bisection, with the packets lost there. It is the top of the range if none passes."""
    low, high = map(float, SNR_RANGE_DB)
    lost = lost_packets(modem, steering, high, seed)
    while high - low > SNR_STEP_DB and lost <= MOST_LOST * len(modem.packets):
        here = lost_packets(modem, steering, middle := (low + high) / 2, seed)
        if here <= MOST_LOST * len(modem.packets):
            high, lost = middle, here
        else:
            low = middle
    return high, lost


def burst_losses_db(modem: Modem, rng: np.random.Generator, seed: int) -> NDArray[np.float64]:
    """Each burst's energy at a quiet BS, under ideal steering over that under blind steering."""
    period = round(10e-3 * modem.rate)
    starts = np.arange(rng.integers(period), len(modem.sent) - period, period)
    bursts, sent = starts[:, None] + np.arange(period // 10), np.zeros_like(modem.sent)
    sent[bursts] = modem.sent[bursts]
    ideal, blind = (
        np.sum(abs(emulator(modem.rate, steering, 200, seed)(sent)[bursts]) ** 2, axis=1)
        for steering in ("ideal", "blind")
    )
    return 10 * np.log10(ideal / blind)


def main() -> None:
    modems = {"ofdm": ofdm, "dvbt": dvbt}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=[*modems, "bursts"])
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    seed = arguments.seed
    for name, make in modems.items():
        if arguments.only in (None, name):
            modem = make(SCENE.seconds, np.random.default_rng(seed))
            for steering in "ideal", "blind", "fixed":
                snr_db, lost = least_snr(modem, steering, seed)
                packets = len(modem.packets)
                print(f"{name}, {steering}: at {snr_db:g} dB, {lost} of {packets} lost", flush=True)
    if arguments.only in (None, "bursts"):
        rng = np.random.default_rng(seed)
        first, second, *rest = burst_losses_db(ofdm(SCENE.seconds, rng), rng, seed)
        print(
            f"bursts of 1 ms in 10: the first loses {first:.2f} dB and the second {second:.2f}; "
            f"{len(rest)} others lose {np.mean(rest):.2f} on average, and {max(rest):.2f} at most"
        )


if __name__ == "__main__":
    main()
