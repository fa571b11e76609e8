"""The Newton matrix ``<F_k, W F_l W>`` of sparse coefficient matrices, by a formula that suits each."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...numerics.arrays import Array, transposed
from ...numerics.coefficients import Coefficients
from ...numerics.deadline import checkpoint
from ..program import Term
from ..term_groups import TermGroup, grouped
from .dyads import DyadAssembler, Dyads, add_block, dyad_seconds, gram_seconds
from .system import CALL, ENTRY, FLOP

# Temporary arrays hold about this many numbers, so that they stay in the cache.
_CHUNK = 2**17
# What it takes to have any thick matrices in a block.
_THICK_CALLS = 100


def most_vectors(size: int) -> int:
    """Return how many vectors the dyads of a block may have, so that their Gram matrix is no burden on memory."""
    return max(2048, 3 * size)


def _add_term_products(matrix: Array, indices: Array, images: Array, groups: list[TermGroup]) -> None:
    """Add the products of terms with coefficients; `images` holds ``W F W`` by variable and block."""
    for group in groups:
        distinct, local = np.unique(indices, return_inverse=True)
        entries, entry = np.unique(group.index, return_inverse=True)
        places = local.reshape(-1, 1) * len(entries) + entry.ravel()
        sums = np.bincount(places.ravel(), group.gradients(images).ravel()).reshape(len(distinct), len(entries))
        add_block(matrix, distinct, entries, sums)
        add_block(matrix, entries, distinct, sums.T)


class ScalarRows:
    """Scalar inequalities."""

    def __init__(self, coefficients: Coefficients, size: int) -> None:
        self._indices, local = np.unique(coefficients.index, return_inverse=True)
        rows = sparse.csr_array((coefficients.value, (coefficients.position, local)), shape=(size, len(self._indices)))
        self._rows = rows.toarray() if size * len(self._indices) <= 10 * rows.nnz + 10_000 else rows

    def add_to(self, matrix: Array, scales: Array) -> None:
        scaled = self._rows * scales[:, None]
        gram = scaled.T @ scaled
        if isinstance(gram, np.ndarray):
            add_block(matrix, self._indices, self._indices, gram)
        else:
            gram = gram.tocoo()
            matrix[self._indices[gram.row], self._indices[gram.col]] += gram.data


def batched_seconds(blocks: int, size: int, width: int) -> float:
    """Estimate the time of `SmallBlocks` with `width` variables in each block."""
    return blocks * width * size**2 * (ENTRY + FLOP * (4 * size + width / 2))


def batching_pays(coefficients: Coefficients, size: int, count: int, has_terms: bool) -> bool:
    """Compare `SmallBlocks` for a stack with one `LargeBlock` for each of its blocks."""
    if not len(coefficients.value):
        return False
    entries = np.bincount(coefficients.position // size**2)
    separate = np.sum(50 * CALL + dyad_seconds(entries / 2))
    return has_terms or batched_seconds(len(entries), size, widest(coefficients, size, count)) < separate


def widest(coefficients: Coefficients, size: int, count: int) -> int:
    """Return the largest number of variables that have coefficients in one block of a stack."""
    pairs = np.unique(coefficients.position // size**2 * count + coefficients.index)
    return int(np.bincount(pairs // count).max(initial=0))


class SmallBlocks:
    """A stack of small blocks. Each holds dense matrices for its own variables only, padded with zeros.

    With `writes_terms_out`, the terms join those matrices. Otherwise their products with each other are left out.
    """

    def __init__(
        self,
        coefficients: Coefficients,
        shape: tuple[int, int, int],
        terms: list[Term],
        count: int,
        writes_terms_out: bool = False,
    ) -> None:
        blocks, size, _ = shape
        written = terms if writes_terms_out else []
        self._groups = [] if writes_terms_out else grouped(terms)
        block, position = np.divmod(coefficients.position, size * size)
        numbers = np.arange(blocks)[:, None]
        keys = [block * count + coefficients.index]
        keys += [numbers * count + variable.offset + np.arange(variable.count) for variable, _, _ in written]
        pairs = np.unique(np.concatenate([key.ravel() for key in keys]))
        owner = pairs // count
        slot = np.arange(len(pairs)) - np.searchsorted(owner, owner)
        width = slot.max() + 1
        self._indices = np.zeros((blocks, width), np.intp)
        self._indices[owner, slot] = pairs % count
        padded = Coefficients(position * width + slot[np.searchsorted(pairs, keys[0])], block, coefficients.value)
        # Axes: block, row, column, variable.
        self._matrices = padded.dense(size * size * width, blocks).reshape(blocks, size, size, width)
        for (variable, left, right), key in zip(written, keys[1:], strict=True):
            half = variable.gradient(left[:, :, None, :, None] * transposed(right)[:, None, :, None, :])
            whole = np.moveaxis(half + half.swapaxes(1, 2), 3, 1)
            self._matrices[numbers, :, :, slot[np.searchsorted(pairs, key)]] += whole
        # Blocks that all have the same variables share one Gram matrix.
        self._shared = len(pairs) == self._indices.size and bool((self._indices == self._indices[0]).all())
        rows, columns = np.triu_indices(size)
        self._upper, self._weights = rows * size + columns, np.where(rows == columns, 1.0, np.sqrt(2))[:, None]

    def add_to(self, matrix: Array, G: Array) -> None:
        blocks, size, _, width = self._matrices.shape
        step = max(1, _CHUNK // (width * max(size * size, 0 if self._shared else width)))
        for start in range(0, blocks, step):
            part = slice(start, start + step)
            indices, factor = self._indices[part], G[part]
            scaled = _congruent(factor, self._matrices[part])
            packed = scaled.reshape(len(scaled), -1, width).take(self._upper, axis=1)
            packed *= self._weights
            if self._shared:
                merged = packed.reshape(-1, width)
                add_block(matrix, indices[0], indices[0], merged.T @ merged)
            else:
                places = indices[:, :, None] * len(matrix) + indices[:, None, :]
                np.add.at(matrix.reshape(-1), places.ravel(), (transposed(packed) @ packed).ravel())
            if self._groups:
                images = np.ascontiguousarray(np.moveaxis(_congruent(transposed(factor), scaled), 3, 0))
                _add_term_products(matrix, indices.T, images, [group.within(part) for group in self._groups])


def _congruent(G: Array, matrices: Array) -> Array:
    """Return ``G F G'`` for matrices with the axes (block, row, column, variable)."""
    return G[:, None] @ (G @ matrices.reshape(*G.shape[:2], -1)).reshape(matrices.shape)


