"""The commands with a closed stream, on a full disk, and among names that are not UTF-8."""

import json
import os
import resource
import shutil
import subprocess
from pathlib import Path

import pytest
from gnuradio import blocks as stock

import gr_hrisotfs as ho
from gr_hrisotfs import blocks
from support import COMMAND, SMALL, run, sampled

SENT = b"some words\n" * 1000
GRID = " ".join(f"--set {key}={value}" for key, value in SMALL.items())
SWEEP = f"sweep {GRID} --min-frames 1 --max-bits 1"
ODD = os.fsdecode(b"caf\xe9")


@pytest.fixture
def shell(cli):
    """Runs a command with the shell's redirections, beside the files `sent` and `air.cf32`. It may
    write files of at most `room` bytes. Its streams are strict, as in a locale like en_US.UTF-8."""
    Path("sent").write_bytes(SENT)
    assert cli("tx sent air.cf32")[0] == 0

    def call(line, status=0, room=None):
        def limit():
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

        done = subprocess.run(
            ["sh", "-c", f'exec "$@" {line}', "sh", *COMMAND],
            capture_output=True,
            env=os.environ | {"PYTHONIOENCODING": "utf-8:strict", "QT_QPA_PLATFORM": "offscreen"},
            preexec_fn=limit if room else None,
        )
        assert done.returncode == status, done.stderr
        return done.stdout, done.stderr.decode()

    return call


@pytest.mark.parametrize("streams", sampled(["<&- 2>&-", "2>&-", "2>/dev/full"], 0))
def test_a_pipe_gets_its_data_and_nothing_else(shell, streams):
    assert shell(f"tx sent - --format cf32 {streams}")[0] == Path("air.cf32").read_bytes()
    assert shell(f"rx air.cf32 - {streams}")[0] == SENT


@pytest.mark.parametrize("streams", sampled(["2>&-", "2>/dev/full", "<&- >&- 2>&-"], 1))
def test_a_refusal_keeps_its_status_and_stays_out_of_the_results(shell, streams):
    assert shell(f"simulate --frames -1 {streams}", 2)[0] == b""


@pytest.mark.parametrize(
    ("line", "result"),
    sampled(
        [
            ("rx air.cf32 got", "got"),
            ("inspect air.cf32", "inspect.png"),
            (f"{SWEEP} --vary snr_db=9 --workers 2 --out out", "out/ber.pdf"),
            (f"export set.npz {GRID}", "set-00000.npz"),
            ("grc file_link --compile", "file_link.py"),
            ("gui --seconds 0.1 --screenshot view.png", "view.png"),
        ],
        0,
    ),
)
def test_a_command_needs_no_stream(shell, line, result):
    shell(f"{line} <&- >&- 2>&-")
    assert Path(result).stat().st_size > 1000


@pytest.mark.parametrize(
    ("line", "cause"),
    sampled(
        [
            ("tx - new.cf32 <&-", "standard input is closed"),
            ("rx - got --format cf32 <&-", "standard input is closed"),
            ("inspect - <&-", "standard input is closed"),
            ("rx air.cf32 - >&-", "standard output is closed"),
            ("grc --list >/dev/full", "standard output: cannot be written: No space"),
            ("--help >/dev/full", "standard output: cannot be written: No space"),
            ("rx air.cf32 - >/dev/full", "standard output: cannot be written: No space"),
            ("tx sent - >/dev/full", "standard output: cannot be written: No space"),
            ("tx /dev/stdin new.cf32 <&-", "standard input is closed"),
            ("rx air.cf32 /dev/stdout >&-", "standard output is closed"),
            ("simulate --frames 1 --json >&-", "standard output is closed"),
        ],
        0,
        4,
    ),
)
def test_data_that_has_no_stream_is_refused(shell, line, cause):
    error = shell(line, 2)[1]
    assert (cause in error, error.count("\n")) == (True, 1), error


@pytest.mark.parametrize(
    ("line", "room", "name"),
    sampled(
        [
            (f"export set.npz {GRID}", 999, "set-00000.npz"),
            (f"export set.mat {GRID}", 999, "set-00000.mat"),
            ("grc file_link --compile", 999, "file_link.grc"),
            (f"{SWEEP} --vary snr_db=9 --workers 1 --out out", 99, "out/results.jsonl"),
            (f"{SWEEP} --vary snr_db=9 --workers 1 --out out", 9999, "out/ber.png"),
        ],
        0,
    ),
)
def test_a_full_disk_gets_one_line_that_names_the_file(shell, line, room, name):
    *notes, last = shell(line, 2, room)[1].splitlines()
    assert last == f"hrisotfs: {name}: cannot be written: File too large"
    assert all(note.startswith("hrisotfs: copying") for note in notes)
    assert not list(Path().rglob(".*"))


@pytest.mark.parametrize(
    ("line", "name"),
    sampled(
        [
            ("tx sent full.wav", "full.wav"),
            ("tx sent full.sigmf-meta", "full.sigmf-meta"),
            ("rx air.cf32 full", "full"),
            ("inspect air.cf32 --out full.pdf", "full.pdf"),
        ],
        0,
        1,
        2,
    ),
)
def test_a_full_device_is_named(shell, refusal, line, name):
    Path(name).symlink_to("/dev/full")
    assert f"{name}: cannot be written: No space left" in refusal(line)


@pytest.mark.parametrize(
    ("line", "result"),
    sampled(
        [
            (f"export {ODD}.npz {GRID}", f"{ODD}-00000.npz"),
            (f"inspect air.cf32 --out {ODD}.png", f"{ODD}.png"),
        ],
        0,
    ),
    ids=["export", "inspect"],
)
def test_a_name_that_is_not_utf_8_is_printed_as_its_bytes(shell, line, result):
    assert os.fsencode(result) in shell(line)[0]
    assert Path(result).exists()


@pytest.mark.parametrize("axes", sampled(["{paths} {snr}", "{snr} {paths}"], 0))
def test_a_sweep_stores_and_draws_any_name(cli, axes):
    names = f"{ODD}.csv", "$^$.csv"
    for name in names:
        shutil.copy(ho.example_path("paths.csv"), name)
    axes = axes.format(paths=f"--vary paths_file={','.join(names)}", snr="--vary snr_db=9")
    status, out, error = cli(f"{SWEEP} {axes} --workers 1 --out out --json")
    assert status == 0, error
    assert tuple(Path(row["paths_file"]).name for row in json.loads(out)) == names
    assert os.fsencode(names[0]) in Path("out/results.csv").read_bytes()


@pytest.mark.exhaustive
def test_an_example_compiles_in_a_folder_of_any_name(shell, monkeypatch):
    Path(ODD).mkdir()
    monkeypatch.chdir(ODD)
    shell("grc file_link --compile")
    assert Path("file_link.py").exists()


def test_a_blocks_fault_may_hold_any_name(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise ho.InputError(f"{ODD} is wrong")

    monkeypatch.setattr("gr_hrisotfs.files.phases.PhaseWriter.append", refuse)
    sink = blocks.PhaseSink(ho.Scenario(), tmp_path / "phases.npy")
    run(stock.vector_source_f([0] * 4096, vlen=4096), sink)
    assert sink.error() == f"{ODD} is wrong"
