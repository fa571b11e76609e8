"""From LMIs to usable controllers.

The optimum of a singular plant lies at infinite gain, where no solver can follow. So each round minimizes the
objective within a trust region around the last design, in coordinates that suit that design. It then backs off,
and solves again for the least gains and the best conditioning. The rounds end when the region stops mattering.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ....expressions.constraint import Constraint
from ....expressions.functions import block, trace
from ....expressions.logdet import logdet
from ....expressions.variables import scalar
from ....numerics.arrays import Array
from ....problems import Problem, Solution
from ....problems.problem import evaluate
from ....problems.runs import inner_point, solve_unchecked
from ....problems.searching.line_search import minimize_over
from ....solver import Iteration, Options
from ....systems.coordinates import square_root
from ....systems.system import System
from ...time_limits import SEARCH_SHARE
from ..plant import Plant, Units, natural_units, riccati_units
from .forms import Form, Loop, StateFeedbackForm, Values
from .goals import Goals, Specification, decrease_form

# In one round the storage matrix and the squared gains may change by this factor.
_TRUST = 1e3
_MOST_ROUNDS = 8


class Design(NamedTuple):
    """A controller in the user's units, with the objective that the LMIs promise and the least one seen."""

    controller: Any
    promised: float
    optimum: float
    is_final: bool
    P: Array | None


