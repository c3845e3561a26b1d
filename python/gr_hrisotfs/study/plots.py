"""Draws rows of results. It uses no pyplot, and so no display and no global state.

Matplotlib is slow to load, so only the functions that need it import it.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..files.output import written_at_once
from ..version import VERSION
from .results import Row, write_csv

METRIC_LABELS = {
    "ber": "BER",
    "bler": "Block error rate",
    "goodput": "Goodput (bit/s/Hz)",
    "gain_nmse_db": "NMSE of the channel's gains (dB)",
    "doppler_nmse_db": "NMSE of the Dopplers (dB)",
    "beam_gain_db": "Beam gain over random phases (dB)",
    "beam_loss_db": "Beam loss (dB)",
    "link_snr_db": "Link SNR (dB)",
    "iterations": "Iterations for a block",
}
"""What a sweep can plot."""
LABELS = METRIC_LABELS | {
    "time_s": "Time (s)",
    "mbit_per_s": "Blocks with no error (Mbit/s)",
    "snr_db": "SNR (dB)",
    "sensing_snr_db": "Sensing SNR (dB)",
    "speed_kmh": "Speed (km/h)",
    "pilot_gap_db": "Pilot gap (dB)",
    "max_iterations": "Iteration",
    "elements_x": "Elements along x",
}
MARKERS = "osD^PX*h"


def new_figure(title: str, rows: int = 1, columns: int = 1, **sharing: Any) -> tuple[Any, Any]:
    from matplotlib.figure import Figure

    figure = Figure((3 + 4.2 * columns, 1.2 + 3.2 * rows), layout="constrained")
    figure.suptitle(title)
    grid = figure.subplots(rows, columns, squeeze=False, **sharing)
    for axes in grid.flat:
        axes.grid(alpha=0.3)
    return figure, grid


def style(colour: int, dashed: bool = False) -> dict[str, Any]:
    line = {"linestyle": "--", "markerfacecolor": "none", "markersize": 7} if dashed else {}
    return {"color": f"C{colour % 10}", "marker": MARKERS[colour % 8], "markersize": 4, **line}


def drawable(text: str) -> str:
    """A file's name may hold bytes that are no text, or signs that would begin a formula."""
    return text.encode(errors="replace").decode().replace("$", r"\$")


def tick(place: int, value: object) -> str:
    """A long value, such as a file's path, would leave the plot no room."""
    text = str(value)
    return drawable(text if len(text) <= 24 else f"{place + 1}: ...{text[-18:]}")


def draw_curve(
    axes: Any, rows: Sequence[Row], x: str, y: str, label: str, look: Mapping[str, Any]
) -> None:
    """With 95% intervals where the rows have them. A rate of no errors is drawn as its bound."""
    is_rate = y in ("ber", "bler")
    shown = [row for row in rows if row[y] is not None]
    seen = [row for row in shown if not is_rate or row[y] > 0]
    across = {
        id(r): r[x] if type(r[x]) in (int, float) else tick(i, r[x]) for i, r in enumerate(shown)
    }
    axes.xaxis.update_units(list(across.values()))  # names keep their order
    values = np.array([row[y] for row in seen])
    bars = None
    if seen and f"{y}_low" in seen[0]:
        ends = np.array([[row[f"{y}_{end}"] for row in seen] for end in ("low", "high")])
        # An interval that reaches towards zero would stretch the axis over empty decades.
        bars = abs((np.maximum(ends, values / 30) if is_rate else ends) - values)
    if shown:
        positions = [across[id(row)] for row in seen]
        axes.errorbar(positions, values, bars, label=label, elinewidth=0.6, linewidth=1.2, **look)
    if is_rate:
        axes.set_yscale("log")
        for row in (row for row in shown if row[y] == 0):
            bound = across[id(row)], row[f"{y}_high"]
            axes.plot(*bound, "v", color=look["color"], fillstyle="none", gid="bound")
    axes.set_xlabel(LABELS.get(x, x))
    axes.set_ylabel(LABELS.get(y, y))


def save(figure: Any, stem: Path, table: Sequence[Row] = ()) -> None:
    """As PNG and PDF, with one legend for all panels; and the rows of `table` as CSV."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.lines import Line2D

    if table:
        write_csv(stem.with_suffix(".csv"), table)
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if any(line.get_gid() == "bound" for axes in figure.axes for line in axes.lines):
        bound = Line2D([], [], color="k", marker="v", fillstyle="none", linestyle="")
        entries["no errors: 95% bound"] = bound
    if entries:
        legend = figure.legend(entries.values(), entries, loc="center right", fontsize=8)
        extent = legend.get_window_extent(FigureCanvasAgg(figure).get_renderer())
        width = extent.width / figure.bbox.width
        figure.get_layout_engine().set(rect=(0, 0, max(0.98 - width, 0.4), 1))
    for kind in "png", "pdf":
        with written_at_once(stem.with_name(f"{stem.name}.{kind}")) as file:
            made_by = {"Software" if kind == "png" else "Creator": f"gr-hrisotfs {VERSION}"}
            figure.savefig(file, format=kind, dpi=100, metadata=made_by)
