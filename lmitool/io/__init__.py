"""Files in and out. Nothing here computes a result, and nothing read is ever evaluated."""

from .sdpa_reader import read_sdpa
from .sdpa_writer import write_sdpa

__all__ = ["read_sdpa", "write_sdpa"]
