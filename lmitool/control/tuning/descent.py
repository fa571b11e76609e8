"""The way from one start: stabilize it, take in as much uncertainty as it bears, and lower the worst goal."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...solver import Options
from .criteria import UNSTABLE, Criterion
from .measures.pieces import Pieces
from .problem import Problem
from .sqp import Sqp

# Stabilization takes at most so many steps, and ends so many margins inside the boundary.
_STABILIZING, _CLEARANCE = 100, 10.0
# While the stretch of the members still moves, it is fitted anew after so many steps.
_LEG = 12


class Rating(NamedTuple):
    """How good parameters are for the members so far; the least is the best.

    Attributes
    ----------
    shortfall
        The share of the uncertainty that they do not bear, or inf if the nominal loop is unstable.
    violation, objective
        The logarithms of the worst requirement's miss, or 0, and of the objective.
    """

    shortfall: float = np.inf
    violation: float = np.inf
    objective: float = np.inf

    @property
    def is_feasible(self) -> bool:
        return not (self.shortfall or self.violation)

    @property
    def merit(self) -> float:
        """A key for comparing descents that are not finished, for which a small miss is no fault."""
        return self.objective + 5 * self.shortfall + 10 * self.violation


@dataclass(eq=False)
class Descent:
    """It holds all that it needs, so that another process can advance it."""

    name: str
    problem: Problem
    x: Array
    rating: Rating = field(default_factory=Rating)
    has_settled: bool = False
    # The objective and the parameters of each step that met the requirements, for the members of its time.
    trail: list[tuple[float, Array]] = field(default_factory=list)
    _sqp: Sqp | None = None

    @property
    def merit(self) -> float:
        return self.rating.merit

    def advanced(self, steps: int, options: Options, target: float = -np.inf) -> Descent:
        """Take about so many steps, or fewer if the objective's logarithm reaches a target. Return itself."""
        self.has_settled = not self._is_fitted() or not len(self.x)
        while steps > 0 and not self.has_settled and not options.is_out_of_time:
            if self._sqp is None:
                self._sqp = self.problem.descent_from(self.x)
            sqp, before = self._sqp, self.merit
            is_moving = any(own.has_free_level or own.reach < 1 for own in self.problem.criteria)
            is_done = partial(self._is_done, target=target, options=options)
            taken = sqp.run(self.problem.performance, min(steps, _LEG) if is_moving else steps, is_done)
            steps, self.x = steps - max(taken, 1), sqp.parameters
            self.trail += sqp.trail
            shortfall = self.rating.shortfall
            self.rate()
            has_moved = is_moving and (self.merit < before - 1e-4 or self.rating.shortfall < shortfall)
            self.has_settled = (sqp.has_settled or is_moving) and not has_moved
            if self.has_settled and self.rating.violation and self.problem.has_objective and sqp.penalty < 1e3:
                sqp.penalty, self.has_settled = 30 * sqp.penalty, False
            if self.meets(target):
                break
        return self

    def meets(self, target: float) -> bool:
        """Tell whether there is no need to go on."""
        return self.rating.is_feasible and (self.rating.objective <= target or not self.problem.has_objective)

    def _is_done(self, pieces: Pieces, target: float, options: Options) -> bool:
        wanted = target if self.problem.has_objective else 0.0
        return options.is_out_of_time or (pieces.objective <= wanted and not pieces.violation)

    def _is_fitted(self) -> bool:
        """Stabilize all members if that can be done, and else the nominal one."""
        if self.rating.shortfall == np.inf:
            self.rate()
        if not self.rating.shortfall:
            return True
        wanted = [own if own.has_free_level else replace(own, reach=1.0) for own in self.problem.criteria]
        choices = [[replace(own, reach=0.0, places=own.places[:1]) for own in wanted]]
        if any(len(own.places) > 1 and own.stretch for own in wanted):
            choices.append(wanted)
        for criteria in choices:
            x = _stabilized(replace(self.problem, criteria=tuple(criteria)), self.x)
            if x is None:
                break
            if x is not self.x:
                self.x, self._sqp = x, None
        self.rate()
        return self.rating.shortfall < np.inf

    def rate(self) -> None:
        """Fit the criteria to the parameters, and update the rating."""
        self.rating, gains = Rating(), self.problem.gains(self.x)
        try:
            fitted = [own.fitted(gain) for own, gain in zip(self.problem.criteria, gains, strict=True)]
        except np.linalg.LinAlgError:
            return
        criteria = tuple(filter(None, fitted))
        if len(criteria) < len(fitted):
            return
        self.problem = replace(self.problem, criteria=criteria)
        heights = [(own, _height(own, gain)) for own, gain in zip(criteria, gains, strict=True)]
        if max(height for _, height in heights) < UNSTABLE:
            misses = [height - 0.75 * own.inside for own, height in heights if own.task.is_required]
            objective = max((height for own, height in heights if not own.task.is_required), default=0.0)
            self.rating = Rating(1 - min(own.reach for own in criteria), max([0.0, *misses]), objective)

    def with_criteria(self, criteria: tuple[Criterion, ...]) -> None:
        self.problem, self.has_settled = replace(self.problem, criteria=criteria), False
        self.rate()


def _height(criterion: Criterion, gain: Array) -> float:
    return float(np.log(criterion.level) if criterion.has_free_level else criterion.heights(gain).max())


def _stabilized(problem: Problem, x: Array) -> Array | None:
    """Lower the spectral abscissa, or the spectral radius, until it is clear of the boundary."""
    growth = problem.growth(x)
    for _ in range(3):
        if not -1 < growth < np.inf or not len(x):
            break
        try:
            sqp, unit = problem.descent_from(x), max(growth, _CLEARANCE)
        except np.linalg.LinAlgError:
            return None
        sqp.run(partial(problem.instability, unit=unit), _STABILIZING, partial(_is_clear, unit=unit))
        x, before, growth = sqp.parameters, growth, problem.growth(sqp.parameters)
        if growth > before / 2:
            break
    return x if growth < 0 else None


def _is_clear(pieces: Pieces, unit: float) -> bool:
    return pieces.objective * unit < -_CLEARANCE
