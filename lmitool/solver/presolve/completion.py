"""Completing a multiplier Z to ``[[Z, C], [C', B]] >= 0``, for rows that facial reduction has left out.

That takes ``B >= C' Z^-1 C``, and Z is nearly singular at an optimum. Each step of the reduction can thus square the
size of the multipliers, until their rounding exceeds the gap. So C and B are kept as small as their freedom allows.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lstsq

from ...numerics.arrays import Array

# Eigenvalues of a multiplier with a unit diagonal are taken to be at least this.
_LEAST_EIGENVALUE = 1e-15


class Border:
    """The rows `zero` of a block. Their entries are listed as those of C, then the upper triangle of B."""

    def __init__(self, size: int, zero: Array) -> None:
        self.zero = zero
        self.kept = np.delete(np.arange(size), zero)
        self.corner = np.nonzero(zero[:, None] <= zero)
        self.across = len(self.kept) * len(zero)
        self.rows = np.append(np.repeat(self.kept, len(zero)), zero[self.corner[0]])
        self.columns = np.append(np.tile(zero, len(self.kept)), zero[self.corner[1]])


class Completion:
    """A multiplier that is zero in its border. `values` are multipliers of the border's `count` entries."""

    def __init__(self, border: Border, Z: Array) -> None:
        self.border = border
        self.count = len(border.rows)
        self._Z = Z
        diagonal = Z.diagonal()[border.kept]
        units = np.where(diagonal > 0, diagonal, 1.0) ** -0.5
        values, vectors = np.linalg.eigh(Z[np.ix_(border.kept, border.kept)] * np.outer(units, units))
        values = np.maximum(values, _LEAST_EIGENVALUE)
        self._inverse_root = (vectors / np.sqrt(values)).T * units
        self._least_share = float(values.min(initial=1))
        self.least_eigenvalue = self._least_share * float(diagonal.min()) if len(diagonal) else 0.0

    def whitened(self, values: Array) -> Array:
        """Return the entries of ``Z^(-1/2) C``, for each column of `values`."""
        border, cases = self.border, values.shape[1]
        C = values[: border.across].reshape(len(border.kept), len(border.zero) * cases) / 2
        return (self._inverse_root @ C).reshape(border.across, cases)

    def _least_corner(self, values: Array) -> Array:
        half = self.whitened(values[:, None]).reshape(len(self.border.kept), len(self.border.zero))
        return half.T @ half

    def corner_misses(self, values: Array) -> Array:
        """Return the changes of the values of B that would make it ``C' Z^-1 C``."""
        i, j = self.border.corner
        return np.where(i == j, 1, 2) * self._least_corner(values)[i, j] - values[self.border.across :]

    def shortfall(self, values: Array, margin: float) -> Array:
        """Return what B's diagonal lacks for a diagonally dominant Schur complement, with at least this margin."""
        zero, least = self.border.zero, self._least_corner(values)
        complement = self.matrix(values, np.zeros(len(zero)))[np.ix_(zero, zero)] - least
        lack = np.abs(complement).sum(axis=1) - 2 * np.maximum(complement.diagonal(), 0)
        return 2 * np.maximum(lack, 0) + np.maximum(self._least_share * least.diagonal(), margin)

    def matrix(self, values: Array, diagonal: Array) -> Array:
        """Return the whole multiplier, with `diagonal` added to that of B."""
        half = np.zeros(self._Z.shape)
        half[self.border.rows, self.border.columns] = values / 2
        half[self.border.zero, self.border.zero] += diagonal / 2
        return self._Z + half + half.T


def least_change(completions: Sequence[Completion], values: Array, free: Array) -> Array:
    """Combine the columns of `free` to bring each C near the range of its Z, and then each B near ``C' Z^-1 C``.

    `values` and `free` list the entries of each border in turn, and then scalar multipliers, which should be small.
    """
    ends = np.cumsum([c.count for c in completions], dtype=int)
    is_across = np.zeros(len(values), bool)
    for completion, end in zip(completions, ends, strict=True):
        is_across[end - completion.count :][: completion.border.across] = True
    moves_across = free[is_across].any(axis=0)

    change = np.zeros(len(values))
    if moves_across.any():
        parts = np.split(np.column_stack([free[:, moves_across], values]), ends)[:-1]
        whitened = np.vstack([c.whitened(own) for c, own in zip(completions, parts, strict=True)])
        change += free[:, moves_across] @ _fit(whitened[:, :-1], -whitened[:, -1])
    if not moves_across.all():
        *parts, scalars = np.split(values + change, ends)
        misses = [c.corner_misses(own) for c, own in zip(completions, parts, strict=True)]
        rest = free[:, ~moves_across]
        change += rest @ _fit(rest[~is_across], np.concatenate([*misses, -scalars]))
    return change


def _fit(effects: Array, target: Array) -> Array:
    """Solve a least-squares problem with unit columns; zero if its data have overflowed."""
    norms = np.linalg.norm(effects, axis=0)
    scaled = effects / norms
    if not (np.isfinite(scaled).all() and np.isfinite(target).all()):
        return np.zeros(len(norms))
    return lstsq(scaled, target, lapack_driver="gelsy", check_finite=False)[0] / norms
