"""The variables of MATLAB and NumPy files. Only those that may belong to a system are loaded."""

import math
import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..solver.limits import ProblemTooLargeError, require_memory
from .variables import NAMES, Unreadable

_WANTED = {name.lower() for name in NAMES}
HOW_TO_SAVE = "[A, B, C, D, E, Ts] = dssdata(sys); save('plant.mat', 'A', 'B', 'C', 'D', 'E', 'Ts', '-v7')"
_OBJECT = Unreadable(f"it holds a MATLAB object, such as an ss model, which only MATLAB can read. There: {HOW_TO_SAVE}")


def read_mat(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    require_memory(2.0 * path.stat().st_size, f"reading {path.name}")
    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            warnings.simplefilter("ignore")
            contents = loadmat(file, variable_names=_names_to_load(path))
            return {name: _converted(value) for name, value in contents.items() if not name.startswith("__")}
    except ProblemTooLargeError:
        raise
    except Exception as error:  # SciPy raises many kinds on a damaged file
        raise ValueError(f"{path.name} is a damaged MAT file: {error}") from None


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
        structs = [{name: _converted(item[name]) for name in value.dtype.names} for item in value.ravel("F")]
        return structs[0] if len(structs) == 1 else {str(k + 1): struct for k, struct in enumerate(structs)}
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
