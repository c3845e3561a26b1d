"""Imports, the doctor, and the process's health over many runs."""

import ast
import gc
import inspect
import os
import re
import signal
import subprocess
import sys
from importlib import import_module
from operator import attrgetter

import numpy as np
import pytest
from gnuradio import blocks as stock

import gr_hrisotfs as ho
from gr_hrisotfs import blocks
from gr_hrisotfs._compat import MODULES
from gr_hrisotfs.flowgraphs import LinkFlowgraph
from gr_hrisotfs.study.impairments import through
from support import SMALL, process_status, python

LAYERS = {
    "modem": 1,
    "hris": 2,  # so the surface cannot reach the truth in channel/
    "channel": 3,
    "files": 4,
    "experiment": 5,
    "link": 6,
    "__init__": 7,
    "blocks": 8,
    "flowgraphs": 9,
    "study": 10,
    "gui": 10,
    "relay": 10,
    "inspection": 10,
    "cli": 11,
    "__main__": 12,
}


def imported_by(source, parts):
    """Whole names, of a module whose path within the package is `parts`."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = ["gr_hrisotfs", *parts[: len(parts) - node.level]] if node.level else []
            base += node.module.split(".") if node.module else []
            yield from ([*base, alias.name] for alias in node.names)


def points_backwards(source, parts):
    own = LAYERS.get(parts[0].removesuffix(".py"), 0)
    for top, layer, *_ in ([*name, ""] for name in imported_by(source, parts)):
        if top == "gnuradio" and own < LAYERS["blocks"]:
            return True
        if top == "gr_hrisotfs" and layer != parts[0] and LAYERS.get(layer, -1) >= own:
            return True
        if top == "gr_hrisotfs" and (not layer or layer in {*MODULES, *ho.__all__} - {"hris"}):
            return True  # the package's own names lead anywhere
    return False


def test_imports_point_one_way(root):
    package = root / "python" / "gr_hrisotfs"
    for path in package.rglob("*.py"):
        assert not points_backwards(path.read_text(), path.relative_to(package).parts), path


@pytest.mark.parametrize(
    "line",
    [
        "from .. import study",
        "from ..cli.rx import run",
        "import gr_hrisotfs.gui",
        "import gnuradio",
        "from ..channel.scenario import Scenario",
        "from ..scenario import Scenario",
        "from .. import Scenario",
        "import gr_hrisotfs",
    ],
)
def test_the_rule_on_imports_sees_every_form(line):
    assert points_backwards(line, ("hris", "nomp.py"))


def test_each_folder_of_the_core_uses_only_those_before_it(root):
    order = ["support", "modem", "coding", "channel", "surface", "sync", "estimation", "detection"]
    paths = [*(root / "lib/core").rglob("*.cc"), *(root / "lib/core").rglob("*.h")]
    assert paths
    for path in paths:
        own = order.index(path.relative_to(root / "lib/core").parts[0])
        used = re.findall(r'#include "(\w+)', path.read_text())
        assert all(order.index(folder) <= own for folder in used), path


@pytest.mark.parametrize("release", ["v1", "v2"])
def test_each_releases_names_and_arguments_remain(root, release):
    for line in (root / f"tests/data/names_{release}.txt").read_text().splitlines():
        module, *entries = line.split()
        for name, _, arguments in (entry.rstrip(")").partition("(") for entry in entries):
            found = attrgetter(name)(import_module(module))
            if arguments:
                now = [key for key in inspect.signature(found).parameters if key != "self"]
                assert ",".join([*now, ""]).startswith(arguments + ","), (module, name)


@pytest.mark.parametrize("module", ["", ".blocks", ".flowgraphs", ".study", ".gui"])
def test_a_fresh_interpreter_imports_it_from_any_folder(tmp_path, module):
    assert python("-c", f"import gr_hrisotfs{module}", cwd=tmp_path) == ""


def test_the_doctor_finds_no_fault_here(cli):
    status, out, _ = cli("doctor")
    assert status == 0
    for subject in "Python", "GNU Radio", "NumPy", "Block path", ho.simd_target():
        assert subject in out


@pytest.mark.parametrize(
    ("cause", "fix"),
    [("No module named gnuradio", "--system-site-packages"), ("numpy ABI", "pip uninstall numpy")],
)
def test_a_python_whose_gnu_radio_fails_is_told_what_to_do(tmp_path, cause, fix):
    (tmp_path / "gnuradio.py").write_text(f"raise ImportError({cause!r})")
    place = {"cwd": tmp_path, "PYTHONPATH": tmp_path}
    assert fix in python("-m", "gr_hrisotfs", "doctor", status=1, **place)
    assert "Install GNU Radio 3.10" in python("-c", "import gr_hrisotfs.blocks", status=1, **place)
    assert python("-m", "gr_hrisotfs", "simulate", status=2, **place).count("\n") == 1


def test_the_doctor_names_a_gnu_radio_that_is_too_old(tmp_path):
    (tmp_path / "gnuradio.py").write_text("class gr: version = lambda: '3.10.1.1'")
    out = python("-m", "gr_hrisotfs", "doctor", status=1, cwd=tmp_path, PYTHONPATH=tmp_path)
    assert "3.10.1.1" in out
    assert "too old; install GNU Radio 3.10.2" in out


def test_cmake_names_a_library_that_is_too_old(root, tmp_path):
    (tmp_path / "hwy-config.cmake").write_text("set(hwy_VERSION 0.16.0)")
    line = ["cmake", "-S", root / "tests/core", "-B", tmp_path / "build", f"-Dhwy_DIR={tmp_path}"]
    assert (
        "Highway 0.16.0 is too old" in subprocess.run(line, capture_output=True, text=True).stderr
    )


def test_a_background_job_can_run_the_tests_of_ctrl_c(root):
    test = "tests/test_cli.py::test_ctrl_c_ends_the_run"
    subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "--timeout=60", test],
        cwd=root,
        env=os.environ | {"PYTEST_XDIST_WORKER": ""},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_IGN),
        check=True,
    )


def test_two_hundred_starts_and_stops_leak_nothing():
    experiment = ho.Experiment.from_settings(**SMALL, threads=2)
    waveform = ho.radio_waveform(blocks_per_frame=2)
    samples = through(np.zeros(3000, np.uint8), blocks.OtfsTransmitter(waveform))
    sizes = []
    for cycle in range(220):
        graph = LinkFlowgraph(experiment, 10**6 if cycle % 2 else 2)
        receiver = blocks.OtfsReceiver(waveform, threads=2)
        graph.connect(stock.vector_source_c(samples), receiver, stock.null_sink(1))
        graph.start()
        if cycle % 2:
            graph.stop()
        graph.wait()
        assert cycle % 2 or (graph.meter.reading().blocks, receiver.reading().bytes) == (6, 3000)
        if cycle in (19, 219):
            gc.collect()
            sizes.append((process_status("Threads"), process_status("VmRSS")))
    (threads, kilobytes), (later_threads, later_kilobytes) = sizes
    assert later_threads <= threads
    assert later_kilobytes < kilobytes + 20_000


def test_the_package_and_the_setup_script_ask_for_the_same_packages(root):
    script = re.search(r"^packages=\((.*?)\)", (root / "scripts/setup.sh").read_text(), re.M | re.S)
    lists = re.findall(
        r"^(?:Build-)?Depends:(.*(?:\n .*)*)", (root / "debian/control").read_text(), re.M
    )
    control = {entry.split()[0] for entry in ",".join(lists).split(",") if "$" not in entry}
    # Every Debian build has make and g++, and this one makes no venv.
    for_script = set(script[1].split()) - {"make", "g++", "python3-venv"}
    assert control - {"debhelper-compat", "dh-sequence-python3"} == for_script


@pytest.mark.parametrize("name", ["CITATION.cff", "MANIFEST.yml"])
def test_the_version_stands_in_the_command_the_citation_and_the_manifest(root, tmp_path, name):
    version = re.search(r"^version: (.*)", (root / name).read_text(), re.M)[1]
    assert python("-m", "gr_hrisotfs", "--version", cwd=tmp_path) == f"hrisotfs {version}\n"
