"""Bracketing a goal's severity: members from above, and a cover of scalings from below."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...claims.robust.bands import Cell
from ...claims.robust.loops import Loop
from ...claims.robust.members import WorstCase
from ...numerics.guard import numerical
from ...solver import Options
from ..results import OUT_OF_TIME
from .bands.cover import Cover, Failure
from .bands.scalings import Obstacle
from .goals import Goal
from .members.climb import Point, aligned, climbed, first_guesses
from .members.witnesses import Witness, first_unstable, proven_witness

# The cover aims this share of the tolerance below the best member.
_AIM = 0.9
# Without a member, the severity that is covered grows by this factor, up to the second number, while that is cheap.
_GROWTH, LARGEST_SEVERITY, _MOST_LMIS_TO_GROW = 16.0, 2.0**20, 100
# After so many LMIs no box is split any more, nor one that has been cut this often per parameter.
_MOST_LMIS, _MOST_CUTS = 3000, 16
# A failure at every so-many cuts starts a local search, and a test of whether cutting can help at all.
_LOOK_EVERY = 3
# In a hurry, the severity falls by this factor at each failure, and after so many LMIs.
_HASTY_STEP, _HASTY_LMIS = 1.25, 8
# Below this share of the first severity, nothing is proven.
_HOPELESS = 1e-12
# Bands whose proof fails are replaced so often; then the severity retreats, by growing steps.
_REPAIRS, _RETREATS = 5, 6
# A verdict has at least this room for scalings, and no use for members beyond this factor.
_LEAST_ROOM, _FAR_ENOUGH = 1e-6, 4.0

EFFORT = f"the limit of {_MOST_LMIS} LMIs was reached; a time_limit lifts it"
SCALINGS = "D and G scalings prove no more, and no worse member was found; with several blocks they can be cautious"
UNCONFIRMED = "a member seems to be on the stability boundary or ill-posed at {}, but none could be proven to fail"
NO_MEMBER = "no failing member was found, and the search went no further"
ROUNDING = "nothing tighter could be proven in double precision"


@dataclass(eq=False)
class Search:
    """The state of one search.

    Attributes
    ----------
    enough
        The search ends once it knows on which side of this severity the answer lies.
    lower, cells
        The severity that is proven safe, and its proof.
    witness
        The best member that is proven to fail.
    """

    goal: Goal
    options: Options
    enough: float | None = None
    lower: float = 0.0
    cells: tuple[Cell, ...] = ()
    witness: Witness | None = None
    point: Point | None = None
    reason: str = ""
    # The least severity at which the loop seemed singular, whether or not a member was proven to fail there.
    _suspected: float = np.inf
    _cover: Cover = field(init=False)
    _hasty_calls: int = 0

    @property
    def tol(self) -> float:
        """The room for scalings. A verdict has only what the nearest member leaves."""
        room = self._suspected / self.enough - 1 if self.enough else np.inf
        return min(self.options.tol, max(room, _LEAST_ROOM))

    def report(self, line: str) -> None:
        if self.options.verbose:
            print(f"{self.options.seconds:7.2f} s  {line}")

    @property
    def upper(self) -> float:
        return np.inf if self.witness is None else self.witness.severity

    @property
    def certificate(self) -> Any:
        return self.cells if self.lower else None

    @property
    def method(self) -> str:
        return "D and G scalings on bands, and a local search for members"

    @property
    def is_narrow(self) -> bool:
        return self.upper <= self.lower * (1 + self.tol)

    @property
    def _is_settled(self) -> bool:
        return self.upper <= (self.enough or 0.0)

    def find_members(self) -> None:
        """Climb from the first guesses."""
        points = [point for guess in first_guesses(self.goal) if (point := climbed(self.goal, guess)) is not None]
        for point in sorted(points, key=lambda point: point.severity):
            if self.offer(point):
                break

    def offer(self, point: Point | None) -> bool:
        """Keep a member if it is clearly worse than the last and provably fails, and tell whether that is so."""
        if point is None or not 0 < point.severity < self.upper / (1 + 0.02 * self.tol):
            return False
        if self.enough and point.severity > _FAR_ENOUGH * self.enough and self.goal.scales:
            return False
        witness = proven_witness(self.goal, point)
        if witness is None and point.severity > LARGEST_SEVERITY * self.goal.natural_severity:
            return False
        self._suspected = min(self._suspected, point.severity if witness is None else witness.severity)
        if witness is None or not witness.severity < self.upper:
            return False
        self.witness, self.point = witness, point
        self.report(f"a member fails at {self._words(self.upper)}, at {witness.case.frequency:.4g} rad/s")
        return True

    def find_cover(self) -> None:
        """Prove a severity just below the best member's or, without one, an ever higher one."""
        severity = self.enough or (self._aim if self._suspected < np.inf else self.goal.natural_severity)
        while self._suspected > (self.enough or 0.0) and self._covers(severity) and self.lower == severity:
            if self.enough or self._suspected < np.inf or severity >= LARGEST_SEVERITY * self.goal.natural_severity:
                break
            if self._haste() or (self._cover.solved > _MOST_LMIS_TO_GROW and severity > self.goal.natural_severity):
                self.reason = self._haste()
                break
            severity *= _GROWTH

    @property
    def _aim(self) -> float:
        return self._suspected / (1 + _AIM * self.tol)

    def _covers(self, severity: float) -> bool:
        """Cover a severity, or the lower one that failures force."""
        self._cover = cover = Cover(self.goal, severity, self.tol, self._may_split, self._may_solve)
        retreats, least = -_REPAIRS, max(_HOPELESS * min(severity, self.goal.natural_severity), self.lower)
        while cover.severity > least and not (self._is_settled or (self.enough and cover.severity < self.enough)):
            if not cover.extend():
                continue
            if cover.prove():
                self.lower, self.cells = float(cover.severity), cover.cells
                self._report_cover()
                return True
            if (retreats := retreats + 1) == _RETREATS:
                break
            if retreats >= 0:
                cover.severity, self.reason = cover.severity / (1 + self.tol * 4.0**retreats), ROUNDING
        return False

    def _report_cover(self) -> None:
        self.report(f"{len(self.cells)} bands prove {self._words(self.lower)}, after {self._cover.solved} LMIs")

    def _may_split(self, failure: Failure) -> bool:
        """Answer a failure by a worse member if there is one, else by cutting the box, else by asking for less."""
        cover, (frequency, box, depth, obstacle) = self._cover, failure
        haste = self._haste()
        can_cut = depth < _MOST_CUTS * len(box) and not haste
        if not haste and (depth % _LOOK_EVERY == 0 or not can_cut):
            start = aligned(self.goal.blocks, cover.severity, frequency, obstacle.w, obstacle.z)
            if not self.offer(climbed(self.goal, start)) and self.goal.scales:
                self._look_along(start)
            if self._follows_members():
                return False
        if can_cut and (depth % _LOOK_EVERY < _LOOK_EVERY - 1 or self._cutting_helps(failure)):
            return True
        self.reason = haste or SCALINGS
        if haste:
            cover.severity /= _HASTY_STEP
        elif len(self.goal.reals) == len(self.goal.blocks):
            cover.severity = min(cover.severity, self._reaching(box.mean(axis=1))) / (1 + self.tol / 2)
        else:
            cover.severity = self._feasible_severity(frequency, _centre(box) if can_cut else box)
        return False

    def _look_along(self, point: Point) -> None:
        """If the member at a point is unstable outright, offer the one on the way to it that first is."""
        if (first := first_unstable(self.goal, point, self.lower)) is not None:
            self.offer(first)
            self.offer(climbed(self.goal, first))

    def _may_solve(self) -> bool:
        """In a hurry, ask for less every few LMIs: the bands then get wider."""
        self._hasty_calls += bool(haste := self._haste())
        if not haste or self._hasty_calls % _HASTY_LMIS:
            return True
        self._cover.severity, self.reason = self._cover.severity / _HASTY_STEP, haste
        return False

    def _follows_members(self) -> bool:
        """Ask the cover for less, or for less room, if the members demand it; and tell whether they did."""
        cover = self._cover
        if self.enough and self._suspected > self.enough:
            is_changed, cover.tol = self.tol < cover.tol / 2, min(self.tol, cover.tol)
            return is_changed
        is_changed, cover.severity = self._aim < cover.severity, min(self._aim, cover.severity)
        return is_changed

    def _haste(self) -> str:
        if self.options.time_limit is not None:
            return OUT_OF_TIME if self.options.is_out_of_time else ""
        return EFFORT if self._cover.solved > _MOST_LMIS else ""

    def _cutting_helps(self, failure: Failure) -> bool:
        """Tell whether the complex blocks have scalings once the real parameters are fixed, or else a worse member."""
        if len(self.goal.blocks) - len(self.goal.reals) < 2 and all(
            b.is_real or b.repeats == 1 for b in self.goal.blocks
        ):
            return True
        cover = self._cover
        return not isinstance(cover.scalings_at([failure.frequency], _centre(failure.box), cover.severity), Obstacle)

    def _reaching(self, values: np.ndarray) -> float:
        """Return the least severity that admits these deviations of the real parameters."""
        ends = [b.centre + np.sign(value) * b.radius for b, value in zip(self.goal.reals, values, strict=True)]
        return max(float(value / end) if end else 0.0 for value, end in zip(values, ends, strict=True))

    def _feasible_severity(self, frequency: float, box: np.ndarray) -> float:
        """Return a severity a little below the highest for which this box has scalings at this frequency."""
        cover = self._cover

        def fails(severity: float) -> bool:
            shrunk = box * (severity / cover.severity if self.goal.scales else 1.0)
            return isinstance(cover.scalings_at([frequency], shrunk, severity), Obstacle)

        high, step = cover.severity, 1 + self.tol / 4
        while fails(low := high / step) and low > _HOPELESS * cover.severity:
            high, step = low, step**3
        while high > low * (1 + self.tol / 2) and low > _HOPELESS * cover.severity:
            middle = np.sqrt(low * high)
            low, high = (low, middle) if fails(middle) else (middle, high)
        return float(low / (1 + self.tol / 8))

    def _words(self, severity: float) -> str:
        return (
            f"a factor of {severity:.5g}"
            if self.goal.scales
            else f"a gain of {1 / severity if severity else np.inf:.5g}"
        )

    def shortfall(self) -> str:
        """Say why the bracket is wider than the tolerance, if it is."""
        if self.is_narrow and not self.enough:
            return ""
        is_unconfirmed = self._suspected * (1 + self.tol / 10) < self.upper or self._suspected < (self.enough or 0)
        if is_unconfirmed and self._suspected <= max(self.lower * (1 + self.tol), self.enough or 0):
            return UNCONFIRMED.format(self._words(self._suspected))
        return self.reason or (NO_MEMBER if self.lower and self.witness is None else ROUNDING)

    def sensitivities(self) -> tuple[float, ...]:
        """Estimate by how many percent the severity falls if one element's range grows by one percent."""
        goal, point = self.goal, self.point
        if point is None or not self.upper:
            return ()
        found = []
        for k in range(len(goal.loop.lft.elements)):
            blocks = list(goal.blocks)
            blocks[k] = blocks[k]._replace(centre=1.01 * blocks[k].centre, radius=1.01 * blocks[k].radius)
            moved = climbed(goal, point, blocks)
            found.append(
                0.0 if moved is None else max(float(np.log(point.severity / moved.severity) / np.log(1.01)), 0.0)
            )
        return tuple(found)


def _centre(box: np.ndarray) -> np.ndarray:
    return box.mean(axis=1, keepdims=True) + 1e-4 * np.diff(box) * [-1, 1]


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
def performance_bound(loop: Loop, tol: float, time_limit: float | None = None) -> PerformanceBound:
    """Bracket the least g such that, with its uncertainty scaled by ``1 / g``, every member has a gain below g."""
    if loop.response is None:
        return PerformanceBound(0.0, np.inf, (), "the nominal loop could not be proven stable")
    search = Search(Goal(loop, scales=True, bounds_gain=True), Options(tol=tol, time_limit=time_limit))
    search.find_members()
    search.find_cover()
    upper = (1 + 1e-15) / search.lower if search.lower else np.inf
    return PerformanceBound(
        1 / search.upper, upper, search.cells, search.shortfall(), search.witness and search.witness.case
    )
