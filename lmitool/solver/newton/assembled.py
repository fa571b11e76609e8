"""Normal equations whose matrix each block builds from its own structure."""

import numpy as np

from ...numerics.arrays import Array, transposed
from ..cones import Scaling
from ..operator import LARGEST_BATCHED_SIZE, Operator
from ..presolve.subspace import Subspace
from ..program import Term
from .factorization import Cholesky
from .sparse import LargeBlock, ScalarRows, SmallBlocks, batching_pays
from .system import CALL, ENTRY, FLOP, Cost, NormalEquations
from .terms import TermAssembler


def assembled_cost(operator: Operator, subspace: Subspace) -> Cost:
    count = operator.count
    variables = {term.variable.offset: term.variable for stack in operator.terms for term in stack}
    rows = sum(variable.shape[0] for variable in variables.values())
    calls = 60 * len(operator.terms) + 30 * sum(map(len, operator.terms)) + 5 * rows * len(variables)
    pairs = sum(shape[0] * len(terms) ** 2 for shape, terms in zip(operator.cone.shapes, operator.terms, strict=True))
    seconds = (
        CALL * calls + count**2 * (2 * ENTRY + 32 * FLOP * pairs / max(len(variables), 1) ** 2) + FLOP * count**3 / 3
    )
    return Cost(seconds, 8.0 * count**2 * (1.2 if subspace.is_whole_space else 4))


class AssembledCholesky(NormalEquations):
    """Terms and sparse coefficients. Memory follows the nonzeros and the Newton matrix."""

    _cholesky: Cholesky

    def __init__(self, operator: Operator, subspace: Subspace, find_dependent: bool = True) -> None:
        super().__init__(operator, subspace)
        self.name = "terms" if any(operator.terms) else "sparse"
        cone = operator.cone
        self._cholesky = Cholesky(subspace, find_dependent)
        self._terms = TermAssembler(operator)
        scalars = operator.coefficients_in(slice(0, cone.linear))
        self._scalars = ScalarRows(scalars, cone.linear) if len(scalars.value) else None
        self._small: list[tuple[int, SmallBlocks]] = []
        self._large: list[tuple[int, int, LargeBlock]] = []
        for stack, (span, shape, terms) in enumerate(zip(cone.spans, cone.shapes, operator.terms, strict=True)):
            coefficients, size = operator.coefficients_in(span), shape[1]
            if size <= LARGEST_BATCHED_SIZE and batching_pays(coefficients, size, operator.count, bool(terms)):
                self._small.append((stack, SmallBlocks(coefficients, shape, terms, operator.count)))
                continue
            owner = coefficients.position // size**2
            for k in np.unique(owner):
                own_terms = [Term(variable, left[k, None], right[k, None]) for variable, left, right in terms]
                own = coefficients.select(owner == k).shifted(-k * size**2)
                self._large.append((stack, k, LargeBlock(own, size, own_terms)))

    def factor(self, scaling: Scaling) -> None:
        self.scaling = scaling
        self._cholesky.factor(self.assemble)

    def assemble(self) -> Array:
        """Return the Newton matrix; only its upper triangle is meaningful."""
        matrix = np.zeros((self.operator.count,) * 2)
        weights = [transposed(G) @ G for G in self.scaling.factors]
        self._terms.add_to(matrix, weights)
        if self._scalars is not None:
            self._scalars.add_to(matrix, self.scaling.linear)
        for stack, blocks in self._small:
            blocks.add_to(matrix, self.scaling.factors[stack])
        for stack, k, block in self._large:
            block.add_to(matrix, weights[stack][k])
        return matrix

    def solve_normal(self, right_side: Array) -> Array:
        return self._cholesky.solve(right_side)
