"""The Newton matrix ``<F_k, W F_l W>`` of sparse coefficient matrices, by a formula that suits each."""

import numpy as np
from scipy import sparse

from ...numerics.arrays import Array, transposed
from ...numerics.coefficients import Coefficients
from ..program import Term
from .system import CALL, ENTRY, FLOP

# Temporary arrays hold about this many numbers, so that they stay in the cache.
_CHUNK = 2**17


def add_block(matrix: Array, rows: Array, columns: Array, values: Array) -> None:
    """Add at sorted, distinct rows and columns; by slices where they are consecutive."""
    row_run, column_run = _run(rows), _run(columns)
    if isinstance(row_run, slice) or isinstance(column_run, slice):
        matrix[row_run, column_run] += values
    else:
        np.add.at(matrix.reshape(-1), (rows[:, None] * len(matrix) + columns).ravel(), values.ravel())


def _run(indices: Array) -> slice | Array:
    return slice(indices[0], indices[-1] + 1) if len(indices) and indices[-1] - indices[0] < len(indices) else indices


def _add_term_products(matrix: Array, indices: Array, images: Array, terms: list[Term]) -> None:
    """Add the products of terms with coefficients; `images` holds ``W F W`` by block and variable."""
    for variable, left, right in terms:
        cross = 2 * variable.gradient(transposed(left)[:, None] @ images @ transposed(right)[:, None])
        distinct, local = np.unique(indices, return_inverse=True)
        summed = np.zeros((len(distinct), variable.count))
        np.add.at(summed, local.ravel(), cross.reshape(-1, variable.count))
        matrix[distinct, variable.span] += summed
        matrix[variable.span, distinct] += summed.T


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


