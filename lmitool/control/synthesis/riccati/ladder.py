"""Solving ever less regularized plants, until the objective settles."""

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
from ...results import OUT_OF_TIME
from ..plant import Plant, Units
from ..stopping import FASTEST, NEGLIGIBLE, SETTLED, TOO_FAST, UNSETTLED, VANISHING
from .bilinear import Bilinear
from .h2 import h2_cost, h2_design
from .hinf import HinfProblem
from .regularization import Regularization

# The added weights, in natural units. A target is first tried with the larger ones, for the gentlest controller.
_WEIGHTS, _GENTLE_WEIGHTS = tuple(10.0 ** -np.arange(1, 17)), (100.0, 10.0, 1.0)
# Shares of the backoff: the bisection's width, the least gain that counts, and the design's distance from the optimum.
_WIDTH, LEAST_GAIN, DISTANCE = 0.15, 0.2, 0.65
# The objective has settled once this many weights in a row gain nothing; fewer are tried on a large plant.
_IDLE_WEIGHTS, _IDLE_WEIGHTS_IF_LARGE, _LARGE = 3, 2, 100
# A large plant's level is guessed from this many balanced states.
_DOMINANT = 40
# A regular plant's own H-infinity design is taken at once if its poles are within this factor of the plant's.
_MODERATE = 300
# A design for a target aims at this share of it.
_OF_TARGET = 0.999


class Rung(NamedTuple):
    """The least objective at one weight, and the controller for a level at or above it; both in the user's units."""

    weight: float
    value: float
    controller: Callable[[float], Any]
    # The size of the fastest pole of the equations, and of the controller too: near the optimum one runs away.
    speed: float
    fastest: float


