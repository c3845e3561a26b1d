"""The emulator on a bare stream, against the literal channel of stream_oracle.py."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import gr_hrisotfs as ho
from physics import LIGHT, Plate
from stream_oracle import band_noise, delayed, error_db, through_scene
from support import sampled

RATE, BS = 20e6, (20, -10, 50)
QUIET = {"snr_mode": "fixed", "snr_db": 200, "sensing_snr_db": 10}
ONE_ELEMENT = {"elements_x": 1, "elements_y": 1}
PASSING = ho.Scene((-2, -3, 8), (50, 0, 0), 0.1, [(9, 0, 30)])


def passing(scene=PASSING, **settings):
    return ho.Scenario(drive=scene.drive(28e9), **QUIET | settings)


def test_a_drive_with_long_delays_is_the_literal_channel(rng, simd):
    scene = ho.Scene((-3, -3, 8), (60, 0, 0), 0.05, [(9, 0, 30), (-200, 0, 1950)], 0)
    scenario = ho.Scenario(drive=scene.drive(28e9), snr_mode="budget", tx_power_dbm=100)
    signal, plate = band_noise(1024, rng), Plate(28e9)
    for focus in (-2.8, -3, 8), (-200, 0, 1950):  # the second lies 260 samples late
        emulator = ho.StreamEmulator(scenario, RATE, "fixed", amplitude=1)
        emulator.set_phases(phases := -np.angle(plate.cascade(focus, BS)))
        ours, at = emulator(np.tile(signal, 150)), rng.integers(2000, 150 * 1024, 30)
        true = through_scene(scene, BS, phases, signal, at, RATE, emulator.latency)
        assert error_db(ours[at], true) < -40


def test_an_ideal_beam_gives_the_user_the_sum_of_all_sizes(rng):
    scene, plate = replace(PASSING, scatterers_m=()), Plate(28e9)
    scenario = passing(scene, snr_mode="budget", tx_power_dbm=100)
    heard = ho.StreamEmulator(scenario, 2e6, "ideal", amplitude=1)(np.ones(190_000))
    users = (
        scene.start_m + np.outer(at := rng.integers(20, 190_000, 40), scene.velocity_m_per_s) / 2e6
    )
    turns = (np.linalg.norm(users, axis=1) + np.linalg.norm(BS)) / plate.wavelength
    sizes = [abs(plate.cascade(user, BS)).sum() for user in users]
    assert error_db(heard[at], sizes * np.exp(-2j * np.pi * turns)) < -40


@pytest.mark.parametrize(("rate", "start"), [(RATE, 0), (1e6, 0), (RATE, 2**35)])
def test_tdl_a_is_the_sum_of_its_rays_even_after_a_long_time(rate, start, rng):
    settings = {"profile": "tdl-a", "delay_spread_ns": 30 * RATE / rate, "speed_kmh": 240}
    scenario = ho.Scenario(**settings, **ONE_ELEMENT, **QUIET)
    rays = ho.draw_paths(
        ho.Waveform(sample_rate=rate, max_delay=16, delay_bins=16 * 2), scenario, 0
    )
    emulator, signal = ho.StreamEmulator(scenario, rate, "fixed", 1), band_noise(256, rng)
    emulator.skip(start)
    ours, at = emulator(np.tile(signal, 200)), rng.integers(100, 200 * 256, 60)
    gains = rays.gains[0] * np.exp(2j * np.pi * np.outer(at + start, rays.doppler_hz / rate))
    late = {delay: delayed(signal, at, delay + emulator.latency) for delay in set(rays.delay)}
    true = np.sum(gains * np.transpose([late[delay] for delay in rays.delay]), axis=1)
    assert error_db(ours[at], true) < -40


def test_the_direct_path_comes_before_the_surfaces():
    ends = {"user_position_m": (-30, 0, 40), "bs_position_m": (30, 0, 40), "bs_antennas": 1}
    scenario = ho.Scenario(**ends, direct_loss_db=20, snr_mode="budget", tx_power_dbm=100)
    signal = np.exp(2j * np.pi * np.outer([-0.3, 0, 0.21], np.arange(200)))
    ours = np.array([ho.StreamEmulator(scenario, RATE, "fixed")(x)[-1] / x[-1] for x in signal])
    mirror = Plate(28e9).cascade(*list(ends.values())[:2]).sum()
    direct = 0.1 * LIGHT / 28e9 / (4 * np.pi * 60) * np.exp(-2j * np.pi * 60 * 28e9 / LIGHT)
    turns = np.array([-0.3, 0, 0.21])
    true = mirror + direct * np.exp(2j * np.pi * turns * 40 / LIGHT * RATE)
    assert error_db(ours, true * np.exp(-2j * np.pi * turns * (7 + 3))) < -45


@pytest.mark.parametrize("steering", ["ideal", "blind"])
def test_a_tone_through_a_moving_beam_has_no_spur(steering):
    scene, rate = replace(PASSING, scatterers_m=()), 2e6
    emulator = ho.StreamEmulator(passing(scene), rate, steering, amplitude=1)
    seconds = np.arange(190_000) / rate
    heard = emulator(np.ones(len(seconds)))
    length = np.linalg.norm(scene.start_m + np.outer(seconds, scene.velocity_m_per_s), axis=1)
    still = (heard * np.exp(2j * np.pi * length * 28e9 / LIGHT))[20_000:]
    spectrum = abs(np.fft.fft(still * np.blackman(len(still)))) ** 2
    assert spectrum.argmax() == 0
    assert spectrum[4:-3].max() < 1e-4 * spectrum[0]


@pytest.mark.parametrize(
    "settings",
    [
        {"steering": "blind", "image_db": -30, "linewidth_hz": 100, "backoff_db": 6},
        {"steering": "ideal", "snr_mode": "frame", "direct_loss_db": 40},
    ],
)
def test_the_cutting_of_the_stream_does_not_matter(settings, rng):
    settings = dict(settings)
    steering, scenario = settings.pop("steering"), passing(snr_db=20, **settings)
    signal = np.concatenate([np.zeros(3333), 0.2 * band_noise(30_000, rng), np.zeros(80_000)])
    whole = ho.StreamEmulator(scenario, 4e6, steering)(signal)
    cuts = np.concatenate([np.arange(3200, 4200), np.sort(rng.integers(4200, 13_000, 40))])
    emulator = ho.StreamEmulator(scenario, 4e6, steering)
    pieces = [emulator(piece) for piece in np.split(signal, cuts)]
    assert abs(np.concatenate(pieces) - whole).max() < 1e-4 * abs(whole).max()
    assert emulator.reading().amplitude == pytest.approx(0.2, rel=0.03)


@pytest.mark.parametrize("mode", ["frame", "fixed", "budget"])
def test_the_noise_is_that_of_the_link(mode, rng):
    settings = {"user_position_m": (-9, 0, 12), "snr_mode": mode, "blocks_per_frame": 1}
    experiment = ho.Experiment.from_settings(**settings)
    waveform, signal = experiment.waveform, 3 * band_noise(40_000, rng)
    emulator = ho.StreamEmulator(experiment.scenario, 50e6, "ideal", waveform=waveform, gain=None)
    heard = emulator(np.append(signal, 0 * signal))
    signal_power, noise = np.mean(abs(heard[1000:].reshape(2, -1)[:, :38_000]) ** 2, axis=1)
    link_db = ho.Link(experiment).run(1).link_snr_db
    assert 10 * np.log10(2.5 * (signal_power / noise - 1)) == pytest.approx(link_db, abs=0.25)
    assert emulator.reading().link_snr_db == pytest.approx(link_db, abs=0.15)
    assert signal_power == pytest.approx(9, rel=0.05)


CASES = [(2e6, {}), (RATE, {}), (2e6, {"geometry": "paper"}), (2e6, {"element_spacing": 0.7})]


@pytest.mark.parametrize(("rate", "settings"), sampled(CASES, 0, 2))
def test_blind_steering_follows_a_user_who_sends_one_millisecond_in_ten(rate, settings, rng):
    emulator = ho.StreamEmulator(passing(**settings), rate, "blind")
    burst = np.append(band_noise(round(rate / 1000), rng, 0.5), np.zeros(round(0.009 * rate)))
    ideal = ho.StreamEmulator(passing(**settings), rate, "ideal")
    ours, best = (abs(e(np.tile(burst, 9)).reshape(9, -1)) ** 2 for e in (emulator, ideal))
    assert np.all(ours[2:].sum(axis=1) > 0.8 * best[2:].sum(axis=1))


def test_blind_steering_focuses_nearby_and_reports_the_place(rng):
    plate, user, reports = Plate(5.5e9, (32, 32)), (0.8, -0.4, 1.5), []
    scenario = ho.Scenario(**plate.settings(), **QUIET, user_position_m=user)
    emulator = ho.StreamEmulator(scenario, 2e6, "blind", on_report=reports.append)
    emulator(band_noise(50_000, rng))
    cascade = plate.cascade(user, BS)
    assert abs(np.sum(cascade * np.exp(1j * reports[1].phases))) > 0.99 * abs(cascade).sum()
    assert np.allclose(reports[1].position_m, user, atol=0.02)
    assert reports[0].beam_loss_db > 10 > 0.1 > reports[1].beam_loss_db


def test_a_surface_of_one_row_reports_no_place(rng):
    scenario, reports = ho.Scenario(elements_y=1, user_position_m=(0.1, 0.3, 0.4), **QUIET), []
    ho.StreamEmulator(scenario, 1e6, "blind", on_report=reports.append)(band_noise(30_000, rng))
    assert reports[1].curvature_per_m[0] > 1
    assert reports[1].position_m is None


def test_a_drive_whose_longest_delay_is_whole_samples_is_heard(rng):
    drive = PASSING.drive(28e9).copy()
    is_first = np.diff(drive.instant, prepend=-1) > 0
    drive.rays["delay_s"] = np.where(is_first, 1e-6, 1.1e-6)  # 2 samples apart, and a rounding
    scenario = ho.Scenario(drive=drive, geometry="paper", **QUIET)
    emulator = ho.StreamEmulator(scenario, RATE, "blind")
    emulator(band_noise(100_000, rng))
    assert emulator.reading().beam_loss_db < 3


def test_noise_alone_moves_no_beam_and_many_rays_get_one(rng):
    reports = []
    ho.StreamEmulator(passing(), 1e6, "blind", 1, on_report=reports.append)(np.zeros(90_000))
    assert not any(report.phases.any() for report in reports)
    clustered = ho.Scenario(profile="cdl-a", **QUIET)
    ho.StreamEmulator(clustered, 2e6, "blind", on_report=reports.append)(band_noise(2**17, rng))
    assert reports[-1].beam_loss_db < 6


def test_the_way_back_has_the_same_rays_and_beam(rng):
    forth = ho.StreamEmulator(passing(), 2e6, "blind", 1)
    back, signal = forth.way_back(1), band_noise(2000, rng)
    pairs = np.array([(forth(signal), back(signal)) for _ in range(40)])
    assert error_db(pairs[10:, 1], pairs[10:, 0]) < -30


def test_settings_and_phases_change_with_no_step():
    scenario = ho.Scenario(paths=1, speed_kmh=100, **QUIET)
    emulator, tone = ho.StreamEmulator(scenario, 1e6, "ideal", 1), np.ones(5000)
    heard = [emulator(tone)]
    emulator.scenario.change(speed_kmh=10)
    heard.append(emulator(tone))
    emulator.set_phases(np.zeros((64, 64)))
    heard.append(emulator(tone))
    turns = [np.angle(piece[-1] / piece[-2]) for piece in heard[:2]]
    assert turns[1] == pytest.approx(turns[0] / 10, rel=0.02)
    assert abs(heard[1]).min() > 0.3 * abs(heard[0][-1]) > 10 * abs(heard[2][-1])
    assert abs(np.diff(np.concatenate(heard)[20:])).max() < (abs(turns[0]) + 0.003) * abs(
        heard[0][-1]
    )


def test_fading_and_new_draws_keep_the_power_and_have_no_step():
    settings = {"gain_correlation": 0.5, "frames_per_draw": 2, "speed_kmh": 0, "paths": 3}
    emulator = ho.StreamEmulator(ho.Scenario(**settings, **ONE_ELEMENT, **QUIET), RATE, "fixed", 1)
    heard = emulator(np.ones(2_000_000))[20:]
    assert np.mean(abs(heard) ** 2) == pytest.approx(1, abs=0.25)
    assert abs(np.diff(heard)).max() < 2e-3


def test_broken_samples_cost_only_what_they_touch(rng):
    signal = band_noise(20_000, rng)
    zeroed, broken = signal.copy(), signal.astype(complex)
    zeroed[[5, 9000, 9001]], broken[[5, 9000, 9001]] = 0, (np.nan, np.inf, 1e200)
    emulators = [ho.StreamEmulator(passing(), 2e6, "blind") for _ in range(2)]
    assert np.array_equal(emulators[0](broken), emulators[1](zeroed))
    assert [e.reading().broken_samples for e in emulators] == [3, 0]


def test_a_radios_noise_before_the_signal_does_not_set_the_level(rng):
    emulator = ho.StreamEmulator(passing(), 2e6, "fixed")
    emulator(np.append(1e-3 * band_noise(50_000, rng), 0.3 * band_noise(20_000, rng)))
    assert emulator.reading().amplitude == pytest.approx(0.3, rel=0.05)


@pytest.mark.parametrize("place", [5, 9000, 50_000])
def test_one_huge_sample_does_not_set_the_level(place, rng):
    emulator, signal = ho.StreamEmulator(passing(), 2e6, "fixed"), 0.1 * band_noise(60_000, rng)
    signal[place] = 1e3
    emulator(signal)
    assert emulator.reading().amplitude == pytest.approx(0.1, rel=0.05)


@pytest.mark.exhaustive
def test_memory_is_flat_over_ten_times_the_stream(rng):
    emulator, signal, held = ho.StreamEmulator(passing(), 1e6), band_noise(300_000, rng), []
    tracemalloc.start()
    for _ in range(10):
        emulator(signal)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] < held[0] + 500_000


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((ho.Scenario(), 0), "sample_rate is 0"),
        ((ho.Scenario(), 1e6, "smart"), "steering is 'smart'"),
        ((ho.Scenario(**ONE_ELEMENT), 1e6), "the number of elements is 1"),
        ((ho.Scenario(rf_chains=1), 1e6), "one chain is the others' reference"),
        ((ho.Scenario(profile="tdl-a", delay_spread_ns=1e6), 1e6), "longest delay"),
        ((ho.Scenario(), 1e6, "fixed", -1), "amplitude is -1"),
    ],
)
def test_what_cannot_play_is_refused(arguments, cause):
    with pytest.raises(ho.InputError, match=cause):
        ho.StreamEmulator(*arguments)
