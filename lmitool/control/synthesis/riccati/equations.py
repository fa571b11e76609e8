"""The Riccati equation of a plant's control side. The filter's is that of the dual plant."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, solve_continuous_are, solve_discrete_are

from ....numerics.arrays import Array, symmetrized
from ....numerics.balancing import power_of_two, state_scales
from ....numerics.deadline import checkpoint
from ....numerics.lyapunov import schur_eigenvalues
from ..plant import Plant

# A discrete solution may leave this share of its equation's terms.
_RESIDUAL = 1e-6


class Game(NamedTuple):
    """The value x'Xx of the game between w and u, with the worst ``w = worst x`` and the best ``u = best x``."""

    X: Array
    worst: Array
    best: Array
    poles: Array


def solve_game(plant: Plant, gamma: float, careful: bool = False) -> Game | None:
    """Return the stabilizing ``X >= 0`` for the cost ``|z|^2 - gamma^2 |w|^2``, if there is one.

    An infinite gamma gives the linear-quadratic regulator. In continuous time D12 needs full column rank, and
    `careful` takes the extended pencil, which is slower but does not square a small D12.
    """
    checkpoint()
    try:
        game = _discrete(plant, gamma) if plant.is_discrete else _continuous(plant, gamma, careful)
    except (np.linalg.LinAlgError, ValueError):
        return None
    return game if game is not None and np.isfinite(game.best).all() else None


def _continuous(plant: Plant, gamma: float, careful: bool) -> Game | None:
    # Let u first cancel what it can of z, and measure u and w in units that make their weights the identity.
    basis, triangle = np.linalg.qr(plant.D12)
    C_u, D_u, to_u = basis.T @ plant.C1, basis.T @ plant.D11, np.linalg.inv(triangle)
    B2, C, D = plant.B2 @ to_u, plant.C1 - basis @ C_u, (plant.D11 - basis @ D_u) / gamma
    to_w = np.linalg.inv(np.linalg.cholesky(np.eye(D.shape[1]) - D.T @ D)).T
    B1, cross = (plant.B1 - B2 @ D_u) / gamma @ to_w, (D @ to_w).T @ C
    A, Q = plant.F - B2 @ C_u + B1 @ cross, C.T @ C + cross.T @ cross
    X, poles = _from_hamiltonian(A, B1 @ B1.T - B2 @ B2.T, Q)
    if X is None:
        return None
    if careful:
        signs = np.repeat([-1.0, 1.0], [B1.shape[1], B2.shape[1]])
        X = solve_continuous_are(A, np.hstack([B1, B2]), symmetrized(Q), np.diag(signs))
    # X is semidefinite exactly if its control alone stabilizes, and that test needs no tolerance.
    if gamma < np.inf and not np.linalg.eigvals(A - B1 @ cross - B2 @ (B2.T @ X)).real.max() < 0:
        return None
    worst = to_w @ (B1.T @ X + cross) / gamma
    return Game(X, worst, -to_u @ (B2.T @ X + C_u + D_u @ worst), poles)


def _from_hamiltonian(A: Array, G: Array, Q: Array) -> tuple[Array | None, Array]:
    """Solve ``A'X + XA + XGX + Q = 0`` by an ordered Schur form, which is several times faster than SciPy's QZ."""
    n, H = len(A), np.empty((2 * len(A), 2 * len(A)))
    H[:n, :n], H[:n, n:], H[n:, :n], H[n:, n:] = A, G, -Q, -A.T
    if not np.isfinite(H).all():
        return None, np.zeros(0)
    # Balancing keeps the matrix Hamiltonian if each costate has the inverse unit of its state.
    scales = state_scales(H)
    units = power_of_two(np.sqrt(scales[:n] / scales[n:]))
    scales = np.append(units, 1 / units)
    triangle, _, _, _, basis, _, failed = lapack.dgees(lambda *_: 0, H * (scales / scales[:, None]), lwork=80 * n)
    values = schur_eigenvalues(triangle)
    is_stable = values.real < 0
    if failed or is_stable.sum() != n or not _are_mirrored(values[is_stable], values[~is_stable]):
        return None, values
    _, basis, *_, failed = lapack.dtrsen(is_stable, triangle, basis, job="N")
    X = symmetrized(np.linalg.solve(basis[:n, :n].T, basis[n:, :n].T)) / np.outer(units, units)
    return None if failed else X, values[is_stable]


def _are_mirrored(stable: Array, unstable: Array) -> bool:
    """An eigenvalue on the axis has a real part of rounding alone, and no mirror image as near as that."""
    return bool((np.abs(stable[:, None] + unstable.conj()).min(axis=1) < -stable.real).all())


def _discrete(plant: Plant, gamma: float) -> Game | None:
    w = plant.B1.shape[1]
    A, C = plant.A, plant.C1
    B, D = np.hstack([plant.B1 / gamma, plant.B2]), np.hstack([plant.D11 / gamma, plant.D12])
    R = symmetrized(D.T @ D) - np.diag(np.arange(B.shape[1]) < w)
    X = solve_discrete_are(A, B, symmetrized(C.T @ C), R, s=C.T @ D)
    weight, drive = R + B.T @ X @ B, B.T @ X @ A + D.T @ C
    gains = -np.linalg.solve(weight, drive)
    terms = [A.T @ X @ A, -X, C.T @ C, drive.T @ gains]
    is_solution = np.abs(sum(terms)).max() <= _RESIDUAL * np.abs(terms).max()
    # The control does not see the present w, so w must not gain without bound even by itself.
    is_concave = np.linalg.eigvalsh(weight[:w, :w])[-1] < 0
    poles, controlled = (np.linalg.eigvals(A + B[:, first:] @ gains[first:]) for first in (0, w))
    if not (is_solution and is_concave and max(np.abs(poles).max(), np.abs(controlled).max()) < 1):
        return None
    return Game(X, gains[:w] / gamma, gains[w:], poles)
