"""Run the whole link as a flowgraph, and measure it."""

import argparse
import json
import math
import time
from dataclasses import asdict
from typing import Any

from ..channel.budget import budget
from ..experiment import Experiment
from ..hris import Tracker
from ..link.advice import opening_advice
from ..link.link import Link, checked_frames
from ..link.reading import mean_db
from ..modem.coding import spectral_efficiency
from ..simd import set_simd_target, simd_target, simd_targets
from ..study.results import settings_of
from ..study.tally import Tally, measure_frame
from ..version import VERSION
from .settings import FLAGS, add_settings, experiment_from
from .terminal import progress_bar

FRAMES = 20
SUMMARY = """\
{modulation}{code}, {pattern} pilots, {channel}, {geometry} geometry, {level}, seed {seed}
  BER          {ber:.2e}  ({bit_errors:,} errors in {bits:,} bits)
  blocks       {blocks:,}, of which {blocks_failed:,} failed
  BLER         {bler:.2e}  ({block_errors:,} blocks with an error)
  goodput      {goodput:.3f} bit/s/Hz, at an Eb/N0 of {ebn0_db:.1f} dB
  receiver     {detector}, {iterations:.1f} iterations a block, sees {estimated_snr_db:.1f} dB SNR
  gain NMSE    {gain_nmse_db:.1f} dB
  beam gain    {beam_gain_db:.1f} dB over random phases ({beamformer})
  beam loss    {beam_loss_db:.2f} dB under the best beam ({activation} activation)
  speed        {msps:.1f} MS/s ({seconds:.2f} s, {simd})"""
ARRAY_SUMMARY = """\
{modulation}{code} on {name}, {level}, seed {seed}
  a block      {layout}
  BER          {ber:.2e}  ({bit_errors:,} errors in {bits:,} bits)
  BLER         {bler:.2e}  ({block_errors:,} of {blocks:,} blocks with an error)
  goodput      {goodput:.3f} bit/s/Hz"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--frames", type=int, metavar="N", help=f"default {FRAMES}, or a drive to its end")
    add_settings(parser, *FLAGS)
    add("--perfect-csi", action="store_true", help="tell the receiver the true channel")
    add("--simd", choices=simd_targets(), help="force a SIMD target")
    add("--json", action="store_true", help="print one JSON object")


def frames_for(experiment: Experiment, given: int | None) -> int:
    if given is not None:
        return given
    scenario = experiment.scenario
    return scenario.frames_in_draw(experiment.waveform) if scenario.drive else FRAMES


def code_words(experiment: Experiment) -> str:
    return f" with LDPC {experiment.code.code_rate}" if experiment.code.fec == "ldpc" else ""


def report(
    arguments: argparse.Namespace,
    experiment: Experiment,
    result: dict[str, Any],
    summary: str,
    **words: Any,
) -> None:
    """Prints the result as JSON or in the summary, with the budget and the user's place if any."""
    scenario, lines = experiment.scenario, []
    level = f"SNR {scenario.snr_db:g} dB ({scenario.snr_mode})"
    if scenario.has_budget:
        lines = budget(experiment.waveform, scenario, result["frames"], result["path_gain_db"])
        level = f"{scenario.tx_power_dbm:g} dBm (budget)"
        result |= {"snr_db": None, "budget_db": {line.name: line.value for line in lines}}
    if arguments.json:
        print(json.dumps(result))
        return
    print(summary.format(**result, **words, code=code_words(experiment), level=level))
    if position_m := result["estimated_position_m"]:
        print(
            "  user         seen at ({:.2f}, {:.2f}, {:.2f}) m in the last frame".format(
                *position_m
            )
        )
    for name, value, unit, is_sum in lines:
        print(f"  {'=' if is_sum else ' '} {name:48}{value:7.1f} {unit}")


def position_of(tracker: Tracker) -> list[float] | None:
    return None if tracker.position_m is None else tracker.position_m.tolist()


