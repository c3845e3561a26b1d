import os
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
import yaml

from support import allows_tun, python, sampled

EXAMPLES = Path(__file__).parents[1] / "examples"
TEXT = (EXAMPLES / "hello.txt").read_bytes()


def test_every_example_compiles(compiled):
    """That is all for UHD, whose blocks search the network when they are made."""
    for path in EXAMPLES.glob("*.grc"):
        compile((compiled / f"{path.stem}.py").read_text(), path.stem, "exec")


@pytest.mark.parametrize("name", ["paper_link", "each_stage", "own_beamformer"])
def test_the_link_examples(compiled, name):
    out = python(f"{name}.py", cwd=compiled)
    assert "bits=3200000" in out
    assert int(re.search(r"bit_errors=(\d+)", out)[1]) < 640
    assert float(re.search(r"beam_gain_db=([\d.]+)", out)[1]) > 32


def test_the_coded_example(compiled):
    out = python("coded_link.py", cwd=compiled)
    assert "blocks=400" in out
    assert int(re.search(r"block_errors=(\d+)", out)[1]) <= 4


@pytest.mark.parametrize("name", sampled(["paper_link", "each_stage"], 1))
def test_flowgraphs_of_the_first_release_still_run(root, tmp_path, name):
    old = root / "tests" / "data" / f"{name}.grc"
    python("-m", "gr_hrisotfs", "grc", old, "--compile", cwd=tmp_path, HOME=tmp_path)
    assert "bits=3200000" in python(f"{name}.py", cwd=tmp_path)


STREET = "gr_hrisotfs.read_drive(gr_hrisotfs.example_path('street.csv'), 20e6, max_delay=9)"


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("folder", "scenario"),
    [
        ("tests/data", {"drive": STREET, "activation": "scattered"}),
        ("examples", {"user_position_m": "(-1, -0.3, 2)", "bs_position_m": "(3, 0.5, 4)"}),
    ],
)
def test_a_released_beam_block_steers_on_a_drive_and_todays_focuses(
    root, tmp_path, folder, scenario
):
    graph = yaml.safe_load((root / folder / "own_beamformer.grc").read_text())
    parameters = {block["name"]: block["parameters"] for block in graph["blocks"]}
    parameters["scenario"] |= scenario
    parameters["waveform"]["max_delay"], parameters["source"]["bits"] = "9", "500000"
    (tmp_path / "own.grc").write_text(yaml.safe_dump(graph, sort_keys=False))
    python("-m", "gr_hrisotfs", "grc", "own.grc", "--compile", cwd=tmp_path, HOME=tmp_path)
    out = python("own_beamformer.py", cwd=tmp_path)
    assert float(re.search(r"beam_loss_db=([\de.-]+)", out)[1]) < 0.5


@pytest.mark.parametrize("name", ["file_link", "play_recording"])
def test_the_file_examples(compiled, tmp_path, name):
    assert "the file is whole" in python(compiled / f"{name}.py", cwd=tmp_path)
    assert (tmp_path / "received.txt").read_bytes() == TEXT


LIVE = """
from PyQt5 import Qt
import live_view

class Driven(live_view.live_view):
    def __init__(self):
        super().__init__()
        self.timer = Qt.QTimer(interval=50, timeout=self.step)
        self.timer.start()

    def step(self):
        if self.history.points and self.history.points[-1][3] < 6:
            print("followed")
            self.close()
        elif self.history.points:
            self.set_snr(5), self.set_speed(600), self.set_beam("paper")

live_view.main(Driven)
"""


def test_the_live_view_follows_its_sliders_and_ends_with_its_window(compiled):
    assert "followed" in python(
        "-c", LIVE, cwd=compiled, HOME=compiled, QT_QPA_PLATFORM="offscreen"
    )


DRIVE = """
from PyQt5 import Qt
import street_drive

class Watched(street_drive.street_drive):
    def __init__(self):
        super().__init__()
        self.timer = Qt.QTimer(interval=50, timeout=lambda: self.history.points and self.close())
        self.timer.start()

    def closeEvent(self, event):
        print("loss", self.history.points[-1][5] < 1)
        super().closeEvent(event)

street_drive.main(Watched)
"""


def test_the_drive_example_tracks_its_user(compiled):
    out = python("-c", DRIVE, cwd=compiled, HOME=compiled, QT_QPA_PLATFORM="offscreen")
    assert "loss True" in out


OFDM = """
from PyQt5 import Qt
import ofdm_street

class Driven(ofdm_street.ofdm_street):
    def __init__(self):
        super().__init__()
        self.timer = Qt.QTimer(interval=50, timeout=self.step)
        self.timer.start()

    def step(self):
        if self.view.points and self.view.points[-1][2] > 20:
            print("mirror after packets:", self.mirror)
            self.close()
        elif self.view.points and self.rate.nitems_read(0) > 5000:
            self.set_mirror(True)

ofdm_street.main(Driven)
"""


@pytest.mark.exhaustive
def test_the_ofdm_example_delivers_packets_and_turns_into_a_mirror(compiled):
    out = python("-c", OFDM, cwd=compiled, HOME=compiled, QT_QPA_PLATFORM="offscreen")
    assert "mirror after packets: True" in out


