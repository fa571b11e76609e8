"""Bracketing the end of feasibility: find a feasible value, estimate the end by margins, and prove both sides."""

from collections.abc import Iterable

import numpy as np

from ...claims.programs.rays import ROUNDING
from ...solver import Status
from ..search_result import BISECTION, FEASIBLE, SearchResult
from .line_search import Boundary, bisect
from .trials import Trials

_ABSOLUTE = "the value is too near zero for a relative width, so the width is absolute"
_ENDLESS = "every value tried is feasible, so there may be no end"


def bracket_end(trials: Trials, starts: Iterable[float], limit: float, tol: float, floor: float) -> SearchResult:
    """Search between the first feasible one of `starts` and `limit`, to a width of `tol`, relative, or `floor`."""
    guide = trials.guide

    def decide(value: float) -> bool | None:
        trials.solve_at(value)
        return _verdict(trials, value)

    for start in starts:
        if trials.clock.is_out_of_time:
            break
        passed, beyond = [start], None
        if guide is not None and guide.is_inside(start):
            passed, beyond = guide.edge(start, limit, lambda value: max(tol * abs(value), floor))
        inside = next(filter(decide, reversed(passed)), None)
        if inside is None:
            continue
        if guide is not None and guide.found_no_end and beyond is None:
            boundary = Boundary(inside, None)
        else:
            boundary = bisect(decide, inside, limit, tol, floor=floor, guess=beyond)
        return _result(trials, boundary, limit, tol, floor)
    return trials.nothing(BISECTION)


def _verdict(trials: Trials, value: float) -> bool | None:
    """Judge a trial as an end of a bracket, for which a ray at the level of rounding will not do.

    Nor will a point that is feasible only to a tolerance, once another trial has shown that there is an interior.
    """
    if (solution := trials.solutions.get(value)) is None:
        return None
    if solution.status == Status.INFEASIBLE:
        return False if solution.accuracy < ROUNDING else None
    if solution.status not in FEASIBLE:
        return None
    if solution._is_inside:
        return True
    has_interior = any(other.status in FEASIBLE and other._is_inside for other in trials.solutions.values())
    return None if has_interior else True


def _result(trials: Trials, boundary: Boundary, limit: float, tol: float, floor: float) -> SearchResult:
    inside, outside = boundary
    if outside is not None:
        other = outside
    elif inside == limit:
        other = limit
    else:
        other = np.copysign(np.inf, limit - inside)
    is_narrow = abs(other - inside) <= max(tol * abs(inside), floor)
    lower, upper = sorted((inside, other))
    reasons = []
    if not trials.solutions[inside]._is_inside:
        reasons.append("the value is feasible to a tolerance, since no point strictly inside was found")
    if not is_narrow:
        reasons.append(_why_wide(trials, lower, upper))
    elif upper - lower > tol * abs(inside):
        reasons.append(_ABSOLUTE)
    return trials.result(
        BISECTION,
        reason="; ".join(reasons),
        status=Status.OPTIMAL if is_narrow else Status.INACCURATE,
        value=inside,
        lower=lower,
        upper=upper,
        solution=trials.solutions[inside],
        refutation=None if outside is None else trials.solutions[outside],
    )


def _why_wide(trials: Trials, lower: float, upper: float) -> str:
    within = (solution for value, solution in trials.solutions.items() if lower <= value <= upper)
    if limits := trials.limits_reached(within):
        return f"the bracket is wider than tol: {limits}"
    if all(_verdict(trials, value) for value in trials.solutions):
        return _ENDLESS
    return "the bracket is wider than tol: trials inside it could not be decided in double precision"
