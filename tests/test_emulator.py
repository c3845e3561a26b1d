import math

import numpy as np
import pytest

import gr_hrisotfs as ho
import oracle


@pytest.mark.parametrize("size", ["M256_N16", "M64_N8", "M12_N6", "M32_N32"])
@pytest.mark.parametrize("kind", ["int", "frac"])
def test_matches_public_code(vectors, size, kind):
    channel, sent = vectors("channel"), vectors("modulator")[f"s_{size}"]
    rows, columns = channel[f"Y_{kind}_{size}"].shape
    wf = ho.Waveform(columns, rows, max_delay=5, pattern="none", blocks_per_frame=1)
    start = wf.frame_length - sent.size
    bins = channel[f"doppler_{kind}"]
    gains = channel["gains"] * np.exp(-2j * np.pi * bins * start / sent.size)
    rays = map(ho.Ray, channel["delays"], bins * wf.doppler_bin_hz, gains)
    scenario = ho.Scenario(snr_db=200, elements_x=1, elements_y=1, rays=tuple(rays))
    frame = np.concatenate([np.zeros(start - 5), sent[-5:], sent])
    received = ho.emulate(wf, scenario, frame, [0.0]).samples[start:]
    assert abs(received - channel[f"r_{kind}_{size}"]).max() < 1e-5


def test_matches_a_sum_over_elements_on_the_running_stream(rng, simd):
    wf = ho.Waveform(50, 6, blocks_per_frame=3)
    scenario = ho.Scenario(snr_db=200, elements_x=5, elements_y=19, gain_correlation=0.5)
    sent = oracle.noise(rng, wf.frame_length)
    phases = rng.uniform(-9, 9, (3, 95))
    got = ho.emulate(wf, scenario, sent, phases, frame=4)

    paths = ho.draw_paths(wf, scenario, 4)
    x, y = np.divmod(np.arange(95), 19)
    towards_bs = np.exp(-1j * np.pi * (x * 20 - y * 10) / np.sqrt(3000))
    expected = np.zeros_like(sent)
    for block in range(3):
        n = np.arange(262 + 328 * block, 568 + 328 * block)
        for p, delay in enumerate(paths.delay):
            arriving = np.exp(-1j * np.pi * (x * paths.u[p] + y * paths.v[p]))
            beam = np.mean(towards_bs.conj() * np.exp(1j * phases[block]) * arriving)
            turned = np.exp(2j * np.pi * paths.doppler_hz[p] * (n - delay) / 20e6)
            expected[n] += paths.gains[block, p] * beam * turned * sent[n - delay]
    assert abs(got.samples - expected).max() < 1e-5


def test_snr_modes(rng):
    wf = ho.Waveform()
    sent = wf.modulate_frame(rng.integers(0, 2, (20, wf.bits_per_block)))
    phases = rng.uniform(0, 7, (20, 4096))
    clean = ho.emulate(wf, ho.Scenario(snr_db=200), sent, phases).samples
    noisy = ho.emulate(wf, ho.Scenario(snr_db=10), sent, phases).samples
    assert wf.split_frame(clean).var() / np.var(noisy - clean) == pytest.approx(10, rel=0.02)
    fixed = ho.emulate(wf, ho.Scenario(snr_db=10, snr_mode="fixed"), sent, phases).samples
    assert np.var(fixed - clean) == pytest.approx(0.1 / 8, rel=0.02)


def test_noise_is_white_and_gaussian_far_into_its_tails():
    wf = ho.Waveform(1024, 64, blocks_per_frame=100)
    scenario = ho.Scenario(snr_db=0, snr_mode="fixed", bs_antennas=1, speed_kmh=0)
    silence, phases = np.zeros(wf.frame_length), np.zeros((100, 4096))
    one, other = (ho.emulate(wf, scenario, silence, phases, frame).samples for frame in (0, 1))
    parts = abs(np.concatenate([one, other]).view(np.float32)) * np.sqrt(2)
    for sigmas in 1, 2, 3, 4, 4.5, 5:
        expected = parts.size * math.erfc(sigmas / np.sqrt(2))
        assert abs(np.count_nonzero(parts > sigmas) - expected) < 4 * np.sqrt(expected)
    for partner in other, one.conj(), np.roll(one, 1), np.roll(one, 16):
        assert abs(np.mean(one * partner.conj())) < 4 / np.sqrt(one.size)


def test_paths_have_the_stated_statistics():
    wf, scenario = ho.Waveform(), ho.Scenario(gain_correlation=0.8)
    draws = [ho.draw_paths(wf, scenario, frame) for frame in range(2000)]
    gains = np.array([draw.gains for draw in draws])
    assert all(len(set(draw.delay)) == 3 for draw in draws)
    assert np.mean(abs(gains) ** 2, axis=0).sum(axis=1) == pytest.approx([1] * 20, rel=0.06)
    assert 3 * np.mean(gains[:, 1:] * gains[:, :-1].conj()) == pytest.approx(0.8, abs=0.02)
    assert np.std([draw.doppler_hz for draw in draws]) == pytest.approx(6227 / 2**0.5, rel=0.02)


def test_bad_phases_are_refused():
    wf, scenario = ho.Waveform(), ho.Scenario()
    with pytest.raises(ValueError, match="it must have 20"):
        ho.emulate(wf, scenario, np.ones(wf.frame_length), np.zeros((3, 4096)))
    with pytest.raises(ValueError, match="finite"):
        ho.emulate(wf, scenario, np.ones(wf.frame_length), np.full((20, 4096), np.nan))
