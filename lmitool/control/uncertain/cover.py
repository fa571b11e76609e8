"""Covering every frequency with scalings: solve at one, see how far they hold, and go on in what is left."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...claims.robust.bands import Cell, StaysRobust, deviations, scaled_form
from ...claims.robust.sweeping import Form
from ...numerics.arrays import Array
from .goals import Goal
from .scalings import Obstacle, find_scalings

# Scalings are found for a severity higher by the first share of the tolerance, and used as far as they hold for the
# second. So no band is very narrow, and each has room for its proof.
_SOLVED_ABOVE, _USED_ABOVE = 0.3, 0.03
# What the severity does not multiply gets this room, and a band ends where its form is this near singular.
_ROOM, _NEARLY_SINGULAR = 1e-7, 1e-9
_FIRST_CHUNK, _EDGE_SAMPLES, _EDGE_ROUNDS = 24, 7, 2

# A band below this share of the distance to the nearest pole is narrow. One that reaches so many times as far either
# way is then tried, unless that has failed too often.
_NARROW, _WIDENING, _MOST_FAILED_WIDENINGS = 0.1, 3.0, 3
_MEETING = 0.8

Band = tuple[float, float]
Scalings = tuple[Array, ...]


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


class Cover:
    """Cells for a goal. They stay valid when the severity is lowered.

    Parameters
    ----------
    may_split
        Hears of each failure. It returns whether to split the box; if not, it has changed `severity` or `tol`.
    may_solve
        Is asked before each LMI, and answers in the same way.
    """

    def __init__(
        self,
        goal: Goal,
        severity: float,
        tol: float,
        may_split: Callable[[Failure], bool],
        may_solve: Callable[[], bool],
    ) -> None:
        self.goal, self.severity, self.tol = goal, severity, tol
        self._may_split, self._may_solve = may_split, may_solve
        self._root, self.solved, self._failed_widenings = _Node(), 0, 0
        self._proven: set[Cell] = set()
        self._doubts: list[float] = []
        self._grid, self._responses, self._used_above = goal.response.grid, goal.responses, _USED_ABOVE

    @property
    def cells(self) -> tuple[Cell, ...]:
        return tuple(cell for node in self._root.walk() for cell in node.cells)

    @property
    def claim(self) -> StaysRobust:
        return StaysRobust(self.goal.loop, self.cells, self.goal.scale(self.severity), self.goal.gain(self.severity))

    def extend(self) -> bool:
        """Cover what is left at the present severity. Returns False as soon as that has been changed."""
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
        """Prove each cell's inequality, and tell whether all held.

        One that does not is dropped. Later bands look at the frequency in doubt too, and keep more room.
        """
        claim, doubts = self.claim, []
        for node in self._root.walk():
            for k in range(len(node.cells) - 1, -1, -1):
                if (cell := node.cells[k]) not in self._proven and (doubt := claim.doubt(cell)) is not None:
                    del node.cells[k]
                    doubts.append(doubt)
                self._proven.add(cell)
        if doubts:
            self._doubts += doubts
            self._grid, order = np.unique(np.append(self._grid, doubts), return_index=True)
            self._responses = np.concatenate([self._responses, self.goal.response(np.array(doubts))])[order]
            self._used_above = (self._used_above + _SOLVED_ABOVE / 2) / 2
        return not doubts

    def scalings_at(self, frequencies: list[float], box: Array, severity: float) -> Scalings | Obstacle:
        """Solve the LMI, with the room that a cell needs."""
        self.solved += 1
        box, radii = self._widened(box, severity, _SOLVED_ABOVE * self.tol, 2 * _ROOM)
        return find_scalings(self.goal, self.goal.response(np.array(frequencies)), box, radii)

    def _widened(self, box: Array, severity: float, growth: float, room: float) -> tuple[Array, Array]:
        blocks = self.goal.blocks
        radii = np.array([block.radius * (severity * (1 + growth) if block.grows else 1 + room) for block in blocks])
        return box + np.diff(box) * [-0.5, 0.5] * (growth if self.goal.scales else room), radii

    def _probe(self, low: float, high: float, reach: float) -> float:
        """Choose a frequency in a gap: one at which a proof failed, or the middle of the grid's.

        If the band before the gap had only a short `reach` downward, the next one is set to just meet it.
        """
        if reach < min(_NARROW * self.goal.response.distance(low), (high - low) / 4) and low + _MEETING * reach > low:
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
        found = self.scalings_at([frequency], box, self.severity)
        if not isinstance(found, Obstacle):
            if (band := self._extent(box, found, frequency)) is not None:
                band, found = self._wider(box, frequency, band, found)
                node.cells = [cell for cell in node.cells if cell.ranges[0, 0] < band[0] or band[1] < cell.ranges[0, 1]]
                node.cells.append(Cell(np.vstack([band, box]), found))
                return band
            found = self._weakest_signals(box, found, frequency)
        if not self._may_split(Failure(frequency, box, depth, found)):
            return None
        if not node.halves:
            shares = np.diff(box)[:, 0] / [block.radius for block in self.goal.reals]
            node.axis = int(((found.misfits + 0.02 * found.misfits.max() + 1e-300) * np.sqrt(shares)).argmax())
            node.cut, node.halves = float(box[node.axis].mean()), (_Node(), _Node())
        low, high = 0.0, np.inf
        for half, part in node.parts(box):
            if (band := self._band_at(half, part, depth + 1, frequency)) is None:
                return None
            low, high = max(low, band[0]), min(high, band[1])
        return low, high

    def _weakest_signals(self, box: Array, scalings: Scalings, frequency: float) -> Obstacle:
        """Return the signals for which scalings that serve no band have the least margin."""
        goal, response = self.goal, self.goal.response(np.array([frequency]))
        form = scaled_form(goal.loop, box, scalings, goal.scale(self.severity), goal.gain(self.severity))
        scaled, units = _equilibrated(form, response)
        w = units[0] * np.linalg.eigh(scaled[0])[1][:, 0]
        return Obstacle(w, response[0] @ w, np.zeros(len(box)))

    def _wider(self, box: Array, frequency: float, band: Band, found: Scalings) -> tuple[Band, Scalings]:
        """Improve a narrow band by solving at both ends of a wider one. Large G scalings make bands narrow."""
        while 0 < frequency < np.inf and band[1] - band[0] < _NARROW * self.goal.response.distance(frequency):
            if self._failed_widenings > _MOST_FAILED_WIDENINGS + self.solved / 8:
                break
            reach = min(_WIDENING * (band[1] - band[0]), frequency)
            scalings = self.scalings_at([frequency - reach, frequency + reach], box, self.severity)
            wider = None if isinstance(scalings, Obstacle) else self._extent(box, scalings, frequency)
            if wider is None or wider[1] - wider[0] < _WIDENING / 2 * (band[1] - band[0]):
                self._failed_widenings += 1
                break
            band, found = wider, scalings
        return band, found

    def _known_band(self, node: _Node, box: Array, frequency: float) -> Band | None:
        """Return the band around a frequency that the cells of a box, or those of all its parts, already cover."""
        bands = [band for cell in node.cells if _holds(band := (cell.ranges[0, 0], cell.ranges[0, 1]), frequency)]
        if bands:
            return min(low for low, _ in bands), max(high for _, high in bands)
        for half, part in node.parts(box):
            if (own := self._known_band(half, part, frequency)) is None:
                return None
            bands.append(own)
        return (max(low for low, _ in bands), min(high for _, high in bands)) if bands else None

    def _extent(self, box: Array, scalings: Scalings, frequency: float) -> Band | None:
        """Return the band in which scalings seem to hold."""
        goal, severity = self.goal, self.severity * (1 + self._used_above * self.tol)
        wider, _ = self._widened(box, self.severity, self._used_above * self.tol, _ROOM)
        form = scaled_form(goal.loop, wider, scalings, goal.scale(severity) * (1 + _ROOM), goal.gain(severity))
        if not _is_negative(form, goal.response(np.array([frequency])))[0]:
            return None
        low, high = (self._edge(form, frequency, direction) for direction in (-1, 1))
        return (low, high) if _holds((low, high), frequency) else None

    def _edge(self, form: Form, frequency: float, direction: int) -> float:
        grid, responses = self._grid[::direction], self._responses[::direction]
        start, size, good = int(np.sum(direction * grid <= direction * frequency)), _FIRST_CHUNK, frequency
        bad, stop = None, len(grid)
        while start < stop:
            own = slice(start, start := min(start + size, stop))
            size, passed = 4 * size, int(np.append(_is_negative(form, responses[own]), False).argmin())
            good = grid[own.start + passed - 1] if passed else good
            if own.start + passed < own.stop:
                bad = grid[own.start + passed]
                break
        rounds = 0
        while bad is not None and (rounds < _EDGE_ROUNDS or (good == frequency and rounds < 8 * _EDGE_ROUNDS)):
            samples, rounds = _between(good, bad, self.goal.response.grid[-2]), rounds + 1
            passed = int(np.append(_is_negative(form, self.goal.response(samples)), False).argmin())
            good, bad = samples[passed - 1] if passed else good, samples[passed] if passed < len(samples) else bad
        return float(good)


def _holds(band: Band, frequency: float) -> bool:
    """Tell whether a frequency is inside a band, or at one of its ends that is an end of the axis."""
    return (band[0] < frequency or band[0] == 0) and (frequency < band[1] or band[1] == np.inf) and band[0] < band[1]


def _between(start: float, stop: float, top: float) -> Array:
    """Return samples from one frequency towards another, either of which may be infinite."""
    shares = np.arange(1, _EDGE_SAMPLES + 1) / (_EDGE_SAMPLES + 1)
    if stop == np.inf:
        return max(start, top) * 1e4**shares
    if start == np.inf:
        return max(stop, top) * 1e4 ** shares[::-1]
    return start + (stop - start) * shares


def _is_negative(form: Form, responses: Array) -> Array:
    return np.linalg.eigvalsh(_equilibrated(form, responses)[0])[:, 0] > _NEARLY_SINGULAR


def _equilibrated(form: Form, responses: Array) -> tuple[Array, Array]:
    """Return the negated form with a unit diagonal, and the units of w in which it has one."""
    matrices = -form.matrices(responses)
    diagonals = matrices.diagonal(0, 1, 2).real
    units = np.where(diagonals > 0, diagonals, 1.0) ** -0.5
    return np.nan_to_num(matrices * units[:, :, None] * units[:, None, :]), units
