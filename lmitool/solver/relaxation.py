"""Setting aside bounds such as ``P > 0`` that alone keep a Lyapunov matrix from being eliminated.

Stability usually implies them. A solution without them that satisfies them anyway solves the whole problem.
"""

import numpy as np

from ..numerics.arrays import Array
from .newton.kyp_structure import find_occurrence
from .operator import Operator
from .presolve.restriction import Restriction
from .presolve.subspace import Subspace
from .program import Block, Program

# Below this many states elimination saves nothing.
_WORTHWHILE_STATES = 24


def dispensable_blocks(program: Program) -> list[int]:
    """Return the numbers of the blocks whose removal allows KYP elimination."""
    bounds = [number for number, block in enumerate(program.blocks) if _bounds_one_variable(block)]
    if not bounds or len(bounds) == len(program.blocks):
        return []
    relaxed = Restriction.without_blocks(program, bounds).program
    found = find_occurrence(Operator.of(relaxed), Subspace(program.equalities, program.count))
    if found is None or found.null_dimension > found.variable.count / 2:
        return []
    return [number for number in bounds if program.blocks[number].terms[0].variable.offset == found.variable.offset]


def is_eliminated(program: Program) -> bool:
    """Tell whether a large Lyapunov matrix can be eliminated, with its bounds set aside or not."""
    if program.count < _WORTHWHILE_STATES**2 / 2:
        return False
    subspace = Subspace(program.equalities, program.count)
    return bool(dispensable_blocks(program) or find_occurrence(Operator.of(program), subspace))


def _bounds_one_variable(block: Block) -> bool:
    if len(block.terms) != 1 or block.logdet_weight or block.size < _WORTHWHILE_STATES:
        return False
    _, left, right = block.terms[0]
    return all(M.shape == (block.size,) * 2 and np.array_equal(M, M[0, 0] * np.eye(block.size)) for M in (left, right))


def holds_at(program: Program, numbers: list[int], x: Array) -> bool:
    operator = Operator.of(Program(program.cost, tuple(program.blocks[number] for number in numbers)))
    return operator.cone.is_interior(operator.constant + operator.apply(x))
