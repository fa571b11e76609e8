"""The variables of NumPy files. Only those that may belong to a system are loaded."""

import zipfile
from collections.abc import Container
from pathlib import Path
from typing import Any

import numpy as np

from ..numerics.limits import ProblemTooLargeError, require_memory
from .variables import Unreadable


def read_npz(path: Path, wanted: Container[str]) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            entries = {entry.filename.removesuffix(".npy"): entry for entry in archive.infolist()}
            entries = {name: entry for name, entry in entries.items() if name.lower() in wanted}
            require_memory(8.0 * sum(entry.file_size for entry in entries.values()), f"reading {path.name}")
            return {name: _entry(archive, entry, name) for name, entry in entries.items()}
    except ProblemTooLargeError:
        raise
    except Exception as error:  # so do zipfile, zlib and NumPy
        raise ValueError(f"{path.name} is a damaged .npz file: {error}") from None


def _entry(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, name: str) -> Any:
    with archive.open(entry) as file:
        try:
            return np.lib.format.read_array(file, allow_pickle=False)
        except ValueError as error:
            if "pickle" not in str(error):
                raise
    return Unreadable(f"{name} is a pickled object, and nothing is unpickled; save it as a dense array of numbers")
