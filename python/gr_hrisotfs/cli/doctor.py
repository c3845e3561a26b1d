"""Check the installation, and say how to mend each fault."""

import argparse
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..checks import InputError
from ..modem.receiver import Receiver
from ..modem.waveform import Waveform
from ..places import BLOCKS, prefix
from ..simd import simd_target

SYSTEM_PYTHON = (
    "install GNU Radio 3.10 (apt install gnuradio), and use the system's Python or a venv made "
    "by `/usr/bin/python3 -m venv --system-site-packages`"
)
PACKAGES = {
    "scipy": "sweep and reproduce",
    "matplotlib": "sweep and reproduce",
    "zmq": "emulate on sockets",
    "PyQt5": "gui",
    "pyqtgraph": "gui",
}
GNU_RADIO = "from gnuradio import gr; print(gr.version())"
NUMPY_WITH_GNU_RADIO = "import numpy, pmt; pmt.to_pmt(numpy.ones(2)); from gnuradio import blocks"
COMPANIONS_PATH = (
    "from gnuradio import gr; "
    "print(*(gr.prefs().get_string('grc', k + '_blocks_path', '') for k in ('global', 'local')))"
)


class Finding(NamedTuple):
    subject: str
    state: str
    fix: str = ""
    """Empty if all is well."""
    fault: bool = True
    """Whether it must be mended, if there is a fix."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def attempt(code: str) -> tuple[bool, str]:
    """In another process, since a mismatch of versions may crash it. With its last line."""
    path = os.pathsep.join(filter(None, [os.getenv("PYTHONPATH"), str(Path(__file__).parents[2])]))
    done = subprocess.run(
        [sys.executable, "-c", code],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": path},
    )
    lines = (done.stderr if done.returncode else done.stdout).splitlines()
    return done.returncode == 0, lines[-1] if lines else f"exit status {done.returncode}"


def fix_for_gnu_radio(version: str) -> str:
    numbers = tuple(map(int, re.findall(r"\d+", version)))
    if numbers < (3, 10, 2):
        return "this is too old; install GNU Radio 3.10.2 or a later 3.10"
    return "" if numbers[:2] == (3, 10) else SYSTEM_PYTHON


def check_versions() -> Iterator[Finding]:
    yield Finding("Python", f"{sys.version.split()[0]}, {sys.executable}")
    found, version = attempt(GNU_RADIO)
    clash = not found and "numpy" in version.lower()
    if not clash:
        yield Finding("GNU Radio", version, fix_for_gnu_radio(version) if found else SYSTEM_PYTHON)
    if clash or (found and not attempt(NUMPY_WITH_GNU_RADIO)[0]):
        fix = "pip uninstall numpy, so that the distribution's is used, as GNU Radio was built for"
        yield Finding("NumPy", f"{np.__version__} does not work with this GNU Radio", fix)
        return
    yield Finding("NumPy", np.__version__)
    if found:
        loaded, cause = attempt("import gr_hrisotfs.blocks; print('they load')")
        fix = "build gr-hrisotfs again, against this GNU Radio and with the system's pybind11"
        yield Finding("Blocks", cause, "" if loaded else fix)


def check_block_path() -> Finding:
    try:
        folder = prefix() / BLOCKS
    except InputError:
        return Finding("Block path", "no GRC blocks are installed", "install gr-hrisotfs again")
    if not shutil.which("gnuradio-companion"):
        return Finding("Block path", "Companion is not on the PATH", "apt install gnuradio")
    searched = f"{attempt(COMPANIONS_PATH)[1]} {os.getenv('GRC_BLOCKS_PATH', '')}"
    if str(folder) in searched:
        return Finding("Block path", str(folder))
    state = f"Companion does not look in {folder} by itself"
    return Finding("Block path", state, "start it with `hrisotfs grc`", fault=False)


def check_simd() -> Finding:
    waveform = Waveform()
    bits = np.random.default_rng(0).integers(0, 2, (1, waveform.bits_per_block))
    if not np.array_equal(Receiver(waveform).decode(waveform.modulate(bits)).bits, bits):
        fix = "build again with no compiler flags of your own; --simd scalar avoids it meanwhile"
        return Finding("SIMD", f"{simd_target()} decodes wrongly", fix)
    slow = "in a virtual machine, pass the host's CPU features through; this is ten times slower"
    return Finding("SIMD", simd_target(), slow if simd_target() == "scalar" else "", fault=False)


def run(arguments: argparse.Namespace) -> int:
    findings = [*check_versions(), check_block_path(), check_simd()]
    for name, users in PACKAGES.items():
        if not find_spec(name):
            fix = f"apt install python3-{name.lower()}"
            findings.append(Finding(name, f"missing; {users} cannot run", fix))
    for subject, state, fix, fault in findings:
        print(f"{'ok' if not fix else 'FAULT' if fault else 'note':6}{subject:12}{state}")
        if fix:
            print(f"{'':18}fix: {fix}")
    if faults := [finding.subject for finding in findings if finding.fix and finding.fault]:
        raise RuntimeError(f"faults in: {', '.join(faults)}")
    return 0
