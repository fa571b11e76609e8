"""The state of the interior-point method, and what follows directly from it."""

import math
from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Array, largest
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
    value, dual_residual, dual_error
        ``F(x)``, ``c - A*(Z)`` and the norm of that.
    dual_unit
        What the dual residual is relative to: the cost, unless Z is so large that its rounding matters more.
    excess, complementarity
        The eigenvalues of SZ less their limits at the optimum, which are the log-det weights; and their sum.
    normalizer
        Multiplies a scaled step entry by entry, so that S and Z become the identity.
    """

    program: ScaledProgram
    x: Array
    scaling: Scaling
    dual_bound: DualTraceBound | None = None
    primal_bound: PrimalTraceBound | None = None
    mismatch: float = 0.0
    steps: tuple[float, float] = (0.0, 0.0)
    newton_residual: float = 0.0

    def __post_init__(self) -> None:
        program, values = self.program, self.scaling.values
        operator = program.operator
        self.value: Array = operator.constant + operator.apply(self.x)
        self.Z: Array = self.scaling.dual()
        self.dual_residual: Array = program.cost - operator.adjoint(self.Z)
        self.dual_error = program.dual_norm(self.dual_residual)
        diagonal = self.Z[self.scaling.cone.diagonal]
        self.dual_trace, self.dual_size = float(np.add.reduce(diagonal)), largest(diagonal)
        self.dual_unit = program.cost_size + 1e-6 * self.dual_size
        self.excess: Array = values * values - operator.logdet_weights
        self.complementarity = float(np.abs(self.excess).sum() if program.has_logdet else values.dot(values)) or 1e-100
        self.normalizer = self.scaling.cone.outer(1 / np.sqrt(values))

    @property
    def bounds(self) -> list[Bound]:
        if self.dual_bound is None:
            return [] if self.primal_bound is None else [self.primal_bound]
        return [self.dual_bound] if self.primal_bound is None else [self.dual_bound, self.primal_bound]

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

    @property
    def centrality(self) -> float:
        """The distance from the central path: the norm of ``SZ / mu - I``."""
        deviation = self.excess * (len(self.excess) / self.complementarity) - 1
        return math.sqrt(deviation.dot(deviation))

    def potential(self, nu: float) -> float:
        """``(n + nu sqrt(n)) log <S, Z> - log det SZ - n log n``."""
        n = len(self.excess)
        return float((n + nu * np.sqrt(n)) * np.log(self.complementarity) - np.log(self.excess).sum() - n * np.log(n))
