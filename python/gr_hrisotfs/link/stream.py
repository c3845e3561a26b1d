"""The surface and the channel on a bare stream of samples, for any waveform and at any rate."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _core
from ..channel.hardware import impairer
from ..channel.live import LiveScenario
from ..channel.scenario import Scenario
from ..channel.stream import StreamRays
from ..checks import InputError, as_within, require_instance
from ..hris.beamformer import DEFAULT_BEAMFORMER, Method
from ..hris.listener import Listener
from ..modem.waveform import Waveform
from ..seeds import Purpose, generator
from .level import Level
from .snapshots import Snapshot, Snapshots
from .steering import Steering

REPORT_S = 0.02
LARGEST = 1e15
"""A larger sample counts as broken, as a NaN does."""
HEADROOM_STRETCHES = 64


@dataclass(frozen=True)
class StreamReport:
    """What a StreamEmulator knows at one moment.

    >>> reports = []
    >>> emulator = ho.StreamEmulator(ho.Scenario(), 1e6, on_report=reports.append)
    >>> emulator(np.ones(50_000)).shape, round(reports[1].seconds, 2)
    ((50000,), 0.02)
    """

    seconds: float
    """Since the stream began."""
    snr_db: float
    """At the BS, while the user sends at full power."""
    beam_loss_db: float
    """Under the best beam for the true rays."""
    position_m: NDArray[np.float64] | None
    """Where the surface sees the user, as a Tracker's."""
    paths: NDArray[Any]
    """Of SURFACE_PATH_DTYPE: those that the beam was made for."""
    curvature_per_m: NDArray[np.float64]
    """Of each of the paths."""
    phases: NDArray[np.float32]
    """(elements,), in radians."""


@dataclass(frozen=True)
class StreamReading:
    """What a StreamEmulator has counted. Its means weigh each moment by the input's energy, and are
    None until there has been a signal.

    >>> ho.StreamEmulator(ho.Scenario(), 1e6).reading().samples
    0
    """

    samples: int
    """All that went in, and so came out."""
    broken_samples: int
    """Those that were NaN, infinite or beyond 1e15, and were taken as 0."""
    amplitude: float | None
    """The input's RMS that stands for the user's full power."""
    beam_loss_db: float | None
    """The mean of the dB under the best beam for the true rays."""
    link_snr_db: float | None
    """At the BS, averaged as a ratio."""


