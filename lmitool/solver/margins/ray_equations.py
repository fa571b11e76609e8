"""Newton's method for the ray of a small program, together with the direction that exposes its face.

With ``Z = VV'`` the equations are ``A*(Z) = 0`` and ``A(d) V = 0``: those of a stationary point of ``<A(d), Z>``. Its
solutions are never isolated, so each step is regularized, as in Wright's stabilized SQP. All blocks form one matrix,
in the coordinates of a margin's run, where even a ray close to the edge of feasibility is well conditioned.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...numerics.arrays import Array, largest_size
from ..packed import ExplicitOperator
from .run import Margin

_MOST_ROWS, _MOST_UNKNOWNS = 96, 1200
_MOST_STEPS, _REFINEMENTS = 8, 4
# An eigenvalue of Z belongs to the face if it is above its slack, or else if it is this multiple of their product.
_CLEAR = 1e3
_LEAST_REGULARIZATION, _ROUNDING = 1e-11, 1e-15


class _Frame(NamedTuple):
    """The coordinates of a run, and the coefficient matrices in them."""

    basis: Array
    congruence: Array
    matrices: Array


def likely_rays(margin: Margin) -> Iterator[RayEquations]:
    """Yield the equations on each face that the run suggests, solved as far as working precision goes."""
    problem, iterate, operator = margin.problem, margin.iterate, margin.problem.scaled.operator
    if problem.basis is None or not isinstance(operator, ExplicitOperator) or operator.cone.degree > _MOST_ROWS:
        return
    cone, scaling = operator.cone, problem.congruence or operator.cone.identity_scaling()
    congruence = operator.as_matrix(cone.join(np.sqrt(scaling.linear), scaling.factors))
    rows = problem.shifted.operator.matrix.copy()
    rows[:, cone.diagonal] -= problem.shifted.cost[:, None]
    frame = _Frame(problem.basis, congruence, operator.as_matrix(rows))

    def definite() -> RayEquations:
        values, vectors = np.linalg.eigh(operator.as_matrix(margin.cancelling))
        return RayEquations(operator, frame, vectors * np.sqrt(np.abs(values)), None)

    is_plainly_negative = -margin.bound > margin.noise
    if is_plainly_negative:
        yield definite()
    values, vectors = np.linalg.eigh(operator.as_matrix(iterate.Z))
    mu, partner = iterate.complementarity / cone.degree, iterate.x / (largest_size(iterate.value) or 1.0)
    for nullity in dict.fromkeys(np.searchsorted(values, [np.sqrt(mu), _CLEAR * mu]).tolist()):
        if 0 < nullity < len(values):
            yield RayEquations(operator, frame, vectors[:, nullity:] * np.sqrt(values[nullity:]), partner)
    if margin.bound < 0 and not is_plainly_negative:
        yield definite()


class RayEquations:
    """V and d in working precision, and the steps that remove residuals which the caller has found more precisely.

    Attributes
    ----------
    factor, partner
        V in the program's equilibrated rows, and d, which is None if the ray is definite.
    error
        What was left of the equations in working precision.
    """

    def __init__(self, operator: ExplicitOperator, frame: _Frame, V: Array, u: Array | None) -> None:
        self._basis, self._congruence, self._matrices = frame
        self._is_free = operator.owners[:, None] == operator.owners[np.abs(V).argmax(axis=0)]
        self._V, self._u, self.error = V * self._is_free, u, np.inf
        if 0 < np.count_nonzero(self._is_free) <= _MOST_UNKNOWNS - len(self._matrices):
            with suppress(np.linalg.LinAlgError):
                self._solve()

    @property
    def factor(self) -> Array:
        return self._congruence.T @ self._V

    @property
    def partner(self) -> Array | None:
        return None if self._u is None else self._basis @ self._u

    def step(self, residual: Array, overlap: Array | None) -> tuple[Array, Array]:
        """Return the changes of `factor` and `partner` that remove ``A*(VV')`` and ``A(d) V``."""
        turned = np.zeros(self._V.shape) if overlap is None else self._congruence @ overlap
        change, shift = self._step(np.concatenate([turned[self._is_free], residual @ self._basis / 2]), _REFINEMENTS)
        return self._congruence.T @ change, self._basis @ shift

    def _solve(self) -> None:
        best = self._V, self._u
        for _ in range(_MOST_STEPS):
            slopes = (self._matrices @ self._V)[:, self._is_free]
            turned = np.zeros(slopes.shape[1]) if self._u is None else self._u @ slopes
            misses = np.concatenate([turned, slopes @ self._V[self._is_free] / 2])
            if not (error := largest_size(misses)) < self.error / 2:
                break
            self._factorize(slopes, error)
            best, self.error = (self._V, self._u), error
            if error < _ROUNDING:
                break
            change, shift = self._step(misses, 0)
            self._V, self._u = self._V + change, None if self._u is None else self._u + shift
        self._V, self._u = best

    def _factorize(self, slopes: Array, error: float) -> None:
        (count, entries), (row, column) = slopes.shape, np.nonzero(self._is_free)
        jacobian = np.zeros((entries + count,) * 2)
        jacobian[entries:, :entries], jacobian[:entries, entries:] = slopes, slopes.T
        if self._u is not None:
            slack = np.tensordot(self._u, self._matrices, 1)
            jacobian[:entries, :entries] = slack[row[:, None], row] * (column[:, None] == column)
        self._jacobian, shifted = jacobian, jacobian.copy()
        signs = np.repeat([1.0, -1.0], [entries, count])
        shifted[np.diag_indices_from(shifted)] += signs * max(error, _LEAST_REGULARIZATION)
        *self._lu, singular = lapack.dgetrf(shifted.T, overwrite_a=True)
        if singular:
            raise np.linalg.LinAlgError("the equations of the ray are singular")

    def _step(self, misses: Array, refinements: int) -> tuple[Array, Array]:
        step = lapack.dgetrs(*self._lu, -misses)[0]
        for _ in range(refinements):
            step += lapack.dgetrs(*self._lu, -misses - self._jacobian @ step)[0]
        change, entries = np.zeros(self._V.shape), len(step) - len(self._matrices)
        change[self._is_free] = step[:entries]
        return change, step[entries:]
