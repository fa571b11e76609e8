"""A goal's loop in floating point. Its real parameters, delays and tunable blocks are static gains on added states."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ....numerics.arrays import Array
from ....numerics.balancing import state_scales, unit_of
from ....numerics.limits import require_memory
from ....uncertain.delays import unit_pade
from ....uncertain.elements import Delay, Dynamics, Element, Ranged
from ....uncertain.lft import LFT, Channel
from ..blocks import Block

_PADE_ORDER = 5
# Poles below this share of the plant's size count as integrators.
_ZERO_SPEED = 1e-7
# The stability margin to keep, as a share of the slowest decay or growth in the plant.
_MARGIN = 1e-3
# Beyond this condition of the eigenvectors, responses come from linear equations.
_WORST_BASIS = 1e7


class OpenLoop:
    """Rows and columns go: states, dynamics, the goal's own signals, tunable blocks, and last what members close.

    Attributes
    ----------
    dynamics, tuned, ranged
        For each copy its element, and its inputs and outputs within its kind.
    """

    def __init__(self, lft: LFT, blocks: Mapping[str, Block], measured: Channel | None = None) -> None:
        """The goal is about the channel of the `measured` element if there is one, and else about the outer ones."""
        self.dt, self._blocks, n = lft.system.dt, blocks, lft.system.nstates
        channels = [own for own in lft.channels if measured is None or own.element != measured.element]
        kinds = [[own for own in channels if isinstance(own.element, Dynamics)]]
        kinds.append([own for own in channels if own.element.name in blocks])
        kinds.append([own for own in channels if isinstance(own.element, Ranged)])
        self.nstates = n + sum(own.repeats * self._order(own.element) for own in channels)
        require_memory(2000.0 * self.nstates**2, f"a loop with {self.nstates} states")
        # An added state is read as one more output, and its derivative is one more input.
        added = self.nstates - n
        M = np.pad(lft.system._joined, (0, 2 * added))
        M[:n, :n] -= np.eye(n) if self.dt else 0
        height, width = lft.system._joined.shape
        M[height:, width:] = np.kron([[0, 1], [1, 0]], np.eye(added))
        states, copies, sides = iter(range(added)), [], []
        for kind in kinds:
            own_copies: list[tuple[Any, slice, slice]] = []
            columns: list[int] = []
            rows: list[int] = []
            for element, repeats, inputs, outputs in kind:
                for w, z in zip(*(np.r_[side].reshape(repeats, -1) for side in (inputs, outputs)), strict=True):
                    extra = np.array([added + next(states) for _ in range(self._order(element))], int)
                    first = len(columns), len(rows)
                    columns, rows = [*columns, *(n + w), *(width + extra)], [*rows, *(n + z), *(height + extra)]
                    own_copies.append((element, slice(first[0], len(columns)), slice(first[1], len(rows))))
            copies.append(own_copies)
            sides.append((rows, columns))
        self.dynamics, self.tuned, self.ranged = copies
        outer = np.r_[n + lft.inner_outputs : height], np.r_[n + lft.inner_inputs : width]
        if measured is not None:
            outer = n + np.r_[measured.outputs], n + np.r_[measured.inputs]
        rows, columns = (
            [*range(n), *range(size, size + added), *sides[0][k], *outer[k], *sides[1][k], *sides[2][k]]
            for k, size in enumerate((height, width))
        )
        self._matrix = M[np.ix_(rows, columns)]
        self.inner, self.tuned_shape, self._ranged_shape = ((len(rows), len(columns)) for rows, columns in sides)
        self.elements = list(dict.fromkeys(copy[0] for copy in self.ranged if copy[0].low < copy[0].high))

    def _order(self, element: Element) -> int:
        if isinstance(element, Delay):
            return int(element.high) if self.dt else _PADE_ORDER
        return self._blocks[element.name].order if element.name in self._blocks else 0

    def members(self, places: Array, stretch: float) -> Array:
        """Return a matrix for each row of places from -1 to 1, within the `elements`' ranges times a stretch."""
        gains = np.zeros((len(places), *self._ranged_shape[::-1]))
        for element, inputs, outputs in self.ranged:
            own = places[:, self.elements.index(element)] if element in self.elements else np.zeros(len(places))
            values = element.origin + stretch * (value_at(element, own) - element.origin)
            is_delay = isinstance(element, Delay)
            gains[:, inputs, outputs] = (
                self._delays(element, values) if is_delay else (values - element.nominal)[:, None, None]
            )
        rows, columns = np.subtract(self._matrix.shape, self._ranged_shape)
        return closed(self._matrix, gains)[:, :rows, :columns]

    def _delays(self, element: Delay, values: Array) -> Array:
        """Return the deviation from 1 of each delay. States that it does not need decay on their own."""
        order = self._order(element)
        idle = -np.diag(np.append(0, np.linspace(0.5, 1, order)))
        if not self.dt:
            A, B, C, D = unit_pade(order)
            lags = np.where(values > 0, values, element.high)[:, None, None]
            gains = np.where(values[:, None, None] > 0, np.block([[D - 1, C], [B, A]]), idle)
            return np.concatenate([gains[:, :1], gains[:, 1:] / lags], axis=1)
        gains = np.tile(idle, (len(values), 1, 1))
        for gain, count in zip(gains, np.minimum(np.round(values), order).astype(int), strict=True):
            gain[: count + 1, : count + 1] = np.roll(np.eye(count + 1), 1, axis=0) - np.eye(count + 1)
        return gains

    def gain(self, matrices: Mapping[str, Array]) -> Array:
        """Return the gain that closes the tunable channels; blocks that are left out are nominal."""
        gain = np.zeros(self.tuned_shape[::-1])
        for element, inputs, outputs in self.tuned:
            if element.name in matrices:
                gain[inputs, outputs] = matrices[element.name] - element.nominal
        return gain

    @cached_property
    def nominal(self) -> Array:
        return self.members(np.zeros((1, len(self.elements))), 0.0)

    @cached_property
    def _poles(self) -> Array:
        """Those of the plant that are no integrators, and a stand-in for each delay."""
        gains = np.zeros((1, *self._ranged_shape[::-1]))
        F = closed(self._matrix, gains)[0, : self.nstates, : self.nstates]
        scales = state_scales(F)
        size, poles = unit_of(np.abs(F * (scales / scales[:, None])).max(initial=0)), np.linalg.eigvals(F)
        lags = [-1 / (element.high + bool(self.dt)) for element, *_ in self.ranged if isinstance(element, Delay)]
        poles = np.append(poles[np.abs(poles) > _ZERO_SPEED * size], lags)
        return poles if len(poles) else np.array([-size])

    @cached_property
    def speeds(self) -> Array:
        return np.abs(self._poles)

    @cached_property
    def margin(self) -> float:
        decays = np.abs(growth(self._poles, bool(self.dt))[0])
        return _MARGIN * float(decays[decays > _ZERO_SPEED * self.speeds.max()].min(initial=self.speeds.min()))


