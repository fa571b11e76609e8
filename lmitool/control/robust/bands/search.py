"""Branch and bound for models with constant elements.

1. A local search finds the worst member, and so the level to aim at.
2. D and G scalings are found band by band, until they serve all frequencies.
3. Where there are none, the search looks for a worse member. Failing that it splits the box of the real parameters
   and, if that is small already, lowers the level.
4. The bands are proven. Those whose proof fails are found anew.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....claims.robust.bands import Cell
from ....claims.robust.loops import Loop
from ....claims.robust.members import WorstCase
from ....numerics.deadline import interruptible
from ....numerics.guard import numerical
from ....solver import Options
from ..goals import Goal
from ..members.search import report
from ..mu.descent import aligned
from ..search import LARGEST_LEVEL, ROUNDING, Search
from .partition import LEAST_SHARE, Failure, Partition
from .small_gain import small_gain_bound

# Without a member, the level that is proven grows by this factor.
_GROWTH = 16.0
# A box is split at most this often per parameter.
_MOST_SPLITS = 16
# Past so many LMIs no box is split. The level falls by the step at each failure, and after every so many more LMIs.
_MOST_LMIS, _EFFORT_STEP, _LMIS_PER_STEP = 3000, 1.25, 8
# After this share of the time that is left, levels that are lower by these factors are proven, with this much room.
_FIRST_SHARE, _CONSERVATIVE_FACTORS, _CONSERVATIVE_ROOM = 0.4, (8.0, 2.0, 1.25), 0.1
# After each failed proof the level falls by this multiple of the tolerance.
_STEPS_AFTER_FAILED_PROOFS = (0, 0, 0, 0, 1, 4, 16, 64, 256, 1024)

EFFORT = f"the limit of {_MOST_LMIS} LMIs was reached; a time_limit lifts it"
SCALINGS = "D and G scalings prove no more, and no worse member was found; with several blocks they can be conservative"


class BandSearch(Search):
    """A search whose certificate is a tuple of cells."""

    # When to prove conservative bounds, in case the search is not finished in time.
    _pause: Options | None = None

    @property
    def method(self) -> str:
        return "D and G scalings on bands, and a local search for members"

    def run(self) -> None:
        """Under a time limit a small-gain bound comes first, so that there is one to return."""
        is_timed = self.options.time_limit is not None
        with interruptible():
            if is_timed and (proven := small_gain_bound(self.goal, self.required)) is not None:
                self.lower, self.certificate = proven
                report(self.options, f"without an LMI, the bands prove {self.goal.words(self.lower)}")
                if self.required is not None:
                    return
            self.find_members()
            if is_timed and self.required is None:
                self._pause = self.options.until(_FIRST_SHARE)
            self.find_certificate()

    def find_certificate(self) -> None:
        """Prove the required level, or one just below the worst member's or, without one, an ever higher one."""
        if self.members.suspected <= self._least_of_interest:
            return
        if self.required is not None:
            self._prove_within_reach(self.required)
        elif self.members.suspected < np.inf:
            self._prove_within_reach(self.aim)
        else:
            level = self.goal.natural_level
            while level <= LARGEST_LEVEL * self.goal.natural_level:
                self._prove_within_reach(level)
                if self.lower < level or self.members.suspected < np.inf:
                    break
                level *= _GROWTH

    def _prove_within_reach(self, level: float) -> None:
        if self.goal.scale(level) > self.goal.loop.lft._largest_scale:
            level = self.goal.loop.lft._largest_scale
            self.reason = ROUNDING
        self._prove(level, self.tol)

    def _prove(self, level: float, room: float) -> None:
        """Prove a level, or the lower one that failures force."""
        partition = Partition(self.goal, level, room)
        hopeless = LEAST_SHARE * min(level, self.goal.natural_level)
        steps = iter(_STEPS_AFTER_FAILED_PROOFS)
        while partition.level > hopeless and self._is_of_use(partition.level) and not self._must_stop(partition):
            if self._must_pause:
                self._prove_conservative_bounds(min(partition.level, self.aim))
                continue
            self._extend(partition)
            if not partition.is_complete:
                continue
            partition.drop_unproven_cells()
            if partition.is_complete:
                self._accept(partition)
                return
            if (step := next(steps, None)) is None:
                return
            if step:
                partition.level /= 1 + step * self.tol
                self.reason = ROUNDING

    def _extend(self, partition: Partition) -> None:
        """Add bands until they serve all frequencies, or the level or the room has to fall, or time is up."""
        for count, failure in enumerate(partition.extension(), 1):
            aimed_at = partition.level, partition.tol
            if self.options.time_limit is None and partition.solved > _MOST_LMIS:
                if failure is not None or count > _LMIS_PER_STEP:
                    partition.level /= _EFFORT_STEP
                    self.reason = EFFORT
            elif failure is not None:
                self._answer(failure, partition)
            if (partition.level, partition.tol) != aimed_at or self._must_stop(partition) or self._must_pause:
                return

    def _answer(self, failure: Failure, partition: Partition) -> None:
        """Follow a worse member if there is one. Else leave the box to be split or, if it is small, ask for less."""
        frequency, box, splits, obstacle = failure
        start = aligned(self.goal.blocks, partition.level, frequency, obstacle.w, obstacle.z)
        self.members.search_from(start, self.lower)
        if self.required is not None and self.members.suspected > self.required:
            if self.tol < partition.tol / 2:
                partition.tol = self.tol
                return
        elif self.aim < partition.level:
            partition.level = self.aim
            return
        if splits >= _MOST_SPLITS * len(box):
            partition.level = partition.highest_level(frequency, box)
            self.reason = SCALINGS

    def _prove_conservative_bounds(self, level: float) -> None:
        """Lower levels have wider bands, and are proven sooner."""
        self._pause = None
        for factor in _CONSERVATIVE_FACTORS:
            self._prove(level / factor, _CONSERVATIVE_ROOM)

    def _accept(self, partition: Partition) -> None:
        self.lower, self.certificate = float(partition.level), partition.cells
        proof = f"{len(partition.cells)} bands prove {self.goal.words(self.lower)}"
        report(self.options, f"{proof}, after {partition.solved} LMIs")

    def _is_of_use(self, level: float) -> bool:
        return level > self.lower and level >= self._least_of_interest and not self.is_refuted

    def _must_stop(self, partition: Partition) -> bool:
        """Until something is proven, the search may use up the grace after the time limit."""
        return self.options.is_out_of_time and self.lower > 0

    @property
    def _must_pause(self) -> bool:
        return self._pause is not None and self._pause.is_out_of_time


class PerformanceBound(NamedTuple):
    """Robust-performance mu lies between `lower` and `upper`.

    The `cells` prove ``StaysRobust(loop, cells, 1 / upper, upper)``, and `case` is a member that shows `lower`.
    """

    lower: float
    upper: float
    cells: tuple[Cell, ...]
    reason: str
    case: WorstCase | None = None


@numerical
def performance_bound(loop: Loop, tol: float, options: Options | None = None) -> PerformanceBound:
    """Bracket the least g such that, with its uncertainty scaled by ``1 / g``, every member has a gain below g."""
    if loop.response is None:
        return PerformanceBound(0.0, np.inf, (), "the nominal loop could not be proven stable")
    options = replace(Options() if options is None else options, tol=tol, verbose=False)
    search = BandSearch(Goal(loop, scales=True, bounds_gain=True), options)
    search.run()
    upper, cells = ((1 + 1e-15) / search.lower, search.certificate) if search.lower else (np.inf, ())
    return PerformanceBound(1 / search.upper, upper, cells, search.shortfall(), search.worst_case)
