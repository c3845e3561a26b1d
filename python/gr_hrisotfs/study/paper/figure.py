"""A figure whose curves are measured through the whole link."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .. import plots
from ..journal import Batches
from ..results import all_settings, row_of, snr_at
from ..runner import Point, StopRule


@dataclass(frozen=True)
class Curve:
    panel: str
    label: str
    settings: Mapping[str, Any]
    across: Sequence[float]
    colour: int
    dashed: bool = False


@dataclass(frozen=True)
class CurveFigure:
    """A column of plots for each panel, and a row for each metric."""

    title: str
    curves: Sequence[Curve]
    x: str = "snr_db"
    metrics: Sequence[str] = ("gain_nmse_db", "ber")
    linked: Callable[[float], Mapping[str, Any]] = lambda x: {}
    """The settings that change with x."""
    x_label: str | None = None
    stated: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The SNR and BER that the paper's text gives."""
    target_ber: float = 1e-4

    def points(self, curve: Curve, quick: bool, seed: int) -> list[Point]:
        """A quick run takes every second value of a long curve."""
        values = curve.across[:: 2 if quick and len(curve.across) > 6 else 1]
        return [{**curve.settings, "seed": seed, self.x: x, **self.linked(x)} for x in values]

    def write(
        self, stem: Path, quick: bool, seed: int, rule: StopRule, batches: Batches
    ) -> list[str]:
        """Returns, for each panel, where its curves reach `target_ber`."""
        panels = list(dict.fromkeys(curve.panel for curve in self.curves))
        figure, grid = plots.new_figure(
            self.title, len(self.metrics), len(panels), sharex="col", sharey="row"
        )
        table = []
        reached: dict[str, list[str]] = {}
        for curve in self.curves:
            names = {"panel": curve.panel, "curve": curve.label}
            rows = [
                {**names, self.x: p[self.x], **(row_of(p, rule, batches) or {}), **all_settings(p)}
                for p in self.points(curve, quick, seed)
            ]
            table += rows
            look = plots.style(curve.colour, curve.dashed)
            for axes, metric in zip(grid[:, panels.index(curve.panel)], self.metrics, strict=True):
                plots.draw_curve(axes, rows, self.x, metric, curve.label, look)
            if self.x == "snr_db":
                snr_db = snr_at(rows, self.target_ber)
                found = "not reached" if snr_db is None else f"{snr_db:.1f} dB"
                reached.setdefault(curve.panel, []).append(f"{curve.label}: {found}")
        for column, panel in zip(grid.T, panels, strict=True):
            column[0].set_title(panel)
            if self.x_label:
                column[-1].set_xlabel(self.x_label)
            for marker, (label, place) in zip("*P", self.stated.items(), strict=False):
                column[-1].plot(*place, marker, color="k", markersize=10, label=label, zorder=9)
        for axes in grid.flat:
            axes.label_outer()
        plots.save(figure, stem, table)
        return [
            f"{stem.name}, {panel}, BER {self.target_ber:.0e}: {'; '.join(found)}"
            for panel, found in reached.items()
        ]
