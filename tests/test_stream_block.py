"""The HRIS Stream Emulator block, and its panel."""

import threading
from importlib import import_module

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

import gr_hrisotfs as ho
from gr_hrisotfs.blocks import HrisStreamEmulator
from gr_hrisotfs.blocks.stream import report_in
from gr_hrisotfs.gui import StreamView
from gr_hrisotfs.gui.panel import QtWidgets
from stream_oracle import band_noise
from support import run, running, wait_until

RATE, USER = 1e6, (-0.4, -0.1, 1)
NEAR = ho.Scenario(user_position_m=USER, snr_mode="fixed", elements_x=32, elements_y=32)


def reporting(block, source):
    graph, store = gr.top_block(), stock.message_debug()
    graph.connect(source, block, stock.null_sink(gr.sizeof_gr_complex))
    graph.msg_connect(block, "report", store, "store")
    return graph, store


def slow_tone():
    """A source that ends when it is stopped, and leaves the buffers nearly empty."""
    source = stock.vector_source_c(np.ones(100), True)
    source.set_max_noutput_items(1000)
    source.set_max_output_buffer(1024)
    return source


def wait_for_report(store, condition):
    first = store.num_messages()
    wait_until(
        lambda: (count := store.num_messages()) > first
        and condition(report_in(store.get_message(count - 1)))
    )


@pytest.mark.parametrize("max_items", [7, 10**7])
def test_each_run_gives_the_samples_of_the_emulator_on_arrays(max_items, rng):
    sent = band_noise(4096, rng)
    source, sink = stock.vector_source_c(sent), stock.vector_sink_c()
    graph, block = gr.top_block(), HrisStreamEmulator(NEAR, RATE, phase_bits=2)
    block.set_beamformer("paper")
    graph.connect(source, block, sink)
    wanted = ho.StreamEmulator(NEAR, RATE, beamformer="paper", phase_bits=2)(sent)
    for _ in range(2):
        graph.run(max_items)
        assert np.allclose(sink.data(), wanted, atol=1e-4 * wanted.std())
        assert block.reading().samples == len(sent)
        source.rewind(), sink.reset()


@pytest.mark.parametrize("delay_tags", [False, True])
def test_tags_keep_their_offsets_or_follow_the_signal(delay_tags):
    offsets = [0, 999, 1000, 2999]
    tags = [gr.python_to_tag((at, pmt.intern("mark"), pmt.PMT_T, pmt.PMT_F)) for at in offsets]
    source = stock.vector_source_c(np.arange(3000) == 999, tags=tags)
    quiet = ho.Scenario(user_position_m=USER, snr_db=100)
    sink = run(
        source,
        block := HrisStreamEmulator(quiet, RATE, "ideal", 1, delay_tags=delay_tags),
        stock.vector_sink_c(),
        max_items=100,
    )
    assert np.argmax(np.abs(sink.data())) == 999 + block.latency
    moved = [at + block.latency for at in offsets[:3]]
    assert [tag.offset for tag in sink.tags()] == (moved if delay_tags else offsets)


def test_calls_are_large_unless_the_user_holds_the_buffer_small():
    for most, largest in (-1, range(10_000, 10**6)), (1024, range(1025)):
        block, counts = HrisStreamEmulator(NEAR, 20e6, "fixed"), []
        block.consume = lambda port, count, b=block, seen=counts: (
            seen.append(count),
            b.gateway.consume(port, count),
        )
        source = stock.vector_source_c(np.ones(50_000))
        source.set_max_output_buffer(most)
        run(source, block, stock.null_sink(gr.sizeof_gr_complex))
        assert max(counts) in largest and sum(counts) == 50_000


