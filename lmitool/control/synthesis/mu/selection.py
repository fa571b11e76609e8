"""From the iterates of a D-K iteration to one proven controller."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ....claims.robust.loops import Loop
from ....numerics.deadline import OutOfTimeError
from ....solver import Options
from ....systems.system import System
from ....uncertain.lft import LFT
from ...results import OUT_OF_TIME
from ...robust.bands.search import PerformanceBound, performance_bound
from ...robust.goals import Goal
from ...robust.members.search import MemberSearch
from .iteration import Iterate
from .problem import Problem
from .reduction import reductions

# The comparison of the iterates and the reduction each get this share of the time that is left.
_COMPARING, _REDUCING = 0.3, 0.4
# Where the iteration's own bound is conservative, this many iterates are compared by their worst members. An earlier
# one must be better by this share.
_COMPARED, _CLEARLY_BETTER = 8, 0.01
_WIDEST_TOL = 0.9
# This many reduced controllers are analysed before the full one.
_REDUCTIONS_TRIED = 2


def reached(lft: LFT, controller: System, options: Options) -> float:
    """Return the mu of the worst member that a local search finds, which is far cheaper than a proof."""
    loop = Loop(lft, controller)
    if loop.response is None:
        return np.inf
    search = MemberSearch(Goal(loop, scales=True, bounds_gain=True), replace(options, verbose=False))
    search.search_from_guesses()
    return 1 / search.upper


class Analysed(NamedTuple):
    controller: System
    bound: PerformanceBound
    is_reduced: bool


class Selection:
    """Chooses an iterate and a reduction of it, by the analysis of the user's own model."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem, self._options = problem, options
        self.was_hurried = False
        self._analyses: list[Analysed] = []

    def best(self, iterates: list[Iterate], allowance: float | None) -> Analysed:
        """Analyse the most promising iterate. If nothing can be proven for it, go back to the first and gentlest."""
        try:
            iterate, estimate = self._promising(iterates)
            found = self._least_order(iterate, estimate, allowance)
            if found.bound.upper == np.inf and iterate is not iterates[0]:
                found = self._least_order(iterates[0], iterates[0].bound, allowance)
        except OutOfTimeError:
            if not self._analyses:
                raise
        else:
            if not self._options.is_out_of_time:
                return found
        self.was_hurried = True
        return min(self._analyses, key=lambda analysed: analysed.bound.upper)

    def _promising(self, iterates: list[Iterate]) -> tuple[Iterate, float]:
        """Return an iterate with an estimate of its mu. An earlier one must be clearly better than the last."""
        last = int(np.argmin([iterate.bound for iterate in iterates]))
        best, options = iterates[last], self._options.until(_COMPARING)
        if self._problem.is_exact or self._is_late(options):
            return best, best.bound
        least = self._reached(best.controller)
        for k in dict.fromkeys(round(place) - 1 for place in np.geomspace(last + 1, 1, _COMPARED)):
            if k == last or self._is_late(options):
                continue
            if 0 < (reached := self._reached(iterates[k].controller)) * (1 + _CLEARLY_BETTER) < least:
                best, least = iterates[k], reached
        return best, least if least else best.bound

    def _least_order(self, iterate: Iterate, estimate: float, allowance: float | None) -> Analysed:
        """Return the first reduction that is proven within the allowance, of the estimate or else of the full order."""
        if allowance is None:
            return self._analysed(iterate.controller, iterate.bound)
        tried, options = [], self._options.until(_REDUCING)
        ceiling, wanted = iterate.bound * (1 + allowance), estimate * (1 + allowance)
        with suppress(np.linalg.LinAlgError):
            smaller = reductions(self._problem, iterate, ceiling, options)
            hopeful = (controller for controller in smaller if self._reached(controller) <= wanted)
            for controller in islice(hopeful, _REDUCTIONS_TRIED):
                tried.append(found := self._analysed(controller, ceiling, is_reduced=True))
                if found.bound.upper <= wanted * (1 + options.tol):
                    return found
                # What keeps a bracket wide would do so at the next order too.
                if found.bound.reason and found.bound.upper <= ceiling * (1 + 2 * options.tol):
                    return found
        self._is_late(options)
        tried.append(full := self._analysed(iterate.controller, iterate.bound))
        return next(found for found in tried if found.bound.upper <= (1 + allowance) * full.bound.upper)

    def _is_late(self, options: Options) -> bool:
        self.was_hurried |= (is_late := options.is_out_of_time)
        return is_late

    def _reached(self, designed: System) -> float:
        return reached(self._problem.lft, self._problem.for_user(designed), self._options)

    def _analysed(self, designed: System, complex_bound: float, *, is_reduced: bool = False) -> Analysed:
        """Prove a bound. If the analysis gives up above the iteration's own, aim at that, which needs no splitting."""
        options, controller = self._options, self._problem.for_user(designed)
        bound = performance_bound(loop := Loop(self._problem.lft, controller), options.tol, options)
        has_given_up = bound.reason not in ("", OUT_OF_TIME)
        if has_given_up and 0 < bound.lower < complex_bound < bound.upper / (1 + 2 * options.tol):
            gap = min(complex_bound / bound.lower * (1 + 2 * options.tol) - 1, _WIDEST_TOL)
            wider = performance_bound(loop, gap, options)
            bound = wider._replace(reason=bound.reason) if wider.upper < bound.upper else bound
        if options.verbose:
            bracket = f"mu between {bound.lower:.5g} and {bound.upper:.5g}"
            print(f"analysis: controller of order {controller.nstates}, {bracket}, {options.seconds:.2f} s", flush=True)
        self._analyses.append(Analysed(controller, bound, is_reduced))
        return self._analyses[-1]
