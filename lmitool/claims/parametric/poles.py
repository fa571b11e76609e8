"""Where the poles of all constant members lie, by the stability of the loops that stand for the sides of a region."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..base import Claim, require
from ..robust.loops import Loop
from ..robust.members import MemberFails, WorstCase
from .certificates import Certificate, safety
from .exclusion import are_parameters
from .sides import Side, moved


@dataclass(frozen=True, eq=False)
class PolesOnSides(Claim):
    """For each side, every member of the `moved` loop is stable. The `conclusion` says what the sides mean."""

    loop: Loop
    sides: Sequence[Side]
    certificates: Sequence[Certificate | None]
    conclusion: str

    def statement(self) -> str:
        return f"every member of {self.loop.words()} {self.conclusion}, for constant parameters"

    def _prove(self) -> None:
        _require_parameters(self.loop)
        for side, certificate in zip(self.sides, self.certificates, strict=True):
            safety(moved(self.loop.lft, side), certificate)._prove()


@dataclass(frozen=True, eq=False)
class PoleOffSide(Claim):
    """A member of the `moved` loop is not stable."""

    loop: Loop
    side: Side
    case: WorstCase
    region: str

    def statement(self) -> str:
        return f"not all poles of a member ({self.case.words(self.loop)}) of {self.loop.words()} have {self.region}"

    def _prove(self) -> None:
        _require_parameters(self.loop)
        require(self.case.mode is not None, "the witness has a mode")
        MemberFails(moved(self.loop.lft, self.side), self.case)._prove()


def _require_parameters(loop: Loop) -> None:
    loop.validate()
    require(are_parameters(loop.lft) and loop.controller is None, "every element is a constant real parameter")
