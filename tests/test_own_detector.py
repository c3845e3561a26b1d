"""A user's detector, the two baselines, and the data set."""

import json
import os
import re
import signal
import subprocess
import threading
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster
from gr_hrisotfs.study.frames import ArrayLink
from scipy import io, sparse
from scipy.sparse.linalg import spsolve
from scipy.special import erfc

import gr_hrisotfs as ho
from gr_hrisotfs.flowgraphs import LinkFlowgraph
from gr_hrisotfs.flowgraphs.running import run_to_end
from gr_hrisotfs.modem.detectors.block import likeliest_variance
from gr_hrisotfs.modem.waveform import MODULATIONS
from gr_hrisotfs.seeds import complex_normal
from gr_hrisotfs.study import StopRule, Sweep, load_results
from gr_hrisotfs.study.journal import plain
from support import COMMAND, PAPER, SMALL, paper_link


def four_lines(block):
    matrix, heard = block.matrix, block.grid.ravel()
    gram = matrix.conj().T @ matrix + block.noise_var * sparse.identity(heard.size)
    return spsolve(gram.tocsc(), matrix.conj().T @ heard)


def errors_of(detector, frames=4, known=False, **settings):
    link, errors = ArrayLink(paper_link(**SMALL | settings, detector=detector)), 0
    for frame in map(link.transmit, range(frames)):
        truth = frame.truth.paths, frame.truth.noise_var
        receiver = link.receiver
        out = (
            receiver.decode_perfect_csi(frame.blocks, *truth)
            if known
            else receiver.decode(frame.blocks)
        )
        errors += np.sum(out.info_bits != frame.bits)
    return errors


@pytest.mark.parametrize("size", ["M256_N16", "M12_N6", "M32_N32"])
def test_the_matrices_match_public_code(vectors, size):
    sent, channel = vectors("modulator"), vectors("channel")
    waveform = ho.Waveform(*sent[f"X_{size}"].shape[::-1], pattern="none")
    dopplers_hz = channel["doppler_frac"] * waveform.doppler_bin_hz
    paths = ho.make_paths(channel["delays"], dopplers_hz, channel["gains"])
    grid = ho.detectors.channel_matrix(waveform, paths) @ sent[f"X_{size}"].ravel()
    assert abs(grid - channel[f"Y_frac_{size}"].ravel()).max() < 1e-5
    samples = ho.detectors.time_matrix(waveform, paths) @ sent[f"s_{size}"]
    assert abs(samples - channel[f"r_frac_{size}"]).max() < 1e-5


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_the_constellation_and_the_scrambler_are_the_modulators(modulation, rng):
    waveform = ho.Waveform(32, 8, modulation=modulation)
    bits, order = rng.integers(0, 2, waveform.bits_per_block), waveform.bits_per_symbol
    labels = (bits ^ waveform.scrambler).reshape(-1, order) @ 2 ** np.arange(order)[::-1]
    grid = ho.time_to_dd(waveform.modulate(bits)[0], 8)
    assert np.allclose(grid.T[waveform.data_mask.T], waveform.constellation[labels], atol=1e-5)


@pytest.mark.parametrize(
    "detector", [four_lines, "lmmse", pytest.param("MRC", marks=pytest.mark.exhaustive)]
)
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"known": True, "modulation": "16qam"},
        # Without a guard, the data beside the pilots leaves this estimator a floor of errors.
        {"estimator": "separate", "pattern": "guarded"},
        {"fec": "ldpc", "snr_db": 9},
    ],
    ids=str,
)
def test_it_decodes_without_error_at_a_high_snr(detector, settings):
    assert errors_of(detector, **{"snr_db": 35} | settings) == 0


@pytest.mark.parametrize("detector", ["lmmse", "mrc"])
def test_the_baselines_reach_the_closed_form_on_one_path(detector, rng):
    waveform, noise_var = ho.Waveform(64, 16, modulation="qpsk", pattern="none"), 0.25
    bits = rng.integers(0, 2, (10, waveform.bits_per_block))
    paths = ho.make_paths(2, 9000, 1j)
    heard = waveform.modulate(bits) @ ho.detectors.time_matrix(waveform, paths).T
    heard += (noise_var / 2) ** 0.5 * (
        rng.normal(size=heard.shape) + 1j * rng.normal(size=heard.shape)
    )
    out = ho.Receiver(waveform, detector).decode_perfect_csi(heard, [paths] * 10, noise_var)
    assert np.mean(out.bits != bits) == pytest.approx(erfc((0.5 / noise_var) ** 0.5) / 2, rel=0.15)
    assert np.mean(out.llr * (2 * bits - 1)) == pytest.approx(2 / noise_var, rel=0.2)


