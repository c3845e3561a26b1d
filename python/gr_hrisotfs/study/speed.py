"""The name that bench.speed was released under."""

from .bench.speed import *  # noqa: F403
