"""The name that bench.stock_ofdm was released under."""

from .bench.stock_ofdm import *  # noqa: F403
