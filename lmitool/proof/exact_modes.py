"""Where the modes of small matrices lie, and which of them inputs reach, decided in rational arithmetic."""

from fractions import Fraction

import numpy as np

from ..numerics.arrays import Array
from .rational import as_integers, rational
from .roots import LARGEST_EXACT_SIZE, characteristic_polynomial, disk_to_half_plane, is_hurwitz

# A bound on the squared number of rows times the bits of an entry. It keeps each test to about a second.
_LARGEST_WORK = 100_000


def _is_affordable(integers: Array) -> bool:
    bits = max((entry.bit_length() for entry in integers.flat), default=0)
    return len(integers) <= LARGEST_EXACT_SIZE and len(integers) ** 2 * bits <= _LARGEST_WORK


def proves_eigenvalue_beyond(matrix: Array, boundary: Fraction, discrete: bool) -> bool:
    """Prove that a matrix of fractions has an eigenvalue with ``Re >= boundary`` (discrete time: ``abs >=``).

    False means that it has none, or that the test would take too long.
    """
    n = len(matrix)
    moved = matrix / boundary if discrete else matrix - boundary * np.eye(n, dtype=int).astype(object)
    integers, denominator = as_integers(moved)
    if not n or not _is_affordable(integers):
        return False
    coefficients = characteristic_polynomial(integers)
    if discrete:
        coefficients = disk_to_half_plane([value / denominator**k for k, value in enumerate(coefficients)])
    return not is_hurwitz(coefficients)


def unreachable_part(A: Array, B: Array) -> Array | None:
    """Return, in fractions, the map that A induces modulo the span of ``B, AB, ...``; None if that takes too long.

    Its eigenvalues are exactly the modes that no feedback moves.
    """
    n = len(A)
    if n > LARGEST_EXACT_SIZE:
        return None
    (step, denominator), (inputs, _) = as_integers(rational(A)), as_integers(rational(B))
    if not (_is_affordable(step) and _is_affordable(inputs)):
        return None
    # Each vector is 1 at its pivot, and 0 at the pivots of those before it.
    basis: dict[int, Array] = {}

    def remainder(vector: Array) -> Array:
        for pivot, known in basis.items():
            vector = vector - vector[pivot] * known
        return vector

    for vector in inputs.T:
        while len(basis) < n and len(nonzero := np.flatnonzero(rest := remainder(vector))):
            basis[int(nonzero[0])] = rest / Fraction(rest[nonzero[0]])
            vector = step.dot(vector)
    free = [k for k in range(n) if k not in basis]
    columns = np.array([remainder(step[:, k])[free] for k in free], dtype=object)
    return columns.reshape(len(free), len(free)).T / Fraction(denominator)
