"""What the panels share. The flowgraph's threads only keep the newest items, and Qt's thread draws
them when it has time. So a slow display drops pictures, and never holds up or loses a sample."""

import time
from collections import OrderedDict
from collections.abc import Callable, Sequence
from typing import Any

import pmt
from numpy.typing import NDArray

# pyqtgraph takes whichever Qt is loaded, and GNU Radio's widgets are Qt 5.
from PyQt5 import QtCore, QtWidgets  # isort: skip
import pyqtgraph as pg  # isort: skip

from ..blocks.lifetime import Composite
from ..blocks.python_block import PythonBlock
from ..checks import InputError

PERIOD_MS = 100
KEPT_FRAMES = 32
BLUE, ORANGE, GREEN = "#1f77b4", "#ff7f0e", "#2ca02c"


class Tap(PythonBlock):
    """Keeps, for the last few frames, what `keep` makes of the frame's first tag and its items.

    `frame_of` gives a tag's frame number, or None for a tag within a frame. `keep` also gets the
    value of each tag on the same item that `beside` names, or None if it is not there.
    """

    def __init__(
        self,
        port: tuple[Any, int],
        key: str,
        frame_of: Callable[[Any], int | None],
        keep: Callable[..., Any],
        beside: Sequence[Any] = (),
    ):
        super().__init__("panel_tap", [port], [])
        self._key, self._frame_of, self._keep = pmt.intern(key), frame_of, keep
        self._beside = beside
        self.frames: OrderedDict[int, Any] = OrderedDict()
        self.newest: int | None = None

    def step(self, inputs: list[NDArray[Any]], outputs: list[NDArray[Any]]) -> int:
        items = inputs[0]
        for tag in self.get_tags_in_window(0, 0, len(items), self._key):
            if (frame := self._frame_of(tag.value)) is not None:
                first = tag.offset - self.nitems_read(0)
                found = (self.get_tags_in_window(0, first, first + 1, key) for key in self._beside)
                others = (tags[0].value if tags else None for tags in found)
                self.frames.pop(frame, None)
                self.frames[frame] = self._keep(tag.value, items[first:], *others)
                self.newest = frame
                if len(self.frames) > KEPT_FRAMES:
                    self.frames.popitem(last=False)
        self.consume(0, len(items))
        return 0


def first_of_frame(blocks_per_frame: int) -> Callable[[Any], int | None]:
    """For the tags `report` and `truth`."""
    key = pmt.intern("sequence")

    def frame_of(record: Any) -> int | None:
        frame, block = divmod(pmt.to_uint64(pmt.dict_ref(record, key, pmt.PMT_F)), blocks_per_frame)
        return None if block else frame

    return frame_of


def item_bytes(end: Any) -> int:
    """Of a block's first input, or of (block, input)."""
    block, port = end if isinstance(end, tuple) else (end, 0)
    return block.input_signature().sizeof_stream_item(port)


class Panel(Composite):
    """Input i goes into the chain of blocks `chains[i]`. `widget` is for a Qt layout."""

    def __init__(self, name: str, chains: Sequence[Sequence[Any]]):
        if QtWidgets.QApplication.instance() is None:
            raise InputError("a panel needs a QApplication; in Companion, generate a QT GUI")
        sizes = [item_bytes(chain[0]) for chain in chains]
        super().__init__(name, sizes, [])
        for port, chain in enumerate(chains):
            self.connect((self, port), *chain)
        pg.setConfigOptions(background="w", foreground="k")
        self.widget = pg.GraphicsLayoutWidget()
        self.pictures = 0
        self._timer = QtCore.QTimer(self.widget)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._tick)
        self._timer.start(PERIOD_MS)

    def draw(self) -> None:
        raise NotImplementedError

    def add_plot(self, title: str, across: str, up: str, **place: int) -> Any:
        plot = self.widget.addPlot(title=title, labels={"bottom": across, "left": up}, **place)
        self.widget.setMinimumSize(max(400, 300 * len(self.widget.ci.rows[0])), 300)
        for side in "bottom", "left":
            plot.getAxis(side).enableAutoSIPrefix(False)
        return plot

    def _tick(self) -> None:
        """Drawing holds the GIL, so the slower it is, the longer the pause after it."""
        began = time.perf_counter()
        if self.widget.isVisible():
            self.draw()
            self.widget.viewport().repaint()
            self.pictures += 1
        self._timer.start(max(PERIOD_MS, int(8000 * (time.perf_counter() - began))))


def add_markers(plot: Any) -> tuple[Any, Any]:
    """Rings for the true paths and crosses for the estimated paths.

    The key stands in the title, where it cannot pass for a path.
    """
    key = f"<font color='{GREEN}'>&#9675; true</font> <font color='red'>&#215; estimated</font>"
    plot.setTitle(f"{plot.titleLabel.text} &nbsp; {key}")
    true = pg.ScatterPlotItem(pen=pg.mkPen(GREEN, width=2), brush=None, size=15)
    found = pg.ScatterPlotItem(pen=None, brush="r", symbol="x", size=10)
    plot.addItem(true)
    plot.addItem(found)
    return true, found


def add_image(plot: Any, colours: Any, levels: tuple[float, float]) -> Any:
    """Its first index runs across."""
    image = pg.ImageItem(axisOrder="col-major", levels=levels)
    image.setColorMap(colours)
    plot.addItem(image)
    return image


def power_colours() -> Any:
    return pg.ColorMap([0, 0.5, 1], ["#ffffff", "#9ecae1", "#08306b"])
