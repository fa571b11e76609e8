"""Cholesky and QR factorizations that cope with dependent variables and with rounding."""

from collections.abc import Callable
from contextlib import nullcontext

import numpy as np
from scipy.linalg import blas, lapack

from ...numerics.arrays import Array, least
from ...numerics.deadline import checkpoint
from ...numerics.threads import multithreaded
from ..presolve.subspace import Subspace

_SHIFTS = (0.0, 1e-15, 1e-14, 1e-13, 1e-11, 1e-9, 1e-7)
_ONE_CALL_SIZE, _THREADED_SIZE = 40, 900
_DOUBTFUL_PIVOT = 1e-11
_AS_IT_IS, _NO_FACTOR = nullcontext(), np.zeros((0, 0))


class Cholesky:
    """Solves ``H x = r`` on a subspace, for one positive semidefinite H after another.

    With `find_dependent`, and unless the subspace knows them, the first H reveals linearly dependent variables,
    which stay at zero from then on. A later H that rounding has made indefinite gets a small relative shift of its
    diagonal.

    Attributes
    ----------
    is_doubtful
        Whether the first H was nearly singular. H squares the condition number, so it cannot tell that from singular.
    """

    def __init__(self, subspace: Subspace | None = None, find_dependent: bool = True) -> None:
        self.subspace = None if subspace is None or subspace.is_whole_space else subspace
        self.kept = None if subspace is None else subspace.independent
        self._is_first, self.is_doubtful = find_dependent, False
        self._shift = 0
        self.lower: Array = np.zeros((0, 0))

    def factor(self, assemble: Callable[[], Array], sizes: Array | None = None) -> None:
        """Factor a fresh matrix from `assemble`, of which only the upper triangle is read.

        The first one's pivots are judged beside `sizes`: by default, its diagonal before any cancellation.
        """
        checkpoint()
        self.lower = _NO_FACTOR  # frees the old factor first
        if self._is_first:
            self._is_first = False
            matrix = assemble()
            sizes = self._uncancelled_diagonal(matrix) if sizes is None else sizes
            sizes = sizes if self.kept is None else sizes[self.kept]
            if self._attempt(self._restricted(matrix), 0.0, sizes) > _DOUBTFUL_PIVOT:
                return
            del matrix
            self.is_doubtful = True
            if self.kept is None:
                self.kept = _independent(self._restricted(assemble()), sizes)
        for self._shift in range(max(self._shift - 1, 0), len(_SHIFTS)):  # noqa: B020
            if self._attempt(self._restricted(assemble()), _SHIFTS[self._shift]) > 0:
                return
        raise np.linalg.LinAlgError("the Newton matrix is not positive definite")

    def _uncancelled_diagonal(self, matrix: Array) -> Array:
        """Return what the restricted matrix would have on its diagonal if the equalities cancelled nothing."""
        sizes = np.abs(matrix.diagonal())
        if self.subspace is not None:
            sizes = self.subspace.remainder_sizes(np.sqrt(sizes))[self.subspace.free] ** 2
        return sizes

    def _restricted(self, matrix: Array) -> Array:
        if self.subspace is not None:
            matrix = np.triu(matrix) + np.triu(matrix, 1).T
            matrix = self.subspace.reduce(self.subspace.reduce(matrix).T)
        return matrix if self.kept is None else matrix[np.ix_(self.kept, self.kept)]

    def _attempt(self, matrix: Array, shift: float, sizes: Array | None = None) -> float:
        """Return the least pivot relative to `sizes` if they are given, or 0 on failure."""
        if not matrix.size:
            return 1.0
        if shift:
            diagonal = matrix.diagonal()
            np.fill_diagonal(matrix, np.where(diagonal > 0, diagonal * (1 + shift), 1.0))
        with multithreaded(True, "scipy") if len(matrix) >= _THREADED_SIZE else _AS_IT_IS:
            lower, info = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
        if info:
            return 0.0
        self.lower = lower
        return least(lower.diagonal() if sizes is None else lower.diagonal() ** 2 / sizes)

    def forward(self, vector: Array) -> Array:
        """Return ``L^-1 vector``."""
        return blas.dtrsv(self.lower, vector, lower=1) if len(vector) else vector

    def backward(self, vector: Array) -> Array:
        """Return ``L'^-1 vector``."""
        return blas.dtrsv(self.lower, vector, lower=1, trans=1) if len(vector) else vector

    def solve(self, right_side: Array) -> Array:
        if self.subspace is None and self.kept is None and 0 < len(right_side) <= _ONE_CALL_SIZE:
            return lapack.dpotrs(self.lower, right_side, 1)[0]
        reduced = right_side if self.subspace is None else self.subspace.reduce(right_side)
        if self.kept is None:
            solution = self.backward(self.forward(reduced))
        else:
            solution = np.zeros(len(reduced))
            solution[self.kept] = self.backward(self.forward(reduced[self.kept]))
        return solution if self.subspace is None else self.subspace.expand(solution)


def _independent(matrix: Array, sizes: Array) -> Array:
    scale = np.divide(1, np.sqrt(sizes), out=np.zeros(len(matrix)), where=sizes > 0)
    matrix *= scale
    matrix *= scale[:, None]
    noise = 1e-15 * (len(matrix) + 30)
    if not matrix.diagonal().max(initial=0) > noise:
        return np.zeros(0, np.intp)
    _, order, rank, _ = lapack.dpstrf(matrix.T, tol=noise, lower=True, overwrite_a=True)
    return np.sort(order[:rank] - 1)


class Householder:
    """The QR factorization of the transpose of a wide matrix, which it overwrites."""

    def __init__(self, rows: Array) -> None:
        checkpoint()
        self.rank, self.length = rows.shape
        if self.rank:
            self._reflectors, self._blocks, _ = lapack.dgeqrt(min(self.rank, 32), rows.T, overwrite_a=True)
            self._upper = np.asfortranarray(self._reflectors[: self.rank])

    def coordinates(self, vector: Array) -> Array:
        """Return ``Q' vector``."""
        if not self.rank:
            return np.zeros(0)
        return lapack.dgemqrt(self._reflectors, self._blocks, vector[:, None], trans="T")[0][: self.rank, 0]

    def combine(self, coordinates: Array) -> Array:
        """Return ``Q coordinates``."""
        padded = np.zeros((self.length, 1))
        padded[: self.rank, 0] = coordinates
        return lapack.dgemqrt(self._reflectors, self._blocks, padded)[0][:, 0] if self.rank else padded[:, 0]

    def solve(self, vector: Array, transpose: bool = False) -> Array:
        """Return ``R^-1 vector``, or ``R'^-1 vector``."""
        return blas.dtrsv(self._upper, vector, trans=transpose) if self.rank else vector
