"""Find the user in a recording of a surface's RF chains, and save its phases."""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ..channel.propagation import Inferred
from ..checks import InputError
from ..files.output import Output
from ..files.phases import PhaseWriter
from ..files.recording import open_recording
from ..files.samples import FORMATS
from ..hris.elements import state_indices
from ..modem.rates import LEAST_SAMPLES_PER_SYMBOL, same_rate
from .radio import check_rates
from .settings import add_settings, experiment_from
from .terminal import keep_unfinished, progress_bar
from .tx import symbol_rate_setting


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "recording",
        metavar="IN.sigmf-meta",
        help="or a .sigmf-collection: a channel for each chain",
    )
    add(
        "out",
        metavar="PHASES",
        type=Path,
        help="a .npy or .csv file, with a row for each block or sweep",
    )
    add("--format", choices=FORMATS, help="of raw samples")
    add("--indices", action="store_true", help="save each element's state, not its phase")
    add(
        "--steering",
        choices=("preamble", "blind"),
        default="preamble",
        help="by our frames (default), or by sweeps over any signal",
    )
    rate: dict[str, Any] = {"type": float, "metavar": "HZ"}
    add("--radio-rate", **rate, help="default: the recording's own, else one sample a symbol")
    add("--symbol-rate", **rate, help="default: the scenario's, or half of --radio-rate, or 20e6")
    add("--offset-hz", type=float, metavar="F", help="the signal's centre above the radio's")
    names = "beamformer", "activation", "phase_bits", "geometry"
    add_settings(parser, *names, purpose="the waveform, the surface and the BS's position")


def unfiltered_rate(
    rate: float | None, symbol_rate: float, offset_hz: float | None
) -> float | None:
    """None for a recording at one sample a symbol, unless it has an offset."""
    rate = rate or symbol_rate
    if same_rate(symbol_rate, rate):
        return None if offset_hz is None else symbol_rate
    if rate < LEAST_SAMPLES_PER_SYMBOL * symbol_rate * (1 - 1e-9):
        raise InputError(
            f"the recording has {rate:.10g} samples a second; it must have one for each symbol, or "
            f"{LEAST_SAMPLES_PER_SYMBOL} or more, and --symbol-rate is {symbol_rate:.10g}"
        )
    return rate


def run(arguments: argparse.Namespace) -> int:
    check_rates(arguments)
    experiment = experiment_from(arguments, speed_kmh=0, **symbol_rate_setting(arguments, False))
    if isinstance(experiment.scenario.geometry, Inferred):  # a recording comes from a real surface
        experiment = replace(experiment, scenario=replace(experiment.scenario, geometry="physical"))
    scenario, bits = experiment.scenario, experiment.surface.phase_bits
    if arguments.indices and not (scenario.states or bits):
        raise InputError("--indices needs a surface with states or phase_bits")
    indices = partial(state_indices, scenario, phase_bits=bits) if arguments.indices else None
    writer = PhaseWriter(arguments.out, scenario.elements_x, scenario.elements_y, indices)
    is_blind, offset_hz = arguments.steering == "blind", arguments.offset_hz
    with open_recording(arguments.recording, arguments.format, scenario.rf_chains) as recording:
        rate = arguments.radio_rate or recording.metadata.sample_rate
        from ..flowgraphs.transfer import steer, steer_blindly

        with Output(arguments.out) as out, progress_bar(recording.samples.total, "S") as progress:
            ends = recording.samples, experiment, partial(writer.append, out.file), progress
            try:
                if not is_blind:
                    rate = unfiltered_rate(rate, experiment.waveform.sample_rate, offset_hz)
                    estimator = steer(*ends, rate, offset_hz or 0)
                    position_m, unsteered = (
                        estimator.tracker.position_m,
                        estimator.blocks_without_path,
                    )
                    is_found = writer.rows > 0
                elif rate:
                    tracker = steer_blindly(*ends, rate)
                    position_m, unsteered, is_found = tracker.position_m, 0, tracker.sightings > 0
                else:
                    raise InputError("the sweeps' timing needs the recording's rate: --radio-rate")
            except KeyboardInterrupt:
                if writer.rows:
                    keep_unfinished(out)
                raise
            if not is_found:
                raise RuntimeError(
                    "found no signal in any sweep" if is_blind else "found no preamble"
                )
            out.keep()
    rows, last = ("sweeps", "signal") if is_blind else ("blocks", "frame")
    print(f"phases for {writer.rows:,} {rows} are in {arguments.out}")
    if position_m is not None:
        print("the last {} came from ({:.2f}, {:.2f}, {:.2f}) m".format(last, *position_m))
    if unsteered:
        raise RuntimeError(
            f"{unsteered:,} of those blocks have no beam, as their preambles showed no direction; "
            "check the surface's size, carrier_hz and the activation"
        )
    return 0
