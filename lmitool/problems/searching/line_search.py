"""One-dimensional searches whose trials may be infeasible or inconclusive."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from ...numerics.balancing import unit_of

_MOST_TRIALS, _MOST_STRIDES, _MOST_BLIND_STRIDES = 120, 14, 4
_STRIDE, _AIM = 8.0, 0.9
# Where trials are inconclusive, each end of the bracket is located to this share of its width.
_INNER_SHARE, _OUTER_SHARE = 1 / 64, 1 / 4


class Boundary(NamedTuple):
    """`inside` is proven feasible and `outside` proven infeasible, or None if nothing was."""

    inside: float
    outside: float | None


def bisect(
    trial: Callable[[float], bool | None],
    inside: float,
    limit: float,
    tol: float,
    *,
    floor: float = 0.0,
    guess: float | None = None,
) -> Boundary:
    """Find where feasibility ends between a feasible point and `limit`, which may be infinite.

    `trial` returns True for proven feasible, False for proven infeasible and None for unknown.
    The bracket's width is `tol` relative, or `floor`, unless trials near the end are inconclusive.
    `guess` is a point that is expected to be just infeasible.
    """
    search = _Bisection(trial, inside, limit)
    step = unit_of(max(abs(inside), floor / tol))
    if not (search.overshoot(step) if guess is None else search.overshoot_from(guess, step)):
        return Boundary(search.inside, None)
    if search.outside is not None and abs(search.outside - search.inside) <= max(tol * abs(search.inside), floor):
        return Boundary(search.inside, search.outside)
    for _ in range(_MOST_TRIALS):
        point = search.next_point(_AIM * max(tol * abs(search.inside), floor))
        if point is None or point in (search.inside, search.outside, *search.undecided):
            break
        search.attempt(point)
    return Boundary(search.inside, search.outside)


class _Bisection:
    """A feasible point, an infeasible one if any is known, and the inconclusive trials between them."""

    def __init__(self, trial: Callable[[float], bool | None], inside: float, limit: float) -> None:
        self._trial, self._limit, self._sign = trial, limit, 1.0 if limit > inside else -1.0
        self.inside = inside
        self.outside: float | None = None
        self.undecided: list[float] = []

    def _distance(self, value: float | None) -> float:
        return np.inf if value is None else self._sign * (value - self.inside)

    def attempt(self, value: float) -> bool | None:
        found = self._trial(value)
        if found is None:
            self.undecided.append(value)
        elif found:
            self.inside = value
        else:
            self.outside = value
        between = (point for point in self.undecided if 0 < self._distance(point) < self._distance(self.outside))
        self.undecided = sorted(between, key=self._distance)
        return found

    def overshoot(self, step: float) -> bool:
        """Go out until a trial is infeasible, or the limit is reached; tell whether any trial was not feasible."""
        if np.isfinite(self._limit):
            return not self.attempt(self._limit)
        point = self.inside
        for k in range(_MOST_STRIDES):
            point += self._sign * step * _STRIDE**k
            if self.attempt(point) is False or len(self.undecided) > _MOST_BLIND_STRIDES:
                break
        return self.outside is not None or bool(self.undecided)

    def overshoot_from(self, guess: float, step: float) -> bool:
        """Try a guess, and ever longer strides from it, before `overshoot`."""
        origin = self.inside
        for k in range(_MOST_BLIND_STRIDES):
            point = guess if not k else origin + (guess - origin) * _STRIDE**k
            if self._distance(point) >= self._distance(self._limit):
                break
            if self.attempt(point) is False:
                return True
        return self.overshoot(step)

    def next_point(self, width: float) -> float | None:
        """Halve the gap on either side of the inconclusive trials, until they fill nearly all that is left."""
        total = self._distance(self.outside)
        if total <= width:
            return None
        if not self.undecided:
            return None if self.outside is None else middle(self.inside, self.outside)
        near, far = self.undecided[0], self.undecided[-1]
        if self.outside is None:
            return middle(self.inside, near) if self._distance(near) > width else None
        inner, outer = self._distance(near) / _INNER_SHARE, (total - self._distance(far)) / _OUTER_SHARE
        if max(inner, outer) <= total:
            return None
        return middle(self.inside, near) if inner > outer else middle(far, self.outside)


def middle(first: float, second: float) -> float:
    spans_decades = first * second > 0 and max(second / first, first / second) > 10
    return float(np.sign(first) * np.sqrt(first * second) if spans_decades else (first + second) / 2)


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
