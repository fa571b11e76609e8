"""A goal's level at single frequencies, for pictures. Nothing here is proven."""

from __future__ import annotations

import numpy as np

from ...claims.robust.bands import deviations
from ...claims.robust.constraints import constrained
from ...claims.robust.multipliers import Multipliers, weighted_form
from ...numerics.arrays import Array
from ...numerics.balancing import unit_of
from ...systems.response import FrequencyResponse
from ...systems.system import System
from .bands.banding import arcs_for, is_negative
from .bands.boxes import Obstacle, find_scalings
from .goals import Goal
from .members.guesses import guesses_at, worst_near
from .mu.descent import Point

_POINTS, _PEAKS, _MARGIN, _ACCURACY = 48, 12, 30.0, 1.02
# Curves are followed this far beyond the proven level: for a margin, and for a gain.
_FARTHEST_MARGIN, _FARTHEST_GAIN = 100.0, 1e4
_STEPS = 60


def pointwise_bounds(
    goal: Goal, proven: float, marked: float, multipliers: Multipliers | None
) -> tuple[Array, Array, Array]:
    """Return frequencies in rad/s, the level that is safe at each, and that of a member, or NaN.

    Safe is what these `multipliers` allow or, without any, the best scalings for constant elements.
    """
    frequencies, failing = _frequencies(goal, marked, _POINTS * (1 if multipliers is None else 2)), []
    latest: Point | None = None
    for frequency in frequencies.tolist():
        starts = [*guesses_at(goal, frequency), *([latest._replace(frequency=frequency)] if latest else [])]
        points = [point for start in starts if (point := worst_near(goal, start, stays=True)) is not None]
        latest = min(points, key=lambda point: point.level, default=None)
        failing.append(np.nan if latest is None else latest.level)
    in_radians = np.array([goal.in_radians(frequency) for frequency in frequencies])
    if multipliers is not None:
        return in_radians, _allowed(goal, multipliers, proven, in_radians), np.array(failing)
    safe = [_highest_safe(goal, own, proven, worst) for own, worst in zip(frequencies, failing, strict=True)]
    return in_radians, np.array(safe), np.array(failing)


def _allowed(goal: Goal, multipliers: Multipliers, proven: float, frequencies: Array) -> Array:
    """Raise the level by growing steps, at each frequency for as long as the certificate's weights serve."""
    farthest = _FARTHEST_MARGIN if goal.scales else _FARTHEST_GAIN
    safe, is_open = np.full(len(frequencies), proven), np.ones(len(frequencies), bool)
    for level in proven * farthest ** (np.linspace(0, 1, _STEPS)[1:] ** 2):
        problem = constrained(goal.loop.lft, multipliers.poles, goal.scale(level), goal.gain(level))
        if not is_open.any() or [own.size for own in problem.constraints] != list(map(len, multipliers.weights)):
            break
        A, B, C, D = (matrix.mid for matrix in problem.system[:4])
        responses = FrequencyResponse(System(A, B, C, D, goal.loop.dt))(frequencies[is_open])
        is_open[is_open] = is_negative(weighted_form(problem, multipliers.weights), responses)
        safe[is_open] = level
    return safe


def _frequencies(goal: Goal, marked: float, count: int) -> Array:
    poles, dt = goal.response.poles, goal.loop.dt
    own = np.array([np.tan(marked * dt / 2) if dt else marked])
    sizes = np.abs(poles) if len(poles) else np.ones(1)
    low, high = sizes.min() / _MARGIN, sizes.max() * _MARGIN
    if dt:
        low, high = min(low, 1 / _MARGIN), _MARGIN
    resonant = poles[poles.imag > -3 * poles.real]
    peaks = resonant[np.argsort(resonant.imag / resonant.real)[:_PEAKS]].imag
    near = own * np.array([0.8, 0.9, 1, 1.1, 1.25])
    grid = np.concatenate([np.geomspace(low, high, count), peaks, near])
    return np.unique(grid[(low <= grid) & (grid <= high)])


def _highest_safe(goal: Goal, frequency: float, proven: float, failing: float) -> float:
    """Bisect from just below the member's level. What is proven holds here too, if need be by smaller boxes."""
    response, farthest = goal.response(np.array([frequency])), _FARTHEST_MARGIN if goal.scales else _FARTHEST_GAIN

    def holds(level: float) -> bool:
        radii = np.array([block.radius * block.factor(level) for block in goal.blocks])
        box = deviations(goal.loop.lft, goal.scale(level))
        return not isinstance(
            find_scalings(goal, response, box, radii, arcs_for(goal, box, (frequency, frequency))), Obstacle
        )

    high = float(np.fmin(failing / _ACCURACY, unit_of(proven) * farthest))
    if high <= proven or holds(high):
        return max(high, proven)
    low = proven if proven else high / farthest**2
    while high > low * _ACCURACY**2:
        middle = float(np.sqrt(low * high))
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
