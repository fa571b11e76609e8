"""Linearly dependent variables, decided on the coefficients themselves and before any equality is eliminated."""

import numpy as np
from scipy.linalg import qr

from ...numerics.arrays import Array
from ..operator import Operator
from ..program import Rows
from .subspace import equilibrated


def dependent_variables(operator: Operator, equalities: Rows) -> Array:
    """Return variables whose whole effect, on inequalities and equalities, the others can have to within rounding."""
    cone, E = operator.cone, equalities.coefficients.dense(equalities.size, operator.count)
    effects = np.hstack([cone.pack(operator.matrix), E])
    # Each entry is judged beside the products that it was added up from.
    sizes = np.hstack([cone.pack(np.sqrt(operator.squared().matrix)), np.abs(E)])
    rows, columns = equilibrated(sizes)
    scales = rows[:, None] * columns
    kept = independent_rows(effects * scales, np.linalg.norm(sizes * scales, axis=1))
    return np.setdiff1d(np.arange(operator.count), kept)


def independent_rows(matrix: Array, sizes: Array) -> Array:
    """Pick a largest set of rows that are independent by more than rounding, which is relative to their `sizes`."""
    if not matrix.any():
        return np.zeros(0, np.intp)
    R, order = qr((matrix / np.where(sizes > 0, sizes, 1)[:, None]).T, mode="r", pivoting=True, check_finite=False)
    noise = 2.0**-52 * (4 + np.sqrt(len(matrix)))
    return np.sort(order[: np.sum(np.abs(R.diagonal()) > noise)])
