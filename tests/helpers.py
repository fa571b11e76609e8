"""Random problems, and sources of truth that share no code with lmitool."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize

import lmitool as lmi

ROOT = Path(__file__).resolve().parent.parent


def shared_data(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"the public data set ../shared/data/{name} is not beside this checkout")
    return path


def random_symmetric(rng, n):
    M = rng.standard_normal((n, n))
    return M + M.T


def random_definite(rng, n, rank=None):
    M = rng.standard_normal((n, rank or n + 2))
    return M @ M.T


def random_stable(rng, n, m=1, p=1, discrete=False, feedthrough=True):
    A = rng.standard_normal((n, n))
    values = np.linalg.eigvals(A)
    A = A / (1.1 * abs(values).max()) if discrete else A - (values.real.max() + 0.3) * np.eye(n)
    return A, rng.standard_normal((n, m)), rng.standard_normal((p, n)), feedthrough * rng.standard_normal((p, m))


def in_other_units(rng, system, decades=4, time=1.0, gain=1.0):
    A, B, C, D = system
    d = 10 ** rng.uniform(-decades, decades, len(A))
    return time * A * d / d[:, None], time * B / d[:, None], gain * C * d, gain * D


def response(system, frequency, dt=0):
    A, B, C, D = system
    if np.isinf(frequency):
        return D + 0j
    point = np.exp(1j * frequency * dt) if dt else 1j * frequency
    return C @ np.linalg.solve(point * np.eye(len(A)) - A, B) + D


def swept_maximum(function, A, dt=0):
    """Maximize a function of frequency by a sweep and a local search."""
    poles = np.linalg.eigvals(A)
    if dt:
        grid = np.r_[np.linspace(0, np.pi, 400), abs(np.angle(poles))] / dt
    else:
        sizes = abs(poles[poles != 0])
        grid = np.r_[0, abs(poles.imag), np.geomspace(sizes.min() / 100, sizes.max() * 1e5, 400)]
    grid = np.unique(grid.round(14))
    values = [function(w) for w in grid]
    k = int(np.argmax(values))
    bounds = grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)]
    best = scipy.optimize.minimize_scalar(lambda w: -function(w), bounds=bounds, options={"xatol": 1e-12})
    return max(values[k], -best.fun)


def swept_norm(system, dt=0):
    return swept_maximum(lambda w: np.linalg.norm(response(system, w, dt), 2), system[0], dt)


def is_stable(A, dt=0):
    values = np.linalg.eigvals(A)
    return bool(abs(values).max() < 1 if dt else values.real.max() < 0)


def exact(matrix):
    return np.vectorize(Fraction, otypes=[object])(np.atleast_2d(np.asarray(matrix, float)))


def exactly_definite(matrix):
    """Gaussian elimination in rationals."""
    M = matrix + matrix.T
    while len(M):
        if M[0, 0] <= 0:
            return False
        M = M[1:, 1:] - np.outer(M[1:, 0], M[0, 1:]) / M[0, 0]
    return True


def exactly_stable(A, P, dt=0):
    A, P = (M if getattr(M, "dtype", None) == np.dtype(object) else exact(M) for M in (A, P))
    return exactly_definite(P) and exactly_definite(P - A.T @ P @ A if dt else -A.T @ P - P @ A)


def exactly_bounded(system, P, gamma):
    (A, B, C, D), P = map(exact, system), exact(P)
    y, state = np.hstack([C, D]), exact(np.eye(len(A), len(A) + B.shape[1]))
    u, motion = exact(np.eye(B.shape[1], y.shape[1], len(A))), np.hstack([A, B])
    change = motion.T @ P @ motion - state.T @ P @ state if system.dt else 2 * state.T @ P @ motion
    return exactly_definite(P) and exactly_definite(Fraction(gamma) ** 2 * u.T @ u - y.T @ y - change)


def bounded_real_problem(system, positive=True):
    """The textbook LMI, as a user would write it."""
    A, B, C, D = system
    (p, m), P, g = D.shape, lmi.symmetric(len(A)), lmi.scalar()
    M = lmi.block([[A.T @ P + P @ A, P @ B, C.T], [..., -g * np.eye(m), D.T], [..., ..., -g * np.eye(p)]])
    return lmi.Problem([M < 0, P > 0] if positive else [M << 0], minimize=g)


class PlantedSdp:
    """A random SDP built around a complementary pair, so that its optimum is known."""

    def __init__(self, rng, sizes=(5, 3), rows=4, count=6, equalities=0, density=1.0):
        def sparse_symmetric(n):
            mask = np.triu(rng.random((n, n)) < density)
            return random_symmetric(rng, n) * (mask | mask.T)

        optimum = rng.standard_normal(count)
        self.x, self.cost, self.constraints, self.blocks = lmi.vector(count), np.zeros(count), [], []
        for n in sizes:
            F, Q = np.array([sparse_symmetric(n) for _ in range(count)]), scipy.linalg.qr(rng.random((n, n)))[0]
            F[0] = np.eye(n)  # keeps the primal strictly feasible
            active = np.arange(n) < max(1, n // 2)
            S, Z = (Q * (mask * rng.uniform(0.5, 2, n)) @ Q.T for mask in (~active, active))
            self.blocks.append((S - np.tensordot(optimum, F, 1), F))
            self.constraints.append(self.blocks[-1][0] + sum(self.x[k] * F[k] for k in range(count)) >> 0)
            self.cost += np.tensordot(F, Z, 2)
        self.G, active = rng.standard_normal((rows, count)), np.arange(rows) % 2
        self.G[:, 0] = 1
        self.h = (1 - active) - self.G @ optimum
        self.E = rng.standard_normal((equalities, count))
        self.E[:, 0] = 0
        self.f = self.E @ optimum
        self.constraints += [self.G @ self.x + self.h >= 0] * bool(rows) + [self.E @ self.x == self.f] * bool(
            equalities
        )
        self.cost += active @ self.G + rng.standard_normal(equalities) @ self.E
        self.optimum = self.cost @ optimum
        self.problem = lmi.Problem(self.constraints, minimize=self.cost @ self.x)

    def check(self, solution, tol=1e-6):
        """Re-check the primal and dual certificate with NumPy alone."""
        assert solution.status == "optimal", solution
        assert solution.objective == pytest.approx(self.optimum, rel=tol, abs=tol)
        x, duals = solution[self.x], [solution.dual(constraint) for constraint in self.constraints]
        gradient = self.cost.copy()
        for (F0, F), Z in zip(self.blocks, duals, strict=False):
            assert np.linalg.eigvalsh(F0 + np.tensordot(x, F, 1))[0] > -tol
            assert np.linalg.eigvalsh(Z)[0] > -tol
            gradient -= np.tensordot(F, Z, 2)
        if len(self.h):
            assert (self.G @ x + self.h).min() > -tol
            gradient -= duals[len(self.blocks)] @ self.G
        if len(self.f):
            assert self.E @ x == pytest.approx(self.f, abs=tol)
            gradient += duals[-1] @ self.E
        assert abs(gradient).max() < 10 * tol * abs(self.cost).max()


def sample_member(rng, vertices):
    weights = rng.dirichlet(np.ones(len(vertices)))
    return tuple(np.tensordot(weights, matrices, 1) for matrices in zip(*vertices, strict=True))


def unimodular(rng, n):
    """An integer matrix and its integer inverse, so that a similarity rounds nothing."""
    T, inverse = np.eye(n), np.eye(n)
    for _ in range(2 * n):
        (i, j), sign = rng.choice(n, 2, replace=False), rng.choice([-1, 1])
        T[i] += sign * T[j]
        inverse[:, j] -= sign * inverse[:, i]
    return T, inverse
