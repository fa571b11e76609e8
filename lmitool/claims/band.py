"""Dissipation in a band of frequencies."""

from typing import Any

import numpy as np

from ..numerics.arrays import Array
from ..systems.system import System


def band_weights(band: Any, system: System) -> Array | None:
    """Return the 2 x 2 matrix of a form in (next or derivative, state) that is non-negative just in the band."""
    if band is None:
        return None
    try:
        low, high = map(float, band)
    except (TypeError, ValueError):
        raise TypeError(f"band must be a pair (low, high), got {band!r}") from None
    top = np.pi / system.dt if system.is_discrete else np.inf
    if not 0 <= low < min(high, top):
        raise ValueError(f"band must satisfy 0 <= low < high, with low below {top:g} rad/s; got {band!r}")
    if low == 0 and high >= top:
        return None
    # Each is widened a little, so that rounding cannot cut off an edge of the band.
    if system.is_discrete:
        low, high = low * system.dt, min(high * system.dt, np.pi)
        turn = 1.0 if low == 0 else -1.0 if high == np.pi else np.exp(0.5j * (low + high))
        reach = high if low == 0 else np.pi - low if high == np.pi else (high - low) / 2
        return np.array([[0, turn], [np.conj(turn), 4e-15 - 2 * np.cos(reach)]])
    if low == 0 or high == np.inf:
        return np.diag([-1.0, high**2 * (1 + 1e-15)] if low == 0 else [1.0, -(low**2) * (1 - 1e-15)])
    middle = 0.5j * (low + high)
    return np.array([[-1, middle], [-middle, 4e-15 * high**2 - low * high]])
