"""The OFDM baseline."""

import json

import numpy as np
import pytest
from gr_hrisotfs.ofdm import Ofdm, OfdmReceiver
from gr_hrisotfs.study.frames import ArrayLink
from scipy.special import erfc

import gr_hrisotfs as ho
from gr_hrisotfs.modem.waveform import MODULATIONS
from gr_hrisotfs.study import StopRule, Sweep
from support import PAPER, paper_flags, paper_link

OFDM = {"scheme": "ofdm", "blocks_per_frame": 4}


def outcomes(frames, **settings):
    """For each frame: what was sent, and what the estimator and perfect CSI make of it."""
    link = ArrayLink(paper_link(**OFDM | settings))
    for frame in map(link.transmit, range(frames)):
        known = link.receiver.decode_perfect_csi(
            frame.blocks, frame.truth.paths, frame.truth.noise_var
        )
        yield frame.bits, link.receiver.decode(frame.blocks), known


def test_a_flat_channel_gives_the_closed_form_once_the_overhead_is_counted(rng):
    waveform, snr = ho.Waveform(256, 16, max_delay=6, modulation="qpsk"), 10**0.6
    ofdm = Ofdm(waveform, 6300)
    bits = rng.integers(0, 2, (60, ofdm.payload.bits_per_block))
    sent = ofdm.modulate(bits)
    power = np.mean(abs(sent) ** 2)
    assert power == pytest.approx(
        np.mean(abs(waveform.modulate(rng.integers(0, 2, 8000))) ** 2), rel=0.01
    )
    heard = sent + (power / snr / 2) ** 0.5 * (
        rng.normal(size=sent.shape) + 1j * rng.normal(size=sent.shape)
    )
    out = OfdmReceiver(ofdm).decode_perfect_csi(heard, [ho.make_paths(0, 0, 1)] * 60, power / snr)
    energy = (len(ofdm.data_cells) + 10**0.3 * ofdm.is_pilot.sum()) * (1 + 6 / ofdm.carriers)
    low, high = (erfc((snr * 4102 / energy * 10 ** (db / 10) / 2) ** 0.5) / 2 for db in (0.1, -0.1))
    assert low < np.mean(out.bits != bits) < high


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_one_fast_path_is_only_a_carrier_offset(modulation):
    for bits, *outs in outcomes(3, modulation=modulation, paths=1, speed_kmh=1000, snr_db=35):
        assert all(np.array_equal(out.bits, bits) for out in outs)


def test_the_spacing_widens_with_the_doppler():
    slow, fast = (Ofdm(ho.Waveform(), doppler_hz) for doppler_hz in (500, 26_000))
    assert slow.carriers > 4 * fast.carriers
    assert slow.is_pilot.sum() < fast.is_pilot.sum()


def test_the_llrs_allow_for_interference_between_carriers():
    """With no noise to speak of, that interference makes the errors."""
    seen, expected = np.zeros(2), np.zeros(2)
    for bits, *outs in outcomes(30, modulation="64qam", speed_kmh=1000, snr_db=50):
        seen += [np.sum(out.bits != bits) for out in outs]
        expected += [np.sum(1 / (1 + np.exp(np.minimum(abs(out.llr), 50)))) for out in outs]
    assert seen.min() > 1000
    assert np.all(abs(np.log2(seen / expected)) < 1)


@pytest.mark.exhaustive
def test_the_estimator_is_within_a_decibel_of_perfect_csi():
    code = {"fec": "ldpc", "code_rate": "1/2", "speed_kmh": 240}
    known = sum(np.sum(~out.ok) for *_, out in outcomes(40, **code, snr_db=2.2))
    estimated = sum(np.sum(~out.ok) for _, out, _ in outcomes(40, **code, snr_db=3.2))
    assert 0 < known >= estimated


def test_both_schemes_see_one_channel_and_simulate_counts_as_a_sweep(cli, refusal):
    otfs, ofdm = (ArrayLink(paper_link(scheme=name)).transmit(3).truth for name in ("otfs", "ofdm"))
    assert np.array_equal(otfs.paths[5], ofdm.paths[5])
    assert otfs.noise_var == pytest.approx(ofdm.noise_var, rel=0.03)
    result = json.loads(cli(f"simulate {paper_flags(**OFDM)} --snr-db 9 --frames 8 --json")[1])
    (row,) = Sweep({"snr_db": [9]}, PAPER | OFDM, StopRule(1, 1, 8)).run("out")
    assert result["bit_errors"] == row["bit_errors"] > 0
    assert "carriers" in cli("simulate --scheme ofdm --frames 1")[1]
    assert "on arrays alone" in refusal("export set.npz --scheme ofdm")


def test_settings_of_otfs_alone_are_named_and_left_out(cli, refusal):
    _, out, error = cli("simulate --scheme ofdm --frames 1 --detector mp --fec ldpc --json")
    assert "detector has no effect" in error
    assert "detector" not in json.loads(out) and json.loads(out)["code_rate"] == "1/2"
    assert "with scheme ofdm" in refusal("sweep --scheme ofdm --vary detector=ep,mp --out out")
