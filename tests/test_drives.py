"""Channels that last: draws of several frames, drives and scenes."""

import json
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks as stock

import gr_hrisotfs as ho
from gr_hrisotfs import blocks
from gr_hrisotfs.link.link import Link
from gr_hrisotfs.study import StopRule, Sweep, load_results
from support import SMALL, run

WAVELENGTH = 299_792_458 / 28e9
SCENE = ho.Scene((-8, -6, 12), (60, 0, 0), 0.1, [(10, 0, 20)])
HEADER = "time_s,delay_ns,doppler_hz,gain_db,phase_deg,u,v\n"


def drive_of(tmp_path, *rows):
    (path := tmp_path / "drive.csv").write_text(HEADER + "\n".join(rows))
    return ho.read_drive(path)


def tone_through(experiment, frames):
    """What one element hears of a constant signal: the sum of the rays' gains."""
    waveform, scenario = experiment.waveform, replace(experiment.scenario, snr_db=200)
    sent, mirror = np.ones(waveform.frame_length), np.zeros((waveform.blocks_per_frame, 1))
    whole = np.arange(waveform.frame_length).astype(np.complex64)
    places = waveform.split_frame(whole).real.astype(int).ravel()
    heard = [ho.emulate(waveform, scenario, sent, mirror, k).samples[places] for k in frames]
    times = np.add.outer(np.multiply(frames, waveform.frame_length), places) / waveform.sample_rate
    return times.ravel(), np.ravel(heard)


def test_a_draw_turns_by_its_doppler_across_frames_and_then_ends():
    one = {"elements_x": 1, "elements_y": 1, "blocks_per_frame": 2, "paths": 1}
    experiment = ho.Experiment.from_settings(**one, frames_per_draw=3)
    first, later = (ho.draw_paths(experiment.waveform, experiment.scenario, k) for k in (0, 3))
    times, heard = tone_through(experiment, range(3))
    still = heard * np.exp(-2j * np.pi * first.doppler_hz * times)
    assert np.allclose(still, still[0], rtol=1e-3)
    assert later.u != first.u


def test_fading_gains_go_on_from_frame_to_frame():
    waveform, scenario = ho.Waveform(), ho.Scenario(speed_kmh=0, gain_correlation=0.9)
    scenario = replace(scenario, frames_per_draw=400)
    gains = np.array([ho.draw_paths(waveform, scenario, k).gains for k in range(400)])
    across = np.vdot(gains[:-1, -1], gains[1:, 0]) / np.vdot(gains[1:, 0], gains[1:, 0])
    assert across == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize("kept", [0, 0.9, 0.9999])
def test_fading_has_its_correlation_at_every_lag_far_into_a_draw(kept):
    """Each of 1000 rays is one trial."""
    waveform = ho.Waveform(blocks_per_frame=4)
    rays = [(0, 0, 1)] * 1000
    scenario = ho.Scenario(rays=rays, gain_correlation=kept, frames_per_draw=100_000)
    frames = np.array([99_000, 90_000, 90_001, 90_003, 0, 1, 2])
    gains = np.vstack([ho.draw_paths(waveform, scenario, frame).gains for frame in frames])
    blocks = (4 * frames[:, None] + np.arange(4)).ravel()
    assert np.allclose(
        gains @ gains.conj().T / 1000, kept ** abs(blocks[:, None] - blocks), atol=0.13
    )
    steps = np.mean(abs(np.diff(gains, axis=0)) ** 2, axis=1)[np.diff(blocks) == 1]
    assert steps == pytest.approx(2 * (1 - kept), rel=0.15)


def test_a_far_frame_takes_few_random_draws(monkeypatch):
    made, usual = [], np.random.default_rng
    monkeypatch.setattr(np.random, "default_rng", lambda seed: made.append(seed) or usual(seed))
    scenario = ho.Scenario(gain_correlation=0.99999, frames_per_draw=20_000, linewidth_hz=10)
    ho.channel.frame_channel(ho.Waveform(), scenario, 10_000)
    assert len(made) < 100


