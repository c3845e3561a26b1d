"""What each figure of measured curves holds."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ...hris import BEAMFORMERS
from ...modem.receiver import DETECTORS
from .figure import Curve, CurveFigure

# Two blocks to a frame give ten times the channel draws of the paper's twenty, for the same work.
PAPER = {"beamformer": "paper", "blocks_per_frame": 2}
QPSK_SNRS = range(0, 21, 2)
QPSK_STATED = {"the paper: 1e-4 near 16 dB": (16.0, 1e-4)}
ALL_METRICS = "gain_nmse_db", "doppler_nmse_db", "ber"
MODULATION_SNRS = {"bpsk": range(0, 17, 2), "qpsk": QPSK_SNRS, "16qam": range(8, 29, 2)}
PROFILE_SNRS = {
    "tdl-a": range(6, 19, 2),
    "tdl-d": range(6, 15, 2),
    "cdl-a": range(6, 23, 2),
    "cdl-d": range(6, 15, 2),
}
ESTIMATOR_NAMES = {"joint": "JCEDD", "separate": "SCEDD", "ls": "LS"}
FIXED_SNR_DB = 8


def both(
    label: str,
    settings: Mapping[str, Any],
    colour: int,
    dashed: bool = False,
    across: Sequence[float] = QPSK_SNRS,
) -> list[Curve]:
    """For each detector. Defaults are left out, so that figures share their equal points."""
    usual = {"modulation": "qpsk", "pattern": "proposed", "pilot_gap_db": 6, "speed_kmh": 240}
    usual |= {"estimator": "joint", "perfect_csi": False}
    own = {key: value for key, value in settings.items() if usual.get(key) != value}
    return [
        Curve(name, label, {**PAPER, **own, "detector": name}, across, colour, dashed)
        for name in DETECTORS
    ]


def joined(groups: Iterable[Sequence[Curve]]) -> list[Curve]:
    return [curve for group in groups for curve in group]


def fixed_noise(method: str) -> dict[str, Any]:
    return {
        "snr_mode": "fixed",
        "blocks_per_frame": 2,
        "beamformer": method,
        "snr_db": FIXED_SNR_DB,
    }


CURVE_FIGURES = {
    "iterations": CurveFigure(
        "Convergence: QPSK, pilot gap 6 dB",
        joined(
            both(f"SNR {snr_db} dB", {"snr_db": snr_db}, i, across=(1, 2, 3, 4, 6, 10))
            for i, snr_db in enumerate((15, 20))
        ),
        x="max_iterations",
        metrics=ALL_METRICS,
    ),
    "pilot_gap": CurveFigure(
        "Pilot gap and guard: QPSK",
        joined(
            both(f"{p}, {gap} dB", {"pattern": p, "pilot_gap_db": gap}, i, p == "guarded")
            for p in ("proposed", "guarded")
            for i, gap in enumerate((6, 3, 0))
        ),
        metrics=ALL_METRICS,
        stated=QPSK_STATED,
    ),
    "baselines": CurveFigure(
        "Joint against separate estimation and least squares: QPSK, pilot gap 6 dB",
        joined(
            both(f"{name}, {p}", {"pattern": p, "estimator": estimator}, i, p == "guarded")
            for p in ("proposed", "guarded")
            for i, (estimator, name) in enumerate(ESTIMATOR_NAMES.items())
        ),
        stated=QPSK_STATED,
    ),
    "modulations": CurveFigure(
        "Modulations, beside the perfect-CSI receiver",
        joined(
            both(
                name.upper() + ", perfect CSI" * known,
                {"modulation": name, "perfect_csi": known},
                i,
                known,
                snrs,
            )
            for known in (False, True)
            for i, (name, snrs) in enumerate(MODULATION_SNRS.items())
        ),
        stated={"the paper: QPSK": (16.0, 1e-4), "the paper: 16QAM": (25.0, 1e-4)},
    ),
    "speeds": CurveFigure(
        "The user's speed: QPSK, pilot gap 6 dB",
        joined(both(f"{v} km/h", {"speed_kmh": v}, i) for i, v in enumerate((120, 240, 480))),
        stated=QPSK_STATED,
    ),
    "minimal": CurveFigure(
        "Four pilots: QPSK, 480 km/h",
        joined(
            both(
                f"{p}, {gap} dB",
                {"pattern": p, "pilot_gap_db": gap, "speed_kmh": 480},
                i,
                p != "minimal",
            )
            for p in ("minimal", "minimal-guarded")
            for i, gap in enumerate((10, 20))
        ),
    ),
    "sensing_snr": CurveFigure(
        "Sensing SNR, with fixed noise: QPSK, ep, 64 x 64 elements",
        [Curve("", m, fixed_noise(m), range(-30, 11, 5), i) for i, m in enumerate(BEAMFORMERS)],
        x="sensing_snr_db",
        metrics=("link_snr_db", "ber"),
    ),
    "channels": CurveFigure(
        "3GPP TR 38.901 at 240 km/h and 30 ns: QPSK, ep, the best beam",
        [
            Curve(
                name[:3].upper(),
                name.upper() + ", perfect CSI" * known,
                {"profile": name, "blocks_per_frame": 4, "perfect_csi": known},
                snrs,
                i,
                known,
            )
            for i, (name, snrs) in enumerate(PROFILE_SNRS.items())
            for known in (False, True)
        ],
        target_ber=1e-3,
    ),
}
