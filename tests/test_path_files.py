import json
from pathlib import Path

import numpy as np
import pytest

import gr_hrisotfs as ho
from gr_hrisotfs.study import Sweep

CLEAN = "delay_ns,doppler_hz,gain_db,phase_deg,azimuth_deg,elevation_deg\n"
CLEAN += "100,1500.5,-90,0,30,0\n175.5,-200,-96.0206,90,0,-30\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
NOTED = CLEAN.replace("elevation_deg", "elevation_deg,note")
BRIEF = "delay_samples;doppler_hz;gain_db;u;v\n"
SAVED = {
    "commented": ("# " + NOTED + "# wall, then roof\n#0,1,2,3,4,5\n").encode(),
    "clean": CLEAN.encode(),
    "bom": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "european": ("sep=;\n" + EUROPEAN).encode(),
    "quoted": ('"' + EUROPEAN.strip().replace(";", '","').replace("\n", '"\n"') + '"').encode(),
    "titled": ("Delay, Doppler and gain,,,\n\n" + CLEAN.replace("\n", ",,\n,,,\n")).encode(),
    "typed": CLEAN.upper()
    .replace("_NS", " (ns)")
    .replace(",", " , ")
    .replace("-", "\u2212")
    .encode(),
    "thousands": CLEAN.replace("1500.5", '"1,500.5"').encode(),
    "european thousands": EUROPEAN.replace("1500,5", "1.500,5").encode(),
    "spaced thousands": EUROPEAN.replace("1500,5", "1\u202f500,5").encode(),
    "accounts": CLEAN.replace("-90", "(90)").replace("-200", "200-").encode(),
    "units in cells": CLEAN.replace(
        "100,1500.5,-90,0,30,0", "100 ns,1500.5Hz,-90 dB,0°,30°,0 deg"
    ).encode(),
    "pasted": ("```csv\n" + CLEAN.replace("175", "\uff11\uff17\uff15") + "```").encode(),
    "long note": NOTED.replace("30,0\n", '30,0,"wall, 2 m\n\nthen roof, 3"\n').encode(),
    "note of numbers": NOTED.replace("30,0\n", '30,0,"wall\n2 bounces, 3 m high"\n').encode(),
    "list in a note": NOTED.replace(
        "30,0\n", '30,0,"1. wall\n2. roof\n3. car\n4. tree"\n'
    ).encode(),
    "dated note": NOTED.replace("30,0\n", '30,0,"May 4, 2026\n3 walls, 2 roofs, 1 car"\n').encode(),
    "other units": b"id,DelayUs,Doppler kHz,gain_re,gain_im,u,v\n"
    b"a,0,1.5005,2,0,0.5,0\nb,0.0755,-0.2,0,1,0,-0.5",
}


