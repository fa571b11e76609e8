"""Eigenvalues and norms of ``A(x) = A[0] + sum x[k] A[k + 1]`` (Vandenberghe and Boyd 1996, section 2)."""

from typing import Any

import numpy as np

from ..expressions.expression import Expression
from ..expressions.functions import block, trace
from ..expressions.variables import scalar, symmetric, vector
from ..numerics.arguments import as_count
from ..numerics.arrays import Array
from ..problems import Problem
from .optimum import Optimum, pencil, shaped, symmetric_data


def _unknowns(matrices: Array) -> Expression:
    if len(matrices) < 2:
        raise ValueError("matrices must list A[0] and at least one more")
    return vector(len(matrices) - 1)


def minimize_largest_eigenvalue(matrices: Any, **options: Any) -> Optimum:
    """Minimize t such that ``A(x) <= tI``."""
    A = symmetric_data(matrices, "matrices", None)
    x, t = _unknowns(A), scalar()
    return Optimum.of(Problem([pencil(A, x) << t * np.eye(A.shape[1])], minimize=t).solve(**options), x)


def minimize_largest_eigenvalues(matrices: Any, count: int, **options: Any) -> Optimum:
    """Minimize the sum of the `count` largest eigenvalues: ``count t + tr X`` with ``A(x) <= tI + X``, ``X >= 0``."""
    A = symmetric_data(matrices, "matrices", None)
    if as_count(count, "count") > A.shape[1]:
        raise ValueError(f"count must be at most {A.shape[1]}, got {count}")
    x, t, X = _unknowns(A), scalar(), symmetric(A.shape[1])
    problem = Problem([pencil(A, x) << t * np.eye(A.shape[1]) + X, X >> 0], minimize=count * t + trace(X))
    return Optimum.of(problem.solve(**options), x)


def minimize_spectral_norm(matrices: Any, **options: Any) -> Optimum:
    """Minimize t such that ``[[tI, A(x)], [A(x)', tI]] >= 0``, from the feasible pair that this problem always has."""
    A = shaped(matrices, "matrices", None, None, None)
    x, t, (rows, columns) = _unknowns(A), scalar(), A.shape[1:]
    bound = block([[t * np.eye(rows), pencil(A, x)], [..., t * np.eye(columns)]]) >> 0
    if "start" not in options:
        options = {
            "start": {t: 2 * np.linalg.norm(A[0], 2) or 1.0},
            "dual_start": {bound: np.eye(rows + columns) / (rows + columns)},
        } | options
    return Optimum.of(Problem([bound], minimize=t).solve(**options), x)
