"""Equalities, eliminated: ``x = origin + T u`` with some variables expressed by the others."""

from __future__ import annotations

import copy
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy.linalg import qr, solve_triangular

from ...numerics.arrays import Array
from ...numerics.limits import require_memory
from ..program import Program, Rows

# Relative to the largest entry of the equilibrated equations, and per equation, what counts as rounding.
_ROUNDING = 1e-15
# Redundant equations that disagree by more than this share of their terms contradict each other.
_INCONSISTENT = 1e-13
_SWEEPS = 12
_SMALL_BASIS = 10_000
_solved_equalities: WeakKeyDictionary[Rows, Subspace] = WeakKeyDictionary()


class Subspace:
    """The solutions of ``constant + E x = 0``; redundant equations are ignored.

    Attributes
    ----------
    origin
        One solution.
    contradiction
        If there is no solution, y with ``E'y = 0`` and ``constant'y = -1``; otherwise None.
    equation_scales
        The factors that equilibrate the equations, if there are any.
    dependent
        The variables that others can stand in for everywhere, if they are known. They stay free, and at zero.
    """

    def __init__(
        self, equalities: Rows, count: int, memory_limit: float | None = None, dependent: Array | None = None
    ) -> None:
        self.count, self.equations, self.dependent = count, equalities.size, dependent
        self.origin = np.zeros(count)
        self.contradiction: Array | None = None
        self.basic: Array = np.zeros(0, np.intp)
        self.free: Array = np.arange(count)
        if equalities.size:
            self._eliminate(equalities, memory_limit)

    @classmethod
    def of(cls, program: Program, memory_limit: float | None = None) -> Subspace:
        """Return the solutions of a program's equalities, eliminated once for all programs that share them."""
        known = _solved_equalities.get(program.equalities)
        if known is None or known.count != program.count:
            known = _solved_equalities[program.equalities] = cls(program.equalities, program.count, memory_limit)
        return known

    def _eliminate(self, equalities: Rows, memory_limit: float | None) -> None:
        involved, local = np.unique(equalities.coefficients.index, return_inverse=True)
        estimate = 32.0 * equalities.size * len(involved)
        require_memory(estimate, f"eliminating {equalities.size} equalities", memory_limit)
        E = equalities.coefficients._replace(index=local).dense(equalities.size, len(involved)).T
        rows, columns = equilibrated(E)
        self.equation_scales = rows
        E, target = E * rows[:, None] * columns, -equalities.constant * rows
        may_pivot = np.ones(len(involved), bool) if self.dependent is None else ~np.isin(involved, self.dependent)
        noise = _ROUNDING * (max(E.shape) + 8)
        Q, R, pivots = _column_basis(E[:, may_pivot], noise)
        miss = _inconsistency(E[:, may_pivot][:, pivots], Q, R, target)
        if miss.any():
            self.contradiction = rows * miss / (miss @ miss)
        if not len(pivots):
            return
        basic = np.flatnonzero(may_pivot)[pivots]
        coupled = np.setdiff1d(np.arange(len(involved)), basic)
        self.basic, self.coupled = involved[basic], involved[coupled]
        self.free = np.setdiff1d(self.free, self.basic)
        # What the equations force to zero must be exactly zero, or it would pass for a small variable.
        inverse = solve_triangular(R, Q.T)
        inverse[np.abs(inverse) <= _ROUNDING * np.abs(inverse).max(axis=1, keepdims=True)] = 0
        self._right_inverse = columns[basic, None] * inverse * rows
        # x[basic] = origin[basic] - coupling @ x[coupled]
        self.coupling = columns[basic, None] * _solved(Q, R, inverse, E[:, coupled]) / columns[coupled]
        self.origin[self.basic] = columns[basic] * _solved(Q, R, inverse, target)

    @property
    def independent(self) -> Array | None:
        """The positions within `free` of the variables that are not `dependent`."""
        return None if self.dependent is None else np.flatnonzero(~np.isin(self.free, self.dependent))

    @property
    def is_whole_space(self) -> bool:
        return not len(self.basic)

    def within(self, indices: Array) -> Subspace:
        """Return this subspace for a sorted subset of the variables that holds all those in equalities."""
        part = copy.copy(self)
        part.count, part.origin, part.dependent = len(indices), self.origin[indices], None
        part.basic = np.searchsorted(indices, self.basic)
        part.free = np.setdiff1d(np.arange(len(indices)), part.basic)
        if len(self.basic):
            part.coupled = np.searchsorted(indices, self.coupled)
        vars(part).pop("_basis", None)
        return part

    def homogenized(self) -> Subspace:
        """Return the subspace in which one more variable multiplies the constants."""
        larger = copy.copy(self)
        larger.count, larger.origin = self.count + 1, np.zeros(self.count + 1)
        larger.free = np.append(self.free, self.count)
        if not self.is_whole_space:
            larger.coupled = np.append(self.coupled, self.count)
            larger.coupling = np.column_stack([self.coupling, -self.origin[self.basic]])
        vars(larger).pop("_basis", None)
        return larger

    @cached_property
    def _basis(self) -> Array | None:
        """T itself, if it is small enough for one product to beat the indexing."""
        if self.count * len(self.free) > _SMALL_BASIS:
            return None
        basis = np.zeros((self.count, len(self.free)))
        basis[self.free, np.arange(len(self.free))] = 1
        basis[self.basic[:, None], np.searchsorted(self.free, self.coupled)] = -self.coupling
        return basis

    def reduce(self, rows: Array) -> Array:
        """Return ``T' rows``."""
        if self.is_whole_space:
            return rows
        if self._basis is not None:
            return self._basis.T.dot(rows)
        reduced = rows[self.free]
        reduced[np.searchsorted(self.free, self.coupled)] -= self.coupling.T @ rows[self.basic]
        return reduced

    def expand(self, reduced: Array) -> Array:
        """Return ``T u``."""
        if self.is_whole_space:
            return reduced
        if self._basis is not None:
            return self._basis.dot(reduced)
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

    def expanded_sizes(self, sizes: Array) -> Array:
        """Bound the parts that `expand` adds up, given bounds on the free variables."""
        if self.is_whole_space:
            return sizes
        total = np.zeros(self.count)
        total[self.free] = sizes
        total[self.basic] = np.abs(self.coupling) @ total[self.coupled]
        return total

    def correction(self, miss: Array) -> Array:
        """Return a change of the eliminated variables that removes `miss` from the equations."""
        change = np.zeros(self.count)
        if not self.is_whole_space:
            change[self.basic] = -self._right_inverse @ miss
        return change

    def multipliers(self, residual: Array) -> Array:
        """Return the y for which ``E'y`` matches `residual` at the eliminated variables; a row for each column."""
        return np.zeros(self.equations) if self.is_whole_space else residual[self.basic].T @ self._right_inverse

    def project(self, x: Array) -> Array:
        """Return the solution that agrees with `x` in the free variables."""
        return x if self.is_whole_space else self.origin + self.expand(x[self.free])


