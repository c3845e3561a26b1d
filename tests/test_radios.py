"""tx, rx and the examples behind drivers: three of Debian's, and our own with others' habits."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent import futures
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from gnuradio import soapy

import gr_hrisotfs as ho
from gr_hrisotfs import blocks
from gr_hrisotfs.blocks.soapy import Radio, Tuning
from support import COMMAND, received_pdus, sampled, wait_until

HACKRF, CABLE = "soapy:driver=hackrf", "soapy:driver=file_cable"
real_time = pytest.mark.real_time


@pytest.fixture
def radio(drivers, compiled, tmp_path, monkeypatch):
    """Runs a command, or an example, in a process of its own. Gives its output and errors."""
    monkeypatch.chdir(tmp_path)

    def call(line, status=0, **options):
        name, *words = line.split()
        program = (
            [*COMMAND, name]
            if name in ("tx", "rx", "inspect")
            else [sys.executable, compiled / name]
        )
        options = {"env": os.environ | drivers, "capture_output": True, "text": True} | options
        done = subprocess.run([*program, *words], timeout=120, **options)
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr

    return call


@pytest.fixture
def payload(rng, radio):
    def write(size):
        Path("sent").write_bytes(content := rng.bytes(size))
        return content

    return write


def settings(air="air.cf32"):
    return dict(line.split() for line in Path(f"{air}.log").read_text().splitlines())


@real_time
@pytest.mark.parametrize("rate", sampled([2e6, 8e6], 0))
@pytest.mark.parametrize("size", sampled([1, 621, 50_000, 300_000], 2))
@pytest.mark.parametrize(
    "sender",
    [
        f"tx sent {HACKRF} --frequency 915e6 --fec conv",
        "radio_soapy_tx.py --driver hackrf --path sent",
    ],
    ids=["tx", "example"],
)
def test_a_file_leaves_a_hackrf_whole(radio, payload, cli, sender, size, rate):
    sent = payload(size)
    radio(f"{sender} --radio-rate {rate}")
    assert cli(f"rx air.ci8 got --fec conv --radio-rate {rate}")[0] == 0
    assert Path("got").read_bytes() == sent


@real_time
@pytest.mark.parametrize("rate", sampled([2e6, 8e6], 1))
@pytest.mark.parametrize(
    "receiver",
    [
        f"rx {HACKRF} got --frequency 915e6 --fec conv",
        "radio_soapy_rx.py --driver hackrf --path got",
    ],
    ids=["rx", "example"],
)
def test_a_file_comes_from_a_hackrf_and_ends_the_run(radio, payload, cli, receiver, rate):
    sent = payload(100_000)
    cli(f"tx sent air.ci8 --fec conv --radio-rate {rate} --symbol-rate 1e6")
    out = radio(f"{receiver} --radio-rate {rate} --symbol-rate 1e6 --seconds 100")
    assert "the file is whole" in out
    assert Path("got").read_bytes() == sent


@real_time
@pytest.mark.parametrize(
    ("flags", "state"),
    sampled(
        [
            ("--gain 20", {"agc": "0", "gain": "19"}),
            ("--gain 40", {"agc": "0", "gain": "42"}),
            ("", {"agc": "1", "gain": "0"}),
        ],
        0,
    ),
)
def test_a_gain_reaches_an_e4000_and_turns_its_agc_off(radio, rtlsdr, payload, cli, flags, state):
    sent = payload(20_000)
    cli("tx sent air.cu8 --fec conv --radio-rate 2e6")
    line = f"rx soapy:driver=rtlsdr got --frequency 915e6 --fec conv {flags}"
    radio(line, env=os.environ | rtlsdr)
    assert (Path("got").read_bytes(), settings("air.cu8")) == (sent, state)


def test_a_radio_that_only_receives_says_so(radio, rtlsdr, payload):
    payload(1)
    out = radio("tx sent soapy:driver=rtlsdr --frequency 915e6", 2, env=os.environ | rtlsdr)
    assert out == "hrisotfs: driver=rtlsdr only receives; it cannot send\n"


@real_time
def test_a_file_crosses_bladerfs_at_the_given_gains(radio, bladerf, payload):
    sent, options = payload(20_000), {"env": os.environ | bladerf}
    flags = "--frequency 915e6 --fec conv --symbol-rate 5e5"
    radio(f"tx sent soapy:driver=bladerf {flags} --gain 10", **options)
    assert settings("air.ci16") == {"agc": "0", "gain": "10", "bandwidth": "18000000"}
    radio(f"rx soapy:driver=bladerf got {flags} --gain 20", **options)
    assert settings("air.ci16") == {"agc": "0", "gain": "20", "bandwidth": "18000000"}
    assert Path("got").read_bytes() == sent


@pytest.mark.parametrize(
    ("start", "width", "bandwidth"),
    sampled([(1.2e6, "1.2e+06", None), (5e5, "1e+06", "1000000")], 0),
)
def test_a_filter_is_never_narrowed_and_a_cut_is_named(radio, start, width, bandwidth):
    """Pluto's driver, too, lists no filter as wide as the filter that it starts with."""
    out = radio(f"rx {CABLE},filter={start},widest=1e6 got --frequency 1e9 --seconds 0.01", 1)
    assert f"the filter of {width} Hz cuts the signal of 1.35e+06 Hz" in out
    assert settings().get("bandwidth") == bandwidth


