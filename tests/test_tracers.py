"""Ray tracers' own files. Two rays are written in each format, and must read alike."""

import json

import numpy as np
import pytest

import gr_hrisotfs as ho
from gr_hrisotfs.study.surface import beam_losses_db

# The surface faces +y, so its x axis is the file's -x. The third ray comes from behind.
PLACE = {"surface_facing": (0, 1, 0), "velocity_m_per_s": (0, -10, 0)}
AZIMUTH, ELEVATION = np.array([60.0, 90, -90]), np.array([0.0, -30, 0])
AT_USER = np.array([-90.0, 0, 0])
DELAY_S, GAIN_DB = np.array([100e-9, 200e-9, 150e-9]), 10 * np.log10([4, 1, 5])
EXPECTED = [(0, 10 * 28e9 / 299_792_458, 0.8**0.5, -0.5, 0), (2, 0, 0.2**0.5, 0, -0.5)]


def sionna_arrays():
    columns = {
        "a": 10 ** (GAIN_DB / 20) + 0j,
        "tau": DELAY_S,
        "theta_r": np.radians(90 - ELEVATION),
        "phi_r": np.radians(AZIMUTH),
        "theta_t": np.full(3, np.pi / 2),
        "phi_t": np.radians(AT_USER),
    }
    return {k: np.append(v, -1 if k == "tau" else 0)[None, None] for k, v in columns.items()}


def write_npz(folder):
    np.savez(folder / "a.npz", **sionna_arrays())
    return folder / "a.npz"


def write_qd(folder):
    lists = DELAY_S, GAIN_DB, np.zeros(3), AZIMUTH, 90 - ELEVATION, AT_USER, np.full(3, 90)
    names = "Delay", "Gain", "Phase", "AOAAZ", "AOAEL", "AODAZ", "AODEL"
    link = {name: [values.tolist()] for name, values in zip(names, lists, strict=True)}
    (folder / "a.json").write_text(json.dumps(link))
    return folder / "a.json"


def write_blocks(folder):
    rows = np.transpose([[0] * 3, DELAY_S, GAIN_DB, AT_USER, [0] * 3, AZIMUTH, ELEVATION])
    np.savetxt(folder / "a.txt", rows, footer="<ue>", comments="")
    return folder / "a.txt"


def write_csv(folder):
    header = "delay,gain,azimuth,zenith,user_azimuth_deg,user_elevation_deg,note\nµs,dB,°,°,,,\n"
    rows = np.transpose([1e6 * DELAY_S, GAIN_DB, AZIMUTH, 90 - ELEVATION, AT_USER, [0] * 3])
    text = header + "".join(",".join(map(str, row)) + ",façade\r\n" for row in rows)
    (folder / "a.csv").write_bytes(text.encode("cp1252"))
    return folder / "a.csv"


@pytest.mark.parametrize("write", [write_npz, write_qd, write_blocks, write_csv])
def test_each_format_gives_the_same_rays(tmp_path, caplog, write):
    assert np.allclose(ho.read_rays(write(tmp_path), **PLACE), EXPECTED, atol=1e-6)
    assert "dropped 1 paths from behind the surface, with 50% of the power" in caplog.text


def test_sionnas_arrays_from_python_get_the_carriers_phase():
    drive = ho.sionna_drive(sionna_arrays(), carrier_hz=28e9 + 2.5e6, **PLACE)
    assert drive.rays["gain"] == pytest.approx([-2j, -1], abs=1e-6)


@pytest.mark.parametrize("form", ["pair", "stacked pair", "cir", "lists"])
def test_the_shapes_that_sionna_gives(form):
    arrays = sionna_arrays()
    a = arrays["a"][None, None]
    if form == "lists":
        arrays = {name: [value, value[..., :2]] for name, value in arrays.items()}
        arrays["a"] = [(part.real, part.imag) for part in arrays["a"]]
    else:
        pair = a.real, a.imag
        arrays["a"] = {"pair": pair, "stacked pair": np.array(pair), "cir": a[..., None]}[form]
    drive = ho.sionna_drive(arrays, carrier_hz=28e9 + 2.5e6, step_s=1, **PLACE)
    assert drive.instant.tolist() == [0, 0, 1, 1][: 4 if form == "lists" else 2]
    assert drive.rays["gain"][:2] == pytest.approx([2, 1] if form == "cir" else [-2j, -1], abs=1e-6)


