"""What is true between the user and the base station: the rays, and a frame's way over them."""

from .emulator import Received, emulate, frame_channel
from .paths import draw_paths
from .rays import FramePaths
from .sensing import Sensor

__all__ = ["FramePaths", "Received", "Sensor", "draw_paths", "emulate", "frame_channel"]
