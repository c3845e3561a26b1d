"""A file's Doppler is the Doppler that plays, whatever its tracer put into the phases."""

import json

import numpy as np
import pytest

import gr_hrisotfs as ho

LIGHT = 299_792_458
STREET = {"surface_facing": (0, -1, 0)}
WALK = {"surface_facing": (1, 0, 0), "velocity_m_per_s": (-1, 0.5, 0), "step_s": 1e-3}


def require_files_dopplers(drive, arrays):
    """Just after each instant, the gains turn as fast as Sionna says of the rays from the front."""
    allowed_hz = max(0.01 * abs(arrays["doppler"]).max(), 25)
    for time, doppler_hz, phi_r in zip(
        drive.time_s[:-1], arrays["doppler"], arrays["phi_r"], strict=False
    ):
        before, after = drive.at([time + 1e-9, time + 1e-8]).gain
        played_hz = np.sort(np.angle(after / before)) / (2 * np.pi * 9e-9)
        assert played_hz == pytest.approx(np.sort(doppler_hz[np.sin(phi_r) < 0]), abs=allowed_hz)


def traced_drive(root, number, form, flat=False):
    """Sionna's arrays of one drive, and what the file leaves open."""
    stored = np.load(root / "tests/data/sionna_drives.npz")
    arrays = {name: stored[name][number] for name in ("doppler", "theta_r", "phi_r")}
    arrays |= {name: stored[form + name][number] for name in ("a", "tau")}
    if flat:
        arrays["a"] = arrays["a"].reshape(len(arrays["a"]), -1)
    return arrays, STREET | {name: stored[name][number] for name in ("carrier_hz", "step_s")}


@pytest.mark.parametrize("number", range(4), ids=["1 ms", "0.2 ms", "3 ms", "20 ms"])
@pytest.mark.parametrize(
    ("form", "flat", "remark"),
    [
        ("", False, ""),
        ("absolute_", False, ""),
        ("absolute_", True, "only if they hold the carrier's phase, and"),
        ("normalized_", False, "count from each instant's first ray"),
        ("normalized_", True, "count from each instant's first ray"),
        ("steps_", False, "count from each instant's first ray"),
    ],
)
def test_sionnas_dopplers_play_in_every_form(root, caplog, number, form, flat, remark):
    arrays, given = traced_drive(root, number, form, flat)
    drive = ho.sionna_drive(arrays, **given)
    assert remark in caplog.text if remark else "phases" not in caplog.text
    assert "passed over" not in caplog.text
    require_files_dopplers(drive, arrays)

    # The rays interfere as Sionna says, apart from a phase that all rays of an instant share.
    in_front = np.sin(arrays["phi_r"]) < 0
    true = traced_drive(root, number, "absolute_")[0]["a"].reshape(in_front.shape)
    for instant in range(len(true)):
        ratio = drive.rays["gain"][drive.instant == instant] / true[instant][in_front[instant]]
        assert ratio == pytest.approx(ratio[0], abs=0.01)


def test_a_wrong_carrier_costs_the_phases_but_not_the_dopplers(root, caplog):
    arrays, given = traced_drive(root, 0, "")
    require_files_dopplers(ho.sionna_drive(arrays, **given | {"carrier_hz": 28e9}), arrays)
    assert "do not agree with their Dopplers" in caplog.text
    assert "passed over; check carrier_hz" in caplog.text


def test_a_lone_ray_with_normalized_delays_names_them_as_the_likely_cause(root, caplog):
    arrays, given = traced_drive(root, 0, "normalized_", flat=True)
    arrays = {name: array.reshape(len(array), -1) for name, array in arrays.items()}
    arrays["a"] = arrays["a"] * (arrays["tau"] == 0)
    drive = ho.sionna_drive(arrays, **given)
    assert "passed over; they may count from each instant's first ray" in caplog.text
    played = drive.at(drive.time_s[:-1] + given["step_s"] / 2).doppler_hz[:, 0]
    assert played == pytest.approx(arrays["doppler"][arrays["tau"] == 0][:-1], rel=0.01)


@pytest.mark.parametrize("doppler_hz", [0, 12, 3604])
def test_only_the_ray_whose_phase_disagrees_loses_its_phase(tmp_path, caplog, doppler_hz):
    """The weak ray's phase runs 20 Hz or 100 Hz ahead. The strong ray's phase runs 0.5% ahead."""
    time_s, ahead_hz = np.arange(40) * 1e-3, 100 if doppler_hz > 100 else 20
    rays = (0, 0, 1.005 * doppler_hz), (100, -20, doppler_hz + ahead_hz)
    rows = [
        f"{t},{delay_ns},{doppler_hz},{gain_db},{360 * (turning_hz * t % 1)},0,0\n"
        for t in time_s
        for delay_ns, gain_db, turning_hz in rays
    ]
    header = "time_s,delay_ns,doppler_hz,gain_db,phase_deg,u,v\n"
    (path := tmp_path / "a.csv").write_text(header + "".join(rows))
    gain = ho.read_drive(path).at(times := np.linspace(0, 0.039, 100)).gain
    wanted = np.exp(2j * np.pi * np.outer(times, [1.005 * doppler_hz, doppler_hz]))
    assert np.allclose(gain / abs(gain), wanted)
    assert "paths with 0.99% of the power do not agree" in caplog.text


