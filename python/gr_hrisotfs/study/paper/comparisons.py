"""The detectors side by side, and OTFS beside OFDM."""

from pathlib import Path

from ...experiment import SCHEMES, Experiment
from ...link.link import Link
from ...link.stopwatch import Stopwatch
from .. import plots
from ..journal import Journal
from ..results import measured
from ..runner import Point, StopRule
from ..workers import Workers

DETECTORS = "ep", "mp", "mrc", "lmmse"
TIMED_SNR_DB = 12
SPEEDS_KMH = 0, 120, 240, 500, 750, 1000
CHANNELS = {"paper": "the default scenario", "tdl-a": "TDL-A"}
LINKS = {
    "QPSK, uncoded": ("ber", {"paper": 13, "tdl-a": 16}, {}),
    "QPSK, LDPC 1/2": ("bler", {"paper": 3, "tdl-a": 6}, {"fec": "ldpc"}),
    "16QAM, LDPC 3/4": (
        "bler",
        {"paper": 13, "tdl-a": 16},
        {"fec": "ldpc", "modulation": "16qam", "code_rate": "3/4"},
    ),
}
"""For each: its metric, its SNR in each channel, and its settings."""


def cpu_ms_for_a_block(settings: Point, blocks: int) -> float:
    link = Link(Experiment.from_settings(**settings, snr_db=TIMED_SNR_DB))
    decode, watch = link.receiver.decode_perfect_csi, Stopwatch()
    for frame in map(link.transmit, range(1 + blocks)):
        watch("decode", decode, frame.blocks, frame.truth.paths, frame.truth.noise_var)
    return 1e3 * sum(watch.cpu["decode"][1:]) / blocks  # the first call loads modules


def detectors(stem: Path, quick: bool, seed: int, journal: Journal, workers: Workers) -> list[str]:
    """With perfect CSI, so that all have the same channel and none pays for an estimate."""
    rule = StopRule(1, 1, 1) if quick else StopRule(300, 2e6, 96)
    figure, ((errors, cost),) = plots.new_figure("Detectors, on QPSK with perfect CSI", 1, 2)
    table, times = [], []
    for colour, name in enumerate(DETECTORS):
        link = {"detector": name, "beamformer": "paper", "blocks_per_frame": 1, "seed": seed}
        snrs = (6, 10) if quick else range(6, 15, 2)
        points = [link | {"perfect_csi": True, "snr_db": snr_db} for snr_db in snrs]
        rows = measured(points, rule, journal, workers)
        times.append(cpu_ms_for_a_block(link, 2 if quick else 40))
        table += [{"curve": name, "cpu_ms": times[-1]} | row for row in rows]
        plots.draw_curve(errors, rows, "snr_db", "ber", name, plots.style(colour))
    bars = cost.bar(DETECTORS, times, color=[f"C{i}" for i in range(len(times))], log=True)
    cost.bar_label(bars, [f"{ms:.3g}" for ms in times])
    cost.set(ylabel=f"CPU for a block at {TIMED_SNR_DB} dB (ms)", xlabel="C++, C++, Python, Python")
    plots.save(figure, stem, table)
    return []


def ofdm(stem: Path, quick: bool, seed: int, journal: Journal, workers: Workers) -> list[str]:
    rule = StopRule(1, 1, 1 if quick else 248)
    speeds = SPEEDS_KMH[::5] if quick else SPEEDS_KMH
    figure, grid = plots.new_figure(
        "OTFS beside OFDM", len(LINKS), len(CHANNELS), sharex=True, sharey="row"
    )
    table = []
    for row, (title, (metric, snrs_db, settings)) in zip(grid, LINKS.items(), strict=True):
        for axes, (profile, channel) in zip(row, CHANNELS.items(), strict=True):
            link = {"profile": profile, "snr_db": snrs_db[profile], **settings}
            link |= {"beamformer": "paper", "blocks_per_frame": 4, "seed": seed}
            for colour, scheme in enumerate(SCHEMES):
                points = [link | {"scheme": scheme, "speed_kmh": speed} for speed in speeds]
                rows = measured(points, rule, journal, workers)
                table += [{"curve": title} | row for row in rows]
                plots.draw_curve(
                    axes, rows, "speed_kmh", metric, scheme.upper(), plots.style(colour)
                )
            axes.set_title(f"{title}; {channel}, {snrs_db[profile]} dB", fontsize=9)
            axes.label_outer()
    plots.save(figure, stem, table)
    return []