@pytest.mark.parametrize("form", SAVED)
def test_files_read_alike_however_they_are_saved(tmp_path, form):
    (path := tmp_path / "paths.csv").write_bytes(SAVED[form])
    expected = [(0, 1500.5, 0.8**0.5, 0.5, 0), (1.51, -200, 0.2**0.5 * 1j, 0, -0.5)]
    assert np.allclose(ho.read_rays(path), expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no line is a header"),
        (CLEAN.split("\n")[0], "the number of paths is 0"),
        (CLEAN.replace("delay_ns", "delay"), "line 1, column 1: 'delay' is no known name and unit"),
        (CLEAN.replace("phase_deg", "fase_deg"), "line 1, column 4"),
        (CLEAN.replace("phase_deg", "delay_s"), "column 4: delay_s repeats column 1"),
        (CLEAN.replace("elevation_deg", "note"), "must have azimuth_deg and elevation_deg, or u"),
        (CLEAN.replace("1500.5", "1500,5"), "line 2, column 7 lies beyond"),
        (CLEAN.replace("1500.5", '"0,500"'), "line 2, column 2 (doppler_hz): 0,500 and"),
        (BRIEF + "0;1,500;-3.125;0;0", "1,500 and -3.125 use different decimal marks"),
        (BRIEF + "1.000;1.500;0;0,5;0", "0,5 and 1.000 use different decimal marks"),
        (NOTED + '0,1,2,3,4,5,"wall\n0,1,2,3,4,5,roof', "line 4, column 7: a quote is not closed"),
        (NOTED + '0,1,2,3,4,5,"wall\n0,1,2,3,4,5,roof"', "line 4, column 7: a quote is not"),
        (NOTED + '0,1,2,3,4,5,"wall\n0 ns,(1),(2),3°,4°,5°,roof', "column 7: a quote is not"),
        ("note;" + BRIEF + '"wall;0;1;0;0;0\n"roof";1;2;0;0;0', "line 2, column 1: a quote is not"),
        (BRIEF.replace("v", "v;note") + '0;1;0;0;0;"wall\n1;2;0;0;0', "column 6: a quote is not"),
        (BRIEF.replace("u", "note;u") + '0;1;0;"a;0;0\n1;2;0;"b";0;0', "column 4: a quote is not"),
        (CLEAN.replace("-200", '"2\n0"'), "line 3, column 2 (doppler_hz): '2\\n0' is not a"),
        (CLEAN.replace("1500.5", '"1.500,5"'), "1.500,5 and 175.5 use different decimal marks"),
        (CLEAN.replace("1500.5", '"15,00.5"'), "'15,00.5' is not a number"),
        (CLEAN.replace("175.5", "175.5 us"), "(delay_ns): '175.5 us' is not a number"),
        (CLEAN.replace("175.5", "10²"), "(delay_ns): '10²' is not a number"),
        (NOTED + "50,1,200,-6,20,-30,2", "line 4, column 7 (note): a number among notes"),
        ("0,1,2,3,4,5,wall\n" + NOTED, "line 1 has numbers above the header"),
        (CLEAN.replace("175.5", "#N/A"), "line 3, column 1 (delay_ns): '#N/A' is not a number"),
        (CLEAN.replace("-200", ""), "line 3, column 2 (doppler_hz): it is empty"),
        (CLEAN.replace("-200", "nan"), "line 3, column 2 (doppler_hz): 'nan' is not a number"),
        (CLEAN.replace("-30", "-130"), "line 3, column 6: elevation_deg is -130"),
        (CLEAN.replace("175.5", "1e6"), "line 3: a ray's delay"),
        (EUROPEAN.split("\n")[0] + "\n0;1.500;0;0;0;0", "line 2, column 2 (doppler_hz): 1.500 may"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_place(refusal, text, cause):
    Path("paths.csv").write_text(text)
    assert cause in refusal("simulate --paths-file paths.csv")


@pytest.mark.parametrize("marks", [",.", ".,"])
def test_one_cell_tells_the_thousands_mark_of_the_others(tmp_path, marks):
    rows = "0;1,500;0;0;0\n1;-1,942.125;0;0;0\n2;2.125;0;0;0".translate(str.maketrans(",.", marks))
    (path := tmp_path / "paths.csv").write_text(BRIEF + rows)
    assert [ray.doppler_hz for ray in ho.read_rays(path)] == [1500, -1942.125, 2.125]


@pytest.mark.parametrize(
    "text",
    [
        BRIEF.replace(";", ",") + '0,"1,942",0,0.5,0\n1,"-2,000",0,0.25,0',
        BRIEF + "0;1,942;0;0.5;0\n1;-2,000;0;0.25;0",
        BRIEF + "0;1.942;0;0,5;0\n1;-2.000;0;0,25;0",
    ],
)
def test_beside_a_sure_decimal_mark_the_other_parts_thousands_with_a_warning(
    tmp_path, caplog, text
):
    (path := tmp_path / "paths.csv").write_text(text)
    rays = ho.read_rays(path)
    assert [(ray.doppler_hz, ray.u) for ray in rays] == [(1942, 0.5), (-2000, 0.25)]
    assert caplog.text.count("line 2, column 2: 1") == caplog.text.count("is read as 1942") == 1


def test_a_scenario_may_quote_its_numbers_and_type_its_choices_loosely(tmp_path):
    (path := tmp_path / "a.toml").write_text(
        """
        version = "1"
        snr_db = " 22.5"
        seed = "9007199254740993"
        bs_position_m = ["\u221220", "\uff11", 5]
        bs_fading = "True"
        image_db = "none."
        modulation = "\uff11\uff16\uff31\uff21\uff2d"
        beamformer = "Paper."
        code_rate = "0.5"
        rays = [{ delay = "2", doppler_hz = "1e3" }]
        """
    )
    assert ho.Experiment.load(path) == ho.Experiment.from_settings(
        snr_db=22.5,
        seed=2**53 + 1,
        bs_position_m=(-20, 1, 5),
        bs_fading=True,
        modulation="16qam",
        beamformer="paper",
        code_rate="1/2",
        rays=[ho.Ray(2, 1000, 1, 0, 0)],
    )
    with pytest.raises(ho.InputError, match="it must be a number"):
        ho.Experiment.load(path, snr_db="22.5")


def test_a_sweep_file_is_read_as_loosely_but_a_files_name_as_it_stands(tmp_path):
    names = "1.", "\uff41.csv"
    for name in names:
        (tmp_path / name).write_text(CLEAN)
    (path := tmp_path / "a.toml").write_text(
        f"""
        perfect_csi = "true"
        stop = {{ errors = "50" }}
        [vary]
        snr_db = {{ from = "8", to = "10", step = 2 }}
        phase_bits = ["1", 2]
        modulation = ["bpsk.", "qpsk"]
        paths_file = {list(names)}
        """
    )
    sweep = Sweep.load(path)
    assert (sweep.settings, sweep.stop.errors) == ({"perfect_csi": True}, 50)
    files = [str(tmp_path / name) for name in names]
    assert list(sweep.vary.values()) == [[8, 10], [1, 2], ["bpsk", "qpsk"], files]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("rays = [{ delay = 1 }, { delay = 2 }]", "rays must be a list of tables"),
        ("snr_db = [{ from = 1, to = 2, step = 1 }]", "it must be a number"),
    ],
)
def test_a_table_among_a_sweeps_values_is_refused_as_a_value(refusal, line, cause):
    Path("a.toml").write_text(f"[vary]\n{line}")
    assert cause in refusal("sweep a.toml --out out")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('speed_kmh = "1,942"', "it must be a number"),
        ('snr_db = "10²"', "it must be a number"),
        ('snr_db = "nan"', "snr_db is nan; it must be from"),
        ('modulation = "16"', "it must be one of"),
        ('detector = "mine\uff1adetect"', "a file cannot name a detector's function"),
    ],
)
def test_a_scenarios_text_that_has_no_one_meaning_is_refused(refusal, line, cause):
    Path("a.toml").write_text(line)
    assert cause in refusal("simulate --scenario a.toml")