@pytest.mark.exhaustive
def test_a_hackrfs_own_filter_is_widened_if_it_cuts(radio):
    radio(f"rx {HACKRF} got --frequency 1e9 --offset-hz 8e5 --seconds 0.01", 1)
    assert settings("air.ci8") == {"bandwidth": "3500000"}


@pytest.mark.parametrize(("signal_hz", "calls"), [(2.7e6, [mock.call(0, 3.5e6)]), (2e6, [])])
def test_a_hackrfs_filter_that_is_reported_as_0_is_widened_too(monkeypatch, signal_hz, calls):
    """As by drivers after 0.3.3. At this rate the library takes 2.5 MHz."""
    block = mock.MagicMock()
    block.get_bandwidth.return_value = 0
    block.get_bandwidth_range.return_value = [soapy.range_t(hz, hz) for hz in (2.5e6, 3.5e6, 5e6)]
    monkeypatch.setattr(soapy, "source", lambda *arguments: block)
    Radio("driver=hackrf", sends=False).tune(4e6, Tuning(1e9), signal_hz)
    assert block.set_bandwidth.mock_calls == calls


ONE_AT_A_TIME = """
import sys, time
from pathlib import Path
import numpy as np, pmt
from gnuradio import gr
import gr_hrisotfs as ho
from gr_hrisotfs import blocks

rate, graph = float(sys.argv[1]), gr.top_block()
waveform = ho.radio_waveform(sample_rate=rate / 2)
sender = blocks.OtfsTransmitter(waveform, "conv", pdus=True, buffer_samples=131072)
graph.connect(sender, blocks.SoapySink("driver=hackrf", rate, 915e6))
graph.start()
for size in map(int, sys.argv[2:]):
    heard = Path("air.ci8").stat().st_size if Path("air.ci8").exists() else 0
    sender.encoder._post(pmt.intern("pdus"), pmt.cons(pmt.PMT_NIL, pmt.make_u8vector(size, 7)))
    while True:  # until a burst, and then two buffers of silence, have been on the air
        time.sleep(0.02)
        air = np.fromfile("air.ci8", np.int8, offset=heard)
        if air.any() and not air[-2**19:].any():
            break
    air.tofile(f"{size}.ci8")
graph.stop()
graph.wait()
"""


@real_time
@pytest.mark.parametrize("rate", sampled([2e6, 8e6], 1))
def test_each_pdu_leaves_a_hackrf_with_no_later_one(radio, drivers, rate):
    """Around a packet's size, a driver's buffer, and at both ends of the range."""
    sizes = [1, 466, 467, 1500, 6524, 6525, 6991, 8192]
    line = [sys.executable, "-c", ONE_AT_A_TIME, str(rate), *map(str, sizes)]
    subprocess.run(line, env=os.environ | drivers, check=True, timeout=60)
    for size in sizes:
        source = blocks.RecordingSource(f"{size}.ci8")
        assert received_pdus(source, waveform=ho.radio_waveform(), fec="conv") == [
            bytes([7] * size)
        ]


