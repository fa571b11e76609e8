"""Linear algebra in rational arithmetic, for the equalities that no enclosure can prove."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..numerics.arrays import Array
from ..numerics.deadline import checkpoint
from .definite import is_positive_definite
from .enclosure import FLOOR, UNIT, Enclosure

# The nonzero coefficients of one equation, by unknown.
Row = dict[int, Fraction]

# The key of a row's right side, which is never a pivot.
RIGHT_SIDE = -1
# One elimination may spend this much, in about microseconds; a count rather than a clock, so that it is repeatable.
_WORK_LIMIT = 5e6


class TooLargeError(ArithmeticError):
    """Exact arithmetic would take too long, or its result lies beyond the range of doubles."""


def rational(matrix: Any) -> Array:
    """Return the same numbers as an array of fractions."""
    checkpoint()
    matrix = np.asarray(matrix)
    return np.array([Fraction(value) for value in matrix.ravel().tolist()], dtype=object).reshape(matrix.shape)


def enclose(matrix: Array) -> Enclosure:
    """Enclose an array of fractions in doubled precision."""
    try:
        mid = matrix.astype(float)
    except OverflowError:
        raise TooLargeError from None
    low = (matrix - rational(mid)).astype(float)
    return Enclosure(mid, 2 * UNIT * np.abs(low) + FLOOR, low)


def is_semidefinite(matrix: Array) -> bool:
    """Decide whether a symmetric matrix of doubles or fractions is positive semidefinite."""
    if is_positive_definite(enclose(rest := rational(matrix))):
        return True
    while len(rest):
        pivot, row = rest[0, 0], rest[0, 1:]
        if pivot < 0 or (pivot == 0 and row.any()):
            return False
        rest = rest[1:, 1:] - np.outer(row, row / pivot) if row.any() else rest[1:, 1:]
    return True


def as_rows(matrix: Array) -> list[Row]:
    return [{j: Fraction(value) for j, value in enumerate(row) if value} for row in matrix]


def eliminate(rows: Iterable[Row], units: Array | None = None) -> dict[int, Row]:
    """Return the reduced echelon form, as rows by their pivot; `RIGHT_SIDE` is a pivot only of a contradiction.

    Each pivot is the largest entry of its row, with unknown j measured in ``units[j]``.

    Raises
    ------
    TooLargeError
    """
    exponents = None if units is None else np.frexp(units)[1].tolist()
    reduced: dict[int, Row] = {}
    work = 0.0

    def size(row: Row, j: int) -> float:
        if j == RIGHT_SIDE:
            return -math.inf
        return row[j].numerator.bit_length() - row[j].denominator.bit_length() + (exponents[j] if exponents else 0)

    for given in rows:
        checkpoint()
        row = dict(given)
        for pivot in [j for j in row if j in reduced]:
            work += _clear(row, pivot, reduced[pivot])
        if not row:
            continue
        pivot = max((size(row, j), j) for j in row)[1]
        row = {j: value / row[pivot] for j, value in row.items()}
        if pivot == RIGHT_SIDE:
            return {RIGHT_SIDE: row}
        for other in reduced.values():
            if pivot in other:
                work += _clear(other, pivot, row)
        reduced[pivot] = row
        if work > _WORK_LIMIT:
            raise TooLargeError
    return reduced


def _clear(row: Row, pivot: int, pivot_row: Row) -> float:
    """Subtract the multiple of `pivot_row` that removes `pivot` from `row`, and return the work."""
    factor = row[pivot]
    for j, value in pivot_row.items():
        row[j] = row.get(j, 0) - factor * value
        if not row[j]:
            del row[j]
    bits = factor.numerator.bit_length() + factor.denominator.bit_length()
    return len(pivot_row) * (2 + bits / 500) ** 2


def column_basis(matrix: Array, units: Array | None = None) -> tuple[Array, list[int]]:
    """Return a basis of the columns' span, and the rows in which that basis is the identity."""
    reduced = eliminate(as_rows(matrix.T), units)
    basis = rational(np.zeros((len(matrix), len(reduced))))
    for k, row in enumerate(reduced.values()):
        basis[list(row), k] = list(row.values())
    return basis, list(reduced)


def null_space(matrix: Array) -> Array:
    """Return a basis of the null space, as columns."""
    basis, pivots = column_basis(matrix.T)
    free = [j for j in range(matrix.shape[1]) if j not in pivots]
    vectors = rational(np.eye(matrix.shape[1])[:, free])
    vectors[pivots] = -basis[free].T
    return vectors


def as_integers(matrix: Array) -> tuple[Array, int]:
    """Return integers and their common denominator."""
    denominator = math.lcm(*(value.denominator for value in matrix.flat))
    integers = [value.numerator * (denominator // value.denominator) for value in matrix.flat]
    return np.array(integers, dtype=object).reshape(matrix.shape), denominator


def fraction_free_solve(matrix: Array, right_side: Array) -> tuple[int, Array]:
    """Return ``d = det(M)`` and, unless that is 0, ``d inv(M) B``, for integer matrices (Bareiss)."""
    size, work = len(matrix), np.hstack([matrix, right_side])
    previous, sign = 1, 1
    for k in range(size):
        candidates = np.flatnonzero(work[k:, k] != 0)
        if not len(candidates):
            return 0, right_side
        if candidates[0]:
            work[[k, k + candidates[0]]] = work[[k + candidates[0], k]]
            sign = -sign
        pivot_row = work[k, k:].copy()
        rows = slice(0 if right_side.size else k, None)
        work[rows, k:] = (work[rows, k:] * pivot_row[0] - np.outer(work[rows, k], pivot_row)) // previous
        work[k, k:], previous = pivot_row, pivot_row[0]
    return sign * previous, sign * work[:, size:]


def interpolate(values: Sequence[int]) -> list[Fraction]:
    """Return the polynomial with these values at 0, 1, 2, ..., the lowest power first."""
    differences, newton = rational(np.array(values, dtype=object)), rational([1])
    coefficients = rational(np.zeros(len(values)))
    for k in range(len(values)):
        coefficients[: k + 1] += differences[0] * newton
        differences = np.diff(differences) / (k + 1)
        newton = np.convolve(newton, rational([-k, 1]))
    return list(coefficients)


def polynomial_gcd(first: Sequence[Fraction], second: Sequence[Fraction]) -> list[Fraction]:
    """Return the monic greatest common divisor, the lowest power first; that of two zeros is empty."""

    def monic(coefficients: Sequence[Fraction]) -> list[Fraction]:
        degree = max((k for k, value in enumerate(coefficients) if value), default=-1)
        return [value / coefficients[degree] for value in coefficients[: degree + 1]]

    first, second = monic(first), monic(second)
    while second:
        while len(first) >= len(second):
            shifted = [Fraction(0)] * (len(first) - len(second)) + second
            first = monic([a - b for a, b in zip(first, shifted, strict=True)])
        first, second = second, first
    return first
