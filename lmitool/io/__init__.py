"""Files in and out. Nothing here computes a result, and nothing that is read is handed to Python to run."""

from .result_files import CertificateError, load_result
from .sdpa_reader import read_sdpa
from .sdpa_writer import write_sdpa
from .system_reader import load_system

__all__ = ["CertificateError", "load_result", "load_system", "read_sdpa", "write_sdpa"]
