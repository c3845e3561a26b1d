"""One link: the same answer on arrays, in a flowgraph and in a sweep, and what it warns of."""

import json
import pickle
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, replace
from multiprocessing import get_context

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr
from hypothesis import given, settings
from hypothesis import strategies as st

import gr_hrisotfs as ho
from gr_hrisotfs import blocks
from gr_hrisotfs.flowgraphs import LinkFlowgraph
from gr_hrisotfs.modem.receiver import ReceiverSettings
from gr_hrisotfs.study import StopRule, Sweep, tally
from support import SMALL, python

SCENE = ho.Scene((-8, -6, 12), (60, 0, 0), 0.005, [(10, 0, 20)])
CHANNELS = st.one_of(
    st.just({"scene": SCENE, "delay_bins": 512}),
    st.just({"rays": [ho.Ray(0, 1000, 1, 0.3, 0.2), ho.Ray(2, -2000, 0.3, -0.4)], "track": True}),
    st.fixed_dictionaries(
        {
            "frames_per_draw": st.integers(1, 4),
            "gain_correlation": st.sampled_from([1, 0.95]),
            "delay_bins": st.just(64),
        },
        optional={"profile": st.sampled_from(["cdl-c", "tdl-a"])},
    ),
)
OTHERS = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 999),
        "snr_db": st.sampled_from([2, 8]),
        "sensing_snr_db": st.sampled_from([-12, 10]),
        "activation": st.sampled_from(["paper", "scattered"]),
        "fec": st.sampled_from(["none", "ldpc"]),
    },
    optional={
        "track": st.booleans(),
        "interleave_blocks": st.just(True),
        "modulation": st.just("16qam"),
        "linewidth_hz": st.just(100),
        "phase_bits": st.just(2),
        "bs_fading": st.just(True),
    },
)
COUNTS = "bits", "bit_errors", "blocks", "block_errors", "blocks_failed"
FIGURES = "iterations", "gain_nmse_db", "beam_gain_db", "beam_loss_db", "goodput"


def assert_same(row, reading):
    assert [row[key] for key in COUNTS] == [getattr(reading, key) for key in COUNTS]
    assert [row[key] for key in FIGURES] == pytest.approx([getattr(reading, k) for k in FIGURES])


@settings(max_examples=25)
@given(CHANNELS, OTHERS, st.integers(1, 5), st.sampled_from([100, 10**7]), st.booleans())
def test_arrays_flowgraph_and_batches_count_alike(channel, others, batch, max_items, apart):
    point = SMALL | channel | others
    experiment = ho.Experiment.from_settings(**point)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tally, "MOST_BATCH_FRAMES", batch)
        row = (tally.measure_batch(point, 1) + tally.measure_batch(point, 0)).figures()
    reading = ho.Link(experiment).run(row["frames"])
    graph = LinkFlowgraph(experiment, row["frames"])
    assert not apart or isinstance(graph.link.estimator, blocks.PreambleEstimator)
    assert graph.measure(max_items=max_items) == reading
    assert_same(row, reading)


@pytest.mark.parametrize("workers", [1, 2])
def test_simulate_and_a_sweep_agree_on_a_lasting_channel(cli, workers):
    point = SMALL | {"profile": "cdl-c", "frames_per_draw": 8, "activation": "scattered"}
    point |= {"delay_bins": 64, "elements_x": 64, "elements_y": 64}
    (row,) = Sweep({"snr_db": [8]}, point, StopRule(1, 1, 4)).run("out", workers)
    flags = " ".join(f"--set {key}={value}" for key, value in point.items())
    result = json.loads(cli(f"simulate --frames {row['frames']} --snr-db 8 {flags} --json")[1])
    reading = ho.Link(ho.Experiment.from_settings(**point, snr_db=8)).run(row["frames"])
    assert row["bit_errors"] > 0
    assert_same(row, reading)
    assert asdict(reading).items() <= result.items()


def test_a_controller_by_hand_forgets_as_the_link_does():
    settings = {"profile": "cdl-b", "activation": "scattered", "frames_per_draw": 2}
    experiment = ho.Experiment.from_settings(**settings, blocks_per_frame=1)
    waveform, scenario, link = experiment.waveform, experiment.scenario, ho.Link(experiment)
    sensor, surface = ho.hris.Sensor(waveform, scenario), ho.hris.Controller(waveform, scenario)
    for k in range(4):
        sent = waveform.modulate_frame((frame := link.transmit(k)).bits)
        by_hand = ho.emulate(waveform, scenario, sent, surface(sensor(sent, k), k), k)
        assert np.array_equal(by_hand.samples, frame.truth.samples)


