"""Reducing the order of a designed controller."""

from dataclasses import replace

import numpy as np

from ....numerics.arguments import as_count, require_positive
from ....numerics.arrays import Array
from ....numerics.deadline import interruptible
from ....solver import Options
from ....systems.system import System
from ...results import OUT_OF_TIME, DesignError
from ...time_limits import NO_DESIGN_IN_TIME, SEARCH_SHARE, keep, time_limited
from ..lmi.goals import Goals
from ..output_feedback import for_plant
from ..result import OutputFeedbackResult, ScheduledResult
from ..shaping.loop_shaping import LoopShapingResult, with_weights, without_weights
from .loop import ScaledPlant
from .structures import fixed_order
from .truncation import Truncations
from .tuning import Tuning

# By default the objective may grow by this share.
_ALLOWANCE = 0.03
# The descent keeps a dense matrix of this many rows at most, and needs an eigendecomposition of the loop per step.
_MOST_PARAMETERS, _MOST_STATES = 1500, 200
# Descents start from this many of the best truncations.
_STARTS = 2
_NOT_REDUCED = "no controller of lower order was found that keeps the goals"


@time_limited
def reduce_controller(
    design: OutputFeedbackResult,
    order: int | None = None,
    *,
    gamma: float | None = None,
    seed: int = 0,
    verbose: bool = False,
    time_limit: float | None = None,
) -> OutputFeedbackResult:
    """Reduce a designed controller to a given order, or to the least that keeps its objective within a bound.

    Closed-loop balanced truncation and residualization, which suit unstable controllers too, are followed by a
    local descent on the design's objective. The result is proven afresh on the design's plant, with its pole region
    and its bound on the other norm. The search is a heuristic, so a lower order may exist.

    Parameters
    ----------
    design
        An output-feedback design for one plant, as from `hinf_synthesis`, `h2_synthesis` or `mixed_sensitivity`.
        Of a `loop_shaping` design, the part between the weights is reduced.
    order
        The number of states to keep; by default, the least that is found to meet `gamma`.
    gamma
        A bound on the objective, which replaces any target of the design. With neither `order` nor `gamma`, it is
        3% above ``design.gamma``, but not above that target.
    seed
        Of the random starts, which are tried at a given `order` if no truncation leads to a design.
    verbose
        Print one line per attempt.
    time_limit
        In seconds. The best design so far is then returned, with a `reason`.

    Returns
    -------
    OutputFeedbackResult
        If no lower order meets the bound, this has the design's own controller, and a `reason`.

    Raises
    ------
    DesignError
        If no controller of the order is found that stabilizes, meets `gamma` and keeps the design's other goals.
    """
    options, rng = Options(verbose=verbose, time_limit=time_limit), np.random.default_rng(as_count(seed, "seed", 0))
    if not isinstance(design, OutputFeedbackResult) or isinstance(design, ScheduledResult):
        raise TypeError(f"design must be an output-feedback design for one plant, got {type(design).__name__}")
    if isinstance(design, LoopShapingResult):
        shaped = without_weights(design)
        reduced = reduce_controller(shaped, order, gamma=gamma, seed=seed, verbose=verbose, time_limit=time_limit)
        return with_weights(reduced, design.plant, design.weights, design._improper)
    full_order, goals = design.controllers[0].nstates, design._goals
    if order is not None and (order := as_count(order, "order", 0)) > full_order:
        raise ValueError(f"order must not exceed the controller's {full_order} states, got {order}")
    if gamma is not None:
        require_positive("gamma", gamma)
        if goals.objective == "stable":
            raise ValueError("gamma needs a design with a norm as its objective, but this one only stabilizes")
    elif order is None and goals.objective != "stable":
        gamma = min((1 + _ALLOWANCE) * design.gamma, goals.target or np.inf)

    is_good_enough = gamma is None or design.gamma <= gamma
    if is_good_enough and (order == full_order or not full_order):
        return design
    keep(design if is_good_enough and order is None else DesignError(NO_DESIGN_IN_TIME))
    options = options.until(SEARCH_SHARE)
    reduction = _Reduction(design, _with_target(goals, gamma), options)
    if order is not None:
        return reduction.to_order(order, rng)
    best = reduction.least_order(full_order)
    reason = OUT_OF_TIME if options.is_out_of_time else "" if best is not None else _NOT_REDUCED
    if best is None and not is_good_enough:
        raise DesignError(f"gamma {gamma:g} is below the design's own {design.gamma:.6g}, and {reason}")
    return replace(design if best is None else best, reason=reason)


def _with_target(goals: Goals, gamma: float | None) -> Goals:
    return replace(goals, h2_bound=gamma) if goals.objective == "h2" else replace(goals, hinf_bound=gamma)


