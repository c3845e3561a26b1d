"""The OTFS Receiver with LDPC on bare samples, told neither the modulation nor the rate."""

import argparse
import time
from dataclasses import replace
from typing import Any

import numpy as np
from gnuradio import blocks, gr

import gr_hrisotfs as ho
from gr_hrisotfs.blocks import OtfsReceiver, OtfsTransmitter, payload_capacity
from gr_hrisotfs.blocks.files import Source
from gr_hrisotfs.study.bench.speed import cpu_name
from gr_hrisotfs.study.impairments import ECHOES, Impairments, through

WAVEFORM = ho.radio_waveform()
OFFSETS = Impairments(carrier=0.025, clock_ppm=-50, delay=999, dc=1)


def fading(speed_kmh: float) -> Impairments:
    doppler = ho.Scenario(speed_kmh=speed_kmh).max_doppler_hz / WAVEFORM.sample_rate
    return replace(OFFSETS, fading_doppler=doppler)


def send(
    size: int, modulation: str = "qpsk", rate: str = "1/2", spread: bool = False
) -> tuple[Any, int]:
    """The samples, and the number of packets."""
    waveform = ho.radio_waveform(modulation=modulation)
    payload = np.random.default_rng(0).integers(0, 256, size, np.uint8)
    sender = OtfsTransmitter(
        waveform, "ldpc", whole_frames=False, code_rate=rate, interleave_blocks=spread
    )
    return through(payload, sender), -(-size // payload_capacity(waveform, "ldpc", rate, spread))


def losses(sent: tuple[Any, int], channel: Impairments, snr_db: float, runs: int) -> str:
    lost = []
    for seed in range(runs):
        heard = replace(channel, snr_db=snr_db, seed=seed, delay=999 + 137 * seed)(sent[0])
        receiver = OtfsReceiver(WAVEFORM, "ldpc", threads=2)
        through(heard, receiver, kind=np.uint8)
        lost.append(sent[1] - receiver.reading().packets_ok)
    packets = f"{sum(lost)} of {runs * sent[1]} packets lost"
    return f"{snr_db} dB: {packets}, in {np.count_nonzero(lost)} of {runs} runs"


def files() -> None:
    """150 kB over one path."""
    for modulation, rate, snr_db, runs in (
        ("qpsk", "1/2", 3, 8),
        ("bpsk", "1/3", -1.5, 4),
        ("64qam", "5/6", 21, 32),
    ):
        print(
            modulation,
            rate,
            losses(send(150_000, modulation, rate), OFFSETS, snr_db, runs),
            flush=True,
        )


def weak() -> None:
    """6 kB of BPSK 1/3 over one path: each run must find its first block anew."""
    for snr_db in -1.5, -2, -3:
        print(losses(send(6000, "bpsk", "1/3"), OFFSETS, snr_db, 500), flush=True)


def slow() -> None:
    """150 kB of QPSK 1/2 in fading at 15 km/h."""
    for spread in False, True:
        sent = send(150_000, spread=spread)
        for snr_db in 6, 10, 14:
            print(f"interleaved {spread},", losses(sent, fading(15), snr_db, 8), flush=True)


def latencies_ms(heard: Any, frames: int, delay: int) -> Any:
    """From a frame's last sample to its last packet, with each frame given all at once. One whose
    blocks do not all come counts as 100 ms."""
    receiver, graph = OtfsReceiver(WAVEFORM, "ldpc"), gr.top_block()
    times: list[float] = []
    given, began, before = 0, 0.0, 0

    def decoded() -> int:
        return (totals := receiver.decoder.totals()).ok + totals.failed

    def read(out: Any) -> int | None:
        nonlocal given, began, before
        end = delay + 2 * WAVEFORM.frame_length * (len(times) + 1) + 400
        if count := min(len(out), min(end, len(heard)) - given):
            out[:count] = heard[given : given + count]
            given, began = given + count, time.perf_counter()
            return count
        while decoded() < before + WAVEFORM.blocks_per_frame and time.perf_counter() < began + 0.1:
            time.sleep(5e-5)
        times.append(time.perf_counter() - began)
        before = decoded()
        return 0 if len(times) < frames else None

    graph.connect(Source(read, np.complex64), receiver, blocks.null_sink(1))
    graph.run()
    return 1e3 * np.array(times)


def speed() -> None:
    """QPSK 1/2 with one thread, over 300 frames."""
    frames, echoes = 300, replace(OFFSETS, taps=ECHOES, clock_ppm=0)
    samples, packets = send((frames + 1) * 20 * payload_capacity(WAVEFORM, "ldpc"))
    print(f"{cpu_name()}, {ho.simd_target()}")
    print("| Echoes at | Lost | Mbit for a CPU second | p50 ms | p99 ms |")
    for snr_db in 18, 3, 2:
        heard = replace(echoes, snr_db=snr_db)(samples)
        receiver, graph = OtfsReceiver(WAVEFORM, "ldpc"), gr.top_block()
        graph.connect(blocks.vector_source_c(heard), receiver, blocks.null_sink(1))
        began = time.process_time()
        graph.run()
        rate = 8e-6 * receiver.reading().bytes / (time.process_time() - began)
        p50, p99 = np.percentile(latencies_ms(heard, frames, echoes.delay), [50, 99])
        lost = f"{packets - receiver.reading().packets_ok} of {packets}"
        print(f"| {snr_db} dB | {lost} | {rate:.1f} | {p50:.1f} | {p99:.1f} |", flush=True)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (files, weak, slow, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--simd", choices=ho.simd_targets(), default=ho.simd_target())
    arguments = parser.parse_args()
    ho.set_simd_target(arguments.simd)
    print(tables[arguments.table].__doc__)
    tables[arguments.table]()
