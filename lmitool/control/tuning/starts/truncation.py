"""Closed-loop balanced truncation and residualization of a controller (Ceton, Wortelboer and Bosgra).

The Gramians are the controller's blocks of the closed loop's, so the controller itself need not be stable.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.linalg import solve_continuous_are, solve_discrete_are

from ....numerics.arrays import Array
from ....numerics.balancing import system_scales, unit_of
from ....systems.coordinates import square_root
from ...synthesis.plant import Plant
from ..measures.poles import gramians
from .scaled_plant import ScaledPlant, with_loop_channels

# States whose Hankel singular value is below this share of the largest are rounding.
_LEAST_HANKEL_SHARE = 1e-13


class Truncations:
    """The reductions of one stabilizing controller, balanced for performance and for robust stability."""

    def __init__(self, scaled: ScaledPlant, gain: Array) -> None:
        self.scaled = scaled
        self._balanced: list[tuple[Array, ...]] = []
        F, B, C, D = scaled.unpacked(gain)
        d = system_scales(F, B, C)
        controller = F * d / d[:, None], B / d[:, None], C * d, D
        for plant in [scaled.plant, with_loop_channels(scaled.plant)] if scaled.has_channels else [scaled.plant]:
            with suppress(np.linalg.LinAlgError):
                self._balanced.append(self._balance(controller, plant))

    def _balance(self, controller: tuple[Array, ...], plant: Plant) -> tuple[Array, ...]:
        (F, B, C, D), n, p = controller, len(plant.F), plant
        motion = np.block([[p.F + p.B2 @ D @ p.C2, p.B2 @ C], [B @ p.C2, F]])
        drive, output = np.vstack([p.B1 + p.B2 @ D @ p.D21, B @ p.D21]), np.hstack([p.C1 + p.D12 @ D @ p.C2, p.D12 @ C])
        reach, sight = (square_root(gramian[n:, n:]) for gramian in gramians(motion, drive, output, p.is_discrete))
        U, hankel, Vt = np.linalg.svd(sight.T @ reach)
        kept = hankel > _LEAST_HANKEL_SHARE * hankel[0]
        right, left = reach @ Vt[kept].T / np.sqrt(hankel[kept]), sight @ U[:, kept] / np.sqrt(hankel[kept])
        # One common factor on the states gives B and C the same size.
        B, C = left.T @ B, C @ right
        factor = np.sqrt(np.linalg.norm(C) / np.linalg.norm(B)) if B.any() and C.any() else 1.0
        return left.T @ F @ right, B * factor, C / factor, D

    def gains(self, order: int) -> Iterator[Array]:
        """Yield packed controllers of an order: truncated, and residualized."""
        k = order
        for F, B, C, D in self._balanced:
            if (idle := k - len(F)) > 0:
                F = np.pad(F, (0, idle)) - np.diag(
                    [0.0] * len(F) + [min(unit_of(np.abs(F).max(initial=0)), 1.0)] * idle
                )
                B, C = np.pad(B, ((0, idle), (0, 0))), np.pad(C, ((0, 0), (0, idle)))
            yield self.scaled.packed(F[:k, :k], B[:k], C[:, :k], D)
            try:
                held = np.linalg.solve(F[k:, k:], np.hstack([F[k:, :k], B[k:]]))
            except np.linalg.LinAlgError:
                continue
            M = np.block([[F[:k, :k], B[:k]], [C[:, :k], D]]) - np.vstack([F[:k, k:], C[:, k:]]) @ held
            yield self.scaled.packed(M[:k, :k], M[:k, k:], M[k:, :k], M[k:, k:])


def lqg_gain(scaled: ScaledPlant) -> Array | None:
    """Return a full-order controller to truncate: LQG, with u and y weighted too so that the problem is regular."""

    def regulator(p: Plant) -> Array:
        weight, effort = p.C1.T @ p.C1 + p.C2.T @ p.C2, p.D12.T @ p.D12 + np.eye(p.B2.shape[1])
        if not p.is_discrete:
            return np.linalg.solve(effort, p.B2.T @ solve_continuous_are(p.F, p.B2, weight, effort))
        A = p.F + np.eye(len(p.F))
        pull = p.B2.T @ solve_discrete_are(A, p.B2, weight, effort)
        return np.linalg.solve(effort + pull @ p.B2, pull @ A)

    plant = scaled.plant
    try:
        K, L = regulator(plant), regulator(plant.dual).T
    except (np.linalg.LinAlgError, ValueError):
        return None
    return scaled.packed(plant.F - plant.B2 @ K - L @ plant.C2, L, -K, np.zeros((scaled.ncon, scaled.nmeas)))
