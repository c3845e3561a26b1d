"""The beam on scattered elements and over frames, against the best beam for the true rays."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import gr_hrisotfs as ho
from gr_hrisotfs.channel.drive import RAY_DTYPE
from gr_hrisotfs.hris.surface import Surface
from gr_hrisotfs.study.surface import beam_losses_db
from support import PAPER

NAMED = PAPER | {"activation": "scattered", "beamformer": "best", "track": True}
FRAME_S = ho.Waveform(blocks_per_frame=4, max_delay=10).frame_length / 20e6


def losses(draws=1, **settings):
    return beam_losses_db(ho.Experiment.from_settings(**NAMED | settings), draws)


def drive(name, factor):
    return ho.read_drive(ho.example_path(f"{name}.csv")).faster(factor)


def test_the_schedule_is_the_manuals():
    def mix(key):
        key = (key ^ key >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        key = (key ^ key >> 27) * 0x94D049BB133111EB % 2**64
        return key ^ key >> 31

    schedule = ho.hris.Schedule(ho.Waveform(), ho.Scenario(activation="scattered"), frame=37)
    order = sorted(range(4096), key=lambda element: mix(65536 * 5 + element))
    assert (64 * schedule.x + schedule.y).ravel().tolist() == order[: 8 * (16 + 19)]


def test_the_loss_is_under_what_a_general_optimiser_finds(rng):
    waveform, size = ho.Waveform(blocks_per_frame=1), {"elements_x": 6, "elements_y": 5}
    for _ in range(5):
        sizes, (u, v) = rng.uniform(0.5, 1, 4), rng.uniform(-0.3, 0.3, (2, 4))
        scenario = ho.Scenario(**size, rays=list(zip(range(4), [0] * 4, sizes, u, v, strict=True)))
        x, y = np.divmod(np.arange(30), 5)
        du, dv = u - scenario.bs_direction[0], v - scenario.bs_direction[1]
        rows = sizes[:, None] * np.exp(-1j * np.pi * (np.outer(du, x) + np.outer(dv, y)))

        def level_db(phases, rows=rows):
            return -10 * np.log10(np.sum(abs(rows @ np.exp(1j * phases)) ** 2))

        best = min(minimize(level_db, -np.angle(row)).fun for row in rows)
        phases = rng.uniform(0, 6, 30)
        link = ho.emulate(waveform, scenario, np.ones(waveform.frame_length), phases)
        assert link.beam_loss_db[0] == pytest.approx(level_db(phases) - best, abs=0.1)


@pytest.mark.parametrize("profile", ["cdl-a", "cdl-b", "cdl-c"])
def test_six_frames_find_the_beam_in_a_cluster(profile):
    found = losses(30, profile=profile, frames_per_draw=6, blocks_per_frame=1)
    assert np.median(found[:, 5]) < 2
    assert np.percentile(found[:, 5], 90) < 4
    assert found[:, 5].mean() < found[:, 0].mean()


@pytest.mark.parametrize("activation", ["scattered", "paper"])
@pytest.mark.parametrize("name", ["street", "corner"])
def test_the_beam_follows_a_drive_at_twice_its_speed(name, activation):
    assert losses(drive=drive(name, 2), activation=activation).mean() < 0.3


def test_a_beam_that_is_set_once_a_frame_goes_stale():
    assert losses(drive=drive("street", 2), track=False).mean() > 2


def test_tracking_holds_a_user_too_faint_for_one_frame():
    faint = {"drive": drive("corner", 4), "sensing_snr_db": -15}
    assert losses(**faint).mean() < losses(**faint, track=False).mean() - 1


@pytest.mark.parametrize("activation", ["scattered", "paper"])
def test_the_beam_leaves_a_blocked_ray_and_comes_back(activation):
    scene = ho.Scene((-4, 0, 14), (60, 0, 0), 0.13, [(10, 0, 20)], 3, (0, 0, 12), 1.0)
    experiment = ho.Experiment.from_settings(**NAMED | {"activation": activation}, scene=scene)
    waveform, scenario = experiment.waveform, experiment.scenario
    rays = [np.count_nonzero(ho.draw_paths(waveform, scenario, k).gains[-1]) for k in range(31)]
    changes = 1 + np.flatnonzero(np.diff(rays))
    assert len(changes) == 2
    assert np.all(beam_losses_db(experiment)[0, changes + 2] < 1)


@st.composite
def drives_with_blockages(draw):
    """Up to three rays, at instants two frames apart. Any or all vanish for a while, and return."""
    rng, count = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(1, 3))
    lengths = draw(st.lists(st.integers(1, 7), min_size=4, max_size=6))
    there = [draw(st.lists(st.booleans(), min_size=count, max_size=count)) for _ in lengths]
    there = np.repeat([[True] * count, *there, [True] * count], [3, *lengths, 4], axis=0)
    time_s = 2 * FRAME_S * np.arange(len(there))
    rays = np.zeros(there.shape, RAY_DTYPE)
    rays["delay_s"], rays["doppler_hz"] = 100e-9 * np.arange(count), rng.uniform(-5e3, 5e3, count)
    rays["gain"] = 0.5 ** rng.permutation(count) * np.exp(
        2j * np.pi * rays["doppler_hz"] * time_s[:, None]
    )
    for axis in "uv":
        rays[axis] = rng.uniform(-0.5, 0.5, count) + np.outer(time_s, rng.uniform(-2, 2, count))
    return ho.Drive(time_s, np.nonzero(there)[0], rays[there]), there


@given(drives_with_blockages(), st.sampled_from(["scattered", "paper"]), st.integers(0, 999))
def test_rays_may_vanish_and_return_and_the_beam_is_back_within_three_frames(way, activation, seed):
    drive, there = way
    found = losses(drive=drive, activation=activation, seed=seed, blocks_per_frame=4, max_delay=10)[
        0
    ]
    # Frames 2i and 2i + 1 lie between the instants i and i + 1, where a ray fades in or out.
    steady = np.repeat((there[1:] == there[:-1]).all(axis=1), 2)[: len(found)]
    third = np.convolve(steady, np.ones(3))[: len(steady)] == 3
    assert found[: len(third)][third].max() < 1


@pytest.mark.parametrize("activation", ["scattered", "paper"])
def test_frames_with_no_path_between_coasting_ones_do_not_upset_the_tracker(activation):
    waveform = ho.Waveform(blocks_per_frame=2)
    scenario = ho.Scenario(activation=activation, frames_per_draw=99, rays=[(1, 0, 1, 0.3, 0.1)])
    surface, sensor = ho.hris.Controller(waveform, scenario), ho.hris.Sensor(waveform, scenario)
    sent = waveform.modulate_frame(np.zeros((2, waveform.bits_per_block), int))
    for k, kind in enumerate("rrrrnsnnsnr"):  # the ray, silence with noise, or nothing at all
        heard = sensor(sent * (kind == "r"), k) * (kind != "n")
        phases = surface(heard, k)
    assert ho.emulate(waveform, scenario, sent, phases, k).beam_loss_db.max() < 0.2


def test_the_controller_needs_no_more_than_a_surface_knows():
    waveform, scenario = ho.Waveform(), ho.Scenario(activation="scattered")
    heard = ho.hris.Sensor(waveform, scenario)(np.ones(waveform.frame_length))
    told = ho.hris.Controller(waveform, scenario)
    assert b"Scenario" not in pickle.dumps(told)
    assert np.array_equal(told(heard), ho.hris.Controller(waveform, Surface.of(scenario))(heard))


def test_the_controller_reads_nothing_of_the_channel():
    waveform = ho.Waveform()
    scenario = ho.Scenario(activation="scattered", frames_per_draw=4)
    blind = replace(scenario, seed=5, speed_kmh=1, sensing_snr_db=-30, paths=1, frames_per_draw=1)
    told, untold = (ho.hris.Controller(waveform, known) for known in (scenario, blind))
    sent = waveform.modulate_frame(np.zeros((20, waveform.bits_per_block), int))
    for k in range(4):
        heard = ho.hris.Sensor(waveform, scenario)(sent, frame=k)
        phases = told(heard, frame=k)
        assert np.array_equal(phases, untold(heard, frame=k))
        loss_db = ho.emulate(waveform, scenario, sent, phases, k).beam_loss_db
        assert loss_db[0] < 0.2
        assert loss_db.max() < 1  # at first, the pilots' noise may pass for a turn


@pytest.mark.parametrize("activation", ["scattered", "paper"])
@pytest.mark.parametrize("value", [0, np.nan, np.inf, 1e30])
def test_a_spoilt_frame_leaves_no_trace(activation, value):
    waveform = ho.Waveform()
    scenario = ho.Scenario(activation=activation, frames_per_draw=9, paths=1)
    surface, sensor = ho.hris.Controller(waveform, scenario), ho.hris.Sensor(waveform, scenario)
    sent = waveform.modulate_frame(np.zeros((20, waveform.bits_per_block), int))
    for k in range(6):
        heard = sensor(sent, frame=k)
        phases = surface(np.full_like(heard, value) if k == 4 else heard, frame=k)
        assert np.isfinite(phases).all()
    assert ho.emulate(waveform, scenario, sent, phases, 5).beam_loss_db.max() < 0.2
