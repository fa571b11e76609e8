"""The kinds of variables. In `Solution.x` they stand in the order of creation, each row by row."""

from typing import Any

import numpy as np

from ..numerics.arguments import as_count
from ..numerics.coefficients import MatrixVariable
from ..numerics.limits import require_memory
from .expression import Expression, node_shape
from .nodes import Unknown


def scalar(*, name: str | None = None) -> Expression:
    """Make a real scalar variable."""
    return _full((), name)


def vector(n: int, *, name: str | None = None) -> Expression:
    """Make a real variable of shape ``(n,)``."""
    return _full((as_count(n, "n"),), name)


def matrix(rows: int, columns: int, *, complex: bool = False, name: str | None = None) -> Expression:
    """Make a matrix variable with no structure; a complex one has its real part first in `Solution.x`."""
    shape = as_count(rows, "rows"), as_count(columns, "columns")
    real = _full(shape, name)
    return Expression(real._real, _full(shape, name)._real, shape, name) if complex else real


def symmetric(n: int, *, name: str | None = None) -> Expression:
    """Make a real variable with ``X' = X``; its upper triangle is free."""
    shape = _checked((as_count(n, "n"),) * 2, name)
    return _variable(shape, np.triu_indices(n), 1, name)


def skew(n: int, *, name: str | None = None) -> Expression:
    """Make a real variable with ``X' = -X``; the entries above its diagonal are free."""
    shape = _checked((as_count(n, "n"),) * 2, name)
    return _variable(shape, np.triu_indices(n, 1), -1, name)


def diagonal(n: int, *, name: str | None = None) -> Expression:
    """Make a real diagonal matrix variable."""
    shape = _checked((as_count(n, "n"),) * 2, name)
    return _variable(shape, np.diag_indices(n), 0, name)


def hermitian(n: int, *, name: str | None = None) -> Expression:
    """Make a complex variable with ``X.H = X``: a symmetric variable plus 1j times a skew one."""
    real, imaginary = symmetric(n, name=name), skew(n, name=name)
    return Expression(real._real, imaginary._real, real.shape, name)


def _checked(shape: tuple[int, ...], name: str | None) -> tuple[int, int]:
    if name is not None and not isinstance(name, str):
        raise TypeError(f"name must be a string, got {type(name).__name__}")
    rows, columns = node_shape(shape)
    require_memory(128.0 * rows * columns, f"a variable of shape {shape}")
    return rows, columns


def _full(shape: tuple[int, ...], name: str | None) -> Expression:
    rows, columns = _checked(shape, name)
    return _variable(shape, np.divmod(np.arange(rows * columns), columns), 0, name)


def _variable(shape: tuple[int, ...], entries: Any, mirror: int, name: str | None) -> Expression:
    return Expression(
        Unknown(MatrixVariable(0, node_shape(shape), entries[0], entries[1], mirror), name), None, shape, name
    )
