"""Linear and quadratic programs (Vandenberghe and Boyd 1996, section 2). A quadratic (A, b, c) is x'Ax + 2 b'x + c."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..expressions.constraint import Constraint
from ..expressions.expression import Expression
from ..expressions.functions import block
from ..expressions.variables import scalar, vector
from ..problems import Problem
from .optimum import Optimum, Quadratic, as_quadratic, shaped


def linear_program(c: Any, A: Any, b: Any, A_eq: Any = None, b_eq: Any = None, **options: Any) -> Optimum:
    """Minimize c'x such that ``Ax <= b`` and ``A_eq x = b_eq``; x has no sign unless A gives it one."""
    cost = shaped(c, "c", None)
    x, rows = vector(len(cost)), shaped(A, "A", None, len(cost))
    constraints = [rows @ x <= shaped(b, "b", len(rows))]
    if A_eq is not None or b_eq is not None:
        rows = shaped(A_eq, "A_eq", None, len(cost))
        constraints.append(rows @ x == shaped(b_eq, "b_eq", len(rows)))
    return Optimum.of(Problem(constraints, minimize=cost @ x).solve(**options), x)


def _quadratics(objective: Any, constraints: Sequence[Any]) -> dict[str, Quadratic]:
    first = as_quadratic(objective, "objective")
    return {"objective": first} | {
        f"constraints[{k}]": as_quadratic(item, f"constraints[{k}]", len(first[1]))
        for k, item in enumerate(constraints)
    }


def convex_qcqp(objective: Any, constraints: Sequence[Any] = (), **options: Any) -> Optimum:
    """Minimize a convex quadratic such that others are at most 0.

    With ``A = R'R``, each is ``[[I, Rx], [x'R', -2 b'x - c]] >= 0``.
    """
    quadratics = _quadratics(objective, constraints)
    x, t = vector(len(quadratics["objective"][1])), scalar()

    def below(name: str, level: Expression | float) -> Constraint:
        A, b, c = quadratics[name]
        values, vectors = np.linalg.eigh(A)
        if values[0] < -1e-10 * np.abs(values).max():
            raise ValueError(f"{name} is not convex: A has the eigenvalue {values[0]:.3g}; use shor_bound")
        root, room = (vectors * np.sqrt(np.abs(values))).T[values > 1e-14 * values[-1]], level - 2 * b @ x - c
        return block([[np.eye(len(root)), root @ x], [..., room]]) >> 0 if len(root) else room >= 0

    return Optimum.of(
        Problem([below(name, t if name == "objective" else 0.0) for name in quadratics], minimize=t).solve(**options), x
    )


def shor_bound(objective: Any, constraints: Sequence[Any] = (), **options: Any) -> Optimum:
    """Bound a quadratic program below: the largest t with ``f0 - t + sum tau[k] fk >= 0`` everywhere, ``tau >= 0``.

    The result's x is the mean of the relaxation, which solves the problem when the bound is tight and unique.
    """
    first, *others = (homogeneous(quadratic) for quadratic in _quadratics(objective, constraints).values())
    t, weights = scalar(), [scalar() for _ in others]
    form = sum(
        (weight * other for weight, other in zip(weights, others, strict=True)),
        first - t * np.diag(np.eye(len(first))[-1]),
    )
    everywhere = form >> 0
    solution = Problem([everywhere, *(weight >= 0 for weight in weights)], maximize=t).solve(**options)
    has_mean = solution.x is not None and solution.ray is None
    return Optimum(solution.objective, solution.dual(everywhere)[:-1, -1] if has_mean else None, solution)


def homogeneous(quadratic: Quadratic) -> np.ndarray:
    """Return the matrix of the quadratic as a form in ``[x; 1]``."""
    A, b, c = quadratic
    return np.block([[A, b[:, None]], [b[None], np.full((1, 1), c)]])
