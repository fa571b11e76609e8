"""A start from LMIs, by cone complementarity (El Ghaoui, Oustry and AitRami)."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import block_diag, null_space

from ....expressions.functions import block, trace
from ....expressions.variables import matrix, scalar, symmetric
from ....numerics.arrays import Array
from ....numerics.balancing import unit_of
from ....problems import Problem
from ....problems.runs import solve_unchecked
from ....solver import Options
from ....systems.coordinates import square_root
from ....systems.system import System
from ...synthesis.lmi.forms import Loop
from ...synthesis.lmi.goals import gain_form
from ...synthesis.plant import Plant, natural_units, riccati_units

# The norms to aim at in turn, in scaled units, and the most linearizations for each.
_LEVELS, _ITERATIONS = (1e1, 3e2, 1e4, 1e6), 40
# A squared gain this near its level counts as reaching it.
_NEAR = 1.02


class ConeComplementarity:
    """Controllers for ``D22 = 0``, at a cost of O(n^6).

    With the controller's states added to the plant, the two projected bounded-real LMIs in Y and S need
    ``S = inv(Y)``, which is sought by repeatedly minimizing the linearization of ``trace(SY)`` under
    ``[[Y, I], [I, S]] >= 0``.
    """

    def __init__(self, system: System, nmeas: int, ncon: int, order: int, has_channels: bool, options: Options) -> None:
        self.order, self.options = order, options
        if not has_channels:  # disturb and observe the loop itself, to give stability a margin
            A, B, C, _ = system
            B, C = np.tile(B[:, -ncon:], 2), np.tile(C[-nmeas:], (2, 1))
            system = System(A, B, C, np.zeros((2 * nmeas, 2 * ncon)), system.dt)
        self.units = riccati_units([system], natural_units([system], nmeas, ncon))
        p, k = self.units.plant(system), order
        self._root = np.sqrt(unit_of(np.median(np.abs(p.F).max(axis=1))))
        own = self._root * np.eye(k)
        self.plant = Plant(
            block_diag(p.F, np.zeros((k, k))),
            np.pad(p.B1, ((0, k), (0, 0))),
            block_diag(p.B2, own),
            np.pad(p.C1, ((0, 0), (0, k))),
            block_diag(p.C2, own),
            p.D11,
            np.pad(p.D12, ((0, 0), (0, k))),
            np.pad(p.D21, ((0, k), (0, 0))),
            p.is_discrete,
        )
        # The controller's states are coupled only if the start breaks the symmetry of their signs.
        noise = np.random.default_rng(0).standard_normal(self.plant.F.shape) * 0.3 / np.sqrt(len(self.plant.F))
        self._last = np.eye(len(noise))
        if k:
            self._last += noise @ noise.T + (noise + noise.T) / 3

    def start(self) -> System | None:
        """Return the controller of the first level that gives one."""
        for level in _LEVELS:
            if not self.options.is_out_of_time and (found := self._controller(level)) is not None:
                return found
        return None

    def _eliminated(self, plant: Plant, Y: Any, level: float) -> Any:
        """Return the bounded-real matrix on the directions that no gain affects."""
        root = np.sqrt(level)
        loop = Loop(Y, plant.F @ Y, plant.B1 / root, plant.C1 @ Y / root, plant.D11 / level, plant.is_discrete)
        parts = [-plant.B2, np.zeros((plant.B1.shape[1], plant.B2.shape[1])), plant.D12 / root]
        if plant.is_discrete:
            parts.append(plant.B2)
        rest = null_space(np.vstack(parts).T)
        return rest.T @ (gain_form(loop, range(len(plant.C1)), 0.98, 0.98, 1e-6 * self._root**2)) @ rest

    def _controller(self, level: float) -> System | None:
        """Return a controller whose norm is below `level` or, failing that, the best stabilizing one that was met."""
        plant, n = self.plant, len(self.plant.F)
        Y, S = symmetric(n), symmetric(n)
        constraints = [
            self._eliminated(plant, Y, level) >> 0,
            self._eliminated(plant.dual, S, level) >> 0,
            block([[Y, np.eye(n)], [..., S]]) >> 0,
        ]
        last_S, last_Y = self._last, np.linalg.inv(self._last)
        best: tuple[float, Array | None] = np.inf, None
        values: list[float] = []
        for _ in range(_ITERATIONS):
            solution = solve_unchecked(
                Problem(constraints, minimize=trace(last_S @ Y) + trace(last_Y @ S)), self.options
            )
            if solution.x is None or solution.accuracy > 1e-2:
                break
            last_S, last_Y = solution[S], solution[Y]
            reached, gains = self._best_gains(last_S, level)
            best = min(best, (reached, gains), key=lambda pair: pair[0])
            if reached <= _NEAR:
                self._last = last_S
            values.append(solution.objective)
            has_stalled = len(values) > 3 and values[-1] > 0.995 * values[-3]  # the iterates alternate
            if reached <= _NEAR or has_stalled or self.options.is_out_of_time:
                break
        return None if best[1] is None else self._unpacked(best[1])

    def _best_gains(self, P: Array, level: float) -> tuple[float, Array | None]:
        """With the storage matrix fixed, the inequality is an LMI in the gains."""
        p, root = self.plant, np.sqrt(level)
        T = np.linalg.inv(square_root(P).T)
        inverse, gains, squared = np.linalg.inv(T), matrix(p.B2.shape[1], len(p.C2)), scalar()
        loop = Loop(
            np.eye(len(P)),
            inverse @ (p.F + p.B2 @ gains @ p.C2) @ T,
            inverse @ (p.B1 + p.B2 @ gains @ p.D21) / root,
            (p.C1 + p.D12 @ gains @ p.C2) @ T / root,
            (p.D11 + p.D12 @ gains @ p.D21) / level,
            p.is_discrete,
        )
        size = scalar()
        bounded = block([[size * np.eye(gains.shape[0]), gains], [..., size * np.eye(gains.shape[1])]]) >> 0
        problem = Problem(
            [gain_form(loop, range(len(p.C1)), squared) >> 0, bounded, squared >= 0.5], minimize=squared + 1e-4 * size
        )
        solution = solve_unchecked(problem, self.options)
        return (
            (np.inf, None) if solution.x is None or solution.accuracy > 1e-2 else (solution[squared], solution[gains])
        )

    def _unpacked(self, gains: Array) -> System:
        u, y, root = self.units.u[:, None], self.units.y, self._root
        m, p = len(u), len(y)
        F = root**2 * gains[m:, p:]
        A = F + np.eye(self.order) if self.plant.is_discrete else F
        return System(A, root * gains[m:, :p] / y, root * u * gains[:m, p:], u * gains[:m, :p] / y)
