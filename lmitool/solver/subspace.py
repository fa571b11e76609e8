"""Equalities, eliminated: ``x = origin + T u`` with some variables expressed by the others."""

from __future__ import annotations

import copy

import numpy as np
from scipy.linalg import qr, solve_triangular

from .limits import require_memory
from .program import Array, Rows


class Subspace:
    """The solutions of ``constant + E x = 0``; redundant equations are ignored.

    Attributes
    ----------
    origin
        One solution.
    contradiction
        If there is no solution, y with ``E'y = 0`` and ``constant'y = -1``; otherwise None.
    """

    def __init__(self, equalities: Rows, count: int, memory_limit: float | None = None) -> None:
        self.count, self.equations = count, equalities.size
        self.origin = np.zeros(count)
        self.contradiction: Array | None = None
        self.basic: Array = np.zeros(0, np.intp)
        self.free: Array = np.arange(count)
        if equalities.size:
            self._eliminate(equalities, memory_limit)

    def _eliminate(self, equalities: Rows, memory_limit: float | None) -> None:
        involved, local = np.unique(equalities.coefficients.index, return_inverse=True)
        estimate = 32.0 * equalities.size * len(involved)
        require_memory(estimate, f"eliminating {equalities.size} equalities", memory_limit)
        E = equalities.coefficients._replace(index=local).dense(equalities.size, len(involved)).T
        rows, columns = np.ones(len(E)), np.ones(len(involved))
        for _ in range(6):
            scaled = np.abs(E) * rows[:, None] * columns
            rows /= np.sqrt(_or_one(scaled.max(axis=1, initial=0)))
            columns /= np.sqrt(_or_one(scaled.max(axis=0, initial=0)))
        target = -equalities.constant * rows
        rank, Q, R, order = 0, np.zeros((len(E), 0)), np.zeros((0, 0)), np.zeros(0, np.intp)
        if len(involved):
            Q, R, order = qr(E * rows[:, None] * columns, mode="economic", pivoting=True)
            rank = int(np.sum(np.abs(R.diagonal()) > 1e-15 * (max(E.shape) + 8) * abs(R[0, 0])))
        Q, columns = Q[:, :rank], columns[order]
        miss = target - Q @ (Q.T @ target)
        miss -= Q @ (Q.T @ miss)
        if np.linalg.norm(miss) > 1e-10 * np.linalg.norm(target):
            self.contradiction = rows * miss / (miss @ miss)
        if rank:
            self.basic, self.coupled = involved[order[:rank]], involved[order[rank:]]
            self.free = np.setdiff1d(self.free, self.basic)
            self._right_inverse = columns[:rank, None] * solve_triangular(R[:rank, :rank], Q.T) * rows
            # x[basic] = origin[basic] - coupling @ x[coupled]
            self.coupling = columns[:rank, None] * solve_triangular(R[:rank, :rank], R[:rank, rank:]) / columns[rank:]
            self.origin[self.basic] = -self._right_inverse @ equalities.constant

    @property
    def is_whole_space(self) -> bool:
        return not len(self.basic)

    def within(self, indices: Array) -> Subspace:
        """Return this subspace for a sorted subset of the variables that holds all those in equalities."""
        part = copy.copy(self)
        part.count, part.origin = len(indices), self.origin[indices]
        part.basic = np.searchsorted(indices, self.basic)
        part.free = np.setdiff1d(np.arange(len(indices)), part.basic)
        if len(self.basic):
            part.coupled = np.searchsorted(indices, self.coupled)
        return part

    def reduce(self, rows: Array) -> Array:
        """Return ``T' rows``."""
        if self.is_whole_space:
            return rows
        reduced = rows[self.free]
        reduced[np.searchsorted(self.free, self.coupled)] -= self.coupling.T @ rows[self.basic]
        return reduced

    def expand(self, reduced: Array) -> Array:
        """Return ``T u``."""
        if self.is_whole_space:
            return reduced
        x = np.zeros(self.count)
        x[self.free] = reduced
        x[self.basic] = -self.coupling @ x[self.coupled]
        return x

    def remainder(self, residual: Array) -> Array:
        """Return ``residual - E'y`` for the y of `multipliers`; it is zero at the eliminated variables."""
        if self.is_whole_space:
            return residual
        rest = np.zeros(self.count)
        rest[self.free] = self.reduce(residual)
        return rest

    def remainder_sizes(self, sizes: Array) -> Array:
        """Bound the parts that `remainder` adds up, given bounds on the entries of the residual."""
        if self.is_whole_space:
            return sizes
        total = sizes.copy()
        total[self.coupled] += np.abs(self.coupling.T) @ sizes[self.basic]
        return total

    def multipliers(self, residual: Array) -> Array:
        return np.zeros(self.equations) if self.is_whole_space else residual[self.basic] @ self._right_inverse

    def project(self, x: Array) -> Array:
        """Return the solution that agrees with `x` in the free variables."""
        return self.origin + self.expand(x[self.free])


def _or_one(values: Array) -> Array:
    return np.where(values > 0, values, 1.0)