def test_decisions_beat_lmmse_and_ep_beats_both():
    ep, mrc, lmmse = (
        errors_of(name, 20, True, snr_db=11, delay_bins=64) for name in ("ep", "mrc", "lmmse")
    )
    assert ep < mrc < lmmse


@pytest.mark.exhaustive
def test_mrc_has_no_floor_on_64qam():
    assert errors_of("mrc", 8, True, snr_db=45, modulation="64qam", delay_bins=64) == 0


@pytest.mark.parametrize("modulation", MODULATIONS)
@pytest.mark.parametrize("variance", [0.01, 0.15])
def test_a_variance_that_is_not_given_is_found(modulation, variance, rng):
    waveform = ho.Waveform(modulation=modulation)
    sent = rng.choice(waveform.constellation, (16, 256))
    heard = sent + variance**0.5 * complex_normal(rng, 16, 256)
    assert likeliest_variance(waveform, heard) == pytest.approx(variance, rel=0.2)


@pytest.mark.parametrize(
    "form", [lambda x: x.reshape(1, -1), lambda x: x.reshape(-1, 1), lambda x: [x, 0.01]]
)
def test_a_row_a_column_and_a_list_serve(form):
    assert errors_of(lambda block: form(four_lines(block)), 1, snr_db=35) == 0


def test_with_perfect_csi_it_is_given_the_channel_as_it_was_told():
    waveform, given = ho.Waveform(32, 8), []
    paths = ho.make_paths([1, 1], [9000, -4000], [2, 1j])
    sent = waveform.modulate(np.ones((2, waveform.bits_per_block), int))
    heard = sent @ ho.detectors.time_matrix(waveform, paths).T * [[1], [0]]
    receiver = ho.Receiver(waveform, lambda block: given.append(block) or four_lines(block))
    out = receiver.decode_perfect_csi(heard, [paths] * 2, 0.01)
    assert (out.ok.tolist(), out.bits.mean(axis=1).tolist()) == ([True, False], [1, 0])
    (block,) = given
    assert np.allclose([*block.paths.gain, block.noise_var], [2, 1j, 0.01])


def test_a_block_of_guesses_has_failed():
    waveform = ho.Waveform(32, 8)
    sent = waveform.modulate(np.ones((1, waveform.bits_per_block), int))
    out = ho.Receiver(waveform, lambda block: 0 * block.grid).decode(sent)
    assert (out.ok.tolist(), out.iterations.tolist()) == ([False], [1])


class Counting:
    def __init__(self, name):
        self.__qualname__, self.calls, self.lock = name, 0, threading.Lock()

    def __call__(self, block):
        self.calls += 1
        return four_lines(block)


def test_an_object_is_called_itself_and_known_by_its_name(tmp_path, caplog):
    one, other = Counting("one"), Counting("other")
    LinkFlowgraph(paper_link(**SMALL, detector=one), 1).measure()
    assert one.calls == 3
    sweep = Sweep({"detector": [one, other]}, PAPER | SMALL, StopRule(1, 1, 1))
    assert [row["detector"] for row in sweep.run(tmp_path / "out")] == ["one()", "other()"]
    assert other.calls > 0 and "another folder" not in caplog.text
    sweep.run(tmp_path / "out")
    assert "if it has changed, use another folder" in caplog.text
    with pytest.raises(ho.InputError, match="a worker cannot load one"):
        sweep.run(tmp_path / "two", workers=2)
    assert len(sweep.run(tmp_path / "out", workers=2)) == 2  # nothing is left for a worker


class Weights:
    """Its repr holds its address."""

    def __init__(self, gain):
        self.gain = gain


def weighted(block, weights, **unused):
    return weights.gain * four_lines(block)


