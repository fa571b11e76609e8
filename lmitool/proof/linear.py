"""Linear systems solved beyond working precision, and with a proven error bound."""

import numpy as np

from .enclosure import FLOOR, Enclosure, rounded_up
from .error_free import Array


def refined_solution(matrix: Enclosure, right_side: Enclosure, inverse: Array | None = None) -> Enclosure:
    """Approximate the solution of ``M X = B`` in the precision of the data. The result is a point, not a bound."""
    inverse = np.linalg.inv(matrix.mid) if inverse is None else inverse
    precise = matrix.precise or right_side.precise
    solution = Enclosure.of(inverse @ right_side.mid, precise)
    for _ in range(5 if precise else 0):
        correction = inverse @ (right_side - matrix @ solution).mid
        improved = solution + correction
        solution = Enclosure(improved.mid, solution.radius, improved.low)
        if np.abs(correction).max(initial=0) <= 1e-13 * np.abs(solution.mid).max(initial=0):
            break
    return solution


def enclose_solution(matrix: Enclosure, right_side: Enclosure) -> Enclosure | None:
    """Enclose the solution of ``M X = B``, or return None if M cannot be proven nonsingular.

    With an approximate inverse R and ``|I - RM| <= k < 1``, the error of X is at most
    ``|R (B - M X)| / (1 - k)`` in the maximum norm.
    """
    size = len(matrix.mid)
    with np.errstate(all="ignore"):
        try:
            inverse = np.linalg.inv(matrix.mid)
        except np.linalg.LinAlgError:
            return None
        for candidate in (Enclosure(matrix.mid, matrix.spread()), matrix):
            defect = rounded_up((inverse @ candidate - np.eye(size)).largest().sum(axis=1, keepdims=True), size)
            if defect.max() < 0.5:
                break
        else:
            return None
        solution = refined_solution(matrix, right_side, inverse)
        step = (inverse @ (right_side - matrix @ solution)).largest()
        radius = rounded_up(step + 2 * defect * step.max(axis=0) + FLOOR)
    return Enclosure(solution.mid, radius, solution.low) if np.isfinite(radius).all() else None
