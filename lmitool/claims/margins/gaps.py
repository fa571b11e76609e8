"""Bounds on Vinnicombe's nu-gap between two systems.

Their distance at a frequency is the sine of the largest angle between their graphs. With the factors R of the first
system and L of the second, it is the largest ``|inv(LL*)^(1/2) L R v| / |Rv|``. The nu-gap is the largest distance if
the winding condition holds, and 1 otherwise. So it is never below a distance.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...codec.registry import saveable
from ...numerics.arrays import Array
from ...numerics.frozen import Result
from ...numerics.wording import rounded
from ...proof import Enclosure, enclose_solution, prove_positive_definite
from ...proof.enclosure import rounded_up
from ...systems.enclosed import Enclosed
from ...systems.system import System
from ..base import Claim, require, require_array
from ..frequency import proven_responses, require_frequency
from ..plants import size_words
from ..robust.response import StableResponse, in_continuous_time
from ..robust.sweeping import Form, unproven_frequency
from .graphs import Graph, in_series


@saveable
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Splitting(Result):
    """A `basis` of about the two invariant subspaces of a matrix; the first `stable` columns span the stable one."""

    basis: Array
    stable: int

    def __repr__(self) -> str:
        return f"<a basis that shows {self.stable} of {len(self.basis)} eigenvalues to be stable>"


@dataclass(frozen=True, eq=False)
class GraphPair:
    """Two systems with their factors. The singular values of the second one's L are within `slack` of 1."""

    first: Graph
    second: Graph
    slack: float

    def words(self) -> str:
        return "the nu-gap between G1 ({}) and G2 ({})".format(*(size_words(own.lft.system) for own in self.graphs))

    @property
    def graphs(self) -> tuple[Graph, Graph]:
        return self.first, self.second

    def validate(self) -> None:
        for graph in self.graphs:
            graph.validate()
        first, second = (graph.lft.system for graph in self.graphs)
        require(first.D.shape == second.D.shape and first.dt == second.dt, "the systems have one shape and time base")

    @cached_property
    def is_normalized(self) -> bool:
        response, (outputs, inputs) = self.second.left_response, self.second.lft.system.D.shape
        if response is None or not 0 < self.slack < 0.5:
            return False
        sides = (np.diag([1.0] * (outputs + inputs) + [1 + sign * self.slack] * outputs) for sign in (1, -1))
        signs = np.diag([1.0] * (outputs + inputs) + [-1.0] * outputs)
        forms = (Form(side, sign * signs, side) for side, sign in zip(sides, (1, -1), strict=True))
        return all(unproven_frequency(response, form, 0.0, np.inf) is None for form in forms)

    @cached_property
    def errors(self) -> Enclosed:
        """The map from v to ``[LRv; Rv]``."""
        A, B, C, D, is_discrete = self.second.left
        passed = Enclosure.of(np.eye(D.shape[1]))
        C, D = Enclosure.block([[C], [Enclosure.of(np.zeros(B.shape[::-1]))]]), Enclosure.block([[D], [passed]])
        return in_series(self.first.right, Enclosed(A, B, C, D, is_discrete))

    @cached_property
    def response(self) -> StableResponse | None:
        return StableResponse.of(lambda _: self.errors)

    def doubt(self, bound: float) -> float | None:
        """Return a frequency of the `response` at which the distance could not be proven below a bound, if any."""
        assert self.response is not None
        outputs, inputs = self.first.lft.system.D.shape
        ratio = bound * (1 - self.slack) * (1 - 1e-15)
        side = np.diag([1.0] * outputs + [ratio] * (outputs + inputs) + [0.0] * inputs)[:-inputs]
        signs = np.diag([1.0] * outputs + [-1.0] * (outputs + inputs))
        return unproven_frequency(self.response, Form(side, signs, side), 0.0, np.inf)

    def reached(self, frequency: float, direction: Array) -> float:
        """Return a number that the distance at a frequency in rad/s provably reaches."""
        (A, B, C, D, _), plant = self.errors, self.first.lft.system
        system = System(A.mid, B.mid, C.mid, D.mid, plant.dt)
        require_frequency(system, frequency)
        require_array(direction, (plant.ninputs,), "the direction", may_be_complex=True)
        is_error, best = np.tile(np.arange(system.noutputs) < plant.noutputs, 2), 0.0
        for response in proven_responses(system, frequency, direction, exact=lambda _: self.errors):
            error, size = np.linalg.norm(response.smallest()[is_error]), np.linalg.norm(response.largest()[~is_error])
            if error > 1e-150 and 1e-150 < size < 1e150:
                best = max(best, float(error / rounded_up(size * (1 + self.slack), 4 * len(is_error) + 8)))
        return best

    @cached_property
    def zeros(self) -> Enclosure | None:
        """The matrix whose eigenvalues are the zeros of ``det R2(-s)' R1(s)``; None if one may be infinite."""
        first, second = (in_continuous_time(graph.right) for graph in self.graphs)
        if first is None or second is None:
            return None
        A, B, C, D, _ = in_series(first, Enclosed(-second.A.T, -second.C.T, second.B.T, second.D.T, False))
        solved = enclose_solution(D, Enclosure.block([[C, D]]))
        return None if solved is None else A - B @ solved[:, : len(A.mid)]

    def winding_number(self, splitting: Splitting) -> int:
        """Return that of ``det R2* R1``: its zeros in the right half-plane, less its poles there, which are R2*'s.

        If ``JZ + Z'J < 0`` for a diagonal J of signs, Z has a stable eigenvalue for each plus and an unstable one for
        each minus. In discrete time all this is after the map of the unit disk to the left half-plane.
        """
        require(self.zeros is not None, "the distance at the highest frequency is below 1")
        assert self.zeros is not None
        size, stable = len(self.zeros.mid), splitting.stable
        basis = Enclosure.of(require_array(splitting.basis, (size, size), "the basis"), True)
        require(isinstance(stable, int) and 0 <= stable <= size, "the number of stable zeros is one")
        if size:
            Z = enclose_solution(basis, self.zeros @ basis)
            require(Z is not None, "the basis is one")
            half = Z * np.where(np.arange(size) < stable, -1.0, 1.0)[:, None]
            require(prove_positive_definite(lambda _: half + half.T), "the basis separates the zeros")
        return len(self.first.system.A.mid) - stable


