"""A result that may be about all members of a model."""

from __future__ import annotations

from dataclasses import dataclass

from ...claims.base import Claim
from ...claims.parametric.hull import Hull, ShowsMembers
from ...claims.plants import Plants
from ...numerics.wording import counted, time_base
from ..results import Certified


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ForAllMembers(Certified):
    """For an uncertain model the claims cover every member, and `vertices` only shows a few."""

    _hull: Hull | None = None

    @property
    def member_values(self) -> tuple[dict[str, float], ...] | None:
        """For an uncertain model, the values of its elements in each of `vertices`; otherwise None.

        A nonlinearity has the gain of its last copy.
        """
        if self._hull is None:
            return None
        return tuple(self._hull.shown_member(k).by_name for k in range(len(self.vertices)))

    @property
    def _covered(self) -> Plants:
        return self._plants if self._hull is None else self._hull

    def _claims_of_shown(self) -> list[Claim]:
        return [] if self._hull is None else [ShowsMembers(self._hull, self.vertices)]

    def _lines(self) -> list[str]:
        if self._hull is None:
            return super()._lines()
        size = f"{counted(self.vertices[0].nstates, 'state')}, {time_base(self._hull.dt)}"
        return [*self._headline(), f"for a model with {size}", f"with {self._hull.ranges_words()}"]
