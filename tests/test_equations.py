"""The C++ detectors against the equations, written out on a small grid."""

import subprocess

import numpy as np
import pytest

import gr_hrisotfs as ho
import oracle

DELAYS, DOPPLERS, GAINS = [0, 1, 2], [0.37, -1.62, 1.0], [0.7j, -0.5, 0.4 + 0.3j]


def receive(rng, wf, noise_var):
    x = wf.modulate(rng.integers(0, 2, wf.bits_per_block))[0]
    y = oracle.block_channel(x, DELAYS, DOPPLERS, GAINS)
    return y + np.sqrt(noise_var) * oracle.noise(rng, y.size)


def core_llrs(wf, detector, iterations, y, noise_var):
    paths = ho.make_paths(DELAYS, np.multiply(DOPPLERS, wf.doppler_bin_hz), GAINS)
    receiver = ho.Receiver(wf, detector, max_iterations=iterations, raw_llr=True)
    return receiver.decode_perfect_csi(y, [paths], noise_var).llr[0]


def test_the_corrected_gamma_is_the_channel(rng):
    grid = oracle.noise(rng, 6, 10)
    y = oracle.block_channel(ho.dd_to_time(grid), [3], [-1.62], [1])
    assert np.allclose(
        oracle.paper_gamma(6, 10, 3, -1.62) @ grid.ravel(), ho.time_to_dd(y, 6).ravel()
    )


@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam", "64qam"])
def test_mp_symbol_messages(rng, simd, modulation):
    wf = ho.Waveform(10, 6, max_delay=2, modulation=modulation, scramble=False)
    y = receive(rng, wf, 0.05)
    graph = oracle.MessagePassing(wf, ho.time_to_dd(y, 6), DOPPLERS, GAINS, 0, 0.05)
    for iteration in range(3):
        expected = oracle.llrs(wf, *graph.update_symbols(0.6, iteration % 2))
        assert core_llrs(wf, "mp", iteration + 1, y, 0.05) == pytest.approx(expected, 5e-3, 5e-3)


def test_mp_joint_messages(rng, sanitized):
    wf = ho.Waveform(10, 6, max_delay=3, scramble=False)
    y = receive(rng, wf, 0.05)
    dopplers, start = np.array([*DOPPLERS, 0.5]), np.array([0.5j, -0.4, 0.3, 0.1])
    graph = oracle.MessagePassing(wf, ho.time_to_dd(y, 6), dopplers, start, 0.01, 0.05)
    to_centre = np.exp(2j * np.pi * dopplers * (0.5 - np.arange(4) / y.size))
    for iteration in range(3):
        posteriors = graph.update_gains(0.5, 0.3)
        expected = oracle.llrs(wf, *graph.update_symbols(0.6, iteration % 2))
    posteriors[:, 1] *= to_centre
    taps = np.column_stack([dopplers, start * to_centre])
    numbers = np.append(ho.time_to_dd(y, 6), taps).view(float)
    text = "10 6 3 3 0.01 0.05 0.6 0.5 0.3 " + " ".join(map(str, numbers))
    out = subprocess.check_output([sanitized / "message_graph"], input=text, text=True)
    gains, llrs = np.split(np.array(out.split(), float), [16])
    activity, real, imaginary, variance = gains.reshape(4, 4).T
    got = np.column_stack([activity, real + 1j * imaginary, variance])
    assert got == pytest.approx(posteriors, 5e-3, 1e-4)
    assert llrs == pytest.approx(expected, 5e-3, 5e-3)


@pytest.mark.parametrize("detector", ["mp", "ep"])
def test_em_dopplers_maximise_the_likelihood(rng, detector):
    """With the data decoded, Q is the squared error: its finite differences must vanish."""
    wf = ho.Waveform(64, 8, max_delay=2)
    bits = rng.integers(0, 2, wf.bits_per_block)
    x = wf.modulate(bits)[0]
    y = oracle.block_channel(x, DELAYS, DOPPLERS, GAINS) + 0.05 * oracle.noise(rng, x.size)
    out = ho.Receiver(wf, detector, 2 * wf.doppler_bin_hz).decode(y)
    assert np.array_equal(out.bits[0], bits)

    def cost(dopplers):
        echoes = [oracle.block_channel(x, [d], [k], [1]) for d, k in enumerate(dopplers)]
        return np.linalg.lstsq(np.transpose(echoes), y, rcond=None)[1][0] / 0.05**2

    found = out.paths[0].doppler_hz / wf.doppler_bin_hz
    for step in 1e-3 * np.eye(3):
        above, here, below = cost(found + step), cost(found), cost(found - step)
        assert (above - below) ** 2 / (8 * (above + below - 2 * here)) < 1


