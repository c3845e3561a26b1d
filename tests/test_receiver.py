import importlib
import math

import numpy as np
import pytest
from gr_hrisotfs.study.frames import ArrayLink

import gr_hrisotfs as ho
import oracle
from support import paper_link, python

BOTH = pytest.mark.parametrize("detector", ["mp", "ep"])
EXHAUSTIVE = pytest.mark.exhaustive


def receive(
    rng, wf, snr_db, blocks=3, delays=(0, 2, 5), bins=(1.1, -0.6, 0.3), gains=(0.8, 0.5j, -0.33)
):
    bits = rng.integers(0, 2, (blocks, wf.bits_per_block))
    y = oracle.block_channel(wf.modulate(bits), delays, bins, gains)
    return bits, y + 10 ** (-snr_db / 20) * oracle.noise(rng, *y.shape)


@BOTH
@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_reports_paths_and_noise_at_any_scale(rng, detector, scale):
    wf = ho.Waveform()
    bits, y = receive(rng, wf, 20)
    out = ho.Receiver(wf, detector).decode(scale * y)
    assert np.array_equal(out.bits, bits)
    assert np.array_equal(out.llr > 0, bits)
    # mp's noise is 4% high on average, and its noise and gains scatter about twice as far as ep's.
    bias_db, spread_db, gain_error = (0.17, 0.45, 0.03) if detector == "mp" else (0, 0.28, 0.012)
    noise_db = 10 * np.log10(out.noise_var / scale**2)
    assert noise_db == pytest.approx([bias_db - 20] * 3, abs=spread_db)
    assert out.snr_db == pytest.approx([20.1 - bias_db] * 3, abs=spread_db + 0.05)
    for found in out.paths:
        # About one block in 700 also reports false paths, 30 dB down or more. They take a little
        # from the true paths' gains.
        strong = abs(found.gain) > 0.1 * scale
        assert np.sum(abs(found.gain[~strong] / scale) ** 2) < 10**-2.5
        paths = found[strong]
        assert list(paths.delay) == [0, 2, 5]
        assert paths.doppler_hz / wf.doppler_bin_hz == pytest.approx([1.1, -0.6, 0.3], abs=0.01)
        tolerance = gain_error if strong.all() else 0.03
        assert paths.gain / scale == pytest.approx([0.8, 0.5j, -0.33], abs=tolerance)


@BOTH
@pytest.mark.parametrize(
    "settings",
    [
        {"modulation": "bpsk"},
        {"modulation": "16qam", "pattern": "guarded"},
        {"pattern": "minimal", "pilot_gap_db": 20},
        {"pattern": "minimal-guarded", "pilot_gap_db": 14},
        {"delay_bins": 100, "doppler_bins": 12},
        {"delay_bins": 45, "doppler_bins": 21},
        {"delay_bins": 64, "doppler_bins": 32, "max_delay": 15},
    ],
)
@pytest.mark.parametrize("snr_db", [28, 200])
def test_decodes_other_waveforms(rng, detector, settings, snr_db):
    wf = ho.Waveform(**settings)
    bits, y = receive(rng, wf, snr_db, delays=(0, 2, wf.max_delay))
    out = ho.Receiver(wf, detector, 1.3 * wf.doppler_bin_hz).decode(y)
    assert out.ok.all()
    assert np.array_equal(out.bits, bits)


@BOTH
def test_a_flat_channel_gives_the_closed_form_ber(rng, detector):
    wf = ho.Waveform()
    # A fractional Doppler puts short cycles in the graph of mp, which then is not exact.
    bits, y = receive(rng, wf, 7, 10, [3], [0.77 if detector == "ep" else 1], [1j])
    ber = np.mean(ho.Receiver(wf, detector).decode(y).bits != bits)
    assert ber == pytest.approx(math.erfc(math.sqrt(10**0.7 / 2)) / 2, rel=0.12)


