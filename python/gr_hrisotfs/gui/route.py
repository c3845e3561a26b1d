"""The user's way past the surface, seen from above."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channel.drive import Drive
from .panel import BLUE, GREEN

MOST_POINTS = 2000


class RouteMap:
    """Draws on `plot`. The surface's x axis runs across, and so its normal down."""

    def __init__(self, plot: Any, drive: Drive, positions_m: NDArray[Any]):
        self._drive = drive
        way = positions_m[:: -(-len(positions_m) // MOST_POINTS)]
        plot.setAspectLocked()
        plot.invertY()
        plot.plot(way[:, 0], way[:, 2], pen="#999999")
        plot.plot([0], [0], symbol="s", symbolBrush=BLUE, symbolPen=None)
        plot.autoRange(padding=0.1)
        self.beam = plot.plot(pen="r")
        self.user = plot.plot(pen=None, symbol="o", symbolBrush=GREEN, symbolPen=None)

    def draw(self, seconds: float, paths: NDArray[Any]) -> None:
        """The line points where the strongest of the estimated `paths` comes from."""
        if (place := self._drive.position_at(seconds)) is None:
            return
        self.user.setData(place[:1], place[2:])
        end = np.zeros(2)
        for _, _, u, v, _ in paths[np.argsort(-abs(paths["gain"]))[:1]].tolist():
            end = np.linalg.norm(place) * np.array([u, np.sqrt(max(1 - u * u - v * v, 0))])
        self.beam.setData([0, end[0]], [0, end[1]])
