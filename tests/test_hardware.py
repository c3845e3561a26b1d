"""The emulated impairments, against their formulas."""

import csv
from pathlib import Path

import numpy as np
import pmt
import pytest
import yaml
from gnuradio import blocks as stock
from gnuradio import gr
from scipy import signal

import gr_hrisotfs as ho
from captures import noise
from gr_hrisotfs import blocks
from gr_hrisotfs.flowgraphs import LinkFlowgraph
from gr_hrisotfs.link.link import Link
from gr_hrisotfs.study.impairments import through
from support import SMALL, paper_link, python, run

ONES = np.ones(1 << 21, np.complex64)


def impaired(samples, rate=20e6, **settings):
    return through(samples, blocks.RadioImpairments(rate, 0.5, **settings))


def test_a_linewidth_is_a_random_walk():
    turned = impaired(ONES, linewidth_hz=300)
    for lag in 1, 100:
        steps = np.angle(turned[lag:] * turned[:-lag].conj())
        assert steps.var() == pytest.approx(lag * 2 * np.pi * 300 / 20e6, rel=0.03)


@pytest.mark.parametrize(("rate", "carrier_hz"), [(20e6, 28e9), (2e6, 3.5e9), (400e6, 60e9)])
def test_the_mask_is_that_of_tr_38803(rate, carrier_hz):
    phase = np.unwrap(np.angle(impaired(ONES, rate, phase_mask="tr38803", carrier_hz=carrier_hz)))
    f, density = signal.welch(phase.astype(float), rate, nperseg=1 << 15)
    f, density = f[8:], density[8:] / 2
    zeros = (1 + (f / 3e3) ** 2.37) * (1 + (f / 550e3) ** 2.7) * (1 + (f / 280e6) ** 2.53)
    poles = (1 + f**3.3) * (1 + (f / 1.6e6) ** 3.3) * (1 + f / 30e6)
    ratio = density / (10**3.2 * zeros / poles * (carrier_hz / 29.55e9) ** 2)
    for first in 0, 8, 32, 128, 512, 2048, 7000:
        assert abs(10 * np.log10(ratio[first : 2 * first + 8].mean())) < 1, first


def test_the_amplifier_the_mixer_and_the_converter_in_turn(rng):
    x = 0.5 * noise(rng, 10_000)
    y = x / (1 + (abs(x) / (0.5 * 10**0.3)) ** 6) ** (1 / 6)
    assert np.allclose(impaired(x, backoff_db=6, rapp_smoothness=3), y, atol=1e-6)
    y += 0.1 * y.conj()
    settings = {"backoff_db": 6, "rapp_smoothness": 3, "image_db": -20}
    assert np.allclose(impaired(x, **settings), y, atol=1e-6)
    parts = impaired(x, **settings, adc_bits=3, adc_headroom_db=0).view(np.float32)
    assert np.array_equal(np.unique(parts), (np.arange(8) - 3.5) / 8)
    assert abs(parts - np.clip(y.view(np.float32), -0.5, 0.5)).max() < 1 / 16 + 1e-6


def test_the_block_passes_tags_and_is_the_same_however_it_is_cut(rng):
    x = noise(rng, 20_000)
    tag = gr.tag_t()
    tag.offset, tag.key, tag.value = 12_345, pmt.intern("key"), pmt.PMT_T
    block = blocks.RadioImpairments(2e6, seed=3, linewidth_hz=50)
    cut = run(stock.vector_source_c(x, False, 1, [tag]), block, stock.vector_sink_c(), max_items=77)
    assert np.array_equal(cut.data(), impaired(x, 2e6, seed=3, linewidth_hz=50))
    assert [passed.offset for passed in cut.tags()] == [12_345]


@pytest.mark.parametrize(
    ("settings", "snr_db"),
    [({"image_db": -20}, 20), ({"adc_bits": 5}, 17.9), ({"backoff_db": 3}, 18.5)],
    ids=str,
)
def test_a_scenarios_distortion_shows_in_the_receivers_snr(settings, snr_db):
    """The image's level; 6.02 b + 1.76 - 14 dB; and Rapp's curve on a Gaussian signal."""
    link = Link(paper_link(snr_db=60, paths=1, **settings))
    assert link.receiver.decode(link.transmit(0).blocks).snr_db.mean() == pytest.approx(
        snr_db, abs=1
    )


def test_a_scenario_has_an_oscillator_at_each_end_and_the_truth_has_their_mean_phase():
    experiment = paper_link(snr_db=25, linewidth_hz=100)
    link = Link(experiment)
    found = [link.receiver.decode(link.transmit(k).blocks).linewidth_hz for k in range(6)]
    assert np.median(found) == pytest.approx(200, rel=0.4)
    reading = LinkFlowgraph(experiment, 2).measure()
    assert (reading.bit_errors, reading.gain_nmse_db < -10) == (0, True)


def test_a_sweep_varies_them(cli):
    small = " ".join(f"--set {key}={value}" for key, value in SMALL.items())
    stop = "--max-bits 1 --min-frames 8 --workers 1"
    assert cli(f"sweep --vary backoff_db=-10,none {small} {stop} --out s")[0] == 0
    rows = list(csv.DictReader(next(Path("s").glob("*.csv")).read_text().splitlines()))
    assert float(rows[0]["ber"]) > 0.01 > float(rows[1]["ber"])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"image_db": 25}, "the image is below the signal"),
        ({"linewidth_hz": 1, "phase_mask": "tr38803"}, "give one"),
        ({"adc_bits": 2.5}, "a whole number"),
    ],
)
def test_impossible_settings_are_refused(settings, cause):
    for make in ho.Scenario, lambda **given: blocks.RadioImpairments(2e6, **given):
        with pytest.raises(ValueError, match=cause):
            make(**settings)


@pytest.mark.exhaustive
def test_the_block_and_an_offset_run_from_companion(root, tmp_path):
    graph = yaml.safe_load((root / "examples/file_link.grc").read_text())
    named = {block["name"]: block for block in graph["blocks"]}
    tuning = {
        "offset_hz": "0.05 * waveform.sample_rate",
        "max_carrier_hz": "waveform.sample_rate / 5",
    }
    named["receiver"]["parameters"] |= tuning
    settings = {"linewidth_hz": "1", "image_db": "-25", "adc_bits": "8", "backoff_db": "9"}
    named["radios"] |= {"id": "hrisotfs_radio_impairments", "parameters": settings}
    (tmp_path / "link.grc").write_text(yaml.safe_dump(graph, sort_keys=False))
    python("-m", "gr_hrisotfs", "grc", "link.grc", "--compile", cwd=tmp_path, HOME=tmp_path)
    assert "the file is whole" in python("file_link.py", cwd=tmp_path)
