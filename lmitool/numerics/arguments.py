"""Turning what users pass as numbers into private, finite, double-precision arrays."""

import math
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from .arrays import Array, frozen
from .limits import require_memory

# Arrays up to this size are copied without a look at the memory limit.
_PLAIN_SIZE = 10**7


def as_array(value: Any, name: str, *, allow_complex: bool = False) -> Array:
    """Return a read-only copy of `value`, or raise an error that names `name` and the cause."""
    if type(value) is float or (type(value) is np.ndarray and value.dtype == float and value.size <= _PLAIN_SIZE):
        array = np.array(value, order="C")
        if np.count_nonzero(np.isfinite(array)) == array.size:
            return frozen(array)
    if sparse.issparse(value) or (isinstance(value, np.ndarray) and value.size > _PLAIN_SIZE):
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


def as_count(value: Any, name: str, least: int = 1) -> int:
    """Return an integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be an integer, got {type(value).__name__}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, got {value}")
    return int(value)


def require_positive(name: str, value: Any, below: float = float("inf")) -> None:
    """Raise unless `value` is a real number strictly between 0 and `below`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {type(value).__name__}")
    if not 0 < float(value) < below:
        wanted = "positive and finite" if below == float("inf") else f"between 0 and {below:g}"
        raise ValueError(f"{name} must be {wanted}, got {value}")


def require_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    """Raise unless `value` is one of the strings in `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")


def as_limits(value: Any, count: int, name: str) -> Array:
    try:
        limits = np.array(np.broadcast_to(np.asarray(np.inf if value is None else value, float).ravel(), count))
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be one number or {count} of them, got {value!r}") from None
    if not (limits > 0).all():
        raise ValueError(f"{name} must be positive, got {limits.tolist()}")
    return limits


def as_indices(value: Any, count: int, name: str) -> list[int]:
    """Return distinct coordinate numbers below `count`; negative ones count from the end."""
    indices = np.atleast_1d(np.asarray(value))
    if indices.ndim != 1 or not indices.size or indices.dtype.kind not in "iu":
        raise TypeError(f"{name} must be a list of coordinate numbers, got {value!r}")
    if indices.min() < -count or indices.max() >= count or len(set(indices % count)) < len(indices):
        raise ValueError(f"{name} must be distinct coordinates from 0 to {count - 1}, got {indices.tolist()}")
    return (indices % count).tolist()


def as_points(value: Any, dimension: int, name: str) -> Array:
    """Return one point, or several, as rows."""
    points = as_array(value, name)
    if points.ndim < 2 or points.shape == (dimension, 1):
        points = points.reshape(-1, 1) if dimension == 1 else points.reshape(1, -1)
    if points.ndim != 2 or points.shape[1] != dimension or not len(points):
        raise ValueError(
            f"{name} must be one point or rows of points with {dimension} coordinates, got shape {np.shape(value)}"
        )
    return points
