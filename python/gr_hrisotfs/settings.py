"""A setting is declared once, as a field of a frozen dataclass, with its default, range and help.

Its name is its key in a scenario file, in `--set` and in a sweep. Flags and the API reference come
from the declaration, and tests/test_settings.py holds Companion and the manual's tables to it.
"""

import dataclasses
import functools
import inspect
from typing import Any, NamedTuple, Self, TypeVar, get_args

from .checks import InputError, coerce_fields, require_choice, require_range

T = TypeVar("T", bound=type)


class Setting(NamedTuple):
    help: str
    within: tuple[float, float] | None = None
    reason: str = ""
    """For that range."""
    choices: tuple[str, ...] = ()
    flag: bool = False
    """Whether the commands have a flag for it, beside `--set`."""


def setting(default: Any, help: str, within: Any = None, **more: Any) -> Any:
    """A field, with the members of Setting."""
    return dataclasses.field(default=default, metadata={Setting: Setting(help, within, **more)})


def declared(field: dataclasses.Field[Any]) -> Setting:
    return field.metadata[Setting]


@functools.cache
def rules_of(table: type) -> dict[str, Setting]:
    """A program's subclass may give a setting another default, or add fields of its own."""
    tables = filter(dataclasses.is_dataclass, reversed(table.__mro__))
    fields = (field for base in tables for field in dataclasses.fields(base))
    return {field.name: declared(field) for field in fields if Setting in field.metadata}


def takes_text(table: type, name: str) -> bool:
    kinds = (field.type for field in dataclasses.fields(table) if field.name == name)
    return any(str in (kind, *get_args(kind)) for kind in kinds)


def documented(table: T) -> T:
    """Adds each setting's help to the docstring of a public class."""
    lines = (f":param {field.name}: {declared(field).help}" for field in dataclasses.fields(table))
    table.__doc__ = "\n".join([inspect.cleandoc(table.__doc__ or ""), "", *lines])
    return table


@dataclasses.dataclass(frozen=True)
class Settings:
    """Gives each value its declared type, and refuses one outside its range or its choices."""

    def __post_init__(self) -> None:
        coerce_fields(self)
        table: type = type(self)
        for name, rule in rules_of(table).items():
            value = getattr(self, name)
            if rule.choices:
                require_choice(name, value, rule.choices)
            if rule.within and value is not None:
                require_range(name, value, *rule.within, rule.reason)

    @classmethod
    def of(cls, settings: Any) -> Self:
        """This class's settings alone, out of an object that has them among its attributes."""
        if type(settings) is cls:
            return settings
        names = [field.name for field in dataclasses.fields(cls)]
        if not all(hasattr(settings, name) for name in names):
            raise InputError(f"scenario is {settings!r}; it must be a Scenario")
        return cls(**{name: getattr(settings, name) for name in names})

    def by_name(self) -> dict[str, Any]:
        """Unlike dataclasses.asdict, it copies no value."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
