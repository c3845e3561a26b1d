"""A relay's ends in files and pipes."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..files.output import Output, Pipe
from ..files.recording import is_named_wav
from ..files.samples import Samples, part_type, to_stored
from ..files.wav_writer import WavWriter
from .ends import Inlet, Outlet, Piece

PIECE_SAMPLES = 1 << 15
"""They stay in the cache from reading to writing."""


class RecordingInlet(Inlet):
    def __init__(self, samples: Samples):
        self._samples, self.total = samples, samples.total
        self._room = np.empty(PIECE_SAMPLES, np.complex64)

    def take(self) -> Piece | None:
        count = self._samples.read(self._room)
        return None if count is None else self._room[:count]


class RecordingOutlet(Outlet):
    """Its files get their names in `keep`. `meta` is the path and the text of SigMF metadata."""

    def __init__(
        self,
        stack: ExitStack,
        path: Path,
        datatype: str,
        sample_rate: float,
        meta: tuple[Path, str] | None = None,
    ):
        self._outputs = [data := stack.enter_context(Output(path))]
        if meta:
            self._outputs.append(stack.enter_context(Output(meta[0])))
            self._outputs[1].file.write(meta[1].encode())
        self._part = part_type(datatype)
        self.bits = None if self._part.kind == "f" else 8 * self._part.itemsize
        self.is_standard = data.is_standard
        self._wav = WavWriter(data, datatype, sample_rate) if is_named_wav(path) else None
        self._pipe = None if data.is_file else Pipe(data.file)
        self._store: Any = self._pipe or self._wav or data.file
        data.file.flush()  # a WAV's header goes into a pipe before the samples

    def give(self, samples: Piece) -> None:
        with suppress(TimeoutError):
            self._store.write(to_stored(samples, self._part).view(np.uint8).data)

    def abandon(self) -> None:
        if self._pipe:
            self._pipe.patience_s = 0

    def keep(self, how: Callable[[Output], object]) -> None:
        if self._wav:
            self._wav.finish()
        for output in self._outputs:
            output.file.flush()
        for output in self._outputs:
            how(output)
