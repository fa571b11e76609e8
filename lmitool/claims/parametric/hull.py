"""A model with real elements as a polytope, so that each claim about a polytope serves for all of its members."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...codec.registry import saveable
from ...numerics.arrays import Array
from ...numerics.frozen import Result
from ...numerics.wording import exactly
from ...proof import Check, Enclosure, enclose_solution
from ...proof.bernstein.quotients import NARROWEST, halved
from ...proof.disks import Disks
from ...systems.enclosed import Enclosed
from ...systems.system import System
from ...uncertain.elements import Nonlinearity, Ranged
from ...uncertain.lft import LFT
from ..base import Claim, UnmetError, require, require_array
from ..plants import Plants, require_alike, size_words
from .members import Members, variables_of

# A check of so many takes about a minute, and a few gigabytes.
MOST_CONTROL_POINTS, MOST_ENTRIES = 2**18, 2**26


def points_per_box(lft: LFT) -> int:
    return math.prod(variable.copies + 1 for variable in variables_of(lft))


def most_points(lft: LFT) -> int:
    return min(MOST_CONTROL_POINTS, MOST_ENTRIES // max(lft.nominal._joined.size, 1))


def gains_of(lft: LFT) -> list[Ranged]:
    """Return the element of each of the `variables_of` a model."""
    gains: list[Ranged] = []
    for element, repeats, *_ in lft.channels:
        assert isinstance(element, Ranged)
        gains += [element] * repeats if isinstance(element, Nonlinearity) else [element]
    return gains


@saveable
@dataclass(frozen=True, eq=False, repr=False)
class Hull(Plants, Result):
    """The control points of a model's `Members`, on boxes that cover the ranges of its elements.

    At each instant a parameter has a value in its range, and each copy of a nonlinearity multiplies its input by a
    number in its sector. So the model's matrices then lie in this polytope, however fast those change.

    Attributes
    ----------
    splits
        Each halves one of the boxes so far, along an axis. The first box is the whole.
    shown
        A row of values for each member that a result shows, with a column for each of `gains_of`.
    """

    lft: LFT
    splits: tuple[tuple[int, int], ...]
    shown: Array

    @cached_property
    def members(self) -> Members:
        return Members(self.lft)

    @cached_property
    def boxes(self) -> list[Array]:
        boxes = [self.members.quotient.whole]
        for k, axis in self.splits:
            require(0 <= k < len(boxes) and np.ptp(boxes[k][axis]) > NARROWEST, "each split halves a box")
            boxes[k : k + 1] = halved(boxes[k], axis)
        return boxes

    @cached_property
    def _points(self) -> Disks:
        require(self.count <= most_points(self.lft), "the control points are few enough to check")
        parts = []
        for box in self.boxes:
            if (points := self.members.control_points(self.members.quotient.on(box))) is None:
                raise UnmetError("every member is well posed")
            parts.append(points)
        return Disks(*map(np.concatenate, zip(*parts, strict=True)))

    @cached_property
    def count(self) -> int:
        return (len(self.splits) + 1) * points_per_box(self.lft)

    @property
    def dt(self) -> float:
        return self.lft.system.dt

    def ranges_words(self) -> str:
        ranges = []
        for element in dict.fromkeys(gains_of(self.lft)):
            kind = "as any gain in" if isinstance(element, Nonlinearity) else "in"
            ranges.append(f"{element.name!r} {kind} {element._range_words()}")
        return f"{', '.join(ranges)}, constant or varying at any rate"

    def words(self) -> str:
        return f"the model ({size_words(self.lft.nominal)}; {self.ranges_words()})"

    def validate(self) -> None:
        require_alike([self.lft.system], "the model")
        require(len(self._points.mid) == self.count, "each box has its control points")

    def vertex(self, k: int, precise: bool) -> Enclosed:
        try:
            mid, radius = self._points.at(k)
        except UnmetError as unmet:  # a statement asks for the sizes, before or without a proof
            raise ValueError(f"the model has no control points: it needs that {unmet}") from None
        return Enclosed.of_joined(Enclosure(mid, radius, np.zeros(mid.shape)), self.lft.system, precise)

    def feedthrough(self) -> Array:
        n = self.lft.system.nstates
        return (self.members.varies | (self.members.nominal.largest() != 0))[n:, n:]

    def shown_member(self, k: int) -> Member:
        return Member(self.members, self.shown[k])


@dataclass(frozen=True, eq=False)
class Member(Plants):
    """The linear system in which each of the `gains_of` a model has a constant value."""

    members: Members
    values: Array

    @property
    def count(self) -> int:
        return 1

    @property
    def dt(self) -> float:
        return self.members.lft.system.dt

    @property
    def by_name(self) -> dict[str, float]:
        return {gain.name: float(value) for gain, value in zip(gains_of(self.members.lft), self.values, strict=True)}

    @property
    def is_admissible(self) -> bool:
        """Whether the model can be this system. No saturation is linear, and all copies of a function are alike."""
        pairs = zip(gains_of(self.members.lft), self.values, strict=True)
        return all(not getattr(gain, "level", 0) and value == self.by_name[gain.name] for gain, value in pairs)

    def words(self) -> str:
        return "the member with " + ", ".join(f"{name!r} = {exactly(value)}" for name, value in self.by_name.items())

    def validate(self) -> None:
        self.require_in_range()
        require(self.is_admissible, "the model can be this linear system")

    def require_in_range(self) -> None:
        gains = gains_of(self.members.lft)
        pairs = zip(gains, require_array(self.values, (len(gains),), "the member's values"), strict=True)
        require(all(gain.low <= value <= gain.high for gain, value in pairs), "the member's values are in range")

    @cached_property
    def matrix(self) -> Enclosure:
        """Enclose ``[A B; C D]``; it is NaN if the member may be ill posed."""
        lft, M = self.members.lft, self.members._matrix
        copies, inner = [variable.copies for variable in variables_of(lft)], lft.inner_inputs
        nominal = [gain.nominal for gain in gains_of(lft)]
        values, origins = (np.diag(np.repeat(part, copies)) for part in (self.values, nominal))
        fed = (Enclosure.of(values, True) - origins) @ M[:inner]
        w = enclose_solution(np.eye(inner) - fed[:, :inner], fed[:, inner:])
        return self.members.nominal * np.nan if w is None else self.members.nominal + M[inner:, :inner] @ w

    def vertex(self, k: int, precise: bool) -> Enclosed:
        return Enclosed.of_joined(self.matrix, self.members.lft.system, precise)


@dataclass(frozen=True, eq=False)
class ShowsMembers(Claim):
    """The systems that a result shows are those at its values, to rounding. No proof rests on them."""

    hull: Hull
    systems: tuple[System, ...]

    def statement(self) -> str:
        return "the systems shown belong to the model"

    def _checks(self) -> list[Check]:
        require_alike([*self.systems, self.hull.lft.nominal], "the model")
        require(len(self.systems) == len(self.hull.shown), "each has its values")
        for k, system in enumerate(self.systems):
            member = self.hull.shown_member(k)
            member.require_in_range()
            M = member.matrix
            require((np.abs(system._joined - M.mid) <= 1e-12 * np.abs(M.mid) + 4 * M.spread()).all(), "they agree")
        return []
