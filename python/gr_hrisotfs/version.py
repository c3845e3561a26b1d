"""The release, which every result records."""

from . import _core

VERSION: str = _core.VERSION
FIRST_VERSION = "0.1.0"
"""Its results name no version."""
