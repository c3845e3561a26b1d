"""Refusal of impossible settings and arrays, naming the value and its valid range.

Every refusal, from Python or from C++, is an InputError. That is a ValueError, and tells the
user's mistake from a ValueError that a fault of ours raised.
"""

import dataclasses
import difflib
import logging
import numbers
import types
import typing
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._core import InputError as InputError

LOG = logging.getLogger("gr_hrisotfs")
Vector = tuple[float, float, float]
KEEPS_CASE = {"keeps_case": True}
"""Metadata for a field of text that is no choice. Choices may be given in any case."""


class StuckError(RuntimeError):
    """A driver holds a thread of the flowgraph, so the process cannot end in the usual way."""


class Refusal(str):
    """A block's error(), if the fault was an InputError or, in C++, std::invalid_argument."""


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Put a file's name, or a place in it, before the cause of a refusal."""
    try:
        yield
    except InputError as fault:
        raise type(fault)(f"{subject}: {fault}") from None


def require_range(name: str, value: float, low: float, high: float, reason: str = "") -> None:
    """NaN is outside every range."""
    if not low <= value <= high:
        because = f" ({reason})" if reason else ""
        raise InputError(f"{name} is {value}; it must be from {low:.10g} to {high:.10g}{because}")


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"{name} is {value!r}; it must be one of {', '.join(choices)}")


def require_instance(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} is {value!r}; it must be a {kind.__name__}")


def require_known_key(key: str, known: Collection[str], kind: str = "key") -> None:
    if key not in known:
        close = difflib.get_close_matches(key.lower(), known, n=1)
        advice = f"did you mean '{close[0]}'?" if close else f"use one of {', '.join(known)}"
        raise InputError(f"unknown {kind} {key!r}; {advice}")


def as_type(name: str, value: Any, kind: type) -> Any:
    """`value` as a plain int, float, str or bool. A whole float passes for an int."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and abs(value) >= 2**63 and not isinstance(value, float):
        raise InputError(f"{name} is too large")
    if kind is float and is_number:
        return float(value)
    if kind is int and is_number and float(value).is_integer():
        return int(value)
    if isinstance(value, str) and "\0" in value:
        raise InputError(f"{name} is {value!r}; it must not hold a null character")
    if kind in (str, bool) and isinstance(value, (bool, np.bool_) if kind is bool else str):
        return kind(value)
    wanted = {int: "a whole number", float: "a number", str: "text", bool: "true or false"}[kind]
    raise InputError(f"{name} is {value!r}; it must be {wanted}")


def as_within(name: str, value: Any, kind: type, low: float, high: float, reason: str = "") -> Any:
    """`value` as a plain int or float, from `low` to `high`."""
    number = as_type(name, value, kind)
    require_range(name, number, low, high, reason)
    return number


def as_vector(name: str, value: object) -> Vector:
    if not isinstance(value, tuple | list | np.ndarray) or len(value) != 3:
        raise InputError(f"{name} is {value!r}; it must be three numbers: x, y, z")
    x, y, z = (as_type(f"an entry of {name}", entry, float) for entry in value)
    for axis, entry in zip("xyz", (x, y, z), strict=True):
        require_range(f"the {axis} of {name}", entry, -1e9, 1e9)
    return x, y, z


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """For an array that a cache hands to every caller."""
    array.flags.writeable = False
    return array


def values_of(settings: Any) -> tuple[Any, ...]:
    """The fields of a dataclass in order. Unlike astuple, it copies none of them."""
    return tuple(getattr(settings, field.name) for field in dataclasses.fields(settings))


def coerce_fields(settings: Any) -> None:
    """Make each scalar field of a frozen dataclass the type that it declares, or refuse it."""
    for field in dataclasses.fields(settings):
        value = getattr(settings, field.name)
        kinds = typing.get_args(field.type) if isinstance(field.type, types.UnionType) else ()
        # TOML has no null, so a number that may be absent is also turned off by this word.
        off = isinstance(value, str) and value.lower() == "none" and float in kinds
        if (value is None or off) and types.NoneType in kinds:
            object.__setattr__(settings, field.name, None)
            continue
        kind = kinds[0] if kinds[1:] == (types.NoneType,) else field.type
        if kind in (int, float, str, bool):
            value = as_type(field.name, value, typing.cast(type, kind))
            if kind is int and field.name != "seed" and abs(value) >= 2**31:
                raise InputError(f"{field.name} is {value}, which is far too large")
            if kind is str and field.metadata != KEEPS_CASE:
                value = value.lower()
            object.__setattr__(settings, field.name, value)


def as_rows(name: str, array: ArrayLike, width: int, kinds: str = "biufc") -> NDArray[Any]:
    """`array` as (blocks, width), with at least one block. A single block may be 1-D."""
    rows = np.asarray(array)
    if rows.dtype.kind not in kinds:
        raise InputError(f"{name} cannot have dtype {rows.dtype}")
    if rows.ndim not in (1, 2) or rows.shape[-1] != width or rows.size == 0:
        raise InputError(
            f"{name} has shape {rows.shape}; it must be (blocks, {width}), with 1 or more blocks"
        )
    return rows.reshape(-1, width)


def as_bits(name: str, bits: ArrayLike, width: int) -> NDArray[np.uint8]:
    """As as_rows, and each is 0 or 1."""
    rows = as_rows(name, bits, width, kinds="biuf")
    valid = (rows == 0) | (rows == 1)
    if not valid.all():
        raise InputError(f"{name} holds {rows[~valid][0]}; each must be 0 or 1")
    return rows.astype(np.uint8, copy=False)
