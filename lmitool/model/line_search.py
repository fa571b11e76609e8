"""One-dimensional searches whose trials may be infeasible or inconclusive."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

_MOST_BISECTIONS = 120


class Boundary(NamedTuple):
    """`inside` is proven feasible and `outside` proven infeasible, or None if nothing was."""

    inside: float
    outside: float | None


def bisect(
    trial: Callable[[float], bool | None], inside: float, limit: float, tol: float, *, floor: float = 0.0
) -> Boundary:
    """Find where feasibility ends between a feasible point and `limit`, which may be infinite.

    `trial` returns True for proven feasible, False for proven infeasible and None for unknown.
    The bracket's width is `tol` relative, or `floor`.
    """
    sign = 1.0 if limit > inside else -1.0
    outside: float | None = None

    def attempt(value: float) -> bool:
        nonlocal inside, outside
        found = trial(value)
        if found is False:
            outside = value if outside is None or sign * value < sign * outside else outside
        elif found is not None:
            inside = value
        return found is not False and found is not None

    def width_at(value: float) -> float:
        return max(tol * abs(value), floor)

    step, edge = max(abs(inside), floor / tol) or 1.0, limit
    if np.isfinite(limit):
        if attempt(limit):
            return Boundary(inside, None)
    else:
        for _ in range(14):
            if not attempt(edge := inside + sign * step):
                break
            step *= 8
        else:
            return Boundary(inside, None)
    for _ in range(_MOST_BISECTIONS):
        if sign * (edge - inside) <= 0.9 * width_at(inside):
            break
        spans_decades = inside * edge > 0 and max(edge / inside, inside / edge) > 10
        middle = np.sign(edge) * np.sqrt(inside * edge) if spans_decades else (inside + edge) / 2
        if middle in (inside, edge):
            break
        if not attempt(float(middle)):
            edge = float(middle)
    # Trials next to the boundary may have been inconclusive; step away until one is not.
    distance = max(sign * (edge - inside), width_at(inside), 1e-15 * step)
    for _ in range(12 if outside != edge else 0):
        value = inside + sign * (distance := 4 * distance)
        if sign * value >= sign * (limit if outside is None else outside) or attempt(value) or outside == value:
            break
    return Boundary(inside, outside if outside is None or sign * outside > sign * inside else None)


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
