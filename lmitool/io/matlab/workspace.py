"""Telling the formats of saved workspaces apart, and finding the models among their variables."""

import re
import warnings
from collections.abc import Container
from pathlib import Path
from typing import Any

from ..files import read_head, unpacked
from ..variables import NAMES, Model, Unreadable
from .hdf5_files import read_hdf5
from .mat_files import BYTE_ORDERS, read_mat
from .models import is_model, model_of
from .octave_text import read_octave_text
from .packed import unpacked_model
from .values import Instance, StructArray, is_cell

_OCTAVE_TEXT = re.compile(r"(?:[ \t]*(?:[#%].*)?\n)*?[#%] name: \S+[ \t]*\n[#%] type: ")
_LOOKALIKES = {name.lower() for name in NAMES} - set(NAMES)


def read_binary_workspace(path: Path, wanted: Container[str]) -> dict[str, Any] | None:
    """Return the variables of a MAT file, or None for any other file. `wanted` names matrices, in lower case."""
    head = read_head(path)
    if head.startswith(b"Octave-1-"):
        raise ValueError(f"{path.name} is in Octave's binary format, which is not read; save it with -text or -v7")
    if head.startswith(b"\x89HDF"):
        raise ValueError(
            f"{path.name} is an HDF5 file, as from Octave's -hdf5, but not a v7.3 MAT file; save it with -text or -v7"
        )
    is_hdf5 = head.startswith(b"MATLAB 7.3") or head[124:] in (b"\0\2IM", b"\2\0MI")
    # Version 4 has no signature; it starts with a small 32-bit number.
    is_version_4 = path.name.lower().endswith((".mat", ".mat.gz")) and b"\0\0" in head[:4]
    if not (is_hdf5 or is_version_4 or head.startswith(b"MATLAB 5.0") or head[124:] in BYTE_ORDERS):
        return None
    with unpacked(path) as plain, warnings.catch_warnings(action="ignore"):
        return read_hdf5(plain, wanted) if is_hdf5 else read_mat(plain, wanted)


def is_octave_text(text: str) -> bool:
    return bool(_OCTAVE_TEXT.match(text[:10_000]))


def read_text_workspace(text: str, label: str) -> dict[str, Any]:
    try:
        return read_octave_text(text)
    except ValueError as error:
        raise ValueError(f"{label}, {error}") from None


def system_variables(saved: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Turn objects into models. Those that need the missing extra are left out, and their names returned."""
    unopened: list[str] = []

    def members(values: dict[str, Any], prefix: str) -> dict[str, Any]:
        found = {}
        for name, value in values.items():
            if isinstance(value, Instance) and is_model(value) and value.needs_extra:
                unopened.append(prefix + name)
            # An exception named e, say, is not the descriptor matrix.
            elif not (isinstance(value, Instance) and not is_model(value) and name in _LOOKALIKES):
                found[name] = variable(value, prefix + name)
        return found

    def variable(value: Any, path: str) -> Any:
        if isinstance(value, Instance):
            if is_model(value):
                return model_of(value, path)
            return Unreadable(f"{path} is an object of class {value.classname}, not a matrix or a model")
        if isinstance(value, dict):
            return members(value, f"{path}.")
        if is_cell(value):
            items = members({str(k): item for k, item in enumerate(value.ravel("F"), 1)}, f"{path}.")
            if isinstance(value, StructArray):
                return items
            return {name: item for name, item in items.items() if _has_model(item)} or value
        return unpacked_model(value, path) or value

    return members(saved, ""), unopened


def _has_model(value: Any) -> bool:
    return isinstance(value, Model) or (isinstance(value, dict) and any(map(_has_model, value.values())))
