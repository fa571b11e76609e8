"""Which form of a program's operator the default method iterates on."""

from ..newton.assembled import assembled_cost
from ..newton.dense import dense_cost
from ..newton.kyp import kyp_cost
from ..newton.kyp_structure import find_occurrence
from ..operator import Operator
from ..options import Options
from ..packed import explicit_operator
from ..presolve.subspace import Subspace
from ..program import Program

# No structure can beat a dense iteration whose arithmetic takes less than this many seconds.
_TINY = 3e-4


def operator_for(program: Program, subspace: Subspace, options: Options) -> Operator:
    """Return explicit coefficients where a dense Newton system is wanted or cheapest, and else the terms."""
    explicit = explicit_operator(program) if options.allows_explicit else None
    if explicit is None:
        return Operator.of(program)
    stacked = explicit.stacked
    seconds = dense_cost(stacked, stacked.count).seconds
    if options.newton != "auto" or seconds <= _TINY:
        return explicit
    rivals = [assembled_cost(stacked, subspace)]
    if occurrence := find_occurrence(stacked, subspace):
        rivals.append(kyp_cost(stacked, occurrence, False))
    return explicit if seconds <= _TINY + min(cost.seconds for cost in rivals) else stacked
