"""The peaks of the worst gain over frequency."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....numerics.arrays import Array
from .dynamics import Ball, worst_directions, worst_gains
from .loops import ClosedLoops
from .pieces import Pieces

# The fixed grid has so many points, out to this factor beyond the plant's speeds. Its ends stand for 0 and infinity.
_POINTS, _BEYOND, _ENDS = 40, 30.0, 1e6
# The worst dynamics are sought to the first accuracy on the grid, and to the second at the peaks.
_ROUGH, _FINE = 3e-3, 1e-4
# Peaks count down to the first distance below the highest, in logarithms, and points of the grid down to the second.
_NEAR_PEAK, _NEAR_POINT = 0.7, 0.1
_MOST_PEAKS, _MOST_POINTS = 60, 40
_ZOOM = np.linspace(0, 1, 9)
# A gain that is zero has this logarithm.
_FLOOR = 1e-150


# A range of the logarithm of frequency.
Band = tuple[float, float]
EVERYWHERE: Band = (-np.inf, np.inf)


class Peaks(NamedTuple):
    """Local maxima of the logarithm of the gain: the member of each, its place as a logarithm, and its height."""

    members: Array
    places: Array
    heights: Array


class GainCurves:
    """The gains of stable closed loops, on a grid that has each one's resonances."""

    def __init__(self, closed: ClosedLoops, balls: Sequence[Ball]) -> None:
        self._closed, self._balls = closed, balls
        speeds, poles = closed.loop.speeds, closed.natural_frequencies
        low, high = np.log([speeds.min() / _BEYOND, max(speeds.max(), float(closed.is_discrete)) * _BEYOND])
        self._fixed = np.concatenate([[low - np.log(_ENDS)], np.linspace(low, high, _POINTS), [high + np.log(_ENDS)]])
        sides = np.where(poles.imag == 0, 0.5 * np.abs(poles), np.abs(poles.imag - 0.8 * poles.real))
        centres = np.abs(poles) * np.where(poles.imag < 0, 1.3, 1.0)
        own = np.log(np.clip(np.hstack([sides, centres]), _FLOOR, 1 / _FLOOR))
        self._grid = np.hstack([np.broadcast_to(self._fixed, (len(own), len(self._fixed))), own])
        self._heights = self._at(np.arange(len(own)), self._grid)

    def _at(self, members: Array, places: Array) -> Array:
        responses = self._closed.responses(members, np.exp(places))
        gains = worst_gains(responses.reshape(-1, *responses.shape[2:]), self._balls, _ROUGH)
        return np.log(gains + _FLOOR).reshape(places.shape)

    def within(self, band: Band) -> Array:
        """Return the heights on the grid, and -inf outside a band."""
        return np.where((band[0] <= self._grid) & (self._grid <= band[1]), self._heights, -np.inf)

    @property
    def span(self) -> Band:
        return self._fixed[1], self._fixed[-2]

    def highest(self, band: Band = EVERYWHERE) -> Array:
        """Return the logarithm of each member's largest gain."""
        heights = self.within(band)
        highest = heights.max(axis=1)
        chosen = heights >= highest[:, None] - _NEAR_POINT
        peaks = self._peaks(chosen & np.isfinite(highest)[:, None], 4 * len(highest))
        np.maximum.at(highest, peaks.members, peaks.heights)
        return np.nan_to_num(highest, nan=np.inf, posinf=np.inf)

    def _peaks(self, chosen: Array, most: int) -> Peaks:
        """Refine the highest local maxima among the chosen points of the grid."""
        order = self._grid.argsort(axis=1)
        grid, heights, chosen = (np.take_along_axis(part, order, 1) for part in (self._grid, self._heights, chosen))
        beside = np.pad(heights, ((0, 0), (1, 1)), constant_values=-np.inf)
        members, k = np.nonzero(chosen & (heights > beside[:, :-2]) & (heights >= beside[:, 2:]))
        kept = np.argsort(-heights[members, k])[:most]
        members, k, each = members[kept], k[kept], np.arange(len(kept))
        best, place = heights[members, k], grid[members, k]
        low, high = grid[members, np.maximum(k - 1, 0)], grid[members, np.minimum(k + 1, grid.shape[1] - 1)]
        for _ in range(2):
            places = low[:, None] + (high - low)[:, None] * _ZOOM
            values = self._at(members, places)
            j, step = np.clip(values.argmax(axis=1), 1, len(_ZOOM) - 2), (high - low) * _ZOOM[1]
            # A peak that is narrower than the steps stays where the grid found it.
            is_found = values.max(axis=1) >= best
            place, best = np.where(is_found, places[each, j], place), np.maximum(best, values.max(axis=1))
            low, high = place - step, place + step
        below, middle, above = (values[each, j + shift] for shift in (-1, 0, 1))
        vertex = np.nan_to_num((above - below) / (2 * np.maximum(2 * middle - above - below, 1e-300)))
        return Peaks(members, place + np.where(is_found, step * np.clip(vertex, -1, 1), 0), best)

    def pieces(self) -> Pieces | None:
        """Return the peaks and the high points of the grid, with gradients by the gain; None if one is infinite."""
        top, closed = self._heights.max(), self._closed
        if not np.isfinite(top):
            return None
        peaks = self._peaks(self._heights >= top - _NEAR_PEAK, _MOST_PEAKS)
        on_grid = self._heights[:, : len(self._fixed)]
        members, k = np.nonzero(on_grid >= top - _NEAR_POINT)
        kept = np.argsort(-on_grid[members, k])[:_MOST_POINTS]
        groups = np.append(peaks.members, members[kept]) * (_POINTS + 3) + np.append(0 * peaks.members, 1 + k[kept])
        members, places = np.append(peaks.members, members[kept]), np.append(peaks.places, self._fixed[k[kept]])
        whole = closed.responses(members, np.exp(places)[:, None], is_whole=True)[:, 0]
        rows, columns = closed.rows, closed.columns
        gains, left, right = worst_directions(whole[:, :rows, :columns], self._balls, _FINE)
        if not np.isfinite(gains).all():
            return None
        left = np.einsum("ki,kij->kj", left.conj(), whole[:, :rows, columns:]) / (gains[:, None] + _FLOOR)
        right = np.einsum("kij,kj->ki", whole[:, rows:, :columns], right)
        return Pieces.of(np.log(gains + _FLOOR), (left[:, :, None] * right[:, None]).real, groups, places)
