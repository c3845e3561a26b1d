"""What the commands show on standard error."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from ..files.output import Output

LOG_INTERVAL_S = 1.0


def say(message: object) -> None:
    """On one line."""
    print("hrisotfs:", *str(message).splitlines(), file=sys.stderr)


class Warnings(logging.Handler):
    """Says each of the module's warnings once."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            say(message)


def keep_unfinished(out: Output) -> None:
    """What a run had at Ctrl-C must not replace an earlier file."""
    if out.is_file and out.path.exists():
        out.keep(partial := out.path.with_name(out.path.name + ".partial"))
        say(f"{out.path} is as it was; what came so far is in {partial}")
    else:
        out.keep()


@contextmanager
def progress_bar(total: int | None, unit: str, live: bool = False) -> Iterator[Callable[..., None]]:
    """Gives a function that takes the count so far, and a status if there is one. Only a terminal
    shows the bar. Elsewhere the status of a `live` run is logged."""
    due = time.monotonic() + LOG_INTERVAL_S
    with tqdm(total=total, unit=unit, unit_scale=True, leave=False, disable=None) as bar:

        def show(count: float, status: str = "") -> None:
            nonlocal due
            bar.set_postfix_str(status, refresh=False)
            bar.update(count - bar.n)
            if bar.disable and live and time.monotonic() > due:
                due = time.monotonic() + LOG_INTERVAL_S
                say(status)

        yield show
