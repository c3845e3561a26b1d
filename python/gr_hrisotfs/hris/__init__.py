"""What the surface does by itself: it listens, estimates the paths and steers."""

from .beamformer import BEAMFORMERS, Beamformer
from .estimator import PathEstimator
from .finder import PreambleFinder
from .geometry import MAX_PATHS, SURFACE_PATH_DTYPE, Schedule, steering
from .tracker import Controller, Tracker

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
    "steering",
]
