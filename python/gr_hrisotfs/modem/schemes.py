"""The ways to fill a frame's blocks, behind one interface: OTFS, and OFDM as a baseline."""

from abc import ABC, abstractmethod
from functools import lru_cache
from typing import Any, ClassVar

from .coding import FecSettings
from .ofdm import Ofdm, OfdmReceiver
from .receiver import Receiver, ReceiverSettings
from .waveform import Waveform


class Scheme(ABC):
    """Making one is quick, and refuses the settings that it cannot carry."""

    void_settings: ClassVar[tuple[str, ...]] = ()
    has_blocks: ClassVar[bool] = False
    """Whether GNU Radio blocks send and receive it. If not, it runs on arrays alone."""
    reports_channel: ClassVar[bool] = False
    """Whether its receiver's results have Decoded's `paths`, `snr_db` and `iterations`."""

    def __init__(self, modem: Any, payload: Waveform, fec: FecSettings):
        self.modem = modem
        """It has Waveform's modulate_frame and split_frame."""
        self.code = fec.for_test_bits(payload)
        self.info_bits = self.code.info_bits if self.code else payload.bits_per_block
        """In a block."""
        self.layout: dict[str, int] = {}
        """What the scheme chose by itself, for results to record."""

    @abstractmethod
    def new_receiver(self) -> Any:
        """It has Receiver's decode and decode_perfect_csi, whose results have `info_bits`, `ok`."""


class OtfsScheme(Scheme):
    has_blocks = reports_channel = True

    def __init__(self, waveform: Waveform, receiver: ReceiverSettings, fec: FecSettings):
        super().__init__(waveform, waveform, fec)
        self._receiver = receiver

    def new_receiver(self) -> Receiver:
        return Receiver(self.modem, **self._receiver.by_name(), code=self.code)


shared_ofdm = lru_cache(8)(Ofdm)
"""A sweep asks for each point and batch, and the search for the best spacing is slow."""


class OfdmScheme(Scheme):
    void_settings = "detector", "estimator", "threads", "max_iterations", "raw_llr", "feedback"

    def __init__(self, waveform: Waveform, receiver: ReceiverSettings, fec: FecSettings):
        rate = fec.code_rate if fec.fec == "ldpc" else None
        ofdm = shared_ofdm(waveform, receiver.max_doppler_hz, rate)
        super().__init__(ofdm, ofdm.payload, fec)
        pilots = int(ofdm.is_pilot.sum())
        self.layout = {"symbols": ofdm.symbols, "carriers": ofdm.carriers, "pilots": pilots}

    def new_receiver(self) -> OfdmReceiver:
        return OfdmReceiver(self.modem, self.code)


SCHEMES: dict[str, Any] = {"otfs": OtfsScheme, "ofdm": OfdmScheme}
