"""Uncertainty weights that cover systems, models and frequency data."""

from ... import uncertain
from .question import cover
from .result import CoverResult

# Users look for it beside the elements, in a layer that cannot import this one.
uncertain.cover = cover

__all__ = ["CoverResult", "cover"]
