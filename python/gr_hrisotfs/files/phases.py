"""The surface's phases as .npy or CSV: a row for each block, and radians for each element."""

from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..checks import InputError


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
