"""Newtonized orthogonal matching pursuit on the preamble (the paper's Section III-C).

    y[slot, n, chain] = sum_p c_p t[(n - l_p) mod N_T] exp(j theta_p . f[slot, n, chain]) + w

theta = (nu, u, v), and f = (2 pi time, -pi x, -pi y) less its mean. Each round finds the strongest
path on a grid, refines it by Newton steps, refines all paths in turn, and refits the gains by
least squares. It stops when what is left looks like noise.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..scenario import Scenario
from ..waveform import Waveform
from .geometry import MAX_PATHS, SURFACE_PATH_DTYPE, Schedule

OVERSAMPLING = 4
PEAKS = 3
"""How many peaks along each axis are tried in pairs, for paths that share a delay."""
FALSE_ALARM_RATE = 1e-3
DYNAMIC_RANGE = 1e-9
"""Without noise, rounding would pass for paths."""
SETTLED = 0.5
"""A Newton step that gains less log-likelihood than this is the last."""
MAX_STEPS = 8


@dataclass
class Atom:
    """A path, and its samples at unit gain."""

    delay: int
    theta: NDArray[np.float64]
    samples: NDArray[np.complex128]
    gain: complex = 0


class Nomp:
    def __init__(self, waveform: Waveform, scenario: Scenario):
        schedule = Schedule(waveform, scenario)
        slots = slice(schedule.preamble_slots)
        time, x, y = schedule.time[slots], schedule.x[slots], schedule.y[slots]
        self.shape = (*time.shape, scenario.rf_chains)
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

    def __call__(self, preamble: NDArray[Any]) -> NDArray[Any]:
        """(slots, slot_length, rf_chains) to paths of SURFACE_PATH_DTYPE, strongest first."""
        # Rows are (slot, chain) and columns are n, so that an atom is an outer product.
        heard = preamble.transpose(0, 2, 1).reshape(-1, self.shape[1]).astype(complex)
        power = np.vdot(heard, heard).real / heard.size
        atoms: list[Atom] = []
        rest = heard
        while 0 < power < np.inf and len(atoms) < min(MAX_PATHS, heard.size // 8):
            noise = max(np.vdot(rest, rest).real / rest.size, DYNAMIC_RANGE * power)
            atom = self._detect(rest)
            if abs(atom.gain) ** 2 * rest.size < self._threshold * noise:
                break
            atom.gain = 0
            rest = self._refine(atom, rest, noise)[0]
            atoms.append(atom)
            rest = self._refine_all(atoms, heard, rest, DYNAMIC_RANGE * power)
        return self._paths(atoms)

    def _atom(self, delay: int, theta: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        along_n = self._delayed[delay] * np.exp(1j * theta[0] * self._of_sample)
        return np.exp(1j * (theta @ self._of_slot)), along_n

    def _detect(self, rest: NDArray[Any]) -> Atom:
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
        return Atom(delay, theta, np.zeros(1, complex), pairs[i, j])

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
            u, v = (u + 1) % 2 - 1, (v + 1) % 2 - 1
            rows.append((atom.delay, turns * self._rate, u, v, atom.gain * np.exp(1j * phase)))
        return np.array(rows, SURFACE_PATH_DTYPE)
