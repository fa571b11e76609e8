"""From a program to an outcome: which runs of the interior-point method a problem needs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from . import relaxation
from .feasibility import find_feasible
from .limits import require_memory
from .methods import run
from .newton.choice import ITERATE_COPIES
from .options import Options
from .outcome import INTERRUPTIONS, Outcome, Status, StopReason
from .program import Array, Multipliers, Program, Rows
from .progress import Progress
from .threads import single_threaded


def solve(
    program: Program,
    options: Options,
    *,
    start: Array | None = None,
    dual_start: Multipliers | None = None,
    is_strict: Callable[[Array], bool] | None = None,
) -> Outcome:
    """Solve a semidefinite program.

    Parameters
    ----------
    start, dual_start
        Points to start from. A strictly feasible one spares its half of phase I.
    is_strict
        Confirms that a point satisfies the strict inequalities strictly. Without it, an optimization problem
        is solved on the closure of its feasible set.
    """
    entries = program.inequalities.size + sum(block.size**2 for block in program.blocks)
    require_memory(8.0 * ITERATE_COPIES * entries, "iterating on these inequalities", options.memory_limit)
    progress = Progress(options)
    # The engine needs a cone; 1 >= 0 serves where there are only equalities.
    padded = program if entries else replace(program, inequalities=Rows(np.ones(1), strict=np.zeros(1, bool)))
    with single_threaded(), np.errstate(all="ignore"):
        outcome = _relaxed_outcome(padded, progress, start) or _outcome(padded, progress, start, dual_start)
        if is_strict is not None and program.has_objective and program.has_strict:
            outcome = _made_strict(program, outcome, progress, is_strict)
    progress.announce(f"{outcome.status}: {outcome.reason}")
    dual = outcome.dual._replace(inequalities=outcome.dual.inequalities[: program.inequalities.size])
    return replace(outcome, dual=dual, history=tuple(progress.history))


def _outcome(program: Program, progress: Progress, start: Array | None, dual_start: Multipliers | None) -> Outcome:
    if not program.has_objective:
        return find_feasible(program, progress, start)
    outcome = run(program, progress, start, dual_start)
    if outcome.status == Status.UNBOUNDED:
        # An improving ray proves unboundedness only together with a feasible point.
        feasible = find_feasible(program, progress)
        if feasible.status == Status.OPTIMAL:
            return replace(outcome, x=feasible.x)
        return replace(outcome, x=0 * feasible.x) if feasible.reason == StopReason.TRIVIAL else feasible
    if outcome.status == Status.FAILED and not program.is_homogeneous:
        # Without the objective, phase I often finds the ray, or a point from which to try again.
        feasible = find_feasible(program, progress)
        if feasible.status == Status.INFEASIBLE:
            return feasible
        if feasible.status == Status.OPTIMAL:
            again = run(program, progress, feasible.x)
            return again if again.accuracy < outcome.accuracy and again.status != Status.UNBOUNDED else outcome
    return outcome


def _relaxed_outcome(program: Program, progress: Progress, start: Array | None) -> Outcome | None:
    numbers = relaxation.dispensable_blocks(program) if progress.options.newton in ("auto", "kyp") else []
    if not numbers:
        return None
    outcome = _outcome(relaxation.without(program, numbers), progress, start, None)
    solved = outcome.status in (Status.OPTIMAL, Status.INACCURATE) and relaxation.holds_at(program, numbers, outcome.x)
    if solved or outcome.status == Status.INFEASIBLE or outcome.reason in INTERRUPTIONS:
        return replace(outcome, dual=relaxation.restored(program, numbers, outcome.dual))
    return None


def _made_strict(program: Program, outcome: Outcome, progress: Progress, is_strict: Callable[[Array], bool]) -> Outcome:
    """Move an optimum of the closure just inside the strict inequalities, or show that nothing is inside."""
    if outcome.status == Status.INFEASIBLE or outcome.reason in INTERRUPTIONS:
        return outcome
    if (outcome.is_interior or outcome.status == Status.UNBOUNDED) and is_strict(outcome.x):
        return outcome
    inner = _relaxed_outcome(program.without_objective(), progress, None) or find_feasible(program, progress)
    if inner.status == Status.INFEASIBLE:
        return inner
    if inner.status == Status.OPTIMAL and outcome.status in (Status.OPTIMAL, Status.INACCURATE):
        for share in (0.0, *10.0 ** np.arange(-20, 1)):
            x = outcome.x + share * (inner.x - outcome.x)
            if is_strict(x):
                accuracy = outcome.accuracy + abs(program.cost @ (x - outcome.x)) / outcome.objective_unit
                if accuracy > progress.options.tol and outcome.status == Status.OPTIMAL:
                    outcome = replace(outcome, status=Status.INACCURATE, reason=StopReason.STALLED)
                return replace(outcome, x=x, accuracy=accuracy)
    return outcome
