"""The ends of a spectrum, as far as a step length needs them."""

import numpy as np

from ...numerics.arrays import Array
from ..cones import Cone

_LANCZOS_SIZE, _LANCZOS_STEPS = 150, 32


def spectral_range(cone: Cone, vector: Array) -> tuple[float, float]:
    """Return the least and the largest eigenvalue; for a large block, slightly generous estimates."""
    ends = [vector[: cone.linear]] if cone.linear else []
    for stack in cone.stacks(vector):
        if stack.shape[1] < _LANCZOS_SIZE:
            ends.append(np.linalg.eigvalsh(stack).ravel())
        else:
            ends += [_lanczos_range(matrix) for matrix in stack]
    values = ends[0] if len(ends) == 1 else np.concatenate(ends)
    return float(values.min()), float(values.max())


def _lanczos_range(matrix: Array) -> Array:
    """Take a fixed number of steps, where ARPACK would insist on converging inside a cluster."""
    basis, images = np.empty((2, _LANCZOS_STEPS, len(matrix)))
    vector = np.sin(np.arange(1.0, len(matrix) + 1) ** 2)
    for k in range(_LANCZOS_STEPS):
        basis[k] = vector / np.sqrt(vector @ vector)
        vector = images[k] = matrix @ basis[k]
        for _ in range(2):
            vector = vector - (basis[: k + 1] @ vector) @ basis[: k + 1]
        if not vector @ vector > 1e-20 * (images[k] @ images[k]):
            return np.linalg.eigvalsh(matrix)
    values, vectors = np.linalg.eigh(basis @ images.T)
    errors = np.sqrt(vector @ vector) * np.abs(vectors[-1, [0, -1]])
    if errors[0] > 0.03 * max(1.0, -values[0]):
        return np.linalg.eigvalsh(matrix)
    return values[[0, -1]] + errors * [-0.3, 0.3]
