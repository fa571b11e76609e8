"""An uncertain model, under a controller or not, and its members."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse.csgraph import connected_components

from ...numerics.arrays import Array
from ...numerics.wording import counted, time_base
from ...proof import Enclosure
from ...proof.exact_matrix import ExactMatrix
from ...proof.rational import as_integers, enclose, fraction_free_solve, rational
from ...proof.roots import LARGEST_EXACT_SIZE
from ...systems.enclosed import Enclosed, closed_loop
from ...systems.system import System, static
from ...uncertain.delays import HIGHEST_ORDER, finite_delay, unit_pade
from ...uncertain.elements import Delay, Element
from ...uncertain.lft import LFT
from ..base import require
from ..plants import OutputLoops, Plants, Polytope, require_alike
from .response import StableResponse


@dataclass(frozen=True, eq=False)
class Loop(Plants):
    """The system of a model, with the channels of its elements open, and its last ones closed by any `controller`.

    In its `response`, the shortest value of each constant delay is in place: as a Padé approximation of this `order`,
    in continuous time. A loop that `is_in_doubt` has no response, so that nothing is proven safe.
    """

    lft: LFT
    controller: System | None = None
    order: int = 1
    is_in_doubt: bool = False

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
        require(isinstance(self.order, int) and 1 <= self.order <= HIGHEST_ORDER, "the Padé order is moderate")

    def vertex(self, k: int, precise: bool) -> Enclosed:
        plant = self.lft._enclosed(precise)
        return plant if self.controller is None else closed_loop(plant, Enclosed.of(self.controller, precise))

    @property
    def open_sizes(self) -> tuple[int, int]:
        """The numbers of outputs and inputs that belong to no element."""
        _, inputs, outputs = self.sizes
        return outputs - self.lft.inner_outputs, inputs - self.lft.inner_inputs

    @cached_property
    def response(self) -> StableResponse | None:
        """The response, or None if the nominal system is not proven stable."""
        with np.errstate(all="ignore"):
            return None if self.is_in_doubt else StableResponse.of(self.with_shortest_delays)

    def with_shortest_delays(self, precise: bool) -> Enclosed:
        """Pass each delay's signal through its finite part F first: ``z' = Fz``, and ``w = w' + (F - 1) z``."""
        system = self.vertex(0, precise)
        for element, _, inputs, outputs in self.lft.channels:
            if isinstance(element, Delay) and element.low:
                finite = _finite_delay(element.low, self.dt, self.order, precise)
                for w, z in zip(range(inputs.start, inputs.stop), range(outputs.start, outputs.stop), strict=True):
                    system = _behind(system, finite, w, z)
        return system


