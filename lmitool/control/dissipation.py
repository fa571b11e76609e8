"""The one KYP builder. Stability, gain, passivity and sector conditions differ only in their supply rate."""

from typing import Any

import numpy as np

from ..expressions.functions import block, kron
from ..numerics.arrays import Array
from ..systems.regions import Region
from ..systems.system import System, storage_factors


def storage_change(system: System, P: Any) -> Any:
    """Return ``[[A'P + PA, PB], [B'P, 0]]`` or ``[[A'PA - P, A'PB], [B'PA, B'PB]]``, for a variable or an array."""
    U, V = storage_factors(system)
    half = V.T @ (P @ U)
    return half + half.conj().T


def signals(system: System) -> tuple[Array, Array]:
    """Return the maps from ``[x; u]`` to y and to u."""
    y = np.concatenate([system.C, system.D], axis=1)
    return y, np.eye(system.ninputs, y.shape[1], system.nstates)


def dissipation(system: System, P: Any, supply: Any) -> Any:
    """Return the supply less the change of storage, as a form in ``[x; u]``. Dissipativity makes it positive."""
    return supply - storage_change(system, P)


def gain_supply(system: System, gamma_squared: Any) -> Any:
    """Return the form of ``gamma^2 |u|^2 - |y|^2``."""
    y, u = signals(system)
    return gamma_squared * u.T.dot(u) + -y.T.dot(y)


def sector_supply(system: System, multipliers: Any) -> Any:
    """Return the form of ``u' L u - y' L y``."""
    y, u = signals(system)
    return u.T @ multipliers @ u - y.T @ multipliers @ y


def state_feedback_decrease(system: System, Q: Any, W: Any) -> Any:
    """Return a matrix that is positive exactly if ``x' inv(Q) x`` falls under ``u = -W inv(Q) x``.

    The discrete form is ``[[Q, (AQ - BW)'], [AQ - BW, Q]]`` after a congruence that avoids cancellation.
    """
    motion = (system.A - system.is_discrete * np.eye(system.nstates)) @ Q
    motion = motion - system.B @ W if system.ninputs else motion
    decrease = -(motion + motion.T)
    return block([[decrease, motion], [..., Q]]) if system.is_discrete else decrease


def region_forms(region: Region, X: Any, AX: Any, speed: float = 1.0) -> list[Any]:
    """Return the matrices that are positive if the poles lie in a region; AX is in units of `speed`."""
    halves = (kron(L / (2 * speed), X) + kron(M, AX) for L, M in region.pieces)
    return [-(half + half.T) for half in halves]
