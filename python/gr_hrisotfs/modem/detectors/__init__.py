"""Detectors that are Python functions: what they are given, and two baselines to start from."""

from .baselines import lmmse, mrc
from .block import Block, channel_matrix, time_matrix

__all__ = ["Block", "channel_matrix", "lmmse", "mrc", "time_matrix"]
