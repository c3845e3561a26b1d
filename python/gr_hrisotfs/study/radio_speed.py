"""The name that bench.radio_speed was released under."""

from .bench.radio_speed import *  # noqa: F403
