"""The ``lmitool`` command: parse, call, print."""

from .run import main

__all__ = ["main"]
