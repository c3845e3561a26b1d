import json

import numpy as np
import pytest
from scipy.optimize import minimize

import gr_hrisotfs as ho
from gr_hrisotfs.flowgraphs import LinkFlowgraph
from gr_hrisotfs.study.surface import beam_gains_db
from support import SMALL, paper_flags, paper_link


def test_best_is_the_default_and_beats_the_papers(cli):
    best, paper = (
        json.loads(cli(f"simulate --frames 150 --json {paper_flags(beamformer=name)}")[1])
        for name in ("best", "paper")
    )
    assert ho.Experiment().surface.beamformer == "best"
    assert best["beam_gain_db"] >= paper["beam_gain_db"] + 0.9


def test_a_general_optimiser_finds_no_more_power_than_best(rng):
    scenario = ho.Scenario(elements_x=6, elements_y=5)
    bs_u, bs_v = scenario.bs_direction
    for _ in range(20):
        paths = np.zeros((1, 4), ho.hris.SURFACE_PATH_DTYPE)
        paths["delay"], paths["gain"] = range(4), rng.uniform(0.5, 1, 4)
        paths["u"], paths["v"] = rng.uniform(-0.3, 0.3, (2, 4))
        rows = paths["gain"].T * ho.hris.steering(
            scenario, paths["u"][0] - bs_u, paths["v"][0] - bs_v
        )

        def loss(phases, rows=rows):
            """And its gradient."""
            terms = rows * np.exp(1j * phases)
            sums = terms.sum(axis=1)
            return -np.sum(abs(sums) ** 2), 2 * (sums.conj() @ terms).imag

        best, paper = (
            ho.hris.Beamformer(scenario, name)(paths)[0].astype(float) for name in ("best", "paper")
        )
        climbs = [minimize(loss, start, jac=True).fun for start in (best, paper)]
        assert climbs[1] < loss(paper)[0]
        assert loss(best)[0] <= 0.99 * min(climbs)


@pytest.mark.parametrize("bits", [1, 2, 3])
def test_coarse_phases_lose_what_theory_says(bits):
    exact, coarse = (
        beam_gains_db(paper_link(paths=1, blocks_per_frame=1, phase_bits=b), 40) for b in (0, bits)
    )
    assert np.mean(coarse - exact) == pytest.approx(20 * np.log10(np.sinc(2.0**-bits)), abs=0.3)


def test_a_function_steers_the_link():
    def strongest(paths, scenario):
        u, v = np.subtract(scenario.bs_direction, [paths[0]["u"], paths[0]["v"]])
        return np.angle(ho.hris.steering(scenario, u, v))

    own, best = (
        LinkFlowgraph(ho.Experiment.from_settings(**SMALL, paths=1, beamformer=b), 5).measure()
        for b in (strongest, "best")
    )
    assert own.beam_gain_db == pytest.approx(best.beam_gain_db, abs=0.01)


def test_a_function_that_gives_no_phases_ends_the_run_with_the_cause():
    experiment = ho.Experiment.from_settings(**SMALL, beamformer=lambda *_: np.ones(256, complex))
    with pytest.raises(RuntimeError, match="it must give real radians"):
        LinkFlowgraph(experiment, 5).measure()


@pytest.mark.parametrize("size", [0.03, 0.1])
def test_calibration_does_not_hand_the_beam_to_a_ghost(rng, size):
    """The preamble fell into a fade, and a false path has the true one's v. The pilots, heard along
    y alone, cannot tell the two apart."""
    waveform, ray = ho.Waveform(), ho.Ray(2, 0, 1, 0.3, -0.2)
    scenario = ho.Scenario(rays=[ray], sensing_snr_db=10, activation="paper")
    sent = waveform.modulate_frame(rng.integers(0, 2, (20, waveform.bits_per_block)))
    found = np.array(
        [(2, 0, 0.3, -0.2, size), (4, 0, -0.6, -0.2, 0.002)], ho.hris.SURFACE_PATH_DTYPE
    )
    echo = ho.Scenario(rays=[ray, ho.Ray(4, 0, 0.5, 0.3, -0.2)], sensing_snr_db=10)
    pilots = ho.hris.Sensor(waveform, echo)(sent)[16:]
    paths = ho.hris.PathEstimator(waveform, scenario).track(found, pilots)
    assert np.all(abs(paths["gain"][:, 1]) <= 4.001 * 0.002)
    phases = ho.hris.Beamformer(scenario, "best")(paths)
    assert ho.emulate(waveform, scenario, sent, phases).beam_loss_db.max() < 0.01


def test_hedging_leaves_few_frames_of_a_rich_channel_without_a_beam():
    experiment = paper_link(profile="cdl-a", blocks_per_frame=1)
    waveform, scenario = experiment.waveform, experiment.scenario
    sent = waveform.modulate_frame(np.zeros((1, waveform.bits_per_block), int))
    sensor = ho.hris.Sensor(waveform, scenario)
    estimator = ho.hris.PathEstimator(waveform, scenario)
    best, gains = ho.hris.Beamformer(scenario, "best"), []
    for frame in range(100):
        found = estimator(sensor(sent, frame))
        apart = found.copy()
        apart["delay"] = range(ho.hris.MAX_PATHS)  # so that nothing is hedged
        links = (ho.emulate(waveform, scenario, sent, best(p), frame) for p in (found, apart))
        gains.append([link.beam_gain[0] for link in links])
    hedged, unhedged = np.count_nonzero(np.array(gains) < 2, axis=0)
    assert hedged <= 8
    assert hedged < unhedged
