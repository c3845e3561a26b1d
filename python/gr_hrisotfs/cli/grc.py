"""Open GNU Radio Companion with this module's blocks, and an example if one is named."""

import argparse
import os
import shutil
import sys
from pathlib import Path

from ..checks import InputError, require_known_key
from ..files.output import write_text
from ..places import BLOCKS, EXAMPLES, prefix
from .terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("example", nargs="?", metavar="EXAMPLE", help="a .grc file, or an example to copy here")
    add("--list", action="store_true", help="name the examples")
    add("--compile", action="store_true", help="only turn it into Python here, with grcc")


def local_file(name: str, examples: dict[str, Path]) -> Path:
    """An example is opened as a copy, since Companion saves and generates beside its file."""
    for path in Path(name), Path(f"{name}.grc"):
        if path.suffix == ".grc" and path.is_file():
            return path
    require_known_key(stem := name.removesuffix(".grc"), examples, "example or file")
    say(f"copying the example to {stem}.grc")
    write_text(copy := Path(f"{stem}.grc"), examples[stem].read_text("utf-8"))
    return copy


def terminal() -> str:
    """Companion's terminal for a graph with no GUI, as a path: it calls a bare name missing.

    For a path that is no program it uses its own console. That also serves in place of GNOME's
    terminal where there is no session bus, as over ssh, without which that cannot start.
    """
    from gnuradio import gr

    path = shutil.which(gr.prefs().get_string("grc", "xterm_executable", "xterm"))
    lacks_bus = not os.environ.get("DBUS_SESSION_BUS_ADDRESS")
    if not path or (lacks_bus and "gnome-terminal" in Path(path).resolve().name):
        return os.devnull
    return path


def run(arguments: argparse.Namespace) -> int:
    examples = {path.stem: path for path in sorted((prefix() / EXAMPLES).glob("*.grc"))}
    if arguments.list:
        print(*examples, sep="\n")
        return 0
    if arguments.compile and not arguments.example:
        raise InputError("--compile needs an example or a .grc file")
    name = "grcc" if arguments.compile else "gnuradio-companion"
    if not (program := shutil.which(name)):
        raise InputError(f"{name} is not on the PATH; install GNU Radio 3.10")
    files = [str(local_file(arguments.example, examples).resolve())] if arguments.example else []
    if not (arguments.compile or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise InputError("there is no display; --compile needs none")

    # As a script of this Python, Companion imports this module, and so do the graphs that it runs.
    environment = dict(os.environ)
    folders = {"GRC_BLOCKS_PATH": prefix() / BLOCKS, "PYTHONPATH": Path(__file__).parents[2]}
    for variable, folder in folders.items():
        environment[variable] = os.pathsep.join(filter(None, [str(folder), os.getenv(variable)]))
    # Companion prints the file's path, which need not be UTF-8.
    environment["PYTHONIOENCODING"] = f"{sys.stdout.encoding}:surrogateescape"
    if not arguments.compile:
        environment["GR_CONF_GRC_XTERM_EXECUTABLE"] = terminal()
    os.execve(sys.executable, [sys.executable, program, *files], environment)
