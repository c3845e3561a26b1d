"""The physical surface against a literal sum over its elements, and against measurements.

Usage: physical_surface.py [gain] [steer] [drives] [direct] [cpu] [CHAMBER.csv]
CHAMBER.csv has the columns surface, user_m, user_deg, bs_m, bs_deg and s21_db. It is plotted into
chamber.png.
"""

import logging
import sys
import time
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import gr_hrisotfs as ho
from gr_hrisotfs.flowgraphs import LinkFlowgraph
from gr_hrisotfs.study import plots
from gr_hrisotfs.study.bench.speed import cpu_name

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import physics_trials as trials  # type: ignore[import-not-found]

RNG = np.random.default_rng(0)
ACTIVATIONS = "paper", "scattered"
CREDIT = (
    "Measured by Tewes, Heinrichs, Weinberger, Kronberger and Sezgin, IEEE VTC2023-Spring\n"
    "(RUB-DCS/RIS-S21-Measurement-Dataset)"
)


def gain() -> None:
    plates = [trials.BOARD, trials.Plate(28e9), trials.Plate(60e9, (256, 100))]
    for plate in *plates, trials.Plate(3.5e9, (256, 256)):
        ratios = []
        for *distances, dbi in product((1, 3, 30, 500), (1, 20, 500), (0, 17)):
            ends = (trials.any_place(distance, RNG) for distance in distances)
            ratios += list(trials.gain_errors(plate, *ends, dbi, dbi / 2, RNG))
        print(
            f"{plate.count} at {plate.carrier_hz / 1e9:g} GHz: of {len(ratios)} gains, the worst "
            f"errs by {abs(20 * np.log10(np.abs(ratios))).max():.4f} dB and "
            f"{abs(np.angle(ratios, deg=True)).max():.3f} degrees"
        )


def steer() -> None:
    for carrier_hz, side, activation in product((3.5e9, 5.5e9, 28e9, 60e9), (16, 64), ACTIVATIONS):
        plate, worst = trials.Plate(carrier_hz, (side, side)), []
        for distance, silent in product((1.5, 1.5, 1.5, 2, 3, 6, 14, 50), (False, True)):
            ends = trials.any_place(distance, RNG), trials.any_place(RNG.uniform(1.5, 6), RNG)
            worst.append(trials.steer_losses_db(plate, *ends, activation, silent, RNG).max())
        print(
            f"{carrier_hz / 1e9:g} GHz, {side} x {side}, {activation}: the worst block of "
            f"{len(worst)} recordings loses {max(worst):.3f} dB"
        )


def drives() -> None:
    street = {"paths_file": ho.example_path("street.csv")}, trials.street_place()
    ways: dict[str, Any] = {"street": street}
    for speed in 10, 40:
        scene, user_at = trials.passing_scene(1.0, speed)
        ways[f"5 m at {speed} m/s"] = {"scene": scene}, user_at
    for (name, (source, user_at)), activation in product(ways.items(), ACTIVATIONS):
        run = ho.Experiment.from_settings(**source, activation=activation, sensing_snr_db=10)
        true, reported = trials.drive_losses_db(run, user_at)
        print(
            f"{name}, {activation}: the oracle loses {true.mean():.3f} dB on average and "
            f"{true.mean(axis=1).max():.2f} in its worst frame; we report {reported.mean():.3f}"
        )


def direct() -> None:
    """The SNR is of both routes together, for each frame. The user passes at 144 km/h."""
    settings: dict[str, Any] = {"scene": ho.Scene((-20, -6, 15), (40, 0, 0), 0.2), "bs_antennas": 1}
    settings |= {"activation": "scattered", "fec": "ldpc", "code_rate": "1/2", "detector": "ep"}

    def power_db(**more: Any) -> Any:
        run = ho.Experiment.from_settings(**settings, **more, snr_mode="budget", tx_power_dbm=60)
        return ho.Link(run).run(40).path_gain_db

    ahead_db = power_db(direct_loss_db=-60) - 60 - power_db()
    for level_db in -20, -10, -3, 0, 3, 10:
        fixed = settings | {"direct_loss_db": ahead_db - level_db}
        joint, perfect = (needed_snr(fixed, perfect_csi) for perfect_csi in (False, True))
        print(
            f"direct path at {level_db:+} dB: BLER 1e-2 at {joint}; with perfect CSI at {perfect}"
        )


