"""hrisotfs emulate on recordings and pipes."""

import json
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from sigmf import sigmffile

import gr_hrisotfs as ho
from support import COMMAND, peak_megabytes, python, sampled, wait_until

STREET = ho.example_path("street.toml")
STILL = "--radio-rate 1e7 --set user_position_m=[1,0,3] --snr-mode fixed --snr-db 60"


@pytest.fixture
def emulate(cli):
    def call(line, status=0):
        got, out, error = cli(f"emulate {line} --json")
        assert got == status, error
        return json.loads(out) | {"said": error}

    return call


@pytest.fixture
def noise(rng, cli):
    """Writes in.cf32."""

    def write(count=60_000, rms=0.2):
        samples = (rng.normal(0, rms / 2**0.5, 2 * count)).astype(np.float32).view(np.complex64)
        samples.tofile("in.cf32")
        return samples

    return write


def read(name):
    return np.fromfile(name, np.complex64)


@pytest.mark.parametrize("size", sampled([100_000, 1_000_000], 0))
def test_a_file_passes_the_street_at_an_odd_rate_and_off_its_carrier(cli, emulate, rng, size):
    """Neither emulate nor rx is told of the carrier offset, which is 5% of the symbol rate."""
    Path("sent").write_bytes(sent := rng.bytes(size))
    rates = "--radio-rate 50e6 --symbol-rate 20e6"
    assert cli(f"tx sent in.cf32 {rates} --offset-hz 1e6 --fec ldpc")[0] == 0
    result = emulate(f"in.cf32 out.cf32 {rates} --scenario {STREET} --steering preamble")
    assert result["beam_loss_db"] < 0.5
    assert result["samples"] == len(read("in.cf32")) == len(read("out.cf32"))
    assert cli(f"rx out.cf32 got {rates} --fec ldpc")[0] == 0
    assert Path("got").read_bytes() == sent


def test_our_metadata_passes_and_chooses_the_steering(cli, emulate, rng):
    Path("sent").write_bytes(sent := rng.bytes(3000))
    flags = "--fec conv --modulation 16qam --symbol-rate 1e7 --offset-hz 8e6 --set doppler_bins=8"
    assert cli(f"tx sent in.sigmf-meta {flags}")[0] == 0
    result = emulate(
        f"in.sigmf-meta out.sigmf-meta --scenario {STREET} --snr-db 20 --out-format ci16"
    )
    assert (result["steering"], result["radio_rate"]) == ("preamble", 3e7)
    sigmffile.fromfile("out.sigmf-meta").validate()
    assert cli("rx out.sigmf-meta got")[0] == 0
    assert Path("got").read_bytes() == sent


@pytest.mark.parametrize("radio_rate", sampled([28e6, 40e6, 160e6], 0, 1))
def test_the_last_block_outlasts_the_latency_and_the_delays(cli, emulate, rng, radio_rate):
    """The frame is full, and the ray as late as the waveform's window allows."""
    waveform = ho.radio_waveform(modulation="64qam")
    size = waveform.blocks_per_frame * ho.blocks.payload_capacity(waveform, "none")
    Path("sent").write_bytes(sent := rng.bytes(size))
    Path("late.toml").write_text("snr_db = 40\nrays = [{delay = 0, gain_db = -6}, {delay = 6}]")
    cli(f"tx sent in.sigmf-meta --modulation 64qam --symbol-rate 2e7 --radio-rate {radio_rate}")
    emulate("in.sigmf-meta out.sigmf-meta --scenario late.toml --steering ideal")
    assert cli("rx out.sigmf-meta got")[0] == 0
    assert Path("got").read_bytes() == sent


def test_a_foreign_signal_gets_rays_that_no_waveform_of_ours_could_carry(emulate, noise):
    sent, rate = noise(), 1e7
    Path("paths.csv").write_text("delay_s,doppler_hz,gain_db,u,v\n0,0,-60,0,0\n9e-5,3e5,-60,0,0\n")
    emulate(f"in.cf32 out.sigmf-meta --radio-rate {rate} --paths-file paths.csv --steering ideal")
    heard, latency = read("out.sigmf-data"), ho.StreamEmulator.latency
    turned = heard * np.exp(-2j * np.pi * 3e5 / rate * np.arange(len(heard)))
    first, late = (
        np.vdot(np.roll(sent, latency), heard),
        np.vdot(np.roll(sent, 900 + latency), turned),
    )
    assert abs(late / first) == pytest.approx(1, abs=0.05)
    recording = sigmffile.fromfile("out.sigmf-meta")
    recording.validate()
    assert recording.get_global_field("core:sample_rate") == rate
    assert "hrisotfs:" not in Path("out.sigmf-meta").read_text()


