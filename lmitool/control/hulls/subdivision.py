"""Boxes that cover the ranges of a model's elements, with their control points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...claims.parametric.hull import Hull, Member, gains_of, most_points, points_per_box
from ...claims.parametric.members import Members
from ...numerics.arrays import Array
from ...proof.bernstein.patches import Patch
from ...proof.bernstein.quotients import NARROWEST, halved

_MOST_BOXES = 512
# Beyond a few boxes, a better answer is worth this many control points, whose check takes seconds.
_FEW_BOXES, _REFINED_POINTS = 4, 30_000
# The rounding errors on a box follow its largest determinant, so that may exceed the least by this factor at most.
_WIDEST_RATIO = 1e4


class IllPosedError(Exception):
    """The model could not be proven well posed; the message says where."""


@dataclass(frozen=True, eq=False)
class Box:
    """A part of the unit box. `points` has an axis for each variable and is None if no determinant is proven there."""

    ends: Array
    determinant: Patch
    points: Array | None
    radius: Array

    @classmethod
    def of(cls, members: Members, ends: Array) -> Box:
        patch = members.quotient.on(ends)
        determinant, found = members.parts(patch)[0], members.control_points(patch)
        if found is None:
            return cls(ends, determinant, None, np.zeros(0))
        points = np.where(np.abs(found.mid) > found.radius, found.mid, 0.0)
        return cls(
            ends, determinant, points.reshape(*np.add(patch.degrees, 1), *points.shape[1:]), found.radius.max(axis=0)
        )

    @property
    def is_accurate(self) -> bool:
        sizes = self.determinant.points
        return self.points is not None and sizes.max() <= _WIDEST_RATIO * sizes.min()

    def steepest_axis(self) -> int:
        """Return the axis along which the determinant changes most or, if that is not known, the longest."""
        values = self.determinant.coefficients
        changes = np.array([np.ptp(values, axis=axis).max() for axis in range(len(self.ends))])
        return int(changes.argmax() if np.isfinite(changes).all() else np.ptp(self.ends, axis=1).argmax())


@dataclass(frozen=True, eq=False)
class Subdivision:
    """The `boxes` that the `splits` of a `Hull` give."""

    members: Members
    boxes: tuple[Box, ...]
    splits: tuple[tuple[int, int], ...] = ()

    @classmethod
    def of(cls, hull: Hull) -> Subdivision:
        return cls(hull.members, (Box.of(hull.members, hull.members.quotient.whole),)).well_posed()

    @property
    def count(self) -> int:
        return len(self.boxes) * points_per_box(self.members.lft)

    def values_at(self, place: Array) -> Array:
        """Return the values of the elements at a point of the unit box."""
        low, high = np.transpose([(gain.low, gain.high) for gain in gains_of(self.members.lft)])
        return np.clip(low * (1 - place) + high * place, low, high)

    def can_split(self, box: Box, axis: int) -> bool:
        most = min(_MOST_BOXES, most_points(self.members.lft) // points_per_box(self.members.lft))
        return len(self.boxes) < most and np.ptp(box.ends[axis]) > NARROWEST

    def split(self, box: Box, axis: int) -> Subdivision:
        k = self.boxes.index(box)
        halves = (Box.of(self.members, ends) for ends in halved(box.ends, axis))
        return Subdivision(self.members, (*self.boxes[:k], *halves, *self.boxes[k + 1 :]), (*self.splits, (k, axis)))

    def refined(self, box: Box, axis: int) -> Subdivision:
        """Halve a box for a better answer, if the budget allows and its halves stay proven."""
        if not self.can_split(box, axis) or (self.count > _REFINED_POINTS and len(self.boxes) >= _FEW_BOXES):
            return self
        finer = self.split(box, axis)
        return finer if all(part.points is not None for part in finer.boxes) else self

    def well_posed(self) -> Subdivision:
        """Split until each box has accurate control points, or at least has some."""
        found = self
        while rough := [box for box in found.boxes if not box.is_accurate]:
            box = min(rough, key=lambda box: box.points is not None)
            axis, corners = box.steepest_axis(), box.determinant.corners[..., 0, 0]
            changes_sign = corners.min() + box.determinant.error.item() < 0
            if not changes_sign and found.can_split(box, axis):
                found = found.split(box, axis)
            elif box.points is not None:
                break
            else:
                corner = np.unravel_index(corners.argmin(), corners.shape)
                member = Member(self.members, self.values_at(box.ends[np.arange(len(corner)), corner]))
                raise IllPosedError(
                    "the model could not be proven well posed: a divisor or an algebraic loop may be singular "
                    f"{'between the nominal values and' if changes_sign else 'near'} {member.words()}"
                )
        return found
