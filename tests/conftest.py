import fcntl
import os
import re
import shlex
import shutil
import signal
import subprocess
from contextlib import contextmanager
from ctypes.util import find_library
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import gr_hrisotfs as ho
from gr_hrisotfs.cli import main
from support import python

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_configure():
    """A script's background jobs ignore SIGINT, and so would every command that a test starts."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def locked(name):
    """Among the processes that run this checkout's tests."""
    (folder := Path(__file__).parents[1] / "build").mkdir(exist_ok=True)
    with (folder / f"{name}.lock").open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[1]


@pytest.fixture(
    scope="session", params=["native", pytest.param("each", marks=pytest.mark.exhaustive)]
)
def sanitized(root, request):
    """The folder of the programs in tests/core, built with ASan and UBSan: for this CPU's best SIMD
    target alone, or for each target."""
    build = root / "build" / f"sanitized-{request.param}"
    configure = ["cmake", "-S", root / "tests/core", "-B", build, "-G", "Ninja"]
    with locked("sanitized"):
        subprocess.run([*configure, f"-DNATIVE={request.param == 'native'}"], check=True)
        subprocess.run(["cmake", "--build", build, "--parallel", str(os.cpu_count())], check=True)
    return build


@pytest.fixture(scope="session")
def compiled(root, tmp_path_factory):
    """Every example, compiled under an empty HOME."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if os.getenv("PYTEST_XDIST_WORKER") else base
    folder = Path(os.getenv("SHARED_BY_PASSES", base)) / "compiled"
    with locked("compiled"):
        folder.mkdir(exist_ok=True)
        for path in (root / "examples").glob("*.grc"):
            if not (folder / f"{path.stem}.py").exists():
                python("-m", "gr_hrisotfs", "grc", path.stem, "--compile", cwd=folder, HOME=folder)
    return folder


def build_library(path, source, *flags):
    source = Path(__file__).parent / "soapy" / source
    command = ["g++", "-std=c++17", "-O1", "-shared", "-fPIC", "-o", path, source, *flags]
    subprocess.run(command, check=True)


def behind_stand_in(folder, module_name, library):
    """The environment for one of Debian's modules, over our stand-in for its `library`. With its
    root in `folder`, SoapySDR finds no other module, and so searches no network."""
    (modules := folder / "modules").mkdir()
    module, *_ = Path("/usr/lib").glob(f"*/SoapySDR/modules*/lib{module_name}Support.so")
    shutil.copy(module, modules)
    # A module loads only if every function that it imports is there, even a function never called.
    calls = re.compile(rf"\b{library.lower()}_\w+")
    imported = subprocess.check_output(["nm", "--dynamic", "--undefined-only", module], text=True)
    source = (Path(__file__).parent / "soapy" / f"lib{library}.cc").read_text()
    lacking = set(calls.findall(imported)) - set(calls.findall(source))
    flags = (f"-Wl,--defsym={name}=unsupported" for name in lacking)
    build_library(folder / find_library(library), f"lib{library}.cc", *flags)
    return {
        "SOAPY_SDR_ROOT": str(modules),
        "SOAPY_SDR_PLUGIN_PATH": str(modules),
        "LD_LIBRARY_PATH": str(folder),
        "SOAPY_SDR_LOG_LEVEL": "WARNING",
    }


@pytest.fixture(scope="session")
def drivers(tmp_path_factory):
    """HackRF's driver, and our own."""
    folder = tmp_path_factory.mktemp("drivers")
    environment = behind_stand_in(folder, "HackRF", "hackrf")
    build_library(folder / "modules" / "libfile_cable.so", "file_cable.cc", "-lSoapySDR")
    return environment | {"AIR": "air.ci8", "FILE_CABLE": "air.cf32"}


@pytest.fixture(scope="session")
def rtlsdr(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rtlsdr")
    return behind_stand_in(folder, "rtlsdr", "rtlsdr") | {"AIR": "air.cu8"}


@pytest.fixture(scope="session")
def bladerf(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bladerf")
    return behind_stand_in(folder, "bladeRF", "bladeRF") | {"AIR": "air.ci16"}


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


@pytest.fixture
def traced(root):
    """Ray tracers' own files, which are kept outside the project too."""
    if not (folder := root.parent / "shared" / "channels").is_dir():
        pytest.skip("the outside ray-traced channels are absent")
    return folder


@pytest.fixture(params=ho.simd_targets())
def simd(request):
    ho.set_simd_target(request.param)
    yield
    ho.set_simd_target(ho.simd_targets()[0])


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing is most of the time that inspect takes on a short capture."""
    monkeypatch.setattr("gr_hrisotfs.inspection.picture.draw", lambda *arguments: None)
