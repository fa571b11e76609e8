"""An uncertain model, under a controller or not, and its members."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ...numerics.arrays import Array
from ...numerics.wording import counted, time_base
from ...proof import Enclosure
from ...proof.rational import as_integers, fraction_free_solve, rational
from ...proof.roots import LARGEST_EXACT_SIZE
from ...systems.enclosed import Enclosed, closed_loop
from ...systems.system import System
from ...uncertain.elements import Element
from ...uncertain.lft import LFT
from ..base import require
from ..plants import OutputLoops, Plants, Polytope, require_alike
from .response import StableResponse

ASSUMED = "its matrices are taken as stored, after any rounding in the arithmetic that built them"


@dataclass(frozen=True, eq=False)
class Loop(Plants):
    """The system of a model, with the channels of its elements open, and its last ones closed by any `controller`."""

    lft: LFT
    controller: System | None = None

    @cached_property
    def _plants(self) -> Plants:
        plant = Polytope((self.lft.system,))
        return plant if self.controller is None else OutputLoops(plant, (self.controller,))

    @property
    def count(self) -> int:
        return 1

    @property
    def dt(self) -> float:
        return self.lft.system.dt

    def words(self) -> str:
        control = "" if self.controller is None else f" under its controller of order {self.controller.nstates}"
        elements = "; ".join(element.words() for element in self.lft.elements) or "no uncertainty"
        size = f"{counted(self.lft.system.nstates, 'state')}, {time_base(self.dt)}"
        return f"the model{control} ({size}; {elements})"

    def validate(self) -> None:
        self._plants.validate()
        are_elements = all(isinstance(element, Element) for element in self.lft.elements)
        require(are_elements and self.lft.is_well_formed, "the elements are well formed, and fit the channels")
        require(min(self.open_sizes) >= 0, "the controller leaves the elements' channels open")

    def vertex(self, k: int, precise: bool) -> Enclosed:
        return self._plants.vertex(0, precise)

    @property
    def open_sizes(self) -> tuple[int, int]:
        """The numbers of outputs and inputs that belong to no element."""
        _, inputs, outputs = self.sizes
        return outputs - self.lft.inner_outputs, inputs - self.lft.inner_inputs

    @cached_property
    def response(self) -> StableResponse | None:
        """The response, or None if the nominal system is not proven stable."""
        with np.errstate(all="ignore"):
            return StableResponse.of(lambda precise: self.vertex(0, precise))

    def plain(self) -> LFT:
        """Return the model with its controller inside, in floating point."""
        return self.lft if self.controller is None else replace(self.lft, system=self.rounded()[0])


@dataclass(frozen=True, eq=False)
class Member(Plants):
    """The system that a loop becomes when each element has a value: a number, a system, or None for its nominal."""

    loop: Loop
    values: Sequence[Any]

    @property
    def count(self) -> int:
        return 1

    @property
    def dt(self) -> float:
        return self.loop.dt

    def words(self) -> str:
        return "that member"

    def validate(self) -> None:
        self.loop.validate()
        require(len(self.values) == len(self.loop.lft.elements), "each element has a value")
        for element, value in zip(self.loop.lft.elements, self.values, strict=True):
            if isinstance(value, System):
                require_alike([value], "each value")
                require(value.dt == self.dt and value.D.shape == element.shape, "each value fits its element")
            elif value is not None:
                require(isinstance(value, float) and np.isfinite(value), "each value is a number or a system")
                require(element.shape == (1, 1), "each value fits its element")

    def deviation(self, k: int, precise: bool) -> Enclosed:
        """Enclose the value of an element, less its nominal."""
        element, value = self.loop.lft.elements[k], self.values[k]
        if not isinstance(value, System):
            gain = np.full(element.shape, element.nominal if value is None else value)
            value = System(np.zeros((0, 0)), np.zeros((0, gain.shape[1])), np.zeros((len(gain), 0)), gain, self.dt)
        system = Enclosed.of(value, precise)
        return system._replace(D=system.D - np.full(element.shape, element.nominal)) if element.nominal else system

    def exact_state_matrix(self, k: int) -> Array | None:
        lft = self.loop.lft
        is_nominal = all(value is None for value in self.values)
        if self.loop.controller is None and is_nominal:
            return lft.system.A
        if any(isinstance(value, System) and value.nstates for value in self.values):
            return None
        if self.loop.controller is not None and self.loop.controller.nstates:
            return None
        if max(lft.system.nstates, *lft.system.D.shape) > LARGEST_EXACT_SIZE:
            return None
        gain = rational(np.zeros(lft.system.D.T.shape))
        for (element, repeats, inputs, outputs), value in zip(lft.channels, self.values, strict=True):
            if value is not None:
                own = rational(value.D if isinstance(value, System) else [[value]]) - Fraction(element.nominal)
                gain[inputs, outputs] = np.kron(np.eye(repeats, dtype=int), own)
        if (K := self.loop.controller) is not None:
            gain[len(gain) - K.noutputs :, gain.shape[1] - K.ninputs :] = rational(K.D)
        A, B, C, D = map(rational, lft.system)
        integers, _ = as_integers(np.hstack([np.eye(len(D), dtype=int) - D @ gain, C]))
        determinant, signals = fraction_free_solve(integers[:, : len(D)], integers[:, len(D) :])
        return A + B @ gain @ signals * Fraction(1, determinant) if determinant else None

    def vertex(self, k: int, precise: bool) -> Enclosed:
        lft, (A, B, C, D, is_discrete) = self.loop.lft, self.loop.vertex(0, precise)
        if not lft.elements:
            return Enclosed(A, B, C, D, is_discrete)
        copies = [self.deviation(j, precise) for j, repeats in enumerate(lft.repeats) for _ in range(repeats)]
        a, b, c, d = (_diagonal([copy[part] for copy in copies]) for part in range(4))
        inputs = np.roll(np.arange(B.shape[1]), -lft.inner_inputs)
        outputs = np.roll(np.arange(C.shape[0]), -lft.inner_outputs)
        plant = Enclosed(A, B[:, inputs], C[outputs], D[outputs][:, inputs], is_discrete)
        return closed_loop(plant, Enclosed(a, b, c, d, is_discrete))


def _diagonal(parts: Sequence[Any]) -> Enclosure:
    low = block_diag(*(part._tail() for part in parts)) if parts[0].precise else None
    return Enclosure(block_diag(*(part.mid for part in parts)), block_diag(*(part.radius for part in parts)), low)
