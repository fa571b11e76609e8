"""MATLAB's functions of matrices. A form of call that is not written here raises, and its result is unknown."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg

from ...numerics.arrays import Array
from . import values
from .values import LARGEST_ORDER, elementwise, integer, is_cell, numeric, real, require_room, scalar, square, vector

CONSTANTS = {"pi": np.pi, "eps": 2.0**-52, "i": 1j, "j": 1j, "e": np.e}


def _shape(*sizes: Any) -> tuple[int, int]:
    numbers = [max(integer(np.array([[k]])), 0) for size in sizes for k in vector(size)] if sizes else [1]
    if len(numbers) not in (1, 2) and set(numbers[2:]) != {1}:
        raise ValueError("only arrays of two dimensions are evaluated")
    rows, columns = (numbers * 2)[:2]
    require_room(rows, columns)
    return rows, columns


def _filled(entry: Any, *sizes: Any) -> Array:
    return np.full(_shape(*sizes), entry)


def shape_of(value: Any) -> tuple[int, ...]:
    if isinstance(value, str):
        raise ValueError("the size of a text is not evaluated")
    return (1, 1) if isinstance(value, dict) else value.shape


def size(outputs: int, value: Any, axis: Any = None) -> Any:
    shape = (*shape_of(value), *[1] * max(outputs - 2, 0))
    if axis is None:
        return shape if outputs > 1 else np.array(shape)
    if (k := integer(axis)) < 1:
        raise ValueError("dimensions count from 1")
    return shape[k - 1] if k <= 2 else 1


def _diag(value: Any, offset: Any = None) -> Array:
    k = 0 if offset is None else integer(offset)
    if not numeric(value).size:
        require_room(abs(k), abs(k))
        return np.zeros((abs(k), abs(k)))
    if 1 not in value.shape:
        return np.diag(numeric(value), k)[:, None]
    require_room(value.size + abs(k), value.size + abs(k))
    return np.diag(vector(value), k)


def _axis(value: Any, axis: Any) -> int:
    if axis is not None and integer(axis) not in (1, 2):
        raise ValueError("only dimensions 1 and 2 are evaluated")
    if not numeric(value).size:
        raise ValueError("this is not evaluated for an empty matrix")
    return int(len(value) == 1) if axis is None else integer(axis) - 1


def _reduced(function: Callable[..., Any], value: Any, axis: Any = None) -> Array:
    if isinstance(axis, str) and axis == "all":
        return function(numeric(value))
    return function(numeric(value), axis=_axis(value, axis), keepdims=True)


def _along(function: Callable[..., Any], value: Any, axis: Any = None) -> Array:
    return function(numeric(value), axis=_axis(value, axis))


def _extreme(function: np.ufunc, value: Any, other: Any = None, axis: Any = None) -> Array:
    if other is not None and axis is None:
        return elementwise(function, real(value), real(other))
    return _reduced(function.reduce, real(value), axis)


def _reshape(value: Any, *sizes: Any) -> Array:
    shape = [-1 if not size.size else integer(size) for size in sizes] if len(sizes) == 2 else _shape(*sizes)
    return numeric(value).reshape(shape, order="F")


def _repmat(value: Any, *sizes: Any) -> Array:
    rows, columns = _shape(*sizes)
    require_room(rows * len(numeric(value)), columns * value.shape[1])
    return np.tile(value, (rows, columns))


def _kron(left: Any, right: Any) -> Array:
    require_room(*np.multiply(numeric(left).shape, numeric(right).shape))
    return np.kron(numeric(left), numeric(right))


def _blkdiag(*blocks: Any) -> Array:
    require_room(*np.sum([numeric(block).shape for block in blocks], axis=0))
    return scipy.linalg.block_diag(*map(numeric, blocks))


def _toeplitz(first: Any, second: Any = None) -> Array:
    column, row = vector(real(first)), vector(real(first if second is None else second))
    require_room(len(column), len(row))
    return scipy.linalg.toeplitz(column, row)


def _linspace(start: Any, stop: Any, count: Any = None) -> Array:
    require_room(points := 100 if count is None else integer(count))
    return np.linspace(scalar(start), scalar(stop), points) if points != 1 else real(stop)


def polynomial(value: Any) -> Array:
    if numeric(value).size > LARGEST_ORDER:
        raise ValueError(f"polynomials of over {LARGEST_ORDER} coefficients are not evaluated")
    return vector(value)


def _conv(left: Any, right: Any) -> Array:
    product = np.convolve(polynomial(left), polynomial(right))
    columns = {len(factor) > 1 for factor in (left, right) if factor.size > 1}
    if len(columns) > 1:
        raise ValueError("conv of a row and a column is not evaluated")
    return product[:, None] if True in columns else product


def _norm(value: Any, kind: Any = None) -> Any:
    order: Any = (
        2 if kind is None else {"fro": "fro", "inf": np.inf}[kind.lower()] if isinstance(kind, str) else scalar(kind)
    )
    if 1 in numeric(value).shape:
        return np.linalg.norm(vector(value), 2 if order == "fro" else order)
    return np.linalg.norm(_modest(value), order)


def _modest(value: Any) -> Array:
    if max(numeric(value).shape) > LARGEST_ORDER or not np.isfinite(value).all():
        raise ValueError(f"a finite matrix of at most {LARGEST_ORDER} rows and columns is needed here")
    return numeric(value)


def _ctrb(A: Any, B: Any) -> Array:
    require_room(len(square(A)), len(A), max(numeric(B).shape[1], len(A) // 50))
    blocks = [numeric(B)]
    for _ in range(len(A) - 1):
        blocks.append(A @ blocks[-1])
    return np.hstack(blocks)


def _struct(*pairs: Any) -> dict[str, Any]:
    if any(map(is_cell, pairs)) or not all(isinstance(name, str) for name in pairs[::2]):
        raise ValueError("arrays of structs are not evaluated")
    return dict(zip(pairs[::2], pairs[1::2], strict=True))


def _same_text(fold: Callable[[str], str], left: Any, right: Any) -> bool:
    if not (isinstance(left, str) and isinstance(right, str)):
        raise ValueError("only two texts are compared")
    return fold(left) == fold(right)


def _remainder(function: np.ufunc, left: Array, right: Array) -> Array:
    ratio = left / right
    is_exact = (left == np.round(left)) & (right == np.round(right))
    if not (np.isfinite(ratio) & (is_exact | (np.abs(ratio - np.round(ratio)) > 1e-9))).all():
        raise ValueError("this remainder depends on rounding")
    return function(left, right)


def _sine_of_degrees(angle: Array) -> Array:
    return np.where(angle % 180 == 0, 0.0, np.sin(np.deg2rad(angle)))


def _of_one(function: Callable[..., Any], convert: Callable[[Any], Any], value: Any) -> Any:
    return function(convert(value))


def _of_two(function: Callable[..., Any], left: Any, right: Any) -> Array:
    return elementwise(function, real(left), real(right))


_COMPLEX: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "abs", "real")},
    **{name: getattr(np, name) for name in ("imag", "conj", "angle", "isnan", "isinf", "isfinite", "fliplr", "flipud")},
    **{name: getattr(np.emath, name) for name in ("sqrt", "log", "log2", "log10")},
    **{"sec": lambda x: 1 / np.cos(x), "csc": lambda x: 1 / np.sin(x), "cot": lambda x: 1 / np.tan(x)},
    **dict.fromkeys(("double", "full", "sparse"), np.asarray),
}
_REAL: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("floor", "ceil", "sign", "deg2rad", "rad2deg")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "fix": np.trunc,
    "round": lambda x: np.trunc(x) + np.sign(x) * (np.abs(x - np.trunc(x)) >= 0.5),
    "sind": _sine_of_degrees,
    "cosd": lambda x: _sine_of_degrees(x + 90),
    "tand": lambda x: _sine_of_degrees(x) / _sine_of_degrees(x + 90),
    "asind": lambda x: np.rad2deg(np.arcsin(x)),
    "acosd": lambda x: np.rad2deg(np.arccos(x)),
    "atand": lambda x: np.rad2deg(np.arctan(x)),
    "db2mag": lambda x: 10 ** (x / 20),
}
_SQUARE = {"det": np.linalg.det, "trace": np.trace, "expm": scipy.linalg.expm}
_PAIRWISE: dict[str, Callable[..., Any]] = {
    "atan2": np.arctan2,
    "hypot": np.hypot,
    "mod": partial(_remainder, np.mod),
    "rem": partial(_remainder, np.fmod),
}
_FILLS = {"zeros": 0.0, "ones": 1.0, "true": True, "false": False}
_FILLS |= {"Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_OPERATORS = {"plus": "+", "minus": "-", "times": ".*", "mtimes": "*", "power": ".^", "mpower": "^", "mldivide": "\\"}
_REDUCTIONS: dict[str, Any] = {"sum": np.sum, "prod": np.prod, "mean": np.mean, "any": np.any, "all": np.all}

# Each returns one value, or a tuple of several.
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: partial(_of_one, function, numeric) for name, function in _COMPLEX.items()},
    **{name: partial(_of_one, function, real) for name, function in _REAL.items()},
    **{name: partial(_of_one, function, square) for name, function in _SQUARE.items()},
    **{name: partial(_of_two, function) for name, function in _PAIRWISE.items()},
    **{name: partial(_filled, entry) for name, entry in _FILLS.items()},
    **{name: partial(values.binary, symbol) for name, symbol in _OPERATORS.items()},
    **{name: partial(_reduced, function) for name, function in _REDUCTIONS.items()},
    **dict.fromkeys(("eye", "speye"), lambda *sizes: np.eye(*_shape(*sizes))),
    "inv": values.inverse,
    "pinv": lambda x: np.linalg.pinv(_modest(x), max(x.shape) * 2.0**-52),
    "rank": lambda x: np.linalg.matrix_rank(_modest(x)),
    "chol": lambda x: scipy.linalg.cholesky(square(x)),
    "norm": _norm,
    "diag": _diag,
    "blkdiag": _blkdiag,
    "kron": _kron,
    "toeplitz": _toeplitz,
    "repmat": _repmat,
    "reshape": _reshape,
    "linspace": _linspace,
    "tril": lambda x, k=None: np.tril(numeric(x), 0 if k is None else integer(k)),
    "triu": lambda x, k=None: np.triu(numeric(x), 0 if k is None else integer(k)),
    "transpose": partial(values.unary, ".'"),
    "ctranspose": partial(values.unary, "'"),
    "horzcat": lambda *items: values.concatenate(items, 1),
    "vertcat": lambda *items: values.concatenate(items, 0),
    "cumsum": partial(_along, np.cumsum),
    "flip": partial(_along, np.flip),
    "max": partial(_extreme, np.fmax),
    "min": partial(_extreme, np.fmin),
    "complex": partial(_of_two, lambda x, y: x + 1j * y),
    "logical": values.logical,
    "length": lambda x: max(shape_of(x)) if min(shape_of(x)) else 0,
    "numel": lambda x: np.prod(shape_of(x)),
    "isempty": lambda x: not x if isinstance(x, str) else 0 in shape_of(x),
    "isequal": lambda x, y: (
        x == y if isinstance(x, str) and isinstance(y, str) else np.array_equal(numeric(x), numeric(y))
    ),
    "isfield": lambda x, name: isinstance(x, dict) and name in x,
    "strcmp": partial(_same_text, str),
    "strcmpi": partial(_same_text, str.lower),
    "lower": str.lower,
    "upper": str.upper,
    "struct": _struct,
    "cell": lambda *sizes: np.tile(values.cell([np.zeros((0, 0))]), _shape(*sizes)),
    "deal": lambda *items: items,
    "conv": _conv,
    "poly": lambda x: np.poly(polynomial(x) if min(numeric(x).shape) <= 1 else square(x)),
    "roots": lambda x: np.roots(polynomial(x))[:, None],
    "polyval": lambda p, x: np.polyval(polynomial(p), _modest(x)),
    "ctrb": _ctrb,
    "obsv": lambda A, C: _ctrb(numeric(A).T, numeric(C).T).T,
}
# Their work grows faster than their arguments.
COSTLY = {
    *_SQUARE,
    "inv",
    "pinv",
    "rank",
    "chol",
    "norm",
    "poly",
    "roots",
    "polyval",
    "ctrb",
    "obsv",
    "mpower",
    "mtimes",
}
COSTLY |= {"mldivide", "ss2tf", "tfdata"}
