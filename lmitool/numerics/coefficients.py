"""Where a matrix variable stands in the decision vector, and sparse linear maps of that vector."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .arrays import Array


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

    @property
    def is_full_symmetric(self) -> bool:
        """Whether the variable ranges over all symmetric matrices of its size."""
        return self.mirror == 1 and 2 * self.count == self.shape[0] * (self.shape[0] + 1)

    def at(self, offset: int) -> MatrixVariable:
        """Return this variable at another place in the decision vector."""
        return MatrixVariable(offset, self.shape, self.rows, self.columns, self.mirror)

    @property
    def span(self) -> slice:
        return slice(self.offset, self.offset + len(self.rows))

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
        matrix, own = np.zeros(self.shape), x[self.span]
        if self.mirror:
            matrix[self.columns, self.rows] = own if self.mirror > 0 else -own
        matrix[self.rows, self.columns] = own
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
        if len(parts) == 1:
            return parts[0]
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
