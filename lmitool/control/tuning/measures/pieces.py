"""Smooth functions at one point, of which the largest counts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....numerics.arrays import Array


class Pieces(NamedTuple):
    """The soft ones are to be minimized, and the hard ones to be kept below zero.

    Attributes
    ----------
    groups, places
        At a nearby point, a piece goes on as the one of its group whose place is nearest.
    """

    values: Array
    gradients: Array
    groups: Array
    places: Array
    is_hard: Array

    @classmethod
    def of(cls, values: Array, gradients: Array, groups: Array, places: Array, *, is_hard: bool = False) -> Pieces:
        return cls(values, gradients, groups, places + 0j, np.full(len(values), is_hard))

    @classmethod
    def joined(cls, parts: Sequence[Pieces]) -> Pieces:
        """Keep the groups of the parts apart."""
        parts = [part._replace(groups=part.groups * len(parts) + k) for k, part in enumerate(parts)]
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def at(self, index: Array) -> Pieces:
        return Pieces(*(part[index] for part in self))

    @property
    def objective(self) -> float:
        return float(self.values[~self.is_hard].max()) if not self.is_hard.all() else 0.0

    @property
    def violation(self) -> float:
        return float(self.values[self.is_hard].max(initial=0))

    def successors(self, later: Pieces) -> tuple[Array, Array]:
        """Return for each piece the number of a later one, and whether that continues it."""
        distances = np.where(self.groups[:, None] == later.groups, np.abs(self.places[:, None] - later.places), np.inf)
        return distances.argmin(axis=1), distances.min(axis=1) < 0.5
