"""Tracing a breakdown of the arithmetic to the argument whose magnitude caused it."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from .arrays import Array

# Products of ten numbers in this range are still doubles. A number outside it is named as a cause.
SAFE_RANGE = 1e-30, 1e30
_CAUSE = "the computation leaves the range of double precision"
# How NumPy, SciPy, the modelling layer and a nested public call report a number that has overflowed.
_OVERFLOW = re.compile(f"infs or NaNs|contains NaN|contains an infinite value|data overflow|{_CAUSE}")
# How an ellipsoid reports a matrix that has underflowed.
_DEGENERATE = "P must be positive definite"
# The attributes in which systems, boxes, regions and ellipsoids keep their numbers.
_PARTS = ("A", "B", "C", "D", "num", "den", "zeros", "poles", "gain", "dt", "vertices", "pieces", "P", "center")
_SETTINGS = ("tol", "time_limit")


def is_overflow(error: Exception) -> bool:
    return isinstance(error, OverflowError) or _OVERFLOW.search(str(error)) is not None


def range_error(error: Exception, arguments: Mapping[str, Any]) -> ValueError | None:
    """Return the error to raise for an overflow, or for a breakdown that extreme arguments explain; otherwise None."""
    is_breakdown = isinstance(error, ArithmeticError | np.linalg.LinAlgError) or str(error) == _DEGENERATE
    if not (is_breakdown or is_overflow(error)):
        return None
    sizes = {name: np.abs(np.concatenate([np.ones(0), *_numbers(value)])) for name, value in arguments.items()}
    if any(_is_rejection(error, name, sizes[name]) for name in sizes):
        return None
    causes = [_extremes(name, sizes[name]) for name in sizes if name not in _SETTINGS]
    advice = "rescale time, the states or the signals"
    if any(causes):
        return ValueError(f"{', and '.join(filter(None, causes))}: at this scale {_CAUSE}; {advice}")
    return ValueError(f"{next(iter(arguments))}: {_CAUSE}; {advice}") if is_overflow(error) else None


def _is_rejection(error: Exception, name: str, sizes: Array) -> bool:
    """Tell whether the error already names an argument that was not finite when it was passed."""
    return not np.isfinite(sizes).all() and re.search(rf"\b{name}\b", str(error)) is not None


def _extremes(name: str, sizes: Array) -> str:
    sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
    found = []
    if (sizes < SAFE_RANGE[0]).any():
        found.append(f"as small as {sizes.min():.3g}")
    if (sizes > SAFE_RANGE[1]).any():
        found.append(f"as large as {sizes.max():.3g}")
    return f"{name} holds numbers {' and '.join(found)}" if found else ""


def _numbers(value: Any) -> Iterator[Array]:
    """Yield the numbers in an argument, as flat arrays."""
    if sparse.issparse(value):
        yield value.tocoo().data
    elif isinstance(value, np.ndarray | np.number | float | int) and np.asarray(value).dtype.kind in "biufc":
        yield np.asarray(value).ravel()
    elif isinstance(value, dict):
        yield from _numbers(list(value.values()))
    elif isinstance(value, list | tuple | np.ndarray):
        for item in value.flat if isinstance(value, np.ndarray) else value:
            yield from _numbers(item)
    else:
        for part in _PARTS:
            if hasattr(value, part):
                yield from _numbers(getattr(value, part))
