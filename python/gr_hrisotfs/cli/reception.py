"""Runs a FileReceiver for a command or an example, and reports on the file."""

import json
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from ..checks import StuckError
from .faults import stop_on_signals
from .terminal import keep_unfinished, say, status_bar

if TYPE_CHECKING:
    from ..blocks import FileReceiver

MOST_GAPS_SHOWN = 20
LAST_WRITES_S = 1.0
"""How long a pipe's reader may take nothing after a signal."""
SIGNAL = (
    "SNR {snr_db:.1f} dB, carrier {carrier_offset_hz:+,.0f} Hz, clock {clock_offset_ppm:+.1f} ppm, "
    "locks {locks}"
)


def status_of(receiver: "FileReceiver") -> str:
    latest, file = receiver.synchronizer.totals().latest, receiver.file
    signal = f"locked, SNR {latest.snr_db:.1f} dB" if latest.locked else "no signal"
    count = -(-(file.total_bytes or 0) // receiver.packet_bytes)
    packets = f"{file.packets_ok:,}" + (f" of {count:,}" if count else "")
    return f"{signal}; {packets} packets ok, {sum(map(len, file.lost)):,} missing"


def receive(
    receiver: "FileReceiver",
    run: Callable[[Callable[[], object]], str | None],
    samples: Callable[[], int],
    total: int | None = None,
    live: bool = False,
    as_json: bool = False,
) -> None:
    """Raises RuntimeError, after its report, unless the file is whole.

    `run` runs the flowgraph with a function to call now and then, and returns what cut it short.
    `samples` counts those read so far, of `total`. A `live` run shows its status in a log too.
    """
    file, out = receiver.file, receiver.output
    stopped: BaseException | None = None
    cause = None
    with ExitStack() as stack:
        stack.callback(receiver.discard)
        try:
            with (
                stop_on_signals(lambda: receiver.hurry(LAST_WRITES_S)),
                status_bar(total, "S", live) as show,
            ):
                cause = run(lambda: show(samples(), status_of(receiver)))
        except (KeyboardInterrupt, StuckError) as fault:
            stopped = fault
        file.raise_fault()
        if isinstance(stopped, KeyboardInterrupt) and file.packets_ok and not file.complete:
            file.finish()
            keep_unfinished(out)
        else:
            receiver.close()

    result = {
        **asdict(receiver.reading()),
        "packets_ok": file.packets_ok,
        "packets_lost": sum(map(len, file.lost)),
        "lost": [[gap[0], gap[-1]] for gap in file.lost],
        "complete": file.complete,
        "bytes": file.size,
        "total_bytes": file.total_bytes,
        "packet_bytes": receiver.packet_bytes,
        "stream": file.stream,
        "other_streams": sorted(file.other_streams),
        "samples": samples(),
    }
    del result["locked"]
    shown = json.dumps(result) if as_json else summary(result)
    print(shown, file=sys.stderr if out.is_standard else sys.stdout)
    if file.stalled:
        say("the output's reader took no more, so the file stops short")
    if file.over_limit:
        say("more is lost than --max-lost-bytes lets be filled, so the file stops short")
    if file.other_streams:
        say(f"left out the transmissions {result['other_streams']}; --stream chooses one")
    if stopped:
        raise stopped
    if not file.complete:
        raise RuntimeError("; ".join(filter(None, [cause, what_is_missing(result, receiver)])))


def receive_live(
    graph: Any, receiver: "FileReceiver", source: Any, *limits: float, as_json: bool = False
) -> None:
    """As receive, from a radio or a socket. The `limits` are receive_file's."""
    from ..flowgraphs.peers import receive_file

    def run(tick: Callable[[], object]) -> str:
        return receive_file(graph, receiver, source, tick, *limits)

    receive(receiver, run, lambda: source.nitems_written(0), live=True, as_json=as_json)


def summary(result: dict[str, Any]) -> str:
    counts = "{packets_ok:,} packets ok, {packets_lost:,} lost, {bytes:,} bytes written"
    verdict = "; the file is whole" if result["complete"] else "; the file is not whole"
    return (counts + ("; " + SIGNAL if result["locks"] else "") + verdict).format(**result)


def what_is_missing(result: dict[str, Any], receiver: "FileReceiver | None" = None) -> str:
    if not result["packets_ok"]:
        if result["locks"]:
            return (
                "found a signal but no packet of a file; check the SNR, rates, modulation and FEC"
            )
        if receiver is None:
            return "found no signal; check the rates, the frequency and the format"
        return (
            f"found no signal of {receiver.symbol_rate:.10g} symbols a second in "
            f"{receiver.radio_rate:.10g} samples a second; check those rates, the frequency and "
            "the format"
        )
    gaps = [f"{a}" if a == b else f"{a}-{b}" for a, b in result["lost"][:MOST_GAPS_SHOWN]]
    more = " and more (--json lists all)" if len(result["lost"]) > len(gaps) else ""
    unknown = "; the end was not seen" if result["total_bytes"] is None else ""
    return f"lost packets, of {result['packet_bytes']} bytes each: {', '.join(gaps)}{more}{unknown}"
