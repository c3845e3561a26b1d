"""Stock blocks between two samples a symbol and a radio's rate and centre."""

import math
from fractions import Fraction
from typing import Any

from gnuradio import blocks, fft, filter

from ..modem.pulse import SAMPLES_PER_SYMBOL
from ..modem.rates import BANDWIDTH, rational_steps
from .files import with_large_buffer

CARRIER_MARGIN = 0.05
"""Of the symbol rate: the least by which the band grows for a carrier offset, and the least room
that is left for the filter to fall."""
KAISER_BETA = 7.0
"""It puts aliases and ripple 70 dB down, far below what 64QAM notices."""


def resampler(samples_per_symbol: float, step: Fraction, margin: float = CARRIER_MARGIN) -> Any:
    """Takes so many samples a symbol, and gives `step` times as many. It passes a band that is
    wider than the signal's by `margin`, if there is room."""
    slower = samples_per_symbol * min(float(step), 1)
    room = slower - BANDWIDTH  # between the signal and its nearest image
    taps = filter.firdes.low_pass(
        step.numerator,
        samples_per_symbol * step.numerator,
        slower / 2,
        room - min(margin, room - CARRIER_MARGIN),
        fft.window.WIN_KAISER,
        KAISER_BETA,
    )
    return with_large_buffer(filter.rational_resampler_ccf(step.numerator, step.denominator, taps))


def resamplers(
    samples_per_symbol: float, to_radio: bool, margin: float = CARRIER_MARGIN
) -> list[Any]:
    """In the order in which to connect them."""
    steps, rate = rational_steps(samples_per_symbol), float(SAMPLES_PER_SYMBOL)
    if not to_radio:
        steps, rate = [1 / step for step in reversed(steps)], samples_per_symbol
    stages = []
    for step in steps:
        stages.append(resampler(rate, step, margin))
        rate *= step
    return stages


def shifters(by_hz: float, radio_rate: float) -> list[Any]:
    """One block that moves the spectrum up by so much, or none."""
    step = 2 * math.pi * by_hz / radio_rate
    return [with_large_buffer(blocks.rotator_cc(step))] if by_hz else []