def test_a_scenario_may_be_pasted_and_have_keys_in_any_case(tmp_path):
    (path := tmp_path / "a.toml").write_text(
        "```toml\nVersion = 1\n[Scenario]\nSNR_dB\xa0= 3\nPaths_File = 'A\xa0b.csv'\n```\n"
    )
    (tmp_path / "A\xa0b.csv").write_text(CLEAN)
    scenario = ho.Experiment.load(path).scenario
    assert (scenario.snr_db, len(scenario.rays)) == (3, 2)
    path.write_text("snr_db = 3\nSNR_DB = 4")
    with pytest.raises(ho.InputError, match="snr_db is given twice"):
        ho.Experiment.load(path)


@pytest.mark.parametrize("text", ["", "# to do\nversion = 1\n[scenario]\n"])
def test_an_empty_scenario_gets_a_warning(cli, text):
    Path("a.toml").write_text(text)
    status, out, error = cli("simulate --scenario a.toml --set SNR_dB=7 --frames 1 --json")
    assert (status, json.loads(out)["snr_db"]) == (0, 7)
    assert "a.toml: it holds no setting" in error


def test_a_scenario_file_finds_its_paths_beside_it(cli):
    Path("site").mkdir()
    Path("site/paths.csv").write_text(CLEAN)
    Path("site/run.toml").write_text("paths_file = 'paths.csv'\nsnr_db = 20")
    result = json.loads(cli("simulate --scenario site/run.toml --frames 2 --json")[1])
    assert result["bit_errors"] == 0
    assert result["beam_gain_db"] == pytest.approx(10 * np.log10(0.8 * 4096), abs=0.1)


def test_a_file_of_each_version_opens(root):
    rays = ho.read_rays(root / "tests/data/paths_v1.csv")
    assert (len(rays), rays[0].doppler_hz) == (3, 5810.25)
    drive = ho.read_drive(root / "tests/data/paths_v2.csv")
    assert (drive.time_s[:2].tolist(), drive.rays["doppler_hz"][0]) == ([0, 0.02], 5942.1)
    assert drive.position_m[0].tolist() == [-45, -6.5, 12.5]
