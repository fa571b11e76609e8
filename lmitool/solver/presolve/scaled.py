"""A program made ready for iterations: stacked, equilibrated, with its equalities eliminated."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics.arrays import Array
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
    def of(cls, program: Program, subspace: Subspace, start: Array | None = None) -> "ScaledProgram":
        operator = Operator.of(program)
        value = None if start is None else operator.constant + operator.apply(start)
        if value is not None and operator.cone.is_interior(value):
            scales = np.exp2(-np.rint(np.log2(value[operator.cone.diagonal]) / 2))
        else:
            scales = row_scales(operator)
        if (scales != 1).any():
            operator = operator.congruent(scales)
        norms = column_norms(operator)
        base = operator.constant + operator.apply(subspace.origin) if subspace.origin.any() else operator.constant
        cost = subspace.remainder(program.cost)
        if np.abs(cost / norms).max(initial=0) <= 1e-14 * np.abs(program.cost / norms).max(initial=0):
            cost = np.zeros(program.count)  # the equalities fix the objective
        has_objective = bool(cost.any() or operator.logdet_weights.any())
        base_size = float(np.abs(base).max(initial=0)) or 1.0
        cost_size = float(np.abs(cost / norms).max(initial=0)) or operator.logdet_weights.max(initial=0) / base_size
        return cls(operator, subspace, cost, has_objective, scales, norms, base, base_size, cost_size or 1.0)

    @cached_property
    def largest_logdet_weight(self) -> float:
        return float(self.operator.logdet_weights.max())

    @property
    def has_logdet(self) -> bool:
        return self.largest_logdet_weight > 0

    @cached_property
    def _least_constant(self) -> float:
        """The size of the smallest row of `base` that is not zero, which no idle constraint can raise."""
        rows = self.operator.cone.row_sums(np.abs(self.base))
        return float(rows[rows > 0].min(initial=np.inf))

    def active_size(self, Z: Array) -> float:
        """Return the size of the constants in the constraints that the multipliers Z lean on."""
        weighted = float(np.abs(self.base) @ np.abs(Z)) / (float(Z[self.operator.cone.diagonal].sum()) or 1.0)
        return min(self.base_size, max(weighted, min(self._least_constant, 1.0)))

    def objective_unit(self, objective: float, Z: Array, zero_share: float = _ZERO_OBJECTIVE) -> float:
        """Return what the gap is relative to: the objective, unless that is too small to have relative accuracy."""
        terms = min(float(np.abs(self.base) @ np.abs(Z)), self.cost_size * self.base_size)
        least = min(self.cost_size * min(self._least_constant, self.base_size), 1.0)
        return max(abs(objective), zero_share * max(terms, least), self.largest_logdet_weight)

    def dual_norm(self, residual: Array) -> float:
        """Measure a residual of the dual equations per unit column, leaving out what equalities absorb."""
        return float(np.abs(self.subspace.remainder(residual) / self.column_norms).max(initial=0))

    def multipliers(self, Z: Array, cost: Array) -> Multipliers:
        """Return the dual point for the program's own rows."""
        equalities = self.subspace.multipliers(cost - self.operator.adjoint(Z))
        return self.operator.to_multipliers(Z * self.operator.cone.outer(self.row_scales), equalities)

    def scaled_dual(self, dual: Multipliers) -> Array:
        return self.operator.from_multipliers(dual) / self.operator.cone.outer(self.row_scales)