@dataclass(frozen=True, eq=False)
class GapBelow(Claim):
    """The winding number is 0, and ``|LRv| < bound (1 - slack) |Rv|`` at every frequency, infinity included."""

    pair: GraphPair
    splitting: Splitting
    bound: float

    def statement(self) -> str:
        return f"the winding condition holds, and {self.pair.words()} is below {rounded(self.bound, True)}"

    def _prove(self) -> None:
        pair = self.pair
        pair.validate()
        require(pair.winding_number(self.splitting) == 0, "the winding number is 0")
        require(pair.is_normalized, "the factors are nearly normalized")
        require(pair.response is not None and 0 < self.bound < 1, "the bound is between 0 and 1")
        require(pair.doubt(self.bound) is None, "the distance is below the bound at every frequency")


@dataclass(frozen=True, eq=False)
class GapReached(Claim):
    """``|LRv| >= bound (1 + slack) |Rv|`` for one v at one frequency."""

    pair: GraphPair
    frequency: float
    direction: Array
    bound: float

    def statement(self) -> str:
        return f"{self.pair.words()} is at least {rounded(self.bound, False)}, reached at {self.frequency:.6g} rad/s"

    def _prove(self) -> None:
        self.pair.validate()
        require(self.pair.is_normalized, "the factors are nearly normalized")
        require(self.pair.reached(self.frequency, self.direction) >= self.bound, "the distance is that large")


@dataclass(frozen=True, eq=False)
class WindingFails(Claim):
    """The winding number is not 0."""

    pair: GraphPair
    splitting: Splitting

    def statement(self) -> str:
        return f"the winding condition fails, so {self.pair.words()} is 1"

    def _prove(self) -> None:
        self.pair.validate()
        require(self.pair.winding_number(self.splitting) != 0, "the winding number is not 0")
