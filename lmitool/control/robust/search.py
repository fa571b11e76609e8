"""The bracket on a goal's level: a member that fails from above, and a certificate from below."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ...claims.robust.members import WorstCase
from ...solver import Options
from ..results import OUT_OF_TIME
from .goals import Goal
from .members.search import MemberSearch

# The certificate aims this share of the tolerance below the worst member, which is found to the second share.
_AIM, _RESOLUTION = 0.9, 0.02
# Without a member, a search ends at this multiple of the natural level.
LARGEST_LEVEL = 2.0**20
# A steady gain of 1 makes delays of hundreds of time constants seem to fail. Proofs are cheap this factor below them.
_LONG_DELAY, _DOUBTFUL_DELAY = 100.0, 4.0
# A verdict has at least this room for its certificate.
_LEAST_ROOM = 1e-6

NO_MEMBER = "no failing member was found, and the search went no further"
ROUNDING = "nothing tighter could be proven in double precision"
_UNCONFIRMED = "a member seems to be on the stability boundary or ill-posed at {}, but none could be proven to fail"
_UNCONFIRMED_DELAY = "near {} the system is too close to the stability boundary to be proven stable or unstable"


class Search(ABC):
    """What the searches by bands and by multipliers share.

    Attributes
    ----------
    required
        For a verdict, the level in question: the search ends once it knows on which side of it the answer lies.
    lower
        The level that the `certificate` proves safe.
    reason
        Why the certificate proves no more.
    """

    def __init__(self, goal: Goal, options: Options, required: float | None = None) -> None:
        self.goal, self.options, self.required = goal, options, required
        self.members = MemberSearch(goal, options, _RESOLUTION * (options.tol if required is None else _LEAST_ROOM))
        self.lower = 0.0
        self.certificate: Any = None
        self.reason = ""

    @abstractmethod
    def run(self) -> None:
        """Narrow the bracket."""

    @property
    @abstractmethod
    def method(self) -> str: ...

    def find_members(self) -> None:
        self.members.search_from_guesses()

    @property
    def upper(self) -> float:
        return self.members.upper

    @property
    def worst_case(self) -> WorstCase | None:
        return None if self.members.witness is None else self.members.witness.case

    @property
    def tol(self) -> float:
        """The room for the certificate. A verdict has only what the nearest member leaves."""
        if self.required is None:
            return self.options.tol
        return min(self.options.tol, max(self.members.suspected / self.required - 1, _LEAST_ROOM))

    @property
    def aim(self) -> float:
        """The level just below that of the worst member, or well below a long delay that is only suspected."""
        goal, suspected = self.goal, self.members.suspected
        if goal.kept is not None and goal.is_about_delay and self.worst_case is None:
            slowest = min(np.abs(goal.response.poles), default=0.0)
            if suspected * goal.blocks[-1].radius * slowest > _LONG_DELAY:
                return suspected / _DOUBTFUL_DELAY
        return suspected / (1 + _AIM * self.tol)

    @property
    def is_narrow(self) -> bool:
        return self.upper <= self.lower * (1 + self.tol)

    @property
    def is_refuted(self) -> bool:
        """Whether a member fails at the required level or, without one, at any."""
        return self.upper <= self._least_of_interest

    @property
    def _least_of_interest(self) -> float:
        return 0.0 if self.required is None else self.required

    def sensitivities(self) -> tuple[float, ...]:
        return () if self.options.is_out_of_time else self.members.sensitivities()

    def shortfall(self) -> str:
        """Say why the bracket is wider than the tolerance, if it is."""
        if self.is_narrow and self.required is None:
            return ""
        if self.options.is_out_of_time or self.members.has_skipped_guesses:
            return OUT_OF_TIME
        suspected, least = self.members.suspected, self._least_of_interest
        is_unconfirmed = suspected * (1 + self.tol / 10) < self.upper or suspected < least
        if is_unconfirmed and suspected <= max(self.lower * (1 + self.tol), least):
            template = _UNCONFIRMED_DELAY if self.goal.is_about_delay else _UNCONFIRMED
            return template.format(self.goal.words(suspected))
        if self.reason:
            return self.reason
        return NO_MEMBER if self.lower and self.worst_case is None else ROUNDING
