"""The surface's paths for each block, from this frame's samples and from earlier frames.

1. NOMP looks first where the strongest ray is due (the paper's Section III-C), then everywhere.
2. If the strongest direction stands out, it is followed, and moved on for each block. The
   search of the next frame begins at its distance too.
3. If it was followed and is now too faint to find, it coasts for some frames.
4. Otherwise, with scattered elements, the beam goes where the frames' spectrum has most power.

A blocked ray is not among the next frame's paths, so the beam leaves it then.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import as_type
from ..modem.waveform import Waveform
from .estimator import PathEstimator
from .geometry import MAX_PATHS, SURFACE_PATH_DTYPE
from .motion import Follower, Track, wrapped
from .nomp import Hint
from .spectrum import Spectrum
from .surface import Surface
from .waves import position_of

STANDS_OUT = 0.35
"""Over the power that no path explains. The best spot of a CDL cluster has under 0.05 on average,
and its fading takes it this high about once in a thousand frames."""
MOST_COASTING = 8
"""Frames; also the longest gap in their numbers over which anything is remembered."""


class Sighting(NamedTuple):
    """The followed ray, in the last frame that had it. Later frames may have other paths."""

    paths: NDArray[Any]
    ray: NDArray[np.bool_]
    """Which of the paths are that ray. It may lie on several taps."""
    direction: NDArray[np.float64]
    """At the preamble."""
    snr: float
    curvature_per_m: NDArray[np.float64]
    """Of each path."""

    def hint(self, direction: NDArray[np.float64], reach: NDArray[np.float64]) -> Hint:
        path = self.paths[self.ray][:1]
        return Hint(
            int(path["delay"][0]), direction, reach, path, self.curvature_per_m[self.ray][0]
        )


class Tracker:
    """A PathEstimator that remembers earlier frames, and moves the beam on within each.

    It sees samples alone: of the scenario it reads only how the surface is built and listens.
    Frames must come in order. Without `track`, nothing of one frame is used in the next, and a
    direction holds for its frame. With None for `track`, it tracks where the channel lasts.

    Where the scenario's channel lasts, each draw of it is a new user, as is each replay of a drive.
    The tracker then forgets the last user, so that no draw's result depends on the draws before.

    >>> wf, scenario = ho.Waveform(), ho.Scenario(frames_per_draw=3)
    >>> sensor, tracker = ho.hris.Sensor(wf, scenario), ho.hris.Tracker(wf, scenario)
    >>> sent = wf.modulate_frame(np.zeros((20, wf.bits_per_block), int))
    >>> [tracker(sensor(sent, k), k).shape for k in range(3)]
    [(20, 16), (20, 16), (20, 16)]
    """

    def __init__(
        self,
        waveform: Waveform,
        scenario: Surface,
        calibrate: bool = True,
        track: bool | None = True,
    ):
        surface = Surface.of(scenario)
        self.estimator = PathEstimator(waveform, surface, calibrate)
        self.frames_per_user = scenario.frames_per_user(waveform)
        """It forgets at each frame whose number is a multiple of this; with 0, never."""
        self._tracks = self.frames_per_user > 0 if track is None else as_type("track", track, bool)
        self._follower = Follower(waveform, surface)
        self._spectrum = Spectrum(surface) if surface.activation == "scattered" else None
        self._phase_steps = np.array(surface.phase_steps)
        self._surface = surface
        self._paths, self._curvatures = np.empty(0, SURFACE_PATH_DTYPE), np.empty(0)
        self._seen = Sighting(self._paths, np.empty(0, bool), np.zeros(2), 0.0, self._curvatures)
        self.position_m: NDArray[np.float64] | None = None
        """Where the strongest ray came from at the last preamble: the user, or for a ray by a wall
        the user's mirror image. None if its wave was plane, as it is from far away, or if the
        surface is one row."""
        self.forget()

    @property
    def curvature_per_m(self) -> NDArray[np.float64]:
        """(MAX_PATHS,): one over the distance of each path's source, in the last frame; 0 for a
        plane wave. A Beamformer needs it to focus."""
        return np.append(self._curvatures, np.zeros(MAX_PATHS - len(self._curvatures)))

    def __call__(self, heard: ArrayLike, frame: int = 0) -> NDArray[Any]:
        """From what `Sensor` returns to (blocks, MAX_PATHS) of SURFACE_PATH_DTYPE."""
        preamble, pilots = self.estimator.split(heard)
        self.begin(preamble, frame)
        return self.blocks(pilots)

    def forget(self) -> None:
        self._frame = -1
        self._track: Track | None = None
        if self._spectrum:
            self._spectrum.forget()

    def begin(self, preamble: NDArray[Any], frame: int) -> None:
        """Takes a frame's preamble, once."""
        self._estimate(preamble, frame)
        position_m = None
        if self._curvatures.any():
            first = self._strongest(self._paths).argmax()
            position_m = position_of(self._surface, self._paths[first], self._curvatures[first])
        self.position_m = position_m

    def _estimate(self, preamble: NDArray[Any], frame: int) -> None:
        user = self.frames_per_user
        new_user = user and frame // user != self._frame // user
        if not self._tracks or new_user or not 0 < frame - self._frame <= MOST_COASTING:
            self.forget()
        track, self._frame = self._track, frame
        if track and frame - track.frame > MOST_COASTING:
            track = self._track = None
        seen, nomp = self._seen, self.estimator.at(frame).from_preamble
        hint = seen.hint(track.at(frame), self._follower.reach(track)) if track else None
        self._paths, self._curvatures = paths, _ = nomp.find(preamble, hint)
        self._follows, self._resolved = False, True
        scale = np.sqrt(np.mean(np.square(abs(preamble), dtype=float)))
        if not (self._tracks or self._spectrum) or not 0 < scale < np.inf:
            return

        taps = self.estimator.taps_of(preamble / scale).reshape(-1, preamble.shape[1])
        levels = np.mean(abs(taps) ** 2, axis=0)
        noise = float(np.quantile(levels, 0.25))
        powers = abs(paths["gain"] / scale) ** 2
        excess = levels - np.bincount(paths["delay"].astype(int), powers, len(levels)) - noise
        unexplained = excess[excess > 4 * noise / np.sqrt(len(taps))].sum()
        ray = self._strongest(paths)
        if ray.any() and (powers[ray].sum() > STANDS_OUT * unexplained or not self._spectrum):
            others = np.average(
                (excess + noise)[paths["delay"][ray].astype(int)], weights=powers[ray]
            )
            others += powers[~ray & (paths["delay"] == paths["delay"][ray][0])].sum()
            self._sight(ray, powers[ray].sum() / max(others, 1e-9))
            if self._spectrum:
                self._spectrum.forget()
        elif track and track.confirmed and not unexplained:
            self._paths, self._curvatures = seen.paths.copy(), seen.curvature_per_m
            self._move(self._paths, wrapped(track.at(frame) - seen.direction))
            self._seen = seen._replace(paths=self._paths, direction=track.at(frame))
            self._follows, self._resolved = True, False
        elif self._spectrum:
            self._spectrum.add(taps[:, : self.estimator.delays], *nomp.elements, noise)
            self._paths, self._resolved, self._track = self._spectrum.paths(), False, None
            self._paths["gain"] *= scale
            self._curvatures = np.zeros(len(self._paths))

    def blocks(self, pilots: NDArray[Any]) -> NDArray[Any]:
        """The paths for the frame's first block, and for one more block for each pilot so far."""
        estimator = self.estimator.at(self._frame)
        out = estimator.unchanged(self._paths, 1 + len(pilots))
        bent = estimator.pilot_bends(self._paths, self._curvatures)
        if self._follows and self._track:
            profile = self._paths[self._seen.ray]
            taps = estimator.taps_of(pilots)[..., profile["delay"].astype(int)]
            heard = np.einsum(
                "bep,p->be", taps, profile["gain"].conj() / abs(profile["gain"]).max()
            )
            if bent is not None:
                heard = heard * bent[self._seen.ray.argmax(), : len(pilots)].conj()
            shifts = self._follower.shifts(
                self._track, self._seen.direction, heard, estimator.schedule, self._seen.snr
            )
            self._move(out[:, : len(self._paths)], shifts[:, None])
        return estimator.calibrated(out, len(self._paths), pilots, bent) if self._resolved else out

    def _directions(self, paths: NDArray[Any]) -> NDArray[np.float64]:
        return self._phase_steps * np.transpose([paths["u"], paths["v"]]).astype(float)

    def _strongest(self, paths: NDArray[Any]) -> NDArray[np.bool_]:
        """Which paths are of the strongest direction. One ray may be on several taps."""
        directions = self._directions(paths)
        near = np.all(
            abs(wrapped(directions[:, None] - directions)) < self._follower.beam / 2, axis=2
        )
        sizes = abs(paths["gain"]).astype(float)
        return near[np.sum(near * sizes**2, axis=1).argmax()] if len(paths) else np.empty(0, bool)

    def _sight(self, ray: NDArray[np.bool_], snr: float) -> None:
        direction = self._directions(self._paths[ray])[0]
        self._seen = Sighting(self._paths, ray, direction, snr, self._curvatures)
        self._follows = self._tracks
        self._track = self._follower.follow(self._track, direction, self._frame)

    def _move(self, paths: NDArray[Any], shifts: NDArray[Any]) -> None:
        """Shifts the directions of the followed ray's paths."""
        paths["u"][..., self._seen.ray] += shifts[..., 0] / self._phase_steps[0]
        paths["v"][..., self._seen.ray] += shifts[..., 1] / self._phase_steps[1]
