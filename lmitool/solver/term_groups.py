"""Terms ``L X R`` whose variables have one shape, side by side, so that a few calls serve any number of them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..numerics.arrays import Array, transposed
from .program import Term

# A product with a sparse matrix takes this many times as long per nonzero as a dense one per entry.
SPARSE_PRICE = 10
# With fewer multiplications than this, a dense product takes no longer than the call of a sparse one.
_LEAST_SPARSE_WORK = 2_000_000


@dataclass(frozen=True, eq=False)
class TermGroup:
    """Terms of one stack of blocks.

    Attributes
    ----------
    left, right
        L' and R, with the axes (block, term, row or column of X, row of the block).
    index, sign
        Entry (i, j) of the X of term t is ``sign[t, i, j] * x[index[t, i, j]]``.
    """

    left: Array
    right: Array
    index: Array
    sign: Array

    def within(self, blocks: slice) -> TermGroup:
        return TermGroup(self.left[blocks], self.right[blocks], self.index, self.sign)

    @cached_property
    def _sparse_left(self) -> sparse.csr_array | None:
        """All L' of a single large block, one below the other, if they are mostly zeros."""
        blocks, _, _, size = self.left.shape
        if blocks > 1 or self.left.size * size < _LEAST_SPARSE_WORK:
            return None
        is_sparse = SPARSE_PRICE * np.count_nonzero(self.left) < self.left.size
        return sparse.csr_array(self.left.reshape(-1, size)) if is_sparse else None

    def apply(self, x: Array) -> Array:
        """Return the sum of ``L X R`` for each block."""
        blocks, _, _, size = self.left.shape
        rows = ((self.sign * x[self.index]) @ self.right).reshape(blocks, -1, size)
        if self._sparse_left is not None:
            return (self._sparse_left.T @ rows[0])[None]
        return transposed(self.left.reshape(blocks, -1, size)) @ rows

    def gradients(self, matrices: Array) -> Array:
        """Differentiate ``<M, L X R + R' X' L'>`` by the entries that `index` lists.

        `matrices` has one symmetric M for each block, after any leading axes.
        """
        blocks, _, _, size = self.left.shape
        if matrices.ndim == 3 and self._sparse_left is not None:
            rows = self._sparse_left @ matrices[0]
        else:
            rows = self.left.reshape(blocks, -1, size) @ matrices
        return 2 * self.sign * (rows.reshape(*matrices.shape[:-3], *self.left.shape) @ transposed(self.right))


def grouped(terms: Sequence[Term]) -> list[TermGroup]:
    """Group the terms of a stack by the shape of their variables."""
    by_shape = defaultdict(list)
    for term in terms:
        if term.variable.count:
            by_shape[term.variable.shape].append(term)
    return [
        TermGroup(
            np.stack([transposed(term.left) for term in like], axis=1),
            np.stack([term.right for term in like], axis=1),
            np.array([term.variable.offset + term.variable.entry_tables[0] for term in like]),
            np.array([term.variable.entry_tables[1] for term in like]),
        )
        for like in by_shape.values()
    ]
