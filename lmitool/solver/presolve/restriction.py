"""A program with some rows of its inequalities left out, and the way back for its multipliers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...numerics.arrays import Array
from ..program import Block, Multipliers, Program, Rows, Term


@dataclass(frozen=True, eq=False)
class Restriction:
    """Keeps a principal submatrix of each block, which may be empty, and some of the inequalities; cones whole."""

    source: Program
    block_rows: Sequence[Array]
    scalar_rows: Array

    @classmethod
    def without_blocks(cls, program: Program, numbers: Sequence[int]) -> "Restriction":
        rows = [np.arange(0 if k in numbers else block.size) for k, block in enumerate(program.blocks)]
        return cls(program, rows, np.arange(program.inequalities.size))

    @cached_property
    def is_whole(self) -> bool:
        """Whether nothing is left out, and something is left."""
        kept = len(self.scalar_rows) + sum(map(len, self.block_rows))
        return 0 < kept == self.source.inequalities.size + sum(block.size for block in self.source.blocks)

    @cached_property
    def program(self) -> Program:
        """The restricted program. The engine needs a cone, so ``1 >= 0`` stands in where nothing is left."""
        if self.is_whole:
            return self.source
        pairs = zip(self.source.blocks, self.block_rows, strict=True)
        blocks = tuple(_principal(block, rows) for block, rows in pairs if len(rows))
        rows = _selected(self.source.inequalities, self.scalar_rows)
        if not blocks and not rows.size:
            rows = Rows(np.ones(1), strict=np.zeros(1, bool))
        return replace(self.source, blocks=blocks, inequalities=rows)

    def padded(self, dual: Multipliers) -> Multipliers:
        """Give the rows that were left out a multiplier of zero."""
        if self.is_whole:
            return dual
        zero, solved = self.source.zero_multipliers(), iter(dual.blocks)
        for whole, rows in zip(zero.blocks, self.block_rows, strict=True):
            if len(rows):
                whole[np.ix_(rows, rows)] = next(solved)
        zero.inequalities[self.scalar_rows] = dual.inequalities[: len(self.scalar_rows)]
        return zero._replace(equalities=dual.equalities)

    def restricted(self, dual: Multipliers) -> Multipliers:
        """Undo `padded`."""
        if self.is_whole:
            return dual
        blocks = tuple(Z[np.ix_(rows, rows)] for Z, rows in zip(dual.blocks, self.block_rows, strict=True) if len(rows))
        scalars = np.zeros(self.program.inequalities.size)
        scalars[: len(self.scalar_rows)] = dual.inequalities[self.scalar_rows]
        return Multipliers(blocks, scalars, dual.equalities)


def _renumbering(kept: Array, size: int) -> Array:
    numbers = np.full(size, -1)
    numbers[kept] = np.arange(len(kept))
    return numbers


def _principal(block: Block, rows: Array) -> Block:
    if len(rows) == block.size:
        return block
    terms = (Term(variable, left[rows], right[:, rows]) for variable, left, right in block.terms)
    row, column = _renumbering(rows, block.size)[np.array(np.divmod(block.coefficients.position, block.size))]
    return replace(
        block,
        constant=block.constant[np.ix_(rows, rows)],
        terms=tuple(term for term in terms if term.left.any() and term.right.any()),
        coefficients=block.coefficients._replace(position=row * len(rows) + column).select((row >= 0) & (column >= 0)),
    )


def _selected(rows: Rows, kept: Array) -> Rows:
    if len(kept) == rows.size:
        return rows
    position = _renumbering(kept, rows.size)[rows.coefficients.position]
    coefficients = rows.coefficients._replace(position=position).select(position >= 0)
    widths = None if rows.cone_widths is None else rows.cone_widths[kept]
    return Rows(rows.constant[kept], coefficients, rows.strict[kept], rows.weights[kept], widths)
