import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gr_hrisotfs as ho
import oracle
from gr_hrisotfs.modem.waveform import MODULATIONS, PATTERNS


@pytest.mark.parametrize("size", ["M256_N16", "M64_N8", "M12_N6", "M32_N32"])
def test_transforms_match_public_code(vectors, size):
    modulator, channel = vectors("modulator"), vectors("channel")
    grid = modulator[f"X_{size}"]
    assert abs(ho.dd_to_time(grid) - modulator[f"s_{size}"]).max() < 1e-5
    received = ho.time_to_dd(channel[f"r_frac_{size}"], doppler_bins=len(grid))
    assert abs(received - channel[f"Y_frac_{size}"]).max() < 1e-5


def test_transforms_take_batches(rng):
    grids = oracle.noise(rng, 2, 3, 6, 10)
    assert np.allclose(ho.time_to_dd(ho.dd_to_time(grids), doppler_bins=6), grids)


@given(
    st.integers(20, 300),
    st.sampled_from([8, 9, 12, 16, 20, 32, 48, 64]),
    st.sampled_from(MODULATIONS),
    st.sampled_from(PATTERNS),
)
def test_modulator_puts_gray_symbols_and_pilots_on_the_grid(columns, rows, modulation, pattern):
    wf = ho.Waveform(columns, rows, modulation=modulation, pattern=pattern, scramble=False)
    bits = np.random.default_rng(0).integers(0, 2, wf.bits_per_block)
    labels = bits.reshape(-1, wf.bits_per_symbol) @ 2 ** np.arange(wf.bits_per_symbol)[::-1]
    grid = wf.pilots.ravel()
    grid[oracle.data_cells(wf)] = oracle.constellation(wf.bits_per_symbol)[labels]
    assert abs(wf.modulate(bits)[0] - ho.dd_to_time(grid.reshape(rows, columns))).max() < 1e-5


@pytest.mark.parametrize(
    ("pattern", "pilots", "reserved"),
    [("proposed", 48, 96), ("guarded", 48, 288), ("minimal", 4, 4), ("minimal-guarded", 4, 8)],
)
def test_patterns_have_the_papers_overhead(pattern, pilots, reserved):
    wf = ho.Waveform(pattern=pattern, pilot_gap_db=10)
    assert (~wf.data_mask).sum() == reserved
    assert abs(wf.pilots[wf.pilots != 0]) ** 2 == pytest.approx([10] * pilots, rel=1e-5)


def test_the_scrambler_is_the_documented_prbs():
    sequence = [int(bit) for bit in f"{0x2B67A5:023b}"]
    for _ in range(8000):
        sequence.append(sequence[-23] ^ sequence[-18])
    expected = ho.Waveform(scramble=False).modulate(sequence[23:])
    assert np.array_equal(ho.Waveform().modulate(np.zeros(8000)), expected)


def test_pilots_have_low_sidelobes():
    x = ho.dd_to_time(ho.Waveform().pilots)
    for delay in range(1, 7):
        for doppler in np.arange(-5, 5, 0.25):
            echo = oracle.block_channel(x, [delay], [doppler], [1])
            assert abs(np.vdot(x, echo)) < 0.2 * np.vdot(x, x).real


def test_frame_has_preamble_pilots_and_prefixes(rng):
    wf = ho.Waveform(blocks_per_frame=2)
    bits = rng.integers(0, 2, (2, wf.bits_per_block))
    blocks, t = wf.modulate(bits), wf.training
    parts = t[-6:], *16 * [t], blocks[0, -6:], blocks[0], t[-6:], t, blocks[1, -6:], blocks[1]
    assert np.array_equal(wf.modulate_frame(bits), np.concatenate(parts))
    assert np.array_equal(wf.split_frame(np.concatenate(parts)), blocks)
    assert pickle.loads(pickle.dumps(wf)) == wf


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cp_length": 5}, "cp_length is 5; it must be from 6 to 256"),
        ({"delay_bins": 8}, "delay_bins is 8; it must be from 12 .*pilots"),
        ({"doppler_bins": 2, "pattern": "minimal"}, "doppler_bins is 2; it must be from 4"),
        ({"delay_bins": 8192, "doppler_bins": 64}, "delay_bins is 8192; it must be from 2 to 4096"),
        ({"modulation": "8psk"}, "'8psk'; it must be one of bpsk"),
        ({"pilot_gap_db": np.nan}, "pilot_gap_db is nan"),
        ({"delay_bins": 25.5}, "whole number"),
        ({"delay_bins": 10**12}, "too large"),
    ],
)
def test_impossible_waveforms_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        ho.Waveform(**settings)


def test_wrong_arrays_are_refused():
    wf = ho.Waveform()
    with pytest.raises(ValueError, match=r"shape \(2, 10\); it must be \(blocks, 8000\)"):
        wf.modulate(np.zeros((2, 10)))
    with pytest.raises(ValueError, match="holds 2"):
        wf.modulate(np.full(8000, 2))
    with pytest.raises(ValueError, match="multiple of doppler_bins"):
        ho.time_to_dd(np.zeros(100), doppler_bins=16)
