"""The two artificial bounds of big-M phase I (Vandenberghe and Boyd 1996, section 6.1).

::

    minimize c'x + M1 t   subject to   F(x) + t D >= 0,   <W, F(x)> <= M2,   t >= 0

D and W are identities in coordinates that suit the start. The bounds never enter the Newton matrix: each one
borders it with one extra solve, so the structure of the problem is kept. A bound is dropped as soon as the
iterate is well inside without it, and grown while it is active.
"""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from ...numerics.arrays import Array
from ..newton import Direction, NewtonSystem

_GROWTH = 100.0


class Bound(ABC):
    """A complementary pair: the `multiplier` (t or z) and the `slack` under `limit` (M1 or M2).

    The pair is centred like any other, but left out of the mean complementarity. Its product starts far above
    that mean, so the multiplier falls as fast as the steps allow.
    """

    multiplier_is_primal: bool
    shift: Array
    response: Direction
    # A paced multiplier falls no faster than the complementarity.
    is_paced = False
    # The multiplier is aimed no lower than this.
    floor = 0.0
    # A bound is active once its slack is below this multiple of the trace that it limits. Growing it that early
    # keeps the iterates from jamming against it.
    active_ratio = 10.0

    def __init__(self, multiplier: float, slack: float, trace: float) -> None:
        self.multiplier, self.slack, self.limit = multiplier, slack, trace + slack

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    @property
    def trace(self) -> float:
        return self.limit - self.slack

    @property
    def final_product(self) -> float:
        """What the multiplier times the slack is to end at."""
        return self.floor * self.slack

    @property
    def is_active(self) -> bool:
        return self.slack < self.active_ratio * self.trace

    def grow_if_active(self) -> None:
        if self.is_active:
            self.slack += (_GROWTH - 1) * self.limit
            self.limit *= _GROWTH

    @abstractmethod
    def prepare(self, system: NewtonSystem) -> None:
        """Solve for `response`, the step that a unit change of the multiplier causes."""

    @abstractmethod
    def slack_change(self, direction: Direction) -> float: ...


class DualTraceBound(Bound):
    """``<D, Z> <= M1``, whose multiplier t shifts the primal inequality."""

    multiplier_is_primal = True

    def __init__(self, shift: Array, t: float, slack: float, Z: Array) -> None:
        super().__init__(t, slack, float(shift @ Z))
        self.shift, self.shift_size = shift, float(np.abs(shift).max())

    def prepare(self, system: NewtonSystem) -> None:
        self.scaled_shift = system.scaling.scale(self.shift)
        x, primal, dual = system.solve(-self.scaled_shift, np.zeros(system.operator.count))
        self.response = Direction(x, primal + self.scaled_shift, dual)

    def slack_change(self, direction: Direction) -> float:
        return -float(self.scaled_shift.dot(direction.dual))


class PrimalTraceBound(Bound):
    """``<W, F(x)> <= M2``, whose multiplier z shifts the dual matrix."""

    multiplier_is_primal = False

    def __init__(self, shift: Array, gradient: Array, z: float, slack: float, value: Array) -> None:
        super().__init__(z, slack, float(shift @ value))
        self.shift, self.gradient = shift, gradient

    def prepare(self, system: NewtonSystem) -> None:
        self.response = system.solve(np.zeros(system.operator.cone.size), self.gradient)

    def slack_change(self, direction: Direction) -> float:
        return -float(self.gradient.dot(direction.x))
