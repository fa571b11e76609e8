"""The kinds of variables, and parameters. In `Solution.x` variables stand in the order of creation, each row by row.

A `pattern` has the variable's shape. Where it is false or 0, the entry is a fixed zero and no unknown at all.
"""

from typing import Any

import numpy as np

from ..numerics.arguments import as_array, as_count
from ..numerics.arrays import Array
from ..numerics.coefficients import MatrixVariable
from ..numerics.limits import require_memory
from .expression import Expression, node_shape
from .nodes import Unknown
from .parameters import Parameter


def scalar(*, name: str | None = None) -> Expression:
    """Make a real scalar variable."""
    return _full((), name)


def vector(n: int, *, pattern: Any = None, name: str | None = None) -> Expression:
    """Make a real variable of shape ``(n,)``; where `pattern` is false, it is zero."""
    return _full((as_count(n, "n"),), name, pattern)


def matrix(
    rows: int, columns: int, *, complex: bool = False, pattern: Any = None, name: str | None = None
) -> Expression:
    """Make a matrix variable; where `pattern` is false, it is zero. A complex one has its real part first in `x`."""
    shape = as_count(rows, "rows"), as_count(columns, "columns")
    real = _full(shape, name, pattern)
    return Expression(real._real, _full(shape, name, pattern)._real, shape, name) if complex else real


def symmetric(n: int, *, pattern: Any = None, name: str | None = None) -> Expression:
    """Make a real variable with ``X' = X``; its upper triangle is free, as far as a symmetric `pattern` is true."""
    shape = _checked((as_count(n, "n"),) * 2, name)
    return _variable(shape, _triangle(n, 0), 1, name, pattern)


def skew(n: int, *, pattern: Any = None, name: str | None = None) -> Expression:
    """Make a real variable with ``X' = -X``; it is free above its diagonal, as far as a symmetric `pattern` is true."""
    shape = _checked((as_count(n, "n"),) * 2, name)
    return _variable(shape, _triangle(n, 1), -1, name, pattern)


def diagonal(n: int, *, name: str | None = None) -> Expression:
    """Make a real diagonal matrix variable."""
    shape = _checked((as_count(n, "n"),) * 2, name)
    return _variable(shape, np.diag_indices(n), 0, name)


def hermitian(n: int, *, pattern: Any = None, name: str | None = None) -> Expression:
    """Make a complex variable with ``X.H = X``: a symmetric variable plus 1j times a skew one."""
    real, imaginary = symmetric(n, pattern=pattern, name=name), skew(n, pattern=pattern, name=name)
    return Expression(real._real, imaginary._real, real.shape, name)


def parameter(shape: int | tuple[int, ...] = (), *, complex: bool = False, name: str | None = None) -> Expression:
    """Make data that get their value in ``problem.solve(parameters={...})``, so that one model serves many solves.

    A parameter stands where a constant does, also as a factor of variables and of other parameters.

    Examples
    --------
    >>> import lmitool as lmi
    >>> x, slope = lmi.scalar(), lmi.parameter()
    >>> problem = lmi.Problem([slope * x >= 6], minimize=x)
    >>> [round(problem.solve(parameters={slope: value})[x], 5) for value in (2, 3)]
    [3.0, 2.0]
    """
    shape = tuple(as_count(extent, "shape") for extent in (shape if isinstance(shape, tuple | list) else (shape,)))
    grid, label = _checked(shape, name), f"of shape {shape}" if name is None else repr(name)
    return Expression(Parameter(grid, label), Parameter(grid, label) if complex else None, shape, name)


def _checked(shape: tuple[int, ...], name: str | None) -> tuple[int, int]:
    if name is not None and not isinstance(name, str):
        raise TypeError(f"name must be a string, got {type(name).__name__}")
    rows, columns = node_shape(shape)
    require_memory(128.0 * rows * columns, f"a variable of shape {shape}")
    return rows, columns


def _triangle(n: int, first_diagonal: int) -> tuple[Array, ...]:
    numbers = np.arange(n)
    return (numbers[:, None] + first_diagonal <= numbers).nonzero()


def _full(shape: tuple[int, ...], name: str | None, pattern: Any = None) -> Expression:
    rows, columns = _checked(shape, name)
    return _variable(shape, np.divmod(np.arange(rows * columns), columns), 0, name, pattern)


def _variable(shape: tuple[int, ...], entries: Any, mirror: int, name: str | None, pattern: Any = None) -> Expression:
    rows, columns = entries
    if pattern is not None:
        is_free = _mask(pattern, shape, mirror)[rows, columns]
        rows, columns = rows[is_free], columns[is_free]
    return Expression(Unknown(MatrixVariable(0, node_shape(shape), rows, columns, mirror), name), None, shape, name)


def _mask(pattern: Any, shape: tuple[int, ...], mirror: int) -> Array:
    mask = as_array(pattern, "pattern") != 0
    if mask.shape != shape:
        raise ValueError(f"pattern must have the variable's shape {shape}, got {mask.shape}")
    if mirror and (mask != mask.T).any():
        i, j = np.argwhere(mask & ~mask.T)[0]
        raise ValueError(f"pattern must be symmetric, but it has entry [{i}, {j}] and not entry [{j}, {i}]")
    return mask.reshape(node_shape(shape))
