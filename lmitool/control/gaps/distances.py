"""The distance between two graphs at each frequency, and the search for its peak. Nothing here is proven."""

from __future__ import annotations

import numpy as np

from ...claims.margins.gaps import GraphPair
from ...numerics.arrays import Array
from ...systems.response import Peak, polished

_PEAKS = 4


def _quotients(pair: GraphPair, frequencies: Array) -> tuple[Array, Array]:
    """Return ``LR`` for unit vectors of the first graph, and the inputs v that give those."""
    assert pair.response is not None
    errors, graph = np.split(pair.response(frequencies), [pair.first.lft.system.noutputs], axis=1)
    inputs = np.linalg.pinv(np.linalg.qr(graph, mode="r"))
    return errors @ inputs, inputs


def distances(pair: GraphPair, frequencies: Array) -> Array:
    """Return the distance at frequencies of the pair's `response`."""
    return np.linalg.svd(_quotients(pair, frequencies)[0], compute_uv=False)[:, 0]


def farthest_input(pair: GraphPair, frequency: float) -> Array:
    """Return the v for which Rv is farthest from the second graph."""
    errors, inputs = _quotients(pair, np.array([frequency]))
    return inputs[0] @ np.linalg.svd(errors[0])[2][0].conj()


def highest_peak(pair: GraphPair, tol: float) -> Peak:
    """Climb from the highest local maxima on the grid."""
    assert pair.response is not None
    grid = pair.response.grid
    values = distances(pair, grid)
    padded = np.pad(values, 1)
    tops = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    starts = [Peak(float(values[k]), float(grid[k])) for k in tops[np.argsort(-values[tops])][:_PEAKS]]
    poles = pair.response.poles
    return max(polished(lambda own: distances(pair, own), start, poles, tol / 100 * start.value) for start in starts)
