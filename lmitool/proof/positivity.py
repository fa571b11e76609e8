"""The exact proof that a matrix polynomial is positive definite along the whole imaginary axis."""

from fractions import Fraction

import numpy as np

from ..numerics.arrays import Array
from ..numerics.deadline import checkpoint
from .polynomials import polynomial, primitive

_MOST_INTERVALS, _KEPT_BITS = 5000, 128


def doubtful_frequency(H: Array) -> float | None:
    """Return None if ``H(jw) > 0`` for all w, and in the limit; else a frequency in doubt. It needs ``H(-s)' = H(s)``.

    An interval is mapped onto t from 0 to infinity. If all coefficients in t are definite, so is H in the interval.
    Otherwise it is cut in two, at the geometric mean of the roots.
    """
    # The coefficient of a power of w is a symmetric matrix plus j times a skew one. Their sum holds both.
    in_w = np.where(np.arange(len(H))[:, None, None] % 4 < 2, H, -H)
    # An end is a pair, and the frequency at t is the ratio of the two entries of `first + t last`.
    pending = [(primitive(in_w), polynomial(0, 1), polynomial(1, 0))]
    for _ in range(_MOST_INTERVALS):
        checkpoint()
        if not pending:
            return None
        coefficients, first, last = pending.pop()
        for end, pair in ((coefficients[:1], first), (coefficients[-1:], last)):
            if not are_definite(_real_forms(end)):
                return _ratio(pair)
        if are_definite(_real_forms(coefficients)):
            continue
        degree = len(coefficients) - 1
        exponent = round((coefficients[0].trace().bit_length() - coefficients[-1].trace().bit_length()) / degree)
        up, down = max(exponent, 0), max(-exponent, 0)
        scaled = coefficients << polynomial(*(up * k + down * (degree - k) for k in range(degree + 1)))[:, None, None]
        first, last = first << down, last << up
        pending += [(_shifted(scaled), first + last, last), (_shifted(scaled[::-1]), first + last, first)]
    return _ratio(first + last)


def are_definite(matrices: Array) -> bool:
    """Prove that symmetric matrices of integers are all positive definite, by their leading minors (Bareiss).

    They are first cut to their leading bits. That changes each by less than its size, which is taken off its diagonal.
    """
    size = matrices.shape[1]
    shifts = polynomial(*(min(matrix.diagonal()).bit_length() for matrix in matrices))[:, None, None]
    rest = ((matrices << _KEPT_BITS) >> shifts) - size * np.eye(size, dtype=object)
    previous = np.ones((1, 1, 1), object)
    for _ in range(size):
        pivots = rest[:, :1, :1]
        if not (pivots > 0).all():
            return False
        rest, previous = (pivots * rest[:, 1:, 1:] - rest[:, 1:, :1] * rest[:, :1, 1:]) // previous, pivots
    return True


def _real_forms(sums: Array) -> Array:
    symmetric, skew = sums + sums.swapaxes(1, 2), sums - sums.swapaxes(1, 2)
    return np.block([[symmetric, -skew], [skew, symmetric]]) if skew.any() else symmetric


def _shifted(p: Array) -> Array:
    """Return ``p(1 + t)``."""
    highest_first = p[::-1].copy()
    for count in range(len(p), 1, -1):
        highest_first[:count] = np.cumsum(highest_first[:count], axis=0)
    return highest_first[::-1]


def _ratio(pair: Array) -> float:
    return float(Fraction(*pair)) if pair[0] < pair[1] << 1000 else np.inf
