"""What a variable can hold, and MATLAB's operators on matrices.

A matrix is a 2-D array, a cell array is one of objects, a struct is a dict and text is a str. None is changed in place.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...numerics.arrays import Array

MOST_ENTRIES = 4_000_000
# The largest order at which matrices are factorized.
LARGEST_ORDER = 1000


@dataclass(frozen=True, eq=False)
class Unknown:
    """A value that could not be evaluated.

    Attributes
    ----------
    cause : str
    origin : str
        The variable and line where the trouble began; empty until the value is assigned.
    is_model : bool
        It is certainly a model, and so a candidate for the plant.
    is_incidental : bool
        It is certainly not one of the plant's matrices, whatever its name.
    is_foreign : bool
        It comes from another file or an unknown function, and so may be a plant that the script does not show.
    given_A, source_A : ndarray or None
        As for a model that is known.
    """

    cause: str
    origin: str = ""
    is_model: bool = False
    is_incidental: bool = False
    given_A: Array | None = None
    source_A: Array | None = None
    is_foreign: bool = False

    @property
    def words(self) -> str:
        return f"{self.origin}: {self.cause}" if self.origin else self.cause


def is_cell(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def is_matrix(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype != object


def cell(items: Sequence[Any]) -> Array:
    row = np.empty((1, len(items)), object)
    for k, item in enumerate(items):
        row[0, k] = item
    return row


def matrix(value: Any) -> Array:
    """Return the result of a NumPy function as a matrix: vectors are rows, and a zero imaginary part goes."""
    result = np.atleast_2d(value)
    if result.ndim > 2:
        raise ValueError("arrays of more than two dimensions are not evaluated")
    if result.dtype.kind == "c":
        return result if result.imag.any() else result.real
    return result.astype(float) if result.dtype.kind in "iu" else result


def numeric(value: Any) -> Array:
    if not is_matrix(value):
        raise ValueError(value.cause if isinstance(value, Unknown) else "a number or a matrix is needed here")
    return value.astype(float) if value.dtype == bool else value


def real(value: Any) -> Array:
    if np.iscomplexobj(result := numeric(value)):
        raise ValueError("a real number is needed here, not a complex one")
    return result


def scalar(value: Any) -> float:
    if (result := real(value)).size != 1:
        raise ValueError(f"one number is needed here, not a matrix of shape {result.shape}")
    return float(result.item())


def integer(value: Any) -> int:
    if not (number := scalar(value)).is_integer():
        raise ValueError(f"a whole number is needed here, not {number}")
    return int(number)


def vector(value: Any) -> Array:
    if min((result := numeric(value)).shape) > 1:
        raise ValueError(f"a vector is needed here, not a matrix of shape {result.shape}")
    return result.ravel()


def square(value: Any) -> Array:
    rows, columns = (result := numeric(value)).shape
    if rows != columns or rows > LARGEST_ORDER or not np.isfinite(result).all():
        raise ValueError(f"a finite square matrix of order at most {LARGEST_ORDER} is needed here")
    return result


def logical(value: Any) -> Array:
    if np.isnan(result := real(value)).any():
        raise ValueError("NaN is neither true nor false")
    return result != 0


def is_true(value: Any) -> bool:
    return bool(logical(value).all() and value.size)


def require_room(*shape: float) -> None:
    if not (math.prod(shape) <= MOST_ENTRIES and max(shape) <= MOST_ENTRIES):
        raise ValueError(f"it would have more than {MOST_ENTRIES} entries")


def elementwise(function: Callable[..., Any], left: Array, right: Array) -> Array:
    if left.shape != right.shape:
        if any(a != b and 1 not in (a, b) for a, b in zip(left.shape, right.shape, strict=True)):
            raise ValueError(f"the shapes {left.shape} and {right.shape} do not agree")
        require_room(*map(max, left.shape, right.shape))
    return matrix(function(left, right))


def solve(left: Array, right: Array) -> Array:
    """Solve a system of full rank. MATLAB, Octave and NumPy each answer the others differently."""
    if len(left) != len(right):
        raise ValueError(f"the shapes {left.shape} and {right.shape} do not agree")
    if left.shape[0] < left.shape[1] or len(left) > LARGEST_ORDER:
        raise ValueError(f"a division by a matrix of shape {left.shape} is not evaluated")
    scaled = left / np.abs(left).max(axis=1, keepdims=True) if len(left) == left.shape[1] else left
    scaled = scaled / np.abs(scaled).max(axis=0)
    if not (np.isfinite(scaled).all() and np.linalg.cond(scaled) < 1e13):
        raise ValueError("it divides by a matrix that is singular, or nearly so")
    return matrix(np.linalg.solve(left, right) if len(left) == left.shape[1] else np.linalg.lstsq(left, right, -1)[0])


def inverse(value: Any) -> Array:
    return solve(square(value), np.eye(len(value)))


def _power(base: Array, exponent: Array) -> Array:
    is_complex = np.isrealobj(exponent) and ((base.real < 0) & (exponent != np.round(exponent))).any()
    return np.power(base.astype(complex) if is_complex else base, exponent)


_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".\\": lambda left, right: right / left,
    ".^": _power,
    "==": np.equal,
    "~=": np.not_equal,
}
_ORDER = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}


def binary(symbol: str, left: Any, right: Any) -> Array:
    if symbol in _ORDER:
        return elementwise(_ORDER[symbol], real(left), real(right))
    if symbol[0] in "&|":
        return elementwise(np.logical_and if symbol[0] == "&" else np.logical_or, logical(left), logical(right))
    left, right = numeric(left), numeric(right)
    sizes = {"*": 1 in (left.size, right.size), "/": right.size == 1, "\\": left.size == 1}
    if symbol in _ARITHMETIC or sizes.get(symbol, left.size == right.size == 1):
        return elementwise(_ARITHMETIC.get(symbol) or _ARITHMETIC["." + symbol], left, right)
    if symbol == "*":
        if left.shape[1] != len(right):
            raise ValueError(f"the shapes {left.shape} and {right.shape} cannot be multiplied")
        require_room(len(left), right.shape[1])
        return matrix(left @ right)
    if symbol == "^":
        if abs(count := integer(right)) > 1 << 16:
            raise ValueError("so high a power of a matrix is not evaluated")
        return matrix(np.linalg.matrix_power(square(left) if count >= 0 else inverse(left), abs(count)))
    return solve(left, right) if symbol == "\\" else solve(right.T, left.T).T


def unary(symbol: str, value: Any) -> Array:
    if "'" in symbol:
        return value.T if is_cell(value) or (is_matrix(value) and symbol == ".'") else _conjugate(value).T
    return ~logical(value) if symbol == "~" else 0.0 - numeric(value) if symbol == "-" else numeric(value)


def _conjugate(value: Any) -> Array:
    return value if is_matrix(value) and value.dtype == bool else numeric(value).conj()


def span(start: float, step: float, stop: float) -> Array:
    """Return ``start:step:stop``, whose last entry may miss `stop` by rounding."""
    if not step or (stop - start) * step < 0:
        return np.zeros((1, 0))
    require_room(steps := (stop - start) / step)
    slack = 2 * np.finfo(float).eps * max(abs(start), abs(stop)) / abs(step)
    entries = start + step * np.arange(math.floor(steps + min(slack, 0.5)) + 1)
    return matrix(np.minimum(entries, stop) if step > 0 else np.maximum(entries, stop))


def concatenate(items: Sequence[Any], axis: int) -> Any:
    if len(items) == 1:
        return items[0]
    if items and axis == 1 and all(isinstance(item, str) for item in items):
        require_room(sum(map(len, items)))
        return "".join(items)
    if any(map(is_cell, items)):
        items = [item if is_cell(item) or (is_matrix(item) and not item.size) else cell([item]) for item in items]
    elif not all(map(is_matrix, items)):
        raise ValueError("only matrices, cells, models and pieces of one text are concatenated")
    blocks = [item for item in items if item.size] or [item for item in items if item.shape != (0, 0)]
    if len({block.shape[1 - axis] for block in blocks}) > 1:
        sizes = [block.shape[1 - axis] for block in blocks[:8]]
        raise ValueError(f"its {'blocks differ in height' if axis else 'rows differ in length'}: {sizes}")
    require_room(sum(block.size for block in blocks))
    return np.concatenate(blocks, axis) if blocks else np.zeros((0, 0))
