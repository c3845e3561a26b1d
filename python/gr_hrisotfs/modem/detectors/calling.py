"""Finds a detector's function by its name, calls it, and checks what it gives."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...checks import LOG, InputError
from ..waveform import Waveform
from .baselines import lmmse, mrc
from .block import Block, likeliest_variance

Function = Callable[[Block], Any]
BASELINES: dict[str, Function] = {"lmmse": lmmse, "mrc": mrc}
LARGEST = 1e6
"""The bound on an estimate, and on a variance or its inverse. Within it, no LLR overflows."""
INTERRUPTED = threading.Event()


@contextmanager
def interrupted() -> Iterator[None]:
    """No detector is called meanwhile, so that a slow detector need not finish its frame."""
    INTERRUPTED.set()
    try:
        yield
    finally:
        INTERRUPTED.clear()


def name_of(function: Any) -> str:
    function = function.func if isinstance(function, partial) else function
    return getattr(function, "__qualname__", type(function).__qualname__)


def imported(name: str) -> Function:
    """From module:function. The module may lie in the current folder."""
    module, _, attribute = name.partition(":")
    if "/" in module:
        raise InputError(f"detector {name} has a folder; put that on PYTHONPATH, or go there")
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    try:
        loaded = import_module(module.removesuffix(".py"))
    except (Exception, SystemExit) as fault:
        raise InputError(f"detector {name} cannot be loaded: {described(fault)}") from fault
    if not callable(function := getattr(loaded, attribute, None)):
        place = getattr(loaded, "__file__", None) or module
        raise InputError(f"detector {name} cannot be loaded: {place} has no such function")
    return function


def described(fault: BaseException) -> str:
    return f"{type(fault).__name__}: {fault}"


def as_grid(waveform: Waveform, name: str, value: Any, is_variance: bool = False) -> NDArray[Any]:
    """Only the data cells count; all other cells become 1."""
    array, is_data = np.asarray(value), waveform.data_mask
    if array.dtype.kind not in ("iuf" if is_variance else "iufc"):
        wanted = "real numbers" if is_variance else "numbers"
        raise InputError(f"its {name} is {type(value).__name__}; it must be {wanted}")
    shapes = [is_data.shape, (is_data.size,), (1, is_data.size), (is_data.size, 1)]
    if array.shape not in shapes + [()] * is_variance:
        raise InputError(
            f"its {name} has shape {array.shape}; it must be {is_data.shape}, or that as one row"
        )
    grid = np.where(is_data, array.reshape(is_data.shape) if array.ndim else array, 1)
    if not np.isfinite(grid).all():
        raise InputError(f"its {name} holds {grid[~np.isfinite(grid)][0]}")
    return grid


def checked(waveform: Waveform, result: Any, least: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """The estimate and each cell's variance. A variance that we must find is at least `least`."""
    is_pair = isinstance(result, tuple) or (isinstance(result, list) and waveform.doppler_bins != 2)
    estimate, variance = result if is_pair and len(result) == 2 else (result, None)
    estimate = as_grid(waveform, "estimate", estimate)
    if abs(estimate).max() > LARGEST:
        raise InputError(f"its estimate reaches {abs(estimate).max():.3g}; the data has unit power")
    if variance is None:
        variance = max(likeliest_variance(waveform, estimate), least)
    variance = as_grid(waveform, "variance", variance, is_variance=True)
    if variance.min() < 0:
        raise InputError(f"its variance holds {variance.min():.3g}; it must not be negative")
    return estimate, np.clip(variance, 1 / LARGEST, LARGEST)


def for_core(function: Function, waveform: Waveform) -> Callable[..., tuple[Any, Any]]:
    """Any fault becomes an InputError that names the function."""
    name = name_of(function)

    def detect(grid: NDArray[Any], paths: NDArray[Any], noise_var: float) -> tuple[Any, Any]:
        if INTERRUPTED.is_set():
            raise InputError(f"detector {name} was interrupted")
        cells = grid.astype(complex).reshape(waveform.doppler_bins, -1)
        # Decisions lie on the points, yet are no surer than a matched filter.
        least = noise_var / np.sum(abs(paths["gain"]) ** 2)
        try:
            result = function(Block(waveform, cells, paths.view(np.recarray), noise_var))
        except BaseException as fault:
            on_main = threading.current_thread() is threading.main_thread()
            if on_main and isinstance(fault, KeyboardInterrupt):
                raise
            LOG.debug("a fault in the detector", exc_info=True)
            raise InputError(f"detector {name} raised {described(fault)}") from fault
        try:
            return checked(waveform, result, least)
        except InputError as fault:
            raise InputError(f"detector {name}: {fault}") from None
        except Exception as fault:
            raise InputError(f"detector {name} gave no array: {described(fault)}") from fault

    return detect
