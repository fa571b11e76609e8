"""The stages that bracket one system's gain, and the best bounds that they have proven."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np

from ...claims.frequency import proven_gain
from ...numerics.arrays import Array
from ...numerics.magnitudes import is_overflow
from ...solver import Iteration, Options
from ...systems.coordinates import NotStableError
from ...systems.response import crossing_frequencies
from ...systems.system import System
from ..stability.quadratic import StabilityResult, vertex_failure
from .hinf_lmi import BoundedRealPath
from .hinf_riccati import RiccatiEquation
from .hinf_scaling import GainProblem

# Distances above the peak, in units of the tolerance: where the LMI's path ends, where its P is tried,
# and where the Riccati equation is solved.
_LMI_GOAL, _LMI_WIDTHS, _RICCATI_WIDTH = 0.6, (0.75, 0.98), 0.4
# A Riccati solution is tried at these multiples of its own distance above the peak.
_RICCATI_SLACKS = (1.2, 2.45)
_NEWTON_STEPS = 3
# The level rises at most this often while the Hamiltonian reveals higher peaks.
_MOST_LEVELS = 40
# If the Riccati equation has no solution, its extra output shrinks by this factor, at most this often.
_SHRINKAGE, _MOST_SHRINKINGS = 8, 2


class Stage(Enum):
    """A quick stage aims only at the tolerance. A careful one balances in doubled precision, and settles for less."""

    QUICK_LMI = auto()
    CAREFUL_LMI = auto()
    QUICK_RICCATI = auto()
    CAREFUL_RICCATI = auto()


def _beyond(tol: float) -> Array:
    """Return widths beyond the tolerance and in units of it, about a decade apart."""
    return np.geomspace(3, 10 / tol, int(np.log10(10 / tol)) + 2)


@dataclass
class GainSearch:
    """The best proven bounds so far."""

    system: System
    tol: float
    options: Options
    lower: float = 0.0
    frequency: float = 0.0
    direction: Array | None = None
    upper: float = np.inf
    P: Array | None = None
    method: str = "none"
    history: tuple[Iteration, ...] = ()
    # Set once a stage has proven an upper bound and found no gain above the level that counts as zero.
    is_negligible: bool = False
    is_out_of_range: bool = False
    # Set once no further stage can improve the answer.
    is_settled: bool = False

    @property
    def is_done(self) -> bool:
        return self.upper <= self.lower * (1 + self.tol)

    @cached_property
    def stability_failure(self) -> StabilityResult | None:
        return vertex_failure((self.system,))

    def run(self, stage: Stage) -> None:
        """Keep whatever bounds the stage improves. A numerical breakdown ends only this stage."""
        try:
            problem = GainProblem(self.system, self.tol, stage in (Stage.CAREFUL_LMI, Stage.CAREFUL_RICCATI))
            if stage in (Stage.QUICK_LMI, Stage.CAREFUL_LMI):
                self._by_lmi(problem)
            else:
                self._by_riccati(problem)
        except (NotStableError, np.linalg.LinAlgError):
            self.is_settled = self._is_proven_unstable()
        except (OverflowError, ValueError) as error:
            if not is_overflow(error):
                raise
            self.is_out_of_range = True
            self.is_settled = self._is_proven_unstable()
        else:
            self.is_negligible = self.P is not None and problem.peak.value < problem.level
            is_at_level = self.upper <= problem.level * problem.unit * (1 + self.tol)
            self.is_settled = self.is_done or (self.is_negligible and problem.is_careful and is_at_level)

    def _is_proven_unstable(self) -> bool:
        return self.P is None and self.stability_failure is not None and self.stability_failure.holds is False

    def _raise_lower(self, problem: GainProblem) -> None:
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

    def _by_lmi(self, problem: GainProblem) -> None:
        problem.find_global_peak()
        self._raise_lower(problem)
        level, tol, options = problem.level, self.tol, self.options
        path = BoundedRealPath(
            problem.scaled, level * (1 + _LMI_GOAL * tol), tol, options, is_quick=not problem.is_careful
        )
        widths = [*_LMI_WIDTHS, *_beyond(tol)] if problem.is_careful or options.is_out_of_time else _LMI_WIDTHS
        self._follow(problem, path, [level * (1 + width * tol) for width in widths])
        if problem.is_careful and not self.is_done and not options.is_out_of_time and path.least_gain < np.inf:
            # Rounding P to the user's coordinates ate the margin, so build that rounding into the problem.
            margin = problem.rounding_margin(problem.storage(path.storage_for(path.least_gain * (1 + tol))))
            path = BoundedRealPath(problem.with_margin(margin / 4), level * (1 + _LMI_GOAL * tol), tol, options)
            self._follow(problem, path, [path.least_gain * (1 + width * tol) for width in widths])

    def _follow(self, problem: GainProblem, path: BoundedRealPath, gains: list[float]) -> None:
        self.history += path.solution.history
        gains = [gain for gain in gains if gain > path.least_gain] or [path.least_gain * (1 + self.tol)]
        for gain in gains:
            if gain * problem.unit >= self.upper or self._accepts(problem, path.storage_for(gain), [gain], "lmi"):
                return

    def _by_riccati(self, problem: GainProblem) -> None:
        """Solve just above the peak, with a small extra output that makes the inequality strict."""
        widths = (_RICCATI_WIDTH, *_beyond(self.tol)) if problem.is_careful else (_RICCATI_WIDTH,)
        for width in widths:
            excess = width * self.tol
            solved = self._riccati_at(problem, excess)
            self._raise_lower(problem)
            if problem.level * (1 + excess) * problem.unit >= self.upper:
                return
            if solved is not None and self._accepts_refined(problem, *solved, excess):
                return
            if self.options.is_out_of_time:
                return

    def _accepts_refined(self, problem: GainProblem, equation: RiccatiEquation, P: Array, excess: float) -> bool:
        """Try P and, in a careful stage, its Newton iterates."""
        gains = [problem.level * (1 + slack * excess) for slack in _RICCATI_SLACKS]
        for _ in range(_NEWTON_STEPS if problem.is_careful else 0):
            if self._accepts(problem, P, gains, "hamiltonian"):
                return True
            P = equation.refined(P)
        return self._accepts(problem, P, gains, "hamiltonian")

    def _riccati_at(self, problem: GainProblem, excess: float) -> tuple[RiccatiEquation, Array] | None:
        failures = 0
        for _ in range(_MOST_LEVELS):
            level = problem.level
            equation = RiccatiEquation.strict(problem.scaled, level, excess, _SHRINKAGE**-failures)
            problem.climb_from(crossing_frequencies(equation.eigenvalues))
            if problem.level <= level * (1 + excess / 8):
                if (P := equation.solution()) is not None:
                    return equation, P
                if (failures := failures + 1) > _MOST_SHRINKINGS:
                    break
            if self.options.is_out_of_time:
                break
        return None
