"""The size of each plant's error over frequency. In discrete time a frequency is the tangent of half the angle."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...claims.covers.data import Plant, data_frequencies, mismatch, on_axis, time_base_of
from ...claims.covers.errors import PlantError
from ...claims.covers.systems import error_loop
from ...claims.robust.arcs import radians
from ...numerics.arrays import Array
from ...proof.transfer_matrix import TransferMatrix
from ...uncertain.elements import Delay
from .members import worst_gains

# A curve reaches this factor beyond its poles, where it is flat, and starts with so many points in a decade.
_BEYOND, _PER_DECADE = 1e7, 4
# Intervals are halved until the logarithm is linear to this accuracy: for a system, and for a model.
_ACCURACY, _MODEL_ACCURACY, _HALVINGS, _MOST_POINTS = 5e-4, 4e-3, 40, 4000
# Below this share of its peak, a curve need not be accurate.
_NEGLIGIBLE = 1e-7
# A dip in data is noise if it reaches less than this factor to either side.
_DIP = 1.1


class Curve(NamedTuple):
    """The norm of an error, and what a tight weight `may_reach`: more than that in dips that it should not follow."""

    frequencies: Array
    gains: Array
    may_reach: Array
    is_data: bool = False


def error_curve(error: PlantError, doubts: Sequence[float] = ()) -> Curve:
    """Sample the error of a system or a model, also at the frequencies of `doubts`."""
    E = error.matrix
    assert E is not None
    poles = _poles(E)
    marks = [*np.abs(poles), *np.abs(poles.imag), *doubts]
    if not error.plant.elements:
        frequencies, gains = _sampled(partial(exact_gains, E), marks, _ACCURACY)
        return Curve(frequencies, gains, gains)
    loop = error_loop(error, None)
    delays = [element.high for element in loop.lft.elements if isinstance(element, Delay)]
    marks += [1 / delay for delay in delays]
    frequencies, gains = _sampled(partial(worst_gains, loop), marks, _MODEL_ACCURACY)
    lags = max(delays, default=0) * np.array([radians(frequency, loop.dt) for frequency in frequencies])
    starts = np.searchsorted(lags, np.minimum(lags, np.maximum(lags - 2 * np.pi, np.pi)))
    ripple = [gains[start : k + 1].max() if lags[k] > np.pi else gains[k] for k, start in enumerate(starts)]
    return Curve(frequencies, gains, np.array(ripple))


def data_curve(plant: Plant, nominal: Plant, kind: str, name: str) -> Curve:
    frequencies, (difference, base) = data_frequencies(plant, nominal), mismatch(plant, nominal, kind)
    if base.shape[1] > base.shape[2]:
        other = "output" if kind == "input" else "input"
        raise ValueError(f"nominal has too few {kind}s to reach the data of {name}; use kind={other!r} or 'additive'")
    units = np.maximum(np.abs(base).max(axis=2, keepdims=True), 1)
    base = (base / units).astype(float)
    if len(singular := frequencies[np.linalg.matrix_rank(base) < base.shape[1]]):
        raise ValueError(
            f"the error of {name} cannot be bounded at the frequency {singular[0]:.6g}, where a system has a pole or "
            "nominal is singular to rounding; leave that frequency out"
        )
    gains = np.linalg.norm(np.linalg.pinv(base) @ (difference / units).astype(float), 2, axis=(1, 2))
    places = np.abs(on_axis(frequencies, time_base_of(plant)))
    return Curve(places, gains, _without_dips(frequencies, gains), is_data=True)


def _without_dips(frequencies: Array, gains: Array) -> Array:
    """Fill the narrow dips of noisy data, and leave peaks and slopes as they are."""
    starts, stops = (np.searchsorted(frequencies, frequencies * _DIP**sign, "right") for sign in (-1, 1))
    windows = [slice(min(start, k), stop) for k, (start, stop) in enumerate(zip(starts, stops, strict=True))]
    highest = np.array([gains[window].max() for window in windows])
    return np.maximum([highest[window].min() for window in windows], gains)


def exact_gains(E: TransferMatrix, frequencies: Array) -> Array:
    """Return the norms of values that are rounded only once."""
    values, scales = E.at(frequencies)
    return np.linalg.norm((values / scales).astype(float), 2, axis=(1, 2))


def _poles(E: TransferMatrix) -> Array:
    scaled = [coefficient * E.speed**k for k, coefficient in enumerate(E.denominator)]
    largest = max(map(abs, scaled))
    return float(E.speed) * np.roots([float(coefficient / largest) for coefficient in scaled[::-1]])


def _sampled(gains_at: Callable[[Array], Array], marks: list[float], accuracy: float) -> tuple[Array, Array]:
    marks = [mark for mark in marks if 0 < mark < np.inf]
    low, high = min(marks, default=1.0) / _BEYOND, max(marks, default=1.0) * _BEYOND
    frequencies = np.union1d(np.geomspace(low, high, round(_PER_DECADE * np.log10(high / low))), marks)
    gains, is_rough = gains_at(frequencies), np.ones(len(frequencies) - 1, bool)
    for _ in range(_HALVINGS):
        if not is_rough.any() or len(frequencies) > _MOST_POINTS:
            break
        lefts = np.flatnonzero(is_rough)
        middles = frequencies[lefts] * np.sqrt(frequencies[lefts + 1] / frequencies[lefts])
        found = gains_at(middles)
        expected = np.sqrt(gains[lefts]) * np.sqrt(gains[lefts + 1])
        is_rough[lefts] = np.abs(found - expected) > accuracy * (found + _NEGLIGIBLE * gains.max())
        frequencies, gains = np.insert(frequencies, lefts + 1, middles), np.insert(gains, lefts + 1, found)
        is_rough = np.insert(is_rough, lefts + 1, is_rough[lefts])
    return frequencies, gains
