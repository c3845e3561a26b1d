"""How the strongest direction moves: from frame to frame, and within a frame by its pilots.

Directions are in units of pi from one element to the next, and rates in those units for a frame.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..modem.waveform import Waveform
from .geometry import Schedule
from .surface import Surface

FASTEST_TURN = 15.0
"""In direction cosines a second: 750 km/h at 14 m."""
RATE_STEP = 0.3
"""Over the elements along an axis. Half a step's error costs 0.1 dB at the frame's end."""
MOST_RATES = 20
"""On each side of the grid of rates."""
SURPRISE = 10.0
"""The log-likelihood by which the pilots must favour a rate that nothing foretold."""
LEAST_MISFIT = 0.02
"""Of a pilot's power. It keeps one clean pilot from outweighing all the others."""


def wrapped(direction: Any) -> Any:
    return (direction + 1) % 2 - 1


def phasors(half_turns: NDArray[Any]) -> NDArray[np.complex64]:
    """exp(j pi half_turns). NumPy's sine and cosine of single floats are ten times as fast."""
    angles = (np.pi * half_turns).astype(np.float32)
    return np.cos(angles) + np.complex64(1j) * np.sin(angles)


def turned(turns: Any) -> NDArray[np.complex64]:
    """exp(j 2 pi turns), however many they are."""
    return phasors(2 * (turns - np.rint(turns)))


@dataclass(frozen=True)
class Track:
    frame: int
    direction: NDArray[np.float64]
    """(u, v) at that frame's preamble."""
    rate: NDArray[np.float64]
    sightings: int
    """In a row. After two there is a rate, and the third confirms it."""

    @property
    def confirmed(self) -> bool:
        return self.sightings > 2

    def at(self, frame: int) -> NDArray[np.float64]:
        return wrapped(self.direction + self.rate * (frame - self.frame))


class Follower:
    def __init__(self, waveform: Waveform, surface: Surface):
        self._frame_length = waveform.frame_length
        # The paper's pilots are heard on a few neighbours, where a second ray looks like a turn.
        self._pilots_tell = surface.activation == "scattered"
        self.beam = 2 / np.array([surface.elements_x, surface.elements_y])
        """From a beam's peak to its first null."""
        self._step = RATE_STEP * self.beam / 2
        frame_s = waveform.frame_length / waveform.sample_rate
        turn = FASTEST_TURN * np.array(surface.phase_steps) * frame_s
        self._counts = np.minimum(np.ceil(turn / self._step), MOST_RATES).astype(int)

    def reach(self, track: Track) -> NDArray[np.float64]:
        """How far from where it is due the direction may be found."""
        return (
            self.beam * 0.75
            if track.confirmed
            else np.maximum(self._counts * self._step, self.beam)
        )

    def follow(self, track: Track | None, direction: NDArray[Any], frame: int) -> Track:
        """The track after a sighting. One that is out of reach begins a new track."""
        if track is not None:
            error = wrapped(direction - track.at(frame))
            change = error / (frame - track.frame)
            if track.sightings > 1 and np.all(abs(error) <= 0.75 * self.beam):
                # The mean of all the rates seen, until that would lag a user who passes close by.
                weight = max(1 / track.sightings, 0.3)
                return Track(frame, direction, track.rate + weight * change, track.sightings + 1)
            if np.all(abs(track.rate + change) <= self._counts * self._step):
                return Track(frame, direction, track.rate + change, 2)
        return Track(frame, direction, np.zeros(2), 1)

    def shifts(
        self,
        track: Track,
        start: NDArray[Any],
        pilots: NDArray[Any],
        schedule: Schedule,
        snr: float,
    ) -> NDArray[np.float64]:
        """(1 + pilots, 2): how far the direction is from `start` in each block.

        `pilots` is (pilots, chains) on the ray's taps, where it has this `snr` for each element.
        Each block takes the likeliest rate, given the track and the pilots up to its own. A pilot's
        gain is unknown, so it counts by the share of its power that lies in the direction.
        """
        slots = slice(schedule.preamble_slots, schedule.preamble_slots + len(pilots))
        heard_at = (schedule.time[slots, 0] - schedule.time[0, 0]) / self._frame_length
        middles = (np.append(0, heard_at) + 0.5 / schedule.blocks)[:, None]
        if not self._pilots_tell:
            return track.rate * middles
        centre = track.rate * track.confirmed
        rates = [
            c + s * np.arange(-n, n + 1)
            for c, s, n in zip(centre, self._step, self._counts, strict=True)
        ]
        along_x, along_y = (
            phasors((origin + heard_at[:, None] * grid)[:, :, None] * places[slots, None])
            for origin, grid, places in zip(start, rates, (schedule.x, schedule.y), strict=True)
        )
        chains = pilots.shape[1]
        with np.errstate(all="ignore"):
            unit = np.nan_to_num(
                pilots / np.sqrt(chains * np.sum(abs(pilots) ** 2, axis=1, keepdims=True))
            )
        share = abs(np.einsum("bue,bve->buv", along_x * unit[:, None].astype("c8"), along_y)) ** 2
        trust = (chains - 1) * chains * snr / (chains * snr + 1)
        likelihood = -trust * np.log(np.maximum(1 - share, LEAST_MISFIT))

        def near(rate: NDArray[Any]) -> NDArray[Any]:
            parts = (
                ((grid - r) / s) ** 2 / 2
                for grid, r, s in zip(rates, rate, self._step, strict=True)
            )
            return -np.add.outer(*parts)

        prior = np.maximum(np.maximum(near(centre), near(track.rate) - 1), -SURPRISE)
        score = np.cumsum([prior, *likelihood], axis=0).reshape(1 + len(pilots), -1)
        best = np.unravel_index(score.argmax(axis=1), prior.shape)
        return np.transpose([rates[0][best[0]], rates[1][best[1]]]) * middles
