"""Polynomials whose coefficients are integers or matrices of them. The first axis is the power, the lowest first."""

import math
from functools import reduce

import numpy as np

from ..numerics.arrays import Array
from ..numerics.deadline import checkpoint


def polynomial(*coefficients: int) -> Array:
    return np.array(coefficients, object)


def trimmed(p: Array) -> Array:
    """Drop the leading zeros; the zero polynomial keeps one."""
    return p[: max((k for k in range(len(p)) if np.any(p[k] != 0)), default=0) + 1]


def padded(p: Array, length: int) -> Array:
    return np.concatenate([p, np.zeros((length - len(p), *p.shape[1:]), object)])


def plus(p: Array, q: Array) -> Array:
    length = max(len(p), len(q))
    return trimmed(padded(p, length) + padded(q, length))


def times(p: Array, q: Array) -> Array:
    """Multiply a scalar p by any q, or two matrices."""
    total = np.zeros((len(p) + len(q) - 1, *p.shape[1:2], *q.shape[1 + (p.ndim > 1) :]), object)
    for k, coefficient in enumerate(p):
        checkpoint()
        total[k : k + len(q)] += coefficient * q if p.ndim == 1 else coefficient @ q
    return trimmed(total)


def power(p: Array, exponent: int) -> Array:
    return reduce(times, [p] * exponent, polynomial(1))


def times_identity(p: Array, size: int) -> Array:
    return p[:, None, None] * np.eye(size, dtype=object)


def mirrored(p: Array) -> Array:
    """Return ``p(-s)'``, which on the imaginary axis is the conjugate transpose."""
    result = p.copy() if p.ndim == 1 else p.swapaxes(1, 2).copy()
    result[1::2] *= -1
    return result


def substituted(p: Array, top: Array, bottom: Array, degree: int) -> Array:
    """Return ``bottom^degree p(top / bottom)``."""
    p, factor = padded(p, degree + 1), polynomial(1)
    total = p[degree:]
    for k in reversed(range(degree)):
        factor = times(factor, bottom)
        total = plus(times(top, total), times(factor, p[k : k + 1]))
    return total


def primitive(p: Array) -> Array:
    """Divide by the positive common factor of the coefficients."""
    return p // max(math.gcd(*p.flat), 1)


def quotient(p: Array, divisor: Array) -> Array | None:
    """Divide by a primitive scalar polynomial; None if that leaves a remainder."""
    rest = padded(p, max(len(p), len(divisor)))
    result = np.zeros_like(rest[len(divisor) - 1 :])
    for k in reversed(range(len(result))):
        top = rest[k + len(divisor) - 1]
        if np.any(top % divisor[-1] != 0):
            return None
        result[k] = top // divisor[-1]
        rest[k : k + len(divisor)] -= np.multiply.outer(divisor, result[k : k + 1])[:, 0]
    return None if rest.any() else trimmed(result)


def common_divisor(p: Array, q: Array) -> Array:
    """Return the greatest common divisor of a scalar p, which is not zero, and of all entries of q.

    It is read from that of their values at a large integer, and is right if it divides them (Char, Geddes and Gonnet).
    """
    bits = max(entry.bit_length() for entry in p) + 32
    while True:
        checkpoint()
        base, common = (1 << bits) + 1, 0
        for entry in (p, *q.reshape(len(q), -1).T):
            value = 0
            for coefficient in entry[::-1]:
                value = (value << bits) + value + coefficient
            common = math.gcd(common, value)
        digits = []
        while common:
            common, digit = divmod(common + base // 2, base)
            digits.append(digit - base // 2)
        divisor = primitive(polynomial(*digits))
        if quotient(p, divisor) is not None and quotient(q, divisor) is not None:
            return divisor
        bits *= 2


def derivative(p: Array) -> Array:
    return trimmed(np.roll(p * polynomial(*range(len(p))), -1))


def root_counts(p: Array) -> tuple[int, int]:
    """Count the roots to the right of the imaginary axis, and those on it, with their multiplicities.

    The Cauchy index of the two parts of ``p(jw)`` is the excess of left over right roots (Routh and Hurwitz). The real
    roots of their common divisor are those on the axis.
    """
    below_top = np.arange(len(p))[::-1]
    signed = np.where(below_top % 4 < 2, p, -p)
    excess, common = _cauchy_index(*(trimmed(np.where(below_top % 2 == odd, signed, 0)) for odd in (0, 1)))
    on_axis = 0
    while len(common) > 1:
        distinct, common = _cauchy_index(common, derivative(common))
        on_axis += distinct
    return (len(p) - 1 - on_axis - excess) // 2, on_axis


def has_root_on_axis(p: Array) -> bool:
    return root_counts(common_divisor(p, mirrored(p)))[1] > 0


def _cauchy_index(bottom: Array, top: Array) -> tuple[int, Array]:
    """Return the index of ``top / bottom`` on the real line, and their common divisor, by Sturm's chain."""
    index = 0
    while top.any():
        checkpoint()
        sign = 1 if top[-1] > 0 else -1
        if (len(bottom) - len(top)) % 2:
            index += sign if bottom[-1] > 0 else -sign
        while len(bottom) >= len(top) and bottom.any():
            shifted = np.roll(padded(top, len(bottom)), len(bottom) - len(top))
            bottom = trimmed(sign * (top[-1] * bottom - bottom[-1] * shifted))
        bottom, top = top, -primitive(bottom)
    return index, bottom
