"""Makes a file's phases agree with its Dopplers, so that the Dopplers play as the file gives them.

A drive bends each ray's Doppler until the phase meets the next instant's phase. That is right only
if the phases belong to those Dopplers, and tracers differ in what they put into a phase.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channel.drive import Drive
from ..channel.pairing import Pairs
from ..checks import LOG
from .links import DIRECT
from .traces import Trace, carrier_phases

BEND_HZ = 25.0
"""How far a Doppler may be bent: half a turn in 20 ms, the step of the examples' drives."""
BEND_SHARES = 0.01, 0.05
"""The bend's limit is kept between these shares of the drive's largest Doppler."""
ROUNDING_TURNS = 1e-9
FITTING_TURNS = 0.1
"""The most by which phases that fit may miss, on average. The example street's phases miss by
0.03 of a turn, and random phases by 0.25."""
FEWEST_PAIRS = 4
"""With fewer pairs of rays, a wrong reading too often fits by chance."""
CLEARLY_BETTER = 2
"""A rarer reading must miss by so many times less. Where one ray has nearly all the power, the
readings differ by little more than rounding."""
WRONG_SETTING_SHARE = 0.1
"""Diffracted and diffuse rays that were paired wrongly hold less of the power than this."""


def without_common_turn(drive: Drive, pairs: Pairs, gain: NDArray[Any]) -> NDArray[np.complex128]:
    """Turns each instant's gains together, so that its strongest ray follows its Doppler."""
    order = np.lexsort((-drive.power[pairs.now], pairs.step))
    steps, firsts = np.unique(pairs.step[order], return_index=True)
    turns = np.zeros(len(drive.time_s))
    turns[steps + 1] = pairs.missed_turns(gain)[order[firsts]]
    return gain * np.exp(-2j * np.pi * np.cumsum(turns))[drive.instant]


def shows_common_turn(pairs: Pairs) -> bool:
    """Whether without_common_turn can be judged. It always fits each step's strongest pair, so that
    pair is no evidence."""
    return len(pairs.step) - len(np.unique(pairs.step)) >= FEWEST_PAIRS


def plain_readings(rays: NDArray[Any], trace: Trace, carrier_hz: float) -> dict[str, NDArray[Any]]:
    """The readings that take each ray by itself."""
    carrier = carrier_phases(rays["delay_s"], carrier_hz)
    given: NDArray[np.complex128] = rays["gain"] / carrier if trace.lacks_carrier else rays["gain"]
    if trace.lacks_carrier and np.all(abs(given.imag) <= 1e-6 * abs(given)):
        # Real gains hold no carrier, and would fit where a step is a whole number of wavelengths.
        return {"lack the carrier's phase": given * carrier}
    return {
        "hold the carrier's phase": given,
        "lack the carrier's phase": given * carrier,
        "have the opposite sign": given.conj(),
    }


def readings(
    drive: Drive, pairs: Pairs, trace: Trace, carrier_hz: float
) -> Iterator[tuple[str, NDArray[Any]]]:
    """What each reading says of the file's phases, and its gains. Common readings come first."""
    plain = plain_readings(drive.rays, trace, carrier_hz)
    yield from plain.items()
    if trace.has_relative_delays and shows_common_turn(pairs):
        for claim, gain in plain.items():
            relative = f"{claim} and count from each instant's first ray"
            yield relative, without_common_turn(drive, pairs, gain)


def with_onward_read_as(claim: str, drive: Drive, trace: Trace, carrier_hz: float) -> Drive:
    """The rays to the BS have no Dopplers to check. If they were saved in the same form as the
    user's rays, they are read in the same way."""
    link = trace.onward
    if drive.onward is None or not link or link.lacks_carrier != trace.lacks_carrier:
        return drive
    onward = drive.onward.copy()
    onward["gain"] = plain_readings(onward, link, carrier_hz).get(claim, onward["gain"])
    return replace(drive, onward=onward)


def with_agreeing_phases(drive: Drive, trace: Trace, carrier_hz: float, name: object) -> Drive:
    """`drive` has the gains of `trace`, read as its format suggests. If those gains do not fit the
    Dopplers and another reading does, that reading is taken. A ray whose phase would still bend its
    Doppler too far goes on with the phase that its Doppler leads to."""
    if len(drive.time_s) == 1:
        return drive
    if drive.direct and trace.direct:
        direct = with_agreeing_phases(drive.direct, trace.direct, carrier_hz, f"{name}: {DIRECT}")
        drive = replace(drive, direct=direct)
    if trace.lacks_phase:
        return drive.with_doppler_phases()
    pairs = drive.pairs()
    limit_hz = np.clip(BEND_HZ, *np.multiply(BEND_SHARES, drive.max_doppler_hz))
    limit_turns = limit_hz * pairs.seconds + ROUNDING_TURNS
    power, gain = drive.power[pairs.now], drive.rays["gain"]

    def misfit(gain: NDArray[Any]) -> float:
        """Up to 1 for gains that fit."""
        missed = abs(pairs.missed_turns(gain)) / np.minimum(limit_turns, FITTING_TURNS)
        return float(np.average(missed, weights=power))

    if len(power) >= FEWEST_PAIRS and misfit(gain) > 1:
        ways = [(misfit(way[1]), *way) for way in readings(drive, pairs, trace, carrier_hz)]
        enough = min(CLEARLY_BETTER * min(way[0] for way in ways), 1)
        if fitting := [way for way in ways if way[0] <= enough]:
            _, claim, gain = fitting[0]
            drive = with_onward_read_as(claim, drive, trace, carrier_hz)
            LOG.warning(
                "%s: its phases fit its Dopplers only if they %s, and are read so", name, claim
            )
    missed = pairs.missed_turns(gain)
    if (far := abs(missed) > limit_turns).any():
        share, advice = power[far].sum() / power.sum(), f"check {trace.doppler_settings}"
        if trace.has_relative_delays and not shows_common_turn(pairs):
            advice = (
                f"they may count from each instant's first ray, as its delays do; else {advice}"
            )
        LOG.warning(
            "%s: the phases of paths with %.3g%% of the power do not agree with their Dopplers, "
            "and are passed over%s",
            name,
            100 * share,
            f"; {advice}" if share > WRONG_SETTING_SHARE else "",
        )
        gain = pairs.turned_back(gain, missed * far)
    return drive.with_gains(gain)
