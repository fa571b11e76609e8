"""Small programs, where the number of NumPy calls sets the time: explicit coefficients, and one matrix for all blocks.

The same operations as in `cones` and `operator`, each in a call or two.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np
from scipy.linalg import lapack

from ..numerics.arrays import Array, least
from ..numerics.coefficients import Coefficients
from .cones import Cone, Scaling
from .operator import Operator
from .program import Multipliers, Program
from .second_order import MixedCone

# Packing multiplies zeros. It pays while they cost fewer flops per iteration than this, for each stack that it spares.
_FLOPS_OF_A_STACK = 2.5e6
_LARGEST_PACKED = 48
_MOST_ENTRIES = 250_000
_NO_SCALARS = np.zeros(0)
_made: WeakKeyDictionary[Program, ExplicitOperator | None] = WeakKeyDictionary()


class OneMatrix(Cone):
    """A block-diagonal matrix with blocks of these sizes, stored in full. Its zeros stay exact."""

    def __init__(self, sizes: tuple[int, ...]) -> None:
        super().__init__(0, [(1, sum(sizes))])
        self.shape = self.shapes[0][1:]
        self.owners = np.repeat(np.arange(len(sizes), dtype=float), sizes) if len(sizes) > 1 else None

    def identity_scaling(self) -> Scaling:
        return _OneScaling(self, _NO_SCALARS, [np.eye(self.degree)[None]], np.ones(self.degree))

    def outer(self, values: Array, operation: Callable[[Array, Array], Array] = np.multiply) -> Array:
        return operation(values[:, None], values).ravel()

    def row_sums(self, vector: Array) -> Array:
        return np.add.reduce(vector.reshape(self.shape), axis=1)

    def product(self, a: Array, b: Array) -> Array:
        return a.reshape(self.shape).dot(b.reshape(self.shape)).ravel()

    def solve_lyapunov(self, values: Array, vector: Array) -> Array:
        matrix = vector.reshape(self.shape)
        return ((matrix + matrix.T) / (values[:, None] + values)).ravel()

    def eigenvalues(self, vector: Array) -> Array:
        values, _, info = lapack.dsyev(vector.reshape(self.shape).T, 0)
        if info:
            raise np.linalg.LinAlgError("the eigenvalues did not converge")
        return values

    def spectral_range(self, vector: Array) -> tuple[float, float]:
        values = self.eigenvalues(vector)
        return values.item(0), values.item(-1)

    def inverse(self, vector: Array) -> Array:
        *_, inverse, singular = lapack.dgesv(vector.reshape(self.shape), np.eye(self.degree))
        if singular:
            raise np.linalg.LinAlgError("the matrix is singular")
        return (inverse + inverse.T).ravel() * 0.5

    def is_interior(self, vector: Array) -> bool:
        factor, info = lapack.dpotrf(vector.reshape(self.shape).T)
        return not info and least(factor.diagonal()) > 0


class _OneScaling(Scaling):
    cone: OneMatrix

    def scale(self, primal: Array) -> Array:
        G = self.factors[0][0]
        half = G.dot(primal.reshape(G.shape)).dot(G.T)
        return (half + half.T).ravel() * 0.5

    def scale_rows(self, matrix: Array) -> Array:
        G = self.factors[0][0]
        half = (G * 0.5) @ matrix.reshape(-1, len(G)).dot(G.T).reshape(-1, *G.shape)
        return (half + half.swapaxes(1, 2)).reshape(matrix.shape)

    def unscale(self, dual: Array) -> Array:
        G = self.factors[0][0]
        half = G.T.dot(dual.reshape(G.shape)).dot(G)
        return (half + half.T).ravel() * 0.5

    def dual(self) -> Array:
        root = self.factors[0][0] * np.sqrt(self.values)[:, None]
        return root.T.dot(root).ravel()

    def moved_to(self, primal: Array, dual: Array) -> Scaling:
        cone = self.cone
        root, failed = lapack.dpotrf(dual.reshape(cone.shape).T)
        squares, vectors, stalled = lapack.dsyev(root.dot(primal.reshape(cone.shape)).dot(root.T).T)
        if failed or stalled or not least(squares) > 0:
            raise np.linalg.LinAlgError("the iterate left the cone")
        rows = vectors.T
        if cone.owners is not None:  # each eigenvector goes back to the rows of its block
            order = (rows * rows).dot(cone.owners).argsort()
            squares, rows = squares[order], rows.take(order, axis=0)
        values = np.sqrt(squares)
        G = (rows / np.sqrt(values)[:, None]).dot(root).dot(self.factors[0][0])
        return _OneScaling(cone, _NO_SCALARS, [G[None]], values)


@dataclass(frozen=True, eq=False)
class ExplicitOperator(Operator):
    """An operator that holds every coefficient matrix, and so suits only the dense Newton systems.

    Attributes
    ----------
    rows, squares
        The coefficient matrices, and those of `Operator.squared`.
    stacked, places
        The operator that this one was made from, and where the entries of its cone lie in this one's.
    """

    rows: Array
    squares: Array
    stacked: Operator
    places: Array | slice

    @classmethod
    def made_from(cls, stacked: Operator) -> ExplicitOperator:
        cone, count, rows = stacked.cone, stacked.count, stacked.matrix
        parts = [stacked.constant, rows, stacked.squared().matrix if any(stacked.terms) else rows * rows]
        places: Array | slice = slice(None)
        if _packing_pays(stacked):
            cone, places = _packing(_block_sizes(cone))
            parts = [_scattered(part, places, cone.size) for part in parts]
        constant, rows, squares = parts
        weights, nothing = stacked.logdet_weights, Coefficients.empty()
        return cls(
            cone, count, [], constant, [[] for _ in cone.shapes], nothing, weights, rows, squares, stacked, places
        )

    @property
    def matrix(self) -> Array:
        return self.rows

    @property
    def owners(self) -> Array:
        """The number of the block that each row of `as_matrix` belongs to."""
        sizes = _block_sizes(self.stacked.cone)
        return np.repeat(np.arange(len(sizes)), sizes)

    def as_matrix(self, flat: Array) -> Array:
        """Return elements of the cone as block-diagonal matrices."""
        size = self.cone.degree
        if not isinstance(self.cone, OneMatrix):
            flat = _scattered(flat, _packing(_block_sizes(self.cone))[1], size * size)
        return flat.reshape(*flat.shape[:-1], size, size)

    def as_flat(self, matrix: Array) -> Array:
        flat = matrix.ravel()
        return flat if isinstance(self.cone, OneMatrix) else flat[_packing(_block_sizes(self.cone))[1]]

    def apply(self, x: Array) -> Array:
        return x.dot(self.rows)

    def adjoint(self, z: Array) -> Array:
        return self.rows.dot(z)

    def squared(self) -> Operator:
        return self._with(self.constant**2, self.squares, self.squares)

    def pattern(self) -> Operator:
        return self._with(1.0 * (self.constant != 0), 1.0 * (self.squares != 0), self.squares)

    def congruent(self, scales: Array) -> Operator:
        entries = self.cone.outer(scales)
        return self._with(self.constant * entries, self.rows * entries, self.squares * entries**2)

    def _with(self, constant: Array, rows: Array, squares: Array) -> ExplicitOperator:
        twin = object.__new__(ExplicitOperator)
        vars(twin).update(vars(self), constant=constant, rows=rows, squares=squares)
        return twin

    def to_multipliers(self, z: Array, equalities: Array) -> Multipliers:
        return self.stacked.to_multipliers(z[self.places], equalities)

    def from_multipliers(self, dual: Multipliers) -> Array:
        return _scattered(self.stacked.from_multipliers(dual), self.places, self.cone.size)


def explicit_operator(program: Program) -> ExplicitOperator | None:
    """Return the operator of a small program, which is made once; None for any other."""
    if program not in _made:
        entries = program.inequalities.size + sum(block.size**2 for block in program.blocks)
        is_small = program.count * entries <= _MOST_ENTRIES
        _made[program] = ExplicitOperator.made_from(Operator.of(program)) if is_small else None
    return _made[program]


def _packing_pays(operator: Operator) -> bool:
    cone, count = operator.cone, operator.count
    if not (cone.shapes and cone.degree <= _LARGEST_PACKED) or operator.logdet_weights.any():
        return False
    if isinstance(cone, MixedCone):
        return False
    cubes = sum(blocks * size**3 for blocks, size, _ in cone.shapes)
    waste = 4 * (count + 8) * (cone.degree**3 - cubes) + count**2 * (cone.degree**2 - cone.size)
    return waste <= _FLOPS_OF_A_STACK * len(cone.shapes)


def _block_sizes(cone: Cone) -> tuple[int, ...]:
    return (1,) * cone.linear + tuple(size for blocks, size, _ in cone.shapes for _ in range(blocks))


@lru_cache(maxsize=64)
def _packing(sizes: tuple[int, ...]) -> tuple[OneMatrix, Array]:
    owners = np.repeat(np.arange(len(sizes)), sizes)
    return OneMatrix(sizes), np.flatnonzero(owners[:, None] == owners)


def _scattered(values: Array, places: Array | slice, size: int) -> Array:
    whole = np.zeros((*values.shape[:-1], size))
    whole[..., places] = values
    return whole
