"""The Newton system with a Lyapunov matrix eliminated (Vandenberghe, Balakrishnan, Wallin, Hansson and Roh).

The dual step is one particular solution plus an element of a small null space. The other variables follow from
a system of their own size, and the step in P from one Lyapunov equation.
"""

from dataclasses import replace

import numpy as np

from ...numerics.arrays import Array, symmetrized
from ...numerics.lyapunov import LyapunovSolver
from ..cones import Scaling
from ..operator import Operator
from ..presolve.subspace import Subspace
from ..program import Term
from .dense import dense_cost
from .factorization import Cholesky
from .kyp_bases import ExplicitBasis, ModalBasis, NullBasis
from .kyp_structure import Occurrence, standard_form
from .system import CALL, ENTRY, FLOP, Cost, Direction, NewtonSystem


def kyp_cost(operator: Operator, occurrence: Occurrence, explicit: bool) -> Cost:
    size, dimension = occurrence.U.shape[1], occurrence.null_dimension
    others = operator.count - occurrence.variable.count
    rest = dense_cost(operator, others)
    seconds = rest.seconds + CALL * (250 + 5 * others) + FLOP * size**2 * (150 * size + 4 * dimension * others)
    if explicit:
        seconds += dimension * (5 * CALL + size**2 * (4 * ENTRY + FLOP * (4 * size + 2 * dimension)))
        return Cost(seconds, rest.memory + 8.0 * dimension * size**2)
    seconds += dimension**2 * (8 * ENTRY + FLOP * (8 * size + dimension / 3))
    return Cost(seconds, rest.memory + 100.0 * dimension * (dimension + size))


class KypElimination(NewtonSystem):
    """Works on the null space of the adjoint of ``P -> [[A'P + PA, PB], [B'P, 0]]``."""

    _cholesky: Cholesky

    def __init__(self, operator: Operator, subspace: Subspace, occurrence: Occurrence, explicit: bool) -> None:
        super().__init__(operator, subspace)
        self.name = "kyp-qr" if explicit else "kyp"
        self._variable, self._stack = occurrence.variable, occurrence.stack
        self._dimension = occurrence.null_dimension
        self._form = form = standard_form(occurrence)
        self._lyapunov = LyapunovSolver(form.A)
        self._basis: NullBasis = ExplicitBasis(form, self._lyapunov) if explicit else ModalBasis(form)
        self._span, self._size = operator.cone.spans[self._stack], len(form.T)
        self._scales = np.outer(form.scales, form.scales)
        self._others = np.delete(np.arange(operator.count), self._variable.span)
        self._other_matrix = self._without_variable().matrix
        self._cholesky = Cholesky(subspace.within(self._others))

    def _without_variable(self) -> Operator:
        operator, offset, count = self.operator, self._variable.offset, self._variable.count
        terms = [
            [
                Term(replace(variable, offset=variable.offset - count * (variable.offset > offset)), left, right)
                for variable, left, right in stack
                if variable.offset != offset
            ]
            for stack in operator.terms
        ]
        coefficients = operator.coefficients._replace(index=np.searchsorted(self._others, operator.coefficients.index))
        return replace(operator, count=len(self._others), terms=terms, coefficients=coefficients)

    def factor(self, scaling: Scaling) -> None:
        self.scaling = scaling
        R = np.linalg.solve(scaling.factors[self._stack][0].T, self._form.T).T
        self._state_rows = R[: len(self._form.A)]
        self._basis.factor(R)
        rows = scaling.scale_rows(self._other_matrix)
        self._inside, self._outside = rows[:, self._span], np.delete(rows, self._span, axis=1)
        projected = [self._basis.coordinates(row.reshape(R.shape)) for row in self._inside]
        self._projected = np.array(projected).reshape(len(rows), self._dimension)
        self._cholesky.factor(lambda: self._projected @ self._projected.T + self._outside @ self._outside.T)

    def solve(self, target: Array, residual: Array) -> Direction:
        variable, R, shape = self._variable, self._state_rows, (self._size, self._size)
        gradient = variable.from_gradient(residual)
        particular = symmetrized(R.T @ self._lyapunov.solve(gradient / self._scales) @ R)
        remainder = target[self._span].reshape(shape) - particular
        coordinates = self._basis.coordinates(remainder)

        known = self._inside @ particular.ravel() + self._outside @ np.delete(target, self._span)
        others = self._cholesky.solve(self._projected @ coordinates + known - residual[self._others])
        null_part = self._basis.combine(coordinates - others @ self._projected)

        image = remainder - null_part - (others @ self._inside).reshape(shape)
        P = self._lyapunov.solve_transposed(R @ image @ R.T) / self._scales
        x = np.empty(self.operator.count)
        x[self._others], x[variable.span] = others, P[variable.rows, variable.columns]
        primal = self.apply(x)
        dual = target - primal
        dual[self._span] = (particular + null_part).ravel()
        return Direction(x, primal, dual)
