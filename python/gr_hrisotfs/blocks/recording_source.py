"""Plays a recording in a flowgraph."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..files.recording import open_recording
from .files import BUFFER_ITEMS
from .python_block import WORK_DONE, PythonBlock


class RecordingSource(PythonBlock):
    """Plays what `hrisotfs rx` reads, once for each run. `datatype` is for a raw file."""

    def __init__(self, path: str | Path, datatype: str | None = None):
        self._open = partial(open_recording, str(path), datatype or None, 1)
        self._files = ExitStack()
        self._samples = self._files.enter_context(self._open()).samples
        self._played = self._rewind = False
        super().__init__("recording_source", [], [(np.complex64, 1)])
        self.set_min_output_buffer(0, BUFFER_ITEMS)

    def _reset(self) -> None:
        self._rewind = self._played

    def step(self, inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]) -> int:
        if self._rewind:
            self._files.close()
            self._samples = self._files.enter_context(self._open()).samples
            self._played = self._rewind = False
        count = self._samples.read(outputs[0])
        self._played = self._played or bool(count)
        return WORK_DONE if count is None else count
