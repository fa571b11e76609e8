"""Proofs that a system, or a member of a polytope, is not stable."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...claims.instability import UnstableMode, member
from ...numerics.arrays import Array
from ...systems.lyapunov import lyapunov_candidates
from ...systems.system import System, instability


def find_unstable_mode(
    vertices: Sequence[System], weights: Array, feedback: Array | None = None, *, on_boundary: bool = True
) -> UnstableMode | None:
    """Prove that a member has an eigenvalue beyond the stability boundary or, if `on_boundary`, on it."""
    A, discrete = member(vertices, weights, feedback)(False).A.mid, vertices[0].is_discrete
    if not (A.size and np.isfinite(A).all()):
        return None
    values = np.linalg.eigvals(A)
    excess = instability(values, discrete)
    eigenvalue, worst = complex(values[excess.argmax()]), excess.max()
    mode = UnstableMode(eigenvalue=eigenvalue, weights=weights, feedback=feedback)
    for share in (0.53, 0.97, 0.011) if worst > 0 else ():
        if proven := mode_beyond(vertices, mode, share * worst):
            return proven
    return mode if on_boundary and mode._is_proven(vertices) else None


def mode_beyond(vertices: Sequence[System], mode: UnstableMode, excess: float) -> UnstableMode | None:
    """Prove, by the inertia of a Lyapunov solution, that a mode lies more than `excess` beyond the boundary."""
    A, discrete = member(vertices, mode.weights, mode.feedback)(False).A.mid, vertices[0].is_discrete
    shift = excess * (2 + excess * discrete)
    for X in lyapunov_candidates(A / (1 + excess) if discrete else A - excess * np.eye(len(A)), discrete):
        sizes = np.abs(X.diagonal()) ** -0.5
        state = sizes * np.linalg.eigh(X * np.outer(sizes, sizes))[1][:, 0]
        if (proven := replace(mode, _X=X, _state=state, _shift=shift))._is_proven(vertices, shift):
            return proven
    return None
