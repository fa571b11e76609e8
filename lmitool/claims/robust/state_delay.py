"""The system ``x' = Ax + Ad x(t - h)`` as a loop that has only copies of the entries of A and Ad."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...numerics.wording import counted
from ...systems.system import System, static
from ...uncertain.elements import Delay, Dynamics, Element
from ...uncertain.lft import LFT
from ..delays.histories import delayed_channel
from .loops import Loop

# Every delay is among these, so that what holds for them holds at any delay.
ANY_DELAY = Dynamics(name="h")


@dataclass(frozen=True, eq=False)
class StateDelay(Loop):
    """The delay acts on the nonzero columns of Ad or on its nonzero rows, whichever are fewer."""

    @classmethod
    def of(cls, system: System, element: Element, order: int = 1) -> StateDelay:
        """The system's B is Ad. A delay's channel is its error, so the signal itself is added by unit feedback."""
        Ad = system.B
        factors = [delayed_channel(Ad, signal) for signal in ("columns", "rows")]
        # Without any delayed term, one idle channel stands in.
        B, C = min(factors, key=lambda pair: len(pair[1])) if Ad.any() else (Ad[:, :1], np.eye(1, len(Ad)))
        count = len(C)
        plant = System(system.A, np.hstack([B, B]), np.vstack([C, C]), np.zeros((2 * count, 2 * count)))
        unity = static(element.nominal * np.eye(count))
        return cls(LFT(plant, (element,), (count,)), unity, order)

    def words(self) -> str:
        (element,) = self.lft.elements
        delays = element.words() if isinstance(element, Delay) else "'h', any constant delay"
        return f"x' = Ax + Ad x(t - h) ({counted(self.lft.system.nstates, 'state')}; {delays})"
