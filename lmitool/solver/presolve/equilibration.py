"""Diagonal scaling of the inequalities, so that the start and the tolerances do not depend on units."""

import numpy as np

from ...numerics.arrays import Array, largest_size
from ..operator import Operator
from ..second_order import MixedCone

_SWEEPS = 8


def row_scales(operator: Operator) -> Array:
    """Return powers of two D such that the nonzeros of ``D F_k D`` have one root mean square in every row.

    Rows and variables are normalized in turn, as in Sinkhorn's method; the constant counts as one more variable.
    Plain norms would not do: they inflate a row merely for having few variables.
    """
    cone, squared, pattern = operator.cone, operator.squared(), operator.pattern()
    column_counts = pattern.adjoint(np.ones(cone.size))
    entry_counts = pattern.apply(np.ones(operator.count))
    row_shares = _reciprocal(cone.row_sums(entry_counts + pattern.constant))
    constant_count, exponents = np.count_nonzero(pattern.constant), np.zeros(cone.degree)
    if isinstance(cone, MixedCone):
        exponents = cone.balancing_exponents(operator.constant, entry_counts > 0)
    for _ in range(_SWEEPS):
        entries = cone.outer(np.exp2(exponents))
        mass = squared.apply(column_counts * _reciprocal(squared.adjoint(entries)))
        if (constant_mass := squared.constant.dot(entries)) > 0:
            mass += squared.constant * (constant_count / constant_mass)
        rows = cone.row_sums(mass * entries) * row_shares
        used = rows > 0
        logs = np.log2(rows[used])
        change = (logs - np.add.reduce(logs) / max(len(logs), 1)) / 2
        exponents[used] -= change
        if largest_size(change) < 0.5:
            break
    return np.exp2(np.rint(exponents / 2))


def start_scales(operator: Operator, x: Array | None) -> Array:
    """Return powers of two that give ``F(x)`` a unit diagonal if x is inside, and else the `row_scales`."""
    value = None if x is None else operator.constant + operator.apply(x)
    if value is None or not operator.cone.is_interior(value):
        return row_scales(operator)
    return np.exp2(-np.rint(np.log2(value[operator.cone.diagonal]) / 2))


def column_norms(operator: Operator) -> Array:
    """Estimate the Frobenius norm of each coefficient matrix; a variable that appears nowhere gets 1."""
    squares = operator.squared().adjoint(np.ones(operator.cone.size))
    return np.sqrt(np.where(squares > 0, squares, 1.0))


def _reciprocal(values: Array) -> Array:
    return np.divide(1.0, values, out=np.zeros(values.shape), where=values > 0)
