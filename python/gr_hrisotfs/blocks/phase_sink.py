"""Saves the surface's phases as they come."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import require_instance
from ..files.phases import PhaseWriter
from ..scenario import Scenario
from .python_block import PythonBlock


class PhaseSink(PythonBlock):
    """Writes one row for each vector of phases, to a .npy or a .csv file.

    The file is replaced when the first phases come, and is whole after every row.
    """

    def __init__(self, scenario: Scenario, path: str | Path):
        require_instance("scenario", scenario, Scenario)
        self.writer = PhaseWriter(Path(path), scenario.elements_x, scenario.elements_y)
        super().__init__("phase_sink", [(np.float32, scenario.elements)], [])

    def step(self, inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]) -> int:
        self.writer.append(inputs[0].reshape(len(inputs[0]), -1))
        self.consume(0, len(inputs[0]))
        return 0
