"""Newton systems from explicit coefficient matrices: the reference, and the fastest way for tiny problems."""

import numpy as np

from ...numerics.arrays import Array
from ..cones import Scaling
from ..operator import Operator
from ..presolve.dependence import independent_rows
from ..presolve.subspace import Subspace
from .factorization import Cholesky, Householder
from .system import CALL, ENTRY, FLOP, Cost, Direction, NewtonSystem, NormalEquations

# From this many variables, leaving the mirrored entries out of the Gram matrix saves more than it costs.
_PACKED_GRAM = 100


def dense_cost(operator: Operator, count: int, gram_flops: float = 1.0) -> Cost:
    """Estimate scaling `count` coefficient matrices and forming their Gram matrix."""
    cone = operator.cone
    flops = count * sum(4 * k * n**3 for k, n, _ in cone.shapes) + gram_flops * count**2 * cone.size + count**3 / 3
    products = count * sum(k for k, _, _ in cone.shapes)
    seconds = FLOP * flops + 4 * ENTRY * count * cone.size + 0.1 * CALL * products
    return Cost(seconds, 8.0 * count * (5 * cone.size + count))


class DenseCholesky(NormalEquations):
    """The Gram matrix of the scaled coefficient matrices, factored by Cholesky.

    Equalities are eliminated from the coefficients once, and dependent variables after the first factorization.
    """

    name = "dense"
    _cholesky: Cholesky

    def __init__(self, operator: Operator, subspace: Subspace) -> None:
        super().__init__(operator, subspace)
        self._cholesky, self._matrix = Cholesky(), subspace.reduce(operator.matrix)
        self._cholesky.kept = subspace.independent
        self._kept: Array | None = None
        self._is_first, self._is_whole = True, subspace.is_whole_space

    def factor(self, scaling: Scaling) -> None:
        self.scaling, self._rows, sizes = scaling, scaling.scale_rows(self._matrix), None
        rows = scaling.cone.pack(self._rows) if len(self._rows) >= _PACKED_GRAM else self._rows
        if self._is_first and not self.subspace.is_whole_space:
            norms = np.linalg.norm(scaling.scale_rows(self.operator.matrix), axis=1)
            sizes = self.subspace.remainder_sizes(norms)[self.subspace.free] ** 2
        self._is_first = False
        self._cholesky.factor(lambda: rows.dot(rows.T), sizes)
        if (kept := self._cholesky.kept) is not None:
            self._kept, self._matrix, self._is_whole, self._cholesky.kept = kept, self._matrix[kept], False, None

    def solve_normal(self, right_side: Array) -> Array:
        if self._is_whole:
            return self._cholesky.solve(right_side)
        reduced = self.subspace.reduce(right_side)
        if self._kept is None:
            return self.subspace.expand(self._cholesky.solve(reduced))
        solution = np.zeros(len(reduced))
        solution[self._kept] = self._cholesky.solve(reduced[self._kept])
        return self.subspace.expand(solution)

    def apply(self, x: Array) -> Array:
        return x.dot(self._rows) if self._is_whole else super().apply(x)

    def adjoint(self, dual: Array) -> Array:
        return self._rows.dot(dual) if self._is_whole else super().adjoint(dual)


class DenseQR(NewtonSystem):
    """QR of the scaled coefficient matrices, which does not square their condition number."""

    name = "qr"

    def __init__(self, operator: Operator, subspace: Subspace) -> None:
        super().__init__(operator, subspace)
        reduced, kept = subspace.reduce(operator.matrix), subspace.independent
        if kept is None:
            sizes = subspace.remainder_sizes(np.linalg.norm(operator.matrix, axis=1))[subspace.free]
            kept = independent_rows(operator.cone.pack(reduced), sizes)
        self._kept, self._matrix = kept, reduced[kept]

    @property
    def doubts_rank(self) -> bool:
        return self.subspace.dependent is None and len(self._kept) < len(self.subspace.free)

    def factor(self, scaling: Scaling) -> None:
        self.scaling = scaling
        self._qr = Householder(scaling.cone.pack(self._scaled_rows(scaling)))

    def _scaled_rows(self, scaling: Scaling) -> Array:
        return scaling.scale_rows(self._matrix)

    def solve(self, target: Array, residual: Array) -> Direction:
        cone, qr = self.operator.cone, self._qr
        known = qr.solve(self.subspace.reduce(residual)[self._kept], transpose=True)
        coordinates = qr.coordinates(cone.pack(target)) - known
        reduced = np.zeros(len(self.subspace.free))
        reduced[self._kept] = qr.solve(coordinates)
        x = self.subspace.expand(reduced)
        return Direction(x, self.apply(x), target - cone.unpack(qr.combine(coordinates)))
