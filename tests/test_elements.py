"""A real surface's options, each against a closed form."""

import numpy as np
import pytest

import gr_hrisotfs as ho
from gr_hrisotfs.link.link import Link
from gr_hrisotfs.study.surface import beam_losses_db

WAVEFORM = ho.Waveform(blocks_per_frame=1)
SIZE = {"elements_x": 8, "elements_y": 4}
RAY = ho.Ray(0, 0, 1, 0.3, -0.4)
ONE_PATH = {"paths": 1, "blocks_per_frame": 1, "beamformer": "best", "sensing_snr_db": 30}


def gain(phases, frame=0, **settings):
    scenario = ho.Scenario(**SIZE, rays=[RAY], **settings)
    link = ho.emulate(WAVEFORM, scenario, np.ones(WAVEFORM.frame_length), phases, frame)
    return link.paths[0].gain[0]


@pytest.mark.parametrize("spacing", [0.25, 0.5, 0.7])
def test_spacing_pattern_and_amplitude(rng, spacing):
    phases, (bs_u, bs_v) = rng.uniform(-np.pi, np.pi, 32), ho.Scenario().bs_direction
    x, y = np.divmod(np.arange(32), 4)
    wave = np.exp(-2j * np.pi * spacing * (x * (RAY.u - bs_u) + y * (RAY.v - bs_v)))
    size = 0.8 * ((np.sin(phases - 0.43 * np.pi) + 1) / 2) ** 1.6 + 0.2
    cosines = np.sqrt(1 - RAY.u**2 - RAY.v**2) * 50 / np.sqrt(3000)
    wanted = np.mean(wave * size * np.exp(1j * phases)) * cosines**1.5
    found = gain(phases, element_spacing=spacing, element_pattern=3, least_amplitude=0.2)
    assert found == pytest.approx(wanted, abs=1e-3)


def test_the_gain_to_the_bs_is_rayleigh_and_lasts_for_a_draw():
    flat = np.zeros(32)
    powers = [abs(gain(flat, k, bs_fading=True) / gain(flat)) ** 2 for k in range(500)]
    assert np.mean(powers) == pytest.approx(1, abs=0.15)
    assert np.median(powers) == pytest.approx(np.log(2), abs=0.15)
    assert len({gain(flat, k, bs_fading=True, frames_per_draw=3) for k in range(6)}) == 2


@pytest.mark.parametrize("activation", ["paper", "scattered"])
@pytest.mark.parametrize("spacing", [0.25, 0.8])
def test_the_surface_steers_at_any_spacing(spacing, activation):
    settings = ONE_PATH | {"element_spacing": spacing, "activation": activation}
    assert beam_losses_db(ho.Experiment.from_settings(**settings), 10).max() < 0.05


def test_two_measured_states_lose_what_their_distance_says():
    """Each element adds half their difference times the size of a cosine, whose mean is 2 / pi."""
    experiment = ho.Experiment.from_settings(**ONE_PATH, states=[(-1, 10), (-5, 102)])
    apart = abs(10 ** (-1 / 20) - 10 ** (-5 / 20) * np.exp(1j * np.radians(92)))
    found = np.median(beam_losses_db(experiment, 20))
    assert found == pytest.approx(-20 * np.log10(apart / np.pi), abs=0.1)


def test_the_beamformer_allows_for_the_amplitude():
    def blind(paths, scenario):
        return ho.hris.Beamformer(ho.Scenario())(np.asarray(paths)[None])[0]

    aware, unaware = (
        Link(ho.Experiment.from_settings(**ONE_PATH | {"beamformer": b}, least_amplitude=0.2))
        .transmit(0)
        .truth.beam_loss_db[0]
        for b in ("best", blind)
    )
    assert aware < unaware - 0.3
