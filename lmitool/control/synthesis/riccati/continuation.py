"""Continuation in the regularization: solve with ever smaller weights, until the objective settles."""

from typing import NamedTuple

from ...results import OUT_OF_TIME
from ..stopping import FASTEST, NEGLIGIBLE, SETTLED, TOO_FAST, UNSETTLED, VANISHING
from .optima import Optimum, RegularizedProblem

# The weights, in natural units. A target is first tried with the larger ones, for the gentlest controller.
_WEIGHTS, _GENTLE_WEIGHTS = tuple(10.0**-k for k in range(1, 17)), (100.0, 10.0, 1.0)
# A weight counts if it lowers the objective by this share of the backoff.
LEAST_GAIN = 0.2
# The objective has settled once this many weights in a row do not count.
_PATIENCE = 3
# Poles within this factor of the plant's are moderate.
_MODERATE = 300
# A design for a target aims at this share of it.
_OF_TARGET = 0.999


class Path(NamedTuple):
    """The optima from the gentlest to the best, and the reason why there are no more."""

    optima: list[Optimum]
    reason: str


def regularization_path(problem: RegularizedProblem, target: float | None = None) -> Path:
    """Follow the weights down to the optimum or, with a `target`, until that is met."""
    if target is not None:
        return _followed(problem, _GENTLE_WEIGHTS + _WEIGHTS, _OF_TARGET * target)
    own = problem.optimum(0.0) if problem.regularization.is_exact(0.0) else None
    if own is not None and _is_moderate(problem, own):
        return Path([own], OUT_OF_TIME if problem.options.is_out_of_time else SETTLED)
    return _followed(problem, _WEIGHTS, None)


def _followed(problem: RegularizedProblem, weights: tuple[float, ...], target: float | None) -> Path:
    optima: list[Optimum] = []
    idle = 0
    for weight in weights:
        if problem.regularization.is_exact(weight):
            weight = 0.0
        ceiling = optima[-1].value / (1 + LEAST_GAIN * problem.backoff) if optima else float("inf")
        found = problem.optimum(weight, ceiling, target)

        if found is not None:
            if optima and _speedup(problem, optima[0], found) > FASTEST:
                return Path(optima, VANISHING if found.value < NEGLIGIBLE * optima[0].value else TOO_FAST)
            optima.append(found)
            idle = 0
        elif optima and not idle and not problem.reaches(weight, optima[-1].value * (1 + problem.backoff)):
            break  # the equations have broken down
        elif weight <= _WEIGHTS[0]:
            idle += 1

        if problem.options.is_out_of_time:
            break
        if found is not None and target is not None and found.value <= target:
            return Path(optima, SETTLED)
        if not weight or idle == _PATIENCE:
            return Path(optima, SETTLED if optima else UNSETTLED)
        if found is not None and target is None and _is_vanishing(problem, optima[0], found):
            return Path(optima, VANISHING)
    return Path(optima, OUT_OF_TIME if problem.options.is_out_of_time else UNSETTLED)


def _is_moderate(problem: RegularizedProblem, own: Optimum) -> bool:
    """Tell whether a regular plant's own design will do. Only a continuous H-infinity one may be needlessly fast."""
    return problem.objective == "h2" or problem.is_discrete or own.speed <= _MODERATE * problem.regularization.speed


def _is_vanishing(problem: RegularizedProblem, first: Optimum, last: Optimum) -> bool:
    """A first optimum can be very poor, so a steep fall counts only once it takes faster poles, or is extreme."""
    share = last.value / first.value
    return share < NEGLIGIBLE**2 or (share < NEGLIGIBLE and _speedup(problem, first, last) > _MODERATE)


def _speedup(problem: RegularizedProblem, first: Optimum, last: Optimum) -> float:
    """Compare the fastest pole with the plant's or, if that has none, with the first design's."""
    if problem.is_discrete:
        return 1.0
    speed = problem.regularization.speed
    return last.fastest / (speed if speed else first.fastest)
