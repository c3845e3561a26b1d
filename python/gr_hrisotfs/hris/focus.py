"""NOMP for a physical surface: each ray has a distance beside its delay, Doppler and direction.

The training sequence keeps the delay taps apart, so each tap has a fit of its own, from
include/hrisotfs/focus.h. A new wave starts from the best of a few guesses: where the tracker
expects it, the plane wave that nomp.py finds, and the first wave again on another tap. Newton's
steps find the curvature from there, unless the source is deep in the near field. If much of a tap
is left unexplained, all directions are therefore searched for each curvature, from far to near.
"""

import cmath
import math
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..modem.waveform import Waveform
from .geometry import MAX_PATHS, SURFACE_PATH_DTYPE, Schedule, tap_filter
from .nomp import FAINTEST, Atom, Hint, Nomp
from .surface import Surface
from .waves import bends, from_centre

NEAREST_M = 1.0
"""The search reaches this near, or to the surface's diagonal if that is shorter."""
CURVATURE_STEP = 3.0
"""Over the squared diagonal, both in wavelengths. Half a step errs by 0.19 turn at the corners."""
MOST_CURVATURES = 128
COARSEST_DIRECTION_STEP = 1 / 16
EXPLAINED = 0.6
"""A wave that holds this share of its tap's signal has no rival there."""
WORTH_A_SEARCH = 0.03
"""Of the first wave's power: what a tap must have left, for a search of all curvatures."""


class Trial(NamedTuple):
    """A tap's fit with one more wave."""

    delay: int
    fit: Any
    power: float
    """By so much the tap's rest has fallen."""


