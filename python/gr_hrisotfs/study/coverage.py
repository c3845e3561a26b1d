"""What a still user at any place would get: with a steered surface, a plain mirror, or no surface.

All paths are lines of sight, and all levels follow from the link budget. Where the surface's path
and the direct path both reach the BS, their powers add: that is their mean over a step of a few
wavelengths.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from ..channel.routes import straight_rays
from ..channel.scenario import Scenario
from ..channel.site import Site
from ..channel.sources import free_space
from ..checks import InputError, require_instance
from ..experiment import Experiment
from ..hris import SURFACE_PATH_DTYPE, Beamformer
from ..hris.surface import as_position
from ..modem.coding import Ldpc, spectral_efficiency
from ..modem.waveform import Waveform

WAYS = "steered", "mirror", "no_surface"
WAY_FIELDS = ("snr_db", "f8"), ("choice", "U9"), ("mbit_per_s", "f8")
COVERAGE_DTYPE = np.dtype(
    [
        *((f"{axis}_m", "f8") for axis in "xyz"),
        ("sensing_snr_db", "f8"),
        ("heard", "?"),
        ("break_even_loss_db", "f8"),
        *((f"{way}_{name}", kind) for way in WAYS for name, kind in WAY_FIELDS),
    ]
)
LEAST_PREAMBLE_SNR_DB = 22.0
"""The sensing SNR times the number of samples that the RF chains take of a preamble. From here up
the surface finds the user, as tests/test_coverage.py measures. A row and a column of 128 elements
need about 5 dB more for a user within 3 m, where the signal is seldom that weak."""
PHASES_AT_ONCE = 2**20


class Choice(NamedTuple):
    name: str
    """The modulation and the LDPC rate."""
    least_snr_db: float
    mbit_per_s: float


NO_LINK = Choice("none", -math.inf, 0.0)


def choices(waveform: Waveform) -> list[Choice]:
    """NO_LINK, then those that the receiver advises, from the slowest up. The capacity of one path
    is log2(1 + SNR)."""
    found = [NO_LINK]
    for need in _core.choice_needs():
        own = replace(waveform, modulation=need.modulation)
        with suppress(InputError):  # a tiny grid has no room for the slowest codes
            efficiency = spectral_efficiency(own, Ldpc(own, need.rate).info_bits)
            name, snr_db = f"{need.modulation} {need.rate}", 10 * math.log10(2**need.capacity - 1)
            found.append(Choice(name, snr_db, efficiency * own.sample_rate / 1e6))
    return found


def fastest(offered: list[Choice], snr_db: NDArray[np.float64]) -> NDArray[np.intp]:
    """The place in `offered` of the fastest choice at each SNR."""
    return np.digitize(snr_db, [choice.least_snr_db for choice in offered[1:]])


def least_sensing_snr_db(waveform: Waveform, scenario: Scenario) -> float:
    """From here up the surface finds a user in one preamble."""
    samples = scenario.preamble_slots * len(waveform.training) * scenario.rf_chains
    return LEAST_PREAMBLE_SNR_DB - 10 * math.log10(samples)


def in_free_space(scenario: Scenario, direct_loss_db: float | None = None) -> Scenario:
    """The scenario's surface, BS and levels in a budget, without its rays. A budget must have a
    user, but the sums of this file do not depend on where that one stands."""
    rayless: dict[str, Any] = {"rays": (), "drive": None, "profile": "paper"}
    return replace(
        scenario,
        **rayless,
        user_position_m=(0, 0, 1),
        bs_position_m=as_position(scenario.bs_position_m),  # a trace's BS would go with the rays
        geometry="physical",
        snr_mode="budget",
        direct_loss_db=scenario.direct_loss_db if direct_loss_db is None else direct_loss_db,
    )


def as_positions(value: Any) -> NDArray[np.float64]:
    try:
        places = np.asarray(value)
    except ValueError:
        places = np.empty(0)
    if places.dtype.kind not in "iuf" or places.shape[-1:] != (3,) or not places.size:
        raise InputError("positions_m must be real numbers of shape (..., 3): x, y, z")
    for extreme in np.min, np.max:
        as_position(extreme(places.reshape(-1, 3), axis=0), "a place in positions_m")
    return places.astype(float)


def coverage_at(
    experiment: Experiment,
    positions_m: ArrayLike,
    direct_loss_db: float | None = None,
    progress: Callable[[int], object] = lambda places: None,
) -> np.recarray[Any, Any]:
    """The SNR and the fastest choice of a user at each of the places (..., 3), as records (...).

    The fields are the columns of `hrisotfs coverage`'s CSV file. Of the experiment it takes the
    surface, the BS, the budget and the waveform, whatever its rays, geometry and snr_mode.
    `direct_loss_db` takes the place of the scenario's. `progress` takes the number of places done.

    >>> places = [(0, -10, 20), (0, -10, 200)]
    >>> study.coverage_at(ho.Experiment(), places, direct_loss_db=40).steered_choice.tolist()
    ['64qam 5/6', 'qpsk 3/4']
    """
    require_instance("experiment", experiment, Experiment)
    waveform, scenario = experiment.waveform, in_free_space(experiment.scenario, direct_loss_db)
    given = as_positions(positions_m)
    places, site = given.reshape(-1, 3), Site(scenario, absolute=True)
    out: Any = np.recarray(len(places), COVERAGE_DTYPE)
    out.x_m, out.y_m, out.z_m = places.T

    length = np.linalg.norm(places, axis=1)
    u, v = places[:, 0] / length, places[:, 1] / length
    gain = free_space(length, scenario.wavelength_m) / scenario.source.rms_gain
    at_centre = abs(gain * site.heard(u, v)) ** 2
    out.sensing_snr_db = decibels(at_centre / scenario.sensing_noise_rms(waveform.sample_rate) ** 2)
    out.heard = out.sensing_snr_db >= least_sensing_snr_db(waveform, scenario)
    beamformer = Beamformer(scenario, phase_bits=experiment.surface.phase_bits)
    steered, mirror = at_centre * passed_on(site, beamformer, u, v, length, out.heard, progress)

    aside, aimed = direct_powers(scenario, places)
    out.break_even_loss_db = decibels(aimed) - decibels(steered)
    left = 0 if scenario.direct_loss_db is None else 10 ** (-scenario.direct_loss_db / 10)
    powers = steered + left * aside, mirror + left * aside, left * aimed
    offered = choices(waveform)
    names, _, rates = map(np.array, zip(*offered, strict=True))
    for way, power in zip(WAYS, powers, strict=True):
        out[f"{way}_snr_db"] = snr_db = decibels(power / scenario.noise_var(waveform.sample_rate))
        best = fastest(offered, snr_db)
        out[f"{way}_choice"], out[f"{way}_mbit_per_s"] = names[best], rates[best]
    return out.reshape(given.shape[:-1])


def passed_on(
    site: Site,
    beamformer: Beamformer,
    u: NDArray[np.float64],
    v: NDArray[np.float64],
    length_m: NDArray[np.float64],
    heard: NDArray[np.bool_],
    progress: Callable[[int], object],
) -> NDArray[Any]:
    """(2, users): the share of the power at the surface's centre that the BS gets, steered and as a
    mirror. The beamformer has each user's true path, or no path if the user is not heard."""
    paths = np.zeros((len(u), 1), SURFACE_PATH_DTYPE)
    paths["u"][:, 0], paths["v"][:, 0], paths["gain"][:, 0] = -u, -v, heard
    arriving, elements = site.arriving(u, v, 1 / length_m), site.scenario.elements
    gains, count = np.empty((2, len(u)), complex), PHASES_AT_ONCE // max(elements, 1024)
    for first in range(0, len(u), count):
        part = slice(first, first + count)
        beams = beamformer(paths[part], curvature_per_m=1 / length_m[part, None])
        gains[0, part] = [
            site.reflected(*one)[0] for one in zip(beams, arriving[part], strict=True)
        ]
        gains[1, part] = site.reflected(np.zeros(elements, np.float32), arriving[part])
        progress(first + len(beams))
    return abs(gains) ** 2


def direct_powers(scenario: Scenario, places: NDArray[np.float64]) -> tuple[Any, Any]:
    """Of the direct path in free space: with both ends facing the surface, and facing each other,
    as they would if there were no surface."""
    site = Site(replace(scenario, direct_loss_db=0), absolute=True)
    assert site.routes.direct
    aside, unit = straight_rays(scenario, places), site.routes.direct.rms_gain
    aimed = straight_rays(replace(scenario, user_gain_dbi=0), places)  # with no pattern
    return (
        abs(aside["gain"] / unit * site.direct(aside["u"], aside["v"])) ** 2,
        abs(aimed["gain"] / unit * site.direct(0, 1)) ** 2,
    )


def decibels(power: NDArray[Any]) -> NDArray[Any]:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power)
