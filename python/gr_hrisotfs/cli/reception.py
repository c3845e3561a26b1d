"""Runs a FileReceiver for a command or an example, and reports on the file."""

import json
import sys
from collections.abc import Callable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from ..checks import StuckError
from ..symptoms import ABSENT, MIRRORED, clipping_note
from ..version import VERSION
from .faults import Terminated, stop_on_signals
from .terminal import keep_unfinished, progress_bar, say

if TYPE_CHECKING:
    from ..blocks import FileReceiver

MOST_GAPS_SHOWN = 20
LAST_WRITES_S = 1.0
"""How long a pipe's reader may take nothing after a signal."""
SIGNAL = (
    "SNR {snr_db:.1f} dB, carrier {carrier_offset_hz:+,.0f} Hz, clock {clock_offset_ppm:+.1f} ppm, "
    "locks {locks}"
)
CHOICE = (
    "{modulation} {code_rate}, where the channel would carry {best_modulation} {best_code_rate}"
)


def status_of(receiver: "FileReceiver") -> str:
    latest, file = receiver.synchronizer.totals().latest, receiver.file
    detected = receiver.decoder.totals()
    snr_db = detected.latest_snr_db if detected.reports else latest.snr_db
    signal = f"locked, SNR {snr_db:.1f} dB" if latest.locked else "no signal"
    signal += ", clipping" if clipping_note(receiver.reading().clipped) else ""
    count = -(-(file.total_bytes or 0) // (receiver.packet_bytes or 1))
    packets = f"{file.packets_ok:,}" + (f" of {count:,}" if count else "")
    return f"{signal}; {packets} packets ok, {sum(map(len, file.lost)):,} missing"


def receive(
    receiver: "FileReceiver",
    run: Callable[[Callable[[], object]], str | None],
    samples: Callable[[], int],
    total: int | None = None,
    live: bool = False,
    as_json: bool = False,
    diagnose: Callable[[], str] = str,
) -> None:
    """Raises RuntimeError, after its report, unless the file is whole.

    `run` runs the flowgraph with a function to call now and then, and returns what cut it short.
    `samples` counts the samples read so far, of `total`. A `live` run logs its status too.
    `diagnose` tells why no packet came, if it can.
    """
    file, out = receiver.file, receiver.output
    stopped: BaseException | None = None
    cause = None
    try:
        try:
            with (
                stop_on_signals(lambda: receiver.hurry(LAST_WRITES_S)),
                progress_bar(total, "S", live) as show,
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
    finally:
        receiver.discard()

    result = {
        **asdict(receiver.reading()),
        "packets_ok": file.packets_ok,
        "packets_lost": sum(map(len, file.lost)),
        "lost": [[gap[0], gap[-1]] for gap in file.lost],
        "lost_bytes": [[gap[0], gap[-1]] for gap in file.gaps],
        "complete": file.complete,
        "bytes": file.size,
        "total_bytes": file.total_bytes,
        "packet_bytes": receiver.packet_bytes,
        "stream": file.stream,
        "other_streams": sorted(file.other_streams),
        "samples": samples(),
        "hrisotfs_version": VERSION,
    }
    del result["locked"]
    shown = json.dumps(result) if as_json else summary(result)
    print(shown, file=sys.stderr if out.is_standard else sys.stdout)
    if result["mirrored"] and file.packets_ok:
        say(MIRRORED)
    if note := clipping_note(result["clipped"]):
        say(note)
    if file.stalled:
        say("the output's reader took no more, so the file stops short")
    if file.over_limit:
        say("more is lost than --max-lost-bytes lets be filled, so the file stops short")
    if file.other_streams:
        say(f"left out the transmissions {result['other_streams']}; --stream chooses one")
    silent = not receiver.reading().packets_ok
    if stopped:
        if live and silent and not isinstance(stopped, StuckError | Terminated):
            say(what_is_missing(result, receiver, diagnose()))
        raise stopped
    if not file.complete:
        missing = what_is_missing(result, receiver, diagnose() if silent else "")
        raise RuntimeError("; ".join(filter(None, [cause, missing])))


def receive_live(
    graph: Any,
    receiver: "FileReceiver",
    source: Any,
    *limits: float,
    as_json: bool = False,
    diagnose: Callable[[], str] = str,
) -> None:
    """As receive, from a radio or a socket. The `limits` are receive_file's."""
    from ..flowgraphs.peers import receive_file

    def run(tick: Callable[[], object]) -> str:
        return receive_file(graph, receiver, source, tick, *limits)

    receive(
        receiver,
        run,
        lambda: source.nitems_written(0),
        live=True,
        as_json=as_json,
        diagnose=diagnose,
    )


def summary(result: dict[str, Any]) -> str:
    counts = "{packets_ok:,} packets ok, {packets_lost:,} lost, {bytes:,} bytes written"
    verdict = "; the file is whole" if result["complete"] else "; the file is not whole"
    parts = [counts, *([SIGNAL] if result["locks"] else [])]
    parts += [CHOICE] if result.get("modulation") and result.get("best_modulation") else []
    return ("; ".join(parts) + verdict).format(**result)


def what_is_missing(
    result: dict[str, Any], receiver: "FileReceiver | None" = None, diagnosis: str = ""
) -> str:
    if not result["packets_ok"]:
        locked = result["locks"] and ABSENT not in diagnosis  # a foreign signal can cause a lock
        found = "found a signal but no packet of a file" if locked else "found no signal"
        if receiver and not locked:
            found += (
                f" of {receiver.symbol_rate:.10g} symbols a second in "
                f"{receiver.radio_rate:.10g} samples a second"
            )
        return f"{found}; {diagnosis or '`hrisotfs inspect` shows what is there'}"
    gaps = [f"{a}" if a == b else f"{a}-{b}" for a, b in result["lost"][:MOST_GAPS_SHOWN]]
    more = " and more (--json lists all)" if len(result["lost"]) > len(gaps) else ""
    unknown = "; the end was not seen" if result["total_bytes"] is None else ""
    return f"lost packets, of {result['packet_bytes']} bytes each: {', '.join(gaps)}{more}{unknown}"
