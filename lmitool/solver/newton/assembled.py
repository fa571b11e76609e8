"""Normal equations whose matrix each block builds from its own structure."""

from enum import Enum, auto

import numpy as np

from ...numerics.arrays import Array, transposed
from ..cones import Scaling
from ..operator import LARGEST_BATCHED_SIZE, Operator
from ..presolve.subspace import Subspace
from ..program import Term
from ..second_order import MixedCone, MixedScaling
from .cone_rows import ConeRows
from .dyads import dyad_seconds
from .factorization import Cholesky
from .sparse import LargeBlock, ScalarRows, SmallBlocks, batched_seconds, batching_pays, most_vectors, widest
from .system import CALL, ENTRY, FLOP, Cost, NormalEquations
from .terms import TermAssembler, paired_seconds

# The terms of a stack are written out only if that takes no more numbers than this.
_MOST_WRITTEN_OUT = 2**22


class Formula(Enum):
    """How the terms of a stack meet each other."""

    PAIRS = auto()  # one pair of variables at a time: for a few large variables
    DYADS = auto()  # entry by entry, one block at a time: for many small variables
    WRITTEN_OUT = auto()  # as coefficient matrices: for many small blocks


def cheapest_formula(shape: tuple[int, int, int], terms: list[Term], others: int) -> tuple[Formula, float]:
    """Return the formula for a stack's terms, and its estimated time, beside `others` variables in each block."""
    if not terms:
        return Formula.PAIRS, 0.0
    blocks, size, _ = shape
    width = sum({variable.offset: variable.count for variable, _, _ in terms}.values())
    dyads = sum(variable.count * (1 + abs(variable.mirror)) for variable, _, _ in terms)
    vectors = sum(sum(variable.shape) for variable, _, _ in terms)
    seconds = {Formula.PAIRS: paired_seconds(blocks, terms)}
    if vectors <= most_vectors(size):
        gram = 2 * FLOP * vectors * size * (vectors + size)
        seconds[Formula.DYADS] = blocks * (60 * CALL + dyad_seconds(dyads) + gram)
    if width and blocks * (width + others) * size**2 <= _MOST_WRITTEN_OUT:
        seconds[Formula.WRITTEN_OUT] = 30 * CALL + batched_seconds(blocks, size, width + others)
    return min(seconds.items(), key=lambda item: item[1])


def assembled_cost(operator: Operator, subspace: Subspace) -> Cost:
    count, stacks = operator.count, zip(operator.cone.shapes, operator.terms, strict=True)
    seconds = sum(CALL * (120 if terms else 60) + cheapest_formula(shape, terms, 0)[1] for shape, terms in stacks)
    seconds += 2 * ENTRY * count**2 + FLOP * count**3 / 3
    return Cost(seconds, 8.0 * count**2 * (1.2 if subspace.is_whole_space else 4))


class AssembledCholesky(NormalEquations):
    """Terms and sparse coefficients. Memory follows the nonzeros and the Newton matrix."""

    _cholesky: Cholesky

    def __init__(self, operator: Operator, subspace: Subspace, find_dependent: bool = True) -> None:
        super().__init__(operator, subspace)
        self.name = "terms" if any(operator.terms) else "sparse"
        cone = operator.cone
        self._cholesky = Cholesky(subspace, find_dependent)
        if any(pattern is not None for pattern in operator.sparse_patterns):
            self._patterns = operator.sparse_patterns
        scalars = operator.coefficients_in(slice(0, cone.linear))
        self._scalars = ScalarRows(scalars, cone.linear) if len(scalars.value) else None
        self._cones = None
        if isinstance(cone, MixedCone) and len((rows := operator.coefficients_in(cone.span)).value):
            self._cones = ConeRows(rows, cone.second_order)
        self._small: list[tuple[int, SmallBlocks]] = []
        self._large: list[tuple[int, int, LargeBlock]] = []
        self._terms = TermAssembler([self._prepare(stack) for stack in range(len(cone.shapes))])

    def _prepare(self, stack: int) -> list[Term]:
        """Set up the assembly of a stack. Returns the terms that are left to meet in pairs."""
        operator, shape = self.operator, self.operator.cone.shapes[stack]
        coefficients, terms = operator.coefficients_in(operator.cone.spans[stack]), operator.terms[stack]
        formula, _ = cheapest_formula(shape, terms, widest(coefficients, shape[1], operator.count) if terms else 0)
        blocks, size, _ = shape
        is_written_out, are_dyads = formula is Formula.WRITTEN_OUT, formula is Formula.DYADS
        may_batch = size <= LARGEST_BATCHED_SIZE and not are_dyads
        if is_written_out or (may_batch and batching_pays(coefficients, size, operator.count, bool(terms))):
            self._small.append((stack, SmallBlocks(coefficients, shape, terms, operator.count, is_written_out)))
        else:
            owner = coefficients.position // size**2
            for k in range(blocks) if are_dyads else np.unique(owner).tolist():
                own_terms = [Term(variable, left[k, None], right[k, None]) for variable, left, right in terms]
                own = coefficients.select(owner == k).shifted(-k * size**2)
                self._large.append((stack, k, LargeBlock(own, size, own_terms, are_dyads)))
        return terms if formula is Formula.PAIRS else []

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
        if self._cones is not None and isinstance(self.scaling, MixedScaling):
            self._cones.add_to(matrix, self.scaling)
        for stack, blocks in self._small:
            blocks.add_to(matrix, self.scaling.factors[stack])
        for stack, k, block in self._large:
            block.add_to(matrix, weights[stack][k])
        return matrix

    def solve_normal(self, right_side: Array) -> Array:
        return self._cholesky.solve(right_side)
