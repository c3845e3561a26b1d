"""The beam's loss under the best one for the true rays, and what the surface costs in CPU.

Usage: beam_loss.py [cdl] [drives] [blockage] [cpu] [memory] [V2I_FILE]
V2I_FILE is Info_selected.txt of WiSeCom-Lab's Hybrid-Model-Data-Driven-mmWave-PO-Tracking.
"""

import logging
import resource
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

import gr_hrisotfs as ho
from gr_hrisotfs.link.link import Link
from gr_hrisotfs.link.stopwatch import Stopwatch
from gr_hrisotfs.study.surface import beam_losses_db

ACTIVATIONS = "scattered", "paper"


def experiment(activation: str, **settings: Any) -> ho.Experiment:
    usual = {"sensing_snr_db": 10, "beamformer": "best", "activation": activation}
    return ho.Experiment.from_settings(**usual | settings)


def summary(losses: NDArray[Any]) -> str:
    median, ninetieth = np.percentile(losses, [50, 90])
    return (
        f"mean {losses.mean():5.2f}  median {median:5.2f}  90% {ninetieth:5.2f}  "
        f"worst {losses.max():5.2f} dB of {losses.size}"
    )


def cdl() -> None:
    for activation in ACTIVATIONS:
        print(f"default, {activation}:", summary(beam_losses_db(experiment(activation), 300)))
        for profile in "cdl-a", "cdl-b", "cdl-c":
            losses = beam_losses_db(experiment(activation, profile=profile, frames_per_draw=6), 100)
            for age in 1, 6:
                print(f"{profile}, {activation}, frame {age}:", summary(losses[:, age - 1]))
            alone = beam_losses_db(experiment(activation, profile=profile, track=False), 100)
            print(f"{profile}, {activation}, no tracking:", summary(alone))


def drives() -> None:
    for name in "street", "corner":
        for factor in 1, 2:
            drive = ho.read_drive(ho.example_path(f"{name}.csv")).faster(factor)
            for activation in ACTIVATIONS:
                for track in True, False:
                    losses = beam_losses_db(experiment(activation, drive=drive, track=track))
                    print(f"{name} x{factor}, {activation}, {track=}:", summary(losses))


def blockage() -> None:
    """Each drive loses its strongest ray for 100 ms, at each of five times."""
    for name in "street", "corner":
        drive = ho.read_drive(ho.example_path(f"{name}.csv"))
        strongest = np.zeros(len(drive.time_s))
        np.maximum.at(strongest, drive.instant, drive.power)
        blocked = (drive.power == strongest[drive.instant]) & (drive.instant % 12 >= 6)
        for activation in ACTIVATIONS:
            run = experiment(activation, drive=drive.only(~blocked))
            frame_s = run.waveform.frame_length / run.waveform.sample_rate
            after = np.ceil(drive.time_s[6::12] / frame_s).astype(int)[:, None] + np.arange(3)
            losses = beam_losses_db(run)[0][after]
            print(f"{name}, {activation}, worst of frames 1 to 3:", losses.max(axis=0).round(2))


def v2i(path: str) -> None:
    place: dict[str, Any] = {
        "surface_facing": (0, 1, 0),
        "velocity_m_per_s": (16.7, 0, 0),
        "links": 4,
    }
    for activation in ACTIVATIONS:
        losses = []
        for link in range(4):
            drive = ho.read_drive(path, link=link, step_s=0.01, **place)
            for instant in np.unique(drive.instant).tolist():
                rays = ho.read_rays(path, link=link, instant=instant, **place)
                losses.append(beam_losses_db(experiment(activation, rays=rays, seed=instant)))
        print(f"v2i, {activation}:", summary(np.array(losses)))


def cpu() -> None:
    """`paper` without tracking is the paper's method, and the reference."""
    street = ho.read_drive(ho.example_path("street.csv"))
    corner = ho.read_drive(ho.example_path("corner.csv"))
    channels: dict[str, dict[str, Any]] = {
        "default": {"frames_per_draw": 6},
        "cdl-a": {"frames_per_draw": 6, "profile": "cdl-a"},
        "street": {"drive": street},
        "corner": {"drive": corner},
    }
    ways = ("paper", False), ("paper", True), ("scattered", True)
    for name, settings in channels.items():
        links = [
            Link(experiment(a, track=track, geometry="paper", **settings)) for a, track in ways
        ]
        watches = [Stopwatch() for _ in ways]
        for frame in range(290):
            for link, watch in zip(links, watches, strict=True):
                link.transmit(frame, watch)
        stages = "sensing", "preamble estimator", "beamformer"
        ms = np.array([1e3 * sum(np.mean(w.cpu[s][32:]) for s in stages) for w in watches])
        print(f"{name}: {ms.round(1)} ms a frame, ratios {(ms / ms[0]).round(2)} for {ways}")


def memory() -> None:
    scene = ho.Scene((-200, -6, 15), (20, 0, 0), 20, ((10, 0, 20),))
    link = Link(experiment("scattered", scene=scene))
    for frame in range(4001):
        link.transmit(frame)
        if frame in (400, 4000):
            print(f"frame {frame}: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10} MB")


PARTS = {part.__name__: part for part in (memory, cdl, drives, blockage, cpu)}
logging.getLogger("gr_hrisotfs").setLevel(logging.ERROR)
for word in sys.argv[1:] or PARTS:
    PARTS[word]() if word in PARTS else v2i(word)
