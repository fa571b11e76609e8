"""Dissipation inequalities on a set of systems.

The theorem behind them all: let ``V = x'Px`` with ``P > 0``, and at each vertex let::

    change of V < supply(y, u) - decay V        for all [x; u] other than zero

The change of V is affine in (A, B) or, in discrete time, convex. So if the supply is concave in y, or C and D do not
vary, the inequality holds for every member of the set, however it moves with time. Each claim is what follows for
one kind of supply.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..numerics.arrays import Array
from ..numerics.wording import exactly, rounded
from ..proof import Enclosure, prove_positive_definite
from ..proof.rational import is_semidefinite
from ..systems.enclosed import Plant, enclosed, signal_maps, supply_form
from .base import Claim, require, require_array
from .inequalities import (
    decay_shift,
    proves_decrease,
    proves_dissipation,
    proves_gain,
    require_at_vertices,
    require_storage,
)
from .plants import Plants


@dataclass(frozen=True, eq=False)
class Decays(Claim):
    """Free motion decays like ``exp(-rate t)`` or faster, and keeps the level sets of x'Px if ``rate >= 0``.

    With no supply: ``A'P + PA + 2 rate P < 0``, or ``A'PA - exp(-2 rate dt) P < 0``.
    """

    plants: Plants
    P: Array | None
    rate: float = 0.0
    subject: str = ""

    def statement(self) -> str:
        subject = self.subject or self.plants.words()
        if not self.rate:
            return f"{subject} is asymptotically stable, with x'Px as a Lyapunov function"
        return f"the states of {subject} decay at a rate above {rounded(self.rate, False)}"

    def _prove(self) -> None:
        P, shift = require_storage(self.plants, self.P), decay_shift(self.rate, self.plants.dt)
        require(np.isfinite(shift), "the rate is finite")
        require_at_vertices(self.plants, "the Lyapunov inequality", partial(proves_decrease, P=P, shift=shift))


@dataclass(frozen=True, eq=False)
class GainBelow(Claim):
    """The set is stable and its L2 gain is below `bound`: the supply is ``bound^2 |u|^2 - |y|^2``."""

    plants: Plants
    P: Array | None
    bound: float

    def statement(self) -> str:
        norm = "an H-infinity norm" if self.plants.count == 1 else "an L2 gain"
        return f"{self.plants.words()} is stable, with {norm} below {rounded(self.bound, True)}"

    def _prove(self) -> None:
        P = require_storage(self.plants, self.P)
        require(0 < self.bound < np.inf, "the bound is positive and finite")
        require_at_vertices(self.plants, "the bounded-real inequality", partial(proves_gain, P=P, gamma=self.bound))


@dataclass(frozen=True, eq=False)
class Reaches(Claim):
    """From the origin, no input of size `bound` drives x'Px above 1.

    For ``alpha > 0`` the size is the peak, the decay is alpha and the supply is ``alpha |u|^2 / bound^2``; in discrete
    time that needs ``alpha <= 1``. For ``alpha = 0`` it is the root of the energy, with the supply ``|u|^2 / bound^2``.
    """

    plants: Plants
    P: Array | None
    alpha: float
    bound: float = 1.0

    def statement(self) -> str:
        size = "peak" if self.alpha else "L2 norm"
        return f"no input of {size} up to {exactly(self.bound)} drives {self.plants.words()} out of x'Px <= 1"

    def _prove(self) -> None:
        P = require_storage(self.plants, self.P)
        require(0 < self.bound < np.inf, "the bound is positive and finite")
        require(self.alpha >= 0 and (self.alpha <= 1 or not self.plants.dt), "the multiplier is in its range")
        weight = (self.alpha or 1.0) / self.bound / self.bound * (1 - 1e-15)
        proves = partial(proves_dissipation, P=P, supply=lambda _, u: u.T @ u * weight, decay=self.alpha)
        require_at_vertices(self.plants, "the dissipation inequality", proves)


@dataclass(frozen=True, eq=False)
class PeakGainBelow(Claim):
    """Under inputs of peak 1, the peak of the output is below `bound`.

    The state stays in ``x'Px <= 1`` by `Reaches`, ``|y|^2 < a x'Px + b |u|^2`` for the `weights` ``a, b >= 0``, and
    ``a + b <= bound^2``.
    """

    plants: Plants
    P: Array | None
    alpha: float
    weights: tuple[float, float]
    bound: float

    def statement(self) -> str:
        return f"{self.plants.words()} has a peak-to-peak gain below {rounded(self.bound, True)}"

    def _prove(self) -> None:
        a, b = self.weights
        require(self.alpha > 0, "the multiplier is positive")
        Reaches(self.plants, self.P, self.alpha)._prove()
        require(a >= 0 and b >= 0 and np.sqrt(a + b) * (1 + 1e-15) <= self.bound, "the weights add up to the bound")

        def room(plant: Plant, precise: bool) -> Enclosure:
            y, u = signal_maps(enclosed(plant, precise))
            return Enclosure.of(np.pad(np.asarray(self.P), (0, u.shape[0])), precise) * a + u.T @ u * b - y.T @ y

        require_at_vertices(self.plants, "the output's bound", lambda v: prove_positive_definite(partial(room, v)))


@dataclass(frozen=True, eq=False)
class Dissipates(Claim):
    """x'Px is a storage function for ``[y; u]' supply [y; u]``, strictly."""

    plants: Plants
    P: Array | None
    supply: Array

    def statement(self) -> str:
        return f"{self.plants.words()} is strictly dissipative for the given supply rate"

    def _prove(self) -> None:
        P = require_storage(self.plants, self.P)
        outputs = self.plants.sizes[2]
        require_supply(self.plants, self.supply)
        is_concave = self.plants.shares_outputs() or is_semidefinite(-self.supply[:outputs, :outputs])
        require(is_concave, "the supply is concave in y, or C and D do not vary")
        proves = partial(proves_dissipation, P=P, supply=partial(supply_form, self.supply))
        require_at_vertices(self.plants, "the dissipation inequality", proves)


def require_supply(plants: Plants, supply: Array) -> None:
    size = sum(plants.sizes[1:])
    require(np.array_equal(require_array(supply, (size, size), "the supply"), supply.T), "the supply is symmetric")
