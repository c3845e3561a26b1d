"""The release, which every result records."""

from . import _core

VERSION: str = _core.VERSION
"""The release, as `hrisotfs --version` prints it.

>>> len(ho.__version__.split("."))
3
"""
FIRST_VERSION = "0.1.0"
"""Its results name no version."""
