"""Proofs that a matrix has an eigenvalue outside an LMI region.

For any vector v, the region ``L + Mz + M' conj(z) < 0`` lies in the half-plane ``Re(v*Lv + 2 v*Mv z) < 0``.
So it is enough to prove an eigenvalue outside one such half-plane.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..proof import Enclosure, enclose_solution, prove_positive_definite
from ..proof.enclosure import FLOOR, UNIT, rounded_up
from ..proof.rational import LARGEST_EXACT_SIZE, as_fractions, proves_eigenvalue_beyond
from ..solver.program import Array
from .balancing import state_scales
from .certificates import lyapunov_form, real_form
from .lyapunov_equation import lyapunov_candidates

# The entries of v lie on this grid, so that the fractions stay short.
_GRID = 2.0**-26
# Where to put the dividing line, as shares of the computed distance to the farthest eigenvalue.
_SHARES = (0.53, 0.011, 0.97)
_LARGEST_DOUBLE = Fraction(np.finfo(float).max)


class HalfPlane(NamedTuple):
    """The points ``x + jy`` with ``real x - imaginary y < bound``; `real` and `imaginary` are at most 1 in size."""

    real: Fraction
    imaginary: Fraction
    bound: Fraction

    def rotation(self) -> Array:
        """Return the real matrix of fractions that multiplies by ``real + j imaginary``."""
        rows = [[self.real, -self.imaginary], [self.imaginary, self.real]] if self.imaginary else [[self.real]]
        return np.array(rows, dtype=object)

    def excludes(self, x: Fraction, y: Fraction, radius: float = 0.0) -> bool:
        """Tell whether the whole disk of this radius about ``x + jy`` lies outside."""
        return self.real * x - self.imaginary * y - 2 * Fraction(radius) >= self.bound


def proves_pole_outside(A: Array, pieces: Sequence[tuple[Array, Array]], near: complex) -> bool:
    """Prove that A has an eigenvalue outside the open region of `pieces`; `near` only says where to look."""
    count, labels = connected_components(A != 0, connection="strong")
    blocks = [_balanced(A[np.ix_(labels == k, labels == k)]) for k in range(count)]
    planes = list(_half_planes(pieces, near))
    means = [sum(map(Fraction, block.diagonal()), Fraction(0)) / len(block) for block in blocks]
    # A convex region that holds the eigenvalues holds their mean.
    if any(plane.excludes(mean, Fraction(0)) for mean in means for plane in _half_planes(pieces, float(mean))):
        return True
    proofs = (_by_simple_eigenvalue, _by_inertia, _by_routh)
    return any(proof(block, plane) for proof in proofs for block in blocks if len(block) > 1 for plane in planes)


def _balanced(A: Array) -> Array:
    """Balance A, unless underflow or overflow would change it."""
    exponents = np.frexp(state_scales(A))[1]
    change = exponents - exponents[:, None]
    balanced = np.ldexp(A, change)
    return balanced if np.array_equal(np.ldexp(balanced, -change), A) else A


def _half_planes(pieces: Sequence[tuple[Array, Array]], point: complex) -> Iterator[HalfPlane]:
    """Yield, for each piece that seems to exclude `point`, the half-plane around it that does so best."""
    for L, M in pieces:
        form = L + M * point + M.T * np.conj(point)
        if not np.isfinite(form).all():
            continue
        values, vectors = np.linalg.eigh(form)
        if values[-1] < 0:
            continue
        v = vectors[:, -1] / vectors[np.abs(vectors[:, -1]).argmax(), -1]
        p, q = (as_fractions(np.rint(part / _GRID)) for part in (v.real, v.imag))
        L, M = as_fractions(L), as_fractions(M)
        real, imaginary = p @ M @ p + q @ M @ q, p @ M @ q - q @ M @ p
        size = max(abs(real), abs(imaginary)) or 1
        yield HalfPlane(real / size, imaginary / size, -(p @ L @ p + q @ L @ q) / (2 * size))


def _by_simple_eigenvalue(A: Array, plane: HalfPlane) -> bool:
    """Enclose the eigenvalue that seems farthest out, and others until one is simple enough."""
    values, vectors = np.linalg.eig(A)
    heights = (complex(plane.real, plane.imaginary) * values).real
    for k in np.argsort(-heights):
        if not np.isfinite(values[k]):
            return False
        x, y = Fraction(values[k].real), Fraction(values[k].imag)
        if not plane.excludes(x, y):
            return False
        radius = eigenvalue_radius(A, values[k], vectors[:, k])
        if np.isfinite(radius) and plane.excludes(x, y, radius):
            return True
    return False


def eigenvalue_radius(A: Array, value: complex, vector: Array) -> float:
    """Bound the distance from `value` to an eigenvalue of A; infinity if no bound is proven.

    Let G be ``A - value I`` with column k replaced by ``-vector``, and r the residual. The corrections d to the other
    entries of the vector, with that to the value as ``d[k]``, satisfy ``Gd = -r + d[k] d`` but for ``d[k]^2``.
    If ``4 |inv(G)| |inv(G) r| <= 1``, Brouwer's theorem gives a solution with ``|d| <= 2 |inv(G) r|``.
    """
    n, k = len(A), int(np.abs(vector).argmax())
    shifted = Enclosure.of(real_form(A), True) - real_form(value * np.eye(n))
    residual = shifted @ real_form(vector[:, None])[:, :1]
    is_kept = np.arange(n) != k
    G = shifted * np.tile(is_kept, 2) - real_form(np.outer(vector, ~is_kept))
    right_side = Enclosure.block([[residual, Enclosure.of(np.eye(2 * n, n))]])
    solution = enclose_solution(Enclosure(G.mid, G.spread()), Enclosure(right_side.mid, right_side.spread()))
    if solution is None:
        return np.inf
    sizes = solution.largest()[:n] + solution.largest()[n:]
    step, inverse_norm = rounded_up(sizes[:, 0].max()), rounded_up(sizes[:, 1:].sum(axis=1).max(), n + 8)
    return float(2 * step) if rounded_up(4 * inverse_norm * step) <= 1 else np.inf


def _by_inertia(A: Array, plane: HalfPlane) -> bool:
    """Rotate and shift A into H, so that the half-plane becomes the left one, and prove H unstable."""
    if abs(plane.bound) > _LARGEST_DOUBLE:
        return False
    rotation, bound = plane.rotation().astype(float), float(plane.bound)
    rotated = np.kron(rotation, A)
    identity = np.eye(len(rotated))
    # The radius covers the rounding of the rotation, of its products with A, and of the bound.
    radius = 4 * UNIT * (np.abs(rotated) + abs(bound) * identity) + FLOOR * (1 + np.abs(A).max())
    H = Enclosure(rotated, radius) - bound * identity
    if not np.isfinite(H.mid).all() or not (farthest := np.linalg.eigvals(H.mid).real.max()) > 0:
        return False
    for share in _SHARES:
        shift = share * farthest
        for X in lyapunov_candidates(H.mid - shift * identity, False):
            sizes = np.abs(X.diagonal()) ** -0.5
            scaled = X * sizes * sizes[:, None]
            if np.isfinite(scaled).all() and proves_escape(H, X, sizes * np.linalg.eigh(scaled)[1][:, 0], shift):
                return True
    return False


def proves_escape(H: Enclosure, X: Array, state: Array, shift: float) -> bool:
    """Prove ``H'X + XH < 2 shift X`` and ``state' X state < 0``. Then H has an eigenvalue with ``Re > shift``."""
    column = Enclosure.of(state[:, None], True)
    if not (np.array_equal(X, X.T) and (-(column.T @ (X @ column))).is_positive()):
        return False
    return prove_positive_definite(lambda precise: -lyapunov_form(H, Enclosure.of(X, precise), False, 2 * shift))


def _by_routh(A: Array, plane: HalfPlane) -> bool:
    """Decide in rational arithmetic, which reaches repeated eigenvalues and those on the boundary."""
    rotation = plane.rotation()
    if len(rotation) * len(A) > LARGEST_EXACT_SIZE:
        return False
    return proves_eigenvalue_beyond(np.kron(rotation, as_fractions(A)), plane.bound, False)
