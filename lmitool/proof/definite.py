"""Proofs of positive definiteness that account for every rounding."""

from collections.abc import Callable

import numpy as np

from ..numerics.arrays import Array, largest, least
from ..numerics.spectra import cholesky
from .enclosure import FLOOR, UNIT, Enclosure, rounded_up
from .error_free import slices

_CONGRUENCES = 2
# From this size on, the bound on the rounding of a product is much coarser than that rounding itself.
_SHARP_SIZE = 24
# It exceeds what a Frobenius norm can lose to underflow.
_LEAST_NORM = 2.0**-400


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
            if _cholesky_decides(matrix) or (len(diagonal) >= _SHARP_SIZE and _sharp_cholesky_decides(matrix)):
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
    size, spread = len(matrix.mid), matrix.spread()
    shift = 2 * _norm_bound(spread) + 4 * (size + 8) * UNIT * matrix.mid.trace()
    shifted, factor = _shifted_cholesky(matrix.mid, shift)
    if factor is None:
        return False
    residual = _norm_bound(np.abs(shifted - factor.dot(factor.T)) + spread + UNIT * np.abs(shifted))
    product_error = (size + 4) * UNIT * np.vdot(factor, factor)
    return bool(rounded_up(residual + product_error + FLOOR, size * size + 8) < shift)


def _sharp_cholesky_decides(matrix: Enclosure) -> bool:
    """Do the same with a far smaller shift. ``L = H + R``, where ``HH'`` has no rounding and R is tiny."""
    size, spread = len(matrix.mid), matrix.spread()
    shift = 2 * _norm_bound(spread) + 16 * (size + 8) * UNIT
    shifted, factor = _shifted_cholesky(matrix.mid, shift)
    if factor is None:
        return False
    (head,), (rest,) = slices(factor, 1, 1)
    # LL' = HH' + R (H + R / 2)' and its transpose.
    partner = head + rest / 2
    leading, half = shifted - head.dot(head.T), rest.dot(partner.T)
    cross = half + half.T
    errors = np.abs(leading - cross) + spread + UNIT * (np.abs(shifted) + np.abs(leading) + np.abs(cross))
    product_error = 2 * (size + 8) * UNIT * (np.linalg.norm(rest) + _LEAST_NORM) * np.linalg.norm(partner)
    return bool(rounded_up(_norm_bound(errors) + product_error + FLOOR, 2 * size * size + 16) < shift)


def _shifted_cholesky(matrix: Array, shift: float) -> tuple[Array, Array | None]:
    shifted = matrix.copy()
    shifted.flat[:: len(matrix) + 1] -= shift
    try:
        return shifted, cholesky(shifted[None])[0]
    except np.linalg.LinAlgError:
        return shifted, None


def _norm_bound(magnitudes: Array) -> float:
    return largest(np.maximum(np.add.reduce(magnitudes, 0), np.add.reduce(magnitudes, 1)))
