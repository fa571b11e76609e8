"""The kinds of uncertain element. In a model, each maps its channel z to ``w = (value - nominal) z``.

All that the arithmetic of models knows about a kind is what `Element` declares.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..codec.registry import saveable
from ..numerics.arguments import as_array
from ..numerics.arrays import Array
from ..numerics.wording import exactly
from ..systems.inputs import as_system, is_system_object
from ..systems.system import System

# Sampled dynamics have their corner frequencies up to this factor beyond the model's poles.
_BEYOND_POLES = 3.0


def as_number(value: Any, name: str) -> float:
    number = as_array(value, name)
    if number.size != 1:
        raise ValueError(f"{name} must be one number, got shape {number.shape}")
    return float(number.item())


def _static(D: Array) -> System:
    return System(np.zeros((0, 0)), np.zeros((0, D.shape[1])), np.zeros((len(D), 0)), D)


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

    @property
    def is_linear(self) -> bool:
        """Whether it commutes with sums and constants. If not, only copies with identical inputs are merged."""
        return False

    @property
    def is_time_invariant(self) -> bool:
        """Whether it commutes with shifts in time; a linear one then commutes with states and with others like it."""
        return False

    @property
    def is_memoryless(self) -> bool:
        """Whether its output depends on the present input alone; linear ones of this kind commute with each other."""
        return False

    def words(self) -> str:
        raise NotImplementedError

    def deviation(self, value: Any, name: str) -> System:
        """Return ``value - nominal`` for a user's value, which errors call `name`. It may lie outside the range."""
        raise NotImplementedError

    def sample(self, random: np.random.Generator, dt: float, band: tuple[float, float]) -> Any:
        """Return a random value, for a model whose poles lie in this `band` of frequencies."""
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

    @property
    def is_linear(self) -> bool:
        return True

    @property
    def is_time_invariant(self) -> bool:
        return not self.rate

    @property
    def is_memoryless(self) -> bool:
        return True

    def deviation(self, value: Any, name: str) -> System:
        return _static(np.array([[as_number(value, name) - self.nominal]]))

    def sample(self, random: np.random.Generator, dt: float, band: tuple[float, float]) -> float:
        return float(random.uniform(self.low, self.high))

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

    @property
    def is_linear(self) -> bool:
        return True

    @property
    def is_time_invariant(self) -> bool:
        return True

    def deviation(self, value: Any, name: str) -> System:
        """A number stands for that multiple of the identity."""
        if is_system_object(value) or isinstance(value, tuple):
            system = as_system(value, name=name)
        elif (gain := as_array(value, name, allow_complex=True)).dtype.kind == "c":
            raise ValueError(
                f"{name} is complex, but members are real: pass a system that has this value at a frequency"
            )
        else:
            system = _static(np.atleast_2d(gain) if gain.ndim else gain * np.eye(*self.shape))
        if system.D.shape != self.shape:
            raise ValueError(f"{name} must have shape {self.shape}, outputs by inputs; got shape {system.D.shape}")
        return replace(system, D=system.D - self.nominal)

    def sample(self, random: np.random.Generator, dt: float, band: tuple[float, float]) -> System:
        """Between random rotations, each channel is ``a + b allpass`` with ``|a| + |b|`` within the bound."""
        count = min(self.shape)
        left, right = (np.linalg.qr(random.standard_normal((size, count)))[0] for size in self.shape)
        slow, fast = self.bound * np.sin(random.uniform(-np.pi / 2, np.pi / 2, (2, count)))
        a, b = (slow + fast) / 2, (slow - fast) / 2
        corners = np.exp(random.uniform(np.log(band[0] / _BEYOND_POLES), np.log(band[1] * _BEYOND_POLES), count))
        if dt:
            poles = np.exp(-corners * dt)
            residues, direct = 1 - poles**2, -poles
        else:
            poles, residues, direct = -corners, 2 * corners, -np.ones(count)
        D = left * (a + b * direct) @ right.T + self.nominal
        return System(np.diag(poles), np.sqrt(residues)[:, None] * right.T, left * b * np.sqrt(residues), D, dt)

    def words(self) -> str:
        if self.nominal:
            return f"{self.name!r} within {exactly(self.bound)} of {exactly(self.nominal)}"
        return f"{self.name!r}, {self.rows} x {self.columns} dynamics of norm at most {exactly(self.bound)}"
