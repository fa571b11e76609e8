"""The product cone as one flat vector, and its Nesterov-Todd scaling.

The vector starts with the scalar inequalities. Stacks of equally sized matrices follow, each stored in
full, so that one batched call serves a whole stack and a dot product is the trace inner product.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..numerics import spectra
from ..numerics.arrays import Array, largest, least, symmetrized, transposed
from ..numerics.coefficients import Coefficients

# Temporary arrays of this many numbers stay in the cache.
_CACHED_ENTRIES = 12_000
# A lone matrix of at least this size counts as sparse if a row has fewer entries than the size over the second number.
_SPARSE_SIZE, _SPARSENESS = 100, 30


def is_sparse(shape: tuple[int, ...], entries: int) -> bool:
    """Tell whether a stack of this shape, with this many entries, is cheaper to multiply entry by entry."""
    return shape[0] == 1 and shape[1] >= _SPARSE_SIZE and _SPARSENESS * entries < shape[1] ** 2


def _times_transpose(S: Array, G: Array) -> Array:
    if is_sparse(S.shape, 0) and is_sparse(S.shape, int(np.count_nonzero(is_used := S[0] != 0))):
        if np.count_nonzero(is_used) == np.count_nonzero(diagonal := S[0].diagonal()):
            return transposed(G * diagonal)
        places = np.divmod(np.flatnonzero(is_used), len(is_used))
        return (sparse.csr_array((S[0][places], places), shape=S.shape[1:]) @ G[0].T)[None]
    return S @ transposed(G)


class Cone:
    """The layout of `linear` scalars and of stacks with the given ``(count, size)``."""

    def __init__(self, linear: int, stacks: list[tuple[int, int]]) -> None:
        self.linear = linear
        self.rows: slice | Array = slice(0, linear)  # where the rows of a program's inequalities lie
        self.shapes = [(count, size, size) for count, size in stacks]
        self.spans: list[slice] = []
        self.eigenvalue_spans: list[slice] = []
        self.size = self.degree = linear
        diagonal = [np.arange(linear)]
        for count, size in stacks:
            self.spans.append(slice(self.size, self.size + count * size * size))
            self.eigenvalue_spans.append(slice(self.degree, self.degree + count * size))
            diagonal.append(
                (self.size + size * size * np.arange(count)[:, None] + (size + 1) * np.arange(size)).ravel()
            )
            self.size += count * size * size
            self.degree += count * size
        self.diagonal = np.concatenate(diagonal)
        self.largest_block = max((size for _, size in stacks), default=1)

    def stacks(self, vector: Array) -> list[Array]:
        """Return views of the matrix parts."""
        return [vector[span].reshape(shape) for span, shape in zip(self.spans, self.shapes, strict=True)]

    def split(self, values: Array) -> list[Array]:
        """Return views of the stacks' parts of a vector with one number per eigenvalue."""
        return [values[span].reshape(shape[:2]) for span, shape in zip(self.eigenvalue_spans, self.shapes, strict=True)]

    def join(self, linear: Array, stacks: list[Array]) -> Array:
        if not self.linear and len(stacks) == 1:
            return stacks[0].ravel()
        return np.concatenate([linear, *(stack.ravel() for stack in stacks)])

    def element(self, rows: Array, stacks: list[Array]) -> Array:
        """Return the element with these rows of a program's inequalities, and these matrices."""
        return self.join(rows, stacks)

    def placed(self, coefficients: Coefficients) -> Coefficients:
        """Return the coefficients of those rows, with their positions in the cone."""
        return coefficients

    def diagonal_matrix(self, values: Array | float) -> Array:
        vector = np.zeros(self.size)
        vector[self.diagonal] = values
        return vector

    def outer(self, values: Array, operation: Callable[[Array, Array], Array] = np.multiply) -> Array:
        """Return ``operation(values[i], values[j])`` at each entry (i, j)."""
        head = values[: self.linear]
        return self.join(operation(head, head), [operation(v[:, :, None], v[:, None, :]) for v in self.split(values)])

    def identity_scaling(self) -> Scaling:
        factors = [np.eye(shape[1])[None].repeat(shape[0], axis=0) for shape in self.shapes]
        return Scaling(self, np.ones(self.linear), factors, np.ones(self.degree))

    def inverse_pair(self, Z: Array) -> Scaling:
        """Return the scaling of ``(inv(Z), Z)``, which needs no eigenvalues."""
        factors = [np.ascontiguousarray(transposed(spectra.cholesky(stack))) for stack in self.stacks(Z)]
        return replace(self.identity_scaling(), linear=Z[: self.linear], factors=factors)

    def row_sums(self, vector: Array) -> Array:
        return self.join(vector[: self.linear], [stack.sum(axis=2) for stack in self.stacks(vector)])

    def product(self, a: Array, b: Array) -> Array:
        """Return AB, which is not symmetric."""
        products = [x @ y for x, y in zip(self.stacks(a), self.stacks(b), strict=True)]
        return self.join(a[: self.linear] * b[: self.linear], products)

    def eigenvalues(self, vector: Array) -> Array:
        return self.join(vector[: self.linear], [spectra.eigenvalues(stack) for stack in self.stacks(vector)])

    def spectral_range(self, vector: Array) -> tuple[float, float]:
        """Return the least and the largest eigenvalue, as accurately as a step length needs them."""
        values = self.join(vector[: self.linear], [spectra.extremes(stack) for stack in self.stacks(vector)])
        return least(values), largest(values)

    def solve_lyapunov(self, values: Array, vector: Array) -> Array:
        """Return the symmetric X with ``diag(values) X + X diag(values) = M + M'``."""
        pairs = zip(self.stacks(vector), self.split(values), strict=True)
        stacks = [(M + transposed(M)) / (v[:, :, None] + v[:, None, :]) for M, v in pairs]
        return self.join(vector[: self.linear] / values[: self.linear], stacks)

    def inverse(self, vector: Array) -> Array:
        return self.join(
            1 / vector[: self.linear], [symmetrized(np.linalg.inv(stack)) for stack in self.stacks(vector)]
        )

    def is_interior(self, vector: Array) -> bool:
        if self.degree and not least(vector[self.diagonal]) > 0:
            return False
        try:
            for stack in self.stacks(vector):
                spectra.cholesky(stack)
        except np.linalg.LinAlgError:
            return False
        return True

    @cached_property
    def triangle(self) -> tuple[Array, Array, Array]:
        """Positions of the upper triangles and of their mirror images, and the weights that keep norms."""
        index = np.arange(self.size)
        mirror = self.join(index[: self.linear], [transposed(stack) for stack in self.stacks(index)])
        mirror = np.append(mirror, index[len(mirror) :])
        upper = np.flatnonzero(index <= mirror)
        return upper, mirror[upper], np.where(upper == mirror[upper], 1.0, np.sqrt(2))

    def pack(self, vectors: Array) -> Array:
        upper, _, weights = self.triangle
        return vectors.take(upper, axis=-1) * weights

    def unpack(self, packed: Array) -> Array:
        upper, lower, weights = self.triangle
        vector = np.empty(self.size)
        vector[upper] = vector[lower] = packed / weights
        return vector


