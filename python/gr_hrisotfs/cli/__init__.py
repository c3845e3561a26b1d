"""The hrisotfs command. Results go to standard output, logs and progress to standard error."""

import argparse
import logging
import os
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from ..checks import LOG, InputError, StuckError
from ..version import VERSION
from .faults import EXIT_BAD_INPUT, EXIT_INCOMPLETE, EXIT_INTERRUPTED, explain, fail, leave
from .streams import prepare_streams, results_flushed
from .terminal import Warnings

COMMANDS = (
    "simulate",
    "tx",
    "rx",
    "inspect",
    "emulate",
    "steer",
    "coverage",
    "reproduce",
    "sweep",
    "export",
    "bench",
    "gui",
    "grc",
    "doctor",
)
__all__ = ["EXIT_BAD_INPUT", "EXIT_INCOMPLETE", "EXIT_INTERRUPTED", "fail", "main"]


class Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **settings: Any):
        super().__init__(*arguments, **settings)
        # Before Python 3.14, argparse takes -250e3 for a flag.
        self._negative_number_matcher = re.compile(r"^-\.?\d")

    def add_argument(self, *names: str, **how: Any) -> argparse.Action:
        """A choice may be in any case."""
        if "choices" in how:
            how.setdefault("type", str.lower)
        return super().add_argument(*names, **how)

    def error(self, message: str) -> NoReturn:
        raise InputError(message)


def make_parser() -> Parser:
    parser = Parser(prog="hrisotfs", description="OTFS through a hybrid reconfigurable surface.")
    parser.add_argument("--version", action="version", version=f"hrisotfs {VERSION}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in COMMANDS:
        module = import_module(f".{name}", __name__)
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.add_argument("--debug", action="store_true", help="show the traceback of any fault")
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    prepare_streams()
    debug = False
    LOG.handlers = [Warnings()]
    try:
        with results_flushed():
            arguments = make_parser().parse_args(argv)
            if debug := arguments.debug:
                LOG.setLevel(logging.DEBUG)
                LOG.handlers = [logging.StreamHandler()]
            if sys.__stdout__ is None and getattr(arguments, "json", False):
                raise InputError("standard output is closed, so --json has nowhere to go")
            return arguments.run(arguments)
    except (Exception, KeyboardInterrupt) as fault:
        status = explain(fault, debug)
        return leave(status) if isinstance(fault, StuckError) else status
    finally:
        LOG.setLevel(logging.NOTSET)
        LOG.handlers = []
