"""Single entries of a program's inequalities, as affine functions, and what its equalities leave of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular

from ...numerics.arrays import Array
from ...numerics.coefficients import Coefficients
from ..program import Block, Program, Rows
from .subspace import Subspace, equilibrated

# Beside the products that it is added up from, this much of a sum is rounding.
NOISE = 1e-13


def denoised(sums: Array, sizes: Array) -> Array:
    return np.where(np.abs(sums) > NOISE * sizes, sums, 0.0)


def null_basis(matrix: Array) -> Array:
    """Return columns that span the null space. Each has a 1 where the others have 0, and zeros in place of rounding."""
    matrix = matrix[matrix.any(axis=1)]
    if not len(matrix):
        return np.eye(matrix.shape[1])
    rows, columns = equilibrated(matrix)
    R, order = qr(matrix * rows[:, None] * columns, mode="r", pivoting=True, check_finite=False)
    rank = int(np.sum(np.abs(R.diagonal()) > NOISE))
    basis = np.empty((len(order), len(order) - rank))
    basis[order[rank:]] = np.eye(len(order) - rank)
    if rank < len(order):
        basis[order[:rank]] = -solve_triangular(R[:rank, :rank], R[:rank, rank:], check_finite=False)
    return denoised(basis, np.ones(1)) * columns[:, None] / columns[order[rank:]]


class Entries(NamedTuple):
    """One function per row of `table`, with the constant in the last column; `sizes` bounds the terms of each sum."""

    table: Array
    sizes: Array

    @classmethod
    def of_block(cls, block: Block, rows: Array, columns: Array, count: int) -> Entries:
        """Return the entries ``(rows[k], columns[k])``, which must be distinct."""
        table = _gathered(block.constant.ravel(), block.coefficients, rows * block.size + columns, count)
        sizes = np.abs(table)
        for X, left, right in block.terms:
            for i, j in ((rows, columns), (columns, rows)):
                first, second = left[i], right.T[j]
                products = [first[:, X.rows] * second[:, X.columns] * X.weights]
                if X.mirror:
                    products.append(X.mirror * first[:, X.columns] * second[:, X.rows] * X.weights)
                for product in products:
                    table[:, X.span] += product
                    sizes[:, X.span] += np.abs(product)
        return cls(denoised(table, sizes) if block.terms else table, sizes)

    @classmethod
    def of_scalars(cls, scalars: Rows, rows: Array, count: int) -> Entries:
        table = _gathered(scalars.constant, scalars.coefficients, rows, count)
        return cls(table, np.abs(table))

    @classmethod
    def joined(cls, parts: Sequence[Entries]) -> Entries:
        return cls(*map(np.vstack, zip(*parts, strict=True)))

    def as_equalities(self) -> Rows:
        position, index = np.nonzero(self.table[:, :-1])
        coefficients = Coefficients(position, index, self.table[position, index])
        return Rows(self.table[:, -1].copy(), coefficients, np.zeros(len(self.table), bool))

    def remainder(self, program: Program, subspace: Subspace) -> tuple[Entries, Array]:
        """Return the functions less ``Y E(x)``, which leaves only free variables, and those multipliers Y."""
        equalities = program.equalities
        if subspace.is_whole_space:
            return self, np.zeros((len(self.table), equalities.size))
        involved, local = np.unique(equalities.coefficients.index, return_inverse=True)
        E = equalities.coefficients._replace(index=local).dense(equalities.size, len(involved) + 1).T
        E[:, -1] = equalities.constant
        columns = np.append(involved, program.count)
        table, sizes = self.table.copy(), self.sizes.copy()
        Y = subspace.multipliers(table.T)
        table[:, columns] -= Y @ E
        Y += subspace.multipliers(table.T)
        scaled = Y / subspace.equation_scales
        Y[denoised(scaled, np.abs(scaled).max(axis=1, keepdims=True)) == 0] = 0
        table[:, columns] = self.table[:, columns] - Y @ E
        sizes[:, columns] += np.abs(Y) @ np.abs(E)
        return Entries(denoised(table, sizes), sizes), Y


def _gathered(constant: Array, coefficients: Coefficients, places: Array, count: int) -> Array:
    numbers = np.full(len(constant), -1)
    numbers[places] = np.arange(len(places))
    position, index, value = coefficients.select(numbers[coefficients.position] >= 0)
    table = Coefficients(index, numbers[position], value).dense(count + 1, len(places))
    table[:, -1] = constant[places]
    return table
