"""A surface that finds our frames in a bare stream."""

import numpy as np
import pytest

import gr_hrisotfs as ho
from physics import on_air
from stream_oracle import band_noise
from support import sampled

QUIET = {"snr_mode": "fixed", "snr_db": 200}
SHORT = {"delay_bins": 64, "blocks_per_frame": 4}
STILL = {"user_position_m": (3, -2, 9), **QUIET}


def bursts(waveform, rng, *plan):
    """For each (silent symbols, blocks) a frame. Returns the symbols, and for each block the first
    that the surface must absorb, the first that it must reflect, and the one after the last."""
    core, pieces, spans = waveform.core, [], []
    for silence, blocks in plan:
        start = sum(map(len, pieces)) + silence
        sent = waveform.modulate_frame(rng.integers(0, 2, (blocks, waveform.bits_per_block)))
        pieces += [np.zeros(silence), sent]
        for b in range(blocks):
            last = core.block_start(b) + waveform.block_length
            spans.append(start + np.array([core.segment_start(b), core.reflect_start(b), last]))
    symbols = np.concatenate([*pieces, np.zeros(100)])
    return np.pad(symbols, (0, -len(symbols) % 1000)), np.array(spans)


def judge(waveform, scenario, symbols, spans, per_symbol, carrier=0.05, offset=0, clock=0):
    """Each block's loss in dB under the ideal beam. No block may have a hole in it, and all that
    comes between blocks must be absorbed."""
    sent, rate = on_air(symbols, per_symbol * (1 + clock), carrier + offset), waveform.sample_rate
    ours, ideal = (
        ho.StreamEmulator(scenario, per_symbol * rate, way, 1, waveform, offset_hz=offset * rate)
        for way in ("preamble", "ideal")
    )
    power, best = (abs(e(sent)[e.latency :]) ** 2 for e in (ours, ideal))
    losses = []
    for first, reflected, last in spans:
        at = np.rint(
            np.array([first + 8, reflected - 8, reflected, last]) * len(sent) / len(symbols)
        )
        absorbed, block = slice(*at[:2].astype(int)), slice(*at[2:].astype(int))
        assert power[block].min() > 1e-16
        assert power[absorbed].max(initial=0) < 1e-16
        losses.append(10 * np.log10(best[block].sum() / power[block].sum()))
    return np.array(losses)


CASES = [
    (2.5, 0.05, 0, {}),
    (1.4, -0.1, 0, {}),
    (9.37, 0.3, -2.5, {}),
    (2, -0.1, 0, {"sensing_snr_db": 0}),
    (1, 0.02, 0, {}),
    (40, 0.1, 11, {}),
    (2, 0.07, 0, {"elements_x": 8, "elements_y": 8}),
    (2, 0.07, 0, {"elements_x": 16, "elements_y": 16, "rf_chains": 2}),
    (2, 0.07, 0, {"user_position_m": (0.5, 0.2, 1.5)}),
]


@pytest.mark.parametrize(("per_symbol", "carrier", "offset", "settings"), sampled(CASES, 0, 2, 3))
def test_each_block_has_its_beam_from_the_first_frame_on(
    per_symbol, carrier, offset, settings, rng
):
    waveform = ho.radio_waveform(**SHORT)
    symbols, spans = bursts(waveform, rng, (rng.integers(8, 500), 4), (0, 4), (0, 4))
    scenario = ho.Scenario(**STILL | settings)
    assert judge(waveform, scenario, symbols, spans, per_symbol, carrier, offset).max() < 0.5


@pytest.mark.parametrize("gap", sampled([0, 5, 16, 40, 300, 20_000], 0, 4))
def test_bursts_and_short_frames_have_their_beams(gap, rng):
    waveform = ho.radio_waveform(**SHORT)
    symbols, spans = bursts(waveform, rng, (10, 1), (gap, 2), (gap, 4), (gap, 3))
    spans[[1, 3, 7], 0] = spans[[1, 3, 7], 1]  # a preamble that is not due is heard under the beam
    assert judge(waveform, ho.Scenario(**STILL), symbols, spans, 2.5).max() < 0.5


