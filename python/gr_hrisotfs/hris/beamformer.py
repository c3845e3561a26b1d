"""The surface's phases for each block, from its estimated paths (the paper's Section III-C).

With b_p = a(u_BS, v_BS) conj(a(u_p, v_p)), the beam that suits path p alone:

    paper:  omega = arg sum_p |h_p| b_p
    best:   omega = argmax sum_p |h_p|^2 |b_p^H exp(j omega)|^2

The second sum is the received power, on average over the paths' turning phases. The paper's weight
|S_p| is the same for every path, and is left out. On a physical surface, lenses then focus the beam
on the BS and on the source of the path that leads the beam.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from ..checks import InputError, as_type, require_choice, require_range
from ..seeds import Purpose, generator
from .ascent import ascend, axis_steering, overlaps, worth_climbing
from .elements import StatePicker, is_ideal, state_indices, state_values
from .geometry import SURFACE_PATH_DTYPE, crowded
from .surface import Surface
from .waves import add_lenses, from_centre

BEAMFORMERS = ("paper", "best", "random")
"""The names that Beamformer takes.

>>> ho.hris.BEAMFORMERS
('paper', 'best', 'random')
"""
DEFAULT_BEAMFORMER = "best"
Method = str | Callable[..., ArrayLike]
"""A name, or a function from one block's paths and the scenario to its phases."""

HEDGE = 3
"""With a row and a column of elements, the strongest of crowded paths may be a ghost, so their
beams are added, weighted by this power of the gains. On CDL-A, 18 of 600 frames then gain under
3 dB, and 72 without the hedge. Scattered elements have no ghosts."""


def check_beamformer(method: Method, phase_bits: int) -> None:
    if not callable(method):
        require_choice(
            "beamformer", method.lower() if isinstance(method, str) else method, BEAMFORMERS
        )
    require_range("phase_bits", as_type("phase_bits", phase_bits, int), 0, 8, "0 for any phase")


class Beamformer:
    """Turns the surface's estimated paths into its phases.

    Of the scenario it reads how the surface is built, the BS's position and the seed. For elements
    that are not ideal, "best" and "paper" pick the states that add most, and other beams the
    nearest.

    :param scenario: The surface and the BS.
    :param method: One of BEAMFORMERS; or a function of one block's paths and the scenario, which
        returns radians of shape (elements,) or (elements_x, elements_y). If the function has a
        parameter `curvature_per_m`, it gets that of each path, and can focus with `lens`.
    :param phase_bits: From 1 to 8, it rounds each phase to a multiple of 2 pi / 2^phase_bits.
    :param keep_phase: "best" and "paper" give the leading ray its phase at the surface's
        centre, so that a new beam brings no step in the link's phase.

    >>> paths = np.array([[(0, 0, 0.3, -0.1, 1)]], ho.hris.SURFACE_PATH_DTYPE)
    >>> ho.hris.Beamformer(ho.Scenario(), "best")(paths).shape
    (1, 4096)
    """

    def __init__(
        self,
        scenario: Surface,
        method: Method = DEFAULT_BEAMFORMER,
        phase_bits: int = 0,
        keep_phase: bool = False,
    ):
        self._surface = surface = Surface.of(scenario)
        check_beamformer(method, phase_bits)
        if surface.states and phase_bits:
            raise InputError("there are states as well as phase_bits; give one")
        self._method = method if callable(method) else method.lower()
        self._for_function: Any = scenario if callable(method) else None
        self._focuses = callable(method) and takes_curvature(method)
        self._phase_bits = phase_bits
        self._keeps_phase = as_type("keep_phase", keep_phase, bool)
        self._picker = (
            None if is_ideal(surface) else StatePicker(surface, phase_bits, not keep_phase)
        )

    def __call__(
        self, paths: NDArray[Any], frame: int = 0, curvature_per_m: ArrayLike | None = None
    ) -> NDArray[np.float32]:
        """From (blocks, paths) of SURFACE_PATH_DTYPE to (blocks, elements) radians.

        Element (x, y) is at x * elements_y + y. With no path, all phases are zero.
        `curvature_per_m` is the Tracker's. Without it the user's waves are taken as plane.
        """
        if np.ndim(paths) != 2 or getattr(paths, "dtype", None) != SURFACE_PATH_DTYPE:
            raise InputError("paths must be an array (blocks, paths) of SURFACE_PATH_DTYPE")
        curvatures = as_curvatures(curvature_per_m, paths.shape)
        phases = np.zeros((len(paths), self._surface.elements), np.float32)
        if callable(self._method):
            for row, curvature, out in zip(paths, curvatures, phases, strict=True):
                if (used := row["gain"] != 0).any():
                    more = {"curvature_per_m": curvature[used]} if self._focuses else {}
                    out[:] = self._checked(
                        self._method(row[used].view(np.recarray), self._for_function, **more)
                    )
        elif self._method == "random":
            rng = generator(self._surface.seed, Purpose.RANDOM_BEAM, frame)
            phases[:] = rng.uniform(-np.pi, np.pi, self._surface.elements)
        else:
            used = paths["gain"].any(axis=0)
            leaders = self._steer(paths[:, used], phases)
            if (self._surface.is_physical or self._keeps_phase) and used.any():
                lead = np.arange(len(paths)), np.flatnonzero(used)[leaders]
                self._finish(paths[lead], curvatures[lead], phases)
            if self._picker:
                return self._picker(phases)
        if self._surface.states and np.isfinite(phases).all():
            offered = np.angle(state_values(self._surface)).astype(np.float32)
            return offered[state_indices(self._surface, phases)]
        if self._phase_bits:
            step = np.float32(2 * np.pi / 2**self._phase_bits)
            phases = np.floor(phases / step + 0.5) % 2**self._phase_bits * step
        return phases

    def _finish(self, leaders: NDArray[Any], curvatures: Any, phases: NDArray[np.float32]) -> None:
        """Turns and focuses each block's beam, for the path that leads it."""
        surface, u, v = self._surface, leaders["u"], leaders["v"]
        if self._keeps_phase:
            (x, y), (bs_u, bs_v) = from_centre(surface, 0, 0), surface.bs_direction
            turns = x * (u.astype(float) - bs_u) + y * (v.astype(float) - bs_v)
            phases += (2 * np.pi * (turns % 1)).astype(np.float32)[:, None]
        if surface.is_physical:
            add_lenses(surface, u, v, curvatures, phases)
        phases[leaders["gain"] == 0] = 0

    def _checked(self, result: ArrayLike) -> NDArray[Any]:
        phases, shapes = np.asarray(result), ((self._surface.elements,), self._surface.shape)
        if phases.shape not in shapes or phases.dtype.kind not in "iuf":
            raise InputError(
                f"the beamformer gave {phases.dtype} of shape {phases.shape}; it must give real "
                f"radians of shape {shapes[0]} or {shapes[1]}"
            )
        return phases.ravel()

    def _steer(self, paths: NDArray[Any], phases: NDArray[np.float32]) -> NDArray[np.int_]:
        """For plane waves. Returns the path that leads each block's beam."""
        bs_u, bs_v = self._surface.bs_direction
        u, v, sizes = bs_u - paths["u"], bs_v - paths["v"], np.abs(paths["gain"])
        if not sizes.size:
            return np.zeros(len(paths), int)
        if self._method == "paper" or sizes.shape[1] == 1:
            sizes = sizes if self._method == "paper" else np.sign(sizes)
            add_beams(self._surface, u, v, sizes, phases)
            return sizes.argmax(axis=1)
        hedged = np.zeros((len(paths), 1), bool)
        if self._surface.activation == "paper":
            delays = np.where(sizes != 0, paths["delay"], np.nan)
            hedged = crowded(delays).any(axis=1, keepdims=True)
        leaders = best_beam(self._surface, u, v, sizes * ~hedged, phases)
        if hedged.any():
            shares = sizes / (sizes.max(axis=1, keepdims=True) + np.float32(1e-37))
            add_beams(self._surface, u, v, shares**HEDGE * hedged, phases)
            return np.where(hedged[:, 0], sizes.argmax(axis=1), leaders)
        return leaders


