"""Checking a synthesis problem, and choosing among the designs that the search offers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np

from ....numerics.arguments import as_count
from ....numerics.deadline import interruptible
from ....systems.system import System, dual
from ...results import OUT_OF_TIME, DesignError
from ...time_limits import NO_DESIGN_IN_TIME
from ..certification import find_claims
from ..modes import require_reachable, suspected_cause
from ..result import SynthesisResult
from ..stopping import FASTEST, NEGLIGIBLE, SETTLED, TOO_FAST, UNSETTLED, VANISHING
from .goals import Goals
from .search import Design, Search

Designed = TypeVar("Designed", bound=SynthesisResult)

# An objective falls fast if one round divides it by more than this.
_FAST_FALL = 3
# With this many designs in hand, one that cannot be proven ends the search.
_ENOUGH_DESIGNS = 2


def channel_count(value: Any, name: str, available: int, signals: str, spare: int = 1) -> int:
    count = as_count(value, name)
    if count > available - spare:
        raise ValueError(
            f"{name} is {count}, but the plant has {available} {signals}" + " and needs one for performance" * spare
        )
    return count


def require_designable(vertices: Sequence[System], nmeas: int, ncon: int, swapped: bool = False) -> None:
    """Raise `DesignError` for a mode that provably the controls cannot move or the measurements cannot see."""
    if not vertices[0].nstates:
        raise ValueError("plant has no states")
    for side, defect, signals in _sides(vertices, nmeas, ncon, swapped):
        require_reachable(side, 0.0, defect, signals)


def design_error(failure: str, vertices: Sequence[System], nmeas: int, ncon: int, swapped: bool = False) -> DesignError:
    """Report a failed search, with a mode that may be to blame."""
    sides = _sides(vertices, nmeas, ncon, swapped)
    causes = (suspected_cause(side, 0.0, defect, signals) for side, defect, signals in sides)
    return DesignError(failure + next(filter(None, causes), ""))


def missed_target(target: float, best: float, is_cut_short: bool) -> DesignError:
    failure = f"the target {target:g} was not reached; the best proven value is {best:.6g}"
    return DesignError(f"{OUT_OF_TIME}: {failure}" if is_cut_short else failure)


def _sides(vertices: Sequence[System], nmeas: int, ncon: int, swapped: bool) -> Iterator[tuple[list[System], str, str]]:
    """Yield the plants driven by the controls, then their duals driven by the measurements, with words for each."""
    words = [("stabilizable", "the controls"), ("detectable", "the measurements")]
    first, second = reversed(words) if swapped else words
    if ncon:
        yield [replace(v, B=v.B[:, -ncon:]) for v in vertices], *first
    if nmeas:
        yield [replace(v, B=v.B[:, -nmeas:]) for v in map(dual, vertices)], *second


def require_finite_h2(vertices: Sequence[System], ncon: int, goals: Goals) -> None:
    if (
        goals.has_h2
        and not vertices[0].is_discrete
        and any(v.D[list(goals.h2_outputs), :-ncon].any() for v in vertices)
    ):
        raise DesignError(
            "in continuous time, D11 must be zero on the H2 outputs: "
            "this method designs no feedthrough to cancel it, so the H2 norm would be infinite"
        )


def proven(result: Designed, hint: Any = None, *, quickly: bool = False) -> Designed | None:
    """Return the design with claims for all its goals, if they can be proven; `quickly` spares a slow LMI."""
    claims = find_claims(result._loops(), result._goals, hint, quickly=quickly)
    return None if claims is None else replace(result, claims=claims, P=claims[0].P)


def choose(search: Search, package: Callable[[Design], Designed], backoff: float, swapped: bool = False) -> Designed:
    """Return the gentlest proven design that is within `backoff` of the best, or the first that meets a target."""
    shortlist: _Shortlist[Designed] = _Shortlist(search, backoff)
    reason = OUT_OF_TIME
    with interruptible():
        reason = shortlist.fill(_with_proofs(search.designs(backoff), package))
    if not shortlist.results:
        failure = NO_DESIGN_IN_TIME if search.options.is_out_of_time else search.failure
        raise design_error(failure, search.vertices, len(search.units.y), len(search.units.u), swapped)
    if reason == UNSETTLED and search.options.is_out_of_time:
        reason = OUT_OF_TIME
    return replace(shortlist.gentlest(), reason=reason, history=search.history)


def _with_proofs(
    designs: Iterator[Design], package: Callable[[Design], Designed]
) -> Iterator[tuple[Design, Designed | None]]:
    """Yield each design with its proven result, if it has one, until the linear algebra breaks down."""
    with suppress(np.linalg.LinAlgError):
        for design in designs:
            yield design, proven(package(design), design.P)


class _Shortlist(Generic[Designed]):
    """The proven results that meet all bounds beside the objective, from the gentlest to the most aggressive."""

    def __init__(self, search: Search, backoff: float) -> None:
        self.search, self.goals, self.backoff = search, search.goals, backoff
        self.results: list[Designed] = []
        self._optimum = np.inf
        self._plant_speed = _speed(search.vertices)

    def fill(self, candidates: Iterator[tuple[Design, Designed | None]]) -> str:
        """Take candidates until more are of no use, and return the reason for stopping."""
        search = self.search
        for design, result in candidates:
            if result is None:
                search.failure = "no reconstructed controller could be proven to meet the specification"
                if len(self.results) >= _ENOUGH_DESIGNS or search.options.is_out_of_time:
                    return UNSETTLED
                continue
            self._optimum = min(self._optimum, design.optimum)
            if self._is_too_fast(result):
                return TOO_FAST
            if meets_other_bounds(result, self.goals):
                self.results.append(result)
            else:
                search.failure = "no controller was found for which the other bounds could be proven"
            if self.results and self._has_arrived(design, result):
                return OUT_OF_TIME if search.options.is_out_of_time else SETTLED
            if self._is_vanishing():
                return VANISHING
        return UNSETTLED

    def gentlest(self) -> Designed:
        """Return the first result that meets the target or, without one, is within the backoff of the optimum."""
        target = self.goals.target
        least = min(result.gamma for result in self.results)
        if target is not None and least > target:
            raise missed_target(target, least, self.search.options.is_out_of_time)
        optimum = min(self._optimum, least)
        good_enough = max(least, optimum * (1 + self.backoff)) if target is None else target
        chosen = next(result for result in self.results if result.gamma <= good_enough)
        return replace(chosen, optimum=optimum)

    def _is_too_fast(self, result: Designed) -> bool:
        if not self.results:
            return False
        usual_speed = self._plant_speed or _speed(self.results[0]._closed_systems())
        return _speed(result._closed_systems()) > FASTEST * usual_speed

    def _has_arrived(self, design: Design, result: Designed) -> bool:
        """Tell whether a result meets the target, or is the search's last word and as good as its LMIs promised."""
        meets_target = result.gamma <= (self.goals.target or 0.0)
        keeps_promise = result.gamma <= design.promised * (1 + self.backoff)
        return meets_target or (design.is_final and keeps_promise)

    def _is_vanishing(self) -> bool:
        """Tell whether the objective seems headed for zero, with no target to stop at."""
        if self.goals.target is not None or len(self.results) < 2:
            return False
        first, previous, last = (self.results[k].gamma for k in (0, -2, -1))
        return last < NEGLIGIBLE * first and last < previous / _FAST_FALL


def meets_other_bounds(result: SynthesisResult, goals: Goals) -> bool:
    """Tell whether each norm that is bounded, and is not the objective, is within its bound."""
    norms = (("hinf", result.hinf, goals.hinf_bound), ("h2", result.h2, goals.h2_bound))
    return not any(value > bound for name, value, bound in norms if name != goals.objective and bound is not None)


def _speed(systems: Sequence[System]) -> float:
    """Return the size of the fastest pole; nothing is fast in discrete time."""
    if systems[0].is_discrete:
        return 1.0
    return float(np.abs(np.linalg.eigvals(np.array([system.A for system in systems]))).max())