@pytest.mark.parametrize("clock", sampled([100e-6, -100e-6], 0))
def test_the_pilots_follow_the_user_and_the_clock_through_slow_frames(clock, rng):
    waveform = ho.radio_waveform(sample_rate=1e6)
    scene = ho.Scene((-2, -3, 8), (15, 0, 0), 0.2, [(9, 0, 30)])
    symbols, spans = bursts(waveform, rng, (50, 20), (0, 3))
    scenario = ho.Scenario(drive=scene.drive(28e9), **QUIET)
    assert judge(waveform, scenario, symbols, spans, 2, clock=clock).mean() < 0.3


@pytest.mark.parametrize("silence", sampled([0, 130, 290, 500], 1))
def test_the_first_preamble_is_heard_while_the_level_is_not_yet_known(silence, rng):
    waveform = ho.Waveform(**SHORT)
    symbols, _ = bursts(waveform, rng, (silence, 4))
    emulator = ho.StreamEmulator(ho.Scenario(**STILL), 20e6, "preamble", None, waveform)
    heard = waveform.split_frame(emulator(symbols)[silence + 7 :][: waveform.frame_length])
    assert np.allclose(abs(heard).mean(axis=1), abs(heard[-1]).mean(), rtol=0.1)
    assert heard.std() > 0.9


def test_a_faint_ray_among_others_gets_its_beam(rng):
    """At the street's start, an element hears over 10 dB less than `sensing_snr_db`."""
    waveform, drive = ho.radio_waveform(**SHORT), ho.read_drive(ho.example_path("street.csv"))
    scenario = ho.Scenario(drive=drive, sensing_snr_db=5, **QUIET)
    symbols, spans = bursts(waveform, rng, (20, 4), (0, 4), (0, 4))
    spans[:, 0] = spans[:, 1]
    assert judge(waveform, scenario, symbols, spans, 2.5).mean() < 0.5


def test_a_start_within_a_frame_waits_for_the_next(rng):
    waveform = ho.radio_waveform(**SHORT)
    symbols, spans = bursts(waveform, rng, (0, 4), (0, 4))
    symbols[: rng.integers(300, 2000)] = 0
    assert judge(waveform, ho.Scenario(**STILL), symbols, spans[4:], 2).max() < 0.5


@pytest.mark.parametrize("kind", ["noise", "tone", "silence"])
def test_a_foreign_signal_gets_no_beam(kind, rng):
    signal = band_noise(60_000, rng, 0.5) if kind == "noise" else np.exp(0.3j * np.arange(60_000))
    emulator = ho.StreamEmulator(ho.Scenario(**STILL), 40e6, "preamble", 1, ho.radio_waveform())
    assert abs(emulator(signal * (kind != "silence"))).max() < 1e-8


def test_the_cutting_of_the_stream_does_not_matter(rng):
    waveform, scenario = ho.radio_waveform(**SHORT), ho.Scenario(**STILL | {"snr_db": 20})
    sent = on_air(bursts(waveform, rng, (70, 4), (0, 2), (900, 2))[0], 2.5, 0.05)
    whole, cut = (ho.StreamEmulator(scenario, 50e6, "preamble", None, waveform) for _ in range(2))
    cuts = np.concatenate([np.arange(600, 1000), np.sort(rng.integers(1000, len(sent), 60))])
    heard = np.concatenate([cut(piece) for piece in np.split(sent, cuts)])
    assert abs(heard - whole(sent)).max() < 1e-4 * abs(heard).max()


@pytest.mark.parametrize(
    ("rate", "settings", "offset_hz", "cause"),
    [
        (24e6, {}, 0, "1.4 to 2000 times the symbol rate"),
        (40e6, {}, 30e6, "offset_hz is 30000000"),
        (40e6, {"preamble_slots": 4}, 0, "must find the preamble before it ends"),
    ],
)
def test_what_cannot_be_found_is_refused(rate, settings, offset_hz, cause):
    waveform = ho.radio_waveform(**settings)
    with pytest.raises(ho.InputError, match=cause):
        ho.StreamEmulator(ho.Scenario(), rate, "preamble", 1, waveform, offset_hz=offset_hz)
