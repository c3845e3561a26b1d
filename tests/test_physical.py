"""The physical surface and its budget, against the literal sum of physics.py and closed forms."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

import gr_hrisotfs as ho
import physics_trials as trials
from gr_hrisotfs import study
from gr_hrisotfs.channel.budget import squint_db
from physics import LIGHT, Plate, place
from support import sampled

NEAR = {"user_position_m": (1, 0, 3), "elements_x": 16, "elements_y": 16, "blocks_per_frame": 2}
PLATES = [trials.BOARD, Plate(28e9, (64, 37)), Plate(3.5e9, (256, 256)), Plate(60e9, (256, 256))]


@pytest.mark.parametrize("plate", sampled(PLATES, 0, 1))
def test_the_emulator_gives_the_sum_over_the_elements(plate, rng):
    for user_m, bs_m, dbi in (1, 500, 0), (500, 1, 17), (3, 6, 8):
        ends = trials.any_place(user_m, rng), trials.any_place(bs_m, rng)
        ratios = trials.gain_errors(plate, *ends, dbi, dbi / 2, rng)
        assert len(ratios) >= 6
        assert abs(ratios - 1).max() < 0.01  # 0.09 dB, or 0.6 degrees


def test_far_away_a_mirror_and_a_beam_have_the_closed_form_of_a_plate():
    """S21 = A sqrt(G1 G2 cos1 cos2) / (4 pi r1 r2)."""
    plate, size = Plate(28e9), 64**2 * (LIGHT / 28e9 / 2) ** 2
    for user_deg, bs_deg in (-40, 40), (10, 65):
        ends = place(3000, user_deg), place(2000, bs_deg)
        scenario = ho.Scenario(user_position_m=ends[0], bs_position_m=ends[1], bs_gain_dbi=20)
        slant = np.prod(np.cos(np.radians([user_deg, bs_deg])))
        phases = np.zeros(4096) if user_deg == -bs_deg else -np.angle(plate.cascade(*ends))
        expected = size * np.sqrt(100 * slant) / (4 * np.pi * 3000 * 2000)
        assert abs(ho.path_gain(scenario, phases)) == pytest.approx(expected, rel=0.003)


def test_the_chamber_is_met_with_no_fitted_level(root):
    if not (path := root.parent / "shared" / "measured" / "chamber.csv").exists():
        pytest.skip("the outside measurements are absent")
    rows = trials.chamber_rows(path)
    for kind, limit_db in ("plate", 1.8), ("steered", 1.2), ("turned-steered", 1.2):
        errors = [trials.chamber_db(r) - r["s21_db"] for r in rows if r["surface"] == kind]
        assert np.sqrt(np.mean(np.square(errors))) < limit_db


def test_the_budget_adds_up_and_its_noise_is_real(cli):
    flags = "--snr-mode budget --frames 2 --set tx_power_dbm=30 --set noise_figure_db=5"
    flags += " --set user_position_m=[-9,0,12] --set bs_gain_dbi=6 --set bs_antennas=4"
    result = json.loads(cli(f"simulate {flags} --json")[1])
    plate = Plate(28e9)
    best_db = 20 * np.log10(abs(plate.cascade((-9, 0, 12), (20, -10, 50), 0, 6)).sum())
    noise_dbm = 10 * np.log10(1.380649e-23 * 290 * 20e6 * 1e3) + 5
    assert result["path_gain_db"] == pytest.approx(best_db, abs=0.02)
    assert result["link_snr_db"] == pytest.approx(30 + best_db - noise_dbm + 6.02, abs=0.03)
    assert result["estimated_snr_db"] == pytest.approx(result["link_snr_db"], abs=0.4)
    assert (result["geometry"], result["snr_db"]) == ("physical", None)
    assert np.allclose(result["estimated_position_m"], (-9, 0, 12), atol=0.3)
    lines = result["budget_db"]
    heard_db = 10 * np.log10(np.mean(abs(plate.t((-9, 0, 12))) ** 2))
    assert lines["sensing SNR"] == pytest.approx(30 + heard_db - noise_dbm, abs=0.02)
    values = list(lines.values())
    assert sum(values[:4]) == pytest.approx(lines["at one element"])
    assert sum(values[4:9]) == pytest.approx(30 + best_db, abs=0.02)
    assert "= link SNR" in cli(f"simulate {flags}")[1]
    ofdm = json.loads(cli(f"simulate {flags} --scheme ofdm --json")[1])
    assert ofdm["path_gain_db"] == pytest.approx(best_db, abs=0.02)


@pytest.mark.parametrize("power_dbm", [-50, 60])
def test_ebn0_follows_the_true_snr_beyond_what_the_receiver_can_tell(power_dbm, cli):
    flags = f"--snr-mode budget --set user_position_m=[1,0,3] --set tx_power_dbm={power_dbm}"
    result = json.loads(cli(f"simulate {flags} --frames 1 --json")[1])
    waveform = ho.Waveform()
    energy = waveform.mean_power * waveform.frame_length / result["bits"]
    assert result["ebn0_db"] == pytest.approx(result["link_snr_db"] + 10 * np.log10(energy), 1e-4)


def test_the_chains_hear_the_users_wave_over_their_own_noise():
    plate, waveform = Plate(5.5e9), ho.Waveform(blocks_per_frame=2)
    levels = {"snr_mode": "budget", "tx_power_dbm": -20, "sensing_noise_figure_db": 12}
    scenario = ho.Scenario(**plate.settings(), **levels, user_position_m=(1, 0, 2), user_gain_dbi=9)
    sensor, sent = ho.hris.Sensor(waveform, scenario), np.ones(waveform.frame_length)
    wave = plate.t((1, 0, 2), 9)[sensor.schedule.x * 64 + sensor.schedule.y]
    noise_w = np.mean(abs(sensor(sent) - wave[:, None]) ** 2) * 1e-5
    assert noise_w == pytest.approx(1.380649e-23 * 290 * 20e6 * 10**1.2, rel=0.1)


def test_the_direct_path_has_its_own_gain_delay_and_doppler():
    user, velocity, bs = np.array([-20.0, -6, 15]), np.array([40.0, 0, 0]), np.array([20, -10, 50])
    experiment = ho.Experiment.from_settings(
        scene=ho.Scene(tuple(user), tuple(velocity), 0.1),
        **{"snr_mode": "budget", "tx_power_dbm": 100, "direct_loss_db": 6, "bs_antennas": 1},
        **{"elements_x": 1, "elements_y": 1, "blocks_per_frame": 2, "sample_rate": 50e6},
    )
    waveform, scenario, wavelength = experiment.waveform, experiment.scenario, LIGHT / 28e9
    heard = ho.emulate(waveform, scenario, np.ones(waveform.frame_length), np.zeros((2, 1)), 7)
    seconds = (7 * waveform.frame_length + np.arange(waveform.frame_length)) / 50e6
    length = np.linalg.norm(user + np.outer(seconds, velocity) - bs, axis=1)
    free = wavelength / (4 * np.pi * length) * np.exp(-2j * np.pi * length / wavelength)
    # It also arrives while the surface absorbs.
    assert np.allclose(heard.samples[20:], free[20:] * 10 ** (-6 / 20), rtol=0.02, atol=0)
    assert ho.path_gain(scenario, [0], seconds[0]) == pytest.approx(free[0] / 10**0.3, rel=0.01)

    faint = replace(scenario, direct_loss_db=200)
    paths = ho.emulate(waveform, faint, np.ones(waveform.frame_length), np.zeros((2, 1))).paths[0]
    detour = np.linalg.norm(user) + np.linalg.norm(bs) - np.linalg.norm(user - bs)
    assert paths.delay[abs(paths.gain).argmax()] == 3 + np.ceil(detour / LIGHT * 50e6)


def test_the_bs_combines_the_direct_path_and_a_blocker_takes_it_out():
    bs, user = np.array([0, 0, 30.0]), np.array([4, 0, 10.0])
    across = 4 / np.linalg.norm(user - bs)
    ends = {"elements_x": 1, "elements_y": 1, "bs_position_m": tuple(bs), "direct_loss_db": 0}
    one, eight = (
        abs(ho.path_gain(ho.Scenario(**ends, user_position_m=user, bs_antennas=n), [0]))
        for n in (1, 8)
    )
    assert eight / one == pytest.approx(
        abs(np.exp(1j * np.pi * across * np.arange(8)).mean()), 0.01
    )
    scene = ho.Scene(tuple(user), (-8, 0, 0), 1, blocker_m=(0, 0, 20))
    moving = ho.Scenario(**ends, drive=scene.drive(28e9), bs_antennas=1)
    assert abs(ho.path_gain(moving, [0], 0.0)) == pytest.approx(one, rel=0.01)
    assert abs(ho.path_gain(moving, [0], 0.5)) < 1e-3 * one


def test_the_surface_cannot_hear_the_direct_path_and_it_is_no_part_of_the_loss():
    plain, both = (
        ho.Link(ho.Experiment.from_settings(**NEAR, max_delay=12, **more)).run(1)
        for more in ({}, {"direct_loss_db": -10})
    )
    assert both.beam_loss_db == pytest.approx(plain.beam_loss_db, abs=0.01)
    assert both.beam_gain_db == pytest.approx(plain.beam_gain_db, abs=0.01)
    assert both.path_gain_db > plain.path_gain_db + 10


def test_the_geometry_is_physical_where_places_are_given():
    drive, rays = ho.Scene().drive(28e9), [ho.Ray(0, 0, 1, 0.3)]
    assert ho.Scenario().geometry == ho.Scenario(rays=rays).geometry == "paper"
    assert ho.Scenario(user_position_m=(0, 0, 1)).geometry == "physical"
    assert replace(ho.Scenario(), drive=drive).geometry == "physical"
    assert replace(ho.Scenario(drive=drive), drive=None).geometry == "paper"
    assert replace(ho.Scenario(geometry="paper"), drive=drive).geometry == "paper"
    traced = ho.Experiment.from_settings(paths_file=ho.example_path("paths.csv")).scenario
    copy = pickle.loads(pickle.dumps(traced))
    assert (copy, copy.geometry) == (traced, "physical")
    lengths = 1 / ho.draw_paths(ho.Waveform(max_delay=12), copy, 0).curvature_per_m
    assert np.allclose(lengths, np.array([412.5, 471.25, 655]) * 1e-9 * LIGHT)


def test_equal_rays_from_other_places_get_their_own_direct_path(tmp_path):
    names = "delay_ns,gain_db,azimuth_deg,elevation_deg,doppler_hz,user_x_m,user_y_m,user_z_m"
    for z_m in 15, 35:
        (path := tmp_path / f"{z_m}.csv").write_text(
            f"time_s,{names}\n0,50,-140,20,5,0,5,1,{z_m}\n"
        )
        levels = {"snr_mode": "budget", "direct_loss_db": 0, "bs_antennas": 1, "max_delay": 20}
        experiment = ho.Experiment.from_settings(paths_file=path, **levels)
        free_db = 20 * np.log10(LIGHT / 28e9 / (4 * np.pi * np.linalg.norm((15, 11, 50 - z_m))))
        assert ho.Link(experiment).run(1).path_gain_db == pytest.approx(free_db, abs=0.9)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"snr_mode": "budget"}, "needs physical geometry"),
        ({"snr_mode": "budget", "geometry": "physical"}, "drawn rays have none"),
        ({"snr_mode": "budget", "geometry": "physical", "rays": [(0, 0, 1)]}, "are relative"),
        ({"snr_mode": "budget", "drive": ho.Scene().drive(3.5e9)}, "own carrier_hz of 3.5e"),
        ({"direct_loss_db": 3}, "needs physical geometry"),
        ({"direct_loss_db": 3, "geometry": "physical"}, "needs the user's place"),
        ({"user_position_m": (0, 0, -1)}, "in front of the surface"),
        ({"user_position_m": (0, 0, 1), "rays": [(0, 0, 1)]}, "give one"),
        ({"element_size_m": (25, 20)}, "check the unit"),
        ({"element_size_m": (0.005, 0.005), "element_spacing": 0.4}, "give one"),
        ({"element_size_m": (1, 2, 3)}, "two numbers"),
    ],
)
def test_what_has_no_physical_meaning_is_refused(settings, cause):
    with pytest.raises(ho.InputError, match=cause):
        ho.Scenario(**settings)


def test_lengths_of_zero_and_phases_of_another_surface_are_refused():
    drive = ho.Scene(seconds=0.01).drive(28e9)
    with pytest.raises(ho.InputError, match=r"4096 finite numbers.*shape \(256,\)"):
        ho.path_gain(ho.Scenario(drive=drive), np.zeros(256))
    relative = drive.rays.copy()
    relative["delay_s"] = drive.excess_delay_s
    with pytest.raises(ho.InputError, match="every delay_s must be above 0"):
        replace(drive, rays=relative)


def test_a_wide_band_squints_as_the_sum_at_its_edge_does(cli):
    plate, ends = Plate(28e9), (place(4, 40), place(30, 25, -10))
    edge = Plate(28e9 + 400e6, size_m=plate.size_m).cascade(*ends)
    lost_db = trials.loss_db(edge, -np.angle(plate.cascade(*ends)))
    scenario = ho.Scenario(user_position_m=ends[0], bs_position_m=ends[1])
    assert squint_db(ho.Waveform(sample_rate=800e6), scenario) == pytest.approx(lost_db, abs=0.05)
    line = "simulate --frames 1 --set user_position_m=[3,0,3] --set blocks_per_frame=1"
    assert "squints" in cli(f"{line} --set sample_rate=800e6")[2]
    assert not cli(line)[2]


def test_a_preamble_that_is_too_slow_for_the_doppler_gets_a_warning(cli):
    line = "simulate --frames 1 --set blocks_per_frame=1 --set delay_bins=32 --set sample_rate"
    assert "turns 1.6 times" in cli(f"{line}=1e6")[2]
    assert not cli(f"{line}=4e6")[2]


def test_a_sweep_of_the_other_geometry_is_not_resumed(tmp_path):
    settings = {"scene": ho.Scene(seconds=0.005), "elements_x": 8, "elements_y": 8}
    stop = study.StopRule(max_bits=1e3, min_frames=1)

    def run(**geometry):
        return study.Sweep({"snr_db": [9]}, settings | geometry, stop).run(tmp_path)

    rows, journal = run(geometry="paper"), tmp_path / "results.jsonl"
    assert ",paper," in (tmp_path / "results.csv").read_text()
    header, *batches = journal.read_text().splitlines(keepends=True)
    released = json.loads(header)  # as a release that knew no geometry stored it
    for table in released["definition"], *map(released["definition"].get, ["resolved", "settings"]):
        del table["geometry"]
    journal.write_text(stored := json.dumps(released) + "\n" + "".join(batches))
    with pytest.raises(ho.InputError, match="begun with the geometry paper, which is now physical"):
        run()
    assert (run(geometry="paper"), journal.read_text()) == (rows, stored)


def test_a_sweep_is_not_resumed_after_its_files_real_gain_has_changed(tmp_path):
    def run(gain):
        path = tmp_path / "ray.csv"
        path.write_text(f"delay_ns,gain_re,gain_im,doppler_hz,u,v\n50,{gain},0,0,0,0\n")
        settings = {"paths_file": path, "snr_mode": "budget", "blocks_per_frame": 1}
        study.Sweep({"seed": [0]}, settings, study.StopRule(1, 1, 1)).run(tmp_path)

    run(2e-4)
    with pytest.raises(ho.InputError, match="results of other settings: traces"):
        run(1e-4)
