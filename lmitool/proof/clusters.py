"""Enclosing the mean of a cluster of eigenvalues, which is well conditioned even where they are not."""

import numpy as np

from ..numerics.arrays import Array, real_form
from .enclosure import Enclosure, rounded_up
from .linear import enclose_solution


def cluster_radius(A: Array, X: Array, S: Array, rows: Array) -> float:
    """Bound the distance from ``trace(S) / k`` to the mean of k eigenvalues of A; infinity if none is proven.

    X is n x k with ``AX`` near ``XS``, and must be the identity in `rows`. Corrections U to its other rows and V to S
    make that exact if ``AU - US - XV = UV - (AX - XS)``. Stack them in one vector d, so that this reads
    ``Gd = q(d) - r`` with ``|q(d)| <= k |d|^2`` in the maximum norm. If ``4k |inv(G)| |inv(G) r| <= 1``, Brouwer's
    theorem gives a solution with ``|d| <= 2 |inv(G) r|``.
    """
    n, k = X.shape
    identity, size = np.eye(k), n * k
    if not np.array_equal(X[rows], identity):
        return np.inf
    picks = np.eye(n)[rows]
    others = np.eye(n) - picks.T @ picks
    # Each Kronecker product only copies entries, so it is exact.
    G = Enclosure.of(real_form(np.kron(identity, A @ others))) - real_form(np.kron(S.T, others))
    G = G - real_form(np.kron(identity, X @ picks))
    basis = Enclosure.of(real_form(X), True)
    residual = (real_form(A) @ basis - basis @ real_form(S))[:, :k]
    stacked = [[part.rearranged(lambda M: M.T.reshape(size, 1))] for part in (residual[:n], residual[n:])]
    right_side = Enclosure.block([[Enclosure.block(stacked), Enclosure.of(np.eye(2 * size, size))]])
    solution = enclose_solution(G, Enclosure(right_side.mid, right_side.spread()))
    if solution is None:
        return np.inf
    moduli = solution.largest()[:size] + solution.largest()[size:]
    step = rounded_up(moduli[:, 0].max())
    inverse_norm = rounded_up(moduli[:, 1:].sum(axis=1).max(), size + 8)
    return float(2 * step) if rounded_up(4 * k * inverse_norm * step) <= 1 else np.inf
