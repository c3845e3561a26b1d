"""The surface finds a near user and focuses, on what the literal sum of physics.py records."""

import logging
from itertools import product

import numpy as np
import pytest

import gr_hrisotfs as ho
import physics_trials as trials
from gr_hrisotfs.study.paper.position import position_bound_m
from physics import Plate, chains, loss_db, place
from support import sampled

ACTIVATIONS = "paper", "scattered"


def surface_of(plate, activation, **more):
    settings = plate.settings() | trials.SHORT | {"geometry": "physical", "speed_kmh": 0}
    return ho.Experiment.from_settings(**settings | more, activation=activation)


def recorded(experiment, wave, snr_db, rng, silent=False):
    """One frame, and the schedule by which it was heard."""
    waveform, scenario = experiment.waveform, experiment.scenario
    schedule = ho.hris.Schedule(waveform, scenario)
    sent = waveform.modulate_frame(rng.integers(0, 2, (4, waveform.bits_per_block)))
    return chains(schedule, scenario.elements_y, sent, wave, snr_db, rng, silent), schedule


def tracked(experiment, wave, snr_db, rng):
    heard, schedule = recorded(experiment, wave, snr_db, rng)
    tracker = ho.hris.Tracker(experiment.waveform, experiment.scenario)
    return tracker(heard[schedule.time].astype(np.complex64)), tracker


CASES = list(product((3.5e9, 5.5e9, 28e9, 60e9), ACTIVATIONS, (True, False)))


@pytest.mark.parametrize(("carrier_hz", "activation", "silent"), sampled(CASES, 0, 10, 13))
def test_steer_focuses_from_one_and_a_half_metres(carrier_hz, activation, silent, rng, caplog):
    ends = trials.any_place(1.5, rng), trials.any_place(2, rng)
    losses = trials.steer_losses_db(Plate(carrier_hz), *ends, activation, silent, rng, snr_db=10)
    assert losses.max() < 0.5
    assert not caplog.records


@pytest.mark.parametrize("activation", ACTIVATIONS)
@pytest.mark.parametrize(
    "plate", [trials.BOARD, Plate(28e9), Plate(28e9, (24, 40), (0.009, 0.004))]
)
def test_a_strong_uneven_wave_has_no_ghosts_and_shows_its_source(plate, activation, rng):
    user = trials.any_place(1.2, rng)
    paths, tracker = tracked(surface_of(plate, activation), plate.t(user, 17), 80, rng)
    assert np.count_nonzero(paths["gain"][0]) == 1
    assert np.allclose(tracker.position_m, user, atol=2e-3)
    assert np.allclose((-paths["u"][0, 0], -paths["v"][0, 0]), np.divide(user[:2], 1.2), atol=1e-3)


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_the_position_is_as_good_as_its_bound(activation, rng):
    plate, user = Plate(28e9), place(4, 30, -10)
    experiment = surface_of(plate, activation, user_position_m=user, sensing_snr_db=10)
    found = np.array([tracked(experiment, plate.t(user), 10, rng)[1].position_m for _ in range(60)])
    error_m = np.sqrt(np.mean(np.sum((found - user) ** 2, axis=1)))
    assert 0.7 < error_m / position_bound_m(experiment) < 1.35


@pytest.mark.parametrize("activation", ACTIVATIONS)
@pytest.mark.parametrize(
    ("shape", "side_m", "user"),
    [
        ((24, 40), 0.021, (1.3, -0.4, 2.2)),
        ((24, 40), 0.03, (1.3, -0.4, 2.2)),
        ((32, 32), 0.021, (-2.55, 0.94, 1.3)),
    ],
)
def test_large_elements_find_a_near_user_and_not_its_alias(shape, side_m, user, activation, rng):
    plate = Plate(10e9, shape, (side_m, side_m))
    _, tracker = tracked(surface_of(plate, activation), plate.t(user), 30, rng)
    assert np.allclose(tracker.position_m, user, atol=0.05)


@pytest.mark.parametrize("shape", [(48, 1), (1, 48)])
def test_one_row_focuses_but_tells_no_position(shape, rng):
    plate, user = Plate(10e9, shape), (1.3, -0.4, 2.2)
    experiment = surface_of(plate, "paper")
    paths, tracker = tracked(experiment, plate.t(user), 30, rng)
    phases = ho.hris.Beamformer(experiment.scenario)(paths, 0, tracker.curvature_per_m)
    assert loss_db(plate.cascade(user, experiment.scenario.bs_position_m), phases).max() < 0.05
    assert tracker.position_m is None


def test_a_wave_from_far_away_has_no_position(rng):
    plate = Plate(28e9, (16, 16))
    runs = (tracked(surface_of(plate, "paper"), plate.t((0, 9, 900)), 10, rng) for _ in range(12))
    assert sum(tracker.position_m is None for _, tracker in runs) >= 9


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_two_near_sources_on_one_tap_each_get_their_distance(activation, rng):
    plate, ends = Plate(28e9), (place(2, -30, 10), place(3.5, 25, -15))
    wave = plate.t(ends[0]) + plate.t(ends[1])
    _, tracker = tracked(surface_of(plate, activation), wave, 20, rng)
    assert np.allclose(1 / tracker.curvature_per_m[:2], (2, 3.5), rtol=0.05)


