"""The results about ``x' = Ax + Ad x(t - h)``."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...claims.base import Claim, Consistent
from ...claims.delays.functionals import DecaysUnderDelay, Functional
from ...claims.robust.bands import Cell, StaysRobust
from ...claims.robust.members import MemberFails, WorstCase
from ...claims.robust.state_delay import ANY_DELAY, StateDelay
from ...codec.registry import saveable
from ...numerics.guard import numerical
from ...numerics.wording import counted, exactly
from ...uncertain.elements import Delay, rate_words
from ..results import Bracket, Certified, Verdict

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AboutDelay(Certified):
    """A result whose `system` has Ad as its B.

    Attributes
    ----------
    rate : float
        The bound on the size of the delay's derivative.
    certificate : tuple of Cell, Functional or None
        Scalings on bands for a constant delay, and a Lyapunov-Krasovskii functional for one that varies.
    witness : WorstCase or None
        A constant delay at which the system is not stable.
    """

    rate: float
    certificate: tuple[Cell, ...] | Functional | None = None
    witness: WorstCase | None = None
    _order: int = 1

    @property
    def worst_case(self) -> float | None:
        """The constant delay at which the system is not stable, if one was found."""
        return None if self.witness is None else float(self.witness.values[0] or 0.0)  # type: ignore[arg-type]

    @property
    def frequency(self) -> float:
        """The frequency in rad/s at which it then oscillates; NaN without one."""
        return np.nan if self.witness is None else self.witness.frequency

    def _is_safe(self, low: float, high: float) -> Claim:
        assert self.certificate is not None
        if isinstance(self.certificate, Functional):
            return DecaysUnderDelay(self.system.A, self.system.B, low, high, self.rate, self.certificate)
        if self.rate:
            return Consistent("bands are only for a constant delay", False)
        element = ANY_DELAY if high == np.inf else Delay(name="h", low=low, high=high)
        return StaysRobust(StateDelay.of(self.system, element, self._order), self.certificate)

    def _fails(self, low: float, high: float) -> Claim:
        assert self.witness is not None
        element = Delay(name="h", low=low, high=high or 1.0)
        return MemberFails(StateDelay.of(self.system, element), self.witness, scale=float(high > 0))

    def _has_only(self, *, certificate: bool, witness: bool) -> list[Claim]:
        (system,) = self.vertices
        fits = system.B.shape == system.A.shape and system.nstates and not (system.noutputs or system.dt)
        unused = ["P", *["certificate"] * (not certificate), *["witness"] * (not witness)]
        return [*self._without(*unused), Consistent("A, Ad and the rate fit the question", fits and self.rate >= 0)]

    def _lines(self) -> list[str]:
        size = f"{counted(self.system.nstates, 'state')}, a {'varying' if self.rate else 'constant'} delay"
        if self.worst_case is None:
            return [*self._headline(), size + rate_words(self.rate)]
        failure = f"not stable at a constant delay of about {self.worst_case:.6g}, at {self.frequency:.6g} rad/s"
        return [*self._headline(), failure, size + rate_words(self.rate)]

    @numerical
    def _simulated(self, proven: list[tuple[float, float]], ax: Axes | None) -> Axes:
        from ...plot import plot_delayed

        return plot_delayed(self.system.A, self.system.B, proven, self.rate, self.worst_case, ax=ax)


@saveable
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DelayMarginResult(AboutDelay, Bracket):
    """The result of `delay_margin`. ``float()`` is the lower end, up to which every delay is safe."""

    _quantity = "Delay margin"

    def __float__(self) -> float:
        return float(self.lower)

    def _claims_of_lower(self) -> list[Claim]:
        return [self._is_safe(0.0, self.lower)]

    def _claims_of_upper(self) -> list[Claim]:
        return [self._fails(0.0, self.upper)]

    def _claims(self) -> list[Claim]:
        parts = self._has_only(certificate=self.lower > 0, witness=self.upper != np.inf)
        return [*super()._claims(), *parts, Consistent("the margin is not negative", self.lower >= 0)]

    @property
    def _is_decided(self) -> bool:
        return self.lower > 0 or self.upper == 0

    def plot(self, ax: Axes | None = None) -> Axes:
        """Simulate the system at half the proven delay, at all of it, and at the delay that fails."""
        longest = self.lower if self.lower < np.inf else 10 / np.abs(np.linalg.eigvals(self.system.A)).min()
        return self._simulated([(0.0, longest / 2), (0.0, longest)] if longest else [], ax)


@saveable
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DelayStabilityResult(AboutDelay, Verdict):
    """The result of `delay_stability`.

    Attributes
    ----------
    delays : tuple of float
        The shortest and the longest delay.
    """

    delays: tuple[float, float]

    @property
    def _question(self) -> str:  # type: ignore[override]
        return "Stable at every delay from {} to {}".format(*map(exactly, self.delays))

    def _claims_of_yes(self) -> list[Claim]:
        return [self._is_safe(*self.delays)]

    def _claims_of_no(self) -> list[Claim]:
        return [self._fails(*self.delays)]

    def _claims(self) -> list[Claim]:
        parts = self._has_only(certificate=self.holds is True, witness=self.holds is False)
        is_range = 0 <= self.delays[0] <= self.delays[1] < np.inf
        return [*super()._claims(), *parts, Consistent("the delays are in order", is_range)]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Simulate the system in the middle and at the end of the range, or at the delay that fails."""
        low, high = self.delays
        return self._simulated([] if self.holds is False else [(low, (low + high) / 2), (low, high)], ax)
