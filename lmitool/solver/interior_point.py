"""The primal-dual interior-point loop."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .iterate import Iterate
from .newton import NewtonSystem, plan
from .outcome import Outcome, Status, StopReason
from .predictor_corrector import advance, search_direction
from .program import Array, Multipliers, Program
from .progress import Progress
from .rays import cleaned_ray
from .scaled import ScaledProgram
from .start import DependentCostError, initial_iterate
from .subspace import Subspace
from .termination import Judge

# A step whose error is this many times the acceptable one calls for a more accurate Newton system.
_INACCURATE_STEP = 10.0
# A bound on the primal trace that is still needed at this error marks a dual with no interior. S then grows like
# the complementarity over z, so z is paced from here on.
_END_GAME = 0.9


class _Systems:
    """The Newton system in use, and the more accurate ones in reserve."""

    def __init__(self, candidates: Iterator[NewtonSystem]) -> None:
        self._candidates = candidates
        self.current = next(candidates)
        self.names = [self.current.name]

    def escalate(self) -> bool:
        better = next(self._candidates, None)
        if better is not None:
            self.current = better
            self.names.append(better.name)
        return better is not None


def run(program: Program, progress: Progress, x: Array | None = None, dual: Multipliers | None = None) -> Outcome:
    """Solve a program with its inequalities taken as non-strict, from a primal and a dual point if given."""
    options = progress.options
    subspace = Subspace(program.equalities, program.count, options.memory_limit)
    if subspace.contradiction is not None:
        ray = program.zero_multipliers()._replace(equalities=subspace.contradiction)
        return Outcome(Status.INFEASIBLE, StopReason.CERTIFICATE, subspace.origin, ray, accuracy=0.0)
    scaled = ScaledProgram.of(program, subspace, x if dual is None else None)
    systems = _Systems(plan(scaled.operator, subspace, options))
    Z = None if dual is None else scaled.scaled_dual(dual)
    while True:
        try:
            iterate, phase1 = initial_iterate(scaled, systems.current, options.phase1, x, Z)
            break
        except DependentCostError as error:
            ray_x, _, accuracy = cleaned_ray(scaled, error.direction, 0.0)
            zero = program.zero_multipliers()
            return Outcome(Status.UNBOUNDED, StopReason.CERTIFICATE, subspace.origin, zero, ray_x, accuracy)
        except np.linalg.LinAlgError:
            if not systems.escalate():
                return Outcome(Status.FAILED, StopReason.NUMERICAL, subspace.origin, program.zero_multipliers())

    progress.announce(f"{program.count} variables; phase I: {phase1}; Newton system: {systems.current.name}", True)
    judge = Judge(scaled, program.cost, program.has_strict, progress)
    while (reason := judge.examine(iterate)) is None:
        for bound in iterate.bounds:
            bound.grow_if_active()
        if iterate.primal_bound is not None and scaled.has_objective and judge.error < _END_GAME:
            iterate.primal_bound.is_paced = True
        tolerance = max(judge.aim / 3, min(judge.error, 1.0) / 100) if scaled.has_objective else 0.0
        if (following := _next_iterate(iterate, systems, tolerance)) is None:
            reason = StopReason.NUMERICAL
            break
        iterate = following
        progress.steps += 1
    return replace(judge.outcome(reason), phase1=phase1, newton=", then ".join(systems.names))


def _next_iterate(iterate: Iterate, systems: _Systems, tolerance: float) -> Iterate | None:
    while True:
        try:
            step, excess, error = search_direction(iterate, systems.current, tolerance)
            if excess <= _INACCURATE_STEP or not systems.escalate():
                following = advance(iterate, step)
                following.newton_residual = error
                return following
        except np.linalg.LinAlgError:
            if not systems.escalate():
                return None