@real_time
@pytest.mark.parametrize("queue", sampled([2**17, 2**22], 1))
def test_tx_returns_only_when_the_queue_holds_nothing_but_silence(radio, payload, cli, queue):
    sent = payload(20_000)
    radio(f"tx sent {CABLE},queue={queue} --frequency 1e9 --repeats 2")
    air = np.fromfile("air.cf32", np.complex64)
    air[np.flatnonzero(air)[-1] - 200_000 :].tofile("second.cf32")
    assert cli("rx second.cf32 got")[0] == 0
    assert Path("got").read_bytes() == sent


@real_time
def test_a_rate_that_the_radio_rounds_is_resampled_at_both_ends(radio, payload):
    sent, device = payload(20_000), f"{CABLE},clock=61.44e6"
    assert "1981935.484 samples a second" in radio(f"tx sent {device} --frequency 1e9")
    result = json.loads(radio(f"rx {device} got --frequency 1e9 --json").splitlines()[0])
    assert abs(result["clock_offset_ppm"]) < 2
    assert Path("got").read_bytes() == sent
    line = "radio_soapy_tx.py --path sent --driver file_cable,clock=61.44e6"
    assert "this radio makes it 1981935.484" in radio(line, 2)


@real_time
def test_only_what_was_given_or_is_needed_is_set(radio, payload):
    payload(1)
    radio(f"tx sent {CABLE},queue=9999 --frequency 1e9")
    assert settings() == {"rate": "2000000", "frequency": "1000000000"}
    radio("radio_soapy_tx.py --path sent --driver file_cable,queue=9999")
    assert settings() == {"rate": "2000000", "frequency": "915000000"}
    radio("radio_soapy_rx.py --driver file_cable")
    assert settings() == {"rate": "2000000", "frequency": "915000000"}
    radio(f"tx sent {CABLE},queue=9999 --frequency 1e9 --symbol-rate 2e6 --gain 7 --antenna NONE")
    wanted = {"rate": "4000000", "bandwidth": "2700000", "gain": "7", "agc": "0", "antenna": "NONE"}
    assert settings() == {"frequency": "1000000000", **wanted}


@real_time
def test_rx_shows_its_status_and_waits_for_a_repeat_to_fill_its_gaps(radio, payload, cli):
    sent = payload(100_000)
    cli("tx sent air.cf32 --fec conv --repeats 2")
    np.fromfile("air.cf32", np.complex64)[1_200_000:].tofile("air.cf32")
    out = radio(f"rx {CABLE} got --frequency 1e9 --fec conv --radio-rate 1e6")
    assert Path("got").read_bytes() == sent
    assert "locked, SNR" in out
    assert "of 215 packets ok" in out


@real_time
@pytest.mark.parametrize(
    "receiver",
    sampled(
        [
            f"rx {CABLE} got --frequency 1e9 --fec conv",
            "radio_soapy_rx.py --driver file_cable --path got",
        ],
        1,
    ),
)
def test_a_file_that_is_not_whole_at_the_time_limit_gets_exit_1(radio, payload, cli, receiver):
    sent = payload(50_000)
    cli("tx sent air.cf32 --fec conv")
    np.fromfile("air.cf32", np.complex64)[:500_000].tofile("air.cf32")
    out = radio(f"{receiver} --seconds 1", 1)
    assert "the file is not whole" in out
    assert "the time limit of 1 s ran out; lost packets, of 466 bytes each: 58-107" in out
    assert Path("got").read_bytes() == sent[: 58 * 466].ljust(50_000, b"\0")


@pytest.mark.exhaustive
def test_a_device_that_fails_gets_exit_1_and_what_came_is_kept(radio, payload, cli, tmp_path):
    """All at once, since each waits for seconds."""
    sent = payload(50_000)
    cli("tx sent air.cf32")
    causes = {
        "timeout": "for 5 s",
        "error": "for 5 s",
        "block": "did not stop",
        "setup": "did not start",
    }
    with futures.ThreadPoolExecutor(8) as pool:
        runs = {}
        for fault in causes:
            device = f"{CABLE},after=100000,fault={fault}"
            (folder := tmp_path / fault).mkdir()
            runs[fault] = (
                pool.submit(
                    radio, f"tx ../sent {device},queue=9999 --frequency 1e9", 1, cwd=folder
                ),
                pool.submit(radio, f"rx {device} got.{fault} --frequency 1e9", 1),
            )
    for fault, cause in causes.items():
        assert all(cause in run.result().splitlines()[-1] for run in runs[fault])
        assert fault == "setup" or Path(f"got.{fault}").read_bytes()[:9550] == sent[:9550]
    assert not list(Path().glob(".*"))