def test_a_beam_function_of_a_release_steers_and_a_lens_focuses_it(rng):
    def released(paths, scenario):
        bs_u, bs_v = scenario.bs_direction
        return np.angle(ho.hris.steering(scenario, bs_u - paths.u[0], bs_v - paths.v[0]))

    def focusing(paths, scenario, curvature_per_m):
        lens = ho.hris.lens(scenario, paths.u[0], paths.v[0], curvature_per_m[0])
        return released(paths, scenario) + lens

    plate, experiment = Plate(28e9), surface_of(Plate(28e9), "paper")
    for method, distance_m, limit_db in (
        (released, 50, 0.3),
        (focusing, 2, 0.05),
        ("paper", 2, 0.05),
    ):
        user, scenario = place(distance_m, -35, 12), experiment.scenario
        paths, tracker = tracked(experiment, plate.t(user), 10, rng)
        phases = ho.hris.Beamformer(scenario, method)(paths, 0, tracker.curvature_per_m)
        assert loss_db(plate.cascade(user, scenario.bs_position_m), phases).max() < limit_db


@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_the_beam_follows_a_user_who_passes_at_five_metres(activation):
    scene, user_at = trials.passing_scene(0.05)
    settings = {"scene": scene, "activation": activation, "sensing_snr_db": 10}
    true, reported = trials.drive_losses_db(ho.Experiment.from_settings(**settings), user_at)
    assert true[1:].mean() < 0.1  # one preamble does not tell how fast the direction turns
    assert abs(true - reported).mean() < 0.03


@pytest.mark.exhaustive
@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_the_phases_along_the_street_hold_in_the_literal_sum(activation):
    settings = {"paths_file": ho.example_path("street.csv"), "sensing_snr_db": 10}
    experiment = ho.Experiment.from_settings(**settings, activation=activation)
    assert trials.drive_losses_db(experiment, trials.street_place())[0].mean() < 0.5


@pytest.mark.parametrize("side", [8, 16, 64])
def test_a_pilot_between_silences_is_no_preamble(side, rng):
    plate = Plate(28e9, (side, side))
    experiment = surface_of(plate, "paper", max_delay=12)
    for snr_db in 5, 40, 400:
        heard, _ = recorded(experiment, plate.t((1, 1, 3)), snr_db, rng, silent=True)
        finder = ho.hris.PreambleFinder(experiment.waveform, experiment.scenario)
        found = [frame for frame, _ in finder(np.tile(heard, (3, 1))[500:])]
        assert found[:5] == [0, None, None, None, 1]


@pytest.mark.parametrize("user", [(-0.44, 0.84, 1.16), (0.8, -0.85, 0.94)])
def test_a_preamble_is_timed_rightly_if_its_slots_differ_in_power(user, rng):
    experiment = surface_of(plate := Plate(3.5e9), "paper")
    heard, schedule = recorded(experiment, plate.t(user), 10, rng)
    finder = ho.hris.PreambleFinder(experiment.waveform, experiment.scenario)
    _, preamble = next(finder(np.tile(heard, (2, 1))[2000:]))
    assert np.array_equal(preamble, heard[schedule.time[:16].ravel()])


@pytest.mark.parametrize(
    ("assumed", "misfit"),
    [({"blocks_per_frame": 6}, "next preamble comes"), ({"delay_bins": 60}, "pilots are not")],
)
def test_frames_that_do_not_fit_the_waveform_get_one_warning(assumed, misfit, rng, caplog):
    plate = Plate(28e9, (16, 16))
    heard, _ = recorded(surface_of(plate, "paper"), plate.t((1, 1, 3)), 10, rng)
    wrong = surface_of(plate, "paper", **assumed)
    with caplog.at_level(logging.WARNING):
        list(ho.hris.PreambleFinder(wrong.waveform, wrong.scenario)(np.tile(heard, (4, 1))))
    assert [misfit in record.getMessage() for record in caplog.records] == [True]


def test_steer_fails_if_blocks_have_no_beam(cli, rng, monkeypatch):
    """A preamble that is found nearly always shows a direction too, so here none may pass."""
    monkeypatch.setattr("gr_hrisotfs.hris.focus.FocusedNomp._next", lambda *_: None)
    heard, _ = recorded(surface_of(Plate(28e9), "paper"), Plate(28e9).t((1, 0, 3)), 10, rng)
    np.tile(heard, (2, 1)).astype(np.complex64).tofile("a.cf32")
    status, _, message = cli("steer a.cf32 a.npy --set delay_bins=64 --set blocks_per_frame=4")
    assert (status, "have no beam" in message) == (1, True)
