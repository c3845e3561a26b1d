"""The world between the user and the base station: its paths, and the frame's way over them."""

from .emulator import Received, emulate, frame_channel
from .paths import FramePaths, draw_paths

__all__ = ["FramePaths", "Received", "draw_paths", "emulate", "frame_channel"]