class StreamEmulator:
    """The surface and the channel for any samples. Each sample in gives one sample out at once.

    The result depends on the samples and their count alone, not on how they are cut into calls.
    All rays come `latency` samples late.

    :param scenario: A LiveScenario may be changed while it runs; the attribute `scenario` is one.
    :param sample_rate: The stream's, in hertz.
    :param steering: "preamble" finds the frames of `waveform`, and absorbs while it listens.
        "blind" finds any signal by a few elements that listen. "ideal" steers by the
        true rays. "fixed" is a plain mirror, or shows the phases of `set_phases`.
    :param amplitude: The input's RMS that stands for the user's full power. If not given, it is
        that of the first signal, and there is no noise before that.
    :param waveform: Ours, if the stream carries it. The delays of drawn and of fixed rays then
        count in its symbols, and the SNRs hold in its band. Otherwise they do so at `sample_rate`.
    :param beamformer: As Beamformer's `method`.
    :param phase_bits: As Beamformer's.
    :param gain: Multiplies the output. With None, the output at its strongest is about as large as
        the input. The attribute `gain` has the value.
    :param on_report: Gets a StreamReport for each 20 ms of the stream.
    :param offset_hz: The signal's centre above the stream's, for "preamble". From there it finds
        a carrier within 30% of the symbol rate.

    >>> scenario = ho.Scenario(user_position_m=(1, 0, 3), snr_mode="fixed")
    >>> emulator = ho.StreamEmulator(scenario, 10e6, "blind")
    >>> heard = emulator(np.exp(0.3j * np.arange(100_000)))
    >>> round(abs(heard[50_000:]).mean(), 1)
    1.0
    """

    latency: int = _core.StreamChannel.LATENCY

    def __init__(
        self,
        scenario: Scenario,
        sample_rate: float,
        steering: str = "blind",
        amplitude: float | None = None,
        waveform: Waveform | None = None,
        beamformer: Method = DEFAULT_BEAMFORMER,
        phase_bits: int = 0,
        gain: float | None = 1.0,
        on_report: Callable[[StreamReport], object] | None = None,
        offset_hz: float = 0.0,
    ):
        require_instance("scenario", scenario, Scenario)
        if not isinstance(scenario, LiveScenario):
            scenario = LiveScenario(**Scenario.of(scenario).by_name())
        self.scenario, self.on_report = scenario, on_report
        self.sample_rate = rate = as_within("sample_rate", sample_rate, float, 1, 1e11)
        self._waveform = waveform = waveform or Waveform(sample_rate=rate)
        require_instance("waveform", waveform, Waveform)
        self._steering = Steering(
            steering, scenario.current, rate, waveform, beamformer, phase_bits, offset_hz
        )
        self._listener = self._steering.listener
        self._start(0, amplitude, gain)

    def _start(self, direction: int, amplitude: float | None, gain: float | None) -> None:
        scenario, rate = self.scenario.current, self.sample_rate
        if amplitude is not None:
            amplitude = as_within("amplitude", amplitude, float, 1 / LARGEST, LARGEST)
        self._level = Level(amplitude)
        self._rays = StreamRays(scenario, rate, self._waveform, not self._steering.is_fixed)
        self.gain = (
            self._keeping_gain() if gain is None else as_within("gain", gain, float, 1e-30, 1e30)
        )
        self._snapshots = Snapshots(self._rays, self._steering, self.gain)
        self._reflected = _core.StreamChannel()
        self._direct = (
            _core.StreamChannel() if scenario.detours and scenario.detours.direct else None
        )
        seeds = generator(scenario.seed, Purpose.STREAM, direction).integers(2**63, size=4).tolist()
        self._noise_seed, self._sensing_seed = seeds[:2]
        radio = scenario, rate, scenario.carrier_hz
        self._faults = scenario.hardware != type(scenario.hardware)() and (
            _core.Impairer(impairer(*radio, receives=False), seeds[2]),
            _core.Impairer(impairer(*radio, sends=False), seeds[3]),
        )
        # Rounding may put a ray just beyond a whole longest delay.
        history = math.ceil(self._rays.longest_delay) + 1 + _core.StreamChannel.TAPS
        self._history, self._heard = history, 0
        self._recent = np.zeros(history + self._listener.longest if self._listener else 0, "c8")
        self._ends: tuple[Snapshot, ...] = ()
        self._time = self._step_end = self._report_time = self._broken = 0
        self._energy, self._totals = 0.0, (0.0, 0.0, 0.0)

    def way_back(
        self, amplitude: float | None = None, gain: float | None = 1.0
    ) -> "StreamEmulator":
        """An emulator from the BS to the user, over the same rays and under this one's beam.

        It waits for nothing. Where its count of samples is ahead of this one's, or behind, it takes
        the beam that the surface's latest estimate gives for its own time.
        """
        back = copy.copy(self)
        back._listener = back.on_report = None
        back._start(1, amplitude, gain)
        return back

    def set_phases(self, phases: ArrayLike | None) -> None:
        """Radians of shape (elements,), which overrule the steering until None is given. Like any
        change, they fade in within 2 ms."""
        self._steering.set_phases(phases)

    def set_beamformer(self, beamformer: Method) -> None:
        """As Beamformer's `method`."""
        self._steering.set_method(beamformer)

    def skip(self, samples: int) -> None:
        """Goes on as if so many samples of silence had passed, but at once. Only the first call may
        be this one, and only for a steering that does not listen."""
        if self._time or self._listener:
            raise InputError("only a new emulator that does not listen can skip samples")
        self._time = self._step_end = as_within("samples", samples, int, 0, 2**52)

    def reading(self) -> StreamReading:
        """So far."""
        energy, loss_db, snr = self._totals_so_far()
        return StreamReading(
            self._time,
            self._broken,
            self._level.rms or None,
            loss_db / energy if energy else None,
            10 * math.log10(max(snr / energy, 1e-30)) if energy else None,
        )

    def __call__(
        self, samples: ArrayLike, out: NDArray[np.complex64] | None = None
    ) -> NDArray[Any]:
        """Takes the next (count,) samples, and gives as many of complex64; in `out`, if given."""
        given = np.asarray(samples)
        if given.ndim != 1 or given.dtype.kind not in "iufc":
            raise InputError(
                f"samples is {given.dtype} of shape {given.shape}; it must be (count,)"
            )
        if given.dtype != np.complex64:
            with np.errstate(over="ignore"):
                given = given.astype(np.complex64)
        sent = np.ascontiguousarray(given)
        out, done = np.empty(len(sent), np.complex64) if out is None else out, 0
        while done < len(sent):
            if self._listener and self._time >= self._listener.listening.end:
                self._listen(self._listener)
            if self._time >= self._step_end:
                self._begin_step()
            end = min(self._step_end, self._time + len(sent) - done)
            if self._listener:
                end = min(end, self._listener.listening.end)
            coming = sent[done : done + end - self._time]
            count = int(min(end, self._level.next_look(self._time, coming))) - self._time
            self._pass(coming[:count], out[done : done + count])
            done += count
        return out

    def _pass(self, sent: NDArray[np.complex64], out: NDArray[np.complex64]) -> None:
        start, rms, energy = self._time, self._level.rms, _core.energy(sent)
        if not energy < LARGEST**2:
            whole = abs(sent.astype(complex)) < LARGEST
            self._broken += len(sent) - int(np.count_nonzero(whole))
            sent = np.where(whole, sent, np.complex64(0))
            energy = _core.energy(sent)
        self._time, self._energy = start + len(sent), self._energy + energy
        if self._faults and rms:
            self._faults[0](sent := sent.copy(), rms)
        if len(sent) >= (kept := len(self._recent)):
            self._recent[:] = sent[len(sent) - kept :]
        else:
            self._recent = np.concatenate([self._recent[len(sent) :], sent])
        if self._direct:
            self._direct(sent, direct := np.empty_like(sent))
        self._reflected(sent, out)
        for first, last in self._listener.absorbing(start, self._time) if self._listener else ():
            out[max(first - start, 0) : max(last - start, 0)] = 0
        if self._direct:
            out += direct
        if scale := (self.gain * rms) ** 2:
            _core.add_stream_noise(self._noise_seed, start, scale * self._noise_var, out)
            if self._faults:
                self._faults[1](out, math.sqrt(scale * (self._power + self._noise_var)) or 1)
        self._level.add(self._time, energy)

    def _listen(self, listener: Listener) -> None:
        listening, scenario = listener.listening, self._rays.scenario
        sent = self._recent[-(self._history + listening.end - listening.start) :]
        heard = self._rays.heard(listening, sent)
        # A preamble may end before the level is known.
        rms = self._level.rms or math.sqrt(_core.energy(sent) / max(np.count_nonzero(sent), 1))
        noise_rms = rms * scenario.sensing_noise_rms(self._waveform.sample_rate)
        variance = noise_rms**2 * self.sample_rate / self._waveform.sample_rate
        _core.add_stream_noise(self._sensing_seed, self._heard, variance, heard)
        self._heard += heard.size
        if listener.hear(heard):
            self._steering.version += 1
            if listener.switches_at_once and self._time < self._step_end:
                self._end_step()
                self._ends, self._step_end = (), self._time

    def _begin_step(self) -> None:
        self._end_step()
        rays, number = self._rays, self._time // self._rays.step
        if (scenario := self.scenario.current) is not rays.scenario:
            rays.change(scenario, number * rays.step)
            self._snapshots.forget_rays()
            self._ends = ()  # fading between two Dopplers would cancel the ray for a moment
        first = self._ends[1] if self._ends else self._snapshots[number]
        self._ends = first, last = first, self._snapshots[number + 1]
        self._step_end = (number + 1) * rays.step
        self._reflected.begin(first.reflected, last.reflected, self._time)
        if self._direct:
            self._direct.begin(first.direct, last.direct, self._time)
        self._power = (first.power + last.power) / 2
        self._noise_var = self._noise_for(self._power)
        if self.on_report and self._time >= self._report_time:
            self._report_time = self._time + round(REPORT_S * self.sample_rate)
            self.on_report(self._report(first))

    def _end_step(self) -> None:
        self._totals = self._totals_so_far()
        self._level.check(self._energy / self._rays.step)
        self._energy = 0.0

    def _totals_so_far(self) -> tuple[float, float, float]:
        """The input's energy; and the beam's loss and the SNR, each weighted by that."""
        if not (new := self._energy):
            return self._totals
        (energy, loss_db, snr), (first, last) = self._totals, self._ends
        loss_db += new * (first.beam_loss_db + last.beam_loss_db) / 2
        return energy + new, loss_db, snr + new * self._snr()

    def _snr(self) -> float:
        """In the waveform's band."""
        per_symbol = self.sample_rate / self._waveform.sample_rate
        return self._power * per_symbol / self._noise_var if self._power else 0

    def _noise_for(self, power: float) -> float:
        """Of a sample, for an input of unit power."""
        scenario, symbol_rate = self._rays.scenario, self._waveform.sample_rate
        in_band = scenario.noise_var(symbol_rate) or power * 10 ** (-scenario.snr_db / 10)
        return in_band * self.sample_rate / symbol_rate

    def _keeping_gain(self) -> float:
        """From the most that a perfect beam, the direct path and the noise give together."""
        rays, drive, most = self._rays, self._rays.scenario.drive, 1e-60
        steps = drive.duration_s * self.sample_rate / rays.step if drive else 0
        for number in np.unique(np.linspace(0, steps, HEADROOM_STRETCHES).astype(int)).tolist():
            stretch = rays.stretch(number, 1)
            direct = np.sum(abs(stretch.direct[2]) ** 2) if stretch.direct else 0
            most = max(most, (math.sqrt(stretch.powers.sum()) + math.sqrt(direct)) ** 2)
        return 1 / math.sqrt(most + self._noise_for(most))

    def _report(self, snapshot: Snapshot) -> StreamReport:
        phases, paths, curvature_per_m = (rows[snapshot.row] for rows in snapshot.beams)
        return StreamReport(
            self._time / self.sample_rate,
            10 * math.log10(max(self._snr(), 1e-30)),
            snapshot.beam_loss_db,
            self._listener.position_m if self._listener else None,
            paths,
            curvature_per_m,
            phases,
        )
