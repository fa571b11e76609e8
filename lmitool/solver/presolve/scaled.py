"""A program made ready for iterations: stacked, equilibrated, with its equalities eliminated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics.arrays import Array, largest_size
from ..operator import Operator
from ..program import Multipliers, Program
from .equilibration import column_norms, row_scales
from .subspace import Subspace

# An objective below this share of the terms that make it up counts as zero, and its gap is measured against that share.
_ZERO_OBJECTIVE = 1e-5


@dataclass(frozen=True, eq=False)
class ScaledProgram:
    """The data that every iteration shares.

    Attributes
    ----------
    operator
        ``D F(x) D`` with the diagonal D of `row_scales`.
    base
        Its value at the origin of the subspace.
    base_size, cost_size
        Norms of `base` and of the cost per unit column, or 1 where they vanish.
    """

    operator: Operator
    subspace: Subspace
    cost: Array
    has_objective: bool
    row_scales: Array
    column_norms: Array
    base: Array
    base_size: float
    cost_size: float

    @classmethod
    def of(cls, program: Program, subspace: Subspace) -> "ScaledProgram":
        operator = Operator.of(program)
        return cls.with_scales(operator, program.cost, subspace, row_scales(operator))

    @classmethod
    def with_scales(cls, operator: Operator, own_cost: Array, subspace: Subspace, scales: Array) -> "ScaledProgram":
        if (scales != 1).any():
            operator = operator.congruent(scales)
        norms = column_norms(operator)
        base = operator.constant + operator.apply(subspace.origin) if subspace.origin.any() else operator.constant
        cost = subspace.remainder(own_cost)
        cost_size, weight = largest_size(cost / norms), largest_size(operator.logdet_weights)
        if cost_size <= 1e-14 * largest_size(own_cost / norms):
            cost, cost_size = np.zeros(operator.count), 0.0  # the equalities fix the objective
        has_objective, base_size = bool(cost_size or weight), largest_size(base) or 1.0
        cost_size = cost_size or weight / base_size or 1.0
        return cls(operator, subspace, cost, has_objective, scales, norms, base, base_size, cost_size)

    @cached_property
    def largest_logdet_weight(self) -> float:
        return float(self.operator.logdet_weights.max())

    @cached_property
    def has_logdet(self) -> bool:
        return self.largest_logdet_weight > 0

    @cached_property
    def _base_sizes(self) -> Array:
        return np.abs(self.base)

    @cached_property
    def _least_constant(self) -> float:
        """The size of the smallest row of `base` that is not zero, which no idle constraint can raise."""
        rows = self.operator.cone.row_sums(self._base_sizes)
        return float(rows[rows > 0].min(initial=np.inf))

    def terms(self, Z: Array) -> float:
        """Add up the absolute values of the terms of the dual objective."""
        return float(self._base_sizes.dot(np.abs(Z)))

    def active_size(self, Z: Array) -> float:
        """Return the size of the constants in the constraints that the multipliers Z lean on."""
        weighted = self.terms(Z) / (float(np.add.reduce(Z[self.operator.cone.diagonal])) or 1.0)
        return min(self.base_size, max(weighted, min(self._least_constant, 1.0)))

    def objective_unit(self, objective: float, Z: Array, zero_share: float = _ZERO_OBJECTIVE) -> float:
        """Return what the gap is relative to: the objective, unless that is too small to have relative accuracy."""
        terms = min(self.terms(Z), self.cost_size * self.base_size)
        least = min(self.cost_size * min(self._least_constant, self.base_size), 1.0)
        return max(abs(objective), zero_share * max(terms, least), self.largest_logdet_weight)

    def dual_norm(self, residual: Array) -> float:
        """Measure a residual of the dual equations per unit column, leaving out what equalities absorb."""
        return largest_size(self.subspace.remainder(residual) / self.column_norms)

    def multipliers(self, Z: Array, cost: Array) -> Multipliers:
        """Return the dual point for the program's own rows."""
        equalities = self.subspace.multipliers(cost - self.operator.adjoint(Z))
        return self.operator.to_multipliers(Z * self.operator.cone.outer(self.row_scales), equalities)

    def scaled_dual(self, dual: Multipliers) -> Array:
        return self.operator.from_multipliers(dual) / self.operator.cone.outer(self.row_scales)