def test_settings_and_phases_change_while_it_runs_and_bad_ones_are_ignored(caplog):
    live = ho.LiveScenario(**NEAR.by_name())
    block = HrisStreamEmulator(live, RATE)
    graph, store = reporting(block, slow_tone())

    def post(port, message):
        block._post(pmt.intern(port), message)

    with running(graph):
        wait_for_report(store, lambda report: report.beam_loss_db < 0.5)
        first = report_in(store.get_message(store.num_messages() - 1))
        assert np.allclose(first.position_m, USER, atol=0.1)
        live.request("snr_db", 24)  # as Companion's callback does
        wait_for_report(store, lambda report: abs(report.snr_db - first.snr_db - 10) < 0.5)
        post("settings", pmt.to_pmt({"snr_db": 4.0, "elements_x": 2}))
        wait_for_report(store, lambda report: abs(report.snr_db - first.snr_db + 10) < 0.5)
        for wrong in pmt.intern("up"), pmt.to_pmt(np.ones(3)), pmt.to_pmt(np.full(1024, np.nan)):
            post("phases", wrong)
        post("phases", pmt.cons(pmt.PMT_NIL, pmt.to_pmt(np.ones(1024, "f4"))))
        wait_for_report(store, lambda report: (report.phases == 1).all())
        post("phases", pmt.PMT_NIL)
        wait_for_report(store, lambda report: report.beam_loss_db < 0.5)
        post("settings", pmt.to_pmt({"beamformer": "random"}))
        wait_for_report(store, lambda report: report.beam_loss_db > 15)
    assert caplog.text.count("kept the old setting") == 4
    assert not block.error()


def test_the_channel_goes_on_after_a_lock():
    graph, store = reporting(block := HrisStreamEmulator(NEAR, RATE), slow_tone())
    with running(graph):
        for _ in range(3):
            wait_for_report(store, lambda report: report.beam_loss_db < 0.5)
            graph.lock()
            graph.unlock()
        wait_for_report(store, bool)
    seconds = [report_in(store.get_message(i)).seconds for i in range(store.num_messages())]
    assert np.allclose(np.diff(seconds), 0.02, atol=0.002) and not block.error()


def test_a_fault_ends_the_flowgraph_with_its_cause_and_the_next_run_is_clean():
    block = HrisStreamEmulator(NEAR, RATE, "ideal", beamformer=lambda *_: 1 / 0)
    graph, _ = reporting(block, source := stock.vector_source_c(np.ones(100), True))
    graph.run()
    assert "division by zero" in block.error()
    block.set_beamformer("best")
    source.set_repeat(False), source.rewind()
    graph.run()
    assert (block.error(), block.reading().samples) == ("", 100)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [({"steering": "up"}, "steering"), ({"phases": [0]}, "phases"), ({"delay_tags": 2}, "tags")],
)
def test_a_wrong_argument_is_refused(arguments, cause):
    with pytest.raises(ho.InputError, match=cause):
        HrisStreamEmulator(NEAR, RATE, **arguments)


@pytest.mark.parametrize("by_message", [False, True])
def test_the_view_shows_the_user_in_a_drives_second_round(by_message, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    application = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])
    scene = ho.Scene(USER, (4, 0, 0), 0.05)
    scenario = ho.Scenario(drive=scene.drive(28e9), elements_x=32, elements_y=32)
    view, sent = StreamView(scenario, RATE), np.ones(90_000)
    view.widget.show()
    if by_message:
        graph, _ = reporting(
            block := HrisStreamEmulator(scenario, RATE), stock.vector_source_c(sent)
        )
        graph.msg_connect(block, "report", view, "report")
        graph.run()
    else:
        emulator = ho.StreamEmulator(scenario, RATE, on_report=view.take)
        (thread := threading.Thread(target=emulator, args=[sent])).start()
        thread.join()
    wait_until(lambda: view.pictures, application.processEvents)
    view.widget.close()
    seconds, _, loss_db = view.points[-1]
    assert len(view.points) == 4 and loss_db < 0.5
    place = USER[0] + 4 * (seconds - 0.05), USER[2]
    assert np.allclose(np.ravel(view.route.user.getData()), place, atol=1e-3)
    assert np.allclose(np.ravel(view.route.found.getData()), place, atol=0.1)
    assert np.allclose(view.found.getData(), view.true.getData(), atol=0.01)


@pytest.fixture
def modems(root, monkeypatch):
    monkeypatch.syspath_prepend(root / "benchmarks")
    return import_module("foreign_modems")


def test_the_stock_ofdm_modem_passes_blindly_and_not_over_a_mirror(modems, rng):
    """The benchmark's settings, 1 dB above the SNR at which ideal steering loses 1%."""
    modem = modems.ofdm(0.03, rng)
    seed = int(rng.integers(1000))
    blind, mirror = (modems.lost_packets(modem, way, 10.5, seed) for way in ("blind", "fixed"))
    assert blind <= 3 and mirror == len(modem.packets) == 137
