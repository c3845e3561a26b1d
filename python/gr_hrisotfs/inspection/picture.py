"""The one picture of a capture."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..files.output import written_at_once
from ..modem.rates import BANDWIDTH
from ..symptoms import NAMED_CLIPPING
from .hearing import Hearing
from .spectrum import Band, CaptureSpectrum, wrapped
from .survey import Levels

MOST_POINTS = 8000
MAP_RANGE_DB = 40
LAYOUT = [["spectrum", "spectrum", "map"], ["level", "level", "map"],
          ["snr", "snr", "symbols"], ["carrier", "carrier", "symbols"]]  # fmt: skip
TITLES = {
    "spectrum": "Spectrum of the loudest stretch",
    "level": "Level",
    "snr": "SNR of each block",
    "carrier": "Carrier offset of each block",
    "map": "Delay-Doppler map of the best block",
    "symbols": "Its equalised symbols",
}


def decibels(power: Any) -> Any:
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(power)


def draw_spectrum(axes: Any, spectrum: CaptureSpectrum, hearing: Hearing) -> None:
    air = hearing.settings.air
    khz = air.radio_rate / 1e3
    places = np.linspace(-0.5, 0.5, len(spectrum.density), endpoint=False)
    if not spectrum.silent:
        axes.plot(places * khz, decibels(spectrum.density), linewidth=0.7)
    centre = (
        air.offset_hz + hearing.is_ours * hearing.report.get("carrier_offset_hz", 0)
    ) / air.radio_rate
    band = Band(wrapped(centre), BANDWIDTH / air.samples_per_symbol)
    if hearing.is_ours and hearing.report["mirrored"]:
        band = max(band, Band(-band.centre, band.width), key=spectrum.power_at)
    label = "our signal" if hearing.is_ours else "where ours was expected"
    edges = (band.centre - band.width / 2) * khz, (band.centre + band.width / 2) * khz
    axes.axvspan(*edges, color="C2" if hearing.is_ours else "C7", alpha=0.15, label=label)
    axes.set(xlim=(-khz / 2, khz / 2), xlabel="From the radio's centre (kHz)", ylabel="dB")


def draw_level(axes: Any, levels: Levels, rate: float) -> None:
    first, power, clipped, gaps = levels.series.columns()
    axes.plot(first / rate, decibels(power), linewidth=0.7)
    for where, colour, label in (
        (clipped >= NAMED_CLIPPING, "C3", "clipping"),
        (gaps > 0, "k", "gap"),
    ):
        if where.any():
            marks = first[where] / rate, np.full(where.sum(), 0.95 if colour == "C3" else 0.05)
            axes.plot(*marks, "|", color=colour, transform=axes.get_xaxis_transform(), label=label)
    axes.set(xlim=(0, max(levels.samples, 1) / rate), xlabel="Time (s)", ylabel="dBFS")


def draw_blocks(snr: Any, carrier: Any, hearing: Hearing) -> None:
    time_s, carrier_hz, _, field_db, _, detector_db, _, valid = hearing.series.columns()
    snr.plot(time_s, field_db, "_", color="C7", label="locked: the fields' SNR")
    for where, look, label in (
        (valid == 1, "C2.", "a valid packet"),
        (valid < 1, "C3x", "no packet"),
    ):
        if where.any():
            shown = np.where(np.isfinite(detector_db), detector_db, field_db)
            snr.plot(time_s[where], shown[where], look, markersize=4, label=label)
    carrier.plot(time_s, carrier_hz, ".", markersize=3)


def draw_example(plane: Any, symbols: Any, hearing: Hearing) -> None:
    delays, dopplers_hz, power = hearing.delay_doppler()
    shown = np.maximum(decibels(power.T), -MAP_RANGE_DB)
    mesh = plane.pcolormesh(delays, dopplers_hz / 1e3, shown, vmin=-MAP_RANGE_DB, vmax=0)
    plane.figure.colorbar(mesh, ax=plane, label="dB")
    for edge in -0.5, hearing.settings.air.waveform.max_delay + 0.5:
        plane.axvline(edge, color="w", linestyle="--", linewidth=0.8)
    plane.set(xlabel="Delay (symbols); dashed: the window", ylabel="Doppler (kHz)")
    points = hearing.decoded_example[1].symbols[0, :MOST_POINTS]
    if points.any():
        symbols.plot(points.real, points.imag, ".", markersize=1.5, alpha=0.5)
    symbols.set(xlim=(-1.7, 1.7), ylim=(-1.7, 1.7), xlabel="I", ylabel="Q", aspect="equal")


def draw(
    path: Path, verdict: list[str], spectrum: CaptureSpectrum, levels: Levels, hearing: Hearing
) -> None:
    figure = Figure((13, 9.5), layout="constrained")
    lines = [line for entry in verdict for line in textwrap.wrap(entry, 150)]
    figure.suptitle("\n".join(lines).replace("$", r"\$"), x=0.01, ha="left", fontsize=10)
    panels = figure.subplot_mosaic(LAYOUT)
    draw_spectrum(panels["spectrum"], spectrum, hearing)
    draw_level(panels["level"], levels, hearing.settings.air.radio_rate)
    for name, unit in ("snr", "dB"), ("carrier", "Hz"):
        panels[name].set(xlim=panels["level"].get_xlim(), xlabel="Time (s)", ylabel=unit)
    if hearing.is_ours:
        draw_blocks(panels["snr"], panels["carrier"], hearing)
        draw_example(panels["map"], panels["symbols"], hearing)
    for name, axes in panels.items():
        axes.set_title(TITLES[name], fontsize=10)
        if not axes.has_data():
            axes.set(xticks=[], yticks=[])
            axes.text(0.5, 0.5, "nothing to show", ha="center", transform=axes.transAxes)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize=8, loc="best")
        if name != "map":
            axes.grid(alpha=0.3)
    with written_at_once(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=100)
