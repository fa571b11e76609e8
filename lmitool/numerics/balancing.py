"""Balancing: exact changes of the states' units by powers of two, and coordinates that equalize two Gramians."""

import statistics
from typing import Any

import numpy as np
from scipy.linalg import lapack

from .arrays import Array

# Hankel singular values below this share of the largest are rounding.
_LEAST_HANKEL_SHARE = 1e-16


def power_of_two(value: Any) -> Array:
    """Round to a power of two; zero becomes 1."""
    return np.ldexp(1.0, np.frexp(np.multiply(value, np.sqrt(0.5)))[1])


def state_scales(A: Array) -> Array:
    """Return d such that ``A * d / d[:, None]`` has rows and columns of similar size."""
    if len(A) < 2 or not np.isfinite(A).all():  # LAPACK would print a complaint
        return np.ones(len(A))
    return lapack.dgebal(A, scale=True)[3]


def system_scales(A: Array, B: Array, C: Array) -> Array:
    """Balance as `state_scales` does, with the inputs and outputs as one more state that closes the loop."""
    n = len(A)
    scales = state_scales(A)
    rows, columns = np.abs(B).max(axis=1, initial=0), np.abs(C).max(axis=0, initial=0)
    if not (rows.any() and columns.any()):
        return scales
    for _ in range(4):
        loop = np.zeros((n + 1, n + 1))
        loop[:n, :n] = np.abs(A) * (scales / scales[:, None])
        rate = statistics.median(loop.max(axis=1)[:n].tolist()) or 1.0
        np.fill_diagonal(loop, 0)
        drive, sight = rows / scales, columns * scales
        loop[:n, n], loop[n, :n] = drive * (rate / drive.max()), sight * (rate / sight.max())
        change = state_scales(loop)[:n]
        scales = scales * change
        if change.max() <= 4 * change.min():
            break
    return scales


def balancing_transformation(right: Array, left: Array) -> tuple[Array, float]:
    """Return T that makes ``inv(T) right right' inv(T)'`` and ``T' left left' T`` equal and diagonal.

    The second value is the largest entry of that diagonal: for Gramians, the largest Hankel singular value.
    """
    _, hankel, Vt = np.linalg.svd(left.T @ right)
    floored = np.maximum(hankel, _LEAST_HANKEL_SHARE * hankel[0])
    return right @ Vt.T / np.sqrt(floored), float(hankel[0])


def nearly_solved(matrix: Array, right_side: Array) -> Array:
    """Solve in balanced units. A singular matrix gives a huge solution."""
    scales = state_scales(np.abs(matrix))[:, None]
    matrix = matrix * scales.T / scales
    try:
        return np.linalg.solve(matrix, right_side / scales) * scales
    except np.linalg.LinAlgError:
        return np.linalg.solve(matrix + 1e-12 * np.eye(len(matrix)), right_side / scales) * scales


def unit_of(size: Any) -> Any:
    """Return a size to divide by: itself, or 1 if it is zero."""
    return size if size else 1.0
