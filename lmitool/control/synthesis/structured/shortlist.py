"""The controllers that a search has met, and the proof of the best that allows one."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ....numerics.arrays import Array
from ....numerics.deadline import is_late
from ..lmi.goals import Goals
from ..lmi.selection import meets_other_bounds, proven
from ..result import OutputFeedbackResult
from .loop import ScaledPlant

# Costs are logarithms, so these are relative. After a failed proof the next controller is worse by the gap, which
# then grows; a bound within the tolerance of the computed norm is not worth improving.
_FIRST_GAP, _GAP_GROWTH, _TOLERANCE = 2e-3, 2.5, 3e-3
_NOTABLE_LOSS = 0.01


class Candidate(NamedTuple):
    cost: float
    norm: float
    gain: Array


class Shortlist:
    """`best` is the proven design with the least objective that meets the other goals."""

    def __init__(self, scaled: ScaledPlant, goals: Goals) -> None:
        self.scaled, self.goals = scaled, goals
        self.best: OutputFeedbackResult | None = None
        self.waiting: list[Candidate] = []
        self._best_norm = np.inf

    @property
    def meets_target(self) -> bool:
        """Tell whether a design is proven that needs no improvement."""
        if self.best is None:
            return False
        return self.goals.objective == "stable" or self.best.gamma <= (self.goals.target or 0.0)

    @property
    def has_fallen_back(self) -> bool:
        """Tell whether the proven bound is notably above a norm that could not be proven."""
        return self.best is not None and self.best.gamma > (1 + _NOTABLE_LOSS) * self._best_norm

    def prove(self, up_to: float = np.inf) -> None:
        """Prove the best waiting controller with a norm `up_to` a value or, failing that, ever gentler ones."""
        queue = sorted((each for each in self.waiting if each.norm <= up_to), key=lambda each: each.cost)
        self.waiting = [each for each in self.waiting if each.norm > up_to]
        gap, least_cost = _FIRST_GAP, -np.inf
        for candidate in queue:
            if self.meets_target or (self.best is not None and self.best.gamma <= candidate.norm * (1 + _TOLERANCE)):
                return
            if self.best is not None and is_late():
                return
            if candidate.cost < least_cost and candidate is not queue[-1]:
                continue
            result, self._best_norm = self._proven(candidate.gain), min(self._best_norm, candidate.norm)
            if result is not None and (self.best is None or result.gamma < self.best.gamma):
                self.best = result
            least_cost, gap = candidate.cost + gap, gap * _GAP_GROWTH

    def _proven(self, gain: Array) -> OutputFeedbackResult | None:
        goals, result = self.goals, None
        with suppress(np.linalg.LinAlgError):
            controllers = (self.scaled.controller(gain),)
            result = proven(
                OutputFeedbackResult(vertices=(self.scaled.system,), controllers=controllers, method="", _goals=goals)
            )
        return result if result is not None and meets_other_bounds(result, goals) else None
