"""Finite systems that stand for a delay."""

from __future__ import annotations

import math

import numpy as np

from ..numerics.limits import require_memory
from ..systems.system import System, static

HIGHEST_ORDER = 60


def unit_pade(order: int) -> System:
    """Return the all-pass Padé approximation of ``exp(-s)``, in integers.

    It is ``(1 - T) / (1 + T)``, for the continued fraction ``T = 1 / (2/s + 1 / (6/s + ...))`` of ``tanh(s / 2)``.
    """
    ladder = np.eye(order, k=-1) - np.eye(order, k=1)
    ladder[0] = np.abs(ladder[0]) + np.eye(1, order)
    inverse = np.rint(np.linalg.inv(ladder))
    weights = (4.0 * np.arange(order) + 2) * np.where(np.arange(order), 1, -1)
    A, B = inverse * weights, inverse[:, :1]
    return System(A, B, -2 * A[:1], 1 - 2 * B[:1])


def pade_lead(order: int, lag: float) -> float:
    """Bound by how much that approximation's phase lag falls short of the true one, `lag`.

    With Q its denominator, its group delay is ``1 - lag^(2 order) / |Q|^2``, which lies between 0 and 1.
    """
    if not 0 < lag < math.inf:
        return lag
    at_zero = math.lgamma(2 * order + 1) - math.lgamma(order + 1)
    logarithm = (2 * order + 1) * math.log(lag) - math.log(2 * order + 1) - 2 * at_zero
    return min(lag, 1.001 * math.exp(min(logarithm, 700.0)) + 1e-300)


def order_for(lag: float, error: float) -> int:
    """Return the least order whose phase is right to `error` up to this lag, or else the highest."""
    return next((order for order in range(1, HIGHEST_ORDER) if pade_lead(order, lag) <= error), HIGHEST_ORDER)


def finite_delay(delay: float, dt: float, order: int) -> System:
    """Return a shift by whole samples or, in continuous time, the Padé approximation."""
    if not delay:
        return static(np.ones((1, 1)), dt)
    if dt:
        require_memory(100.0 * delay**2, f"a delay of {delay:g} samples")
        count = int(delay)
        return System(np.eye(count, k=-1), np.eye(count, 1), np.eye(1, count, count - 1), np.zeros((1, 1)), dt)
    A, B, C, D = unit_pade(order)
    return System(A / delay, B / delay, C, D)
