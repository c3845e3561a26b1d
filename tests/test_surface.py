import numpy as np
import pytest

import gr_hrisotfs as ho
from gr_hrisotfs import hris
from gr_hrisotfs.channel.optimum import overlaps
from gr_hrisotfs.study.surface import beam_gains_db, cramer_rao_bound, path_errors
from support import paper_link

RAYS = (
    ho.Ray(1, 5000, 0.8j, 0.31, -0.52),
    ho.Ray(1, -3000, 0.5, -0.7, 0.1),
    ho.Ray(6, 800, 0.1 - 0.2j, 0.05, 0.97),
)


def listen(scenario):
    wf = ho.Waveform(preamble_slots=max(16, scenario.preamble_slots), blocks_per_frame=5)
    sent = wf.modulate_frame(np.zeros((5, wf.bits_per_block)))
    return wf, hris.Sensor(wf, scenario)(sent)


def test_sensing_follows_the_papers_schedule():
    wf, heard = listen(ho.Scenario(sensing_snr_db=200, rays=RAYS))
    for slot in range(17):
        chains = np.arange(8)
        elements = (slot % 16 * 8 + chains) if slot % 16 < 8 else (slot * 8 - 64 + chains) * 64
        n = np.arange(16) + (6 + 16 * slot if slot < 16 else 262 + 6 + 4096 + 6)
        expected = 0
        for delay, doppler_hz, gain, u, v in RAYS:
            a = np.kron(*(np.exp(-1j * np.pi * np.arange(64) * cosine) for cosine in (u, v)))
            turned = gain * np.exp(2j * np.pi * doppler_hz * (n - delay) / 20e6)
            expected += np.outer(turned * np.roll(wf.training, delay), a[elements])
        assert abs(heard[slot] - expected).max() < 1e-5


def test_the_surface_hears_a_fractional_delay_as_the_emulator_passes_it(rng, simd):
    wf = ho.Waveform(max_delay=12, blocks_per_frame=2)
    scenario = ho.Scenario(sensing_snr_db=200, rays=[ho.Ray(2.4, 30e3, 0.8j, 0.3, -0.5)])
    sent = wf.modulate_frame(rng.integers(0, 2, (2, wf.bits_per_block)))
    sensor = hris.Sensor(wf, scenario)
    taps = ho.emulate(wf, scenario, sent, np.zeros((2, scenario.elements))).paths[0]
    departure = sensor.schedule.time[0] - taps.delay[:, None]
    passed = taps.gain @ (np.exp(2j * np.pi * 30e3 / 20e6 * departure) * sent[departure])
    ratio = sensor(sent)[0, :, 0] / passed
    assert len(taps) > 4
    assert ratio == pytest.approx(np.full(len(ratio), ratio[0]), 1e-4)


@pytest.mark.parametrize("surface", [(64, 64, 8), (30, 21, 4), (16, 16, 8)])
def test_nomp_counts_and_resolves_paths_that_share_a_delay(surface):
    x, y, chains = surface
    scenario = ho.Scenario(
        sensing_snr_db=50, rays=RAYS, elements_x=x, elements_y=y, rf_chains=chains
    )
    wf, heard = listen(scenario)
    paths = hris.PathEstimator(wf, scenario)(1e-9 * heard)[0]
    assert np.count_nonzero(paths["gain"]) == 3
    for found, ray in zip(paths, RAYS, strict=False):
        assert found["delay"] == ray.delay
        assert found["doppler_hz"] == pytest.approx(ray.doppler_hz, abs=150)
        assert (found["u"], found["v"]) == pytest.approx((ray.u, ray.v), abs=1e-4)
        assert 1e9 * found["gain"] == pytest.approx(ray.gain, abs=0.01)


