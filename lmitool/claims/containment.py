"""Claims that one set lies in another. The ellipsoid is ``(x - center)' P (x - center) <= 1``, with ``P > 0``."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics.arrays import Array
from ..numerics.wording import counted
from ..proof import Enclosure, is_positive_definite, prove_positive_definite
from ..systems.ellipsoid import Ellipsoid
from .base import Claim, require, require_array
from .inequalities import is_positive


def _require_ellipsoid(P: Any, center: Array | None = None) -> tuple[Array, Enclosure]:
    """Return P, and the centre as a row."""
    require(P is not None and is_positive(require_array(P, (len(P), len(P)), "P")), "P > 0")
    point = np.zeros(len(P)) if center is None else require_array(center, (len(P),), "the center")
    return P, Enclosure.of(point[None], True)


def _proves_support(P: Array, row: Array, limit: Enclosure) -> bool:
    """Prove ``abs(row @ x) < limit`` on ``x'Px <= 1``, as ``[[P, row'], [row, limit^2]] > 0`` with ``limit > 0``."""

    def room(precise: bool) -> Enclosure:
        edge = Enclosure.of(row[None])
        reach = limit if precise else Enclosure(limit.mid, limit.spread())
        return Enclosure.block([[Enclosure.of(P, precise), edge.T], [edge, reach @ reach]])

    return limit.is_positive() and prove_positive_definite(room)


@dataclass(frozen=True, eq=False)
class ContainsPoints(Claim):
    """The level of each row of `points` is below 1."""

    P: Array | None
    points: Array
    center: Array | None = None

    def statement(self) -> str:
        return f"the ellipsoid contains the {counted(len(self.points), 'given point')}"

    def _prove(self) -> None:
        P, center = _require_ellipsoid(self.P, self.center)
        offsets = require_array(self.points, (len(self.points), len(P)), "the points") - center
        image = offsets @ P
        # The levels are the row sums of image times offsets, and the offsets are within their spread of their mid.
        terms = image * offsets.mid + Enclosure(np.zeros(image.shape), 2 * image.largest() * offsets.spread())
        require((1 - terms @ np.ones((len(P), 1))).is_positive(), "each level is below 1")


@dataclass(frozen=True, eq=False)
class ContainsEllipsoids(Claim):
    """By the S-procedure: 1 less the level exceeds a positive multiplier times 1 less the member's level."""

    ellipsoid: Ellipsoid
    members: tuple[Ellipsoid, ...]
    multipliers: Array

    def statement(self) -> str:
        return f"the ellipsoid contains the {counted(len(self.members), 'given ellipsoid')}"

    def _prove(self) -> None:
        (P, center), one = _require_ellipsoid(self.ellipsoid.P, self.ellipsoid.center), np.ones((1, 1))
        require_array(self.multipliers, (len(self.members),), "the multipliers")
        for k, (member, weight) in enumerate(zip(self.members, self.multipliers, strict=True)):
            own = Enclosure.of(require_array(member.P, P.shape, f"the matrix of ellipsoid {k}"), True)
            d = (require_array(member.center, (len(P),), f"the center of ellipsoid {k}")[None] - center).T
            form = Enclosure.block([[own * weight - P, -(P @ d)], [-(P @ d).T, one - d.T @ (P @ d) - weight * one]])
            require(weight > 0 and is_positive_definite(form), f"the S-procedure holds for ellipsoid {k}")


@dataclass(frozen=True, eq=False)
class InsideWalls(Claim):
    """For each row ``[h, c]`` of `walls`, ``h' inv(P) h < (c - h' center)^2`` and the centre is inside."""

    ellipsoid: Ellipsoid
    walls: Array

    def statement(self) -> str:
        return f"the ellipsoid lies inside the {counted(len(self.walls), 'given half-space')}"

    def _prove(self) -> None:
        P, center = _require_ellipsoid(self.ellipsoid.P, self.ellipsoid.center)
        for k, wall in enumerate(require_array(self.walls, (len(self.walls), len(P) + 1), "the walls")):
            gap = wall[-1] * np.ones((1, 1)) - center @ wall[:-1, None]
            require(_proves_support(P, wall[:-1], gap), f"it keeps clear of wall {k}")


@dataclass(frozen=True, eq=False)
class KeepsLimits(Claim):
    """On ``x'Px <= 1``, ``abs(rows @ x) < limits``: each row h has ``h' inv(P) h < limit^2``, or no finite limit."""

    P: Array | None
    rows: Array
    limits: Array
    signal: str

    def statement(self) -> str:
        return f"on the ellipsoid, the {self.signal} keep their limits"

    def _prove(self) -> None:
        P, _ = _require_ellipsoid(self.P)
        require(np.ndim(self.limits) == 1, "the limits are a list")
        require_array(self.rows, (len(self.limits), len(P)), "a row for each limit")
        for k, (row, limit) in enumerate(zip(self.rows, self.limits, strict=True)):
            is_kept = limit == np.inf or _proves_support(P, row, Enclosure.of([[limit]], True))
            require(is_kept, f"limit {k} is kept")
