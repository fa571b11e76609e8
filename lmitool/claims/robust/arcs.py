"""A constant delay at the frequencies of a band: a point on an arc of the unit circle.

The response is that of the loop with the shortest delay in place, exactly or as a Padé approximation. What is left of
the delay has the lag ``w (delay - shortest)``, and at most the approximation's lead on top.
"""

from __future__ import annotations

import math

from ...numerics.arrays import Array
from ...uncertain.delays import pade_lead
from ...uncertain.elements import Delay

# Lags are widened by this share, which covers their own rounding and that of sines and cosines.
_WIDER = 1e-13
# An arc is at most this long. Longer ones are replaced by the whole disk, whose last lag is infinite.
LONGEST_ARC = 6.2
# The range of a delay that is known exactly is this wide, so that it has an inside.
SLIVER = 1e-200


def radians(frequency: float, dt: float) -> float:
    """Return a frequency of a response in radians per unit of delay, which is one sample in discrete time."""
    return 2 * math.atan(frequency) if dt else frequency


def lags_needed(element: Delay, extra: Array, band: Array, dt: float, order: int) -> tuple[float, float]:
    """Return the least and the largest lag of the delays beyond the shortest by `extra`, in a band.

    At the top of the axis it is the whole disk. That keeps roots from coming in from infinity, and in discrete time it
    joins whole delays through the fractional ones.
    """
    low, high = (radians(float(frequency), dt) for frequency in band)
    if band[1] == math.inf and not (dt and extra[1] <= SLIVER):
        return 0.0, math.inf
    lead = 0.0 if dt else pade_lead(order, high * element.low)
    first, last = low * float(extra[0]), high * float(extra[1]) + lead
    return first * (1 - _WIDER), last * (1 + _WIDER) + SLIVER


def chord(lag: float, z: Array, w: Array) -> Array:
    """Return ``exp(j lag / 2) (w + z) - exp(-j lag / 2) z``, for selections z and w of the signals.

    If ``w + z = exp(-jt) z``, that is ``sin((t - lag) / 2)`` times a vector which does not depend on the lag. So for t
    between two lags, the first one's chord and the negated second one's are positive multiples of one vector.
    """
    cosine, sine = math.cos(lag / 2), math.sin(lag / 2)
    return complex(cosine, sine) * w + 2j * sine * z