def test_a_cir_drive_may_begin_with_no_path_and_a_file_may_hold_notes(tmp_path):
    arrays = sionna_arrays()
    lists = {name: [value[..., :0], value] for name, value in arrays.items()}
    lists["a"] = [part[None, None, ..., None] for part in lists["a"]]
    drive = ho.sionna_drive(lists, carrier_hz=28e9 + 2.5e6, step_s=1, **PLACE)
    assert drive.rays["gain"] == pytest.approx([2, 1])
    arrays["theta_r"][..., -1] = np.nan
    np.savez(tmp_path / "a.npz", **arrays, notes={"scene": "street"})
    assert np.allclose(ho.read_rays(tmp_path / "a.npz", **PLACE), EXPECTED, atol=1e-6)


@pytest.mark.parametrize(
    ("tau", "a"),
    [
        (np.ones((2, 1, 2)), np.ones((2, 1, 1, 1, 2, 1), complex)),
        (np.ones(2), np.ones((2, 2))),
        (np.ones((2, 3)), np.ones((2, 2, 3))),
        (np.ones(3), np.ones((3, 2))),
        (np.ones((0, 2)), np.ones((0, 2))),
        ([[[1, 2], [1]]], [[1]]),
    ],
    ids=[
        "two receivers",
        "two antennas",
        "two instants or parts",
        "parts or steps",
        "empty",
        "ragged",
    ],
)
def test_shapes_that_leave_doubt_are_refused(tau, a):
    arrays = {"a": a, "tau": tau, "theta_r": tau, "phi_r": tau, "doppler": tau}
    with pytest.raises(ho.InputError):
        ho.sionna_drive(arrays, surface_facing=(0, 1, 0), step_s=1)


@pytest.mark.parametrize("steps", [2, 4, 14])
@pytest.mark.parametrize("form", ["complex", "pair", "with the steps' times"])
def test_cir_with_several_time_steps_is_read_by_its_first(form, steps):
    arrays = sionna_arrays()
    a = arrays["a"][None, None, ..., None] * np.exp(1j * np.arange(steps))
    arrays["a"] = [a.real, a.imag] if form == "pair" else a
    if form == "with the steps' times":
        arrays["time"] = np.arange(steps) / 15e3
    drive = ho.sionna_drive(arrays, carrier_hz=28e9 + 2.5e6, **PLACE)
    assert (len(drive.time_s), drive.rays["gain"].tolist()) == (1, [2, 1])


def test_keys_may_be_in_any_case(tmp_path):
    np.savez(tmp_path / "a.npz", **{key.upper(): value for key, value in sionna_arrays().items()})
    qd = write_qd(tmp_path)
    qd.write_text(qd.read_text().lower().replace("aoaaz", "aoaAz"))
    for path in tmp_path / "a.npz", qd:
        assert np.allclose(ho.read_rays(path, **PLACE), EXPECTED, atol=1e-6)
    qd.write_text(qd.read_text().replace("{", '{"DELAY": [], '))
    with pytest.raises(ho.InputError, match="'DELAY' as well as 'delay'"):
        ho.read_rays(qd, **PLACE)


@pytest.mark.parametrize("instants", [1, 2])
def test_a_diffuse_trace_is_read_by_its_strongest_rays(root, caplog, instants):
    """With half their zenith angles, all rays lie before a surface that faces up."""
    arrays = dict(np.load(root / "tests/data/sionna_diffuse.npz"))
    arrays["theta_r"] /= 2
    power = np.sort(np.sum(arrays["a"].astype(float) ** 2, axis=0).ravel())[::-1]
    kept = power[:1024][power[:1024] >= power[0] * 1e-6 * (instants > 1)]
    lists = {name: [value] * instants for name, value in arrays.items()} | {
        "doppler": [0 * arrays["tau"]] * instants
    }
    drive = ho.sionna_drive(lists, 1e6, step_s=1, surface_facing=(0, 0, 1))
    assert np.sort(abs(drive.rays["gain"][drive.instant == 0]) ** 2)[::-1] == pytest.approx(
        kept, rel=1e-6, abs=0
    )
    share = 100 * (1 - kept.sum() / power.sum())
    assert f"strongest 1024, with {share:.2g}% of the power" in caplog.text


