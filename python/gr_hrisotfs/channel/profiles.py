"""The TDL and CDL profiles of 3GPP TR 38.901 (Section 7.7), as rays from the user to the surface.

The standard's tables describe a downlink, so the surface takes their angles of departure, and the
user's motion meets their angles of arrival. The surface hangs on a wall and faces azimuth 0, with
its x axis level and its y axis up.
"""

from functools import cache
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import read_only

PROFILES = ("paper", *(f"{kind}-{letter}" for kind in ("tdl", "cdl") for letter in "abcde"))
CLUSTER_DTYPE = np.dtype(
    [("profile", "U5"), ("delay", float), ("power_db", float), ("los", int), ("angles", float, 4)]
)
"""The delay is in delay spreads. The angles are AOD, AOA, ZOD and ZOA, in degrees."""
CLUSTER_SPREADS_DEG = {
    "cdl-a": (5, 11, 3, 3),
    "cdl-b": (10, 22, 3, 7),
    "cdl-c": (2, 15, 3, 7),
    "cdl-d": (5, 8, 3, 3),
    "cdl-e": (5, 11, 3, 7),
}
RAY_OFFSETS = np.outer(
    [0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551], [1, -1]
).ravel()
"""Table 7.5-3: a cluster's twenty rays, in cluster spreads."""
TDL_LOS_DOPPLER = 0.7


class Rays(NamedTuple):
    delay: NDArray[np.float64]
    """In delay spreads."""
    doppler: NDArray[np.float64]
    """Over the largest."""
    gain: NDArray[np.complex128]
    u: NDArray[np.float64]
    v: NDArray[np.float64]


@cache
def clusters(profile: str) -> NDArray[Any]:
    lines = resources.files(__package__).joinpath("tr38901.csv").read_text().splitlines()
    table = np.loadtxt(lines, CLUSTER_DTYPE, delimiter=",")
    return read_only(table[table["profile"] == profile])


def direction(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> NDArray[np.float64]:
    """u and v, from angles off the surface's normal: towards its x axis, and up towards its y."""
    azimuth, elevation = np.radians(azimuth_deg), np.radians(elevation_deg)
    return np.array([np.cos(elevation) * np.sin(azimuth), np.sin(elevation)])


def draw_rays(profile: str, rng: np.random.Generator) -> Rays:
    """Twenty rays of equal power and random phase for each cluster; one for a line of sight."""
    table = clusters(profile)
    shape = len(table), RAY_OFFSETS.size
    los = table["los"][:, None] == 1
    if profile in CLUSTER_SPREADS_DEG:
        offsets = rng.permuted(np.tile(RAY_OFFSETS, (4, len(table), 1)), axis=2) * ~los
        spreads = np.reshape(CLUSTER_SPREADS_DEG[profile], (4, 1, 1))
        aod, aoa, zod, zoa = table["angles"].T[:, :, None] + spreads * offsets
        doppler, _ = direction(aoa - rng.uniform(0, 360), 90 - zoa)
        u, v = direction(aod, 90 - zod)
    else:
        # Jakes' spectrum. One direction for all, since a beam must leave the profile as it is.
        headings = 2 * np.pi * (np.arange(shape[1]) + rng.random(shape)) / shape[1]
        doppler = np.where(los, TDL_LOS_DOPPLER, np.cos(headings))
        u, v = np.multiply.outer(direction(*rng.uniform(-60, 60, 2)), np.ones(shape))
    kept = ~los | (np.arange(shape[1]) == 0)
    power = 10 ** (table["power_db"][:, None] / 10)
    power /= power.sum() * kept.sum(axis=1, keepdims=True)
    gain = np.sqrt(power) * np.exp(2j * np.pi * rng.random(shape))
    delay = np.broadcast_to(table["delay"][:, None], shape)
    return Rays(delay[kept], doppler[kept], gain[kept], u[kept], v[kept])
