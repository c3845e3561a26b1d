"""A physical surface and a budget in flowgraphs, in recordings and in data sets."""

import json
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

import gr_hrisotfs as ho
from gr_hrisotfs import blocks
from gr_hrisotfs.flowgraphs import LinkFlowgraph
from physics import Plate, loss_db

USER, BS = (-1, -0.3, 2), (3, 0.5, 4)
GRID = {"delay_bins": 64, "doppler_bins": 8, "blocks_per_frame": 3}
ROOM = GRID | {"user_position_m": USER, "bs_position_m": BS}
BUDGET = {"snr_mode": "budget", "tx_power_dbm": -20}
PASSING = GRID | {"scene": ho.Scene((-1, -0.3, 3), (20, 0, 0), 0.005), "bs_position_m": BS}


def outputs(experiment, apart, frames=3):
    """The sinks of the link's samples, paths and phases."""
    waveform, graph = experiment.waveform, gr.top_block()
    link = blocks.HrisLink(waveform, experiment.scenario, surface=True)
    assert not apart or isinstance(link.estimator, blocks.PreambleEstimator)
    sinks = stock.vector_sink_c(), stock.vector_sink_f(96), stock.vector_sink_f(4096)
    source = blocks.BitSource(0, frames * waveform.bits_per_frame)
    graph.connect(source, blocks.OtfsModulator(waveform), link)
    for port, sink in enumerate([sinks[0], stock.null_sink(1), *sinks[1:]]):
        graph.connect((link, port), sink)
    graph.run()
    assert link.error() == ""
    return sinks


def curvature_tags(sink):
    tags = (tag for tag in sink.tags() if str(tag.key) == "curvature_per_m")
    return {tag.offset: pmt.to_python(tag.value).tolist() for tag in tags}


@pytest.mark.parametrize(
    ("settings", "user"),
    [
        (PASSING | {"activation": "scattered"}, (-1, -0.3, 3)),
        (ROOM | BUDGET | {"direct_loss_db": 0}, USER),
    ],
    ids=["scene", "budget and direct path"],
)
def test_one_block_and_four_focus_alike(settings, user):
    experiment = ho.Experiment.from_settings(**settings)
    whole, apart = (outputs(experiment, apart) for apart in (False, True))
    for one, four in zip(whole, apart, strict=True):
        assert np.array_equal(one.data(), four.data())
    tags = curvature_tags(whole[1])
    assert tags == curvature_tags(apart[1])
    assert list(tags) == [0, 3, 6]
    assert 1 / tags[0][0] == pytest.approx(np.linalg.norm(user), rel=0.1)
    assert loss_db(Plate(28e9).cascade(user, BS), whole[2].data()[:4096]) < 0.1


@pytest.mark.parametrize("apart", [False, True])
def test_the_papers_geometry_has_no_curvature_tag(apart):
    experiment = ho.Experiment.from_settings(**ROOM, geometry="paper")
    assert not curvature_tags(outputs(experiment, apart, frames=1)[1])


def test_a_flowgraph_with_a_budget_and_a_direct_path_counts_as_arrays_do():
    experiment = ho.Experiment.from_settings(**ROOM, **BUDGET, direct_loss_db=0)
    reading = LinkFlowgraph(experiment, 3).measure()
    assert reading == ho.Link(experiment).run(3)
    assert reading.bit_errors == 0
    assert reading.estimated_snr_db == pytest.approx(reading.link_snr_db, abs=1)


@pytest.mark.parametrize(
    "more",
    [{"scheme": "ofdm"}, {"adc_bits": 5}, {"image_db": -15}, {"linewidth_hz": 1000}],
    ids=lambda more: next(iter(more)),
)
def test_receivers_and_faults_do_the_same_at_a_budgets_level(more):
    """At 3e-8 of the sent samples. The two runs share their noise, but for its scale."""
    far = GRID | {"user_position_m": (-100, -3, 200), "bs_position_m": (300, 5, 600)} | more
    far |= {"elements_x": 16, "elements_y": 16, "user_gain_dbi": 20}

    def run(**levels):
        return ho.Link(ho.Experiment.from_settings(**far, **levels), False, True).run(2)

    budget = run(snr_mode="budget", tx_power_dbm=53)
    assert budget.path_gain_db < -145
    probe = run(snr_mode="fixed", snr_db=0)
    plain = run(snr_mode="fixed", snr_db=budget.link_snr_db - probe.link_snr_db)
    assert 50 < plain.bit_errors == pytest.approx(budget.bit_errors, rel=0.02)


