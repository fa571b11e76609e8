"""The search for a storage function: the positive-real inequality, set up to have an interior where possible."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...claims.base import Claim, Qualified
from ...claims.exact.repair import is_near
from ...claims.inequalities import is_positive
from ...claims.passivity import HasIndices, IsPassive, forced_directions
from ...expressions.constraint import Constraint
from ...numerics.arrays import Array, symmetrized
from ...numerics.balancing import power_of_two
from ...problems import Solution
from ...systems.coordinates import Coordinates, working_coordinates
from ...systems.system import System, worst_instability
from ..dissipation import dissipation, signals
from .deflation import Deflation, row_rates
from .storage_polish import Margin, polished

# A set with no interior does not survive the rounding of the scaled data, so it gets a sliver of one.
_SLIVER = 1e-12
# The margins that polishing aims at, in turn, for a P that misses its inequality by a hair.
_FLOORS = (0.0, 1e-14, 1e-12)


class PositiveRealProblem:
    """The inequality in balanced states with a gain near 1.

    P is parametrized to make the inequality an equality in the given exact `directions`, one array per vertex. What
    remains is a smaller inequality that can have an interior.
    """

    def __init__(self, vertices: Sequence[System], directions: Sequence[Array]) -> None:
        n, m = vertices[0].B.shape
        self._coordinates = working_coordinates(vertices, precise=True) if n else Coordinates.diagonal(np.ones(0))
        bilinear = worst_instability(vertices) < -1e-9
        scaled = [self._coordinates.system(v, continuous=bilinear) if n else v for v in vertices]
        sizes = [np.abs(vertex.D).max() for vertex in scaled]
        for A, B, C, _ in scaled if n else ():
            rates = np.abs(A - scaled[0].is_discrete * np.eye(n)).max(axis=1)
            rates = np.abs(A.diagonal()) if bilinear else np.where(rates > 0, rates, rates.max() or 1.0)
            sizes.append((np.abs(B).max(axis=1) * np.abs(C).max(axis=0) / rates).max())
        root = float(power_of_two(np.sqrt(max(sizes))))
        self.gain = root**2
        self._vertices = [System(A, B / root, C / root, D / self.gain, scaled[0].dt) for A, B, C, D in scaled]

        supplies = [[_supply(vertex)] for vertex in self._vertices]
        deflation = Deflation(vertices, directions, self._coordinates, np.full(m, 1 / root), self._vertices, supplies)
        self._P, self._directions, self._kept = deflation.storage([1.0]), deflation.directions, deflation.kept

    @property
    def is_fixed(self) -> bool:
        """Whether the equalities leave no freedom in P."""
        return isinstance(self._P, np.ndarray)

    def constraints(
        self, *, strict: bool = False, sliver: bool = False, input: Any = 0.0, output: Any = 0.0
    ) -> list[Constraint]:
        constraints = [] if self.is_fixed else [self._P > 0]
        for vertex, kept in zip(self._vertices, self._kept, strict=True):
            supply = _supply(vertex, input, output)
            margin = dissipation(vertex, self._P, supply) if vertex.nstates else supply
            if sliver:
                margin = margin + _SLIVER * np.diag(row_rates(vertex))
            if kept.size:
                margin = kept.T @ margin @ kept
                constraints.append(margin > 0 if strict else margin >> 0)
        return constraints

    def storage(self, solution: Solution | None) -> Array:
        """Return P in the user's coordinates; a fixed P needs no solution."""
        P = symmetrized(self._P if solution is None or self.is_fixed else solution[self._P])
        return self._coordinates.storage(P) if len(P) else P

    def neighbours(self, P: Array, input: float = 0.0, output: float = 0.0) -> Iterator[Array]:
        """Yield polished matrices near P, without the solver; P and the indices are in the user's units."""
        supplies = [_supply(vertex, input / self.gain, output * self.gain) for vertex in self._vertices]
        margins = list(map(Margin, self._vertices, supplies, self._directions, self._kept))
        T = self._coordinates.matrix
        scaled = symmetrized(T.T @ P @ T)
        for floor in _FLOORS if len(P) and np.isfinite(scaled).all() else ():
            if is_near(candidate := self._coordinates.storage(polished(margins, scaled, floor)), P):
                yield candidate


def _supply(system: System, input: Any = 0.0, output: Any = 0.0) -> Any:
    y, u = signals(system)
    return y.T @ u + u.T @ y - 2 * input * (u.T @ u) - 2 * output * (y.T @ y)


def with_polished_storage(claim: IsPassive | HasIndices) -> Claim:
    """Retry a failed claim on polished neighbours of P, as the coarser P of a file of version 1 may need."""
    if claim.holds or claim.P is None or not is_positive(claim.P):
        return claim
    indices = {"input": claim.input, "output": claim.output} if isinstance(claim, HasIndices) else {}
    vertices, nonzero = claim.plants.vertices, {kind: bool(index) for kind, index in indices.items()}
    problem = PositiveRealProblem(vertices, [forced_directions(vertex, **nonzero) for vertex in vertices])
    polished = (replace(claim, P=P) for P in problem.neighbours(claim.P, **indices))
    return next((Qualified("after polishing P", found) for found in polished if found.holds), claim)
