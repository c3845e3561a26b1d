"""The surface's phases for each block, from its estimated paths (the paper's Section III-C).

With b_p = a(u_BS, v_BS) conj(a(u_p, v_p)), the beam that suits path p alone:

    paper:  omega = arg sum_p |h_p| b_p
    best:   omega = argmax sum_p |h_p|^2 |b_p^H exp(j omega)|^2

The second sum is the received power, on average over the paths' turning phases. The paper's weight
|S_p| is the same for every path, and is left out.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import InputError, as_type, require_choice, require_instance, require_range
from ..scenario import Scenario
from ..seeds import Purpose, generator
from .geometry import SURFACE_PATH_DTYPE, axis_steering, crowded, steering

BEAMFORMERS = ("paper", "best", "random")
DEFAULT_BEAMFORMER = "best"
Method = str | Callable[[NDArray[Any], Scenario], ArrayLike]
"""A name, or a function from one block's paths and the scenario to its phases."""

WORTH_A_STEP = 1e-3
"""The share of the power that a step must promise."""
MAX_STEPS = 30
HEDGE = 3
"""Among crowded paths the strongest may be a ghost. Beams weighted by this power of the gains give
up about 0.7 dB of the mean power, and leave no frame without a beam."""


def check_beamformer(method: Method, phase_bits: int) -> None:
    if not callable(method):
        require_choice("beamformer", method, BEAMFORMERS)
    require_range("phase_bits", as_type("phase_bits", phase_bits, int), 0, 8, "0 for any phase")


class Beamformer:
    """Of the scenario it reads the surface's size, the BS's position and the seed.

    With `phase_bits`, each phase is rounded to a multiple of 2 pi / 2^phase_bits.
    """

    def __init__(
        self, scenario: Scenario, method: Method = DEFAULT_BEAMFORMER, phase_bits: int = 0
    ):
        require_instance("scenario", scenario, Scenario)
        check_beamformer(method, phase_bits)
        self._scenario = scenario
        self._method = method
        self._phase_bits = phase_bits

    def __call__(self, paths: NDArray[Any], frame: int = 0) -> NDArray[np.float32]:
        """From (blocks, paths) of SURFACE_PATH_DTYPE to (blocks, elements) radians.

        Element (x, y) is at x * elements_y + y. With no path, the surface is a plain mirror.
        """
        if np.ndim(paths) != 2 or getattr(paths, "dtype", None) != SURFACE_PATH_DTYPE:
            raise InputError("paths must be an array (blocks, paths) of SURFACE_PATH_DTYPE")
        phases = np.zeros((len(paths), self._scenario.elements), np.float32)
        if callable(self._method):
            for row, out in zip(paths, phases, strict=True):
                if (used := row["gain"] != 0).any():
                    out[:] = self._checked(
                        self._method(row[used].view(np.recarray), self._scenario)
                    )
        elif self._method == "random":
            rng = generator(self._scenario.seed, Purpose.RANDOM_BEAM, frame)
            phases[:] = rng.uniform(-np.pi, np.pi, self._scenario.elements)
        else:
            self._steer(paths, phases)
        if self._phase_bits:
            step = np.float32(2 * np.pi / 2**self._phase_bits)
            phases = np.floor(phases / step + 0.5) % 2**self._phase_bits * step
        return phases

    def _checked(self, result: ArrayLike) -> NDArray[Any]:
        phases, scenario = np.asarray(result), self._scenario
        shapes = (scenario.elements,), (scenario.elements_x, scenario.elements_y)
        if phases.shape not in shapes or phases.dtype.kind not in "iuf":
            raise InputError(
                f"the beamformer gave {phases.dtype} of shape {phases.shape}; it must give real "
                f"radians of shape {shapes[0]} or {shapes[1]}"
            )
        return phases.ravel()

    def _steer(self, paths: NDArray[Any], phases: NDArray[np.float32]) -> None:
        """Blocks that share their directions share their beams."""
        bs_u, bs_v = self._scenario.bs_direction
        directions = paths[["delay", "u", "v"]]
        changes = 1 + np.flatnonzero((directions[1:] != directions[:-1]).any(axis=1))
        for run, out in zip(np.split(paths, changes), np.split(phases, changes), strict=True):
            if (used := run["gain"].any(axis=0)).any():
                u, v = bs_u - run["u"][0, used], bs_v - run["v"][0, used]
                sizes = np.abs(run["gain"][:, used])
                if self._method == "paper":
                    add_beams(self._scenario, u, v, sizes, out)
                elif crowded(run["delay"][0, used]).any():
                    sizes /= sizes.max(axis=1, keepdims=True) + np.float32(1e-37)
                    add_beams(self._scenario, u, v, sizes**HEDGE, out)
                else:
                    best_beam(self._scenario, u, v, sizes, out)


# Block by block, the sums stay in cache and round alike however the stream is cut. They use einsum,
# as BLAS would wake a thread pool that then spins on a core.


def add_beams(
    scenario: Scenario, u: NDArray[Any], v: NDArray[Any], sizes: NDArray[Any], phases: NDArray[Any]
) -> None:
    beams = steering(scenario, u, v)
    parts = np.array([beams.imag, beams.real])
    for weights, out in zip(sizes, phases, strict=True):
        imaginary, real = np.einsum("p,kpe->ke", weights, parts)
        np.arctan2(imaginary, real, out=out)


def best_beam(
    scenario: Scenario, u: NDArray[Any], v: NDArray[Any], sizes: NDArray[Any], phases: NDArray[Any]
) -> None:
    """Starts from the path whose own beam gathers most. Unless others lie within that beam's
    slopes, that is already the maximum."""
    along_x, along_y = axis_steering(u, scenario.elements_x), axis_steering(v, scenario.elements_y)
    overlap_x, overlap_y = (np.einsum("pe,qe->pq", a, a.conj()) for a in (along_x, along_y))
    overlap = abs(overlap_x * overlap_y / scenario.elements) ** 2
    own_beams: dict[int, NDArray[Any]] = {}
    for size, out in zip(sizes, phases, strict=True):
        powers = (size / (size.max() or 1)) ** 2
        gathered = np.einsum("pq,q->p", overlap, powers)
        start = int(gathered.argmax())
        if start not in own_beams:
            own_beams[start] = np.angle(np.outer(along_x[start], along_y[start])).ravel()
        pull = np.sum(powers * np.sqrt(overlap[start] * abs(1 - overlap[start]))) ** 2
        if pull > WORTH_A_STEP * gathered[start] ** 2:
            out[:] = ascend(along_x, along_y, powers, start)
        else:
            out[:] = own_beams[start]


def ascend(
    along_x: NDArray[Any], along_y: NDArray[Any], powers: NDArray[Any], start: int
) -> NDArray[Any]:
    """The power is convex in the elements' weights, so moving each to the phase of its gradient
    never lowers it."""
    weights = np.outer(along_x[start], along_y[start])
    reached = 0.0
    for _ in range(MAX_STEPS):
        factors = np.einsum(
            "px,px->p", np.einsum("xy,py->px", weights, along_y.conj()), along_x.conj()
        )
        power = float(np.sum(powers * abs(factors) ** 2))
        if power < reached * (1 + WORTH_A_STEP):
            break
        reached = power
        gradient = np.einsum("px,py->xy", (powers * factors)[:, None] * along_x, along_y)
        weights = gradient / (abs(gradient) + np.float32(1e-30))
    return np.angle(weights).ravel()
