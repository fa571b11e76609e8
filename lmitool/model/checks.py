"""Checks of points and certificates on the user's own expressions, in enclosures and without the engine."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ..proof import Check, Enclosure, is_positive_definite, prove_positive_definite
from ..solver.program import Array
from .constraint import Constraint
from .statement import Statement, log_determinant

_CONE_TOLERANCE = 1e-7


def feasibility(statement: Statement, x: Array, tolerance: float, *, strict_only: bool = False) -> list[Check]:
    """Prove each strict constraint. The others are proven if possible, and else checked to `tolerance`."""
    graph = statement.graph

    @cache
    def values(precise: bool) -> list[Enclosure]:
        return graph.evaluate(Enclosure.of(x, precise))[1:]

    @cache
    def blurred() -> list[Enclosure]:
        return graph.evaluate(Enclosure(x, tolerance * (1 + np.abs(x))))[1:]

    def check(k: int, constraint: Constraint) -> Check:
        claim = f"constraint {k} ({constraint.description})"
        if constraint.strict and constraint.kind == "entrywise":
            return Check(claim, values(False)[k].is_positive() or values(True)[k].is_positive())
        if constraint.strict:
            return Check(claim, prove_positive_definite(lambda precise: values(precise)[k]))
        if constraint.kind == "definite" and is_positive_definite(values(False)[k]):
            return Check(claim, True)
        if constraint.kind == "entrywise" and values(False)[k].is_positive():
            return Check(claim, True)
        value = blurred()[k]
        radius = value.radius + tolerance * np.abs(value.mid)
        slack = np.full(len(radius), radius.max(initial=0)) if constraint.kind == "definite" else radius
        return Check(claim, _holds_within(constraint, value.mid, slack), tolerance)

    return [check(k, c) for k, c in enumerate(statement.constraints) if c.strict or not strict_only]


def optimality(statement: Statement, x: Array, duals: Sequence[Array], tolerance: float, unit: float) -> list[Check]:
    """Check that the multipliers bound the objective to within ``tolerance * unit`` of its value at x."""
    graph = statement.graph
    residual = graph.gradient([Enclosure.of(np.ones((1, 1))), *(Enclosure.of(-dual) for dual in duals)])
    gap = float(residual.mid @ x)
    for value, dual, weight in zip(graph.evaluate(x)[1:], duals, statement.weights, strict=True):
        gap += float(np.vdot(value, dual))
        if weight:
            gap -= weight * (max(dual.shape) + log_determinant(value) + log_determinant(dual / weight))
    rounding = float(residual.radius @ np.abs(x))
    small = max(abs(gap), abs(float(residual.mid @ x))) <= tolerance * unit + rounding
    claim = f"the duality gap and the dual residual vanish beside {unit:.1e}"
    return [_dual_cone(statement, duals), Check(claim, bool(small), tolerance)]


def _holds_within(constraint: Constraint, value: Array, slack: Array) -> bool:
    if constraint.kind == "definite":
        return is_semidefinite(value + np.diag(slack))
    return bool(((np.abs(value) if constraint.kind == "equality" else -value) <= slack).all())


def is_semidefinite(matrix: Array) -> bool:
    """Test to a relative 1e-10 of each diagonal entry; rows of zeros are fine."""
    used = matrix.any(axis=1)
    matrix = matrix[np.ix_(used, used)]
    return is_positive_definite(Enclosure.of(matrix + 1e-10 * len(matrix) * np.diag(matrix.diagonal())))


def _dual_cone(statement: Statement, duals: Sequence[Array]) -> Check:
    inside = all(
        is_semidefinite(dual) if constraint.kind == "definite" else bool((dual >= 0).all())
        for constraint, dual in zip(statement.constraints, duals, strict=True)
        if constraint.kind != "equality"
    )
    return Check("the multipliers are positive semidefinite", inside, _CONE_TOLERANCE)
