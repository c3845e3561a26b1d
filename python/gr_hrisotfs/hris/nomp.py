"""Newtonized orthogonal matching pursuit on the preamble (the paper's Section III-C).

    y[slot, n, chain] = sum_p c_p t[(n - l_p) mod N_T] exp(j theta_p . f[slot, n, chain]) + w

theta = (nu, u, v), and f = (2 pi time, -pi x, -pi y) less its mean. Each round finds the strongest
path on a grid, refines it by Newton steps, refines all paths in turn, and refits the gains by
least squares. It stops when what is left looks like noise. The sums over the samples are those of
include/hrisotfs/surface.h.

A row and a column are searched one after the other. Scattered elements are searched in both
directions at once, and a path must then stand out from all else on its tap, or it may be a
sidelobe.
"""

import cmath
import math
import operator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..modem.waveform import Waveform
from .geometry import MAX_PATHS, SURFACE_PATH_DTYPE, Schedule
from .motion import wrapped
from .spectrum import cosine_of, directional, grid_shape
from .surface import Surface

OVERSAMPLING = 4
PEAKS = 3
"""How many peaks along each axis are tried in pairs, for paths that share a delay."""
FALSE_ALARM_RATE = 1e-3
DYNAMIC_RANGE = 1e-9
"""Without noise, rounding would pass for paths."""
SETTLED = 0.5
"""A round over all paths that gains less log-likelihood than this is the last."""
LEAST_STEP = SETTLED / 50
"""A Newton step that would gain less is not taken."""
MAX_STEPS = 8
LEAST_PIVOT = 1e-6
"""A path keeps its gain if the earlier paths explain all but this share of its samples."""
HINTED_ALARM_RATE = 1e-2
HINT_PREFERRED = 0.9
"""A path where the hint has it goes first if it is at least this large beside the strongest."""
FAINTEST = 3e-3
"""Of the strongest path's power. Fainter ones are mostly the tails of its pulse."""
NO_SAMPLES = np.zeros(0, complex)


class Hint(NamedTuple):
    """Where a path is expected. Directions are in units of pi from one element to the next."""

    delay: int
    direction: NDArray[np.float64]
    reach: NDArray[np.float64]
    path: NDArray[Any] | None = None
    """(1,): as it was last estimated."""
    curvature_per_m: float = 0.0


@dataclass
class Atom:
    """A path that the search has found. It leaves `samples` empty."""

    delay: int
    theta: NDArray[np.float64]
    samples: NDArray[np.complex128]
    gain: complex = 0


