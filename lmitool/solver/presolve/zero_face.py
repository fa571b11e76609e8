"""One step of facial reduction: rows with a zero on the diagonal become equalities, and leave their inequality.

What remains can have an interior, as with ``PB = C'`` in the positive-real lemma without feedthrough, or a Gram matrix
without its useless monomials.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...numerics.arrays import Array
from ..outcome import Outcome, Status
from ..program import Multipliers, Program, Rows
from .completion import Border, Completion, least_change
from .entries import Entries, null_basis
from .restriction import Restriction
from .subspace import Subspace
from .zero_diagonals import ZeroDiagonals


@dataclass(frozen=True, eq=False)
class ZeroFace:
    """`source` on the face where the rows of `zeros` vanish. `subspace` solves its equalities."""

    source: Program
    subspace: Subspace
    zeros: ZeroDiagonals

    @cached_property
    def _borders(self) -> dict[int, Border]:
        pairs = enumerate(zip(self.source.blocks, self.zeros.block_rows, strict=True))
        return {number: Border(block.size, rows) for number, (block, rows) in pairs if len(rows)}

    @cached_property
    def _restriction(self) -> Restriction:
        source, borders = self.source, self._borders
        rows = [borders[k].kept if k in borders else np.arange(block.size) for k, block in enumerate(source.blocks)]
        return Restriction(source, rows, np.delete(np.arange(source.inequalities.size), self.zeros.scalar_rows))

    def _entries(self) -> Entries:
        """Return the entries that vanish: each border's, then the scalars."""
        source = self.source
        parts = [Entries.of_block(source.blocks[k], b.rows, b.columns, source.count) for k, b in self._borders.items()]
        return Entries.joined([*parts, Entries.of_scalars(source.inequalities, self.zeros.scalar_rows, source.count)])

    @cached_property
    def program(self) -> Program:
        equalities = Rows.joined([self.source.equalities, self._entries().as_equalities()])
        return replace(self._restriction.program, equalities=equalities)

    def restored(self, outcome: Outcome) -> Outcome:
        """Return an outcome of `program` with multipliers for `source`."""
        own, added = np.split(outcome.dual.equalities, [self.source.equalities.size])
        dual = self._restriction.padded(outcome.dual._replace(equalities=own))
        is_finite = all(np.isfinite(part).all() for part in (*dual.blocks, own, added))
        if self.source.has_objective and outcome.status in (Status.OPTIMAL, Status.INACCURATE) and is_finite:
            dual = self._completed(dual, added)
        return replace(outcome, dual=dual)

    def _completed(self, dual: Multipliers, values: Array) -> Multipliers:
        """Move the multipliers of the entries into the cone, and add the identities until they lie inside it."""
        completions = [Completion(border, dual.blocks[number]) for number, border in self._borders.items()]
        # Where the new equalities repeat the old ones, their multipliers are free.
        rest, equivalents = self._entries().remainder(self.source, self.subspace)
        change = least_change(completions, values, null_basis(rest.table.T))
        *in_blocks, scalars = np.split(values + change, np.cumsum([c.count for c in completions], dtype=int))

        margin = min((c.least_eigenvalue for c in completions if c.least_eigenvalue), default=0.0)
        shortfalls = [c.shortfall(own, margin) for c, own in zip(completions, in_blocks, strict=True)]
        shortfall = np.concatenate([*shortfalls, np.maximum(-2 * scalars, 0)])
        weights = self.zeros.weights
        amounts = np.divide(shortfall, weights, out=np.zeros(weights.shape), where=weights > 0).max(axis=1)
        *diagonals, raised = np.split(amounts @ weights, np.cumsum([len(own) for own in shortfalls], dtype=int))

        blocks = list(dual.blocks)
        for number, completion, own, diagonal in zip(self._borders, completions, in_blocks, diagonals, strict=True):
            blocks[number] = completion.matrix(own, diagonal)
        inequalities = dual.inequalities.copy()
        inequalities[self.zeros.scalar_rows] = scalars + raised
        equalities = dual.equalities - change @ equivalents - amounts @ self.zeros.multipliers
        return Multipliers(tuple(blocks), inequalities, equalities)
