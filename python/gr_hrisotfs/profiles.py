"""The name that channel.profiles was released under."""

from .channel.profiles import *  # noqa: F403