def batching_pays(coefficients: Coefficients, size: int, count: int, has_terms: bool) -> bool:
    """Compare `SmallBlocks` for a stack with one `LargeBlock` for each of its blocks."""
    if not len(coefficients.value):
        return False
    block = coefficients.position // size**2
    entries, widths = np.bincount(block), np.bincount(np.unique(block * count + coefficients.index) // count)
    batched = len(widths) * widths.max() * size**2 * (2 * ENTRY + FLOP * (4 * size + widths.max()))
    return has_terms or batched < np.sum(50 * CALL + ENTRY * entries**2.0 / 2)


class SmallBlocks:
    """A stack of small blocks. Each holds dense matrices for its own variables only, padded with zeros."""

    def __init__(self, coefficients: Coefficients, shape: tuple[int, int, int], terms: list[Term], count: int) -> None:
        blocks, size, _ = shape
        block, position = np.divmod(coefficients.position, size * size)
        pairs, pair = np.unique(block * count + coefficients.index, return_inverse=True)
        owner = pairs // count
        slot = np.arange(len(pairs)) - np.searchsorted(owner, owner)
        width = slot.max() + 1
        self._indices = np.zeros((blocks, width), np.intp)
        self._indices[owner, slot] = pairs % count
        padded = Coefficients(position, block * width + slot[pair], coefficients.value)
        self._matrices = padded.dense(size * size, blocks * width).reshape(blocks, width, size, size)
        self._terms = terms
        # Blocks that all have the same variables share one Gram matrix.
        self._shared = len(pairs) == self._indices.size and bool((self._indices == self._indices[0]).all())

    def add_to(self, matrix: Array, G: Array) -> None:
        blocks, width, size, _ = self._matrices.shape
        step = max(1, 4 * _CHUNK // (width * max(size * size, 0 if self._shared else width)))
        for start in range(0, blocks, step):
            part = slice(start, start + step)
            indices, factor = self._indices[part], G[part, None]
            scaled = factor @ self._matrices[part] @ np.ascontiguousarray(transposed(factor))
            rows = scaled.reshape(len(scaled), width, -1)
            if self._shared:
                merged = rows.swapaxes(0, 1).reshape(width, -1)
                add_block(matrix, indices[0], indices[0], merged @ merged.T)
            else:
                places = indices[:, :, None] * len(matrix) + indices[:, None, :]
                np.add.at(matrix.reshape(-1), places.ravel(), (rows @ transposed(rows)).ravel())
            if self._terms:
                terms = [Term(variable, left[part], right[part]) for variable, left, right in self._terms]
                _add_term_products(matrix, indices, transposed(factor) @ scaled @ factor, terms)


class LargeBlock:
    """One large block.

    Thin coefficient matrices, with few entries, meet each other entry by entry. For a thick one, ``W F W`` is
    formed from the rows in which F has entries.
    """

    def __init__(self, coefficients: Coefficients, size: int, terms: list[Term]) -> None:
        self._terms = terms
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
        owner = used_rows // size
        heights = np.bincount(owner, minlength=count)
        thick_seconds = size**2 * (ENTRY / 4 + 2 * FLOP * heights) + ENTRY * (len(self._pattern) + products.nnz / 4)
        thin = np.zeros(count, bool) if terms else _cheaper_thin(np.diff(products.indptr), thick_seconds)
        self._thin = np.flatnonzero(thin)
        self._thin_products = products[self._thin]

        # Thick matrices with similar numbers of used rows are padded to one height and handled together.
        rows = sparse.csr_array((coefficients.value, (used_row, column)), shape=(len(used_rows), size))
        rows = sparse.vstack([rows, sparse.csr_array((1, size))], format="csr")
        starts, classes = np.searchsorted(owner, np.arange(count)), np.frexp(heights)[1]
        self._thick = []
        for height_class in np.unique(classes[~thin]):
            members = np.flatnonzero(~thin & (classes == height_class))
            for chunk in np.array_split(members, -(-len(members) // max(1, _CHUNK // size**2))):
                slots = np.arange(heights[chunk].max())
                picked = np.where(slots < heights[chunk, None], starts[chunk, None] + slots, len(used_rows))
                own = rows[picked.ravel()]
                own = own.toarray() if picked.size * size <= 8 * own.nnz else own
                self._thick.append((chunk, np.append(used_rows % size, 0)[picked], own))
        self._prepare_thin(size)

    def _prepare_thin(self, size: int) -> None:
        products = self._thin_products
        self._rows, self._columns = np.divmod(self._pattern[products.indices], size)
        self._on_diagonal = bool((self._rows == self._columns).all())
        self._values, self._starts = products.data, products.indptr

    def add_to(self, matrix: Array, W: Array) -> None:
        if len(self._thin):
            self._add_thin(matrix, W)
        if self._thick:
            self._add_thick(matrix, W)

    def _add_thin(self, matrix: Array, W: Array) -> None:
        """Entries (i, j) and (k, l) contribute ``(W[i, k] W[j, l] + W[i, l] W[j, k]) / 2``."""
        indices, starts, values = self._indices[self._thin], self._starts, self._values
        first = 0
        while first < len(indices):
            own, rest = starts[first], slice(starts[first], None)
            height = max(1, _CHUNK // (2 * (len(values) - own)))
            last = max(first + 1, int(np.searchsorted(starts, own + height, side="right")) - 1)
            part = slice(own, starts[last])
            by_row, by_column = W[self._rows[part]], W[self._columns[part]] * values[part, None]
            kernel = by_row.take(self._rows[rest], axis=1) * by_column.take(self._columns[rest], axis=1)
            if not self._on_diagonal:
                kernel += by_row.take(self._columns[rest], axis=1) * by_column.take(self._rows[rest], axis=1)
            kernel *= values[rest] if self._on_diagonal else values[rest] / 2
            if len(kernel) > last - first:
                kernel = np.add.reduceat(kernel, starts[first:last] - own, axis=0)
            if kernel.shape[1] > len(indices) - first:
                kernel = np.add.reduceat(kernel, starts[first:-1] - own, axis=1)
            add_block(matrix, indices[first:last], indices[first:], kernel)
            first = last

    def _add_thick(self, matrix: Array, W: Array) -> None:
        members, entries = [], []
        for number, (chunk, used, rows) in enumerate(self._thick, 1):
            images = transposed(W[used]) @ (rows @ W).reshape(*used.shape, len(W))
            _add_term_products(matrix, self._indices[chunk], images[None], self._terms)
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


def _cheaper_thin(entries: Array, thick_seconds: Array) -> Array:
    """Mark the sparsest matrices as thin, as many as makes the total estimate least."""
    order = np.argsort(entries, kind="stable")
    saving = np.cumsum(thick_seconds[order]) - 2 * ENTRY * np.cumsum(entries[order], dtype=float) ** 2
    thin = np.zeros(len(entries), bool)
    thin[order[: np.argmax(np.append(0.0, saving))]] = True
    return thin
