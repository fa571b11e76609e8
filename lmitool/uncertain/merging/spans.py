"""Which combinations of an element's copies a model's signals can reach.

Subspaces are found by elimination, and an entry counts as zero only beside the products that it is the sum of, which no
change of units affects. What is found here is a proposal, which `reduction` checks exactly.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...proof.exact_matrix import BEYOND_RANGE, ExactMatrix
from ..elements import Element
from ..equations import solved

# A sum below this share of its terms' sizes may be zero.
ROUNDING = 2.0**-46


class Copies(NamedTuple):
    """The copies of one linear element: for each, the rows of the matrix that it reads and the columns it drives."""

    element: Element
    rows: Array
    columns: Array

    @property
    def count(self) -> int:  # type: ignore[override]
        return len(self.rows)


class Basis(NamedTuple):
    """Columns that span some of an element's copies. The rows `pivots` are the identity."""

    vectors: ExactMatrix
    pivots: list[int]


def spread(vectors: ExactMatrix, width: int) -> ExactMatrix:
    """Let a matrix between copies act on each of their channels."""
    if width == 1:
        return vectors
    return vectors.rearranged(lambda part: np.kron(part, np.eye(width, dtype=int).astype(part.dtype)))


def deficient(matrix: Array, groups: Sequence[Copies]) -> set[int]:
    """Return the numbers of the elements whose copies seem not all to be reached from the other columns."""
    spans = _empty_spans(matrix, groups)
    drives = [matrix[:, group.columns.T] for group in groups]
    outer = matrix[:, sum(group.columns.size for group in groups) :]
    has_grown = True
    while has_grown:
        pairs = [(drive, span.basis) for drive, span in zip(drives, spans, strict=True)]
        images = np.hstack([*((drive @ basis).reshape(len(matrix), -1) for drive, basis in pairs), outer])
        sizes = np.hstack([*((abs(drive) @ abs(basis)).reshape(len(matrix), -1) for drive, basis in pairs), abs(outer)])
        has_grown = False
        for span, group in zip(spans, groups, strict=True):
            if len(span.pivots) < group.count:
                has_grown |= bool(span.include(*(M[group.rows].reshape(group.count, -1) for M in (images, sizes))))
    return {k for k, (span, group) in enumerate(zip(spans, groups, strict=True)) if len(span.pivots) < group.count}


def exact_bases(matrix: ExactMatrix, groups: Sequence[Copies], chosen: set[int]) -> list[Basis]:
    """Span what is reached of the `chosen` elements by exact images. The others keep all their copies."""
    spans = _empty_spans(matrix.mid, groups)
    bases = [_unit_basis(group.count, 0 if k in chosen else group.count) for k, group in enumerate(groups)]
    generators = {k: bases[k].vectors for k in chosen}
    has_grown = True
    while has_grown:
        inputs, has_grown = input_map(matrix, groups, bases), False
        for k in [k for k in sorted(chosen) if len(bases[k].pivots) < groups[k].count]:
            count, rows = groups[k].count, matrix[groups[k].rows.ravel()].centre()
            images = (rows @ inputs).rearranged(lambda part: part.reshape(count, -1))  # noqa: B023
            sizes = (np.abs(rows.mid) @ np.abs(inputs.mid)).reshape(count, -1)
            if columns := spans[k].include(images.mid, sizes):
                generators[k] = ExactMatrix.side_by_side(generators[k], images[:, columns]).centre()
                bases[k], has_grown = _normalized(generators[k], spans[k].pivots), True
    return bases


def input_map(matrix: ExactMatrix, groups: Sequence[Copies], bases: Sequence[Basis]) -> ExactMatrix:
    """Return the map from the outputs of the copies that the bases keep, and the other columns, to all columns."""
    parts = [spread(basis.vectors, group.columns.shape[1]) for basis, group in zip(bases, groups, strict=True)]
    others = matrix.shape[1] - sum(group.columns.size for group in groups)
    return ExactMatrix.block_diagonal([*parts, ExactMatrix.of(np.eye(others))])


def _unit_basis(count: int, kept: int) -> Basis:
    return Basis(ExactMatrix.of(np.eye(count, kept)), list(range(kept)))


def _normalized(generators: ExactMatrix, pivots: list[int]) -> Basis:
    count, rank = generators.shape
    rest = np.setdiff1d(np.arange(count), pivots)
    if not len(rest) or (weights := solved(generators[pivots].T, generators[rest].T)) is None:
        return _unit_basis(count, count)
    pieces = [(pivots, ExactMatrix.of(np.eye(rank))), (rest, weights.T.centre())]
    return Basis(ExactMatrix.scattered((count, rank), pieces).centre(), list(pivots))


def _empty_spans(matrix: Array, groups: Sequence[Copies]) -> list[_Span]:
    strengths = np.abs(matrix).max(axis=0, initial=0)
    return [_Span(strengths[group.columns].max(axis=1)) for group in groups]


class _Span:
    """A subspace of one element's copies, in floating point. The rows `pivots` of its `basis` are the identity."""

    def __init__(self, weights: Array) -> None:
        self.weights = weights  # how strongly each copy acts, which makes their inputs comparable
        self.basis = np.zeros((len(weights), 0))
        self.pivots: list[int] = []

    def include(self, vectors: Array, sizes: Array) -> list[int]:
        """Grow until the columns of `vectors`, whose terms have these `sizes`, lie inside. Return those it took."""
        vectors, sizes = _flushed(vectors, sizes), sizes + np.abs(self.basis) @ sizes[self.pivots]
        rest = _flushed(vectors - self.basis @ vectors[self.pivots], sizes)
        numbers, taken = np.arange(rest.shape[1]), []
        while rest.any():
            is_open = rest.any(axis=0)
            rest, sizes, numbers = rest[:, is_open], sizes[:, is_open], numbers[is_open]
            shares = self.weights[:, None] * np.abs(rest) / (self.weights[:, None] * sizes).max(axis=0)
            row, column = divmod(int(np.where(rest != 0, np.nan_to_num(shares), -1).argmax()), rest.shape[1])
            direction = rest[:, [column]] / rest[row, column]
            step = direction * self.basis[row]
            self.basis = np.hstack([_flushed(self.basis - step, np.abs(step)), direction])
            self.pivots.append(row)
            taken.append(int(numbers[column]))
            sizes = sizes + np.abs(direction) * sizes[row]
            rest = _flushed(rest - direction * rest[row], sizes)
            if not np.isfinite(rest).all():
                raise ValueError(BEYOND_RANGE)
        return taken


def _flushed(values: Array, sizes: Array) -> Array:
    return np.where(np.abs(values) < ROUNDING * sizes, 0.0, values)