@real_time
def test_a_pipe_that_falls_behind_the_radio_gets_exit_1(radio, drivers):
    line = [*COMMAND, "tx", "-", f"{CABLE},queue=9999", "--frequency=1e9"]
    options = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "bufsize": 0}
    with subprocess.Popen(line, env=os.environ | drivers, **options) as process:
        process.stdin.write(bytes(5000))
        wait_until(Path("air.cf32").exists)
        time.sleep(1.5)
        error = process.communicate(bytes(5000))[1]
    assert process.returncode == 1
    assert b"fell behind the radio" in error


@real_time
def test_endless_repeats_stop_after_the_last_whole_copy_within_the_limit(radio, payload, cli):
    payload(955 * 20)
    out = radio(f"tx sent {CABLE},queue=9999 --frequency 1e9 --repeats 0 --seconds 0.5")
    assert f"sent {5 * 955 * 20:,} bytes" in out


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_ends_rx_and_keeps_what_came(radio, drivers, payload, cli, number, status):
    sent = payload(50_000)
    cli("tx sent air.cf32")
    np.fromfile("air.cf32", np.complex64)[:200_000].tofile("air.cf32")
    line = [*COMMAND, "rx", CABLE, "got", "--frequency=1e9"]
    with subprocess.Popen(line, env=os.environ | drivers) as process:
        wait_until(lambda: any(path.stat().st_size for path in Path().glob(".*.part")))
        process.send_signal(number)
    assert process.returncode == status
    assert Path("got").read_bytes()[:4000] == sent[:4000]


@pytest.mark.parametrize(
    ("line", "cause"),
    sampled(
        [
            ("tx sent soapy:driver=lime --frequency 1e9", "install soapysdr0.8-module-lms7"),
            ("radio_soapy_tx.py --path sent", "install soapysdr0.8-module-lms7"),
            ("radio_soapy_rx.py --driver rtlsdr --path old", "install soapysdr0.8-module-rtlsdr"),
            ("radio_soapy_tx.py --driver file_cable", "payload.bin: No such file"),
            (f"rx {CABLE},absent=1 old --frequency 1e9", "no such device"),
            ("rx soapy:serial=5 old --frequency 1e9", "it must name its driver"),
            (f"rx {CABLE} old", "needs --frequency"),
            (f"rx {CABLE} old --frequency 915", "this radio takes 1000000 to 6000000000"),
            (f"rx {CABLE} old --frequency 1e9 --gain 99", "gain is 99; this radio takes 0 to 60"),
            (f"rx {CABLE} old --frequency 1e9 --antenna RX2", "one of CABLE, NONE"),
            (f"rx {CABLE} old --frequency 1e9 --bandwidth 0", "bandwidth is 0"),
            (
                f"rx {CABLE} old --frequency 1e9 --symbol-rate 9e6",
                "1.4 to 2000 times the symbol rate",
            ),
            (f"tx sent {HACKRF} --frequency 1e9 --radio-rate 5e7", "this radio takes 1000000"),
            (f"tx sent {CABLE} --frequency 1e9 --seconds 0.001", "the file takes 0.00429 s"),
            (f"tx sent {CABLE} --frequency 1e9 --amplitude 2", "amplitude is 2"),
            (
                f"tx sent {HACKRF} --frequency 1e9 --amplitude 0.0125",
                "1.1 steps of the DAC's 8 bits",
            ),
            (
                f"tx sent {HACKRF} --frequency 1e9 --scenario {ho.example_path('fast_train.toml')} "
                "--beamformer random --speed-kmh 9",
                "steps",
            ),
            ("radio_soapy_tx.py --path sent --driver hackrf --amplitude 0.002", "8 bits"),
            ("radio_soapy_tx.py --path sent --driver hackrf --gain abc", "gain is 'abc'"),
            ("tx sent air.cf32 --gain 3", "--gain needs a radio"),
            ("rx soapy:driver=plutosdr old --frequency 1e9", "Debian 12 has no package of it"),
        ],
        0,
        3,
        5,
        8,
        12,
        15,
        18,
        20,
    ),
)
def test_refusals_get_one_line_and_exit_2(radio, payload, line, cause):
    payload(1)
    Path("old").write_text("precious")
    out = radio(line, 2)
    assert (cause in out, out.count("\n")) == (True, 1), out
    assert Path("old").read_text() == "precious"
    assert not list(Path().glob(".*"))


