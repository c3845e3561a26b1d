"""A trace's three links, and its real gains and lengths, against a literal sum over elements."""

import json
from dataclasses import replace

import numpy as np
import pytest

import gr_hrisotfs as ho
from gr_hrisotfs.study.journal import key_of
from physics import LIGHT, Plate

CARRIER_HZ, SAMPLE_M = 28e9, LIGHT / 20e6
PLATE = Plate(CARRIER_HZ)
FACING = {"surface_facing": (0, -1, 0)}
AXES = np.array([(1, 0, 0), (0, 0, 1), (0, -1, 0)])
"""The surface's, in the tracer's coordinates."""
SURFACE, BS, START = np.array([(0, 0, 6.0), (12, -25, 9), (-4, -5, 1.5)])
VELOCITY, TIMES_S = np.array([10.0, -2, 0]), 0.003 * np.arange(6)
STREET = ho.example_path("traced_links.npz")


def free_space(length_m):
    return PLATE.wavelength / (4 * np.pi * length_m)


def carrier(tau):
    return np.exp(-2j * np.pi * CARRIER_HZ * np.asarray(tau, float))


def over_ground(prefix, starts, end, velocity):
    """As Sionna's Paths hold them: the line of sight, and a ray off the ground at z = 0."""
    mirrors = np.array([(1, 1, 1), (1, 1, -1)])
    leaving, arriving = end * mirrors - starts[:, None], starts[:, None] * mirrors - end
    length = np.linalg.norm(leaving, axis=-1)
    arrays = {"a": free_space(length) * [1, -0.5] + 0j, "tau": length / LIGHT}
    arrays["doppler"] = leaving @ velocity / length / PLATE.wavelength
    for side, way in ("t", leaving), ("r", arriving):
        arrays[f"theta_{side}"] = np.arccos(way[..., 2] / length)
        arrays[f"phi_{side}"] = np.arctan2(way[..., 1], way[..., 0])
    return {prefix + name: array for name, array in arrays.items()}


def field():
    user = START + np.outer(TIMES_S, VELOCITY)
    return {
        "time": TIMES_S,
        "position": user,
        **over_ground("", user, SURFACE, VELOCITY),
        **over_ground("bs_", SURFACE[None], BS, np.zeros(3)),
        **over_ground("direct_", user, BS, VELOCITY),
    }


def without(arrays, *prefixes):
    return {name: array for name, array in arrays.items() if not name.startswith(prefixes)}


