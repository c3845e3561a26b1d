"""The map against the literal sum of physics.py, and against the link itself."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import gr_hrisotfs as ho
from gr_hrisotfs.study import coverage_at
from gr_hrisotfs.study.coverage import choices, least_sensing_snr_db
from gr_hrisotfs.study.ground import Ground
from gr_hrisotfs.study.paper.size import DIRECTION, size_row
from gr_hrisotfs.study.surface import beam_losses_db
from physics import Plate, place
from support import sampled

PLATE, BS = Plate(5.5e9, (24, 16), (0.025, 0.02)), place(6, -30, 5)
LEVELS = {"tx_power_dbm": 0, "noise_figure_db": 6, "sample_rate": 10e6, "bs_antennas": 4}
ROOM = PLATE.settings() | LEVELS | {"bs_position_m": BS}
CHAIN_NOISE = 1.380649e-23 * 290 * 10e6 * 10**0.6 / 1e-3
"""Of one receiver, over the user's power."""
PLACES = [place(1, 10, -20), place(3, 30, -5), place(12, -60, -10), place(300, 45)]


def room(**changes):
    return ho.Experiment.from_settings(**ROOM | changes)


def snr_db(s21):
    return 10 * np.log10(abs(s21) ** 2 * LEVELS["bs_antennas"] / CHAIN_NOISE)


def friis(user):
    return PLATE.wavelength / (4 * np.pi * np.linalg.norm(np.subtract(user, BS)))


@pytest.fixture
def no_map(monkeypatch):
    monkeypatch.setattr("gr_hrisotfs.study.coverage_map.draw", lambda *arguments: None)


@pytest.mark.parametrize(("user_dbi", "bs_dbi"), [(0, 0), (12, 17)])
def test_each_level_is_the_literal_sums(user_dbi, bs_dbi):
    found = coverage_at(room(user_gain_dbi=user_dbi, bs_gain_dbi=bs_dbi), PLACES)
    assert found.heard.all()
    for user, cell in zip(PLACES, found, strict=True):
        cascade = PLATE.cascade(user, BS, user_dbi, bs_dbi)
        assert cell.steered_snr_db == pytest.approx(snr_db(abs(cascade).sum()), abs=0.01)
        assert cell.mirror_snr_db == pytest.approx(snr_db(cascade.sum()), abs=0.1)
        centre = Plate(PLATE.carrier_hz, (1, 1), PLATE.size_m).t(user, user_dbi)[0]
        sensing_db = 10 * np.log10(abs(centre) ** 2 / CHAIN_NOISE)
        assert cell.sensing_snr_db == pytest.approx(sensing_db, abs=0.01)
        free_db = snr_db(friis(user)) + user_dbi + bs_dbi
        assert cell.break_even_loss_db == pytest.approx(free_db - cell.steered_snr_db, abs=0.01)
        assert (cell.no_surface_snr_db, cell.no_surface_choice) == (-np.inf, "none")


def test_the_direct_path_is_friis_less_its_loss_and_adds_its_power():
    found = coverage_at(room(bs_antennas=1), PLACES, direct_loss_db=20)
    for user, cell in zip(PLACES, found, strict=True):
        direct, cascade = friis(user) / 10, PLATE.cascade(user, BS)
        powers = 0, abs(cascade.sum()), abs(cascade).sum()
        expected = snr_db(np.hypot(powers, direct)) - 10 * np.log10(LEVELS["bs_antennas"])
        got = cell.no_surface_snr_db, cell.mirror_snr_db, cell.steered_snr_db
        assert got == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("elements", "offered"),
    [
        ({"phase_bits": 1}, [1, -1]),
        ({"phase_bits": 2}, [1, 1j, -1, -1j]),
        ({"states": [(-1, 0), (-5, 120)]}, [10**-0.05, 10**-0.25 * np.exp(2j * np.pi / 3)]),
    ],
)
def test_coarse_elements_take_the_states_that_add_most_along_one_phase(elements, offered):
    """The beamformer chooses that common phase for `states`, but not for `phase_bits`."""
    for user, cell in zip(PLACES, coverage_at(room(**elements), PLACES), strict=True):
        terms = PLATE.cascade(user, BS)[:, None] * offered
        turns = np.exp(2j * np.pi * np.arange(360) / 360)[:, None, None]
        levels = snr_db((terms * turns).real.max(axis=2).sum(axis=1))
        least = levels.max() - 0.3 if "states" in elements else levels.min()
        assert least < cell.steered_snr_db < levels.max() + 0.01
        assert cell.mirror_snr_db == pytest.approx(snr_db(terms[:, 0].sum()), abs=0.1)


def test_a_surface_that_cannot_hear_the_user_stays_a_mirror():
    near, far = coverage_at(room(sensing_noise_figure_db=55), PLACES[::2])
    assert near.heard and near.steered_snr_db > near.mirror_snr_db + 10
    assert not far.heard and far.steered_snr_db == far.mirror_snr_db


