"""The H2 norm of all constant members, by a Gramian that is a polynomial in the parameters on each of some boxes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...numerics.arrays import Array
from ...numerics.wording import counted, rounded
from ...proof.bernstein.elimination import are_positive_definite
from ...proof.bernstein.patches import HIGHEST_DEGREE, Patch
from ...proof.disks import Disks
from ...proof.enclosure import FLOOR, UNIT, rounded_up
from ..base import Claim, Proviso, require, require_array
from ..robust.loops import Loop
from .exclusion import are_parameters
from .members import Members

# The highest degree of P, by the number of parameters. The inequality for the trace has three times that.
DEGREES = (2, 2, 2, 2, 2, 2, 1, 1)
_MOST_ENTRIES = 2e7


@dataclass(frozen=True, eq=False)
class MembersNormBelow(Claim):
    """On each box ``P > 0``, ``A'P + PA + C'C < 0`` and ``trace(B'PB + D'D) < bound^2``, or their discrete forms.

    P is a polynomial with the coefficients in `storages`, and the member is within a proven error of another. So the
    three sides are polynomials too, and each inequality holds throughout since it does for all coefficients.
    """

    loop: Loop
    steps: Array
    storages: Sequence[Array]
    bound: float

    def statement(self) -> str:
        norm = f"an H2 norm below {rounded(self.bound, True)}"
        return f"every member of {self.loop.words()} is stable, with {norm}, for constant parameters"

    def _prove(self) -> Proviso:
        lft = self.loop.lft
        self.loop.validate()
        require(are_parameters(lft) and self.loop.controller is None, "every element is a constant real parameter")
        require(has_gramians(self.loop), "the polynomials are of moderate size")
        members, n, count = Members(lft), lft.system.nstates, len(lft.elements)
        require(self.loop.dt or not may_have_feedthrough(members), "there is no feedthrough")
        require(0 < self.bound < np.inf, "the bound is positive and finite")
        for patch, P in zip(members.quotient.leaves(self.steps), self.storages, strict=True):
            require_array(P, (*[DEGREES[count] + 1] * count, n, n), "each P")
            squared = squared_bound(members, approximated(members, patch), P)
            require(squared < self.bound * self.bound * (1 - 4 * UNIT), "the inequalities hold on each box")
        return Proviso(f"by polynomials on {counted(len(self.storages), 'box', 'boxes')}")


def has_gramians(loop: Loop) -> bool:
    """Tell whether the polynomials fit in memory. They have no variable for the frequency."""
    repeats = loop.lft.repeats
    if len(repeats) >= len(DEGREES) or max(repeats, default=0) > HIGHEST_DEGREE:
        return False
    degree = DEGREES[len(repeats)]
    grid = max(float(np.prod(np.add(repeats, degree + 1.0))), (3.0 * degree + 1) ** len(repeats))
    return bool(grid * loop.lft.nominal._joined.size <= _MOST_ENTRIES)


def may_have_feedthrough(members: Members) -> bool:
    n = members.lft.system.nstates
    return bool(members.varies[n:, n:].any() or members.nominal[n:, n:].largest().any())


@np.errstate(all="ignore")
def approximated(members: Members, patch: Patch) -> Patch:
    """Enclose ``[A B; C D]`` on a box by a polynomial of low degree; the error is infinite if it may be ill posed."""
    determinant, numerator = members.parts(patch)
    degree = DEGREES[len(patch.degrees)]
    values = numerator.at_nodes(degree) / determinant.at_nodes(degree)
    guess = Patch(Patch.through(Disks.of(values), len(patch.degrees)).coefficients, np.zeros(members.varies.shape))
    residual = numerator.plus(determinant.times(guess, np.multiply).negated())
    least = (determinant.points - determinant.error).min()
    error = rounded_up(residual.largest() / least + FLOOR) if least > 0 else np.inf
    nominal = members.nominal
    return Patch(
        np.where(members.varies, guess.coefficients, nominal.mid), np.where(members.varies, error, nominal.spread())
    )


@np.errstate(all="ignore")
def squared_bound(members: Members, system: Patch, storage: Array) -> float:
    """Return a bound on the squared norm of the members on a box, which is infinite if P proves none."""
    n, P = storage.shape[-1], Patch(storage, np.zeros(storage.shape[-2:]))
    A, B, C, D = (system.entries((rows, columns)) for rows in np.s_[:n, n:] for columns in np.s_[:n, n:])
    if members.lft.system.is_discrete:
        # With the step F = A - I, fast sampling causes no cancellation.
        F = A.plus(Patch(-np.eye(n).reshape(*[1] * len(P.degrees), n, n), P.error))
        half = P.times(F)
        change = half.plus(half.T).plus(F.T.times(half))
    else:
        half = P.times(A)
        change = half.plus(half.T)
    is_symmetric = np.array_equal(storage, storage.swapaxes(-1, -2))
    if not (is_symmetric and _is_positive(P) and _is_positive(change.plus(C.T.times(C)).negated())):
        return np.inf
    squares = B.T.times(P.times(B)).plus(D.T.times(D))
    diagonals, errors = squares.points.diagonal(axis1=1, axis2=2), squares.error.diagonal()
    rounding = 2 * (len(errors) + 4) * UNIT * squares.largest().trace()
    bound = rounded_up(abs(diagonals.sum(axis=1).max()) + errors.sum() + rounding, len(errors) + 8)
    return float(np.nan_to_num(bound, nan=np.inf, posinf=np.inf))


def _is_positive(matrix: Patch) -> bool:
    """The function is symmetric, and so also within the larger error of the symmetric part of its polynomial."""
    both = matrix.plus(matrix.T)
    return bool(are_positive_definite(Disks(both.points, np.broadcast_to(both.error, both.points.shape))).all())
