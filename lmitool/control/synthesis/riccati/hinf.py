"""The least H-infinity level of a regular plant, and its central controller (Glover and Doyle, 1988)."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eig

from ....numerics.arrays import Array
from ....solver import Options
from ....systems.system import System
from ..plant import Plant
from .equations import Game, solve_game

# A search gives up this far from the plant's natural level, which is 1.
_LOWEST, _HIGHEST = 1e-12, 1e14
# Until there is a bracket, each step of the level is this power of the last, up to the second number.
_ACCELERATION, _LONGEST_STEP = 3, 1e3
# From a guess or a known level, the first step is this many tolerances long.
_FIRST_STEP = 4
# A controller's pole has run away at this multiple of the fastest pole of the equations. These shares of its steady
# gain are tried as a feedthrough, which must keep the closed loop's below the last share of the level.
_RUNAWAY, _SHARES, _FEEDTHROUGH_ROOM = 3, (1.0, 0.99, 0.97, 0.9, 0.7), 0.998


class Trial(NamedTuple):
    """Whether a level can be reached. The optimum lies between it and `across`, if that is known."""

    is_feasible: bool
    across: float | None = None
    games: tuple[Game, ...] = ()


class HinfProblem:
    """A plant with full-rank D12 and D21, in continuous time; without measurements, state feedback in either time."""

    def __init__(self, plant: Plant, careful: bool, options: Options) -> None:
        self.plant, self._careful, self._options = plant, careful, options
        self._sides = [plant, plant.dual] if len(plant.C2) else [plant]
        self._first = 0
        # Below this level, the feedthrough alone is too large.
        self._floor = 0.0 if len(plant.C2) else float(np.linalg.norm(plant.D11, 2))

    def trial(self, gamma: float) -> Trial:
        if gamma <= self._floor:
            return Trial(False)
        games: dict[int, Game] = {}
        # The side that failed last is likely to fail again, which spares the other equation.
        for side in sorted(range(len(self._sides)), key=lambda side: side != self._first):
            if (game := solve_game(self._sides[side], gamma, self._careful)) is None:
                self._first = side
                return Trial(False)
            games[side] = game
        if len(games) == 1:
            return Trial(True, None, (games[0],))
        # The coupling falls as the level rises, so the level at which they meet lies between the two.
        coupling = float(np.sqrt(np.abs(np.linalg.eigvals(games[0].X @ games[1].X)).max()))
        return Trial(coupling < gamma, coupling, (games[0], games[1]))

    def least_level(self, tol: float, ceiling: float | None = None, guess: float | None = None) -> float | None:
        """Return a feasible level within `tol` of the least, or None if there is none up to `ceiling`."""
        low, high = self._floor, np.inf if ceiling is None else ceiling
        if ceiling is not None or guess is None:
            if not (first := self.trial(high)).is_feasible:
                return None
            low = max(low, first.across or 0.0)
        probes = [] if guess is None else [guess * (1 + 0.45 * tol), guess / (1 + 0.45 * tol)]
        step, has_failed = 2.0 if ceiling is None and guess is None else (1 + tol) ** _FIRST_STEP, False
        while high > low * (1 + tol) and high > _LOWEST and low < _HIGHEST and not self._options.is_out_of_time:
            if probes := [probe for probe in probes if low < probe < high]:
                gamma = probes[0]
            else:
                gamma, step = _next_level(low, high, step, has_failed), min(step**_ACCELERATION, _LONGEST_STEP)
            if (found := self.trial(gamma)).is_feasible:
                low, high = max(low, found.across or 0.0), gamma
            else:
                low, high, has_failed = gamma, min(high, found.across or np.inf), True
        return float(high) if high < np.inf else None

    def design(self, gamma: float) -> tuple[Any, Array] | None:
        """Return the controller or the gain of ``u = gain x``, with the poles that its equations promise."""
        found = self.trial(gamma)
        if not found.is_feasible:
            return None
        poles = np.concatenate([game.poles for game in found.games])
        if len(found.games) == 1:
            return found.games[0].best, poles
        with_feedthrough = partial(_controller, self.plant, gamma, found.games[0], found.games[1])
        central = with_feedthrough(_central_feedthrough(self.plant, gamma))
        return self._without_runaway(central, with_feedthrough, gamma, float(np.abs(poles).max())), poles

    def _without_runaway(
        self, central: System, with_feedthrough: Callable[[Array], System], gamma: float, speed: float
    ) -> System:
        """Near the optimum one pole of the central controller runs away. A feedthrough can do most of its work."""
        poles, left, right = eig(central.A, left=True)
        k, plant = int(np.abs(poles).argmax()), self.plant
        if poles[k].imag or abs(poles[k]) < _RUNAWAY * speed:
            return central
        residue = np.outer(central.C @ right[:, k], left[:, k].conj() @ central.B) / np.vdot(left[:, k], right[:, k])
        for share in _SHARES:
            D = central.D - share * (residue / poles[k]).real
            if np.linalg.norm(plant.D11 + plant.D12 @ D @ plant.D21, 2) < _FEEDTHROUGH_ROOM * gamma:
                calmer = with_feedthrough(D)
                return calmer if np.abs(np.linalg.eigvals(calmer.A)).max() < abs(poles[k]) / 2 else central
        return central


def _next_level(low: float, high: float, step: float, has_failed: bool) -> float:
    """Step outward until there is a bracket, and then halve it."""
    if high == np.inf:
        return low * step if low else 1.0
    middle = float(np.sqrt(low * high))
    return middle if has_failed else max(high / step, middle)


def _controller(plant: Plant, gamma: float, control: Game, filtering: Game, feedthrough: Array) -> System:
    """Glover and Doyle's controller for any feedthrough that keeps the closed loop's own below gamma."""
    F, B1, B2, C2, D12, D21 = plant.F, plant.B1, plant.B2, plant.C2, plant.D12, plant.D21
    # The measurement under the worst disturbance, and its dual.
    sensed, driven = C2 + D21 @ control.worst, B2 + filtering.worst.T @ D12
    coupling = np.eye(len(F)) - filtering.X @ control.X / gamma**2
    B = np.linalg.solve(coupling, driven @ feedthrough - filtering.best.T)
    A = F + B1 @ control.worst + B2 @ control.best - B @ sensed
    return System(A, B, control.best - feedthrough @ sensed, feedthrough)


def _central_feedthrough(plant: Plant, gamma: float) -> Array:
    """Parrott's central completion, which keeps the closed loop's feedthrough below gamma."""
    D, to_u, from_y = plant.D11, np.linalg.pinv(plant.D12, 0.0), np.linalg.pinv(plant.D21, 0.0)
    unreached, unseen = np.eye(len(D)) - plant.D12 @ to_u, np.eye(D.shape[1]) - from_y @ plant.D21
    corner = unreached @ D @ unseen
    detour = D @ corner.T @ np.linalg.solve(gamma**2 * np.eye(len(D)) - corner @ corner.T, D)
    return -to_u @ (D + detour) @ from_y
