"""From the iterates of a D-K iteration to one proven controller."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ....claims.robust.bands import are_constant
from ....claims.robust.loops import Loop
from ....numerics.arguments import as_count, require_positive
from ....numerics.deadline import OutOfTimeError
from ....solver import Options
from ....systems.system import System
from ....uncertain.elements import Delay
from ....uncertain.lft import LFT
from ....uncertain.model import as_model
from ...results import OUT_OF_TIME, DesignError
from ...robust.bands.search import PerformanceBound, performance_bound
from ...robust.goals import Goal
from ...robust.members.search import MemberSearch
from ...time_limits import NO_DESIGN_IN_TIME, keep, time_limited
from ..lmi.selection import channel_count, design_error, require_designable
from .iteration import Iterate, Iteration
from .problem import Problem
from .reduction import reductions
from .result import MuSynthesisResult

# By default the scalings have at most this order, and less where they would add more than so many states.
_HIGHEST_ORDER, _MOST_ADDED_STATES = 5, 100
# No order above this can be asked for: the grid would not determine it.
_HIGHEST_FIT = 12
# The iteration, the comparison of its iterates and the reduction each get this share of the time that is left.
_ITERATING, _COMPARING, _REDUCING = 0.5, 0.3, 0.4
# Where the iteration's own bound is conservative, this many iterates are compared by their worst members. An earlier
# one must be better by this share.
_COMPARED, _CLEARLY_BETTER = 8, 0.01
_WIDEST_TOL = 0.9
# This many reduced controllers are analysed before the full one.
_REDUCTIONS_TRIED = 2


@time_limited
def mu_synthesis(
    model: Any,
    nmeas: int,
    ncon: int,
    *,
    scaling_order: int | tuple[int, int] | None = None,
    max_iterations: int = 30,
    allowance: float | None = 0.01,
    tol: float = 0.005,
    verbose: bool = False,
    time_limit: float | None = None,
) -> MuSynthesisResult:
    """Design a controller ``u = Ky`` for an uncertain plant, by D-K iteration.

    With M the closed loop from the elements' outputs and w to their inputs and z, the iteration lowers::

        the H-infinity norm of  D M inv(D)

    by turns in K and in stable, minimum-phase scalings D. It is a local search, which treats real parameters as
    complex and each copy of a repeated element as independent. The final analysis does neither. It proves, at every
    frequency and for the controller as returned: with all uncertainty scaled by ``1 / gamma`` about its nominal value,
    each closed loop is stable and has an H-infinity norm below gamma. So a gamma up to 1 is robust performance.

    Parameters
    ----------
    model
        An uncertain model with inputs ``[w; u]`` and outputs ``[z; y]``, in either time base. It may be singular.
    nmeas, ncon
        The numbers of measurements and controls.
    scaling_order
        The order of each scaling, or a pair (least, most). By default it is the least that fits well, up to 5.
    max_iterations
    allowance
        How much gamma may grow, relatively, for a controller of lower order; None keeps the full order.
    tol
        The relative accuracy that the final analysis aims at.
    verbose
        Print one line per iteration and per analysis.
    time_limit
        In seconds. The iteration gets half, and the best controller that is proven in the rest is returned.

    Raises
    ------
    DesignError
        If a mode is not stabilizable or detectable, or if no controller with a proven bound is found.

    Examples
    --------
    >>> import lmitool as lmi
    >>> u = lmi.uncertain
    >>> G, weight = u.tf([1], [1, -1]) * (1 + 0.2 * u.dynamics("delta")), u.tf([0.25, 0.6], [1, 0.006])
    >>> model = u.block([[weight, 0], [0, 0.05], [-1, 0]]) * u.block([[1, G], [0, 1]])
    >>> lmi.mu_synthesis(model, 1, 1, max_iterations=3).gamma < 1
    True
    """
    options, lft = Options(tol=tol, verbose=verbose, time_limit=time_limit), as_model(model, "model").lft
    as_count(max_iterations, "max_iterations")
    if allowance is not None:
        require_positive("allowance", allowance)
    _require_constant(lft)
    nmeas = channel_count(nmeas, "nmeas", lft.nominal.noutputs, "outputs")
    ncon = channel_count(ncon, "ncon", lft.nominal.ninputs, "inputs")
    orders = _scaling_orders(scaling_order, lft)
    keep(DesignError(NO_DESIGN_IN_TIME))
    require_designable([lft.system], nmeas, ncon)

    problem = Problem(lft, nmeas, ncon)
    iteration = Iteration(problem, orders, options.until(_ITERATING))
    iteration.run(max_iterations)
    if not iteration.iterates:
        cause = OUT_OF_TIME if iteration.reason == OUT_OF_TIME else "the Riccati equations gave none that stabilizes"
        raise design_error(f"no controller was found: {cause}", [lft.system], nmeas, ncon)
    selection = _Selection(problem, options)
    best = selection.best(iteration.iterates, allowance)
    if best.bound.upper == np.inf:
        raise DesignError(f"a controller was found, but no bound on mu could be proven for it: {best.bound.reason}")
    reasons = iteration.reason, OUT_OF_TIME * selection.was_hurried, best.bound.reason
    return MuSynthesisResult(
        gamma=float(best.bound.upper),
        controller=best.controller,
        lft=lft,
        cells=best.bound.cells,
        history=tuple(iteration.steps),
        method="D-K iteration on Riccati equations" + ", then closed-loop balanced reduction" * best.is_reduced,
        reason="; ".join(filter(None, dict.fromkeys(reasons))),
    )


def _require_constant(lft: LFT) -> None:
    for element in lft.elements:
        if isinstance(element, Delay) or not are_constant(replace(lft, elements=(element,))):
            raise ValueError(f"model: mu_synthesis takes only constant parameters and dynamics, not {element.words()}")


def _scaling_orders(value: Any, lft: LFT) -> tuple[int, int]:
    if value is None:
        return 0, int(np.clip(_MOST_ADDED_STATES // max(lft.inner_inputs + lft.inner_outputs, 1), 1, _HIGHEST_ORDER))
    pair = value if isinstance(value, tuple | list) and len(value) == 2 else (value, value)
    least, most = (as_count(order, "scaling_order", 0) for order in pair)
    if not least <= most <= _HIGHEST_FIT:
        raise ValueError(f"scaling_order must be an order up to {_HIGHEST_FIT}, or a pair (least, most); got {value}")
    return least, most


class _Analysed(NamedTuple):
    controller: System
    bound: PerformanceBound
    is_reduced: bool


class _Selection:
    """Chooses an iterate and a reduction of it, by the analysis of the user's own model."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem, self._options = problem, options
        self.was_hurried = False
        self._analyses: list[_Analysed] = []

    def best(self, iterates: list[Iterate], allowance: float | None) -> _Analysed:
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
        return best, least or best.bound

    def _least_order(self, iterate: Iterate, estimate: float, allowance: float | None) -> _Analysed:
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
        """Return the mu of the worst member that a local search finds, which is far cheaper than a proof."""
        loop = Loop(self._problem.lft, self._problem.for_user(designed))
        if loop.response is None:
            return np.inf
        search = MemberSearch(Goal(loop, scales=True, bounds_gain=True), replace(self._options, verbose=False))
        search.search_from_guesses()
        return 1 / search.upper

    def _analysed(self, designed: System, complex_bound: float, *, is_reduced: bool = False) -> _Analysed:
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
        self._analyses.append(_Analysed(controller, bound, is_reduced))
        return self._analyses[-1]
