"""The live view. Each panel is a sink with a Qt widget, which draws the newest of what it took."""

from .constellation import ConstellationView
from .history import HistoryView
from .paths import PathView
from .stream import StreamView
from .surface import SurfaceView

__all__ = ["ConstellationView", "HistoryView", "PathView", "StreamView", "SurfaceView"]
