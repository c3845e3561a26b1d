import faulthandler
import os
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import gr_hrisotfs as ho
from gr_hrisotfs.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def no_hang():
    """A flowgraph that never ends must fail the run, with every thread's stack."""
    faulthandler.dump_traceback_later(400, exit=True)
    yield
    faulthandler.cancel_dump_traceback_later()


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[1]


@pytest.fixture(scope="session")
def sanitized(root):
    """The folder of the programs in tests/core, built with ASan and UBSan."""
    build = root / "build" / "sanitized"
    subprocess.run(["cmake", "-S", root / "tests/core", "-B", build, "-G", "Ninja"], check=True)
    subprocess.run(["cmake", "--build", build, "--parallel", str(os.cpu_count())], check=True)
    return build


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Runs a command in an empty folder. Gives its status, its output and its errors."""
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(shlex.split(line)), *capfd.readouterr())


@pytest.fixture
def refusal(cli):
    """The one line with which a command is refused."""

    def refuse(line):
        status, out, error = cli(line)
        assert (status, out, error.count("\n")) == (2, "", 1), error
        return error

    return refuse


@pytest.fixture
def vectors(root):
    """Outputs of public OTFS code, which are kept outside the project."""
    folder = root.parent / "shared" / "vectors"
    if not folder.is_dir():
        pytest.skip("the outside test vectors are absent")
    return lambda name: np.load(folder / f"{name}.npz")


@pytest.fixture(params=ho.simd_targets())
def simd(request):
    ho.set_simd_target(request.param)
    yield
    ho.set_simd_target(ho.simd_targets()[0])
