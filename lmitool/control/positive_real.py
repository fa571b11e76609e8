"""The search for a storage function: the positive-real inequality, set up to have an interior where possible."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..model import Constraint, Solution
from ..solver.cones import symmetrized
from ..solver.program import Array
from .balancing import power_of_two
from .coordinates import Coordinates, working_coordinates
from .deflation import Deflation, row_rates
from .dissipation import dissipation, signals, storage_factors
from .system import System, worst_instability

# A set with no interior does not survive the rounding of the scaled data, so it gets a sliver of one.
_SLIVER = 1e-12
# Polishing treats eigenvalues below the first as zero, and leaves directions of P weaker than the second alone.
_NEARLY_ZERO, _WEAK = 1e-7, 1e-8
_POLISHING_STEPS = 30
# Polishing ends where the least eigenvalue is within this of zero.
_POLISHED = 1e-15
# The most coefficients that the equations of one polishing step may have.
_LARGEST_POLISHING = 4e6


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
        self._P, self._kept = deflation.storage([1.0]), deflation.kept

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

    def storage(self, solution: Solution | None, *, polish: bool = False) -> Array:
        """Return P in the user's coordinates; a fixed P needs no solution."""
        P = symmetrized(self._P if solution is None or self.is_fixed else solution[self._P])
        if not len(P):
            return P
        return self._coordinates.storage(_polished(self._vertices, P) if polish else P)


def _supply(system: System, input: Any = 0.0, output: Any = 0.0) -> Any:
    y, u = signals(system)
    return y.T @ u + u.T @ y - 2 * input * (u.T @ u) - 2 * output * (y.T @ y)


def _polished(vertices: Sequence[System], P: Array) -> Array:
    """Take Newton steps that move the nearly zero eigenvalues of the inequalities to zero, and return the best P."""
    first, second = np.triu_indices(len(P))
    best, least_violation = P, np.inf
    for _ in range(_POLISHING_STEPS):
        equations, residuals, violation = [], [], 0.0
        for vertex in vertices:
            sizes = np.sqrt(row_rates(vertex))
            values, vectors = np.linalg.eigh(dissipation(vertex, P, _supply(vertex)) / np.outer(sizes, sizes))
            violation, is_small = max(violation, -values[0]), values < _NEARLY_ZERO
            i, j = np.triu_indices(int(is_small.sum()))
            if len(vertices) * len(i) * len(first) > _LARGEST_POLISHING:
                return best
            U, V = ((factor / sizes @ vectors[:, is_small]).T for factor in storage_factors(vertex))
            change = U[i, :, None] * V[j, None, :] + V[i, :, None] * U[j, None, :]
            equations.append(change[:, first, second] + change[:, second, first])
            residuals.append(np.diag(values[is_small])[i, j])
        if violation < least_violation:
            best, least_violation = P, violation
        if not _POLISHED < violation < 1:
            break
        left, values, right = np.linalg.svd(np.vstack(equations), full_matrices=False)
        strong = values > _WEAK
        step = np.zeros(P.shape)
        step[first, second] = right[strong].T @ (left[:, strong].T @ np.concatenate(residuals) / values[strong])
        P = P + step + step.T
        if not np.abs(step).max() > _POLISHED * np.abs(P).max():
            break
    return best
