"""Saves the surface's phases as they come."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channel.scenario import Scenario
from ..checks import require_instance
from ..files.output import require_writable, writing
from ..files.phases import PhaseWriter
from .python_block import PythonBlock


class PhaseSink(PythonBlock):
    """Writes each vector of (elements,) radians as a row of a .npy or a .csv file.

    The file is replaced when the first phases come, and is whole after every row.

    >>> graph, source = gr.top_block(), stock.vector_source_f([0] * 4096 * 3, vlen=4096)
    >>> graph.connect(source, blocks.PhaseSink(ho.Scenario(), "phases.npy"))
    >>> graph.run()
    >>> np.load("phases.npy").shape
    (3, 4096)
    """

    def __init__(self, scenario: Scenario, path: str | Path):
        require_instance("scenario", scenario, Scenario)
        self._path = Path(path)
        self._writer = PhaseWriter(self._path, scenario.elements_x, scenario.elements_y)
        require_writable(self._path)
        super().__init__("phase_sink", [(np.float32, scenario.elements)], [])

    def step(self, inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]) -> int:
        with writing(self._path), self._path.open("r+b" if self._writer.rows else "wb") as file:
            self._writer.append(file, inputs[0])
        self.consume(0, len(inputs[0]))
        return 0
