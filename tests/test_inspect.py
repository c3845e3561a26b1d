"""hrisotfs inspect, what rx says when it gets nothing, and the manual's table of symptoms."""

import json
import os
import re
import subprocess
import sys
import tarfile
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from scipy import signal

from captures import (
    FOREIGN,
    REPEATED,
    Radio,
    decoy,
    foreign,
    noise,
    record,
    repeated,
    sent,
    stored,
    tone,
    write_sigmf,
)
from support import COMMAND, peak_megabytes, sampled

MANUAL = (Path(__file__).parents[1] / "docs/radios.md").read_text()
TABLE = MANUAL.partition("| It says | ")[2].partition("\n\n")[0]
PHRASES = re.findall(r'^\| "(.+?)"', TABLE, re.M)


def clipped(samples, rail):
    return np.clip(samples.view(np.float32), -rail, rail).view(np.complex64)


def plain(**radio):
    return Radio(**radio)(sent(12)[1])


def plain_uncoded():
    return Radio()(sent(12, "none")[1])


def skewed(samples, lag):
    return (samples.real + 1j * np.roll(samples.imag, lag)).astype(np.complex64)


def compressed(samples):
    """By an amplifier far into saturation."""
    return samples / np.sqrt(1 + abs(samples / 0.01) ** 2)


def with_gap(value):
    samples = Radio()(sent(40)[1])
    samples[100_000:160_000] = value
    return samples


NOTHING = {
    "there is only noise": lambda: foreign("noise", 10**5),
    "the samples are constant": lambda: np.zeros(10**5, np.complex64),
    "the strongest thing is a tone": lambda: foreign("tone", 10**5),
    "the strongest thing is a band": lambda: foreign("fm", 10**5),
    "has the given symbol rate, but not the field": lambda: Radio()(sent(12, max_delay=40)[1]),
    "the grid differs": lambda: Radio()(sent(12, delay_bins=160)[1]),
    "its blocks do not fit the waveform": lambda: Radio()(sent(12, pattern="minimal")[1]),
    "the echoes spread": lambda: Radio(echoes={0: 1, 17: 0.7})(sent(12, "none")[1]),
    "off in Doppler": lambda: plain_uncoded()
    + 0.5 * np.roll(plain_uncoded(), 4) * tone(len(plain_uncoded()), 10 / 8192),
    "I or Q is dead": lambda: Radio(centre=0.04)(sent(12, "none")[1]).real.astype(np.complex64),
    "is too low": lambda: plain(snr_db=1),
    "it is too fast": lambda: Radio(snr_db=7)(sent(12, "ldpc", modulation="64qam")[1]),
    "it is distorted": lambda: compressed(
        Radio(snr_db=35)(sent(12, "ldpc", modulation="64qam")[1])
    ),
    "no modulation or code gives a packet": lambda: Radio(snr_db=14)(
        sent(12, "none", modulation="16qam")[1]
    ),
    "values are clipped": lambda: clipped(
        Radio(snr_db=40)(sent(12, "none", modulation="64qam")[1]), 0.2
    ),
}
OTHER_FLAGS = {
    "the symbol rate is": lambda: plain(samples_per_symbol=2.5),
    "the carrier's offset is": lambda: plain(centre=0.25),
    "the modulation is": lambda: Radio()(sent(12, modulation="16qam")[1]),
    "the FEC is": lambda: Radio()(sent(12, "conv", False)[1]),
    "the skew of Q behind I is": lambda: skewed(
        Radio(centre=0.05)(sent(12, modulation="64qam")[1]), 1
    ),
    "the format is": lambda: stored(plain(), "ci16").view(np.complex64),
}
NOTES = {
    "the spectrum is mirrored": lambda: plain(mirrored=True),
    "an IQ imbalance": lambda: plain(image=0.1),
    "a steady tone is notched": lambda: plain(tones={0.2: 1}),
    "phase noise is followed": lambda: plain(linewidth=2e-5),
    "I and Q are one sample apart": lambda: skewed(plain(), -1),
    "the signal was found": lambda: with_gap(0),
    "of the capture is gaps": lambda: with_gap(np.nan),
}


@pytest.fixture
def inspect(cli, no_pictures):
    def result(line="c.cf32 --radio-rate 2e6"):
        status, out, _ = cli(f"inspect {line} --json")
        found = json.loads(out, parse_constant=pytest.fail)
        assert status == (0 if found["command"] else 1)
        return found

    return result


def test_the_manuals_table_has_the_rows_that_are_tested():
    assert sorted(PHRASES) == sorted(NOTHING | OTHER_FLAGS | NOTES)


