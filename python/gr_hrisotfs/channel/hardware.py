"""The impairments of a radio: its amplifier, oscillator, mixer and converter."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from ..checks import InputError
from ..settings import Settings, documented, setting

MASKS = ("none", "tr38803")
TR38803_CARRIER_HZ, TR38803_LEVEL_DB = 29.55e9, 32.0
TR38803_ZEROS = (3e3, 2.37), (550e3, 2.7), (280e6, 2.53)
TR38803_POLES = (1.0, 3.3), (1.6e6, 3.3), (30e6, 1.0)
"""Each is a corner in hertz and its exponent."""
LOWEST_SHARE = 2e-6
"""Of the sample rate: half a bin of the largest grid. Below it the filter is flat."""
SECTIONS = 14

Sections = tuple[tuple[float, float], ...]


def tr38803_db(offset_hz: ArrayLike, carrier_hz: float) -> NDArray[np.float64]:
    """The phase noise of 3GPP TR 38.803 in dBc/Hz, scaled to the carrier."""
    offsets = np.asarray(offset_hz, float)
    level = np.full_like(offsets, TR38803_LEVEL_DB)
    for sign, corners in (1, TR38803_ZEROS), (-1, TR38803_POLES):
        for corner_hz, exponent in corners:
            level += sign * 10 * np.log10(1 + (offsets / corner_hz) ** exponent)
    return level + 20 * math.log10(carrier_hz / TR38803_CARRIER_HZ)


@lru_cache(maxsize=8)
def mask_filter(sample_rate: float) -> tuple[float, Sections]:
    """The drive and the sections that shape white noise to the mask, at its own carrier.

    The mask's slopes are not whole multiples of 20 dB a decade, so many sections approach them.
    """
    from scipy.optimize import least_squares

    shares = np.geomspace(LOWEST_SHARE, 0.5, 160)
    wanted = tr38803_db(shares * sample_rate, TR38803_CARRIER_HZ) + 10 * math.log10(sample_rate)
    delay = np.exp(-2j * np.pi * shares)[:, None]

    def roots(values: NDArray[Any]) -> NDArray[Any]:
        return np.exp(-2 * np.pi * np.exp(values[1:])).reshape(2, SECTIONS)

    def error_db(values: NDArray[Any]) -> NDArray[Any]:
        zeros, poles = (20 * np.log10(abs(1 - row * delay)).sum(1) for row in roots(values))
        return values[0] + zeros - poles - wanted

    corners = np.log(np.geomspace(LOWEST_SHARE, 0.4, SECTIONS))
    start = np.concatenate([[wanted[-1]], corners + 0.3, corners])
    limits = [[-np.inf, *[corners[0] - 0.7] * 2 * SECTIONS], [np.inf, *[2] * 2 * SECTIONS]]
    best = least_squares(error_db, start, bounds=limits, max_nfev=40).x
    return 10 ** (best[0] / 20), tuple((zero, pole) for zero, pole in np.sort(roots(best)).T)


@documented
@dataclass(frozen=True)
class Hardware(Settings):
    """The impairments of one radio. With the defaults it is perfect.

    Scenario and blocks.RadioImpairments take these fields by name.

    >>> ho.Scenario(image_db=-25).hardware == ho.Hardware(image_db=-25)
    True
    """

    linewidth_hz: float = setting(
        0.0, "Of a free-running oscillator, whose phase is a random walk.", (0, 1e9)
    )
    phase_mask: str = setting(
        "none", "In place of a linewidth, a locked oscillator's phase noise.", choices=MASKS
    )
    image_db: float | None = setting(
        None,
        "An IQ image over the signal, as -25.",
        (-200, 0),
        reason="the image is below the signal",
    )
    backoff_db: float | None = setting(
        None, "A Rapp amplifier's saturation over the signal's RMS.", (-20, 100)
    )
    rapp_smoothness: float = setting(
        2.0, "The Rapp amplifier's p. More is a sharper knee.", (0.1, 100)
    )
    adc_bits: int = setting(0, "Of the converter, for I and for Q; 0 for no rounding.", (0, 24))
    adc_headroom_db: float = setting(14.0, "The converter's full scale over the RMS.", (-40, 100))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.linewidth_hz and self.phase_mask != "none":
            raise InputError("there is a linewidth_hz as well as a phase_mask; give one")


def oscillator(radio: Hardware, sample_rate: float, carrier_hz: float) -> tuple[float, Sections]:
    """The deviation of the white noise that drives the phase, and the filter that shapes it."""
    if radio.phase_mask == "none":
        return math.sqrt(2 * math.pi * radio.linewidth_hz / sample_rate), ((0.0, 1.0),)
    drive, sections = mask_filter(sample_rate)
    return drive * (carrier_hz / TR38803_CARRIER_HZ), sections


@lru_cache(maxsize=8)
def frame_step(sections: Sections, samples: int) -> tuple[float, float]:
    """Over so many samples: the share of its phase that an oscillator keeps, and the deviation that
    it adds at unit drive. Together they give a mask's variance, and its correlation at that lag."""
    if (slowest := max(pole for _, pole in sections)) == 1:
        return 1.0, math.sqrt(samples)
    from scipy.signal import sosfilt  # slow to load

    rows = [(1, -zero, 0, 1, -pole, 0) for zero, pole in sections]
    response = sosfilt(rows, np.eye(1, round(8 / (1 - slowest)))[0])
    variance = np.sum(response**2)
    kept = float(np.sum(response[samples:] * response[:-samples]) / variance)
    return kept, math.sqrt(variance * (1 - kept**2))


def impairer(
    radio: Hardware,
    sample_rate: float,
    carrier_hz: float,
    sends: bool = True,
    receives: bool = True,
    frame_phases: tuple[float, float] | None = None,
) -> Any:
    """For the core. A radio that `sends` has the amplifier; one that `receives`, the mixer and the
    converter. `frame_phases` are the oscillator's before a frame and at the frame's end."""
    drive, sections = oscillator(radio, sample_rate, carrier_hz)
    return _core.ImpairerSettings(
        saturation=amplitude(radio.backoff_db) if sends else 0,
        smoothness=radio.rapp_smoothness,
        phase_drive=drive,
        phase_filter=sections,
        image=amplitude(radio.image_db) if receives else 0,
        bits=radio.adc_bits if receives else 0,
        full_scale=amplitude(radio.adc_headroom_db),
        frame_phases=frame_phases,
    )


def amplitude(level_db: float | None) -> float:
    return 0.0 if level_db is None else 10 ** (level_db / 20)
