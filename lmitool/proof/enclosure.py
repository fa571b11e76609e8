"""Midpoint-radius arithmetic on matrices, in working or in doubled precision."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics.arrays import Array, largest_size
from ..numerics.deadline import checkpoint
from .error_free import balance_product, slices, two_product, two_sum

UNIT = 2.0**-53
# Added to the radius of each product. It exceeds every underflow error, and keeps radii clear of slow subnormals.
FLOOR = 2.0**-800
# Enclosures of zero are narrower than this.
ZERO_WIDTH = 2.0**-700
_LONGEST_SHORT_SUM = 12
_LONGEST_SMALL_SUM, _MOST_SMALL_TERMS = 32, 8000


def rounded_up(bound: Any, operations: int = 8) -> Any:
    """Widen a sum of non-negative numbers to cover the roundings that formed it."""
    return bound * (1 + 2 * (operations + 2) * UNIT)


@dataclass(slots=True, eq=False)
class Enclosure:
    """All matrices within `radius` of ``mid + low``, entry by entry.

    Each operation returns an enclosure of every exact result. With `low` present the arithmetic carries about
    twice the working precision. No operation changes its operands. Overflow gives non-finite entries, from which
    nothing can be proven.
    """

    mid: Array
    radius: Array
    low: Array | None = None

    __array_ufunc__ = None

    @classmethod
    def of(cls, matrix: Any, precise: bool = False) -> Enclosure:
        """Enclose a matrix of doubles exactly."""
        if isinstance(matrix, Enclosure):
            return matrix
        mid = np.asarray(matrix, dtype=float)
        zero = np.zeros(mid.shape)
        return cls(mid, zero, zero if precise else None)

    @classmethod
    def block(cls, rows: Sequence[Sequence[Enclosure]]) -> Enclosure:
        def joined(part: Callable[[Enclosure], Array]) -> Array:
            strips = [np.concatenate([part(item) for item in row], axis=1) for row in rows]
            return strips[0] if len(strips) == 1 else np.concatenate(strips)

        precise = any(item.precise for row in rows for item in row)
        low = joined(Enclosure._tail) if precise else None
        return cls(joined(lambda item: item.mid), joined(lambda item: item.radius), low)

    @property
    def precise(self) -> bool:
        return self.low is not None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mid.shape

    @property
    def T(self) -> Enclosure:
        return Enclosure(self.mid.T, self.radius.T, None if self.low is None else self.low.T)

    def rearranged(self, move: Callable[[Array], Array]) -> Enclosure:
        """Apply a function that only moves, copies or zeroes entries."""
        return Enclosure(move(self.mid), move(self.radius), None if self.low is None else move(self.low))

    def __getitem__(self, index: Any) -> Enclosure:
        return Enclosure(self.mid[index], self.radius[index], None if self.low is None else self.low[index])

    def masked(self, kept: Array) -> Enclosure:
        """Set the entries that are not `kept` to zero."""
        return self.rearranged(lambda part: np.where(kept, part, 0.0))

    def point(self) -> Enclosure:
        """Return the centre alone. It is an approximation, and no longer encloses anything else."""
        return Enclosure(self.mid, np.zeros(self.shape), self.low)

    def scattered(self, positions: Array, shape: tuple[int, ...]) -> Enclosure:
        """Add each entry into its position in a flattened array of zeros."""
        size = math.prod(shape)

        def summed(values: Array | None) -> Array:
            weights = None if values is None else values.ravel()
            return np.bincount(positions.ravel(), weights, size).astype(float, copy=False).reshape(shape)

        counts = summed(None)
        most = largest_size(counts.ravel())
        if most <= 1:
            return self.rearranged(summed)
        operations = 2 * int(most) + 8
        if self.low is None:
            radius = summed(self.radius) + counts * UNIT * summed(np.abs(self.mid))
            return Enclosure(summed(self.mid), rounded_up(radius, operations))
        # Entries on a grid that is coarse enough for their position's total add up without rounding.
        exact, rest = [], self.mid
        for _ in range(2):
            exponents = np.frexp(summed(np.abs(rest)))[1].ravel()[positions]
            grid = np.ldexp(1.0, np.maximum(exponents - 51, -1000)).reshape(rest.shape)
            part = np.rint(rest / grid) * grid
            exact.append(summed(part))
            rest = rest - part
        radius = summed(self.radius) + counts * UNIT * summed(np.abs(rest) + np.abs(self.low))
        total, error = two_sum(*exact)
        return _gathered(total, [error, summed(rest), summed(self.low)], rounded_up(radius, operations))

    def spread(self) -> Array:
        """Bound the distance from `mid` to any member."""
        return self.radius if self.low is None else rounded_up(self.radius + np.abs(self.low))

    def largest(self) -> Array:
        """Bound the absolute values from above."""
        return rounded_up(np.abs(self.mid) + self.spread())

    def smallest(self) -> Array:
        """Bound the absolute values from below."""
        return np.maximum(np.abs(self.mid) - self.spread(), 0) * (1 - 4 * UNIT)

    def is_positive(self) -> bool:
        """Tell whether every entry of every member is above zero."""
        return bool(np.isfinite(self.mid).all() and (self.mid > self.spread()).all())

    def _tail(self) -> Array:
        return np.zeros(self.shape) if self.low is None else self.low

    def __neg__(self) -> Enclosure:
        return Enclosure(-self.mid, self.radius, None if self.low is None else -self.low)

    def __add__(self, other: Any) -> Enclosure:
        other = other if isinstance(other, Enclosure) else Enclosure.of(other)
        radius = self.radius + other.radius
        if self.low is None and other.low is None:
            total = self.mid + other.mid
            return Enclosure(total, rounded_up(radius + UNIT * np.abs(total)))
        total, error = two_sum(self.mid, other.mid)
        return _gathered(total, [error, *(low for low in (self.low, other.low) if low is not None)], radius)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Enclosure:
        return self + -Enclosure.of(other)

    def __rsub__(self, other: Any) -> Enclosure:
        return -self + other

    def __mul__(self, factor: Any) -> Enclosure:
        """Multiply entry by entry with exact doubles."""
        factor = np.asarray(factor, dtype=float)
        radius = self.radius * np.abs(factor) + FLOOR
        if self.low is None:
            product = self.mid * factor
            return Enclosure(product, rounded_up(radius + UNIT * np.abs(product)))
        product, error = two_product(self.mid, factor)
        return _gathered(product, [error, self.low * factor], radius)

    __rmul__ = __mul__

    def __matmul__(self, other: Any) -> Enclosure:
        other = Enclosure.of(other)
        inner = self.shape[1]
        checkpoint()
        dot_error = rounded_up((inner + 4) * UNIT, inner)
        if self.precise or other.precise:
            return _precise_product(self, other, dot_error)
        radius = dot_error * np.abs(self.mid).dot(np.abs(other.mid)) + _inherited_radius(self, other)
        return Enclosure(self.mid.dot(other.mid), rounded_up(radius + FLOOR, inner + 8))

    def __rmatmul__(self, other: Any) -> Enclosure:
        if self.low is not None:
            return Enclosure.of(other) @ self
        matrix, inner = np.asarray(other, dtype=float), len(self.mid)
        sizes = np.abs(matrix)
        radius = rounded_up((inner + 4) * UNIT, inner) * sizes.dot(np.abs(self.mid)) + sizes.dot(self.radius)
        return Enclosure(matrix.dot(self.mid), rounded_up(radius + FLOOR, inner + 8))


def _gathered(leading: Array, small: list[Array], radius: Array) -> Enclosure:
    """Enclose ``leading + sum(small)``; each small part may carry one rounding of its own."""
    mid, low = two_sum(leading, sum(small[1:], small[0]))
    return Enclosure(
        mid, rounded_up(radius + (len(small) + 1) * UNIT * sum(map(np.abs, small[1:]), np.abs(small[0]))), low
    )


def _inherited_radius(a: Enclosure, b: Enclosure) -> Any:
    """Bound what the factors' radii add to a product."""
    radius: Any = 0.0
    if np.count_nonzero(b.radius):
        radius = a.largest() @ b.radius
    if np.count_nonzero(a.radius):
        radius = radius + a.radius @ b.largest()
    return radius


