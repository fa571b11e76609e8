"""A matrix as ``constant + sum L X R + sparse coefficients``: what an expression is lowered to."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..numerics.arrays import Array, frozen
from ..numerics.coefficients import Coefficients, MatrixVariable
from ..numerics.limits import require_memory

# Up to this size, a call to NumPy costs more than its work on a matrix.
_SMALL = 32


class Product(NamedTuple):
    """``left @ X @ right``, or the same with X transposed. A factor of None is the identity."""

    variable: MatrixVariable
    left: Array | None
    right: Array | None
    transposed: bool = False

    @property
    def T(self) -> Product:
        variable, left, right, transposed = self
        transposed = variable.mirror != 1 and not transposed
        return Product(variable, None if right is None else right.T, None if left is None else left.T, transposed)

    def between(self, left: Array | None, right: Array | None) -> Product:
        """Return this product with other factors."""
        return Product(self.variable, left, right, self.transposed)

    def factors(self) -> tuple[Array, Array]:
        variable, left, right, transposed = self
        return (
            _identity(variable.shape[transposed]) if left is None else left,
            _identity(variable.shape[not transposed]) if right is None else right,
        )

    @property
    def expanded_size(self) -> int:
        """The number of coefficients that `expanded` would make."""
        left, right = self.factors()
        return int(np.count_nonzero(left)) * int(np.count_nonzero(right))

    def expanded(self) -> Coefficients:
        require_memory(80.0 * self.expanded_size, "writing out a product of matrices entry by entry")
        left, right = self.factors()
        (i, a), (b, j) = np.nonzero(left), np.nonzero(right)
        positions = i[:, None] * right.shape[1] + j
        return self.coefficients(positions, a[:, None], b[None, :], left[i, a][:, None] * right[b, j])

    def weighted_sum(self, sources: Array, weights: Array, target: int) -> Coefficients:
        """Return the coefficients of a weighted sum of entries, placed at `target`."""
        left, right = self.factors()
        i, j = np.divmod(sources, right.shape[1])
        is_reached = (np.count_nonzero(left, axis=1)[i] > 0) & (np.count_nonzero(right, axis=0)[j] > 0)
        i, j, weights = i[is_reached], j[is_reached], weights[is_reached]
        (rows, i), (columns, j) = np.unique(i, return_inverse=True), np.unique(j, return_inverse=True)
        pattern = np.zeros((len(rows), len(columns)))
        np.add.at(pattern, (i, j), weights)
        gradient = left[rows].T @ pattern @ right[:, columns].T
        a, b = np.nonzero(gradient)
        return self.coefficients(np.full(len(a), target), a, b, gradient[a, b])

    def coefficients(self, positions: Array, a: Array, b: Array, values: Array) -> Coefficients:
        """Return the map that adds `values` times the entries ``[a, b]`` of the middle factor to `positions`."""
        number, sign = (table[(b, a) if self.transposed else (a, b)] for table in self.variable.entry_tables)
        free = sign != 0
        return Coefficients(positions[free], self.variable.offset + number[free], (values * sign)[free])


@dataclass
class AffineForm:
    shape: tuple[int, int]
    constant: Array | None = None
    products: list[Product] = field(default_factory=list)
    parts: list[Coefficients] = field(default_factory=list)

    @property
    def coefficients(self) -> Coefficients:
        return self.parts[0] if len(self.parts) == 1 else Coefficients.joined(self.parts)

    def dense_constant(self) -> Array:
        return np.zeros(self.shape) if self.constant is None else self.constant

    @property
    def length(self) -> int:
        return len(self.products) + len(self.parts)

    @property
    def _joined_parts(self) -> list[Coefficients]:
        return [self.coefficients] if self.parts else []

    @cached_property
    def _by_position(self) -> Coefficients:
        coefficients = self.coefficients
        return coefficients.select(np.argsort(coefficients.position, kind="stable"))

    def plus(self, other: AffineForm, *, consume: bool = False) -> AffineForm:
        """Add a form. With `consume`, the sum takes over this form's lists, which spares a long sum their copying."""
        constant = self.constant if other.constant is None else self.dense_constant() + other.constant
        products, parts = (self.products, self.parts) if consume else (list(self.products), list(self.parts))
        products += other.products
        parts += other.parts
        return AffineForm(self.shape, constant, products, parts)

    def scaled(self, factor: float) -> AffineForm:
        products = [p.between(p.left, factor * p.factors()[1]) for p in self.products]
        parts = [part._replace(value=factor * part.value) for part in self._joined_parts]
        return AffineForm(self.shape, None if self.constant is None else factor * self.constant, products, parts)

    def transposed(self) -> AffineForm:
        rows, columns = self.shape
        parts = [p._replace(position=p.position % columns * rows + p.position // columns) for p in self._joined_parts]
        constant = None if self.constant is None else self.constant.T
        return AffineForm((columns, rows), constant, [product.T for product in self.products], parts)

    def premultiplied(self, matrix: Array) -> AffineForm:
        lefts = iter(_multiplied(matrix, [p.left for p in self.products if p.left is not None]))
        products = [p.between(matrix if p.left is None else next(lefts), p.right) for p in self.products]
        parts = []
        if self.parts:
            position, index, value = self.coefficients
            row, column = np.divmod(position, self.shape[1])
            row, (column, index), value = _mapped(sparse.csr_array(matrix), row, (column, index), value)
            parts = [Coefficients(row * self.shape[1] + column, index, value)]
        constant = None if self.constant is None else matrix @ self.constant
        return AffineForm((len(matrix), self.shape[1]), constant, products, parts)

    def submatrix(self, rows: Array, columns: Array) -> AffineForm:
        """Select distinct rows and columns."""
        products = [
            p._replace(left=_picked(p.left, rows, self.shape[0]), right=_picked(p.T.left, columns, self.shape[1]).T)
            for p in self.products
        ]
        parts = [self._entries_at((rows[:, None] * self.shape[1] + columns).ravel())] if self.parts else []
        constant = None if self.constant is None else self.constant[np.ix_(rows, columns)]
        return AffineForm((len(rows), len(columns)), constant, products, parts)

    def _entries_at(self, positions: Array) -> Coefficients:
        """Return the coefficients of some entries, numbered from 0, in a time that does not grow with the rest."""
        table = self._by_position
        starts = table.position.searchsorted(positions)
        counts = table.position.searchsorted(positions, "right") - starts
        owners = np.arange(len(positions)).repeat(counts)
        return table.select(np.arange(len(owners)) + (starts + counts - counts.cumsum())[owners])._replace(
            position=owners
        )

    def placed(self, shape: tuple[int, int], row: int, column: int) -> AffineForm:
        """Put this matrix, less its constant, into a larger one of zeros."""
        height, width = self.shape
        products = []
        for product in self.products:
            left, right = product.factors()
            tall, wide = np.zeros((shape[0], left.shape[1])), np.zeros((len(right), shape[1]))
            tall[row : row + height], wide[:, column : column + width] = left, right
            products.append(product.between(tall, wide))
        parts = [
            p._replace(position=(p.position // width + row) * shape[1] + p.position % width + column)
            for p in self._joined_parts
        ]
        return AffineForm(shape, None, products, parts)

    def mapped(self, entries: Coefficients, shape: tuple[int, int]) -> AffineForm:
        """Apply a sparse linear map to the flattened matrix; products lose their structure."""
        size, source_size = shape[0] * shape[1], self.shape[0] * self.shape[1]
        constant = None if self.constant is None else entries.apply(self.constant.ravel(), size).reshape(shape)
        sources, parts = list(self.parts), []
        targets = np.unique(entries.position) if self.products else np.zeros(0)
        for product in self.products:
            if len(targets) > 1 and product.expanded_size <= 4 * len(targets) * product.variable.count:
                sources.append(product.expanded())
            else:
                chosen = (entries.select(entries.position == target) for target in targets)
                parts += [product.weighted_sum(c.index, c.value, c.position[0]) for c in chosen]
        position, index, value = Coefficients.joined(sources)
        if source_size == 1:
            _, index, value = summed(Coefficients(position, index, value))
            outer = np.multiply.outer(entries.value, value).ravel()
            parts.append(
                Coefficients(np.repeat(entries.position, len(index)), np.tile(index, len(entries.value)), outer)
            )
        elif len(index):
            matrix = sparse.csr_array((entries.value, (entries.position, entries.index)), shape=(size, source_size))
            position, (index,), value = _mapped(matrix, position, (index,), value)
            parts.append(Coefficients(position, index, value))
        return AffineForm(shape, constant, [], parts)


def summed(coefficients: Coefficients) -> Coefficients:
    """Add up repeated entries and drop zeros."""
    if len(coefficients.value) == 1:
        return coefficients.select(coefficients.value != 0)
    stride = coefficients.position.max(initial=0) + 1
    keys, owner = np.unique(coefficients.index * stride + coefficients.position, return_inverse=True)
    values = np.bincount(owner, coefficients.value, len(keys)).astype(float)
    return Coefficients(keys % stride, keys // stride, values).select(values != 0)


def _identity(size: int) -> Array:
    return _shared_identity(size) if size <= _SMALL else np.eye(size)


@cache
def _shared_identity(size: int) -> Array:
    return frozen(np.eye(size))


def _multiplied(matrix: Array, factors: list[Array]) -> list[Array]:
    """Return ``matrix @ factor`` for each factor, in one pass over a large matrix."""
    if len(factors) < 2 or len(matrix) <= _SMALL:
        return [matrix @ factor for factor in factors]
    rows = np.vstack([factor.T for factor in factors]) @ matrix.T
    return [part.T for part in np.split(rows, np.cumsum([factor.shape[1] for factor in factors[:-1]]))]


def _picked(factor: Array | None, rows: Array, size: int) -> Array:
    return 1.0 * (rows[:, None] == np.arange(size)) if factor is None else factor[rows]


def _mapped(
    matrix: sparse.csr_array, row: Array, labels: tuple[Array, ...], value: Array
) -> tuple[Array, tuple[Array, ...], Array]:
    """Multiply `matrix` by a sparse array whose columns are the distinct combinations of `labels`."""
    extents = tuple(int(label.max(initial=0)) + 1 for label in labels)
    keys, column = np.unique(np.ravel_multi_index(labels, extents), return_inverse=True)
    product = (matrix @ sparse.csr_array((value, (row, column)), shape=(matrix.shape[1], len(keys)))).tocoo()
    return product.row.astype(np.intp), np.unravel_index(keys[product.col], extents), product.data
