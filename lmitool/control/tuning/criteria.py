"""A goal's value for a few members."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from ...claims.margins.loops import perturbed_loop
from ...numerics.arrays import Array
from ...numerics.deadline import checkpoint
from ...uncertain.elements import Dynamics
from ..robust.open_loops import unused_name
from .blocks import Block
from .measures.dynamics import Ball
from .measures.loops import ClosedLoops, OpenLoop, place_of
from .measures.peaks import EVERYWHERE, Band, GainCurves
from .measures.pieces import Pieces
from .measures.poles import h2_pieces, region_excess, region_pieces
from .tasks import Task

# A requirement is aimed at this far inside, in logarithms, which leaves room for its proof.
INSIDE = 0.004
# An unstable member has at least this height.
UNSTABLE = 1e3
# A decay below this share of the fastest pole may be rounding.
_ROUNDING = 1e-13
_MOST_MEMBERS = 14


@dataclass(frozen=True, eq=False)
class Criterion:
    """A task with the members that the descent sees.

    Attributes
    ----------
    places
        A row for each member, with the place of each of the loop's elements in its range, from -1 to 1.
    reach
        The share of the uncertainty that is taken into account, which is below 1 until all of it can be borne.
    level
        For mu and disk margins, the cost by which the uncertainty or the disks are divided.
    """

    task: Task
    loop: OpenLoop
    places: Array
    disks: tuple[Dynamics, ...] = ()
    reach: float = 1.0
    level: float = np.inf
    inside: float = INSIDE

    @classmethod
    def of(cls, task: Task, blocks: Mapping[str, Block]) -> Criterion:
        """Start with the nominal member and the ends of the ranges."""
        lft, measured = task.lft, None
        disks: tuple[Dynamics, ...] = ()
        if task.kind == "disk_margin":
            disks = tuple(Dynamics(name=unused_name(f"loop {k}", lft)) for k in range(lft.nominal.ninputs))
            lft = perturbed_loop(lft, disks, (1,) * len(disks), task.skew)
            measured = list(lft.channels)[-1]
        loop = OpenLoop(lft, blocks, measured)
        nominal, count = [place_of(element, element.origin) for element in loop.elements], len(loop.elements)
        ends = list(product((-1.0, 1.0), repeat=count)) if count < 3 else [[-1.0] * count, [1.0] * count]
        places = np.array(list(dict.fromkeys(map(tuple, [nominal, *ends])))).reshape(-1 if count else 1, count)
        return cls(task, loop, places, disks, level=np.inf if task.bound is None else task.cost_of(task.bound))

    @property
    def has_free_level(self) -> bool:
        """Whether its value decides the size of its own uncertainty."""
        is_scaled = len(self.disks) > 1 or (self.task.kind == "mu" and bool(self.loop.elements or self.loop.dynamics))
        return is_scaled and self.task.bound is None

    @property
    def stretch(self) -> float:
        return self.reach / self.level if self.task.kind == "mu" else self.reach

    @cached_property
    def members(self) -> Array:
        return self.loop.members(self.places, self.stretch)

    @cached_property
    def _balls(self) -> list[Ball]:
        return [
            Ball(inputs, outputs, self.reach / self.level if element in self.disks else self.stretch * element.bound)
            for element, inputs, outputs in self.loop.dynamics
        ]

    @property
    def _offset(self) -> float:
        """What makes a requirement's pieces negative where it is met with room."""
        if not self.task.is_required:
            return 0.0
        return self.inside if self.task.bound is None else self.inside - np.log(self.task.cost_of(self.task.bound))

    def pieces(self, closed: ClosedLoops) -> Pieces | None:
        """Return those of the goal itself; None unless all members are stable, with a finite value."""
        if not _are_stable(closed).all():
            return None
        if self.task.region is not None:
            pieces: Pieces | None = region_pieces(closed, self.task.region)
        else:
            pieces = h2_pieces(closed) if self.task.kind == "h2" else GainCurves(closed, self._balls).pieces()
        if pieces is None:
            return None
        return pieces._replace(values=pieces.values + self._offset, is_hard=pieces.is_hard | self.task.is_required)

    def heights(self, gain: Array, places: Array | None = None, band: Band = EVERYWHERE) -> Array:
        """Return the largest piece of each member. That of one which fails is `UNSTABLE`, or more if it fails more."""
        checkpoint()
        members = self.members if places is None else self.loop.members(places, self.stretch)
        closed = ClosedLoops(self.loop, members, gain)
        heights = UNSTABLE + np.arcsinh(np.maximum(closed.growth.max(axis=1, initial=0), 0) / self.loop.margin)
        if not (is_stable := _are_stable(closed)).any():
            return heights
        if not is_stable.all():
            closed = ClosedLoops(self.loop, members[is_stable], gain)
        if self.task.region is not None:
            found = region_excess(closed, self.task.region)[0].max(axis=(0, 2), initial=-1)
        elif self.task.kind == "h2":
            found = h2_pieces(closed).values
        else:
            found = GainCurves(closed, self._balls).highest(band)
        heights[is_stable] = np.fmin(found + self._offset, UNSTABLE)
        return heights

    def curves(self, gain: Array, places: Array) -> GainCurves | None:
        """Return the members' gains over frequency, if the goal is about these and all members are stable."""
        if self.task.region is not None or self.task.kind == "h2":
            return None
        closed = ClosedLoops(self.loop, self.loop.members(places, self.stretch), gain)
        return GainCurves(closed, self._balls) if _are_stable(closed).all() else None

    def with_members(self, places: Array, gain: Array) -> Criterion:
        """Add members. If they are too many, drop the mildest, but never the nominal one."""
        places = np.array(list(dict.fromkeys(map(tuple, np.vstack([self.places, places])))))
        if len(places) > _MOST_MEMBERS:
            worst = np.argsort(-self.heights(gain, places[1:]), kind="stable")[: _MOST_MEMBERS - 1]
            places = places[np.append(0, 1 + np.sort(worst))]
        return replace(self, places=places)

    def fitted(self, gain: Array) -> Criterion | None:
        """Take as much uncertainty as these blocks bear, and a level that is the value; None if they bear none."""
        found = replace(self, level=np.inf) if self.has_free_level else self
        if found.reach < 1:
            found = replace(found, reach=1.0)
        if (height := found.heights(gain).max()) >= UNSTABLE:
            low, high = 0.0, 1.0
            for _ in range(7):
                middle = (low + high) / 2 if low else high / 4
                is_borne = replace(found, reach=middle).heights(gain).max() < UNSTABLE
                low, high = (middle, high) if is_borne else (low, middle)
            found = replace(found, reach=0.95 * low)
            if (height := found.heights(gain).max()) >= UNSTABLE:
                return None
        return found._at_own_level(gain, float(height), self.level) if self.has_free_level else found

    def _at_own_level(self, gain: Array, low: float, guess: float) -> Criterion:
        """Solve for the level at which the gain is the level. The gain falls as that rises, so each try brackets it."""
        high = np.inf
        point, last = np.log(guess) if guess < np.inf else low + 0.5, None
        for _ in range(20):
            height = float(replace(self, level=np.exp(point)).heights(gain).max())
            excess = height - point
            if abs(excess) < 3e-4:
                high = point
                break
            low, high = (
                (point, min(high, height if height < UNSTABLE else np.inf)) if excess > 0 else (max(low, height), point)
            )
            guessed = np.nan
            if last is not None and height < UNSTABLE:
                guessed = point - excess * (point - last[0]) / (excess - last[1])
            last = (point, excess) if height < UNSTABLE else None
            point = guessed if low < guessed < high else (low + min(high, low + 2)) / 2
            if high - low < 3e-4:
                break
        return replace(self, level=float(np.exp(high)))


def _are_stable(closed: ClosedLoops) -> Array:
    return closed.growth.max(axis=1, initial=-np.inf) < -_ROUNDING * np.abs(closed.poles).max(axis=1, initial=0)
