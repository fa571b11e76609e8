"""A local search for the least severity at which some member makes the loop singular."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from ....claims.robust.arcs import radians
from ....numerics.arrays import Array
from ....numerics.balancing import state_scales
from ....numerics.deadline import checkpoint
from ..goals import Block, Goal, nearly_solved

_MOST_STEPS, _CLOSED, _NEARLY_CLOSED = 60, 1e-7, 0.1
# The frequency stays within this factor of the grid's ends, and the severity within the second of its start.
_BEYOND_GRID, _FARTHEST = 1e3, 1e8
_PEAKS = 4


class Point(NamedTuple):
    """A member at one frequency.

    Attributes
    ----------
    parts
        For a real block, its place in the range from -1 to 1. For another, unit vectors u and v: it is its radius
        times ``u v*``.
    """

    severity: float
    frequency: float
    parts: tuple[float | tuple[Array, Array], ...]


def perturbation(blocks: Sequence[Block], point: Point) -> Array:
    """Return the matrix from z to w."""
    matrix = np.zeros((blocks[-1].inputs.stop, blocks[-1].outputs.stop), complex)
    for block, part in zip(blocks, point.parts, strict=False):
        unit = np.outer(part[0], part[1].conj()) if isinstance(part, tuple) else part
        deviation: Any = block.factor(point.severity) * (block.centre + block.radius * unit)
        value = block.gain_of(deviation, point.frequency) if block.is_real else deviation
        (rows, columns), row, column = block.shape, block.inputs.start, block.outputs.start
        for k in range(block.repeats):
            matrix[row + k * rows : row + (k + 1) * rows, column + k * columns : column + (k + 1) * columns] = value
    return matrix


def aligned(blocks: Sequence[Block], severity: float, frequency: float, w: Array, z: Array) -> Point:
    """Return the member that comes nearest to taking z to w."""
    parts: list[float | tuple[Array, Array]] = []
    for block in blocks:
        own_w, own_z = w[block.inputs].reshape(block.repeats, -1), z[block.outputs].reshape(block.repeats, -1)
        if block.is_real:
            gain = np.vdot(own_z, own_w) / (np.vdot(own_z, own_z).real or 1.0)
            deviation = _shortest_delay(block, gain, frequency) if block.delay else gain.real
            place = (deviation / block.factor(severity) - block.centre) / (block.radius or 1.0)
            parts.append(float(np.clip(place, -1, 1)))
        else:
            left, _, right = np.linalg.svd(own_w.T @ own_z.conj())
            parts.append((left[:, 0], right[0].conj()))
    return Point(severity, frequency, tuple(parts))


def _shortest_delay(block: Block, gain: Any, frequency: float) -> Any:
    """Return the least deviation of a delay whose phase is that of ``1 + gain``."""
    return -np.angle(1 + gain) % (2 * np.pi) / (radians(frequency, block.dt) or np.inf)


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
    delays = [float(_shortest_delay(block, gains[k], grid[k])) for k in places]
    for delay, k in sorted(zip(delays, places.tolist(), strict=True))[: 2 * _PEAKS]:
        severity = delay / (2 * block.radius) if goal.scales and block.radius and delay else goal.natural_severity
        w = np.ones(goal.responses.shape[2], complex)
        point = aligned(goal.blocks, severity, grid[k], w, goal.responses[k + 1] @ w)
        own = float(np.clip(delay / (block.factor(severity) * block.radius or 1.0) - 1, -1, 1))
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
            point = aligned(goal.blocks, goal.natural_severity / height, frequency, sign * w, response @ w)
            yield point._replace(parts=tuple(map(_onto_edge, goal.blocks, point.parts)))


def _onto_edge(block: Block, part: float | tuple[Array, Array]) -> float | tuple[Array, Array]:
    """Move a real value to the end of its range that lies on its side of the nominal one."""
    return part if isinstance(part, tuple) else 1.0 if block.centre + block.radius * part > 0 else -1.0


def climbed(goal: Goal, start: Point, blocks: Sequence[Block] | None = None, *, stays: bool = False) -> Point | None:
    """Return a singular member near `start`, of locally least severity; with `stays`, at the same frequency.

    At 0 and at infinity a member is real. One that may be complex is looked for just beside them.
    """
    blocks, grid = blocks or goal.blocks, goal.response.grid
    starts = [start]
    if not (stays or 0 < start.frequency < np.inf) and len(goal.response.poles):
        starts.append(start._replace(frequency=grid[-2] if start.frequency else grid[1] / 16))
    found = [point for own in starts if (point := _Climb(goal, blocks, own, stays).run()) is not None]
    return min(found, key=lambda point: point.severity, default=None)


class _Climb:
    """Sequential quadratic programming on ``log(eigenvalue of M Delta) = 0``.

    The variables are the logarithms of the severity and of the frequency, and then those of each block.
    """

    def __init__(self, goal: Goal, blocks: Sequence[Block], start: Point, stays: bool) -> None:
        self._goal, self._blocks, self._is_real = goal, blocks, not 0 < start.frequency < np.inf
        self._start = start = self._closed(_real_version(start) if self._is_real else start)
        self._pace, grid, far = 0.0, goal.response.grid, np.log(_FARTHEST)
        x, self._bounds, self._places = [0.0, 0.0], [(-far, far), (0.0, 0.0)], []
        if not (self._is_real or stays or not len(goal.response.poles)):
            self._pace = min(1.0, goal.response.distance(start.frequency) / start.frequency)
            low, high = (
                np.log(np.array([grid[1] / _BEYOND_GRID, grid[-2] * _BEYOND_GRID]) / start.frequency) / self._pace
            )
            self._bounds[1] = min(low, 0.0), max(high, 0.0)
        for part in start.parts:
            own = np.concatenate(part).astype(complex).view(float).tolist() if isinstance(part, tuple) else [part]
            self._places.append(slice(len(x), len(x) + len(own)))
            x += own
            self._bounds += [(-4.0, 4.0) if isinstance(part, tuple) else (-1.0, 1.0)] * len(own)
        self._x, self._latest = np.array(x), (np.zeros(0), np.zeros(2), np.zeros((2, 0)))

    def run(self) -> Point | None:
        rows, slope = 1 if self._is_real else 2, np.eye(1, len(self._x))[0]
        closing = {"type": "eq", "fun": lambda x: self._miss(x)[0][:rows], "jac": lambda x: self._miss(x)[1][:rows]}
        try:
            with warnings.catch_warnings():
                # Older versions of SciPy warn when they clip a step that rounding took past a bound.
                warnings.filterwarnings("ignore", "Values in x were outside bounds", RuntimeWarning)
                x = minimize(
                    lambda x: x[0], self._x, jac=lambda _: slope, bounds=self._bounds, constraints=closing,
                    method="SLSQP", options={"maxiter": _MOST_STEPS, "ftol": 1e-8},
                ).x  # fmt: skip
            x = self._restored(x)
            if not self._goal.scales:  # the gain of any member counts
                found = min(self._closed(self._point(x)), self._start, key=lambda point: point.severity)
                return found if np.isfinite(found.severity) else None
            return self._point(x) if np.abs(self._miss(x)[0]).max() < _CLOSED else None
        except (np.linalg.LinAlgError, ValueError):
            return None

    def _restored(self, x: Array) -> Array:
        """Close the loop exactly by Newton's method, in the variables that are not at a bound."""
        low, high = np.array(self._bounds).T
        for _ in range(6):
            miss, slopes = self._miss(x)
            if not 1e-12 < np.abs(miss).max() < 0.5:
                break
            x = np.clip(
                x - np.linalg.lstsq(slopes * ((low + 1e-9 < x) & (x < high - 1e-9)), miss, rcond=1e-9)[0], low, high
            )
        return x

    def _closed(self, point: Point) -> Point:
        """Turn a start towards closing the loop: exactly for a gain, else by its largest eigenvalue if need be."""
        M, blocks = self._goal.response(np.array([point.frequency]))[0], self._blocks
        M = M.real + 0j if self._is_real else M
        if not self._goal.scales:
            w, z = blocks[-1].inputs.start, blocks[-1].outputs.start
            inner = perturbation(blocks, point)[:w, :z]
            closed = M[z:, w:] + M[z:, :w] @ inner @ nearly_solved(np.eye(z) - M[:z, :w] @ inner, M[:z, w:])
            left, gains, right = np.linalg.svd(closed.real if self._is_real else closed)
            severity = 1 / (gains[0] * blocks[-1].radius) if gains[0] else np.inf
            return Point(severity, point.frequency, (*point.parts[:-1], (right[0].conj(), left[:, 0])))
        values = np.linalg.eigvals(M @ perturbation(blocks, point))
        if self._goal.delays or np.abs(values - 1).min() < _NEARLY_CLOSED:
            return point
        is_turnable = not (self._is_real or self._goal.reals)
        value = values[(np.abs(values) if is_turnable else values.real - np.abs(values.imag) / 2).argmax()]
        if not abs(value) > 0:
            return point
        turn = abs(value) / value if is_turnable else 1.0
        parts = tuple((turn * part[0], part[1]) if isinstance(part, tuple) else part for part in point.parts)
        return Point(point.severity / abs(value), point.frequency, parts)

    def _point(self, x: Array) -> Point:
        parts: list[float | tuple[Array, Array]] = []
        for block, place in zip(self._blocks, self._places, strict=True):
            if block.is_real:
                parts.append(float(np.clip(x[place.start], -1, 1)))
            else:
                u, v = np.split(x[place].copy().view(complex), [block.shape[0]])
                parts.append((u / np.linalg.norm(u), v / np.linalg.norm(v)))
        start = self._start
        return Point(start.severity * np.exp(x[0]), start.frequency * np.exp(self._pace * x[1]), tuple(parts))

    def _miss(self, x: Array) -> tuple[Array, Array]:
        """Return the logarithm of the eigenvalue nearest 1, and its gradient, as real and imaginary parts."""
        if np.array_equal(x, self._latest[0]):
            return self._latest[1:]
        checkpoint()
        point, response = self._point(x), self._goal.response
        if self._is_real:
            M, change = response(np.array([point.frequency]))[0].real + 0j, None
        else:
            M, change = response.with_slope(point.frequency)
        delta = perturbation(self._blocks, point)
        if not np.isfinite(loop := M @ delta).all():
            raise np.linalg.LinAlgError("the loop is not finite")
        values, lefts, rights, _ = lapack.zgeev(loop)
        logarithms = np.log(np.where(values == 0, 1e-300, values))
        k = np.abs(logarithms).argmin()
        z, left = rights[:, k], lefts[:, k].conj()
        left = left / (left @ z * values[k] or 1.0)
        pull, w, gradient = left @ M, delta @ z, np.zeros(len(x), complex)
        if change is not None:
            gradient[1] = left @ change @ w * self._pace * point.frequency
        for block, part, place in zip(self._blocks, point.parts, self._places, strict=True):
            share = pull[block.inputs] @ w[block.inputs]
            slopes = pull[block.inputs].reshape(block.repeats, -1).T @ z[block.outputs].reshape(block.repeats, -1)
            if block.delay and not isinstance(part, tuple):
                # From here on, `slopes` is that against the delay, and `share` that against its logarithm.
                speed = 0.0 if self._is_real else radians(point.frequency, block.dt)
                slopes = -1j * speed * (slopes + share)
                share = slopes.item() * block.factor(point.severity) * (block.centre + block.radius * part)
                warping = 2 / (point.frequency + 1 / point.frequency) / speed if block.dt and speed else 1.0
                gradient[1] += share * warping * self._pace
            gradient[0] += share * block.grows
            slopes = slopes * block.factor(point.severity) * block.radius
            if isinstance(part, tuple):
                (u, v), raw = part, np.split(x[place], [2 * len(part[0])])
                by_u, by_v = np.outer(slopes @ v.conj(), [1, 1j]).ravel(), np.outer(u @ slopes, [1, -1j]).ravel()
                sizes = [np.linalg.norm(own) for own in raw]
                pairs = zip((by_u, by_v), raw, sizes, strict=True)
                gradient[place] = np.concatenate([(by - share * own / size) / size for by, own, size in pairs])
            else:
                gradient[place.start] = slopes.item()
        self._latest = (
            x.copy(),
            np.array([logarithms[k].real, logarithms[k].imag]),
            np.array([gradient.real, gradient.imag]),
        )
        return self._latest[1:]


def _real_version(point: Point) -> Point:
    def part_of(pair: tuple[Array, Array]) -> tuple[Array, Array]:
        left, _, right = np.linalg.svd(np.outer(pair[0], pair[1].conj()).real)
        return left[:, 0], right[0]

    return point._replace(parts=tuple(part_of(part) if isinstance(part, tuple) else part for part in point.parts))
