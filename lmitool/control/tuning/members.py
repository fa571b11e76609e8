"""The local search for members that do worse than those which a descent sees."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np

from ...numerics.arrays import Array
from .criteria import UNSTABLE, Criterion
from .measures.peaks import EVERYWHERE, Band, GainCurves

# It climbs from the worst of so many tries, in at most so many moves of these lengths.
_TRIES, _MOVES, _LENGTHS = 32, 8, (0.5, 0.12, 0.03)
# A lower peak may rise above the highest. So it also climbs in so many bands, whose width is this logarithm.
_BANDS, _WIDTH = 2, 1.0


def worst_members(criterion: Criterion, gain: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the places of locally worst members, and their heights."""
    count = len(criterion.loop.elements)
    corners = rng.choice((-1.0, 1.0), (_TRIES, count))
    if 2**count <= _TRIES:
        corners = np.array(list(product((-1.0, 1.0), repeat=count)))
    tries = np.unique(np.vstack([criterion.places, corners, rng.uniform(-1, 1, (_TRIES // 3, count))]), axis=0)
    starts = [(int(criterion.heights(gain, tries).argmax()), EVERYWHERE)]
    if (curves := criterion.curves(gain, tries)) is not None:
        starts += _lower_peaks(curves)
    places = np.array([_climbed(partial(criterion.heights, gain, band=band), tries[k]) for k, band in starts])
    return places, criterion.heights(gain, places)


def _lower_peaks(curves: GainCurves) -> Iterator[tuple[int, Band]]:
    """Yield the worst member of each band in which members differ by more than it lacks to the highest peak."""
    top, found = curves.within(EVERYWHERE).max(), []
    for low in np.arange(*curves.span, _WIDTH / 2):
        heights = curves.within((low, low + _WIDTH)).max(axis=1)
        if top > heights.max() > top - np.ptp(heights):
            found.append((heights.max() + np.ptp(heights), low, int(heights.argmax())))
    for _ in range(_BANDS):
        if found:
            _, low, member = max(found)
            found = [own for own in found if abs(own[1] - low) > _WIDTH]
            yield member, (low - _WIDTH / 4, low + 1.25 * _WIDTH)


def _climbed(heights_of: Callable[[Array], Array], place: Array) -> Array:
    """Move one parameter at a time, or all that gain at once: to the ends, and then by ever shorter steps."""
    count, lengths, height = len(place), iter(_LENGTHS), float(heights_of(place[None])[0])
    length: float | None = 2.0
    for _ in range(_MOVES):
        if length is None or height >= UNSTABLE:
            break
        moved = np.clip(place + length * np.vstack([np.eye(count), -np.eye(count)]), -1, 1)
        moved = moved[(moved != place).any(axis=1)]
        heights = heights_of(moved)
        gains = heights > height + 1e-5
        if gains.sum() > 1:
            moved = np.vstack([moved, np.clip(place + (moved[gains] - place).sum(axis=0), -1, 1)])
            heights = np.append(heights, heights_of(moved[-1:]))
        if gains.any():
            place, height = moved[heights.argmax()], float(heights.max())
        elif (np.abs(place) == 1).all() and length < 2:
            break
        if gains.sum() <= 1:
            length = next(lengths, None)
    return place