def takes_curvature(function: Callable[..., Any]) -> bool:
    try:
        return "curvature_per_m" in inspect.signature(function).parameters
    except (TypeError, ValueError):  # a compiled function may have no signature
        return False


def as_curvatures(curvature_per_m: ArrayLike | None, shape: tuple[int, ...]) -> NDArray[Any]:
    if curvature_per_m is None:
        return np.zeros(shape)
    given = np.asarray(curvature_per_m)
    fits = given.dtype.kind in "iuf" and given.shape in (shape, shape[1:])
    if not (fits and np.isfinite(given).all()):
        raise InputError(f"curvature_per_m must be finite numbers of shape {shape[1:]} or {shape}")
    return given + np.zeros(shape)


def add_beams(
    scenario: Surface, u: NDArray[Any], v: NDArray[Any], sizes: NDArray[Any], phases: NDArray[Any]
) -> None:
    """`sizes` is (blocks, paths), and so are `u` and `v` unless they hold for all blocks. A block
    with no sizes keeps its phases."""
    u, v = (
        np.broadcast_to(step * np.asarray(c, float), sizes.shape)
        for step, c in zip(scenario.phase_steps, (u, v), strict=True)
    )
    out = np.ascontiguousarray(phases, np.float32)
    _core.add_beams(u, v, sizes, *scenario.shape, out)
    phases[:] = out


def best_beam(
    scenario: Surface, u: NDArray[Any], v: NDArray[Any], sizes: NDArray[Any], phases: NDArray[Any]
) -> NDArray[np.int_]:
    """Starts from the path whose own beam gathers most. Unless others lie within that beam's
    slopes, that is already the maximum. The arguments are as in add_beams. Returns each block's
    starting path."""
    directions = u, v = np.broadcast_to(u, sizes.shape), np.broadcast_to(v, sizes.shape)
    leaders = np.zeros(len(sizes), int)
    if not len(blocks := np.flatnonzero(sizes.any(axis=1))):
        return leaders
    shape, (step_x, step_y) = scenario.shape, scenario.phase_steps
    u, v = step_x * u[blocks], step_y * v[blocks]
    powers = (sizes[blocks] / sizes[blocks].max(axis=1, keepdims=True)) ** 2
    overlap = overlaps(u, v, shape)
    leaders[blocks] = starts = np.einsum("bpq,bq->bp", overlap, powers).argmax(axis=1)
    rows = np.arange(len(blocks))
    climbs = worth_climbing(overlap[rows, starts], powers)
    alone = np.zeros(sizes.shape, np.float32)
    alone[blocks, starts] = ~climbs
    add_beams(scenario, *directions, alone, phases)
    for row in np.flatnonzero(climbs):
        block = blocks[row]
        if row and all(np.array_equal(x[row], x[row - 1]) for x in (u, v, powers)):
            phases[block] = phases[blocks[row - 1]]
        else:
            along = axis_steering(u[row], shape[0]), axis_steering(v[row], shape[1])
            phases[block] = ascend(*along, powers[row], starts[row])
    return leaders