def equilibrated(matrix: Array) -> tuple[Array, Array]:
    """Return powers of two for the rows and for the columns that bring the largest entry of each near 1."""
    sizes, rows, columns = np.abs(matrix), np.ones(len(matrix)), np.ones(matrix.shape[1])
    for _ in range(_SWEEPS):
        scaled = sizes * rows[:, None] * columns
        row_steps, column_steps = (np.frexp(scaled.max(axis=axis, initial=0))[1] // 2 for axis in (1, 0))
        if not (row_steps.any() or column_steps.any()):
            break
        rows, columns = np.ldexp(rows, -row_steps), np.ldexp(columns, -column_steps)
    return rows, columns


def _column_basis(matrix: Array, noise: float) -> tuple[Array, Array, Array]:
    """Return Q, R and the numbers of a largest set of independent columns, whose QR factors those are."""
    if not matrix.size:
        return np.zeros((len(matrix), 0)), np.zeros((0, 0)), np.zeros(0, np.intp)
    Q, R, order = qr(matrix, mode="economic", pivoting=True)
    rank = int(np.sum(np.abs(R.diagonal()) > noise * abs(R[0, 0])))
    return Q[:, :rank], R[:rank, :rank], order[:rank]


def _inconsistency(basis: Array, Q: Array, R: Array, target: Array) -> Array:
    """Return the part of `target` outside the span of ``basis = QR``, or zero if each entry of it may be rounding."""
    solution, miss = np.zeros(len(R)), target
    for _ in range(3 if len(R) else 0):
        solution = solution + solve_triangular(R, Q.T @ miss)
        miss = target - basis @ solution
    sizes = np.abs(basis) @ np.abs(solution) + np.abs(target)
    # A least-squares solution spreads the rounding of each equation over those that it is redundant with.
    sizes = sizes + np.abs(Q) @ (np.abs(Q.T) @ sizes) + 1e-17 * sizes.max()
    miss = np.where(np.abs(miss) > _ROUNDING * sizes, miss, 0.0)
    if not (np.abs(miss) > _INCONSISTENT * sizes).any():
        return 0 * miss
    for _ in range(2):
        miss = miss - Q @ (Q.T @ miss)
    return miss


def _solved(Q: Array, R: Array, inverse: Array, right_side: Array) -> Array:
    """Solve by the QR factors; entries within the rounding of `inverse` times the right side become zero."""
    solution, sizes = solve_triangular(R, Q.T @ right_side), np.abs(inverse) @ np.abs(right_side)
    return np.where((sizes > 0) & (np.abs(solution) > 2.0**-51 * sizes), solution, 0.0)
