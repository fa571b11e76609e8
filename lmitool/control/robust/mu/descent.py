"""The local search for a worst-case perturbation: the least level at which ``I - M Delta`` is singular."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from ....claims.robust.arcs import radians
from ....numerics.arrays import Array
from ....numerics.balancing import nearly_solved, unit_of
from ....numerics.deadline import checkpoint
from .structure import Block

_MOST_STEPS, _CLOSED, _NEARLY_CLOSED = 60, 1e-7, 0.1
# The level stays within this factor of its start.
_FARTHEST = 1e8

# The response at a frequency, and its derivative.
Response = Callable[[float], tuple[Array, Array]]


class Span(NamedTuple):
    """The frequencies that a descent may reach, and the relative change over which the response stays much the same."""

    low: float
    high: float
    pace: float


class Point(NamedTuple):
    """A member at one frequency.

    Attributes
    ----------
    parts
        For a real block, its place in the range from -1 to 1. For another, unit vectors u and v: it is its radius
        times ``u v*``.
    """

    level: float
    frequency: float
    parts: tuple[float | tuple[Array, Array], ...]


def perturbation(blocks: Sequence[Block], point: Point) -> Array:
    """Return the matrix from z to w."""
    matrix = np.zeros((blocks[-1].inputs.stop, blocks[-1].outputs.stop), complex)
    for block, part in zip(blocks, point.parts, strict=False):
        unit = np.outer(part[0], part[1].conj()) if isinstance(part, tuple) else part
        deviation: Any = block.factor(point.level) * (block.centre + block.radius * unit)
        value = block.gain_of(deviation, point.frequency) if block.is_real else deviation
        (rows, columns), row, column = block.shape, block.inputs.start, block.outputs.start
        for k in range(block.repeats):
            matrix[row + k * rows : row + (k + 1) * rows, column + k * columns : column + (k + 1) * columns] = value
    return matrix


def aligned(blocks: Sequence[Block], level: float, frequency: float, w: Array, z: Array) -> Point:
    """Return the member that comes nearest to taking z to w."""
    parts: list[float | tuple[Array, Array]] = []
    for block in blocks:
        own_w, own_z = w[block.inputs].reshape(block.repeats, -1), z[block.outputs].reshape(block.repeats, -1)
        if block.is_real:
            gain = np.vdot(own_z, own_w) / unit_of(np.vdot(own_z, own_z).real)
            deviation = shortest_delay(block, gain, frequency) if block.delay else gain.real
            place = (deviation / block.factor(level) - block.centre) / unit_of(block.radius)
            parts.append(float(np.clip(place, -1, 1)))
        else:
            left, _, right = np.linalg.svd(own_w.T @ own_z.conj())
            parts.append((left[:, 0], right[0].conj()))
    return Point(level, frequency, tuple(parts))


def shortest_delay(block: Block, gain: Any, frequency: float) -> Any:
    """Return the least deviation of a delay whose phase is that of ``1 + gain``."""
    speed = radians(frequency, block.dt)
    return -np.angle(1 + gain) % (2 * np.pi) / speed if speed else 0.0


def descended(
    response: Response,
    blocks: Sequence[Block],
    start: Point,
    span: Span | None = None,
    *,
    is_gain: bool = False,
    is_scaled: bool = False,
) -> Point | None:
    """Return a singular point near `start`, of locally least level; without a `span`, at the same frequency.

    At 0 and at infinity the response and the perturbation are real. With `is_gain`, only the last block grows.
    A start that `is_scaled` has an eigenvalue of modulus 1 already, which is then the one to follow.
    """
    return _Descent(response, blocks, start, span, is_gain, is_scaled).run()


class _Descent:
    """Sequential quadratic programming on ``log(eigenvalue of M Delta) = 0``.

    The variables are the logarithms of the level and of the frequency, and then those of each block.
    """

    def __init__(
        self,
        response: Response,
        blocks: Sequence[Block],
        start: Point,
        span: Span | None,
        is_gain: bool,
        is_scaled: bool,
    ) -> None:
        self._response, self._blocks, self._is_gain = response, blocks, is_gain
        self._is_real = not 0 < start.frequency < np.inf
        start = _real_version(start) if self._is_real else start
        self._start = start = start if is_scaled else self._closed(start)
        self._pace = 0.0 if span is None else span.pace
        self._bounds = [(-np.log(_FARTHEST), np.log(_FARTHEST)), (0.0, 0.0)]
        if span is not None:
            low, high = np.log(np.array([span.low, span.high]) / start.frequency) / span.pace
            self._bounds[1] = min(low, 0.0), max(high, 0.0)
        x = [0.0, 0.0]
        self._places = []
        for part in start.parts:
            own = np.concatenate(part).astype(complex).view(float).tolist() if isinstance(part, tuple) else [part]
            self._places.append(slice(len(x), len(x) + len(own)))
            x += own
            self._bounds += [(-4.0, 4.0) if isinstance(part, tuple) else (-1.0, 1.0)] * len(own)
        self._x = np.array(x)
        self._latest = (np.zeros(0), np.zeros(2), np.zeros((2, 0)))

    def run(self) -> Point | None:
        rows = 1 if self._is_real else 2
        slope = np.eye(1, len(self._x))[0]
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
            if self._is_gain:  # the gain of any member counts
                found = min(self._closed(self._point(x)), self._start, key=lambda point: point.level)
                return found if np.isfinite(found.level) else None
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
        M, _ = self._response(point.frequency)
        blocks = self._blocks
        if self._is_gain:
            w, z = blocks[-1].inputs.start, blocks[-1].outputs.start
            inner = perturbation(blocks, point)[:w, :z]
            closed = M[z:, w:] + M[z:, :w] @ inner @ nearly_solved(np.eye(z) - M[:z, :w] @ inner, M[:z, w:])
            left, gains, right = np.linalg.svd(closed.real if self._is_real else closed)
            level = 1 / (gains[0] * blocks[-1].radius) if gains[0] else np.inf
            return Point(level, point.frequency, (*point.parts[:-1], (right[0].conj(), left[:, 0])))
        values = np.linalg.eigvals(M @ perturbation(blocks, point))
        if any(block.delay for block in blocks) or np.abs(values - 1).min() < _NEARLY_CLOSED:
            return point
        is_turnable = not (self._is_real or any(block.is_real for block in blocks))
        value = values[(np.abs(values) if is_turnable else values.real - np.abs(values.imag) / 2).argmax()]
        if not abs(value) > 0:
            return point
        turn = abs(value) / value if is_turnable else 1.0
        parts = tuple((turn * part[0], part[1]) if isinstance(part, tuple) else part for part in point.parts)
        return Point(point.level / abs(value), point.frequency, parts)

    def _point(self, x: Array) -> Point:
        parts: list[float | tuple[Array, Array]] = []
        for block, place in zip(self._blocks, self._places, strict=True):
            if block.is_real:
                parts.append(float(np.clip(x[place.start], -1, 1)))
            else:
                u, v = np.split(x[place].copy().view(complex), [block.shape[0]])
                parts.append((u / np.linalg.norm(u), v / np.linalg.norm(v)))
        start = self._start
        return Point(start.level * np.exp(x[0]), start.frequency * np.exp(self._pace * x[1]), tuple(parts))

    def _miss(self, x: Array) -> tuple[Array, Array]:
        """Return the logarithm of the eigenvalue nearest 1, and its gradient, as real and imaginary parts."""
        if np.array_equal(x, self._latest[0]):
            return self._latest[1:]
        checkpoint()
        point = self._point(x)
        M, change = self._response(point.frequency)
        delta = perturbation(self._blocks, point)
        if not np.isfinite(loop := M @ delta).all():
            raise np.linalg.LinAlgError("the loop is not finite")
        values, lefts, rights, _ = lapack.zgeev(loop)
        logarithms = np.log(np.where(values == 0, 1e-300, values))
        k = np.abs(logarithms).argmin()
        z, left = rights[:, k], lefts[:, k].conj()
        left = left / unit_of(left @ z * values[k])
        pull, w = left @ M, delta @ z
        gradient = np.zeros(len(x), complex)
        if self._pace:
            gradient[1] = left @ change @ w * self._pace * point.frequency
        for block, part, place in zip(self._blocks, point.parts, self._places, strict=True):
            share = pull[block.inputs] @ w[block.inputs]
            slopes = pull[block.inputs].reshape(block.repeats, -1).T @ z[block.outputs].reshape(block.repeats, -1)
            if block.delay and not isinstance(part, tuple):
                # From here on, `slopes` is that against the delay, and `share` that against its logarithm.
                speed = 0.0 if self._is_real else radians(point.frequency, block.dt)
                slopes = -1j * speed * (slopes + share)
                share = slopes.item() * block.factor(point.level) * (block.centre + block.radius * part)
                warping = 2 / (point.frequency + 1 / point.frequency) / speed if block.dt and speed else 1.0
                gradient[1] += share * warping * self._pace
            if block.grows:
                gradient[0] += share
            slopes = slopes * block.factor(point.level) * block.radius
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
