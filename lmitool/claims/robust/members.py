"""The other side of a margin or a gain: a member that is unstable, or whose gain is large."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from ...codec.registry import saveable
from ...numerics.arrays import Array
from ...numerics.frozen import Result
from ...numerics.wording import counted, rounded
from ...systems.system import System
from ...uncertain.elements import Dynamics, Nonlinearity, Ranged
from ..base import Claim, require, require_array
from ..frequency import proven_gain, require_frequency
from ..instability import Unstable, UnstableMode
from .delayed import Delayed, UnstableRoot
from .ill_posed import fails_at_infinity
from .loops import Loop, Member
from .response import StableResponse
from .sweeping import Form, unproven_frequency


@saveable
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WorstCase(Result):
    """A member of a model, and what shows that it fails.

    Attributes
    ----------
    values : tuple
        For each element a number, a `System`, or None for its nominal value.
    frequency : float
        In rad/s: that of the mode, or of the large gain.
    mode : UnstableMode, UnstableRoot or None
    direction : ndarray or None
        Without a mode, the input at which the gain is large.
    """

    values: tuple[float | System | None, ...]
    frequency: float
    mode: UnstableMode | UnstableRoot | None = None
    direction: Array | None = None

    def words(self, loop: Loop) -> str:
        parts, is_rounded = [], False
        for element, value in zip(loop.lft.elements, self.values, strict=True):
            if isinstance(value, System) and not value.nstates and value.D.shape == (1, 1):
                value = value.D.item()
            if isinstance(value, System):
                parts.append(f"{element.name!r} = a system with {counted(value.nstates, 'state')}")
            elif value is not None:
                text = f"{value + 0.0:.6g}"
                is_rounded |= float(text) != value
                if isinstance(element, Nonlinearity):
                    text = f"the gain {text} that large signals see" if element.level else f"the gain {text}"
                parts.append(f"{element.name!r} = {text}")
        if is_rounded:
            parts.append("to six digits")
        return ", ".join(parts) if parts else "nominal"

    def __repr__(self) -> str:
        return f"<a member that fails at {self.frequency:.6g} rad/s>"


@dataclass(frozen=True, eq=False)
class MemberFails(Claim):
    """With every range and bound multiplied by `scale`, a member is unstable, or has a gain of at least `gain`.

    Saturations and dead zones are linear only in the limit. Either all have their gain for small signals, or all have
    that for large ones. Then the mode must grow, since they differ from that gain by a bounded amount.
    """

    loop: Loop
    case: WorstCase
    scale: float = 1.0
    gain: float = np.inf

    def statement(self) -> str:
        factor = "" if self.scale == 1 else f", with its uncertainty scaled by {rounded(self.scale, True)},"
        fault = "is not stable" if self.case.mode is not None else f"has a gain of at least {rounded(self.gain, False)}"
        member = f"a member ({self.case.words(self.loop)}) that {fault}"
        return f"{self.loop.words()}{factor} has {member}, at {self.case.frequency:.6g} rad/s"

    def _require_member(self) -> Member:
        case = self.case
        member = Member(self.loop, case.values, has_long_shifts=isinstance(case.mode, UnstableRoot))
        require(isinstance(case, WorstCase) and 0 <= self.scale < np.inf, "the witness is a member")
        member.validate()
        require(self.scale <= self.loop.lft._largest_scale, "the model's radius holds for that factor")
        for k, value in enumerate(case.values):
            require(value is None or self._admits(member, k), "each value is within its element's range")
        require(len(self._limits) < 2, "all signals are small, or all are large")
        return member

    @property
    def _limits(self) -> set[bool]:
        pairs = zip(self.loop.lft.elements, self.case.values, strict=True)
        return {value is None for element, value in pairs if isinstance(element, Nonlinearity) and element.level}

    def _prove(self) -> None:
        case, member, limits = self.case, self._require_member(), self._limits
        if case.mode is not None:
            require(case.direction is None, "an unstable member has no direction")
            if isinstance(case.mode, UnstableRoot):
                require(member.open_delays and (case.mode.radius or not limits), "the member has a delay")
                require(Delayed(member).has_root(case.mode), "a root lies in that disk")
            else:
                Unstable(member, case.mode, grows=bool(limits))._prove()
            is_infinite = case.frequency == np.inf and fails_at_infinity(member)
            shown = np.inf if is_infinite else frequency_of(case.mode.eigenvalue, member.dt)
            require(math.isclose(case.frequency, shown, rel_tol=1e-9), "the frequency is that of the mode")
        else:
            require(0 <= self.gain < np.inf and reached_gain(member, case) >= self.gain, "the response is that large")

    def _admits(self, member: Member, k: int) -> bool:
        element, value, scale = self.loop.lft.elements[k], self.case.values[k], Fraction(self.scale)
        if isinstance(element, Ranged) and isinstance(value, float):
            low, own, high = (Fraction(end) - Fraction(element.origin) for end in (element.low, value, element.high))
            if isinstance(element, Nonlinearity) and element.level:
                return own == scale * (low + high)
            return scale * low <= own <= scale * high
        if not isinstance(element, Dynamics):
            return False
        response, (rows, columns) = StableResponse.of(partial(member.deviation, k)), element.shape
        radius = math.nextafter(self.scale * element.bound, 0)
        sides = np.diag([1.0] * rows + [radius] * columns)
        form = Form(sides, np.diag([1.0] * rows + [-1.0] * columns), sides)
        return response is not None and unproven_frequency(response, form, 0.0, np.inf) is None


@dataclass(frozen=True, eq=False)
class IsMember(MemberFails):
    """The values of a case are those of a member. Another claim says what it shows."""

    def statement(self) -> str:
        return f"{self.loop.words()} has the member ({self.case.words(self.loop)})"

    def _prove(self) -> None:
        self._require_member()


def frequency_of(eigenvalue: complex, dt: float) -> float:
    return float(abs(np.angle(eigenvalue)) / dt if dt else abs(eigenvalue.imag))


def reached_gain(member: Member, case: WorstCase) -> float:
    """Return a number that the gain of a member provably reaches."""
    if member.open_delays:
        direction = require_array(case.direction, (member.loop.open_sizes[1],), "the input", may_be_complex=True)
        return Delayed(member).gain(case.frequency, direction)
    (system,) = member.rounded()
    require_frequency(system, case.frequency)
    direction = require_array(case.direction, (system.ninputs,), "the input", may_be_complex=True)
    require(direction.any(), "the input is not zero")
    return proven_gain(system, case.frequency, direction, 1e-9, partial(member.vertex, 0))
