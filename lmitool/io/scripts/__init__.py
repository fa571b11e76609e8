"""MATLAB and Octave scripts, evaluated by a small interpreter that touches nothing outside its own variables."""

from .workspace import read_assignments

__all__ = ["read_assignments"]
