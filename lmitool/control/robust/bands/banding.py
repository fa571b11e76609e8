"""One cell at a time: scalings at a frequency, and the band in which they seem to hold."""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag

from ....claims.robust.arcs import LONGEST_ARC, lags_needed
from ....claims.robust.bands import Cell, scaled_form
from ....claims.robust.sweeping import Form
from ....numerics.arrays import Array
from ....numerics.deadline import checkpoint
from ..goals import Goal
from .boxes import Arc, Obstacle, find_scalings

# Scalings are found for a level higher by the first share of the tolerance, and used as far as they hold for the
# second. So no band is very narrow, and each has room for its proof.
_SOLVED_ABOVE, _USED_ABOVE = 0.3, 0.03
# What the level does not multiply gets this room, and a band ends where its form is this near singular.
_ROOM, _NEARLY_SINGULAR = 1e-7, 1e-9
_FIRST_CHUNK, _EDGE_SAMPLES, _EDGE_ROUNDS = 24, 7, 2

# A band below this share of the distance to the nearest pole is narrow. One that reaches so many times as far either
# way is then tried, unless that has failed too often.
NARROW, _WIDENING, _MOST_FAILED_WIDENINGS = 0.1, 3.0, 3
# Arcs are tried for the whole axis, and then for bands whose relative reach falls from 1 by this factor, so often.
_ARC_STEP, _MOST_ARC_STEPS = 3.0, 24
_SHORTEST_ARC = 1e-9

Band = tuple[float, float]
Scalings = tuple[Array, ...]


class Banding:
    """Makes cells for a goal. They stay valid when the level is lowered."""

    def __init__(self, goal: Goal, level: float, tol: float) -> None:
        self.goal, self.level, self.tol = goal, level, tol
        self.solved = self._failed_widenings = self._arc_step = 0
        self._grid, self._responses, self._used_above = goal.response.grid, goal.responses, _USED_ABOVE

    def _look_closer(self, doubts: list[float]) -> None:
        """Let later bands look at these frequencies too, and keep more room."""
        self._grid, order = np.unique(np.append(self._grid, doubts), return_index=True)
        self._responses = np.concatenate([self._responses, self.goal.response(np.array(doubts))])[order]
        self._used_above = (self._used_above + _SOLVED_ABOVE / 2) / 2

    def _cell_at(self, box: Array, frequency: float) -> Cell | Obstacle:
        if self.goal.delays:
            return self._arc_cell(box, frequency)
        if isinstance(found := self.scalings_at([frequency], box, self.level), Obstacle):
            return found
        if (band := self._extent(box, (), found, frequency)) is None:
            return self._weakest_signals(box, (), found, frequency)
        band, found = self._wider(box, frequency, band, found)
        return Cell(np.vstack([band, box]), found)

    def _arc_cell(self, box: Array, frequency: float) -> Cell | Obstacle:
        """Try arcs for ever narrower bands, from about the width that last served, until the scalings fill one."""
        best: Cell | None = None
        at_point: Scalings | Obstacle | None = None
        farthest = 0.0
        first_step = max(self._arc_step - 2, 0) if frequency < np.inf else 0
        for step in range(first_step, _MOST_ARC_STEPS):
            reach = _ARC_STEP ** (1.0 - step)
            if not step:
                trial = 0.0, np.inf
            elif frequency:
                trial = frequency / (1 + reach), frequency * (1 + reach)
            else:
                trial = 0.0, self._grid[1] * reach
            lags = arcs_for(self.goal, box, trial)
            found = self.scalings_at([frequency], box, self.level, lags)
            if not isinstance(found, Obstacle) and (band := self._extent(box, lags, found, frequency)) is not None:
                low = max(band[0], trial[0]) if any(first for first, _ in lags) else band[0]
                high = min(band[1], trial[1]) if min(last for _, last in lags) < np.inf else band[1]
                own = min(frequency - low if low else np.inf, high - frequency if high < np.inf else np.inf)
                if own > farthest:
                    best, farthest, self._arc_step = Cell(np.vstack([(low, high), box]), found, lags), own, step
                if farthest >= NARROW * min(trial[1] - frequency, self.goal.response.distance(frequency) / 4):
                    break
            elif at_point is None:
                at_point = self.scalings_at([frequency], box, self.level) if frequency < np.inf else found
            if isinstance(at_point, Obstacle) or frequency == np.inf:
                break
        if best is not None:
            return best
        assert at_point is not None
        return at_point if isinstance(at_point, Obstacle) else self._weakest_signals(box, lags, at_point, frequency)

    def scalings_at(
        self, frequencies: list[float], box: Array, level: float, lags: tuple[Arc, ...] = ()
    ) -> Scalings | Obstacle:
        """Solve the LMI, with the room that a cell needs; by default for the arcs at these very frequencies."""
        checkpoint()
        self.solved += 1
        box, radii = self._widened(box, level, _SOLVED_ABOVE * self.tol, 2 * _ROOM)
        if not lags:
            lags = arcs_for(self.goal, box, (frequencies[0], frequencies[-1]))
        return find_scalings(self.goal, self.goal.response(np.array(frequencies)), box, radii, lags)

    def _widened(self, box: Array, level: float, growth: float, room: float) -> tuple[Array, Array]:
        blocks = self.goal.blocks
        radii = np.array([block.radius * (level * (1 + growth) if block.grows else 1 + room) for block in blocks])
        shares = np.array([growth if block.grows else room for block in self.goal.reals])
        return box + np.diff(box) * [-0.5, 0.5] * shares[:, None], radii

    def _weakest_signals(self, box: Array, lags: tuple[Arc, ...], scalings: Scalings, frequency: float) -> Obstacle:
        """Return the signals for which scalings that serve no band have the least margin."""
        goal, response = self.goal, self.goal.response(np.array([frequency]))
        level = self.level
        form = scaled_form(goal.loop_at(level), box, lags, scalings, goal.scale(level), goal.gain(level))
        scaled, units = _equilibrated(form, response)
        w = units[0] * np.linalg.eigh(scaled[0])[1][:, 0]
        return Obstacle(w, response[0] @ w, np.zeros(len(box)))

    def _wider(self, box: Array, frequency: float, band: Band, found: Scalings) -> tuple[Band, Scalings]:
        """Improve a narrow band by solving at both ends of a wider one. Large G scalings make bands narrow."""
        while 0 < frequency < np.inf and band[1] - band[0] < NARROW * self.goal.response.distance(frequency):
            if self._failed_widenings > _MOST_FAILED_WIDENINGS + self.solved / 8:
                break
            reach = min(_WIDENING * (band[1] - band[0]), frequency)
            scalings = self.scalings_at([frequency - reach, frequency + reach], box, self.level)
            wider = None if isinstance(scalings, Obstacle) else self._extent(box, (), scalings, frequency)
            if wider is None or wider[1] - wider[0] < _WIDENING / 2 * (band[1] - band[0]):
                self._failed_widenings += 1
                break
            band, found = wider, scalings
        return band, found

    def _extent(self, box: Array, lags: tuple[Arc, ...], scalings: Scalings, frequency: float) -> Band | None:
        """Return the band in which scalings seem to hold."""
        goal, level = self.goal, self.level * (1 + self._used_above * self.tol)
        wider, _ = self._widened(box, self.level, self._used_above * self.tol, _ROOM)
        form = scaled_form(
            goal.loop_at(level), wider, lags, scalings, goal.scale(level) * (1 + _ROOM), goal.gain(level)
        )
        form = _with_wider_disks(form, goal, lags, scalings)
        if not is_negative(form, goal.response(np.array([frequency])))[0]:
            return None
        low, high = (self._edge(form, frequency, direction) for direction in (-1, 1))
        return (low, high) if is_inside((low, high), frequency) else None

    def _edge(self, form: Form, frequency: float, direction: int) -> float:
        grid, responses = self._grid[::direction], self._responses[::direction]
        start, size, good = int(np.sum(direction * grid <= direction * frequency)), _FIRST_CHUNK, frequency
        bad, stop = None, len(grid)
        while start < stop:
            checkpoint()
            own = slice(start, start := min(start + size, stop))
            size, passed = 4 * size, int(np.append(is_negative(form, responses[own]), False).argmin())
            good = grid[own.start + passed - 1] if passed else good
            if own.start + passed < own.stop:
                bad = grid[own.start + passed]
                break
        rounds = 0
        while bad is not None and (rounds < _EDGE_ROUNDS or (good == frequency and rounds < 8 * _EDGE_ROUNDS)):
            checkpoint()
            samples, rounds = _between(good, bad, self.goal.response.grid[-2]), rounds + 1
            passed = int(np.append(is_negative(form, self.goal.response(samples)), False).argmin())
            good, bad = samples[passed - 1] if passed else good, samples[passed] if passed < len(samples) else bad
        return float(good)


