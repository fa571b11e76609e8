"""Lyapunov matrices of one system that survive rounding."""

from collections.abc import Iterator

import numpy as np

from ..numerics.arrays import Array, symmetrized
from ..numerics.balancing import power_of_two, state_scales
from ..numerics.lyapunov import LyapunovSolver
from ..proof import Enclosure
from .coordinates import rounding_envelope
from .enclosed import lyapunov_form
from .system import autonomous


class LyapunovEquation:
    """Solves ``A'P + PA = -Q`` or ``A'PA - P = -Q``, in the states' units that `scales` gives."""

    def __init__(self, A: Array, discrete: bool, scales: Array | None = None) -> None:
        identity = np.eye(len(A))
        self._A, self._discrete = A, discrete
        d = state_scales(A - identity if discrete else A) if scales is None else scales
        self.scales, A = d, A * (d / d[:, None])
        self._midpoint_inverse = np.linalg.inv((A + identity) / 2) if discrete else None
        self.generator = A if self._midpoint_inverse is None else self._midpoint_inverse @ (A - identity)
        self._solver = LyapunovSolver(self.generator)

    def solve(self, source: Array | Enclosure, refinements: int = 0) -> Array:
        """Return P for the given Q; each refinement uses a residual in doubled precision."""
        Q = source.mid if isinstance(source, Enclosure) else source
        entries, M = np.outer(self.scales, self.scales), self._midpoint_inverse
        scaled = Q * entries if M is None else symmetrized(M.T @ (Q * entries) @ M)
        P = self._solver.solve_transposed(-scaled) / entries
        for _ in range(refinements):
            P = P + self.solve((lyapunov_form(Enclosure.of(self._A, True), P, self._discrete) + source).mid)
        return P


def lyapunov_candidates(A: Array, discrete: bool) -> Iterator[Array]:
    """Yield solutions of Lyapunov equations, each with a right side that better covers its own rounding."""
    try:
        equation = LyapunovEquation(A, discrete)
        rates = np.abs(equation.generator).max(axis=0)
        Q = np.where(rates > 0, rates, 1.0) / equation.scales**2
        for attempt in range(6):
            P = equation.solve(np.diag(Q / power_of_two(Q.max())), refinements=min(attempt, 3))
            if not (np.isfinite(P).all() and P.diagonal().all()):
                return
            yield P
            equation = LyapunovEquation(A, discrete, power_of_two(np.abs(P.diagonal()) ** -0.5))
            Q = rounding_envelope(autonomous(A, discrete), P)
    except (np.linalg.LinAlgError, ValueError):
        return
