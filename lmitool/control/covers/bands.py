"""The scalings that prove a model's error below a weight, and the factor by which the weight must grow for them."""

from __future__ import annotations

from ...claims.robust.bands import Cell
from ...claims.robust.loops import Loop
from ..robust.bands.partition import Partition
from ..robust.goals import Goal

# A box is split at most this often per parameter. Past so many LMIs none is, and each failure costs the factor.
_MOST_SPLITS, _MOST_LMIS, _EFFORT_STEP = 10, 3000, 1.25
_MOST_FAILED_PROOFS, _LARGEST_FACTOR = 8, 1e3


def proven_factor(loop: Loop, room: float) -> tuple[float, tuple[Cell, ...]] | None:
    """Bound the gain of a loop's members along the axis, where the search for members suggests the bound 1."""
    if loop.response is None:
        return None
    partition = Partition(Goal(loop, scales=False, bounds_gain=True), 1 / (1 + room), room)
    for _ in range(_MOST_FAILED_PROOFS):
        while not partition.is_complete:
            if partition.level * _LARGEST_FACTOR < 1:
                return None
            _extend(partition)
        partition.drop_unproven_cells()
        if partition.is_complete:
            return 1 / partition.level, partition.cells
    return None


def _extend(partition: Partition) -> None:
    """Add bands until they serve all frequencies, or the level has to fall."""
    for failure in partition.extension():
        if failure is not None and partition.solved > _MOST_LMIS:
            partition.level /= _EFFORT_STEP
            return
        if failure is not None and failure.splits >= _MOST_SPLITS * len(failure.box):
            partition.level = partition.highest_level(failure.frequency, failure.box) / (1 + partition.tol)
            return
