"""What is counted at one point of a sweep, and the figures that follow from the counts."""

import math
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..checks import InputError, as_type
from ..experiment import Experiment
from ..link.link import Link
from ..modem.coding import spectral_efficiency
from ..version import VERSION

MOST_BATCH_FRAMES = 8
BATCH_SAMPLES = 2**19
TAIL = 0.025
"""On each side of a 95% interval."""


@dataclass(frozen=True)
class Tally:
    """Sums over frames, as a sweep stores them. A figure of the blocks enters as its frame's mean.
    Each square is taken of a whole draw's sum, and the squares give the intervals."""

    frames: int = 0
    bits: int = 0
    bit_errors: int = 0
    squared_errors: int = 0
    frames_with_errors: int = 0
    blocks_failed: int = 0
    iterations: float = 0
    gain_nmse: float = 0
    squared_gain_nmse: float = 0
    doppler_error: float = 0
    doppler_power: float = 0
    beam_gain: float = 0
    link_snr: float = 0
    worst_errors: int = 0
    """Not a sum: the most errors in one draw."""
    draws: int = 0
    """Draws of the channel. Each frame of a drive counts as one."""
    beam_loss_db: float = 0
    frames_with_beam_loss: int = 0
    """0 in results that were stored before the beam's loss was measured."""
    blocks: int = 0
    """This and the sums below it are 0 in results that were stored before blocks were counted."""
    block_errors: int = 0
    squared_block_errors: int = 0
    worst_block_errors: int = 0
    efficiency: float = 0
    """Summed over the blocks: the bit/s/Hz if none were lost."""
    ebn0: float = 0
    """Summed over the blocks, as a ratio."""
    versions: str = ""
    """No sum: the releases that counted these frames, with spaces between."""

    def __add__(self, other: "Tally") -> "Tally":
        versions = sorted({*self.versions.split(), *other.versions.split()})
        sums = Tally(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))
        return replace(
            sums,
            versions=" ".join(versions),
            worst_errors=max(self.worst_errors, other.worst_errors),
            worst_block_errors=max(self.worst_block_errors, other.worst_block_errors),
        )

    @property
    def channels(self) -> int:
        return self.draws or self.frames

    def as_one_draw(self) -> "Tally":
        return replace(
            self,
            draws=1,
            squared_errors=self.bit_errors**2,
            worst_errors=self.bit_errors,
            squared_block_errors=self.block_errors**2,
            worst_block_errors=self.block_errors,
            squared_gain_nmse=self.gain_nmse**2 / self.frames,
        )

    def ber_interval(self) -> tuple[float, float]:
        return self._interval(self.bit_errors, self.squared_errors, self.worst_errors, self.bits)

    def _interval(self, errors: int, squared: int, worst: int, total: int) -> tuple[float, float]:
        """Errors come in bad draws, so the draws' scatter sets the width: the gamma interval of
        Fay and Feuer. With no errors, the upper end is the bound 3 / total."""
        from scipy.special import gammaincinv  # slow to load

        if not errors:
            return 0, min(-math.log(2 * TAIL) / total, 1)
        variance = max(squared - errors**2 / self.channels, errors)
        extra = max(worst - errors / self.channels, 1)
        low, high = (
            spread / count * gammaincinv(count**2 / spread, share) / total
            for count, spread, share in (
                (errors, variance, TAIL),
                (errors + extra, variance + extra**2, 1 - TAIL),
            )
        )
        return float(low), min(float(high), 1)

    def figures(self) -> dict[str, Any]:
        """A figure that cannot be formed is None."""
        low, high = self.ber_interval()
        nmse = self.gain_nmse / self.frames
        scatter = math.sqrt(max(self.squared_gain_nmse / self.frames - nmse**2, 0) / self.channels)
        width = math.exp(1.96 * scatter / nmse) if nmse else 0
        measured = self.frames_with_beam_loss
        return {
            "frames": self.frames,
            "bits": self.bits,
            "bit_errors": self.bit_errors,
            "frames_with_errors": self.frames_with_errors,
            "blocks_failed": self.blocks_failed,
            "ber": self.bit_errors / self.bits,
            "ber_low": low,
            "ber_high": high,
            "gain_nmse_db": ratio_db(nmse, 1),
            "gain_nmse_db_low": ratio_db(nmse, width),
            "gain_nmse_db_high": ratio_db(nmse * width, 1),
            "doppler_nmse_db": ratio_db(self.doppler_error, self.doppler_power),
            "beam_gain_db": ratio_db(self.beam_gain, self.frames),
            "link_snr_db": ratio_db(self.link_snr, self.frames),
            "iterations": self.iterations / self.frames,
            "beam_loss_db": self.beam_loss_db / measured if measured else None,
            **self._block_figures(),
            "hrisotfs_version": self.versions,
        }

    def _block_figures(self) -> dict[str, Any]:
        blocks, errors = self.blocks or 1, self.block_errors
        low, high = self._interval(
            errors, self.squared_block_errors, self.worst_block_errors, blocks
        )
        figures = {
            "blocks": blocks,
            "block_errors": errors,
            "bler": errors / blocks,
            "bler_low": low,
            "bler_high": high,
            "goodput": self.efficiency / blocks * (1 - errors / blocks),
            "ebn0_db": ratio_db(self.ebn0, blocks),
        }
        return figures if self.blocks else dict.fromkeys(figures)


