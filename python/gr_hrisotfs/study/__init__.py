"""Measurements of the product."""

from .coverage import coverage_at
from .runner import StopRule
from .sweep import Sweep, load_results

__all__ = ["StopRule", "Sweep", "coverage_at", "load_results"]
