"""How well a certificate fits many systems at once, in floating point. This guides the search, and proves nothing."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from ...claims.base import Claim
from ...claims.dissipation import Decays, GainBelow, Reaches
from ...claims.feedback import LoopIsStable
from ...claims.gramians import NormBelow
from ...claims.inequalities import decay_shift
from ...claims.plants import ErrorLoops, Plants, SaturatedLoops, SomeOutputs, StateLoops
from ...claims.regions import PolesInside
from ...numerics.arrays import Array
from ...numerics.deadline import checkpoint

_CHUNK = 2048


def margins(claims: Sequence[Claim], points: Array, solved: Array, states: int) -> Array:
    """Return a number for each ``[A B; C D]`` of `points`, which is negative where an inequality of the claims fails.

    It is the least eigenvalue relative to the inequality's mean over the `solved` systems, so no unit matters.
    """
    roots = [_inverse_root(forms.mean(axis=0)) for forms in _all_forms(claims, solved, states)]
    least = np.full(len(points), np.inf)
    for start in range(0, len(points), _CHUNK):
        part = np.s_[start : start + _CHUNK]
        for root, forms in zip(roots, _all_forms(claims, points[part], states), strict=True):
            checkpoint()
            relative = np.nan_to_num(root.T @ forms @ root, posinf=0.0, neginf=0.0)
            least[part] = np.minimum(least[part], np.linalg.eigvalsh(relative)[:, 0])
    return least


def _inverse_root(matrix: Array) -> Array:
    scales = np.maximum(np.abs(matrix.diagonal()), 1e-300) ** -0.5
    values, vectors = np.linalg.eigh(matrix * scales * scales[:, None])
    return scales[:, None] * vectors / np.sqrt(np.maximum(values, 1e-15))


def _all_forms(claims: Sequence[Claim], points: Array, states: int) -> Iterator[Array]:
    for claim in claims:
        if isinstance(claim, Decays | GainBelow | Reaches | LoopIsStable | NormBelow | PolesInside):
            for loops in _loops(claim.plants, points, states):
                yield from _forms(claim, loops, states)


def _loops(plants: Plants, points: Array, n: int) -> list[Array]:
    """Do to a stack of ``[A B; C D]`` what `plants` does to the vertices of the set that it is made from."""
    match plants:
        case ErrorLoops():
            return [_closed(_transposed(points[:, :, : n + plants.sizes[2]]), plants.K)]
        case StateLoops():
            return [_closed(points, plants.K)]
        case SaturatedLoops():
            return [_closed(points, np.array(rows)) for rows in product(*zip(plants.K, plants.H, strict=True))]
        case SomeOutputs():
            return [M[:, np.r_[:n, n + np.array(plants.rows)]] for M in _loops(plants.whole, points, n)]
    return [points]


def _closed(M: Array, K: Array) -> Array:
    kept = M.shape[2] - len(K)
    return M[:, :, :kept] - M[:, :, kept:] @ K @ np.eye(K.shape[1], kept)


def _transposed(M: Array) -> Array:
    return M.swapaxes(-1, -2)


def _forms(
    claim: Decays | GainBelow | Reaches | LoopIsStable | NormBelow | PolesInside, M: Array, n: int
) -> Iterator[Array]:
    """Yield the stacks of matrices that the claim needs to be positive definite."""
    P, dt = np.asarray(claim.P), claim.plants.dt
    motion, y = M[:, :n], M[:, n:]
    x, u = np.split(np.eye(M.shape[2]), [n])
    half = _transposed(motion + x) @ P @ (motion - x) / 2 if dt else x.T @ P @ motion
    decrease = -half - _transposed(half)
    match claim:
        case Decays():
            yield decrease[:, :n, :n] + decay_shift(claim.rate, dt) * P
        case GainBelow():
            yield decrease + claim.bound**2 * u.T @ u - _transposed(y) @ y
        case Reaches():
            weight = claim.alpha if claim.alpha else 1.0
            yield decrease + weight / claim.bound**2 * u.T @ u - claim.alpha * x.T @ P @ x
        case LoopIsStable():
            L = np.diag(np.ravel(claim.multipliers))
            yield decrease + u.T @ L @ u - _transposed(y) @ L @ y
        case NormBelow():
            yield (decrease - _transposed(y) @ y)[:, :n, :n]
            B, D = motion[:, :, n:], y[:, :, n:]
            yield (claim.bound**2 - (B * (P @ B)).sum(axis=(1, 2)) - np.square(D).sum(axis=(1, 2)))[:, None, None]
        case PolesInside():
            for L, slope in claim.region.pieces:
                half = np.kron(L / 2, P) + np.kron(slope[None], P @ motion[:, :, :n])
                yield -half - _transposed(half)
