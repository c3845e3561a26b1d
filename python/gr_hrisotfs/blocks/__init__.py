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
]
