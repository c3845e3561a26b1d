"""Times the stages of the link, for benchmarks."""

import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")
Timer = Callable[..., Any]
"""Takes a stage's name, its function and that function's arguments, and gives its result."""


def untimed(name: str, function: Callable[..., T], *arguments: Any) -> T:
    return function(*arguments)


class Stopwatch:
    """Collects the wall and CPU seconds of calls, by name."""

    def __init__(self) -> None:
        self.wall: dict[str, list[float]] = defaultdict(list)
        self.cpu: dict[str, list[float]] = defaultdict(list)

    def __call__(self, name: str, function: Callable[..., T], *arguments: Any) -> T:
        wall, cpu = time.perf_counter(), time.process_time()
        result = function(*arguments)
        self.cpu[name].append(time.process_time() - cpu)
        self.wall[name].append(time.perf_counter() - wall)
        return result
