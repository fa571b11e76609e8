"""Problems that are LMIs only once a scalar is fixed: generalized eigenvalues, and a general search."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import eigh

from ..claims.programs.rays import ROUNDING
from ..expressions.constraint import Constraint
from ..expressions.expression import Expression, as_expression
from ..expressions.functions import sum_entries
from ..numerics.arguments import as_array, as_count, require_choice, require_positive
from ..numerics.guard import timed
from ..solver import Options, Status, StopReason
from .guide import Guide
from .line_search import Boundary, bisect, minimize_over
from .problem import Problem, as_constraints
from .runs import solve_checked, statement_of
from .search_result import BISECTION, FEASIBLE, SearchResult
from .solution import Solution
from .solving import Solving

# A value below this share of the search's scale counts as zero, and the width is measured against that share.
_ZERO = 1e-4
# With any other option, each trial is a plain solve.
_GUIDED_OPTIONS = {"max_iterations", "memory_limit", "newton", "verbose", "callback", "parameters"}
_ABSOLUTE = "the value is too near zero for a relative width, so the width is absolute"
_ENDLESS = "every value tried is feasible, so there may be no end"
_LOCAL = "this is the best of the values solved for, and the best of all if the objective has one valley"
_LIMITS = {
    StopReason.TIME_LIMIT: "the time limit was reached",
    StopReason.ITERATION_LIMIT: "the iteration limit was reached",
    StopReason.CALLBACK: "the callback stopped a trial",
}
_DECIDED = (*FEASIBLE, Status.INFEASIBLE)


class _Trials:
    """Solves and remembers the problem at each scalar. One time limit spans all the trials."""

    def __init__(self, build: Callable[[float], Problem], options: dict[str, Any], *, is_pencil: bool = False) -> None:
        self.build, self._is_pencil = build, is_pencil
        self._clock = Options(time_limit=options.get("time_limit"))
        self.options = {name: value for name, value in options.items() if name != "time_limit"}
        self.solutions: dict[float, Solution] = {}
        self._posed: dict[float, Problem] = {}
        self._has_interior = False
        self._guide: Guide | None = None

    def _problem(self, value: float) -> Problem:
        if value not in self._posed:
            problem = self._posed[value] = self.build(value)
            if not isinstance(problem, Problem):
                raise TypeError(f"build must return a Problem, got {type(problem).__name__}")
        return self._posed[value]

    def _plain_problem(self, value: float) -> Problem:
        self._posed[value] = self._problem(value).with_values(self.options.get("parameters") or {})
        return self._posed[value]

    def solved(self, problem: Problem) -> Solution:
        return problem.solve(time_limit=self._clock.seconds_left, **self.options)

    def __call__(self, value: float) -> Solution | None:
        """Return the solution at a value, or None if there is no time left for it."""
        if value in self.solutions:
            return self.solutions[value]
        guide = self._guide
        # A point that the guide has found needs only its check.
        has_point = guide is not None and value in guide.margins and guide.margins[value].is_positive
        if self._clock.is_out_of_time and not has_point:
            return None
        if guide is None:
            solution = self.solved(self._problem(value))
        else:
            margin = guide.decisive_margin(value)
            solution = solve_checked(self._posed[value], guide.options, program=guide.programs[value], margin=margin)
        self.solutions[value] = solution
        return solution

    def limits_reached(self, undecided: Iterable[Solution]) -> str:
        """Name the limits that ended these runs, or the search; empty if none did."""
        reasons = {solution.reason for solution in undecided}
        if self._clock.is_out_of_time:
            reasons.add(StopReason.TIME_LIMIT)
        return " and ".join(words for reason, words in _LIMITS.items() if reason in reasons)

    def search(self, starts: Iterable[float], limit: float, tol: float, floor: float) -> SearchResult:
        """Bracket the end of feasibility between the first feasible one of `starts` and `limit`."""
        if self.options.keys() <= _GUIDED_OPTIONS:
            options = replace(
                self._clock, **{k: v for k, v in self.options.items() if k != "parameters" and v is not None}
            )
            self._guide = Guide(
                lambda value: Solving(statement_of(self._plain_problem(value)), options).program, options
            )
        guide = self._guide
        for start in starts:
            if self._clock.is_out_of_time:
                break
            passed, guess = [start], None
            if guide is not None and guide.is_inside(start):
                passed, guess = guide.edge(start, limit, lambda value: max(tol * abs(value), floor))
            inside = next((value for value in reversed(passed) if self.feasibility(value)), None)
            if inside is not None and guess is None and guide is not None and guide.found_no_end:
                return self._bracket(Boundary(inside, None), limit, tol, floor)
            if inside is not None:
                boundary = bisect(self.feasibility, inside, limit, tol, floor=floor, guess=guess)
                return self._bracket(boundary, limit, tol, floor)
        return self.nothing(BISECTION)

    def feasibility(self, value: float) -> bool | None:
        """Decide a trial as an end of a bracket, for which a ray at the level of rounding will not do.

        Nor will a point that is feasible only to a tolerance, once another trial has shown that there is an interior.
        """
        if (solution := self(value)) is None:
            return None
        if solution.status == Status.INFEASIBLE:
            return False if solution.accuracy < ROUNDING else None
        if solution.status not in FEASIBLE:
            return None
        is_inside = solution._is_inside
        self._has_interior |= is_inside
        return True if is_inside or not self._has_interior else None

    def result(self, method: str, **facts: Any) -> SearchResult:
        trials = tuple((value, solution.status, solution.objective) for value, solution in self.solutions.items())
        estimates = () if self._guide is None else self._guide.estimates
        return SearchResult(trials=trials, estimates=estimates, method=method, _is_pencil=self._is_pencil, **facts)

    def nothing(self, method: str, domain: Solution | None = None) -> SearchResult:
        """Report that no value was found feasible. `domain` is a run on the constraints without the scalar."""
        refutation = domain if domain is not None and domain.status == Status.INFEASIBLE else None
        status = Status.FAILED if refutation is None else Status.INFEASIBLE
        infeasible = sum(solution.status == Status.INFEASIBLE for solution in self.solutions.values())
        reason = f"none of the {len(self.solutions)} values tried was found feasible, and {infeasible} are infeasible"
        if domain is not None:
            reason = "the constraints that do not depend on the scalar were not found feasible"
        runs = self.solutions.values() if domain is None else [domain]
        if refutation is None and (limits := self.limits_reached(runs)):
            reason = f"{limits}: {reason}"
        facts = {"value": np.nan, "lower": np.nan, "upper": np.nan, "solution": None, "refutation": refutation}
        return self.result(method, status=status, reason=reason, **facts)

    def _bracket(self, boundary: Boundary, limit: float, tol: float, floor: float) -> SearchResult:
        inside, outside = boundary
        other = outside if outside is not None else limit if inside == limit else np.copysign(np.inf, limit - inside)
        is_narrow = abs(other - inside) <= max(tol * abs(inside), floor)
        lower, upper = sorted((inside, other))
        reasons = []
        if not self.solutions[inside]._is_inside:
            reasons.append("the value is feasible to a tolerance, since no point strictly inside was found")
        if not is_narrow:
            reasons.append(self._why_wide(lower, upper))
        elif upper - lower > tol * abs(inside):
            reasons.append(_ABSOLUTE)
        return self.result(
            BISECTION,
            reason="; ".join(reasons),
            status=Status.OPTIMAL if is_narrow else Status.INACCURATE,
            value=inside,
            lower=lower,
            upper=upper,
            solution=self.solutions[inside],
            refutation=None if outside is None else self.solutions[outside],
        )

    def _why_wide(self, lower: float, upper: float) -> str:
        within = (solution for value, solution in self.solutions.items() if lower <= value <= upper)
        if limits := self.limits_reached(within):
            return f"the bracket is wider than tol: {limits}"
        if all(self.feasibility(value) for value in self.solutions):
            return _ENDLESS
        return "the bracket is wider than tol: trials inside it could not be decided in double precision"


@timed
def gevp(A: Any, B: Any, constraints: Iterable[Constraint] = (), *, tol: float = 1e-6, **options: Any) -> SearchResult:
    """Bracket the least λ with ``A(x) < λ B(x)``, ``B(x) > 0`` and further constraints.

    Parameters
    ----------
    A, B
        Symmetric expressions, or lists of them that share the one λ.
    constraints
    tol
        The relative width of the bracket.
    **options
        Passed to `Problem.solve`, for each trial; but `time_limit` is for the whole search.

    Returns
    -------
    SearchResult
        `upper` is proven feasible, and `lower` infeasible by a checked ray. Where trials between them cannot be
        decided, as near a repeated eigenvalue, the bracket is wider than `tol` and `reason` says so.

    Examples
    --------
    >>> import numpy as np, lmitool as lmi
    >>> A, P = np.array([[-1, 2], [-3, -4]]), lmi.symmetric(2)
    >>> round(float(lmi.gevp(A.T @ P + P @ A, 2 * P)), 4)  # the largest real part of an eigenvalue
    -2.5
    """
    require_positive("tol", tol, below=1)
    lefts, rights = _matrices(A, "A"), _matrices(B, "B")
    rights = rights * len(lefts) if len(rights) == 1 else rights
    if [left._real.shape for left in lefts] != [right._real.shape for right in rights]:
        raise ValueError(f"A and B must match in shape, got {[M.shape for M in lefts]} and {[M.shape for M in rights]}")
    pairs = list(zip(lefts, rights, strict=True))
    domain = [*as_constraints(constraints), *(right > 0 for right in dict.fromkeys(rights))]

    def problem_at(value: float) -> Problem:
        return Problem([*(left < value * right for left, right in pairs), *domain])

    trials = _Trials(problem_at, options, is_pencil=True)

    # The zero term gives the variables that occur only in A a value.
    first = trials.solved(Problem([*domain, *(0 * sum_entries(left.real + left.imag) == 0 for left in lefts)]))
    if first.status != Status.OPTIMAL:
        return trials.nothing(BISECTION, first)
    spectrum = np.concatenate(
        [eigh(*np.atleast_2d(first[left], first[right]), eigvals_only=True) for left, right in pairs]
    )
    unit = float(np.abs(spectrum).max()) or 1.0
    start = float(spectrum.max() + unit * 0.1)
    return trials.search([start], -np.inf, tol, _ZERO * tol * min(unit, 1.0))


def _matrices(value: Any, name: str) -> list[Expression]:
    is_list = isinstance(value, list | tuple) and any(
        isinstance(item, Expression) or np.ndim(item) == 2 for item in value
    )
    return [as_expression(item, name) for item in (value if is_list else [value])]


@timed
def scalar_search(
    build: Callable[[float], Problem],
    bounds: Sequence[float],
    *,
    find: str = "best",
    log: bool = False,
    tol: float = 1e-6,
    grid: int = 9,
    **options: Any,
) -> SearchResult:
    """Search over a scalar that multiplies matrix variables.

    Parameters
    ----------
    build
        Returns the `Problem` for one value of the scalar.
    bounds
        The interval to search. In a bisection, the end that it moves towards may be infinite.
    find : {"best", "least", "greatest"}
        ``"best"`` optimizes the problem's objective, by a scan and then Brent's method; that is global if the
        objective is unimodal in the scalar. The others bisect for an end of the feasible interval.
    log
        Scan on a logarithmic scale.
    tol
        The relative accuracy of the end, or about that of the objective.
    grid
        The number of points in the scan.
    **options
        Passed to `Problem.solve`, for each trial; but `time_limit` is for the whole search.

    Returns
    -------
    SearchResult
        The status is ``"inaccurate"`` if a trial that could change the answer was left undecided; `reason` says why.
    """
    if not callable(build):
        raise TypeError(f"build must be a function from a number to a Problem, got {type(build).__name__}")
    require_choice("find", find, ("best", "least", "greatest"))
    require_positive("tol", tol, below=1)
    low, high = _interval(bounds, find, log)
    trials = _Trials(build, options)
    to_value = (lambda point: float(np.clip(np.exp(point), low, high))) if log else float
    if find == "best":
        points = np.linspace(np.log(low) if log else low, np.log(high) if log else high, as_count(grid, "grid", 2))
        return _best(trials, points, to_value, tol)

    start, limit = (high, low) if find == "least" else (low, high)
    scan = (
        (np.geomspace if log else np.linspace)(start, limit, 4 * as_count(grid, "grid", 2))
        if np.isfinite(limit)
        else [start]
    )
    size = max(abs(bound) for bound in (low, high) if np.isfinite(bound)) or 1.0
    return trials.search(map(float, scan), limit, tol, 0.0 if log else _ZERO * tol * min(size, 1.0))


def _best(trials: _Trials, points: np.ndarray, to_value: Callable[[float], float], tol: float) -> SearchResult:
    def cost(point: float) -> float:
        if (solution := trials(to_value(point))) is None:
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


def _doubt(trials: _Trials, best: float) -> str:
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


def _interval(bounds: Any, find: str, log: bool) -> tuple[float, float]:
    try:
        low, high = map(float, bounds)
    except (TypeError, ValueError):
        raise TypeError(f"bounds must be two numbers, got {bounds!r}") from None
    as_array([high if find == "least" else low, low if find == "greatest" else high], "bounds")
    if not low < high or (log and low <= 0):
        raise ValueError(f"bounds must be increasing{' and positive' if log else ''}, got {bounds!r}")
    return low, high
