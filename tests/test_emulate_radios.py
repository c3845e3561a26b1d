"""hrisotfs emulate behind radios' drivers: Debian's for HackRF, and our own with faults."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

import gr_hrisotfs as ho
from gr_hrisotfs.relay.radios import Punctuality
from support import COMMAND, sampled, wait_until

HACKRFS = [f"soapy:driver=hackrf,serial={3:08x}{4:08x}{5:08x}{last:08x}" for last in (6, 7)]
CABLE = "soapy:driver=file_cable"
STREET = ho.example_path("street.toml")
real_time = pytest.mark.real_time


@pytest.fixture
def start(drivers, cli):
    def call(line, **air):
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        words = [*COMMAND, *line.split(), "--frequency=915e6"]
        return subprocess.Popen(words, env=os.environ | drivers | air, **pipes)

    return call


def ended(process, status=0):
    out, error = process.communicate(timeout=120)
    assert process.returncode == status, error.decode()
    return out.decode(), error.decode()


@real_time
@pytest.mark.parametrize(
    ("size", "rate", "steering", "lead_s"),
    sampled([(5000, 5e6, "ideal", 1), (1_000_000, 10e6, "preamble", 15)], 0),
)
def test_a_file_passes_the_street_from_hackrf_to_hackrf(
    start, cli, rng, size, rate, steering, lead_s
):
    """At 2.5 samples a symbol, and 5% of the symbol rate off the carrier. With 16QAM, 1 MB
    fits into the drive. The long lead lets the emulator be slower than real time."""
    Path("sent").write_bytes(sent := rng.bytes(size))
    rates = f"--radio-rate {rate} --symbol-rate {rate / 2.5}"
    cli(f"tx sent sent.ci8 {rates} --fec ldpc --modulation 16qam --offset-hz {rate / 50}")
    seconds = Path("sent.ci8").stat().st_size / 2 / rate
    flags = f"--scenario {STREET} --steering {steering} --seconds {seconds} --lead-s {lead_s}"
    line = f"emulate {' '.join(HACKRFS)} {rates} {flags} --out-frequency 925e6 --json"
    out, error = ended(start(line, AIR="sent.ci8", AIR2="all.ci8"))
    result = json.loads(out)
    assert result["beam_loss_db"] < 0.5
    assert "the delay from radio to radio is" in error
    air = np.memmap("all.ci8", np.int16, "r")
    first = air.astype(bool).argmax()
    # The second radio starts after the first, so its file shows the lead, and not all the delay.
    assert lead_s < first / rate < result["delay_s"] + 0.3
    air[first:].tofile("air.ci8")
    Path("all.ci8").unlink()
    assert cli(f"rx air.ci8 got {rates} --fec ldpc")[0] == 0
    assert Path("got").read_bytes() == sent


@real_time
@pytest.mark.exhaustive
def test_each_radio_gets_its_own_settings_and_every_sample_leaves(start):
    np.full(300_000, 0.5, np.complex64).tofile("in.cf32")
    flags = "--radio-rate 1e6 --gain 3 --out-gain 7 --out-frequency 2e9 --lead-s 1"
    ended(start(f"emulate in.cf32 {CABLE} {flags} --steering ideal"))
    air = np.fromfile("air.cf32", np.complex64)
    assert np.count_nonzero(air) == 300_000 - ho.StreamEmulator.latency
    assert {"gain 7", "frequency 2000000000"} < set(Path("air.cf32.log").read_text().splitlines())


@real_time
def test_a_late_sample_gives_exit_1(start):
    process = start(f"emulate - {CABLE},queue=9999 --format cf32 --radio-rate 1e6 --steering ideal")
    for pause_s in 1, 0:
        process.stdin.write(np.ones(20_000, np.complex64).tobytes())
        wait_until(Path("air.cf32").exists)
        time.sleep(pause_s)
    assert "came too late for the radio" in ended(process, 1)[1].splitlines()[-1]


@real_time
@pytest.mark.exhaustive
@pytest.mark.parametrize(("queue", "status"), [(100_000, 1), (4_000_000, 0)])
def test_a_stall_gives_exit_1_only_if_the_driver_loses_samples(start, queue, status):
    process = start(f"emulate {CABLE},queue={queue} out.cf32 --radio-rate 1e6 --seconds 2")
    wait_until(lambda: any(path.stat().st_size for path in Path().glob(".*.part")))
    process.send_signal(signal.SIGSTOP)
    time.sleep(0.5)
    process.send_signal(signal.SIGCONT)
    assert ("driver lost about 0.5" in ended(process, status)[1]) == bool(status)


@pytest.mark.exhaustive
def test_a_radio_that_fails_gives_exit_1(start):
    np.ones(3_000_000, np.complex64).tofile("in.cf32")
    device = f"{CABLE},after=100000,fault=timeout"
    runs = {
        "no sample came from the radio": start(f"emulate {device} out.cf32"),
        "the radio took no sample": start(f"emulate in.cf32 {device}", FILE_CABLE="other"),
    }
    for cause, process in runs.items():
        assert cause in ended(process, 1)[1].splitlines()[-1]


@pytest.mark.parametrize("lost", [0, 1])
@pytest.mark.parametrize("drift", [-1e-4, 1e-4])
def test_the_clock_tells_a_lost_buffer_from_drift_and_from_a_stall(rng, drift, lost):
    """Ten minutes of a HackRF's buffers at 4 MS/s, with a stall of half a second in the middle."""
    rate, buffer = 4e6, 131_072
    times = 50 + np.arange(18_000) * buffer / rate * (1 + drift) + rng.exponential(3e-3, 18_000)
    times[9000] += 0.5
    clock, verdicts = Punctuality(rate), []
    for count, now in enumerate(np.delete(np.maximum.accumulate(times), [9005] * lost), 1):
        clock.note(count * buffer, now)
        verdicts.append(clock.has_lost)
    assert (any(verdicts[:9000]), any(verdicts)) == (False, bool(lost))
