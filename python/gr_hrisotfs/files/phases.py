"""The surface's phases as .npy or CSV: a row for each block, and radians for each element."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .output import require_writable


class PhaseWriter:
    """Element (x, y) is in column x * elements_y + y. CSV names its columns x0y0, x0y1, ..."""

    def __init__(self, path: Path, elements_x: int, elements_y: int):
        if path.suffix.lower() not in (".npy", ".csv"):
            raise ValueError(f"{path}: the name must end in .npy or .csv")
        require_writable(path)
        self._path = path
        self._names = [f"x{x}y{y}" for x in range(elements_x) for y in range(elements_y)]
        self.rows = 0

    def append(self, phases: NDArray[Any]) -> None:
        with self._path.open("r+b" if self.rows else "wb") as file:
            if self._path.suffix.lower() == ".csv":
                file.seek(0, 2)
                header = "" if self.rows else ",".join(self._names)
                np.savetxt(file, phases, "%.5f", ",", header=header, comments="")
            else:
                # The header is padded to 128 bytes, so a longer count of rows fits in its place.
                shape = self.rows + len(phases), len(self._names)
                header_fields = {"descr": "<f4", "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(file, header_fields)
                file.seek(0, 2)
                file.write(phases.astype("<f4").tobytes())
        self.rows += len(phases)
