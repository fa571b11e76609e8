"""Newton systems solved by conjugate gradients on the operators themselves (Vandenberghe and Boyd, section 7.6).

No Newton matrix is stored. The preconditioner treats each symmetric variable's block as a sum of two Kronecker
products, which a change of basis diagonalizes, and everything else by its diagonal.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import LinearOperator, cg

from ...numerics.arrays import Array, symmetrized, transposed
from ...numerics.coefficients import MatrixVariable
from ..cones import Scaling
from ..operator import Operator
from ..presolve.subspace import Subspace
from .system import FLOP, Cost, NormalEquations

_RELATIVE_RESIDUAL, _MOST_STEPS = 1e-5, 400
_PROBES = 16


def iterative_cost(operator: Operator) -> Cost:
    flops = sum(16 * count * n**3 for count, n, _ in operator.cone.shapes)
    return Cost(3 * _MOST_STEPS * FLOP * flops, 8.0 * (12 * operator.count + 4 * operator.cone.size))


class ConjugateGradients(NormalEquations):
    """Each solve gains a few digits; the engine's refinement asks for more and records what was reached."""

    name = "iterative"

    def __init__(self, operator: Operator, subspace: Subspace) -> None:
        super().__init__(operator, subspace)
        variables = {term.variable.offset: term.variable for stack in operator.terms for term in stack}
        self._symmetric = [variable for variable in variables.values() if variable.is_full_symmetric]

    def factor(self, scaling: Scaling) -> None:
        self.scaling = scaling
        # W = G'G plays the part of G in one product: scale(A x) then gives W A(x) W.
        weights = [transposed(G) @ G for G in scaling.factors]
        self._weighting = Scaling(scaling.cone, scaling.linear**2, weights, scaling.values)
        self._diagonal = self._estimated_diagonal()
        self._blocks = [(variable, self._kronecker_inverse(variable)) for variable in self._symmetric]

    def _estimated_diagonal(self) -> Array:
        """The mean square of ``B* V`` over random symmetric V is the diagonal of ``B* B``."""
        cone, random = self.operator.cone, np.random.default_rng(0)
        probes = (cone.unpack(random.standard_normal(len(cone.triangle[0]))) for _ in range(_PROBES))
        diagonal = sum(self.adjoint(probe) ** 2 for probe in probes) / _PROBES
        return np.where(diagonal > 0, diagonal, np.inf)

    def _kronecker_inverse(self, variable: MatrixVariable) -> Callable[[Array], Array] | None:
        """Return an approximate inverse of the variable's block, from its terms ``L X R`` one at a time."""
        lefts, rights, crosses = [], [], []
        for terms, W in zip(self.operator.terms, self._weighting.factors, strict=True):
            for other, left, right in terms:
                if other.offset == variable.offset:
                    lefts += list(transposed(left) @ W @ left)
                    rights += list(right @ W @ transposed(right))
                    crosses += list(right @ W @ left)
        L, R, C = np.array(lefts), np.array(rights), np.array(crosses)
        shares = np.sqrt(np.trace(R, axis1=1, axis2=2) / np.trace(L, axis1=1, axis2=2))[:, None, None]
        first, second = (L * shares).sum(axis=0), (R / shares).sum(axis=0)
        total = symmetrized(first + second)
        try:
            basis = eigh(symmetrized(first), total + 1e-13 * np.diag(total.diagonal()), check_finite=False)[1]
        except np.linalg.LinAlgError:
            return None
        L, R, C = (basis.T @ stack @ basis for stack in (L, R, C))
        l_ii, r_ii, c_ii = (stack.diagonal(axis1=1, axis2=2) for stack in (L, R, C))
        half = l_ii.T @ r_ii + c_ii.T @ c_ii
        entries = half + half.T
        entries += 1e-14 * np.sqrt(np.outer(entries.diagonal(), entries.diagonal())) + 1e-300
        return lambda gradient: basis @ (basis.T @ gradient @ basis / entries) @ basis.T

    def _precondition(self, residual: Array) -> Array:
        result = residual / self._diagonal
        for variable, inverse in self._blocks:
            if inverse is not None:
                result[variable.span] = inverse(variable.from_gradient(residual))[variable.rows, variable.columns]
        return result

    def solve_normal(self, right_side: Array) -> Array:
        subspace, operator = self.subspace, self.operator

        def product(reduced: Array) -> Array:
            return subspace.reduce(operator.adjoint(self._weighting.scale(operator.apply(subspace.expand(reduced)))))

        def precondition(reduced: Array) -> Array:
            residual = np.zeros(operator.count)
            residual[subspace.free] = reduced
            return self._precondition(residual)[subspace.free]

        shape = (len(subspace.free),) * 2
        matrix, preconditioner = (LinearOperator(shape, action, dtype=float) for action in (product, precondition))
        known = subspace.reduce(right_side)
        return subspace.expand(cg(matrix, known, rtol=_RELATIVE_RESIDUAL, maxiter=_MOST_STEPS, M=preconditioner)[0])
