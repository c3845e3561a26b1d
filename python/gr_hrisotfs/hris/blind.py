"""Finds and follows a user whose waveform is not known.

All RF chains hear the same signal, so the product of one chain with another's conjugate holds the
phase between their elements, whatever was sent. In a sweep, chain 0 stays on one element while the
others step over scattered ones. The products are then one tap, in which pursuit.py finds the wave.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..checks import require_range
from .course import Course
from .geometry import SCHEDULES, SURFACE_PATH_DTYPE, scattered_order
from .listener import Listener, Listening
from .nomp import FALSE_ALARM_RATE, OVERSAMPLING, least_share, search_grid
from .pursuit import Pursuit, Trial, mean_power
from .spectrum import Spectrum, cosine_of, directional
from .surface import Surface
from .tracker import STANDS_OUT
from .waves import from_centre, position_of

LISTENERS = 128
SLOT_LENGTHS = 8, 64
SWEEP_S = 2.5e-4
"""A sweep is no longer, unless its slots would be too short. A burst of 1 ms then holds one."""
PERIOD_S = 4e-3
"""From sweep to sweep, while it follows a user. It doubles while the course foretells well."""
FORETOLD = 0.05
"""Of a beam's width."""
RETRY_S = 3.7e-4
"""The same while it waits for one. It divides no usual frame, so no gap is met every time."""
DEVIATIONS = 6
"""By which the products must exceed those of noise."""
SILENT_SLOT = 0.2
"""Of the power in the strongest slot's products."""
RIVAL = 1.3
"""The beam leaves its ray only for one with so many times the power."""
SEARCH_PAUSE_S = 0.1
"""Between two searches of all curvatures, which are slow."""
Paths = tuple[NDArray[Any], NDArray[np.float64]]


class Sweep(NamedTuple):
    x: NDArray[np.int_]
    """(slots, chains)"""
    y: NDArray[np.int_]
    places: NDArray[np.float64]
    """(slots, chains - 1, 3): each product's slot from the middle one, and its x and y."""


@lru_cache(maxsize=2 * SCHEDULES)
def sweep_of(surface: Surface, number: int) -> Sweep:
    """Chain 0 takes, of the first 16 elements of the scattered order, the nearest to the centre,
    which any antenna lights. The other chains take the other elements in turn."""
    order, others = scattered_order(surface.elements, number), surface.rf_chains - 1
    first = np.hypot(*from_centre(surface, *np.divmod(order[:16], surface.elements_y))).argmin()
    slots = math.ceil(min(LISTENERS, surface.elements - 1) / others)
    elements = np.resize(np.delete(order, first), (slots, others))
    x, y = np.divmod(np.insert(elements, 0, order[first], axis=1), surface.elements_y)
    slot = np.arange(slots)[:, None] - (slots - 1) / 2 + 0 * elements
    return Sweep(x, y, np.stack([slot, *from_centre(surface, x[:, 1:], y[:, 1:])], axis=-1))