def run_on_arrays(arguments: argparse.Namespace, link: Link, frames: int) -> int:
    """For a scheme that has no blocks. It reports the figures of a sweep's point."""
    experiment, tally = link.experiment, Tally()
    advice = opening_advice(experiment, link.perfect_csi)
    try:
        with progress_bar(frames, "frame") as progress:
            for number in range(frames):
                tally += (one := measure_frame(link, number)).as_one_draw()
                advice(one.beam_loss_db)
                progress(number + 1)
    finally:  # what was counted before Ctrl-C is shown too
        if tally.frames:
            layout, about = link.scheme.layout, settings_of(experiment)
            result = tally.figures() | layout | about | {"perfect_csi": link.perfect_csi}
            result["estimated_position_m"] = position_of(link.tracker)
            if noise_var := experiment.scenario.noise_var(experiment.waveform.sample_rate):
                result["path_gain_db"] = mean_db(tally.link_snr * noise_var, tally.frames)
            words = {
                "name": experiment.link.scheme.upper(),
                "layout": ", ".join(f"{count} {name}" for name, count in layout.items()),
            }
            report(arguments, experiment, result, ARRAY_SUMMARY, **words)
    return 0


def run(arguments: argparse.Namespace) -> int:
    experiment = experiment_from(arguments)
    if arguments.simd:
        set_simd_target(arguments.simd)
    frames = checked_frames(frames_for(experiment, arguments.frames))
    if not experiment.scheme().has_blocks:
        return run_on_arrays(arguments, Link(experiment, arguments.perfect_csi), frames)
    # GNU Radio is loaded only now, so that help and refusals come at once.
    from ..flowgraphs import LinkFlowgraph

    per_frame = experiment.waveform.blocks_per_frame
    graph = LinkFlowgraph(experiment, frames, arguments.perfect_csi)
    started = time.perf_counter()
    try:
        with progress_bar(frames, "frame") as progress:
            graph.measure(lambda so_far: progress(so_far.blocks // per_frame))
    finally:  # what was counted before Ctrl-C is shown too
        if (reading := graph.meter.reading()).gain_nmse_db is not None:
            seconds = time.perf_counter() - started
            show(arguments, experiment, reading, seconds, graph.link.tracker)
    return 0


def show(
    arguments: argparse.Namespace,
    experiment: Experiment,
    reading: Any,
    seconds: float,
    tracker: Tracker,
) -> None:
    waveform, scenario = experiment.waveform, experiment.scenario
    frames = reading.blocks // waveform.blocks_per_frame
    given = bool(scenario.void_settings)
    efficiency = spectral_efficiency(waveform, reading.bits // reading.blocks)
    arrived_db = reading.link_snr_db + 10 * math.log10(waveform.mean_power)
    snr_db = scenario.snr_db if scenario.snr_mode == "frame" else arrived_db
    code = experiment.code if experiment.code.fec == "ldpc" else None
    result: dict[str, Any] = {
        **asdict(reading),
        "frames": frames,
        "seed": scenario.seed,
        "snr_db": scenario.snr_db,
        "snr_mode": scenario.snr_mode,
        "speed_kmh": None if given else scenario.speed_kmh,
        "modulation": waveform.modulation,
        "fec": experiment.code.fec,
        "code_rate": code and code.code_rate,
        "interleave_blocks": code and code.interleave_blocks,
        "ebn0_db": snr_db - 10 * math.log10(efficiency),
        "scheme": "otfs",
        "pattern": waveform.pattern,
        "pilot_gap_db": waveform.pilot_gap_db,
        "detector": experiment.receiver.detector,
        "estimator": experiment.receiver.estimator,
        "profile": None if given else scenario.profile,
        "activation": scenario.activation,
        "geometry": scenario.geometry,
        "estimated_position_m": position_of(tracker),
        "phase_bits": experiment.surface.phase_bits,
        "perfect_csi": arguments.perfect_csi,
        "beamformer": experiment.surface.beamformer,
        "hrisotfs_version": VERSION,
        "simd": simd_target(),
        "seconds": seconds,
        "msps": frames * waveform.frame_length / seconds / 1e6,
    }
    report(arguments, experiment, result, SUMMARY, channel=scenario.source)
