"""MAT files of ``-v7.3``, which are HDF5 files. h5py sizes them up, and mat-io reads them."""

from collections.abc import Container
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ...numerics.limits import ProblemTooLargeError, require_memory
from ..variables import Unreadable
from .mat_files import read_with_matio
from .values import EXTRA, UNKNOWN_CLASS, Instance

# Where the contents of cells, struct arrays and objects are.
_SHARED_GROUPS = ("#refs#", "#subsystem#")
_BYTES_PER_NUMBER, _BYTES_PER_REFERENCE = 16.0, 256.0


def read_hdf5(path: Path, wanted: Container[str]) -> dict[str, Any]:
    """Return the variables whose lower-case names are wanted, and all that may hold others."""
    if not find_spec("matio"):
        raise ValueError(f"{path.name} is a v7.3 MAT file; {EXTRA}, or save it with -v7")
    import h5py

    try:
        with h5py.File(path, "r") as file:
            names = [name for name in file if name.lower() in wanted or _may_hold_others(file[name])]
            require_memory(sum(_memory(file[name], file) for name in names), f"reading {path.name}")
    except ProblemTooLargeError:
        raise
    except Exception as error:  # h5py raises many kinds on a damaged file
        raise ValueError(f"{path.name} is a damaged v7.3 MAT file: {error}; save it again, or with -v7") from None
    values = read_with_matio(path, [name for name in names if name not in _SHARED_GROUPS])
    # What failed may be a model, so it must still count as a candidate.
    return {
        name: Instance(UNKNOWN_CLASS, failure=value.cause)
        if isinstance(value, Unreadable) and value.cause.startswith("mat-io") and name.lower() not in wanted
        else value
        for name, value in values.items()
    }


def _may_hold_others(node: Any) -> bool:
    is_group = not hasattr(node, "dtype")
    return (is_group or node.dtype == object or "MATLAB_object_decode" in node.attrs) and (
        "MATLAB_sparse" not in node.attrs
    )


def _memory(node: Any, file: Any) -> float:
    is_group = not hasattr(node, "dtype")
    if node.file != file or (not is_group and (node.external or node.is_virtual)):
        raise ValueError(f"{node.name} refers to another file")
    if is_group:
        return sum(_memory(child, file) for child in node.values())
    return float(node.size or 0) * (_BYTES_PER_REFERENCE if node.dtype == object else _BYTES_PER_NUMBER)