def _with_wider_disks(form: Form, goal: Goal, lags: tuple[Arc, ...], scalings: Scalings) -> Form:
    """Give room to the delays whose arc is the whole disk, so that a band ends before the loop's gain touches 1."""
    pairs = [(block, X) for block, X in zip(goal.blocks, scalings, strict=True) if block.delay]
    for (block, X), (_, last) in zip(pairs, lags, strict=True):
        if last == np.inf:
            z = np.eye(form.left.shape[1])[block.outputs]
            form = Form(
                np.vstack([form.left, z]), block_diag(form.weights, _NEARLY_SINGULAR * X), np.vstack([form.right, z])
            )
    return form


def is_inside(band: Band, frequency: float) -> bool:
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


def is_negative(form: Form, responses: Array) -> Array:
    return np.linalg.eigvalsh(_equilibrated(form, responses)[0])[:, 0] > _NEARLY_SINGULAR


def _equilibrated(form: Form, responses: Array) -> tuple[Array, Array]:
    """Return the negated form with a unit diagonal, and the units of w in which it has one."""
    matrices = -form.matrices(responses)
    diagonals = matrices.diagonal(0, 1, 2).real
    units = np.where(diagonals > 0, diagonals, 1.0) ** -0.5
    return np.nan_to_num(matrices * units[:, :, None] * units[:, None, :]), units


def arcs_for(goal: Goal, box: Array, band: Band) -> tuple[Arc, ...]:
    """Return the arc of each delay that a cell for this box and band needs."""
    arcs, loop = [], goal.loop
    for block, extra in zip(goal.reals, box, strict=True):
        if block.delay:
            first, last = lags_needed(block.delay, np.maximum(extra, 0), np.array(band), loop.dt, loop.order)
            last = max(last, first * (1 + _SHORTEST_ARC) + _SHORTEST_ARC)
            arcs.append((first, last) if last <= first + LONGEST_ARC else (0.0, np.inf))
    return tuple(arcs)
