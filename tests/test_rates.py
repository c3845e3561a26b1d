"""A radio's rate that is not twice the symbol rate, and the level of integer samples."""

import json
from pathlib import Path

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample

import gr_hrisotfs as ho
from gr_hrisotfs import blocks
from gr_hrisotfs.modem.rates import MOST_TERM, rational_steps
from gr_hrisotfs.study.impairments import through
from support import sampled

PAYLOAD = np.random.default_rng(5).integers(1, 256, 466 * 22, np.uint8)
RATES = [1.4e6, 1.9999e6, 2.0003e6, 2.048e6, 2.4e6, 3.141592e6, 8e6, 61.44e6]


@given(st.floats(1.4, 2000) | st.floats(-1e-3, 1e-3).map(lambda x: 2 + x))
def test_small_fractions_reach_any_ratio(samples_per_symbol):
    steps = rational_steps(samples_per_symbol)
    assert float(2 * np.prod(steps)) == pytest.approx(samples_per_symbol, rel=1e-6)
    assert all(max(step.numerator, step.denominator) <= MOST_TERM + 1 for step in steps)


@pytest.mark.parametrize("rate", sampled(RATES, 0, 2, 7))
def test_each_end_agrees_with_resampling_by_fft(rate):
    """64QAM with no code, so that a filter's ripple or images would show."""
    waveform = ho.radio_waveform(sample_rate=1e6, modulation="64qam")
    plain = through(PAYLOAD, blocks.OtfsTransmitter(waveform, whole_frames=False))
    ours = through(PAYLOAD, blocks.OtfsTransmitter(waveform, whole_frames=False, radio_rate=rate))

    def by_fft(samples, old, new):
        samples = np.pad(samples, (0, round(old / 10) - len(samples)))
        return resample(samples, round(new / 10)).astype(np.complex64)

    for samples, given_rate in (by_fft(ours, rate, 2e6), None), (by_fft(plain, 2e6, rate), rate):
        receiver = blocks.OtfsReceiver(waveform, radio_rate=given_rate)
        assert np.array_equal(through(samples, receiver, kind=np.uint8), PAYLOAD)
        assert receiver.synchronizer.totals().latest.snr_db > 42
    assert np.sum(abs(ours) ** 2) / rate == pytest.approx(np.sum(abs(plain) ** 2) / 2e6, rel=0.01)


@pytest.mark.parametrize("rate", sampled(RATES, 0, 2, 7))
def test_a_recording_tells_its_symbol_rate(cli, rate):
    PAYLOAD.tofile("sent")
    rates = f"--radio-rate {rate} --symbol-rate 1e6"
    assert cli(f"tx sent air.sigmf-meta {rates}")[0] == 0
    (recording := sigmf.fromfile("air.sigmf-meta")).validate()
    assert recording.get_global_field("core:sample_rate") == rate
    Path("air.cf32").symlink_to("air.sigmf-data")
    for line in "air.sigmf-meta", f"air.sigmf-meta {rates}", f"air.cf32 {rates}":
        assert cli(f"rx {line} got")[0] == 0
        assert Path("got").read_bytes() == PAYLOAD.tobytes()


@pytest.mark.parametrize(
    ("flags", "radio_rate", "version"),
    [
        ("", 40e6, 1),
        ("--radio-rate 3e6", 3e6, 1),
        ("--symbol-rate 3e6", 6e6, 1),
        ("--set sample_rate=1e6 --radio-rate 3e6", 3e6, 2),
        ("--scenario slow.toml --radio-rate 30e6", 30e6, 2),
    ],
)
def test_each_rate_defaults_from_the_other(cli, flags, radio_rate, version):
    Path("slow.toml").write_text("sample_rate = 10e6")
    assert cli(f"tx slow.toml air.sigmf-meta {flags}")[0] == 0
    info = json.loads(Path("air.sigmf-meta").read_text())["global"]
    assert (info["core:sample_rate"], info["hrisotfs:version"]) == (radio_rate, version)


def test_a_recording_of_format_version_2_opens(cli, refusal, root):
    recording = root / "tests" / "data" / "recording_v2.sigmf-meta"
    assert cli(f"rx {recording} text")[0] == 0
    assert Path("text").read_bytes() == (root / "examples" / "hello.txt").read_bytes()
    assert "2000000; the metadata says 1000000" in refusal(f"rx {recording} text --symbol-rate 2e6")
    assert "2000000; the metadata says 1500000" in refusal(f"rx {recording} text --radio-rate 2e6")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--radio-rate 1.3e6 --symbol-rate 1e6", "is 1300000.0; it must be from 1400000"),
        ("--radio-rate nan", "--radio-rate is nan"),
        ("--symbol-rate 1e6 --set sample_rate=2e6", "and sample_rate 2000000"),
        ("--symbol-rate 1e6 --set sample_rate=fast", "and sample_rate fast"),
    ],
)
def test_rates_that_cannot_be_are_refused(refusal, flags, cause):
    Path("air.cf32").touch()
    assert cause in refusal(f"tx air.cf32 out.cf32 {flags}")
    assert cause in refusal(f"rx air.cf32 out {flags}")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--scenario link.toml --beamformer random", "under one bit in ci8"),
        ("--amplitude 1e-3", "under one bit in ci8"),
        ("--amplitude 3", "clips in ci8"),
    ],
)
def test_a_level_that_spoils_the_integers_is_refused_with_one_that_does_not(
    cli, refusal, flags, cause
):
    PAYLOAD.tofile("sent")
    Path("link.toml").write_text("snr_db = 30")
    line = f"tx sent air.sigmf-meta --format ci8 --fec conv {flags}"
    error = refusal(line)
    assert cause in error
    assert not Path("air.sigmf-data").exists()
    better = error.split("--amplitude ")[1].split()[0]
    assert cli(f"{line} --amplitude {better}")[0] == cli("rx air.sigmf-meta got")[0] == 0


@pytest.mark.parametrize(("amplitude", "warns"), [(0.2, False), (0.0125, False), (0.6, True)])
def test_the_amplitude_is_the_rms(cli, amplitude, warns):
    PAYLOAD.tofile("sent")
    assert ("clips" in cli(f"tx sent air.ci16 --amplitude {amplitude}")[2]) == warns
    parts = np.fromfile("air.ci16", np.int16) / 2**15
    assert np.sqrt(2 * np.mean(parts**2)) == pytest.approx(amplitude, rel=0.03)
