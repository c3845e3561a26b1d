"""The surface's phases for each block, from its estimated paths (the paper's Section III-C).

    omega = arg sum_p |h_p| a(u_BS, v_BS) conj(a(u_p, v_p))

The paper's weight |S_p| is the same for every path, and is left out.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import require_choice
from ..scenario import Scenario
from ..seeds import Purpose, generator
from .geometry import SURFACE_PATH_DTYPE, steering

BEAMFORMERS = ("paper", "random")


class Beamformer:
    """Of the scenario it reads the surface's size, the BS's position and the seed."""

    def __init__(self, scenario: Scenario, method: str = "paper"):
        require_choice("beamformer", method, BEAMFORMERS)
        self._scenario = scenario
        self._method = method

    def __call__(self, paths: NDArray[Any], frame: int = 0) -> NDArray[np.float32]:
        """From (blocks, paths) of SURFACE_PATH_DTYPE to (blocks, elements) radians.

        Element (x, y) is at x * elements_y + y. With no path, the surface is a plain mirror.
        """
        if np.ndim(paths) != 2 or getattr(paths, "dtype", None) != SURFACE_PATH_DTYPE:
            raise ValueError("paths must be an array (blocks, paths) of SURFACE_PATH_DTYPE")
        phases = np.zeros((len(paths), self._scenario.elements), np.float32)
        if self._method == "random":
            rng = generator(self._scenario.seed, Purpose.RANDOM_BEAM, frame)
            phases[:] = rng.uniform(-np.pi, np.pi, self._scenario.elements)
            return phases
        directions = paths[["u", "v"]]
        changes = 1 + np.flatnonzero((directions[1:] != directions[:-1]).any(axis=1))
        for run, out in zip(np.split(paths, changes), np.split(phases, changes), strict=True):
            if (used := run["gain"].any(axis=0)).any():
                self._steer(run[:, used], out)
        return phases

    def _steer(self, paths: NDArray[Any], phases: NDArray[np.float32]) -> None:
        """For blocks that share their directions."""
        bs_u, bs_v = self._scenario.bs_direction
        beams = steering(self._scenario, bs_u - paths["u"][0], bs_v - paths["v"][0])
        parts = np.array([beams.imag, beams.real])
        # Block by block, the sums stay in cache and round alike however the stream is cut.
        # BLAS would wake a thread pool that then spins on a core.
        for weights, out in zip(abs(paths["gain"]), phases, strict=True):
            imaginary, real = np.einsum("p,kpe->ke", weights, parts)
            np.arctan2(imaginary, real, out=out)
