"""Storage matrices from the Riccati equation that makes a dissipation inequality tight."""

import numpy as np
from scipy.linalg import lapack, schur

from ...numerics.arrays import Array, symmetrized
from ...numerics.deadline import checkpoint
from ...numerics.lyapunov import LyapunovSolver, schur_eigenvalues
from ...proof import Enclosure
from ...systems.enclosed import Enclosed, storage_form
from ...systems.response import hamiltonian
from ...systems.system import System
from ..dissipation import gain_supply


class RiccatiEquation:
    """The least P for which ``supply - [[A'P + PA, PB], [B'P, 0]]`` is positive semidefinite.

    It comes from the stable invariant subspace of the Hamiltonian. SciPy's solver would take a QZ iteration
    several times as long, and would not hand back the eigenvalues, which tell where the supply rate fails.
    """

    def __init__(self, system: System, supply: Array) -> None:
        checkpoint()
        self.system, self.supply = system, supply
        self._triangle, self._basis = schur(hamiltonian(system, supply), check_finite=False)
        self.eigenvalues = schur_eigenvalues(self._triangle)

    @classmethod
    def strict(cls, system: System, gain: float, excess: float, share: float = 1.0) -> "RiccatiEquation":
        """Return the equation for ``gain (1 + excess)``, with an extra output that makes its inequality strict.

        For a balanced system of that gain, the output takes about this `share` of the excess.
        """
        rates, states = np.abs(system.A.diagonal()), np.arange(system.nstates)
        # In balanced coordinates this sum is about the squared gain from the inputs to the weighted states.
        weights = excess * rates / max(np.sum(system.B.T**2 / rates), 1e-3)
        supply = gain_supply(system, (gain * (1 + excess)) ** 2)
        supply[states, states] -= gain**2 * share * weights
        return cls(system, supply)

    def solution(self) -> Array | None:
        """Return P, or None if the eigenvalues do not split evenly between the half-planes."""
        checkpoint()
        n, stable = self.system.nstates, self.eigenvalues.real < 0
        if stable.sum() != n:
            return None
        _, basis, *_, failed = lapack.dtrsen(stable, self._triangle, self._basis, job="N")
        try:
            return None if failed else symmetrized(np.linalg.solve(basis[:n, :n].T, basis[n:, :n].T))
        except np.linalg.LinAlgError:
            return None

    def refined(self, P: Array) -> Array:
        """Take one step of Newton's method, with the residual in doubled precision."""
        n, (A, B, _, _) = self.system.nstates, self.system
        slack = (Enclosure.of(self.supply) - storage_form(Enclosed.of(self.system, True), P)).mid
        gain = np.linalg.solve(slack[n:, n:], slack[n:, :n])
        return P + LyapunovSolver(A - B @ gain).solve_transposed(slack[:n, :n] - slack[:n, n:] @ gain)