class Pursuit:
    """The waves so far, and what they leave of each tap."""

    def __init__(self, listeners: NDArray[np.float64], taps: NDArray[np.complex128]):
        self._listeners, self.rest = listeners, taps
        self.levels = np.mean(taps.real**2 + taps.imag**2, axis=1)
        self.noise = float(np.sort(self.levels)[len(taps) // 4])
        self.fits: dict[int, Any] = {}
        self.gains: list[complex] = []
        self.first: Any = None

    def fit_of(self, delay: int) -> Any:
        return self.fits.get(delay) or _core.WaveFit(self._listeners, self.rest[delay], self.noise)

    def tried(self, delay: int, *place: float) -> Trial:
        """From a `place` of u, v and curvature."""
        fit = self.fit_of(delay).with_wave(*place)
        return Trial(delay, fit, self.levels[delay] - mean_power(fit.rest()))

    def take(self, trial: Trial) -> None:
        delay, fit, _ = trial
        fit.settle()
        self.fits[delay], self.rest[delay] = fit, fit.rest()
        self.levels[delay] = mean_power(self.rest[delay])
        self.gains.append((wave := fit.waves()[-1]).gain)
        self.first = self.first or wave


def mean_power(values: NDArray[np.complex128]) -> float:
    return float(np.vdot(values, values).real) / len(values)


class FocusedNomp(Nomp):
    def __init__(self, waveform: Waveform, scenario: Surface, frame: int = 0):
        super().__init__(waveform, scenario, frame)
        self._surface, self._filter = scenario, tap_filter(waveform)
        times = Schedule(waveform, scenario, frame).time[: self.shape[0]].mean(axis=1)
        self._middle = times.mean()
        times = np.repeat(times - self._middle, scenario.rf_chains)
        self._listeners = np.column_stack([times, *from_centre(scenario, *self.elements)])
        column = self.elements[0] == 0
        both = scenario.activation == "paper" and not column.all()
        self._parts: list[Any] = [column, ~column] if both else [slice(None)]
        diagonal = math.hypot(*(self._size * scenario.pitch))
        self._curvature_step = CURVATURE_STEP / diagonal**2
        self._most_curvature = 1 / min(NEAREST_M / scenario.wavelength_m, diagonal)
        self._direction_step = min(1 / (2 * diagonal), COARSEST_DIRECTION_STEP)

    def __call__(self, preamble: NDArray[Any], hint: Hint | None = None) -> NDArray[Any]:
        return self.find(preamble, hint)[0]

    def find(
        self, preamble: NDArray[Any], hint: Hint | None = None, most: int = MAX_PATHS
    ) -> tuple[NDArray[Any], NDArray[np.float64]]:
        taps = (preamble.swapaxes(1, 2) @ self._filter).reshape(-1, self.shape[1])
        pursuit = Pursuit(self._listeners, np.ascontiguousarray(taps.T, complex))
        for _ in range(min(most, preamble.size // 8) if 0 < pursuit.levels.sum() < np.inf else 0):
            if (trial := self._next(pursuit, hint)) is None:
                break
            pursuit.take(trial)
        waves = [(delay, wave) for delay, fit in pursuit.fits.items() for wave in fit.waves()]
        waves.sort(key=lambda found: -abs(found[1].gain))
        paths = np.array([self._path(*found) for found in waves], SURFACE_PATH_DTYPE)
        return paths, np.array([wave.curvature for _, wave in waves]) / self._surface.wavelength_m

    def _next(self, pursuit: Pursuit, hint: Hint | None) -> Trial | None:
        levels, first = pursuit.levels[: self._delays], pursuit.first
        delay, floor = int(levels.argmax()), FAINTEST * max(map(abs, pursuit.gains), default=0) ** 2
        signal = levels[delay] - pursuit.noise
        if first and signal < floor:
            return None
        least = max(self._least_share(self._threshold) * levels[delay], floor)
        if first and (again := pursuit.tried(delay, *place_of(first))).power > max(
            least, EXPLAINED * signal
        ):
            return again

        atom = plane = self._plane_wave(pursuit)
        if hint and not first:
            atom = self._prefer(hint, plane, self._flattened(pursuit.rest[: self._delays], hint))
        curvature = hint.curvature_per_m if hint and atom is not plane else 0
        curvature *= self._surface.wavelength_m
        best = self._best_alias(pursuit, atom, curvature) if atom else None
        # Noise alone gives the taps' levels a scatter, and a fainter wave could not be found.
        if atom is plane and signal > least:
            if not first:
                best = self._search(pursuit, delay, best, self._most_curvature, least)
            elif first.curvature and signal > WORTH_A_SEARCH * abs(first.gain) ** 2:
                # A wave that came by a wall has come further.
                best = self._search(pursuit, delay, best, first.curvature, least)
        return best if best and best.power > floor else None

    def _plane_wave(self, pursuit: Pursuit) -> Atom | None:
        taps = pursuit.rest[: self._delays]
        if self._plane:
            return self._detect_scattered(taps, pursuit.levels.sum(), pursuit.gains)
        return self._detect(taps, pursuit.levels.sum())

    def _flattened(self, taps: NDArray[Any], hint: Hint) -> NDArray[Any]:
        if hint.path is None or not hint.curvature_per_m:
            return taps
        return taps * bends(self._surface, hint.path, hint.curvature_per_m, *self.elements).conj()

    def _best_alias(self, pursuit: Pursuit, atom: Atom, curvature: float) -> Trial:
        """Elements over half a wavelength apart hear the same plane wave from several directions.
        Only its curvature tells those apart, and without that the one nearest the normal wins."""
        aliases = product(*map(aliases_of, atom.theta[1:], self._phase_steps))
        nearest, *others = sorted(aliases, key=lambda direction: math.hypot(*direction))
        best = pursuit.tried(atom.delay, *nearest, curvature)
        for direction in others:
            if math.hypot(*direction) <= 1:
                best = better(pursuit, best, pursuit.tried(atom.delay, *direction, curvature))
        return best

    def _search(
        self, pursuit: Pursuit, delay: int, best: Trial | None, reach: float, least: float
    ) -> Trial | None:
        """`best`, or a stronger wave on that tap with a curvature of up to about `reach`."""
        count = min(math.ceil(reach / self._curvature_step), MOST_CURVATURES)
        fit, step = pursuit.fit_of(delay), self._direction_step
        for curvature in self._curvature_step * np.arange(1, count + 1):
            if best and self._has_no_rival(pursuit, best, delay):
                break
            trial = pursuit.tried(delay, *place_of(fit.search(curvature, step, step)))
            if trial.power > least * (1 + math.log(count) / self._threshold):
                best = better(pursuit, best, trial) if best else trial
        return best

    def _has_no_rival(self, pursuit: Pursuit, trial: Trial, delay: int) -> bool:
        """On that tap. A wave from a wrong place can fit a row or a column. It nearly fits both if
        its Doppler adds a whole turn while each is heard."""
        if trial.delay != delay:
            return trial.power > EXPLAINED * (pursuit.levels[delay] - pursuit.noise)
        if abs(trial.fit.waves()[-1].turns) * self.shape[0] * self.shape[1] > 1:
            return False
        before, after = pursuit.rest[delay], trial.fit.rest()
        levels = ((mean_power(before[part]), mean_power(after[part])) for part in self._parts)
        return all(was - now > EXPLAINED * (was - 1.5 * pursuit.noise) for was, now in levels)

    def _path(self, delay: int, wave: Any) -> tuple[Any, ...]:
        """With its gain at element (0, 0), as the plane wave would have it."""
        x, y = from_centre(self._surface, np.zeros(()), np.zeros(()))
        turns = wave.turns * (delay - self._middle) + wave.u * x + wave.v * y
        gain = wave.gain * cmath.rect(1, 2 * math.pi * turns)
        return delay, wave.turns * self._rate, -wave.u, -wave.v, gain


def place_of(wave: Any) -> tuple[float, float, float]:
    return wave.u, wave.v, wave.curvature


def aliases_of(half_turns: float, phase_step: float) -> Iterator[float]:
    """The direction cosines of a source, for a phase from one element to the next."""
    cosines = [-((half_turns + 1) % 2 - 1 + 2 * turns) / phase_step for turns in (0, -1, 1, -2, 2)]
    return (cosine for cosine in cosines if abs(cosine) <= 1 or cosine == cosines[0])


def better(pursuit: Pursuit, held: Trial, rival: Trial) -> Trial:
    """The rival must explain more than noise could."""
    left = pursuit.levels[rival.delay] - rival.power
    return rival if rival.power > held.power + 4 * left / pursuit.rest.shape[1] else held