@pytest.mark.parametrize(
    ("settings", "draws", "limit"),
    [
        ({"snr_db": 12.5}, 500, 4e-5),
        pytest.param({"snr_db": 13, "speed_kmh": 480}, 500, 1.5e-5, marks=EXHAUSTIVE),
        ({"snr_db": 21, "modulation": "16qam"}, 500, 1e-5),
        pytest.param({"snr_db": 25, "modulation": "16qam"}, 500, 1e-6, marks=EXHAUSTIVE),
        pytest.param(
            {"snr_db": 14, "pattern": "minimal", "pilot_gap_db": 10, "speed_kmh": 480},
            500,
            5e-6,
            marks=EXHAUSTIVE,
        ),
        ({"snr_db": 14, "detector": "mp", "blocks_per_frame": 2}, 200, 2e-5),
        pytest.param(
            {"snr_db": 25, "detector": "mp", "blocks_per_frame": 2, "modulation": "16qam"},
            200,
            2e-5,
            marks=EXHAUSTIVE,
        ),
    ],
)
def test_ber_over_the_whole_link(settings, draws, limit):
    """A limit is 1.5 to 4 times the worst BER of six seeds: the more, the fewer errors it rests on,
    since a single burst can then double the count."""
    link = ArrayLink(paper_link(**{"blocks_per_frame": 4} | settings))
    frames = map(link.transmit, range(draws))
    assert (
        np.mean([np.mean(link.receiver.decode(f.blocks).bits != f.bits) for f in frames]) <= limit
    )


def test_the_stored_ber_curves_have_not_moved(root, tmp_path):
    out = python(root / "benchmarks" / "ber_curves.py", "--quick", cwd=tmp_path)
    assert out.count("; stored") == 5


@BOTH
@pytest.mark.parametrize("text", [b"\0", b"Hello world\n"])
def test_bits_that_are_not_random_decode(rng, detector, text):
    wf = ho.Waveform(modulation="16qam")
    bits = np.resize(np.unpackbits(np.frombuffer(text, np.uint8)), (2, wf.bits_per_block))
    y = oracle.block_channel(wf.modulate(bits), [0, 3], [1.1, -0.4], [0.9, 0.4j])
    out = ho.Receiver(wf, detector).decode(y + 0.03 * oracle.noise(rng, *y.shape))
    assert np.array_equal(out.bits, bits)


@pytest.mark.parametrize("bins", [-7.5, 7.5])
def test_a_doppler_at_the_limit_decodes(rng, bins):
    wf = ho.Waveform()
    bits, y = receive(rng, wf, 20, 4, [1, 4], [bins, 2], [0.9, 0.4])
    assert np.array_equal(ho.Receiver(wf, "ep", wf.doppler_limit_hz).decode(y).bits, bits)


@pytest.mark.parametrize("pattern", ["proposed", "minimal"])
def test_noise_is_never_ok(rng, pattern):
    receiver = ho.Receiver(ho.Waveform(pattern=pattern))
    assert not any(receiver.decode(oracle.noise(rng, 4, 4096)).ok.any() for _ in range(50))


def test_ep_resolves_dopplers_on_one_tap(rng):
    """About one block in thirty reports a path too many."""
    wf, bins, resolved = ho.Waveform(), (-0.9, 0.8, 0.1, 0.7), 0
    for _ in range(20):
        bits, y = receive(rng, wf, 22, 3, (1, 1, 4, 4), bins, (0.6, 0.5j, 0.45, -0.4j))
        out = ho.Receiver(wf).decode(y)
        assert np.array_equal(out.bits, bits)
        for paths in out.paths:
            paths = np.sort(paths, order=["delay", "doppler_hz"])
            resolved += list(paths.delay) == [1, 1, 4, 4] and np.allclose(
                paths.doppler_hz / wf.doppler_bin_hz, bins, rtol=0, atol=0.05
            )
    assert resolved >= 50


def two_taps(rng, wf, snr_db):
    gains = np.array([1, rng.uniform(0.85, 1)]) * np.exp(2j * np.pi * rng.random(2))
    paths = rng.permutation(7)[:2], rng.uniform(-1.25, 1.25, 2), gains / np.linalg.norm(gains)
    return *receive(rng, wf, snr_db, 2, *paths), paths


def test_ep_has_no_floor_on_two_equal_taps(rng):
    """With no search for bursts it makes 30 times the errors of mp."""
    wf = ho.Waveform(modulation="qpsk", pattern="proposed", pilot_gap_db=6)
    receivers = [ho.Receiver(wf, name, estimator="joint") for name in ("ep", "mp")]
    draws = (two_taps(rng, wf, 13.5) for _ in range(250))
    ep, mp = np.sum([[np.sum(r.decode(y).bits != b) for r in receivers] for b, y, _ in draws], 0)
    assert mp >= 20
    assert ep <= 2 * mp


