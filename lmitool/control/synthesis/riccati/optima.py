"""The optimum of a plant that is regularized by one weight, and its controllers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from ....numerics.arrays import Array
from ....solver import Options
from ....systems.coordinates import Coordinates, working_coordinates
from ....systems.system import System
from ..plant import Plant, Units
from .bilinear import Bilinear
from .h2 import h2_cost, h2_design
from .hinf import HinfProblem
from .regularization import Regularization

# Shares of the backoff: the bisection's width, and the design's distance from the optimum.
_WIDTH, DISTANCE = 0.15, 0.65
# The level of a plant with so many states is guessed from the second number of balanced states.
_LARGE, _DOMINANT = 100, 40


class Optimum(NamedTuple):
    """The least objective at one weight, and the controller for a level at or above it; both in the user's units."""

    weight: float
    value: float
    controller: Callable[[float], Any]
    # The size of the fastest pole of the equations, and of the controller too: near the optimum one runs away.
    speed: float
    fastest: float


class RegularizedProblem:
    """One objective of one plant. With `careful`, the Riccati equations are solved by the extended pencil."""

    def __init__(
        self, system: System, units: Units, objective: str, backoff: float, careful: bool, options: Options
    ) -> None:
        self.objective, self.backoff, self.options = objective, backoff, options
        self._units, self._careful = units, careful
        self.is_discrete = system.is_discrete
        self._plant = units.plant(system)
        self._bilinear = None
        nmeas, ncon = len(units.y), len(units.u)
        if objective == "hinf" and nmeas and system.is_discrete:
            self._bilinear = Bilinear(self._plant.system, nmeas, ncon)
            self._plant = Plant.of(self._bilinear.system, nmeas, ncon)
        self.regularization = Regularization(self._plant)

    def optimum(self, weight: float, ceiling: float = np.inf, target: float | None = None) -> Optimum | None:
        """Solve at one weight, if that brings the objective below the ceiling. A `target` that is met ends the work."""
        found = self._h2(weight, ceiling) if self.objective == "h2" else self._hinf(weight, ceiling, target)
        if self.options.verbose:
            outcome = "no gain" if found is None else f"objective {found.value:.6g}"
            print(f"riccati: weight {weight:.0e}, {outcome}, {self.options.seconds:.2f} s", flush=True)
        return found

    def reaches(self, weight: float, value: float) -> bool:
        """Tell whether the equations at this weight have a solution with that objective."""
        plant = self.regularization.plant(weight)
        level = value / self._units.gain
        if self.objective == "h2":
            return (found := h2_design(plant, self._careful)) is not None and h2_cost(self._plant, found[0]) <= level
        return HinfProblem(plant, self._careful, self.options).trial(level).is_feasible

    def _h2(self, weight: float, ceiling: float) -> Optimum | None:
        def cost(found: Any) -> float:
            return np.inf if found is None else self._units.gain * h2_cost(self._plant, found[0])

        first = h2_design(self.regularization.plant(weight), self._careful)
        if first is None or not (value := cost(first)) < ceiling:
            return None
        plain = self._for_user(first[0])

        def controller(level: float) -> Any:
            livelier = (h2_design(plant, self._careful) for plant in self._livelier(weight))
            return next((self._for_user(found[0]) for found in livelier if found and cost(found) <= level), plain)

        return Optimum(weight, value, controller, *_speeds(*first))

    def _hinf(self, weight: float, ceiling: float, target: float | None) -> Optimum | None:
        gain = self._units.gain
        problem = HinfProblem(self.regularization.plant(weight), self._careful, self.options)
        if target is not None and problem.trial(target / gain).is_feasible:
            value = usual = target
        elif (least := self._least_level(problem, ceiling / gain)) is not None:
            value, usual = gain * least, gain * least * (1 + DISTANCE * self.backoff)
        else:
            return None
        if (first := problem.design(usual / gain)) is None:
            return None

        def controller(level: float) -> Any:
            livelier = (HinfProblem(plant, self._careful, self.options) for plant in self._livelier(weight))
            # One that only just reaches the level would have a runaway pole.
            roomy = (other for other in livelier if other.trial(level / gain / (1 + _WIDTH * self.backoff)).is_feasible)
            chosen = next(roomy, problem)
            found = first if chosen is problem and level == usual else chosen.design(level / gain)
            return None if found is None else self._for_user(found[0])

        return Optimum(weight, value, controller, *_speeds(*first))

    def _livelier(self, weight: float) -> Iterator[Plant]:
        return takewhile(lambda _: not self.options.is_out_of_time, self.regularization.livelier(weight))

    def _least_level(self, problem: HinfProblem, ceiling: float) -> float | None:
        """On a large plant, the level of its dominant states is a guess that spares most of the bisection."""
        tol = _WIDTH * self.backoff
        plant = problem.plant
        highest = ceiling if ceiling < np.inf else None
        guess = None
        if len(plant.F) >= _LARGE and min(plant.D11.shape) < _DOMINANT:
            T, inverse = self._balancing.matrix[:, :_DOMINANT], self._balancing.inverse_matrix[:_DOMINANT]
            small = replace(plant, F=inverse @ plant.F @ T, B1=inverse @ plant.B1, B2=inverse @ plant.B2)
            small = replace(small, C1=plant.C1 @ T, C2=plant.C2 @ T)
            guess = HinfProblem(small, False, self.options).least_level(tol / 10, highest)
        return problem.least_level(tol, highest, guess)

    @cached_property
    def _balancing(self) -> Coordinates:
        return working_coordinates([self._plant.system])

    def _for_user(self, controller: Any) -> Any:
        """Return a controller for ``D22 = 0`` in the user's signals, or the K of ``u = -Kx`` in the user's states."""
        units = self._units
        if not isinstance(controller, System):
            return -units.u[:, None] * controller @ units.coordinates.inverse_matrix
        own = controller if self._bilinear is None else self._bilinear.discrete_controller(controller)
        return (replace(units.for_user(own), dt=self.is_discrete),)


def _speeds(controller: Any, poles: Array) -> tuple[float, float]:
    own = np.linalg.eigvals(controller.A) if isinstance(controller, System) else poles
    return float(np.abs(poles).max()), float(np.abs(np.append(own, poles)).max())
