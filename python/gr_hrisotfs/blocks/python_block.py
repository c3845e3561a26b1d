"""What makes a block that is written in Python safe to run."""

from collections.abc import Sequence
from typing import Any

from gnuradio import gr
from numpy.typing import NDArray

from .. import _blocks
from ..checks import LOG, InputError, Refusal
from .lifetime import PYTHON_BLOCKS, release_unused

WORK_DONE = -1


class PythonBlock(gr.basic_block):
    """Ports are (NumPy type, vector length). No tag passes through by itself."""

    def __init__(
        self, name: str, inputs: Sequence[tuple[Any, int]], outputs: Sequence[tuple[Any, int]]
    ):
        sides = ([(kind, n) if n > 1 else kind for kind, n in side] for side in (inputs, outputs))
        super().__init__(name, *sides)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._error = ""
        self._run = _blocks.RunWatch()
        _blocks.claim(self.gateway)
        self._idle_owners = _blocks.owners(self.gateway)
        release_unused()

    def to_basic_block(self) -> Any:
        PYTHON_BLOCKS[self] = self._idle_owners
        return super().to_basic_block()

    def start(self) -> bool:
        if self._run.begins(self.gateway):
            self._error = ""
            self._reset()
        else:
            self._resume()
        return True

    def _reset(self) -> None:
        """Before each run. It must not raise, or the flowgraph would never start."""

    def _resume(self) -> None:
        """After unlock(), which has emptied the buffers. It must not raise either."""

    def step(self, inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]) -> int:
        """As general_work, but it may raise."""
        raise NotImplementedError

    def error(self) -> str:
        """Why the block ended its stream early; empty if it did not."""
        return self._error

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]) -> int:
        try:
            return self.step(inputs, outputs)
        except Exception as fault:
            # Were the exception to reach the scheduler, the flowgraph would never end.
            refused = isinstance(fault, InputError)
            self._error = Refusal(fault) if refused else f"{type(fault).__name__}: {fault}"
            LOG.debug("a fault in %s", self.alias(), exc_info=True)
            self.report(fault)
            return WORK_DONE

    def report(self, fault: Exception) -> None:
        # The logger raises on a file's name that is not UTF-8.
        gr.logger(self.alias()).error(self._error.encode(errors="backslashreplace").decode())
