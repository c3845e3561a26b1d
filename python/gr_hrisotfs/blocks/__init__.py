"""The GNU Radio blocks. Ports and tags are described in docs/blocks.md."""

from .link import HrisLink
from .meter import LinkMeter, Reading
from .native import (
    BitSource,
    HrisChannelEmulator,
    JceddReceiver,
    OtfsDemodulator,
    OtfsModulator,
)
from .packets import PacketDecoder, PacketEncoder
from .phase_sink import PhaseSink
from .radio import OtfsReceiver, OtfsTransmitter, PulseShaper, RadioReading, Synchronizer
from .surface import HrisBeamformer, HrisSensing, PreambleEstimator

__all__ = [
    "BitSource",
    "HrisBeamformer",
    "HrisChannelEmulator",
    "HrisLink",
    "HrisSensing",
    "JceddReceiver",
    "LinkMeter",
    "OtfsDemodulator",
    "OtfsModulator",
    "PreambleEstimator",
    "Reading",
    "PacketDecoder",
    "PacketEncoder",
    "PhaseSink",
    "OtfsReceiver",
    "OtfsTransmitter",
    "PulseShaper",
    "RadioReading",
    "Synchronizer",
]
