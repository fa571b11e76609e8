"""The corner of the real parameters' box that fails first. A local search from the nominal member can miss it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np

from ....numerics.arrays import Array
from ....numerics.deadline import checkpoint
from ....systems.sweep import root_sizes
from ..goals import Goal
from ..mu.descent import Point
from .guesses import member_at

# All corners are tried if their number times the cube of the states and channels is below this. Otherwise so many
# random ones are, and the worst of them is flipped one parameter at a time.
_MOST_WORK, _RANDOM_CORNERS = 1e8, 64
# Without a member that fails, these multiples of the natural level are tried.
_LEVELS = (1.0, 4.0, 16.0, 256.0)
_BISECTIONS, _FREQUENCIES, _CONTENDERS = 12, 16, 8


def worst_corner(goal: Goal, level: float) -> Point | None:
    """Return a corner that seems to fail below a level, which may be infinite, near the level where it starts to."""
    loops = _CornerLoops(goal)
    if not loops.count:
        return None
    for high in [level] if level < np.inf else goal.natural_level * np.array(_LEVELS):
        corners, excess = worst_corners(partial(loops.excesses, high), loops.count, loops.size)
        if excess[0] > 0:
            return loops.first_to_fail(corners[excess > 0][:_CONTENDERS], float(high))
    return None


def worst_corners(measure: Callable[[Array], Array], count: int, size: int) -> tuple[Array, Array]:
    """Return rows of `count` signs with their measures, the largest first. A measure costs about ``size**3``."""
    if 2**count <= max(_MOST_WORK / size**3, _RANDOM_CORNERS) and count <= 12:
        corners = np.array(list(product((-1.0, 1.0), repeat=count)))
        values = measure(corners)
    else:
        corners = np.random.default_rng(0).choice((-1.0, 1.0), (_RANDOM_CORNERS, count))
        values, best = measure(corners), -np.inf
        while values.max() > best:
            checkpoint()
            best, flipped = values.max(), corners[values.argmax()] * (1 - 2 * np.eye(count))
            corners, values = np.vstack([corners, flipped]), np.append(values, measure(flipped))
    order = np.argsort(-values, kind="stable")
    return corners[order], values[order]


class _CornerLoops:
    """The loops that are left when the real blocks are at corners, and the delays at their shortest."""

    def __init__(self, goal: Goal) -> None:
        self.goal, (outputs, inputs) = goal, goal.owners
        self.reals = [block for block in goal.reals if not block.delay]
        self.count = len(self.reals)
        is_real = goal.per_copy([block.is_real and not block.delay for block in goal.blocks])
        self._is_open = goal.per_copy([not block.is_real for block in goal.blocks])
        self._z, self._w = is_real[outputs], is_real[inputs]
        self._system = tuple(matrix.real for matrix in goal.response.continuous)
        self.size = len(self._system[0]) + len(outputs)
        self._speeds = root_sizes(goal.response.poles)

    def first_to_fail(self, corners: Array, high: float) -> Point:
        low = 0.0
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2 if low else high / 4
            if (fails := self.excesses(middle, corners) > 0).any():
                corners, high = corners[fails], middle
            else:
                low = middle
        excess, frequencies = self.excess(high, corners)
        signs = iter(corners[excess.argmax()])
        places = np.array([-1.0 if block.delay else next(signs) for block in self.goal.reals])
        return member_at(self.goal, high, float(frequencies[excess.argmax()]), places)

    def excesses(self, level: float, corners: Array) -> Array:
        return self.excess(level, corners)[0]

    def excess(self, level: float, corners: Array) -> tuple[Array, Array]:
        """Return by how much each corner fails, which is negative if it does not, and at which frequency."""
        (A, B, C, D), z, w = self._system, self._z, self._w
        centres, radii = np.array([b.factor(level) * np.array([b.centre, b.radius]) for b in self.reals]).T
        values = np.repeat(centres + radii * corners, [block.repeats for block in self.reals], axis=1)
        loop = np.eye(values.shape[1]) - values[:, :, None] * D[np.ix_(z, w)]
        is_posed = np.linalg.slogdet(loop)[0] > 0
        loop[~is_posed] = np.eye(values.shape[1])
        signals = np.linalg.solve(loop, values[:, :, None] * np.hstack([C[z], D[z]]))
        closed = np.nan_to_num(np.block([[A, B], [C, D]]) + np.vstack([B[:, w], D[:, w]]) @ signals)
        excess, frequencies = self._excess_of(closed, level)
        return np.where(is_posed, excess, np.inf), np.where(is_posed, frequencies, np.inf)

    def _excess_of(self, closed: Array, level: float) -> tuple[Array, Array]:
        n, each = len(self._system[0]), np.arange(len(closed))
        poles, vectors = np.linalg.eig(closed[:, :n, :n])
        growth = np.pad(poles.real / (np.abs(poles) + self._speeds.min()), ((0, 0), (0, 1)), constant_values=-1)
        own = np.pad(np.abs(poles.imag), ((0, 0), (0, 1)))
        excess, frequency = growth.max(axis=1), own[each, growth.argmax(axis=1)]
        if not self._is_open.any():
            return excess, frequency
        grid = np.geomspace(self._speeds.min() / 10, self._speeds.max() * 10, _FREQUENCIES)
        frequencies = np.hstack([own, np.broadcast_to(grid, (len(closed), len(grid)))])
        heights = self._heights(closed, poles, vectors, frequencies, level)
        peaks = frequencies[each, heights.argmax(axis=1)]
        return np.where(excess > 0, np.inf, heights.max(axis=1) - 1), np.where(excess > 0, frequency, peaks)

    def _heights(self, closed: Array, poles: Array, vectors: Array, frequencies: Array, level: float) -> Array:
        """Return about the gain of the loop through the other blocks, in its best units."""
        goal, n = self.goal, poles.shape[1]
        rows, columns = (n + np.flatnonzero(self._is_open[owners]) for owners in goal.owners)
        left, right = closed[:, rows, :n] @ vectors, np.linalg.pinv(vectors, 1e-15) @ closed[:, :n, columns]
        resolvents = 1 / (1j * frequencies[:, :, None] - poles[:, None])
        responses = (left[:, None] * resolvents[:, :, None]) @ right[:, None] + closed[:, None, rows][..., columns]
        starts = [np.flatnonzero(np.diff(owners[self._is_open[owners]], prepend=-1)) for owners in goal.owners]
        squares = np.add.reduceat(np.add.reduceat(np.abs(responses) ** 2, starts[0], axis=-2), starts[1], axis=-1)
        norms = np.nan_to_num(np.sqrt(squares) * goal.reaches_at(level)[self._is_open], posinf=1e100)
        return norms[..., 0, 0] if norms.shape[-1] == 1 else np.abs(np.linalg.eigvals(norms)).max(axis=-1)