class LargeBlock:
    """One large block.

    Thin coefficient matrices, whose entries are few or lie in a few rows and their columns, meet each other as
    `dyads`. For a thick one, ``W F W`` is formed from the rows in which F has entries.

    With `terms_are_dyads`, the terms join the thin matrices. Otherwise their products with each other are left out.
    """

    def __init__(self, coefficients: Coefficients, size: int, terms: list[Term], terms_are_dyads: bool = False) -> None:
        self._groups = grouped(terms)
        self._indices, local = np.unique(coefficients.index, return_inverse=True)
        count = len(self._indices)
        row, column = np.divmod(coefficients.position, size)
        upper = row <= column
        self._pattern, entry = np.unique(coefficients.position[upper], return_inverse=True)
        values = (coefficients.value * np.where(row == column, 1.0, 2.0))[upper]
        # <F_k, M> is row k of this matrix times the entries of M in the pattern.
        products = sparse.csr_array((values, (local[upper], entry)), shape=(count, len(self._pattern)))
        self._products = products.toarray() if count * len(self._pattern) <= 12 * products.nnz else products

        used_rows, used_row = np.unique(local * size + row, return_inverse=True)
        rows = sparse.csr_array((coefficients.value, (used_row, column)), shape=(len(used_rows), size))
        heights = np.bincount(used_rows // size, minlength=count)
        thick_seconds = size**2 * (ENTRY / 4 + 2 * FLOP * heights) + ENTRY * (len(self._pattern) + products.nnz / 4)
        dyads = [Dyads.of_terms(group) for group in self._groups] if terms_are_dyads else []
        thin = np.zeros(count, bool)
        if count and (terms_are_dyads or not terms):
            entries = _Entries(
                local[upper], row[upper], column[upper], values / 2, used_rows, np.diff(rows.indptr), size
            )
            thin, own = entries.thin_dyads(thick_seconds, sum(len(part.index) for part in dyads))
            dyads += [part._replace(index=self._indices[part.index]) for part in own if len(part.index)]
        self._dyads = DyadAssembler(Dyads.joined(dyads)) if dyads else None
        self._thin = np.flatnonzero(thin)
        self._thin_products = products[self._thin]
        self._thick = list(_thick_chunks(rows, used_rows, heights, ~thin)) if not thin.all() else []

    def add_to(self, matrix: Array, W: Array) -> None:
        if self._dyads is not None:
            self._dyads.add_to(matrix, W)
        members, entries = [], []
        for number, (chunk, used, rows) in enumerate(self._thick, 1):
            checkpoint()
            images = transposed(W[used]) @ (rows @ W).reshape(*used.shape, len(W))
            _add_term_products(matrix, self._indices[chunk], images[:, None], self._groups)
            members.append(chunk)
            entries.append(images.reshape(len(chunk), -1).take(self._pattern, axis=1))
            if number == len(self._thick) or sum(part.size for part in entries) > _CHUNK:
                gathered = np.concatenate(members)
                order = np.argsort(gathered)
                columns, products = self._indices[gathered[order]], np.concatenate(entries)[order].T
                top = gathered.max() + 1  # later rows lie below the diagonal
                add_block(matrix, self._indices[:top], columns, self._products[:top] @ products)
                add_block(matrix, columns, self._indices[self._thin], (self._thin_products @ products).T)
                members, entries = [], []


def _thick_chunks(
    rows: sparse.csr_array, used_rows: Array, heights: Array, is_thick: Array
) -> Iterator[tuple[Array, Array, sparse.csr_array | Array]]:
    """Yield matrices with similar numbers of used rows, padded to one height: their numbers, those rows', the rows."""
    size = rows.shape[1]
    rows = sparse.vstack([rows, sparse.csr_array((1, size))], format="csr")
    starts, classes = np.cumsum(heights) - heights, np.frexp(heights)[1]
    for height_class in np.unique(classes[is_thick]):
        members = np.flatnonzero(is_thick & (classes == height_class))
        for chunk in np.array_split(members, -(-len(members) // max(1, _CHUNK // size**2))):
            slots = np.arange(heights[chunk].max())
            picked = np.where(slots < heights[chunk, None], starts[chunk, None] + slots, len(used_rows))
            own = rows[picked.ravel()]
            yield (
                chunk,
                np.append(used_rows % size, 0)[picked],
                own.toarray() if picked.size * size <= 8 * own.nnz else own,
            )


class _Entries(NamedTuple):
    """The upper triangles of a block's coefficient matrices, as dyads of unit vectors.

    `used_rows` lists ``owner * size + row`` for the rows with entries, and `lengths` counts those in each.
    """

    owner: Array
    row: Array
    column: Array
    weight: Array
    used_rows: Array
    lengths: Array
    size: int

    def thin_dyads(self, thick_seconds: Array, other_dyads: int) -> tuple[Array, list[Dyads]]:
        """Mark the matrices that are cheaper as dyads, and return theirs: one for each entry, or for each long row."""
        owner, row, column, weight, used_rows, lengths, size = self
        count = len(thick_seconds)
        # An entry goes to the longer of the two rows that hold it.
        ends = np.searchsorted(used_rows, owner * size + np.array([row, column]))
        keeps = lengths[ends[0]] >= lengths[ends[1]]
        line, across = np.where(keeps, ends[0], ends[1]), np.where(keeps, column, row)
        entries = np.bincount(owner, minlength=count)
        lines = np.bincount(used_rows[np.unique(line)] // size, minlength=count)
        # A row counts as more than one dyad, since its inner products have to be formed first.
        price = lines * np.sqrt(1 + gram_seconds(entries / np.maximum(lines, 1), size) / dyad_seconds(1))
        by_rows = price < entries
        thin = _cheaper_thin(np.minimum(price, entries), thick_seconds, other_dyads)
        if lines[thin & by_rows].sum() > most_vectors(size):
            by_rows[:], thin = False, _cheaper_thin(entries, thick_seconds, other_dyads)

        single, joined = (thin & ~by_rows)[owner], (thin & by_rows)[owner]
        kept, number = np.unique(line[joined], return_inverse=True)
        vectors = sparse.csr_array((weight[joined], (number, across[joined])), shape=(len(kept), size))
        return thin, [
            Dyads(owner[single], weight[single], row[single], column[single], sparse.csr_array((0, size))),
            Dyads(
                used_rows[kept] // size,
                np.ones(len(kept)),
                used_rows[kept] % size,
                size + np.arange(len(kept)),
                vectors,
            ),
        ]


def _cheaper_thin(dyads: Array, thick_seconds: Array, other_dyads: int) -> Array:
    """Mark the matrices with the fewest dyads as thin, as many as makes the total estimate least."""
    order = np.argsort(dyads, kind="stable")
    added = dyad_seconds(other_dyads + np.cumsum(dyads[order], dtype=float)) - dyad_seconds(other_dyads)
    thin = np.zeros(len(dyads), bool)
    saving = np.append(0.0, np.cumsum(thick_seconds[order]) - added)
    saving[-1] += _THICK_CALLS * CALL
    thin[order[: np.argmax(saving)]] = True
    return thin
