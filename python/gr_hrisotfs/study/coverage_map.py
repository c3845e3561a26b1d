"""Draws what coverage.py finds on the cells of a Ground, as seen from above."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from ..channel.scenario import Scenario
from ..files.output import written_at_once
from .coverage import WAYS, Choice, fastest
from .ground import Ground

TITLES = "Steered", "Plain mirror", "No surface (the BS faces the user)"
NO_LINK_COLOUR = "0.88"
SNR_RANGE_DB = -30, 40
MARK: dict[str, Any] = {"color": "w", "markeredgecolor": "k", "markersize": 8, "linestyle": ""}
HATCH = "//"
NO_DIRECT_PATH = "No link: this map has no direct path.\ndirect_loss_db gives it one."


def draw_places(axes: Any, scenario: Scenario, users: NDArray[Any]) -> list[Any]:
    """Returns the marks that lie on the map."""
    half = scenario.elements_x * scenario.pitch[0] * scenario.wavelength_m / 2
    (left, right), (far, near) = axes.get_xlim(), axes.get_ylim()
    marks = []
    for label, x, z, look in (
        ("surface", 0, 0, {"marker": "s", "color": "crimson"}),
        ("BS", *scenario.bs_position_m[::2], {"marker": "^"}),
        *(("user, at first" if len(users) > 1 else "user", x, z, {}) for x, _, z in users[:1]),
    ):
        if left <= x <= right and near <= z <= far:
            look = MARK | {"marker": "o", "clip_on": False, "zorder": 5} | look
            marks += axes.plot(x, z, label=label, **look)
    axes.plot([-half, half], [0, 0], color="crimson", linewidth=6)
    if len(users) > 1:
        marks += axes.plot(users[:, 0], users[:, 2], "m--", linewidth=1.5, label="the user's way")
    return marks


def draw_break_even(axes: Any, found: Any) -> None:
    """In place of a second empty panel."""
    axes.set_title("Steering wins if the direct path loses more than", fontsize=10, pad=9)
    loss_db = np.ma.masked_invalid(np.where(found.heard, found.break_even_loss_db, np.nan))
    if min(found.shape) > 1 and loss_db.count() > 1:
        low, high = np.quantile(loss_db.compressed(), [0.03, 0.97])
        step = 5 if high - low < 35 else 10
        levels = step * np.arange(np.floor(low / step), np.ceil(high / step) + 1)
        lines = axes.contour(found.x_m, found.z_m, loss_db, levels, colors="0.2", linewidths=0.8)
        axes.clabel(lines, fmt="%g dB", fontsize=8)


@rc_context({"hatch.color": "0.55"})
def draw(
    path: Path,
    title: str,
    scenario: Scenario,
    users: NDArray[Any],
    ground: Ground,
    found: Any,
    offered: list[Choice],
) -> None:
    """z runs down the page, since x runs to the right and y points at the reader."""
    aspect = np.ptp(ground.z_m) / np.ptp(ground.x_m)
    shown = float(np.clip(aspect, 0.4, 1.3))
    figure = Figure((14, 2.3 + 7.6 * shown), layout="constrained")
    figure.suptitle(title)
    grid = figure.subplots(2, len(WAYS), sharex=True, sharey=True)
    cells = {"extent": (*ground.x_m, *ground.z_m[::-1]), "interpolation": "none", "aspect": "auto"}
    colours = colormaps["turbo"](np.linspace(0.05, 0.97, len(offered) - 1))
    steps = np.arange(len(offered) + 1) - 0.5
    by_choice = {
        "cmap": ListedColormap([NO_LINK_COLOUR, *colours]),
        "norm": BoundaryNorm(steps, len(offered)),
    }
    marks: list[Any] = []
    for (above, below), way, name in zip(grid.T, WAYS, TITLES, strict=True):
        snr_db = found[f"{way}_snr_db"]
        above.set_title(name, pad=9)
        if way == "no_surface" and scenario.direct_loss_db is None:
            above.set_title("No surface", pad=9)
            above.set_facecolor(NO_LINK_COLOUR)
            above.text(0.5, 0.55, NO_DIRECT_PATH, ha="center", transform=above.transAxes)
            draw_break_even(below, found)
            continue
        low, high = SNR_RANGE_DB
        snrs = above.imshow(np.maximum(snr_db, low), vmin=low, vmax=high, **cells)
        rates = below.imshow(fastest(offered, snr_db), **by_choice, **cells)
    for axes in grid.flat:
        axes.set(xlim=ground.x_m, ylim=ground.z_m[::-1], xlabel="x (m)", ylabel="z (m)")
        axes.set_box_aspect(shown)
        axes.label_outer()
        marks = draw_places(axes, scenario, users)
    if min(found.shape) > 1 and not found.heard.all():
        for axes in grid[:, 0]:
            deaf = {"colors": "none", "hatches": [HATCH]}
            axes.contourf(found.x_m, found.z_m, found.heard * 1.0, [-1, 0.5], **deaf)
        marks.append(Patch(fill=False, hatch=HATCH, label="the surface cannot hear the user"))

    figure.colorbar(snrs, ax=grid[0], label="SNR (dB)", extend="both", pad=0.01)
    bar = figure.colorbar(rates, ax=grid[1], label="Fastest choice, and its Mbit/s", pad=0.01)
    labels = [f"{choice.name.upper()}: {choice.mbit_per_s:.3g}" for choice in offered[1:]]
    bar.set_ticks(range(len(offered)), labels=["no link", *labels], fontsize=8)
    bar.minorticks_off()
    figure.legend(handles=marks, loc="lower center", ncol=len(marks) or 1, frameon=False)
    figure.get_layout_engine().set(rect=(0, 0.05, 0.99, 0.95))
    with written_at_once(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=100)
