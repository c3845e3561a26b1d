"""Put the surface and its channel between a transmitter and a receiver, for any waveform."""

import argparse
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import _core
from ..channel.scenario import Scenario
from ..checks import LOG, InputError, about, require_range
from ..experiment import TABLE_OF, in_tables, read_settings, with_given_paths
from ..files.metadata import AirFormat, Metadata
from ..files.output import Output
from ..files.phases import read_phases
from ..hris.controller import SurfaceSettings
from ..link.steering import STEERINGS
from ..link.stream import StreamEmulator
from ..modem.pulse import AMPLITUDE, SAMPLES_PER_SYMBOL
from ..modem.rates import same_rate
from ..modem.waveform import Waveform
from ..relay.ends import MOMENT_S
from ..relay.level import OutputLevel
from ..relay.recordings import RecordingOutlet
from ..relay.ways import Relay, Way
from .display import require_display, run_window
from .emulation import Report
from .ends import RADIO, SOCKET, Ends, add_end_flags
from .faults import stop_on_signals
from .listening import air_format, radio_rate_from
from .radio import SYMBOL_RATE, add_radio_flags, time_limit
from .settings import FIELDS, add_settings, flags_from, split_assignment
from .terminal import keep_unfinished, progress_bar

SRSRAN_RATE = 23.04e6
SURFACE_KEYS = "beamformer", "phase_bits"
WINDOW_SIZE = 1200, 700
Tables = dict[str, dict[str, Any]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("input", metavar="IN", help=f"the user's samples: as for rx, or {SOCKET}tcp://HOST:PORT")
    add("out", metavar="OUT", help=f"the BS's samples: as for tx, or a {SOCKET} address to bind")
    add(
        "--back", nargs=2, metavar=("IN", "OUT"), help="the ends of the way from the BS to the user"
    )
    add("--steering", choices=STEERINGS, help="default: preamble for our recordings, else blind")
    add("--phases", type=Path, metavar="F.npy", help="or .csv: radians, for --steering fixed")
    level: dict[str, Any] = {"type": float, "metavar": "A"}
    add(
        "--amplitude", **level, help="IN's RMS at the user's full power (default: the first signal)"
    )
    add("--back-amplitude", **level, help="likewise for the BS")
    add("--out-amplitude", **level, help="OUT's RMS at most; default: IN's, or 0.2 of full scale")
    add("--json", action="store_true", help="print one JSON object")
    add("--gui", action="store_true", help="show the surface, the SNR and the beam loss live")
    add_end_flags(parser)
    add_radio_flags(parser)
    names = "snr_db", "snr_mode", "speed_kmh", "seed", "profile", "paths_file", "activation"
    add_settings(parser, *names, "geometry", *SURFACE_KEYS)


def settings_in(arguments: argparse.Namespace) -> Tables:
    """A scenario file may hold the settings of a whole link. A flag must have an effect."""
    flags, stored = flags_from(arguments), {}
    for key in flags:
        if TABLE_OF[key] not in ("scenario", "waveform") and key not in SURFACE_KEYS:
            raise InputError(f"{key} is no setting of the channel, so emulate does not take it")
    if arguments.scenario is not None:
        with about(arguments.scenario):
            stored = read_settings(arguments.scenario)
    return in_tables(stored | flags)


def steering_in(arguments: argparse.Namespace, metadata: Metadata) -> str:
    if arguments.phases and arguments.steering not in (None, "fixed"):
        raise InputError(f"--phases is for --steering fixed, and not {arguments.steering}")
    if arguments.phases:
        return "fixed"
    return arguments.steering or ("preamble" if metadata.settings else "blind")


def our_format(
    arguments: argparse.Namespace, ends: Ends, steering: str, waveform: dict[str, Any]
) -> AirFormat | None:
    """As rx would take it, if anything says that the signal is ours. Where the metadata tells
    nothing, the scenario file's `waveform` does."""
    metadata = ends.metadata(0)
    if not (metadata.settings or arguments.symbol_rate or steering == "preamble"):
        if arguments.offset_hz is not None:
            raise InputError("--offset-hz is for our own signal; give --symbol-rate too")
        if waveform:
            LOG.warning("%s has no effect, since the signal is not known to be ours", min(waveform))
        return None
    told = argparse.Namespace(
        **{name: vars(arguments)[name] for name in ("radio_rate", "symbol_rate", "offset_hz")},
        interleave=None,
        set=[text for text in arguments.set if TABLE_OF[split_assignment(text)[0]] == "waveform"],
    )
    if not metadata.settings:
        settings = waveform | {"sync": True}
        symbol_rate = settings.pop("sample_rate", None)
        if ends.has(RADIO) and not (told.radio_rate or metadata.sample_rate):
            symbol_rate = symbol_rate or SYMBOL_RATE
        told.symbol_rate = told.symbol_rate or symbol_rate
        metadata = replace(metadata, settings=settings)
    return air_format(told, metadata)


def rate_of(arguments: argparse.Namespace, ends: Ends, air: AirFormat | None) -> float:
    rates = [air.radio_rate if air else radio_rate_from(arguments, ends.metadata(0))]
    told = list(filter(None, [*rates, radio_rate_from(arguments, ends.metadata(1))]))
    if told and not same_rate(told[0], told[-1]):
        raise InputError(f"IN has the rate {told[0]:.10g}, and the way back {told[-1]:.10g}")
    if told:
        return told[0]
    rate = SAMPLES_PER_SYMBOL * (SYMBOL_RATE if ends.has(RADIO) else Waveform.sample_rate)
    rate = SRSRAN_RATE if ends.has(SOCKET) and not ends.has(RADIO) else rate
    LOG.warning("with no --radio-rate, the stream is taken to have %.10g samples a second", rate)
    return rate


def scenario_of(table: dict[str, Any], rate: float, symbol_rate: float) -> Scenario:
    """With all the rays that the stream's emulator can play, whatever a waveform could carry."""
    most = int(_core.StreamChannel.MAX_DELAY * symbol_rate / rate)
    scenario = Scenario(**with_given_paths(table, symbol_rate, most, most))
    for key, reason in scenario.void_reasons.items():
        if key in table and table[key] != FIELDS[key].default:
            LOG.warning("%s has no effect %s", key, reason)
    return scenario


def emulator_of(
    arguments: argparse.Namespace, ends: Ends, tables: Tables, steering: str, air: AirFormat | None
) -> StreamEmulator:
    """It also tunes the radios, which have the last word on the rate."""
    rate = ends.tune_radios(rate_of(arguments, ends, air), air)
    with about(arguments.scenario) if arguments.scenario else nullcontext():
        symbol_rate = air.waveform.sample_rate if air else rate
        scenario = scenario_of(tables["scenario"], rate, symbol_rate)
        surface = SurfaceSettings(**tables["surface"])
    emulator = StreamEmulator(
        scenario,
        rate,
        steering,
        arguments.amplitude,
        air.waveform if air else None,
        surface.beamformer,
        surface.phase_bits,
        gain=None,
        offset_hz=air.offset_hz if air else 0,
    )
    if arguments.phases:
        emulator.set_phases(read_phases(arguments.phases, scenario.shape))
    return emulator


def ways_of(
    arguments: argparse.Namespace, ends: Ends, emulator: StreamEmulator, most: float
) -> list[Way]:
    emulators, rate = [emulator], emulator.sample_rate
    if arguments.back:
        emulators.append(emulator.way_back(arguments.back_amplitude, gain=None))
    # An inlet asks its peer for samples at once, so whatever may be refused comes first.
    outlets = [
        ends.outlet(way, rate, emulator.scenario.carrier_hz) for way in range(len(emulators))
    ]
    levels = []
    for outlet, given in zip(
        outlets, (arguments.amplitude, arguments.back_amplitude), strict=False
    ):
        if (wanted := arguments.out_amplitude) is not None:
            require_range("--out-amplitude", wanted, 1e-6, 1 if outlet.bits else 1e6)
        elif outlet.bits:
            wanted = AMPLITUDE
        levels.append(OutputLevel(wanted, bool(outlet.bits), is_firm=given is not None))
    return [
        Way(ends.inlet(number, rate, most), *rest)
        for number, rest in enumerate(zip(emulators, levels, outlets, strict=True))
    ]


def window_of(emulator: StreamEmulator, air: AirFormat | None) -> Any:
    from ..gui import StreamView

    view = StreamView(emulator.scenario, emulator.sample_rate, air.waveform if air else None)
    emulator.on_report = view.take
    view.widget.setWindowTitle("hrisotfs emulate")
    view.widget.resize(*WINDOW_SIZE)
    view.widget.show()
    return view.widget


def watch(relay: Relay, report: Report, window: Any) -> None:
    """Shows the progress until the relay has ended. Closing the window is like Ctrl-C."""
    way = relay.ways[0]
    with progress_bar(way.inlet.total, "S", live=way.inlet.total is None) as progress:

        def is_over(wait_s: float = 0) -> bool:
            if status := report.status():
                progress(way.samples, status)
            return relay.has_ended(wait_s)

        if window and (interrupt := run_window(window, is_over)):
            raise interrupt
        while not is_over(MOMENT_S):
            if window:
                raise KeyboardInterrupt


def keep_recordings(ways: list[Way], is_whole: bool) -> None:
    for way in ways:
        if isinstance(way.outlet, RecordingOutlet) and (way.samples or is_whole):
            way.outlet.keep(Output.keep if is_whole else keep_unfinished)


def run(arguments: argparse.Namespace) -> int:
    if arguments.back_amplitude is not None and not arguments.back:
        raise InputError("--back-amplitude needs --back")
    tables = settings_in(arguments)
    if arguments.gui:
        require_display()
    with stop_on_signals(), ExitStack() as stack:
        ends = Ends(arguments, stack)
        steering = steering_in(arguments, ends.metadata(0))
        air = our_format(arguments, ends, steering, tables["waveform"])
        emulator = emulator_of(arguments, ends, tables, steering, air)
        window = window_of(emulator, air) if arguments.gui else None
        most = float(np.rint(time_limit(arguments) * emulator.sample_rate))
        ways = ways_of(arguments, ends, emulator, most)
        report = Report(relay := Relay(ways, most), steering, most)
        try:
            relay.run(partial(watch, relay, report, window))
        except (RuntimeError, KeyboardInterrupt):
            if relay.has_ended():
                keep_recordings(ways, is_whole=False)
                report.show(arguments.json)
            raise
        keep_recordings(ways, is_whole=any(way.samples for way in ways))
        report.show(arguments.json)
        report.judge()
    return 0
