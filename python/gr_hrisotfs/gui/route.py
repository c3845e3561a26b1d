"""The user's place, and its way past the surface, seen from above."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channel.drive import Drive
from ..checks import Vector
from .panel import BLUE, add_markers

MOST_POINTS = 2000


class RouteMap:
    """Draws on `plot`. The surface's x axis runs across, and so its normal down."""

    def __init__(self, plot: Any, trace: Drive, positions_m: NDArray[Any], bs_position_m: Vector):
        self._trace = trace
        way = positions_m[:: -(-len(positions_m) // MOST_POINTS)]
        plot.setAspectLocked()
        plot.invertY()
        plot.plot(way[:, 0], way[:, 2], pen="#999999")
        x, _, z = bs_position_m
        plot.plot([0, x], [0, z], pen=None, symbol=["s", "t1"], symbolBrush=BLUE, symbolPen=None)
        # The key stands in the title, since pyqtgraph's TextItem can crash Python as it exits.
        plot.setTitle(f"<font color='{BLUE}'>&#9632; surface &#9650; BS</font>")
        plot.autoRange(padding=0.2)
        self.beam = plot.plot(pen="r")
        self.user, self.found = add_markers(plot)

    def draw(self, seconds: float, direction: NDArray[Any], curvature_per_m: float) -> None:
        """The unit vector `direction` and the curvature are those of the strongest estimated path.
        The line shows that direction, and the cross the path's source; a plane wave has none.
        """
        if (place := self._trace.position_at(seconds)) is None:
            return
        self.user.setData(place[:1], place[2:])
        across_and_out = direction[::2, None]
        self.beam.setData(*across_and_out * [0, np.linalg.norm(place)])
        self.found.setData(*across_and_out * ([1 / curvature_per_m] if curvature_per_m > 0 else []))