def test_a_sweep_resumes_with_objects_at_other_addresses(tmp_path, monkeypatch):
    monkeypatch.setattr("gr_hrisotfs.study.plots.save", lambda *arguments: None)  # most of the time

    def sweep():
        bound = {"random": np.random.default_rng(0), "names": {"b", "a", "c"}}
        detectors = [partial(weighted, weights=Weights(gain), **bound) for gain in (1, -1)]
        return Sweep({"detector": [*detectors, Counting("own")]}, PAPER | SMALL, StopRule(1, 1, 1))

    first, second = sweep(), sweep()
    rows = first.run(tmp_path)
    assert rows[0]["ber"] < 0.5 < rows[1]["ber"]
    assert rows[1]["detector"] == rows[0]["detector"] + " #2"
    assert "['a', 'b', 'c']" in rows[0]["detector"]
    stored = (tmp_path / "results.jsonl").read_bytes()
    assert second.run(tmp_path) == rows == load_results(tmp_path)
    assert (tmp_path / "results.jsonl").read_bytes() == stored
    twice = [partial(weighted, weights=Weights(1))] * 2
    with pytest.raises(ho.InputError, match="hold one twice"):
        Sweep({"detector": twice})


def test_a_partial_keeps_its_released_name():
    detector = partial(weighted, weights=Weights, sizes={8, 1}, step=0.5)
    name = "weighted() with [] and {'weights': 'Weights()', 'sizes': {8, 1}, 'step': 0.5}"
    assert plain(detector) == name


def test_ctrl_c_during_the_start_stops_the_flowgraph():
    class Graph:
        def start(self, max_items):
            os.kill(os.getpid(), signal.SIGINT)
            time.sleep(0.3)
            calls.append("start")

        def stop(self):
            calls.append("stop")

        def wait(self):
            pass

    calls = []
    with pytest.raises(KeyboardInterrupt):
        run_to_end(Graph(), [], lambda: None)
    assert calls == ["start", "stop"]


@pytest.mark.parametrize("command", ["simulate", "sweep --vary snr_db=9 --workers 1 --out out"])
def test_ctrl_c_waits_for_one_call_alone(command, tmp_path):
    (tmp_path / "slow.py").write_text(
        "import time\ndef mine(block):\n    print('called', flush=True)\n"
        "    time.sleep(1)\n    return block.grid * 0\n"
    )
    line = [*COMMAND, *command.split(), "--detector", "slow:mine"]
    with subprocess.Popen(line, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "called\n"
        process.send_signal(signal.SIGINT)
        assert process.stdout.read().count("called") < 10  # the frame has 19 more
    assert process.returncode == 130


@pytest.mark.parametrize("cluster", [False, pytest.param(True, marks=pytest.mark.exhaustive)])
def test_workers_a_cluster_and_the_flowgraph_count_alike(tmp_path, cluster):
    settings = PAPER | SMALL | {"detector": "test_own_detector:four_lines"}
    sweep = Sweep({"snr_db": [8]}, settings, StopRule(1, 1, 16))
    rows = sweep.run(tmp_path / "one")
    if cluster:
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
        with LocalCluster(n_workers=1, local_directory=tmp_path, **options) as dask:
            assert rows == sweep.run(tmp_path / "dask", dask=dask.scheduler_address)
    else:
        assert rows == sweep.run(tmp_path / "two", workers=2)
    reading = LinkFlowgraph(paper_link(**SMALL, detector=four_lines, snr_db=8), 16).measure()
    assert reading.bit_errors == rows[0]["bit_errors"] > 0


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("block.grid.T", "its estimate has shape (32, 8); it must be (8, 32)"),
        ("block.grid * float('nan')", "its estimate holds (nan"),
        ("None", "its estimate is NoneType"),
        ("block.grid / abs(block.grid), -1", "must not be negative"),
        ("1 / 0", "raised ZeroDivisionError"),
        ("block.grid, 1j", "its variance is complex; it must be real numbers"),
        ("type('T', (), {'__array__': lambda *a, **k: 1 / 0})()", "gave no array: ZeroDivision"),
        ("(_ for _ in ()).throw(KeyboardInterrupt)", "raised KeyboardInterrupt"),
    ],
)
def test_a_fault_gives_one_error_that_names_the_function(refusal, body, cause):
    module = f"faulty_{len(body)}"
    Path(f"{module}.py").write_text(f"def mine(block):\n    return {body}\n")
    flags = f"--detector {module}:mine --set delay_bins=32 --set doppler_bins=8"
    for command in "simulate", "sweep --vary snr_db=9 --workers 1 --out out":
        error = refusal(f"{command} {flags}")
        assert re.match(f"hrisotfs: detector mine.*{re.escape(cause)}", error), error


