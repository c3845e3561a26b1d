import csv
import json
import math
import multiprocessing
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

import gr_hrisotfs as ho
from gr_hrisotfs.flowgraphs import LinkFlowgraph
from gr_hrisotfs.study import StopRule, Sweep, load_results, plots
from gr_hrisotfs.study.paper import NAMES
from gr_hrisotfs.study.tally import Tally, measure_batch
from support import COMMAND, PAPER, SMALL, wait_until

SWEEP = Sweep(
    {"snr_db": [8, 12, 16], "speed_kmh": [0, 480]},
    {"blocks_per_frame": 2},
    StopRule(errors=200, max_bits=2e6, min_frames=20),
)
FLAGS = "--vary snr_db=8:16:4 --vary speed_kmh=0,480 --set blocks_per_frame=2"
FLAGS += " --max-bits 2e6 --min-frames 20"


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return SWEEP.run(tmp_path_factory.mktemp("alone"))


def test_a_point_counts_what_the_flowgraph_counts():
    tally = measure_batch({**SMALL, "snr_db": 8}, 0) + measure_batch({**SMALL, "snr_db": 8}, 1)
    reading = LinkFlowgraph(ho.Experiment.from_settings(**SMALL, snr_db=8), 16).measure()
    for name in "bits", "bit_errors", "gain_nmse_db", "beam_gain_db":
        assert tally.figures()[name] == pytest.approx(getattr(reading, name))


def test_points_stop_at_their_errors_or_their_bits(alone):
    assert [row["frames"] for row in alone[::3]] == [24, 24]
    assert all(row["finished"] and row["bit_errors"] > 200 for row in alone[::3])
    assert all(2e6 <= row["bits"] < 2.2e6 for row in alone[2::3])


def test_one_bad_frame_does_not_end_a_point():
    tally = Tally(frames=60, bits=10**6, bit_errors=4020, frames_with_errors=12, worst_errors=4000)
    assert StopRule().share_done(tally) < 1


def test_the_interval_holds_when_errors_come_in_bad_frames(rng):
    held = 0
    for errors in rng.poisson(rng.gamma(0.1, 100, (400, 200))):
        tally = Tally(200, 10**6, errors.sum(), (errors**2).sum(), worst_errors=errors.max())
        low, high = tally.ber_interval()
        held += low <= 200 * 10 / 10**6 <= high
    assert held >= 0.93 * 400


def test_two_workers_give_the_same(cli, alone):
    assert json.loads(cli(f"sweep {FLAGS} --workers 2 --out two --json")[1]) == alone
    assert load_results("two") == alone
    with Path("two/results.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [int(row["bit_errors"]) for row in rows] == [row["bit_errors"] for row in alone]
    assert (rows[0]["seed"], rows[0]["detector"]) == ("0", "ep")
    assert Path("two/ber.png").exists()


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_sweep_resumes(cli, alone, blow):
    journal = Path("out/results.jsonl")
    with subprocess.Popen([*COMMAND, "sweep", *FLAGS.split(), "--workers=2", "--out=out"]) as run:
        wait_until(lambda: journal.exists() and journal.read_text().count("\n") > 6)
        run.send_signal(blow)
    assert run.returncode == (130 if blow == signal.SIGINT else -blow)
    assert Path("out/results.csv").exists() == (blow == signal.SIGINT)
    journal.write_text(journal.read_text() + '{"point": "torn')
    assert SWEEP.run("out") == alone


def test_a_dask_cluster_gives_the_same_though_it_loses_a_worker(tmp_path, alone):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, local_directory=tmp_path, **options) as cluster:
        victims = [cluster.workers[0].pid]

        def strike(points_done):
            if points_done > 1.5 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        assert SWEEP.run(tmp_path / "out", dask=cluster.scheduler_address, progress=strike) == alone
    assert not victims


@pytest.mark.parametrize("workers", [1, 2])
def test_a_sweep_leaves_the_programs_other_children_alone(tmp_path, workers):
    child = multiprocessing.get_context("spawn").Process(target=time.sleep, args=[300], daemon=True)
    sweep = Sweep({"snr_db": [6]}, SMALL, StopRule(1, 1, 1))
    sweep.run(tmp_path, workers, progress=lambda _: child.pid or child.start())
    child.join(0.5)
    assert multiprocessing.active_children() == [child]
    child.terminate()


