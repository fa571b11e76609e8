"""The matrix exponential and its integral, with a proven error bound."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .enclosure import FLOOR, UNIT, Enclosure, rounded_up

# Up to this norm, a Taylor polynomial of this degree is accurate to doubled precision.
SHORT, _DEGREE = 2.0**-6, 11
_MOST_DOUBLINGS = 200


class Flow(NamedTuple):
    """``exp(A t)``, and its integral from 0 to t."""

    exponential: Enclosure
    integral: Enclosure

    def doubled(self) -> Flow:
        """Return the flow over twice the time."""
        E, integral = self
        return Flow(E @ E, integral + E @ integral)


def enclose_flow(A: Enclosure, time: float) -> Flow:
    """Enclose the flow of every member of A, by scaling and squaring.

    Squaring multiplies the radii by ``abs(exp(A t))``, so they stay smallest where A is nearly triangular.

    Raises
    ------
    OverflowError
        If ``A t`` is too large.
    """
    size = _row_norm(A * time)
    if not size <= SHORT * 2.0**_MOST_DOUBLINGS:
        raise OverflowError("the exponent is too large")
    doublings = max(math.frexp(size / SHORT)[1], 0)
    exponent = A * time * 2.0**-doublings
    mean = _mean_exponential(exponent)
    flow = Flow(exponent @ mean + np.eye(len(A.mid)), mean * time * 2.0**-doublings)
    for _ in range(doublings):
        flow = flow.doubled()
    return flow


def spectral_norm_bound(matrix: Enclosure) -> float:
    """Bound the 2-norm of every member. The bound is tight for a matrix that is nearly orthogonal."""
    return rounded_up(math.sqrt(_row_norm(matrix.T @ matrix)))


def _row_norm(matrix: Enclosure) -> float:
    return float(rounded_up(matrix.largest().sum(axis=1).max(), matrix.shape[1]))


def _mean_exponential(X: Enclosure) -> Enclosure:
    """Enclose the sum of ``X^k / (k + 1)!`` for a norm below 1, where the tail is less than twice its first term."""
    identity, denominator = np.eye(len(X.mid)), math.factorial(_DEGREE + 1)
    total = Enclosure.of(identity, X.precise)
    for k in range(_DEGREE, 0, -1):
        total = X @ total + identity * (denominator // math.factorial(k))
    leading = 1 / denominator
    trailing = float(Fraction(1, denominator) - Fraction(leading))
    mean = total * leading + total * trailing
    tail = 2 * _row_norm(X) ** (_DEGREE + 1) / math.factorial(_DEGREE + 2)
    radius = mean.radius + total.largest() * (UNIT * abs(trailing)) + tail + FLOOR
    return Enclosure(mean.mid, rounded_up(radius, 2 * _DEGREE), mean.low)
