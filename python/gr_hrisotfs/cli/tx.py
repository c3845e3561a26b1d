"""Turn a file into a recording that a radio can send, at two samples a symbol."""

import argparse
from contextlib import ExitStack
from pathlib import Path

from ..checks import InputError
from ..experiment import TABLE_OF
from ..files.metadata import DATA, META, AirFormat, metadata_text
from ..files.output import STANDARD, Output, require_distinct
from ..files.payload import Payload
from ..files.recording import ARCHIVES, FORMAT_OF_SUFFIX, open_stream
from ..files.samples import FORMATS, part_type, to_stored
from .settings import add_packet_flags, add_settings, experiment_from, flags_from
from .terminal import progress_bar, say

NO_LINK = {
    "speed_kmh": 0,
    "paths": 1,
    "elements_x": 1,
    "elements_y": 1,
    "preamble_slots": 16,
    "doppler_guard": 2,
}
"""A scenario that limits no choice of the waveform, and the defaults that a scenario would set."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("payload", metavar="PAYLOAD", help="the file to send, or - for a pipe")
    parser.add_argument("out", metavar=f"OUT{META}", help="or a raw file such as OUT.cf32, or -")
    add_packet_flags(parser)
    parser.add_argument("--format", choices=FORMATS, help="of the samples (default cf32)")
    names = "modulation", "pattern", "pilot_gap_db", "snr_db", "speed_kmh", "seed", "beamformer"
    add_settings(parser, *names, purpose="pass the signal through this HRIS link")


def output_names(arguments: argparse.Namespace) -> tuple[Path | None, Path, str]:
    """The metadata's file if there is one, the samples' file, and their format."""
    out = Path(arguments.out)
    if out.suffix in (META, DATA):
        return out.with_suffix(META), out.with_suffix(DATA), arguments.format or "cf32"
    named = FORMAT_OF_SUFFIX.get(out.suffix.lower())
    if out.name.endswith(ARCHIVES):
        raise InputError(f"{out}: tx writes no archives; the name must end in {META}")
    if named and arguments.format not in (None, named):
        raise InputError(f"--format is {arguments.format}, but {out} is named as {named}")
    if not (named or arguments.format or arguments.out == STANDARD):
        raise InputError(f"{out}: the name must end in {META}; for raw samples, give --format")
    return None, out, arguments.format or named or "cf32"


def run(arguments: argparse.Namespace) -> int:
    through = arguments.scenario is not None
    for key in flags_from(arguments):
        if not through and TABLE_OF[key] != "waveform":
            raise InputError(f"{key} is no setting of the waveform; it needs --scenario")
    experiment = experiment_from(arguments, sync=True, **({} if through else NO_LINK))
    air = AirFormat(experiment.waveform, arguments.fec or "none", arguments.interleave is None)
    meta_path, data_path, name = output_names(arguments)
    part = part_type(name)

    with ExitStack() as stack:
        file, size = open_stream(arguments.payload)
        stack.enter_context(file)
        paths = [data_path, meta_path] if meta_path else [data_path]
        for path in paths:
            require_distinct(path, arguments.payload)
        outputs = [stack.enter_context(Output(path)) for path in paths]
        from ..flowgraphs.transfer import transmit

        sent, samples = transmit(
            Payload(file, size),
            air,
            lambda samples: outputs[0].file.write(to_stored(samples, part).data),
            stack.enter_context(progress_bar(size, "B")),
            experiment if through else None,
        )
        if meta_path:
            datatype = name + ("_le" if part.itemsize > 1 else "")
            carrier_hz = experiment.scenario.carrier_hz if through else None
            outputs[1].file.write(metadata_text(air, datatype, carrier_hz).encode())
        for output in outputs:
            output.file.flush()
        for output in outputs:
            output.keep()
    say(f"{sent:,} bytes became {samples:,} samples")
    return 0
