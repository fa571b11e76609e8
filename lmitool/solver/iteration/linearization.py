"""The Newton equations at one iterate, with the big-M borders and iterative refinement."""

from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array, largest_size, least
from ..newton import Direction, NewtonSystem
from .iterate import Iterate

_REFINEMENTS = 5


class Step(NamedTuple):
    """A search direction, with the changes of each big-M bound's multiplier and slack."""

    direction: Direction
    multipliers: list[float]
    slacks: list[float]


def _solved(matrix: list[list[float]], known: list[float]) -> list[float]:
    """Solve one or two equations by Cramer's rule, each divided by its diagonal entry."""
    try:
        x, y = known[0] / matrix[0][0], known[-1] / matrix[-1][-1]
        if len(known) == 1:
            return [x]
        b, c = matrix[0][1] / matrix[0][0], matrix[1][0] / matrix[1][1]
        return [(x - b * y) / (1 - b * c), (y - c * x) / (1 - b * c)]
    except ZeroDivisionError:
        raise np.linalg.LinAlgError("the big-M border is singular") from None


class Linearization:
    """Solves for steps that restore feasibility and have a wanted ``dS + dZ`` in scaled coordinates."""

    def __init__(self, iterate: Iterate, system: NewtonSystem) -> None:
        self.iterate, self.system, self.bounds = iterate, system, iterate.bounds
        scaling, cone = iterate.scaling, iterate.scaling.cone
        system.factor(scaling)
        for bound in self.bounds:
            bound.prepare(system)
        self.primal_residual = scaling.scale(iterate.value)
        self.primal_residual[cone.diagonal] -= scaling.values
        self.dual_residual = iterate.dual_residual
        if iterate.dual_bound is not None:
            self.primal_residual += iterate.dual_bound.multiplier * iterate.dual_bound.scaled_shift
        if iterate.primal_bound is not None:
            self.dual_residual = self.dual_residual + iterate.primal_bound.multiplier * iterate.primal_bound.gradient
        if self.bounds:
            self._border = [
                [b.slack_change(other.response) + (b is other) * b.slack / b.multiplier for other in self.bounds]
                for b in self.bounds
            ]

    def solve(self, target: Array, products: list[float]) -> Step:
        """Solve once. `products` is the wanted change of each bound's multiplier times its slack."""
        step = self._solve(target - self.primal_residual, self.dual_residual, products)
        step.direction.primal[:] += self.primal_residual
        return step

    def solve_affine(self) -> Step:
        """Aim at the optimum itself."""
        iterate, cone = self.iterate, self.iterate.scaling.cone
        target = cone.diagonal_matrix(-iterate.excess / iterate.scaling.values)
        products = [bound.final_product - bound.multiplier * bound.slack for bound in self.bounds]
        if iterate.mismatch or iterate.program.has_logdet:
            return self.solve(target, products)
        # The primal residual is mere rounding, and the target unscales to -Z.
        adjoint_target = iterate.dual_residual - iterate.program.cost
        return self._bordered(self.system.solve_known(target, adjoint_target, self.dual_residual), products)

    def refined(self, step: Step, target: Array, tolerance: float) -> tuple[Step, float, float]:
        """Refine until the relative error of the dual equations is below `tolerance`, or refinement stops helping.

        Returns the step, its error divided by what is acceptable, and the relative error itself.
        """
        misses = self._misses(step, target)
        excess, error = self._judge(*misses, tolerance)
        for _ in range(_REFINEMENTS):
            if excess <= 1:
                break
            change = self._solve(*misses, [0.0] * len(self.bounds))
            multipliers = [a + b for a, b in zip(step.multipliers, change.multipliers, strict=True)]
            slacks = [a + b for a, b in zip(step.slacks, change.slacks, strict=True)]
            refined = Step(step.direction.plus(change.direction), multipliers, slacks)
            misses = self._misses(refined, target)
            previous, judged = excess, self._judge(*misses, tolerance)
            if judged[0] < excess:
                step, (excess, error) = refined, judged
            if not judged[0] < previous / 2:
                break
        return step, excess, error

    def _solve(self, target: Array, residual: Array, products: list[float]) -> Step:
        return self._bordered(self.system.solve(target, residual), products)

    def _bordered(self, direction: Direction, products: list[float]) -> Step:
        if not self.bounds:
            return Step(direction, [], [])
        known = [p / b.multiplier - b.slack_change(direction) for b, p in zip(self.bounds, products, strict=True)]
        changes = _solved(self._border, known)
        for bound, change in zip(self.bounds, changes, strict=True):
            direction = direction.plus(bound.response, change)
        slacks = [(p - b.slack * c) / b.multiplier for b, p, c in zip(self.bounds, products, changes, strict=True)]
        return Step(direction, changes, slacks)

    def _misses(self, step: Step, target: Array) -> tuple[Array, Array]:
        residual = self.dual_residual - self.system.adjoint(step.direction.dual)
        if self.iterate.primal_bound is not None:
            residual += step.multipliers[-1] * self.iterate.primal_bound.gradient
        return target - step.direction.primal - step.direction.dual, self.iterate.program.subspace.remainder(residual)

    def _judge(self, centring: Array, residual: Array, tolerance: float) -> tuple[float, float]:
        """An error in ``dS + dZ`` only blurs the centring; one in the dual equations stays in the residual."""
        iterate, program = self.iterate, self.iterate.program
        blur = largest_size(centring) / least(iterate.scaling.values)
        size = program.dual_norm(residual)
        allowed = max(tolerance * iterate.dual_unit, iterate.dual_error / 100, 1e-300)
        gap_share = abs(residual.dot(iterate.x)) / iterate.complementarity
        return float(max(blur / 1e-2, size / allowed, gap_share / 1e-2)), size / iterate.dual_unit