def ratio_db(top: float, bottom: float) -> float | None:
    return 10 * math.log10(top / bottom) if top > 0 and bottom > 0 else None


def resolve(point: Mapping[str, Any]) -> tuple[Experiment, bool]:
    """A point has settings as Experiment.from_settings takes them, and may have perfect_csi."""
    settings = dict(point)
    perfect_csi = as_type("perfect_csi", settings.pop("perfect_csi", False), bool)
    experiment = Experiment.from_settings(**settings)
    experiment.scheme()
    if experiment.waveform.pattern == "none" and not perfect_csi:
        raise InputError("pattern none has no pilots: it needs perfect_csi")
    if perfect_csi and experiment.receiver.detector == "mp" and experiment.scenario.lead:
        raise InputError("fractional delays put several paths on a tap, which mp cannot be told")
    return experiment, perfect_csi


def doppler_sums(found: NDArray[Any], true: NDArray[Any]) -> tuple[float, float]:
    """The squared error and the squared Doppler, each path weighed by its share of the power.

    A path is matched to the strongest estimate on its tap, or to 0 Hz if there is none.
    """
    found, true = np.asarray(found), np.asarray(true)
    score = (true["delay"][:, None] == found["delay"]) * abs(found["gain"])
    choice = np.hstack([np.zeros((len(true), 1)), score]).argmax(axis=1)
    error = np.append(0, found["doppler_hz"])[choice] - true["doppler_hz"]
    share = abs(true["gain"]) ** 2 / (np.sum(abs(true["gain"]) ** 2) or 1)
    return float(share @ error**2), float(share @ true["doppler_hz"] ** 2)


def measure_frame(link: Link, number: int) -> Tally:
    """The link's own counts of that frame, and the sums that only sweeps report."""
    waveform, counts = link.experiment.waveform, _core.Counts()
    out = link.receive(frame := link.transmit(number), counts)
    truth, blocks = frame.truth, counts.blocks
    estimates, doppler = link.scheme.reports_channel and not link.perfect_csi, np.zeros(2)
    if estimates and not link.experiment.scenario.lead:
        doppler = np.sum(list(map(doppler_sums, out.paths, truth.paths)), axis=0)
    link_snr = counts.link_snr / blocks
    efficiency = spectral_efficiency(waveform, link.scheme.info_bits)
    return Tally(
        frames=1,
        versions=VERSION,
        bits=frame.bits.size,
        bit_errors=counts.bit_errors,
        frames_with_errors=int(counts.bit_errors > 0),
        blocks_failed=counts.blocks_failed,
        iterations=counts.iterations / blocks,
        gain_nmse=counts.gain_nmse / blocks if estimates else 0,
        doppler_error=float(doppler[0]),
        doppler_power=float(doppler[1]),
        beam_gain=counts.beam_gain / blocks,
        link_snr=link_snr,
        beam_loss_db=counts.beam_loss_db / blocks,
        frames_with_beam_loss=1,
        blocks=blocks,
        block_errors=counts.block_errors,
        efficiency=blocks * efficiency,
        ebn0=float(blocks * link_snr * waveform.mean_power / efficiency),
    )


PAUSED: deque[tuple[Link, int]] = deque(maxlen=16)
"""This process's links whose surface never forgets: each with its next frame."""


def drop_paused() -> None:
    """When a sweep ends. Another sweep that loses its links so is slower, with the same results."""
    PAUSED.clear()


def caught_up(link: Link, frame: int) -> Link:
    """A link whose surface has heard all earlier frames. A paused link spares most of them."""
    heard, wanted = 0, (link.experiment, link.perfect_csi)
    for entry in reversed(list(PAUSED)):
        if entry[1] <= frame and (entry[0].experiment, entry[0].perfect_csi) == wanted:
            with suppress(ValueError):  # another thread has taken it
                PAUSED.remove(entry)
                link, heard = entry
                break
    for number in range(heard, frame):
        link.transmit(number)
    return link


def measure_batch(point: Mapping[str, Any], batch: int) -> Tally:
    """A few frames, in whole draws or drives. The result depends on nothing else, so any process
    can take any batch."""
    link = Link(*resolve(point))
    waveform, scenario = link.experiment.waveform, link.experiment.scenario
    count = min(MOST_BATCH_FRAMES, math.ceil(BATCH_SAMPLES / waveform.frame_length))
    count += -count % scenario.frames_in_draw(waveform)
    if never_forgets := link.experiment.surface.track and not scenario.lasts:
        link = caught_up(link, batch * count)
    total = Tally()
    for first in range(batch * count, (batch + 1) * count, scenario.frames_per_draw):
        numbers = range(first, first + scenario.frames_per_draw)
        frames = (measure_frame(link, number) for number in numbers)
        total += sum(frames, Tally()).as_one_draw()
    if never_forgets:
        PAUSED.append((link, (batch + 1) * count))
    return total