class Search:
    def __init__(
        self, vertices: Sequence[System], nmeas: int, ncon: int, form: Form, goals: Goals, options: Options
    ) -> None:
        self.vertices, self.form, self.goals, self.options = vertices, form, goals, options
        self.specification = Specification(goals)
        self.history: tuple = ()
        self.failure = "no controller was found: the search for a point inside the LMIs was inconclusive"
        self.parameter = 1.0
        self._natural = natural_units(vertices, nmeas, ncon)
        self._use(riccati_units(vertices, self._natural))

    def _use(self, units: Units) -> None:
        self.units = units
        self.plants: list[Plant] = [units.plant(vertex) for vertex in self.vertices]

    def _constraints(self) -> list[Constraint]:
        form = self.form
        own = self.specification.constraints(
            form.loops(self.plants), self.units, getattr(form, "W", None), self.parameter
        )
        return [*own, *(bound >> 0 for bound in form.effort_bounds())]

    def _solve(self, problem: Problem, tol: float, start: Values | None = None) -> tuple[Solution, Values | None]:
        """Return the solution, and its values if it lies inside the LMIs."""
        rows: list[Iteration] = []

        def watch(row: Iteration) -> bool:
            if not row.primal_residual and row.relative_gap and np.isfinite(row.objective):
                rows.append(row)
            return bool(rows) and row.error <= tol / 10

        # Without a start, the run must go on until it is inside, however small its gap.
        solution = solve_unchecked(problem, replace(self.options, tol=tol if start else 1e-7, callback=watch), start)
        self.history += solution.history
        x = min(rows, key=lambda row: row.objective).x if rows else None
        if x is None and solution.x is not None and not self.options.is_out_of_time:
            x = inner_point(problem, self.options)
            x = (
                x
                if x is None or solution.accuracy > 1e-3
                else solution.x + 1e-3 * min(1, np.abs(solution.x).max() / np.abs(x).max()) * (x - solution.x)
            )
        if x is None:
            return solution, None
        point = replace(solution, x=x)
        return solution, {
            variable: point[variable] for variable in (*self.form.variables, *self.specification.variables)
        }

    def _first_point(self) -> Values | None:
        """Find any design, with a price on the storage matrix and on the gains."""
        form, speed = self.form, max(np.abs(plant.F).max() for plant in self.plants) or 1.0
        size = trace(form.X) / form.X.shape[0] + sum(trace(effort) for effort in form.efforts) / speed
        problem = Problem([*self._constraints(), form.X >> 0], minimize=self.specification.cost + 1e-2 * size)
        solution, values = self._solve(problem, 0.3)
        if solution.status == "infeasible":
            self.failure = (
                "no controller was found: the LMIs, which ask for one Lyapunov function, "
                "are infeasible for the rescaled plant"
            )
        return values

    def _choose_parameter(self, options: Options) -> None:
        """Search the one scalar that multiplies a matrix variable."""
        goals, speed = self.goals, max(np.abs(plant.F).max() for plant in self.plants) or 1.0
        if goals.objective == "reachable":
            origin = 1.0 if self.plants[0].is_discrete else speed
        elif goals.initial_states is not None:
            origin = (
                float(np.square(goals.initial_states @ self.units.coordinates.inverse_matrix.T).sum(axis=1).max())
                or 1.0
            )
        else:
            return
        is_share = goals.objective == "reachable" and self.plants[0].is_discrete

        def cost(point: float) -> float:
            self.parameter = float(1 / (1 + np.exp(-point)) if is_share else origin * np.exp(point))
            if options.is_out_of_time:
                return np.inf
            size = trace(self.form.X) + sum(trace(effort) for effort in self.form.efforts) / speed
            _, values = self._solve(
                Problem([*self._constraints(), self.form.X >> 0], minimize=self.specification.cost + 1e-6 * size), 1e-3
            )
            return np.inf if values is None else float(values[self.specification.cost])

        if (best := minimize_over(cost, np.linspace(-9, 6, 7), 3e-3)) is not None:
            cost(best)

    def designs(self, backoff: float) -> Iterator[Design]:
        """Yield one design per round, each more aggressive than the last."""
        early = self.options.until(SEARCH_SHARE)
        self._choose_parameter(early)
        values = self._first_point()
        if values is None and not self.options.is_out_of_time:
            self._use(self._natural)
            self._choose_parameter(early)
            values = self._first_point()
        # With a design in hand, leave time to prove it.
        self.options = self.options if values is None else early
        cost, target = self.specification.cost, self.goals.target
        optima: list[float] = []
        for _ in range(_MOST_ROUNDS if values is not None else 0):
            assert values is not None
            T, values = self.form.recentred(values)
            self._use(self.units.then(T))
            best, pull = self._minimized(values)
            optimum = float(np.sqrt(abs(best[cost])))
            optima.append(optimum)
            has_settled = len(optima) > 2 and optima[-3] < optimum * (1 + 0.2 * backoff)
            is_final = pull < 0.2 * backoff or has_settled or self.options.is_out_of_time
            level = optimum * (1 + 0.9 * backoff)
            if target is not None and optimum < 0.999 * target / self.units.gain:
                level, is_final = max(0.999 * target / self.units.gain, optimum * (1 + 1e-5)), True
            elif self.goals.objective != "hinf" and pull < 1e-5 and target is None:
                yield self._design(
                    best, optimum, is_final
                )  # this optimum is attained, so nothing is gained by leaving it
            values = self._conditioned(values, best, level**2)
            yield self._design(values, optimum, is_final)
            if has_settled or self.options.is_out_of_time:
                return

    def _minimized(self, centre: Values) -> tuple[Values, float]:
        """Return the best point in the trust region, and the relative gain from widening it by the factor e."""
        if self.options.is_out_of_time:
            return centre, np.inf
        form, cost, X = self.form, self.specification.cost, self.form.storage(centre)
        floor = form.X >> X / _TRUST
        ceilings = [trace(np.linalg.inv(X) @ form.X) / (len(X) * _TRUST) <= 1]
        ceilings += [
            trace(effort) / (size * _TRUST) <= 1
            for effort, size in zip(form.efforts, self._effort_sizes(centre), strict=True)
        ]
        problem = Problem([*self._constraints(), floor, *ceilings], minimize=cost / float(centre[cost]))
        solution, best = self._solve(problem, 1e-4 if self.goals.objective == "hinf" else 1e-6, centre)
        if best is None or solution.x is None:
            return centre, np.inf
        pull = np.vdot(solution.dual(floor), X / _TRUST) + sum(solution.dual(ceiling) for ceiling in ceilings)
        return best, float(
            pull * centre[cost] / best[cost] / 2 + (solution.accuracy if solution.accuracy > 1e-3 else 0)
        )

    def _effort_sizes(self, values: Values) -> list[float]:
        """The present efforts, but at least those that would move a pole by the plant's slower speeds."""
        plant, X = self.plants[0], self.form.storage(values)
        speed = float(np.median(np.abs(plant.F).max(axis=1))) or 1.0
        strengths = [np.square(plant.B2).sum(), np.square(plant.C2).sum()]
        natural = [1e-2 * speed**2 * X.diagonal().min() / (strength or np.inf) for strength in strengths]
        return [
            max(float(values[effort].trace()), size) for effort, size in zip(self.form.efforts, natural, strict=False)
        ]

    def _conditioned(self, centre: Values, best: Values, level: float) -> Values:
        """At a fixed objective, keep the storage matrix large and near the last one, and the gains small."""
        form, cost = self.form, self.specification.cost
        share = min(0.5, 0.7 * (level - best[cost]) / max(float(centre[cost] - best[cost]), 1e-300))
        start = {variable: value + share * (centre[variable] - value) for variable, value in best.items()}
        if self.options.is_out_of_time:
            return start
        # All is priced at the last design, so that only what the objective needs of this round's growth is kept.
        X, dimension = form.storage(centre), form.X.shape[0]
        sizes = self._effort_sizes(centre)
        efforts = sum(trace(effort) / size for effort, size in zip(form.efforts, sizes, strict=True))
        size = trace(np.diag(1 / X.diagonal()) @ form.X) - logdet(form.X)
        # Without this reward, a pole that the performance channels do not see would drift to the boundary.
        loops = form.loops(self.plants)
        size -= sum(logdet(decrease_form(loop)) for loop in loops) / (2 * len(self.plants))
        constraints, speed = [*self._constraints(), cost / level <= 1], scalar()
        # This variable bounds the squared speed of the fastest pole, relative to the last design's.
        at_centre, at_start = (max(_squared_speed(loop, values, X) for loop in loops) for values in (centre, start))
        constraints += [block([[speed * at_centre * X, loop.F.T], [..., loop.X]]) >> 0 for loop in loops]
        problem = Problem(constraints, minimize=size / dimension + 10 * (efforts + speed))
        values = self._solve(problem, 3e-3, start | {speed: np.array(2 * at_start / at_centre)})[1]
        return start if values is None else {v: value + 1e-3 * (start[v] - value) for v, value in values.items()}

    def _design(self, values: Values, optimum: float, is_final: bool) -> Design:
        gain, P = self.units.gain, None
        if isinstance(self.form, StateFeedbackForm):
            P = self.units.coordinates.storage(np.linalg.inv(values[self.form.Q]))
        promised = gain * float(np.sqrt(abs(values[self.specification.cost])))
        return Design(self.form.controller(values, self.plants, self.units), promised, gain * optimum, is_final, P)


def _squared_speed(loop: Loop, values: Values, metric: Array) -> float:
    """Return the least s with ``F' inv(X) F <= s metric``."""
    F, X = (evaluate(part, values) for part in (loop.F, loop.X))
    scaled = np.linalg.solve(square_root(metric), np.linalg.solve(square_root(X), F).T)
    return float(np.linalg.norm(scaled, 2)) ** 2