@pytest.mark.parametrize("noise", [{"linewidth_hz": 2000}, {"phase_mask": "tr38803"}])
def test_the_oscillators_go_on_from_frame_to_frame(noise):
    """The preamble is short, so the phase has little time to move before the next frame's block."""
    one = {"elements_x": 1, "elements_y": 1, "blocks_per_frame": 8, "rays": [(0, 0, 1)]}
    experiment = ho.Experiment.from_settings(**one, **noise, frames_per_draw=500, delay_bins=128)
    heard = tone_through(experiment, range(300, 400))[1].reshape(100, 8, -1)
    first, last = heard[:, :, 0].ravel(), heard[:, :, -1].ravel()
    steps = np.angle(first[1:] / last[:-1]) ** 2
    across = np.arange(len(steps)) % 8 == 7
    assert steps[across].mean() < 4 * steps[~across].mean()
    assert abs(first[::8].mean()) < 0.8
    if "linewidth_hz" in noise:
        walked = np.diff(np.unwrap(np.angle(heard))[:, :, ::256]) ** 2
        assert walked.mean() == pytest.approx(2 * 2 * np.pi * 2000 * 256 / 20e6, rel=0.06)


def test_no_caller_can_change_a_drive_that_others_have():
    name = ho.example_path("corner.csv")
    drive = ho.read_drive(name)
    scenario, gains = ho.Scenario(drive=drive), drive.rays["gain"].copy()
    drive.rays["gain"] = 1
    loaded = ho.Experiment.from_settings(paths_file=name).scenario
    for kept in ho.read_drive(name), scenario.drive, loaded.drive:
        assert np.array_equal(kept.rays["gain"], gains)
    for shared in loaded.drive.rays, loaded.drive.power, ho.Waveform().training:
        with pytest.raises(ValueError, match="read-only"):
            shared[0] = shared[1]


def test_a_scenes_phase_and_size_follow_the_distance():
    scene = replace(SCENE, scatterers_m=(), seconds=0.02)
    experiment = ho.Experiment.from_settings(scene=scene, elements_x=1, elements_y=1)
    times, heard = tone_through(experiment, range(4))
    distance = np.linalg.norm(scene.start_m + np.outer(times, scene.velocity_m_per_s), axis=1)
    slant = np.sqrt(scene.start_m[2] / distance)  # the element shows less of its area
    ratio = heard * distance / slant * np.exp(2j * np.pi * distance / WAVELENGTH)
    assert np.allclose(ratio, ratio[0], rtol=0.01)


def test_a_scatterers_delay_doppler_and_direction_agree():
    moment = SCENE.drive(28e9).at([0.0123, 0.0124])
    user = SCENE.start_m + np.outer([0.0123, 0.0124], SCENE.velocity_m_per_s)
    direct, wall = np.linalg.norm(user, axis=1), np.array(SCENE.scatterers_m[0])
    detour = np.linalg.norm(user - wall, axis=1) + np.linalg.norm(wall)
    assert moment.delay_s[:, 1] == pytest.approx((detour - direct) / 299_792_458, rel=1e-3)
    assert moment.doppler_hz[0, 1] == pytest.approx(-np.diff(detour) / 1e-4 / WAVELENGTH, rel=1e-3)
    assert moment.u[0] == pytest.approx([user[0, 0] / direct[0], 0.2**0.5], abs=1e-4)
    assert abs(moment.gain[:, 1] / moment.gain[:, 0]) == pytest.approx(direct / detour / 2, 0.01)


def test_rays_are_matched_whatever_their_order_and_others_fade(tmp_path):
    drive = drive_of(
        tmp_path,
        *("0,100,1000,0,0,0.1,0", "0,150,-500,0,0,-0.6,0", "0,300,0,0,0,0,0.5"),
        *("0.01,200,0,0,0,0.8,0", "0.01,154,-520,0,0,-0.62,0", "0.01,100,1100,0,180,0.14,0"),
    )
    half, whole = drive.at(0.005), drive.at(np.linspace(0, 0.01, 20001))
    assert half.u[0] == pytest.approx([0.12, -0.61, 0, 0.8])
    assert abs(half.gain[0]) * 3**0.5 == pytest.approx([1, 1, 0.5, 0.5])
    assert whole.gain[-1] * 3**0.5 == pytest.approx([-1, 1, 0, 1])
    turned = np.angle(whole.gain[1:, :2] / whole.gain[:-1, :2]) / (2 * np.pi * 5e-7)
    assert np.allclose(turned, whole.doppler_hz[1:, :2], atol=0.1)