def test_the_functions_own_traceback_can_be_had(cli):
    Path("deep.py").write_text("def mine(block):\n    return 1 / 0\n")
    assert 'deep.py", line 2' in cli("simulate --frames 1 --detector deep:mine --debug")[2]
    waveform = ho.Waveform(32, 8)
    sent = waveform.modulate(np.ones((1, waveform.bits_per_block), int))
    with pytest.raises(ho.InputError) as caught:
        ho.Receiver(waveform, detector="deep:mine").decode(sent)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_a_file_cannot_name_a_function(refusal):
    Path("planted.py").write_text("open('ran', 'w').close()")
    Path("fixed.toml").write_text('detector = "planted:f"')
    Path("varied.toml").write_text('[vary]\ndetector = ["ep", "planted:f"]')
    for line in "simulate --scenario fixed.toml", "sweep varied.toml --out out":
        assert "must not run code" in refusal(line)
    assert not Path("ran").exists()
    assert "absent:f cannot be loaded" in refusal("simulate --detector absent:f")
    Path("leaves.py").write_text("raise SystemExit(0)")
    assert "leaves:f cannot be loaded" in refusal("simulate --detector leaves:f")
    assert "json/__init__.py has no such function" in refusal("simulate --detector json:f")
    assert "mp, ep, lmmse, mrc" in refusal("simulate --detector zf")


@pytest.mark.parametrize("kind", ["npz", "mat"])
def test_a_data_set_holds_what_was_sent_and_heard(cli, refusal, monkeypatch, kind):
    piece_bytes = {"npz": 200_000, "mat": 500_000}[kind]
    monkeypatch.setattr("gr_hrisotfs.study.dataset.PIECE_BYTES", piece_bytes)
    line = f"export set.{kind} --frames 5 --snr-db 20 --set delay_bins=64 --set blocks_per_frame=4"
    names = cli(line)[1].split()
    assert names == [f"set-0000{n}.{kind}" for n in range(3)]
    piece = np.load(names[1]) if kind == "npz" else io.loadmat(names[1], squeeze_me=True)
    assert Path(names[1]).stat().st_size < piece_bytes
    if kind == "mat":
        classes = {name: matlab_class for name, _, matlab_class in io.whosmat(names[1])}
        others = {"data_mask": "logical", "settings": "char", "hrisotfs_version": "char"}
        assert classes == dict.fromkeys(classes, "double") | others
    assert piece["frame"].tolist() == [2] * 4 + [3] * 4
    assert json.loads(str(piece["settings"]))["snr_db"] == 20
    waveform = ho.Experiment.from_settings(**json.loads(str(piece["settings"]))).waveform
    assert np.allclose(ho.dd_to_time(piece["sent"]), waveform.modulate(piece["bits"]), atol=1e-5)
    paths = ho.make_paths(*(piece[name][5] for name in ("delay", "doppler_hz", "gain")))
    clean = ho.detectors.channel_matrix(waveform, paths) @ piece["sent"][5].ravel()
    noise = np.mean(abs(piece["received"][5].ravel() - clean) ** 2)
    assert noise == pytest.approx(piece["noise_var"][5], rel=0.15)
    assert "is there already" in refusal(line)


def test_a_data_set_keeps_the_entries_of_its_first_version(cli, root):
    grid = "--set delay_bins=16 --set doppler_bins=8 --set max_delay=2 --set blocks_per_frame=2"
    now = np.load(cli(f"export set.npz --frames 1 {grid}")[1].strip())
    first = np.load(root / "tests/data/data_set_v1.npz")
    for name in set(first) - {"settings", "hrisotfs_version"}:
        assert (now[name].shape, now[name].dtype) == (first[name].shape, first[name].dtype)
    assert json.loads(str(first["settings"])).keys() <= json.loads(str(now["settings"])).keys()
