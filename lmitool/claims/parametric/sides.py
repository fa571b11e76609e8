"""The sides of a region for poles, each as the stability boundary of another loop."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...proof.exact_matrix import ExactMatrix
from ...systems.regions import Region
from ...systems.system import from_joined
from ...uncertain.lft import LFT
from ..inequalities import decay_shift
from ..robust.loops import Loop


class Side(NamedTuple):
    """The points z for which ``(real + j imaginary) z - shift`` is stable: in the unit disk, if it `is_round`."""

    real: Fraction
    imaginary: Fraction
    shift: Fraction
    is_round: bool = False


@dataclass(frozen=True, eq=False)
class TurnedLoop(Loop):
    """The real form of a loop with complex matrices, whose parts are `real` and `imaginary`."""

    real: Loop = field(kw_only=True)
    imaginary: Loop = field(kw_only=True)


def sides_of(region: Region) -> list[Side]:
    """Return sides that hold a conjugate pair exactly if the region does."""
    return [_side(*piece) for piece in region.pieces]


def _side(L: Array, M: Array) -> Side:
    corner, real, imaginary = Fraction(L[0, 0]), Fraction(M[0, 0]), Fraction(M[0, -1])
    if L.shape == M.shape == (1, 1):
        return Side(real, Fraction(0), -corner / 2)
    if np.array_equal(L, L[0, 0] * np.eye(2)) and np.array_equal(M, [M[0], [-M[0, 1], M[0, 0]]]):
        return Side(real, imaginary, -corner / 2)
    if np.array_equal(M, np.eye(2, k=1)) and np.array_equal(L, [L[0], L[0, ::-1]]) and corner < 0:
        return Side(-1 / corner, Fraction(0), Fraction(L[0, 1]) / corner, is_round=True)
    raise ValueError("for a model, region must be made of half-planes, strips, disks and sectors")


def moved(lft: LFT, side: Side) -> Loop:
    """Return the loop whose members are stable exactly if those of a model have their poles on that side.

    The model's elements must be real numbers. Its inputs and outputs are dropped.
    """
    n, size = lft.system.nstates, lft.system.nstates + lft.inner_inputs
    M, dt = lft._matrix[:size, :size], 1.0 if side.is_round else 0

    def times(factor: Fraction, rows: int, matrix: ExactMatrix) -> ExactMatrix:
        numerators, nothing = factor.numerator * np.eye(rows, dtype=int).astype(object), np.zeros((rows, rows))
        return ExactMatrix.of_ratios(numerators, factor.denominator, nothing, nothing) @ matrix

    def loop_of(matrix: ExactMatrix, copies: int) -> LFT:
        repeats = tuple(copies * count for count in lft.repeats)
        return LFT(from_joined(matrix.mid, copies * n, dt), lft.elements, repeats, _exact=matrix)

    shift = times(-side.shift, n, ExactMatrix.of(np.eye(n)))
    pieces = [(np.s_[:n], times(side.real, n, M[:n])), (np.s_[:n, :n], shift), (np.s_[n:], M[n:])]
    real = replace(ExactMatrix.scattered(M.shape, pieces), reach=M.reach)
    if not side.imaginary:
        return Loop(loop_of(real, 1))
    imaginary = ExactMatrix.scattered(M.shape, [(np.s_[:n], times(side.imaginary, n, M[:n]))])
    # Each signal is followed by its imaginary part.
    even, odd = np.s_[::2], np.s_[1::2]
    pieces = [((even, even), real), ((even, odd), -imaginary), ((odd, even), imaginary), ((odd, odd), real)]
    whole = ExactMatrix.scattered((2 * size, 2 * size), pieces)
    return TurnedLoop(loop_of(whole, 2), real=Loop(loop_of(real, 1)), imaginary=Loop(loop_of(imaginary, 1)))


def side_of_rate(rate: float, dt: float) -> Side:
    """Return a side on which every mode decays faster than ``exp(-rate t)``."""
    if not dt:
        return Side(Fraction(1), Fraction(0), -Fraction(rate))
    radius = math.nextafter(math.sqrt(math.nextafter(1 + decay_shift(rate, dt), 0)), 0)
    return Side(1 / Fraction(radius), Fraction(0), Fraction(0), is_round=True)
