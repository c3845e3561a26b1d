"""The LDPC code on arrays: alone, in the link, and what capacity each choice needs."""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import Any

import numpy as np
from gnuradio import blocks, fec, gr
from scipy.optimize import minimize

import gr_hrisotfs as ho
from gr_hrisotfs import _blocks, _core
from gr_hrisotfs.link.link import Link
from gr_hrisotfs.modem.coding import CODE_RATES
from gr_hrisotfs.modem.waveform import MODULATIONS
from gr_hrisotfs.study.bench.speed import cpu_name

DRAWS = 500
LINK = {"beamformer": "paper", "blocks_per_frame": 4, "seed": 14}
CASES = {
    "QPSK 1/2": ({}, (1.7, 2.0, 2.3, 3.5, 6)),
    "QPSK 5/6": ({"code_rate": "5/6"}, (6.0, 6.6, 8)),
    "16QAM 1/2": ({"modulation": "16qam"}, (7.0, 7.6, 9, 12)),
    "64QAM 1/2": ({"modulation": "64qam"}, (12, 13, 14.5, 17)),
    "QPSK 1/2, TDL-A": ({"profile": "tdl-a"}, (2.3, 4, 6, 8)),
    "QPSK 1/2, CDL-A": ({"profile": "cdl-a"}, (2.3, 4, 6, 8)),
}


def white_noise(bits: Any, snr_db: float, random: np.random.Generator) -> Any:
    """The LLRs of QPSK at this Es/N0."""
    snr = np.float32(10 ** (snr_db / 10))
    noise = random.standard_normal(bits.shape, np.float32)
    return 2 * (snr * (2 * bits.astype(np.float32) - 1) + np.sqrt(snr) * noise)


def alone() -> None:
    code, random = ho.Ldpc(ho.Waveform(), "1/2"), np.random.default_rng(0)
    print("| Es/N0 (dB) | Blocks lost | Of | Wrong and ok |\n|---|---|---|---|")
    for snr_db in 0.75, 1.0, 1.25, 1.5:
        lost = missed = 0
        for _ in range(20):
            info = random.integers(0, 2, (1000, code.info_bits), np.uint8)
            found, ok = code.decode(white_noise(code.encode(info), snr_db, random), 20)
            lost += int(np.sum(~ok))
            missed += int(np.sum(ok & (found != info).any(axis=1)))
        print(f"| {snr_db} | {lost} | 20,000 | {missed} |", flush=True)


def speed() -> None:
    """Beside gr-fec's Viterbi decoder, which takes the same time for any input."""
    code, random = ho.Ldpc(ho.Waveform(), "1/2"), np.random.default_rng(0)
    info = random.integers(0, 2, (2000, code.info_bits), np.uint8)
    llr = white_noise(code.encode(info), 2.5, random)
    soft = np.clip(128 + 12 * llr, 0, 255).astype(np.uint8).ravel()
    source, rates = blocks.vector_source_b(soft), []
    for _ in range(31):
        viterbi = fec.cc_decoder.make(4000, 7, 2, [79, 109], 0, -1, fec.CC_TRUNCATED)
        graph, copy = gr.top_block(), gr.top_block()
        seconds = []
        for top, stages in (graph, [fec.decoder(viterbi, 1, 1)]), (copy, []):
            source.rewind()
            top.connect(source, *stages, blocks.null_sink(1))
            began = time.process_time()
            top.run()
            seconds.append(time.process_time() - began)
            top.disconnect_all()
        ours = 0.0
        for frame in llr.reshape(-1, 20, llr.shape[1]):
            fresh = frame.copy()  # in the cache, as a detector or a source leaves it
            began = time.process_time()
            ok = code.decode(fresh)[1]
            ours += time.process_time() - began
            assert ok.all()
        rates.append((info.size / ours / 1e6, len(soft) / 2 / (seconds[0] - seconds[1]) / 1e6))
    ours, theirs = np.median(rates, axis=0)
    ratio = np.median([a / b for a, b in rates])
    print(f"{cpu_name()}, {ho.simd_target()}; Mbit of information for each CPU second at 2.5 dB")
    print(f"LDPC {ours:.0f}, cc_decoder {theirs:.0f} (less its source and sink), ratio {ratio:.1f}")


