"""The surface's phases as .npy or CSV: a row for each block, and radians for each element."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..checks import LOG, InputError, about
from .text import read_text


class PhaseWriter:
    """Element (x, y) is in column x * elements_y + y. CSV names its columns x0y0, x0y1, ...

    `indices` turns phases into the numbers of their states, which are then saved in their place.
    """

    def __init__(
        self,
        name: Path,
        elements_x: int,
        elements_y: int,
        indices: Callable[[NDArray[Any]], NDArray[Any]] | None = None,
    ):
        if name.suffix.lower() not in (".npy", ".csv"):
            raise InputError(f"{name}: the name must end in .npy or .csv")
        self._as_text = name.suffix.lower() == ".csv"
        self._names = [f"x{x}y{y}" for x in range(elements_x) for y in range(elements_y)]
        self._indices = indices
        self.rows = 0

    def append(self, file: IO[bytes], phases: NDArray[Any]) -> None:
        """`file` holds the earlier rows, and is whole again afterwards."""
        rows = phases.reshape(len(phases), -1)
        rows = self._indices(rows).astype("u1") if self._indices else rows.astype("<f4")
        if self._as_text:
            file.seek(0, 2)
            header = "" if self.rows else ",".join(self._names)
            np.savetxt(
                file, rows, "%d" if self._indices else "%.5f", ",", header=header, comments=""
            )
        else:
            # The header is padded to 128 bytes, so a longer count of rows fits in its place.
            shape = self.rows + len(rows), len(self._names)
            file.seek(0)
            fields = {"descr": rows.dtype.str, "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, fields)
            file.seek(0, 2)
            file.write(rows.tobytes())
        self.rows += len(rows)


def read_phases(path: Path, shape: tuple[int, int]) -> NDArray[Any]:
    """One beam, as (elements,): from a table of the surface's `shape`, or from a row or a column.
    Of several rows, as PhaseWriter saves them, it takes the last."""
    elements = shape[0] * shape[1]
    with about(path):
        table = read_table(path)
        if table.dtype.kind == "u":
            raise InputError("it holds the numbers of states; it must hold radians")
        if table.size != elements and table.ndim == 2 and table.shape[1] == elements and table.size:
            LOG.warning("%s: the last of its %d beams is shown", path, len(table))
            table = table[-1]
        if table.shape not in (shape, (1, *shape), (elements,), (1, elements), (elements, 1)):
            raise InputError(f"its shape is {table.shape}; the surface has {shape} elements")
        if table.dtype.kind not in "if" or not np.isfinite(table).all():
            raise InputError("its phases must be real and finite, in radians")
        return np.array(table).ravel()


def read_table(path: Path) -> NDArray[Any]:
    if path.suffix.lower() not in (".npy", ".csv"):
        raise InputError("the name must end in .npy or .csv")
    lines = read_text(path).splitlines() if path.suffix.lower() == ".csv" else None
    try:
        if lines is None:
            return np.lib.format.open_memmap(path, "r")
        with warnings.catch_warnings(action="ignore"):  # of an empty table
            return np.loadtxt([line for line in lines if line[:4] != "x0y0"], delimiter=",")
    except (ValueError, SyntaxError, OverflowError) as fault:
        raise InputError(f"it is no table of numbers: {fault}") from None
