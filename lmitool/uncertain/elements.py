"""The kinds of uncertain element. In a model, each maps its channel z to ``w = (value - nominal) z``.

All that the arithmetic of models knows about a kind is what `Element` declares.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..codec.registry import saveable
from ..numerics.arguments import as_array
from ..numerics.wording import exactly
from ..systems.inputs import as_system, is_system_object
from ..systems.system import System, static
from .delays import finite_delay

# Sampled dynamics have their corner frequencies up to this factor beyond the model's poles.
_BEYOND_POLES = 3.0
# The order of the Padé approximation that stands for a delay in a member.
PADE_ORDER = 10


def as_number(value: Any, name: str) -> float:
    number = as_array(value, name)
    if number.size != 1:
        raise ValueError(f"{name} must be one number, got shape {number.shape}")
    return float(number.item())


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

    @property
    def resting(self) -> Any:
        """The value that it has where none is given, if that deviates from `nominal`."""
        return None

    def as_system(self, value: Any, name: str, dt: float) -> System:
        """Return a user's value, which errors call `name`, as a system. It may lie outside the range."""
        raise NotImplementedError

    def sample(self, random: np.random.Generator, dt: float, band: tuple[float, float]) -> Any:
        """Return a random value, for a model whose poles lie in this `band` of frequencies."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Ranged(Element):
    """An element with a range ``[low, high]``. Unless it is a delay, the range is that of a gain."""

    low: float
    high: float

    @property
    def origin(self) -> float:
        """The point about which a margin stretches the range."""
        return self.nominal

    @property
    def is_well_formed(self) -> bool:
        is_ordered = self.low <= self.nominal <= self.high and self.low < self.high
        return is_ordered and math.isfinite(self.high - self.low)

    @property
    def is_memoryless(self) -> bool:
        return True

    def as_system(self, value: Any, name: str, dt: float) -> System:
        return static(np.array([[as_number(value, name)]]))

    def sample(self, random: np.random.Generator, dt: float, band: tuple[float, float]) -> float:
        return float(random.uniform(self.low, self.high))

    def _range_words(self) -> str:
        return f"[{exactly(self.low)}, {exactly(self.high)}]"


@saveable
@dataclass(frozen=True, kw_only=True)
class RealParameter(Ranged):
    """A real number in ``[low, high]``, which changes by at most `rate` per unit of time."""

    rate: float = 0.0

    @property
    def is_well_formed(self) -> bool:
        return super().is_well_formed and self.rate >= 0

    @property
    def is_linear(self) -> bool:
        return True

    @property
    def is_time_invariant(self) -> bool:
        return not self.rate

    def words(self) -> str:
        return f"{self.name!r} in {self._range_words()} around {exactly(self.nominal)}{rate_words(self.rate)}"


@saveable
@dataclass(frozen=True, kw_only=True)
class Delay(Ranged):
    """A delay in ``[low, high]``, whose derivative is at most `rate` in size. Its `nominal` is the gain 1.

    In discrete time it counts whole samples, and with a positive rate it may change freely.
    """

    nominal: float = 1.0
    rate: float = 0.0

    @property
    def origin(self) -> float:
        return self.low

    @property
    def resting(self) -> float | None:
        return self.low or None

    @property
    def is_well_formed(self) -> bool:
        return 0 <= self.low <= self.high < math.inf and self.high > 0 and self.rate >= 0 and self.nominal == 1

    def fits(self, dt: float) -> bool:
        return not dt or (self.low % 1 == 0 and self.high % 1 == 0)

    @property
    def is_linear(self) -> bool:
        return True

    @property
    def is_time_invariant(self) -> bool:
        return not self.rate

    @property
    def is_memoryless(self) -> bool:
        return False

    def as_system(self, value: Any, name: str, dt: float) -> System:
        delay = as_number(value, name)
        if delay < 0 or (dt and delay % 1):
            raise ValueError(f"{name} must be {'a whole number of samples, ' * bool(dt)}0 or more; got {delay}")
        return finite_delay(delay, dt, PADE_ORDER)

    def sample(self, random: np.random.Generator, dt: float, band: tuple[float, float]) -> float:
        return float(random.integers(int(self.low), int(self.high) + 1)) if dt else super().sample(random, dt, band)

    def words(self) -> str:
        return f"{self.name!r}, a delay in {self._range_words()}{rate_words(self.rate)}"


@saveable
@dataclass(frozen=True, kw_only=True)
class Nonlinearity(Ranged):
    """A continuous function f with ``f(0) = 0``, and ``f(z) / z`` or, if `bounds_slope`, its slope in ``[low, high]``.

    With a positive `level` it is one function: the saturation if `nominal` is 1, and the dead zone if that is 0.
    """

    bounds_slope: bool = False
    is_odd: bool = False
    is_varying: bool = False
    level: float = 0.0

    @property
    def is_well_formed(self) -> bool:
        is_unit = (self.low, self.high) == (0, 1) and self.nominal in (0, 1) and not self.is_varying
        return super().is_well_formed and (self.level == 0 or (0 < self.level < math.inf and is_unit))

    @property
    def is_time_invariant(self) -> bool:
        return not self.is_varying

    def sample(self, random: np.random.Generator, dt: float, band: tuple[float, float]) -> float:
        """Return a linear member; a saturation or a dead zone has one only for small signals."""
        return self.nominal if self.level else super().sample(random, dt, band)

    def words(self) -> str:
        if self.level:
            return f"{self.name!r}, a {'saturation' if self.nominal else 'dead zone'} at {exactly(self.level)}"
        kind = f"{'an odd' if self.is_odd else 'a'}{' time-varying' * self.is_varying} nonlinearity"
        bound = "with slope in" if self.bounds_slope else "in the sector"
        return f"{self.name!r}, {kind} {bound} {self._range_words()} around {exactly(self.nominal)}"


def rate_words(rate: float) -> str:
    return "" if not rate else ", at any rate" if rate == math.inf else f", at a rate up to {exactly(rate)}"


@dataclass(frozen=True, kw_only=True)
class Slot(Element):
    """The place of a block that is still to be tuned. It has no members, so nothing can be proven with one."""

    rows: int = 1
    columns: int = 1
    is_number: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def is_well_formed(self) -> bool:
        return False

    @property
    def is_linear(self) -> bool:
        return True

    @property
    def is_time_invariant(self) -> bool:
        return True

    @property
    def is_memoryless(self) -> bool:
        return self.is_number

    def words(self) -> str:
        return f"{self.name!r}, a tunable block"

    def as_system(self, value: Any, name: str, dt: float) -> System:
        if self.is_number:
            return static(np.array([[as_number(value, name)]]))
        return Dynamics(name=self.name, rows=self.rows, columns=self.columns).as_system(value, name, dt)

    def sample(self, random: np.random.Generator, dt: float, band: tuple[float, float]) -> Any:
        raise ValueError(untuned_words(self))


def require_tuned(elements: Iterable[Element]) -> None:
    for element in elements:
        if isinstance(element, Slot):
            raise ValueError(untuned_words(element))


def untuned_words(slot: Element) -> str:
    return f"the model has {slot.words()}; tune it, and then pass model.fix(design.values)"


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

    def as_system(self, value: Any, name: str, dt: float) -> System:
        """A number stands for that multiple of the identity."""
        if is_system_object(value) or isinstance(value, tuple):
            system = as_system(value, name=name)
        elif (gain := as_array(value, name, allow_complex=True)).dtype.kind == "c":
            raise ValueError(
                f"{name} is complex, but members are real: pass a system that has this value at a frequency"
            )
        else:
            system = static(np.atleast_2d(gain) if gain.ndim else gain * np.eye(*self.shape))
        if system.D.shape != self.shape:
            raise ValueError(f"{name} must have shape {self.shape}, outputs by inputs; got shape {system.D.shape}")
        return system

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
