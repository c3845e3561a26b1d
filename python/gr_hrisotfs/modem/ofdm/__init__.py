"""CP-OFDM in the place of each OTFS block, as a baseline on the same frames, channels and code."""

from .modem import Ofdm
from .receiver import OfdmDecoded, OfdmReceiver

__all__ = ["Ofdm", "OfdmDecoded", "OfdmReceiver"]
