"""Storage matrices for a gain bound from the bounded-real LMI, solved by the engine."""

from dataclasses import replace

import numpy as np

from ..model import Problem, scalar, symmetric, trace
from ..solver import Iteration, Options
from ..solver.cones import symmetrized
from ..solver.lyapunov import LyapunovSolver
from ..solver.program import Array
from .dissipation import dissipation, gain_supply, signals
from .system import System, dual

# Transposing pays once KYP elimination is in use.
_TRANSPOSE_ABOVE = 12


class BoundedRealPath:
    """Strictly feasible pairs (P, gamma^2) on the way to the optimum, down to a gain of `goal`."""

    def __init__(self, system: System, goal: float, tol: float, options: Options) -> None:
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
        self._points: list[Array] = []
        self._unpack = problem._statement.graph.layout[min(problem._statement.graph.layout)].unpack

        def keep(row: Iteration) -> bool:
            assert row.x is not None
            self._points.append(row.x)
            return bool(row.x[-1] <= goal**2)

        start = dict(zip((P, gamma_squared), _feasible_pair(system), strict=True))
        self.solution = problem._solve_unchecked(replace(options, tol=0.1 * tol, callback=keep), start)

    @property
    def least_gain(self) -> float:
        return float(np.sqrt(min((abs(x[-1]) for x in self._points), default=np.inf)))

    def storage_for(self, gamma: float) -> Array:
        """Return a P well inside the inequality at `gamma`, which must exceed `least_gain`.

        The room above the best point is shared among the earlier ones, each of which is deep inside in the
        directions that mattered at its stage.
        """
        points = np.array(self._points)
        best = points[points[:, -1].argmin()]
        rises = points[:, -1] - best[-1]
        room = 0.8 * (gamma**2 - best[-1])
        shares = room / np.maximum(rises, room) / len(points)
        x = best + shares @ (points - best)
        P = self._unpack(x)
        return symmetrized(np.linalg.inv(P)) * (x[-1] + gamma**2) / 2 if self._transposed else P


def _feasible_pair(system: System) -> tuple[Array, float]:
    """Solve a Lyapunov equation for P, and take gamma^2 well above the Schur complement that it leaves."""
    n, (y, _) = system.nstates, signals(system)
    rates = np.abs(system.A.diagonal())
    P = LyapunovSolver(system.A).solve_transposed(-2 * y[:, :n].T @ y[:, :n] - np.diag(rates + 1e-12 * rates.min()))
    slack = dissipation(system, P, gain_supply(system, 0.0))
    needed = slack[n:, :n] @ np.linalg.solve(slack[:n, :n], slack[:n, n:]) - slack[n:, n:]
    return P, 2 * float(np.linalg.eigvalsh(needed)[-1]) or 1.0