def test_an_empty_block_keeps_its_place(tmp_path):
    (path := tmp_path / "a.txt").write_text(
        "<ue>\n<ue>\n0 0 0 0 0 90 0\n<ue>\n0 0 0 0 0 90 0\n<ue>"
    )
    drive = ho.read_drive(path, links=2, link=1, step_s=1, **PLACE)
    assert (len(drive.time_s), drive.instant.tolist()) == (2, [0])


def test_angles_in_degrees_and_several_antennas_are_refused():
    arrays = sionna_arrays()
    with pytest.raises(ho.InputError, match="in radians"):
        ho.sionna_drive(arrays | {"theta_r": np.degrees(arrays["theta_r"])}, **PLACE)
    with pytest.raises(ho.InputError, match="one antenna"):
        ho.sionna_drive(arrays | {"a": np.tile(arrays["a"], (1, 4, 1))}, **PLACE)


def test_among_several_links_one_must_be_chosen(tmp_path):
    qd, text = write_qd(tmp_path), write_blocks(tmp_path)
    qd.write_text(2 * (qd.read_text() + "\n"))
    text.write_text("\n<ue>\n" + text.read_text() + "0 0 0 0 0 90 0\n")
    for path, given, cause in (
        (qd, {}, "several links"),
        (text, {}, "give links"),
        (text, {"links": 3}, "does not divide"),
        (write_npz(tmp_path), {"link": 1}, "no use for it"),
    ):
        with pytest.raises(ho.InputError, match=cause):
            ho.read_rays(path, **PLACE | given)
    assert np.allclose(ho.read_rays(text, links=2, **PLACE), EXPECTED, atol=1e-6)


def test_a_drive_with_no_phases_keeps_its_doppler(tmp_path):
    rows = "".join(f"{ms},100,400,0,0.1,0.1\n" for ms in range(9))
    (path := tmp_path / "a.csv").write_text("time_ms,delay_ns,doppler_hz,gain_db,u,v\n" + rows)
    assert ho.read_drive(path).at([0.0005, 0.0075]).doppler_hz == pytest.approx(400)


@pytest.mark.parametrize("name", ["time", "t_s", "Timestamp (s)"])
def test_a_column_that_may_be_the_time_gets_a_warning(tmp_path, caplog, name):
    (path := tmp_path / "a.csv").write_text(
        f"delay_ns,doppler_hz,gain_db,u,v,{name}\n0,0,0,0,0,9:30"
    )
    assert len(ho.read_rays(path)) == 1
    assert "use time_s" in caplog.text


def test_rays_beyond_the_window_are_dropped_with_their_share(tmp_path, caplog):
    assert len(ho.read_rays(write_qd(tmp_path), max_delay=1, **PLACE)) == 1
    assert "later than 1 samples, with 20% of the power" in caplog.text


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"surface_facing": None}, "give surface_facing"),
        ({"velocity_m_per_s": None}, "give the user's velocity_m_per_s"),
        ({"instant": 1}, "instant is 1"),
    ],
)
@pytest.mark.parametrize("write", [write_npz, write_qd, write_blocks])
def test_what_a_file_leaves_open_is_asked_for(tmp_path, write, change, cause):
    with pytest.raises(ho.InputError, match=cause):
        ho.read_rays(write(tmp_path), **PLACE | change)


@pytest.mark.parametrize("write", [write_npz, write_qd, write_blocks])
def test_a_file_that_is_cut_off_is_refused(tmp_path, write):
    path = write(tmp_path)
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(ho.InputError):
        ho.read_rays(path, **PLACE)


def test_a_sionna_file_and_its_csv_give_the_same_beam(traced):
    settings = {"activation": "scattered", "sensing_snr_db": 10, "beamformer": "best"}
    drives = (
        ho.read_drive(traced / "street.npz", surface_facing=(0, -1, 0)),
        ho.read_drive(traced / "street.csv"),
    )
    npz, csv = (
        beam_losses_db(ho.Experiment.from_settings(drive=drive.faster(3), **settings))
        for drive in drives
    )
    assert np.mean(abs(npz - csv)) < 0.1


def test_public_files_open(traced):
    moving = PLACE | {"step_s": 0.01}
    assert len(ho.read_drive(traced / "parking/qdOutput.json", link=1, **moving).time_s) == 61
    assert len(ho.read_drive(traced / "v2i/Info_selected.txt", links=4, **moving).time_s) == 190