class _Reduction:
    def __init__(self, design: OutputFeedbackResult, goals: Goals, options: Options) -> None:
        controller = design.controllers[0]
        self.goals, self.options = goals, options
        self.scaled = ScaledPlant(design.vertices[0], controller.ninputs, controller.noutputs)
        self._sources = [self._truncations(controller)] if controller.nstates else []

    def to_order(self, order: int, rng: np.random.Generator) -> OutputFeedbackResult:
        """Return the best design of an order, or the first that meets the target."""
        tuning = self._tuned(order)
        with interruptible():
            tuning.shortlist.prove()
            if tuning.shortlist.best is None and self._is_affordable(tuning):
                for count in range(tuning.effort.restarts):
                    if not tuning.is_over:
                        tuning.explore(f"restart {count + 1}", tuning.structure.random(rng))
                tuning.refine()
                tuning.shortlist.prove()
        best, target = tuning.shortlist.best, self.goals.target
        reason = OUT_OF_TIME if tuning.is_cut_short else ""
        prefix = reason and f"{reason}: "
        if best is None:
            raise DesignError(f"{prefix}no controller of order {order} was found that provably {self._demands()}")
        if target is not None and best.gamma > target:
            raise DesignError(f"{prefix}order {order} reached {best.gamma:.6g}, not the target {target:g}")
        return replace(best, method=_method(tuning), reason=reason)

    def least_order(self, full_order: int) -> OutputFeedbackResult | None:
        """Find the first order at which a truncation suffices, then bisect below it with the descent."""
        best, failed, enough = None, -1, full_order
        for order in range(full_order):
            tuning = self._truncated(order)
            if (best := _arrived(tuning)) is not None:
                enough = order
                keep(best)
            if tuning.is_over:
                break
        while enough - failed > 1 and not self.options.is_out_of_time:
            order = (failed + enough) // 2
            while order > failed + 1 and not self._is_affordable(self._tuning(order)):
                order -= 1
            if (found := _arrived(self._tuned(order))) is None:
                failed = order if self._is_affordable(self._tuning(order + 1)) else enough
                continue
            best, enough = found, order
            keep(best)
            if order:  # a tuned controller is a good source for the next order down
                self._sources[1:] = [self._truncations(found.controllers[0])]
        return best

    def _truncations(self, controller: System) -> Truncations:
        plant = self.scaled.system
        without_feedthrough = for_plant(controller, replace(plant, D=-plant.D))
        return Truncations(self.scaled, self.scaled.gain(without_feedthrough))

    def _tuning(self, order: int) -> Tuning:
        scaled = self.scaled
        is_strictly_proper = self.goals.has_h2 and not scaled.system.is_discrete
        family = fixed_order(scaled, order, np.ones((scaled.ncon, scaled.nmeas), bool), is_strictly_proper)
        return Tuning(scaled, family, self.goals, self.options)

    def _starts(self, tuning: Tuning) -> list[tuple[str, Array]]:
        family = tuning.structure
        return [(name, gain[family.free]) for source in self._sources for name, gain in source.gains(family.order)]

    def _truncated(self, order: int) -> Tuning:
        """Try the truncations as they are, giving up early on those that miss the target."""
        tuning = self._tuning(order)
        for _, x in self._starts(tuning):
            if not tuning.is_over:
                tuning.screen(x)
        tuning.report("truncation", "meets the goals" if tuning.shortlist.meets_target else "misses the goals")
        return tuning

    def _tuned(self, order: int) -> Tuning:
        tuning = self._tuning(order)
        for name, x in sorted(self._starts(tuning), key=lambda start: tuning.promise(start[1]))[:_STARTS]:
            if self._is_affordable(tuning):
                tuning.explore(name, x)
            else:
                tuning.offer(tuning.cost.performance(x))
            if tuning.is_over:
                break
        tuning.refine()
        tuning.shortlist.prove(up_to=self.goals.target or 0.0)
        return tuning

    def _is_affordable(self, tuning: Tuning) -> bool:
        family = tuning.structure
        return family.free.sum() <= _MOST_PARAMETERS and self.scaled.system.nstates + family.order <= _MOST_STATES

    def _demands(self) -> str:
        goals = self.goals
        name, bound = ("H-infinity", goals.hinf_bound) if goals.objective == "h2" else ("H2", goals.h2_bound)
        demands = ["stabilizes the plant"] + ["keeps the poles in the design's region"] * (goals.region is not None)
        return " and ".join(demands + ([] if bound is None else [f"keeps the {name} norm below {bound:g}"]))


def _arrived(tuning: Tuning) -> OutputFeedbackResult | None:
    best = tuning.shortlist.best
    return replace(best, method=_method(tuning)) if best is not None and tuning.shortlist.meets_target else None


def _method(tuning: Tuning) -> str:
    return "closed-loop balanced reduction" + ", then nonsmooth BFGS" * bool(tuning.descents) + " (heuristic)"
