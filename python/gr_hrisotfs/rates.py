"""A radio's rate beside the symbol rate, and the rational steps that lead from one to the other."""

from fractions import Fraction

from .checks import InputError, as_type, require_range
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


def require_same_rate(asked: float, real: float) -> None:
    if abs(real / asked - 1) > SAME_RATE:
        raise InputError(f"the radio's rate is {asked:.10g}; this radio makes it {real:.10g}")


def checked_radio_rate(radio_rate: float | None, symbol_rate: float) -> float:
    """Twice the symbol rate if it is not given."""
    if radio_rate is None:
        return SAMPLES_PER_SYMBOL * symbol_rate
    radio_rate = as_type("radio_rate", radio_rate, float)
    least, most = LEAST_SAMPLES_PER_SYMBOL, MOST_SAMPLES_PER_SYMBOL
    reason = f"{least} to {most} times the symbol rate, which is {symbol_rate:.10g}"
    # 1.4e6 must pass for 1.4 times 1e6, however the product rounds.
    low = float(f"{least * symbol_rate:.12g}") * (1 - 1e-12)
    require_range("the radio's rate", radio_rate, low, most * symbol_rate, reason)
    return radio_rate


def rational_steps(samples_per_symbol: float) -> list[Fraction]:
    """Factors of the rate, from two samples a symbol to so many; none if they are two.

    A stock resampler takes any ratio too, but its tags drift from its samples over a long run.
    Close to a simple fraction no other has small terms, and a first step moves away from there.
    """
    ratio = samples_per_symbol / SAMPLES_PER_SYMBOL
    for first in Fraction(1), *(Fraction(k + 1, k) for k in range(2, MOST_TERM)):
        rest = Fraction(ratio) / first
        last = rest.limit_denominator(int(MOST_TERM / max(float(rest), 1)))
        if abs(last / rest - 1) <= TOLERANCE:
            return [step for step in (first, last) if step != 1]
    raise AssertionError(f"no steps lead to {samples_per_symbol} samples a symbol")
