import json

import numpy as np
import pytest
from scipy.optimize import minimize

import gr_hrisotfs as ho
from gr_hrisotfs.flowgraphs import LinkFlowgraph
from gr_hrisotfs.study.frames import ArrayLink
from gr_hrisotfs.study.surface import beam_gains_db
from support import SMALL


def test_best_is_the_default_and_beats_the_papers(cli):
    best, paper = (
        json.loads(cli(f"simulate --frames 150 --json {flag}")[1])
        for flag in ("", "--beamformer paper")
    )
    assert best["beamformer"] == "best"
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
            return -np.sum(abs(rows @ np.exp(1j * phases.astype(float))) ** 2)

        best, paper = (ho.hris.Beamformer(scenario, name)(paths)[0] for name in ("best", "paper"))
        assert loss(best) <= 0.99 * min(minimize(loss, start).fun for start in (best, paper))


@pytest.mark.parametrize("bits", [1, 2, 3])
def test_coarse_phases_lose_what_theory_says(bits):
    exact, coarse = (
        beam_gains_db(ho.Experiment.from_settings(paths=1, blocks_per_frame=1, phase_bits=b), 40)
        for b in (0, bits)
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


def test_calibration_does_not_hand_the_beam_to_a_ghost():
    """In this frame the preamble falls into a fade, and NOMP finds a faint path that is false."""
    link = ArrayLink(ho.Experiment.from_settings(profile="tdl-a", blocks_per_frame=4))
    assert link.transmit(216).truth.beam_gain.min() > 1000


def test_no_frame_of_a_rich_channel_is_left_without_a_beam():
    experiment = ho.Experiment.from_settings(profile="cdl-a", blocks_per_frame=3)
    assert beam_gains_db(experiment, 30).min() > 3
