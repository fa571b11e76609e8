"""Second-order cones. Each row ``[a, b, u]`` of an array stands for ``2ab >= |u|^2`` with a, b >= 0.

That cone is its own dual. It behaves like a 2 x 2 matrix with the diagonal (a, b), and a vector u beside it.
"""

import numpy as np

from ..numerics.arrays import Array
from .enclosure import FLOOR, Enclosure, rounded_up


def are_inside_cones(rows: Enclosure) -> Array:
    """Mark the rows in which every member is proven to have ``a > 0`` and ``2ab > |u|^2``."""
    with np.errstate(all="ignore"):
        diagonal = rows[:, :2]
        is_positive = (diagonal.mid > diagonal.spread()).all(axis=1)
        rows = rows * cone_outer(np.ldexp(1.0, -(np.frexp(diagonal.mid)[1] // 2)), rows.shape[1])
        partners = rows[:, np.r_[1, 0, 2 : rows.shape[1]]]
        terms = rows * partners.mid + rows * partners._tail()
        terms = terms + Enclosure(np.zeros(rows.shape), rounded_up(rows.largest() * partners.radius + FLOOR))
        # One row that has overflowed must not spoil the others.
        is_finite = np.isfinite(terms.largest()).all(axis=1)
        total = terms.masked(is_finite[:, None]) @ np.where(np.arange(rows.shape[1]) < 2, 1.0, -1.0)[:, None]
        return is_positive & is_finite & (total.mid > total.spread())[:, 0]


def cone_outer(diagonals: Array, width: int) -> Array:
    """Return the rows ``[d1 d1, d2 d2, d1 d2, d1 d2, ...]``. Multiplying by them keeps the cones."""
    first, last = diagonals[:, :1], diagonals[:, 1:2]
    return np.hstack([first * first, last * last, (first * last).repeat(width - 2, axis=1)])


def cone_lengths(rows: Array) -> Array:
    """Return each ``|u|``, in floating point and without overflow."""
    return np.hypot.reduce(rows[:, 2:], axis=1, initial=0.0)


def cone_radii(rows: Array) -> Array:
    """Return each ``sqrt(2ab)`` in floating point; NaN if a or b is negative."""
    with np.errstate(invalid="ignore"):
        return np.sqrt(2 * rows[:, 0]) * np.sqrt(rows[:, 1])


def are_in_cones(rows: Array, slack: float) -> bool:
    """Test all rows in floating point, to a relative `slack` per entry."""
    radii = cone_radii(rows) * (1 + slack * rows.shape[1])
    return bool(np.isfinite(rows).all() and (cone_lengths(rows) <= radii).all())