class BlindTracker(Listener):
    """Follows the strongest ray by a Course. Among many weak rays, it steers by their Spectrum."""

    def __init__(self, scenario: Surface, sample_rate: float):
        self._surface = surface = Surface.of(scenario)
        reason = "on a stream, one chain is the others' reference, and most elements reflect"
        require_range("the number of elements", surface.elements, 4, math.inf, reason)
        require_range("rf_chains", surface.rf_chains, 2, surface.elements // 2, reason)
        self._rate, slots = sample_rate, len(sweep_of(surface, 0).x)
        self._slot_length = int(np.clip(SWEEP_S * sample_rate / slots, *SLOT_LENGTHS))
        self.longest = slots * self._slot_length
        self.reflected_share = 1 - surface.rf_chains / surface.elements
        self._grid = search_grid(surface)
        self._spectrum = Spectrum(surface)
        self._known: Course | Paths = np.zeros((1, 0), SURFACE_PATH_DTYPE), np.zeros((1, 0))
        self._sweeps, self._searched_s, self._is_found = 0, -math.inf, False
        self._ask(0)

    def paths(self, times: NDArray[np.int_]) -> Paths:
        if not isinstance(known := self._known, Course):
            return known
        paths = np.zeros((len(times), 1), SURFACE_PATH_DTYPE)
        u, v = known.direction_at(times / self._rate)
        paths["u"][:, 0], paths["v"][:, 0], paths["gain"] = -u, -v, 1
        return paths, np.full(paths.shape, known.curvature / self._surface.wavelength_m)

    def hear(self, heard: NDArray[np.complex64]) -> bool:
        start, sweep = self.listening.start, sweep_of(self._surface, self._sweeps % SCHEDULES)
        seconds, pause_s = (start + self.longest / 2) / self._rate, RETRY_S
        was_found, self._is_found = self._is_found, (found := self._learn(heard, sweep, seconds))
        if found:
            pause_s, self.switches_at_once = PERIOD_S, False
            if isinstance(course := self._known, Course):
                # A signal that has just begun should not wait for its beam to fade in.
                self.switches_at_once = not (was_found or course.age_s)
                # A new ray is soon heard again, for the rate at which it moves.
                pause_s = min(course.age_s + RETRY_S, PERIOD_S * (1 + (course.missed < FORETOLD)))
        self._sweeps += 1
        self._ask(start + max(round(pause_s * self._rate), self.longest))
        return found

    def _ask(self, start: int) -> None:
        x, y, _ = sweep_of(self._surface, self._sweeps % SCHEDULES)
        self.listening = Listening(start, self._slot_length, x, y)

    def _learn(self, heard: NDArray[np.complex64], sweep: Sweep, seconds: float) -> bool:
        products, live = reference_products(heard)
        if products is None:
            return False
        noise = max(1 - mean_power(products), 0.01) / self._slot_length
        return self._locate(products, noise, sweep, live, seconds)

    def _locate(self, products: Any, noise: float, sweep: Sweep, live: Any, seconds: float) -> bool:
        """The products are those of the sweep's `live` slots, and each has that noise."""
        level, surface = mean_power(products), self._surface
        pursuit = Pursuit(surface, sweep.places[live].reshape(-1, 3), products[None], noise)
        course = self._known if isinstance(self._known, Course) else None
        x, y = sweep.x[live, 1:].ravel(), sweep.y[live, 1:].ravel()
        trial = self._strongest(pursuit, course, seconds, x, y)
        if trial and trial.power > STANDS_OUT * (level - noise - trial.power):
            trial.fit.settle()
            wave, rest = trial.wave, mean_power(trial.fit.rest())
            spread = np.prod(surface.pitch) * surface.elements / 12 * (2 * np.pi) ** 2
            variance = rest / (2 * len(x) * abs(wave.gain) ** 2 * spread)
            self._known = Course.after(course, seconds, wave, variance, surface)
            self._spectrum.forget()
            paths, curvature_per_m = self.paths(np.array([seconds * self._rate]))
            if surface.is_physical:
                self.position_m = position_of(surface, paths[0, 0], curvature_per_m[0, 0])
            return True
        if level < 3 * noise:  # too faint to tell many rays from none
            return False
        self._spectrum.add(products[:, None] / math.sqrt(level), x, y, noise / level)
        paths = self._spectrum.paths()[None]
        self._known, self.position_m = (paths, np.zeros(paths.shape)), None
        return True

    def _strongest(
        self, pursuit: Pursuit, course: Course | None, seconds: float, x: Any, y: Any
    ) -> Trial | None:
        """It looks where the course leads, then among plane waves, and then at all curvatures."""
        level, odds = pursuit.levels[0], -math.log(FALSE_ALARM_RATE)
        least = level * least_share(odds + math.log(self._surface.elements * OVERSAMPLING), len(x))
        best, curvature = None, course.curvature if course else 0.0
        if course:
            trial = pursuit.tried(0, *course.direction_at(seconds), curvature)
            if trial.power > level * least_share(odds, len(x)):
                if pursuit.has_no_rival(trial, 0):
                    return trial
                best = trial
        cells = abs(directional(pursuit.rest[0], x, y, self._grid))
        slopes = map(cosine_of, np.unravel_index(cells.argmax(), self._grid), self._grid)
        trial = pursuit.best_alias(0, slopes, curvature)
        if trial.power > max(least, RIVAL * best.power if best else 0):
            best = trial
        is_due = self._surface.is_physical and seconds > self._searched_s + SEARCH_PAUSE_S
        if is_due and not (best and pursuit.has_no_rival(best, 0)):
            self._searched_s = seconds
            return pursuit.searched(0, best, max(least, RIVAL * best.power if best else 0))
        return best


def reference_products(heard: NDArray[np.complex64]) -> tuple[Any, NDArray[np.bool_]]:
    """Of each chain with chain 0, over its slot's power; and which slots held a signal. Only those
    count. The products are None if noise could have made them, or if most slots were silent."""
    (slots, chains, length), parts = heard.shape, heard.view(np.float32)
    power = np.einsum("scn,scn->s", parts, parts, dtype=float) / chains
    unit = heard * (1 / np.sqrt(power + 1e-70)).astype(np.float32)[:, None, None]
    products = np.einsum("scn,sn->sc", unit[:, 1:], unit[:, 0].conj()).astype(complex)
    levels = (products.real**2 + products.imag**2).sum(axis=1) / (chains - 1)
    level = levels.sum() / slots
    live = levels > SILENT_SLOT * levels.max()
    is_signal = length * level > 1 + DEVIATIONS / math.sqrt(products.size)
    return products[live].ravel() if is_signal and 2 * live.sum() >= len(live) else None, live
