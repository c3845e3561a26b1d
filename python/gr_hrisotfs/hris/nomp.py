"""Newtonized orthogonal matching pursuit on the preamble (the paper's Section III-C).

    y[slot, n, chain] = sum_p c_p t[(n - l_p) mod N_T] exp(j theta_p . f[slot, n, chain]) + w

theta = (nu, u, v), and f = (2 pi time, -pi x, -pi y) less its mean. Each round finds the strongest
path on a grid, refines it by Newton steps, refines all paths in turn, and refits the gains by
least squares. It stops when what is left looks like noise.

A row and a column are searched one after the other. Scattered elements are searched in both
directions at once, and a path must then stand out from all else on its tap, or it may be a
sidelobe.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..scenario import Scenario
from ..waveform import Waveform
from .geometry import MAX_PATHS, SURFACE_PATH_DTYPE, Schedule
from .spectrum import cosine_of, directional, grid_shape

OVERSAMPLING = 4
PEAKS = 3
"""How many peaks along each axis are tried in pairs, for paths that share a delay."""
FALSE_ALARM_RATE = 1e-3
DYNAMIC_RANGE = 1e-9
"""Without noise, rounding would pass for paths."""
SETTLED = 0.5
"""A Newton step that gains less log-likelihood than this is the last."""
MAX_STEPS = 8
HINTED_ALARM_RATE = 1e-2
HINT_PREFERRED = 0.9
"""A path where the hint has it goes first if it is at least this large beside the strongest."""
FAINTEST_SCATTERED = 3e-3
"""Of the strongest path's power. Fainter ones are mostly the tails of its pulse."""


class Hint(NamedTuple):
    """Where a path is expected. Directions are in units of pi from one element to the next."""

    delay: int
    direction: NDArray[np.float64]
    reach: NDArray[np.float64]


@dataclass
class Atom:
    """A path, and its samples at unit gain."""

    delay: int
    theta: NDArray[np.float64]
    samples: NDArray[np.complex128]
    gain: complex = 0


