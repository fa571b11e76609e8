"""The graph of a system, which is the set of its pairs of output and input, as the range of stable factors."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from ...codec.registry import saveable
from ...numerics.arrays import Array
from ...numerics.deadline import checkpoint
from ...numerics.frozen import Result
from ...proof import Enclosure, enclose_solution
from ...proof.rational import enclose
from ...proof.roots import LARGEST_EXACT_SIZE
from ...systems.enclosed import Enclosed
from ...uncertain.lft import LFT
from ..base import require, require_array
from ..robust.loops import Loop
from ..robust.response import StableResponse


@saveable
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Factors(Result):
    """The gains that define a system's coprime factors. Any stabilizing ones will do, so they need not be accurate.

    Attributes
    ----------
    right, left : ndarray
        ``[F, V]`` of the feedback ``u = Fx + Vv``, for the system and for its transpose.
    is_reduced : bool
        Whether the states are those of the minimal realization that `without_hidden_modes` gives.
    basis : ndarray or None
        A further change of the states.
    """

    right: Array
    left: Array
    is_reduced: bool = False
    basis: Array | None = None

    def __repr__(self) -> str:
        return "<the gains of left and right coprime factors>"


@dataclass(frozen=True, eq=False)
class Graph:
    """A system G with its exact factors.

    Under ``u = Fx + Vv``, the map R from v to ``[y; u]`` has its range in the graph of G. The map L from the transposed
    system is zero on that graph. If both feedbacks stabilize, the realization is stabilizable and detectable, and both
    factors are coprime.
    """

    lft: LFT
    factors: Factors

    @cached_property
    def system(self) -> Enclosed:
        system = without_hidden_modes(self.lft) if self.factors.is_reduced else self.lft._enclosed(True)
        return system if self.factors.basis is None else in_basis(system, self.factors.basis)

    @cached_property
    def right(self) -> Enclosed:
        """``R = [N; M]``, where ``G = N inv(M)``."""
        return _under_feedback(self.system, self.factors.right)

    @cached_property
    def left(self) -> Enclosed:
        """``L = [M, -N]``, where ``G = inv(M) N``."""
        A, B, C, D, is_discrete = transposed(_under_feedback(transposed(self.system), self.factors.left))
        outputs, inputs = self.lft.system.D.shape
        B, D = (Enclosure.block([[M[:, inputs : inputs + outputs], -M[:, :inputs]]]) for M in (B, D))
        return Enclosed(A, B, C, D, is_discrete)

    @cached_property
    def left_response(self) -> StableResponse | None:
        """That of the transpose of L."""
        return StableResponse.of(lambda _: transposed(self.left))

    @cached_property
    def is_coprime(self) -> bool:
        return self.left_response is not None and StableResponse.of(lambda _: self.right) is not None

    def validate(self) -> None:
        Loop(self.lft).validate()
        require(not self.lft.elements and self.lft.system.D.size, "each system is plain, with inputs and outputs")
        require(isinstance(self.factors, Factors) and self.is_coprime, "the factors are stable")


def _under_feedback(system: Enclosed, gains: Array) -> Enclosed:
    A, B, C, D, is_discrete = system
    states, inputs = B.shape
    require_array(gains, (inputs, states + inputs), "each gain")
    F, V = Enclosure.of(gains[:, :states], True), Enclosure.of(gains[:, states:], True)
    return Enclosed(A + B @ F, B @ V, Enclosure.block([[C + D @ F], [F]]), Enclosure.block([[D @ V], [V]]), is_discrete)


def in_basis(system: Enclosed, basis: Array) -> Enclosed:
    A, B, C, D, is_discrete = system
    T = Enclosure.of(require_array(basis, A.shape, "the basis of the states"), True)
    solved = enclose_solution(T, Enclosure.block([[A @ T, B]]))
    require(solved is not None, "the basis of the states is one")
    assert solved is not None
    return Enclosed(solved[:, : len(basis)], solved[:, len(basis) :], C @ T, D, is_discrete)


def transposed(system: Enclosed) -> Enclosed:
    A, B, C, D, is_discrete = system
    return Enclosed(A.T, C.T, B.T, D.T, is_discrete)


def in_series(first: Enclosed, second: Enclosed) -> Enclosed:
    (A, B, C, D, is_discrete), (a, b, c, d, _) = first, second
    motion = Enclosure.block([[A, Enclosure.of(np.zeros((len(A.mid), len(a.mid))))], [b @ C, a]])
    return Enclosed(motion, Enclosure.block([[B], [b @ D]]), Enclosure.block([[d @ C, c]]), d @ D, is_discrete)


def can_be_reduced(lft: LFT) -> bool:
    return lft.system.nstates <= LARGEST_EXACT_SIZE and not lft._matrix.radius.any()


def without_hidden_modes(lft: LFT) -> Enclosed:
    """Return a minimal realization, found in rational arithmetic."""
    require(can_be_reduced(lft), "a system that is reduced is small, and known exactly")
    matrix, n = _reachable_part(lft._matrix.fractions(), lft.system.nstates)
    matrix, n = _reachable_part(matrix.T, n)
    M = enclose(matrix.T)
    return Enclosed(M[:n, :n], M[:n, n:], M[n:, :n], M[n:, n:], lft.system.is_discrete)


def _reachable_part(matrix: Array, n: int) -> tuple[Array, int]:
    """Restrict ``[A B; C D]`` to the span of B, AB, ...; each basis vector is 1 in a row where the rest are 0."""
    basis: dict[int, Array] = {}
    pending = list(matrix[:n, n:].T)
    while pending:
        checkpoint()
        vector = pending.pop(0)
        for row, known in basis.items():
            vector = vector - known * vector[row]
        if vector.any():
            pivot = int(np.abs(vector).argmax())
            vector = vector / Fraction(vector[pivot])
            basis = {row: known - vector * known[pivot] for row, known in basis.items()} | {pivot: vector}
            pending.append(matrix[:n, :n] @ vector)
    columns = np.column_stack([*(matrix[:, :n] @ vector for vector in basis.values()), matrix[:, n:]])
    return columns[[*basis, *range(n, len(matrix))]], len(basis)
