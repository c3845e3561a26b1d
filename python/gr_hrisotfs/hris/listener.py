"""What steers a surface on a bare stream. It sees only what the RF chains hear.

Times are numbers of samples since the stream began.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Listening(NamedTuple):
    """Slots that follow each other with no gap."""

    start: int
    slot_length: int
    x: NDArray[np.int_]
    """(slots, chains): each element's place along x."""
    y: NDArray[np.int_]

    @property
    def end(self) -> int:
        return self.start + self.slot_length * len(self.x)


class Listener(ABC):
    listening: Listening
    """What it wants to hear next. It must not begin before the last one ended."""
    longest: int
    """The most samples of any Listening."""
    reflected_share = 1.0
    """Of the surface's amplitude: what the elements that listen all the time leave."""
    switches_at_once = False
    """Whether a new beam holds from the end of the Listening, rather than fading in. That is for
    a surface which absorbs then, or whose old beam was of no use."""
    position_m: NDArray[np.float64] | None = None
    """As a Tracker's."""

    @abstractmethod
    def hear(self, heard: NDArray[np.complex64]) -> bool:
        """Takes (slots, chains, slot_length), and sets the next `listening`. Returns whether its
        paths have changed."""

    @abstractmethod
    def paths(self, times: NDArray[np.int_]) -> tuple[NDArray[Any], NDArray[np.float64]]:
        """Of SURFACE_PATH_DTYPE, and their curvatures in 1/m: each as (times, paths), or with one
        row for all times. Another thread may call it too."""

    def absorbing(self, start: int, end: int) -> list[tuple[int, int]]:
        """The spans, each from its first sample to the one after its last, in which the whole
        surface absorbs. They may reach beyond `start` and `end`."""
        return []