class ClosedLoops:
    """A stack of members under the tunable blocks, whose channels stay open to take a change of their gain."""

    def __init__(self, loop: OpenLoop, members: Array, gain: Array) -> None:
        n, M = loop.nstates, closed(members, gain)
        scales = state_scales(np.abs(M[:, :n, :n]).max(axis=0))
        M[:, :n] /= scales[:, None]
        M[:, :, :n] *= scales
        self.loop, self.is_discrete = loop, bool(loop.dt)
        self.F, self.B, self.C, self.D = M[:, :n, :n], M[:, :n, n:], M[:, n:, :n], M[:, n:, n:]
        self.rows, self.columns = np.subtract(self.D.shape[1:], loop.tuned_shape)
        self.poles, self._vectors = np.linalg.eig(self.F)
        self.growth, self.slopes = growth(self.poles + 0j, self.is_discrete)

    @cached_property
    def _modal(self) -> tuple[Array, Array, bool]:
        try:
            inverse = np.linalg.inv(self._vectors)
        except np.linalg.LinAlgError:
            inverse = np.linalg.pinv(self._vectors, 0.0)
        return self.C @ self._vectors, inverse @ self.B, bool(np.abs(inverse).max(initial=0) < _WORST_BASIS)

    def pole_gradients(self, members: Array, numbers: Array, weights: Array) -> Array:
        """Return the gradient of ``Re(weight pole)`` by the gain, for these poles of these members."""
        sight, drive, _ = self._modal
        left, right = drive[members, numbers, self.columns :], sight[members, self.rows :, numbers]
        return ((weights[:, None] * left)[:, :, None] * right[:, None]).real

    def responses(self, members: Array, frequencies: Array, *, is_whole: bool = False) -> Array:
        """Return a row of responses for each member. In discrete time, a frequency is ``2 tan(angle / 2)``."""
        points = 1j * frequencies / (1 - 0.5j * frequencies) if self.is_discrete else 1j * frequencies
        return self.at_points(members, points, is_whole=is_whole)

    def at_points(self, members: Array, points: Array, *, is_whole: bool) -> Array:
        """Without `is_whole`, leave out the tunable channels."""
        rows, columns = (slice(None if is_whole else size) for size in (self.rows, self.columns))
        (sight, drive, is_modal), D = self._modal, self.D[members, None, rows, columns]
        if not is_modal:
            pencils = points[:, :, None, None] * np.eye(self.loop.nstates) - self.F[members, None]
            return self.C[members, None, rows] @ np.linalg.solve(pencils, self.B[members, None, :, columns]) + D
        resolvents = 1 / (points[:, :, None] - self.poles[members, None])
        if is_whole:
            return (sight[members, None] * resolvents[:, :, None]) @ drive[members, None] + D
        residues = sight[:, rows].swapaxes(1, 2)[..., None] * drive[:, :, None, columns]
        flat = residues.reshape(*self.poles.shape, self.rows * self.columns)[members]
        return (resolvents @ flat).reshape(*points.shape, self.rows, self.columns) + D

    @property
    def natural_frequencies(self) -> Array:
        """The poles as values of s, on the axis of `responses`."""
        return self.poles / (1 + self.poles / 2) if self.is_discrete else self.poles + 0j


def closed(matrices: Array, gains: Array) -> Array:
    """Add the path through gains from the last rows to the last columns."""
    w, z = (np.s_[size - own :] for size, own in zip(matrices.shape[:-3:-1], gains.shape[-2:], strict=True))
    loop = np.eye(gains.shape[-2]) - gains @ matrices[..., z, w]
    return matrices + matrices[..., w] @ np.linalg.solve(loop, gains @ matrices[..., z, :])


def value_at(element: Ranged, places: Array) -> Array:
    return (element.low * (1 - places) + element.high * (1 + places)) / 2


def place_of(element: Ranged, value: float, stretch: float = 1.0) -> float:
    own = element.origin + (value - element.origin) / stretch
    return float(np.clip((2 * own - element.low - element.high) / (element.high - element.low), -1, 1))


def growth(poles: Array, is_discrete: bool) -> tuple[Array, Array]:
    """Return how far the eigenvalues of F are beyond stability, and w such that this changes by ``Re(w dpole)``."""
    if not is_discrete:
        return poles.real, np.ones(poles.shape)
    return np.abs(poles + 1) - 1, np.exp(-1j * np.angle(poles + 1))
