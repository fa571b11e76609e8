"""Solving and remembering a problem at each value of a scalar."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ...solver import Options, Program, Status, StopReason
from ..problem import Problem
from ..runs import solve_checked, statement_of
from ..search_result import SearchResult
from ..solution import Solution
from ..solving import Solving
from .guide import Guide

# With any other option, each trial is a plain solve.
_GUIDED_OPTIONS = {"max_iterations", "memory_limit", "newton", "verbose", "callback", "parameters"}
_LIMITS = {
    StopReason.TIME_LIMIT: "the time limit was reached",
    StopReason.ITERATION_LIMIT: "the iteration limit was reached",
    StopReason.CALLBACK: "the callback stopped a trial",
}


class Trials:
    """The `solutions` by value. One time limit spans them all.

    With `is_guided`, and options that allow it, the `guide` estimates margins and a solution starts from its run.
    """

    def __init__(
        self, build: Callable[[float], Problem], options: dict[str, Any], *, is_guided: bool, is_pencil: bool = False
    ) -> None:
        self._build, self._is_pencil = build, is_pencil
        self.clock = Options(time_limit=options.get("time_limit"))
        self._options = {name: value for name, value in options.items() if name != "time_limit"}
        self.solutions: dict[float, Solution] = {}
        self._posed: dict[float, Problem] = {}
        self.guide: Guide | None = None
        if is_guided and self._options.keys() <= _GUIDED_OPTIONS:
            own = {name: value for name, value in self._options.items() if name != "parameters" and value is not None}
            self.guide = Guide(self._program, replace(self.clock, **own))

    def solve(self, problem: Problem) -> Solution:
        return problem.solve(time_limit=self.clock.seconds_left, **self._options)

    def solve_at(self, value: float) -> Solution | None:
        """Return the solution at a value, or None if there is no time left for it."""
        if value in self.solutions:
            return self.solutions[value]
        guide = self.guide
        # A point that the guide has found needs only its check.
        has_point = guide is not None and value in guide.margins and guide.margins[value].is_positive
        if self.clock.is_out_of_time and not has_point:
            return None
        if guide is None:
            solution = self.solve(self._problem(value))
        else:
            margin = guide.decisive_margin(value)
            solution = solve_checked(self._posed[value], guide.options, program=guide.programs[value], margin=margin)
        self.solutions[value] = solution
        return solution

    def _problem(self, value: float) -> Problem:
        problem = self._build(value)
        if not isinstance(problem, Problem):
            raise TypeError(f"build must return a Problem, got {type(problem).__name__}")
        return problem

    def _program(self, value: float) -> Program:
        assert self.guide is not None
        parameters = self._options.get("parameters")
        self._posed[value] = self._problem(value).with_values({} if parameters is None else parameters)
        return Solving(statement_of(self._posed[value]), self.guide.options).program

    def limits_reached(self, undecided: Iterable[Solution]) -> str:
        """Name the limits that ended these runs, or the search; empty if none did."""
        reasons = {solution.reason for solution in undecided}
        if self.clock.is_out_of_time:
            reasons.add(StopReason.TIME_LIMIT)
        return " and ".join(words for reason, words in _LIMITS.items() if reason in reasons)

    def result(self, method: str, **facts: Any) -> SearchResult:
        trials = tuple((value, solution.status, solution.objective) for value, solution in self.solutions.items())
        estimates = () if self.guide is None else self.guide.estimates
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
