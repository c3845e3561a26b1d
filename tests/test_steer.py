"""A real surface's side: recordings of the RF chains, and phases as files and messages."""

import json
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock

import gr_hrisotfs as ho
from captures import write_collection
from gr_hrisotfs.flowgraphs import LinkFlowgraph
from gr_hrisotfs.hris.place import SchedulePlace
from gr_hrisotfs.seeds import complex_normal
from support import SMALL

WAVEFORM, SCENARIO = ho.Waveform(), ho.Scenario()


def record_chains(rng, frames, scenario=SCENARIO, first=0):
    """The chains hear the whole of each frame, and switch elements only in its slots."""
    n, pieces = np.arange(WAVEFORM.frame_length), []
    for frame in range(first, first + frames):
        schedule, slot = ho.hris.Schedule(WAVEFORM, scenario, frame), 0 * n
        slot[schedule.time] = np.arange(len(schedule.time))[:, None]
        sent = WAVEFORM.modulate_frame(rng.integers(0, 2, (20, WAVEFORM.bits_per_block)))
        paths = ho.draw_paths(WAVEFORM, scenario, frame)
        turned = paths.gains[0] * np.exp(2j * np.pi * paths.doppler_hz * n[:, None] / 20e6)
        arriving = turned * sent[n[:, None] - paths.delay]
        elements = schedule.steering(paths.u, paths.v, slice(None))[:, slot]
        pieces += [np.zeros((rng.integers(3000), 8)), np.einsum("np,pnc->nc", arriving, elements)]
    chains = np.concatenate(pieces)
    return (1e-3 * (chains + 0.5 * complex_normal(rng, *chains.shape))).astype(np.complex64)


def test_steer_finds_each_preamble_and_its_beam(cli, rng):
    record_chains(rng, 6).tofile("chains.sigmf-data")
    info = {"core:datatype": "cf32_le", "core:num_channels": 8, "core:sample_rate": 20e6}
    Path("chains.sigmf-meta").write_text(json.dumps({"global": info}))
    assert cli("steer chains.sigmf-meta phases.npy")[0] == 0
    assert cli("steer chains.sigmf-meta phases.csv")[0] == 0
    write_collection(np.fromfile("chains.sigmf-data", np.complex64).reshape(-1, 8).T, [20e6 - 0.01])
    assert cli("steer all.sigmf-collection apart.npy")[0] == 0
    assert np.array_equal(np.load("apart.npy"), np.load("phases.npy"))
    phases, table = np.load("phases.npy"), np.genfromtxt("phases.csv", delimiter=",", names=True)
    assert phases.shape == (6 * 20, 4096)
    assert np.allclose(table["x2y5"], phases[:, 2 * 64 + 5], atol=1e-4)
    sent = np.ones(WAVEFORM.frame_length)
    for frame, rows in enumerate(phases.reshape(6, 20, -1)):
        power = abs(ho.draw_paths(WAVEFORM, SCENARIO, frame).gains[0]) ** 2
        gain = ho.emulate(WAVEFORM, SCENARIO, sent, rows, frame).beam_gain
        share = gain / (4096 * power.max() / power.sum())
        assert share.mean() > 0.9
        assert share.min() > 0.5  # a noisy pilot may hand a block to a ray that is nearly as strong


def test_steer_joins_a_scattered_schedule_anywhere_and_saves_states(cli, rng):
    scenario = ho.Scenario(activation="scattered", frames_per_draw=99, states=[(0, 20), (-1, 200)])
    record_chains(rng, 3, scenario, first=21).tofile("a.cf32")
    line = "steer a.cf32 --activation scattered --set states=[[0,20],[-1,200]] --indices"
    assert cli(f"{line} states.npy")[0] == cli(f"{line} states.csv")[0] == 0
    states = np.load("states.npy")
    assert (states.dtype, states.shape) == (np.uint8, (60, 4096))
    assert np.array_equal(np.loadtxt("states.csv", int, delimiter=",", skiprows=1), states)
    for frame, rows in enumerate(np.radians([20, 200])[states].reshape(3, 20, -1), 21):
        link = ho.emulate(WAVEFORM, scenario, np.ones(WAVEFORM.frame_length), rows, frame)
        assert link.beam_loss_db.max() < 5


def test_the_finder_gives_the_same_for_any_cutting(rng):
    chains = record_chains(rng, 2)
    whole = list(ho.hris.PreambleFinder(WAVEFORM, SCENARIO)(chains))
    finder = ho.hris.PreambleFinder(WAVEFORM, SCENARIO)
    cut = [found for piece in np.array_split(chains, 500) for found in finder(piece)]
    assert [frame for frame, _ in cut] == [0, *[None] * 19, 1, *[None] * 19]
    assert all(np.array_equal(a, b) for (_, a), (_, b) in zip(whole, cut, strict=True))


@pytest.mark.parametrize("level", [0, np.nan, 1, 30])
def test_noise_and_tones_hold_no_preamble(cli, rng, level):
    tone = np.exp(0.4j * np.arange(200_000))[:, None]
    (level * tone + complex_normal(rng, 200_000, 8) * (level != 30)).astype("c8").tofile("a.cf32")
    assert cli("steer a.cf32 phases.npy")[::2] == (1, "hrisotfs: found no preamble\n")
    assert not Path("phases.npy").exists()


def test_the_phases_come_as_messages():
    graph = LinkFlowgraph(ho.Experiment.from_settings(**SMALL, phase_bits=2), 2)
    stream, store = stock.vector_sink_f(256), stock.message_debug()
    graph.link.connect(graph.link.beamformer, stream)
    graph.msg_connect(graph.link, "phases", store, "store")
    graph.measure()
    about, phases = zip(*(pmt.to_python(store.get_message(i)) for i in range(6)), strict=True)
    assert about[4] == {"sequence": 4, "elements_x": 16, "elements_y": 16}
    assert np.array_equal(np.ravel(phases), stream.data())


def places_found(seed):
    experiment = ho.Experiment.from_settings(
        profile="cdl-b", activation="scattered", frames_per_draw=6, blocks_per_frame=1, seed=seed
    )
    waveform, scenario = experiment.waveform, experiment.scenario
    sensor = ho.hris.Sensor(waveform, scenario)
    place = SchedulePlace(ho.hris.PathEstimator(waveform, scenario), scenario)
    sent = waveform.modulate_frame(np.zeros(waveform.bits_per_block, int))
    return [place(sensor(sent, 21 + count), count) % 32 for count in range(8)]


def test_five_frames_mostly_find_the_place_in_the_schedule_among_many_rays():
    """About one draw in twenty takes longer."""
    assert sum(places_found(seed)[5:] == [26, 27, 28] for seed in range(6)) >= 4