def needed_snr(settings: dict[str, Any], perfect_csi: bool, frames: int = 94) -> str:
    """It goes up until the BLER is under 1e-2, and interpolates between the last two counts."""
    errors: list[int] = []
    blocks, snr_db = 20 * frames, 0.5
    while len(errors) < 2 or errors[-1] > 0.01 * blocks:
        run = ho.Experiment.from_settings(**settings, snr_db=(snr_db := snr_db + 0.25))
        errors.append(ho.Link(run, perfect_csi).run(frames).block_errors)
    under, over = np.log(np.maximum(errors[:-3:-1], 0.5))
    needed = np.interp(np.log(0.01 * blocks), [under, over], [snr_db, snr_db - 0.25])
    return f"{needed:.2f} dB ({errors[-2]} and {errors[-1]} of {blocks} blocks around it)"


def cpu() -> None:
    """The whole flowgraph, in turns."""
    sources: dict[str, Any] = {
        name: {"paths_file": ho.example_path(f"{name}.csv")} for name in ("street", "corner")
    }
    sources["5 m"] = {"scene": trials.passing_scene(1.0)[0]}
    for (name, source), activation in product(sources.items(), ACTIVATIONS):
        seconds = {"paper": 0.0, "physical": 0.0}
        for seed, geometry in product(range(3), seconds):
            more = {"geometry": geometry, "activation": activation, "seed": seed}
            run = ho.Experiment.from_settings(**source, **more)
            graph = LinkFlowgraph(run, run.scenario.frames_in_draw(run.waveform))
            seconds[geometry] -= time.process_time()
            graph.measure()
            seconds[geometry] += time.process_time()
        ratio = seconds["physical"] / seconds["paper"]
        print(f"{name}, {activation}: physical takes {ratio:.2f} times the paper's CPU")
    print(cpu_name(), ho.simd_target())


def chamber(path: str) -> None:
    rows = trials.chamber_rows(path)
    for kind in "plate", "steered", "turned-steered":
        errors = np.array(
            [trials.chamber_db(r) - r["s21_db"] for r in rows if r["surface"] == kind]
        )
        rms, mean = np.sqrt(np.mean(errors**2)), errors.mean()
        print(f"{kind}: {rms:.2f} dB RMS, mean {mean:+.2f} dB, over {len(errors)} rows")
    figure, ((axes,),) = plots.new_figure("A 16 x 16 board on a turntable, at 5.375 GHz")
    for i, kind in enumerate(("steered", "plate", "empty")):
        measured = [row for row in rows if row["surface"] == f"turned-{kind}"]
        angles, levels = ([row[key] for row in measured] for key in ("user_deg", "s21_db"))
        name = "empty chamber" if kind == "empty" else kind
        axes.plot(angles, levels, linestyle="", label=f"{name}: measured", **plots.style(i))
        if kind != "empty":
            first, fine = measured[0], np.arange(min(angles), max(angles) + 0.1, 0.5 + 2 * (not i))
            apart = first["bs_deg"] - first["user_deg"]
            ours = [trials.chamber_db(first | {"user_deg": a, "bs_deg": a + apart}) for a in fine]
            axes.plot(fine, ours, color=f"C{i}", linewidth=1, label=f"{name}: ours")
    axes.set(
        xlabel="The user's angle from the normal (degrees)", ylabel="S21 (dB)", ylim=(-75, -20)
    )
    axes.set_title(CREDIT, fontsize=7)
    plots.save(figure, Path("chamber"))


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (gain, steer, drives, direct, cpu)}
    logging.getLogger("gr_hrisotfs").setLevel(logging.ERROR)
    for word in sys.argv[1:] or PARTS:
        PARTS[word]() if word in PARTS else chamber(word)
