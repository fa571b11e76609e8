"""Approximation, structures, statistics and geometry (Vandenberghe and Boyd 1996, section 2)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..expressions.expression import linear_combination
from ..expressions.functions import block, diag, quadratic_forms, sum_entries
from ..expressions.variables import scalar, symmetric, vector
from ..numerics.arguments import require_positive
from ..problems import Problem
from .optimum import Optimum, as_quadratic, shaped, symmetric_data
from .programs import homogeneous


def log_chebyshev(A: Any, b: Any, **options: Any) -> Optimum:
    """Minimize the largest ``abs(log(Ax) - log(b))``: the logarithm of the least t with ``1 / t <= Ax / b <= t``."""
    rows = shaped(A, "A", None, None)
    targets = shaped(b, "b", len(rows))
    if targets.min() <= 0:
        raise ValueError("b must be positive")
    x, t = vector(rows.shape[1]), scalar()
    ratios = rows / targets[:, None]
    solution = Problem([ratios @ x <= t, *(block([[row @ x, 1], [1, t]]) >> 0 for row in ratios)], minimize=t).solve(
        **options
    )
    found = Optimum.of(solution, x)
    return Optimum(float(np.log(max(found.value, 1.0))), found.x, solution)


def truss_design(
    stiffnesses: Any,
    load: Any,
    lengths: Any,
    volume: float,
    *,
    areas: tuple[float, float] = (0.0, np.inf),
    **options: Any,
) -> Optimum:
    """Size the bars for the least compliance ``f' inv(K) f``, where ``K = sum x[k] stiffnesses[k]``, within a volume.

    The bound t on the compliance is ``[[t, f'], [f, K]] >= 0``; `areas` limits each x.
    """
    require_positive("volume", volume)
    bars = symmetric_data(stiffnesses, "stiffnesses", None)
    x, t = vector(len(bars)), scalar()
    stiff = block([[t, shaped(load, "load", bars.shape[1])[None]], [..., linear_combination(x, bars)]]) >> 0
    limits = [shaped(lengths, "lengths", len(bars)) @ x <= volume, x >= areas[0]] + (
        [x <= areas[1]] if areas[1] < np.inf else []
    )
    return Optimum.of(Problem([stiff, *limits], minimize=t).solve(**options), x)


def separating_ellipsoid(inside: Any, outside: Any, **options: Any) -> Optimum:
    """Find the most spherical ellipsoid that holds the rows of `inside` and none of `outside`.

    The result's x is the matrix ``[[A, b], [b', c]]`` of the set ``x'Ax + 2 b'x + c <= 0``, with ``I <= A <= value I``.
    The value is the squared ratio of its longest to its shortest axis.
    """
    within = shaped(inside, "inside", None, None)
    n = within.shape[1]
    M, ratio = symmetric(n + 1), scalar()

    def levels(points: np.ndarray) -> Any:
        return quadratic_forms(np.column_stack([points, np.ones(len(points))]), M)

    constraints = [
        levels(within) <= 0,
        levels(shaped(outside, "outside", None, n)) >= 0,
        M[:n, :n] >> np.eye(n),
        M[:n, :n] << ratio * np.eye(n),
    ]
    return Optimum.of(Problem(constraints, minimize=ratio).solve(**options), M)


def educational_testing(covariance: Any, **options: Any) -> Optimum:
    """Maximize ``sum(d)`` such that ``covariance - diag(d) >= 0`` and ``d >= 0``: the errors' largest share."""
    matrix = symmetric_data(covariance, "covariance")
    d = vector(len(matrix))
    return Optimum.of(Problem([diag(d) << matrix, d >= 0], maximize=sum_entries(d)).solve(**options), d)


def smallest_enclosing_sphere(ellipsoids: Sequence[Any], **options: Any) -> Optimum:
    """Return the radius, and the centre as x, of the least sphere around ellipsoids; by the S-procedure for each.

    Each is an `Ellipsoid`, or (A, b, c) for ``x'Ax + 2 b'x + c <= 0``.
    """
    forms: list[np.ndarray] = []
    for k, item in enumerate(ellipsoids):
        item = (
            (item.P, -item.P @ item.center, item.center @ item.P @ item.center - 1) if hasattr(item, "center") else item
        )
        forms.append(homogeneous(as_quadratic(item, f"ellipsoids[{k}]", len(forms[0]) - 1 if forms else None)))
    if not forms:
        raise ValueError("ellipsoids must not be empty")
    n = len(forms[0]) - 1
    centre, offset, squared, weights = vector(n), scalar(), scalar(), vector(len(forms))
    sphere = block([[np.eye(n), -centre], [..., offset]])
    constraints = [sphere << weights[k] * form for k, form in enumerate(forms)]
    problem = Problem(
        [*constraints, weights >= 0, block([[np.eye(n), centre], [..., squared + offset]]) >> 0], minimize=squared
    )
    found = Optimum.of(problem.solve(**options), centre)
    return Optimum(float(np.sqrt(max(found.value, 0.0))), found.x, found.solution)
