"""The frame for methods that keep both problems strictly feasible: an explicit big-M problem, and the loop."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from ...numerics.arrays import Array
from ...numerics.coefficients import Coefficients
from ..cones import Cone, Scaling
from ..iteration.big_m import Bound
from ..iteration.interior_point import Systems
from ..iteration.iterate import Iterate
from ..iteration.start import initial_iterate
from ..iteration.termination import Judge
from ..newton import Direction, plan
from ..options import Options
from ..outcome import Outcome, StopReason
from ..presolve.equilibration import column_norms
from ..presolve.scaled import ScaledProgram
from ..presolve.subspace import Subspace
from ..program import Multipliers, Program
from ..progress import Progress

# Factors on the room under the big-M bounds, tried in turn while a bound is active.
_BOOSTS = (1.0, 1e3, 1e6)
# A step that moves the dual residual by this share of `tol` calls for a more accurate Newton system.
_DRIFT = 0.01


class Method(ABC):
    """One method's step, on a strictly feasible pair. Directions are in Nesterov-Todd coordinates."""

    def __init__(self, systems: Systems, options: Options) -> None:
        self.systems, self.options = systems, options

    @abstractmethod
    def step(self, iterate: Iterate) -> Iterate: ...

    def keeps_promise(self, iterate: Iterate, following: Iterate) -> bool:
        """Tell whether a step achieved what the method's theory guarantees. Only rounding can prevent that."""
        return True

    def factor(self, iterate: Iterate, power: int = 0) -> None:
        """Prepare for equations in the primal (-1), symmetric (0) or dual (1) scaling."""
        scaling = iterate.scaling
        cone, roots = scaling.cone, scaling.values ** (power / 2)
        factors = [G * root[:, :, None] for G, root in zip(scaling.factors, cone.split(roots), strict=True)]
        self._weights, self._program = cone.outer(roots), iterate.program
        self._linear = scaling.linear * roots[: cone.linear] ** 2
        self.systems.current.factor(Scaling(cone, self._linear, factors, scaling.values))

    def solve(self, target: Array) -> Direction:
        """Return the feasible direction with ``dZ + (v v')^power * dS = target``, entry by entry."""
        system, program, scaled_target = self.systems.current, self._program, target / self._weights
        direction = system.solve(scaled_target, np.zeros(len(program.cost)))
        for _ in range(2):
            _, primal, dual = direction
            direction = direction.plus(
                system.solve(scaled_target - primal - dual, -program.subspace.remainder(system.adjoint(dual)))
            )
        return Direction(direction.x, direction.primal / self._weights, direction.dual * self._weights)

    @staticmethod
    def moved(iterate: Iterate, direction: Direction, primal: float, dual: float) -> Iterate:
        operator, scaling = iterate.program.operator, iterate.scaling
        x, Z = iterate.x + primal * direction.x, scaling.cone.diagonal_matrix(scaling.values) + dual * direction.dual
        following = scaling.moved_to(scaling.scale(operator.constant + operator.apply(x)), Z)
        return Iterate(iterate.program, x, following, steps=(primal, dual))


