"""Dissipation inequalities without the directions in which they are equalities, so that they have an interior."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...claims.exact.lossless import exact_factors
from ...claims.exact.repair import moved_states
from ...expressions.variables import symmetric, vector
from ...numerics.arrays import Array
from ...proof.rational import column_basis, rational
from ...systems.coordinates import Coordinates
from ...systems.system import System
from ..dissipation import storage_factors

# Singular values of the equalities count as zero below this share of the largest.
_RANK_TOLERANCE = 1e-12
# Weights may leave this share of the supply unbalanced. The repair in the check decides whether that is rounding.
_IMBALANCE = 1e-9


class Deflation:
    """Solves ``M Z = 0`` for P, where M is ``sum(weights[j] * supplies[j])`` less the change of x'Px.

    Parameters
    ----------
    vertices, directions
        The user's systems, and the exact Z of each.
    scaled, supplies
        The same systems in `coordinates`, and the terms of the supply of each.
    input_units
        The units in which `scaled` measures the inputs.
    """

    def __init__(
        self,
        vertices: Sequence[System],
        directions: Sequence[Array],
        coordinates: Coordinates,
        input_units: Array,
        scaled: Sequence[System],
        supplies: Sequence[Sequence[Array]],
    ) -> None:
        n, inverse = vertices[0].nstates, coordinates.inverse_matrix
        moved = np.hstack([moved_states(vertex, Z) for vertex, Z in zip(vertices, directions, strict=True)])
        moved = column_basis(moved)[0]
        moved = column_basis(rational(inverse) @ moved)[0].astype(float) if moved.size else np.zeros((n, 0))
        count = moved.shape[1]
        axes = np.linalg.qr(moved, mode="complete")[0] if count else np.eye(n)
        self._rest = axes[:, count:]
        # P is a free form on the rest, plus a sum of the symmetric products of these pairs of columns.
        first, second = np.triu_indices(count, m=n)
        self._left, self._right = axes[:, first], axes[:, second]

        # For each vertex: Z in the scaled coordinates, and columns that complete it to a basis.
        self.directions: list[Array] = []
        self.kept: list[Array] = []
        stored, supplied = [], []
        for vertex, Z, system, terms in zip(vertices, directions, scaled, supplies, strict=True):
            # The bilinear map to continuous time takes the midpoint of a step as its state.
            states = exact_factors(vertex)[1] @ Z if vertex.is_discrete != system.is_discrete else Z[:n]
            mapped = np.vstack([rational(inverse) @ states, Z[n:] / rational(input_units)[:, None]]) if Z.size else Z
            sizes = np.sqrt(row_rates(system))
            basis, dropped = column_basis(mapped, sizes)
            self.kept.append(np.delete(np.eye(len(Z)), dropped, axis=1))
            U, V = (factor / sizes for factor in storage_factors(system))
            self.directions.append(basis.astype(float) / sizes[dropped])
            for z in self.directions[-1].T:
                stored.append(self._products(U, V @ (sizes * z)) + self._products(V, U @ (sizes * z)))
                supplied.append(np.column_stack([term @ z / sizes for term in terms]))
        self._solve(np.vstack(stored or [np.zeros((0, 0))]), np.vstack(supplied or [np.zeros((0, len(supplies[0])))]))

    def _products(self, matrix: Array, state: Array) -> Array:
        """Return ``matrix' E state`` as a column for each product E."""
        left, right = self._left, self._right
        return matrix.T @ (left * (state @ right) + right * (state @ left))

    def _solve(self, stored: Array, supplied: Array) -> None:
        left, values, right = np.linalg.svd(stored, full_matrices=len(stored) < stored.shape[1])
        rank = int((values > _RANK_TOLERANCE * values.max(initial=0)).sum())
        reached = left[:, :rank].T @ supplied
        self._particular, self._homogeneous = right[:rank].T @ (reached / values[:rank, None]), right[rank:].T

        sizes = np.linalg.norm(supplied, axis=0)
        sizes = np.where(sizes > 0, sizes, 1.0)
        imbalance = (supplied - left[:, :rank] @ reached) / sizes
        _, values, right = np.linalg.svd(np.vstack([imbalance, np.zeros((len(sizes),) * 2)]), full_matrices=False)
        # Columns that span the weights for which the equalities have a solution.
        self.weights = np.eye(len(sizes)) if values[0] <= _IMBALANCE else (right[values <= _IMBALANCE] / sizes).T

    def storage(self, weights: Sequence[Any]) -> Any:
        """Return the general solution P for weights that are numbers or scalar expressions; an array if it is fixed."""
        terms = list(zip(weights, self._particular.T, strict=True))
        if count := self._homogeneous.shape[1]:
            free = vector(count)
            terms += [(free[k], self._homogeneous[:, k]) for k in range(count)]
        n, size = self._rest.shape
        P: Any = symmetric(n) if n and size == n else np.zeros((n, n))
        if 0 < size < n:
            P = self._rest @ symmetric(size) @ self._rest.T
        for factor, coefficients in terms if size < n else ():
            half = (self._left * coefficients) @ self._right.T
            P = P + factor * (half + half.T)
        return P


def row_rates(system: System) -> Array:
    """Return the size of each diagonal entry of a dissipation inequality in balanced states with a gain near 1."""
    rates = np.abs(system.A - system.is_discrete * np.eye(system.nstates)).max(axis=1, initial=0)
    drives = np.square(system.B).max(axis=1, initial=0)
    rates = np.maximum(rates, _RANK_TOLERANCE * drives) if rates.any() else drives
    return np.append(np.where(rates > 0, rates, rates.max(initial=0) or 1.0), np.ones(system.ninputs))
