"""The recent history of a delayed signal, in Legendre coordinates. Every map here is exact in floating point.

The times ``t - low``, ``t - h`` and ``t - high`` cut the history of y into stretches. On a stretch of length d, with
the Legendre polynomials ``L_k`` that are 1 at its newer end, let::

    a_k = integral of L_k y'    (k <= N)        z_k = 2 (2k + 1) integral of L_k y    (k < N)

Integration by parts gives ``z_k = d m_k``, with ``m_0 = 2 y(newer end) - a_0 - a_1`` and ``m_k = a_(k-1) - a_(k+1)``.
If the newer end moves at the speed p and the older one at q, then::

    z_k' = (p - q) (m_k + (k + 1) a_(k+1) + k a_(k-1)) + (p + q) (2k + 1) a_k

So all of these are linear in one vector ``v = [x; the a_k of each stretch]``.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array

SIGNALS = ("states", "columns", "rows")


def delayed_channel(Ad: Array, signal: str) -> tuple[Array, Array]:
    """Factor ``Ad = BC`` exactly. ``y = Cx`` is all states, those that Ad reads, or the nonzero rows of ``Ad x``."""
    identity = np.eye(len(Ad))
    if signal == "rows":
        rows = Ad.any(axis=1)
        return identity[:, rows], Ad[rows]
    columns = Ad.any(axis=0) | (signal == "states")
    return Ad[:, columns], identity[columns]


class Stretch(NamedTuple):
    """Maps from v to y at both ends, to the a_k, to the m_k, and to the factors of ``p - q`` and ``p + q`` in z'."""

    newer: Array
    older: Array
    slopes: Array
    means: Array
    stretching: Array
    sliding: Array


@dataclass(frozen=True, eq=False)
class History:
    """The stretches of ``y = Cx``: a fixed one if ``low > 0``, then two that meet at ``t - h`` if ``low < high``."""

    C: Array
    order: int
    has_fixed: bool
    has_moving: bool

    @property
    def count(self) -> int:
        return self.has_fixed + 2 * self.has_moving

    @property
    def size(self) -> int:
        """The length of v."""
        return self.C.shape[1] + self.count * (self.order + 1) * len(self.C)

    @cached_property
    def state(self) -> Array:
        return np.eye(self.C.shape[1], self.size)

    @cached_property
    def stretches(self) -> list[Stretch]:
        (width, n), orders, found = self.C.shape, range(self.order), []
        newer = np.pad(self.C, ((0, 0), (0, self.size - n)))
        for a in np.eye(self.size)[n:].reshape(self.count, self.order + 1, width, self.size):
            means = [a[k - 1] - a[k + 1] if k else 2 * newer - a[0] - a[1] for k in orders]
            stretching = [means[k] + (k + 1) * a[k + 1] + k * a[k - 1] for k in orders]
            sliding = [(2 * k + 1) * a[k] for k in orders]
            found.append(Stretch(newer, newer - a[0], *map(np.vstack, (list(a), means, stretching, sliding))))
            newer = newer - a[0]
        return found

    @property
    def delayed(self) -> Array:
        """The map to ``y(t - h)``."""
        return self.stretches[-1 - self.has_moving].older if self.count else self.C

    def moment_count(self, follows_delay: bool) -> int:
        """Return the number of rows of `moments`."""
        moving = 2 * self.order if follows_delay else 1
        return self.C.shape[1] + len(self.C) * (self.has_fixed * self.order + self.has_moving * moving)

    def moments(self, follows_delay: bool) -> Array:
        """Map ``[x; the z_k of each stretch]`` to the vector that P weighs.

        The z_0 of the last stretch is added to that of the one before. Their sum does not depend on h, and unless the
        functional `follows_delay` it is all that is kept of these two stretches.
        """
        width, moving = len(self.C), self.order * len(self.C)
        moments = np.eye(self.moment_count(True))
        if self.has_moving:
            moments[-2 * moving :][:width] += moments[-moving:][:width]
        return moments[: self.moment_count(follows_delay)]

    def lengths(self, low: float, span: float, share: int) -> list[float]:
        """Return the length of each stretch at ``h = low + share span``, where the share is 0 or 1."""
        return [low] * self.has_fixed + [share * span, (1 - share) * span] * self.has_moving

    def longest(self, low: float, span: float) -> list[float]:
        return [low] * self.has_fixed + [span, span] * self.has_moving

    @property
    def turns(self) -> list[Array]:
        """For each stretch, the factor of h' in z', which is otherwise twice `Stretch.sliding`."""
        signs = [0] * self.has_fixed + [1, -1] * self.has_moving
        pairs = zip(signs, self.stretches, strict=True)
        return [sign * stretch.stretching - abs(sign) * stretch.sliding for sign, stretch in pairs]
