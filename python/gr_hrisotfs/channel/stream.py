"""The true rays of a bare stream, as a function of the number of the sample.

The core's StreamChannel fades from one snapshot of the rays to the next. Delays and Dopplers are
here in the stream's own samples.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..checks import require_range
from ..hris.elements import response_table
from ..hris.listener import Listening
from ..hris.motion import phasors
from ..hris.waves import aperture, from_centre
from ..modem.waveform import Waveform
from .drive import Drive
from .paths import heard_gain
from .reflection import most_gathered, onward_gains, paired, slopes
from .scenario import Scenario
from .site import curvatures, site_of
from .sources import PaperRays

STEPS_S = 5e-5, 1e-3
"""The least and the most from one snapshot to the next."""
FEWEST_STEP = 16
"""In samples."""
CHIRP_RADIANS = 0.02
"""What a ray's phase may gain within a step as its Doppler changes; the error is then -46 dB."""
EDGE_RADIANS = {False: 0.15, True: 0.25}
"""The same at the surface's edge, as the ray's direction moves. The error is largest on a sidelobe,
so more is allowed if the beam follows the ray."""
STRONG = 0.01
"""Of a drive's mean power: fainter rays do not set the step."""


class Arriving(NamedTuple):
    """At the surface. Each array has a row for each time; all but `gain` may have one for all."""

    delay: NDArray[np.float64]
    turns: NDArray[np.float64]
    gain: NDArray[np.complex128]
    wave_of: NDArray[np.int_]
    """(rays,): rays from one place share a wave."""
    u: NDArray[np.float64]
    """Of each wave."""
    v: NDArray[np.float64]
    curvature_per_m: NDArray[np.float64]

    def wave_powers(self) -> NDArray[np.float64]:
        firsts = np.flatnonzero(np.diff(self.wave_of, prepend=-1))
        power = self.gain.real**2 + self.gain.imag**2
        return np.add.reduceat(power, firsts, axis=1) if len(firsts) else power


class Stretch(NamedTuple):
    """All rays at some times. The reflected ones are paired, and lack the sum over elements."""

    times: NDArray[np.int_]
    arriving: Arriving
    delay: NDArray[np.float64]
    turns: NDArray[np.float64]
    gain: NDArray[np.complex128]
    sum_of: NDArray[np.int_]
    """(rays,): which of the `sums` each ray needs."""
    slopes: tuple[Any, Any]
    fronts: NDArray[np.float64] | None
    powers: NDArray[np.float64]
    """(times, sums): of the rays that need each sum."""
    best_power: NDArray[np.float64]
    direct: tuple[Any, ...] | None
    """The direct rays' delay, turns and gain."""

    @property
    def is_still(self) -> bool:
        return len(self.arriving.u) < len(self.times)


def drive_step_s(scenario: Scenario, drive: Drive, beam_follows: bool) -> float:
    pairs = drive.pairs()
    strong = drive.power[pairs.now] >= STRONG
    now, then = drive.rays[pairs.now[strong]], drive.rays[pairs.then[strong]]
    du, dv, chirp = (
        (abs(then[name] - now[name]) / pairs.seconds[strong]).max(initial=1e-9)
        for name in ("u", "v", "doppler_hz")
    )
    edge_rate = math.pi * max(np.multiply(scenario.shape, scenario.pitch) * (du, dv))
    limits = EDGE_RADIANS[beam_follows] / edge_rate, math.sqrt(CHIRP_RADIANS / (math.pi * chirp))
    return min(*limits, np.median(np.diff(drive.time_s)) / 4)


