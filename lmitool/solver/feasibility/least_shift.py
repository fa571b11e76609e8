"""A homogeneous program restated as that of the least shift t; `run` gives the formulas."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import blas, lapack

from ...numerics.arrays import Array, least
from ...numerics.coefficients import Coefficients
from ..cones import Scaling
from ..operator import Operator
from ..options import Options
from ..packed import ExplicitOperator
from ..presolve.dependence import independent_rows
from ..presolve.equilibration import row_scales
from ..presolve.scaled import ScaledProgram
from ..presolve.subspace import Subspace
from ..program import Multipliers, Program, Rows

# Coefficient matrices whose Gram matrix has no relative pivot below this are independent, with no closer look.
_PLAINLY_INDEPENDENT = 1e-10


@dataclass(frozen=True, eq=False)
class LeastShift:
    """The program to iterate on, and the way back.

    Attributes
    ----------
    scaled
        The homogeneous program, in equilibrated rows.
    shifted
        The program whose objective is ``t - 1``.
    basis, congruence
        If explicit coefficients allow it, the variables of `shifted` are the weights of these columns in y, and its
        inequalities are changed by this congruence.
    """

    scaled: ScaledProgram
    shifted: ScaledProgram
    basis: Array | None = None
    congruence: Scaling | None = None

    @classmethod
    def of(
        cls,
        program: Program,
        operator: Operator,
        subspace: Subspace,
        frame: tuple[ScaledProgram, Array] | None,
        options: Options,
    ) -> LeastShift:
        """`frame` is a program of the same shape, and a definite value of its inequalities that is to become I."""
        cone, value = operator.cone, None
        if frame is not None and _layout(frame[0].operator) == _layout(operator):
            change = np.exp2(-np.rint(np.log2(frame[1][cone.diagonal]) / 2))
            scales, value = frame[0].row_scales * change, frame[1] * cone.outer(change)
        else:
            scales = row_scales(operator)
        scaled = ScaledProgram.with_scales(operator, np.zeros(operator.count), subspace, scales)
        if not isinstance(scaled.operator, ExplicitOperator):
            return cls(scaled, _with_shift_variable(scaled, program.equalities, options))
        basis, rows = _independent_part(scaled)
        congruence = None
        if value is not None and len(rows):
            congruence = cone.identity_scaling().moved_to(value, cone.inverse(value))
            basis, rows = _orthonormalized(basis, congruence.scale_rows(rows), scaled.operator)
        return cls(scaled, _with_shift_eliminated(scaled.operator, rows), basis, congruence)

    def point(self, x: Array) -> Array:
        """Return the y of a decision vector of `shifted`."""
        return x[:-1].copy() if self.basis is None else self.basis.dot(x)

    def multipliers(self, Z: Array) -> Multipliers:
        """Return multipliers of `shifted` as those of the homogeneous program's own rows."""
        Z = Z if self.congruence is None else self.congruence.unscale(Z)
        return self.scaled.multipliers(Z, self.scaled.cost)


def _layout(operator: Operator) -> tuple[object, ...]:
    stacked = operator.stacked if isinstance(operator, ExplicitOperator) else operator
    return type(operator.cone), operator.cone.linear, stacked.cone.shapes, stacked.members


def _independent_part(scaled: ScaledProgram) -> tuple[Array, Array]:
    """Return a basis of the solutions of the equalities that the inequalities see, and its coefficient matrices."""
    subspace, operator = scaled.subspace, scaled.operator
    sizes = subspace.remainder_sizes(scaled.column_norms)[subspace.free]
    basis = subspace.reduce(np.eye(operator.count)).T / sizes
    rows = subspace.reduce(operator.matrix) / sizes[:, None]
    if not len(rows):
        return basis, rows
    factor, failed = lapack.dpotrf(rows.dot(rows.T).T, overwrite_a=True)
    if not failed and least(factor.diagonal()) ** 2 > _PLAINLY_INDEPENDENT:
        return basis, rows
    kept = independent_rows(operator.cone.pack(rows), np.ones(len(rows)))
    return basis[:, kept], rows[kept]


def _orthonormalized(basis: Array, rows: Array, operator: Operator) -> tuple[Array, Array]:
    """Change the basis so that the coefficient matrices are orthonormal, however skewed the frame is."""
    R = lapack.dgeqrt(min(len(rows), 32), operator.cone.pack(rows).T, overwrite_a=True)[0][: len(rows)]
    basis, rows = blas.dtrsm(1.0, R, basis, side=1), blas.dtrsm(1.0, R, rows.T, side=1).T
    if not np.isfinite(rows).all():
        raise np.linalg.LinAlgError("the coefficient matrices are dependent")
    return basis, rows


def _with_shift_eliminated(operator: ExplicitOperator, rows: Array) -> ScaledProgram:
    cone, count = operator.cone, len(rows)
    cost, identity = rows[:, cone.diagonal].sum(axis=1) * (-2 / cone.degree), cone.diagonal_matrix(1.0)
    rows[:, cone.diagonal] += cost[:, None]
    shifted = replace(operator, count=count, constant=identity, rows=rows, squares=rows * rows)
    units = np.ones(cone.degree), np.ones(count)
    return ScaledProgram(shifted, Subspace(Rows(), count), cost, True, *units, identity, 1.0, 1.0)


def _with_shift_variable(scaled: ScaledProgram, equalities: Rows, options: Options) -> ScaledProgram:
    """Add ``t - 1`` as a variable and its definition as an equality, which keeps the terms."""
    operator, cone, count = scaled.operator, scaled.operator.cone, scaled.operator.count
    identity = cone.diagonal_matrix(1.0)
    slopes = np.append(operator.adjoint(identity) * (2 / cone.degree), 1.0)
    used = np.flatnonzero(slopes)
    definition = Rows(np.zeros(1), Coefficients(0 * used, used, slopes[used]), np.zeros(1, bool))
    subspace = Subspace(Rows.joined([equalities, definition]), count + 1, options.memory_limit)
    shift = Coefficients(cone.diagonal, np.full(cone.degree, count), np.ones(cone.degree))
    coefficients = Coefficients.joined([operator.coefficients, shift])
    shifted = replace(operator, count=count + 1, constant=identity, coefficients=coefficients)
    cost = subspace.remainder(np.eye(1, count + 1, count)[0])
    units = np.ones(cone.degree), np.append(scaled.column_norms, math.sqrt(cone.degree))
    return ScaledProgram(shifted, subspace, cost, True, *units, identity, 1.0, 1.0)
