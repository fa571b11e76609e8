"""Gaussian elimination on stacks of enclosed matrices. The first axis is the stack."""

import numpy as np

from ...numerics.arrays import Array
from ...numerics.deadline import checkpoint
from ..disks import Disks
from ..enclosure import FLOOR, UNIT, rounded_up

# A stack is cut into parts of so many entries, which stay in the cache.
_ENTRIES = 30_000


def eliminated(matrices: Disks, count: int) -> tuple[Disks, Disks]:
    """Return the Schur complements of the leading blocks of this size, and their determinants as 1 x 1 matrices."""
    if len(matrices.mid) > (most := _ENTRIES // (matrices.mid[0].size + 1) + 1):
        parts = [eliminated(matrices.at(np.s_[k : k + most]), count) for k in range(0, len(matrices.mid), most)]
        rests, determinants = (Disks(*map(np.concatenate, zip(*own, strict=True))) for own in zip(*parts, strict=True))
        return rests, determinants
    checkpoint()
    matrices, each = Disks(matrices.mid.copy(), matrices.radius.copy()), np.arange(len(matrices.mid))
    determinants = Disks.of(np.ones((len(each), 1, 1)))
    for left in range(count, 0, -1):
        pivots = np.abs(matrices.mid[:, :left, 0]).argmax(axis=1)
        for part in matrices:
            part[each, pivots], part[:, 0] = part[:, 0].copy(), part[each, pivots]
        pivot, signs = matrices.at(np.s_[:, :1, :1]), np.where(pivots == 0, 1.0, -1.0)[:, None, None]
        determinants, matrices = entrywise(determinants, Disks(signs * pivot.mid, pivot.radius)), _step(matrices)
    return matrices, determinants


@np.errstate(all="ignore")
def are_positive_definite(matrices: Disks) -> Array:
    """Mark the enclosures whose Hermitian members are all proven positive definite, by their pivots."""
    holds = np.ones(len(matrices.mid), bool)
    while matrices.mid.shape[1]:
        pivots = matrices.at(np.s_[:, 0, 0])
        holds &= (pivots.mid.real > pivots.radius) & np.isfinite(pivots.mid)
        matrices = _step(matrices)
    return holds


def entrywise(first: Disks, second: Disks) -> Disks:
    """Multiply entry by entry."""
    sizes = np.abs(second.mid)
    radius = np.abs(first.mid) * (4 * UNIT * sizes + second.radius) + first.radius * (sizes + second.radius)
    return Disks(first.mid * second.mid, rounded_up(radius + FLOOR, 16))


def _step(matrices: Disks) -> Disks:
    pivots, radii = matrices.at(np.s_[:, :1, :1])
    sizes = np.abs(pivots) * (1 - 4 * UNIT)
    radius = (radii / (sizes - radii) + 16 * UNIT) / sizes
    negated_reciprocals = Disks(-1 / pivots, np.where(radii < sizes / 2, rounded_up(radius + FLOOR, 16), np.inf))
    factors = entrywise(matrices.at(np.s_[:, 1:, :1]), negated_reciprocals)
    return matrices.at(np.s_[:, 1:, 1:]).plus(entrywise(factors, matrices.at(np.s_[:, :1, 1:])))