NEAR = """
from PyQt5 import Qt
import near_user

class Driven(near_user.near_user):
    def __init__(self):
        super().__init__()
        self.timer = Qt.QTimer(interval=50, timeout=self.step)
        self.timer.start()

    def step(self):
        if points := self.history.points:
            self.set_power(-15)
            if points[-1][3] > points[0][3] + 9.5:
                print("loss", points[-1][5] < 0.1, len(self.surface.route.found.data))
                self.close()

near_user.main(Driven)
"""


@pytest.mark.exhaustive
def test_the_near_user_example_focuses_and_follows_its_power(compiled):
    out = python("-c", NEAR, cwd=compiled, HOME=compiled, QT_QPA_PLATFORM="offscreen")
    assert "loss True 1" in out


@pytest.mark.exhaustive
def test_ping_and_tcp_pass_over_the_ip_example(root, tmp_path):
    if not allows_tun():
        pytest.skip("a network namespace with a TUN device is not allowed here")
    out = python(root / "benchmarks" / "ip_link.py", cwd=tmp_path, HOME=tmp_path)
    assert "20 packets transmitted, 20 received" in out
    assert "1,000,000 bytes whole" in out


def test_sionna_traces_the_street_that_ships(tmp_path):
    if not (sionna := os.getenv("SIONNA_PYTHON")):
        pytest.skip("SIONNA_PYTHON names no Python with Sionna RT")
    subprocess.run([sionna, EXAMPLES / "trace_street.py"], cwd=tmp_path, check=True)
    now, shipped = (np.load(folder / "traced_links.npz") for folder in (tmp_path, EXAMPLES))
    for name in "tau", "bs_tau", "direct_tau":
        assert np.allclose(np.sort(now[name]), np.sort(shipped[name]), atol=1e-10)


def test_an_example_with_no_gui_holds_its_terminal_and_nothing_else(tmp_path):
    for path in EXAMPLES.glob("*.grc"):
        options = yaml.safe_load(path.read_text())["options"]["parameters"]
        held = "gr_hrisotfs.cli.hold" in options.get("run_command", "")
        assert held == (options["generate_options"] == "no_gui"), path.name
    (tmp_path / "short.py").write_text("print('done'); raise SystemExit(3)")
    assert python("-m", "gr_hrisotfs.cli.hold", "short.py", cwd=tmp_path, status=3) == "done\n"


def test_companion_prints_in_its_console_where_no_terminal_can_start(tmp_path):
    gnome = tmp_path / "gnome-terminal.wrapper"
    gnome.touch(0o755)
    show = "-c", "from gr_hrisotfs.cli.grc import terminal; print(terminal())"
    for name, bus, wanted in (gnome, "a", gnome), (gnome, "", os.devnull), ("no", "a", os.devnull):
        given = {"GR_CONF_GRC_XTERM_EXECUTABLE": name, "DBUS_SESSION_BUS_ADDRESS": bus}
        assert python(*show, cwd=tmp_path, **given) == f"{wanted}\n"


def test_headless_example(tmp_path):
    out = python(EXAMPLES / "headless_link.py", cwd=tmp_path)
    errors = list(map(int, re.findall(r"(\d+) errors in 3200000 bits", out)))
    assert errors[0] > errors[1] > errors[2]


def test_beam_function_example(tmp_path):
    out = python(EXAMPLES / "beam_function.py", cwd=tmp_path)
    gains = re.findall(r"gain ([\d.]+) dB", out)
    assert len(gains) == 6
    assert float(gains[0]) > float(gains[4]) > 30
    plane, focused = map(float, re.findall(r"loss ([\d.]+) dB", out))
    assert plane > 10
    assert focused < 0.1


@pytest.mark.parametrize(
    ("name", "block", "key", "value", "cause"),
    sampled(
        [
            ("paper_link", "waveform", "delay_bins", "9000", "delay_bins is 9000"),
            ("paper_link", "scenario", "speed_kmh", "5000", "waveform.doppler_limit_hz"),
            ("paper_link", "receiver", "threads", "0", "1 <= threads"),
            ("file_link", "waveform", "sync", "False", "waveform.sync"),
        ],
        0,
    ),
)
def test_a_wrong_setting_is_an_error_before_the_run(tmp_path, name, block, key, value, cause):
    graph = yaml.safe_load((EXAMPLES / f"{name}.grc").read_text())
    next(entry for entry in graph["blocks"] if entry["name"] == block)["parameters"][key] = value
    (tmp_path / "wrong.grc").write_text(yaml.safe_dump(graph, sort_keys=False))
    line = "-m", "gr_hrisotfs", "grc", "wrong.grc", "--compile"
    assert cause in python(*line, cwd=tmp_path, status=1, HOME=tmp_path)


def test_every_block_is_in_one_category_with_help_for_each_parameter_and_port(root):
    for path in (root / "grc").glob("*.block.yml"):
        block = yaml.safe_load(path.read_text())
        assert block["category"] == "[HRIS OTFS]"
        for item in block["parameters"] + block.get("inputs", []) + block.get("outputs", []):
            assert f"\n{item.get('label', item.get('id'))}: " in block["documentation"], path.name
