"""The kinds of uncertain element. In a model, each maps its channel z to ``w = (value - nominal) z``."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..codec.registry import saveable
from ..numerics.wording import exactly


@dataclass(frozen=True, kw_only=True)
class Element:
    """One uncertainty, known by its name."""

    name: str
    nominal: float = 0.0

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of its outputs and inputs."""
        return 1, 1

    @property
    def is_well_formed(self) -> bool:
        raise NotImplementedError

    def words(self) -> str:
        raise NotImplementedError


@saveable
@dataclass(frozen=True, kw_only=True)
class RealParameter(Element):
    """A real number in ``[low, high]``, which changes by at most `rate` per unit of time."""

    low: float
    high: float
    rate: float = 0.0

    @property
    def is_well_formed(self) -> bool:
        is_ordered = self.low <= self.nominal <= self.high and self.low < self.high
        return is_ordered and math.isfinite(self.high - self.low) and self.rate >= 0

    def words(self) -> str:
        change = "" if not self.rate else f", at a rate up to {exactly(self.rate)}"
        return f"{self.name!r} in [{exactly(self.low)}, {exactly(self.high)}] around {exactly(self.nominal)}{change}"


@saveable
@dataclass(frozen=True, kw_only=True)
class Dynamics(Element):
    """A stable, time-invariant system whose H-infinity norm is at most `bound`, once `nominal` is taken off.

    A complex parameter is held as one too: at each frequency, the two range over the same disk. Only it has a
    `nominal` other than zero.
    """

    rows: int = 1
    columns: int = 1
    bound: float = 1.0

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def is_well_formed(self) -> bool:
        is_centred = math.isfinite(self.nominal) and (not self.nominal or self.shape == (1, 1))
        return min(self.shape) > 0 and 0 < self.bound < math.inf and is_centred

    def words(self) -> str:
        if self.nominal:
            return f"{self.name!r} within {exactly(self.bound)} of {exactly(self.nominal)}"
        return f"{self.name!r}, {self.rows} x {self.columns} dynamics of norm at most {exactly(self.bound)}"
