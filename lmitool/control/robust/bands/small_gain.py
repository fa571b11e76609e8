"""A conservative bound that needs no LMI: the small-gain theorem, with one diagonal scaling for all frequencies."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....claims.robust.bands import Cell, StaysRobust, deviations
from ..goals import Goal
from ..mu.scalings import balancing_units

# The scaled loop keeps its gain below the first number. The level is sought among so many powers of the second.
_LOOP_GAIN, _STEP, _POWERS = 0.9, 1.1, 300


class Proven(NamedTuple):
    """A level that is safe, and its proof."""

    level: float
    cells: tuple[Cell, ...]


def small_gain_bound(goal: Goal, wanted: float | None = None) -> Proven | None:
    """Prove the `wanted` level or, by default, about the highest that the peak gains between the elements allow."""
    level = _highest_level(goal) if wanted is None else wanted
    if goal.delays or not _is_contractive(goal, level):
        return None
    reaches = goal.reaches_at(level)
    weights = (balancing_units(goal.peak_norms * reaches) * reaches) ** -2.0
    ends = np.cumsum([block.repeats for block in goal.blocks])
    scalings = tuple(np.diag(part) + 0j for part in np.split(weights, ends[:-1]))
    cells = (Cell(np.vstack([[0, np.inf], deviations(goal.loop_at(level).lft, goal.scale(level))]), scalings),)
    claim = StaysRobust(goal.loop_at(level), cells, goal.scale(level), goal.gain(level))
    return Proven(level, cells) if claim.holds else None


def _is_contractive(goal: Goal, level: float) -> bool:
    gains = goal.peak_norms * goal.reaches_at(level)
    return bool(np.isfinite(gains).all() and np.abs(np.linalg.eigvals(gains)).max() < _LOOP_GAIN)


def _highest_level(goal: Goal) -> float:
    low, high = -_POWERS, _POWERS
    while high - low > 1:
        middle = (low + high) // 2
        if _is_contractive(goal, goal.natural_level * _STEP**middle):
            low = middle
        else:
            high = middle
    return goal.natural_level * _STEP**low
