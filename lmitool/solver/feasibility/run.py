"""Phase I for feasibility problems, as the largest margin by which the inequalities can hold.

With the constants made the coefficients of one more positive variable, and n rows in all::

    minimize t   subject to   A(y) + tI >= 0,   t = 1 - 2 trace A(y) / n

This is the big-M problem with no objective, in which M1 and M2 only normalize. It starts at ``y = 0`` exactly on the
central path, and always has a solution. A negative t gives a strictly feasible point, and a positive one a definite
ray. At zero the multipliers may be a ray of low rank, whose face y exposes.

A run may take its coordinates from a frame: the point of a nearby program, whose inequalities become I. Close to the
edge of feasibility, that lifts the margin out of the rounding.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics.arrays import Array, largest
from ..faces import Spectrum
from ..iteration.interior_point import Systems, iterate_until_judged
from ..iteration.iterate import Iterate
from ..newton import plan
from ..operator import Operator
from ..outcome import INTERRUPTIONS, Iteration, Outcome, Status, StopReason
from ..packed import explicit_operator
from ..presolve.restriction import Restriction
from ..presolve.subspace import Subspace
from ..presolve.zero_rows import without_zero_rows
from ..program import Multipliers, Program
from ..progress import Progress
from .homogeneous import homogenized
from .least_shift import LeastShift

# A point is inside by more than rounding if its margin exceeds this share of the terms of its rows.
_ROUNDING, _LIKELY_NOISE = 1e-15, 0.01
# A ray that has less than this share of its trace on strict rows only shows that the others have no interior.
_STRICT_SHARE = 1e-7
_PATIENCE, _MOST_STEPS = 3, 60


@dataclass(frozen=True)
class Aim:
    """When a run may end: at a gap of this share of the margin, or at the gap at which it counts as zero."""

    share: float
    flat: float


@dataclass(frozen=True, eq=False)
class Margin:
    """The end of a run. The largest margin, -t, lies between `attained` and about `bound`.

    Attributes
    ----------
    restriction
        The program, and the rows of it that say something.
    """

    restriction: Restriction
    problem: LeastShift
    systems: Systems
    iterate: Iterate
    attained: float
    bound: float
    reason: StopReason
    history: tuple[Iteration, ...]

    @cached_property
    def _y(self) -> Array:
        return self.problem.point(self.iterate.x)

    @cached_property
    def _value(self) -> Array:
        return self.problem.scaled.operator.apply(self._y)

    @cached_property
    def is_inside(self) -> bool:
        """Whether the point satisfies every inequality strictly, by more than rounding."""
        if not self.attained > 0:
            return False
        operator = self.problem.scaled.operator
        noise = _ROUNDING * operator.cone.row_sums(np.sqrt(operator.squared().apply(self._y**2)))
        return operator.cone.is_interior(self._value - operator.cone.diagonal_matrix(noise))

    @cached_property
    def noise(self) -> float:
        """How far the rounding of the data can move the margin, which a skewed frame magnifies."""
        congruence = self.problem.congruence or self.iterate.scaling.cone.identity_scaling()
        return _ROUNDING * float(congruence.linear.sum() + sum(np.vdot(G, G) for G in congruence.factors))

    @property
    def is_positive(self) -> bool:
        """Whether the margin is above zero by more than rounding is likely to have moved it."""
        return self.attained > _LIKELY_NOISE * self.noise or self.is_inside

    @property
    def is_negative(self) -> bool:
        return -self.bound > self.noise

    @property
    def is_interrupted(self) -> bool:
        return self.reason in INTERRUPTIONS

    def continued(self, progress: Progress, aim: Aim) -> Margin:
        """Go on with the run, if `aim` asks for more."""
        return _run(self.restriction, self.problem, self.systems, self.iterate, progress, aim)

    def last_point(self) -> Outcome:
        """Return the point, of which nothing is claimed."""
        source, y = self.restriction.source, self._y
        x = y[: source.count]
        if len(y) > source.count:
            x = x / max(y[-1], np.finfo(float).eps * largest(np.abs(y)), np.finfo(float).tiny)
        elif self.is_inside:  # the inequalities then hold with a margin of about I
            scaled = self.problem.scaled
            smallest = max(scaled.operator.cone.spectral_range(self._value)[0], _ROUNDING)
            x = x * (scaled.row_scales.min() ** 2 / smallest)
        facts = Status.INACCURATE, self.reason, x, source.zero_multipliers()
        return Outcome(*facts, phase1="largest margin", newton=", then ".join(self.systems.names))

    def suggested_ray(self) -> Multipliers | None:
        """Return multipliers that may show the program infeasible: definite ones, or those that outlast the gap."""
        if self.bound < 0:
            return self._own(self.cancelling)
        if self.attained > self.noise or not self._leans_on_strict_rows:
            return None
        spectrum = Spectrum.of(self.iterate.scaling.cone, self.iterate.Z)
        return self._own(spectrum.with_values(spectrum.values * (spectrum.values**2 > self.iterate.complementarity)))

    @property
    def cancelling(self) -> Array:
        """The multipliers, shifted so that the variables cancel under them."""
        cone = self.iterate.scaling.cone
        return self.iterate.Z + cone.diagonal_matrix(2 * (1 - self.iterate.dual_trace) / cone.degree)

    @property
    def _leans_on_strict_rows(self) -> bool:
        program = self.restriction.program
        traces = self.problem.scaled.operator.to_multipliers(self.iterate.Z, np.zeros(0))
        is_strict = np.append(program.inequalities.strict, True)[: len(traces.inequalities)]
        strict = sum(Z.trace() for Z, block in zip(traces.blocks, program.blocks, strict=True) if block.strict)
        return bool(strict + traces.inequalities[is_strict].sum() > _STRICT_SHARE)

    def _own(self, Z: Array) -> Multipliers:
        return self.own(self.problem.multipliers(Z))

    def own(self, dual: Multipliers) -> Multipliers:
        """Turn multipliers of the homogeneous program into those of the given one."""
        scalars = dual.inequalities[: self.restriction.program.inequalities.size]
        return self.restriction.padded(dual._replace(inequalities=scalars))

    @cached_property
    def _weights(self) -> Multipliers:
        return self._own(self.cancelling)

    def change_under(self, program: Program) -> float | None:
        """Weigh the constraints of a program of the same shape, at this run's point and with its multipliers.

        To first order in the change of the data, that is how much its margin is larger. None if the shapes differ.
        """
        return self._weighed(program) - self._own_weight if _shape(program) == _shape(self.restriction.source) else None

    @cached_property
    def _own_weight(self) -> float:
        return self._weighed(self.restriction.source)

    def _weighed(self, program: Program) -> float:
        weights, x, s = self._weights, self._y[: program.count], self._y[program.count :].sum()
        operator, equalities = explicit_operator(program) or Operator.of(program), program.equalities
        total = operator.from_multipliers(weights).dot(s * operator.constant + operator.apply(x))
        if equalities.size:
            total += weights.equalities.dot(s * equalities.constant + equalities.coefficients.apply(x, equalities.size))
        return float(total)


def _shape(program: Program) -> tuple[int, ...]:
    return program.count, program.inequalities.size, program.equalities.size, *(b.size for b in program.blocks)


def largest_margin(source: Program, progress: Progress, aim: Aim, frame: Margin | None = None) -> Margin | None:
    """Find the margin of a program, or None if its equalities conflict or zero solves it. The objective is ignored.

    `frame` is a run with a positive margin, whose point is to give the coordinates.
    """
    options = progress.options
    if source.is_homogeneous and not source.has_strict:
        return None
    restriction = without_zero_rows(source, options.memory_limit)
    program = restriction.program
    program = program.without_objective() if program.has_logdet else program
    subspace = Subspace.of(program, options.memory_limit)
    if subspace.contradiction is not None:
        return None
    if not program.is_homogeneous:
        program, subspace = homogenized(program), subspace.homogenized()
    coordinates = None if frame is None else (frame.problem.scaled, frame._value)
    try:
        operator = (explicit_operator(program) if options.allows_explicit else None) or Operator.of(program)
        problem = LeastShift.of(program, operator, subspace, coordinates, options)
        systems = Systems(plan(problem.shifted.operator, problem.shifted.subspace, options))
    except np.linalg.LinAlgError:
        return None
    progress.announce(f"{source.count} variables; phase I: largest margin; Newton system: {systems.current.name}", True)
    shifted, cone = problem.shifted, problem.shifted.operator.cone
    centre = cone.identity_scaling().moved_to(shifted.base, shifted.base * (2 / cone.degree))
    return _run(restriction, problem, systems, Iterate(shifted, np.zeros(len(shifted.cost)), centre), progress, aim)


def _run(
    restriction: Restriction, problem: LeastShift, systems: Systems, start: Iterate, progress: Progress, aim: Aim
) -> Margin:
    judge = _Judge(problem, progress, aim, start)
    reason = iterate_until_judged(start, systems, judge)
    return Margin(
        restriction, problem, systems, judge.best, judge.attained, judge.bound, reason, tuple(progress.history)
    )


class _Judge:
    """Keeps the iterate of least gap, and ends the run at its `Aim` or when the gap stops falling."""

    is_closing = False
    dual_share = 1.0

    def __init__(self, problem: LeastShift, progress: Progress, aim: Aim, start: Iterate) -> None:
        self._problem, self.progress, self._share, self.aim, self.best = problem, progress, aim.share, aim.flat, start
        self.error, self.attained, self.bound, self._idle, self._steps = np.inf, -np.inf, np.inf, 0, 0

    @property
    def is_satisfied(self) -> bool:
        return self.attained > 0 or self.bound < 0

    def examine(self, iterate: Iterate) -> StopReason | None:
        t, lowest = 1 + float(iterate.program.cost.dot(iterate.x)), 1 - iterate.dual_trace
        gap = max(iterate.complementarity, abs(t - lowest), iterate.dual_error)
        self._idle, self._steps = (0 if gap < 0.8 * self.error else self._idle + 1), self._steps + 1
        if gap < self.error:
            self.best, self.error, self.attained, self.bound = iterate, gap, -t, gap - t
        interruption = self.progress.record(self._row(iterate, t, gap))
        if self.error <= max(self.aim, self._share * max(self.attained, -self.bound)):
            return StopReason.CONVERGED
        is_stalled = self._idle > _PATIENCE or self._steps > _MOST_STEPS or not math.isfinite(gap)
        return interruption or (StopReason.STALLED if is_stalled else None)

    def _row(self, iterate: Iterate, t: float, gap: float) -> Iteration:
        return Iteration(
            number=self.progress.steps,
            objective=0.0,
            dual_objective=0.0,
            gap=gap,
            relative_gap=0.0,
            primal_residual=max(t, 0.0),
            dual_residual=0.0,
            primal_step=iterate.steps[0],
            dual_step=iterate.steps[1],
            newton_residual=iterate.newton_residual,
            big_m=(np.inf, np.inf),
            seconds=self.progress.options.seconds,
            centrality=iterate.centrality,
            x=self._problem.point(iterate.x),
        )
