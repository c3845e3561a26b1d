"""Changes while a flowgraph runs, and the live view."""

import os
import signal
import subprocess
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock

import gr_hrisotfs as ho
from gr_hrisotfs.blocks import HrisLink
from gr_hrisotfs.flowgraphs import LinkFlowgraph
from gr_hrisotfs.gui.surface import beam_pattern
from gr_hrisotfs.gui.window import LiveWindow, QtWidgets
from gr_hrisotfs.link.link import Link
from physics import Plate, place
from support import COMMAND, SMALL, process_status, wait_until


def test_a_change_holds_from_the_next_frame_for_every_stage():
    live = ho.LiveScenario.of(ho.Scenario(), ho.Waveform())
    assert live.at(5).speed_kmh == 240
    live.change(speed_kmh=30)
    live.change(snr_db=3)
    assert [live.at(frame).speed_kmh for frame in (4, 5, 6, 7)] == [240, 240, 30, 30]
    with pytest.raises(ValueError, match="the Doppler must stay within the grid"):
        live.change(speed_kmh=5000)
    with pytest.raises(ValueError, match="unknown live setting 'elements_x'"):
        live.change(elements_x=3)
    assert live.at(8) == ho.Scenario(snr_db=3, speed_kmh=30)


def test_the_scenarios_own_fields_follow_a_change():
    link = HrisLink(ho.Waveform(), ho.Scenario())
    link.set_snr_db(3)
    link.set_speed_kmh(120)
    assert (link.scenario.snr_db, link.scenario.speed_kmh) == (3, 120)
    assert link.scenario.max_doppler_hz == ho.Scenario().max_doppler_hz / 2


@pytest.mark.parametrize("by_message", [False, True])
def test_each_frame_is_that_of_the_old_settings_or_of_the_new(by_message):
    change = {"snr_db": 3.0, "speed_kmh": 100.0}
    old, new = (ho.Experiment.from_settings(**SMALL, **more) for more in ({}, change))
    graph, samples = LinkFlowgraph(old, 10**6), stock.vector_sink_c()
    graph.connect(graph.link, samples)
    graph.start()
    wait_until(lambda: graph.meter.reading().blocks)
    if by_message:
        graph.link.sensing._post(pmt.intern("settings"), pmt.to_pmt(change))
    else:
        graph.link.scenario.change(**change)
    wait_until(lambda: graph.link.scenario.current.speed_kmh == 100)
    begun = graph.link.sensing.nitems_read(0) // old.waveform.frame_length + 2
    wait_until(lambda: graph.meter.reading().blocks > 3 * begun + 3)
    wait_until(lambda: samples.nitems_read(0) >= (begun + 1) * old.waveform.frame_length)
    graph.stop()
    graph.wait()
    frames = np.array(samples.data())[: (begun + 1) * old.waveform.frame_length].reshape(
        begun + 1, -1
    )
    links = Link(old), Link(new)
    assert np.array_equal(frames[0], links[0].transmit(0).truth.samples)
    assert np.array_equal(frames[begun], links[1].transmit(begun).truth.samples)
    for number in range(max(begun - 50, 0), begun):
        versions = [link.transmit(number).truth.samples for link in links]
        assert any(np.array_equal(frames[number], version) for version in versions)


def test_messages_reach_the_link_and_bad_ones_stop_nothing(caplog):
    graph = LinkFlowgraph(ho.Experiment.from_settings(**SMALL), 10**6)
    strobe = stock.message_strobe(pmt.cons(pmt.intern("beamformer"), pmt.intern("random")), 5)
    graph.msg_connect(strobe, "strobe", graph.link, "settings")
    for bad in 5, {"snr": 3}, {"snr_db": "high"}, {"beamformer": 7}, [1, 2]:
        for stage in graph.link.sensing, graph.link.beamformer:
            stage._post(pmt.intern("settings"), pmt.to_pmt(bad))
    graph.start()
    wait_until(lambda: (graph.meter.reading().beam_gain_db or 99) < 15)
    graph.stop()
    graph.wait()
    for cause in "neither a dictionary", "did you mean 'snr_db'", "must be a number", "is 7":
        assert cause in caplog.text


def test_the_symbols_are_the_constellation_plus_the_noise():
    graph = LinkFlowgraph(ho.Experiment.from_settings(snr_db=20, paths=1, scramble=False), 1)
    bits, symbols = stock.vector_sink_b(), stock.vector_sink_c()
    graph.connect(graph.receiver, bits)
    graph.connect((graph.receiver, 1), stock.null_sink(4))
    graph.connect((graph.receiver, 2), symbols)
    graph.measure()
    sent = ((2.0 * np.array(bits.data()) - 1) / np.sqrt(2)).view(complex)
    assert np.mean(abs(symbols.data() - sent) ** 2) == pytest.approx(0.01, rel=0.1)


def test_the_beam_pattern_peaks_where_the_beam_points():
    scenario, paths = ho.Scenario(elements_x=32), np.zeros((1, 1), ho.hris.SURFACE_PATH_DTYPE)
    paths["u"], paths["v"], paths["gain"] = 0.5, -0.25, 1
    pattern = beam_pattern(scenario, ho.hris.Beamformer(scenario)(paths)[0])
    assert pattern[128 + 64, 128 - 32] == pytest.approx(1, abs=1e-3)


