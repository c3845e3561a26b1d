# Bound in lib/bindings/core.cc; the typed interface is the Python layer above it.
from typing import Any

def __getattr__(name: str) -> Any: ...
