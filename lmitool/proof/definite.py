"""Proofs of positive definiteness that account for every rounding."""

from collections.abc import Callable

import numpy as np

from ..numerics.arrays import largest, least
from ..numerics.spectra import cholesky
from .enclosure import FLOOR, UNIT, Enclosure, rounded_up

_CONGRUENCES = 2


def prove_positive_definite(build: Callable[[bool], Enclosure]) -> bool:
    """Prove ``x'Mx > 0`` for all nonzero x, in working precision if that decides it.

    Parameters
    ----------
    build
        Encloses M. Its argument says whether to use doubled precision.

    Returns
    -------
    bool
        True is a proof. False only means that none was found.
    """
    with np.errstate(all="ignore"):
        return is_positive_definite(build(False)) or is_positive_definite(build(True))


def is_positive_definite(matrix: Enclosure) -> bool:
    """Prove ``x'Mx > 0`` for all nonzero x and every member M of an enclosure."""
    if matrix.mid.size == 0:
        return True
    with np.errstate(all="ignore"):
        matrix = matrix + matrix.T
        for remaining in range(_CONGRUENCES if matrix.precise else 0, -1, -1):
            diagonal = matrix.mid.diagonal()
            if not (largest(matrix.largest().ravel()) < np.inf and least(diagonal) > 0):
                return False
            scale = np.ldexp(1.0, -(np.frexp(diagonal)[1] // 2))
            matrix = matrix * (scale[:, None] * scale)
            if _cholesky_decides(matrix):
                return True
            if not remaining or not np.isfinite(matrix.mid).all():
                break
            # R'MR > 0 implies that R is nonsingular and M > 0, whatever R is.
            values, vectors = np.linalg.eigh(matrix.mid)
            if values[0] < -1e-11:
                break
            congruence = vectors / np.sqrt(np.maximum(np.abs(values), UNIT))
            matrix = congruence.T @ matrix @ congruence
    return False


def _cholesky_decides(matrix: Enclosure) -> bool:
    """Write ``M = LL' + shift I + E`` and bound the norm of E below the shift. L itself need not be trusted."""
    size = len(matrix.mid)
    spread = matrix.spread()
    shift = 2 * _norm_bound(spread) + 4 * (size + 8) * UNIT * matrix.mid.trace()
    shifted = matrix.mid.copy()
    shifted.flat[:: size + 1] -= shift
    try:
        factor = cholesky(shifted[None])[0]
    except np.linalg.LinAlgError:
        return False
    residual = _norm_bound(np.abs(shifted - factor.dot(factor.T)) + spread + UNIT * np.abs(shifted))
    product_error = (size + 4) * UNIT * np.vdot(factor, factor)
    return bool(rounded_up(residual + product_error + FLOOR, size * size + 8) < shift)


def _norm_bound(magnitudes: np.ndarray) -> float:
    return largest(np.maximum(np.add.reduce(magnitudes, 0), np.add.reduce(magnitudes, 1)))
