"""Covering every frequency with scalings: solve at one, see how far they hold, and go on in what is left."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ....claims.robust.bands import Cell, StaysRobust, deviations
from ....numerics.arrays import Array
from ..goals import Goal
from ..mu.scalings import Obstacle
from .banding import NARROW, Band, Banding, is_inside

# The next of some narrow bands is centred this share of the last one's reach beyond it.
_MEETING = 0.8


class Failure(NamedTuple):
    """No scalings exist for a box at a frequency. `depth` counts the cuts that made the box."""

    frequency: float
    box: Array
    depth: int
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


class Cover(Banding):
    """The cells for a goal, in a tree of boxes.

    Parameters
    ----------
    may_split
        Hears of each failure. It returns whether to split the box; if not, it has changed `severity` or `tol`.
    may_solve
        Is asked before each LMI, and returns False to interrupt `extend`.
    """

    def __init__(
        self,
        goal: Goal,
        severity: float,
        tol: float,
        may_split: Callable[[Failure], bool],
        may_solve: Callable[[], bool],
    ) -> None:
        super().__init__(goal, severity, tol)
        self._may_split, self._may_solve = may_split, may_solve
        self._root = _Node()
        self._proven: set[Cell] = set()
        self._doubts: list[float] = []

    @property
    def cells(self) -> tuple[Cell, ...]:
        return tuple(cell for node in self._root.walk() for cell in node.cells)

    @property
    def claim(self) -> StaysRobust:
        return StaysRobust(self.goal.loop, self.cells, self.goal.scale(self.severity), self.goal.gain(self.severity))

    def extend(self) -> bool:
        """Cover what is left at the present severity. Returns False if that is changed, or on an interruption."""
        box = deviations(self.goal.loop.lft, self.goal.scale(self.severity))
        gaps = [(0.0, np.inf, np.inf)]
        while gaps:
            low, high, reach = gaps.pop()
            frequency = self._probe(low, high, reach)
            if (band := self._band_at(self._root, box, 0, frequency)) is None:
                return False
            before, after = (low, band[0], np.inf), (band[1], high, frequency - band[0])
            gaps += [gap for gap in (after, before) if gap[0] < gap[1]]
        return True

    def prove(self) -> bool:
        """Prove each cell's inequality, and tell whether all held. One that does not is dropped."""
        claim, doubts = self.claim, []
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
        return not doubts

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

    def _band_at(self, node: _Node, box: Array, depth: int, frequency: float) -> Band | None:
        """Return a band around a frequency that is covered for the whole of a box."""
        if (band := self._known_band(node, box, frequency)) is not None:
            return band
        if not self._may_solve():
            return None
        if isinstance(found := self._cell_at(box, frequency), Cell):
            low, high = found.ranges[0].tolist()
            node.cells = [*(cell for cell in node.cells if cell.ranges[0, 0] < low or high < cell.ranges[0, 1]), found]
            return low, high
        if not self._may_split(Failure(frequency, box, depth, found)):
            return None
        if not node.halves:
            shares = np.diff(box)[:, 0] / [block.radius or 1.0 for block in self.goal.reals]
            node.axis = int(((found.misfits + 0.02 * found.misfits.max() + 1e-300) * np.sqrt(shares)).argmax())
            node.cut, node.halves = float(box[node.axis].mean()), (_Node(), _Node())
        low, high = 0.0, np.inf
        for half, part in node.parts(box):
            if (band := self._band_at(half, part, depth + 1, frequency)) is None:
                return None
            low, high = max(low, band[0]), min(high, band[1])
        return low, high

    def _known_band(self, node: _Node, box: Array, frequency: float) -> Band | None:
        """Return the band around a frequency that the cells of a box, or those of all its parts, already cover."""
        bands = [band for cell in node.cells if is_inside(band := (cell.ranges[0, 0], cell.ranges[0, 1]), frequency)]
        if bands:
            return min(low for low, _ in bands), max(high for _, high in bands)
        for half, part in node.parts(box):
            if (own := self._known_band(half, part, frequency)) is None:
                return None
            bands.append(own)
        return (max(low for low, _ in bands), min(high for _, high in bands)) if bands else None