def released_beam(paths, scenario):
    """From the manual of 0.2.1."""
    path = paths[abs(paths["gain"]).argmax()]
    bs_u, bs_v = scenario.bs_direction
    return np.angle(ho.hris.steering(scenario, bs_u - path["u"], bs_v - path["v"]))


def test_a_released_beam_function_steers_a_real_surface_along_a_drive():
    """Plane waves cost about 0.4 dB at these 14 and 55 m."""
    scene = ho.Scene((-4, -6, 12), (60, 0, 0), 0.005)
    experiment = ho.Experiment.from_settings(**GRID, scene=scene)
    waveform, scenario = experiment.waveform, experiment.scenario
    sent = waveform.modulate_frame(np.zeros((3, waveform.bits_per_block), int))
    surface = ho.hris.Controller(waveform, scenario, released_beam)
    phases = surface(ho.hris.Sensor(waveform, scenario)(sent))
    assert loss_db(Plate(28e9).cascade(scene.start_m, scenario.bs_position_m), phases).max() < 0.6


STILL = f"user_position_m = {list(USER)}\nbs_position_m = {list(BS)}\ntx_power_dbm = -10"
APPROACHING = """carrier_hz = 2.4e9
elements_x = 16
elements_y = 16
[scene]
start_m = [0, -1, 24]
velocity_m_per_s = [0, 0, -40]
seconds = 0.5"""


@pytest.mark.parametrize(
    ("place", "flags"),
    [(STILL, ""), (APPROACHING, "--symbol-rate 5e5 --set doppler_bins=8 --set delay_bins=32")],
    ids=["still", "approaching"],
)
def test_tx_brings_a_budgets_loudest_frame_to_the_amplitude(cli, rng, place, flags):
    """The approach gains 15 dB, so a level that suits its start would clip its end."""
    Path("sent").write_bytes(sent := rng.bytes(20_000))
    Path("link.toml").write_text(f"snr_mode = 'budget'\n{place}")
    status, _, error = cli(f"tx sent air.sigmf-meta --scenario link.toml --format ci8 {flags}")
    assert (status, error.count("\n")) == (0, 2), error
    assert "raised by" in error
    parts = np.fromfile("air.sigmf-data", np.int8) / 2**7
    powers = 2 * np.mean(parts[: len(parts) // 8000 * 8000].reshape(-1, 8000) ** 2, axis=1)
    assert np.sqrt(powers.max()) == pytest.approx(0.2, rel=0.1)
    assert cli("rx air.sigmf-meta got")[0] == 0
    assert Path("got").read_bytes() == sent


def test_a_data_set_of_a_budget_holds_s21_and_names_its_geometry(cli):
    lines = (f"{key} = {json.dumps(value)}" for key, value in (ROOM | BUDGET).items())
    Path("room.toml").write_text("\n".join(lines))
    piece = np.load(cli("export set.npz --scenario room.toml --frames 1")[1].strip())
    settings = json.loads(str(piece["settings"]))
    assert settings["geometry"] == "physical"
    assert "snr_db" not in settings
    assert ho.Experiment.from_settings(**settings) == ho.Experiment.load("room.toml")
    s21 = np.sum(abs(Plate(28e9).cascade(USER, BS)))
    assert abs(piece["gain"][0]).max() == pytest.approx(s21, rel=0.02)
    gain = np.linalg.norm(piece["received"]) / np.linalg.norm(piece["sent"])
    assert gain == pytest.approx(s21, rel=0.05)
    thermal_mw = 1.380649e-20 * 290 * 20e6
    assert piece["noise_var"][0] == pytest.approx(thermal_mw * 10**0.7 / 8 / 0.01, rel=1e-3)
