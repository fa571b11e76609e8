"""The one KYP builder. Stability, gain, passivity and sector conditions differ only in their supply rate."""

from typing import Any

import numpy as np

from ..expressions.functions import block
from ..numerics.arrays import Array
from ..systems.system import System


def storage_factors(system: System) -> tuple[Array, Array]:
    """Return U and V such that x'Px changes at the rate ``[x; u]' (U'PV + V'PU) [x; u]``.

    In discrete time U gives the step and V the midpoint, so that fast sampling causes no cancellation.
    """
    motion, state = np.hstack([system.A, system.B]), np.eye(system.nstates, system.nstates + system.ninputs)
    return (motion - state, (motion + state) / 2) if system.is_discrete else (motion, state)


def storage_change(system: System, P: Any) -> Any:
    """Return ``[[A'P + PA, PB], [B'P, 0]]`` or ``[[A'PA - P, A'PB], [B'PA, B'PB]]``, for a variable or an array."""
    U, V = storage_factors(system)
    half = V.T @ (P @ U)
    return half + half.conj().T


def signals(system: System) -> tuple[Array, Array]:
    """Return the maps from ``[x; u]`` to y and to u."""
    return np.hstack([system.C, system.D]), np.eye(system.ninputs, system.nstates + system.ninputs, system.nstates)


def dissipation(system: System, P: Any, supply: Any) -> Any:
    """Return the supply less the change of storage, as a form in ``[x; u]``. Dissipativity makes it positive."""
    return supply - storage_change(system, P)


def gain_supply(system: System, gamma_squared: Any) -> Any:
    """Return the form of ``gamma^2 |u|^2 - |y|^2``."""
    y, u = signals(system)
    return gamma_squared * (u.T @ u) - y.T @ y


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
