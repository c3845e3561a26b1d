"""What the receiver and the packets' checks make of each block, under one modulation and code."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _blocks, _core
from ..blocks.packets import packet_settings
from ..files.metadata import AirFormat
from ..modem.coding import Ldpc
from ..modem.receiver import Receiver, ReceiverSettings


class Block(NamedTuple):
    samples: NDArray[np.complex64]
    symbols: NDArray[np.complex64]
    note: tuple[float, ...]
    """The caller's."""


class Outcome(NamedTuple):
    block: Block | None
    """None for one that did not come, of an interleaved group."""
    valid: bool
    snr_db: float
    linewidth_hz: float
    modulation: str
    code_rate: str | None = None


class Outcomes:
    """Those of interleaved blocks come when their group ends."""

    def __init__(self, air: AirFormat, max_doppler_hz: float):
        self._waveform = waveform = air.waveform
        self.headers = 0
        """How many blocks began with that of ldpc."""
        self._receiver, self._adaptive = None, None
        self._waiting: dict[int, Block] = {}
        self._count = 0
        if air.fec == "ldpc":
            settings = ReceiverSettings(max_doppler_hz=max_doppler_hz).core
            self._adaptive = _core.AdaptiveReceiver(Ldpc(waveform, header=True).core, settings)
        else:
            self._receiver = Receiver(waveform, "ep", max_doppler_hz)
        self._codec = _blocks.PacketCodec.for_receiver(
            waveform.core, packet_settings(air.fec, air.interleave)
        )

    def add(
        self, blocks: NDArray[np.complex64], notes: Sequence[tuple[float, ...]]
    ) -> list[Outcome]:
        if self._receiver:
            out = self._receiver.decode(blocks, symbols=True)
            kept = map(Block, blocks, out.symbols, notes)
            return [
                Outcome(block, self._holds(llr), float(snr_db), width, self._waveform.modulation)
                for block, llr, snr_db, width in zip(
                    kept, out.llr, out.snr_db, out.linewidth_hz, strict=True
                )
            ]
        assert self._adaptive
        reports, symbols = self._adaptive.follow(self._waveform.core, blocks, self._count)
        self._waiting |= enumerate(map(Block, blocks, symbols, notes), self._count)
        self._count += len(blocks)
        outcomes = self._from(reports)
        oldest = self._count - _core.MOST_INTERLEAVED
        self._waiting = {n: block for n, block in self._waiting.items() if n >= oldest}
        return outcomes

    def finish(self) -> list[Outcome]:
        return self._from(self._adaptive.finish()) if self._adaptive else []

    @property
    def advice(self) -> tuple[str, str] | None:
        """With ldpc: the fastest modulation and rate that the channel would carry."""
        best = self._adaptive and self._adaptive.advice()
        return (best.modulation, best.rate) if best else None

    def _holds(self, llr: NDArray[np.float32]) -> bool:
        return self._codec.decode(llr) is not None

    def _from(self, reports: list[tuple[int, Any]]) -> list[Outcome]:
        outcomes = []
        for number, report in reports:
            code, block = report.code, self._waiting.pop(number, None)
            self.headers += block is not None and code.iterations > 0
            figures = self._holds(code.llr), report.snr_db, report.linewidth_hz
            outcomes.append(Outcome(block, *figures, code.modulation, code.rate))
        return outcomes
