"""Find the frames in a recording or from a radio, and write the file that they carry."""

import argparse
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..files.metadata import AirFormat
from ..files.output import require_distinct
from ..files.recording import Recording, open_recording
from ..inspection.survey import Excerpt
from .capture import Capture
from .listening import (
    add_capture,
    add_listening_flags,
    air_format,
    listen_to_radio,
    rx_command,
    told_settings,
    within_time_limit,
)
from .radio import device_in, time_limit
from .reception import receive, receive_live
from .settings import flags_from

if TYPE_CHECKING:
    from ..blocks import FileReceiver

FEW_BLOCKS = 5
"""Noise can give so many blocks by chance."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_capture(parser)
    parser.add_argument("payload", metavar="PAYLOAD", help="the file to write, or - for a pipe")
    add_listening_flags(parser)


def make_receiver(arguments: argparse.Namespace, air: AirFormat) -> "FileReceiver":
    from ..blocks import FileReceiver

    return FileReceiver(
        air.waveform,
        arguments.payload,
        air.fec,
        air.interleave,
        arguments.max_doppler_hz,
        flags_from(arguments).get("threads", 1),
        air.radio_rate,
        arguments.max_lost_bytes,
        arguments.stream,
        air.offset_hz,
        arguments.max_carrier_hz,
    )


class Diagnosis:
    """Names the likeliest cause if no packet comes. A file is read again for that; of a pipe or a
    radio, the loudest stretch is kept until a packet comes."""

    def __init__(
        self,
        arguments: argparse.Namespace,
        air: AirFormat,
        receiver: "FileReceiver",
        recording: Recording | None,
    ):
        self._arguments, self._air = arguments, air
        self._receiver, self._recording = receiver, recording
        self._excerpt = Excerpt(air)
        self._rereads = recording is not None and recording.samples.total is not None

    def watch(self, samples: NDArray[np.complex64]) -> None:
        if not self._rereads and not self._receiver.file.packets_ok:
            self._excerpt.add(samples)

    def __call__(self) -> str:
        from ..inspection.verdict import cause_of, differences

        arguments, recording = self._arguments, self._recording
        told = told_settings(arguments, self._air)
        datatype = recording.metadata.datatype if recording and recording.raw else None
        if self._rereads:
            with ExitStack() as stack:
                finding, levels = (capture := Capture(arguments, stack)).search()
                finding = finding if finding.hearing.packets else capture.hear_all(finding)
            clipped = levels.clipped
        else:
            from ..inspection.search import search

            reading = self._receiver.reading()
            finding, clipped = search(self._excerpt.take(), told, datatype), reading.clipped
            if not finding.hearing.blocks and reading.blocks_failed > FEW_BLOCKS:
                return ""  # the blocks that rx found were not in the stretch that was kept
        changes = differences(told, finding, datatype)
        if not finding.hearing.packets:
            return "; ".join([*changes, cause_of(finding, clipped)])
        command = rx_command(arguments, recording, finding.hearing.settings, finding.datatype)
        return "; ".join([*changes, f"try: {command}"]) if changes else ""


def from_radio(arguments: argparse.Namespace, device: str) -> None:
    source, air = listen_to_radio(arguments, device)
    from ..blocks.files import BulkSink
    from ..flowgraphs.skew import deskewed
    from ..flowgraphs.transfer import chain

    receiver = make_receiver(arguments, air)
    diagnosis = Diagnosis(arguments, air, receiver, None)
    graph = chain("hrisotfs_rx", source, BulkSink(diagnosis.watch, np.complex64))
    graph.connect(deskewed(graph, source, arguments.iq_skew), receiver)
    limit = time_limit(arguments)
    receive_live(graph, receiver, source, limit, as_json=arguments.json, diagnose=diagnosis)


def from_recording(arguments: argparse.Namespace) -> None:
    with open_recording(arguments.recording, arguments.format, channels=1) as recording:
        air = air_format(arguments, recording.metadata)
        require_distinct(arguments.payload, *recording.files)
        from ..blocks.files import Source
        from ..flowgraphs.transfer import read_file

        receiver = make_receiver(arguments, air)
        diagnosis = Diagnosis(arguments, air, receiver, recording)
        samples = within_time_limit(recording.samples, arguments, air)

        def read(out: NDArray[Any]) -> int | None:
            count = samples.read(out)
            diagnosis.watch(out[: count or 0])
            return count

        source = Source(read, np.complex64)
        run = partial(read_file, source, receiver, receiver.file, iq_skew=arguments.iq_skew)
        total = samples.total
        receive(
            receiver, run, lambda: source.items, total, as_json=arguments.json, diagnose=diagnosis
        )


def run(arguments: argparse.Namespace) -> int:
    vars(arguments).setdefault("iq_skew", 0)  # a program's own Namespace may be older
    if (device := device_in(arguments.recording, arguments, timed=True)) is None:
        from_recording(arguments)
    else:
        from_radio(arguments, device)
    return 0
