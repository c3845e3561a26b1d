"""Takes spherical waves out of what some elements heard, one by one.

Each delay tap has a fit of its own, from include/hrisotfs/focus.h. From a plane wave, Newton's
steps find the curvature, unless the source is deep in the near field. For that case all directions
are searched for each curvature, from far to near. Directions point at the source, and lengths are
in wavelengths.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .motion import wrapped
from .surface import Surface

NEAREST_M = 1.0
"""The search reaches this near, or to the surface's diagonal if that is shorter."""
CURVATURE_STEP = 3.0
"""Over the squared diagonal, both in wavelengths. Half a step errs by 0.19 turn at the corners."""
MOST_CURVATURES = 128
MOST_SEARCHES = 3
"""Of all curvatures. On the largest surface each may take seconds."""
COARSEST_DIRECTION_STEP = 1 / 16
SEARCH_MARGIN = 1.2
"""Noise gets that much higher in a search of all curvatures than among plane waves."""
EXPLAINED = 0.6
"""A wave that holds this share of its tap's signal has no rival there."""
EXPLAINED_AMONG_ALIASES = 0.9
"""The same for a row and a column of elements over half a wavelength apart. They hear a curved
wave's alias nearly as they hear the wave."""


class Trial(NamedTuple):
    """A tap's fit with one more wave."""

    delay: int
    fit: Any
    power: float
    """By so much the tap's rest has fallen."""

    @property
    def wave(self) -> Any:
        return self.fit.waves()[-1]


class Pursuit:
    """The waves so far, and what they leave of each tap.

    `listeners` is (count, 3): each one's time from their mean, and its x and y. `taps` is (delays,
    count), and each value has that `noise`. A true wave fits each of the listeners' `parts`.
    """

    def __init__(
        self,
        surface: Surface,
        listeners: NDArray[np.float64],
        taps: NDArray[np.complex128],
        noise: float | None = None,
        parts: Sequence[Any] = (slice(None),),
    ):
        self._surface, self._listeners, self._parts, self.rest = surface, listeners, parts, taps
        self.levels = np.mean(taps.real**2 + taps.imag**2, axis=1)
        self.noise = float(np.sort(self.levels)[len(taps) // 4]) if noise is None else noise
        self.fits: dict[int, Any] = {}
        self.gains: list[complex] = []
        self.first: Any = None
        self._searches, self._has_aliases = 0, max(surface.phase_steps) > 1

    def tried(self, delay: int, *place: float) -> Trial:
        """From a `place` of u, v and curvature."""
        fit = self._fit_of(delay).with_wave(*place)
        return Trial(delay, fit, self.levels[delay] - mean_power(fit.rest()))

    def take(self, trial: Trial) -> None:
        delay, fit, _ = trial
        fit.settle()
        self.fits[delay], self.rest[delay] = fit, fit.rest()
        self.levels[delay] = mean_power(self.rest[delay])
        self.gains.append((wave := trial.wave).gain)
        self.first = self.first or wave

    def best_alias(self, delay: int, slopes: Any, curvature: float) -> Trial:
        """From a plane wave, whose phase has these `slopes` along x and y as in ascent.py.

        Elements over half a wavelength apart hear the same plane wave from several directions.
        Only its curvature tells those apart, and without that the one nearest the normal wins.
        """
        aliases = product(*map(aliases_of, slopes, self._surface.phase_steps))
        nearest, *others = sorted(aliases, key=lambda direction: math.hypot(*direction))
        best = self.tried(delay, *nearest, curvature)
        for direction in others:
            if math.hypot(*direction) <= 1:
                best = self._better(best, self.tried(delay, *direction, curvature))
        return best

    def searched(
        self, delay: int, best: Trial | None, least: float, reach: float = math.inf
    ) -> Trial | None:
        """`best`, or a stronger wave on that tap with a curvature of up to about `reach`. Such a
        wave must have the power `least`."""
        if (searches := self._searches) == MOST_SEARCHES:
            return best
        self._searches = searches + 1
        diagonal = math.hypot(*np.multiply(self._surface.shape, self._surface.pitch))
        reach = min(reach, 1 / min(NEAREST_M / self._surface.wavelength_m, diagonal))
        stride = CURVATURE_STEP / diagonal**2
        fit, step = self._fit_of(delay), min(1 / (2 * diagonal), COARSEST_DIRECTION_STEP)
        for curvature in stride * np.arange(1, min(math.ceil(reach / stride), MOST_CURVATURES) + 1):
            if best and self.has_no_rival(best, delay):
                break
            trial = self.tried(delay, *place_of(fit.search(curvature, step, step)))
            if trial.power > SEARCH_MARGIN * least:
                best = self._better(best, trial) if best else trial
        return best and self._or_alias(best)

    def has_no_rival(self, trial: Trial, delay: int) -> bool:
        """On that tap. A wave from a wrong place can fit a row or a column. It nearly fits both if
        its Doppler adds a whole turn while each is heard."""
        if trial.delay != delay:
            return trial.power > EXPLAINED * (self.levels[delay] - self.noise)
        if abs(trial.wave.turns) * (self._listeners[-1, 0] - self._listeners[0, 0]) > 1:
            return False
        before, after = self.rest[delay], trial.fit.rest()
        levels = ((mean_power(before[part]), mean_power(after[part])) for part in self._parts)
        share = EXPLAINED_AMONG_ALIASES if self._has_aliases and len(self._parts) > 1 else EXPLAINED
        return all(was - now > share * (was - 1.5 * self.noise) for was, now in levels)

    def _or_alias(self, trial: Trial) -> Trial:
        """An alias of a curved wave may explain most of it, and so end the search too soon."""
        u, v, curvature = place_of(trial.wave)
        if not curvature or not self._has_aliases:
            return trial
        slopes = -np.multiply((u, v), self._surface.phase_steps)
        return self._better(trial, self.best_alias(trial.delay, slopes, curvature))

    def _fit_of(self, delay: int) -> Any:
        return self.fits.get(delay) or _core.WaveFit(self._listeners, self.rest[delay], self.noise)

    def _better(self, held: Trial, rival: Trial) -> Trial:
        """The rival must explain more than noise could."""
        left = self.levels[rival.delay] - rival.power
        return rival if rival.power > held.power + 4 * left / len(self._listeners) else held


def mean_power(values: NDArray[np.complex128]) -> float:
    return float(np.vdot(values, values).real) / len(values)


def place_of(wave: Any) -> tuple[float, float, float]:
    return wave.u, wave.v, wave.curvature


def aliases_of(half_turns: float, phase_step: float) -> Iterator[float]:
    """The direction cosines of a source, for a phase from one element to the next."""
    cosines = [-(wrapped(half_turns) + 2 * turns) / phase_step for turns in (0, -1, 1, -2, 2)]
    return (cosine for cosine in cosines if abs(cosine) <= 1 or cosine == cosines[0])
