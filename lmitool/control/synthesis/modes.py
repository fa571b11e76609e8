"""Naming the mode that makes a design impossible, or that may have made it fail."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ...numerics.arrays import Array
from ...numerics.balancing import state_scales
from ...numerics.deadline import checkpoint
from ...proof.exact_modes import proves_eigenvalue_beyond, unreachable_part
from ...proof.rational import rational
from ...systems.system import System, autonomous, instability
from ..results import DesignError
from ..stability.unstable_modes import find_unstable_mode

# Relative rank gaps below which a mode is out of reach to working precision, and hard to reach.
_ROUNDING, _WEAK = 1e-14, 1e-7
# A computed mode this near the boundary, relative to the size of A, may be on it.
_ON_BOUNDARY = 1e-12
# Up to this many states the exact test is cheap enough to run on every plant.
_ALWAYS_EXACT = 6
# More than the error of ``1 + expm1(x)`` for negative x, itself a rounded product.
_RADIUS_ERROR = Fraction(1, 2**50)


def require_reachable(
    vertices: Sequence[System], limit: float = 0.0, defect: str = "stabilizable", signals: str = "the controls"
) -> None:
    """Raise `DesignError` if some vertex provably has a mode at or beyond `limit` that its inputs cannot move."""
    for k, vertex in enumerate(vertices):
        mode = _disconnected_mode(vertex, limit)
        if mode is None and (vertex.nstates <= _ALWAYS_EXACT or _weak_mode(vertex, limit, _WEAK, _WEAK) is not None):
            mode = _cancelled_mode(vertex, limit)
        if mode is not None:
            raise DesignError(
                f"{_subject(vertices, k)} is not {defect}: its mode at {_shown(mode)} is cut off from {signals}"
            )


def suspected_cause(
    vertices: Sequence[System], limit: float = 0.0, defect: str = "stabilizable", signals: str = "the controls"
) -> str:
    """Return a clause to append to a failure, on a mode that the inputs barely move; empty if there is none."""
    for gap, verdict in ((_ROUNDING, f"is not {defect} to working precision"), (_WEAK, f"is at best barely {defect}")):
        for k, vertex in enumerate(vertices):
            if (mode := _weak_mode(vertex, limit, gap, _ON_BOUNDARY)) is not None:
                cause = f"its mode at {_shown(mode)} is cut off from {signals}, or nearly so"
                return f"; {_subject(vertices, k)} {verdict}: {cause}"
    return ""


def fixed_mode(A: Array, B: Array, discrete: bool, limit: float) -> str:
    """Name a mode at or beyond `limit` that B provably cannot move, if there is one. The entries may be fractions."""
    part = unreachable_part(A, B)
    mode = None if part is None else _offending_mode(part, discrete, limit)
    return "" if mode is None else _shown(mode)


def _subject(vertices: Sequence[System], index: int) -> str:
    subject = f"vertex {index}" if len(vertices) > 1 else "the plant"
    return f"{subject}, as realized from its transfer function," if vertices[index]._is_realized else subject


def _shown(mode: complex) -> str:
    return f"{mode.real + 0.0:.6g}" + (f" +/- {abs(mode.imag):.6g}j" if mode.imag else "")


def _disconnected_mode(system: System, limit: float) -> complex | None:
    """Prove an offending mode among the states to which no chain of nonzero entries leads from an input."""
    reached, links = system.B.any(axis=1), system.A != 0
    while ((wider := reached | (links @ reached)) != reached).any():
        reached = wider
    if reached.all():
        return None
    A = system.A[np.ix_(~reached, ~reached)]
    if witness := find_unstable_mode([autonomous(A, system.dt)], np.ones(1)):
        return witness.eigenvalue
    return _offending_mode(rational(A), system.is_discrete, limit) if limit else None


def _cancelled_mode(system: System, limit: float) -> complex | None:
    """Prove an offending mode outside the reachable subspace, in rational arithmetic."""
    part = unreachable_part(system.A, system.B)
    return None if part is None else _offending_mode(part, system.is_discrete, limit)


def _offending_mode(part: Array, discrete: bool, limit: float) -> complex | None:
    boundary = Fraction(limit)
    if discrete:
        boundary += 1 + (_RADIUS_ERROR if limit else 0)
    if not proves_eigenvalue_beyond(part, boundary, discrete):
        return None
    values = np.linalg.eigvals(part.astype(float))
    return complex(values[instability(values, discrete).argmax()])


def _weak_mode(system: System, limit: float, gap: float, slack: float) -> complex | None:
    """Return an eigenvalue that fails Hautus's rank test, and is not inside `limit` by over a relative `slack`."""
    n, discrete = system.nstates, system.is_discrete
    scales = state_scales(system.A - discrete * np.eye(n))
    A, B = system.A * (scales / scales[:, None]), system.B / scales[:, None]
    peaks = np.abs(B).max(axis=0)
    B = B[:, peaks > 0] / peaks[peaks > 0]
    if not (np.isfinite(A).all() and np.isfinite(B).all()):
        return None
    checkpoint()
    values, left = np.linalg.eig(A.T)
    size = np.abs(A).max(initial=0)
    for k in np.argsort(-instability(values, discrete)):
        checkpoint()
        value = values[k]
        if instability(value, discrete) < limit - slack * size:
            break
        is_simple = np.sum(np.abs(values - value) <= 1e-4 * size) == 1
        if value.imag < 0 or (is_simple and np.linalg.norm(left[:, k] @ B) > 1e-3):
            continue
        shifted = A - value * np.eye(n)
        shifted[np.abs(shifted) <= gap * abs(value) * np.eye(n)] = 0
        if _rank_gap(np.hstack([shifted, B])) <= gap:
            return complex(value)
    return None


def _rank_gap(matrix: Array) -> float:
    """The least singular value after scaling rows and columns, so that units alone never look like a lost rank."""
    for _ in range(30):
        for axis in (0, 1):
            largest = np.abs(matrix).max(axis=axis, keepdims=True)
            matrix = matrix / np.sqrt(np.where(largest > 0, largest, 1.0))
    return float(np.linalg.svd(matrix, compute_uv=False)[-1])