def test_a_real_surfaces_focused_beam_is_a_narrow_one_at_its_source():
    plate, bs = Plate(28e9, (64, 48), (0.005, 0.007)), (3, 0.5, 4)
    u, v, distance = 0.5, -0.25, 1.5
    user = distance * np.array([u, v, np.sqrt(1 - u * u - v * v)])
    scenario = ho.Scenario(**plate.settings(), geometry="physical", bs_position_m=bs)
    phases = -np.angle(plate.cascade(user, bs))
    pattern = beam_pattern(scenario, phases, (-u, -v, 1 / distance))
    assert np.unravel_index(pattern.argmax(), pattern.shape) == (128 + 64, 128 - 32)
    assert pattern.max() > 0.95
    assert np.count_nonzero(pattern > 0.5) < 20
    assert beam_pattern(scenario, phases).max() < 0.1


@pytest.fixture(scope="module")
def application():
    return QtWidgets.QApplication(["test", "-platform", "offscreen"])


@pytest.fixture
def window(application):
    window = LiveWindow(ho.Experiment.from_settings(snr_db=20, paths=1), frames_per_s=50)
    window.start()
    yield window
    window.close()


def test_the_panels_show_the_link_and_follow_the_controls(application, window):
    def until(condition):
        wait_until(condition, lambda: (application.processEvents(), time.sleep(0.005)))

    history = window.history.points
    until(lambda: history and len(window.paths.true.data) and len(window.surface.found.data))
    assert history[-1][3] == pytest.approx(20, abs=0.5)
    assert np.allclose(window.paths.found.getData(), window.paths.true.getData(), atol=0.1)
    assert np.allclose(window.surface.found.getData(), window.surface.true.getData(), atol=0.01)
    assert np.mean(np.abs(window.constellation.after.getData())) == pytest.approx(0.707, abs=0.02)

    window.snr.setValue(8)
    until(lambda: history[-1][3] < 8.5 and history[-1][1] > 1e-3)
    window.speed.setValue(0)
    until(lambda: list(window.paths.true.getData()[1]) == [0])
    window.beamformer.setCurrentText("random")
    until(lambda: window.surface.pattern.image.max() < -15)


def test_a_drive_shows_its_user_and_its_beam_loss(application):
    window = LiveWindow(ho.Experiment.load(ho.example_path("street.toml")), frames_per_s=50)
    window.start()
    route, points = window.surface.route, window.history.points
    wait_until(lambda: points and route.user.getData()[0], application.processEvents)
    window.close()
    assert np.allclose(np.array(route.beam.getData())[:, 1], np.ravel(route.user.getData()), atol=2)
    assert 0 < points[-1][5] < 1
    assert not window.speed.isEnabled()


def test_a_near_user_is_found_on_the_map_and_a_budget_follows_the_power(application):
    def until(condition):
        wait_until(condition, lambda: (application.processEvents(), time.sleep(0.005)))

    user = place(2, -25, -10)
    room = {"user_position_m": user, "bs_position_m": (3, 0.5, 4), "snr_db": 25}
    window = LiveWindow(ho.Experiment.from_settings(**room, tx_power_dbm=-20), frames_per_s=50)
    window.start()
    surface, history = window.surface, window.history.points
    until(lambda: history and len(surface.route.found.data))
    assert np.allclose(np.ravel(surface.route.user.getData()), user[::2])
    assert np.allclose(np.ravel(surface.route.found.getData()), user[::2], atol=0.2)
    for markers in surface.found, surface.true:
        assert np.allclose(np.ravel(markers.getData()), np.divide(user[:2], 2), atol=0.01)
    assert surface.pattern.image.max() > -0.5
    assert (window.snr.isVisible(), window.power.isVisible()) == (True, False)

    window.noise.setCurrentText("budget")
    assert (window.snr.isVisible(), window.power.isVisible()) == (False, True)
    s21 = np.sum(abs(Plate(28e9).cascade(user, room["bs_position_m"])))
    noise_dbm = -174 + 10 * np.log10(20e6 / 8) + 7
    for dbm in -20, -26:
        window.power.setValue(dbm)
        snr_db = dbm + 20 * np.log10(s21) - noise_dbm
        until(lambda snr_db=snr_db: abs(history[-1][3] - snr_db) < 0.3)
    window.close()
    assert window.history.meter.reading().blocks_failed == 0


def test_drawn_rays_are_offered_no_budget(window):
    assert [window.noise.itemText(i) for i in range(window.noise.count())] == ["frame", "fixed"]


def test_a_display_that_never_draws_loses_no_block(window):
    wait_until(lambda: window.history.meter.reading().blocks > 1000)
    assert window.history.meter.reading().blocks_lost == 0
    assert window.constellation.pictures == 0


@pytest.mark.parametrize(("seconds", "status"), [("1", 0), ("1000", 130)])
def test_closing_the_window_or_ctrl_c_ends_the_process(tmp_path, seconds, status):
    command = [*COMMAND, "gui", "--seconds", seconds, "--screenshot", tmp_path / "live.png"]
    with subprocess.Popen(command, env=os.environ | {"QT_QPA_PLATFORM": "offscreen"}) as process:
        if status:
            wait_until(lambda: process_status("Threads", process.pid) > 15)
            process.send_signal(signal.SIGINT)
    assert process.returncode == status
    assert (tmp_path / "live.png").read_bytes().startswith(b"\x89PNG")


def test_no_display_is_refused(refusal, monkeypatch):
    for name in "DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM":
        monkeypatch.delenv(name, raising=False)
    assert "no display" in refusal("gui")
    assert "no display" in refusal("grc")
