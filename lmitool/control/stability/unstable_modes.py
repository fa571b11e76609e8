"""Proofs that a system, or a member of a polytope, is not stable."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from ...claims.instability import Unstable, UnstableMode, member
from ...claims.plants import Plants, Polytope
from ...numerics.arrays import Array
from ...systems.lyapunov import lyapunov_candidates
from ...systems.system import System, instability
from ...uncertain.feedback_classes import FeedbackClass

# Where to put the dividing line, as shares of the computed distance from the boundary to the worst eigenvalue.
_SHARES = (0.53, 0.97, 0.011)


def find_unstable_mode(
    vertices: Sequence[System] | Plants,
    weights: Array,
    feedback: Array | None = None,
    *,
    within: FeedbackClass | None = None,
    on_boundary: bool = True,
) -> UnstableMode | None:
    """Prove that a member has an eigenvalue beyond the stability boundary or, if `on_boundary`, on it.

    A `feedback` comes with the class that it is `within`.
    """
    plants = vertices if isinstance(vertices, Plants) else Polytope(tuple(vertices))
    A = member(plants, weights, feedback)(False).A.mid
    if not (A.size and np.isfinite(A).all()):
        return None
    values = np.linalg.eigvals(A)
    excess = instability(values, bool(plants.dt))
    eigenvalue, worst = complex(values[excess.argmax()]), excess.max()
    mode = UnstableMode(eigenvalue=eigenvalue, weights=weights, feedback=feedback)
    beyond = (found for share in _SHARES if worst > 0 for found in modes_beyond(plants, mode, share * worst))
    candidates = chain(beyond, [mode] if on_boundary else [])
    return next((found for found in candidates if Unstable(plants, found, within).holds), None)


def mode_slower_than(plants: Plants, mode: UnstableMode, rate: float, width: float) -> UnstableMode | None:
    """Prove that a mode, which was computed to decay at this rate, decays no faster than `width` more."""
    modes = modes_beyond(plants, mode, excess_of(rate + 0.9 * width, plants.dt))
    return next((found for found in modes if Unstable(plants, found, rate=rate + width).holds), None)


def excess_of(rate: float, dt: float) -> float:
    """Return the `instability` of a mode that decays at this rate."""
    return float(np.expm1(-rate * dt)) if dt else -rate


def rate_of(poles: Array, dt: float) -> Array:
    """Return how fast each mode decays. A pole at z = 0 counts as very fast."""
    return -np.log(np.maximum(np.abs(poles), 1e-7)) / dt if dt else -poles.real


def modes_beyond(plants: Plants, mode: UnstableMode, excess: float) -> Iterator[UnstableMode]:
    """Yield Lyapunov solutions whose inertia may prove that a mode lies more than `excess` beyond the boundary."""
    A, discrete = member(plants, mode.weights, mode.feedback)(False).A.mid, bool(plants.dt)
    shift = excess * (2 + excess * discrete)
    for X in lyapunov_candidates(A / (1 + excess) if discrete else A - excess * np.eye(len(A)), discrete):
        sizes = np.abs(X.diagonal()) ** -0.5
        state = sizes * np.linalg.eigh(X * np.outer(sizes, sizes))[1][:, 0]
        yield replace(mode, _X=X, _state=state, _shift=shift)
