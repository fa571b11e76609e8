"""Rows that vanish, or repeat other rows, wherever the equalities hold.

Such a row leaves its inequality no interior, as in ``E'P = P'E >= 0`` with a singular E, and it says nothing.
Generic points suggest the rows, and the adjoint confirms them variable by variable.
"""

import numpy as np
from scipy.linalg import qr, solve_triangular

from ...numerics.arrays import Array, transposed
from ..operator import Operator
from ..packed import ExplicitOperator, explicit_operator
from ..program import Program
from .equilibration import column_norms
from .restriction import Restriction
from .subspace import Subspace, equilibrated

_SAMPLES = 3
# Beside the products that it is added up from, this much of a sum is rounding.
_NOISE = 2e-14
# Samples whose Gram matrix has no eigenvalue below this have full rank, with no need for a closer look.
_PLAINLY_REGULAR = 1e-12


def without_zero_rows(program: Program, memory_limit: float | None) -> Restriction:
    """Leave out the rows of semidefinite inequalities that constrain nothing."""
    block_rows = [np.arange(block.size) for block in program.blocks]
    scalars = program.inequalities
    whole = Restriction(program, block_rows, np.arange(scalars.size))
    if scalars.strict.all() and all(block.strict for block in program.blocks):
        return whole
    if scalars.cone_widths is not None and not program.blocks and (scalars.cone_widths > 1).all():
        return whole
    explicit = explicit_operator(program)
    if explicit is not None and not (program.equalities.size or program.has_cones) and _is_plainly_regular(explicit):
        return whole
    subspace = Subspace.of(program, memory_limit)
    if subspace.contradiction is not None:
        return whole
    samples = _Samples(Operator.of(program) if explicit is None else explicit.stacked, subspace)
    for stack, numbers in enumerate(samples.operator.members):
        for k in samples.suspects(stack):
            if not program.blocks[numbers[k]].strict:
                block_rows[numbers[k]] = samples.needed_rows(stack, k)
    is_zero = samples.zero_scalars() & ~scalars.strict
    return Restriction(program, block_rows, np.flatnonzero(~is_zero))


def _is_plainly_regular(operator: ExplicitOperator) -> bool:
    """Tell whether the sum of the squares of all coefficient matrices is far from singular."""
    cone = operator.cone
    rows, squares = np.vstack([operator.constant, operator.rows]), np.vstack([operator.constant**2, operator.squares])
    weights = 1 / np.maximum(squares.sum(axis=1), np.finfo(float).tiny)
    rows *= np.sqrt(weights)[:, None]
    stacks = [rows[:, span].reshape(len(rows), *shape) for span, shape in zip(cone.spans, cone.shapes, strict=True)]
    columns = [stack.swapaxes(0, 1).reshape(stack.shape[1], -1, stack.shape[2]) for stack in stacks]
    gram = cone.join((rows[:, : cone.linear] ** 2).sum(axis=0), [transposed(M) @ M for M in columns])
    gram[cone.diagonal] -= _PLAINLY_REGULAR * cone.row_sums(weights @ squares)
    return cone.is_interior(gram)


class _Samples:
    """The inequalities at the origin of the subspace, and their changes along generic directions in it."""

    def __init__(self, operator: Operator, subspace: Subspace) -> None:
        self.operator, self.subspace, self._squared = operator, subspace, operator.squared()
        self._random = np.random.default_rng(0)
        units = 1 / column_norms(operator)[subspace.free]
        directions = [subspace.expand(units * self._random.standard_normal(len(units))) for _ in range(_SAMPLES)]
        origin, spread = subspace.origin, np.sqrt(self._squared.apply(subspace.expanded_sizes(units) ** 2))
        self._values = [operator.constant + operator.apply(origin), *map(operator.apply, directions)]
        self._sizes = [np.abs(operator.constant) + np.sqrt(self._squared.apply(origin**2)), *[spread] * _SAMPLES]

    def _side_by_side(self, vectors: list[Array], stack: int) -> Array:
        return np.concatenate([self.operator.cone.stacks(vector)[stack] for vector in vectors], axis=2)

    def suspects(self, stack: int) -> Array:
        """Return the blocks of a stack whose samples may share a null vector."""
        values, sizes = self._side_by_side(self._values, stack), self._side_by_side(self._sizes, stack)
        rows = sizes.max(axis=2, keepdims=True)
        values = values / np.where(rows > 0, rows, 1.0)
        gram = values @ values.swapaxes(1, 2) - _PLAINLY_REGULAR * np.eye(values.shape[1])
        try:
            np.linalg.cholesky(gram)
        except np.linalg.LinAlgError:
            return np.flatnonzero(np.linalg.eigvalsh(gram)[:, 0] <= 0) if np.isfinite(gram).all() else np.zeros(0, int)
        return np.zeros(0, int)

    def needed_rows(self, stack: int, k: int) -> Array:
        """Return rows of one block of which all its rows are combinations."""
        values, sizes = (self._side_by_side(vectors, stack)[k] for vectors in (self._values, self._sizes))
        rows, columns = equilibrated(sizes)
        R, order = qr((values * rows[:, None] * columns).T, mode="r", pivoting=True)
        size, rank = len(values), int(np.sum(np.abs(R.diagonal()) > _NOISE * len(values)))
        null = np.zeros(size)
        null[order[rank:]] = self._random.uniform(1, 2, size - rank)
        if 0 < rank < size:
            null[order[:rank]] = -solve_triangular(R[:rank, :rank], R[:rank, rank:] @ null[order[rank:]])
        null[np.abs(null) < _NOISE] = 0
        probe = np.zeros(self.operator.cone.size)
        half = np.outer(null * rows, self._random.uniform(1, 2, size) * rows)
        self.operator.cone.stacks(probe)[stack][k] = half + half.T
        return np.sort(order[:rank]) if self._vanishes(probe) else np.arange(size)

    def zero_scalars(self) -> Array:
        """Mark the scalar inequalities that read ``0 >= 0``."""
        cone = self.operator.cone
        is_zero = (np.abs(self._values) <= _NOISE * np.array(self._sizes))[:, : cone.linear].all(axis=0)
        for row in np.flatnonzero(is_zero & (self._sizes[-1][: cone.linear] > 0)):
            is_zero[row] = self._vanishes(np.eye(1, cone.size, int(row))[0])
        return np.append(is_zero, np.zeros(cone.size - cone.linear, bool))[cone.rows]

    def _vanishes(self, probe: Array) -> bool:
        """Tell whether the inner product of the inequalities with `probe` is zero on the whole subspace."""
        slopes = self.subspace.remainder(self.operator.adjoint(probe))
        sizes = self.subspace.remainder_sizes(np.sqrt(self._squared.adjoint(probe**2)))
        is_level = (np.abs(slopes) <= _NOISE * sizes).all()
        return bool(is_level and abs(self._values[0] @ probe) <= _NOISE * (self._sizes[0] @ np.abs(probe)))