def write_qd(folder, delay_s, phase, arrival, departure):
    """Each is (instants, rays), and a direction has a last axis of x, y and z."""
    link = {"Delay": delay_s, "Gain": -20 * np.log10(delay_s * 1e12), "Phase": phase}
    for end, (x, y, z) in (
        ("AOA", np.moveaxis(arrival, 2, 0)),
        ("AOD", np.moveaxis(departure, 2, 0)),
    ):
        link[end + "AZ"] = np.degrees(np.arctan2(y, x)) % 360
        link[end + "EL"] = np.degrees(np.arctan2(np.hypot(x, y), z))
    (path := folder / "qdOutput.json").write_text(
        json.dumps({k: v.tolist() for k, v in link.items()})
    )
    return path


def walk(instants):
    """A user walks towards a surface at the origin, above a floor at z = -2. Returns the lengths,
    arrivals and departures of the line of sight and of the floor's echo."""
    user = np.array([5, 1, -0.5]) + np.outer(1e-3 * np.arange(instants), WALK["velocity_m_per_s"])
    arrival = np.stack([user, user * [1, 1, -1] - [0, 0, 4]], axis=1)
    return np.linalg.norm(arrival, axis=2), arrival, -arrival * [[1, 1, 1], [1, 1, -1]]


@pytest.mark.parametrize("instants", [1, 8])
@pytest.mark.parametrize("phase_output", [False, True])
def test_qd_gives_the_same_gains_with_and_without_its_phase_output(
    tmp_path, caplog, phase_output, instants
):
    length, *directions = walk(instants)
    turns = length * 60e9 / LIGHT
    phase = 2 * np.pi * ((turns * phase_output + [0, 0.5]) % 1)
    drive = ho.read_drive(
        write_qd(tmp_path, length / LIGHT, phase, *directions), carrier_hz=60e9, **WALK
    )
    wanted = np.exp(-2j * np.pi * turns) * [1, -1]
    assert np.allclose(drive.rays["gain"] / abs(drive.rays["gain"]), wanted.ravel())
    assert not caplog.text


def in_node_frame(directions, angles):
    """The node turns about its z axis, then its new x axis, then its newest y axis."""
    turned = directions.copy()
    for angle, (a, b) in zip(angles.T[..., None], [(0, 1), (1, 2), (2, 0)], strict=True):
        plane = (turned[..., a] + 1j * turned[..., b]) * np.exp(-1j * angle)
        turned[..., a], turned[..., b] = plane.real, plane.imag
    return turned


def test_qds_rotations_are_undone(tmp_path, caplog):
    length, arrival, departure = walk(8)
    delay_s, user, surface = length / LIGHT, np.outer(np.arange(8), [0.7, 0.2, -0.3]), [1, -2, 0.5]
    plain = ho.read_drive(write_qd(tmp_path, delay_s, 0 * length, arrival, departure), **WALK)
    turned = in_node_frame(arrival, np.array([surface])), in_node_frame(departure, user)
    path = write_qd(tmp_path, delay_s, 0 * length, *turned)
    np.savetxt(tmp_path / "NodeRotation1.dat", user, delimiter=",")
    settings = WALK | {"paths_file": path.name, "user_rotation_rad": "NodeRotation1.dat"}
    lines = (f"{key} = {json.dumps(value)}\n" for key, value in settings.items())
    (tmp_path / "a.toml").write_text("".join(lines))
    for drive in (
        ho.read_drive(path, user_rotation_rad=user, surface_rotation_rad=surface, **WALK),
        ho.Experiment.load(tmp_path / "a.toml", surface_rotation_rad=surface).scenario.drive,
    ):
        assert np.allclose(drive.rays.tolist(), plain.rays.tolist())
    assert not caplog.text
    ho.read_drive(path, surface_rotation_rad=surface, **WALK)
    assert "user_rotation_rad" in caplog.text


@pytest.mark.parametrize(
    ("rotation", "cause"),
    [
        ([90, 0, 0], "it must be in radians"),
        ([[0, 0, 0]] * 2, "has 2 rotations; give one, or one for each of the 8 instants"),
        ([0, 0], "it must be three numbers"),
        ("qdOutput.json", "line 1 must have three angles"),
    ],
)
def test_a_wrong_rotation_is_refused(tmp_path, monkeypatch, rotation, cause):
    monkeypatch.chdir(tmp_path)
    length, *directions = walk(8)
    path = write_qd(tmp_path, length / LIGHT, 0 * length, *directions)
    with pytest.raises(ho.InputError, match=cause):
        ho.read_drive(path, user_rotation_rad=rotation, **WALK)


def test_only_qd_takes_a_rotation():
    with pytest.raises(ho.InputError, match="no use for it"):
        ho.read_drive(ho.example_path("street.csv"), user_rotation_rad=[1, 0, 0])
