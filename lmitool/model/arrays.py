"""Turning what users pass as numbers into private, finite, double-precision arrays."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from ..solver.limits import require_memory
from ..solver.program import Array


def as_array(value: Any, name: str, *, allow_complex: bool = False) -> Array:
    """Return a read-only copy of `value`, or raise an error that names `name` and the cause."""
    if sparse.issparse(value) or (isinstance(value, np.ndarray) and value.size > 10**7):
        require_memory(16.0 * math.prod(value.shape), f"{name}, of shape {value.shape}, as a dense array")
        value = value.toarray() if sparse.issparse(value) else value
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries")
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} is not a rectangular array: its rows differ in length") from None
    if array.dtype.kind == "O" and array.size and all(hasattr(item, "__float__") for item in array.flat):
        array = array.astype(complex)
    if array.dtype.kind not in "biufc":
        found = type(array.flat[0].item() if array.dtype.kind in "US" else array.flat[0]) if array.size else type(value)
        raise TypeError(f"{name} must hold numbers, not {found.__name__}")
    if not np.isfinite(array).all():
        place = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        cause = "NaN" if np.isnan(array[place]) else "an infinite value"
        raise ValueError(f"{name} contains {cause}" + (f" at index {list(place)}" if place else ""))
    is_complex = array.dtype.kind == "c" and bool(array.imag.any())
    if is_complex and not allow_complex:
        raise ValueError(f"{name} has complex entries; it must be real")
    return frozen(np.array(array, complex, order="C") if is_complex else np.array(array.real, float, order="C"))


def frozen(array: Array) -> Array:
    """Mark an array that the caller owns as read-only."""
    array.flags.writeable = False
    return array


def as_count(value: Any, name: str, least: int = 1) -> int:
    """Return an integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be an integer, got {type(value).__name__}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, got {value}")
    return int(value)
