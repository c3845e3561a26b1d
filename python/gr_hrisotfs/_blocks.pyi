# Bound in lib/bindings/blocks.cc; the typed interface is the Python layer above it.
from typing import Any

def __getattr__(name: str) -> Any: ...
