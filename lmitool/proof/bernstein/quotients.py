"""A matrix whose first channels are closed by real variables, as a numerator over a determinant."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.balancing import state_scales
from ...numerics.deadline import checkpoint
from ..disks import Disks
from ..enclosure import FLOOR, UNIT, rounded_up
from .elimination import eliminated, entrywise
from .patches import Patch, nodes

# The ends of a box are doubles down to this width.
NARROWEST = 2.0**-48
# The steps of a subdivision that are no axis to halve: the box is done, or its polynomials are interpolated anew.
DONE, ANEW = -1, -2


class Variable(NamedTuple):
    """It closes `copies` channels by ``bottom w = top z``. Both are affine in t, and given at t = 0 and t = 1."""

    copies: int
    top: tuple[complex, complex]
    bottom: tuple[complex, complex] = (1.0, 1.0)


@dataclass(frozen=True, eq=False)
class Quotient:
    """``M22 + M21 inv(bottom - top M11) top M12``, where the `variables` close the channels of M11 in turn.

    Times the determinant of ``bottom - top M11`` it is a polynomial. Both have at most the degree r in a variable with
    r copies, and so their values on a grid determine them.
    """

    matrix: Disks
    variables: Sequence[Variable]

    @property
    def whole(self) -> Array:
        return np.tile([0.0, 1.0], (len(self.variables), 1))

    @property
    def shape(self) -> tuple[int, int]:
        inner = sum(variable.copies for variable in self.variables)
        return self.matrix.mid.shape[0] - inner, self.matrix.mid.shape[1] - inner

    @cached_property
    def _balanced(self) -> Disks:
        """Change the units of the closed channels by powers of two, so that the largest pivots are good ones."""
        (mid, radius), inner = self.matrix, self.matrix.mid.shape[0] - self.shape[0]
        reaches = [max(map(abs, own.top)) for own in self.variables for _ in range(own.copies)]
        units = state_scales(np.abs(mid[:inner, :inner]) * reaches)
        rows, columns = (np.append(units, np.ones(size)) for size in self.shape)
        factors = columns / rows[:, None]
        return Disks(mid * factors, radius * factors + FLOOR)

    @np.errstate(all="ignore")
    def on(self, box: Array) -> Patch:
        """Enclose the determinant, and then the numerator row by row, on a box with a row (low, high) per variable.

        Where the loop may be singular at a node, the error is infinite or NaN.
        """
        matrices, determinants = self._balanced.at(None), Disks.of(np.ones((1, 1, 1)))
        for variable, (low, high) in zip(self.variables, box, strict=True):
            checkpoint()
            top, bottom = (_at_nodes(ends, low, high, variable.copies) for ends in (variable.top, variable.bottom))
            matrices, factors = _closed(matrices, variable.copies, top, bottom)
            determinants = _flat(entrywise(determinants.at(np.s_[:, None]), factors))
        numerators = entrywise(determinants, matrices)
        grid = [variable.copies + 1 for variable in self.variables]
        pairs = zip(determinants, numerators, strict=True)
        values = (
            np.concatenate([part.reshape(*grid, math.prod(part.shape[1:])) for part in pair], -1) for pair in pairs
        )
        return Patch.through(Disks(*values), len(grid))

    def leaves(self, steps: Array) -> Iterator[Patch]:
        """Yield the polynomials on boxes that fill the unit box. The steps go depth first, lower halves first."""
        pending = [(self.whole, self.on(self.whole))]
        for step in steps.tolist():
            box, patch = pending.pop()
            if step == DONE:
                yield patch
            elif step == ANEW:
                pending.append((box, self.on(box)))
            elif step >= 0 and np.ptp(box[step]) > NARROWEST:
                pending += reversed(list(zip(halved(box, step), patch.halves(step), strict=True)))
            else:
                raise ValueError("a step halves no variable exactly")
        if pending:
            raise ValueError("the steps leave a box out")


def halved(box: Array, axis: int) -> tuple[Array, Array]:
    lower, upper = box.copy(), box.copy()
    lower[axis, 1] = upper[axis, 0] = box[axis].mean()
    return lower, upper


def _at_nodes(ends: tuple[complex, complex], low: float, high: float, degree: int) -> Disks:
    t = nodes(degree)[:, None, None]
    first, last = ends[0] * ((1 - low) * (1 - t) + (1 - high) * t), ends[1] * (low * (1 - t) + high * t)
    return Disks(first + last, rounded_up(8 * UNIT * (np.abs(first) + np.abs(last)) + FLOOR))


def _closed(matrices: Disks, count: int, top: Disks, bottom: Disks) -> tuple[Disks, Disks]:
    """Close the first channels of each matrix at each node. Return what is left, and the determinants by node."""
    batch, rows, columns = matrices.mid.shape
    own = entrywise(Disks(-top.mid, top.radius), matrices.at(np.s_[:, None, :count]))
    own = own.plus(Disks(*(part * np.eye(count, columns) for part in bottom)))
    rest = (np.broadcast_to(part[:, None, count:], (batch, count + 1, rows - count, columns)) for part in matrices)
    stack = _flat(Disks(*(np.concatenate(pair, axis=2) for pair in zip(own, rest, strict=True))))
    left, determinants = eliminated(stack, count)
    return left, Disks(*(part.reshape(batch, count + 1, 1, 1) for part in determinants))


def _flat(disks: Disks) -> Disks:
    return Disks(*(part.reshape(part.shape[0] * part.shape[1], *part.shape[2:]) for part in disks))
