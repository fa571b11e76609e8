"""The Newton matrix of coefficient matrices that are short sums of dyads ``w (u v' + v u')``.

An entry of a sparse matrix is such a dyad, so is a whole row with its column, and so is an entry of X in a term
``L X R``. With ``W = G'G``, two dyads add::

    2 w w2 ((u' W u2) (v' W v2)  +  (u' W v2) (v' W u2))

All those inner products are entries of one Gram matrix, so the work has no loop over variables.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...numerics.arrays import Array
from ..term_groups import SPARSE_PRICE, TermGroup
from .system import ENTRY, FLOP

# Temporary arrays hold about this many numbers, so that they stay in the cache, but no fewer columns than this.
_CHUNK, _LEAST_WIDTH = 2**14, 24


class Dyads(NamedTuple):
    """Dyads of one block: `x[index]` multiplies ``weight (u v' + v u')``.

    `first` and `second` number u and v: first come the unit vectors, and then the rows of `vectors`.
    """

    index: Array  # type: ignore[assignment]
    weight: Array
    first: Array
    second: Array
    vectors: sparse.csr_array

    @classmethod
    def of_terms(cls, group: TermGroup) -> Dyads:
        """Return one dyad for each entry of each variable, for a group of a single block."""
        _, terms, rows, size = group.left.shape
        term, i, j = free = np.nonzero(group.sign)
        vectors = sparse.csr_array(np.vstack([group.left.reshape(-1, size), group.right.reshape(-1, size)]))
        first, second = size + term * rows + i, size + terms * rows + term * group.sign.shape[2] + j
        return cls(group.index[free], group.sign[free], first, second, vectors)

    @classmethod
    def joined(cls, parts: Sequence[Dyads]) -> Dyads:
        size, earlier, shifted = parts[0].vectors.shape[1], 0, []
        for index, weight, first, second, vectors in parts:
            shifted.append((index, weight, first + earlier * (first >= size), second + earlier * (second >= size)))
            earlier += vectors.shape[0]
        index, weight, first, second = map(np.concatenate, zip(*shifted, strict=True))
        return cls(index, weight, first, second, sparse.vstack([part.vectors for part in parts], format="csr"))


def dyad_seconds(count: float | Array) -> float | Array:
    """Estimate the time for all pairs of `count` dyads."""
    return ENTRY * count**2


def gram_seconds(entries: float | Array, size: int) -> float | Array:
    """Estimate the time for one inner product with a vector that has this many entries."""
    return ENTRY + 2 * FLOP * np.minimum(SPARSE_PRICE * entries, size)


class DyadAssembler:
    """Adds the products of dyads with dyads to the upper triangle of the Newton matrix."""

    def __init__(self, dyads: Dyads) -> None:
        order = np.argsort(dyads.index, kind="stable")
        self._indices, starts = np.unique(dyads.index[order], return_index=True)
        self._first, self._second, count = dyads.first[order], dyads.second[order], len(order)
        self._are_squares = bool((self._first == self._second).all())
        self._vectors = self._used_vectors(dyads.vectors) if dyads.vectors.shape[0] else None
        starts, weights = np.append(starts, count), dyads.weight[order]
        sums = sparse.csr_array((weights, np.arange(count), starts))
        # Each chunk of variables has its dyads, and the weighted sums over them and over all dyads up to there.
        self._chunks = []
        first = 0
        while first < len(self._indices):
            width = max(_LEAST_WIDTH, int(_CHUNK / (starts[first] + _CHUNK**0.5)))
            last = max(first + 1, int(np.searchsorted(starts, starts[first] + width, side="right")) - 1)
            own = slice(starts[first], starts[last])
            own_sums = (4 if self._are_squares else 2) * weights[own]
            if len(own_sums) > last - first:
                owners = np.repeat(np.arange(first, last), np.diff(starts[first : last + 1]))
                own_sums = own_sums[:, None] * (owners[:, None] == np.arange(first, last))
            self._chunks.append((slice(first, last), own, own_sums, _leading_rows(sums, last)))
            first = last

    def _used_vectors(self, vectors: sparse.csr_array) -> sparse.csr_array | Array:
        """Return the vectors that occur, as rows, and number the dyads' vectors accordingly."""
        size = vectors.shape[1]
        used, numbers = np.unique(np.concatenate([self._first, self._second]), return_inverse=True)
        self._first, self._second = np.split(numbers, 2)
        rows = sparse.vstack([sparse.csr_array(sparse.identity(size)), vectors], format="csr")[used]
        return rows.toarray() if len(used) * size <= SPARSE_PRICE * rows.nnz else rows

    def add_to(self, matrix: Array, W: Array) -> None:
        gram = W if self._vectors is None else self._vectors @ np.ascontiguousarray((self._vectors @ W).T)
        for variables, own, own_sums, sums in self._chunks:
            first, second = self._first[: own.stop], self._second[: own.stop]
            # Whole rows are gathered much faster than single entries.
            with_first, with_second = (np.ascontiguousarray(gram[side[own]].T) for side in (first, second))
            kernel = with_first.take(first, axis=0)
            kernel *= with_second.take(second, axis=0)
            if not self._are_squares:
                crossed = with_first.take(second, axis=0)
                crossed *= with_second.take(first, axis=0)
                kernel += crossed
            kernel = sums @ kernel
            kernel = kernel @ own_sums if own_sums.ndim == 2 else np.multiply(kernel, own_sums, out=kernel)
            add_block(matrix, self._indices[: variables.stop], self._indices[variables], kernel)


def _leading_rows(sums: sparse.csr_array, count: int) -> sparse.csr_array:
    """Return the sums for the first variables, over their dyads only, without a copy."""
    end = sums.indptr[count]
    return sparse.csr_array((sums.data[:end], sums.indices[:end], sums.indptr[: count + 1]), shape=(count, end))


def add_block(matrix: Array, rows: Array, columns: Array, values: Array) -> None:
    """Add at sorted, distinct rows and columns; by slices where they are consecutive."""
    row_run, column_run = as_slice(rows), as_slice(columns)
    if isinstance(row_run, slice) or isinstance(column_run, slice):
        matrix[row_run, column_run] += values
    else:
        np.add.at(matrix.reshape(-1), (rows[:, None] * len(matrix) + columns).ravel(), values.ravel())


def as_slice(indices: Array) -> slice | Array:
    """Return sorted, distinct indices as a slice if they are consecutive."""
    return slice(indices[0], indices[-1] + 1) if len(indices) and indices[-1] - indices[0] < len(indices) else indices
