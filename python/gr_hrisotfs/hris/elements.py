"""What a real surface's elements make of the phases that they are given.

The amplitude that goes with a phase is that of Abeywickrama et al. (arXiv 1907.06002):

    (1 - b) ((sin(phase - 0.43 pi) + 1) / 2)^1.6 + b,  with b the least amplitude
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import InputError, as_rows
from .surface import Surface

TABLE_SIZE = 1024
"""Phases to a turn. States must lie a degree apart, which is nearly three of them."""
TABLE_PHASES = np.arange(TABLE_SIZE) * (2 * np.pi / TABLE_SIZE)
ROTATIONS = 16


def front_cosine(u: ArrayLike, v: ArrayLike) -> NDArray[np.float64]:
    """Of a direction's angle from the normal."""
    return np.sqrt(np.maximum(1 - np.square(u) - np.square(v), 1e-12))


def pattern_gain(surface: Surface, u: ArrayLike, v: ArrayLike) -> NDArray[np.float64]:
    """An element's amplitude towards a direction: its power falls as cos^q off the normal."""
    return front_cosine(u, v) ** (surface.element_pattern / 2)


def as_phases(surface: Surface, phases: ArrayLike) -> NDArray[np.float32]:
    """One beam that a user gave, as (1, elements)."""
    needed = f"phases must be {surface.elements} finite numbers, one for each element"
    if np.shape(phases) not in (surface.shape, (surface.elements,), (1, surface.elements)):
        raise InputError(f"{needed}, but have the shape {np.shape(phases)}")
    row = as_rows("phases", np.ravel(phases), surface.elements, kinds="iuf").astype(np.float32)
    if not np.isfinite(row).all():
        raise InputError(needed)
    return row


def is_ideal(surface: Surface) -> bool:
    return not surface.states and surface.least_amplitude == 1


def table_place(phases: ArrayLike) -> NDArray[np.int_]:
    return np.rint(np.multiply(phases, TABLE_SIZE / (2 * np.pi))).astype(int) % TABLE_SIZE


def state_values(surface: Surface) -> NDArray[np.complex128]:
    gain_db, phase_deg = np.transpose(surface.states)
    return 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg))


def state_indices(surface: Surface, phases: ArrayLike, phase_bits: int = 0) -> NDArray[np.uint8]:
    """Of the states whose phases lie nearest. With `phase_bits`, state k is at k steps."""
    if phase_bits:
        return (table_place(phases) * 2**phase_bits // TABLE_SIZE).astype(np.uint8)
    nearest = np.cos(TABLE_PHASES[:, None] - np.angle(state_values(surface))).argmax(axis=1)
    return nearest.astype(np.uint8)[table_place(phases)]


def response(surface: Surface, phases: NDArray[Any]) -> NDArray[np.complex128]:
    """What each element multiplies its wave by."""
    if surface.states:
        return state_values(surface)[state_indices(surface, phases)]
    least = surface.least_amplitude
    size = (1 - least) * ((np.sin(phases - 0.43 * np.pi) + 1) / 2) ** 1.6 + least
    return size * np.exp(1j * phases)


def response_table(surface: Surface) -> list[complex]:
    """For the core: the response at each of TABLE_PHASES. It is empty for ideal elements."""
    return [] if is_ideal(surface) else response(surface, TABLE_PHASES).tolist()


class StatePicker:
    """From the phases of an ideal beam to those of the states that come closest to it.

    Each element takes the state that adds most along its wanted phase. Turning all wanted phases
    alike leaves an ideal beam as it is, so the best of a few such turns is taken.
    """

    def __init__(self, surface: Surface, phase_bits: int, may_turn: bool = True):
        if surface.states:
            offered = np.angle(state_values(surface))
        else:
            offered = TABLE_PHASES[:: TABLE_SIZE >> (phase_bits or 8)]
        along = (response(surface, offered) * np.exp(-1j * TABLE_PHASES[:, None])).real
        self._choice = offered[along.argmax(axis=1)].astype(np.float32)
        self._turns = np.arange(ROTATIONS if may_turn else 1) * (TABLE_SIZE // ROTATIONS)
        self._worth = np.array([np.roll(along.max(axis=1), -turn) for turn in self._turns])

    def __call__(self, phases: NDArray[np.float32]) -> NDArray[np.float32]:
        """(blocks, elements)."""
        picked = np.empty_like(phases)
        for place, out in zip(table_place(phases), picked, strict=True):
            worth = np.einsum("tk,k->t", self._worth, np.bincount(place, minlength=TABLE_SIZE))
            out[:] = self._choice[(place + self._turns[worth.argmax()]) % TABLE_SIZE]
        return picked
