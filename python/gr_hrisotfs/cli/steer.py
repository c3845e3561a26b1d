"""Find the preambles in a recording of a surface's RF chains, and save its phases."""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..channel.propagation import Inferred
from ..checks import InputError
from ..files.output import Output
from ..files.phases import PhaseWriter
from ..files.recording import open_recording
from ..files.samples import FORMATS
from ..hris.elements import state_indices
from ..modem.rates import same_rate
from .settings import add_settings, experiment_from
from .terminal import keep_unfinished, progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "recording",
        metavar="IN.sigmf-meta",
        help="or a .sigmf-collection: a channel for each chain, one sample a symbol",
    )
    add("out", metavar="PHASES", type=Path, help="a .npy or .csv file, with a row for each block")
    add("--format", choices=FORMATS, help="of raw samples")
    add("--indices", action="store_true", help="save each element's state, not its phase")
    names = "beamformer", "activation", "phase_bits", "geometry"
    add_settings(parser, *names, purpose="the waveform, the surface and the BS's position")


def run(arguments: argparse.Namespace) -> int:
    experiment = experiment_from(arguments)
    if isinstance(experiment.scenario.geometry, Inferred):  # a recording comes from a real surface
        experiment = replace(experiment, scenario=replace(experiment.scenario, geometry="physical"))
    scenario, bits = experiment.scenario, experiment.surface.phase_bits
    if arguments.indices and not (scenario.states or bits):
        raise InputError("--indices needs a surface with states or phase_bits")
    indices = partial(state_indices, scenario, phase_bits=bits) if arguments.indices else None
    writer = PhaseWriter(arguments.out, scenario.elements_x, scenario.elements_y, indices)
    chains, rate = experiment.scenario.rf_chains, experiment.waveform.sample_rate
    with open_recording(arguments.recording, arguments.format, chains) as recording:
        if not same_rate(rate, stored := recording.metadata.sample_rate or rate):
            raise InputError(
                f"the recording has {stored:.10g} samples a second; it must have one for each "
                f"symbol, and the waveform's sample_rate is {rate:.10g}"
            )
        from ..flowgraphs.transfer import steer

        with Output(arguments.out) as out, progress_bar(recording.samples.total, "S") as progress:
            try:
                write = partial(writer.append, out.file)
                estimator = steer(recording.samples, experiment, write, progress)
            except KeyboardInterrupt:
                if writer.rows:
                    keep_unfinished(out)
                raise
            if rows := writer.rows:
                out.keep()
    if not rows:
        raise RuntimeError("found no preamble")
    print(f"phases for {rows:,} blocks are in {arguments.out}")
    if (position_m := estimator.tracker.position_m) is not None:
        print("the last frame came from ({:.2f}, {:.2f}, {:.2f}) m".format(*position_m))
    if unsteered := estimator.blocks_without_path:
        raise RuntimeError(
            f"{unsteered:,} of those blocks have no beam, as their preambles showed no direction; "
            "check the surface's size, carrier_hz and the activation"
        )
    return 0
