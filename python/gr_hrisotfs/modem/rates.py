"""A radio's rate beside the symbol rate, and the rational steps that lead from one to the other."""

import math
from fractions import Fraction
from itertools import chain

from .. import _core
from ..checks import InputError, as_type, as_within, require_range
from .pulse import SAMPLES_PER_SYMBOL

BANDWIDTH = 1.35
"""Of the signal, over the symbol rate: one plus the pulse's roll-off."""
LEAST_SAMPLES_PER_SYMBOL = 1.4
"""It leaves the resampling filter 0.05 of the symbol rate in which to fall."""
MOST_SAMPLES_PER_SYMBOL = 2000
MOST_TERM = 4096
"""Of a step's fraction. A resampler's filter has some 15 taps for each unit of the larger."""
TOLERANCE = 1e-6
"""A hundredth of the clock offset that the receiver takes."""
SAME_RATE = 20e-6
"""A radio that rounds its rate by less than this leaves the crystals most of their 100 ppm."""
DEFAULT_CARRIER: float = _core.DEFAULT_CARRIER
"""How far the receiver seeks the carrier, either way, over the symbol rate."""
MOST_CARRIER: float = _core.MOST_CARRIER


def same_rate(one: float, other: float) -> bool:
    return abs(other / one - 1) <= SAME_RATE


def require_same_rate(asked: float, real: float) -> None:
    if not same_rate(asked, real):
        raise InputError(f"the radio's rate is {asked:.10g}; this radio makes it {real:.10g}")


def band_hz(symbol_rate: float, offset_hz: float) -> float:
    """What a radio must pass about its centre, for a signal that is so far off it."""
    return BANDWIDTH * symbol_rate + 2 * abs(offset_hz)


def checked_radio_rate(
    radio_rate: float | None, symbol_rate: float, offset_hz: float = 0.0
) -> float:
    """If it is not given: twice the symbol rate, or the least multiple that holds the offset."""
    if radio_rate is None:
        limit = (MOST_SAMPLES_PER_SYMBOL - BANDWIDTH) / 2 * symbol_rate
        offset_hz = as_within("offset_hz", offset_hz, float, -limit, limit)
        least_multiple = math.ceil(band_hz(symbol_rate, offset_hz) / symbol_rate - 1e-9)
        return max(SAMPLES_PER_SYMBOL, least_multiple) * symbol_rate
    radio_rate = as_type("radio_rate", radio_rate, float)
    least, most = LEAST_SAMPLES_PER_SYMBOL, MOST_SAMPLES_PER_SYMBOL
    reason = f"{least} to {most} times the symbol rate, which is {symbol_rate:.10g}"
    # 1.4e6 must pass for 1.4 times 1e6, however the product rounds.
    low = float(f"{least * symbol_rate:.12g}") * (1 - 1e-12)
    require_range("the radio's rate", radio_rate, low, most * symbol_rate, reason)
    return radio_rate


def checked_offset(offset_hz: float, radio_rate: float, symbol_rate: float, sends: bool) -> float:
    """A transmitter needs room for the whole band. A receiver makes do with the band's centre."""
    limit = (radio_rate - sends * BANDWIDTH * symbol_rate) / 2 * (1 + 1e-12)
    what = f"a band of {BANDWIDTH * symbol_rate:.10g} Hz" if sends else "the signal"
    reason = f"{what} must lie within the radio's {radio_rate:.10g} samples a second"
    return as_within("offset_hz", offset_hz, float, -limit, limit, reason)


def checked_carrier_range(max_carrier_hz: float | None, symbol_rate: float) -> float:
    if max_carrier_hz is None:
        return DEFAULT_CARRIER * symbol_rate
    reason = f"{MOST_CARRIER:.0%} of the symbol rate; beyond that, give an offset"
    limit = MOST_CARRIER * symbol_rate * (1 + 1e-13)
    return as_within("max_carrier_hz", max_carrier_hz, float, 0, limit, reason)


def rational_steps(samples_per_symbol: float) -> list[Fraction]:
    """Factors of the rate, from two samples a symbol to so many; none if they are two.

    A stock resampler takes any ratio too, but its tags drift from its samples over a long run.
    Close to a simple fraction no other fraction has small terms, so a first step moves away.
    """
    ratio = samples_per_symbol / SAMPLES_PER_SYMBOL
    for first in chain([Fraction(1)], (Fraction(k + 1, k) for k in range(2, MOST_TERM))):
        rest = Fraction(ratio) / first
        last = rest.limit_denominator(int(MOST_TERM / max(float(rest), 1)))
        if abs(last / rest - 1) <= TOLERANCE:
            return [step for step in (first, last) if step != 1]
    raise AssertionError(f"no steps lead to {samples_per_symbol} samples a symbol")
