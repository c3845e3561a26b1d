"""Stock resamplers between two samples a symbol and a radio's rate."""

from fractions import Fraction
from typing import Any

from gnuradio import fft, filter

from ..pulse import SAMPLES_PER_SYMBOL
from ..rates import BANDWIDTH, rational_steps
from .files import BUFFER_ITEMS

CARRIER_MARGIN = 0.05
"""The band grows by this much of the symbol rate, for a carrier offset of 2.5% either way."""
KAISER_BETA = 7.0
"""It puts aliases and ripple 70 dB down, far below what 64QAM notices."""


def resampler(samples_per_symbol: float, step: Fraction) -> Any:
    """Takes so many samples a symbol, and gives `step` times as many."""
    slower = samples_per_symbol * min(float(step), 1)
    room = slower - BANDWIDTH  # between the signal and its nearest image
    taps = filter.firdes.low_pass(
        step.numerator,
        samples_per_symbol * step.numerator,
        slower / 2,
        room - min(CARRIER_MARGIN, room - CARRIER_MARGIN),
        fft.window.WIN_KAISER,
        KAISER_BETA,
    )
    block = filter.rational_resampler_ccf(step.numerator, step.denominator, taps)
    block.set_min_output_buffer(0, BUFFER_ITEMS)
    return block


def resamplers(samples_per_symbol: float, to_radio: bool) -> list[Any]:
    """In the order in which to connect them."""
    steps, rate = rational_steps(samples_per_symbol), float(SAMPLES_PER_SYMBOL)
    if not to_radio:
        steps, rate = [1 / step for step in reversed(steps)], samples_per_symbol
    blocks = []
    for step in steps:
        blocks.append(resampler(rate, step))
        rate *= step
    return blocks
