"""The flags that stand for the settings of a scenario file."""

import argparse
import os
import tomllib
from collections.abc import Mapping
from dataclasses import Field, fields
from typing import Any

from ..checks import LOG, InputError, require_known_key
from ..experiment import TABLE_OF, TABLES, Experiment
from ..modem.coding import FecSettings
from ..settings import declared

NUMBERS: dict[Any, tuple[type, str]] = {int: (int, "N"), float: (float, "X")}
FIELDS = {field.name: field for table in TABLES.values() for field in fields(table)}


def flag_for(field: Field[Any]) -> dict[str, Any]:
    """The arguments of argparse's add_argument."""
    rule = declared(field)
    if field.type is bool:
        return {"action": "store_const", "const": True, "help": rule.help}
    help = f"{rule.help} (default {field.default})"
    if rule.choices:
        return {"choices": rule.choices, "help": help}
    kind, metavar = NUMBERS.get(field.type, (str, "NAME"))
    return {"type": kind, "metavar": metavar, "help": help}


FLAGS = {name: flag_for(field) for name, field in FIELDS.items() if declared(field).flag}
FLAGS["paths_file"] = {"metavar": "F.csv", "help": "Your paths or drive; also .npz, .json, .txt."}
CODE_KEYS = [key for key, table in TABLE_OF.items() if table == "code"]


def add_flags(parser: argparse.ArgumentParser, *names: str) -> None:
    for name in names:
        parser.add_argument("--" + name.replace("_", "-"), **FLAGS[name])
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="any other setting, such as delay_bins=128; may be repeated",
    )


def add_settings(
    parser: argparse.ArgumentParser, *names: str, purpose: str = "settings file; flags override it"
) -> None:
    parser.add_argument("--scenario", metavar="F.toml", help=purpose)
    add_flags(parser, *names)


def add_packet_flags(parser: argparse.ArgumentParser) -> None:
    for name in CODE_KEYS:
        parser.add_argument("--" + name.replace("_", "-"), **FLAGS[name])
    parser.add_argument(
        "--no-interleave",
        dest="interleave",
        action="store_const",
        const=False,
        help="leave the bits of conv in their order",
    )


def add_worker_flags(parser: argparse.ArgumentParser) -> None:
    place = parser.add_mutually_exclusive_group()
    cores = min(len(os.sched_getaffinity(0)), 256)
    place.add_argument("--workers", type=int, default=cores, metavar="N", help="default: all cores")
    place.add_argument("--dask", metavar="ADDRESS", help="run on this Dask scheduler's cluster")


def parse_value(text: str) -> Any:
    """As TOML reads it; a bare word is text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def split_assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{text!r} must have the form KEY=VALUE")
    return key.strip().lower().replace("-", "_"), value


def flags_from(arguments: argparse.Namespace) -> dict[str, Any]:
    flags = {k: v for k, v in vars(arguments).items() if k in FLAGS and v is not None}
    for key, value in map(split_assignment, arguments.set):
        require_known_key(key, TABLE_OF)
        if key in flags:
            raise InputError(f"{key} is given twice")
        flags[key] = parse_value(value)
    return flags


def require_ldpc_for(flags: Mapping[str, Any], fec: str) -> None:
    for key in CODE_KEYS[1:]:
        if key in flags and fec != "ldpc":
            raise InputError(f"{key} is for --fec ldpc, and fec is {fec}")


def experiment_from(arguments: argparse.Namespace, **fixed: Any) -> Experiment:
    flags = fixed | flags_from(arguments)
    if arguments.scenario is None:
        experiment = Experiment.from_settings(**flags)
    else:
        experiment = Experiment.load(arguments.scenario, **flags)
    require_ldpc_for(flags, experiment.code.fec)
    if experiment.code.fec != "ldpc" and experiment.code != FecSettings(experiment.code.fec):
        LOG.warning("code_rate and interleave_blocks have no effect, since fec is not ldpc")
    for key, reason in experiment.void_reasons.items():
        value = getattr(getattr(experiment, TABLE_OF[key]), key)
        if key not in fixed and (key in flags or value != FIELDS[key].default):
            LOG.warning("%s has no effect %s", key, reason)
    return experiment
