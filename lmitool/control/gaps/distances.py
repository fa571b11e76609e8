"""The distance between two graphs at each frequency, and the search for its peak. Nothing here is proven."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...claims.margins.gaps import GraphPair
from ...numerics.arrays import Array
from ...systems.response import Peak, highest, polished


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


def peak_near(pair: GraphPair, frequencies: Array, tol: float) -> Peak:
    """Climb from the one of these frequencies at which the distance is largest."""
    assert pair.response is not None
    start = highest(partial(distances, pair), frequencies)
    return polished(partial(distances, pair), start, pair.response.poles, tol / 100 * start.value)
