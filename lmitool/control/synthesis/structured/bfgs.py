"""BFGS for nonsmooth functions (Lewis and Overton). SciPy's strong Wolfe line search stops at the first kink."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ....numerics.arrays import Array

_SUFFICIENT_DECREASE, _CURVATURE = 1e-4, 0.9
_LINE_TRIALS = 30
# The first step's length, in the units of the scales.
_FIRST_STEP = 0.3
# A descent has stalled if this many steps gain less than the tolerance.
_PATIENCE = 50


class Point(NamedTuple):
    """`norm` is the objective without penalties; it is infinite where a goal beside it is missed."""

    x: Array
    cost: float = np.inf
    gradient: Array = np.zeros(0)
    norm: float = np.inf


# Takes x and a ceiling. Where the cost exceeds the ceiling, it may be given as infinite.
Function = Callable[[Array, float], Point]


class Descent:
    """A minimization that can be resumed; `scales` are the typical sizes of the parameters."""

    def __init__(self, function: Function, start: Array, scales: Array, tolerance: float) -> None:
        self.function, self.scales, self.tolerance = function, scales, tolerance
        self.point = function(start, np.inf)
        self.has_settled = not (np.isfinite(self.point.cost) and self.point.gradient.any())
        self._inverse_hessian: Array | None = None
        self._costs = [self.point.cost]
        self.evaluations = 0

    def steps(self, evaluations: int, must_stop: Callable[[], bool]) -> Iterator[Point]:
        """Yield ever better points, for about this many evaluations."""
        limit = self.evaluations + evaluations
        while not self.has_settled and self.evaluations < limit and not must_stop():
            last = self.point
            self.point, meets_wolfe = self._line_search(self._direction(), must_stop)
            if meets_wolfe:
                self._update(self.point.x - last.x, self.point.gradient - last.gradient)
            else:
                self.has_settled = self._inverse_hessian is None and last.cost - self.point.cost <= self.tolerance
                self._inverse_hessian = None
            self._costs.append(self.point.cost)
            if len(self._costs) > _PATIENCE and self._costs[-_PATIENCE] - self.point.cost < self.tolerance:
                self.has_settled = True
            if self.point is not last:
                yield self.point

    def _direction(self) -> Array:
        if self._inverse_hessian is not None:
            return -self._inverse_hessian @ self.point.gradient
        scaled = self.scales * self.point.gradient
        return -_FIRST_STEP * self.scales * scaled / np.linalg.norm(scaled)

    def _line_search(self, direction: Array, must_stop: Callable[[], bool]) -> tuple[Point, bool]:
        """Bracket a step that meets the weak Wolfe conditions; failing that, return the best point met."""
        start = best = self.point
        slope, low, high, length = float(start.gradient @ direction), 0.0, np.inf, 1.0
        for _ in range(_LINE_TRIALS if slope < 0 else 0):
            ceiling = start.cost + _SUFFICIENT_DECREASE * length * slope
            trial = self.function(start.x + length * direction, ceiling)
            self.evaluations += 1
            if not trial.cost < ceiling:
                high = length
            elif trial.gradient @ direction >= _CURVATURE * slope:
                return trial, True
            else:
                low, best = length, min(best, trial, key=lambda point: point.cost)
            if must_stop():
                break
            length = 2 * low if high == np.inf else (low + high) / 2 if low else high / 3
        return best, False

    def _update(self, step: Array, change: Array) -> None:
        curvature, H = step @ change, self._inverse_hessian
        if not curvature > 0:
            return
        if H is None:
            H = np.diag(self.scales**2 * (np.sum((step / self.scales) ** 2) / curvature))
        image = H @ change / curvature
        half = np.outer(step, (1 + change @ image) / (2 * curvature) * step - image)
        self._inverse_hessian = H + half + half.T
