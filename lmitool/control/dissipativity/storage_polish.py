"""Newton steps that take a storage matrix from the solver's accuracy to that of rounding. Nothing here is trusted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...systems.system import System
from ..dissipation import dissipation, storage_factors
from .deflation import row_rates

# Eigenvalues below this are taken to be zero in truth.
_NEARLY_ZERO = 1e-7
# Changes of P that move the eigenvalues less than this are not made.
_WEAK = 1e-8
_STEPS = 30
# An error of this size is rounding.
_POLISHED = 1e-15
# The most coefficients that the equations of one step may have.
_MOST_COEFFICIENTS = 4e6


class Margin(NamedTuple):
    """A dissipation inequality in balanced states: zero in the `directions`, and positive on the columns `kept`."""

    system: System
    supply: Array
    directions: Array
    kept: Array


def polished(margins: Sequence[Margin], P: Array, floor: float = 0.0) -> Array:
    """Move the eigenvalues that are below a positive `floor` up to it, or else the nearly zero ones to zero."""
    first, second = np.triu_indices(len(P))
    best, least_error = P, np.inf
    for _ in range(_STEPS):
        equations, residuals, error = [], [], 0.0
        for system, supply, directions, kept in margins:
            sizes = np.sqrt(row_rates(system))
            M = dissipation(system, P, supply) / np.outer(sizes, sizes)
            values, vectors = np.linalg.eigh(kept.T @ M @ kept)
            small = kept @ vectors[:, values < (floor or _NEARLY_ZERO)]
            zero = directions * sizes[:, None]
            i, j = np.triu_indices(small.shape[1])
            rows, columns = np.indices(zero.shape).reshape(2, -1)
            # Each equation sets left' M right.
            left = np.hstack([small[:, i], np.eye(len(M))[:, rows]])
            right = np.hstack([small[:, j], zero[:, columns]])
            if len(margins) * left.shape[1] * len(first) > _MOST_COEFFICIENTS:
                return best
            targets = np.append(2 * floor * (i == j), np.zeros(len(rows)))
            residuals.append((left * (M @ right)).sum(axis=0) - targets)
            U, V = (factor / sizes for factor in storage_factors(system))
            change = np.einsum("ak,bk->kab", U @ left, V @ right) + np.einsum("ak,bk->kab", V @ left, U @ right)
            equations.append(change[:, first, second] + change[:, second, first])
            error = max(error, floor - values.min(initial=floor), np.abs(M @ zero).max(initial=0))
        if error < least_error:
            best, least_error = P, error
        if not _POLISHED < error < 1:
            break
        images, values, axes = np.linalg.svd(np.vstack(equations), full_matrices=False)
        strong = values > _WEAK
        step = np.zeros(P.shape)
        step[first, second] = axes[strong].T @ (images[:, strong].T @ np.concatenate(residuals) / values[strong])
        P = P + step + step.T
        if not np.abs(step).max() > _POLISHED * np.abs(P).max():
            break
    return best
