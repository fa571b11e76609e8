"""Which Newton system to use first, and which more accurate ones may follow."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...numerics.limits import default_memory_limit, require_memory
from ..operator import Operator
from ..options import Options
from ..packed import ExplicitOperator
from ..presolve.subspace import Subspace
from .assembled import AssembledCholesky, assembled_cost
from .dense import DenseCholesky, DenseQR, dense_cost
from .iterative import ConjugateGradients, iterative_cost
from .kyp import KypElimination, kyp_cost
from .kyp_structure import find_occurrence
from .system import Cost, NewtonSystem, UnsuitableError

# The iterates, steps and temporaries, in copies of the cone.
ITERATE_COPIES = 32
# A more accurate system may take this many times as long as the first, or this long, per iteration.
_ESCALATION_FACTOR, _ESCALATION_SECONDS = 12, 0.4


class _Candidate(NamedTuple):
    family: str
    rank: int  # a higher rank is more accurate
    cost: Cost
    build: Callable[[], NewtonSystem]


def plan(operator: Operator, subspace: Subspace, options: Options) -> Iterator[NewtonSystem]:
    """Yield the cheapest suitable system, then ever more accurate ones while they are affordable.

    Raises
    ------
    ProblemTooLargeError
        If no suitable system fits in memory.
    ValueError
        If `options.newton` names a way that does not apply.
    """
    limit = default_memory_limit() if options.memory_limit is None else options.memory_limit
    iterates = 8.0 * ITERATE_COPIES * operator.cone.size
    candidates = [c for c in _candidates(operator, subspace, options) if options.newton in ("auto", c.family)]
    rank, budget, refusal = -1, np.inf, "no symmetric variable occurs in just one LMI, as U'PV + V'PU"
    for candidate in sorted(candidates, key=lambda candidate: candidate.cost.seconds):
        if candidate.rank <= rank or candidate.cost.memory + iterates > limit or candidate.cost.seconds > budget:
            continue
        try:
            system = candidate.build()
        except (UnsuitableError, np.linalg.LinAlgError) as error:
            refusal = str(error)
            continue
        if rank < 0:
            budget = max(_ESCALATION_FACTOR * candidate.cost.seconds, _ESCALATION_SECONDS)
        rank = candidate.rank
        yield system
    if rank < 0:
        too_large = [c.cost.memory + iterates for c in candidates if c.cost.memory + iterates > limit]
        require_memory(
            min(too_large, default=0), f"a problem with {operator.count} variables", limit, options.size_advice
        )
        raise ValueError(f"newton={options.newton!r} does not apply to this problem: {refusal}")


def affords_qr(operator: Operator, subspace: Subspace, options: Options) -> bool:
    """Tell whether one QR factorization of all coefficients fits in memory, and in the time of a few iterations."""
    if options.newton == "iterative":
        return False
    limit = default_memory_limit() if options.memory_limit is None else options.memory_limit
    cheapest = min(candidate.cost.seconds for candidate in _candidates(operator, subspace, options))
    cost = dense_cost(operator, operator.count, 2.5)
    return cost.memory <= limit and cost.seconds <= max(_ESCALATION_FACTOR * cheapest, _ESCALATION_SECONDS)


def _candidates(operator: Operator, subspace: Subspace, options: Options) -> list[_Candidate]:
    candidates = [
        _Candidate("dense", 0, dense_cost(operator, operator.count), partial(DenseCholesky, operator, subspace)),
        _Candidate("qr", 2, dense_cost(operator, operator.count, 2.5), partial(DenseQR, operator, subspace)),
    ]
    if isinstance(operator, ExplicitOperator):
        return candidates
    assembled = assembled_cost(operator, subspace)
    candidates.append(_Candidate("terms", 0, assembled, partial(AssembledCholesky, operator, subspace)))
    if options.newton == "iterative":
        return [_Candidate("iterative", 0, iterative_cost(operator), partial(ConjugateGradients, operator, subspace))]
    if occurrence := find_occurrence(operator, subspace):
        for explicit in (False, True):
            build = partial(KypElimination, operator, subspace, occurrence, explicit)
            candidates.append(_Candidate("kyp", int(explicit), kyp_cost(operator, occurrence, explicit), build))
    return candidates
