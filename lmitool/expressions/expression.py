"""Affine matrix expressions and their operators."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from ..numerics.arguments import as_array
from ..numerics.arrays import Array
from ..numerics.coefficients import Coefficients
from .constraint import Constraint, entrywise_constraint, equality_constraint, matrix_constraint
from .foreign import as_object_array, call_numpy, defer_matmul
from .graph import Graph
from .nodes import Constant, EntryMap, LeftProduct, Node, Scale, Submatrix, Sum, Transpose
from .pickling import reduced

_NOT_AFFINE = (
    "a product of two variables is not affine, so it cannot be part of an LMI. Change variables (Y = K P), "
    "use a Schur complement, or search over a scalar factor with lmi.scalar_search"
)


class Expression:
    """An affine function of variables: a scalar, a vector or a matrix, real or complex.

    ``+``, ``-``, ``@``, ``.T`` and indexing work as in NumPy, and ``*`` needs one scalar side. Comparisons
    make constraints: ``<`` and ``>`` definite, ``<<`` and ``>>`` semidefinite, ``<=`` and ``>=`` entrywise on
    scalars and vectors, and ``==``. Beside a matrix, the only bare number allowed is 0.

    Attributes
    ----------
    shape : tuple of int
    name : str or None
        The name given to a variable.
    """

    __array_ufunc__ = None
    __array_priority__ = 1000
    __pandas_priority__ = 5000
    __hash__ = object.__hash__

    def __init__(self, real: Node, imaginary: Node | None, shape: tuple[int, ...], name: str | None = None) -> None:
        # The nodes are two-dimensional; a vector is held as a column.
        self._real, self._imaginary, self.shape, self.name = real, imaginary, shape, name
        pandas: Any = sys.modules.get("pandas")
        if hasattr(pandas, "DataFrame"):
            defer_matmul(pandas, Expression)

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced(self, self._parts)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return as_object_array(self, dtype, copy, sys._getframe(1))

    def __array_function__(self, function: Any, types: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
        return call_numpy(function, args, options, _are_scalars([*args, *options.values()]))

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def T(self) -> Expression:
        """The transpose."""
        return self._map(Transpose, self.shape[::-1]) if self.ndim == 2 else self

    @property
    def H(self) -> Expression:
        """The conjugate transpose."""
        return self.conj().T

    @property
    def real(self) -> Expression:
        return Expression(self._real, None, self.shape)

    @property
    def imag(self) -> Expression:
        return Expression(self._imaginary or Constant(np.zeros(self._real.shape)), None, self.shape)

    def conj(self) -> Expression:
        return self if self._imaginary is None else Expression(self._real, Scale(-1, self._imaginary), self.shape)

    def __repr__(self) -> str:
        kind = "complex " if self._imaginary else ""
        return f"<{kind}expression{'' if self.name is None else f' {self.name!r}'} of shape {self.shape}>"

    @property
    def _parts(self) -> list[Node]:
        return [self._real] if self._imaginary is None else [self._real, self._imaginary]

    @property
    def _is_vector(self) -> bool:
        return min(self._real.shape) <= 1

    def _map(self, operation: Callable[[Node], Node], shape: tuple[int, ...]) -> Expression:
        return Expression(operation(self._real), self._imaginary and operation(self._imaginary), shape)

    def _times(self, data: Array, operation: Callable[[Array, Node], Node], shape: tuple[int, ...]) -> Expression:
        """Apply an operation that is linear in both the data and this expression."""
        result = self._map(lambda node: operation(data.real, node), shape)
        if data.dtype.kind != "c":
            return result
        rotated = self._map(lambda node: operation(data.imag, node), shape)
        real = result._real if rotated._imaginary is None else Sum(result._real, Scale(-1, rotated._imaginary))
        return Expression(real, _optional_sum(result._imaginary, rotated._real), shape)

    def _gathered(self, sources: Array) -> Expression:
        """Return the array of the entries at the flat positions `sources`."""
        entries = Coefficients(np.arange(sources.size), sources.ravel(), np.ones(sources.size))
        return self._map(lambda node: EntryMap(node, entries, node_shape(sources.shape)), sources.shape)

    def _fitted(self, other: Expression, verb: str) -> Expression:
        """Give this expression the shape of `other` where that is unambiguous."""
        if self._real.shape == other._real.shape:
            return self
        if self.ndim == 1 and other.shape == (1, self.size):
            return self._map(Transpose, other.shape)
        if self.size == 1 and other._is_vector:
            return self._gathered(np.zeros(other.shape, np.intp))
        if self.ndim == 0:
            raise ValueError(
                f"cannot {verb} a scalar and a matrix of shape {other.shape}: only 0 may stand beside a matrix. "
                "Multiply the scalar by np.eye(n) or np.ones((n, n)) to say which is meant"
            )
        raise ValueError(f"cannot {verb} shapes {other.shape} and {self.shape}")

    def _plus(self, other: Any, sign: int, verb: str) -> Expression:
        if isinstance(other, int | float) and other == 0:
            return self
        other = as_expression(other, "the other operand")
        if other.ndim == 0 and isinstance(other._real, Constant) and not (other._imaginary or other._real.value.any()):
            return self
        lead = max(self, other, key=lambda side: (side.size, side.ndim))
        first, second = self._fitted(lead, verb), (other if sign > 0 else -other)._fitted(lead, verb)
        return Expression(
            Sum(first._real, second._real), _optional_sum(first._imaginary, second._imaginary), lead.shape
        )

    def __add__(self, other: Any) -> Expression:
        return NotImplemented if hasattr(other, "_logdets") else self._plus(other, 1, "add")

    __radd__ = __add__

    def __sub__(self, other: Any) -> Expression:
        return NotImplemented if hasattr(other, "_logdets") else self._plus(other, -1, "subtract")

    def __rsub__(self, other: Any) -> Expression:
        return (-self)._plus(other, 1, "subtract")

    def __neg__(self) -> Expression:
        return self._map(lambda node: Scale(-1, node), self.shape)

    def __pos__(self) -> Expression:
        return self

    def __mul__(self, other: Any) -> Expression:
        if isinstance(other, Expression) and self._is_constant:
            return other * constant_data(self)
        data = constant_data(other)
        if data.size == 1 and (data.ndim == 0 or self.size > 1):
            return self._times(data, lambda factor, node: Scale(factor.item(), node), self.shape)
        if self.size != 1:
            raise TypeError(
                f"* needs a scalar on one side, not shapes {self.shape} and {data.shape}: "
                "use @ for the matrix product, or lmi.multiply for the entrywise one"
            )
        return self._times(data, _spread, data.shape)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Expression:
        divisor = constant_data(other)
        if divisor.size != 1:
            raise TypeError(f"an expression can only be divided by a scalar, not by shape {divisor.shape}")
        return self * (1 / divisor.item())

    def __rtruediv__(self, other: Any) -> NoReturn:
        raise TypeError("dividing by a variable is not affine; use a Schur complement")

    def __pow__(self, other: Any) -> NoReturn:
        raise TypeError("a power of a variable is not affine; make the power itself the variable")

    def __matmul__(self, other: Any) -> Expression:
        if isinstance(other, Expression) and self._is_constant:
            return other.__rmatmul__(constant_data(self))
        data = constant_data(other)
        _check_product(self.shape, data.shape)
        return self.T._premultiplied(data.T).T

    def __rmatmul__(self, other: Any) -> Expression:
        data = constant_data(other)
        _check_product(data.shape, self.shape)
        return self._premultiplied(data)

    def _premultiplied(self, data: Array) -> Expression:
        if data.ndim == 2:
            return self._times(data, LeftProduct, data.shape[:1] + self.shape[1:])
        return self._times(data, lambda row, node: Transpose(LeftProduct(row[None], node)), self.shape[1:])

    def __getitem__(self, index: Any) -> Expression:
        if not self.ndim and isinstance(index, int):  # an IndexError would make sum() and list() take it as empty
            raise TypeError("a scalar expression has no entries to index or iterate over")
        parts = index if isinstance(index, tuple) else (index,)
        simple = all(isinstance(part, slice | int | np.integer) and not isinstance(part, bool) for part in parts)
        if not (simple and 0 < len(parts) <= self.ndim):
            return self._gathered(np.asarray(np.arange(self.size).reshape(self.shape)[index]))
        padded = (*parts, slice(None) if self.ndim == 2 else 0)
        rows, columns = (_selected(extent, part) for extent, part in zip(self._real.shape, padded, strict=False))
        picked = self._map(lambda node: Submatrix(node, rows.ravel(), columns.ravel()), rows.shape + columns.shape)
        return picked._map(Transpose, picked.shape) if rows.ndim < columns.ndim else picked

    @property
    def _is_constant(self) -> bool:
        return all(part.is_constant for part in self._parts)

    def _excess(self, other: Any, sign: int) -> tuple[Node, Node | None, tuple[int, ...]]:
        """Return ``sign * (self - other)``."""
        difference = self._plus(other, -1, "compare") if sign > 0 else (-self)._plus(other, 1, "compare")
        return difference._real, difference._imaginary, difference.shape

    def __gt__(self, other: Any) -> Constraint:
        return matrix_constraint(*self._excess(other, 1), strict=True)

    def __lt__(self, other: Any) -> Constraint:
        return matrix_constraint(*self._excess(other, -1), strict=True)

    def __rshift__(self, other: Any) -> Constraint:
        return matrix_constraint(*self._excess(other, 1), strict=False)

    def __lshift__(self, other: Any) -> Constraint:
        return matrix_constraint(*self._excess(other, -1), strict=False)

    __rlshift__, __rrshift__ = __rshift__, __lshift__

    def __ge__(self, other: Any) -> Constraint:
        return entrywise_constraint(*(self._excess(other, 1) if self._is_vector else self._excess(0, 1)))

    def __le__(self, other: Any) -> Constraint:
        return entrywise_constraint(*(self._excess(other, -1) if self._is_vector else self._excess(0, -1)))

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        return NotImplemented if other is None else equality_constraint(*self._excess(other, -1))

    def __ne__(self, other: Any) -> NoReturn:
        raise TypeError("!= is not a convex constraint")


def as_expression(value: Any, name: str) -> Expression:
    """Return an expression as it is, and numbers as a constant one."""
    if isinstance(value, Expression):
        return value
    data = _matrix_data(value, name)
    grid = data.reshape(node_shape(data.shape))
    return Expression(Constant(grid.real), Constant(grid.imag) if data.dtype.kind == "c" else None, data.shape)


def constant_data(value: Any) -> Array:
    """Return the numbers in a factor, which must be free of variables."""
    if not isinstance(value, Expression):
        return _matrix_data(value, "the factor of a variable")
    if not value._is_constant:
        raise TypeError(_NOT_AFFINE)
    real, *imaginary = Graph(value._parts).evaluate(np.zeros(0))
    return (real + 1j * imaginary[0] if imaginary else real).reshape(value.shape)


def node_shape(shape: tuple[int, ...]) -> tuple[int, int]:
    if len(shape) > 2:
        raise ValueError(f"an expression has at most 2 dimensions, not shape {shape}")
    rows, columns, *_ = (*shape, 1, 1)
    return rows, columns


def _matrix_data(value: Any, name: str) -> Array:
    data = as_array(value, name, allow_complex=True)
    if data.ndim > 2:
        raise ValueError(f"{name} must have at most 2 dimensions, got shape {data.shape}")
    return data


def _are_scalars(arguments: Any) -> bool:
    """Tell whether all the expressions in nested lists and object arrays are scalars."""
    if isinstance(arguments, np.ndarray) and arguments.dtype == object:
        arguments = list(arguments.flat)
    if isinstance(arguments, list | tuple):
        return all(map(_are_scalars, arguments))
    return not (isinstance(arguments, Expression) and arguments.ndim)


def _selected(extent: int, part: Any) -> Array:
    """Return ``np.arange(extent)[part]`` without making the whole range."""
    if isinstance(part, slice):
        return np.arange(*part.indices(extent))
    if not -extent <= int(part) < extent:
        raise IndexError(f"index {part} is out of bounds for an axis of size {extent}")
    return np.array(int(part) % extent)


def _spread(matrix: Array, scalar: Node) -> Node:
    positions = np.flatnonzero(matrix)
    return EntryMap(scalar, Coefficients(positions, 0 * positions, matrix.ravel()[positions]), node_shape(matrix.shape))


def _optional_sum(first: Node | None, second: Node | None) -> Node | None:
    return Sum(first, second) if first and second else first or second


def _check_product(left: tuple[int, ...], right: tuple[int, ...]) -> None:
    if not left or not right:
        raise ValueError("@ does not take a scalar; use * to multiply by one")
    if left[-1] != right[0]:
        raise ValueError(f"cannot multiply shapes {left} and {right}: {left[-1]} columns against {right[0]} rows")


def linear_map(x: Expression, entries: Coefficients, shape: tuple[int, ...]) -> Expression:
    """Apply sparse coefficients to the flattened entries of an expression."""
    return x._map(lambda node: EntryMap(node, entries, node_shape(shape)), shape)


def linear_combination(x: Expression, matrices: Array) -> Expression:
    """Return ``sum x[k] matrices[k]`` for real matrices."""
    flat = matrices.reshape(len(matrices), -1)
    index, position = np.nonzero(flat)
    return linear_map(x, Coefficients(position, index, flat[index, position]), matrices.shape[1:])