@pytest.mark.parametrize("phrase", sampled(NOTHING, 0, 1, 4, 5, 10, 12))
def test_both_commands_name_why_there_is_no_packet(cli, inspect, phrase):
    NOTHING[phrase]().tofile("c.cf32")
    status, _, error = cli("rx c.cf32 got --radio-rate 2e6")
    assert (status, phrase in error) == (1, True), error
    assert phrase in inspect()["verdict"][0]


@pytest.mark.parametrize("phrase", OTHER_FLAGS)
def test_rx_names_the_wrong_flag_and_a_command_that_works(cli, phrase):
    OTHER_FLAGS[phrase]().tofile("c.cf32")
    status, _, error = cli("rx c.cf32 got --radio-rate 2e6 --fec conv")
    assert (status, phrase in error) == (1, True), error
    assert cli(error.partition("try: hrisotfs ")[2])[0] == 0


@pytest.mark.parametrize("phrase", NOTES)
def test_inspect_notes_what_the_radio_did_and_nothing_else(inspect, phrase):
    NOTES[phrase]().tofile("c.cf32")
    verdict = " ".join(inspect()["verdict"])
    assert phrase in verdict
    assert not [other for other in [*NOTES][:5] if other != phrase and other in verdict]


@pytest.mark.parametrize("kind", sampled(FOREIGN, 0))
def test_it_says_that_ours_is_not_there(inspect, kind):
    foreign(kind, 1_500_000).tofile("c.cf32")
    found = inspect()
    assert (found["found"], found["packets_ok"], found["symbol_rate"]) == (False, 0, None)
    assert found["verdict"][0].startswith("our signal is not there")


def test_both_commands_disown_foreign_signals_that_cause_locks(cli, inspect):
    locked = 0
    for seed in range(30):
        decoy(seed, 56_000).tofile("c.cf32")
        _, out, error = cli("rx c.cf32 got --radio-rate 2e6 --json")
        assert "found no signal" in error and "our signal is not there" in error, seed
        if json.loads(out)["locks"]:
            assert not inspect()["found"], seed
            if (locked := locked + 1) == 2:
                break
    assert locked == 2


@pytest.mark.parametrize("datatype", sampled(["cu8", "ci8", "ci16"], 0))
@pytest.mark.parametrize("kind", sampled(REPEATED, 1))
def test_a_telegram_with_no_format_is_neither_ours_nor_constant(inspect, kind, datatype):
    stored(repeated(kind, 0), datatype).tofile("c.bin")
    verdict = inspect("c.bin")["verdict"]
    assert verdict[0].startswith("our signal is not there: the strongest thing")
    assert f"the samples look like {datatype}" in verdict


def test_bytes_that_are_named_as_floats_are_not_called_constant(cli, inspect):
    stored(foreign("tone", 40_000), "cu8").tofile("c.cf32")
    assert "a tone at +32," in inspect()["verdict"][0]
    assert re.search("the format is cu8.*a tone at", cli("rx c.cf32 got")[2])


@pytest.mark.parametrize("count", sampled([0, 1, 40, 5000], 0, 3))
@pytest.mark.parametrize("value", sampled([0, np.nan, 3e38, None], 1, 3))
def test_next_to_nothing_still_gets_a_picture(cli, count, value):
    samples = foreign("noise", count) if value is None else np.full(count, value, np.complex64)
    samples.tofile("c.cf32")
    status, out, error = cli("inspect c.cf32")
    assert (status, error) == (1, "")
    assert "our signal is not there" in out
    assert Path("inspect.png").exists()


def test_the_figures_and_the_picture(cli):
    radio = Radio(8, -2.03, 17, 40, {0: 1, 2.5: 0.5j}, mirrored=True)
    name, _ = record("wav 16", radio(sent(10, "none", modulation="bpsk")[1]), 8e6)
    found = json.loads(cli(f"inspect {name} --json --out 'a $b$.png'")[1])
    wanted = {
        "symbol_rate": 1e6,
        "modulation": "bpsk",
        "fec": "none",
        "packets_ok": 10,
        "mirrored": True,
    }
    assert {key: found[key] for key in wanted} == wanted
    assert found["offset_hz"] + found["carrier_offset_hz"] == pytest.approx(-2.03e6, abs=300)
    assert (found["snr_db"], found["clock_offset_ppm"]) == pytest.approx((17, 40), abs=1.5)
    assert imread("a $b$.png").std() > 0.1


