"""Claims that one set lies in another."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..numerics.arrays import Array
from ..proof import Check, Enclosure, prove_positive_definite

if TYPE_CHECKING:
    pass


def proves_support(P: Array, row: Array, limit: Any) -> bool:
    """Prove ``abs(row @ x) < limit`` on ``x'Px <= 1``; `limit` may be a 1 x 1 enclosure."""

    def room(precise: bool) -> Enclosure:
        reach = Enclosure.of(np.atleast_2d(limit) if np.isscalar(limit) else limit, precise)
        return Enclosure.block(
            [[Enclosure.of(P, precise), Enclosure.of(row[:, None])], [Enclosure.of(row[None]), reach @ reach]]
        )

    return prove_positive_definite(room)


def containment(P: Array, points: Array) -> Check:
    """Prove ``x'Px < 1`` for each row x."""
    levels = (points @ Enclosure.of(P, True) * points) @ np.ones((len(P), 1))
    return Check("the ellipsoid contains the given points", (1 - levels).is_positive())
