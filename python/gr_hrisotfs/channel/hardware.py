"""The impairments of a radio: its amplifier, oscillator, mixer and converter."""

import math
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from ..checks import InputError, coerce_fields, require_choice, require_range

MASKS = ("none", "tr38803")
TR38803_CARRIER_HZ, TR38803_LEVEL_DB = 29.55e9, 32.0
TR38803_ZEROS = (3e3, 2.37), (550e3, 2.7), (280e6, 2.53)
TR38803_POLES = (1.0, 3.3), (1.6e6, 3.3), (30e6, 1.0)
"""Each is a corner in hertz and its exponent."""
LOWEST_SHARE = 2e-6
"""Of the sample rate: half a bin of the largest grid. Below it the filter is flat."""
SECTIONS = 14

Sections = list[tuple[float, float]]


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
    return 10 ** (best[0] / 20), [(zero, pole) for zero, pole in np.sort(roots(best)).T]


@dataclass(frozen=True)
class Hardware:
    """The impairments of one radio. With the defaults it is perfect.

    Scenario and blocks.RadioImpairments take these fields by name.

    >>> ho.Scenario(image_db=-25).hardware == ho.Hardware(image_db=-25)
    True
    """

    linewidth_hz: float = 0.0
    """Of a free-running oscillator, whose phase is a random walk."""
    phase_mask: str = "none"
    """With "tr38803", the phase noise of a locked millimetre-wave oscillator, in place of a
    linewidth."""
    image_db: float | None = None
    """The image of an IQ imbalance, over the signal: -25, say."""
    backoff_db: float | None = None
    """Of a Rapp amplifier: its saturation over the signal's RMS."""
    rapp_smoothness: float = 2.0
    """The exponent p of that amplifier. A larger one has a sharper knee."""
    adc_bits: int = 0
    """Of the converter, for I and for Q; 0 for no rounding."""
    adc_headroom_db: float = 14.0
    """The converter's full scale, for I and for Q, over the RMS."""

    def __post_init__(self) -> None:
        coerce_fields(self)
        require_range("linewidth_hz", self.linewidth_hz, 0, 1e9)
        require_choice("phase_mask", self.phase_mask, MASKS)
        if self.linewidth_hz and self.phase_mask != "none":
            raise InputError("there is a linewidth_hz as well as a phase_mask; give one")
        require_range("image_db", self.image_db or 0, -200, 0, "the image is below the signal")
        require_range("backoff_db", self.backoff_db or 0, -20, 100)
        require_range("rapp_smoothness", self.rapp_smoothness, 0.1, 100)
        require_range("adc_bits", self.adc_bits, 0, 24)
        require_range("adc_headroom_db", self.adc_headroom_db, -40, 100)

    @classmethod
    def of(cls, settings: Any) -> "Hardware":
        """From an object that has these among its attributes."""
        return cls(*(getattr(settings, entry.name) for entry in fields(cls)))

    def core(
        self, sample_rate: float, carrier_hz: float, sends: bool = True, receives: bool = True
    ) -> Any:
        """A radio that `sends` has the amplifier; one that `receives`, the mixer and converter."""
        drive, sections = math.sqrt(2 * math.pi * self.linewidth_hz / sample_rate), [(0.0, 1.0)]
        if self.phase_mask != "none":
            drive, sections = mask_filter(sample_rate)
            drive *= carrier_hz / TR38803_CARRIER_HZ
        return _core.ImpairerSettings(
            amplitude(self.backoff_db) if sends else 0,
            self.rapp_smoothness,
            drive,
            sections,
            amplitude(self.image_db) if receives else 0,
            self.adc_bits if receives else 0,
            amplitude(self.adc_headroom_db),
        )


def amplitude(level_db: float | None) -> float:
    return 0.0 if level_db is None else 10 ** (level_db / 20)
