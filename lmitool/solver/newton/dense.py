"""Newton systems from explicit coefficient matrices: the reference, and the fastest way for tiny problems."""

import numpy as np

from ...numerics.arrays import Array
from ..cones import Scaling
from ..operator import Operator
from ..presolve.dependence import independent_rows
from ..presolve.subspace import Subspace
from .factorization import Cholesky, Householder
from .system import CALL, ENTRY, FLOP, Cost, Direction, NewtonSystem, NormalEquations


def dense_cost(operator: Operator, count: int, gram_flops: float = 1.0) -> Cost:
    """Estimate scaling `count` coefficient matrices and forming their Gram matrix."""
    cone = operator.cone
    flops = count * sum(4 * k * n**3 for k, n, _ in cone.shapes) + gram_flops * count**2 * cone.size + count**3 / 3
    products = count * sum(k for k, _, _ in cone.shapes)
    seconds = FLOP * flops + 4 * ENTRY * count * cone.size + 0.1 * CALL * products
    return Cost(seconds, 8.0 * count * (5 * cone.size + count))


class DenseCholesky(NormalEquations):
    """The Gram matrix of the scaled coefficient matrices, factored by Cholesky."""

    name = "dense"
    _cholesky: Cholesky

    def __init__(self, operator: Operator, subspace: Subspace) -> None:
        super().__init__(operator, subspace)
        self._cholesky = Cholesky(subspace, is_whole=True)

    def factor(self, scaling: Scaling) -> None:
        self.scaling, self._rows = scaling, scaling.scale_rows(self.operator.matrix)
        self._cholesky.factor(lambda: self._rows.dot(self._rows.T))

    def solve_normal(self, right_side: Array) -> Array:
        return self._cholesky.solve(right_side)

    def apply(self, x: Array) -> Array:
        return x.dot(self._rows)

    def adjoint(self, dual: Array) -> Array:
        return self._rows.dot(dual)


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
