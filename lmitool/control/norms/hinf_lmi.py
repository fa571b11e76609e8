"""Storage matrices for a gain bound from the bounded-real LMI, solved by the engine."""

import numpy as np

from ...expressions.functions import trace
from ...expressions.variables import scalar, symmetric
from ...numerics.arrays import Array, symmetrized
from ...numerics.lyapunov import LyapunovSolver
from ...problems import Problem
from ...solver import Options
from ...systems.system import System, dual
from ..dissipation import dissipation, gain_supply, signals
from ..interior_path import InteriorPath

# Transposing pays once KYP elimination is in use.
_TRANSPOSE_ABOVE = 12


class BoundedRealPath:
    """Strictly feasible pairs (P, gamma^2) on the way to the optimum, down to a gain of `goal`.

    The start is feasible and well scaled, so a quick path does without the big-M bound.
    """

    def __init__(self, system: System, goal: float, tol: float, options: Options, *, is_quick: bool = False) -> None:
        n = system.nstates
        self._transposed = n > _TRANSPOSE_ABOVE and system.noutputs < system.ninputs
        system = dual(system) if self._transposed else system
        P, gamma_squared = symmetric(n), scalar()
        # The small price on P keeps it bounded in directions that the inputs cannot reach.
        price = 0.02 * tol * min(goal, 1.0) ** 2 / n
        problem = Problem(
            [dissipation(system, P, gain_supply(system, gamma_squared)) >> 0],
            minimize=gamma_squared + price * trace(P),
        )
        self._P, self._gamma_squared = P, gamma_squared
        start = dict(zip((P, gamma_squared), _feasible_pair(system), strict=True))
        phase1 = "infeasible" if is_quick else "big-m"
        self._path = InteriorPath(
            problem, options, start, gauge=lambda x: x[-1], goal=goal**2, tol=0.1 * tol, phase1=phase1
        )
        self.solution = self._path.solution

    @property
    def least_gain(self) -> float:
        return float(np.sqrt(abs(self._path.best)))

    def storage_for(self, gamma: float) -> Array:
        """Return a P well inside the inequality at `gamma`, which must exceed `least_gain`."""
        point = self._path.inside(0.8 * (gamma**2 - self._path.best))
        if not self._transposed:
            return point[self._P]
        return symmetrized(np.linalg.inv(point[self._P])) * (point[self._gamma_squared] + gamma**2) / 2


def _feasible_pair(system: System) -> tuple[Array, float]:
    """Solve a Lyapunov equation for P, and take gamma^2 well above the Schur complement that it leaves."""
    n, (y, _) = system.nstates, signals(system)
    rates = np.abs(system.A.diagonal())
    P = LyapunovSolver(system.A).solve_transposed(-2 * y[:, :n].T @ y[:, :n] - np.diag(rates + 1e-12 * rates.min()))
    slack = dissipation(system, P, gain_supply(system, 0.0))
    needed = slack[n:, :n] @ np.linalg.solve(slack[:n, :n], slack[:n, n:]) - slack[n:, n:]
    return P, 2 * float(np.linalg.eigvalsh(needed)[-1]) or 1.0
