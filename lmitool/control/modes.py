"""Naming the mode that makes a design impossible."""

from collections.abc import Sequence

import numpy as np

from ..solver.program import Array
from .balancing import state_scales
from .results import DesignError
from .system import System, instability

# A mode is certainly out of reach below the first relative rank gap, and the likely culprit below the second.
CERTAIN, LIKELY = 1e-14, 1e-7


def unreachable_mode(A: Array, B: Array, discrete: bool, limit: float, threshold: float) -> complex | None:
    """Return an eigenvalue at or beyond `limit` of instability that fails Hautus's rank test."""
    n = len(A)
    scales = state_scales(A - discrete * np.eye(n))
    A, B = A * (scales / scales[:, None]), B / scales[:, None]
    values, left = np.linalg.eig(A.T)
    lengths = np.linalg.norm(B, axis=0)
    B = B[:, lengths > 0] / lengths[lengths > 0]
    size = np.abs(A).max(initial=0)
    for k in np.argsort(-instability(values, discrete)):
        value = values[k]
        if instability(value, discrete) < limit - threshold * size:
            break
        is_simple = np.sum(np.abs(values - value) <= 1e-4 * size) == 1
        if value.imag < 0 or (is_simple and np.linalg.norm(left[:, k] @ B) > 1e-3):
            continue
        shifted = A - value * np.eye(n)
        shifted[np.abs(shifted) <= threshold * abs(value) * np.eye(n)] = 0
        if _rank_gap(np.hstack([shifted, B])) <= threshold:
            return complex(value)
    return None


def _rank_gap(matrix: Array) -> float:
    """The least singular value after scaling rows and columns, so that units alone never look like a lost rank."""
    for _ in range(30):
        for axis in (0, 1):
            largest = np.abs(matrix).max(axis=axis, keepdims=True)
            matrix = matrix / np.sqrt(np.where(largest > 0, largest, 1.0))
    return float(np.linalg.svd(matrix, compute_uv=False)[-1])


def require_reachable(
    vertices: Sequence[System],
    threshold: float,
    limit: float = 0.0,
    defect: str = "stabilizable",
    signals: str = "the controls",
) -> None:
    """Raise `DesignError` if some vertex has a mode at or beyond `limit` that its inputs cannot move."""
    for k, vertex in enumerate(vertices):
        mode = unreachable_mode(vertex.A, vertex.B, vertex.is_discrete, limit, threshold)
        if mode is not None:
            subject = f"vertex {k}" if len(vertices) > 1 else "the plant"
            shown = f"{mode.real + 0.0:.6g}" + (f" +/- {abs(mode.imag):.6g}j" if mode.imag else "")
            degree = "" if threshold <= CERTAIN else ", to working precision"
            raise DesignError(f"{subject} is not {defect}{degree}: its mode at {shown} is cut off from {signals}")
