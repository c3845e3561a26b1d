"""OTFS through a hybrid reconfigurable intelligent surface.

These names work on arrays and need no flowgraph. The GNU Radio blocks are in gr_hrisotfs.blocks.
"""

import sys
from importlib import import_module

if sys.version_info < (3, 11):  # noqa: UP036
    raise ImportError(f"Python {sys.version.split()[0]} is too old; gr_hrisotfs needs 3.11")

try:
    import_module("._core", __name__)
    import_module("._compat", __name__)
except ImportError as fault:
    raise ImportError(
        f"gr_hrisotfs is not built for this Python, or it lacks NumPy ({fault}). Use the Python "
        "that it was installed with; in a checkout, run scripts/setup.sh and use .venv/bin/python"
    ) from None

from . import hris
from .channel import Received, draw_paths, emulate
from .channel.drive import Drive
from .channel.hardware import Hardware
from .channel.live import LiveScenario
from .channel.rays import Ray
from .channel.scenario import Scenario
from .channel.scene import Scene
from .channel.site import path_gain
from .checks import InputError
from .experiment import Experiment
from .files.rays import read_drive, read_rays, sionna_drive
from .link.link import Link
from .link.stream import StreamEmulator, StreamReading, StreamReport
from .modem import detectors, ofdm
from .modem.coding import Ldpc
from .modem.grid import dd_to_time, time_to_dd
from .modem.receiver import PATH_DTYPE, Decoded, Receiver, make_paths
from .modem.waveform import Waveform, radio_waveform
from .places import example_path
from .simd import set_simd_target, simd_target, simd_targets
from .version import VERSION as __version__

__all__ = [
    "PATH_DTYPE",
    "Decoded",
    "Drive",
    "Experiment",
    "Hardware",
    "InputError",
    "Ldpc",
    "Link",
    "LiveScenario",
    "Ray",
    "Received",
    "Receiver",
    "Scenario",
    "Scene",
    "StreamEmulator",
    "StreamReading",
    "StreamReport",
    "Waveform",
    "__version__",
    "dd_to_time",
    "detectors",
    "draw_paths",
    "emulate",
    "example_path",
    "hris",
    "make_paths",
    "ofdm",
    "path_gain",
    "radio_waveform",
    "read_drive",
    "read_rays",
    "set_simd_target",
    "simd_target",
    "simd_targets",
    "sionna_drive",
    "time_to_dd",
]
