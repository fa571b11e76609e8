"""SeDuMi's ``A``, ``b``, ``c`` and ``K``, as the LMI problem ``maximize b'y subject to c - A'y in K``."""

from typing import Any

import numpy as np
from scipy import sparse

from ..numerics.arguments import as_array
from ..numerics.arrays import Array
from ..numerics.limits import require_memory
from ..problems import Problem
from ..problems.standard_form import standard_problem
from ..solver.newton.choice import ITERATE_COPIES
from .variables import Unreadable

SEDUMI_NAMES = ("a", "at", "b", "c", "k")
# Free, linear, Lorentz, rotated Lorentz and semidefinite, in the order of their entries.
_CONES = ("f", "l", "q", "r", "s")


def sedumi_problem(values: dict[str, Any], label: str) -> Problem:
    try:
        return _problem(values, label)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{label}: {error}") from None


def _problem(values: dict[str, Any], label: str) -> Problem:
    if "c" not in values and "C" in values:
        values = values | {"c": values["C"]}
    if not ({"b", "c"} <= values.keys() and {"A", "At"} & values.keys() and isinstance(values.get("K"), dict)):
        raise ValueError("a SeDuMi problem needs A or At, b, c and a struct K")
    cones = _cones(values["K"])
    sizes = [_block_size(kind, size) for kind, size in cones]
    entries = sum(size * size if size > 0 else -size for size in sizes)
    require_memory(8.0 * ITERATE_COPIES * entries + 4096.0 * len(sizes), f"{label}: a problem with these cones")
    lengths = [size * size if kind == "s" else size for kind, size in cones]
    At, *others = (_transposed(values, name, sum(lengths), label) for name in ("At", "A") if name in values)
    if any(other.shape != At.shape or (other != At).nnz for other in others):
        raise ValueError("A and At differ; keep one")
    b, c = _vector(values, "b", At.shape[1]), _vector(values, "c", At.shape[0])
    # Column k holds F_k of the standard form, in which the slack is sum y_k F_k - F_0.
    data = -sparse.hstack([sparse.csr_array(c[:, None]), At], format="csr")
    tables, start = [], 0
    for block, ((kind, size), length) in enumerate(zip(cones, lengths, strict=True)):
        place, source, weight = _layout(kind, size)
        side = abs(sizes[block])
        used, target = np.unique(place[0] * side + place[1], return_inverse=True)
        gather = sparse.csr_array((weight, (target, source)), shape=(len(used), length))
        part = (gather @ data[start : start + length]).tocoo()
        tables.append(
            np.column_stack([part.col, np.full(part.nnz, block), *np.divmod(used[part.row], side), part.data])
        )
        start += length
    return standard_problem(b, sizes, np.concatenate(tables), equalities=cones[0][0] == "f", maximize=True)


def _cones(K: dict[str, Any]) -> list[tuple[str, int]]:
    for name, value in K.items():
        is_unused = isinstance(value, np.ndarray) and (not value.size or (value.dtype != object and not value.any()))
        if name not in _CONES and not is_unused:
            raise ValueError(f"K.{name} is not read, and dropping it could change the problem")
    cones = []
    for kind in _CONES:
        sizes = as_array(K.get(kind, ()), f"K.{kind}").ravel()
        sizes = sizes[sizes != 0]
        if (sizes % 1).any() or (sizes < 1 + (kind == "r")).any() or (sizes > 2**53).any():
            raise ValueError(f"K.{kind} must hold the sizes of cones")
        if kind in "fl" and sizes.size > 1:
            raise ValueError(f"K.{kind} must be one number")
        cones += [(kind, int(size)) for size in sizes]
    if not cones:
        raise ValueError("K has no cones")
    return cones


def _block_size(kind: str, size: int) -> int:
    return -size if kind in "fl" else max(size - 1, 2) if kind == "r" else size


def _layout(kind: str, size: int) -> tuple[np.ndarray, np.ndarray, Array]:
    """Return places in a block's upper triangle, the entry of the cone that adds to each, and its weight."""
    if kind == "s":
        source = np.arange(size * size)
        place = np.sort(np.divmod(source, size), axis=0)
        return place, source, np.where(place[0] == place[1], 1.0, 0.5)
    if kind in "fl":
        return np.tile(np.arange(size), (2, 1)), np.arange(size), np.ones(size)
    # |z| <= t is [t z'; z t I] >= 0, and |z|^2 <= 2 t u is [t z'; z 2 u I] >= 0.
    is_rotated = kind == "r"
    diagonal, border = np.arange(_block_size(kind, size)), np.arange(1, size - is_rotated)
    place = np.array([np.append(diagonal, 0 * border), np.append(diagonal, border)])
    is_u = (diagonal > 0) & is_rotated
    return place, np.append(is_u, border + is_rotated), np.append(1.0 + is_u, np.ones(len(border)))


def _given(values: dict[str, Any], name: str) -> Any:
    if isinstance(value := values[name], Unreadable):
        raise ValueError(value.cause)
    return value


def _transposed(values: dict[str, Any], name: str, length: int, label: str) -> Any:
    """Return A'. As in SeDuMi, either name may hold either orientation; the name decides for a square one."""
    value = _given(values, name)
    matrix = sparse.coo_array(value if sparse.issparse(value) else as_array(value, name))
    matrix = matrix if name == "At" else matrix.T
    matrix = matrix if matrix.shape[0] == length else matrix.T
    if matrix.shape[0] != length or not matrix.shape[1]:
        raise ValueError(f"K describes {length} entries, which does not fit {name}, of shape {value.shape}")
    require_memory(128.0 * matrix.shape[1], f"{label}: a problem with {matrix.shape[1]} variables")
    return sparse.csr_array((as_array(matrix.data, name), (matrix.row, matrix.col)), shape=matrix.shape)


def _vector(values: dict[str, Any], name: str, length: int) -> Array:
    vector = as_array(_given(values, name), name)
    if vector.size <= 1 and not vector.any():
        return np.zeros(length)
    if vector.size != length or max(vector.shape) != length:
        raise ValueError(f"{name} must be a vector of {length} entries, got shape {vector.shape}")
    return vector.ravel()
