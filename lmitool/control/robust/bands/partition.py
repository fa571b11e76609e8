"""Scalings for every frequency: solve at one, see how far they hold, and go on in what is left."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ....claims.robust.bands import Cell, StaysRobust, deviations
from ....numerics.arrays import Array
from ....numerics.balancing import unit_of
from ..goals import Goal
from .banding import NARROW, Band, Banding, is_inside
from .boxes import Obstacle

# The next of some narrow bands is centred this share of the last one's reach beyond it.
_MEETING = 0.8
# Below this share of the first level, nothing is proven.
LEAST_SHARE = 1e-12


class Failure(NamedTuple):
    """No scalings exist for a box at a frequency. `splits` counts those that made the box."""

    frequency: float
    box: Array
    splits: int
    obstacle: Obstacle


@dataclass(eq=False)
class _Node:
    """A box of the real parameters, its cells, and its halves once it has been cut at `cut` along `axis`."""

    cells: list[Cell] = field(default_factory=list)
    axis: int = 0
    cut: float = 0.0
    halves: tuple[_Node, ...] = ()

    def parts(self, box: Array) -> Iterator[tuple[_Node, Array]]:
        for side, half in enumerate(self.halves):
            part = box.copy()
            part[self.axis, 1 - side] = np.clip(self.cut, *box[self.axis])
            if part[self.axis, 0] < part[self.axis, 1]:
                yield half, part

    def walk(self) -> Iterator[_Node]:
        yield self
        for half in self.halves:
            yield from half.walk()


class Partition(Banding):
    """The cells for a goal, in a tree of boxes. It `is_complete` when they serve every frequency and member."""

    def __init__(self, goal: Goal, level: float, tol: float) -> None:
        super().__init__(goal, level, tol)
        self.is_complete = False
        self._root = _Node()
        self._proven: set[Cell] = set()
        self._doubts: list[float] = []

    @property
    def cells(self) -> tuple[Cell, ...]:
        return tuple(cell for node in self._root.walk() for cell in node.cells)

    @property
    def claim(self) -> StaysRobust:
        goal, level = self.goal, self.level
        return StaysRobust(goal.loop_at(level), self.cells, goal.scale(level), goal.gain(level))

    def extension(self) -> Iterator[Failure | None]:
        """Add the cells that are missing. Yield None before each LMI, and each failure before its box is split."""
        box = deviations(self.goal.loop_at(self.level).lft, self.goal.scale(self.level))
        gaps = [(0.0, np.inf, np.inf)]
        while gaps:
            low, high, reach = gaps.pop()
            frequency = self._probe(low, high, reach)
            band = yield from self._band_at(self._root, box, 0, frequency)
            before, after = (low, band[0], np.inf), (band[1], high, frequency - band[0])
            gaps += [gap for gap in (after, before) if gap[0] < gap[1]]
        self.is_complete = True

    def drop_unproven_cells(self) -> None:
        claim = self.claim
        doubts = []
        for node in self._root.walk():
            for k in range(len(node.cells) - 1, -1, -1):
                if (cell := node.cells[k]) in self._proven or (doubt := claim.doubt(cell)) is None:
                    self._proven.add(cell)
                else:
                    del node.cells[k]
                    doubts.append(doubt)
        if doubts:
            self._doubts += doubts
            self._look_closer(doubts)
            self.is_complete = False

    def highest_level(self, frequency: float, box: Array) -> float:
        """Return a level a little below the highest for which this box has scalings at this frequency."""

        def fails(level: float) -> bool:
            shrunk = box * np.array([block.factor(level / self.level) for block in self.goal.reals])[:, None]
            return isinstance(self.scalings_at([frequency], shrunk, level), Obstacle)

        hopeless = LEAST_SHARE * self.level
        high, step = self.level, 1 + self.tol / 4
        while fails(low := high / step) and low > hopeless:
            high, step = low, step**3
        while high > low * (1 + self.tol / 2) and low > hopeless:
            middle = np.sqrt(low * high)
            low, high = (low, middle) if fails(middle) else (middle, high)
        return float(low / (1 + self.tol / 8))

    def _probe(self, low: float, high: float, reach: float) -> float:
        """Choose a frequency in a gap: one at which a proof failed, or the middle of the grid's.

        If the band before the gap had only a short `reach` downward, the next one is set to just meet it.
        """
        if reach < min(NARROW * self.goal.response.distance(low), (high - low) / 4) and low + _MEETING * reach > low:
            return low + _MEETING * reach
        for points in (np.array(self._doubts), self._grid):
            if len(inside := points[(low < points) & (points < high)]):
                return float(inside[len(inside) // 2])
        return low + (high - low) / 2 if low and high < np.inf else high if low else low

    def _band_at(self, node: _Node, box: Array, splits: int, frequency: float) -> Generator[Failure | None, None, Band]:
        """Return a band around a frequency in which cells serve the whole of a box."""
        if (band := self._known_band(node, box, frequency)) is not None:
            return band
        yield None
        if isinstance(found := self._cell_at(box, frequency), Cell):
            low, high = found.ranges[0].tolist()
            node.cells = [*(cell for cell in node.cells if cell.ranges[0, 0] < low or high < cell.ranges[0, 1]), found]
            return low, high
        yield Failure(frequency, box, splits, found)
        if not node.halves:
            shares = np.diff(box)[:, 0] / [unit_of(block.radius) for block in self.goal.reals]
            node.axis = int(((found.misfits + 0.02 * found.misfits.max() + 1e-300) * np.sqrt(shares)).argmax())
            node.cut = float(box[node.axis].mean())
            node.halves = _Node(), _Node()
        low, high = 0.0, np.inf
        for half, part in node.parts(box):
            band = yield from self._band_at(half, part, splits + 1, frequency)
            low, high = max(low, band[0]), min(high, band[1])
        return low, high

    def _known_band(self, node: _Node, box: Array, frequency: float) -> Band | None:
        """Return the band around a frequency that the cells of a box, or those of all its parts, already serve."""
        bands = [band for cell in node.cells if is_inside(band := (cell.ranges[0, 0], cell.ranges[0, 1]), frequency)]
        if bands:
            return min(low for low, _ in bands), max(high for _, high in bands)
        for half, part in node.parts(box):
            if (own := self._known_band(half, part, frequency)) is None:
                return None
            bands.append(own)
        return (max(low for low, _ in bands), min(high for _, high in bands)) if bands else None
