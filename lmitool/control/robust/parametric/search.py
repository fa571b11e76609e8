"""The bracket for a few constant real parameters, however many copies they have."""

from __future__ import annotations

import numpy as np

from ....claims.parametric.exclusion import (
    Subdivision,
    are_parameters,
    coefficient_count,
    degrees_of,
    is_moderate,
    pencils,
    quotient_of,
)
from ....numerics.arrays import Array
from ....numerics.balancing import power_of_two
from ....systems.sweep import root_sizes
from ..bands.search import BandSearch
from ..goals import Goal
from ..members.guesses import member_at
from ..members.search import report
from .subdivision import subdivided

# The two routes took equally long on random models where their estimates have this ratio.
_BREAK_EVEN = 400


def is_cheaper_by_polynomials(goal: Goal) -> bool:
    """The polynomials' cost grows with their coefficients and the states; that of the bands, with their unknowns."""
    loop = goal.loop
    if not (loop.lft.elements and are_parameters(loop.lft)) or not is_moderate(loop, goal.has_gain):
        return False
    unknowns = sum(2 * count**2 for count in loop.lft.repeats)
    cost = coefficient_count(loop) * (degrees_of(loop)[-1] + 1)
    return cost <= _BREAK_EVEN * unknowns**1.5


class PolynomialSearch(BandSearch):
    """It proves a level by polynomials. Where those drown in rounding or in boxes, the bands take over."""

    _has_given_up = False

    @property
    def method(self) -> str:
        if self._has_given_up or (self.certificate and not isinstance(self.certificate[0], Subdivision)):
            return super().method
        return "polynomials in the Bernstein basis, and a local search for members"

    def find_members(self) -> None:
        """The boxes lead to any member that is worse than the corners."""
        self.members.search_corners()
        if self.required is None and self.members.suspected == np.inf:
            super().find_members()

    def _prove(self, level: float, room: float) -> None:
        while not self._has_given_up and self._is_of_use(level):
            subdivisions = self._subdivisions(level)
            if subdivisions is not None:
                self.lower, self.certificate = float(level), subdivisions
                boxes = sum(own.boxes for own in subdivisions)
                report(self.options, f"polynomials on {boxes} boxes prove {self.goal.words(level)}")
            elif not self._is_in_doubt(level):
                self._has_given_up = True
                super().find_members()
                level = level if self.required is not None else min(level, self.aim)
            elif self.required is None:
                level = self.aim
            else:
                return
        if self._has_given_up:
            super()._prove(level, room)

    def _is_in_doubt(self, level: float) -> bool:
        """Tell whether a member seems to fail at this level or, for a bracket, leaves it too little room."""
        return self.members.suspected <= level or (self.required is None and self.aim < level)

    def _subdivisions(self, level: float) -> tuple[Subdivision, ...] | None:
        """Return None if the polynomials give up, or lead to a member that puts the level in doubt."""
        goal, found = self.goal, []
        speed = float(power_of_two(np.exp(np.log(root_sizes(goal.response.poles)).mean())))
        for pencil in pencils(goal.loop, goal.has_gain):
            search = subdivided(quotient_of(goal.loop, pencil, goal.scale(level), speed), goal.gain(level), self.tol)
            try:
                while not self._is_in_doubt(level):
                    self._search_near(next(search), level, speed)
            except StopIteration as end:
                if end.value is not None:
                    found.append(Subdivision(end.value, speed))
                    continue
            return None
        return tuple(found)

    def _search_near(self, point: Array, level: float, speed: float) -> None:
        frequency = speed * point[-1] / (1 - point[-1]) if point[-1] < 1 else np.inf
        self.members.search_from(member_at(self.goal, level, frequency, 2 * point[:-1] - 1), self.lower)
