"""What the commands show on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm


def say(message: object) -> None:
    """On one line."""
    print("hrisotfs:", *str(message).splitlines(), file=sys.stderr)


@contextmanager
def progress_bar(total: int | None, unit: str) -> Iterator[Callable[[float], object]]:
    """Gives a function that takes the count so far. Only a terminal shows the bar."""
    with tqdm(total=total, unit=unit, unit_scale=True, leave=False, disable=None) as bar:
        yield lambda count: bar.update(count - bar.n)