def link_at(arrays, prefix, instant):
    """Each ray's gain and length, and its directions at the sender and at the receiver."""
    real = arrays[prefix + "tau"][instant] > 0
    a, tau, *angles = (
        arrays[prefix + name][instant][real].astype(complex if name == "a" else float)
        for name in ("a", "tau", "theta_t", "phi_t", "theta_r", "phi_r")
    )
    ways = (
        np.transpose([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
        for theta, phi in (angles[:2], angles[2:])
    )
    return a * carrier(tau), tau * LIGHT, *ways


def at_elements(gains, lengths, ways):
    """A ray is the wave of a source at its whole length, weakened by its bounces."""
    return sum(
        gain / (free_space(length) * carrier(length / LIGHT)) * PLATE.t(length * AXES @ way)
        for gain, length, way in zip(gains, lengths, ways, strict=True)
        if (AXES @ way)[2] > 0
    )


def literal(arrays, instant, antennas=8):
    """The cascade over the elements, and the direct link's S21."""
    gains, lengths, _, ways = link_at(arrays, "", instant)
    heard = at_elements(gains, lengths, ways)
    gains, lengths, ways, at_bs = link_at(arrays, "bs_", 0)
    row = np.cross((0, 0, 1), at_bs[abs(gains).argmax()])
    places = np.outer(np.arange(antennas) - (antennas - 1) / 2, row / np.linalg.norm(row) / 2)

    def combined(ways):
        return np.mean(np.exp(2j * np.pi * places @ ways.T), axis=0)

    cascade = heard * at_elements(gains * combined(at_bs), lengths, ways)
    gains, _, _, at_bs = link_at(arrays, "direct_", instant)
    return cascade, np.sum(gains * combined(at_bs))


def experiment_of(folder, arrays, **settings):
    np.savez(folder / "a.npz", **arrays)
    return ho.Experiment.from_settings(paths_file=folder / "a.npz", **FACING | settings)


def samples(experiment, phases=None):
    waveform = experiment.waveform
    sent = waveform.modulate_frame(
        np.zeros((waveform.blocks_per_frame, waveform.bits_per_block), int)
    )
    phases = np.zeros(4096) if phases is None else phases
    phases = np.tile(phases, (waveform.blocks_per_frame, 1))
    return sent, ho.emulate(waveform, experiment.scenario, sent, phases).samples


@pytest.mark.parametrize("instant", [None, 4])
def test_three_links_give_the_literal_sum(tmp_path, caplog, instant):
    """64 x 64 at 28 GHz, the user at 8 m, two rays on each link; steered and random phases."""
    scenario = experiment_of(tmp_path, field(), instant=instant).scenario
    assert scenario.bs_position_m == pytest.approx(AXES @ (BS - SURFACE))
    cascade, direct = literal(field(), 4)
    seconds = TIMES_S[4] if instant is None else 0
    for phases in -np.angle(cascade), np.random.default_rng(0).uniform(0, 2 * np.pi, 4096):
        reflected = np.sum(cascade * np.exp(1j * phases))
        gain = ho.path_gain(scenario, phases, seconds)
        assert gain - direct == pytest.approx(reflected, rel=2e-3)
    assert not caplog.text


def test_the_emulator_plays_each_pair_of_rays_and_the_direct_ones(tmp_path):
    """A steady tone comes out times S21, which turns by the Dopplers alone."""
    still = {name: 0 * v if "doppler" in name else v for name, v in field().items()}
    settings = {"snr_mode": "budget", "tx_power_dbm": 100, "velocity_m_per_s": (0, 0, 0)}
    experiment = experiment_of(tmp_path, still, instant=0, blocks_per_frame=1, **settings)
    cascade, direct = literal(still, 0)
    waveform, phases = experiment.waveform, -np.angle(cascade)[None]
    got = ho.emulate(waveform, experiment.scenario, np.ones(waveform.frame_length), phases).samples
    assert got[-2000] == pytest.approx(abs(cascade).sum() + direct, abs=0.02 * abs(cascade).sum())


@pytest.mark.parametrize("instant", [0, 7, 15])
def test_the_traced_street_gives_the_literal_sum_and_sionnas_direct_gain(instant):
    """All of Sionna's rays are in the sum, also the faint and late ones that the reader drops."""
    arrays = dict(np.load(STREET))
    settings = {"paths_file": STREET, "instant": instant, **FACING}
    for antennas in 1, 8:
        scenario = ho.Experiment.from_settings(bs_antennas=antennas, **settings).scenario
        cascade, direct = literal(arrays, instant, antennas)
        gain, opposite = (ho.path_gain(scenario, turn - np.angle(cascade)) for turn in (0, np.pi))
        assert (gain - opposite) / 2 == pytest.approx(abs(cascade).sum(), rel=5e-3)
        assert (gain + opposite) / 2 == pytest.approx(direct, rel=1e-4)


@pytest.mark.parametrize("instant", [None, 2])
def test_the_papers_geometry_takes_the_link_to_the_surface_alone(tmp_path, instant):
    """The window is so tight that the other links would cost a ray."""
    arrays = field()
    arrays["tau"] += [0, 1.5 * SAMPLE_M / LIGHT]
    settings = {"geometry": "paper", "max_delay": 8, "instant": instant, "blocks_per_frame": 1}
    whole = experiment_of(tmp_path, arrays, **settings)
    alone = experiment_of(tmp_path, without(arrays, "bs_", "direct_"), **settings)
    assert np.array_equal(samples(whole)[1], samples(alone)[1])


def test_a_traced_bs_does_not_outlast_the_physical_geometry():
    scenario = ho.Scenario(drive=ho.sionna_drive(field(), **FACING))
    assert replace(scenario, geometry="paper").bs_position_m == ho.Scenario().bs_position_m
    assert replace(scenario, snr_db=3).bs_position_m == scenario.bs_position_m


def test_a_sweep_tells_fixed_rays_apart_by_their_other_links(tmp_path):
    rays = [
        experiment_of(tmp_path, arrays, instant=0).scenario.rays
        for arrays in (field(), without(field(), "direct_"))
    ]
    assert key_of(rays[0]) != key_of(rays[1])


def test_faint_rays_to_the_bs_are_dropped_with_their_share(caplog):
    arrays = {k: np.repeat(v, 15, 1) if k[:3] == "bs_" else v for k, v in field().items()}
    arrays["bs_a"] = np.array([[1e-5] * 30])
    assert len(ho.sionna_drive(arrays, **FACING).onward) == 16
    assert "surface to BS: dropped 14 paths that are faint" in caplog.text
    assert "with 47% of the power" in caplog.text
    arrays["bs_a"][0, 2:] *= 0.008
    assert len(ho.sionna_drive(arrays, **FACING).onward) == 2


@pytest.mark.parametrize("instant", [None, 0])
@pytest.mark.parametrize("max_delay", [None, 7, 12, 30])
def test_late_rays_of_any_link_are_dropped_until_the_window_holds(tmp_path, max_delay, instant):
    rng = np.random.default_rng(1)
    for _ in range(5):
        arrays = field()
        for name in "tau", "bs_tau", "direct_tau":
            arrays[name] += [0, rng.uniform(0, 1.2 * (max_delay or 63)) * SAMPLE_M / LIGHT]
        arrays["direct_tau"] += rng.uniform(0, max_delay or 63) * SAMPLE_M / LIGHT
        window = {} if max_delay is None else {"max_delay": max_delay}
        experiment = experiment_of(tmp_path, arrays, instant=instant, **window)
        room = experiment.waveform.max_delay - 6
        assert experiment.scenario.longest_delay(experiment.waveform) <= room


@pytest.mark.parametrize(("weak", "counts"), [("a", (6, 2)), ("bs_a", (12, 1))])
def test_of_two_echoes_that_do_not_fit_together_the_stronger_stays(caplog, weak, counts):
    arrays = without(field(), "direct_")
    for name in "tau", "bs_tau":
        arrays[name] += [0, 4 * SAMPLE_M / LIGHT]
    arrays[weak] *= [1, 0.3]
    drive = ho.sionna_drive(arrays, max_delay=12, **FACING)
    assert (len(drive.rays), len(drive.onward)) == counts
    assert "dropped" in caplog.text


def test_a_scenes_detour_gets_its_window_or_a_refusal():
    """The user starts 2 m from the BS, so the way by the surface is nearly twice their distance."""

    def experiment(distance_m, **more):
        scene = {"start_m": (2, 0, distance_m), "seconds": 0.01, "scatterers_m": [(150, 0, 1)]}
        place = {"bs_position_m": (0, 0, distance_m), "direct_loss_db": 20}
        return ho.Experiment.from_settings(scene=scene, **place, **more)

    assert experiment(100).waveform.max_delay == 6 + 14 + 16  # the head start, then the echo
    for fitted in experiment(400), experiment(100, max_delay=20):
        assert len(fitted.scenario.drive.rays) == 3
    with pytest.raises(ho.InputError, match=r"differ by up to 998 m.*lower sample_rate"):
        experiment(500)
    with pytest.raises(ho.InputError, match="max_delay of 16 has room for 10"):
        experiment(100, max_delay=16)
    far = {"user_position_m": (2, 0, 500), "bs_position_m": (0, 0, 500), "direct_loss_db": 20}
    with pytest.raises(ho.InputError, match="differ by up to 998 m"):
        ho.Experiment.from_settings(**far)


def test_a_direct_path_that_ends_widens_no_window():
    """The user then leaves by 900 m."""
    arrays = field()
    arrays["direct_tau"][1:] = -1
    arrays["tau"] += np.arange(6)[:, None] * 180 / LIGHT
    experiment = ho.Experiment.from_settings(drive=ho.sionna_drive(arrays, **FACING))
    assert experiment.waveform.max_delay <= 8
    arrays["direct_tau"][0] = -1
    assert ho.sionna_drive(arrays, **FACING).direct is None


def test_the_direct_dopplers_play_whatever_the_phases(caplog):
    arrays = field()
    arrays["direct_a"] *= np.exp(2j * np.pi * np.random.default_rng(0).random((6, 2)))
    played = ho.sionna_drive(arrays, **FACING).direct.at(TIMES_S).doppler_hz
    assert played == pytest.approx(arrays["direct_doppler"], abs=25)
    assert "user to BS: the phases of paths" in caplog.text


def test_flattened_cir_gains_get_the_carrier_once_on_every_link():
    arrays = field()
    expected = ho.sionna_drive(arrays, **FACING)
    for prefix in "", "bs_", "direct_":
        arrays[prefix + "a"] *= carrier(arrays[prefix + "tau"])
    drive = ho.sionna_drive(arrays, **FACING)
    assert drive.onward["gain"] == pytest.approx(expected.onward["gain"])
    assert drive.direct.rays["gain"] == pytest.approx(expected.direct.rays["gain"])


def test_a_link_to_the_bs_that_moves_gets_a_warning(caplog):
    stack = over_ground("bs_", np.tile(SURFACE, (6, 1)), BS, np.zeros(3))
    assert len(ho.sionna_drive(field() | stack, **FACING).onward) == 2
    assert not caplog.text
    stack["bs_tau"][-1] *= 1.01
    ho.sionna_drive(field() | stack, **FACING)
    assert "surface to BS: its paths move" in caplog.text


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x: without(x, "bs_"), "need the bs_ arrays"),
        (lambda x: without(x, "bs_phi_t"), "among the bs_ arrays: it has no array 'phi_t'"),
        (lambda x: without(x, "direct_tau"), "among the direct_ arrays: it has no array 'tau'"),
        (lambda x: x | {"bs_tau": x["bs_tau"] - x["bs_tau"].min()}, "normalize_delays=False"),
        (lambda x: x | {"bs_tau": -x["bs_tau"]}, "surface to BS: it has no path"),
        (lambda x: x | {"bs_a": np.nan * x["bs_a"]}, "surface to BS: a path's gain is not finite"),
        (lambda x: x | {"bs_phi_t": -x["bs_phi_t"]}, "surface to BS: every path comes from behind"),
        (lambda x: x | {k: v[:3] for k, v in x.items() if "direct" in k}, "for 6 instants"),
    ],
)
def test_links_that_cannot_be_played_are_refused(change, cause):
    with pytest.raises(ho.InputError, match=cause):
        ho.sionna_drive(change(field()), **FACING)


