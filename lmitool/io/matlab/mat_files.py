"""MAT files up to ``-v7``. SciPy reads the wanted variables, and mat-io those with objects that SciPy cannot open."""

import io
import math
import os
import struct
import zlib
from collections.abc import Container, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from ...numerics.limits import ProblemTooLargeError, require_memory
from ..variables import Unreadable
from .values import Instance, awaits_extra, cell_of, converted, is_cell

BYTE_ORDERS = {b"\0\1IM": "<", b"\1\0MI": ">"}
_MATRIX, _COMPRESSED, _DEEPEST = 14, 15, 100
_CELL, _STRUCT, _OLD_OBJECT, _SPARSE, _OPAQUE = 1, 2, 3, 5, 17
_TAGS = {*range(1, 8), 9, *range(12, 19)}
# Loading takes about this many bytes of memory per unpacked byte.
_LOADING_FACTOR = 4.0
_OCTAVE_ADVICE = "in a layout that SciPy cannot read; save it with save('-text', ...)"


class _Entry(NamedTuple):
    """A variable's place in the file, and what its header says."""

    name: str
    category: int
    shape: tuple[int, ...]
    start: int
    length: int
    unpacked_length: int


def read_mat(path: Path, wanted: Container[str]) -> dict[str, Any]:
    """Return the variables whose lower-case names are wanted, and all that may hold others."""
    with path.open("rb") as file:
        header = file.read(128)
        try:
            order = BYTE_ORDERS.get(header[124:])
            return _read_version_5(path, file, header, order, wanted) if order else _read_version_4(path, wanted)
        except ProblemTooLargeError:
            raise
        except Exception as error:  # SciPy raises many kinds on a damaged file
            if b"Octave" in header:
                raise ValueError(f"{path.name} is cut short, or Octave wrote it {_OCTAVE_ADVICE}") from None
            raise ValueError(f"{path.name} is a damaged MAT file: {error}") from None


def read_with_matio(path: Path, names: list[str]) -> dict[str, Any]:
    """Return the named variables; a fault in one of them spares the others."""
    from matio import load_from_mat

    if not names:
        return {}
    try:
        contents = load_from_mat(path, variable_names=list(names), spmatrix=False)
        return {name: converted(contents[name]) for name in names}
    except Exception as error:  # mat-io, too, raises many kinds
        if len(names) == 1:
            return {names[0]: Unreadable(f"mat-io could not read {names[0]}: {error}")}
    return {name: read_with_matio(path, [name])[name] for name in names}


def _read_version_4(path: Path, wanted: Container[str]) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    listed = {name: shape for name, shape, _ in whosmat(str(path), appendmat=False) if name.lower() in wanted}
    for name, shape in listed.items():
        require_memory(16.0 * math.prod(shape), f"{path.name}: {name}, of shape {shape},")
    contents = loadmat(str(path), appendmat=False, variable_names=list(listed))
    return {name: converted(contents[name]) for name in listed}


def _read_version_5(path: Path, file: BinaryIO, header: bytes, order: str, wanted: Container[str]) -> dict[str, Any]:
    from scipy.io import loadmat

    _check_tags(file, order)
    entries = list(_entries(file, order))
    values: dict[str, Any] = {}
    loaded = 0
    for entry in entries:
        is_wanted = entry.name.lower() in wanted
        if not entry.name or not (is_wanted or entry.category in (_CELL, _STRUCT, _OLD_OBJECT, _OPAQUE)):
            continue
        try:
            elements = 0 if entry.category == _SPARSE else math.prod(entry.shape)
            needed = max(_LOADING_FACTOR * (loaded + entry.unpacked_length), 16.0 * elements)
            require_memory(needed, f"{path.name}: {entry.name}, of shape {entry.shape},")
            loaded += entry.unpacked_length
            file.seek(entry.start)
            contents = loadmat(io.BytesIO(header + file.read(entry.length)))
            (value,) = (value for name, value in contents.items() if not name.startswith("__"))
            values[entry.name] = converted(value)
        except Exception as error:
            if b"Octave" in header and not isinstance(error, ProblemTooLargeError | zlib.error):
                values[entry.name] = Unreadable(f"Octave wrote {entry.name} {_OCTAVE_ADVICE}")
            elif entry.category == _CELL and not is_wanted:
                values[entry.name] = Unreadable(f"the cell {entry.name} could not be read: {error}")
            else:
                raise
    closed = [name for name, value in values.items() if awaits_extra(value)]
    if closed and find_spec("matio"):
        # The properties of all objects are in one variable without a name.
        loaded += sum(entry.unpacked_length for entry in entries if not entry.name)
        try:
            require_memory(_LOADING_FACTOR * loaded, f"reading the objects in {path.name}")
            opened = read_with_matio(path, closed)
        except (ProblemTooLargeError, ImportError) as error:
            opened = dict.fromkeys(closed, Unreadable(str(error)))
        for name, value in opened.items():
            values[name] = _left_closed(values[name], value) if isinstance(value, Unreadable) else value
    return values


def _left_closed(value: Any, failure: Unreadable) -> Any:
    """Keep what SciPy read around the objects that mat-io failed on, and give those the cause."""
    if isinstance(value, Instance) and value.needs_extra:
        return Instance(value.classname, failure=failure.cause)
    if isinstance(value, dict):
        return {name: _left_closed(item, failure) for name, item in value.items()}
    if is_cell(value):
        return cell_of([_left_closed(item, failure) for item in value.ravel("F")], value.shape).view(type(value))
    return value


def _entries(file: BinaryIO, order: str) -> Iterator[_Entry]:
    """List the variables. SciPy's own listing trips over objects."""
    start, end = 128, file.seek(0, os.SEEK_END)
    while start + 8 <= end:
        file.seek(start)
        head = file.read(4096)
        kind, size = struct.unpack_from(f"{order}II", head)
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(head[8 : 8 + size], 4096)
        kind, unpacked_length, _, _, flags = struct.unpack_from(f"{order}5I", head)
        if kind != _MATRIX:
            raise ValueError(f"the element at byte {start} is not a variable")
        dimensions, position = (b"", 24) if flags & 0xFF == _OPAQUE else _element(head, 24, order)
        shape = struct.unpack(f"{order}{len(dimensions) // 4}I", dimensions)
        name = _element(head, position, order)[0].decode("latin-1")
        yield _Entry(name, flags & 0xFF, shape, start, 8 + size, unpacked_length)
        start += 8 + size


def _element(data: bytes, position: int, order: str) -> tuple[bytes, int]:
    """Return an element's data, and the position of the next."""
    kind, size = struct.unpack_from(f"{order}II", data, position)
    if kind >> 16:
        return data[position + 4 : position + 4 + (kind >> 16)], position + 8
    return data[position + 8 : position + 8 + size], position + 8 + size + -size % 8


def _check_tags(file: BinaryIO, order: str) -> None:
    """SciPy's reader crashes the interpreter on a damaged tag. Compressed variables have a checksum instead."""
    spans = [(128, file.seek(0, os.SEEK_END), 0)]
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


def _has_its_parts(flags: int, kinds: list[int]) -> bool:
    """A numeric or text matrix has a shape, a name and numbers, with indices if sparse and a second part if complex."""
    category, is_complex = flags & 0xFF, bool(flags & 0x800)
    wanted = 3 + is_complex + 2 * (category == _SPARSE)
    return not 4 <= category <= 15 or (len(kinds) >= wanted and not {_MATRIX, _COMPRESSED} & set(kinds))
