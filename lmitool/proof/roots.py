"""Exact tests, in rational arithmetic, for eigenvalues on or beyond the stability boundary.

An eigenvalue exactly on the boundary has no strict certificate, so floating point cannot decide it.
"""

import math
from fractions import Fraction

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..numerics.arrays import Array

LARGEST_EXACT_SIZE = 24


def proves_not_stable(A: Array, discrete: bool) -> bool:
    """Prove that A has an eigenvalue with ``Re >= 0`` (discrete time: ``abs >= 1``).

    Each irreducible diagonal block is tested apart. Up to `LARGEST_EXACT_SIZE` rows the Routh test decides;
    a larger block is only tried by its trace and by its row and column sums.
    """
    count, labels = connected_components(A != 0, connection="strong")
    blocks = sorted((A[np.ix_(labels == k, labels == k)] for k in range(count)), key=len)
    return any(_obviously_not_stable(block, discrete) for block in blocks) or any(
        not _is_stable(block, discrete) for block in blocks if len(block) <= LARGEST_EXACT_SIZE
    )


def _obviously_not_stable(A: Array, discrete: bool) -> bool:
    def exact_sum(values: Array) -> Fraction:
        return sum(map(Fraction, values[values != 0]), Fraction(0))

    trace = exact_sum(A.diagonal())
    if abs(trace) >= len(A) if discrete else trace >= 0:
        return True
    return any(all(exact_sum(row) == int(discrete) for row in matrix) for matrix in (A, A.T))


def _is_stable(A: Array, discrete: bool) -> bool:
    coefficients = characteristic_polynomial(A)
    return is_hurwitz(disk_to_half_plane(coefficients) if discrete else coefficients)


def characteristic_polynomial(A: Array) -> list[Fraction]:
    """Run the Faddeev-LeVerrier recursion on integers; the highest power comes first."""
    entries = [Fraction(value) for value in A.flat]
    denominator = math.lcm(*(entry.denominator for entry in entries))
    integers = np.array([int(entry * denominator) for entry in entries], dtype=object).reshape(A.shape)
    identity = np.eye(len(A), dtype=int).astype(object)
    coefficients, adjugate = [Fraction(1)], identity
    for k in range(1, len(A) + 1):
        product = integers.dot(adjugate)
        coefficient = -product.trace() // k
        coefficients.append(Fraction(coefficient, denominator**k))
        adjugate = product + coefficient * identity
    return coefficients


def disk_to_half_plane(coefficients: list[Fraction]) -> list[Fraction]:
    """Return ``(1 - s)^n p((1 + s) / (1 - s))``."""
    result, power = np.array(coefficients[:1], dtype=object), np.array([1], dtype=object)
    for coefficient in coefficients[1:]:
        power = np.convolve(power, np.array([-1, 1], dtype=object))
        result = np.convolve(result, np.array([1, 1], dtype=object)) + coefficient * power
    return list(result)


def is_hurwitz(coefficients: list[Fraction]) -> bool:
    upper, lower = coefficients[::2], coefficients[1::2]
    while lower:
        if upper[0] * lower[0] <= 0:
            return False
        ratio = upper[0] / lower[0]
        upper, lower = lower, [a - ratio * b for a, b in zip(upper[1:], [*lower[1:], Fraction(0)], strict=False)]
    return True