def test_no_ray_of_the_street_jumps_at_an_instant():
    drive = ho.read_drive(ho.example_path("street.csv"))
    for time in drive.time_s[1:-1]:
        moment = drive.at([time - 1e-9, time + 1e-9])
        for values in np.ones(2)[:, None], moment.u, moment.v, 1e7 * moment.delay_s:
            before, after = np.sum(moment.gain * values, axis=1)
            assert abs(after - before) < 1e-3


@pytest.mark.parametrize("activation", ["paper", "scattered"])
@pytest.mark.parametrize("channel", [{"scene": SCENE}, {"frames_per_draw": 4, "profile": "cdl-c"}])
def test_the_blocks_give_the_arrays_samples_however_the_stream_is_cut(activation, channel):
    experiment = ho.Experiment.from_settings(**SMALL, **channel, activation=activation)
    waveform, link = experiment.waveform, Link(experiment)
    wanted = np.concatenate([link.transmit(frame).truth.samples for frame in range(6)])
    for max_items in 37, 10**7:
        source = blocks.BitSource(0, 6 * waveform.bits_per_frame)
        stages = blocks.OtfsModulator(waveform), blocks.HrisLink(waveform, experiment.scenario)
        sink = run(source, *stages, stock.vector_sink_c(), max_items=max_items)
        assert np.array_equal(sink.data(), wanted)


def test_simulate_runs_a_drive_to_its_end_and_leaves_the_speed_out(cli, tmp_path):
    drive_of(tmp_path, "0,0,900,0,0,0.1,0", "0.05,0,900,0,0,0.2,0")
    status, out, error = cli(
        "simulate --paths-file drive.csv --speed-kmh 3 --pattern GUARDED --json"
    )
    result = json.loads(out)
    assert (status, result["frames"], result["speed_kmh"]) == (0, 12, None)
    assert 0 < result["beam_loss_db"] < 0.1
    assert "speed_kmh has no effect" in error


def test_the_receivers_doppler_limit_does_not_tell_a_rays_doppler():
    limits = {
        ho.Experiment.from_settings(rays=[(0, doppler_hz, 1)]).receiver.max_doppler_hz
        for doppler_hz in (4000, -5000, 7000)
    }
    assert limits == {2 * ho.Waveform().doppler_bin_hz}


def test_a_sweep_counts_whole_draws_and_whole_drives(tmp_path):
    draws = Sweep({"snr_db": [8]}, SMALL | {"frames_per_draw": 3}, StopRule(1, 1, 10))
    assert draws.run(tmp_path / "draws")[0]["frames"] == 36
    scenes = [replace(SCENE, seconds=seconds) for seconds in (0.005, 0.01)]
    drives = Sweep({"scene": scenes}, SMALL | {"delay_bins": 256}, StopRule(1, 1, 1))
    rows = drives.run(tmp_path / "drives", metric="beam_loss_db")
    assert [row["frames"] for row in rows] == [15, 31]
    assert rows == load_results(tmp_path / "drives")
    assert "speed_kmh" not in (tmp_path / "drives" / "results.csv").read_text()
    assert all(a["beam_loss_db"] < 1 and b["beam_loss_db"] < 1 for a, b in pairwise(rows))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("sweep --paths-file d.csv --vary speed_kmh=1,2 --out o", "speed_kmh is varied, but"),
        ("simulate --paths-file d.csv --frames-per-draw 2", "a drive leaves no room"),
        ("simulate --paths-file d.csv --set step_s=1", "the file has its own times"),
        ("simulate --set link=1", "link is for a paths_file"),
        ("simulate --set scene={start_m=[0,0,-5]}", "no ray of the scene reaches"),
        ("simulate --set scene={speed=3}", "unknown key of the scene"),
    ],
)
def test_refusals(refusal, line, cause):
    Path("d.csv").write_text(HEADER + "0,0,0,0,0,0,0\n1,0,0,0,0,0,0")
    assert cause in refusal(line)


@pytest.mark.exhaustive
def test_100_000_instants_are_read_and_too_many_are_refused(tmp_path):
    rows = [f"{i / 100},0,100,0,0,0.1,0" for i in range(200_001)]
    assert drive_of(tmp_path, *rows[:100_000]).at(900.005).u == pytest.approx(0.1)
    with pytest.raises(ho.InputError, match="the number of instants is 200001"):
        drive_of(tmp_path, *rows)
