"""An open loop whose gain at infinite frequency is above 1 bears no delay at all."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...systems.enclosed import Enclosed, closed_loop
from ...systems.system import static
from ..base import require
from ..instability import Unstable
from ..plants import Plants
from ..robust.loops import Member
from ..robust.members import MemberFails


@dataclass(frozen=True, eq=False)
class DirectTerm(Plants):
    """``x+ = Dx``, where D is a member's response infinitely far along the real axis. Delays pass nothing there."""

    member: Member

    @property
    def count(self) -> int:
        return 1

    @property
    def dt(self) -> float:
        return 1.0

    def words(self) -> str:
        return "the direct term"

    def validate(self) -> None:
        self.member.validate()

    def vertex(self, k: int, precise: bool) -> Enclosed:
        member = self.member
        A, B, C, D, _ = member.closed(precise)
        if count := sum(member.loop.lft.repeats[k] for k in member.open_delays):
            order = np.roll(np.arange(len(D.mid)), -count)
            direct = Enclosed(A[:0, :0], B[:0], C[:, :0], D[np.ix_(order, order)], False)
            D = closed_loop(direct, Enclosed.of(static(-np.eye(count)), precise)).D
        return Enclosed(D, D[:, :0], D[:0], D[:0, :0], True)


@dataclass(frozen=True, eq=False)
class BearsNoDelay(MemberFails):
    """Under negative feedback, a member of the open `loop` L is unstable at every further delay that is short enough.

    With ``s = p / h`` and ``Re p > 0``, ``det(I + L(s) exp(-sh))`` tends to ``det(I + D exp(-p))`` as the delay h goes
    to 0. If D has an eigenvalue outside the unit circle, that limit has a root with ``Re p > 0``. By Hurwitz's theorem
    so has the loop.
    """

    def statement(self) -> str:
        member = f"a member ({self.case.words(self.loop)}) whose gain at infinite frequency is above 1"
        return f"{self.loop.words()} has {member}, so that delays make its loop unstable, however short they are"

    def _prove(self) -> None:
        member = self._require_member()
        outputs, inputs = self.loop.open_sizes
        require(outputs == inputs and not self.loop.dt, "the loop is square, and in continuous time")
        require(self.case.frequency == np.inf and self.case.direction is None, "the member fails at infinity")
        Unstable(DirectTerm(member), self.case.mode, grows=True)._prove()
