"""What the surface does by itself: it listens, estimates the paths and steers.

It imports nothing of channel/, where the truth is. Sensor emulates what the surface hears, so it
lives there, and _compat.py serves it under this package's name.
"""

from .beamformer import BEAMFORMERS, Beamformer
from .controller import Controller
from .estimator import PathEstimator
from .finder import PreambleFinder
from .geometry import MAX_PATHS, SURFACE_PATH_DTYPE, Schedule, steering
from .tracker import Tracker
from .waves import lens

__all__ = [
    "BEAMFORMERS",
    "MAX_PATHS",
    "SURFACE_PATH_DTYPE",
    "Beamformer",
    "Controller",
    "PathEstimator",
    "PreambleFinder",
    "Schedule",
    "Sensor",
    "Tracker",
    "lens",
    "steering",
]