def test_perfect_csi_needs_no_pilots_to_finish_a_block(rng):
    """Blocks that were handed out before the search had a BER of 5e-3."""
    wf, wrong = ho.Waveform(modulation="qpsk", pattern="none"), []
    receiver = ho.Receiver(wf, "ep")
    for _ in range(50):
        bits, y, (delays, bins, gains) = two_taps(rng, wf, 14)
        paths = ho.make_paths(delays, bins * wf.doppler_bin_hz, gains)
        wrong.append(receiver.decode_perfect_csi(y, 2 * [paths], 10**-1.4).bits != bits)
    assert np.mean(wrong) < 1e-4


@pytest.mark.parametrize("grid", [(256, 16), (100, 12), (64, 32)])
@pytest.mark.parametrize(("modulation", "snr_db"), [("bpsk", 9), ("16qam", 21)])
def test_ep_is_about_as_likely_as_the_sent_symbols(rng, simd, grid, modulation, snr_db):
    """A burst that the search misses leaves the block less likely by 10 or more."""
    wf = ho.Waveform(*grid, modulation=modulation, pattern="proposed")
    receiver, missed = ho.Receiver(wf, "ep", 1.3 * wf.doppler_bin_hz), 0
    for _ in range(20):
        bits, y, (delays, bins, gains) = two_taps(rng, wf, snr_db)
        paths = ho.make_paths(delays, bins * wf.doppler_bin_hz, gains)
        decided = receiver.decode_perfect_csi(y, 2 * [paths], 10 ** (-snr_db / 10)).bits
        ours, sent = (
            np.sum(abs(y - oracle.block_channel(wf.modulate(b), delays, bins, gains)) ** 2, axis=1)
            for b in (decided, bits)
        )
        missed += np.sum(ours - sent > 10 * 10 ** (-snr_db / 10))
    assert missed <= 4


@pytest.mark.parametrize(
    ("modulation", "snr_db", "grid"),
    [
        pytest.param("bpsk", 5, {}, marks=EXHAUSTIVE),
        ("qpsk", 9, {}),
        ("16qam", 17, {}),
        pytest.param("64qam", 24, {}, marks=EXHAUSTIVE),
        pytest.param("16qam", 16, {"delay_bins": 64, "doppler_bins": 32}, marks=EXHAUSTIVE),
        pytest.param("qpsk", 9, {"max_delay": 12, "sync": True}, marks=EXHAUSTIVE),
    ],
)
def test_ep_llrs_predict_the_error_rate(modulation, snr_db, grid):
    link = ArrayLink(paper_link(modulation=modulation, snr_db=snr_db, blocks_per_frame=4, **grid))
    frames = [link.transmit(number) for number in range(100)]
    llr = np.ravel([link.receiver.decode(frame.blocks).llr for frame in frames]).astype(float)
    wrong = (llr > 0) != np.ravel([frame.bits for frame in frames])
    edges = [0, 1, 2, 3, 4, 6, 8, 10, 12, 16, np.inf]
    seen = np.histogram(abs(llr[wrong]), edges)[0]
    predicted = np.histogram(abs(llr), edges, weights=np.exp(-np.logaddexp(0, abs(llr))))[0]
    ratios = seen[seen >= 100] / predicted[seen >= 100]
    assert len(ratios) >= 4
    assert np.all((ratios > 1 / 2) & (ratios < 2))


def test_the_fit_of_the_llrs_has_the_cores_formula(rng, root, monkeypatch):
    """The core is within 0.1 of the exact sum of odds at each of two steps, and at its origin."""
    monkeypatch.syspath_prepend(root / "benchmarks")
    fit = importlib.import_module("fit_llr")
    wf = ho.Waveform()
    _, y, _ = two_taps(rng, wf, 10)
    _, raw, reports, _ = ho.Receiver(wf, raw_llr=True)._core.decode(y, None)
    sizes, hardness = abs(raw[0]), np.tile(reports[0].hardness, (raw.shape[1], 1)).T
    weights = np.concatenate([fit.in_core(name) for name in fit.FITTED])
    tempered = abs(ho.Receiver(wf).decode(y).llr[0])
    assert np.max(sizes - tempered) > 5
    assert tempered == pytest.approx(fit.Tempering(sizes, hardness, weights).llr, abs=0.3)
    monkeypatch.setattr(fit, "DRAWS", 2)
    assert np.isfinite(fit.run_cost(fit.observe(0, ("qpsk", "radio"))[0].T, weights)[1]).all()