def test_tracking_gains_on_fixed_rays_also_from_batch_to_batch():
    point = {"rays": [ho.Ray(0, 1000, 1, 0.3, 0.2)], "activation": "scattered"}
    point |= {"sensing_snr_db": -20, "blocks_per_frame": 1}
    with_track, without = (
        sum((tally.measure_batch(point | {"track": on}, n) for n in (0, 2, 1)), tally.Tally())
        for on in (True, False)
    )
    assert with_track.beam_loss_db < without.beam_loss_db / 2
    reading = ho.Link(ho.Experiment.from_settings(**point, track=True)).run(with_track.frames)
    assert_same(with_track.figures(), reading)


def test_a_sweep_that_has_ended_keeps_no_link(tmp_path):
    sweep = Sweep({"snr_db": [10]}, SMALL | {"track": True}, StopRule(1, 1, 1))
    assert sweep.run(tmp_path)[0]["frames"]
    assert not tally.PAUSED


def test_ofdm_runs_on_the_same_link():
    point = {"scheme": "ofdm", "snr_db": 6, "blocks_per_frame": 1}
    row = tally.measure_batch(point, 0).figures()
    reading = ho.Link(ho.Experiment.from_settings(**point)).run(row["frames"])
    assert (reading.bit_errors, reading.gain_nmse_db) == (row["bit_errors"], None)


@pytest.mark.parametrize(
    "scenario", [{}, {"speed_kmh": 750}, {"profile": "tdl-a"}, {"rf_chains": 2}]
)
def test_an_experiment_is_fitted_to_its_scenario_however_it_is_made(scenario):
    assert ho.Experiment(scenario=ho.Scenario(**scenario)) == ho.Experiment.from_settings(
        **scenario
    )


def test_a_search_that_cannot_reach_the_speed_warns_once(caplog, cli):
    fast = ho.Experiment.from_settings(**SMALL, speed_kmh=750)
    short = replace(fast, receiver=ReceiverSettings())
    sweep = Sweep({"speed_kmh": [700, 750]}, SMALL | {"max_doppler_hz": 6300}, StopRule(1, 1, 1))
    changed = LinkFlowgraph(ho.Experiment.from_settings(**SMALL), 300)
    for count, run in (
        (0, lambda: (ho.Link(fast).run(1), LinkFlowgraph(fast, 1).measure())),
        (0, lambda: ho.Link(short, perfect_csi=True).run(1)),
        (1, lambda: ho.Link(short).run(2)),
        (1, lambda: LinkFlowgraph(short, 300).measure()),
        (1, lambda: sweep.run("out")),
        (0, lambda: LinkFlowgraph(short, 1, perfect_csi=True).measure()),
        (1, lambda: (changed.link.set_speed_kmh(750), changed.measure())),
        (1, changed.measure),
        (0, lambda: (changed.link.set_speed_kmh(100), changed.measure())),
    ):
        caplog.clear()
        run()
        assert caplog.text.count("raise its max_doppler_hz") == count


BY_HAND = """
import sys, time
from gnuradio import gr
import gr_hrisotfs as ho
from gr_hrisotfs import blocks

wf, graph = ho.Waveform(32, 8, blocks_per_frame=3), gr.top_block()
receiver = blocks.JceddReceiver(wf, max_doppler_hz=float(sys.argv.pop(1)))
link, meter = blocks.HrisLink(wf, ho.Scenario(speed_kmh=float(sys.argv[1]))), blocks.LinkMeter(wf)
graph.connect(blocks.BitSource(), blocks.OtfsModulator(wf), link, receiver, meter)
graph.start()
for speed in sys.argv[1:]:
    link.set_speed_kmh(float(speed))
    taken = link.emulator.nitems_read(0) // wf.frame_length
    while meter.reading().blocks < 3 * (taken + 4):
        time.sleep(0.01)
graph.stop()
graph.wait()
"""


@pytest.mark.parametrize(
    ("reach_hz", "speeds", "count"),
    [("500", "240", 1), ("6300", "100 240 750 500", 1), ("6300", "240 100", 0)],
)
def test_blocks_wired_by_hand_warn_too_also_after_a_change(tmp_path, reach_hz, speeds, count):
    said = python("-c", BY_HAND, reach_hz, *speeds.split(), cwd=tmp_path)
    assert said.count(f"Hz, but the receiver searches only up to {reach_hz} Hz") == count
    assert said.count("max_doppler_hz") == count


