"""A link budget, line by line, and what a wide band costs a beam."""

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from ..modem.waveform import Waveform
from .paths import draw_paths
from .scenario import THERMAL_DBM_PER_HZ, Scenario
from .site import Site
from .sources import played

MOST_FRAMES = 64
"""Of a drive, spread evenly: those that are looked at."""


class Line(NamedTuple):
    name: str
    value: float
    unit: str = "dB"
    is_sum: bool = False


def db(power: float) -> float:
    return 10 * math.log10(max(power, 1e-30))


def some_frames(frames: int) -> list[int]:
    return np.unique(np.linspace(0, frames - 1, MOST_FRAMES).round()).astype(int).tolist()


def budget(waveform: Waveform, scenario: Scenario, frames: int, path_gain_db: float) -> list[Line]:
    """For a run of so many frames, which measured that mean of |S21|^2. Each sum follows from the
    lines above it. The powers of all rays are added, and averaged over the frames."""
    site, rate = Site(scenario, absolute=True), waveform.sample_rate
    heard, arriving, direct = [], [], []
    for frame in some_frames(frames):
        paths = draw_paths(waveform, scenario, frame)
        power, places = abs(paths.gains) ** 2, paths.by_block
        heard.append(power.sum(axis=1).mean())
        arriving.append(np.sum(power / site.heard(places.u, places.v) ** 2, axis=1).mean())
        if drive := site.routes.direct:
            *_, gains, u, v = played(drive, rate, *scenario.source.times_s(waveform, frame))
            direct.append(np.sum(abs(gains * site.direct(u, v)) ** 2, axis=1).mean())
    to_surface = db(np.mean(arriving) * (scenario.source.rms_gain or 0) ** 2)
    at_element = db(np.mean(heard))
    to_bs = db(np.sum(abs(site.routes.onward["gain"]) ** 2))
    onward, elements = db(np.sum(abs(site.onward_gains) ** 2)), db(scenario.elements**2)
    power_dbm, user_dbi, bs_dbi = (
        scenario.tx_power_dbm,
        scenario.user_gain_dbi,
        scenario.bs_gain_dbi,
    )
    far_dbm, received_dbm = power_dbm + at_element + onward, power_dbm + path_gain_db
    noise_dbm = power_dbm + db(scenario.noise_var(rate) or 0)
    sensing_noise_dbm = power_dbm + db(scenario.sensing_noise_rms(rate) ** 2)
    rest = "near field, other rays, beam loss" + ", direct path" * bool(direct)
    return [
        Line("the user's power", power_dbm, "dBm"),
        Line("the user's antenna", user_dbi),
        Line("the way to the surface", to_surface),
        Line("an element, towards the user", at_element - to_surface - user_dbi),
        Line("at one element", power_dbm + at_element, "dBm", True),
        Line(f"{scenario.elements:,} elements in phase", elements),
        Line("an element, towards the BS", onward - elements - to_bs - bs_dbi),
        Line("the way to the BS", to_bs),
        Line("a BS antenna", bs_dbi),
        Line("under a perfect beam in the far field", far_dbm, "dBm", True),
        Line(rest, received_dbm - far_dbm),
        Line("received", received_dbm, "dBm", True),
        *[Line("the direct path alone", power_dbm + db(np.mean(direct or 0)), "dBm")]
        * bool(direct),
        Line(f"thermal noise in {rate / 1e6:g} MHz", THERMAL_DBM_PER_HZ + db(rate), "dBm"),
        Line("the BS's noise figure", scenario.noise_figure_db),
        Line(f"combining {scenario.bs_antennas} BS antennas", db(1 / scenario.bs_antennas)),
        Line("noise", noise_dbm, "dBm", True),
        Line("link SNR", received_dbm - noise_dbm, "dB", True),
        Line("sensing SNR", power_dbm + at_element - sensing_noise_dbm, "dB", True),
    ]


def squint_db(waveform: Waveform, scenario: Scenario) -> float:
    """The most that a beam on the strongest ray loses at the band's edge, beside the carrier.

    The elements make up for each way's length at the carrier alone. At the edge, a share of each
    difference in length is left, as on a plain mirror that is smaller by that share.
    """
    share, site = waveform.sample_rate / 2 / scenario.carrier_hz, Site(scenario, absolute=False)
    smaller = _core.Aperture(*scenario.shape, *np.multiply(share, scenario.pitch))
    scale, flat = (1, 1, 1 / share, 0, 0), np.zeros(scenario.elements)
    leaving, least = site.leaving[[abs(site.onward_gains).argmax()]] * scale, 1.0
    for frame in some_frames(scenario.frames_in_draw(waveform) if scenario.drive else 1)[::4]:
        paths = draw_paths(waveform, scenario, frame)
        if paths.gains[0].any() and paths.curvature_per_m is not None:
            ray = abs(paths.gains[0]).argmax()
            front = site.arriving(paths.u[ray], paths.v[ray], paths.curvature_per_m[0, ray])
            gain = _core.reflect_waves(smaller, [], flat, front * scale, leaving)
            least = min(least, abs(gain.item()) ** 2)
    return -db(least)
