import numpy as np
import pytest
from scipy.special import j0

import gr_hrisotfs as ho
from gr_hrisotfs import profiles
from gr_hrisotfs.link.link import Link
from gr_hrisotfs.study.tally import Tally, measure_batch, measure_frame
from support import PAPER, paper_link


@pytest.mark.parametrize("name", profiles.PROFILES[1:])
def test_the_delays_have_unit_spread(rng, name):
    rays = profiles.draw_rays(name, rng)
    power = abs(rays.gain) ** 2
    assert power.sum() == pytest.approx(1)
    assert np.sqrt(np.cov(rays.delay, aweights=power, bias=True)) == pytest.approx(1, abs=0.007)
    assert max(abs(rays.doppler).max(), np.hypot(rays.u, rays.v).max()) <= 1


@pytest.mark.parametrize(("name", "k_factor_db"), [("tdl-d", 13.3), ("tdl-e", 22), ("cdl-d", 13.3)])
def test_the_line_of_sight(rng, name, k_factor_db):
    rays = profiles.draw_rays(name, rng)
    power = abs(rays.gain) ** 2
    assert 10 * np.log10(power[0] / power[1:21].sum()) == pytest.approx(k_factor_db)
    assert rays.doppler[0] == 0.7 if name.startswith("tdl") else rays.u[0] == 0


def test_tdl_taps_have_jakes_correlation(rng):
    dopplers = np.concatenate([profiles.draw_rays("tdl-a", rng).doppler for _ in range(20)])
    lags = np.linspace(0, 10, 21)
    assert np.allclose(np.exp(1j * np.outer(lags, dopplers)).mean(axis=1), j0(lags), atol=0.02)


def test_a_cdl_clusters_rays_have_its_angular_spread(rng):
    rays = profiles.draw_rays("cdl-a", rng)
    elevation = np.degrees(np.arcsin(rays.v[20:40]))
    assert (elevation.mean(), elevation.std()) == pytest.approx((90 - 93.2, 3), abs=1e-3)


@pytest.mark.parametrize("settings", [{"profile": "cdl-a"}, {"fractional_delays": True}])
def test_the_emulator_is_the_sum_of_its_rays(rng, settings):
    small = {"blocks_per_frame": 2, "elements_x": 4, "elements_y": 4, "delay_bins": 128}
    experiment = ho.Experiment.from_settings(**settings, **small, snr_db=200, speed_kmh=900)
    waveform, scenario = experiment.waveform, experiment.scenario
    sent = waveform.modulate_frame(rng.integers(0, 2, (2, waveform.bits_per_block)))
    phases = rng.uniform(0, 6, (2, 16))
    heard = waveform.split_frame(ho.emulate(waveform, scenario, sent, phases).samples)[1]

    paths = ho.draw_paths(waveform, scenario, 0)
    bs_u, bs_v = scenario.bs_direction
    beam = ho.hris.steering(scenario, paths.u - bs_u, paths.v - bs_v) @ np.exp(1j * phases[1]) / 16
    n = waveform.core.block_start(1) + np.arange(waveform.block_length)
    expected = 0
    for tap in range(waveform.max_delay + 1):
        t = tap - 3 - paths.delay
        pulse = np.sinc(t) * np.cos(np.pi * 0.35 * t) / (1 - (0.7 * t) ** 2) * (abs(t) < 4)
        turned = np.exp(2j * np.pi * np.outer(n - tap, paths.doppler_hz) / 20e6)
        expected += turned @ (paths.gains[1] * beam * pulse) * sent[n - tap]
    assert np.linalg.norm(heard - expected) < 2e-4 * np.linalg.norm(expected)


@pytest.mark.parametrize(
    ("name", "snr_db"), [("tdl-a", 13), ("tdl-d", 11), ("cdl-a", 15), ("cdl-d", 10)]
)
@pytest.mark.parametrize("beamformer", ["paper", "best"])
def test_joint_is_within_a_decibel_of_perfect_csi(name, snr_db, beamformer):
    def errors(**more):
        point = PAPER | {"profile": name, "blocks_per_frame": 3, "beamformer": beamformer, **more}
        return sum((measure_batch(point, batch) for batch in range(3)), Tally()).bit_errors

    assert 0 < errors(snr_db=snr_db) < errors(snr_db=snr_db - 1, perfect_csi=True)


def test_a_doppler_spectrum_eleven_bins_wide_is_followed():
    """Eight paths on a tap leave an error of -16 dB here."""
    fast = {"profile": "tdl-a", "speed_kmh": 1000, "snr_db": 20, "blocks_per_frame": 2}
    experiment = paper_link(**fast)
    link = Link(experiment)
    total = sum((measure_frame(link, n) for n in range(16)), Tally())
    assert total.figures()["gain_nmse_db"] < -24
