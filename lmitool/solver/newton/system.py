"""The interface of a Newton system."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ..cones import Scaling
from ..operator import Operator
from ..presolve.subspace import Subspace
from .factorization import Cholesky

# Rough prices in seconds, only ever compared with each other.
FLOP = 3e-11
ENTRY = 2e-9
CALL = 3e-6


class Cost(NamedTuple):
    """An estimate for one iteration."""

    seconds: float
    memory: float


class Direction(NamedTuple):
    """A step in x, and the steps in S and Z in scaled coordinates."""

    x: Array
    primal: Array
    dual: Array

    def plus(self, other: "Direction", weight: float = 1.0) -> "Direction":
        return Direction(
            self.x + weight * other.x, self.primal + weight * other.primal, self.dual + weight * other.dual
        )


class UnsuitableError(Exception):
    """This way of solving does not apply to the data."""


class NewtonSystem(ABC):
    """Solves, with ``B = G A(.) G'`` the scaled operator and dx inside the subspace of the equalities::

        B dx + dZ = target,    B* dZ = residual.

    `Direction.primal` is always ``B dx`` itself, so errors never cost primal feasibility.
    """

    name: str
    scaling: Scaling
    _cholesky: Cholesky | None = None
    _patterns: list[Array | None] | None = None  # `Operator.sparse_patterns`, if there are any

    def __init__(self, operator: Operator, subspace: Subspace) -> None:
        self.operator, self.subspace = operator, subspace

    @property
    def doubts_rank(self) -> bool:
        """Whether the first `factor` met variables that are dependent, or too nearly so for this way of solving."""
        return self._cholesky is not None and self._cholesky.is_doubtful

    @abstractmethod
    def factor(self, scaling: Scaling) -> None:
        """Prepare for solves. Raises `numpy.linalg.LinAlgError` on breakdown."""

    @abstractmethod
    def solve(self, target: Array, residual: Array) -> Direction: ...

    def solve_known(self, target: Array, adjoint_target: Array, residual: Array) -> Direction:
        """Solve when ``B* target`` is at hand."""
        return self.solve(target, residual)

    def apply(self, x: Array) -> Array:
        """Return ``B x``."""
        return self.scaling.scale(self.operator.apply(x))

    def adjoint(self, dual: Array) -> Array:
        """Return ``B* dual``."""
        if self._patterns is not None:
            return self.operator.adjoint(self.scaling.unscale_at(dual, self._patterns))
        return self.operator.adjoint(self.scaling.unscale(dual))


class NormalEquations(NewtonSystem):
    """Eliminates dZ, which leaves ``B*B dx = B* target - residual``."""

    @abstractmethod
    def solve_normal(self, right_side: Array) -> Array: ...

    def solve(self, target: Array, residual: Array) -> Direction:
        return self.solve_known(target, self.adjoint(target) if np.count_nonzero(target) else 0 * residual, residual)

    def solve_known(self, target: Array, adjoint_target: Array, residual: Array) -> Direction:
        x = self.solve_normal(adjoint_target - residual)
        primal = self.apply(x)
        return Direction(x, primal, target - primal)