def test_pipes_give_what_files_give(emulate, noise):
    sent = noise()
    assert emulate(f"in.cf32 out.cf32 {STILL}")["steering"] == "blind"
    line = [*COMMAND, "emulate", "-", "-", "--format=cf32", "--json", *STILL.split()]
    done = subprocess.run(line, input=sent.tobytes(), capture_output=True, check=True)
    assert json.loads(done.stderr.splitlines()[-1])["samples"] == len(sent)
    np.testing.assert_allclose(
        np.frombuffer(done.stdout, np.complex64), read("out.cf32"), atol=1e-5
    )


@pytest.mark.parametrize("rms", [1e-3, 1e3])
def test_integers_are_filled_and_not_clipped_and_floats_keep_the_level(emulate, noise, rms):
    noise(rms=rms)
    result = emulate(f"in.cf32 out.ci16 {STILL} --steering ideal")
    parts = np.fromfile("out.ci16", np.int16) / 2**15
    assert 2**0.5 * parts.std() == pytest.approx(0.2, rel=0.05)
    assert result["out_rms"] == pytest.approx(2**0.5 * parts.std(), rel=1e-3)
    assert result["out_peak"] == pytest.approx(abs(parts).max(), rel=1e-3)
    assert (result["clipped"], result["amplitude"]) == (0, pytest.approx(rms, rel=0.03))
    emulate(f"in.cf32 out.cf32 {STILL} --steering ideal")
    assert read("out.cf32").std() == pytest.approx(rms, rel=0.05)


def test_a_signal_after_a_radios_noise_does_not_clip(emulate, noise):
    np.concatenate([noise(rms=0.02), noise()]).tofile("in.cf32")
    result = emulate(f"in.cf32 out.ci8 {STILL} --steering ideal")
    assert result["clipped"] == 0
    assert "gain was lowered" in result["said"]


def test_clipping_and_broken_samples_give_exit_1_and_keep_the_rest(emulate, noise):
    sent = noise()
    assert "clipped" in emulate(f"in.cf32 out.ci8 {STILL} --out-amplitude 0.9", 1)["said"]
    sent[40_000] = np.nan
    sent.tofile("in.cf32")
    assert emulate(f"in.cf32 out.cf32 {STILL}", 1)["broken_samples"] == 1
    assert np.isfinite(read("out.cf32")).sum() == len(sent)


@pytest.mark.parametrize("name", ["beam.npy", "beam.csv"])
def test_fixed_phases_come_from_a_file(emulate, noise, name):
    noise(20_000)
    scenario = ho.Scenario(user_position_m=(1, 0, 3))
    x, y = (np.indices(scenario.shape) - 31.5) * scenario.wavelength_m / 2
    places = scenario.user_position_m, scenario.bs_position_m
    lengths = sum(np.sqrt((x - a) ** 2 + (y - b) ** 2 + c**2) for a, b, c in places)
    phases = 2 * np.pi * (lengths / scenario.wavelength_m % 1)
    np.save("beam.npy", phases)
    np.savetxt("beam.csv", phases, delimiter=",")
    assert emulate(f"in.cf32 out.cf32 {STILL} --phases {name}")["beam_loss_db"] < 0.1
    assert emulate(f"in.cf32 out.cf32 {STILL} --steering fixed")["beam_loss_db"] > 20


def test_a_stream_that_outlasts_its_drive_gets_a_warning(emulate, noise):
    noise(20_000)
    Path("short.toml").write_text("[scenario.scene]\nseconds = 0.01")
    flags = "in.cf32 out.cf32 --scenario short.toml --steering ideal"
    assert "the drive lasts 0.01 s" in emulate(f"{flags} --radio-rate 1e6")["said"]
    assert not emulate(f"{flags} --radio-rate 2e6")["said"]


