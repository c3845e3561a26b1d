"""The level ground in front of the surface, cut into square cells for a map."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..channel.scenario import Scenario
from ..checks import InputError, require_range

CELLS = 12_800
"""Unless a step is given. On 160 x 80 cells, the default mirror's beam is about two cells wide."""
MOST_CELLS = 250_000
FURTHEST_M = 1e6
LEAST_STEP_M = 2e-3
"""The first cell's middle must lie a millimetre in front of the surface, as any user must."""
Span = tuple[float, float]


def user_places(scenario: Scenario) -> NDArray[np.float64]:
    """(places, 3): the still user or the drive's way. It is empty if the scenario has no place."""
    trace = scenario.source.trace
    return np.empty((0, 3)) if not trace or trace.position_m is None else trace.position_m


@dataclass(frozen=True)
class Ground:
    """The plane y = height_m in the surface's coordinates."""

    x_m: Span
    z_m: Span
    height_m: float
    step_m: float

    @classmethod
    def around(
        cls,
        scenario: Scenario,
        x_m: Span | None = None,
        z_m: Span | None = None,
        height_m: float | None = None,
        step_m: float | None = None,
    ) -> "Ground":
        """What is not given follows from the user's places, or else from the BS's. The map holds
        the BS too, unless the user would then be lost in it."""
        bs, users = np.array([scenario.bs_position_m]), user_places(scenario)
        places = users if len(users) else bs
        reach = max(1.5 * float(abs(places).max()), 1)
        if (to_bs := 1.2 * float(abs(bs[:, ::2]).max())) < 3 * reach:
            reach = max(reach, to_bs)
        reach = float(f"{reach:.2g}")
        x_m = as_span("x_m", x_m or (-reach, reach), -FURTHEST_M)
        z_m = as_span("z_m", z_m or (0, reach), 0)
        height_m = float(np.median(places[:, 1])) if height_m is None else height_m
        require_range("height_m", height_m, -FURTHEST_M, FURTHEST_M)
        shorter, longer = sorted(high - low for low, high in (x_m, z_m))
        if step_m is None:
            step_m = max(math.sqrt(shorter * longer / CELLS), longer / CELLS, LEAST_STEP_M)
        require_range("step_m", step_m, LEAST_STEP_M, longer)
        ground = cls(x_m, z_m, height_m, step_m)
        reason = "give a longer step_m, or less ground"
        require_range("the number of cells", math.prod(ground.shape), 1, MOST_CELLS, reason)
        return ground

    @property
    def shape(self) -> tuple[int, ...]:
        """The cells along z and along x. The step is stretched a little so that they fit."""
        return tuple(max(round((b - a) / self.step_m), 1) for a, b in (self.z_m, self.x_m))

    def positions_m(self) -> NDArray[Any]:
        """(cells along z, cells along x, 3): their middles."""
        z, x = (
            np.linspace(*span, 2 * count + 1)[1::2]
            for span, count in zip((self.z_m, self.x_m), self.shape, strict=True)
        )
        return np.stack(np.broadcast_arrays(x, self.height_m, np.maximum(z, 1e-3)[:, None]), axis=2)


def as_span(name: str, span: Span, least: float) -> Span:
    low, high = span
    for end in span:
        require_range(f"an end of {name}", end, least, FURTHEST_M)
    if high - low < LEAST_STEP_M:
        raise InputError(f"{name} is from {low:g} to {high:g}; it must rise by 2 mm or more")
    return low, high
