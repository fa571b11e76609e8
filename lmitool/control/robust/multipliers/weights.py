"""The weights of a model's integral quadratic constraints, by the KYP lemma.

With the filters in the system, the engine solves::

    maximize t   subject to   [[A'P + PA, PB], [B'P, 0]] + sum left' W right + tI <= 0

over P and weights W of the right signs and a fixed total trace. P occurs only there, so the engine can eliminate it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ....claims.robust.constraints import Constrained, Kind
from ....claims.robust.response import StableResponse
from ....expressions.functions import trace
from ....expressions.variables import diagonal, matrix, scalar, symmetric
from ....numerics.arrays import Array, symmetrized
from ....problems import Problem, Solution
from ....problems.runs import solve_unchecked
from ....solver import Iteration, Options
from ....systems.coordinates import working_coordinates
from ....systems.system import System
from ...dissipation import storage_change

# A search for a margin ends once its gap is the first share of a positive one, or its bound is clearly negative.
_CENTRAL, _FAINT, _ACCURACY = 0.5, 1e-9, 1e-8
_GRID_POINTS = 200


class WeightProblem:
    """The constraints in good units.

    Parameters
    ----------
    units
        The typical size of each input.
    """

    def __init__(self, problem: Constrained, response: StableResponse, units: Array, options: Options) -> None:
        self._constraints, self.newton = problem.constraints, ""
        self._options = replace(options, tol=_ACCURACY, verbose=False, phase1="infeasible")
        grid = response.grid[:: 1 + len(response.grid) // _GRID_POINTS]
        peaks = np.linalg.norm(response(np.append(grid, np.abs(response.poles.imag))) * units, axis=2).max(axis=0)
        self._scales, factors = self._row_scales(*np.split(peaks, 2))
        A, B, C, D = response.continuous
        speed = np.sqrt(np.abs(response.poles).min() * np.abs(response.poles).max()) if len(A) else 1.0
        system = System(A / speed, B * units / speed, factors[:, None] * C, factors[:, None] * D * units)
        self._system = working_coordinates([system]).system(system) if len(A) else system

    def _row_scales(self, lefts: Array, rights: Array) -> tuple[list[Array], Array]:
        """Return for each weight the scales of its rows, and for each output the factor that makes it about 1."""
        scales, factors, start = [], [], 0
        for constraint in self._constraints:
            own = slice(start, start := start + constraint.size * len(constraint.pairs))
            left, right = (side[own].reshape(-1, constraint.size) for side in (lefts, rights))
            sizes = (left * right).max(axis=0)
            scales.append(np.where(sizes > 0, sizes, 1.0) ** -0.5)
            left, right = ((side * scales[-1]).max(axis=1, keepdims=True) for side in (left, right))
            evening = np.where(left * right > 0, np.sqrt(right / left), 1.0)
            factors.append([(scales[-1] * evening).ravel(), (scales[-1] / evening).ravel()])
        return scales, np.concatenate(factors, axis=1).ravel()

    def _pairs(self) -> Iterator[list[tuple[Array, Array]]]:
        """Yield each constraint's pairs, as maps from the state and the inputs."""
        left, right = np.split(np.hstack([self._system.C, self._system.D]), 2)
        start = 0
        for constraint in self._constraints:
            rows = [slice(start, start := start + constraint.size) for _ in constraint.pairs]
            yield [(left[own], right[own]) for own in rows]

    def _posed(self, count: int) -> tuple[Any, list[Any], list[Any], Any]:
        """Return the inequality's matrix for the first constraints, their weights, signs and total trace."""
        states, size = self._system.nstates, self._system.nstates + self._system.ninputs
        total = storage_change(self._system, symmetric(states)) if states else np.zeros((size, size))
        weights, signs, traces = [], [], []
        for constraint, pairs in zip(self._constraints[:count], self._pairs(), strict=False):
            weights.append(W := _variable(constraint.kind, constraint.size))
            half: Any = sum(left.T @ W @ right for left, right in pairs) / 2
            total = total + half + half.T
            if constraint.kind not in ("diagonal", "symmetric"):
                signs.append(W + W.T >> 0)
                traces.append(trace(W))
        return total, weights, signs, sum(traces)

    def _values(self, solution: Solution, weights: list[Any]) -> tuple[Array, ...]:
        self.newton, values = solution.newton, []
        for constraint, W, scales in zip(self._constraints, weights, self._scales, strict=False):
            value = np.atleast_2d(solution[W]) * np.outer(scales, scales)
            values.append(value if constraint.kind == "accretive" else symmetrized(value))
        return tuple(values)

    def feasible_weights(self) -> tuple[Array, ...] | None:
        """Return weights from the middle of those that serve, if there seem to be any."""
        (total, weights, signs, mass), t = self._posed(len(self._constraints)), scalar()
        problem = Problem([total + t * np.eye(total.shape[0]) << 0, *signs, mass == len(signs)], minimize=-t)
        solution = solve_unchecked(problem, replace(self._options, callback=_is_clear))
        return self._values(solution, weights) if solution.x is not None and solution[t] > 0 else None

    def least_gain(self, tol: float) -> tuple[float, tuple[Array, ...]] | None:
        """Return about the least factor on the last constraint's gain for which weights exist, and those weights."""
        (total, weights, signs, _), square = self._posed(len(self._constraints) - 1), scalar()
        forms = [left.T @ right for left, right in list(self._pairs())[-1]]
        outputs, inputs = (sum(form for form in forms if sign * form.trace() > 0) for sign in (1, -1))
        problem = Problem([total + outputs + square * inputs << 0, *signs], minimize=square)
        solution = solve_unchecked(problem, replace(self._options, tol=max(tol, _ACCURACY), callback=_is_hopeless))
        is_found = solution.x is not None and solution.history and solution.history[-1].primal_residual < tol
        if not is_found or not (least := float(solution[square])) > 0:
            return None
        return least**0.5, (*self._values(solution, weights), least * np.diag(self._scales[-1] ** 2))


def _variable(kind: Kind, size: int) -> Any:
    if kind in ("positive", "diagonal"):
        return diagonal(size)
    return matrix(size, size) if kind == "accretive" else symmetric(size)


def _is_clear(row: Iteration) -> bool:
    is_positive = row.primal_residual < _FAINT and row.gap < -_CENTRAL * row.objective
    return is_positive or (row.dual_residual < _FAINT and row.dual_objective > -_FAINT)


def _is_hopeless(row: Iteration) -> bool:
    return row.dual_objective > 1 / _FAINT
