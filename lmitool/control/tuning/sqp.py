"""Sequential quadratic programming for the largest of smooth pieces, under an exact penalty for the hard ones.

The Hessian is that of Powell's damped BFGS. A step that fails gets a second-order correction, and is then shortened.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from scipy.linalg import solve_triangular
from scipy.optimize import lsq_linear, nnls

from ...numerics.arrays import Array
from ...numerics.deadline import checkpoint
from .measures.pieces import Pieces

# It takes the parameters, and returns None where the loop has no finite value.
Function = Callable[[Array], Pieces | None]

_SUFFICIENT, _SHORTER, _MOST_SHORTENINGS = 1e-3, 0.3, 10
# The quadratic program gets this curvature in its levels, which makes it a least-distance problem.
_CURVATURE = 0.01
# A descent has settled if so many steps gain less than this.
_PATIENCE, _LEAST_GAIN = 12, 1e-4
# Before this release, nnls solves normal equations, which fail for the nearly dependent pieces of a flat peak.
_HAS_STABLE_NNLS = np.lib.NumpyVersion(scipy.__version__) >= "1.15.0"
_TAKEN_IN = 8


class Chart(NamedTuple):
    """The variables of a descent. A parameter is ``size x``, ``size sinh(x)`` if it `is_wide`, or ``size exp(x)``."""

    sizes: Array
    is_wide: Array
    is_positive: Array
    low: Array
    high: Array

    def parameters(self, x: Array) -> Array:
        plain = np.where(self.is_positive, np.exp(x), np.where(self.is_wide, np.sinh(x), x))
        return np.clip(self.sizes * plain, self.low, self.high)

    def variables(self, parameters: Array) -> Array:
        plain = parameters / self.sizes
        return np.where(self.is_positive, np.log(plain), np.where(self.is_wide, np.arcsinh(plain), plain))

    def slopes(self, x: Array) -> Array:
        slopes = self.sizes * np.where(self.is_positive, np.exp(x), np.where(self.is_wide, np.cosh(x), 1.0))
        return np.where(self.low < self.high, slopes, 0.0)


class _Step(NamedTuple):
    change: Array
    multipliers: Array


@dataclass(eq=False)
class Sqp:
    """A minimization that can be resumed, also with a function that has changed a little."""

    chart: Chart
    x: Array
    steps: Array
    penalty: float = 30.0
    has_settled: bool = False

    def __post_init__(self) -> None:
        """`steps` has the size of a first step in each variable."""
        self._hessian: Array | None = None
        # After a step had to be shortened, the next ones at most double.
        self._radius = np.inf
        self.merit = np.inf
        self.trail: list[tuple[float, Array]] = []

    @property
    def parameters(self) -> Array:
        return self.chart.parameters(self.x)

    def run(self, function: Function, count: int, is_done: Callable[[Pieces], bool]) -> int:
        """Take at most so many steps, and return how many."""
        pieces = self._at(function, self.x)
        self.has_settled, self.merit = pieces is None, self._merit(pieces)
        merits, self.trail = [self.merit], []
        while pieces is not None and len(merits) <= count and not (self.has_settled or is_done(pieces)):
            checkpoint()
            if not pieces.violation:
                self.trail.append((pieces.objective, self.parameters))
            moved = self._advanced(function, pieces)
            if moved is None:
                self.has_settled, self._hessian = self._hessian is None, None
                self._radius = np.inf
            else:
                pieces, self.merit = moved, self._merit(moved)
            merits.append(self.merit)
            self.has_settled |= len(merits) > _PATIENCE and merits[-1 - _PATIENCE] - self.merit < _LEAST_GAIN
        return len(merits) - 1

    def _at(self, function: Function, x: Array) -> Pieces | None:
        pieces = function(self.chart.parameters(x))
        if pieces is None or not (np.isfinite(pieces.values).all() and np.isfinite(pieces.gradients).all()):
            return None
        return pieces._replace(gradients=pieces.gradients * (self.chart.slopes(x) * self.steps))

    def _merit(self, pieces: Pieces | None) -> float:
        return np.inf if pieces is None else pieces.objective + self.penalty * pieces.violation

    def _advanced(self, function: Function, pieces: Pieces) -> Pieces | None:
        """Move to a better point, and return its pieces."""
        try:
            root = np.eye(len(self.x)) if self._hessian is None else np.linalg.cholesky(self._hessian)
            step = self._step(pieces, root)
        except (np.linalg.LinAlgError, RuntimeError):  # the second is that of an unfinished nnls
            return None
        change = step.change * min(1.0, self._radius / float(np.linalg.norm(step.change) + 1e-300))
        promised = self.merit - self._merit(pieces._replace(values=pieces.values + pieces.gradients @ change))
        if not promised > 1e-3 * _LEAST_GAIN:
            self.has_settled, self._radius = self._radius == np.inf, np.inf
            return pieces
        for attempt in range(_MOST_SHORTENINGS):
            wanted = self.merit - _SUFFICIENT * promised * _SHORTER**attempt
            tried, trial = change, self._at(function, self.x + self.steps * change)
            if trial is not None and self._merit(trial) > wanted and not attempt:
                tried = self._corrected(pieces, trial, change, root)
                trial = self._at(function, self.x + self.steps * tried)
            if trial is not None and self._merit(trial) <= wanted:
                self._update(tried, pieces, trial, step.multipliers)
                self.x = self.x + self.steps * tried
                radius = 2 * float(np.linalg.norm(tried))
                self._radius = radius if attempt else max(self._radius, radius)
                return trial
            change = _SHORTER * change
        return None

    def _corrected(self, pieces: Pieces, trial: Pieces, change: Array, root: Array) -> Array:
        """Solve again with the values that the pieces really took, and with those that appeared."""
        numbers, goes_on = pieces.successors(trial)
        values = np.where(goes_on, trial.values[numbers] - pieces.gradients @ change, pieces.values)
        new = trial.at(np.setdiff1d(np.arange(len(trial.values)), numbers[goes_on]))
        both = Pieces.joined([pieces._replace(values=values), new._replace(values=new.values - new.gradients @ change)])
        try:
            return self._step(both, root).change
        except RuntimeError:
            return _SHORTER * change

    def _step(self, pieces: Pieces, root: Array) -> _Step:
        """Minimize the linearized merit plus half the Hessian's form, by Lawson and Hanson's least-distance method."""
        count, unit, identity = len(self.x), _CURVATURE**-0.5, np.eye(len(self.x))
        room = [(self.chart.variables(end) - self.x) / self.steps for end in (self.chart.low, self.chart.high)]
        low, high = (np.isfinite(end) & (self.chart.low < self.chart.high) for end in room)
        slopes = np.vstack([-pieces.gradients, identity[low], -identity[high], np.zeros((1, count))])
        levels = np.zeros((len(slopes), 2))
        levels[: len(pieces.values)] = np.column_stack([~pieces.is_hard, pieces.is_hard])
        levels[-1, 1] = 1
        # The two levels are `unit (y - unit)`, the hard one divided by the penalty.
        levels = levels * unit / [1, self.penalty]
        values = np.where(pieces.is_hard, pieces.values, pieces.values - pieces.objective)
        sides = np.concatenate([values, room[0][low], -room[1][high], [0.0]]) + unit * levels.sum(axis=1)
        rows = np.hstack([solve_triangular(root, slopes.T, lower=True, check_finite=False).T, levels])
        lengths = np.linalg.norm(rows, axis=1)
        matrix, target = np.column_stack([rows, sides]).T / lengths, np.eye(1, count + 3, count + 2)[0]
        weights = _nonnegative_fit(matrix, target)
        residual = matrix @ weights - target
        change = solve_triangular(root.T, -residual[:count] / residual[-1], check_finite=False)
        return _Step(change, (weights / lengths / -residual[-1])[: len(pieces.values)])

    def _update(self, change: Array, before: Pieces, after: Pieces, multipliers: Array) -> None:
        numbers, goes_on = before.successors(after)
        turn = (multipliers * goes_on) @ (after.gradients[numbers] - before.gradients)
        hessian = np.eye(len(change)) if self._hessian is None else self._hessian
        image = hessian @ change
        old, new = change @ image, change @ turn
        if new < 0.2 * old:
            turn = image + (turn - image) * 0.8 * old / (old - new)
        self._hessian = hessian + np.outer(turn, turn) / (change @ turn) - np.outer(image, image) / old


def _nonnegative_fit(matrix: Array, target: Array) -> Array:
    most = 10 * matrix.shape[1] + 100
    if _HAS_STABLE_NNLS:
        return nnls(matrix, target, maxiter=most)[0]
    # The least-squares start of bvls has every weight free. So it begins with few, and takes in those that help.
    weights, chosen = np.zeros(matrix.shape[1]), np.zeros(matrix.shape[1], bool)
    for _ in range(most):
        slopes = np.where(chosen, 0, (target - matrix @ weights) @ matrix)
        if slopes.max() < 1e-13:
            break
        chosen[np.argsort(-slopes)[:_TAKEN_IN]] = True
        weights[chosen] = lsq_linear(matrix[:, chosen], target, (0, np.inf), "bvls", tol=1e-14).x
    return weights
