"""Polishing the ray that a run for the margin suggests, with residuals from the user's own expressions."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from ...claims.programs import rays as ray_checks
from ...expressions.statement import Statement
from ...numerics.arrays import Array, largest_size
from ...proof import Enclosure
from ...solver import Margin, Multipliers, Outcome
from ...solver.feasibility.ray_equations import RayEquations, last_digits, likely_rays
from ...solver.packed import ExplicitOperator
from .. import lowering
from .equalities import EqualityUnits
from .primal import linear_values

_MOST_STEPS = 10
# A ray is worth polishing at the first error in working precision, and each step must cut it to the second share.
_PROMISING, _PROGRESS = 1e-5, 0.1
# It has converged at this share of the checker's tolerance. From the second error on, its face needs no more turning.
_CONVERGED, _ON_FACE = 1e-3, 1e-18
# Rows of a polished ray below these shares of its largest are tried as zeros that Newton's method only approaches.
_REMNANTS = (1e-20, 1e-10)


def polish_margin(statement: Statement, margin: Margin, outcome: Outcome) -> Outcome | None:
    """Return the outcome with exact multipliers, if Newton's method finds them near the margin's."""
    promising = (equations for equations in likely_rays(margin) if equations.error < _PROMISING)
    for multipliers in chain.from_iterable(_Ray(statement, margin, equations).polished() for equations in promising):
        heads, tails = tuple(Z.mid for Z in multipliers), tuple(Z._tail() for Z in multipliers)
        checks = ray_checks.infeasibility(statement, heads, tails)
        accuracy = max(check.tolerance for check in checks)
        if all(check.passed for check in checks) and accuracy < ray_checks.ROUNDING:
            return replace(outcome, dual=lowering.joined(heads, statement.constraints), tails=tails, accuracy=accuracy)
    return None


class _Ray:
    """The factor V, the partner d and the multipliers of the equalities, in doubled precision."""

    def __init__(self, statement: Statement, margin: Margin, equations: RayEquations) -> None:
        self._statement, self._margin, self._equations = statement, margin, equations
        self._scaled = scaled = margin.problem.scaled
        assert isinstance(scaled.operator, ExplicitOperator)
        self._operator, self._count = scaled.operator, statement.graph.count
        self._entries = self._operator.cone.outer(scaled.row_scales)
        V, partner = equations.factor, equations.partner
        self._V = Enclosure.of(V, True)
        self._partner = None if partner is None else Enclosure.of(partner[: self._count], True)
        slopes = self._operator.adjoint(self._operator.as_flat(V @ V.T))
        self._equalities = Enclosure.of(scaled.subspace.multipliers(-slopes), True)

    def polished(self) -> Iterator[list[Enclosure]]:
        """Yield the multipliers whenever they are worth a check."""
        goal = _CONVERGED * ray_checks.exactness(self._statement)
        if (error := self._refine(goal)) <= goal:
            self._drop_remnants(_REMNANTS[0])
            yield self._multipliers()
        for k, share in enumerate(_REMNANTS if error < _ON_FACE else ()):
            if self._drop_remnants(share) or not k:
                self._equations, self._partner = last_digits(self._scaled, self._V.mid), None
                self._refine(_CONVERGED * goal)
                yield self._multipliers()

    def _refine(self, goal: float) -> float:
        """Take Newton steps while they help, and return the residual relative to the coefficients."""
        sizes = self._scaled.column_norms * largest_size(self._V.mid.ravel()) ** 2
        best, least = (self._V, self._equalities), np.inf
        for k in range(_MOST_STEPS):
            residual = self._residual()
            error = largest_size(residual / sizes)
            # The first step also moves the partner to its own root, which may raise the residual.
            is_free = k < 2 and self._partner is not None
            is_stalled = not error < (_PROMISING if is_free else _PROGRESS * least)
            if error < least or not is_stalled:
                best, least = (self._V, self._equalities), error
            if is_stalled or error <= goal:
                break
            self._move(residual)
        self._V, self._equalities = best
        return least

    def _drop_remnants(self, share: float) -> bool:
        """Set the rows that are this faint to zero, and tell whether there were any."""
        rows = np.abs(self._V.mid).max(axis=1, keepdims=True)
        is_kept = rows > share * rows.max()
        self._V = self._V.masked(is_kept)
        if len(y := self._equalities.mid):
            units = EqualityUnits(self._margin.restriction.program.equalities)
            full = units.full_sizes(y, rows.max() ** 2 * self._scaled.column_norms)
            self._equalities = self._equalities.masked(np.abs(y) > share * full)
        return bool((rows * ~is_kept).any())

    def _move(self, residual: Array) -> None:
        change, shift = self._equations.step(residual, self._overlap())
        half = self._V.mid @ change.T
        rest = residual + self._operator.adjoint(self._operator.as_flat(half + half.T))
        self._V = (self._V + change).point()
        self._equalities = (self._equalities + self._scaled.subspace.multipliers(-rest)).point()
        if self._partner is not None:
            self._partner = (self._partner + shift[: self._count]).point()

    def _multipliers(self) -> list[Enclosure]:
        """Return one multiplier per constraint, in the user's rows."""
        Z = (self._V @ self._V.T).rearranged(lambda part: self._operator.as_flat(np.triu(part) + np.triu(part, 1).T))
        y = self._equalities
        parts = self._per_constraint(Z.mid, y.mid), self._per_constraint(Z._tail(), y._tail())
        return [Enclosure(head, np.zeros(head.shape), tail) for head, tail in zip(*parts, strict=True)]

    def _per_constraint(self, flat: Array, equalities: Array) -> tuple[Array, ...]:
        dual = self._margin.own(self._operator.to_multipliers(flat * self._entries, equalities))
        return lowering.per_constraint(dual, self._statement.constraints)

    def _residual(self) -> Array:
        """The constants need only contradict, not cancel, so their variable has no residual."""
        residual = self._statement.graph.gradient([Enclosure.of(np.zeros((1, 1)), True), *self._multipliers()]).mid
        return np.append(residual, np.zeros(self._operator.count - self._count))

    def _overlap(self) -> Array | None:
        """Return ``A(d) V``, once d is back on the equalities."""
        if self._partner is None:
            return None
        heads, tails = linear_values(self._statement, self._partner)
        head, tail = self._matrix(heads), self._matrix(tails)
        if len(heads.equalities):
            onto = self._scaled.subspace.correction(heads.equalities)
            self._partner = (self._partner + onto[: self._count]).point()
            tail += self._operator.as_matrix(self._operator.apply(onto))
        return (Enclosure(head, np.zeros(head.shape), tail) @ self._V).mid

    def _matrix(self, values: Multipliers) -> Array:
        own = self._margin.restriction.restricted(values)
        own = own._replace(inequalities=np.append(own.inequalities, np.zeros(self._operator.count - self._count)))
        return self._operator.as_matrix(self._operator.from_multipliers(own) * self._entries)
