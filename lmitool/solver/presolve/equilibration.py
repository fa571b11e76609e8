"""Diagonal scaling of the inequalities, so that the start and the tolerances do not depend on units."""

import numpy as np

from ...numerics.arrays import Array
from ..operator import Operator

_SWEEPS = 8


def row_scales(operator: Operator) -> Array:
    """Return powers of two D such that the nonzeros of ``D F_k D`` have one root mean square in every row.

    Rows and variables are normalized in turn, as in Sinkhorn's method; the constant counts as one more variable.
    Plain norms would not do: they inflate a row merely for having few variables.
    """
    cone, squared, pattern = operator.cone, operator.squared(), operator.pattern()
    column_counts = pattern.adjoint(np.ones(cone.size))
    row_shares = _reciprocal(cone.row_sums(pattern.apply(np.ones(operator.count)) + pattern.constant))
    squares = np.ones(cone.degree)
    for _ in range(_SWEEPS):
        entries = cone.outer(squares)
        mass = squared.apply(column_counts * _reciprocal(squared.adjoint(entries)))
        mass += squared.constant * pattern.constant.sum() * _reciprocal(np.array(squared.constant @ entries))
        rows = cone.row_sums(mass * entries) * row_shares
        used = rows > 0
        if not used.any():
            break
        change = np.sqrt(rows[used] / np.exp(np.log(rows[used]).mean()))
        squares[used] /= change
        if np.abs(np.log2(change)).max() < 0.5:
            break
    return np.exp2(np.rint(np.log2(squares) / 2))


def column_norms(operator: Operator) -> Array:
    """Estimate the Frobenius norm of each coefficient matrix; a variable that appears nowhere gets 1."""
    squares = operator.squared().adjoint(np.ones(operator.cone.size))
    return np.sqrt(np.where(squares > 0, squares, 1.0))


def _reciprocal(values: Array) -> Array:
    return np.divide(1.0, values, out=np.zeros(values.shape), where=values > 0)
