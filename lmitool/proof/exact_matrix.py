"""Matrices of rational numbers, in which sums, products and inverses are not rounded."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from ..numerics.arrays import Array
from ..numerics.balancing import power_of_two, state_scales
from .enclosure import FLOOR, UNIT, Enclosure, rounded_up
from .linear import enclose_solution
from .rational import fraction_free_solve

BEYOND_RANGE = "the model's coefficients are beyond the range of double precision; rescale it"
# Exact arithmetic gives way to doubled precision beyond so many multiplications of short integers, in one product and
# in one inverse; and where the denominator has more bits than this.
_MOST_PRODUCT_WORK, _MOST_INVERSE_WORK, LONGEST_DENOMINATOR = 1e7, 1e5, 4096
_SHORT_BITS = 500
# A step of a loop in Python takes as long as so many of those multiplications.
_STEP_WORK = 300
_TINIEST, _LARGEST_SIZE = 5e-324, 1e300


@dataclass(frozen=True, eq=False, repr=False)
class ExactMatrix:
    """The matrix ``numerators / denominator`` or, where `radius` is not zero, some matrix that near it.

    Attributes
    ----------
    mid
        The nearest doubles, which are zero only where the numerators are.
    sizes
        By how much each entry can change per relative change in the numbers that went into it, to first order. No
        proof rests on them.
    reach
        In a model's matrix, the factor on the parameters' ranges up to which the radius holds.
    """

    numerators: Array
    denominator: int
    mid: Array
    radius: Array
    sizes: Array
    reach: float = math.inf

    __array_ufunc__ = None

    @classmethod
    def of(cls, matrix: Any) -> ExactMatrix:
        """Take doubles as they are. An entry of 1 or -1 is a connection, and has no size."""
        mid = np.array(matrix, float)
        if not np.isfinite(mid).all():
            raise ValueError(BEYOND_RANGE)
        return cls(*_as_integers(mid), mid, np.zeros(mid.shape), np.where(np.abs(mid) == 1, 0.0, np.abs(mid)))

    @classmethod
    def of_ratios(cls, numerators: Array, denominator: int, radius: Array, sizes: Array) -> ExactMatrix:
        return cls(numerators, denominator, _as_doubles(numerators, denominator), radius, sizes)

    @classmethod
    def of_enclosure(cls, enclosure: Enclosure, sizes: Array) -> ExactMatrix:
        total = _added_up(enclosure.shape, [(..., cls.of(part)) for part in (enclosure.mid, enclosure._tail())])
        return replace(total, radius=enclosure.radius, sizes=sizes)

    @classmethod
    def scattered(cls, shape: tuple[int, ...], pieces: Sequence[tuple[Any, ExactMatrix]]) -> ExactMatrix:
        """Return the sum of the pieces, each of which is an index and the matrix that goes there."""
        return _added_up(shape, pieces)._shortened()

    @classmethod
    def side_by_side(cls, *parts: ExactMatrix) -> ExactMatrix:
        edges = np.cumsum([0, *(part.shape[1] for part in parts)]).tolist()
        pieces = [(np.s_[:, edges[k] : edges[k + 1]], part) for k, part in enumerate(parts)]
        return cls.scattered((parts[0].shape[0], edges[-1]), pieces)

    @classmethod
    def block_diagonal(cls, parts: Sequence[ExactMatrix]) -> ExactMatrix:
        pieces, row, column = [], 0, 0
        for part in parts:
            rows, columns = part.shape
            pieces.append((np.s_[row : row + rows, column : column + columns], part))
            row, column = row + rows, column + columns
        return cls.scattered((row, column), pieces)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mid.shape

    @property
    def pattern(self) -> Array:
        """Mark the entries that are not certainly zero."""
        return (self.mid != 0) | (self.radius != 0)

    def largest(self) -> Array:
        """Bound the absolute values from above; a zero stays zero."""
        return rounded_up(np.abs(self.mid) + self.radius + FLOOR * self.pattern)

    def fractions(self) -> Array:
        return self.numerators * Fraction(1, self.denominator)

    def centre(self) -> ExactMatrix:
        """Return the rational numbers alone, as constants of our own choice."""
        return replace(self, radius=np.zeros(self.shape), sizes=np.zeros(self.shape), reach=math.inf)

    def widened(self, radius: Array, reach: float = math.inf) -> ExactMatrix:
        return replace(self, radius=rounded_up(self.radius + radius), reach=min(self.reach, reach))

    def scaled(self, rows: Array, columns: Array) -> ExactMatrix:
        """Multiply the rows and the columns by powers of two, for which no entry may overflow or underflow."""
        factors = np.outer(rows, columns)
        numerators, denominator = _as_integers(factors)
        radius = self.radius * factors + FLOOR * (self.radius != 0)
        parts = self.mid * factors, rounded_up(radius), _capped(self.sizes * factors)
        return ExactMatrix(
            self.numerators * numerators, self.denominator * denominator, *parts, self.reach
        )._shortened()

    def enclosure(self) -> Enclosure:
        """Enclose it in doubled precision; a double keeps the radius zero."""
        rounded, scale = _as_integers(self.mid)
        low = _as_doubles(self.numerators * scale - rounded * self.denominator, self.denominator * scale)
        return Enclosure(self.mid, rounded_up(self.radius + 2 * UNIT * np.abs(low) + FLOOR * (low != 0)), low)

    def rearranged(self, move: Callable[[Array], Array]) -> ExactMatrix:
        """Apply a function that only moves or copies entries."""
        numerators, mid, radius, sizes = map(move, (self.numerators, self.mid, self.radius, self.sizes))
        return ExactMatrix(numerators, self.denominator, mid, radius, sizes, self.reach)

    def __getitem__(self, index: Any) -> ExactMatrix:
        return self.rearranged(lambda part: part[index])

    @property
    def T(self) -> ExactMatrix:
        return self.rearranged(np.transpose)

    def __neg__(self) -> ExactMatrix:
        return replace(self, numerators=-self.numerators, mid=0.0 - self.mid)

    def __add__(self, other: ExactMatrix) -> ExactMatrix:
        return self.scattered(self.shape, [(..., self), (..., other)])

    def __sub__(self, other: ExactMatrix) -> ExactMatrix:
        return self + -other

    def __matmul__(self, other: ExactMatrix) -> ExactMatrix:
        return replace(self._times(other), reach=min(self.reach, other.reach))

    @np.errstate(all="ignore")
    def _times(self, other: ExactMatrix) -> ExactMatrix:
        sizes = _capped(np.abs(self.mid) @ other.sizes + self.sizes @ np.abs(other.mid))
        terms = int(np.count_nonzero(self.mid, axis=0) @ np.count_nonzero(other.mid, axis=1))
        if terms * self._length() * other._length() > _MOST_PRODUCT_WORK:
            product = self.enclosure() @ other.enclosure()
            return self.of_enclosure(product.masked(_links(self.pattern, other.pattern)), sizes)
        radius = np.zeros(sizes.shape)
        if self.radius.any() or other.radius.any():
            is_inexact = _links(self.pattern, other.radius != 0) | _links(self.radius != 0, other.pattern)
            radius = self.largest() @ other.radius + self.radius @ other.largest()
            radius = rounded_up(radius + FLOOR * is_inexact, self.shape[1] + 8)
        numerators = _integer_product(self, other, terms)
        return self.of_ratios(numerators, self.denominator * other.denominator, radius, sizes)._shortened()

    @np.errstate(all="ignore")
    def inverse(self) -> ExactMatrix | None:
        """Return None if it is singular or, where it is not inverted exactly, if that cannot be excluded."""
        own, size = self._shortened(), self.shape[0]
        if own.radius.any() or (size > 1 and size**3 * (size * own._length() + 1) ** 2 > _MOST_INVERSE_WORK):
            found = _enclosed_inverse(own.enclosure())
            inverse = None if found is None else self.of_enclosure(found, self.sizes)
        else:
            determinant, adjugate = fraction_free_solve(own.numerators, np.eye(size, dtype=int).astype(object))
            numerators = adjugate * (own.denominator if determinant > 0 else -own.denominator)
            inverse = self.of_ratios(numerators, abs(determinant), own.radius, self.sizes) if determinant else None
        if inverse is None:
            return None
        sizes = _capped(np.abs(inverse.mid) @ self.sizes @ np.abs(inverse.mid))
        return replace(inverse, sizes=sizes, reach=self.reach)._shortened()

    def _length(self) -> float:
        """Return about the length of the numerators, in short integers."""
        exponent = math.frexp(np.abs(self.mid).max(initial=0))[1]
        return max(self.denominator.bit_length() + exponent, 50) / _SHORT_BITS + 0.5

    def _shortened(self) -> ExactMatrix:
        """Cancel common factors, and round to doubled precision if the denominator is still too long."""
        if self.denominator == 1:
            return self
        is_nonzero = self.mid != 0
        common = math.gcd(self.denominator, *self.numerators[is_nonzero].tolist())
        short = self
        if common > 1:
            short = replace(self, numerators=self.numerators // common, denominator=self.denominator // common)
        if short.denominator.bit_length() > LONGEST_DENOMINATOR:
            return replace(self.of_enclosure(short.enclosure(), self.sizes), reach=self.reach)
        return short


def _as_integers(matrix: Array) -> tuple[Array, int]:
    """Return the numerators of doubles over their least common denominator."""
    is_nonzero, numerators = matrix != 0, np.zeros(matrix.shape, object)
    mantissas, exponents = np.frexp(matrix[is_nonzero])
    integers = np.ldexp(mantissas, 53).astype(np.int64)
    trailing_zeros = np.frexp(integers & -integers)[1] - 1
    exponents = exponents + trailing_zeros - 53
    shift = -int(exponents.min(initial=0))
    numerators[is_nonzero] = (integers >> trailing_zeros).astype(object) << (exponents + shift).astype(object)
    return numerators, 1 << shift


def _as_doubles(numerators: Array, denominator: int) -> Array:
    """Round to nearest, but never to zero."""
    doubles, is_nonzero = np.zeros(numerators.shape), numerators.astype(bool)
    try:
        quotients = (numerators[is_nonzero] / denominator).astype(float)
    except OverflowError:
        raise ValueError(BEYOND_RANGE) from None
    doubles[is_nonzero] = np.where(quotients == 0, np.copysign(_TINIEST, quotients), quotients)
    return doubles


@np.errstate(all="ignore")
def _added_up(shape: tuple[int, ...], pieces: Sequence[tuple[Any, ExactMatrix]]) -> ExactMatrix:
    denominator = math.lcm(*(piece.denominator for _, piece in pieces))
    numerators, terms = np.zeros(shape, object), np.zeros(shape, int)
    mid, radius, sizes = np.zeros((3, *shape))
    for index, piece in pieces:
        factor = denominator // piece.denominator
        own = piece.numerators if factor == 1 else piece.numerators * factor
        numerators[index] = numerators[index] + own if terms[index].any() else own
        terms[index] += piece.mid != 0
        mid[index] += piece.mid
        radius[index] += piece.radius
        sizes[index] += piece.sizes
    if (is_sum := terms > 1).any():
        mid[is_sum] = _as_doubles(numerators[is_sum], denominator)
    reach = min((piece.reach for _, piece in pieces), default=math.inf)
    return ExactMatrix(numerators, denominator, mid, rounded_up(radius, len(pieces)), _capped(sizes), reach)


def _integer_product(left: ExactMatrix, right: ExactMatrix, terms: int) -> Array:
    """Multiply the numerators, of whose products so many `terms` are not zero."""
    (rows, inner), columns = left.shape, right.shape[1]
    if inner and rows * inner * columns <= 2 * terms + _STEP_WORK * inner:
        return left.numerators.dot(right.numerators)
    product = np.zeros((rows, columns), object)
    for k in np.flatnonzero(left.mid.any(axis=0) & right.mid.any(axis=1)):
        i, j = left.mid[:, k].nonzero()[0][:, None], right.mid[k].nonzero()[0]
        product[i, j] += left.numerators[i, k] * right.numerators[k, j]
    return product


def _enclosed_inverse(matrix: Enclosure) -> Enclosure | None:
    """Invert in balanced units."""
    rows = 1 / power_of_two(matrix.mid.diagonal()[:, None])
    columns = state_scales(matrix.mid * rows)
    rows = rows / columns[:, None]
    solved = enclose_solution(matrix * rows * columns, Enclosure.of(np.diag(rows[:, 0]), True))
    return None if solved is None else solved * columns[:, None]


def _links(left: Array, right: Array) -> Array:
    """Return the pattern of a product."""
    return left.astype(float) @ right.astype(float) > 0


def _capped(sizes: Array) -> Array:
    return np.fmin(sizes, _LARGEST_SIZE)