@pytest.mark.parametrize(
    ("flags", "count"),
    [
        ("simulate --profile cdl-b --frames 12", 1),
        ("simulate --profile cdl-b --frames 12 --scheme ofdm", 1),
        (
            "sweep --profile cdl-b --vary snr_db=8,9 --max-bits 1 --out o --workers 1",
            1,
        ),
        ("simulate --profile cdl-b --frames 12 --activation scattered", 0),
        ("simulate --profile cdl-b --frames 12 --beamformer random", 0),
        ("simulate --profile tdl-a --frames 12 --phase-bits 1", 0),
        ("simulate --profile tdl-a --frames 12 --set states=[[-12,0],[-12,180]]", 0),
    ],
)
def test_a_poor_beam_on_many_rays_names_scattered_once(cli, flags, count):
    status, _, said = cli(f"{flags} --set blocks_per_frame=1")
    assert (status, said.count("activation scattered")) == (0, count)


def test_the_released_array_links_perfect_csi_is_the_surfaces():
    from gr_hrisotfs.coding import CodeSettings
    from gr_hrisotfs.study.frames import ArrayLink

    experiment = ho.Experiment(scenario=ho.Scenario(sensing_snr_db=-60), code=CodeSettings())
    assert ArrayLink(experiment, perfect_csi=True).transmit(0).truth.beam_loss_db.max() < 0.1


def test_results_leave_a_process_pool():
    experiment = ho.Experiment.from_settings(**SMALL, fec="ldpc")
    link = ho.Link(experiment)
    frame = link.transmit(0)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        out = pool.submit(link.receiver.decode, frame.blocks, True).result()
        assert pool.submit(link.run, 2).result() == link.run(2)
    here = link.receiver.decode(frame.blocks, True)
    for name in "bits", "llr", "symbols", "ok", "info_bits", "info_llr", "snr_db", "iterations":
        assert np.array_equal(getattr(out, name), getattr(here, name)), name
    assert np.array_equal(out.paths[0].gain, here.paths[0].gain)


def test_all_else_of_the_array_api_can_be_pickled():
    experiment = ho.Experiment.from_settings(**SMALL, scene=SCENE, activation="scattered")
    waveform, scenario = experiment.waveform, experiment.scenario
    ofdm = ho.Link(ho.Experiment.from_settings(scheme="ofdm", blocks_per_frame=1))
    frame = ofdm.transmit(0)
    for thing in (
        *(experiment, scenario.drive, ho.LiveScenario(), ho.InputError("no"), frame, ofdm),
        *(ofdm.receiver.decode(frame.blocks), ho.draw_paths(waveform, scenario, 1)),
        *(ho.hris.Controller(waveform, scenario), ho.hris.Sensor(waveform, scenario)),
        ho.detectors.Block(waveform, np.ones((8, 32)), ho.make_paths(0, 0, 1), 0.1),
    ):
        assert type(pickle.loads(pickle.dumps(thing))) is type(thing)


@pytest.mark.parametrize("apart", [False, True])
def test_the_links_ports_and_setters_are_the_same_whole_and_taken_apart(apart):
    experiment = ho.Experiment.from_settings(**SMALL, frames_per_draw=2, phase_bits=2)
    waveform, graph = experiment.waveform, gr.top_block()
    link = blocks.HrisLink(waveform, experiment.scenario, "random", phase_bits=2, surface=True)
    source = blocks.BitSource(0, 2 * waveform.bits_per_frame)
    sinks = (
        stock.vector_sink_c(),
        stock.null_sink(1),
        stock.vector_sink_f(96),
        stock.vector_sink_f(256),
    )
    store = stock.message_debug()
    graph.connect(source, blocks.OtfsModulator(waveform), link)
    graph.msg_connect(link, "phases", store, "store")
    for port, sink in enumerate(sinks):
        graph.connect((link, port), sink)
    link.beamformer.set_method("best") if apart else link.set_beamformer("best")
    graph.run()
    frames = map(ho.Link(experiment).transmit, range(2))
    assert np.array_equal(sinks[0].data(), np.ravel([frame.truth.samples for frame in frames]))
    for sink in sinks[2:]:
        assert [(tag.offset, pmt.to_python(tag.value)) for tag in sink.tags()] == [(0, 0), (3, 1)]
    about, phases = zip(*(pmt.to_python(store.get_message(i)) for i in range(6)), strict=True)
    assert about[4] == {"sequence": 4, "elements_x": 16, "elements_y": 16}
    assert np.array_equal(np.ravel(phases), sinks[3].data())
    assert (link.sensing.scenario, link.emulator.error()) == (link.scenario, "")
    link.beamformer.set_method("paper")