def conv_lost(settings: dict[str, Any]) -> int:
    """The test bits of an uncoded link stand for any packet's, once their LLRs are turned over."""
    link = Link(ho.Experiment.from_settings(**settings))
    codec = _blocks.PacketCodec(link.receiver.waveform.core, "conv", True)
    payload = np.random.default_rng(0).bytes(codec.capacity())
    word = codec.encode(_blocks.Packet(0, 0, 0, True, False, payload))
    lost = 0
    for frame in map(link.transmit, range(DRAWS)):
        llr = link.receiver.decode(frame.blocks).llr * np.where(frame.bits == word, 1, -1)
        lost += sum(codec.decode(row) is None for row in llr)
    return lost


def link_row(case: tuple[str, float]) -> str:
    name, snr_db = case
    settings = {**LINK, **CASES[name][0], "snr_db": snr_db}
    link = Link(ho.Experiment.from_settings(**settings, fec="ldpc"))
    one_pass = Link(ho.Experiment.from_settings(**settings, fec="ldpc", feedback=False)).receiver
    lost, missed, rounds = np.zeros(3, int), 0, 0
    for frame in map(link.transmit, range(DRAWS)):
        truth = frame.truth.paths, frame.truth.noise_var
        outs = (
            link.receiver.decode(frame.blocks),
            one_pass.decode(frame.blocks),
            link.receiver.decode_perfect_csi(frame.blocks, *truth),
        )
        lost += [np.sum(~out.ok) for out in outs]
        missed += sum(np.sum(out.ok & (out.info_bits != frame.bits).any(axis=1)) for out in outs)
        rounds += outs[0].iterations.mean()
    conv = "" if "code_rate" in settings else conv_lost(settings)
    cells = name, snr_db, *lost, conv, f"{rounds / DRAWS:.1f}", missed
    return "| " + " | ".join(map(str, cells)) + " |"


def link() -> None:
    print(f"Blocks lost of {DRAWS * 4}, in {DRAWS} draws")
    print("| Case | SNR (dB) | Loop | One pass | True channel | `conv` | Rounds | Wrong, ok |")
    with ProcessPoolExecutor() as pool:
        for row in pool.map(link_row, [(n, snr) for n, case in CASES.items() for snr in case[1]]):
            print(row, flush=True)


def need_of(choice: tuple[str, str]) -> tuple[float, float]:
    """The choice's bits a symbol, and the capacity at which a logistic fit loses 1% of blocks."""
    settings = {
        **LINK,
        "modulation": choice[0],
        "code_rate": choice[1],
        "fec": "ldpc",
        "sync": True,
    }
    waveform = ho.radio_waveform(modulation=choice[0])
    span = waveform.sample_rate, waveform.block_length
    bits = ho.Ldpc(waveform, choice[1]).info_bits / waveform.data_mask.sum()
    seen, first = [], 0
    for gap_db in np.arange(1, 6, 0.5):
        snr_db = 10 * np.log10(2**bits - 1) + gap_db
        link = Link(ho.Experiment.from_settings(**settings, snr_db=snr_db))
        for frame in map(link.transmit, range(first, first := first + 30)):
            ok = link.receiver.decode(frame.blocks).ok
            for paths, passed in zip(frame.truth.paths, ok, strict=True):
                seen.append((_core.channel_capacity(paths, frame.truth.noise_var, *span), passed))
    capacity, passed = np.array(seen).T
    margin, sign = np.log(capacity / bits), 2 * passed - 1
    middle, slope = minimize(
        lambda x: np.logaddexp(0, -sign * x[1] * (margin - x[0])).sum() + 1e-4 * x[1] ** 2,
        [0.25, 50],
    ).x
    return bits, bits * np.exp(middle + np.log(99) / slope)


def needs() -> None:
    """Prints the table of lib/core/coding/choice.cc."""
    choices = list(product(MODULATIONS, CODE_RATES))
    with ProcessPoolExecutor() as pool:
        found = dict(zip(choices, pool.map(need_of, choices), strict=True))
    fastest = 0.0
    for (modulation, rate), (bits, need) in sorted(found.items(), key=lambda item: item[1][1]):
        if bits > 1.02 * fastest:
            fastest = bits
            print(f'{{{need:.2f}, "{modulation}", "{rate}"}},')


if __name__ == "__main__":
    tables = {table.__name__: table for table in (alone, speed, link, needs)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--simd", choices=ho.simd_targets(), default=ho.simd_target())
    arguments = parser.parse_args()
    ho.set_simd_target(arguments.simd)
    tables[arguments.table]()
