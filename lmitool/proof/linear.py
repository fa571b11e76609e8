"""Linear systems solved beyond working precision, and with a proven error bound."""

import numpy as np

from ..numerics.arrays import Array
from .enclosure import FLOOR, Enclosure, rounded_up


def refined_solution(matrix: Enclosure, right_side: Enclosure, inverse: Array | None = None) -> Enclosure:
    """Approximate the solution of ``M X = B`` in the precision of the data. The result is a point, not a bound."""
    inverse = np.linalg.inv(matrix.mid) if inverse is None else inverse
    precise = matrix.precise or right_side.precise
    solution = Enclosure.of(inverse @ right_side.mid, precise)
    for _ in range(5 if precise else 0):
        correction = inverse @ (right_side - matrix @ solution).mid
        improved = solution + correction
        solution = Enclosure(improved.mid, solution.radius, improved.low)
        if np.abs(correction).max(initial=0) <= 1e-11 * np.abs(solution.mid).max(initial=0):
            break
    return solution


class ProvenInverse:
    """An approximate inverse R of M, with weights v such that ``|I - RM| v <= v / 2``.

    The error of any X is then at most twice ``|R (B - M X)|`` in the maximum norm weighted by v.
    """

    def __init__(self, inverse: Array, weights: Array, image: Array) -> None:
        self._inverse, self._weights, self._image = inverse, weights, image

    @classmethod
    def of(cls, matrix: Enclosure, guess: Array | None = None) -> "ProvenInverse | None":
        """Return None if M cannot be proven nonsingular."""
        with np.errstate(all="ignore"):
            try:
                # This way round, RM - I is small rather than MR - I.
                inverse = np.linalg.inv(matrix.mid.T).T if guess is None else guess
            except np.linalg.LinAlgError:
                return None
            contraction = _contraction(inverse, Enclosure(matrix.mid, matrix.spread()))
            if contraction is None and matrix.precise:
                contraction = _contraction(inverse, matrix)
        return None if contraction is None else cls(inverse, *contraction)

    def solve(self, matrix: Enclosure, right_side: Enclosure) -> Enclosure:
        """Enclose the solution of ``M X = B``, given any enclosure of the same M."""
        with np.errstate(all="ignore"):
            solution = refined_solution(matrix, right_side, self._inverse)
            residual = right_side - matrix @ solution
            step = (self._inverse @ Enclosure(residual.mid, residual.spread())).largest()
            radius = rounded_up(step + 2 * self._image * (step / self._weights).max(axis=0) + FLOOR)
        return Enclosure(solution.mid, radius, solution.low)


def enclose_solution(matrix: Enclosure, right_side: Enclosure) -> Enclosure | None:
    """Enclose the solution of ``M X = B``, or return None if M cannot be proven nonsingular."""
    inverse = ProvenInverse.of(matrix)
    return None if inverse is None else inverse.solve(matrix, right_side)


def dominated(weights: Array, residuals: Array) -> Array:
    """Return for each matrix a positive g with ``residual + weights g < g``, which bounds such an error; or NaN."""
    size = weights.shape[-1]
    is_usable = np.isfinite(weights).all(axis=(1, 2))[:, None, None]
    bound = 2 * residuals + 4 * FLOOR
    # Doubling sums the series of `2 weights` without subtracting, so that tiny entries stay accurate.
    power = np.where(is_usable, 2 * weights, 0.0)
    for _ in range(size.bit_length() + 3):
        bound, power = bound + power @ bound, power @ power
    holds = (rounded_up(residuals + weights @ bound + FLOOR, size + 8) < bound).all(axis=(1, 2))[:, None, None]
    return np.where(is_usable & holds, bound, np.nan)


def _contraction(inverse: Array, matrix: Enclosure) -> tuple[Array, Array] | None:
    """Return such weights v with a bound on ``|I - RM| v``, found by a few steps of the power method."""
    size = len(inverse)
    defect, weights = (inverse @ matrix - np.eye(size)).largest(), np.ones((size, 1))
    for _ in range(6):
        image = rounded_up(defect @ weights + FLOOR, size)
        if (image <= weights / 2).all():
            return weights, image
        weights = weights + 8 * image
    return None
