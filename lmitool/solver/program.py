"""The problem as the engine sees it.

::

    minimize    c'x + offset - sum of logdet_weight * log det F_b(x)
    subject to  F_b(x) = constant_b + sum (L X R + R' X' L') + sum x_k F_bk >= 0   for each block b
                inequalities(x) >= 0,  equalities(x) = 0
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

# The plain class, since saved results are checked against their annotations and NumPy's aliases change.
Array: TypeAlias = np.ndarray


@dataclass(frozen=True, eq=False)
class MatrixVariable:
    """A matrix whose free entries ``(rows[k], columns[k])`` are ``x[offset + k]``, in row-major order.

    `mirror` is 1 for a symmetric matrix, -1 for a skew one and 0 otherwise.
    """

    offset: int
    shape: tuple[int, int]
    rows: Array
    columns: Array
    mirror: int

    @property
    def count(self) -> int:
        return len(self.rows)

    @cached_property
    def span(self) -> slice:
        return slice(self.offset, self.offset + self.count)

    @cached_property
    def weights(self) -> Array:
        """The matrix is ``Y + mirror Y'``, where Y holds the free entries times these weights."""
        return np.where((self.rows == self.columns) & (self.mirror == 1), 0.5, 1.0)

    @cached_property
    def entry_tables(self) -> tuple[Array, Array]:
        """For each entry of the matrix, the number of its free entry and the sign, which is 0 for a fixed zero."""
        number, sign = np.zeros(self.shape, np.intp), np.zeros(self.shape)
        if self.mirror:
            number[self.columns, self.rows], sign[self.columns, self.rows] = np.arange(self.count), self.mirror
        number[self.rows, self.columns], sign[self.rows, self.columns] = np.arange(self.count), 1
        return number, sign

    def unpack(self, x: Array) -> Array:
        matrix = np.zeros(self.shape)
        if self.mirror:
            matrix[self.columns, self.rows] = self.mirror * x[self.span]
        matrix[self.rows, self.columns] = x[self.span]
        return matrix

    def from_gradient(self, gradient: Array) -> Array:
        """Return the symmetric matrix whose `gradient` is this variable's part of a vector."""
        matrix = self.unpack(gradient) / 2
        matrix[np.diag_indices_from(matrix)] *= 2
        return matrix

    def gradient(self, matrix: Array) -> Array:
        """Differentiate ``<matrix, X>`` by the free entries; leading axes are a batch."""
        entries = matrix[..., self.rows, self.columns]
        if self.mirror:
            return (entries + self.mirror * matrix[..., self.columns, self.rows]) * self.weights
        return entries


class Term(NamedTuple):
    """``left @ X @ right`` plus its transpose."""

    variable: MatrixVariable
    left: Array
    right: Array


class Coefficients(NamedTuple):
    """A sparse linear map: entry ``position[k]`` of the flattened result gains ``value[k] * x[index[k]]``."""

    position: Array
    index: Array  # type: ignore[assignment]
    value: Array

    @classmethod
    def empty(cls) -> Coefficients:
        return cls(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))

    @classmethod
    def joined(cls, parts: Sequence[Coefficients]) -> Coefficients:
        return cls(*map(np.concatenate, zip(*parts, strict=True))) if parts else cls.empty()

    def shifted(self, positions: int = 0, indices: int = 0) -> Coefficients:
        return Coefficients(self.position + positions, self.index + indices, self.value)

    def select(self, mask: Array) -> Coefficients:
        return Coefficients(self.position[mask], self.index[mask], self.value[mask])

    def apply(self, x: Array, size: int) -> Array:
        return np.bincount(self.position, self.value * x[self.index], size).astype(float, copy=False)

    def adjoint(self, z: Array, count: int) -> Array:
        return np.bincount(self.index, self.value * z[self.position], count).astype(float, copy=False)

    def dense(self, size: int, count: int) -> Array:
        """Return the ``count x size`` array whose row k is the image of the k-th unit vector."""
        flat = np.bincount(self.index * size + self.position, self.value, count * size)
        return flat.astype(float, copy=False).reshape(count, size)


@dataclass(frozen=True, eq=False)
class Block:
    """One symmetric matrix inequality; `coefficients` lists both triangles."""

    constant: Array
    terms: tuple[Term, ...] = ()
    coefficients: Coefficients = field(default_factory=Coefficients.empty)
    strict: bool = False
    logdet_weight: float = 0.0

    @property
    def size(self) -> int:
        return len(self.constant)


@dataclass(frozen=True, eq=False)
class Rows:
    """Scalar affine functions ``constant + coefficients(x)``; `strict` marks those that must be above zero."""

    constant: Array = field(default_factory=lambda: np.zeros(0))
    coefficients: Coefficients = field(default_factory=Coefficients.empty)
    strict: Array = field(default_factory=lambda: np.zeros(0, bool))
    log_weights: Array | None = None  # like `Block.logdet_weight`, one per row

    @property
    def weights(self) -> Array:
        return np.zeros(self.size) if self.log_weights is None else self.log_weights

    @classmethod
    def joined(cls, parts: Sequence[Rows]) -> Rows:
        if not parts:
            return cls()
        starts = np.cumsum([0] + [part.size for part in parts])
        return cls(
            np.concatenate([part.constant for part in parts]),
            Coefficients.joined([part.coefficients.shifted(start) for part, start in zip(parts, starts, strict=False)]),
            np.concatenate([part.strict for part in parts]),
            np.concatenate([part.weights for part in parts]),
        )

    @property
    def size(self) -> int:
        return len(self.constant)


@dataclass(frozen=True, eq=False)
class Program:
    """A semidefinite program in the form that this module's docstring states."""

    cost: Array
    blocks: tuple[Block, ...] = ()
    inequalities: Rows = field(default_factory=Rows)
    equalities: Rows = field(default_factory=Rows)
    offset: float = 0.0

    @property
    def count(self) -> int:
        return len(self.cost)

    @property
    def has_objective(self) -> bool:
        return bool(self.cost.any()) or self.has_logdet

    @property
    def has_logdet(self) -> bool:
        return bool(self.inequalities.weights.any()) or any(block.logdet_weight for block in self.blocks)

    @property
    def has_strict(self) -> bool:
        return bool(self.inequalities.strict.any()) or any(block.strict for block in self.blocks)

    @property
    def is_homogeneous(self) -> bool:
        parts: list[Block | Rows] = [*self.blocks, self.inequalities, self.equalities]
        return not any(part.constant.any() for part in parts)

    @property
    def is_finite(self) -> bool:
        parts: list[Block | Rows] = [*self.blocks, self.inequalities, self.equalities]
        arrays = [self.cost, *(part.constant for part in parts), *(part.coefficients.value for part in parts)]
        arrays += [factor for block in self.blocks for term in block.terms for factor in term[1:]]
        return all(np.isfinite(array).all() for array in arrays)

    def without_objective(self) -> Program:
        blocks = tuple(replace(block, logdet_weight=0.0) for block in self.blocks)
        inequalities = replace(self.inequalities, log_weights=None)
        return replace(self, cost=np.zeros(self.count), blocks=blocks, inequalities=inequalities)

    def zero_multipliers(self) -> Multipliers:
        blocks = tuple(np.zeros(block.constant.shape) for block in self.blocks)
        return Multipliers(blocks, np.zeros(self.inequalities.size), np.zeros(self.equalities.size))


class Multipliers(NamedTuple):
    """A dual point: one matrix per block, one number per inequality and per equality."""

    blocks: tuple[Array, ...]
    inequalities: Array
    equalities: Array
