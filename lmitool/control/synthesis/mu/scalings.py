"""A closed loop on a grid of frequencies, and the best scalings at each. Scalings are held as logarithms."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....claims.plants import OutputLoops, Polytope
from ....numerics.arrays import Array
from ....systems.response import FrequencyResponse
from ....systems.sweep import frequency_grid, in_balanced_units
from ....systems.system import System
from .fitting import Scaling
from .problem import Problem

# The grid reaches this factor beyond the poles. A pole counts as a resonance below the last damping ratio.
_MARGIN, _PER_DECADE, _MOST_POINTS, _RESONANT = 30.0, 12, 200, 0.3
# The pull toward the starting scalings, which decides where the gain does not.
_PULL = 1e-2
# A scaling is far from its mean at this difference of their logarithms.
_EXCURSION = 4.0
# Scalings are centred once the Newton decrement is this small.
_CENTRED, _NEWTON_STEPS = 1e-2, 40
# How far above the gain the levels lie that close in on its least value.
_ROOMS, _STEPS_PER_ROOM = np.geomspace(0.3, 1e-3, 8), 4


class Sampled:
    """The response of a stable closed loop; a row of `logs` has the scalings at one of its `frequencies`."""

    def __init__(self, problem: Problem, response: FrequencyResponse) -> None:
        self._problem, poles = problem, response.poles
        self.speeds = float(np.abs(poles).min()), float(np.abs(poles).max())
        low, high = self.speeds[0] / _MARGIN, self.speeds[1] * _MARGIN
        count = min(int(_PER_DECADE * np.log10(high / low)), _MOST_POINTS)
        grid = np.unique(frequency_grid(poles[poles.imag * _RESONANT > -poles.real], low, high, count))
        self.frequencies = grid[grid > 0]
        self.responses = response(self.frequencies)

    @classmethod
    def of(cls, problem: Problem, plant: System, controller: System) -> Sampled | None:
        """Close the loop; None if it is not stable."""
        loop = OutputLoops(Polytope((plant,)), (controller,)).rounded()[0]
        if not all(np.isfinite(matrix).all() for matrix in loop):
            return None
        response = FrequencyResponse(in_balanced_units(loop))
        return cls(problem, response) if response.poles.real.max() < 0 else None

    def logs(self, scalings: Sequence[Scaling]) -> Array:
        columns = [scaling.log_magnitude(self.frequencies) for scaling in scalings]
        return np.reshape(columns, (len(columns), len(self.frequencies))).T

    def _scaled(self, logs: Array) -> Array:
        outputs, inputs = np.exp(logs @ self._problem.to_outputs), np.exp(-logs @ self._problem.to_inputs)
        return outputs[:, :, None] * self.responses * inputs[:, None, :]

    def gains(self, logs: Array) -> Array:
        """Return the largest singular values of the scaled response."""
        scaled = self._scaled(logs)
        return np.sqrt(np.linalg.eigvalsh(scaled.conj().swapaxes(1, 2) @ scaled)[:, -1])

    def _barrier(self, logs: Array, levels: Array) -> tuple[Array, Array]:
        """Return the gradients and Hessians of ``-log det(I - M* M / level^2)``, for the scaled response M."""
        M, outputs, inputs = (
            self._scaled(logs) / levels[:, None, None],
            self._problem.to_outputs,
            self._problem.to_inputs,
        )
        adjoint = M.conj().swapaxes(1, 2)
        right = np.linalg.inv(np.eye(M.shape[2]) - adjoint @ M)
        across = M @ right
        gradient, coupling = 0.0, outputs @ np.abs(across) ** 2 @ inputs.T
        hessian = -coupling - coupling.swapaxes(1, 2)
        for sign, owners, excess in ((1, outputs, across @ adjoint), (-1, inputs, adjoint @ across)):
            own = np.einsum("fii->fi", excess).real @ owners.T
            gradient = gradient + sign * own
            hessian += owners @ np.abs(excess) ** 2 @ owners.T + own[:, :, None] * np.eye(len(owners))
        return 2 * np.asarray(gradient), 4 * hessian

    def _excursions(self, logs: Array, levels: Array) -> Array:
        """Return, between -1 and 1, how far each scaling is from its mean over the frequencies at which it matters."""
        weights = np.minimum(np.einsum("fii->fi", self._barrier(logs, levels)[1]) + _PULL, 1.0)
        return np.tanh((logs - (weights * logs).sum(axis=0) / weights.sum(axis=0)) / _EXCURSION)

    def centred(
        self, start: Array, levels: Array, steps: int = _NEWTON_STEPS, flattening: float = 0.0
    ) -> tuple[Array, Array]:
        """Minimize the barrier by damped Newton steps; return the scalings, and the curvature along each.

        The central controller minimizes the integral of the same barrier (Mustafa and Glover), so that the two steps
        of the iteration pull the same way. `flattening` draws each scaling toward a constant where it matters little.
        """
        logs, identity = start, np.eye(start.shape[1])
        tilt = flattening * self._excursions(start, levels) if flattening else 0.0
        for _ in range(steps):
            gradient, hessian = self._barrier(logs, levels)
            gradient, hessian = gradient + tilt + _PULL * (logs - start), hessian + _PULL * identity
            step = -np.linalg.solve(hessian, gradient[:, :, None])[:, :, 0]
            decrement = np.sqrt(np.abs(np.sum(gradient * step, axis=1)))
            trial = logs + step / (1 + np.maximum(decrement, np.abs(step).max(axis=1, initial=0) / 2))[:, None]
            logs = np.where((self.gains(trial) < levels)[:, None], trial, logs)
            if decrement.max() < _CENTRED:
                break
        return logs, np.einsum("fii->fi", hessian)

    def bounds(self, start: Array) -> Array:
        """Return about the least scaled gains, which bound mu with all uncertainty complex: the method of centres."""
        logs, least = start, self.gains(start)
        for room in _ROOMS:
            logs = self.centred(logs, self.gains(logs) * (1 + room) + np.finfo(float).tiny, _STEPS_PER_ROOM)[0]
            least = np.minimum(least, self.gains(logs))
        return least
