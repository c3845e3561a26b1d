"""NOMP for a physical surface: each ray has a distance beside its delay, Doppler and direction.

The training sequence keeps the delay taps apart, so pursuit.py fits each alone. A new wave starts
from the best of a few guesses: where the tracker expects it, the plane wave that nomp.py finds, and
the first wave again on another tap. If much of a tap is left unexplained, all curvatures are
searched.
"""

import cmath
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..modem.waveform import Waveform
from .geometry import MAX_PATHS, SURFACE_PATH_DTYPE, Schedule, tap_filter
from .nomp import FAINTEST, Atom, Hint, Nomp, least_share
from .pursuit import EXPLAINED, Pursuit, Trial, place_of
from .surface import Surface
from .waves import bends, from_centre

WORTH_A_SEARCH = 0.03
"""Of the first wave's power: what a tap must have left, for a search of all curvatures."""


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

    def __call__(self, preamble: NDArray[Any], hint: Hint | None = None) -> NDArray[Any]:
        return self.find(preamble, hint)[0]

    def find(
        self, preamble: NDArray[Any], hint: Hint | None = None, most: int = MAX_PATHS
    ) -> tuple[NDArray[Any], NDArray[np.float64]]:
        taps = (preamble.swapaxes(1, 2) @ self._filter).reshape(-1, self.shape[1])
        pursuit = Pursuit(
            self._surface, self._listeners, np.ascontiguousarray(taps.T, complex), parts=self._parts
        )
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
        least = max(least_share(self._threshold, len(self._listeners)) * levels[delay], floor)
        if first and (again := pursuit.tried(delay, *place_of(first))).power > max(
            least, EXPLAINED * signal
        ):
            return again

        atom = plane = self._plane_wave(pursuit)
        if hint and not first:
            atom = self._prefer(hint, plane, self._flattened(pursuit.rest[: self._delays], hint))
        curvature = hint.curvature_per_m if hint and atom is not plane else 0
        curvature *= self._surface.wavelength_m
        best = pursuit.best_alias(atom.delay, atom.theta[1:], curvature) if atom else None
        # Noise alone gives the taps' levels a scatter, and a fainter wave could not be found.
        if atom is plane and signal > least:
            if not first:
                best = pursuit.searched(delay, best, least)
            elif first.curvature and signal > WORTH_A_SEARCH * abs(first.gain) ** 2:
                # A wave that came by a wall has come further.
                best = pursuit.searched(delay, best, least, first.curvature)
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

    def _path(self, delay: int, wave: Any) -> tuple[Any, ...]:
        """With its gain at element (0, 0), as the plane wave would have it."""
        x, y = from_centre(self._surface, 0, 0)
        turns = wave.turns * (delay - self._middle) + wave.u * x + wave.v * y
        gain = wave.gain * cmath.rect(1, 2 * math.pi * turns)
        return delay, wave.turns * self._rate, -wave.u, -wave.v, gain
