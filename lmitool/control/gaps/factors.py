"""Nearly normalized coprime factors, from Riccati equations, and the count of their winding."""

from __future__ import annotations

import warnings
from collections.abc import Iterator

import numpy as np
from scipy.linalg import LinAlgWarning, schur, solve_continuous_are, solve_discrete_are

from ...claims.base import UnmetError
from ...claims.margins.gaps import GraphPair, Splitting
from ...claims.margins.graphs import Factors, Graph, can_be_reduced, in_basis, without_hidden_modes
from ...numerics.arrays import Array, symmetrized
from ...numerics.balancing import state_scales
from ...numerics.deadline import checkpoint
from ...numerics.lyapunov import LyapunovSolver
from ...systems.enclosed import Enclosed
from ...systems.system import System, dual
from ...uncertain.lft import LFT


def find_graph(lft: LFT) -> Graph | None:
    """Return proven coprime factors in the user's states or, if a hidden mode is not stable, in minimal ones."""
    for is_reduced, exact in _realizations(lft):
        try:
            basis = _triangular_basis(exact.A.mid) if exact.is_discrete and exact.A.mid.size else None
            A, B, C, D, _ = exact if basis is None else in_basis(exact, basis)
            system = System(A.mid, B.mid, C.mid, D.mid, lft.system.dt)
            factors = Factors(right=_gains(system), left=_gains(dual(system)), is_reduced=is_reduced, basis=basis)
        except (np.linalg.LinAlgError, ValueError, UnmetError):
            continue
        if (graph := Graph(lft, factors)).is_coprime:
            return graph
    return None


def _realizations(lft: LFT) -> Iterator[tuple[bool, Enclosed]]:
    yield False, lft._enclosed(True)
    if can_be_reduced(lft):
        yield True, without_hidden_modes(lft)


def _triangular_basis(A: Array) -> Array:
    """Fast sampling crowds the poles near 1. In a triangular form, unlike a companion form, scaling sets them apart."""
    motion = A - np.eye(len(A))
    scales = state_scales(motion)
    return scales[:, None] * schur(motion * (scales / scales[:, None]))[1]


def _gains(system: System) -> Array:
    """Return ``[F, V]`` of the feedback that minimizes the energy of ``[y; u]``, with V making the factors inner."""
    checkpoint()
    (A, B, C, D), is_discrete = system, system.is_discrete
    states, inputs = B.shape
    if not states:
        return _feedback(system, A)
    solve = solve_discrete_are if is_discrete else solve_continuous_are
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LinAlgWarning)
        X = solve(A, B, symmetrized(C.T @ C), symmetrized(np.eye(inputs) + D.T @ D), s=C.T @ D)
    gains = _feedback(system, X)
    if not np.isfinite(gains).all():
        raise np.linalg.LinAlgError("the gains are not finite")
    return gains


def _feedback(system: System, X: Array) -> Array:
    A, B, C, D = system
    root, pull = np.vstack([D, np.eye(D.shape[1])]), B.T @ X
    V = np.linalg.inv(np.linalg.qr(root, mode="r"))
    if system.is_discrete:
        V = V @ np.linalg.inv(np.linalg.cholesky(np.eye(len(V)) + symmetrized(V.T @ pull @ B @ V))).T
        pull = pull @ A
    return np.hstack([-V @ (V.T @ (pull + D.T @ C)), V])


def find_splitting(pair: GraphPair) -> Splitting | None:
    """Return a basis that proves the winding number. There is none if the distance reaches 1."""
    if pair.zeros is None:
        return None
    try:
        splitting = _splitting(pair.zeros.mid)
        pair.winding_number(splitting)
    except (np.linalg.LinAlgError, ValueError, UnmetError):
        return None
    return splitting


def _splitting(Z: Array) -> Splitting:
    """Join the two invariant subspaces, each in the coordinates in which its Lyapunov matrix is I."""
    if not Z.size:
        return Splitting(basis=Z, stable=0)
    scales, parts = state_scales(Z), []
    for sign in (1, -1):
        T, U, count = schur(sign * Z * (scales / scales[:, None]), sort="lhp")
        basis = U[:, :count]
        if count:
            P = LyapunovSolver(T[:count, :count]).solve_transposed(-np.eye(count))
            basis = basis @ np.linalg.inv(np.linalg.cholesky(P)).T
        parts.append(scales[:, None] * basis)
    return Splitting(basis=np.hstack(parts), stable=parts[0].shape[1])
