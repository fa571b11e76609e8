"""Error-free transformations of IEEE doubles: sums (Knuth), products (Dekker), matrix slices (Ozaki et al.)."""

import numpy as np

from ..numerics.arrays import Array


def two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """Return ``fl(a + b)`` and its exact rounding error."""
    total = a + b
    share = total - a
    return total, (a - (total - share)) + (b - share)


def two_product(a: Array, b: Array) -> tuple[Array, Array]:
    """Return ``fl(a * b)`` and its rounding error, which is exact unless it underflows."""
    product = a * b
    a_high, a_low = _halves(a)
    b_high, b_low = _halves(b)
    return product, a_low * b_low - (((product - a_high * b_high) - a_low * b_high) - a_high * b_low)


def _halves(a: Array) -> tuple[Array, Array]:
    spread = (2.0**27 + 1) * a
    high = spread - (spread - a)
    return high, a - high


def slices(matrix: Array, axis: int, count: int) -> tuple[list[Array], list[Array]]:
    """Split off `count` slices exactly; return them, and what remains after each.

    Along `axis`, the summed dimension of a product, a slice is short integers times one power of two. BLAS therefore
    multiplies two slices without rounding, in any order of summation.
    """
    bits = (52 - int(matrix.shape[axis]).bit_length()) // 2
    exponent = np.frexp(np.abs(matrix).max(axis=axis, keepdims=True, initial=0.0))[1]
    grid = np.ldexp(1.0, np.maximum(exponent - bits, -940))
    parts, rests = [], [matrix]
    for _ in range(count):
        parts.append(np.rint(rests[-1] / grid) * grid)
        rests.append(rests[-1] - parts[-1])
        grid = grid * 2.0**-bits
    return parts, rests[1:]


def balance_product(a: Array, b: Array) -> tuple[Array, Array]:
    """Move powers of two between the columns of `a` and the rows of `b`, leaving ``a @ b`` exactly as it is."""
    columns, rows = np.abs(a).max(axis=0, initial=0.0), np.abs(b).max(axis=1, initial=0.0)
    used = (columns != 0) & (rows != 0)
    a, b = a * used, b * used[:, None]
    scale = np.ldexp(1.0, (np.frexp(rows)[1] - np.frexp(columns)[1]) // 2)
    left, right = a * scale, b / scale[:, None]
    lossless = np.array_equal(left / scale, a) and np.array_equal(right * scale[:, None], b)
    return (left, right) if lossless else (a, b)
