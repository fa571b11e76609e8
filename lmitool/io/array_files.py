"""The variables of MATLAB and NumPy files. Only those that may belong to a system are loaded."""

import math
import os
import struct
import warnings
import zipfile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from scipy import sparse

from ..numerics.limits import ProblemTooLargeError, require_memory
from .variables import NAMES, Unreadable

_WANTED = {name.lower() for name in NAMES}
_MATRIX, _COMPRESSED, _DEEPEST = 14, 15, 100
_TAGS = {*range(1, 8), 9, *range(12, 19)}
HOW_TO_SAVE = "[A, B, C, D, E, Ts] = dssdata(sys); save('plant.mat', 'A', 'B', 'C', 'D', 'E', 'Ts', '-v7')"
_OBJECT = Unreadable(f"it holds a MATLAB object, such as an ss model, which only MATLAB can read. There: {HOW_TO_SAVE}")


def read_mat(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    require_memory(2.0 * path.stat().st_size, f"reading {path.name}")
    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")
            _check_tags(file)
            contents = loadmat(file, variable_names=_names_to_load(path))
            return {name: _converted(value) for name, value in contents.items() if not name.startswith("__")}
    except ProblemTooLargeError:
        raise
    except Exception as error:  # SciPy raises many kinds on a damaged file
        raise ValueError(f"{path.name} is a damaged MAT file: {error}") from None


def _check_tags(file: BinaryIO) -> None:
    """SciPy's reader crashes the interpreter on a damaged tag. Compressed variables have a checksum instead."""
    header, end = file.read(128), file.seek(0, os.SEEK_END)
    order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(header[124:])
    spans = [(128, end, 0)] if order else []
    while spans:
        position, end, depth = spans.pop()
        kinds: list[int] = []
        flags = 0
        while position + 8 <= end:
            file.seek(position)
            kind, size = struct.unpack(f"{order}II", file.read(8))
            kind, size = (kind & 0xFFFF, 0) if kind >> 16 else (kind, size)  # a small element holds its own data
            if kind not in _TAGS or position + 8 + size > end or depth > _DEEPEST:
                raise ValueError(f"the element at byte {position} is invalid or cut short")
            if kind == _MATRIX:
                spans.append((position + 8, position + 8 + size, depth + 1))
            if depth and not kinds and size >= 4:
                (flags,) = struct.unpack(f"{order}I", file.read(4))
            kinds.append(kind)
            position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if not _has_its_parts(flags, kinds[1:]):
            raise ValueError(f"the matrix that ends at byte {end} is incomplete")
    file.seek(0)


def _has_its_parts(flags: int, kinds: list[int]) -> bool:
    """A numeric or text matrix has a shape, a name and numbers, with indices if sparse and a second part if complex."""
    category, is_complex = flags & 0xFF, bool(flags & 0x800)
    wanted = 3 + is_complex + 2 * (category == 5)
    return not 4 <= category <= 15 or (len(kinds) >= wanted and not {_MATRIX, _COMPRESSED} & set(kinds))


def _names_to_load(path: Path) -> list[str] | None:
    from scipy.io import whosmat

    try:
        listed = whosmat(str(path), appendmat=False)
    except TypeError:  # objects have no shape, which SciPy's listing trips over
        return None
    names = []
    for name, shape, kind in listed:
        if name.lower() in _WANTED or kind in ("struct", "object", "opaque"):
            require_memory(16.0 * math.prod(shape), f"{path.name}: {name}, of shape {shape},")
            names.append(name)
    return names


def _converted(value: Any) -> Any:
    from scipy.io.matlab import MatlabObject, MatlabOpaque

    if isinstance(value, MatlabObject | MatlabOpaque):
        return _OBJECT
    if sparse.issparse(value):
        value.tocsc().check_format(full_check=True)
    elif isinstance(value, np.ndarray) and value.dtype.names:
        records = [{name: _converted(item[name]) for name in value.dtype.names} for item in value.ravel("F")]
        return records[0] if len(records) == 1 else {str(k + 1): record for k, record in enumerate(records)}
    return value


def read_npz(path: Path) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            entries = {entry.filename.removesuffix(".npy"): entry for entry in archive.infolist()}
            entries = {name: entry for name, entry in entries.items() if name.lower() in _WANTED}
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
