"""The upper bound on a goal's level: the worst member that a local search finds, and that is proven to fail."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....numerics.deadline import interruptible, note_finding
from ....solver import Options
from ..goals import Goal
from ..mu.descent import Point
from .corners import worst_corner
from .guesses import first_guesses, worst_near
from .witnesses import Witness, first_unstable, proven_witness

# The first guesses get this share of a time limit.
_GUESSES_SHARE = 0.3


@dataclass(eq=False)
class MemberSearch:
    """The worst member so far.

    Attributes
    ----------
    resolution
        A member replaces the last one only if its level is lower by this share.
    witness, point
        Its proof, and the singular point that it came from.
    suspected
        The least level at which the loop seemed singular, whether or not a member was proven to fail there.
    """

    goal: Goal
    options: Options
    resolution: float = 0.0
    witness: Witness | None = None
    point: Point | None = None
    suspected: float = np.inf
    has_skipped_guesses: bool = False

    @property
    def upper(self) -> float:
        return np.inf if self.witness is None else self.witness.level

    def search_from_guesses(self) -> None:
        points: list[Point] = []
        early = self.options.until(_GUESSES_SHARE)
        for guess in first_guesses(self.goal):
            with interruptible(early.seconds_left if points else None):
                if (point := worst_near(self.goal, guess)) is not None:
                    points.append(point)
            if points and early.is_out_of_time:
                self.has_skipped_guesses = True
                break
        for point in sorted(points, key=lambda point: point.level):
            self._keep_if_worse(point)
            if self.point is point:
                break
        if not self.has_skipped_guesses:
            self.search_corners()

    def search_corners(self) -> None:
        if self.suspected and (corner := worst_corner(self.goal, self.suspected / (1 + self.resolution))) is not None:
            self.search_from(corner, 0.0)

    def search_from(self, start: Point, safe: float) -> None:
        """Descend from a point or, if that finds nothing worse, go towards it from the `safe` level."""
        before = self.witness
        self._keep_if_worse(worst_near(self.goal, start))
        if self.witness is before and self.goal.scales:
            self.search_towards(start, safe)

    def search_towards(self, point: Point, safe: float) -> None:
        """If the member at a point is unstable outright, take the first unstable one on the way to it."""
        self._keep_if_worse(first_unstable(self.goal, point, safe))

    def _keep_if_worse(self, point: Point | None) -> None:
        if point is None or not 0 < point.level < self.upper / (1 + self.resolution):
            return
        witness = proven_witness(self.goal, point)
        self.suspected = min(self.suspected, point.level if witness is None else witness.level)
        if witness is not None and witness.level < self.upper:
            self.witness, self.point = witness, point
            place = f"{self.goal.words(self.upper)}, at {witness.case.frequency:.4g} rad/s"
            report(self.options, f"a member fails at {place}")

    def sensitivities(self) -> tuple[float, ...]:
        """Estimate by how many percent the level falls if one element's range grows by one percent."""
        goal, point = self.goal, self.point
        if point is None or not self.upper:
            return ()
        with interruptible():
            return tuple(_sensitivity(goal, point, k) for k in range(len(goal.loop.lft.elements)))
        return ()


def _sensitivity(goal: Goal, point: Point, k: int) -> float:
    blocks = list(goal.blocks)
    blocks[k] = blocks[k]._replace(centre=1.01 * blocks[k].centre, radius=1.01 * blocks[k].radius)
    moved = worst_near(goal, point, blocks)
    return 0.0 if moved is None else max(float(np.log(point.level / moved.level) / np.log(1.01)), 0.0)


def report(options: Options, line: str) -> None:
    note_finding(line)
    if options.verbose:
        print(f"{options.seconds:7.2f} s  {line}")
