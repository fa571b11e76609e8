"""What the two bounds on the structured singular value share: their arguments, and a first scaling."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ....claims.mu import Blocks
from ....numerics.arguments import as_array
from ....numerics.arrays import Array
from ....numerics.balancing import state_scales
from ....systems.inputs import as_vertices, is_bare_matrix, require_channels
from ....systems.sweep import Sweep
from ....systems.system import System
from ....uncertain.blocks import UncertaintyBlock, as_blocks

_AS_RESPONSE = "; the matrix is the response of this system at 1 rad/s"
# The default grid has so many points in equal ratios, some across so many resonances, and the peaks of the gain.
_POINTS, _RESONANCES = 36, 3
# Beyond this factor from the grid's ends the gain is flat, and a peak is only rounding.
_FARTHEST_PEAK = 10


class Question(NamedTuple):
    vertices: tuple[System, ...]
    blocks: tuple[UncertaintyBlock, ...]
    sweeps: list[Sweep]
    frequencies: Array
    # What a result adds to its method.
    remark: str


def read_question(sys: Any, blocks: Any, frequencies: Any, dt: Any) -> Question:
    if is_constant := is_bare_matrix(sys):
        if frequencies is not None or dt:
            raise ValueError("frequencies and dt do not apply: sys is a constant matrix; pass a system as (A, B, C, D)")
        sys, frequencies = _system_with_response(sys), [1.0]
    vertices = as_vertices(sys, dt)
    require_channels(vertices[0])
    structure, sweeps = as_blocks(blocks, *vertices[0].D.shape), [Sweep(vertex) for vertex in vertices]
    grid = _default_grid(sweeps) if frequencies is None else as_array(frequencies, "frequencies").ravel()
    if not len(grid) or grid.min() < 0 or grid.max() > sweeps[0].band[1] * (1 + 1e-12):
        raise ValueError(f"frequencies must lie between 0 and {sweeps[0].band[1]:g} rad/s")
    return Question(vertices, structure, sweeps, grid, _AS_RESPONSE if is_constant else "")


def block_scales(M: Array, blocks: Blocks) -> Array:
    """Return Osborne's balancing: dividing each block's rows by its scale and multiplying its columns keeps mu."""
    return state_scales(
        np.array([[0.0 if a is b else np.linalg.norm(M[a.outputs, b.inputs]) for b in blocks] for a in blocks])
    )


def _system_with_response(matrix: Any) -> System:
    """Return a real system whose response at 1 rad/s is exactly the matrix: ``Re M - Im M / s``."""
    M = np.atleast_2d(as_array(matrix, "sys", allow_complex=True))
    if M.ndim != 2 or not M.size:
        raise ValueError(f"sys must be a system or a matrix, got shape {M.shape}")
    states = M.shape[1] if M.imag.any() else 0
    return System(np.zeros((states, states)), np.eye(states, M.shape[1]), -M.imag[:, :states], M.real)


def _default_grid(sweeps: Sequence[Sweep]) -> Array:
    corners = np.concatenate([sweep.corners() for sweep in sweeps])
    low, high = corners.min() / 10, min(10 * corners.max(), sweeps[0].band[1])
    peaks = np.array([w for sweep in sweeps for w in sweep.minima(lambda M: -np.linalg.norm(M, 2, axis=(1, 2)))])
    features = np.concatenate([peaks, *(sweep.resonances(_RESONANCES) for sweep in sweeps)])
    shown = features[(features >= low / _FARTHEST_PEAK) & (features <= min(high * _FARTHEST_PEAK, sweeps[0].band[1]))]
    return np.unique([0.0, *np.geomspace(low, high, _POINTS), *shown])
