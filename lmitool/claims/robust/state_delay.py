"""The system ``x' = Ax + Ad x(t - h)`` as a loop that has only copies of the entries of A and Ad."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...numerics.wording import counted
from ...systems.system import System
from ...uncertain.elements import Delay, Dynamics, Element
from ...uncertain.lft import LFT
from .loops import Loop

# Every delay is among these, so that what holds for them holds at any delay.
ANY_DELAY = Dynamics(name="h")


@dataclass(frozen=True, eq=False)
class StateDelay(Loop):
    """The delay acts on the nonzero columns of Ad or on its nonzero rows, whichever are fewer."""

    @classmethod
    def of(cls, system: System, element: Element, order: int = 1) -> StateDelay:
        """The system's B is Ad. A delay's channel is its error, so the signal itself is added by unit feedback."""
        A, Ad, identity = system.A, system.B, np.eye(system.nstates)
        rows, columns = (np.flatnonzero(Ad.any(axis=axis)) if Ad.any() else [0] for axis in (1, 0))
        B, C = (identity[:, rows], Ad[rows]) if len(rows) < len(columns) else (Ad[:, columns], identity[columns])
        count = len(C)
        plant = System(A, np.hstack([B, B]), np.vstack([C, C]), np.zeros((2 * count, 2 * count)))
        unity = System(np.zeros((0, 0)), np.zeros((0, count)), np.zeros((count, 0)), element.nominal * np.eye(count))
        return cls(LFT(plant, (element,), (count,)), unity, order)

    def words(self) -> str:
        (element,) = self.lft.elements
        delays = element.words() if isinstance(element, Delay) else "'h', any constant delay"
        return f"x' = Ax + Ad x(t - h) ({counted(self.lft.system.nstates, 'state')}; {delays})"