@pytest.mark.parametrize(
    ("activation", "side", "chains", "user"),
    sampled(
        [
            (activation, *case)
            for activation in ("paper", "scattered")
            for case in [
                (8, 2, (1, 0, 3)),
                (16, 8, (4, -1, 9)),
                (64, 8, (10, -3, 30)),
                (64, 1, (10, -3, 30)),
                (64, 8, (1, -1, 3)),
                (128, 8, (10, -3, 30)),
            ]
        ],
        1,
    ),
)
def test_the_surface_finds_a_user_at_the_edge_of_hearing_and_none_far_beyond(
    activation, side, chains, user
):
    settings = {"elements_x": side, "elements_y": side, "rf_chains": chains, "blocks_per_frame": 1}
    settings |= {"activation": activation, "user_position_m": user, "snr_mode": "budget"}
    usual = ho.Experiment.from_settings(**settings, tx_power_dbm=0)
    least_db = least_sensing_snr_db(usual.waveform, usual.scenario)
    edge_dbm = least_db - float(coverage_at(usual, user).sensing_snr_db)
    at_edge, beyond = (
        beam_losses_db(ho.Experiment.from_settings(**settings, tx_power_dbm=dbm), 20)
        for dbm in (edge_dbm, edge_dbm - 15)
    )
    assert np.quantile(at_edge, 0.9) < 0.5
    assert np.median(beyond) > 10


@pytest.mark.parametrize("index", sampled(range(1, 15), 3))
def test_the_link_carries_each_choice_where_the_map_first_offers_it(index):
    settings = ROOM | {"user_position_m": PLACES[2], "snr_mode": "budget", "phase_bits": 2}
    settings |= {"sensing_noise_figure_db": 0, "noise_figure_db": 30}
    usual = ho.Experiment.from_settings(**settings)
    choice = choices(usual.waveform)[index]
    edge_dbm = choice.least_snr_db - float(coverage_at(usual, PLACES[2]).steered_snr_db) + 0.01
    modulation, rate = choice.name.split()
    settings |= {"modulation": modulation, "fec": "ldpc", "code_rate": rate}
    at_edge, under = (
        ho.Experiment.from_settings(**settings | {"tx_power_dbm": dbm})
        for dbm in (edge_dbm, edge_dbm - 2.5)
    )
    cell, reading = coverage_at(at_edge, PLACES[2]), ho.Link(at_edge).run(frames=5)
    assert cell.steered_choice == choice.name
    assert reading.link_snr_db == pytest.approx(cell.steered_snr_db, abs=0.1)
    assert 0.9 <= reading.goodput * 10 / cell.steered_mbit_per_s <= 1 + 1e-9
    assert ho.Link(under).run(frames=1).bler > 0.5


@pytest.mark.parametrize("z_m", [4, 6, 8, 10])
def test_a_faint_direct_path_costs_the_link_nothing(root, z_m):
    """Samples that missed the pulse's peak by half a symbol would hold 0.8 dB less."""
    user = 13, -1.5, z_m
    hall = ho.Experiment.load(root / "examples/hall.toml", user_position_m=user, direct_loss_db=60)
    assert -0.1 < coverage_at(hall, user).steered_snr_db - ho.Link(hall).run(1).link_snr_db < 0.1


def test_the_command_draws_and_its_table_and_json_agree(cli, root):
    line = f"coverage --scenario {root}/examples/hall.toml --out hall.png --json"
    status, out, error = cli(f"{line} --x-m -11 13 --z-m 2 12 --step-m 2")
    assert (status, error) == (0, "")
    assert Path("hall.png").read_bytes().startswith(b"\x89PNG")
    result = json.loads(out)
    with Path(result["table"]).open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == result["cells"] == 12 * 5
    assert result["mirror_share"] == np.mean([row["mirror_choice"] != "none" for row in rows])
    assert [float(rows[-1][f"{axis}_m"]) for axis in "xyz"] == [12, -1.5, 11]
    assert float(rows[-1]["steered_snr_db"]) == pytest.approx(result["user"]["steered_snr_db"])
    link = ho.Link(ho.Experiment.load(root / "examples/hall.toml")).run(frames=1)
    assert link.link_snr_db == pytest.approx(result["user"]["steered_snr_db"], abs=0.2)


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--scenario {examples}/fast_train.toml",
        "--scenario {examples}/street.toml",
        "--paths-file {examples}/paths.csv",
        "--set delay_bins=16 --set doppler_bins=4",
    ],
)
def test_any_scenario_has_a_map_with_a_direct_path(cli, root, no_map, flags):
    flags = flags.format(examples=root / "examples")
    status, out, error = cli(f"coverage {flags} --step-m 10 --set direct_loss_db=30 --json")
    assert (status, error) == (0, "")
    result = json.loads(out)
    assert result["steered_share"] > 0.8 and result["no_surface_share"] > 0.5


