"""Every snippet of the manual runs, and its site builds. See docs/development.md."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from itertools import groupby
from pathlib import Path

import pytest

from docstrings import public_names
from support import allows_tun, python, wait_until

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUN_HERE = "python", "sh", "sh window", "sh radio", "sh root"
SHELL = ["bash", "-eo", "pipefail", "-c"]


def snippets(page):
    return re.findall(r"^```(.+?)\n(.*?)^```", page.read_text(), re.S | re.M)


@contextmanager
def started(command, **options):
    """Whatever it leaves running is ended with it."""
    with subprocess.Popen(command, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGTERM)


@pytest.fixture(scope="module")
def display():
    with started(
        ["Xvfb", "-displayfd", "1", "-noreset"], stdout=subprocess.PIPE, text=True
    ) as server:
        yield f":{int(server.stdout.readline())}"


@pytest.fixture
def reader(drivers, tmp_path, monkeypatch):
    """An empty folder with the examples, the venv on the path, and no driver but the tests'."""
    monkeypatch.chdir(tmp_path)
    Path("examples").symlink_to(ROOT / "examples")
    Path(".venv").symlink_to(sys.prefix)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    for name, value in (drivers | {"HOME": str(tmp_path)}).items():
        monkeypatch.setenv(name, value)


def execute_in_companion(command):
    """The result must stay in Companion's terminal, which here also writes what it shows."""
    terminal, shown = Path("terminal").resolve(), Path("shown")
    # After -e, GNU Radio 3.10.5 gives the command as one word, and 3.10.12 as several.
    terminal.write_text('#!/bin/sh\nshift\nexec xterm -T result -e script -qfc "$*" shown\n')
    terminal.chmod(0o755)

    def windows(title):
        search = ["xdotool", "search", "--onlyvisible", "--name", title]
        return subprocess.run(search, capture_output=True, text=True).stdout.split()

    def press(key, title):
        for window in windows(title):
            subprocess.run(["xdotool", "windowfocus", window, "key", key])
        time.sleep(0.5)

    environment = os.environ | {"GR_CONF_GRC_XTERM_EXECUTABLE": str(terminal)}
    with started([*SHELL, command], env=environment):
        wait_until(shown.exists, lambda: press("F6", "paper_link"))
        wait_until(lambda: "Press Enter" in shown.read_text())
        time.sleep(1)
        assert "bits=3200000" in shown.read_text() and windows("^result$")
        wait_until(lambda: not windows("^result$"), lambda: press("Return", "^result$"))


def marked(page):
    kinds = {kind for kind, _ in snippets(page)}
    slow = page.stem in (
        "first-flowgraph",
        "own-modem",
        "own-street",
        "radios",
        "sweeps",
        "two-radios",
        "will-it-help",
    )
    marks = [pytest.mark.real_time] * ("sh radio" in kinds) + [pytest.mark.exhaustive] * slow
    return pytest.param(page, id=page.stem, marks=marks)


@pytest.mark.parametrize(
    "page", [marked(page) for page in PAGES if any(kind in RUN_HERE for kind, _ in snippets(page))]
)
def test_the_snippets_run(page, reader, request, monkeypatch):
    for kind, group in groupby(snippets(page), lambda snippet: snippet[0]):
        codes = [code for _, code in group]
        if kind == "python":
            assert "Traceback" not in python("-c", "\n".join(codes), cwd=".")
        if kind == "sh window":
            monkeypatch.setenv("DISPLAY", request.getfixturevalue("display"))
        for code in codes if kind in RUN_HERE[1:] else []:
            command = [*SHELL, code]
            if kind == "sh root":
                command = [
                    "unshare",
                    "--net",
                    "--mount",
                    *SHELL,
                    f"mount -t tmpfs run /run\n{code}",
                ]
            if code.startswith("hrisotfs grc paper_link"):
                execute_in_companion(code)
            elif kind != "sh root" or allows_tun():
                with started(command) as shell:
                    assert shell.wait(200) == 0, code
    if "sh root" in dict(snippets(page)) and not allows_tun():
        pytest.skip("its snippet for root needs namespaces, which are not allowed here")


def test_no_snippet_is_left_out():
    others = {(page.stem, kind) for page in PAGES for kind, _ in snippets(page)}
    others = {
        entry for entry in others if entry[1] not in (*RUN_HERE, "text") and entry[1][0] != "{"
    }
    assert others == {
        ("README", "sh install"),  # scripts/check_platforms.sh
        ("installing", "sh install"),  # scripts/check_installs.sh
        ("installing", "cmake"),
        ("hrisotfs.sigmf-ext", "json"),
    }


def test_the_cmake_snippet_is_the_examples():
    example = (ROOT / "examples/cpp/CMakeLists.txt").read_text().replace("round_trip", "yours")
    for line in dict(snippets(ROOT / "docs/installing.md"))["cmake"].splitlines():
        assert line in example


def test_the_sigmf_snippet_describes_a_recording(cli):
    Path("sent").write_bytes(b"hello")
    rates = "--symbol-rate 1e6 --radio-rate 3e6 --offset-hz 8e5"
    assert (
        cli(f"tx sent air.sigmf-meta --format ci16 --modulation 16qam --fec conv {rates}")[0] == 0
    )
    Path("air.sigmf-meta").write_text(dict(snippets(ROOT / "docs/hrisotfs.sigmf-ext.md"))["json"])
    assert cli("rx air.sigmf-meta got")[0] == 0


def test_each_public_name_has_an_example_that_runs(reader):
    python(ROOT / "tests" / "docstrings.py", cwd=".", QT_QPA_PLATFORM="offscreen")


@pytest.mark.exhaustive
def test_the_site_builds_with_no_warning_and_has_every_public_name(tmp_path):
    subprocess.run([ROOT / "scripts" / "site.sh", tmp_path], check=True)
    reference = (tmp_path / "api.html").read_text()
    for package, name in public_names():
        name = "VERSION" if name == "__version__" else name
        assert re.search(rf'id="{package}\.(\w+\.)*{name}"', reference), name