class StreamRays:
    """The delays of drawn and of fixed rays count in samples of the `waveform`. Drawn rays last for
    ever, unless frames_per_draw is above 1."""

    def __init__(
        self, scenario: Scenario, sample_rate: float, waveform: Waveform, beam_follows: bool
    ):
        self.sample_rate, self._waveform = sample_rate, waveform
        self._per_symbol = sample_rate / waveform.sample_rate
        self.longest_delay = scenario.longest_delay(waveform) * self._per_symbol
        require_range(
            "the longest delay in samples", self.longest_delay, 0, _core.StreamChannel.MAX_DELAY
        )
        if isinstance(source := scenario.source, PaperRays):
            source.check_paths(waveform)
        step_s, self._draw_s = STEPS_S[1], math.inf
        if scenario.drive:
            step_s = drive_step_s(scenario, scenario.drive, beam_follows)
            self._draw_s = scenario.drive.duration_s
        elif scenario.lasts:
            self._draw_s = scenario.frames_per_draw * waveform.frame_length / waveform.sample_rate
        if scenario.gain_correlation < 1:
            step_s = waveform.core.block_period() / waveform.sample_rate
        step = int(np.clip(step_s, *STEPS_S) * sample_rate)
        self.step = int(
            np.clip(step - step % FEWEST_STEP, FEWEST_STEP, _core.StreamChannel.MAX_STEP)
        )
        """Samples from one snapshot to the next."""
        self._aperture = aperture(scenario)
        self._response = np.array(response_table(scenario), np.complex64)
        self._turned: tuple[int, Any] = -1, 1
        self._adopt(scenario)

    def change(self, scenario: Scenario, time: int) -> None:
        """Each drawn ray goes on from the phase that it has at that time."""
        times = np.array([time])
        before, changes = self.arriving(times), scenario.speed_kmh != self.scenario.speed_kmh
        self._adopt(scenario)
        if changes and not scenario.void_settings:
            self._turned = -1, 1
            turn = np.angle(before.gain * self.arriving(times).gain.conj())
            self._turned = self._draw_of(times)[0], np.exp(1j * turn)

    def _adopt(self, scenario: Scenario) -> None:
        self.scenario, self._source = scenario, scenario.source
        self._site = site_of(scenario) if scenario.is_physical else None
        self._steady_best: tuple[int, float] = -1, 0.0

    def _draw_of(self, times: NDArray[Any]) -> tuple[int, NDArray[np.float64]]:
        """The draw, or the drive's round, of the first time; and the seconds since that began."""
        seconds = times / self.sample_rate
        draw = int(seconds[0] // self._draw_s)
        return draw, seconds - draw * self._draw_s if draw else seconds

    def arriving(self, times: NDArray[Any]) -> Arriving:
        """The times must lie within one draw."""
        scenario, (draw, seconds) = self.scenario, self._draw_of(times)
        delay, doppler_hz, gain, u, v = self._source.at(
            self._waveform, scenario.seed, draw, seconds
        )
        gain = gain * heard_gain(scenario, u, v)
        if draw == self._turned[0]:
            gain = gain * self._turned[1]
        trace = self._source.trace if self._site else None
        curvature = curvatures(trace, delay / self._waveform.sample_rate, seconds)
        wave_of = np.arange(u.shape[1])
        if not scenario.drive:
            is_new = np.any(np.diff([u[0], v[0], curvature[0]], prepend=np.nan) != 0, axis=0)
            wave_of, u, v, curvature = (
                np.cumsum(is_new) - 1,
                *(x[:, is_new] for x in (u, v, curvature)),
            )
        turns = doppler_hz / self.sample_rate
        return Arriving(delay * self._per_symbol, turns, gain, wave_of, u, v, curvature)

    def stretch(self, first: int, count: int) -> Stretch:
        """For so many snapshots from number `first` on, or as many as lie within one draw."""
        times, scenario = (first + np.arange(count)) * self.step, self.scenario
        draw, seconds = self._draw_of(times)
        within = max(int(np.searchsorted(seconds, self._draw_s)), 1)
        times, seconds = times[:within], seconds[:within]
        rays, onward = self.arriving(times), onward_gains(scenario, draw)
        delay, direct = np.tile(rays.delay, len(onward)), None
        if self._site and (routes := scenario.detours):
            late = routes.head_start(symbol_rate := self._waveform.sample_rate) * self._per_symbol
            delay = paired(routes.onward_delay_s * self.sample_rate, rays.delay + late)
            if routes.direct:
                delay_s, doppler_hz, gain, across, along = routes.direct.at(seconds)
                gain = gain * self._site.direct(across, along)
                first_ray = routes.lateness(symbol_rate, seconds) * self._per_symbol
                direct = delay_s * self.sample_rate + first_ray, doppler_hz / self.sample_rate, gain
        fronts = self._site.arriving(rays.u, rays.v, rays.curvature_per_m) if self._site else None
        powers = paired(abs(onward) ** 2, rays.wave_powers(), np.multiply)
        both = slopes(scenario, rays.u, rays.v)
        if self._source.is_steady:
            if self._steady_best[0] != draw:
                self._steady_best = draw, most_gathered(scenario, *both, powers[:1], fronts)[0]
            best = np.full(within, self._steady_best[1])
        else:
            best = most_gathered(scenario, *both, powers, fronts)
        sum_of = paired(np.arange(len(onward)) * rays.u.shape[1], rays.wave_of[None])[0]
        turns, gain = np.tile(rays.turns, len(onward)), paired(onward, rays.gain, np.multiply)
        return Stretch(times, rays, delay, turns, gain, sum_of, both, fronts, powers, best, direct)

    def sums(
        self, stretch: Stretch, row: int, phases: NDArray[np.float32]
    ) -> NDArray[np.complex64]:
        """The means over the elements, for that row of the stretch."""
        row %= len(stretch.arriving.u)
        if self._site and stretch.fronts is not None:
            waves = stretch.fronts[row], self._site.leaving
            return _core.reflect_waves(self._aperture, self._response, phases, *waves).ravel()
        u, v = stretch.slopes
        return _core.array_factors(u[row], v[row], phases, *self.scenario.shape, self._response)

    def heard(self, listening: Listening, sent: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """(slots, chains, slot_length), with no noise. `sent` ends with the slots, and begins at
        least the longest delay and the core's TAPS before them."""
        if not sent.view(np.float32).any():
            return np.zeros((*listening.x.shape, listening.slot_length), np.complex64)
        half = (listening.end - listening.start) / 2
        rays = self.arriving(np.array([listening.start + half]))
        if self._site:
            fronts = self._site.arriving(rays.u, rays.v, rays.curvature_per_m)
            waves = _core.sample_waves(
                fronts, *from_centre(self.scenario, listening.x, listening.y)
            )
        else:
            (step_x, step_y), x, y = self.scenario.phase_steps, listening.x, listening.y
            waves = phasors(-step_x * rays.u.T * x[:, None] - step_y * rays.v.T * y[:, None])
        gain = rays.gain * np.exp(-2j * np.pi * half * rays.turns)
        snapshot = _core.Snapshot(listening.start, rays.delay, rays.turns, gain)
        return _core.hear_stream(snapshot, rays.wave_of, waves, sent, listening.slot_length)
