"""The matrices of all members of a model, over a box of its real elements."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics.arrays import Array
from ...proof import Enclosure
from ...proof.bernstein.patches import Patch
from ...proof.bernstein.quotients import Quotient, Variable
from ...proof.disks import Disks
from ...proof.enclosure import FLOOR, UNIT, rounded_up
from ...systems.enclosed import Enclosed
from ...uncertain.elements import Delay, Nonlinearity, Ranged
from ...uncertain.lft import LFT
from ..base import require
from ..robust.bands import stretched


def are_gains(lft: LFT) -> bool:
    """Tell whether each element multiplies by a real number, which may change with time or with its input."""
    return all(isinstance(element, Ranged) and not isinstance(element, Delay) for element in lft.elements)


def variables_of(lft: LFT, scale: float = 1.0) -> list[Variable]:
    """Return one for each parameter, and one for each copy of a nonlinearity, since those see different inputs."""
    variables = []
    for element, repeats, *_ in lft.channels:
        assert isinstance(element, Ranged)
        ends = stretched(element, scale, lft.system.dt)
        variables += [Variable(1, ends)] * repeats if isinstance(element, Nonlinearity) else [Variable(repeats, ends)]
    return variables


def elements_first(system: Enclosed, count: int) -> Enclosure:
    """Return ``[A B; C D]`` with the first `count` channels moved before the states."""
    M, n = Enclosure.block([[system.A, system.B], [system.C, system.D]]), system.A.shape[0]
    rows, columns = (np.r_[n : n + count, :n, n + count : size] for size in M.shape)
    return M[np.ix_(rows, columns)]


@dataclass(frozen=True, eq=False)
class Members:
    """``[A B; C D]`` of each member is a numerator over a determinant, which are polynomials on the unit box.

    Where the determinant's coefficients are positive, each member is well posed, and a convex combination of the
    quotients of the coefficients. These control points are members at the corners, and near members elsewhere: halving
    the box quarters their distance.
    """

    lft: LFT

    @cached_property
    def _matrix(self) -> Enclosure:
        require(self.lft.is_well_formed and are_gains(self.lft), "each element is a real gain")
        require(self.lft._largest_scale >= 1, "the model's radius holds for its ranges")
        return elements_first(self.lft._enclosed(True), self.lft.inner_inputs)

    @cached_property
    def quotient(self) -> Quotient:
        return Quotient(Disks(self._matrix.mid, self._matrix.spread()), variables_of(self.lft))

    @cached_property
    def nominal(self) -> Enclosure:
        inner = self.lft.inner_inputs
        return self._matrix[inner:, inner:]

    @cached_property
    def varies(self) -> Array:
        """Mark the entries to which a chain of nonzero links leads through the elements. The others are `nominal`."""
        inner, links = self.lft.inner_inputs, self._matrix.largest() != 0
        reached = links[:inner, inner:]
        for _ in range(inner):
            reached = reached | links[:inner, :inner] @ reached
        return links[inner:, :inner] @ reached

    def parts(self, patch: Patch) -> tuple[Patch, Patch]:
        """Return the determinant, as a 1 x 1 matrix, and the numerator."""
        places = 1 + np.arange(self.varies.size).reshape(self.varies.shape)
        return patch.entries((np.zeros((1, 1), int),)), patch.entries((places,))

    @np.errstate(all="ignore")
    def control_points(self, patch: Patch) -> Disks | None:
        """Enclose them along the first axis, for a patch of the `quotient`; None unless the determinant is positive."""
        determinant, numerator = self.parts(patch)
        least = determinant.points - determinant.error
        if not (least > 0).all():
            return None
        points = numerator.points / determinant.points
        radius = (numerator.error + np.abs(points) * determinant.error) / least + 2 * UNIT * np.abs(points) + FLOOR
        nominal = self.nominal
        found = Disks(
            np.where(self.varies, points, nominal.mid), np.where(self.varies, rounded_up(radius), nominal.spread())
        )
        return found if np.isfinite(found.largest()).all() else None
