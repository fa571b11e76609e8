"""The LMI of a Lyapunov-Krasovskii functional, in well-scaled units. `DecaysUnderDelay` states the theorem."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import laplacian

from ...claims.delays.functionals import Functional
from ...claims.delays.histories import History, delayed_channel
from ...numerics.arrays import Array
from ...numerics.balancing import power_of_two, state_scales
from ...problems import Problem, Solution, block, block_diag, he, matrix, symmetric

# Above this rate a functional gains next to nothing by following the delay.
_FASTEST_FOLLOWED = 1e4


class Shape(NamedTuple):
    """What fixes the size of a functional. One slack matrix in place of two halves their unknowns."""

    signal: str
    order: int
    slacks: int


def unit_free_scales(sizes: Array) -> Array:
    """Return units for the states that do not depend on the given ones, even where the coupling runs one way.

    A least-squares fit of the logarithms brings the couplings near the spectral radius, and balancing follows.
    """
    is_coupled = (sizes > 0) & ~np.eye(len(sizes), dtype=bool)
    rate = np.abs(np.linalg.eigvals(sizes)).max() or 1.0
    excess = np.log2(np.where(is_coupled, sizes, rate)) - np.log2(rate)
    links = laplacian(1.0 * is_coupled + is_coupled.T)
    scales = np.exp2(np.rint(np.linalg.lstsq(links, excess.sum(axis=1) - excess.sum(axis=0), rcond=None)[0]))
    return scales * state_scales(sizes * (scales / scales[:, None]))


@dataclass(frozen=True, eq=False)
class Delayed:
    """A delayed system, with the units of its states and of time in which its LMIs are written."""

    A: Array
    Ad: Array
    rate: float
    scales: Array
    time_unit: float

    @property
    def follows_delay(self) -> bool:
        return bool(self.rate <= _FASTEST_FOLLOWED)

    def signal_width(self, signal: str) -> int:
        return len(delayed_channel(self.Ad, signal)[1])

    def history(self, shape: Shape, low: float, high: float) -> tuple[History, Array]:
        """Return the history of the scaled signal, and that signal's units."""
        C = delayed_channel(self.Ad, shape.signal)[1] * self.scales
        units = power_of_two(np.abs(C).max(axis=1))
        return History(C / units[:, None], shape.order, bool(low > 0), bool(low < high)), units

    def unknowns(self, shape: Shape, low: float, high: float) -> int:
        history = self.history(shape, low, high)[0]
        moments, width = history.moment_count(self.follows_delay), len(history.C)
        weights = history.count + history.has_fixed + history.has_moving
        slacks = history.has_moving * shape.slacks * ((shape.order + 1) * width) ** 2
        return (moments * (moments + 1) + weights * width * (width + 1)) // 2 + slacks


class FunctionalLmi:
    """The conditions on a functional of one shape, for one range of delays."""

    def __init__(self, system: Delayed, shape: Shape, low: float, high: float) -> None:
        self._system, self._shape, self._range = system, shape, (float(low), float(high))
        self._history, self._signal_units = history, units = system.history(shape, low, high)
        self._low, self._span = low / system.time_unit, (high - low) / system.time_unit
        self._follows_delay = system.follows_delay and history.has_moving
        per_state, width = system.time_unit / system.scales[:, None], len(units)
        A, B = system.A * system.scales * per_state, delayed_channel(system.Ad, shape.signal)[0] * units * per_state
        self._motion = A @ history.state + B @ history.delayed

        self._P = symmetric(history.moment_count(self._follows_delay))
        self._R = [symmetric(width) for _ in range(history.has_fixed + history.has_moving)]
        self._Q: list[Any] = [symmetric(width) for _ in self._R]
        # A fast delay leaves room for only a small jump of Q, which as a variable of its own gets its own scale.
        self._jump = symmetric(width) if self._follows_delay else None
        if history.has_moving:
            self._Q.append(self._Q[-1] if self._jump is None else self._Q[-1] + self._jump)
        size = (shape.order + 1) * width
        slacks = [matrix(size, size) for _ in range(shape.slacks * history.has_moving)]
        self._Y = slacks[:1] + slacks[-1:]

        speeds = sorted({-system.rate, system.rate}) if self._follows_delay else [0.0]
        corners = product(range(1 + history.has_moving), speeds)
        weights = [*self._R, *self._Q[: len(self._R) + self._follows_delay]]
        forms = [self._floor(), *weights, *(self._decrease(*corner) for corner in corners)]
        self.problem = Problem([form > 0 for form in forms])

    def functional(self, solution: Solution) -> Functional:
        """Return the solution in the user's units."""
        system, units, (signal, order, _) = self._system, self._signal_units, self._shape
        moments = np.concatenate([system.scales, np.tile(units * system.time_unit, self._history.count * order)])
        moments = moments[: self._P.shape[0]]
        weight = np.outer(units, units) * system.time_unit
        return Functional(
            order=order,
            signal=signal,
            low=self._range[0],
            high=self._range[1],
            follows_delay=self._follows_delay,
            P=solution[self._P] / np.outer(moments, moments),
            Q=tuple(solution[Q] / weight for Q in self._Q),
            R=tuple(solution[R] / weight for R in self._R),
            Y=tuple(solution[Y] / np.tile(weight, (order + 1, order + 1)) for Y in self._Y),
        )

    def _floor(self) -> Any:
        history, moments = self._history, self._history.moments(self._follows_delay)
        pairs = zip(self._Q, history.longest(self._low, self._span), strict=True)
        integrals = [Q / (4 * (2 * k + 1) * length) for Q, length in pairs for k in range(history.order)]
        form = moments.T @ self._P @ moments
        return form + block_diag(np.zeros((len(self._motion),) * 2), *integrals) if integrals else form

    def _decrease(self, share: int, speed: float) -> Any:
        history, moments = self._history, self._history.moments(self._follows_delay)
        stretches, lengths = history.stretches, history.lengths(self._low, self._span, share)
        values = [length * stretch.means for stretch, length in zip(stretches, lengths, strict=True)]
        changes = [2 * stretch.sliding + speed * turn for stretch, turn in zip(stretches, history.turns, strict=True)]
        value, change = moments @ np.vstack([history.state, *values]), moments @ np.vstack([self._motion, *changes])
        form, slope = -he(value.T @ self._P @ change), history.C @ self._motion
        spans = [(stretches[0].newer, stretches[0].older, self._low)] if history.has_fixed else []
        spans += [(stretches[-2].newer, stretches[-1].older, self._span)] if history.has_moving else []
        for (newer, older, length), Q, R in zip(spans, self._Q, self._R, strict=False):
            form = form + he((older - newer).T @ Q @ (older + newer) / 2) - (length * slope).T @ R @ (length * slope)
        if history.has_fixed:
            form = form + stretches[0].slopes.T @ self._bessel(self._R[0]) @ stretches[0].slopes
        if not history.has_moving:
            return form
        if self._jump is not None:
            oldest, delayed = stretches[-1].older, history.delayed
            form = form + oldest.T @ self._jump @ oldest - (1 - speed) * (delayed.T @ self._jump @ delayed)
        W, a, b = self._bessel(self._R[-1]), stretches[-2].slopes, stretches[-1].slopes
        form = form + (2 - share) * (a.T @ W @ a) + (1 + share) * (b.T @ W @ b) + he(a.T @ self._Y[share] @ b)
        border = self._Y[0] @ b if share else self._Y[1].T @ a
        return block([[form, border.T], [border, W]])

    def _bessel(self, R: Any) -> Any:
        return block_diag(*((2 * k + 1) * R for k in range(self._shape.order + 1)))