class Ladder:
    """The rungs of one plant, from the gentlest to the best. `reason` says why there are no more."""

    def __init__(
        self, system: System, units: Units, objective: str, backoff: float, careful: bool, options: Options
    ) -> None:
        self._units, self.objective, self._backoff = units, objective, backoff
        self._careful, self._options = careful, options
        nmeas, ncon = len(units.y), len(units.u)
        self._plant, self._bilinear = units.plant(system), None
        if objective == "hinf" and nmeas and system.is_discrete:
            self._bilinear = Bilinear(self._plant.system, nmeas, ncon)
            self._plant = Plant.of(self._bilinear.system, nmeas, ncon)
        self._regularization, self._is_discrete = Regularization(self._plant), system.is_discrete
        self.rungs: list[Rung] = []
        self.reason = UNSETTLED

    def climb(self, target: float | None) -> None:
        own = self._rung(0.0, None) if target is None and self._regularization.is_exact(0.0) else None
        is_free = self.objective == "h2" or self._is_discrete
        if own is not None and (is_free or own.speed <= _MODERATE * self._regularization.speed):
            self.rungs, self.reason = [own], OUT_OF_TIME if self._options.is_out_of_time else SETTLED
        else:
            self.reason = self._descend(
                (*(_GENTLE_WEIGHTS if target else ()), *_WEIGHTS), target and _OF_TARGET * target
            )

    def _descend(self, weights: tuple[float, ...], target: float | None) -> str:
        patience, idle = _IDLE_WEIGHTS if len(self._plant.F) < _LARGE else _IDLE_WEIGHTS_IF_LARGE, 0
        for offered in weights:
            weight = 0.0 if self._regularization.is_exact(offered) else offered
            rung = self._better_rung(weight, target)
            if rung is None and self.rungs and not idle and not self._does_as_well(self._regularization.plant(weight)):
                # The equations have broken down. They may go on if the modes on the boundary keep their last weight.
                rung = self._better_rung(weight, target) if self._hold_modes(weight) else None
                if rung is None:
                    return OUT_OF_TIME if self._options.is_out_of_time else UNSETTLED
            if rung is not None and self._speedup(rung) > FASTEST:
                return VANISHING if rung.value < NEGLIGIBLE * self.rungs[0].value else TOO_FAST
            idle = idle + (weight <= _WEIGHTS[0]) if rung is None else 0
            self.rungs += [] if rung is None else [rung]
            if self._options.is_out_of_time:
                return OUT_OF_TIME
            if rung is not None and target is not None and rung.value <= target:
                return SETTLED
            if not weight or idle >= patience:
                return SETTLED if self.rungs and self._modes_cost_nothing() else UNSETTLED
            if target is None and rung is not None and self._is_vanishing(rung):
                return VANISHING
        return UNSETTLED

    def _better_rung(self, weight: float, target: float | None) -> Rung | None:
        ceiling = self.rungs[-1].value / (1 + LEAST_GAIN * self._backoff) if self.rungs else None
        return self._rung(weight, ceiling, target)

    def _does_as_well(self, plant: Plant) -> bool:
        """Tell whether a plant gets near the last rung's objective."""
        level = self.rungs[-1].value * (1 + self._backoff) / self._units.gain
        if self.objective == "h2":
            return (found := h2_design(plant, self._careful)) is not None and h2_cost(self._plant, found[0]) <= level
        return HinfProblem(plant, self._careful, self._options).trial(level).is_feasible

    def _hold_modes(self, weight: float) -> bool:
        regularization = self._regularization
        if regularization.least_on_modes or not regularization.weighs_modes(weight):
            return False
        regularization.least_on_modes = self.rungs[-1].weight
        return True

    def _modes_cost_nothing(self) -> bool:
        held = self._regularization.least_on_modes
        return not held or self._does_as_well(self._regularization.plant(self.rungs[-1].weight, 10 * held))

    def _is_vanishing(self, rung: Rung) -> bool:
        """A first rung can be very poor, so a steep fall counts only once it takes faster poles, or is extreme."""
        share = rung.value / self.rungs[0].value
        return share < NEGLIGIBLE and (self._speedup(rung) > _MODERATE or share < NEGLIGIBLE**2)

    def _speedup(self, rung: Rung) -> float:
        if self._is_discrete or not self.rungs:
            return 1.0
        return rung.fastest / (self._regularization.speed or self.rungs[0].fastest)

    def _rung(self, weight: float, ceiling: float | None, target: float | None = None) -> Rung | None:
        """Solve at one weight, if that brings the objective below the ceiling."""
        rung = self._h2_rung(weight, ceiling) if self.objective == "h2" else self._hinf_rung(weight, ceiling, target)
        if self._options.verbose:
            outcome = "no gain" if rung is None else f"objective {rung.value:.6g}"
            print(f"riccati: weight {weight:.0e}, {outcome}, {self._options.seconds:.2f} s", flush=True)
        return rung

    def _h2_rung(self, weight: float, ceiling: float | None) -> Rung | None:
        def cost(found: Any) -> float:
            return np.inf if found is None else self._units.gain * h2_cost(self._plant, found[0])

        first = h2_design(self._regularization.plant(weight), self._careful)
        if first is None or not (value := cost(first)) < (ceiling or np.inf):
            return None
        plain = self._for_user(first[0])

        def controller(level: float) -> Any:
            livelier = (h2_design(plant, self._careful) for plant in self._livelier(weight))
            return next((self._for_user(found[0]) for found in livelier if found and cost(found) <= level), plain)

        return Rung(weight, value, controller, *_speeds(*first))

    def _hinf_rung(self, weight: float, ceiling: float | None, target: float | None) -> Rung | None:
        gain = self._units.gain
        problem = HinfProblem(self._regularization.plant(weight), self._careful, self._options)
        if target is not None and problem.trial(target / gain).is_feasible:
            value = usual = target
        elif (least := self._least_level(problem, ceiling and ceiling / gain)) is not None:
            value, usual = gain * least, gain * least * (1 + DISTANCE * self._backoff)
        else:
            return None
        if (first := problem.design(usual / gain)) is None:
            return None

        def controller(level: float) -> Any:
            livelier = (HinfProblem(plant, self._careful, self._options) for plant in self._livelier(weight))
            # One that only just reaches the level would have a runaway pole.
            roomy = (
                other for other in livelier if other.trial(level / gain / (1 + _WIDTH * self._backoff)).is_feasible
            )
            chosen = next(roomy, problem)
            found = first if chosen is problem and level == usual else chosen.design(level / gain)
            return None if found is None else self._for_user(found[0])

        return Rung(weight, value, controller, *_speeds(*first))

    def _livelier(self, weight: float) -> Iterator[Plant]:
        return takewhile(lambda _: not self._options.is_out_of_time, self._regularization.livelier(weight))

    def _least_level(self, problem: HinfProblem, ceiling: float | None) -> float | None:
        """On a large plant, the level of its dominant states is a guess that spares most of the bisection."""
        tol, guess, plant = _WIDTH * self._backoff, None, problem.plant
        if len(plant.F) >= _LARGE and min(plant.D11.shape) < _DOMINANT:
            T, inverse = self._balancing.matrix[:, :_DOMINANT], self._balancing.inverse_matrix[:_DOMINANT]
            small = replace(plant, F=inverse @ plant.F @ T, B1=inverse @ plant.B1, B2=inverse @ plant.B2)
            small = replace(small, C1=plant.C1 @ T, C2=plant.C2 @ T)
            guess = HinfProblem(small, False, self._options).least_level(tol / 10, ceiling)
        return problem.least_level(tol, ceiling, guess)

    @cached_property
    def _balancing(self) -> Coordinates:
        return working_coordinates([self._plant.system])

    def _for_user(self, controller: Any) -> Any:
        """Return a controller for ``D22 = 0`` in the user's signals, or the K of ``u = -Kx`` in the user's states."""
        units = self._units
        if not isinstance(controller, System):
            return -units.u[:, None] * controller @ units.coordinates.inverse_matrix
        own = controller if self._bilinear is None else self._bilinear.discrete_controller(controller)
        return (replace(units.for_user(own), dt=self._is_discrete),)


def _speeds(controller: Any, poles: Array) -> tuple[float, float]:
    own = np.linalg.eigvals(controller.A) if isinstance(controller, System) else poles
    return float(np.abs(poles).max()), float(np.abs(np.append(own, poles)).max())
