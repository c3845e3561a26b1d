"""Measurements of the product."""

from .runner import StopRule
from .sweep import Sweep, load_results

__all__ = ["StopRule", "Sweep", "load_results"]
