"""Finds a detector's function by its name, calls it, and checks what it gives."""

import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import LOG, InputError
from ..waveform import Waveform
from .baselines import lmmse, mrc
from .block import Block

Function = Callable[[Block], Any]
BASELINES: dict[str, Function] = {"lmmse": lmmse, "mrc": mrc}
LARGEST = 1e6
"""Of an estimate, and of a variance or its inverse. Within that, no LLR overflows."""


def name_of(function: Any) -> str:
    return getattr(function, "__qualname__", None) or repr(function)


def imported(name: str) -> Function:
    """From module:function. The module may lie in the current folder."""
    module, _, attribute = name.partition(":")
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    try:
        function = getattr(import_module(module.removesuffix(".py")), attribute)
    except Exception as fault:
        raise InputError(
            f"detector {name} cannot be loaded: {type(fault).__name__}: {fault}"
        ) from fault
    if not callable(function):
        raise InputError(f"detector {name} is no function")
    return function


def nearest_distances(waveform: Waveform, symbols: NDArray[Any]) -> NDArray[Any]:
    return np.minimum.reduce([abs(symbols - point) ** 2 for point in waveform.constellation])


def checked(block: Block, result: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    """The estimate and each cell's variance. Only the data cells count."""
    shape, is_data = block.grid.shape, block.waveform.data_mask
    estimate, variance = (
        result if isinstance(result, tuple) and len(result) == 2 else (result, None)
    )

    def as_grid(name: str, value: Any, kinds: str, shapes: list[tuple[int, ...]]) -> NDArray[Any]:
        array = np.asarray(value)
        if array.dtype.kind not in kinds:
            raise InputError(
                f"its {name} is {type(value).__name__} of {array.dtype}; it must be numbers"
            )
        if array.shape not in shapes:
            raise InputError(
                f"its {name} has shape {array.shape}; it must be {shape}, or that as one row"
            )
        grid = np.where(is_data, array.reshape(shape) if array.ndim else array, 1)
        if not np.isfinite(grid).all():
            raise InputError(f"its {name} holds {grid[~np.isfinite(grid)][0]}")
        return grid

    shapes = [shape, (block.grid.size,)]
    estimate = as_grid("estimate", estimate, "iufc", shapes)
    if abs(estimate).max() > LARGEST:
        raise InputError(f"its estimate reaches {abs(estimate).max():.3g}; the data has unit power")
    if variance is None:
        # Decisions lie on the points, yet are no surer than a matched filter.
        least = block.noise_var / np.sum(abs(block.paths["gain"]) ** 2)
        variance = max(nearest_distances(block.waveform, estimate[is_data]).mean(), least)
    variance = as_grid("variance", variance, "iuf", [*shapes, ()])
    if variance.min() < 0:
        raise InputError(f"its variance holds {variance.min():.3g}; it must not be negative")
    return estimate, np.clip(variance, 1 / LARGEST, LARGEST)


def for_core(function: Function, waveform: Waveform) -> Callable[..., tuple[Any, Any]]:
    """Any fault becomes an InputError that names the function."""

    def detect(grid: NDArray[Any], paths: NDArray[Any], noise_var: float) -> tuple[Any, Any]:
        cells = grid.astype(complex).reshape(waveform.doppler_bins, -1)
        block = Block(waveform, cells, paths.view(np.recarray), noise_var)
        try:
            result = function(block)
        except (Exception, SystemExit) as fault:
            LOG.debug("a fault in the detector", exc_info=True)
            cause = f"{type(fault).__name__}: {fault}"
            raise InputError(f"detector {name_of(function)} raised {cause}") from fault
        try:
            return checked(block, result)
        except ValueError as fault:
            raise InputError(f"detector {name_of(function)}: {fault}") from None

    return detect
