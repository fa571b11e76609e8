"""Where the descent to a model's worst-case perturbation starts, and which frequencies it may reach."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ....numerics.arrays import Array
from ....numerics.balancing import nearly_solved, state_scales, unit_of
from ..goals import Goal
from ..mu.descent import Point, Span, aligned, descended, perturbation, shortest_delay
from ..mu.structure import Block

# The frequency stays within this factor of the grid's ends.
_BEYOND_GRID = 1e3
_PEAKS = 4


def _crossover_guesses(goal: Goal, block: Block) -> Iterator[Point]:
    """Yield the shortest delays that close the loop where an eigenvalue crosses the unit circle, or comes near it."""
    grid = goal.response.grid[1:-1]
    gains = 1 / np.linalg.eigvals(goal.responses[1:-1, block.outputs, block.inputs])
    outside = (np.abs(1 + gains) > 1).sum(axis=1)
    misses = np.nan_to_num(np.abs(np.log(np.abs(1 + gains))), nan=np.inf)
    nearest, gains = misses.min(axis=1), gains[np.arange(len(grid)), misses.argmin(axis=1)]
    is_nearest = (nearest <= np.roll(nearest, 1)) & (nearest < np.roll(nearest, -1))
    places = np.flatnonzero(
        (is_nearest | (outside != np.roll(outside, 1)) | (outside != np.roll(outside, -1))) & (nearest < 1)
    )
    delays = [float(shortest_delay(block, gains[k], grid[k])) for k in places]
    for delay, k in sorted(zip(delays, places.tolist(), strict=True))[: 2 * _PEAKS]:
        level = delay / (2 * block.radius) if block.grows and block.radius and delay else goal.natural_level
        w = np.ones(goal.responses.shape[2], complex)
        point = aligned(goal.blocks, level, grid[k], w, goal.responses[k + 1] @ w)
        own = float(np.clip(delay / unit_of(block.factor(level) * block.radius) - 1, -1, 1))
        pairs = zip(goal.blocks, point.parts, strict=True)
        yield point._replace(parts=tuple(own if other is block else part for other, part in pairs))


def first_guesses(goal: Goal) -> Iterator[Point]:
    """Yield members that suit the highest peaks of the balanced gain, and the two ends of the axis."""
    grid, heights = goal.response.grid, goal.heights
    is_peak = (heights >= np.roll(heights, 1)) & (heights > np.roll(heights, -1))
    peaks = np.flatnonzero(is_peak)[np.argsort(-heights[is_peak])[:_PEAKS]]
    for k in dict.fromkeys([*peaks.tolist(), 0, len(grid) - 1]):
        yield from guesses_at(goal, grid[k])
    for block in goal.delays:
        yield from _crossover_guesses(goal, block)


def guesses_at(goal: Goal, frequency: float) -> Iterator[Point]:
    """Yield members that suit the largest singular value of the balanced response."""
    (outputs, inputs), response = goal.owners, goal.response(np.array([frequency]))[0]
    norms = goal.copy_norms(response) * goal.reaches
    if (height := np.abs(np.linalg.eigvals(norms)).max()) > 0:
        units = state_scales(norms + 1e-8 * height * (goal.peak_norms > 0))
        sizes = (goal.reaches * units)[inputs]
        w = np.linalg.svd(response * sizes / units[outputs, None])[2][0].conj() * sizes
        for sign in (1, -1) if goal.reals else (1,):
            point = aligned(goal.blocks, goal.natural_level / height, frequency, sign * w, response @ w)
            yield point._replace(parts=tuple(map(_onto_edge, goal.blocks, point.parts)))


def member_at(goal: Goal, level: float, frequency: float, places: Array) -> Point:
    """Return the member with the real blocks at these places from -1 to 1, whose other blocks suit what is left."""
    response, (outputs, inputs) = goal.response(np.array([frequency]))[0], goal.owners
    reals = iter(places.tolist())
    parts = [next(reals) if block.is_real else 0.0 for block in goal.blocks]
    closing = perturbation(goal.blocks, Point(level, frequency, tuple(parts)))
    is_open = goal.per_copy([not block.is_real for block in goal.blocks])
    closed = nearly_solved(np.eye(len(response)) - response @ closing, response)
    closed = np.nan_to_num(closed) * np.outer(is_open[outputs], is_open[inputs])
    units = state_scales(goal.copy_norms(closed) * goal.reaches_at(level))
    sizes = (goal.reaches_at(level) * units)[inputs]
    w = np.linalg.svd(closed * sizes / units[outputs, None])[2][0].conj() * sizes
    suited = aligned(goal.blocks, level, frequency, w, closed @ w)
    pairs = zip(goal.blocks, parts, suited.parts, strict=True)
    return suited._replace(parts=tuple(place if block.is_real else part for block, place, part in pairs))


def _onto_edge(block: Block, part: float | tuple[Array, Array]) -> float | tuple[Array, Array]:
    """Move a real value to the end of its range that lies on its side of the nominal one."""
    return part if isinstance(part, tuple) else 1.0 if block.centre + block.radius * part > 0 else -1.0


def worst_near(goal: Goal, start: Point, blocks: Sequence[Block] | None = None, *, stays: bool = False) -> Point | None:
    """Return a singular member near `start`, of locally least level; with `stays`, at the same frequency.

    At 0 and at infinity a member is real. One that may be complex is looked for just beside them.
    """
    response, grid = goal.response, goal.response.grid
    may_move = not stays and len(response.poles) > 0

    def response_at(frequency: float) -> tuple[Array, Array]:
        if 0 < frequency < np.inf:
            return response.with_slope(frequency)
        M = response(np.array([frequency]))[0].real + 0j
        return M, np.zeros_like(M)

    def descent_from(point: Point) -> Point | None:
        span = None
        if may_move and 0 < point.frequency < np.inf:
            pace = min(1.0, response.distance(point.frequency) / point.frequency)
            span = Span(grid[1] / _BEYOND_GRID, grid[-2] * _BEYOND_GRID, pace)
        return descended(response_at, goal.blocks if blocks is None else blocks, point, span, is_gain=not goal.scales)

    found = [descent_from(start)]
    if may_move and not 0 < start.frequency < np.inf:
        found.append(descent_from(start._replace(frequency=grid[-2] if start.frequency else grid[1] / 16)))
    return min(filter(None, found), key=lambda point: point.level, default=None)