def write_qd(path, yaws_rad):
    """The user is node 0, the BS node 1 and the surface node 2. Each is turned about z."""
    arrays, links = field(), []
    for prefix, tx, rx in ("direct_", 0, 1), ("", 0, 2), ("bs_", 2, 1):
        link = {
            k: np.broadcast_to(arrays[prefix + k], (6, 2))
            for k in without(arrays, "bs_", "direct_", "time", "pos")
        }
        lists = {"Delay": link["tau"], "Gain": 20 * np.log10(abs(link["a"]))}
        lists["Phase"] = np.angle(link["a"])
        for name, side, node in ("AOD", "t", tx), ("AOA", "r", rx):
            lists[name + "EL"] = np.degrees(link[f"theta_{side}"])
            lists[name + "AZ"] = np.degrees(link[f"phi_{side}"] - yaws_rad[node])
        links.append({"TX": tx, "RX": rx} | {k: v.tolist() for k, v in lists.items()})
    path.write_text("\n".join(map(json.dumps, links)))


def test_qd_gives_the_links_to_its_bs_node(tmp_path):
    write_qd(path := tmp_path / "a.json", yaws := (0.3, 1, -2))
    keys = FACING | {"link": 1, "step_s": 0.003, "velocity_m_per_s": tuple(VELOCITY)}
    assert ho.read_drive(path, surface_rotation_rad=(-2, 0, 0), **keys).onward is None
    for node, yaw in zip(("user", "bs", "surface"), yaws, strict=True):
        keys[f"{node}_rotation_rad"] = yaw, 0, 0
    scenario = ho.Scenario(drive=ho.read_drive(path, bs_node=1, **keys))
    cascade, direct = literal(field(), 3)
    gain = ho.path_gain(scenario, -np.angle(cascade), TIMES_S[3])
    assert gain - direct == pytest.approx(abs(cascade).sum(), rel=2e-3)
    with pytest.raises(ho.InputError, match=r"no link has \(TX, RX\) = \(0, 3\)"):
        ho.read_drive(path, bs_node=3, **keys)
    with pytest.raises(ho.InputError, match="bs_node is given, but this kind of file"):
        ho.read_drive(STREET, bs_node=1, **FACING)


