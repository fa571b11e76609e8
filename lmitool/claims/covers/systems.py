"""A weight covers a system, or every member of a model, at every frequency."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ...numerics.wording import counted, time_base
from ...proof.polynomials import has_root_on_axis, mirrored, plus, times, times_identity
from ...proof.positivity import doubtful_frequency
from ...proof.transfer_matrix import TransferMatrix
from ...systems.system import System
from ...uncertain.arithmetic import inverted, repeated
from ...uncertain.lft import LFT
from ...uncertain.network import Network, of_lft, product, to_lft
from ..base import Claim, Proviso, require
from ..robust.bands import Cell, StaysRobust
from ..robust.loops import Loop
from ..robust.response import StableResponse, response_on_axis
from .copies import has_loop_through_delay
from .errors import FORMS, PlantError, is_proper, scalar_weight, unstable_poles

# The shortest value of a delay has a Padé approximation of this order, and the arcs hold the rest.
_PADE_ORDER = 12


@dataclass(frozen=True, eq=False)
class Covers(Claim):
    """A plant has the form of its `error`, with ``|E| < |W|`` along the axis, and the nominal number of unstable poles.

    For a system, ``|W|^2 I - E*E`` is cleared of its denominators, and that polynomial is proven definite. For a model,
    the `cells` prove that ``E / W`` has a gain below 1 for every member, and that the loop through the elements is
    singular at no frequency. So no pole crosses the axis, and each member has as many unstable ones as the state
    matrix of the model. A delay that is never zero must lie on no loop, since the cells do not join it to zero.
    """

    error: PlantError
    weight: LFT
    cells: Sequence[Cell] = ()

    def statement(self) -> str:
        plant = self.error.plant
        subject = f"the system ({counted(plant.system.nstates, 'state')}, {time_base(plant.system.dt)})"
        if plant.elements:
            subject = f"every member of {Loop(plant).words()}"
        return (
            f"{subject} is {FORMS[self.error.kind]} with |E| below the stable, minimum-phase weight at every "
            "frequency, and has as many poles beyond and on the stability boundary as the nominal system"
        )

    def _prove(self) -> Proviso | None:
        error = self.error
        error.validate()
        require(self.weight.system.dt == error.plant.system.dt, "the weight has the plant's time base")
        W, E = scalar_weight(self.weight), error.matrix
        require(unstable_poles(error.plant) == unstable_poles(error.nominal), "the numbers of poles agree")
        require(
            E is not None and is_proper(E) and not has_root_on_axis(E.denominator), "the error exists, and is bounded"
        )
        assert E is not None
        if not error.plant.elements:
            require(not self.cells and doubt(E, W) is None, "the weight is above the error")
            return None
        require(not has_loop_through_delay(E, error.plant), "a delay that is never zero lies on no loop")
        return StaysRobust(error_loop(error, self.weight), self.cells, gain=1.0)._prove()


def doubt(E: TransferMatrix, W: TransferMatrix) -> float | None:
    """Return a frequency at which ``|E| < |W|`` could not be proven, if there is one. E must be proper."""
    bound, N = times(W.numerator[:, 0, 0], E.denominator), times(W.denominator, E.numerator)
    if N.shape[1] < N.shape[2]:
        N = mirrored(N)
    squared = times_identity(times(mirrored(bound), bound), N.shape[2])
    H = plus(squared, -times(mirrored(N), N))
    return doubtful_frequency(H) if len(H) == len(squared) else float("inf")


@dataclass(frozen=True, eq=False)
class AxisLoop(Loop):
    """A loop that need not be stable. What `StaysRobust` proves of it holds along the axis alone."""

    @cached_property
    def response(self) -> StableResponse | None:
        return response_on_axis(self.with_shortest_delays)


def error_loop(error: PlantError, weight: LFT | None) -> AxisLoop:
    """Realize the error of a model, divided by any weight."""
    plant, E = error.plant, error.matrix
    assert E is not None
    matrix, states = E.realization(plant.system.is_discrete)
    copies = tuple(own.element for own in plant.channels for _ in range(own.repeats))
    network = Network(matrix, (None,) * states + copies, plant.system.dt, plant.elements)
    if weight is not None:
        network = product(repeated(inverted(of_lft(weight)), network.shape[0]), network)
    return AxisLoop(to_lft(network), order=_PADE_ORDER)


def as_lft(system: System) -> LFT:
    return LFT(system, (), ())