@pytest.mark.parametrize("lacking", ["scheduler", "worker"])
def test_a_dask_cluster_that_lacks_the_module_is_named(refusal, lacking):
    hide = "import sys; sys.modules['gr_hrisotfs'] = None\n"
    local = "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"
    with ExitStack() as stack:
        for part, flag in ("scheduler", "--port=0"), ("worker", "--no-nanny"):
            code = (
                hide * (part == lacking) + f"from distributed.cli.dask_{part} import main; main()"
            )
            line = [sys.executable, "-c", code, *local, flag, "--scheduler-file=cluster.json"]
            process = stack.enter_context(subprocess.Popen(line, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
        wait_until(lambda: any("}" in path.read_text() for path in Path().glob("cluster.json")))
        address = json.loads(Path("cluster.json").read_text())["address"]
        error = refusal(f"sweep --vary snr_db=6 --out out --dask {address}")
    assert re.search(f"the Dask {lacking}.* cannot import gr_hrisotfs", error)


def test_results_of_format_version_1_open_and_resume(root, tmp_path):
    stored = (root / "tests" / "data" / "sweep_v1.jsonl").read_text()
    (tmp_path / "results.jsonl").write_text(stored)
    rows = load_results(tmp_path)
    assert [(row["snr_db"], row["bits"]) for row in rows] == [(6, 1_120_000), (8, 1_120_000)]
    assert Sweep({"snr_db": [6, 8]}, stop=StopRule(1, 1, 1)).run(tmp_path) == rows


@pytest.mark.parametrize("other", ["--seed 1", "--errors 5", "--vary detector=ep", "--perfect-csi"])
def test_resuming_with_other_settings_is_refused(cli, refusal, other):
    line = "sweep --vary snr_db=6 --max-bits 1 --min-frames 1 --workers 1 --out out"
    assert cli(line)[0] == 0
    before = Path("out/results.jsonl").read_text()
    assert "has results of other settings" in refusal(f"{line} {other}")
    assert Path("out/results.jsonl").read_text() == before


@pytest.mark.parametrize(
    ("flags", "text", "cause"),
    [
        ("", "", "nothing is varied"),
        ("--vary snr=1,2", "", "did you mean 'snr_db'"),
        ("--vary snr_db=1:9:0", "", "the number of steps of snr_db"),
        ("--vary snr_db=1,1.0", "", "hold one twice"),
        ("--vary speed_kmh=0,9000", "", "speed_kmh is 9000"),
        ("--vary snr_db=1 --workers 0", "", "workers is 0"),
        ("--vary snr_db=1 --out sweep.toml/out", "", "Not a directory"),
        ("", "[vary]\nsnr_db = 3", "must be a list"),
        ("", "[vary]\nsnr_db = {from = 1, to = 2}", "from, to and step"),
        ("", "[vary]\nsnr_db = [1]\n[stop]\nerror = 3", "did you mean 'errors'"),
        ("", "[vari]", "did you mean 'vary'"),
    ],
)
def test_bad_sweeps_are_refused(refusal, flags, text, cause):
    Path("sweep.toml").write_text(text)
    assert cause in refusal(f"sweep sweep.toml --out out {flags}")
    assert not Path("out").exists()


def test_no_errors_is_drawn_as_a_bound():
    rows = [{"snr_db": 9, **Tally(frames=1, bits=10**6).figures()}]
    _, ((axes,),) = plots.new_figure("")
    plots.draw_curve(axes, rows, "snr_db", "ber", "", plots.style(0))
    (bound,) = (line for line in axes.lines if len(line.get_ydata()))
    assert (bound.get_marker(), *bound.get_ydata()) == ("v", pytest.approx(3e-6, rel=0.01))


def test_the_baselines_fall_behind_joint_estimation_and_the_guard_helps_them():
    def nmse_db(detector, **more):
        point = PAPER | {"snr_db": 15, "blocks_per_frame": 2, "detector": detector}
        return sum((measure_batch(point | more, n) for n in (0, 1)), Tally()).figures()[
            "gain_nmse_db"
        ]

    for detector in "ep", "mp":
        joint, separate, ls = (nmse_db(detector, estimator=e) for e in ("joint", "separate", "ls"))
        assert joint + 3 < separate < ls < -15
        assert nmse_db(detector, estimator="separate", pattern="guarded") < separate - 3


@pytest.mark.exhaustive
def test_reproduce_writes_every_figure(cli, monkeypatch):
    monkeypatch.setattr("gr_hrisotfs.study.paper.QUICK", StopRule(1, 1, 1))
    monkeypatch.setattr("gr_hrisotfs.study.tally.MOST_BATCH_FRAMES", 1)
    status, out, _ = cli("reproduce --quick --out figures --workers 1")
    assert status == 0
    assert "modulations, mp, BER 1e-04: BPSK" in out
    for kind in "png", "pdf", "csv":
        assert {path.stem for path in Path("figures").glob(f"*.{kind}")} == set(NAMES)
    options = {"delimiter": ",", "names": True, "dtype": None, "encoding": "utf-8"}
    nomp = np.genfromtxt("figures/nomp.csv", usecols=range(6), **options)
    assert np.allclose(nomp["nmse_db"], nomp["bound_db"], atol=1.5)
    with Path("figures/modulations.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["modulation"] == "qpsk"]
    rows = [row for row in rows if row["snr_db"] in ("4", "8")]
    assert len(rows) >= 4
    for row in rows:  # between a flat channel, and a linear equaliser on two equal taps
        snr = 10 ** (int(row["snr_db"]) / 10)
        flat, linear = (math.erfc((x / 2) ** 0.5) / 2 for x in (snr, (1 + 2 * snr) ** 0.5 - 1))
        assert flat < float(row["ber"]) < linear
    overhead = Path("figures/overhead.csv").read_text()
    for name, cells in ("proposed", 96), ("guarded", 288), ("minimal", 4), ("minimal-guarded", 8):
        assert np.sum(~ho.Waveform(pattern=name).data_mask) == cells
        assert f'"OTFS, {name}",6,{cells + 6},' in overhead


def test_each_row_names_the_versions_that_made_it(root, tmp_path, caplog):
    header, *batches = (root / "tests/data/sweep_v1.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "results.jsonl").write_text(header + batches[0])
    rows = Sweep({"snr_db": [6, 8]}, stop=StopRule(1, 1, 1)).run(tmp_path)
    assert sorted(row["hrisotfs_version"] for row in rows) == ["0.1.0", ho.__version__]
    assert f"has results of version 0.1.0, and this is {ho.__version__}" in caplog.text
    assert "hrisotfs_version" in (tmp_path / "results.csv").read_text()
    assert (Tally(versions="0.2.0") + Tally(versions="0.1.0 0.2.0")).versions == "0.1.0 0.2.0"