class Nomp:
    def __init__(self, waveform: Waveform, scenario: Surface, frame: int = 0):
        schedule = Schedule(waveform, scenario, frame)
        slots = slice(schedule.preamble_slots)
        time, x, y = schedule.time[slots], schedule.x[slots], schedule.y[slots]
        self.shape = (*time.shape, scenario.rf_chains)
        self.elements = x.ravel(), y.ravel()
        self._size = np.array([scenario.elements_x, scenario.elements_y])
        self._phase_steps = scenario.phase_steps
        self._plane = search_grid(scenario) if scenario.activation == "scattered" else None
        self._rate = waveform.sample_rate
        self._training = waveform.training.astype(complex)
        self._delays = waveform.max_delay + 1

        # The phase is a sum of one term for (slot, chain) and one for n.
        of_slot = np.array(np.broadcast_arrays(2 * np.pi * time[:, :1], -np.pi * x, -np.pi * y))
        self._origin = of_slot.mean(axis=(1, 2))
        self._of_slot = (of_slot - self._origin[:, None, None]).reshape(3, -1)
        offsets = 2 * np.pi * np.arange(schedule.slot_length)
        self._origin[0] += offsets.mean()
        self._of_sample = offsets - offsets.mean()
        spread = offsets.size * self._of_slot @ self._of_slot.T
        spread[0, 0] += x.size * self._of_sample @ self._of_sample
        scale = np.outer(*2 * [1 / np.sqrt(np.maximum(spread.diagonal(), 1e-30))])
        self._inverse_spread = np.linalg.pinv(spread * scale, 1e-9) * scale

        self._directions = OVERSAMPLING * max(scenario.elements_x, scenario.elements_y)
        cells = self._delays * scenario.elements * OVERSAMPLING
        self._threshold = np.log(cells / FALSE_ALARM_RATE)

    def __call__(self, preamble: NDArray[Any], hint: Hint | None = None) -> NDArray[Any]:
        """(slots, slot_length, rf_chains) to paths of SURFACE_PATH_DTYPE, strongest first."""
        model = self._training, self._of_slot.T, self._of_sample, self._inverse_spread
        fit = _core.PreambleFit(*model, preamble.transpose(0, 2, 1))
        power = fit.left()
        for count in range(min(MAX_PATHS, preamble.size // 8) if 0 < power < np.inf else 0):
            noise, taps = max(fit.left(), DYNAMIC_RANGE * power), fit.taps(self._delays)
            if self._plane:
                atom = self._detect_scattered(taps, noise, [gain for *_, gain in fit.atoms()])
            else:
                atom = self._detect(taps, noise)
            if hint and not count:
                atom = self._prefer(hint, atom, taps)
            if atom is None:
                break
            fit.add(atom.delay, atom.theta)
            fit.refine(count, noise, LEAST_STEP, MAX_STEPS)
            if count:
                refine_all(fit, count + 1, DYNAMIC_RANGE * power)
        return self._paths(fit.atoms())

    def find(
        self, preamble: NDArray[Any], hint: Hint | None = None
    ) -> tuple[NDArray[Any], NDArray[np.float64]]:
        """The paths, and the curvature of each one's wave in 1/m. The paper's waves are plane."""
        paths = self(preamble, hint)
        return paths, np.zeros(len(paths))

    def _detect(self, taps: NDArray[Any], noise: float) -> Atom | None:
        """The best delay and direction on the grid. The Doppler barely shows, and starts at 0."""
        delay, theta, gain = _core.search_cross(taps, *self.elements, self._directions, PEAKS)
        found = abs(gain) ** 2 * math.prod(self.shape) >= self._threshold * noise
        return Atom(delay, np.array(theta), NO_SAMPLES, gain) if found else None

    def _detect_scattered(
        self, taps: NDArray[Any], noise: float, found: list[complex]
    ) -> Atom | None:
        """The best direction on the strongest tap that has one."""
        assert self._plane
        levels = np.mean(abs(taps) ** 2, axis=1)
        faintest = FAINTEST * max(map(abs, found), default=0) ** 2
        for delay in np.argsort(-levels, kind="stable"):
            if levels[delay] <= (faintest + noise / self.shape[1] if found else 0):
                break
            scale = np.sqrt(levels[delay])
            gains = directional(taps[delay] / scale, *self.elements, self._plane)
            cell = np.unravel_index((gains * gains.conj()).real.argmax(), self._plane)
            least = max(least_share(self._threshold, taps.shape[1]), faintest / levels[delay])
            if abs(gains[cell]) ** 2 > least:
                theta = np.array([0, *map(cosine_of, cell, self._plane)])
                return Atom(int(delay), theta, NO_SAMPLES, scale * gains[cell])
        return None

    def _prefer(self, hint: Hint, best: Atom | None, taps: NDArray[Any]) -> Atom | None:
        """The path near the hint, if it rivals the `best` of the whole search. With few places to
        look in, it may be fainter than that search could tell from noise."""
        first = max(hint.delay - 1, 0)
        taps = taps[first : hint.delay + 2]
        steps = 2 / (OVERSAMPLING * self._size)
        counts = np.minimum(hint.reach // steps, 8)
        u, v = (
            d + s * np.arange(-n, n + 1)
            for d, s, n in zip(hint.direction, steps, counts, strict=True)
        )
        along_x, along_y = (
            np.exp(1j * np.pi * np.outer(c, e)) for c, e in zip((u, v), self.elements, strict=True)
        )
        gains = np.einsum("lue,ve->luv", taps[:, None] * along_x, along_y) / taps.shape[1]
        tap, i, j = cell = np.unravel_index(abs(gains).argmax(), gains.shape)
        least = least_share(np.log(gains.size / OVERSAMPLING / HINTED_ALARM_RATE), taps.shape[1])
        size = abs(gains[cell])
        if size**2 < least * np.mean(abs(taps[tap]) ** 2) or (
            best and size < HINT_PREFERRED * abs(best.gain)
        ):
            return best
        return Atom(first + int(tap), np.array([0, u[i], v[j]]), NO_SAMPLES, gains[cell])

    def _paths(self, atoms: list[tuple[int, list[float], complex]]) -> NDArray[Any]:
        rows = []
        for delay, theta, gain in sorted(atoms, key=lambda atom: -abs(atom[2])):
            turns, u, v = theta
            phase = 2 * np.pi * turns * delay - sum(map(operator.mul, theta, self._origin))
            u, v = map(operator.truediv, (wrapped(u), wrapped(v)), self._phase_steps)
            rows.append((delay, turns * self._rate, u, v, gain * cmath.rect(1, phase)))
        return np.array(rows, SURFACE_PATH_DTYPE)


def search_grid(surface: Surface) -> tuple[int, int]:
    """A small surface has few elements to listen to, and so needs the finer grid."""
    return grid_shape(surface, 2 if surface.elements > 1024 else OVERSAMPLING)


def least_share(log_odds: float, listeners: int) -> float:
    """Of a tap's power. Gaussian noise puts more than that into one direction at those odds."""
    return -math.expm1(-log_odds / max(listeners - 1, 1))


def refine_all(fit: Any, count: int, least_noise: float) -> None:
    """Cyclic refinement. Paths at other delays are nearly orthogonal, so it is soon done."""
    for _ in range(MAX_STEPS):
        noise = max(fit.left(), least_noise)
        if sum(fit.refine(path, noise, LEAST_STEP, MAX_STEPS) for path in range(count)) < SETTLED:
            break
        fit.fit_gains(LEAST_PIVOT)
