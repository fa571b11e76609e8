"""Proofs that a matrix has an eigenvalue outside an LMI region.

For any vector v, the region ``L + Mz + M' conj(z) < 0`` lies in the half-plane ``Re(v*Lv + 2 v*Mv z) < 0``.
So it is enough to prove an eigenvalue outside one such half-plane.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, qr, schur
from scipy.sparse.csgraph import connected_components

from ...numerics.arrays import Array
from ...numerics.balancing import state_scales
from ...proof import Enclosure, prove_positive_definite
from ...proof.clusters import cluster_radius
from ...proof.enclosure import FLOOR, UNIT
from ...proof.exact_modes import proves_eigenvalue_beyond
from ...proof.rational import rational
from ...proof.roots import LARGEST_EXACT_SIZE
from ...systems.enclosed import lyapunov_form
from ...systems.lyapunov import lyapunov_candidates

Pieces = Sequence[tuple[Array, Array]]

# The entries of v lie on this grid, so that the fractions stay short.
_GRID = 2.0**-26
# Where to put the dividing line, as shares of the computed distance to the farthest eigenvalue.
_SHARES = (0.53, 0.011, 0.97)
# A cluster ends where the next eigenvalue is this many times as far away. Its size times that of A is limited.
_CLUSTER_GAP, _LARGEST_CLUSTER_SYSTEM = 2.0, 400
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


def proves_pole_outside(A: Array, pieces: Pieces, near: complex) -> bool:
    """Prove that A, of doubles or fractions, has an eigenvalue outside the open region of `pieces`.

    `near` only says where to look.
    """
    count, labels = connected_components(A != 0, connection="strong")
    parts = [A[np.ix_(labels == k, labels == k)] for k in range(count)]
    if A.dtype == object:
        planes = list(_half_planes(pieces, near))
        return any(_by_inertia(part.astype(float), own) or _by_routh(part, own) for own in planes for part in parts)
    blocks = [_normalized(part) for part in parts]
    # A convex region that holds some eigenvalues holds their mean.
    for block, unit in blocks:
        if _excludes_mean(pieces, block, unit):
            return True
    blocks = [(block, unit) for block, unit in blocks if len(block) > 1]
    if any(_by_cluster(block, unit, pieces, near) for block, unit in blocks):
        return True
    for plane in _half_planes(pieces, near):
        for block, unit in blocks:
            scaled = plane._replace(bound=plane.bound / unit)
            if _by_inertia(block, scaled) or _by_routh(block, scaled):
                return True
    return False


def _normalized(A: Array) -> tuple[Array, Fraction]:
    """Return A balanced and divided by a power of two near its size, with that power; A itself if that is inexact."""
    exponents = np.frexp(state_scales(A))[1]
    change = exponents - exponents[:, None]
    power = int(np.frexp(np.abs(np.ldexp(A, change)).max())[1]) - 1
    normalized = np.ldexp(A, change - power)
    if np.array_equal(np.ldexp(normalized, power - change), A):
        return normalized, Fraction(2) ** power
    return A, Fraction(1)


def _excludes_mean(pieces: Pieces, matrix: Array, unit: Fraction, radius: float = 0.0) -> bool:
    """Prove that all points within ``unit radius`` of the mean eigenvalue of ``unit matrix`` are outside the region."""
    diagonal = matrix.diagonal()
    x, y = (unit * rational(part).sum() / len(matrix) for part in (diagonal.real, diagonal.imag))
    if max(abs(x), abs(y)) > _LARGEST_DOUBLE:
        return False
    clearance = 2 * unit * Fraction(radius)
    planes = _half_planes(pieces, complex(x, y))
    return any(plane.real * x - plane.imaginary * y >= plane.bound + clearance for plane in planes)


def _half_planes(pieces: Pieces, point: complex) -> Iterator[HalfPlane]:
    """Yield, for each piece that seems to exclude `point`, the half-plane around it that does so best."""
    for L, M in pieces:
        form = L + M * point + M.T * np.conj(point)
        if not np.isfinite(form).all():
            continue
        values, vectors = np.linalg.eigh(form)
        if values[-1] < 0:
            continue
        v = vectors[:, -1] / vectors[np.abs(vectors[:, -1]).argmax(), -1]
        p, q = (rational(np.rint(part / _GRID)) for part in (v.real, v.imag))
        L, M = rational(L), rational(M)
        real, imaginary = p @ M @ p + q @ M @ q, p @ M @ q - q @ M @ p
        size = max(abs(real), abs(imaginary)) or 1
        yield HalfPlane(real / size, imaginary / size, -(p @ L @ p + q @ L @ q) / (2 * size))


def _by_cluster(A: Array, unit: Fraction, pieces: Pieces, near: complex) -> bool:
    """Enclose the mean of the eigenvalues of ``unit A`` that lie nearest to `near`, for each likely multiplicity."""
    triangle, basis = schur(A, output="complex")
    distances = np.abs(triangle.diagonal() - near / float(unit))
    ordered = np.append(np.sort(distances), np.inf)
    for k in range(1, min(len(A), max(1, _LARGEST_CLUSTER_SYSTEM // len(A))) + 1):
        if not ordered[k] > _CLUSTER_GAP * ordered[k - 1]:
            continue
        leading, vectors, *_ = lapack.ztrsen(distances < ordered[k], triangle, basis, job="N")
        if not _excludes_mean(pieces, leading[:k, :k], unit):
            continue
        rows = qr(vectors[:, :k].T, mode="r", pivoting=True)[1][:k]
        change = vectors[rows, :k]
        inverse = np.linalg.inv(change)
        X, S = vectors[:, :k] @ inverse, change @ leading[:k, :k] @ inverse
        X[rows] = np.eye(k)
        radius = cluster_radius(A, X, S, rows)
        if np.isfinite(radius) and _excludes_mean(pieces, S, unit, radius):
            return True
    return False


def _by_inertia(A: Array, plane: HalfPlane) -> bool:
    """Rotate and shift A into H, so that the half-plane becomes the left one, and prove H unstable."""
    if abs(plane.bound) > _LARGEST_DOUBLE:
        return False
    rotation, bound = plane.rotation().astype(float), float(plane.bound)
    rotated = np.kron(rotation, A)
    identity = np.eye(len(rotated))
    # The radius covers the rounding of A, of the rotation, of their products, and of the bound.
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
    return proves_eigenvalue_beyond(np.kron(rotation, rational(A)), plane.bound, False)
