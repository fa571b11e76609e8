"""Norms and poles of a closed loop, with their gradients by the controller's gain."""

import numpy as np

from ....numerics.arrays import Array
from ....numerics.lyapunov import LyapunovSolver
from ....systems.response import FrequencyResponse, Peak, global_peak, highest, polished
from .loop import Closed

# Relative accuracies of a local peak, and of the test that no other is higher.
_LOCAL_ACCURACY, _GLOBAL_ACCURACY = 1e-11, 1e-9
_REMEMBERED_PEAKS = 6
# Frequencies beyond the fastest pole, where the Hamiltonian is blind to a peak just above the feedthrough.
_BEYOND = np.array([2.0, 6.0])


class HinfNorm:
    """The H-infinity norm of a series of similar stable loops; it looks first where the last ones peaked."""

    def __init__(self) -> None:
        self._recent: list[float] = []

    def __call__(self, closed: Closed, response: FrequencyResponse, ceiling: float) -> tuple[float, Array | None]:
        """Return the norm and its gradient or, if it exceeds `ceiling`, perhaps only a lower bound that does."""
        beyond = np.abs(response.poles).max() * _BEYOND
        peak = highest(response.gains, np.concatenate([response.likely_frequencies(), self._recent, beyond]))
        if 0 < peak.value <= ceiling:
            peak = polished(response.gains, peak, response.poles, _LOCAL_ACCURACY * peak.value)
        if 0 < peak.value <= ceiling:
            peak = _confirmed(peak, response)
            self._recent = [peak.frequency, *self._recent[: _REMEMBERED_PEAKS - 1]]
        return peak.value, _peak_gradient(closed, peak.frequency) if peak.value <= ceiling else None


def _confirmed(peak: Peak, response: FrequencyResponse) -> Peak:
    """Raise a local peak to the global one, by the Hamiltonian."""
    n, outputs = response.system.nstates, np.hstack([response.system.C, response.system.D])
    inputs = np.diag((np.arange(outputs.shape[1]) >= n).astype(float))
    gram = outputs.T @ outputs
    return global_peak(
        response.gains, peak, response, lambda level: level * inputs - gram / level, _GLOBAL_ACCURACY * peak.value
    )


def _peak_gradient(closed: Closed, frequency: float) -> Array:
    """Differentiate the largest singular value at a frequency of ``closed.continuous()``."""
    (F, B, C, D), n = closed.parts(), closed.nstates
    left, right = closed.left[n:], closed.right[:, n:]
    if np.isfinite(frequency) or closed.is_discrete:
        point = 1j * frequency
        if closed.is_discrete:
            point = point / (1 - point / 2) if np.isfinite(frequency) else -2.0
        states = np.linalg.solve(point * np.eye(n) - F, np.hstack([B, closed.left[:n]]))
        driven, steered = states[:, : B.shape[1]], states[:, B.shape[1] :]
        D, left, right = D + C @ driven, left + C @ steered, right + closed.right[:, :n] @ driven
    U, _, Vh = np.linalg.svd(D, full_matrices=False)
    return np.outer(U[:, 0].conj() @ left, right @ Vh[0].conj()).real


def gramians(closed: Closed) -> tuple[Array, Array]:
    """Return the controllability and observability Gramians of a stable loop."""
    A, B, C, _ = closed.continuous()
    solver = LyapunovSolver(A)
    return solver.solve(-B @ B.T), solver.solve_transposed(-C.T @ C)


def h2_norm(closed: Closed) -> tuple[float, Array]:
    """Return the H2 norm of a stable loop and its gradient; in continuous time D must be zero."""
    (F, B, C, D), (reach, sight) = closed.parts(), gramians(closed)
    norm = float(np.sqrt(abs(np.vdot(C @ reach, C)) + np.vdot(D, D)))
    motion = sight @ (F + np.eye(len(F))) if closed.is_discrete else sight
    by_matrix = np.block([[motion @ reach, sight @ B], [C @ reach, D]]) / (norm or 1.0)
    return norm, closed.left.T @ by_matrix @ closed.right.T


def growth(poles: Array, is_discrete: bool) -> tuple[Array, Array]:
    """Return how far the eigenvalues of F are beyond stability, and w such that this changes by ``Re(w dpole)``."""
    if not is_discrete:
        return poles.real, np.ones(len(poles))
    return np.abs(poles + 1) - 1, np.exp(-1j * np.angle(poles + 1))


def pole_gradient(closed: Closed, vectors: Array, weights: Array) -> Array:
    """Return the gradient of ``Re(weights @ poles)``, given the eigenvectors of F."""
    n = closed.nstates
    steered = np.linalg.solve(vectors, closed.left[:n])
    return ((steered.T * weights) @ (closed.right[:, :n] @ vectors).T).real
