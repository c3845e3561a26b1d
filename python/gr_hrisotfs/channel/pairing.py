"""Which ray of one instant is which of the next. Rays have no identity in a ray tracer's files."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Changes from one instant to the next that each count as one unit of mismatch. Rays are partners up
# to two units; half the turn of a user who passes at 14 m and 480 km/h, traced every 20 ms, is 0.1.
MISMATCH_COSINE, MISMATCH_DELAY_S, MISMATCH_GAIN_DB = 0.1, 15e-9, 10.0
MOST_MISMATCH = 4.0
"""Squared."""
BATCH_COSTS = 2**18
"""How many mismatches are worked out at a time, to bound the memory."""
Indices = NDArray[np.int_]


def successors(now: NDArray[Any], then: NDArray[Any]) -> Indices:
    """For rays of shape (steps, rays): each ray's partner's place in `then`, or -1."""
    from scipy.optimize import linear_sum_assignment  # slow to load

    one, other = now[:, :, None], then[:, None, :]
    # Rounded, since a gain's last bit changes with its phase and must not decide a tie.
    one_db, other_db = (np.round(20 * np.log10(abs(rays["gain"])), 6) for rays in (one, other))
    cost = (
        ((one["u"] - other["u"]) ** 2 + (one["v"] - other["v"]) ** 2) / MISMATCH_COSINE**2
        + ((one["delay_s"] - other["delay_s"]) / MISMATCH_DELAY_S) ** 2
        + ((one_db - other_db) / MISMATCH_GAIN_DB) ** 2
    )
    assigned = [linear_sum_assignment(costs) for costs in np.minimum(cost, MOST_MISMATCH)]
    first, second = np.swapaxes(assigned, 0, 1)
    step = np.arange(len(now))[:, None]
    partner = np.full(now.shape, -1)
    partner[step, first] = np.where(cost[step, first, second] < MOST_MISMATCH, second, -1)
    return partner


def partners(now: NDArray[Any], then: NDArray[Any]) -> tuple[Indices, Indices]:
    """Pairs of rays, by their places at one instant and at the next; -1 for no partner."""
    partner = successors(now[None], then[None])[0]
    new = np.array(sorted(set(range(len(then))) - set(partner.tolist())), int)
    return np.append(np.arange(len(now)), np.full(len(new), -1)), np.append(partner, new)


class Pairs:
    """Every ray of a drive that has a partner at the next instant. `starts` has the row of `rays`
    at which each instant begins, and then the number of rows."""

    def __init__(self, time_s: NDArray[np.float64], starts: Indices, rays: NDArray[Any]):
        counts, following = np.diff(starts), np.full(len(rays), -1)
        # Steps with equal numbers of rays go together, since a drive may have 200,000 steps.
        shapes, kind = np.unique([counts[:-1], counts[1:]], axis=1, return_inverse=True)
        for number, (here, there) in enumerate(shapes.T):
            alike = np.flatnonzero(kind == number)[:, None]
            batch = max(BATCH_COSTS // max(here * there, 1), 1)
            for steps in np.split(alike, range(batch, len(alike), batch)):
                rows, next_start = starts[steps] + np.arange(here), starts[steps + 1]
                partner = successors(rays[rows], rays[next_start + np.arange(there)])
                following[rows] = np.where(partner >= 0, next_start + partner, -1)
        self.now = np.flatnonzero(following >= 0)
        """(pairs,): the earlier ray's row."""
        self.then = following[self.now]
        """(pairs,): the later ray's row."""
        self.step = np.searchsorted(starts, self.now, "right") - 1
        self.seconds = np.diff(time_s)[self.step]
        doppler_hz = (rays["doppler_hz"][self.now] + rays["doppler_hz"][self.then]) / 2
        self._advance = np.exp(2j * np.pi * doppler_hz * self.seconds)

    def missed_turns(self, gain: NDArray[Any]) -> NDArray[np.float64]:
        """For each pair, from -0.5 to 0.5: by how much the later ray's phase lies ahead of the
        phase that the Doppler leads to."""
        return np.angle(gain[self.then] / (gain[self.now] * self._advance)) / (2 * np.pi)

    def turned_back(self, gain: NDArray[Any], turns: NDArray[Any]) -> NDArray[np.complex128]:
        """The gains, with each pair's `turns` taken from its later ray for the rest of its life."""
        total, earlier = np.zeros(len(gain)), np.full(len(gain), -1)
        total[self.then], earlier[self.then] = turns, self.now
        # Each pass doubles the number of instants over which `total` has been summed.
        while len(rows := np.flatnonzero(earlier >= 0)):
            total[rows] += total[earlier[rows]]
            earlier[rows] = earlier[earlier[rows]]
        return gain * np.exp(-2j * np.pi * total)
