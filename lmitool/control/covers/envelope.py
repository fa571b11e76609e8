"""What a weight must stay above, and what it should stay near."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from .curves import Curve

# A minimum-phase weight cannot vanish, so it follows the errors down to this share of their peak, or of 100% if they
# are relative. It stays well below an error that settles above the second share at either end of the axis.
_FLOOR, _LOWEST_FLOOR = 1e-4, 1e-6
# Beyond the ends of data, a weight may leave the last value by up to this factor.
_BEYOND_DATA = 10.0
_PER_DECADE, _FLAT = 100, 0.01


class Envelope(NamedTuple):
    """Logarithms of the `lower` limit on a weight's gain, and of the `target` by which its excess is measured.

    Outside the `band` they are flat, or there are no data.
    """

    frequencies: Array
    lower: Array
    target: Array
    band: tuple[float, float]

    def at(self, frequencies: Array) -> Envelope:
        places, known = np.log(frequencies), np.log(self.frequencies)
        lower, target = (np.interp(places, known, part) for part in (self.lower, self.target))
        return Envelope(frequencies, lower, target, self.band)


def envelope_of(curves: Sequence[Curve], is_relative: bool) -> Envelope:
    known = np.unique(np.concatenate([curve.frequencies for curve in curves]))
    known = known[known > 0] if known[-1] else np.ones(1)
    low, high = known[0] / _BEYOND_DATA**4, known[-1] * _BEYOND_DATA**4
    frequencies = np.union1d(known, np.geomspace(low, high, round(_PER_DECADE * np.log10(high / low))))
    floor = _floor(curves, is_relative)
    lower, target = np.full((2, len(frequencies)), -np.inf)
    for curve in curves:
        # Data at frequency 0 hold up to a little below the next ones.
        nearest = curve.frequencies[curve.frequencies > 0].min(initial=high)
        own = np.log(np.where(curve.frequencies > 0, curve.frequencies, nearest / _BEYOND_DATA))
        gains, may_reach = (np.interp(np.log(frequencies), own, np.log(np.hypot(g, floor))) for g in curve[1:3])
        if curve.is_data:
            gains -= _leeway(frequencies, *curve.frequencies[[0, -1]])
        lower, target = np.maximum(lower, gains), np.maximum(target, may_reach)
    if all(curve.is_data for curve in curves):
        band = float(known[0]), float(known[-1])
        return Envelope(frequencies, lower, target + _leeway(frequencies, *band), band)
    first = last = frequencies[len(frequencies) // 2]
    if np.ptp(lower) > 2 * _FLAT:
        first = frequencies[np.abs(lower - lower[0]) > _FLAT][0]
        last = frequencies[np.abs(lower - lower[-1]) > _FLAT][-1]
    return Envelope(frequencies, lower, target, (float(min(first, last)) / 2, float(max(first, last)) * 2))


def _floor(curves: Sequence[Curve], is_relative: bool) -> float:
    peak = max(curve.gains.max() for curve in curves)
    if not peak:
        return float(np.finfo(float).eps)
    size = min(peak, 1.0) if is_relative else peak
    ends = np.max([curve.gains[[0, -1]] for curve in curves], axis=0)
    return float(np.min(ends[ends > _LOWEST_FLOOR * size] / 20, initial=_FLOOR * size))


def _leeway(frequencies: Array, low: float, high: float) -> Array:
    """It grows as a slope of second order does."""
    return np.clip(2 * np.log(np.maximum(low / frequencies, frequencies / high)), 0, np.log(_BEYOND_DATA))