@dataclass(frozen=True, eq=False)
class Scaling:
    """A primal-dual pair in factored form: ``G S G' = diag(values)`` and ``Z = G' diag(values) G``.

    `factors` holds G for each stack, and `linear` holds G squared for the scalars.
    """

    cone: Cone
    linear: Array
    factors: list[Array]
    values: Array

    def scale(self, primal: Array) -> Array:
        """Return ``G S G'``."""
        cone = self.cone
        stacks = [
            symmetrized(G @ _times_transpose(S, G)) for G, S in zip(self.factors, cone.stacks(primal), strict=True)
        ]
        return cone.join(self.linear * primal[: cone.linear], stacks)

    def scale_rows(self, matrix: Array) -> Array:
        """Return ``G F G'`` for each row F of `matrix`."""
        cone, count = self.cone, len(matrix)
        scaled = np.empty(matrix.shape)
        scaled[:, : cone.linear] = matrix[:, : cone.linear] * self.linear
        for G, span, shape in zip(self.factors, cone.spans, cone.shapes, strict=True):
            right, height = np.ascontiguousarray(transposed(G) / 2), 1 + _CACHED_ENTRIES // G.size
            for first in range(0, count, height):
                half = G @ matrix[first : first + height, span].reshape(-1, *shape) @ right
                scaled[first : first + height, span] = (half + transposed(half)).reshape(len(half), -1)
        return scaled

    def unscale_at(self, dual: Array, patterns: list[Array | None]) -> Array:
        """Return `unscale`, but of a lone matrix that has a pattern, only the entries at those flat positions."""
        cone, stacks = self.cone, []
        for G, Z, pattern in zip(self.factors, cone.stacks(dual), patterns, strict=True):
            half = transposed(G) @ Z
            if pattern is None:
                stacks.append(symmetrized(half @ G))
            else:
                rows, columns = np.divmod(pattern, G.shape[1])
                stacks.append(np.zeros(G.shape))
                stacks[-1].flat[pattern] = np.einsum("ij,ji->i", half[0, rows], G[0].take(columns, axis=1))
        return cone.join(self.linear * dual[: cone.linear], stacks)

    def unscale(self, dual: Array) -> Array:
        """Return ``G' Z G``, the adjoint of `scale`."""
        cone = self.cone
        stacks = [symmetrized(transposed(G) @ Z @ G) for G, Z in zip(self.factors, cone.stacks(dual), strict=True)]
        return cone.join(self.linear * dual[: cone.linear], stacks)

    def dual(self) -> Array:
        """Return Z, which is positive semidefinite by construction."""
        roots = [G * v[:, :, None] for G, v in zip(self.factors, self.cone.split(np.sqrt(self.values)), strict=True)]
        return self.cone.join(self.linear * self.values[: self.cone.linear], [transposed(r) @ r for r in roots])

    def moved_to(self, primal: Array, dual: Array) -> Scaling:
        """Return the scaling of a new pair, given in the present scaled coordinates.

        There the pair is well conditioned, so a symmetric eigenproblem is as accurate as an SVD, at half the cost.

        Raises
        ------
        numpy.linalg.LinAlgError
            If the pair is not positive definite.
        """
        cone = self.cone
        s, z = primal[: cone.linear], dual[: cone.linear]
        factors, squares = [], []
        for G, S, Z in zip(self.factors, cone.stacks(primal), cone.stacks(dual), strict=True):
            root = transposed(spectra.cholesky(Z))
            square, vectors = spectra.eigensystem(root @ S @ transposed(root))
            factors.append(transposed(vectors * square[:, None, :] ** -0.25) @ root @ G)
            squares.append(square)
        values = np.sqrt(cone.join(s * z, squares))
        if not values.min(initial=1.0) > 0:
            raise np.linalg.LinAlgError("the iterate left the cone")
        return Scaling(cone, self.linear * np.sqrt(z / s), factors, values)
