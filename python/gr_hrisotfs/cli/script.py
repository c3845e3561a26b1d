"""Makes a flowgraph from Companion behave as the commands do, in its reports and its exit status.

An Import block calls explain_faults. A Python Snippet, after init, calls send or receive, which
run the flowgraph and end the process.
"""

import math
import sys
from typing import Any, NoReturn

from gnuradio import eng_notation

from ..checks import InputError
from ..flowgraphs.peers import PATIENCE_S, send_file
from ..modem.rates import require_same_rate as require_same_rate
from .faults import explain, leave, stop_on_signals
from .radio import judge_level
from .reception import receive_live
from .streams import prepare_streams, results_flushed
from .terminal import say


def explain_faults(module_name: str) -> None:
    """Takes `__name__`, so that it does nothing where Companion or a program imports the script."""
    if module_name == "__main__":
        prepare_streams()
        sys.excepthook = lambda kind, fault, traceback: leave(explain(fault))


def number_if_given(name: str, text: str) -> float | None:
    """For a parameter that has no default, which Companion's numeric types do not allow."""
    try:
        return float(eng_notation.str_to_num(text)) if text else None
    except (ValueError, RuntimeError):
        raise InputError(f"{name} is {text!r}; it must be a number") from None


def send(
    graph: Any, transmitter: Any, sink: Any, seconds: float = 0, patience_s: float = PATIENCE_S
) -> NoReturn:
    """`transmitter` is a FileTransmitter. With 0 `seconds` there is no time limit."""
    if hasattr(sink, "set_gain"):  # a radio, not a socket
        judge_level(sink, transmitter.amplitude)
    with stop_on_signals():
        send_file(graph, transmitter, sink, lambda: None, seconds or math.inf, patience_s)
    say(f"sent {transmitter.source.items:,} bytes")
    sys.exit(0)


def receive(
    graph: Any,
    receiver: Any,
    source: Any,
    seconds: float = 0,
    patience_s: float = PATIENCE_S,
    linger_s: float = 0,
) -> NoReturn:
    """`receiver` is a FileReceiver. The rest is as for send and receive_file."""
    with results_flushed():
        receive_live(graph, receiver, source, seconds or math.inf, patience_s, linger_s)
    sys.exit(0)