def test_public_lines_of_sight_have_the_gain_of_free_space(traced):
    moving = {"link": 1, "step_s": 0.01, "velocity_m_per_s": (1, 0, 0), "instant": 0}
    for drive in (
        ho.read_drive(traced / "parking/qdOutput.json", surface_facing=(0, -1, 0), **moving),
        ho.read_drive(traced / "street.npz", instant=0, **FACING),
        ho.read_drive(traced / "street.csv", instant=0),
    ):
        first = drive.rays[drive.rays["delay_s"].argmin()]
        expected = free_space(first["delay_s"] * LIGHT)
        assert drive.has_lengths
        assert drive.gain_scale * abs(first["gain"]) == pytest.approx(expected, rel=1e-3)


def line_of_sight(folder, kind, level_db):
    """A user 3 m away on the surface's normal."""
    if kind == "columns":
        (path := folder / "a.txt").write_text(f"0 {3 / LIGHT} {level_db} 90 0 -90 0\n<ue>\n")
        return {"paths_file": path, "velocity_m_per_s": (0, 0, 0), **FACING}
    (path := folder / "a.csv").write_text(
        f"delay_s,doppler_hz,{kind},u,v\n{3 / LIGHT},0,{level_db},0,0"
    )
    return {"paths_file": path}


@pytest.mark.parametrize("kind", ["gain_db", "power_db", "power_dbm", "columns"])
def test_a_budget_takes_a_files_real_gain(tmp_path, kind):
    in_dbm = kind in ("power_dbm", "columns")
    settings = line_of_sight(tmp_path, kind, 20 * np.log10(free_space(3)) + 17 * in_dbm)
    power = {"traced_power_dbm": 17}
    with pytest.raises(ho.InputError, match="traced_power_dbm"):
        ho.Experiment.from_settings(snr_mode="budget", **settings, **{} if in_dbm else power)
    scenario = ho.Experiment.from_settings(**settings, **power if in_dbm else {}).scenario
    cascade = PLATE.cascade((0, 0, 3), scenario.bs_position_m)
    gain = ho.path_gain(scenario, -np.angle(cascade))
    assert abs(gain) == pytest.approx(abs(cascade).sum(), rel=1e-3)


@pytest.mark.parametrize(
    ("column", "delays", "has_lengths"),
    [
        ("delay_ns", (50, 60), True),
        ("delay_samples", (1, 2), False),
        ("delay_ns", (0, 0), False),
        ("delay_ns", (0, 10), False),
        ("delay_ns", (-5, 10), False),
    ],
)
def test_only_absolute_delays_are_lengths(tmp_path, column, delays, has_lengths):
    rows = "".join(f"{ms},{delay},0,-80,0,0\n" for ms, delay in enumerate(delays))
    (path := tmp_path / "a.csv").write_text(f"time_ms,{column},doppler_hz,gain_db,u,v\n{rows}")
    assert ho.read_drive(path).has_lengths == has_lengths
    assert ho.read_drive(path, instant=1).has_lengths == has_lengths