@real_time
@pytest.mark.parametrize(
    ("line", "warning"),
    sampled(
        [
            ("radio_soapy_tx.py --path sent --driver hackrf --amplitude 0.9", "peaks clip"),
            (f"tx sent {HACKRF} --frequency 1e9 --amplitude 0.05", "--amplitude 0.2 suits it"),
            (f"tx sent {HACKRF} --frequency 1e9 --bandwidth 1.75e6 --symbol-rate 2e6", "cuts"),
        ],
        1,
    ),
)
def test_settings_that_harm_the_signal_get_a_warning(radio, payload, line, warning):
    payload(1)
    assert warning in radio(line)


@pytest.mark.parametrize(
    ("source", "status"),
    [("air.cf32", 143), (f"{CABLE} --frequency=1e9", 143), (f"{CABLE} --frequency=1e9", 1)],
)
def test_a_reader_that_stalls_does_not_hang_rx(radio, drivers, payload, cli, source, status):
    payload(200_000)
    cli("tx sent air.cf32")
    name, *flags = source.split()
    line = [*COMMAND, "rx", name, "-", *flags, *["--seconds=2"] * (status == 1)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "pipesize": 4096}
    with subprocess.Popen(line, env=os.environ | drivers, **pipes) as process:
        process.stdout.peek()
        if status == 143:
            process.terminate()
        assert process.wait(60) == status
        assert status == 143 or b"reader took no more" in process.stderr.read()


def test_a_missing_hackrf_is_named_with_its_package(radio, drivers):
    unplugged = os.environ | {name: value for name, value in drivers.items() if name != "AIR"}
    out = radio(f"rx {HACKRF} got --frequency 1e9", 2, env=unplugged)
    assert "plugged in" in out
    assert "soapysdr0.8-module-hackrf" in out


def test_no_other_module_is_loaded(radio, drivers):
    out = radio(
        f"rx {CABLE},absent=1 got --frequency 1e9",
        2,
        env=os.environ | drivers | {"LD_DEBUG": "files"},
    )
    assert "libfile_cable.so" in out
    assert "HackRF" not in out


@real_time
def test_off_centre_the_radio_is_tuned_beside_the_frequency(radio, payload):
    sent = payload(20_000)
    radio(f"tx sent {CABLE} --frequency 1e9 --offset-hz 8e5")
    wanted = {"rate": "3000000", "frequency": "999200000", "bandwidth": "2950000"}
    assert settings() == wanted
    radio(f"rx {CABLE} got --frequency 1e9 --offset-hz 8e5")
    assert (Path("got").read_bytes(), settings()) == (sent, wanted)


@real_time
@pytest.mark.parametrize("lag", sampled([1, -1], 0))
def test_iq_skew_brings_a_radios_i_and_q_into_step(radio, payload, cli, lag):
    """At two samples a symbol the skew's image is 12 dB down, too strong for uncoded 64QAM."""
    sent, flags = payload(20_000), "--modulation 64qam --fec none --radio-rate 2e6"
    cli(f"tx sent air.cf32 {flags} --symbol-rate 1e6")
    samples = np.fromfile("air.cf32", np.complex64)
    samples.imag = np.roll(samples.imag, lag)
    samples.tofile("air.cf32")
    radio(f"rx {CABLE} got {flags} --symbol-rate 1e6 --frequency 1e9 --seconds 5 --iq-skew={lag}")
    assert Path("got").read_bytes() == sent


@real_time
@pytest.mark.exhaustive
def test_inspect_and_rx_find_the_command_for_a_radio(radio, payload, cli):
    sent = payload(20_000)
    cli("tx sent air.cf32 --fec conv --symbol-rate 5e5 --radio-rate 2e6 --offset-hz 3e5")
    out = radio(f"inspect {CABLE} --frequency 1e9 --seconds 0.4 --json")
    command = json.loads(out.splitlines()[0])["command"]
    assert "--frequency 1000300000" in command
    assert command in radio(f"rx {CABLE} payload.bin --frequency 1e9 --seconds 1", 1)
    radio(command.removeprefix("hrisotfs "))
    assert Path("payload.bin").read_bytes() == sent
