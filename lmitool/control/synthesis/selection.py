"""Checking a synthesis problem, and choosing among the designs that the search offers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ...numerics.arguments import as_count, require_positive
from ...systems.system import System, dual
from ..results import DesignError
from .certification import find_claims
from .goals import Goals
from .modes import require_reachable, suspected_cause
from .result import SynthesisResult
from .search import Design, Search

Designed = TypeVar("Designed", bound=SynthesisResult)

# The search does not pursue poles faster than this multiple of the plant's (or, if those are zero, its first design's).
_FASTEST = 1e5
# Nor does it go on once the objective has fallen by this factor since the first round, and still falls fast.
_NEGLIGIBLE = 1e-5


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


def proven(result: Designed, hint: Any = None) -> Designed | None:
    """Return the design with claims for all its goals, if they can be proven."""
    claims = find_claims(result._loops(), result.vertices[0].dt, result._goals, result._state_gain(), hint)
    return None if claims is None else replace(result, claims=claims, P=claims[0].P)


def choose(search: Search, package: Callable[[Design], Designed], backoff: float, swapped: bool = False) -> Designed:
    """Return the gentlest proven design that is within `backoff` of the best, or the first that meets a target."""
    require_positive("backoff", backoff, below=10)
    goals, vertices = search.goals, search.vertices
    found: list[Designed] = []
    optimum, speed, note = np.inf, _speed(vertices), "the search ended before its optimum settled"
    designs = search.designs(backoff)
    while True:
        try:
            design = next(designs, None)
            result = None if design is None else proven(package(design), design.P)
        except np.linalg.LinAlgError:
            break
        if design is None:
            break
        if result is None:
            search.failure = "no reconstructed controller could be proven to meet the specification"
            if len(found) > 1 or search.options.is_out_of_time:
                break
            continue
        optimum, own_speed = min(optimum, design.optimum), _speed(result._closed_systems())
        if found and own_speed > _FASTEST * speed:
            note = "the search stopped because its next design had far faster poles"
            break
        speed = speed if found or speed else own_speed
        other_bounds_hold = (goals.objective == "hinf" or not result.hinf > (goals.hinf_bound or np.inf)) and (
            goals.objective == "h2" or not result.h2 > (goals.h2_bound or np.inf)
        )
        if other_bounds_hold:
            found.append(result)
        else:
            search.failure = "no controller was found for which the other bounds could be proven"
        if found and (
            (design.is_final and result.gamma <= design.promised * (1 + backoff)) or result.gamma <= (goals.target or 0)
        ):
            note = "the time limit was reached" if search.options.is_out_of_time else ""
            break
        if (
            goals.target is None
            and len(found) > 1
            and found[-1].gamma < min(_NEGLIGIBLE * found[0].gamma, found[-2].gamma / 3)
        ):
            note = f"the search stopped with the objective below {_NEGLIGIBLE:g} of its first value, and still falling"
            break
    if not found:
        failure = "the time limit was reached" if search.options.is_out_of_time else search.failure
        raise design_error(failure, vertices, len(search.units.y), len(search.units.u), swapped)
    least = min(result.gamma for result in found)
    if goals.target is not None and least > goals.target:
        raise DesignError(f"the target {goals.target:g} was not reached; the best proven value is {least:.6g}")
    good_enough = goals.target or max(least, min(optimum, least) * (1 + backoff))
    chosen = next(result for result in found if result.gamma <= good_enough)
    return replace(chosen, optimum=min(optimum, least), reason=note, history=search.history)


def _speed(systems: Sequence[System]) -> float:
    """Return the size of the fastest pole; nothing is fast in discrete time."""
    if systems[0].is_discrete:
        return 1.0
    return float(np.abs(np.linalg.eigvals(np.array([system.A for system in systems]))).max())