class Nomp:
    def __init__(self, waveform: Waveform, scenario: Scenario, frame: int = 0):
        schedule = Schedule(waveform, scenario, frame)
        slots = slice(schedule.preamble_slots)
        time, x, y = schedule.time[slots], schedule.x[slots], schedule.y[slots]
        self.shape = (*time.shape, scenario.rf_chains)
        self.elements = x.ravel(), y.ravel()
        self._size = np.array([scenario.elements_x, scenario.elements_y])
        self._phase_step = scenario.phase_step
        # A small surface has few elements to listen to, and so needs the finer grid.
        shape = grid_shape(scenario, 2 if scenario.elements > 1024 else OVERSAMPLING)
        self._plane = shape if scenario.activation == "scattered" else None
        self._rate = waveform.sample_rate
        self._delayed = np.array(
            [np.roll(waveform.training, delay) for delay in range(waveform.max_delay + 1)], complex
        )

        # The phase is a sum of one term for (slot, chain) and one for n.
        of_slot = np.array(np.broadcast_arrays(2 * np.pi * time[:, :1], -np.pi * x, -np.pi * y))
        self._origin = of_slot.mean(axis=(1, 2))
        self._of_slot = (of_slot - self._origin[:, None, None]).reshape(3, -1)
        offsets = 2 * np.pi * np.arange(schedule.slot_length)
        self._origin[0] += offsets.mean()
        self._of_sample = offsets - offsets.mean()
        self._slot_moments = np.vstack([np.ones(x.size), self._of_slot])
        self._sample_moments = np.array([np.ones(offsets.size), self._of_sample], complex)
        spread = offsets.size * self._of_slot @ self._of_slot.T
        spread[0, 0] += x.size * self._of_sample @ self._of_sample
        scale = np.outer(*2 * [1 / np.sqrt(np.maximum(spread.diagonal(), 1e-30))])
        self._inverse_spread = np.linalg.pinv(spread * scale, 1e-9) * scale

        # Elements with x = 0 tell v, and the others u.
        self._grid = OVERSAMPLING * max(scenario.elements_x, scenario.elements_y)
        self._arm_cell = np.where(x == 0, y, self._grid + x).ravel()
        cells = len(self._delayed) * scenario.elements * OVERSAMPLING
        self._threshold = np.log(cells / FALSE_ALARM_RATE)

    def __call__(self, preamble: NDArray[Any], hint: Hint | None = None) -> NDArray[Any]:
        """(slots, slot_length, rf_chains) to paths of SURFACE_PATH_DTYPE, strongest first."""
        # Rows are (slot, chain) and columns are n, so that an atom is an outer product.
        heard = preamble.transpose(0, 2, 1).reshape(-1, self.shape[1]).astype(complex)
        power = np.vdot(heard, heard).real / heard.size
        atoms: list[Atom] = []
        rest = heard
        while 0 < power < np.inf and len(atoms) < min(MAX_PATHS, heard.size // 8):
            noise = max(np.vdot(rest, rest).real / rest.size, DYNAMIC_RANGE * power)
            atom = (
                self._detect_scattered(rest, noise, atoms)
                if self._plane
                else self._detect(rest, noise)
            )
            if hint and not atoms:
                atom = self._prefer(hint, atom, rest)
            if atom is None:
                break
            atom.gain = 0
            rest = self._refine(atom, rest, noise)[0]
            atoms.append(atom)
            rest = self._refine_all(atoms, heard, rest, DYNAMIC_RANGE * power)
        return self._paths(atoms)

    def _atom(self, delay: int, theta: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        along_n = self._delayed[delay] * np.exp(1j * theta[0] * self._of_sample)
        return np.exp(1j * (theta @ self._of_slot)), along_n

    def _detect(self, rest: NDArray[Any], noise: float) -> Atom | None:
        """The best delay and direction on the grid. The Doppler barely shows, and starts at 0."""
        arms = np.zeros((2 * self._grid, len(self._delayed)), complex)
        np.add.at(arms, self._arm_cell, rest @ self._delayed.conj().T)
        arms = arms.T.reshape(-1, 2, self._grid)
        spectra = np.fft.ifft(arms) * (self._grid / rest.size)
        size = abs(spectra)
        delay = int(size.max(axis=2).sum(axis=1).argmax())
        size = size[delay]
        wrapped = np.hstack([size[:, -1:], size, size[:, :1]])
        peaks = size * ((size >= wrapped[:, :-2]) & (size >= wrapped[:, 2:]))
        tops = np.argsort(-peaks, kind="stable")[:, :PEAKS]
        pairs = spectra[delay, 0, tops[0], None] + spectra[delay, 1, tops[1]]
        i, j = np.unravel_index(abs(pairs).argmax(), pairs.shape)
        theta = np.array([0, 2 * tops[1, j] / self._grid, 2 * tops[0, i] / self._grid])
        found = abs(pairs[i, j]) ** 2 * rest.size >= self._threshold * noise
        return Atom(delay, theta, np.zeros(1, complex), pairs[i, j]) if found else None

    def _taps(self, rest: NDArray[Any]) -> NDArray[Any]:
        return np.einsum("en,ln->le", rest, self._delayed.conj()) / rest.shape[1]

    def _least_share(self, log_odds: float) -> float:
        """Of a tap's power. Gaussian noise puts more than that into one direction at those odds."""
        return -float(np.expm1(-log_odds / max(len(self.elements[0]) - 1, 1)))

    def _detect_scattered(self, rest: NDArray[Any], noise: float, atoms: list[Atom]) -> Atom | None:
        """The best direction on the strongest tap that has one."""
        assert self._plane
        taps = self._taps(rest)
        levels = np.mean(abs(taps) ** 2, axis=1)
        faintest = FAINTEST_SCATTERED * max((abs(atom.gain) ** 2 for atom in atoms), default=0)
        for delay in np.argsort(-levels, kind="stable"):
            if levels[delay] <= (faintest + noise / rest.shape[1] if atoms else 0):
                break
            scale = np.sqrt(levels[delay])
            gains = directional(taps[delay] / scale, *self.elements, self._plane)
            cell = np.unravel_index((gains * gains.conj()).real.argmax(), self._plane)
            least = max(self._least_share(self._threshold), faintest / levels[delay])
            if abs(gains[cell]) ** 2 > least:
                theta = np.array([0, *map(cosine_of, cell, self._plane)])
                return Atom(int(delay), theta, np.zeros(1, complex), scale * gains[cell])
        return None

    def _prefer(self, hint: Hint, best: Atom | None, rest: NDArray[Any]) -> Atom | None:
        """The path near the hint, if it rivals the `best` of the whole search. With few places to
        look in, it may be fainter than that search could tell from noise."""
        first = max(hint.delay - 1, 0)
        taps = self._taps(rest)[first : hint.delay + 2]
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
        least = self._least_share(np.log(gains.size / OVERSAMPLING / HINTED_ALARM_RATE))
        size = abs(gains[cell])
        if size**2 < least * np.mean(abs(taps[tap]) ** 2) or (
            best and size < HINT_PREFERRED * abs(best.gain)
        ):
            return best
        return Atom(first + int(tap), np.array([0, u[i], v[j]]), np.zeros(1, complex), gains[cell])

    def _refine(self, atom: Atom, rest: NDArray[Any], noise: float) -> tuple[NDArray[Any], float]:
        """Newton steps on one path, with the Hessian's expected value, which is always definite.

        Returns the new residual and the log-likelihood gained by moving.
        """
        own = rest + atom.gain * atom.samples
        gained = 0.0
        for steps_left in range(MAX_STEPS, -1, -1):
            along_slot, along_n = self._atom(atom.delay, atom.theta)
            by_slot = (own @ (self._sample_moments * along_n.conj()).T) * along_slot.conj()[:, None]
            sums = self._slot_moments @ by_slot[:, 0]
            sums[1] += by_slot[:, 1].sum()
            atom.gain = sums[0] / own.size
            power = abs(atom.gain) ** 2
            slope = (sums[1:] * np.conj(atom.gain)).imag
            step = self._inverse_spread @ slope / max(power, 1e-300)
            gain = slope @ step / noise
            if gain < SETTLED / 50 or steps_left == 0:
                break
            atom.theta = atom.theta + step
            gained += gain
        atom.samples = np.multiply.outer(along_slot, along_n)
        return own - atom.gain * atom.samples, gained

    def _refine_all(
        self, atoms: list[Atom], heard: NDArray[Any], rest: NDArray[Any], least_noise: float
    ) -> NDArray[Any]:
        """Cyclic refinement. Paths at other delays are nearly orthogonal, so it is soon done."""
        for _ in range(MAX_STEPS if len(atoms) > 1 else 0):
            noise = max(np.vdot(rest, rest).real / rest.size, least_noise)
            gained = 0.0
            for atom in atoms:
                rest, more = self._refine(atom, rest, noise)
                gained += more
            if gained < SETTLED:
                break
            basis = np.array([atom.samples.ravel() for atom in atoms])
            gram = np.einsum("pi,qi->pq", basis.conj(), basis)
            match = np.einsum("pi,i->p", basis.conj(), heard.ravel())
            rest = heard
            for atom, gain in zip(atoms, np.linalg.lstsq(gram, match, 1e-6)[0], strict=True):
                atom.gain = gain
                rest = rest - gain * atom.samples
        return rest

    def _paths(self, atoms: list[Atom]) -> NDArray[Any]:
        rows = []
        for atom in sorted(atoms, key=lambda atom: -abs(atom.gain)):
            turns, u, v = atom.theta
            phase = 2 * np.pi * turns * atom.delay - atom.theta @ self._origin
            u, v = (((cosine + 1) % 2 - 1) / self._phase_step for cosine in (u, v))
            rows.append((atom.delay, turns * self._rate, u, v, atom.gain * np.exp(1j * phase)))
        return np.array(rows, SURFACE_PATH_DTYPE)