@dataclass(frozen=True, eq=False)
class Member(Plants):
    """The system that a loop becomes when each element has a value: a number, a system, or None for its nominal.

    A nonlinearity's value is a gain. With `open_delays` it has no finite state, and `delayed` takes over. In
    discrete time its delays are open only if it `has_long_shifts`, which would need too many states.
    """

    loop: Loop
    values: Sequence[Any]
    has_long_shifts: bool = False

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
            if isinstance(element, Delay):
                is_delay = isinstance(value, float) and value >= 0 and not (self.dt and value % 1)
                require(is_delay or (value is None and not element.low), "each delay is a time, or whole samples")

    @cached_property
    def open_delays(self) -> list[int]:
        """The numbers of the elements that are positive delays, and get no states."""
        if self.dt and not self.has_long_shifts:
            return []
        pairs = enumerate(zip(self.loop.lft.elements, self.values, strict=True))
        return [k for k, (element, value) in pairs if isinstance(element, Delay) and value]

    def deviation(self, k: int, precise: bool) -> Enclosed:
        """Enclose the value of an element, less its nominal."""
        element, value = self.loop.lft.elements[k], self.values[k]
        if isinstance(element, Delay):
            value = finite_delay(value or 0, self.dt, 1)
        if not isinstance(value, System):
            gain = np.full(element.shape, element.nominal if value is None else value)
            value = static(gain, self.dt)
        system = Enclosed.of(value, precise)
        return system._replace(D=system.D - np.full(element.shape, element.nominal)) if element.nominal else system

    def exact_state_matrix(self, k: int) -> Array | None:
        lft = self.loop.lft
        is_nominal = all(value is None for value in self.values)
        if self.loop.controller is None and is_nominal:
            return _exact_blocks(lft._matrix[: lft.system.nstates, : lft.system.nstates])
        if any(isinstance(value, System) and value.nstates for value in self.values):
            return None
        if any(isinstance(element, Delay) and value for element, value in zip(lft.elements, self.values, strict=True)):
            return None
        if self.loop.controller is not None and self.loop.controller.nstates:
            return None
        if max(lft.system.nstates, *lft.system.D.shape) > LARGEST_EXACT_SIZE or lft._matrix.radius.any():
            return None
        gain = rational(np.zeros(lft.system.D.T.shape))
        for (element, repeats, inputs, outputs), value in zip(lft.channels, self.values, strict=True):
            if value is not None and not isinstance(element, Delay):
                own = rational(value.D if isinstance(value, System) else [[value]]) - Fraction(element.nominal)
                gain[inputs, outputs] = np.kron(np.eye(repeats, dtype=int), own)
        if (K := self.loop.controller) is not None:
            gain[len(gain) - K.noutputs :, gain.shape[1] - K.ninputs :] = rational(K.D)
        M, n = lft._matrix.fractions(), lft.system.nstates
        A, B, C, D = M[:n, :n], M[:n, n:], M[n:, :n], M[n:, n:]
        integers, _ = as_integers(np.hstack([np.eye(len(D), dtype=int) - D @ gain, C]))
        determinant, signals = fraction_free_solve(integers[:, : len(D)], integers[:, len(D) :])
        return A + B @ gain @ signals * Fraction(1, determinant) if determinant else None

    def vertex(self, k: int, precise: bool) -> Enclosed:
        require(not self.open_delays, "the member has a finite state")
        return self.closed(precise)

    def closed(self, precise: bool) -> Enclosed:
        """Close the channels of all elements but the `open_delays`."""
        system, channels = self.loop.vertex(0, precise), list(self.loop.lft.channels)
        shut = [k for k in range(len(channels)) if k not in self.open_delays]
        if not shut:
            return system
        copies = [self.deviation(k, precise) for k in shut for _ in range(channels[k].repeats)]
        a, b, c, d = (_diagonal([copy[part] for copy in copies]) for part in range(4))
        w, z = (np.r_[tuple(channels[k][side] for k in shut)] for side in (2, 3))
        inputs, outputs = (
            np.append(np.delete(np.arange(n), own), own) for n, own in zip(self.loop.sizes[1:], (w, z), strict=True)
        )
        return closed_loop(_rearranged(system, outputs, inputs), Enclosed(a, b, c, d, system.is_discrete))


def _exact_blocks(A: ExactMatrix) -> Array:
    """Return the part of a state matrix that has its irreducible blocks without a radius, and so their eigenvalues."""
    labels = connected_components(A.pattern, connection="strong")[1]
    is_inexact = ((A.radius != 0) & (labels[:, None] == labels)).any(axis=1)
    states = np.flatnonzero(~np.isin(labels, labels[is_inexact]))
    return A[np.ix_(states, states)].fractions()


def _rearranged(system: Enclosed, outputs: Array, inputs: Array) -> Enclosed:
    A, B, C, D, is_discrete = system
    return Enclosed(A, B[:, inputs], C[outputs], D[outputs][:, inputs], is_discrete)


def _finite_delay(delay: float, dt: float, order: int, precise: bool) -> Enclosed:
    """Enclose a shift by whole samples, or the Padé approximation."""
    if dt:
        return Enclosed.of(finite_delay(delay, dt, order), precise)
    system, speed = Enclosed.of(unit_pade(order), precise), enclose(rational([[1 / Fraction(delay)]]))
    A, B = (M.rearranged(lambda part: part.reshape(-1, 1)) @ speed for M in system[:2])
    return system._replace(A=A.rearranged(lambda part: part.reshape(order, order)), B=B)


def _behind(system: Enclosed, F: Enclosed, w: int, z: int) -> Enclosed:
    """Put F behind one output, and add ``(F - 1)`` times that output to one input."""
    outputs, inputs = system.D.shape
    doubled = _rearranged(system, np.append(np.arange(outputs), z), np.append(np.arange(inputs), [w, w]))
    # The first new input drives w, and the second adds the same signal to z.
    kept, added = np.arange(inputs + 2) <= inputs, np.zeros(doubled.D.shape)
    added[z, -1] = 1
    plant = doubled._replace(B=doubled.B.masked(kept), D=doubled.D.masked(kept) + added)
    return closed_loop(plant, _rearranged(F._replace(D=F.D - np.ones((1, 1))), np.zeros(2, int), np.zeros(1, int)))


def _diagonal(parts: Sequence[Any]) -> Enclosure:
    low = block_diag(*(part._tail() for part in parts)) if parts[0].precise else None
    return Enclosure(block_diag(*(part.mid for part in parts)), block_diag(*(part.radius for part in parts)), low)
