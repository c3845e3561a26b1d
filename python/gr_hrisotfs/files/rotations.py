"""The rotations of NIST's Q-D nodes. Q-D gives each end's angles in that node's own frame."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import InputError, Vector, about, as_vector
from .text import text_of

ROTATION_KEYS = "user_rotation_rad", "surface_rotation_rad", "bs_rotation_rad"
MAX_BYTES = 2**24
Rotations = tuple[Vector, ...]


def read_rotations(path: Path) -> Rotations:
    """A file like Q-D's NodeRotation0.dat, with three numbers in each line."""
    with path.open("rb") as file, about(path):
        rows = []
        for number, line in enumerate(text_of(file, MAX_BYTES).splitlines(), 1):
            try:
                if words := line.replace(",", " ").split():
                    rows.append(as_vector("the rotation", list(map(float, words))))
            except ValueError:
                raise InputError(f"line {number} must have three angles, in radians") from None
    return tuple(rows)


def as_rotations(name: str, value: Any) -> Rotations:
    """From three angles, from a row of three angles for each instant, or from a file's name."""
    if isinstance(value, str | os.PathLike):
        return read_rotations(Path(value))
    has_rows = np.iterable(value) and any(map(np.iterable, value))
    return tuple(as_vector(name, row) for row in (value if has_rows else [value]))


def unrotated(
    name: str, rotations: Rotations | None, directions: NDArray[Any], counts: list[int]
) -> NDArray[np.float64]:
    """Directions in a node's frame, brought into the file's coordinates. `counts` has the number
    of directions of each instant. Like Q-D, it passes over rotations beyond the last instant."""
    if rotations is None or not len(directions):
        return directions
    from scipy.spatial.transform import Rotation  # slow to load

    if len(rotations) != 1 and len(rotations) < len(counts):
        raise InputError(
            f"{name} has {len(rotations)} rotations; give one, or one for each of the "
            f"{len(counts)} instants"
        )
    # Later angles may be larger, where a node keeps turning.
    if (largest := np.abs(rotations[0]).max()) > 2 * np.pi + 0.01:
        raise InputError(f"{name} has an angle of {largest:g}; it must be in radians")
    row = np.repeat(np.arange(len(counts)) * (len(rotations) > 1), counts)
    # Q-D turns a node about its z axis, then about its new x axis, then about its newest y axis.
    return Rotation.from_euler("ZXY", np.array(rotations)[row]).apply(directions)
