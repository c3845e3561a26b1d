"""Run the whole link as a flowgraph, and measure it."""

import argparse
import json
import time
from dataclasses import asdict
from typing import Any

from ..experiment import Experiment
from ..simd import set_simd_target, simd_target, simd_targets
from .settings import FLAGS, add_settings, experiment_from
from .terminal import progress_bar

SUMMARY = """\
{modulation}, {pattern} pilots, {speed_kmh:g} km/h, SNR {snr_db:g} dB ({snr_mode}), seed {seed}
  BER          {ber:.2e}  ({bit_errors:,} errors in {bits:,} bits)
  blocks       {blocks:,}, of which {blocks_failed:,} failed
  receiver     {detector}, {iterations:.1f} iterations a block, sees {estimated_snr_db:.1f} dB SNR
  gain NMSE    {gain_nmse_db:.1f} dB
  beam gain    {beam_gain_db:.1f} dB over random phases ({beamformer})
  speed        {msps:.1f} MS/s ({seconds:.2f} s, {simd})"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--frames", type=int, default=20, metavar="N", help="each has a new channel (default 20)")
    add_settings(parser, *FLAGS)
    add("--perfect-csi", action="store_true", help="tell the receiver the true channel")
    add("--simd", choices=simd_targets(), help="force a SIMD target")
    add("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    experiment = experiment_from(arguments)
    if arguments.simd:
        set_simd_target(arguments.simd)
    # GNU Radio is loaded only now, so that help and refusals come at once.
    from ..flowgraphs import LinkFlowgraph

    per_frame = experiment.waveform.blocks_per_frame
    graph = LinkFlowgraph(experiment, arguments.frames, arguments.perfect_csi)
    started = time.perf_counter()
    try:
        with progress_bar(arguments.frames, "frame") as progress:
            graph.measure(lambda so_far: progress(so_far.blocks // per_frame))
    finally:  # what was counted before Ctrl-C is shown too
        if (reading := graph.meter.reading()).gain_nmse_db is not None:
            show(arguments, experiment, reading, time.perf_counter() - started)
    return 0


def show(
    arguments: argparse.Namespace, experiment: Experiment, reading: Any, seconds: float
) -> None:
    waveform, scenario = experiment.waveform, experiment.scenario
    frames = reading.blocks // waveform.blocks_per_frame
    result: dict[str, Any] = {
        **asdict(reading),
        "frames": frames,
        "seed": scenario.seed,
        "snr_db": scenario.snr_db,
        "snr_mode": scenario.snr_mode,
        "speed_kmh": scenario.speed_kmh,
        "modulation": waveform.modulation,
        "pattern": waveform.pattern,
        "pilot_gap_db": waveform.pilot_gap_db,
        "detector": experiment.receiver.detector,
        "estimator": experiment.receiver.estimator,
        "profile": scenario.profile,
        "phase_bits": experiment.surface.phase_bits,
        "perfect_csi": arguments.perfect_csi,
        "beamformer": experiment.surface.beamformer,
        "simd": simd_target(),
        "seconds": seconds,
        "msps": frames * waveform.frame_length / seconds / 1e6,
    }
    print(json.dumps(result) if arguments.json else SUMMARY.format(**result))
