import json
import os
import signal
from pathlib import Path

import pytest

import gr_hrisotfs as ho
from gr_hrisotfs.cli import main
from support import paper_flags, peak_megabytes, sampled


def simulate(capsys, flags):
    assert main(["simulate", "--json", *flags.split()]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_papers_link(capsys):
    result = simulate(capsys, paper_flags(snr_db=14, detector="mp") + " --frames 20")
    assert result["bits"] == 3_200_000
    assert result["ber"] == result["bit_errors"] / result["bits"] <= 2e-4
    assert result["beam_gain_db"] >= 32
    assert result["gain_nmse_db"] < -25
    assert simulate(capsys, paper_flags(beamformer="random"))["beam_gain_db"] < 3


def test_with_fixed_noise_only_a_steered_beam_gets_through(capsys):
    steered, random = (
        simulate(capsys, paper_flags(snr_mode="fixed", snr_db=16, beamformer=name) + " --frames 4")
        for name in ("paper", "random")
    )
    assert steered["ber"] < 1e-3
    assert random["ber"] > 0.2


def test_flags_override_the_scenario_file(capsys, root):
    result = simulate(capsys, f"--scenario {root}/examples/fast_train.toml --frames 1 --snr-db 30")
    assert (result["snr_db"], result["speed_kmh"], result["modulation"]) == (30, 480, "16qam")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_scenario_files_read_as_editors_save_them(tmp_path, encoding):
    text = "snr_db = 9\r\n[[scenario.rays]]\r\ndelay = 2\r\ndoppler_hz = 9e3\r\ngain_db = -20\r\n"
    (path := tmp_path / "s.toml").write_bytes(text.encode(encoding))
    experiment = ho.Experiment.load(path)
    assert experiment.scenario == ho.Scenario(snr_db=9, rays=[ho.Ray(2, 9e3, 0.1)])
    assert experiment.receiver.max_doppler_hz == 3 * experiment.waveform.doppler_bin_hz


@pytest.mark.parametrize(
    ("flags", "text", "cause"),
    [
        ("--frames -1", "", "frames is -1; it must be from 1"),
        ("--snr-db nan", "", "snr_db is nan"),
        ("--speed-kmh 2000", "", "speed_kmh is 2000.0; it must be from 0 to 1411.5"),
        ("--modulation 8psk", "", "invalid choice"),
        ("--scenario absent.toml", "", "absent.toml: No such file"),
        ("", "snr_db = ", "not valid TOML"),
        ("", "sped_kmh = 3", "unknown key 'sped_kmh'; did you mean 'speed_kmh'?"),
        ("", "[waveform]\nsnr_db = 3", "it belongs in [scenario]"),
        ("", "seed = 1\n[scenario]\nseed = 2", "seed is given twice"),
        ("", "snr_db = 'high'", "it must be a number"),
        ("", "version = 2", "reads version 1"),
        ("", "cp_length = 2", "cp_length is 2; it must be from 6"),
        ("", "elements_x = 1000", "elements_x is 1000; it must be from 1 to 256"),
        ("", "delay_bins = 9000", "delay_bins is 9000; it must be from 2 to 8192"),
        ("--set phase_bits=9", "", "phase_bits is 9"),
        ("--set snr_db", "", "KEY=VALUE"),
        ("--profile tdl-a --delay-spread-ns 1000", "", "the longest delay in samples"),
        ("--profile tdl-a", "max_delay = 6", "max_delay is 6; it must be from 12"),
        ("", "paths = 8", "paths is 8; it must be from 1 to 7"),
        ("", "pattern = 'none'", "no pilots"),
        ("", "[[rays]]\ndelay = 9", "delay is 9.0; it must be from 0 to 6"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(capsys, tmp_path, flags, text, cause):
    (path := tmp_path / "s.toml").write_text(text or "seed = 0")
    assert main(["simulate", "--scenario", str(path), *flags.split()]) == 2
    out, error = capsys.readouterr()
    assert (out, error.count("\n")) == ("", 1)
    assert cause in error


@pytest.mark.parametrize("frames", sampled([200, 1000], 0))
def test_memory_does_not_grow_with_the_run(frames):
    short, long = (peak_megabytes("simulate", "--frames", n) for n in (20, frames))
    assert long < min(500, 1.1 * short)


def test_ctrl_c_ends_the_run(monkeypatch, capsys):
    monkeypatch.setattr("tqdm.tqdm.update", lambda _, n: n and os.kill(os.getpid(), signal.SIGINT))
    assert main(["simulate", "--frames", "1000000"]) == 130
    out, error = capsys.readouterr()
    assert "interrupted" in error
    assert "errors in" in out


@pytest.mark.exhaustive
def test_bench_reports_every_stage(capsys):
    assert main(["bench", "--rounds", "1", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    rows = {row["name"]: row for row in report["rows"]}
    assert report["simd"] == ho.simd_target()
    assert {"modulator", "beamformer", "ep", "whole link, flowgraph"} <= set(rows)
    reference, ep = rows["digital.ofdm_rx"], rows["ep"]
    ratio = ep["cpu_ns_per_sample"] / reference["cpu_ns_per_sample"]
    assert ep["cpu_over_reference"] == pytest.approx(ratio)
    assert ep["rate_over_reference"] == pytest.approx(ep["msps"] / reference["msps"])
    assert 0 < ep["bit_errors"] < 1e-3 * ep["bits"]
    assert rows["ep"]["bit_errors"] == rows["ep, 2 threads"]["bit_errors"]
    assert all(row["packets_ok"] > 0.95 * row["packets"] for row in report["radio"])
    assert [row["stock_paths"] for row in report["stream"]] == [23, 23, 3]
    for row in report["stream"]:
        assert row["over_stock"] == pytest.approx(row["ms_per_cpu_s"] / row["stock_ms_per_cpu_s"])


def test_every_result_names_the_version(cli, no_pictures):
    Path("sent").write_bytes(b"hello")
    cli("tx sent air.sigmf-meta")
    simulations = "simulate --frames 1", "simulate --frames 1 --scheme ofdm"
    for line in *simulations, "rx air.sigmf-meta got", "inspect air.sigmf-meta":
        assert json.loads(cli(f"{line} --json")[1])["hrisotfs_version"] == ho.__version__
