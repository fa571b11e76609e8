"""The state of the interior-point method, and what follows directly from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics.arrays import Array
from ..cones import Scaling
from ..presolve.scaled import ScaledProgram
from .big_m import Bound, DualTraceBound, PrimalTraceBound


@dataclass(eq=False)
class Iterate:
    """A decision vector with a positive definite pair (S, Z).

    Attributes
    ----------
    dual_bound, primal_bound
        The big-M bounds still in use.
    mismatch
        The size of ``S - F(x) - t D``, which only an infeasible start makes nonzero.
    steps
        The primal and dual step lengths that led here.
    """

    program: ScaledProgram
    x: Array
    scaling: Scaling
    dual_bound: DualTraceBound | None = None
    primal_bound: PrimalTraceBound | None = None
    mismatch: float = 0.0
    steps: tuple[float, float] = (0.0, 0.0)
    newton_residual: float = 0.0

    @property
    def bounds(self) -> list[Bound]:
        return [bound for bound in (self.dual_bound, self.primal_bound) if bound is not None]

    @cached_property
    def value(self) -> Array:
        """``F(x)``."""
        return self.program.operator.constant + self.program.operator.apply(self.x)

    @cached_property
    def Z(self) -> Array:
        return self.scaling.dual()

    @cached_property
    def dual_residual(self) -> Array:
        """``c - A*(Z)``."""
        return self.program.cost - self.program.operator.adjoint(self.Z)

    @cached_property
    def dual_unit(self) -> float:
        """What the dual residual is relative to: the cost, unless Z is so large that its rounding matters more."""
        return self.program.cost_size + 1e-6 * float(self.Z.max())

    @property
    def infeasibility(self) -> float:
        """A bound on the entries of what must be added to F(x) to make it positive definite."""
        bound = self.dual_bound
        return self.mismatch + (0.0 if bound is None else bound.multiplier * bound.shift_size)

    @property
    def is_clearly_inside(self) -> bool:
        """Whether F(x) is positive definite by more than its rounding."""
        operator, cone = self.program.operator, self.scaling.cone
        sizes = np.abs(operator.constant) + np.sqrt(operator.squared().apply(self.x**2))
        return cone.is_interior(self.value - cone.diagonal_matrix(1e-14 * cone.row_sums(sizes)))

    @cached_property
    def excess(self) -> Array:
        """The eigenvalues of SZ less their limits at the optimum, which are the log-det weights."""
        return self.scaling.values**2 - self.program.operator.logdet_weights

    @cached_property
    def complementarity(self) -> float:
        return float(np.abs(self.excess).sum()) or 1e-100

    @property
    def centrality(self) -> float:
        """The distance from the central path: the norm of ``SZ / mu - I``."""
        deviation = self.excess * (len(self.excess) / self.complementarity) - 1
        return float(np.sqrt(deviation @ deviation))

    def potential(self, nu: float) -> float:
        """``(n + nu sqrt(n)) log <S, Z> - log det SZ - n log n``."""
        n = len(self.excess)
        return float((n + nu * np.sqrt(n)) * np.log(self.complementarity) - np.log(self.excess).sum() - n * np.log(n))