@BOTH
@pytest.mark.parametrize("fault", ["zeros", "nan", "inf", "noise"])
@pytest.mark.parametrize("block", [0, 2])
def test_a_broken_block_fails_and_the_others_decode(rng, detector, fault, block):
    wf = ho.Waveform()
    bits, y = receive(rng, wf, 20, blocks=4)
    if fault in ("nan", "inf"):
        y[block, 77] = float(fault)
    else:
        y[block] = oracle.noise(rng, 4096) * (fault == "noise")
    out = ho.Receiver(wf, detector).decode(y)
    assert list(out.ok) == [b != block for b in range(4)]
    assert np.array_equal(out.bits[out.ok], bits[out.ok])
    assert np.isfinite(out.llr).all()


def test_ep_goes_on_after_an_overconfident_start(rng):
    """With max_delay 1 the pilots are few, and at first give too low a noise level."""
    wf = ho.Waveform(max_delay=1, modulation="16qam", pattern="proposed", pilot_gap_db=6)
    receiver = ho.Receiver(wf, "ep", wf.doppler_bin_hz)
    for _ in range(60):
        gains = rng.uniform(0.55, 0.75, 2) * np.exp(2j * np.pi * rng.random(2))
        bits, y = receive(rng, wf, 30, 1, (0, 1), rng.uniform(-0.9, 0.9, 2), gains)
        assert np.array_equal(receiver.decode(y).bits, bits)


def test_ep_does_not_pass_off_a_wrong_lock(rng):
    """Four weak pilots: many cold starts lock onto turned or shifted data."""
    wf = ho.Waveform(pattern="minimal", pilot_gap_db=3)
    receiver = ho.Receiver(wf)
    wrong = decoded = 0
    for _ in range(100):
        bits, y = receive(rng, wf, 16, 1, gains=(0.95, 0.25j, 0.15))
        out = receiver.decode(y)
        bad = np.mean(out.bits != bits) > 0.05
        wrong += bad and out.ok[0]
        decoded += not bad
    assert wrong <= 1
    assert decoded >= 80


@BOTH
def test_threads_and_earlier_calls_change_nothing(rng, detector):
    wf = ho.Waveform(64, 16, pattern="minimal", pilot_gap_db=8)
    _, y = receive(rng, wf, 9, blocks=9)
    y[1] = 0
    expected = ho.Receiver(wf, detector, 25e3).decode(y)
    for threads in 1, 2, 5:
        receiver = ho.Receiver(wf, detector, 25e3, threads)
        receiver.decode(oracle.noise(rng, 11, wf.block_length))
        out = receiver.decode(y)
        assert np.array_equal(out.llr, expected.llr)
        assert np.array_equal(out.iterations, expected.iterations)


@BOTH
def test_simd_targets_give_the_same_decisions(rng, detector, simd):
    wf = ho.Waveform()
    _, y = receive(rng, wf, 11)
    out = ho.Receiver(wf, detector).decode(y)
    ho.set_simd_target(ho.simd_targets()[0])
    best = ho.Receiver(wf, detector).decode(y)
    assert np.all(abs(best.llr[out.bits != best.bits]) < 0.05)
    assert np.median(abs(out.llr - best.llr)) < 0.01


def test_bad_input_is_refused():
    wf = ho.Waveform()
    with pytest.raises(ValueError, match=r"max_doppler_hz is 50000; it must be from 0 to 36621"):
        ho.Receiver(wf, max_doppler_hz=5e4)
    with pytest.raises(ValueError, match="'zf'; it must be one of mp, ep"):
        ho.Receiver(wf, "zf")
    with pytest.raises(ValueError, match="threads is 0"):
        ho.Receiver(wf, threads=0)
    with pytest.raises(ValueError, match="messages of detector mp"):
        ho.Receiver(ho.Waveform(1024, 256), "mp")
    with pytest.raises(ValueError, match=r"shape \(2, 4000\); it must be \(blocks, 4096\)"):
        ho.Receiver(wf).decode(np.ones((2, 4000)))
    with pytest.raises(ValueError, match="no pilots"):
        ho.Receiver(ho.Waveform(pattern="none")).decode(np.ones(4096))
    with pytest.raises(ValueError, match="delay is 7; it must be from 0 to 6"):
        ho.Receiver(wf).decode_perfect_csi(np.ones(4096), [ho.make_paths(7, 0, 1)], 0.1)