@pytest.mark.parametrize("snr_db", [0, 20])
def test_nomp_reaches_the_cramer_rao_bound(snr_db):
    ray = ho.Ray(3, 4000, 1, 0.4037, -0.2519)
    experiment = paper_link(sensing_snr_db=snr_db, rays=[ray])
    bound = cramer_rao_bound(experiment)
    assert bound * 10 ** (snr_db / 20) == pytest.approx([1500, 6.0e-4, 3.1e-4], rel=0.04)
    run = path_errors(experiment, 400)
    assert not run.missed_snr_db
    assert run.false_paths <= 5  # 1.2 are expected
    assert np.all(abs(10 * np.log10(np.mean(run.errors**2, axis=0) / bound**2)) < 1.5)


@pytest.mark.parametrize("factor", [1, 0, np.nan])
def test_noise_silence_and_nan_give_no_path_and_a_mirror(factor):
    scenario = ho.Scenario(sensing_snr_db=-100)
    wf, heard = listen(scenario)
    paths = hris.PathEstimator(wf, scenario)(factor * heard)
    assert not paths["gain"].any()
    assert not hris.Beamformer(scenario)(paths).any()


def test_calibration_follows_fading_gains():
    scenario = ho.Scenario(sensing_snr_db=60, rays=RAYS, gain_correlation=0.5)
    wf, heard = listen(scenario)
    paths = hris.PathEstimator(wf, scenario)(heard)
    true = ho.draw_paths(wf, scenario, 0).gains
    assert abs(paths["gain"][:, :3]) == pytest.approx(abs(true), abs=2e-3)
    on, off = (
        beam_gains_db(paper_link(gain_correlation=0.9, calibrate=calibrate), 30)
        for calibrate in (True, False)
    )
    assert np.mean(on - off) > 0.5


def test_beamformer_is_the_papers_formula():
    scenario = ho.Scenario()
    paths = np.array([[(*r[:2], r.u, r.v, r.gain) for r in RAYS]], hris.SURFACE_PATH_DTYPE)
    x, y = np.divmod(np.arange(4096), 64)
    towards_bs = np.exp(-1j * np.pi * (x * 20 - y * 10) / np.sqrt(3000))
    total = sum(abs(r.gain) * towards_bs * np.exp(1j * np.pi * (x * r.u + y * r.v)) for r in RAYS)
    phases = hris.Beamformer(scenario, "paper")(paths)
    assert abs(np.exp(1j * phases) - total / abs(total)).max() < 1e-3


@pytest.mark.parametrize("sides", [(1, 1), (5, 19), (256, 3)])
def test_beams_add_up_as_in_numpy(rng, simd, sides):
    scenario = ho.Scenario(elements_x=sides[0], elements_y=sides[1])
    u, v = rng.uniform(-2, 2, (2, 3, 4))
    u[0] = v[0] = 0.5  # phases on the axes
    sizes = rng.random((3, 4)) * [[1e-30], [1e30], [0]]
    phases = np.ones((3, scenario.elements))
    hris.beamformer.add_beams(scenario, u, v, sizes, phases)
    x, y = np.divmod(np.arange(scenario.elements), sides[1])
    total = (sizes[..., None] * np.exp(-1j * np.pi * (u[..., None] * x + v[..., None] * y))).sum(1)
    error = abs(abs(total) * np.exp(1j * phases) - total)
    assert np.all(error[:2] < 3e-6 * sizes[:2].sum(axis=1, keepdims=True))
    assert np.all(phases[2] == 1)


def test_overlaps_are_those_of_the_steering_vectors(rng, simd):
    u, v = rng.uniform(-2, 2, (2, 2, 19))
    u[:, 1], v[:, 1] = u[:, 0] + 2, v[:, 0] + 1e-5
    beams = hris.steering(ho.Scenario(elements_x=7, elements_y=64), u, v) / np.sqrt(7 * 64)
    expected = abs(beams @ beams.conj().swapaxes(1, 2)) ** 2
    assert overlaps(u, v, (7, 64)) == pytest.approx(expected, abs=1e-4)


def test_one_path_gets_the_whole_array_gain():
    gains = beam_gains_db(paper_link(paths=1, sensing_snr_db=30), 3)
    assert gains == pytest.approx([10 * np.log10(4096)] * 3, abs=0.01)