def test_one_burst_in_a_long_capture_beside_a_stronger_neighbour(inspect):
    burst = Radio(5, 1.2, 14, lead=600_000)(sent(3)[1])
    samples = np.concatenate([burst, burst[:2_000_000]])
    samples += 2 * foreign("fm", len(samples)) * np.exp(-2j * np.pi * 0.3 * np.arange(len(samples)))
    samples.tofile("c.cf32")
    assert inspect("c.cf32 --radio-rate 5e6")["packets_ok"] == 3


@pytest.mark.parametrize("kind", ["cf32", "ci16", "ci8", "cu8", "cf64"])
def test_it_finds_the_format_of_a_file_with_no_suffix(inspect, kind):
    stored(plain(), kind).tofile("capture")
    assert f"--format {kind} " in inspect("capture")["command"]


@pytest.mark.parametrize("name", sampled(["c.cf32", "c.wav", "c.ci8"], 2))
@pytest.mark.parametrize(
    ("rate", "symbol_rate", "offset_hz"),
    [(2e6, 5e5, 3e5), (2.4e6, 1e6, 0), (10e6, 25e4, -3e6), (1.4e6, 1e6, 0), (8e6, 1e6, 2e6)],
)
def test_it_finds_what_tx_writes_with_no_noise(cli, inspect, name, rate, symbol_rate, offset_hz):
    Path("sent").write_bytes(sent(12)[0])
    cli(f"tx sent {name} --radio-rate {rate} --symbol-rate {symbol_rate} --offset-hz {offset_hz}")
    found = inspect(f"{name} --radio-rate {rate}")
    assert (found["symbol_rate"], found["offset_hz"], found["packets_ok"]) == (
        symbol_rate,
        offset_hz,
        6,
    )


@pytest.mark.parametrize("draws", sampled([3, 12], 0))
def test_it_finds_the_signal_under_rayleigh_echoes(inspect, rng, draws):
    for seed in range(draws):
        echoes = dict(zip([0, *rng.uniform(0, 5.5, 2)], noise(rng, 3), strict=True))
        Radio(4, 0.8, 12, 20, echoes, seed=seed)(sent(12)[1]).tofile("c.cf32")
        assert inspect("c.cf32 --radio-rate 4e6")["symbol_rate"] == 1e6, seed


