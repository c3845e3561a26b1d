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
    """Plays any recording that `hrisotfs rx` reads as complex samples, once for each run.

    A raw file may need its `datatype`, such as "ci16".

    >>> np.ones(100, np.complex64).tofile("ones.cf32")
    >>> graph, sink = gr.top_block(), stock.vector_sink_c()
    >>> graph.connect(blocks.RecordingSource("ones.cf32"), sink)
    >>> graph.run()
    >>> len(sink.data())
    100
    """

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