def test_eps_paths_are_near_the_bound(rng):
    """Nine real unknowns leave an error of 4.5 times the noise variance, summed over the block.

    With so few pilots, about one cold start in 1500 ends far from the true paths.
    """
    wf, errors = ho.Waveform(64, 8, max_delay=2), []
    for _ in range(400):
        x = wf.modulate(rng.integers(0, 2, wf.bits_per_block))[0]
        clean = oracle.block_channel(x, DELAYS, DOPPLERS, GAINS)
        receiver = ho.Receiver(wf, "ep", 2 * wf.doppler_bin_hz)
        paths = receiver.decode(clean + 0.05 * oracle.noise(rng, x.size)).paths[0]
        fit = oracle.block_channel(x, paths.delay, paths.doppler_hz / wf.doppler_bin_hz, paths.gain)
        errors.append(np.sum(abs(fit - clean) ** 2) / 0.05**2)
    near = [error for error in errors if error < 200]
    assert len(near) >= 398
    assert np.mean(near) < 8


@pytest.mark.parametrize(
    ("rows", "pattern", "modulation"),
    [(6, "proposed", "qpsk"), (32, "guarded", "64qam"), (5, "minimal", "16qam")],
)
def test_ep_equaliser_is_the_dense_lmmse_solution(rng, simd, rows, pattern, modulation):
    wf = ho.Waveform(20, rows, max_delay=2, pattern=pattern, modulation=modulation, scramble=False)
    y = receive(rng, wf, 0.1)
    expected = oracle.ep_llrs(wf, y, DELAYS, DOPPLERS, GAINS, 0.1)
    assert core_llrs(wf, "ep", 1, y, 0.1) == pytest.approx(expected, 2e-3, 2e-3)


@pytest.mark.parametrize("noise_var", [pytest.param(0.03, marks=pytest.mark.exhaustive), 0.003])
def test_a_long_slots_gains_are_interpolated_closely(rng, noise_var):
    wf = ho.Waveform(96, 16, max_delay=2, modulation="16qam", scramble=False)
    y = receive(rng, wf, noise_var)
    expected = oracle.ep_llrs(wf, y, DELAYS, DOPPLERS, GAINS, noise_var)
    assert core_llrs(wf, "ep", 1, y, noise_var) == pytest.approx(expected, 0.03, 0.03)


@pytest.mark.parametrize(
    ("modulation", "noise_var"),
    [pytest.param("qpsk", 0.25, marks=pytest.mark.exhaustive), ("16qam", 0.06)],
)
@pytest.mark.parametrize("delays", [[0, 1, 2], [0, 5, 12]], ids=["narrow", "the radio's band"])
def test_whole_ep_iterations(rng, simd, delays, modulation, noise_var):
    wf = ho.Waveform(48, 6, max_delay=delays[-1], modulation=modulation, scramble=False)
    x = wf.modulate(rng.integers(0, 2, wf.bits_per_block))[0]
    y = oracle.block_channel(x, delays, DOPPLERS, GAINS)
    y += np.sqrt(noise_var) * oracle.noise(rng, y.size)
    paths = ho.make_paths(delays, np.multiply(DOPPLERS, wf.doppler_bin_hz), GAINS)
    for iterations in 2, 3, 4:
        receiver = ho.Receiver(wf, "ep", max_iterations=iterations, raw_llr=True)
        out = receiver.decode_perfect_csi(y, [paths], noise_var)
        assert out.iterations[0] == iterations
        expected = oracle.ep_llrs(wf, y, delays, DOPPLERS, GAINS, noise_var, iterations)
        assert out.llr[0] == pytest.approx(expected, 5e-3, 5e-3)


def test_perfect_csi_mp_is_as_good_as_public_code(vectors):
    stored = vectors("mp_noisy")
    wf = ho.Waveform(32, 16, pattern="none", scramble=False)
    columns = stored["delays"], stored["dopplers"] * wf.doppler_bin_hz, stored["gains"]
    paths = list(map(ho.make_paths, *columns))
    out = ho.Receiver(wf, "mp").decode_perfect_csi(stored["r"], paths, stored["noise_var"])
    symbols = stored["X"].transpose(0, 2, 1)
    sent = np.stack([symbols.real > 0, symbols.imag > 0], axis=-1).reshape(20, -1)
    errors = np.count_nonzero(out.bits != sent)
    print(f"{errors} bit errors; the stored decisions have {stored['mp_bit_errors'].sum()}")
    assert errors <= 1.1 * stored["mp_bit_errors"].sum()