def test_two_files_see_the_surface_at_the_same_time(emulate, noise):
    """The way back cannot steer, so it would get a mirror if it ran ahead."""
    noise(400_000)
    result = emulate(f"in.cf32 a.cf32 --back in.cf32 b.cf32 --radio-rate 2e6 --scenario {STREET}")
    assert result["back"]["samples"] == 400_000
    assert result["back"]["beam_loss_db"] < result["beam_loss_db"] + 0.5 < 1.5


@pytest.mark.parametrize(
    ("number", "status"), sampled([(signal.SIGINT, 130), (signal.SIGTERM, 143)], 0)
)
def test_a_signal_ends_a_run_whose_reader_stalls(noise, number, status):
    noise()
    line = [*COMMAND, "emulate", "in.cf32", "-", *STILL.split()]
    with subprocess.Popen(line, stdout=subprocess.PIPE) as process:
        process.stdout.peek()
        process.send_signal(number)
        assert process.wait(60) == status


def test_ctrl_c_keeps_what_came_and_spares_an_earlier_file(noise):
    sent = noise()
    Path("out.cf32").write_text("precious")
    line = [*COMMAND, "emulate", "-", "out.cf32", "--format=cf32", *STILL.split()]
    with subprocess.Popen(line, stdin=subprocess.PIPE, bufsize=0) as process:
        process.stdin.write(sent.tobytes())
        wait_until(lambda: any(path.stat().st_size for path in Path().glob(".*.part")))
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    assert Path("out.cf32").read_text() == "precious"
    assert len(read("out.cf32.partial"))


def test_the_live_view_changes_no_sample_and_closes_at_the_end(emulate, noise):
    noise(400_000)
    flags = f"--radio-rate 2e6 --scenario {STREET}"
    emulate(f"in.cf32 plain.cf32 {flags}")
    line = ["-m", "gr_hrisotfs", "emulate", "in.cf32", "shown.cf32", "--gui", *flags.split()]
    assert "Traceback" not in python(*line, cwd=".", QT_QPA_PLATFORM="offscreen")
    assert Path("shown.cf32").read_bytes() == Path("plain.cf32").read_bytes()


@pytest.mark.exhaustive
def test_memory_is_flat(noise):
    peaks = []
    for count in 2_000_000, 20_000_000:
        noise(count)
        flags = "--format=cf32", "--radio-rate=2e7", f"--scenario={STREET}"
        peaks.append(peak_megabytes("emulate", "in.cf32", "/dev/null", *flags))
    assert peaks[1] < peaks[0] + 10


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("in.cf32 in.cf32", "both an input and the output"),
        ("in.cf32 old.cf32 --back in.cf32 ./old.cf32", "ends of its own"),
        ("in.cf32 old.cf32 --phases short.npy", "its shape is (5,)"),
        ("in.cf32 old.cf32 --phases in.cf32", "must end in .npy or .csv"),
        ("in.cf32 old.cf32 --phases words.csv", "no table of numbers"),
        ("in.cf32 old.cf32 --phases short.npy --steering blind", "is for --steering fixed"),
        ("in.cf32 old.cf32 --amplitude 0", "amplitude is 0"),
        ("in.cf32 old.ci8 --out-amplitude 2", "--out-amplitude is 2"),
        ("in.cf32 old.cf32 --set detector=mp", "no setting of the channel"),
        ("in.cf32 old.cf32 --offset-hz 1e5", "give --symbol-rate too"),
        ("in.cf32 old.cf32 --out-gain 3", "needs a radio as OUT"),
        ("in.cf32 old.cf32 --frequency 1e9", "needs a radio"),
        ("in.cf32 soapy:driver=hackrf", "needs --frequency"),
        ("zmq:127.0.0.1:1 old.cf32", "must have the form zmq:tcp://HOST:PORT"),
        ("in.cf32 zmq:tcp://127.0.0.1:99999", "must have the form"),
    ],
)
def test_refusals(refusal, noise, line, cause):
    noise(10)
    np.save("short.npy", np.zeros(5))
    Path("words.csv").write_text("a,b\n")
    Path("old.cf32").write_text("precious")
    assert cause in refusal(f"emulate {line} --radio-rate 1e6")
    assert Path("old.cf32").read_text() == "precious"
    assert not list(Path().glob(".*"))
