"""Zeros on the diagonal of a semidefinite inequality, which force their rows to vanish.

Written as equalities, as ``PB = C'`` in the positive-real lemma without feedthrough, those rows leave an inequality
that can have an interior.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...numerics.arrays import Array
from ...numerics.coefficients import Coefficients
from ..operator import Operator
from ..program import Block, Multipliers, Program, Rows

# Equalities on a larger Lyapunov matrix would cost more, by ruling out its elimination, than the interior saves.
_MOST_VARIABLES = 500


@dataclass(frozen=True, eq=False)
class ForcedRows:
    """`rows` lists, for each block of `source`, those that have nothing on their diagonal."""

    source: Program
    rows: list[Array]

    @classmethod
    def of(cls, program: Program) -> "ForcedRows | None":
        if program.count > _MOST_VARIABLES:
            return None
        rows = [_empty_diagonal(block) for block in program.blocks]
        return cls(program, rows) if any(map(len, rows)) else None

    @cached_property
    def program(self) -> Program:
        """The source with one more equality for each entry of those rows."""
        parts = [self.source.equalities]
        for block, rows in zip(self.source.blocks, self.rows, strict=True):
            if len(rows):
                places = (rows[:, None] * block.size + np.arange(block.size)).ravel()
                slopes = Operator.of(Program(self.source.cost, (block,))).matrix[:, places]
                index, position = np.nonzero(slopes)
                table = Coefficients(position, index, slopes[index, position])
                parts.append(Rows(block.constant.ravel()[places], table, np.zeros(len(places), bool)))
        return replace(self.source, equalities=Rows.joined(parts))

    def restored(self, dual: Multipliers) -> Multipliers:
        """Move the new equalities' multipliers into the blocks. Their free diagonals keep them definite."""
        own, added = np.split(dual.equalities, [self.source.equalities.size])
        blocks = []
        for Z, rows in zip(dual.blocks, self.rows, strict=True):
            values, added = np.split(added, [len(rows) * len(Z)])
            half = np.zeros(Z.shape)
            half[rows] = values.reshape(len(rows), len(Z)) / 2
            blocks.append(_completed(Z + half + half.T, rows) if half.any() and np.isfinite(half + Z).all() else Z)
        return Multipliers(tuple(blocks), dual.inequalities, own)


def _empty_diagonal(block: Block) -> Array:
    """Return the rows of a semidefinite block that have entries, but no constant and no variable on the diagonal."""
    is_empty = block.constant.diagonal() == 0
    if block.strict or not is_empty.any():
        return np.zeros(0, np.intp)
    row, column = np.divmod(block.coefficients.position, block.size)
    is_empty[row[row == column]] = False
    for _, left, right in block.terms:
        is_empty &= ~(left.any(axis=1) & right.any(axis=0))
    return np.flatnonzero(is_empty)


def _completed(Z: Array, rows: Array) -> Array:
    """Raise the diagonal in `rows` until Z is positive semidefinite, as far as the other rows allow."""
    others = np.setdiff1d(np.flatnonzero(Z.diagonal() > 0), rows)
    units = Z.diagonal()[others] ** -0.5
    values, vectors = np.linalg.eigh(Z[np.ix_(others, others)] * np.outer(units, units))
    cross = vectors.T @ (units[:, None] * Z[np.ix_(others, rows)]) / np.sqrt(np.maximum(values, 1e-15))[:, None]
    Z[rows, rows] += 2 * np.abs(cross.T @ cross - Z[np.ix_(rows, rows)]).sum(axis=1)
    return Z
