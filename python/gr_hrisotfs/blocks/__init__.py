"""The GNU Radio blocks. Their ports and tags are on the manual's page Blocks."""

try:
    import gnuradio.gr  # noqa: F401
except ImportError as fault:
    raise ImportError(
        f"this Python cannot import GNU Radio ({fault}). Install GNU Radio 3.10, and use the "
        "system's Python or a venv made from it with --system-site-packages; `hrisotfs doctor` "
        "tells more"
    ) from None

from ..link.reading import Reading
from . import ending  # noqa: F401
from .file_transfer import FileReceiver, FileTransmitter
from .link import HrisLink
from .meter import LinkMeter
from .native import (
    BitSource,
    HrisChannelEmulator,
    JceddReceiver,
    LdpcEncoder,
    OtfsDemodulator,
    OtfsModulator,
    RadioImpairments,
)
from .packets import PacketDecoder, PacketEncoder, payload_capacity
from .phase_sink import PhaseSink
from .radio import OtfsReceiver, RadioReading, Synchronizer
from .recording_source import RecordingSource
from .soapy import SoapySink, SoapySource
from .stream import HrisStreamEmulator
from .surface import HrisBeamformer, HrisSensing, PreambleEstimator
from .transmitter import OtfsTransmitter, PulseShaper, RadioFeed

__all__ = [
    "BitSource",
    "FileReceiver",
    "FileTransmitter",
    "HrisBeamformer",
    "HrisChannelEmulator",
    "HrisLink",
    "HrisSensing",
    "HrisStreamEmulator",
    "JceddReceiver",
    "LdpcEncoder",
    "LinkMeter",
    "OtfsDemodulator",
    "OtfsModulator",
    "OtfsReceiver",
    "OtfsTransmitter",
    "PacketDecoder",
    "PacketEncoder",
    "PhaseSink",
    "PreambleEstimator",
    "PulseShaper",
    "RadioFeed",
    "RadioImpairments",
    "RadioReading",
    "Reading",
    "RecordingSource",
    "SoapySink",
    "SoapySource",
    "Synchronizer",
    "payload_capacity",
]
