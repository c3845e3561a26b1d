"""The hrisotfs command. Results go to standard output, logs and progress to standard error."""

import argparse
import os
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from .terminal import say

COMMANDS = ("simulate", "tx", "rx", "steer", "reproduce", "sweep", "bench", "gui", "grc", "doctor")
EXIT_INCOMPLETE = 1
EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(message)


def make_parser() -> Parser:
    parser = Parser(prog="hrisotfs", description="OTFS through a hybrid reconfigurable surface.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in COMMANDS:
        module = import_module(f".{name}", __name__)
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    try:
        arguments = make_parser().parse_args(argv)
        return arguments.run(arguments)
    except (ValueError, ImportError) as fault:
        return fail(fault, EXIT_BAD_INPUT)
    except OSError as fault:
        cause = f"{fault.filename}: {fault.strerror}" if fault.filename else fault
        return fail(cause, EXIT_BAD_INPUT)
    except RuntimeError as fault:
        return fail(fault, EXIT_INCOMPLETE)
    except KeyboardInterrupt:
        return fail("interrupted", EXIT_INTERRUPTED)


def fail(cause: object, status: int) -> int:
    say(cause)
    return status
