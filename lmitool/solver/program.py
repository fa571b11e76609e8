"""The problem as the engine sees it.

::

    minimize    c'x + offset - sum of logdet_weight * log det F_b(x)
    subject to  F_b(x) = constant_b + sum (L X R + R' X' L') + sum x_k F_bk >= 0   for each block b
                inequalities(x) >= 0,  equalities(x) = 0

Runs of the inequalities may instead lie in second-order cones.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.coefficients import Coefficients, MatrixVariable


class Term(NamedTuple):
    """``left @ X @ right`` plus its transpose."""

    variable: MatrixVariable
    left: Array
    right: Array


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
    """Scalar affine functions ``constant + coefficients(x)``; `strict` marks those that must be above zero.

    `cone_widths` has 1 for a scalar inequality. Any other width k marks one of k consecutive rows ``[a, b, u]`` with
    ``2ab >= |u|^2`` and a, b >= 0.
    """

    constant: Array = field(default_factory=lambda: np.zeros(0))
    coefficients: Coefficients = field(default_factory=Coefficients.empty)
    strict: Array = field(default_factory=lambda: np.zeros(0, bool))
    log_weights: Array | None = None  # like `Block.logdet_weight`, one per row
    cone_widths: Array | None = None  # None if there are no cones

    @property
    def weights(self) -> Array:
        return np.zeros(self.size) if self.log_weights is None else self.log_weights

    @classmethod
    def joined(cls, parts: Sequence[Rows]) -> Rows:
        if not parts:
            return cls()
        starts = np.cumsum([0] + [part.size for part in parts])
        widths = None
        if any(part.cone_widths is not None for part in parts):
            widths = np.concatenate([np.ones(p.size, int) if p.cone_widths is None else p.cone_widths for p in parts])
        return cls(
            np.concatenate([part.constant for part in parts]),
            Coefficients.joined([part.coefficients.shifted(start) for part, start in zip(parts, starts, strict=False)]),
            np.concatenate([part.strict for part in parts]),
            np.concatenate([part.weights for part in parts]),
            widths,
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

    @cached_property
    def has_objective(self) -> bool:
        return bool(self.cost.any()) or self.has_logdet

    @cached_property
    def has_logdet(self) -> bool:
        return bool(self.inequalities.weights.any()) or any(block.logdet_weight for block in self.blocks)

    @property
    def has_cones(self) -> bool:
        return self.inequalities.cone_widths is not None

    @cached_property
    def has_strict(self) -> bool:
        return bool(self.inequalities.strict.any()) or any(block.strict for block in self.blocks)

    @cached_property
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
