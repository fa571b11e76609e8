"""Phase I for feasibility problems, as the largest margin by which the inequalities can hold.

With the constants made the coefficients of one more positive variable, and n rows in all::

    minimize t   subject to   A(y) + tI >= 0,   t = 1 - 2 trace A(y) / n

This is the big-M problem with no objective, for which the sizes of M1 and M2 are only normalizations. It starts at
``y = 0`` exactly on the central path, and always has a solution. A negative t gives a strictly feasible point, and a
positive one a definite ray. At zero the multipliers may be a ray of low rank, whose face y exposes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..numerics.arrays import Array, largest
from ..numerics.coefficients import Coefficients
from .cones import Scaling
from .feasibility import homogenized
from .iteration.interior_point import Systems, iterate_until_judged
from .iteration.iterate import Iterate
from .iteration.representation import operator_for
from .newton import plan
from .operator import Operator
from .outcome import Iteration, Outcome, Status, StopReason
from .packed import ExplicitOperator, explicit_operator
from .presolve.equilibration import row_scales
from .presolve.restriction import Restriction
from .presolve.scaled import ScaledProgram
from .presolve.subspace import Subspace
from .presolve.zero_diagonals import ForcedRows
from .presolve.zero_rows import without_zero_rows
from .program import Multipliers, Program, Rows
from .progress import Progress

# A margin is known to be zero, as far as this run can tell, once the gap is this small.
_FLAT = 1e-11
# A point is inside by more than rounding if its margin exceeds this share of the terms of the inequalities.
_ROUNDING = 1e-14
# A ray that has less than this share of its trace on strict rows only shows that the others have no interior.
_STRICT_SHARE = 1e-7
# An earlier iterate starts a run if the new data change its slack by less than this factor.
_WARM = 3.0
_PATIENCE, _MOST_STEPS = 3, 60


@dataclass(frozen=True, eq=False)
class Margin:
    """The end of a run. The largest margin, -t, lies between `attained` and about `bound`.

    Attributes
    ----------
    restriction
        The program, and the rows of it that say something.
    scaled
        The homogeneous program in equilibrated rows.
    trail
        The iterates, of which the last one counts. A nearby program may start from one of them.
    """

    restriction: Restriction
    scaled: ScaledProgram
    trail: list[Iterate]
    attained: float
    bound: float
    reason: StopReason
    phase1: str
    newton: str
    history: tuple[Iteration, ...]

    @cached_property
    def is_inside(self) -> bool:
        """Whether the point satisfies every inequality strictly, by more than rounding."""
        operator = self.scaled.operator
        return self.attained > _ROUNDING * math.sqrt(largest(operator.squared().apply(self._y**2)))

    @property
    def is_flat(self) -> bool:
        """Whether the margin cannot be told from zero."""
        return self.attained <= 0 <= self.bound

    @property
    def _y(self) -> Array:
        return self.trail[-1].x[: self.scaled.operator.count]

    @cached_property
    def _multipliers(self) -> Multipliers:
        """The multipliers, shifted so that the variables cancel. They are definite if the margin is negative."""
        cone, Z = self.scaled.operator.cone, self.trail[-1].Z
        shift = 2 * max(-self.bound, 0.0) / cone.degree
        return self.scaled.multipliers(Z + cone.diagonal_matrix(shift), np.zeros(self.scaled.operator.count))

    def _own(self, dual: Multipliers) -> Multipliers:
        scalars = dual.inequalities[: self.restriction.program.inequalities.size]
        return self.restriction.padded(dual._replace(inequalities=scalars))

    def interrupted(self) -> Outcome:
        """Return the last point, of which nothing is claimed."""
        source, y = self.restriction.source, self._y
        x = y[: source.count]
        if len(y) > source.count:
            x = x / max(y[-1], np.finfo(float).eps)
        elif self.is_inside:  # the inequalities then hold with a margin of I
            x = x * (self.scaled.row_scales.min() ** 2 / self.attained)
        zero = source.zero_multipliers()
        return Outcome(Status.INACCURATE, self.reason, x, zero, phase1=self.phase1, newton=self.newton)

    def outcome(self) -> Outcome | None:
        """Return a point, or a suggested ray, or None if the run shows neither."""
        last = self.interrupted()
        if self.is_inside:
            return replace(last, status=Status.OPTIMAL, reason=StopReason.CONVERGED, accuracy=0.0, is_interior=True)
        if self.attained > 0 or not self._leans_on_strict_rows:
            return None
        return replace(last, status=Status.INFEASIBLE, reason=StopReason.CERTIFICATE, dual=self._own(self._multipliers))

    @property
    def _leans_on_strict_rows(self) -> bool:
        program = self.restriction.program
        traces = self.scaled.operator.to_multipliers(self.trail[-1].Z, np.zeros(0))
        is_strict = np.append(program.inequalities.strict, True)[: len(traces.inequalities)]
        strict = sum(Z.trace() for Z, block in zip(traces.blocks, program.blocks, strict=True) if block.strict)
        return self.bound < 0 or strict + traces.inequalities[is_strict].sum() > _STRICT_SHARE

    @cached_property
    def _weights(self) -> Multipliers:
        return self._own(self.scaled.multipliers(self.trail[-1].Z, 0 * self._y))

    def under(self, program: Program) -> float | None:
        """Weigh the constraints of a program of the same shape, at this run's point and with its multipliers.

        To first order in the change of the data, that is the other program's margin. None if the shapes differ.
        """
        source, weights, y = self.restriction.source, self._weights, self._y
        if _shape(program) != _shape(source):
            return None
        x, s = y[: source.count], y[source.count :].sum()
        operator, equalities = explicit_operator(program) or Operator.of(program), program.equalities
        total = operator.from_multipliers(weights).dot(s * operator.constant + operator.apply(x))
        misses = s * equalities.constant + equalities.coefficients.apply(x, equalities.size)
        return float(total + weights.equalities.dot(misses))


def _shape(program: Program) -> tuple[int, ...]:
    return program.count, program.inequalities.size, program.equalities.size, *(b.size for b in program.blocks)


def largest_margin(source: Program, progress: Progress, accuracy: float, near: Margin | None = None) -> Margin | None:
    """Find the margin to a relative `accuracy`, starting from the run for a program `near` this one.

    The objective is ignored. Returns None for a program that cannot have a margin, or that zero solves.
    """
    options = progress.options
    if ForcedRows.of(source) is not None or (source.is_homogeneous and not source.has_strict):
        return None
    restriction = without_zero_rows(source, options.memory_limit)
    program = restriction.program
    program = program.without_objective() if program.has_objective else program
    program = program if program.is_homogeneous else homogenized(program)
    subspace = Subspace(program.equalities, program.count, options.memory_limit)
    operator, first_row = operator_for(program, subspace, options), len(progress.history)
    trail: list[Iterate] = []
    if near is not None and _is_alike(operator, near.scaled.operator):
        scaled = ScaledProgram.with_scales(operator, program.cost, subspace, near.scaled.row_scales)
        trail = _warm_trail(shifted := _shifted(scaled, program, options.memory_limit), near.trail)
    phase1 = "largest margin, warm start" if trail else "largest margin"
    if not trail:
        scaled = ScaledProgram.with_scales(operator, program.cost, subspace, row_scales(operator))
        trail = [_centre(shifted := _shifted(scaled, program, options.memory_limit))]
    try:
        systems = Systems(plan(shifted.operator, shifted.subspace, options))
        if len(trail) > 1:  # the rank is judged at the first factorization, which must not be skewed
            systems.current.factor(trail[0].scaling)
    except np.linalg.LinAlgError:
        return None
    progress.announce(f"{source.count} variables; phase I: {phase1}; Newton system: {systems.current.name}", True)
    judge = _Judge(progress, accuracy, trail[:-1])
    reason = iterate_until_judged(trail[-1], systems, judge)
    history, newton = tuple(progress.history[first_row:]), ", then ".join(systems.names)
    return Margin(restriction, scaled, judge.trail, judge.attained, judge.bound, reason, phase1, newton, history)


def _is_alike(operator: Operator, other: Operator) -> bool:
    layouts = [(type(op.cone), op.count, op.cone.linear, op.cone.shapes) for op in (operator, other)]
    return layouts[0] == layouts[1] and isinstance(operator, type(other)) and isinstance(other, type(operator))


def _shifted(scaled: ScaledProgram, program: Program, memory_limit: float | None) -> ScaledProgram:
    """Return the program of the least t, with ``t - 1`` as its objective."""
    operator, subspace, cone = scaled.operator, scaled.subspace, scaled.operator.cone
    identity = cone.diagonal_matrix(1.0)
    cost, norms = operator.adjoint(identity) * (-2 / cone.degree), scaled.column_norms
    if isinstance(operator, ExplicitOperator):
        rows = operator.rows.copy()
        rows[:, cone.diagonal] += cost[:, None]
        operator, cost = replace(operator, constant=identity, rows=rows), subspace.remainder(cost)
    else:  # one more variable and equality keep the terms
        count, used = operator.count, np.flatnonzero(cost)
        shift = Coefficients(cone.diagonal, np.full(cone.degree, count), np.ones(cone.degree))
        coefficients = Coefficients.joined([operator.coefficients, shift])
        operator = replace(operator, count=count + 1, constant=identity, coefficients=coefficients)
        slopes = Coefficients(np.zeros(len(used) + 1, np.intp), np.append(used, count), np.append(cost[used], -1.0))
        equalities = Rows.joined([program.equalities, Rows(np.zeros(1), slopes, np.zeros(1, bool))])
        subspace, norms = Subspace(equalities, count + 1, memory_limit), np.append(norms, math.sqrt(cone.degree))
        cost = subspace.remainder(np.eye(1, count + 1, count)[0])
    return ScaledProgram(operator, subspace, cost, True, scaled.row_scales, norms, identity, 1.0, 1.0)


def _centre(program: ScaledProgram) -> Iterate:
    cone = program.operator.cone
    scaling = cone.identity_scaling().moved_to(program.base, program.base * (2 / cone.degree))
    return Iterate(program, np.zeros(program.operator.count), scaling)


def _warm_trail(program: ScaledProgram, trail: list[Iterate]) -> list[Iterate]:
    """Return the earlier run up to the last iterate that the new data hardly disturb, which is adapted to them."""
    operator, cone = program.operator, program.operator.cone
    low, high, found = 1, len(trail), []
    while low < high:
        old = trail[middle := (low + high) // 2]
        x = program.subspace.project(old.x)
        slack = old.scaling.scale(operator.constant + operator.apply(x))
        smallest, greatest = cone.spectral_range(slack * old.normalizer)
        if smallest > 1 / _WARM and greatest < _WARM:
            low, found = middle + 1, [(middle, x, slack)]
        else:
            high = middle
    for k, x, slack in found:
        scaling: Scaling = trail[k].scaling
        return [*trail[:k], Iterate(program, x, scaling.moved_to(slack, cone.diagonal_matrix(scaling.values)))]
    return []


class _Judge:
    """Ends a run when the margin is known to a relative `accuracy`, or to be zero."""

    aim = _FLAT

    def __init__(self, progress: Progress, accuracy: float, trail: list[Iterate]) -> None:
        self.progress, self._accuracy, self.trail = progress, accuracy, trail
        self.error, self.attained, self.bound, self._idle, self._steps = np.inf, -np.inf, np.inf, 0, 0

    @property
    def is_satisfied(self) -> bool:
        return self.attained > 0 or self.bound < 0

    def examine(self, iterate: Iterate) -> StopReason | None:
        t, lowest = 1 + float(iterate.program.cost.dot(iterate.x)), 1 - iterate.dual_trace
        gap = max(iterate.complementarity, abs(t - lowest), iterate.dual_error)
        self._idle, self._steps = (0 if gap < 0.8 * self.error else self._idle + 1), self._steps + 1
        if gap < self.error or not self.trail:
            self.trail.append(iterate)
            self.error, self.attained, self.bound = gap, -t, gap - t
        row = Iteration(
            self.progress.steps, 0.0, 0.0, gap, 0.0, max(t, 0.0), 0.0, *iterate.steps, iterate.newton_residual,
            (np.inf, np.inf), self.progress.options.seconds, np.nan, iterate.centrality, iterate.x.copy(),
        )  # fmt: skip
        interruption = self.progress.record(row)
        if self.error <= _FLAT or self.error <= self._accuracy * max(self.attained, -self.bound):
            return StopReason.CONVERGED
        is_stalled = self._idle > _PATIENCE or self._steps > _MOST_STEPS or not math.isfinite(gap)
        return interruption or (StopReason.STALLED if is_stalled else None)