def _small_precise_product(a: Enclosure, b: Enclosure, dot_error: float) -> Enclosure:
    """Form every term exactly. Cut to a grid that suits their total, the leading parts add up without rounding."""
    terms, errors = two_product(a.mid.T[:, :, None], b.mid[:, None, :])
    shift = np.ldexp(4.0, np.frexp(np.add.reduce(np.abs(terms)))[1])
    leading = (terms + shift) - shift
    rests = (terms - leading) + errors
    small, sizes = [np.add.reduce(rests)], np.add.reduce(np.abs(rests))
    for x, y in ((a.mid, b.low), (a.low, b.mid), (a.low, b.low)):
        if x is not None and y is not None and np.count_nonzero(x) and np.count_nonzero(y):
            small.append(x.dot(y))
            sizes += np.abs(x).dot(np.abs(y))
    radius = rounded_up(dot_error * sizes + _inherited_radius(a, b) + FLOOR, a.shape[1] + 16)
    return _gathered(np.add.reduce(leading), small, radius)


def _precise_product(a: Enclosure, b: Enclosure, dot_error: float) -> Enclosure:
    if a.shape[1] <= _LONGEST_SMALL_SUM and a.mid.size * b.shape[1] <= _MOST_SMALL_TERMS:
        return _small_precise_product(a, b, dot_error)
    left, right = balance_product(a.mid, b.mid)
    # Longer sums have narrower slices and more rounding, which a third slice makes up for.
    count = 2 if a.shape[1] <= _LONGEST_SHORT_SUM else 3
    (lefts, left_rests), (rights, right_rests) = slices(left, 1, count), slices(right, 0, count)
    total, small = lefts[0] @ rights[0], []
    for order in range(1, count):
        for k in range(order + 1):
            total, error = two_sum(total, lefts[k] @ rights[order - k])
            small.append(error)

    # The remaining products are tiny, so working precision will do.
    pairs = [*zip(lefts, reversed(right_rests), strict=True), (left_rests[-1], right)]
    pairs += [(a.mid, b._tail()), (a._tail(), b.mid), (a._tail(), b._tail())]
    radius = _inherited_radius(a, b) + np.full(total.shape, FLOOR)
    for x, y in pairs:
        if x.any() and y.any():
            small.append(x @ y)
            radius += dot_error * (np.abs(x) @ np.abs(y))
    return _gathered(total, small, rounded_up(radius, a.shape[1] + 16))