def test_it_finds_a_narrow_signal_among_stronger_ones(inspect):
    samples = Radio(50, 7, 15, level=0.01)(sent(5)[1])
    for seed, centre in enumerate([-0.4, -0.25, -0.1, 0.3, 0.42]):
        station = signal.resample_poly(foreign("fm", len(samples) // 5 + 1, seed), 5, 1)
        samples += station[: len(samples)] * tone(len(samples), centre)
    samples.tofile("c.cf32")
    assert inspect("c.cf32 --radio-rate 10e6")["packets_ok"] == 5


def test_a_louder_stretch_elsewhere_does_not_hide_the_code(cli, inspect):
    np.concatenate([plain(), 50 * foreign("noise", 2_000_000)]).tofile("c.cf32")
    assert inspect()["fec"] == "conv"
    assert "the FEC is conv" in cli("rx c.cf32 got")[2]


def test_a_single_block_with_no_packet_is_still_ours(inspect):
    Radio(snr_db=20)(sent(1, "none", modulation="64qam")[1]).tofile("c.cf32")
    assert "no modulation or code gives a packet" in inspect()["verdict"][0]


@pytest.mark.parametrize(
    ("settings", "phrase"),
    sampled(
        [
            ({"doppler_bins": 8}, "with about 2048 cells"),
            ({"delay_bins": 128, "doppler_bins": 32}, "the grid's shape"),
            ({"pattern": "guarded"}, "the pattern"),
            ({"max_delay": 10}, "max_delay"),
        ],
        0,
    ),
    ids=str,
)
def test_another_waveform_is_named(inspect, settings, phrase):
    Radio(snr_db=25)(sent(30, **settings)[1]).tofile("c.cf32")
    assert phrase in inspect()["verdict"][0]


def test_a_few_packets_do_not_end_the_search(inspect):
    stored(Radio()(sent(40)[1]), "cu8").tofile("c.ci8")
    assert "--format cu8" in inspect("c.ci8")["command"]
    Radio(ppm=333)(sent(40)[1]).tofile("c.cf32")
    assert inspect()["packets_ok"] == 40


def test_the_command_gets_round_metadata_that_is_wrong(cli, inspect):
    Path("sent").write_bytes(sent(12)[0])
    cli("tx sent 'a b.sigmf-meta' --modulation 16qam")
    plain().tofile("a b.sigmf-data")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = inspect("'a b.sigmf-meta'")["command"]
    subprocess.run(["sh", "-c", command], env=os.environ | {"PATH": path}, check=True)
    assert Path("payload.bin").read_bytes() == sent(12)[0]


@pytest.mark.parametrize("words", [["inspect", "-"], ["rx", "-", "got"]])
def test_a_pipe_is_analysed_too(tmp_path, words):
    line = [*COMMAND, *words, "--format", "cf32", "--radio-rate", "3e6"]
    done = subprocess.run(
        line, input=plain(samples_per_symbol=3).tobytes(), capture_output=True, cwd=tmp_path
    )
    assert b"--symbol-rate 1000000" in done.stdout + done.stderr


@pytest.fixture
def endless_pipe():
    """Gives a pipe that holds some bytes once, or again and again, and is never closed."""
    reader, writer = os.pipe()

    def feed(data, again):
        def write():
            with suppress(BrokenPipeError):
                while os.write(writer, data) and again:
                    pass

        threads.append(thread := threading.Thread(target=write))
        thread.start()
        return f"/dev/fd/{reader}"

    threads = []
    yield feed
    os.close(reader)
    threads[0].join()
    os.close(writer)


@pytest.mark.parametrize(
    ("flags", "least", "most"), sampled([("--seconds 0.2", 4e5, 4e5), ("", 2e6, 2.2e6)], 0)
)
def test_an_endless_pipe_is_inspected_for_its_seconds(inspect, endless_pipe, flags, least, most):
    name = endless_pipe(stored(plain(), "cu8").tobytes(), again=True)
    found = inspect(f"{name} --radio-rate 2e6 {flags}")
    assert least <= found["samples"] <= most
    assert "--format cu8" in found["command"]


def test_a_pipe_that_stalls_is_inspected_as_far_as_it_came(
    cli, no_pictures, endless_pipe, monkeypatch
):
    monkeypatch.setattr("gr_hrisotfs.cli.capture.PIPE_GRACE_S", 0)
    name = endless_pipe(stored(Radio()(sent(2)[1]), "cu8").tobytes(), again=False)
    status, _, error = cli(f"inspect {name} --seconds 0.3")
    assert (status, "bytes of the pipe are inspected" in error) == (0, True)


def test_rx_leaves_an_endless_pipe_after_its_seconds(cli, endless_pipe):
    name = endless_pipe(stored(plain(), "cu8").tobytes(), again=True)
    status, out, _ = cli(
        f"rx {name} got --format cu8 --fec conv --radio-rate 2e6 --seconds 0.1 --json"
    )
    assert (status, json.loads(out)["samples"]) == (0, 200_000)


def feed(pipe, data):
    threading.Thread(target=pipe.write_bytes, args=[data], daemon=True).start()


def test_a_piped_archive_is_inspected_and_a_refusal_names_the_pipe(inspect, refusal):
    write_sigmf("a", plain(), 2e6)
    with tarfile.open("a.sigmf.gz", "w:gz", compresslevel=1) as archive:
        archive.add("a.sigmf-data")
        archive.add("a.sigmf-meta")
    os.mkfifo(pipe := Path("pipe.sigmf.gz"))
    feed(pipe, Path("a.sigmf.gz").read_bytes())
    assert inspect(pipe)["found"]
    feed(pipe, b"no archive")
    assert f": {pipe}: not a whole SigMF archive" in refusal(f"inspect {pipe}")
    assert "cannot be read from a pipe" in refusal(f"rx {pipe} got")


def test_sigmfs_samples_in_a_pipe_are_inspected_by_the_pipes_name(inspect, refusal):
    name = write_sigmf("a", plain(), 2e6)
    samples = (pipe := Path("a.sigmf-data")).read_bytes()
    pipe.unlink()
    os.mkfifo(pipe)
    feed(pipe, samples)
    assert inspect(pipe)["found"]
    feed(pipe, b"")
    assert f"{pipe} is a pipe" in refusal(f"inspect {name}")


def test_refusals(refusal):
    name = write_sigmf("a", plain(), 2e6)
    assert "it must end in .png" in refusal(f"inspect {name} --out a.sigmf-data")
    assert "cannot be written" in refusal(f"inspect {name} --out absent/a.png")
    assert "max_doppler_hz is" in refusal(f"inspect {name} --max-doppler-hz 1e9")
    assert "No such file" in refusal("inspect absent.wav")


@pytest.mark.exhaustive
def test_memory_is_flat_over_a_capture_ten_times_as_long(cli):
    short = stored(Radio(2.5, 0.3)(sent(240)[1]), "ci8")
    peaks = []
    for copies in 1, 10:
        np.tile(short, copies).tofile("c.ci8")
        peaks.append(peak_megabytes("inspect", "c.ci8"))
    assert peaks[1] < 1.1 * peaks[0]
