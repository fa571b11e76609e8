"""From the optima of regularized plants to one proven design."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ....numerics.deadline import checkpoint, interruptible
from ....solver import Options
from ....systems.coordinates import modal_coordinates
from ....systems.system import System, instability
from ...results import OUT_OF_TIME
from ...time_limits import SEARCH_SHARE
from ..lmi.goals import Goals
from ..lmi.selection import Designed, proven
from ..plant import diagonal_units, natural_units
from ..stopping import SETTLED, UNPROVEN, VANISHING
from .continuation import LEAST_GAIN, Path, regularization_path
from .optima import DISTANCE, Optimum, RegularizedProblem

# The extended pencil takes too long above this many states.
LARGEST_CAREFUL = 100
# Where a design cannot be proven, its level is raised to these shares of the backoff above its optimum.
_FURTHER_BACKOFFS = (2.0, 6.0)


def riccati_design(
    system: System,
    nmeas: int,
    ncon: int,
    goals: Goals,
    package: Callable[[Any], Designed],
    backoff: float,
    options: Options,
) -> Designed | None:
    """Return the best proven design for the objective alone; its `reason` says if that may not be the optimum."""
    rows = goals.hinf_outputs if goals.objective == "hinf" else goals.h2_outputs
    kept = [*rows, *range(system.noutputs - nmeas, system.noutputs)]
    plant = System(system.A, system.B, system.C[kept], system.D[kept], system.dt)
    results = []
    # Changes of units suit most plants, and cost nothing. Those in ill-conditioned states need balancing.
    for choose_units, careful in ((diagonal_units, False), (natural_units, plant.nstates <= LARGEST_CAREFUL)):
        early = options.until(SEARCH_SHARE)
        with suppress(np.linalg.LinAlgError), interruptible():
            units = choose_units([plant], nmeas, ncon)
            problem = RegularizedProblem(plant, units, goals.objective, backoff, careful, early)
            path = regularization_path(problem, goals.target)
            if (result := _gentlest(problem, path, package, goals.target, options)) is not None:
                results.append(result)
                if result.reason in (SETTLED, VANISHING, OUT_OF_TIME):
                    break
        if options.is_out_of_time:
            break
    return min(results, key=lambda result: result.gamma * (1 + backoff if result.reason else 1), default=None)


def _gentlest(
    problem: RegularizedProblem, path: Path, package: Callable[[Any], Designed], target: float | None, options: Options
) -> Designed | None:
    """Prove candidates until one is good enough; failing that, return the best that was proven."""
    if not path.optima:
        return None
    optimum = path.optima[-1].value
    backoff = problem.backoff
    best: Designed | None = None
    good_enough = target if target is not None and optimum <= target else optimum * (1 + backoff)
    with interruptible():
        for found, level, controller in candidates(problem, path, target):
            if best is not None and (options.is_out_of_time or best.gamma <= level):
                break
            if (result := _proven_at(level * (1 + LEAST_GAIN * backoff), controller, package)) is None:
                continue
            method = f"riccati, regularized by {found.weight:.0e}" if found.weight else "riccati"
            result = replace(result, method=method, optimum=min(optimum, result.gamma), reason=path.reason)
            if result.gamma <= good_enough:
                return result
            if best is None or result.gamma < best.gamma:
                best = result
    is_cut_short = options.is_out_of_time or path.reason == OUT_OF_TIME
    return None if best is None else replace(best, reason=OUT_OF_TIME if is_cut_short else UNPROVEN)


def _proven_at(level: float, controller: Any, package: Callable[[Any], Designed]) -> Designed | None:
    """Prove a design. In the plant's states a high-gain controller may hide its norm; its modal form often does not."""
    result = proven(package(controller), quickly=True)
    if (result is not None and result.gamma <= level) or not isinstance(controller, tuple):
        return result
    other = None
    with interruptible():
        checkpoint()
        if (modal := modal_coordinates(controller[0].A)) is not None:
            other = proven(package((modal.system(controller[0]),)), quickly=True)
    return min((found for found in (result, other) if found is not None), key=lambda found: found.gamma, default=None)


def candidates(problem: RegularizedProblem, path: Path, target: float | None) -> Iterator[tuple[Optimum, float, Any]]:
    """Yield the designs near the optimum, stable and gentle ones first, and then ever more conservative ones."""
    if not path.optima:
        return
    optimum = path.optima[-1].value
    backoff = problem.backoff
    level = optimum if target is not None and optimum <= target else optimum * (1 + DISTANCE * backoff)
    near = [found for found in path.optima if found.value <= min(level, optimum * (1 + 2 * LEAST_GAIN * backoff))]
    designs = [design for found in near for design in _design(found, level)]
    yield from sorted(designs, key=lambda design: not _is_stable(design[2]))
    for share in _FURTHER_BACKOFFS if problem.objective == "hinf" else ():
        yield from _design(path.optima[-1], optimum * (1 + share * backoff))
    for found in reversed([found for found in path.optima if found not in near]):
        yield from _design(found, found.value * (1 + DISTANCE * backoff))


def _design(found: Optimum, level: float) -> Iterator[tuple[Optimum, float, Any]]:
    if (controller := found.controller(level)) is not None:
        yield found, level, controller


def _is_stable(controller: Any) -> bool:
    if not isinstance(controller, tuple):
        return True
    own = controller[0]
    return bool(np.isfinite(own.A).all() and instability(np.linalg.eigvals(own.A), own.is_discrete).max() < 0)
