"""What a relay needs of the end that it takes samples from, and of the end that it gives them to.

No call waits for longer than a moment unless it says so, so that a relay can always be stopped.
"""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

Piece = NDArray[np.complex64]
NOTHING: Piece = np.zeros(0, np.complex64)
MOMENT_S = 0.1


class Inlet(ABC):
    total: int | None = None
    """The number of samples, if they are all there already."""
    has_clock = False
    """Whether samples come at their own pace, and are lost unless they are taken."""
    began: float | None = None
    """With a clock: when the first sample reached the driver, as time.monotonic tells it."""
    farewell = ""
    """Why it ended, if that is worth a line."""

    @abstractmethod
    def take(self) -> Piece | None:
        """The next samples, perhaps none, which last until the next call. None means the end."""

    def finish(self) -> None:  # noqa: B027
        """After the last `take`. Raises RuntimeError if samples were lost."""


class Outlet(ABC):
    bits: int | None = None
    """Of a converter or an integer format, whose full scale is 1. None for floating point."""
    began: float | None = None
    """Of a radio: when the first sample is due to leave its driver."""

    def is_ready(self) -> bool:
        """Whether `give` may be called. Raises RuntimeError if it never may."""
        return True

    @abstractmethod
    def give(self, samples: Piece) -> None:
        """The outlet may keep the array."""

    def end(self) -> None:  # noqa: B027
        """No more samples will come."""

    def finish(self) -> None:  # noqa: B027
        """Waits until all samples have left. Raises RuntimeError if some were lost or late."""

    def abandon(self) -> None:  # noqa: B027
        """From another thread: makes `give` and `finish` return soon."""
