"""Variables that occur nowhere, or that an equality of their own sets to zero, as masks and sparsity patterns leave."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...numerics.arrays import Array
from ...numerics.coefficients import Coefficients, MatrixVariable
from ..operator import Operator
from ..outcome import Outcome, Status
from ..program import Block, Multipliers, Program, Rows, Term


@dataclass(frozen=True, eq=False)
class UsedVariables:
    """The variables of `source` that matter; the others stay at zero.

    Attributes
    ----------
    zeroing
        The equalities that read ``value * x[index] = 0``.
    """

    source: Program
    is_kept: Array
    zeroing: Coefficients

    @classmethod
    def of(cls, program: Program) -> UsedVariables | None:
        """Return None if all variables matter. One that has only a cost does: it makes the problem unbounded."""
        is_kept, zeroing = _occurring(program), _zeroing(program.equalities)
        is_kept[zeroing.index] = False
        loses_cost = program.cost.any() and not program.cost[is_kept].any()
        return None if is_kept.all() or not is_kept.any() or loses_cost else cls(program, is_kept, zeroing)

    @cached_property
    def program(self) -> Program:
        source, equalities, rows = self.source, self.source.equalities, self._other_equalities
        own = self._narrowed(equalities.coefficients)
        own = own._replace(position=(np.cumsum(rows) - 1)[own.position])
        return Program(
            source.cost[self.is_kept],
            tuple(map(self._narrowed_block, source.blocks)),
            replace(source.inequalities, coefficients=self._narrowed(source.inequalities.coefficients)),
            Rows(equalities.constant[rows], own, np.zeros(rows.sum(), bool)),
            source.offset,
        )

    @cached_property
    def _other_equalities(self) -> Array:
        return np.bincount(self.zeroing.position, minlength=self.source.equalities.size) == 0

    @cached_property
    def _kept_before(self) -> Array:
        return np.append(0, np.cumsum(self.is_kept))

    @cached_property
    def _variables(self) -> dict[int, MatrixVariable]:
        """The matrix variables that have entries left, by their offset in `source`."""
        variables = {term.variable.offset: term.variable for block in self.source.blocks for term in block.terms}
        return {
            offset: replace(X, offset=int(self._kept_before[offset]), rows=X.rows[kept], columns=X.columns[kept])
            for offset, X in variables.items()
            if (kept := self.is_kept[X.span]).any()
        }

    def _narrowed(self, coefficients: Coefficients) -> Coefficients:
        kept = coefficients.select(self.is_kept[coefficients.index])
        return kept._replace(index=self._kept_before[kept.index])

    def _narrowed_block(self, block: Block) -> Block:
        variables = self._variables
        terms = tuple(Term(variables[X.offset], left, right) for X, left, right in block.terms if X.offset in variables)
        return replace(block, terms=terms, coefficients=self._narrowed(block.coefficients))

    def restricted(self, x: Array | None, dual: Multipliers | None) -> tuple[Array | None, Multipliers | None]:
        """Return a start for `program`."""
        dual = dual and dual._replace(equalities=dual.equalities[self._other_equalities])
        return None if x is None else x[self.is_kept], dual

    def padded(self, x: Array) -> Array:
        """Return a point of `source`. Variables that the engine has appended stay at the end."""
        whole, count = np.zeros(self.source.count), self.program.count
        whole[self.is_kept] = x[:count]
        return np.append(whole, x[count:])

    def restored(self, outcome: Outcome) -> Outcome:
        """Return the outcome for `source`."""
        source, multipliers = self.source, np.zeros(self.source.equalities.size)
        multipliers[self._other_equalities] = outcome.dual.equalities
        dual = outcome.dual._replace(equalities=multipliers)
        if len(self.zeroing.index) and outcome.status != Status.UNBOUNDED:
            # For each variable, the first equality that zeroes it takes up what is left of its dual equation.
            operator, cost = Operator.of(source), source.cost * (outcome.status != Status.INFEASIBLE)
            residual = cost - operator.adjoint(operator.from_multipliers(dual))
            residual -= source.equalities.coefficients.adjoint(multipliers, source.count)
            row, index, value = self.zeroing.select(np.unique(self.zeroing.index, return_index=True)[1])
            multipliers[row] = residual[index] / value
        ray = None if outcome.ray is None else self.padded(outcome.ray)
        return replace(outcome, x=self.padded(outcome.x), ray=ray, dual=dual)


def _occurring(program: Program) -> Array:
    """Mark the variables that have a cost or a coefficient, or that a term's factors reach."""
    occurs = program.cost != 0
    parts: list[Block | Rows] = [*program.blocks, program.inequalities, program.equalities]
    for part in parts:
        occurs[part.coefficients.index] = True
    settled = set()
    for block in program.blocks:
        for X, left, right in block.terms:
            if X.offset not in settled:
                rows, columns, own = np.abs(left).sum(axis=0) > 0, np.abs(right).sum(axis=1) > 0, occurs[X.span]
                own |= rows[X.rows] & columns[X.columns]
                if X.mirror:
                    own |= rows[X.columns] & columns[X.rows]
                if X.count and own.all():
                    settled.add(X.offset)
    return occurs


def _zeroing(equalities: Rows) -> Coefficients:
    """Return the coefficients of the equalities that have one variable and no constant."""
    coefficients = equalities.coefficients
    if not equalities.size:
        return coefficients
    is_plain = (np.bincount(coefficients.position, minlength=equalities.size) == 1) & (equalities.constant == 0)
    return coefficients.select(is_plain[coefficients.position] & (coefficients.value != 0))
