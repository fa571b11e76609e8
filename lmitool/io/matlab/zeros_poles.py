"""Realizing a zpk model with several inputs or outputs."""

from collections import Counter

import numpy as np
from scipy.linalg import block_diag

from ...numerics.arrays import Array
from ...numerics.limits import require_memory
from ...systems.system import System, instability
from ...systems.transfer import realize_transfer_matrix, realize_zeros_poles

Roots = list[list[Array]]


def require_order(order: int, name: str) -> None:
    require_memory(64.0 * order**2, f"{name}, of order {order},")


def realize_zpk_matrix(zeros: Roots, poles: Roots, gains: Array, dt: float, name: str) -> System:
    """Join the entries' own realizations or, where they share poles, go by polynomials, which share states."""
    if not (len(zeros), len(zeros[0])) == (len(poles), len(poles[0])) == gains.shape:
        raise ValueError("its zeros, poles and gains differ in shape")
    require_order(sum(len(entry) for row in poles for entry in row), name)
    if gains.size == 1:
        return realize_zeros_poles(zeros[0][0], poles[0][0], gains, dt, name)
    places = [(i, j) for i, j in np.argwhere(gains).tolist()]
    parts = [realize_zeros_poles(zeros[i][j], poles[i][j], gains[i, j], dt, f"{name}[{i}, {j}]") for i, j in places]
    counts = Counter(pole for i, j in places for pole in set(poles[i][j].tolist()))
    shared = np.array([pole for pole, count in counts.items() if count > 1])
    if shared.size and all(_survive_expansion(poles[i][j], bool(dt)) for i, j in places):
        numerators = [[k * _expanded(z) for z, k in zip(*row, strict=True)] for row in zip(zeros, gains, strict=True)]
        return realize_transfer_matrix(numerators, [list(map(_expanded, row)) for row in poles], dt, name)
    if (instability(shared, bool(dt)) >= 0).any():
        raise ValueError("its entries share unstable poles that polynomials would blur; save minreal(ss(...)) of it")
    outputs, inputs = map(np.eye, gains.shape)
    A, B, C, D = (block_diag(np.zeros((0, 0)), *(tuple(part)[k] for part in parts)) for k in range(4))
    gather, spread = outputs[:, [i for i, _ in places]], inputs[[j for _, j in places]]
    return System(A, B @ spread, gather @ C, gather @ D @ spread, dt, _is_realized=True)


def _expanded(roots: Array) -> Array:
    """Sorting makes equal sets of roots give equal coefficients."""
    return np.atleast_1d(np.poly(np.sort_complex(roots)).real)


def _survive_expansion(poles: Array, discrete: bool) -> bool:
    """Tell whether rounding the coefficients moves each pole by far less than its distance from instability."""
    if not poles.size:
        return True
    errors = np.abs(np.roots(_expanded(poles))[:, None] - poles)
    allowed = 1e-4 * np.abs(instability(poles, discrete)) + 1e-14 * np.abs(poles)
    return bool((errors <= allowed).any(axis=0).all() and (errors <= allowed).any(axis=1).all())
