"""A few complex LMIs of one size in one patterned matrix, solved without their real form or any coefficient matrix.

::

    maximize t   subject to   S_b = C_b + U_b* X V_b + V_b* X* U_b - t E_b >= 0,   trace'x fixed

The method is Mehrotra's in Nesterov-Todd scaling, from a point inside. All blocks are one stack, so that an iteration
takes a few dozen calls. With the scaling W, entries (i, j) and (k, l) of X meet in the Newton matrix through::

    (V W U*)[j, k] (V W U*)[l, i]   and   (V W V*)[j, l] (U W U*)[k, i]
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..numerics.arrays import Array, conjugate_transposed
from .newton.factorization import Cholesky

_MOST_ITERATIONS = 50
# The sum of <E, Z> at the start; at the optimum it is 1.
_FIRST_DUAL = 3.0


@dataclass(frozen=True, eq=False)
class HermitianProgram:
    """The stacks C, U, V and E, and the pattern of X. The last variable is t.

    Attributes
    ----------
    rows, columns, basis
        The entries of X at these places are ``basis @ x``.
    trace
        The weights of the sum of variables that keeps its value at the start.
    """

    C: Array
    U: Array
    V: Array
    E: Array
    rows: Array
    columns: Array
    basis: sparse.csr_array
    trace: Array

    @cached_property
    def _transposed_basis(self) -> sparse.csr_array:
        return self.basis.T.tocsr()

    def matrix(self, x: Array) -> Array:
        X = np.zeros((self.U.shape[1],) * 2, complex)
        X[self.rows, self.columns] = self.basis @ x
        return X

    def scaled(self, G: Array) -> _Scaled:
        right = conjugate_transposed(G)
        return _Scaled(self, self.U @ right, self.V @ right, G @ self.E @ right)


class _Scaled(NamedTuple):
    """The linear part of ``G S G*``."""

    program: HermitianProgram
    U: Array
    V: Array
    E: Array

    def apply(self, x: Array) -> Array:
        half = conjugate_transposed(self.U) @ (self.program.matrix(x) @ self.V)
        return half + conjugate_transposed(half) - x[-1] * self.E

    def adjoint(self, Z: Array) -> Array:
        program = self.program
        slopes = (self.V @ Z @ conjugate_transposed(self.U)).sum(axis=0)[program.columns, program.rows]
        gradient = 2 * (program._transposed_basis @ slopes).real
        gradient[-1] = -np.vdot(self.E, Z).real
        return gradient

    def newton_matrix(self) -> Array:
        i, j, basis = self.program.rows, self.program.columns, self.program._transposed_basis
        plain, conjugate = np.zeros((2, len(i), len(i)), complex)
        for VU, VV, UU in zip(
            self.V @ conjugate_transposed(self.U),
            self.V @ conjugate_transposed(self.V),
            self.U @ conjugate_transposed(self.U),
            strict=True,
        ):
            mixed = VU.take(i, axis=1).take(j, axis=0)
            plain += mixed * mixed.T
            conjugate += VV.take(j, axis=1).take(j, axis=0) * UU.T.take(i, axis=1).take(i, axis=0)
        matrix = 2 * (basis @ (basis @ plain + (basis @ conjugate).conj()).T).real
        matrix[-1] = matrix[:, -1] = self.adjoint(-self.E)
        return matrix


class HermitianIterate(NamedTuple):
    """A point x inside, and multipliers Z.

    Attributes
    ----------
    gap
        About how much larger t can be.
    infeasibility
        The share of the first residual of the dual equations that is left.
    """

    x: Array
    Z: Array
    gap: float
    infeasibility: float


def hermitian_iterates(program: HermitianProgram, start: Array) -> Iterator[HermitianIterate]:
    """Yield ever better points, from one inside, until rounding stops the method."""
    identity, cost = np.eye(program.C.shape[1]), np.eye(1, len(start), len(start) - 1)[0]
    S = program.C + _Scaled(program, program.U, program.V, program.E).apply(start)
    # The pair is held as ``G S G* = diag(values)`` and ``Z = G* diag(values) G``. At first SZ is a multiple of I.
    G = np.linalg.inv(np.linalg.cholesky(S))
    size = np.sqrt(_FIRST_DUAL / np.vdot(G, G @ program.E).real)
    G, values = G * np.sqrt(size), np.full(S.shape[:2], size)
    x, infeasibility, cholesky = start, 1.0, Cholesky(find_dependent=False)
    for _ in range(_MOST_ITERATIONS):
        scaled, point = program.scaled(G), values[:, :, None] * identity
        residual = cost + scaled.adjoint(point)
        gap = np.vdot(values, values) + max(residual[:-1] @ (start - x)[:-1] - residual[-1] * x[-1], 0)
        yield HermitianIterate(x, conjugate_transposed(G) @ point @ G, float(gap), infeasibility)
        try:
            cholesky.factor(scaled.newton_matrix)
            dx, dS, dZ, primal, dual = _step(scaled, cholesky, values, residual)
            root = conjugate_transposed(np.linalg.cholesky(point + dual * dZ))
            squares, vectors = np.linalg.eigh(root @ (point + primal * dS) @ conjugate_transposed(root))
        except np.linalg.LinAlgError:
            return
        if not squares.min() > 0:
            return
        G, values = conjugate_transposed(vectors * squares[:, None] ** -0.25) @ root @ G, np.sqrt(squares)
        x, infeasibility = x + primal * dx, (1 - dual) * infeasibility


def _step(
    scaled: _Scaled, cholesky: Cholesky, values: Array, residual: Array
) -> tuple[Array, Array, Array, float, float]:
    """Return the corrected changes of x and of the scaled S and Z, and the primal and dual step lengths."""
    identity, trace = np.eye(values.shape[1]), scaled.program.trace
    point, normalizer = values[:, :, None] * identity, (values[:, :, None] * values[:, None]) ** -0.5
    along_trace = cholesky.solve(trace)

    def direction(target: Array) -> tuple[Array, Array, Array]:
        dx = cholesky.solve(scaled.adjoint(target) + residual)
        dx -= along_trace * (trace @ dx) / (trace @ along_trace)
        dS = scaled.apply(dx)
        return dx, dS, target - dS

    _, dS, dZ = direction(-point)
    spectrum = np.linalg.eigvalsh(dS * normalizer)  # that of dZ is its mirror image about -1/2
    primal, dual = 1 / max(1, -spectrum.min()), 1 / max(1, 1 + spectrum.max())
    gap = np.vdot(values, values)
    shrink = min(abs(np.vdot(point + primal * dS, point + dual * dZ)) / gap, 1) ** max(1.5, 3 * min(primal, dual) ** 2)
    change = shrink * gap / values.size * identity - point**2 - dS @ dZ
    dx, dS, dZ = direction((change + conjugate_transposed(change)) / (values[:, :, None] + values[:, None]))
    reaches = 1 / np.maximum(-np.linalg.eigvalsh(np.array([dS, dZ]) * normalizer).min(axis=(1, 2)), 0.5)
    primal, dual = np.minimum(1, (0.9 + 0.09 * min(1, *reaches)) * reaches).tolist()
    return dx, dS, dZ, primal, dual
