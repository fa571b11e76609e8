"""A goal's severity at single frequencies, for pictures. Nothing here is proven."""

from __future__ import annotations

import numpy as np

from ...claims.robust.bands import deviations
from ...numerics.arrays import Array
from .bands.banding import arcs_for
from .bands.scalings import Obstacle, find_scalings
from .goals import Goal
from .members.climb import Point, climbed, guesses_at

_POINTS, _PEAKS, _MARGIN, _ACCURACY = 48, 12, 30.0, 1.02
# Curves are followed this far beyond the proven severity: for a margin, and for a gain.
_FARTHEST_MARGIN, _FARTHEST_GAIN = 100.0, 1e4


def pointwise_bounds(goal: Goal, proven: float, marked: float) -> tuple[Array, Array, Array]:
    """Return frequencies in rad/s, the severity that scalings allow at each, and that of a member, or NaN."""
    frequencies, safe, failing = _frequencies(goal, marked), [], []
    latest: Point | None = None
    for frequency in frequencies.tolist():
        starts = [*guesses_at(goal, frequency), *([latest._replace(frequency=frequency)] if latest else [])]
        points = [point for start in starts if (point := climbed(goal, start, stays=True)) is not None]
        latest = min(points, key=lambda point: point.severity, default=None)
        failing.append(np.nan if latest is None else latest.severity)
        safe.append(_highest_safe(goal, frequency, proven, failing[-1]))
    return np.array([goal.in_radians(frequency) for frequency in frequencies]), np.array(safe), np.array(failing)


def _frequencies(goal: Goal, marked: float) -> Array:
    poles, dt = goal.response.poles, goal.loop.dt
    own = np.array([np.tan(marked * dt / 2) if dt else marked])
    sizes = np.abs(poles) if len(poles) else np.ones(1)
    low, high = sizes.min() / _MARGIN, sizes.max() * _MARGIN
    if dt:
        low, high = min(low, 1 / _MARGIN), _MARGIN
    resonant = poles[poles.imag > -3 * poles.real]
    peaks = resonant[np.argsort(resonant.imag / resonant.real)[:_PEAKS]].imag
    near = own * np.array([0.8, 0.9, 1, 1.1, 1.25])
    grid = np.concatenate([np.geomspace(low, high, _POINTS), peaks, near])
    return np.unique(grid[(low <= grid) & (grid <= high)])


def _highest_safe(goal: Goal, frequency: float, proven: float, failing: float) -> float:
    """Bisect from just below the member's severity. What is proven holds here too, if need be by smaller boxes."""
    response, farthest = goal.response(np.array([frequency])), _FARTHEST_MARGIN if goal.scales else _FARTHEST_GAIN

    def holds(severity: float) -> bool:
        radii = np.array([block.radius * block.factor(severity) for block in goal.blocks])
        box = deviations(goal.loop.lft, goal.scale(severity))
        return not isinstance(
            find_scalings(goal, response, box, radii, arcs_for(goal, box, (frequency, frequency))), Obstacle
        )

    high = float(np.fmin(failing / _ACCURACY, (proven or 1.0) * farthest))
    if high <= proven or holds(high):
        return max(high, proven)
    low = proven or high / farthest**2
    while high > low * _ACCURACY**2:
        middle = float(np.sqrt(low * high))
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