@pytest.mark.parametrize(
    "flags",
    sampled(
        [
            "--step-m 5 --set sensing_noise_figure_db=48",
            "--step-m 150",
            "--x-m 100 101 --z-m 5 500 --step-m 5",
            "--step-m 5 --set tx_power_dbm=-100",
            "--step-m 5 --set scene={seconds=0.1} --set direct_loss_db=20",
        ],
        0,
    ),
)
def test_odd_grounds_and_deaf_surfaces_are_drawn(cli, flags):
    assert cli(f"coverage {flags} --out map.svg")[::2] == (0, "")
    assert "<svg" in Path("map.svg").read_text()


def test_the_bs_stands_where_the_traced_rays_put_it(cli, root, no_map):
    traced = root / "examples/traced_links.npz"
    experiment = ho.Experiment.from_settings(paths_file=traced, surface_facing=(0, -1, 0))
    bs = tuple(experiment.scenario.bs_position_m)
    assert bs != ho.Scenario.bs_position_m
    placed = ho.Experiment.from_settings(bs_position_m=bs)
    here, there = (coverage_at(each, PLACES).steered_snr_db for each in (experiment, placed))
    assert here == pytest.approx(there)
    status, _, error = cli(
        f"coverage --paths-file {traced} --set surface_facing=[0,-1,0] --step-m 5"
    )
    assert status == 0 and "leaves out the traced rays" in error


def test_the_ground_follows_the_user_or_else_the_bs():
    def ground(**settings):
        return Ground.around(ho.Experiment.from_settings(**settings).scenario)

    assert (ground().height_m, ground().x_m, ground().shape) == (-10, (-75, 75), (80, 160))
    near = ground(user_position_m=(1, -0.5, 4))
    assert (near.height_m, near.z_m) == (-0.5, (0, 6))
    assert ground(user_position_m=(1, 0, 4), bs_position_m=(-10, 0, 3)).x_m == (-12, 12)
    assert ground(scene={"start_m": (-20, -6, 15)}, bs_position_m=(0, 0, 5)).x_m == (-30, 30)


def test_it_warns_of_squint_and_of_flags_with_no_effect(cli, no_map):
    assert "squints" in cli("coverage --step-m 10 --set sample_rate=1e9")[2]
    assert "snr_db has no effect on a map" in cli("coverage --step-m 10 --set snr_db=3")[2]


def test_a_rate_of_gigabits_has_no_exponent(cli, no_map):
    line = "coverage --step-m 5 --set sample_rate=1e9 --set user_position_m=[0,0,3]"
    assert "64qam 5/6, 4810 Mbit/s" in cli(line)[1]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--out map.csv", "must end in .png"),
        ("--out absent/map.png", "cannot be written"),
        ("--x-m 5 -5", "must rise"),
        ("--z-m -1 5", "an end of z_m"),
        ("--height-m nan", "height_m is nan"),
        ("--step-m 0", "step_m is 0"),
        ("--step-m 0.01", "give a longer step_m"),
        ("--set direct_loss_db=thick", "direct_loss_db is 'thick'"),
        ("--set snr_mode=bugdet", "snr_mode is 'bugdet'"),
        ("--scenario absent.toml", "absent.toml"),
    ],
)
def test_refusals(refusal, flags, cause):
    assert cause in refusal(f"coverage {flags}")
    assert not list(Path().iterdir())


def test_the_table_does_not_replace_the_paths_file(refusal, root):
    Path("paths.csv").write_text(text := (root / "examples/paths.csv").read_text())
    assert "an input and the output" in refusal("coverage --paths-file paths.csv --out paths.png")
    assert Path("paths.csv").read_text() == text


@pytest.mark.parametrize("places", [(1, 2), [(0, 0, 1), (0, 0)], (0, 0, -1), (np.nan, 0, 1), "abc"])
def test_places_that_are_none_are_refused(places):
    with pytest.raises(ho.InputError, match="positions_m"):
        coverage_at(ho.Experiment(), places)


@pytest.mark.parametrize("side", sampled([64, 256], 0))
def test_the_size_figure_is_the_literal_sums(side):
    row, towards = size_row(2, side, frames=1, seed=0), np.array(DIRECTION)
    plate, bs = Plate(28e9, (side, side)), np.array(ho.Scenario.bs_position_m)
    cascade = plate.cascade(user := 2 * towards, bs, 20)
    ahead = plate.places @ (towards + bs / np.linalg.norm(bs)) / plate.wavelength
    s21 = {
        "square_law": side**2 * Plate(28e9, (1, 1)).cascade(user, bs, 20)[0],
        "evenly_lit": 10 * abs(plate.cascade(user, bs)).sum(),
        "best": abs(cascade).sum(),
        "measured": abs(cascade).sum(),
        "plane_waves": np.sum(cascade * np.exp(-2j * np.pi * ahead)),
    }
    noise = 1.380649e-23 * 290 * 20e6 * 10**0.7 / 8 / 10**-0.7
    for name, gain in s21.items():
        assert row[f"{name}_snr_db"] == pytest.approx(
            10 * np.log10(abs(gain) ** 2 / noise), abs=0.1
        )
