"""The attempts that bracket one system's gain: each is more careful, and dearer, than the one before."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..solver import Iteration, Options
from ..solver.program import Array
from .bounded_real import BoundedRealPath
from .certificates import proven_gain
from .dissipation import gain_supply
from .gain_problem import GainProblem
from .peak import crossing_frequencies
from .riccati import RiccatiEquation
from .system import System

# Widths of the bracket to try, in units of the tolerance: within it, then beyond it.
_WITHIN = (0.2, 0.98)


def _beyond(tol: float) -> Array:
    return np.geomspace(3, 10 / tol, int(np.log10(10 / tol)) + 2)


@dataclass
class GainSearch:
    """The best proven bounds so far."""

    system: System
    tol: float
    lower: float = 0.0
    frequency: float = 0.0
    direction: Array | None = None
    upper: float = np.inf
    P: Array | None = None
    method: str = "none"
    history: tuple[Iteration, ...] = ()

    @property
    def is_done(self) -> bool:
        return self.upper <= self.lower * (1 + self.tol)

    def raise_lower(self, problem: GainProblem) -> None:
        direction = problem.direction
        gain = proven_gain(self.system, problem.frequency, direction, self.tol / 20)
        if gain > self.lower or self.direction is None:
            self.lower, self.frequency, self.direction = gain, problem.frequency, direction

    def _accepts(self, problem: GainProblem, scaled_P: Array, gains: Iterable[float], method: str) -> bool:
        """Keep P with the first of the scaled `gains` that it proves."""
        P = problem.storage(scaled_P)
        for upper in (float(gain * problem.unit) for gain in gains):
            if upper < self.upper and problem.proves(P, upper):
                self.upper, self.P, self.method = upper, P, method
                return True
        return False

    def by_lmi(self, problem: GainProblem, options: Options) -> None:
        problem.find_global_peak()
        self.raise_lower(problem)
        level, tol = problem.level, self.tol
        path = BoundedRealPath(problem.scaled, level * (1 + 0.1 * tol), tol, options)
        widths = [*_WITHIN, *_beyond(tol)] if problem.is_careful or options.is_out_of_time else _WITHIN
        self._follow(problem, path, [level * (1 + width * tol) for width in widths])
        if problem.is_careful and not self.is_done and not options.is_out_of_time and path.least_gain < np.inf:
            # Rounding P to the user's coordinates ate the margin, so build that rounding into the problem.
            margin = problem.rounding_margin(problem.storage(path.storage_for(path.least_gain * (1 + tol))))
            path = BoundedRealPath(problem.with_margin(margin / 4), level * (1 + 0.1 * tol), tol, options)
            self._follow(problem, path, [path.least_gain * (1 + width * tol) for width in widths])

    def _follow(self, problem: GainProblem, path: BoundedRealPath, gains: list[float]) -> None:
        self.history += path.solution.history
        gains = [gain for gain in gains if gain > path.least_gain] or [path.least_gain * (1 + self.tol)]
        for gain in gains:
            if gain * problem.unit >= self.upper or self._accepts(problem, path.storage_for(gain), [gain], "lmi"):
                return

    def by_riccati(self, problem: GainProblem) -> None:
        """Solve just above the peak, with a small extra output that makes the inequality strict."""
        for width in (0.4, *_beyond(self.tol)) if problem.is_careful else (0.4,):
            solved = self._riccati_at(problem, width * self.tol)
            if width < 1:
                self.raise_lower(problem)
            if solved is None:
                continue
            equation, P = solved
            gains = [problem.level * (1 + factor * width * self.tol) for factor in (1.2, 2.45)]
            for _ in range(4 if problem.is_careful else 1):
                if self._accepts(problem, P, gains, "hamiltonian"):
                    return
                P = equation.refined(P) if problem.is_careful else P

    def _riccati_at(self, problem: GainProblem, excess: float) -> tuple[RiccatiEquation, Array] | None:
        scaled = problem.scaled
        rates, states = np.abs(scaled.A.diagonal()), np.arange(scaled.nstates)
        # In balanced coordinates this sum is about the squared gain from the inputs to the weighted states.
        weights = excess * rates / max(np.sum(scaled.B.T**2 / rates), 1e-3)
        failures = 0
        for _ in range(40):
            level = problem.level
            supply = gain_supply(scaled, (level * (1 + excess)) ** 2)
            supply[states, states] -= level**2 * weights / 8**failures
            equation = RiccatiEquation(scaled, supply)
            problem.climb_from(crossing_frequencies(equation.eigenvalues))
            if problem.level <= level * (1 + excess / 8):
                if (P := equation.solution()) is not None:
                    return equation, P
                if (failures := failures + 1) > 2:
                    break
        return None
