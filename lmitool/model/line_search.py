"""One-dimensional searches whose trials may be infeasible or inconclusive."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

_MOST_BISECTIONS, _MOST_STRIDES = 120, 14
_STRIDE = 8.0
# The bisection ends at this share of the wanted width, which leaves room to step over an inconclusive trial.
_AIM = 0.45


class Boundary(NamedTuple):
    """`inside` is proven feasible and `outside` proven infeasible, or None if nothing was."""

    inside: float
    outside: float | None


def bisect(
    trial: Callable[[float], bool | None], inside: float, limit: float, tol: float, *, floor: float = 0.0
) -> Boundary:
    """Find where feasibility ends between a feasible point and `limit`, which may be infinite.

    `trial` returns True for proven feasible, False for proven infeasible and None for unknown.
    The bracket's width is `tol` relative, or `floor`, unless trials near the end are inconclusive.
    """
    search = _Bisection(trial, inside, limit, tol, floor)
    if search.overshoot():
        search.close_in()
        search.step_back()
    return Boundary(search.inside, search.outside)


class _Bisection:
    """`edge` is the nearest point beyond `inside` that is not known to be feasible; `outside` is known not to be."""

    def __init__(
        self, trial: Callable[[float], bool | None], inside: float, limit: float, tol: float, floor: float
    ) -> None:
        self._trial, self._limit, self._tol, self._floor = trial, limit, tol, floor
        self._sign = 1.0 if limit > inside else -1.0
        self.inside, self.edge = inside, limit
        self.outside: float | None = None

    @property
    def _width(self) -> float:
        return max(self._tol * abs(self.inside), self._floor)

    def _beyond(self, value: float) -> float:
        return self._sign * (value - self.inside)

    def _attempt(self, value: float) -> bool | None:
        found = self._trial(value)
        if found:
            self.inside = value
            if self._beyond(self.edge) <= 0:
                self.edge = self._limit if self.outside is None else self.outside
        else:
            self.edge = min(self.edge, value, key=self._beyond)
            if found is False:
                self.outside = value
        return found

    def overshoot(self) -> bool:
        """Find a point that is not feasible, or tell that there seems to be none."""
        if np.isfinite(self._limit):
            return not self._attempt(self._limit)
        step = max(abs(self.inside), self._floor / self._tol) or 1.0
        return not all(self._attempt(self.inside + self._sign * step * _STRIDE**k) for k in range(_MOST_STRIDES))

    def close_in(self) -> None:
        """Move `inside` up to the edge."""
        for _ in range(_MOST_BISECTIONS):
            inside, edge = self.inside, self.edge
            spans_decades = inside * edge > 0 and max(edge / inside, inside / edge) > 10
            middle = float(np.sign(edge) * np.sqrt(inside * edge) if spans_decades else (inside + edge) / 2)
            aim = _AIM * self._width * (2 if edge == self.outside else 1)
            if self._beyond(edge) <= aim or middle in (inside, edge):
                return
            self._attempt(middle)

    def step_back(self) -> None:
        """Leave inconclusive trials behind in ever longer strides, until one is decisive."""
        distance = 0.0
        for _ in range(_MOST_STRIDES):
            distance = max(_STRIDE * distance, 2 * _AIM * self._width, 2 * self._beyond(self.edge))
            if self.edge == self.outside or distance >= self._beyond(
                self._limit if self.outside is None else self.outside
            ):
                return
            found = self._attempt(self.inside + self._sign * distance)
            if found is False:
                return
            if found:  # the edge was only a trial that the engine could not decide
                if not (np.isfinite(self.edge) or self.overshoot()):
                    return
                self.close_in()
                distance = 0.0


def minimize_over(cost: Callable[[float], float], grid: np.ndarray, tol: float) -> float | None:
    """Return the best point from a scan of `grid` and Brent's method around its best; infinity means infeasible.

    While nothing is feasible the grid is refined, up to eight-fold. `tol` is a share of the grid's extent.
    """
    values: dict[float, float] = {}

    def evaluated(point: float) -> float:
        if (point := float(point)) not in values:
            values[point] = cost(point)
        return values[point]

    for _ in range(4):
        scan = np.array([evaluated(point) for point in grid])
        if (scan < np.inf).any():
            break
        grid = np.sort(np.concatenate([grid, (grid[1:] + grid[:-1]) / 2]))
    else:
        return None
    k = int(scan.argmin())
    if np.isfinite(scan[k]):
        # Infeasible points get a finite value that rises away from the best one, which keeps the cost unimodal.
        ceiling = scan[np.isfinite(scan)].max() + 1e3 * (abs(scan[k]) + 1e-300)

        def finite(point: float) -> float:
            return min(evaluated(point), ceiling + abs(ceiling) * abs(point - grid[k]) / np.ptp(grid))

        bounds = grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)]
        minimize_scalar(finite, bounds=bounds, method="bounded", options={"xatol": tol * np.ptp(grid)})
    return min(values, key=values.__getitem__)
