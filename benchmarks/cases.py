"""Seeded benchmark problems. Each can be posed to lmitool, to CVXPY, and as an SDPA file."""

from dataclasses import dataclass

import numpy as np

import lmitool as lmi


@dataclass(frozen=True)
class Norm:
    """The H-infinity norm of a random, lightly damped structure with one input and two outputs."""

    states: int

    def __str__(self):
        return f"norm, {self.states} states"

    @property
    def unknowns(self):
        return self.states * (self.states + 1) // 2

    def system(self):
        random, n = np.random.default_rng(self.states), self.states
        speeds = np.geomspace(1, 100, n // 2)
        modal = np.kron(np.diag(speeds), [[-0.02, 1], [-1, -0.02]])
        Q = np.linalg.qr(random.standard_normal((n, n)))[0]
        return Q @ modal @ Q.T, random.standard_normal((n, 1)), random.standard_normal((2, n)), np.zeros((2, 1))

    def _lmi(self, P, gamma, block):
        A, B, C, D = self.system()
        return block([[A.T @ P + P @ A, P @ B, C.T], [B.T @ P, -gamma * np.eye(1), D.T], [C, D, -gamma * np.eye(2)]])

    def problem(self):
        P, gamma = lmi.symmetric(self.states), lmi.scalar()
        return lmi.Problem([self._lmi(P, gamma, lmi.block) << 0], minimize=gamma)

    def cvxpy(self, cp):
        P, gamma = cp.Variable((self.states,) * 2, symmetric=True), cp.Variable()
        M = self._lmi(P, gamma, cp.bmat)
        return cp.Problem(cp.Minimize(gamma), [(M + M.T) / 2 << 0])


@dataclass(frozen=True)
class Polytope:
    """The least trace of P with ``A'P + PA <= -I`` at each vertex."""

    states: int
    vertices: int
    spread: float = 0.2

    def __str__(self):
        return f"polytope, {self.states} states, {self.vertices} {'close ' * (self.spread < 0.2)}vertices"

    @property
    def unknowns(self):
        return self.states * (self.states + 1) // 2

    def _constraints(self, P):
        random, n = np.random.default_rng(0), self.states
        centre = random.standard_normal((n, n)) / n**0.5 - 2 * np.eye(n)
        matrices = centre + self.spread * random.standard_normal((self.vertices, n, n)) / n**0.5
        return [A.T @ P + P @ A << -np.eye(n) for A in matrices]

    def problem(self):
        P = lmi.symmetric(self.states)
        return lmi.Problem(self._constraints(P), minimize=lmi.trace(P))

    def cvxpy(self, cp):
        P = cp.Variable((self.states,) * 2, symmetric=True)
        return cp.Problem(cp.Minimize(cp.trace(P)), self._constraints(P))


@dataclass(frozen=True)
class MaxCut:
    """The semidefinite bound on the largest cut of a sparse random graph."""

    unknowns: int

    def __str__(self):
        return f"max-cut, {self.unknowns} nodes"

    def _laplacian(self):
        edges = np.triu(np.random.default_rng(0).random((self.unknowns,) * 2) < 6 / self.unknowns, 1)
        adjacency = 1.0 * (edges | edges.T)
        return np.diag(adjacency.sum(axis=1)) - adjacency

    def problem(self):
        y = lmi.vector(self.unknowns)
        return lmi.Problem([lmi.diag(y) >> self._laplacian() / 4], minimize=lmi.sum_entries(y))

    def cvxpy(self, cp):
        y = cp.Variable(self.unknowns)
        return cp.Problem(cp.Minimize(cp.sum(y)), [cp.diag(y) >> self._laplacian() / 4])


SUITES = {
    "norms": [Norm(n) for n in (10, 50, 100, 200, 500)],
    "states": [Polytope(n, 4) for n in (10, 30, 60, 100, 200)],
    "vertices": [Polytope(15, count) for count in (4, 40, 400)],
    "easy": [Polytope(100, 2, 0.01)],
    "sparse": [MaxCut(n) for n in (100, 500)],
}