class _Augmented:
    """The big-M problem with t as its last variable, and its bounds as the first rows."""

    def __init__(self, start: Iterate, source: Program, boost: float) -> None:
        self.original, self.bounds = start.program, [bound.copy() for bound in start.bounds]
        original, scaling, operator = start.program, start.scaling, start.program.operator
        rows, count = len(self.bounds), operator.count + (start.dual_bound is not None)
        parts, constants, cost, x = [operator.coefficients.shifted(rows)], [], original.cost, start.x
        primal, dual = np.zeros(rows), np.zeros(rows)
        for row, bound in enumerate(self.bounds):
            slack = boost * start.complementarity / bound.multiplier
            bound.limit, bound.slack, bound.active_ratio = bound.trace + slack, slack, 1e-3 / len(scaling.values)
            if bound.multiplier_is_primal:
                places = np.flatnonzero(bound.shift)
                parts.append(
                    Coefficients(
                        np.append(places + rows, row),
                        np.full(len(places) + 1, count - 1),
                        np.append(bound.shift[places], 1),
                    )
                )
                cost, x, primal[row], dual[row] = (
                    np.append(cost, bound.limit),
                    np.append(x, bound.multiplier),
                    bound.multiplier,
                    slack,
                )
                constants.append(0.0)
            else:
                gradient = operator.adjoint(bound.shift)
                places = np.flatnonzero(gradient)
                parts.append(Coefficients(np.full(len(places), row), places, -gradient[places]))
                primal[row], dual[row] = slack, bound.multiplier
                constants.append(bound.limit - float(bound.shift @ operator.constant))
        cone = Cone(operator.cone.linear + rows, [shape[:2] for shape in operator.cone.shapes])
        larger = replace(
            operator,
            cone=cone,
            count=count,
            constant=np.append(constants, operator.constant),
            coefficients=Coefficients.joined(parts),
            logdet_weights=np.zeros(cone.degree),
        )
        program = replace(
            original,
            operator=larger,
            subspace=Subspace(source.equalities, count),
            cost=cost,
            column_norms=column_norms(larger),
        )
        pair = Scaling(
            cone,
            np.append(np.sqrt(dual / primal), scaling.linear),
            scaling.factors,
            np.append(np.sqrt(primal * dual), scaling.values),
        )
        self.start = Iterate(program, x, pair)

    def view(self, iterate: Iterate) -> Iterate:
        """Return the iterate as one of the original problem, for the judge."""
        rows, scaling, operator = len(self.bounds), iterate.scaling, self.original.operator
        pair = Scaling(operator.cone, scaling.linear[rows:], scaling.factors, scaling.values[rows:])
        view = Iterate(self.original, iterate.x[: operator.count], pair, steps=iterate.steps)
        for row, original in enumerate(self.bounds):
            bound: Bound = original.copy()
            primal, dual = scaling.values[row] / scaling.linear[row], scaling.values[row] * scaling.linear[row]
            bound.multiplier, bound.slack = (primal, dual) if bound.multiplier_is_primal else (dual, primal)
            if not (bound.multiplier_is_primal and operator.cone.is_interior(view.value)):
                setattr(view, "dual_bound" if bound.multiplier_is_primal else "primal_bound", bound)
        return view


def run_feasible(
    program: Program, progress: Progress, kind: type[Method], x: Array | None, dual: Multipliers | None
) -> Outcome | None:
    """Return None if presolve already shows that there is no solution."""
    options = progress.options
    subspace = Subspace(program.equalities, program.count, options.memory_limit)
    if subspace.contradiction is not None:
        return None
    scaled = ScaledProgram.of(program, subspace)
    try:
        first_system = next(plan(scaled.operator, subspace, options))
        start = initial_iterate(
            scaled, first_system, "big-m", x, None if dual is None else scaled.scaled_dual(dual), warm=False
        )
    except np.linalg.LinAlgError:
        return None
    if start.free_fall is not None:
        return None
    # Centred around a feasible point, the bound on the trace would leave no room to move.
    for boost in _BOOSTS[1:] if start.is_centred_inside else _BOOSTS:
        problem = _Augmented(start.iterate, program, boost)
        iterate = problem.start
        systems = Systems(plan(iterate.program.operator, iterate.program.subspace, options))
        progress.announce(f"{options.method}; phase I: {start.phase1}; Newton system: {systems.current.name}", True)
        judge = Judge(scaled, program, progress, patience=30 + 3 * len(iterate.excess) ** 0.5)
        reason, is_limited = _iterate(problem, kind(systems, options), judge)
        if not is_limited:
            break
    return replace(
        judge.outcome(reason), method=options.method, phase1=start.phase1, newton=", then ".join(systems.names)
    )


def _iterate(problem: _Augmented, method: Method, judge: Judge) -> tuple[StopReason, bool]:
    """Return why the run ended, and whether a big-M bound was in the way."""
    iterate, nu = problem.start, method.options.nu
    while True:
        view = problem.view(iterate)
        reason = judge.examine(view, potential=iterate.potential(nu), centrality=iterate.centrality)
        is_limited = any(bound.is_active for bound in view.bounds)
        if reason is not None or is_limited:
            return reason or StopReason.STALLED, is_limited and reason in (None, StopReason.STALLED)
        if (following := _next_iterate(iterate, method, judge)) is None:
            return StopReason.NUMERICAL, False
        iterate = following
        judge.progress.steps += 1


def _next_iterate(iterate: Iterate, method: Method, judge: Judge) -> Iterate | None:
    """Take a step, with a more accurate Newton system if need be. Return None if rounding spoils it in all."""
    while True:
        try:
            following = method.step(iterate)
        except np.linalg.LinAlgError:
            following = None
        if following is not None and method.keeps_promise(iterate, following):
            drift = following.program.dual_norm(following.dual_residual - iterate.dual_residual)
            is_accurate = drift <= _DRIFT * judge.tol * following.dual_unit
            if is_accurate or judge.is_satisfied or not method.systems.escalate():
                return following
        elif not method.systems.escalate():
            return None
