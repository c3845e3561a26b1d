"""Whole flowgraphs, ready to run."""

from .link import LinkFlowgraph

__all__ = ["LinkFlowgraph"]
