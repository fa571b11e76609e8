"""The best objective over a scalar, by a scan and Brent's method."""

from collections.abc import Callable

import numpy as np

from ...solver import Status
from ..search_result import FEASIBLE, SearchResult
from .line_search import minimize_over
from .trials import Trials

_LOCAL = "this is the best of the values solved for, and the best of all if the objective has one valley"
_DECIDED = (*FEASIBLE, Status.INFEASIBLE)


def best_value(trials: Trials, points: np.ndarray, to_value: Callable[[float], float], tol: float) -> SearchResult:
    def cost(point: float) -> float:
        if (solution := trials.solve_at(to_value(point))) is None:
            return np.inf
        if not solution._statement.has_objective:
            raise ValueError("find='best' needs a problem with an objective; use find='least' or 'greatest'")
        return solution._statement.sign * solution.objective if solution.status in FEASIBLE else np.inf

    best = minimize_over(cost, points, np.sqrt(tol) / 30)
    if best is None:
        return trials.nothing("scan")
    value = to_value(best)
    solution = trials.solutions[value]
    status, reason = solution.status, _LOCAL
    if status == Status.OPTIMAL and (doubt := _doubt(trials, value)):
        status, reason = Status.INACCURATE, f"another value may be better: {doubt}"
    facts = {"value": value, "lower": value, "upper": value, "solution": solution}
    return trials.result("scan and Brent's method", status=status, reason=reason, **facts)


def _doubt(trials: Trials, best: float) -> str:
    """Say why an undecided trial could be better than the best, if one could.

    One that no limit has stopped is ruled out by a decided trial between the two, unless it seems better itself.
    """
    undecided = {value: solution for value, solution in trials.solutions.items() if solution.status not in _DECIDED}
    if limits := trials.limits_reached(undecided.values()):
        return limits
    values, winner = sorted(trials.solutions), trials.solutions[best]
    for value, solution in undecided.items():
        is_neighbour = abs(values.index(value) - values.index(best)) == 1
        gain = winner._statement.sign * (winner.objective - solution.objective)
        if is_neighbour or (solution.status == Status.INACCURATE and gain > 0):
            return f"the trial at {value:.6g} was left undecided ({solution.reason})"
    return ""
