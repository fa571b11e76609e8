"""From a program to an outcome: which runs of the interior-point method a problem needs."""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from . import relaxation
from .feasibility import find_feasible
from .limits import require_memory
from .methods import run
from .newton.choice import ITERATE_COPIES
from .options import Options
from .outcome import INTERRUPTIONS, Outcome, Status, StopReason
from .program import Array, Multipliers, Program
from .progress import Progress
from .restriction import Restriction
from .threads import single_threaded
from .zero_rows import without_zero_rows

# The statuses that rest on a ray, and what to say instead when the ray does not hold.
_UNDECIDED = {Status.INFEASIBLE: StopReason.NEARLY_INFEASIBLE, Status.UNBOUNDED: StopReason.NEARLY_UNBOUNDED}
_BEYOND_ROUNDING = 1e-20
_STOPS = (StopReason.TIME_LIMIT, StopReason.CALLBACK)


class Referee(Protocol):
    """What only the caller can decide, on its own data and beyond working precision."""

    def is_strict(self, x: Array) -> bool:
        """Prove that a point satisfies the strict inequalities strictly."""

    def is_inside(self, x: Array) -> bool:
        """Prove that a point satisfies all inequalities."""

    def confirmed(self, outcome: Outcome) -> Outcome | None:
        """Return the outcome with its ray polished and `accuracy` that of the ray, or None if it does not hold."""


def solve(
    program: Program,
    options: Options,
    *,
    start: Array | None = None,
    dual_start: Multipliers | None = None,
    referee: Referee | None = None,
) -> Outcome:
    """Solve a semidefinite program.

    Parameters
    ----------
    start, dual_start
        Points to start from. A strictly feasible one spares its half of phase I.
    referee
        Without one, an optimization problem is solved on the closure of its feasible set, and "infeasible" and
        "unbounded" are only suggestions.
    """
    entries = program.inequalities.size + sum(block.size**2 for block in program.blocks)
    require_memory(8.0 * ITERATE_COPIES * entries, "iterating on these inequalities", options.memory_limit)
    progress = Progress(options)

    def attempt() -> Outcome:
        reduced, dual = restriction.program, dual_start and restriction.restricted(dual_start)
        outcome = _relaxed_outcome(reduced, progress, start) or _outcome(reduced, progress, start, dual)
        if referee is not None and program.has_objective and program.has_strict:
            outcome = _made_strict(reduced, outcome, progress, referee.is_strict)
        return replace(outcome, dual=restriction.padded(outcome.dual))

    with single_threaded(), np.errstate(all="ignore"):
        restriction = without_zero_rows(program, options.memory_limit)
        outcome = attempt() if referee is None else _refereed(attempt, referee, progress)
    progress.announce(f"{outcome.status}: {outcome.reason}")
    return replace(outcome, history=tuple(progress.history))


def _refereed(attempt: Callable[[], Outcome], referee: Referee, progress: Progress) -> Outcome:
    """Accept an exact ray at once. After any other, run again to the end, since a feasible point outranks it."""
    reserve, distrusted = None, progress.distrusted
    while (outcome := attempt()).status in _UNDECIDED:
        confirmed = referee.confirmed(outcome)
        if confirmed is not None and confirmed.accuracy < _BEYOND_ROUNDING:
            return confirmed
        reserve = confirmed or reserve
        if outcome.status in distrusted:
            break
        distrusted.add(outcome.status)
    if not distrusted:
        return outcome
    # So near a ray, the iterates are large enough for rounding alone to put them inside.
    if Status.INFEASIBLE in distrusted and not referee.is_inside(outcome.x):
        reason = outcome.reason if outcome.reason in _STOPS else StopReason.NEARLY_INFEASIBLE
        return reserve or replace(outcome, status=Status.FAILED, reason=reason, ray=None, accuracy=np.inf)
    if outcome.status in _UNDECIDED:
        return replace(outcome, status=Status.FAILED, reason=_UNDECIDED[outcome.status], ray=None, accuracy=np.inf)
    if Status.UNBOUNDED in distrusted and outcome.status != Status.OPTIMAL and outcome.reason not in _STOPS:
        return replace(outcome, reason=StopReason.NEARLY_UNBOUNDED)
    return outcome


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
    relaxed = Restriction.without_blocks(program, numbers)
    outcome = _outcome(relaxed.program, progress, start, None)
    solved = outcome.status in (Status.OPTIMAL, Status.INACCURATE) and relaxation.holds_at(program, numbers, outcome.x)
    if solved or outcome.status == Status.INFEASIBLE or outcome.reason in INTERRUPTIONS:
        return replace(outcome, dual=relaxed.padded(outcome.dual))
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
