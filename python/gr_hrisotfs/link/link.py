"""The link on arrays, one frame at a time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..channel import Received
from ..checks import as_type, require_instance, require_range
from ..experiment import Experiment
from ..modem.receiver import PATH_DTYPE
from .advice import opening_advice
from .passage import Passage
from .reading import Reading, reading_of
from .stopwatch import Timer, untimed

MOST_FRAMES = 10**9


def checked_frames(frames: int) -> int:
    require_range("frames", frames := as_type("frames", frames, int), 1, MOST_FRAMES)
    return frames


@dataclass(frozen=True)
class Frame:
    bits: NDArray[np.uint8]
    """(blocks, bits): what was sent. With a code, its information."""
    blocks: NDArray[np.complex64]
    """What Receiver.decode takes."""
    truth: Received


class Link:
    """The whole link on arrays. It gives the counts of `simulate`, a flowgraph and a sweep.

    With `perfect_csi` the receiver is told the true channel. With `perfect_csi_beam` the surface
    steers by the true rays, not by what it hears.

    >>> reading = ho.Link(ho.Experiment.from_settings(snr_db=20)).run(frames=2)
    >>> reading.bits, reading.bit_errors
    (320000, 0)
    """

    def __init__(
        self, experiment: Experiment, perfect_csi: bool = False, perfect_csi_beam: bool = False
    ):
        require_instance("experiment", experiment, Experiment)
        self.experiment, self.scheme = experiment, experiment.scheme()
        self.perfect_csi = as_type("perfect_csi", perfect_csi, bool)
        self._passage = Passage(
            experiment.waveform, experiment.scenario, experiment.surface, perfect_csi_beam
        )
        self.tracker = self._passage.controller.tracker
        """The surface's Tracker, which has the user's estimated `position_m`."""

    @cached_property
    def receiver(self) -> Any:
        """A Receiver, or the scheme's own kind."""
        return self.scheme.new_receiver()

    def run(self, frames: int, progress: Callable[[int], object] = lambda frames: None) -> Reading:
        """Sends so many frames from number 0 on. `progress` takes the number that are done."""
        counts, experiment = _core.Counts(), self.experiment
        advice = opening_advice(experiment, self.perfect_csi)
        for number in range(checked_frames(frames)):
            self.receive(frame := self.transmit(number), counts)
            advice(frame.truth.beam_loss_db.mean())
            progress(number + 1)
        reading = reading_of(counts, experiment.waveform, self.scheme.info_bits)
        if self.scheme.reports_channel:
            return reading
        return replace(reading, iterations=None, estimated_snr_db=None, gain_nmse_db=None)

    def transmit(self, frame: int, stopwatch: Timer | None = None) -> Frame:
        """The frame of that number, as `bits`, the receiver's `blocks` and the Received `truth`.
        The frames of one draw must come in order."""
        timed, scheme = stopwatch or untimed, self.scheme
        count = self.experiment.waveform.blocks_per_frame * scheme.info_bits
        bits = _core.test_bits(self.experiment.scenario.seed, frame * count, count)
        bits = bits.reshape(-1, scheme.info_bits)
        coded = timed("encoder", scheme.code.encode, bits) if scheme.code else bits
        truth = self._passage(timed("modulator", scheme.modem.modulate_frame, coded), frame, timed)
        return Frame(bits, scheme.modem.split_frame(truth.samples), truth)

    def receive(self, frame: Frame, counts: Any) -> Any:
        truth, core = frame.truth, self.experiment.waveform.core
        if self.perfect_csi:
            out = self.receiver.decode_perfect_csi(frame.blocks, truth.paths, truth.noise_var)
        else:
            out = self.receiver.decode(frame.blocks)
        for i, errors in enumerate(np.count_nonzero(out.info_bits != frame.bits, axis=1)):
            iterations, snr_db, found = (
                (out.iterations[i], out.snr_db[i], out.paths[i])
                if self.scheme.reports_channel
                else (1, 0, np.empty(0, PATH_DTYPE))
            )
            counts.add_block(errors, bool(out.ok[i]), iterations, snr_db)
            beam = truth.beam_gain[i], truth.beam_loss_db[i]
            counts.add_truth(core, found, truth.paths[i], truth.noise_var, *beam)
        return out
