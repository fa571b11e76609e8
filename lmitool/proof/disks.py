"""Midpoint-radius arithmetic on stacks of complex matrices, in working precision."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Array
from .enclosure import FLOOR, UNIT, Enclosure, rounded_up


class Disks(NamedTuple):
    """All complex matrices within `radius` of `mid`, entry by entry. Leading axes are a batch."""

    mid: Array
    radius: Array

    @classmethod
    def of(cls, matrix: Array) -> Disks:
        return cls(matrix, np.zeros(matrix.shape))

    @classmethod
    def from_parts(cls, real: Enclosure, imaginary: Enclosure) -> Disks:
        return cls(real.mid + 1j * imaginary.mid, rounded_up(real.spread() + imaginary.spread()))

    def at(self, index: Any) -> Disks:
        return Disks(self.mid[index], self.radius[index])

    def largest(self) -> Array:
        """Bound the absolute values from above."""
        return rounded_up(np.abs(self.mid) + self.radius)

    def adjoint(self) -> Disks:
        return Disks(self.mid.conj().swapaxes(-1, -2), self.radius.swapaxes(-1, -2))

    def plus(self, other: Disks) -> Disks:
        total = self.mid + other.mid
        return Disks(total, rounded_up(self.radius + other.radius + 2 * UNIT * np.abs(total)))

    def times(self, other: Disks) -> Disks:
        """Multiply as matrices. The real and the imaginary part are each a sum of twice as many real products."""
        inner, sizes = self.mid.shape[-1], np.abs(other.mid)
        radius = np.abs(self.mid) @ (3 * (inner + 4) * UNIT * sizes + other.radius + FLOOR)
        if self.radius.any():
            radius = radius + self.radius @ (sizes + other.radius)
        return Disks(self.mid @ other.mid, rounded_up(radius + FLOOR, 2 * inner + 16))

    def norm_bounds(self) -> Array:
        """Bound each matrix's largest singular value by its Frobenius norm."""
        sizes = self.largest()
        squares = np.square(sizes).sum(axis=(-1, -2)) + FLOOR
        return rounded_up(np.sqrt(squares), sizes.shape[-1] * sizes.shape[-2] + 8)
