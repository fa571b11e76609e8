"""Bracketing a goal's severity: members from above, and a cover of scalings from below."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...claims.robust.bands import Cell
from ...claims.robust.loops import Loop
from ...claims.robust.members import WorstCase
from ...claims.robust.state_delay import StateDelay
from ...numerics.deadline import interruptible, note_finding
from ...numerics.guard import numerical
from ...solver import Options
from ...uncertain.elements import Delay
from ..results import OUT_OF_TIME
from .bands.cover import Cover, Failure
from .bands.small_gain import Proven, small_gain_bound
from .goals import Goal
from .members.climb import Point, aligned, climbed, first_guesses
from .members.witnesses import Witness, first_unstable, proven_witness
from .mu.scalings import Obstacle

# The cover aims this share of the tolerance below the best member.
_AIM = 0.9
# Without a member, the severity that is covered grows by this factor, up to the second number, while that is cheap.
_GROWTH, LARGEST_SEVERITY, _MOST_LMIS_TO_GROW = 16.0, 2.0**20, 100
# After so many LMIs no box is split any more, nor one that has been cut this often per parameter.
_MOST_LMIS, _MOST_CUTS = 3000, 16
# A failure at every so-many cuts starts a local search, and a test of whether cutting can help at all.
_LOOK_EVERY = 3
# After that many LMIs, the severity also falls by this factor at each failure, and after every so many more.
_RETREAT_STEP, _LMIS_PER_STEP = 1.25, 8
# Members are sought for this share of a time limit, and the cover gets this share of the rest before it pauses.
_MEMBERS_SHARE, _COVER_SHARE = 0.3, 0.4
# In that pause, severities that are lower by these factors are proven, with this much room.
_CONSERVATIVE_FACTORS, _CONSERVATIVE_ROOM = (8.0, 2.0, 1.25), 0.1
# Below this share of the first severity, nothing is proven.
_HOPELESS = 1e-12
# Bands whose proof fails are replaced so often; then the severity retreats, by growing steps.
_REPAIRS, _RETREATS = 5, 6
# A verdict has at least this room for scalings, and no use for members beyond this factor.
_LEAST_ROOM, _FAR_ENOUGH = 1e-6, 4.0

EFFORT = f"the limit of {_MOST_LMIS} LMIs was reached; a time_limit lifts it"
SCALINGS = "D and G scalings prove no more, and no worse member was found; with several blocks they can be cautious"
UNCONFIRMED = "a member seems to be on the stability boundary or ill-posed at {}, but none could be proven to fail"
_UNCONFIRMED_DELAY = "near {} the system is too close to the stability boundary to be proven stable or unstable"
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
    _steps_past_effort: int = 0
    # Under a time limit: the bound that needs no LMI, when the cover pauses, and whether members went without a search.
    _small_gain: Proven | None = None
    _pause: Options | None = None
    _has_skipped_guesses: bool = False

    @property
    def tol(self) -> float:
        """The room for scalings. A verdict has only what the nearest member leaves."""
        room = self._suspected / self.enough - 1 if self.enough else np.inf
        return min(self.options.tol, max(room, _LEAST_ROOM))

    def report(self, line: str) -> None:
        note_finding(line)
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

    def run(self) -> None:
        """Narrow the bracket. Under a time limit a conservative bound comes first, so that there is one to return."""
        with interruptible():
            if self.options.time_limit is not None:
                self._small_gain = small_gain_bound(self.goal, self.enough)
            if self._small_gain is not None:
                self.report(f"without an LMI, the bands prove {self._words(self._small_gain.severity)}")
            if not (self.enough and self._small_gain):
                self.find_members()
                self.find_cover()
        if self._small_gain is not None and self._small_gain.severity > self.lower:
            self.lower, self.cells = self._small_gain

    def find_members(self) -> None:
        """Climb from the first guesses."""
        points: list[Point] = []
        early = self.options.until(_MEMBERS_SHARE)
        for guess in first_guesses(self.goal):
            with interruptible(early.seconds_left if points else None):
                if (point := climbed(self.goal, guess)) is not None:
                    points.append(point)
            if points and early.is_out_of_time:
                self._has_skipped_guesses = True
                break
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
        self._suspected = min(self._suspected, point.severity if witness is None else witness.severity)
        if witness is None or not witness.severity < self.upper:
            return False
        self.witness, self.point = witness, point
        self.report(f"a member fails at {self._words(self.upper)}, at {witness.case.frequency:.4g} rad/s")
        return True

    def find_cover(self) -> None:
        """Prove a severity just below the best member's or, without one, an ever higher one."""
        if self.options.time_limit is not None and not self.enough:
            self._pause = self.options.until(_COVER_SHARE)
        severity = self.enough or (self._aim if self._suspected < np.inf else self.goal.natural_severity)
        while self._suspected > (self.enough or 0.0) and self._covers(severity, self.tol) and self.lower == severity:
            if self.enough or self._suspected < np.inf or severity >= LARGEST_SEVERITY * self.goal.natural_severity:
                break
            if self._is_past_effort:
                self.reason = EFFORT
                break
            if self._cover.solved > _MOST_LMIS_TO_GROW and severity > self.goal.natural_severity:
                break
            severity *= _GROWTH

    @property
    def _aim(self) -> float:
        return self._suspected / (1 + _AIM * self.tol)

    def _covers(self, severity: float, room: float) -> bool:
        """Cover a severity, or the lower one that failures force."""
        if self.goal.scales and severity > self.goal.loop.lft._largest_scale:
            severity, self.reason = self.goal.loop.lft._largest_scale, ROUNDING
        self._cover = cover = Cover(self.goal, severity, room, self._may_split, self._may_solve)
        retreats, least = -_REPAIRS, _HOPELESS * min(severity, self.goal.natural_severity)
        while cover.severity > max(least, self.lower) and not self._must_stop:
            if self._is_settled or (self.enough and cover.severity < self.enough):
                break
            if self._must_pause:
                self._prove_conservative_bounds()
                continue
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

    @property
    def _must_stop(self) -> bool:
        """Whether the time is up. Until something is proven, the search may use up the grace."""
        return self.options.is_out_of_time and bool(self.lower or self._small_gain)

    @property
    def _must_pause(self) -> bool:
        return self._pause is not None and self._pause.is_out_of_time

    @property
    def _is_past_effort(self) -> bool:
        return self.options.time_limit is None and self._cover.solved > _MOST_LMIS

    def _prove_conservative_bounds(self) -> None:
        """Prove lower severities, whose bands are wide, in case the cover is not finished in time."""
        paused = self._cover
        self._pause = None
        for factor in _CONSERVATIVE_FACTORS:
            severity = min(paused.severity, self._aim) / factor
            if self._small_gain is None or severity > self._small_gain.severity:
                self._covers(severity, _CONSERVATIVE_ROOM)
        self._cover = paused

    def _report_cover(self) -> None:
        self.report(f"{len(self.cells)} bands prove {self._words(self.lower)}, after {self._cover.solved} LMIs")

    def _may_split(self, failure: Failure) -> bool:
        """Answer a failure by a worse member if there is one, else by cutting the box, else by asking for less."""
        cover, (frequency, box, depth, obstacle) = self._cover, failure
        is_past_effort = self._is_past_effort
        can_cut = depth < _MOST_CUTS * len(box) and not is_past_effort
        if not is_past_effort and (depth % _LOOK_EVERY == 0 or not can_cut):
            start = aligned(self.goal.blocks, cover.severity, frequency, obstacle.w, obstacle.z)
            if not self.offer(climbed(self.goal, start)) and self.goal.scales:
                self._look_along(start)
            if self._follows_members():
                return False
        if can_cut and (depth % _LOOK_EVERY < _LOOK_EVERY - 1 or self._cutting_helps(failure)):
            return True
        self.reason = EFFORT if is_past_effort else SCALINGS
        if is_past_effort:
            cover.severity /= _RETREAT_STEP
        else:
            cover.severity = self._feasible_severity(frequency, _centre(box) if can_cut else box)
        return False

    def _look_along(self, point: Point) -> None:
        """If the member at a point is unstable outright, offer the one on the way to it that first is."""
        if (first := first_unstable(self.goal, point, self.lower)) is not None:
            self.offer(first)
            self.offer(climbed(self.goal, first))

    def _may_solve(self) -> bool:
        """Past the limit on LMIs, ask for less every few of them: the bands then get wider."""
        if not self._is_past_effort:
            return not (self._must_stop or self._must_pause)
        self._steps_past_effort += 1
        if self._steps_past_effort % _LMIS_PER_STEP:
            return True
        self._cover.severity /= _RETREAT_STEP
        self.reason = EFFORT
        return False

    def _follows_members(self) -> bool:
        """Ask the cover for less, or for less room, if the members demand it; and tell whether they did."""
        cover = self._cover
        if self.enough and self._suspected > self.enough:
            is_changed, cover.tol = self.tol < cover.tol / 2, min(self.tol, cover.tol)
            return is_changed
        is_changed, cover.severity = self._aim < cover.severity, min(self._aim, cover.severity)
        return is_changed

    def _cutting_helps(self, failure: Failure) -> bool:
        """Tell whether the complex blocks have scalings once the real parameters are fixed, or else a worse member."""
        if len(self.goal.blocks) - len(self.goal.reals) < 2 and all(
            b.is_real or b.repeats == 1 for b in self.goal.blocks
        ):
            return True
        cover = self._cover
        return not isinstance(cover.scalings_at([failure.frequency], _centre(failure.box), cover.severity), Obstacle)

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
        if not self.goal.scales:
            return f"a gain of {1 / severity if severity else np.inf:.5g}"
        element = self.goal.loop.lft.elements[0] if isinstance(self.goal.loop, StateDelay) else None
        if isinstance(element, Delay):
            return f"a delay of {element.low + severity * (element.high - element.low):.5g}"
        return f"a factor of {severity:.5g}"

    def shortfall(self) -> str:
        """Say why the bracket is wider than the tolerance, if it is."""
        if self.is_narrow and not self.enough:
            return ""
        if self.options.is_out_of_time or self._has_skipped_guesses:
            return OUT_OF_TIME
        is_unconfirmed = self._suspected * (1 + self.tol / 10) < self.upper or self._suspected < (self.enough or 0)
        if is_unconfirmed and self._suspected <= max(self.lower * (1 + self.tol), self.enough or 0):
            template = _UNCONFIRMED_DELAY if isinstance(self.goal.loop, StateDelay) else UNCONFIRMED
            return template.format(self._words(self._suspected))
        return self.reason or (NO_MEMBER if self.lower and self.witness is None else ROUNDING)

    def sensitivities(self) -> tuple[float, ...]:
        """Estimate by how many percent the severity falls if one element's range grows by one percent."""
        goal, point = self.goal, self.point
        if point is None or not self.upper or self.options.is_out_of_time:
            return ()
        with interruptible():
            return tuple(_sensitivity(goal, point, k) for k in range(len(goal.loop.lft.elements)))
        return ()


def _sensitivity(goal: Goal, point: Point, k: int) -> float:
    blocks = list(goal.blocks)
    blocks[k] = blocks[k]._replace(centre=1.01 * blocks[k].centre, radius=1.01 * blocks[k].radius)
    moved = climbed(goal, point, blocks)
    return 0.0 if moved is None else max(float(np.log(point.severity / moved.severity) / np.log(1.01)), 0.0)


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
def performance_bound(loop: Loop, tol: float, options: Options | None = None) -> PerformanceBound:
    """Bracket the least g such that, with its uncertainty scaled by ``1 / g``, every member has a gain below g."""
    if loop.response is None:
        return PerformanceBound(0.0, np.inf, (), "the nominal loop could not be proven stable")
    search = Search(Goal(loop, scales=True, bounds_gain=True), replace(options or Options(), tol=tol, verbose=False))
    search.run()
    upper = (1 + 1e-15) / search.lower if search.lower else np.inf
    return PerformanceBound(
        1 / search.upper, upper, search.cells, search.shortfall(), search.witness and search.witness.case
    )
