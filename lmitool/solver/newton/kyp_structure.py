"""Recognising a symmetric variable P that occurs only as ``[[A'P + PA, PB], [B'P, 0]]``, up to congruence."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, qr

from ...numerics.arrays import Array
from ...numerics.coefficients import MatrixVariable
from ..operator import Operator
from ..presolve.subspace import Subspace
from ..program import Term
from .system import UnsuitableError

_WELL_CONDITIONED = 1e4


@dataclass(frozen=True, eq=False)
class Occurrence:
    """A symmetric variable that occurs in one block only, as ``U'PV + V'PU``."""

    variable: MatrixVariable
    stack: int
    U: Array
    V: Array

    @property
    def null_dimension(self) -> int:
        """The dimension of the null space of the adjoint."""
        states, size = self.U.shape
        return (size * (size + 1) - states * (states + 1)) // 2


@dataclass(frozen=True, eq=False)
class StandardForm:
    """``T'(U'PV + V'PU)T = [[A'X + XA, XB], [B'X, 0]]``, where ``X = P * outer(scales, scales)``."""

    A: Array
    B: Array
    T: Array
    scales: Array
    eigenvalues: Array
    eigenvectors: Array
    condition: float


def find_occurrence(operator: Operator, subspace: Subspace) -> Occurrence | None:
    """Return the largest variable that can be eliminated, if there is one."""
    places: dict[int, list[tuple[int, Term]]] = {}
    for stack, terms in enumerate(operator.terms):
        for term in terms:
            places.setdefault(term.variable.offset, []).append((stack, term))
    taken = np.zeros(operator.count, bool)
    taken[operator.coefficients.index] = True
    if not subspace.is_whole_space:
        taken[subspace.basic] = taken[subspace.coupled] = True
    for found in sorted(places.values(), key=lambda found: -found[0][1].variable.count):
        stack, (variable, _, _) = found[0]
        blocks, size, _ = operator.cone.shapes[stack]
        alone = blocks == 1 and found[-1][0] == stack and not taken[variable.span].any()
        fits = variable.is_full_symmetric and size >= variable.shape[0]
        if alone and fits and (pair := _single_pair([term for _, term in found])):
            return Occurrence(variable, stack, *pair)
    return None


def _single_pair(terms: list[Term]) -> tuple[Array, Array] | None:
    """Write the terms' sum as one pair. As a quadratic form in their factors, it needs inertia (1, 1)."""
    if len(terms) == 1:
        return terms[0].left[0].T, terms[0].right[0]
    factors = np.array([factor for _, left, right in terms for factor in (left[0].T, right[0])])
    flat = factors.reshape(len(factors), -1)
    basis, triangle = qr(flat.T, mode="economic")
    form = triangle[:, ::2] @ triangle[:, 1::2].T
    values, vectors = np.linalg.eigh(form + form.T)
    smaller = min(-values[0], values[-1])
    if not smaller > 0 or np.abs(values[1:-1]).max(initial=0) > 1e-9 * smaller:
        return None
    minus, plus = ((basis @ vectors[:, k] * np.sqrt(abs(values[k]) / 2)).reshape(factors.shape[1:]) for k in (0, -1))
    return plus - minus, plus + minus


def standard_form(occurrence: Occurrence) -> StandardForm:
    """Find a congruence with a regular Lyapunov operator and, if possible, well-conditioned eigenvectors.

    State feedback is such a congruence, so it may move eigenvalues that are repeated or sum to zero.
    """
    states = len(occurrence.U)
    options = [(_normalizer(V), U) for U, V in ((occurrence.U, occurrence.V), (occurrence.V, occurrence.U))]
    (T, condition), U = min(options, key=lambda option: option[0][1])
    if condition > 1e12:
        raise UnsuitableError("both factors of the Lyapunov matrix are rank deficient")
    random = np.random.default_rng(0)
    best = None
    for strength in (0, 0.03, 0.3):
        A, B = np.hsplit(U @ T, [states])
        if strength and not B.any():
            break
        gain = np.zeros(B.T.shape)
        if strength:
            norms = np.linalg.norm(B, axis=0)
            rate = np.linalg.norm(A) / np.sqrt(states) or 1.0
            gain = strength * rate * random.standard_normal(gain.shape) / np.where(norms > 0, norms, np.inf)[:, None]
        form = _diagonalized(A + B @ gain, B, np.hstack([T[:, :states] + T[:, states:] @ gain, T[:, states:]]))
        if form is not None and (best is None or form.condition < best.condition / 100):
            best = form
        if best is not None and best.condition < _WELL_CONDITIONED:
            break
    if best is None:
        raise UnsuitableError("the Lyapunov operator is singular")
    return best


def _normalizer(V: Array) -> tuple[Array, float]:
    """Return T with ``V T = [I 0]``, and the condition number of the columns that it inverts."""
    states, size = V.shape
    R, order = qr(V, mode="r", pivoting=True)
    condition = np.linalg.cond(R[:, :states] / np.linalg.norm(R[:, :states], axis=0)) if R.diagonal().all() else np.inf
    if condition > 1e14:
        return np.eye(size), np.inf
    T = np.zeros((size, size))
    T[order[:states]] = np.linalg.solve(V[:, order[:states]], np.hstack([np.eye(states), -V[:, order[states:]]]))
    T[order[states:], states:] = np.eye(size - states)
    return T, float(condition)


def _diagonalized(A: Array, B: Array, T: Array) -> StandardForm | None:
    A, _, _, scales, _ = lapack.dgebal(A, scale=True)
    values, vectors = np.linalg.eig(A)
    sizes = np.abs(values)
    if (np.abs(values[:, None] + values) <= 1e-10 * (sizes[:, None] + sizes) + 1e-15 * sizes.max()).any():
        return None
    T = T * np.append(scales, np.ones(B.shape[1]))
    return StandardForm(A, B / scales[:, None], T, scales, values, vectors, float(np.linalg.cond(vectors)))
