"""Newton's method for the ray of a small program, together with the direction that exposes its face.

With ``Z = VV'`` the equations are ``A*(Z) = 0`` and ``A(d) V = 0``: those of a stationary point of ``<A(d), Z>``. Its
solutions are never isolated, so each step is regularized, as in Wright's stabilized SQP. All blocks form one matrix,
in coordinates in which even a ray close to the edge of feasibility is well conditioned.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ...numerics.arrays import Array, largest_size, symmetrized
from ..packed import ExplicitOperator
from ..presolve.scaled import ScaledProgram
from .run import Margin

_MOST_ROWS, _MOST_UNKNOWNS = 96, 1200
_MOST_STEPS, _REFINEMENTS = 8, 4
# An eigenvalue of Z may belong to the face from this multiple of the complementarity; it does if it beats its slack.
_CLEAR = 1e3
_LEAST_REGULARIZATION, _ROUNDING = 1e-11, 1e-15


class _Frame(NamedTuple):
    """Coordinates for the variables and for the rows, and the coefficient matrices in them."""

    basis: Array
    congruence: Array
    matrices: Array

    def balanced(self, values: Array, vectors: Array, nullity: int) -> tuple[_Frame, Array]:
        """Return the frame in which a ray with this spectrum is a projector, and the map of variables into it."""
        change = vectors * np.sqrt(np.maximum(values, values[nullity])) @ vectors.T
        matrices = symmetrized(change @ self.matrices @ change)
        used = np.triu(self.matrices.any(axis=0) | (change != 0))
        R = np.asarray(np.linalg.qr(matrices[:, used].T, mode="r"))
        rows = solve_triangular(R, matrices.reshape(len(R), -1), trans="T", check_finite=False)
        basis = solve_triangular(R, self.basis.T, trans="T", check_finite=False).T
        return _Frame(basis, change @ self.congruence, rows.reshape(matrices.shape)), R


def likely_rays(margin: Margin) -> Iterator[RayEquations]:
    """Yield the equations on each face that the run suggests, solved as far as working precision goes."""
    problem, iterate, operator = margin.problem, margin.iterate, margin.problem.scaled.operator
    if problem.basis is None or not isinstance(operator, ExplicitOperator) or not problem.basis.size:
        return
    cone, scaling = operator.cone, problem.congruence or operator.cone.identity_scaling()
    if cone.degree > _MOST_ROWS or operator.stacked.cone.size + operator.count > _MOST_UNKNOWNS:
        return
    congruence = operator.as_matrix(cone.join(np.sqrt(scaling.linear), scaling.factors))
    rows = problem.shifted.operator.matrix.copy()
    rows[:, cone.diagonal] -= problem.shifted.cost[:, None]
    frame = _Frame(problem.basis, congruence, operator.as_matrix(rows))

    def definite() -> RayEquations:
        values, vectors = np.linalg.eigh(operator.as_matrix(margin.cancelling))
        return RayEquations(operator.owners, frame, vectors * np.sqrt(np.abs(values))).solved()

    with suppress(np.linalg.LinAlgError):
        if margin.is_negative:
            yield definite()
        values, vectors = np.linalg.eigh(operator.as_matrix(iterate.Z))
        mu = iterate.complementarity / cone.degree
        for nullity in dict.fromkeys(np.searchsorted(values, [_CLEAR * mu, np.sqrt(mu)]).tolist()):
            if 0 < nullity < len(values):
                own, into = frame.balanced(values, vectors, nullity)
                yield RayEquations(operator.owners, own, vectors[:, nullity:], into @ iterate.x).solved()
        if margin.bound < 0 and not margin.is_negative:
            yield definite()


def last_digits(scaled: ScaledProgram, V: Array) -> RayEquations:
    """Return the equations ``A*(VV') = 0`` alone, in the program's own rows; rows of zeros in V stay so.

    What no step can remove is then least in the norm that the ray is judged in, rather than in that of a frame.
    """
    operator, subspace, size = scaled.operator, scaled.subspace, largest_size(V.ravel())
    assert isinstance(operator, ExplicitOperator)
    sizes = subspace.remainder_sizes(scaled.column_norms)[subspace.free]
    matrices = operator.as_matrix(subspace.reduce(operator.matrix) / sizes[:, None])
    frame = _Frame(subspace.reduce(np.eye(operator.count)).T / (sizes * size**2), size * np.eye(len(V)), matrices)
    equations = RayEquations(operator.owners, frame, V / size)
    equations.is_free &= V.any(axis=1, keepdims=True)
    equations.linearize()
    return equations


class RayEquations:
    """V and d in working precision, and the steps that remove residuals which the caller has found more precisely.

    Attributes
    ----------
    is_free
        The entries of V that may change: each column stays in one block.
    error
        What was left of the equations in working precision.
    """

    def __init__(self, owners: Array, frame: _Frame, V: Array, u: Array | None = None) -> None:
        self._basis, self._congruence, self._matrices = frame
        self.is_free = owners[:, None] == owners[np.abs(V).argmax(axis=0)]
        self._V, self.error = V * self.is_free, np.inf
        self._u = None if u is None else u / (largest_size(np.tensordot(u, self._matrices, 1).ravel()) or 1.0)

    @property
    def factor(self) -> Array:
        """V, in the program's equilibrated rows."""
        return self._congruence.T @ self._V

    @property
    def partner(self) -> Array | None:
        """The direction d, or None if the ray is definite."""
        return None if self._u is None else self._basis @ self._u

    def step(self, residual: Array, overlap: Array | None) -> tuple[Array, Array]:
        """Return the changes of `factor` and `partner` that remove ``A*(VV')`` and ``A(d) V``."""
        turned = np.zeros(self._V.shape) if overlap is None else self._congruence @ overlap
        change, shift = self._step(np.concatenate([turned[self.is_free], residual @ self._basis / 2]), _REFINEMENTS)
        return self._congruence.T @ change, self._basis @ shift

    def solved(self) -> RayEquations:
        """Take Newton steps in working precision while they help."""
        best = self._V, self._u
        for _ in range(_MOST_STEPS):
            slopes = self._slopes
            turned = np.zeros(slopes.shape[1]) if self._u is None else self._u @ slopes
            misses = np.concatenate([turned, slopes @ self._V[self.is_free] / 2])
            if not (error := largest_size(misses)) < self.error / 2:
                break
            best, self.error = (self._V, self._u), error
            self.linearize(error)
            if error < _ROUNDING:
                break
            change, shift = self._step(misses, 0)
            self._V, self._u = self._V + change, None if self._u is None else self._u + shift
        self._V, self._u = best
        return self

    @property
    def _slopes(self) -> Array:
        return (self._matrices @ self._V)[:, self.is_free]

    def linearize(self, error: float = 0.0) -> None:
        """Factor the Jacobian, with the regularization that suits this error."""
        slopes, (row, column) = self._slopes, np.nonzero(self.is_free)
        (count, entries), amount = slopes.shape, max(error, _LEAST_REGULARIZATION)
        self._jacobian = jacobian = np.zeros((entries + count,) * 2)
        jacobian[entries:, :entries], jacobian[:entries, entries:] = slopes, slopes.T
        if self._u is not None:
            # What A(d) still has on the face is an error, and is left out.
            off_face = np.linalg.qr(self._V, mode="complete")[0][:, self._V.shape[1] :]
            slack = off_face @ (off_face.T @ np.tensordot(self._u, self._matrices, 1) @ off_face) @ off_face.T
            jacobian[:entries, :entries] = slack[row[:, None], row] * (column[:, None] == column)
            amount = np.sqrt(amount)  # in a balanced frame, the singular values are near 1 or near the error
        shifted = jacobian.copy()
        shifted[np.diag_indices_from(shifted)] += np.repeat([amount, -amount], [entries, count])
        *self._lu, _ = lapack.dgetrf(shifted.T, overwrite_a=True)

    def _step(self, misses: Array, refinements: int) -> tuple[Array, Array]:
        step = lapack.dgetrs(*self._lu, -misses)[0]
        for _ in range(refinements):
            step += lapack.dgetrs(*self._lu, -misses - self._jacobian @ step)[0]
        change, entries = np.zeros(self._V.shape), len(step) - len(self._matrices)
        change[self.is_free] = step[:entries]
        return change, step[entries:]
