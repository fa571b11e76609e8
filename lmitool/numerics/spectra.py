"""Factorizations of stacks of symmetric matrices. A lone small one goes straight to LAPACK, whose work is less than
NumPy's checks. Each raises `numpy.linalg.LinAlgError` on failure, and reads the lower triangle.
"""

import math

import numpy as np
from scipy.linalg import lapack

from .arrays import Array

# Larger matrices stay with NumPy, whose BLAS is the one that gets threads.
_DIRECT_SIZE = 64
_LANCZOS_SIZE, _LANCZOS_STEPS = 130, 28


def _is_lone(stack: Array) -> bool:
    return len(stack) == 1 and stack.shape[1] <= _DIRECT_SIZE


def cholesky(stack: Array) -> Array:
    """Return the lower triangular factors."""
    if not _is_lone(stack):
        return np.linalg.cholesky(stack)
    upper, info = lapack.dpotrf(stack[0].T)
    if info:
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return upper.T[None]


def eigenvalues(stack: Array) -> Array:
    if not _is_lone(stack):
        return np.linalg.eigvalsh(stack)
    values, _, info = lapack.dsyev(stack[0].T, 0)
    if info:
        raise np.linalg.LinAlgError("the eigenvalues did not converge")
    return values[None]


def eigensystem(stack: Array) -> tuple[Array, Array]:
    """Return the eigenvalues in ascending order, and the eigenvectors as columns."""
    if not _is_lone(stack):
        return tuple(np.linalg.eigh(stack))  # type: ignore[return-value]
    values, vectors, info = lapack.dsyevd(stack[0].T)
    if info:
        raise np.linalg.LinAlgError("the eigenvalues did not converge")
    return values[None], vectors[None]


def extremes(stack: Array) -> Array:
    """Return a vector with the least and the largest eigenvalues; for large matrices, slightly generous estimates."""
    if stack.shape[1] < _LANCZOS_SIZE:
        return eigenvalues(stack).ravel()
    return np.concatenate([_lanczos_range(matrix) for matrix in stack])


def _lanczos_range(matrix: Array) -> Array:
    """Take a fixed number of steps, where ARPACK would insist on converging inside a cluster."""
    basis, images = np.empty((2, _LANCZOS_STEPS, len(matrix)))
    vector = np.sin(np.arange(1.0, len(matrix) + 1) ** 2)
    length = math.sqrt(vector.dot(vector))
    for k in range(_LANCZOS_STEPS):
        np.divide(vector, length, out=basis[k])
        image, known = matrix.dot(basis[k], out=images[k]), basis[: k + 1]
        vector = image - known.dot(image).dot(known)
        length, before = math.sqrt(vector.dot(vector)), math.sqrt(image.dot(image))
        if not length > 1e-10 * before:
            return np.linalg.eigvalsh(matrix)
        if length < 0.1 * before:  # cancellation has spoilt the orthogonality
            vector -= known.dot(vector).dot(known)
    values, vectors = np.linalg.eigh(basis @ images.T)
    errors = length * np.abs(vectors[-1, [0, -1]])
    if errors[0] > 0.03 * max(1.0, -values[0]):
        return np.linalg.eigvalsh(matrix)
    return values[[0, -1]] + errors * [-0.3, 0.3]
