"""The affine map ``F(x) = constant + A(x)`` from decision vectors to the flat cone."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..numerics.arrays import Array, transposed
from ..numerics.coefficients import Coefficients
from .cones import Cone, is_sparse
from .program import Multipliers, Program, Term
from .second_order import MixedCone
from .term_groups import TermGroup, grouped

# Blocks above this size gain nothing from being batched, unless they share matrix variables.
LARGEST_BATCHED_SIZE = 24
# Up to this many entries, one matrix-vector product beats a walk over the terms.
_SMALL_MATRIX = 40_000
# Second-order cones often have full coefficients. With at most this many entries for each, they are held in full.
_FULL_RATIO = 4


@dataclass(frozen=True, eq=False)
class Operator:
    """A program's inequalities, with like blocks stacked.

    Attributes
    ----------
    members
        The program's block numbers in each stack.
    terms
        Each stack's terms; their factors have one leading axis over the stack.
    logdet_weights
        One weight per eigenvalue of the cone.
    """

    cone: Cone
    count: int
    members: list[list[int]]
    constant: Array
    terms: list[list[Term]]
    coefficients: Coefficients
    logdet_weights: Array

    @classmethod
    def of(cls, program: Program) -> Operator:
        members = _stack_members(program)
        stacks = [[program.blocks[number] for number in group] for group in members]
        rows, shapes = program.inequalities, [(len(stack), stack[0].size) for stack in stacks]
        cone = Cone(rows.size, shapes) if rows.cone_widths is None else MixedCone(rows.cone_widths, shapes)
        parts, terms = [cone.placed(rows.coefficients)], []
        for stack, span in zip(stacks, cone.spans, strict=True):
            parts += [block.coefficients.shifted(span.start + k * block.size**2) for k, block in enumerate(stack)]
            terms.append(
                [
                    Term(like[0].variable, np.array([t.left for t in like]), np.array([t.right for t in like]))
                    for like in zip(*(block.terms for block in stack), strict=True)
                ]
            )
        blocks = [block for stack in stacks for block in stack]
        constant = cone.element(rows.constant, [block.constant for block in blocks])
        scalars = rows.weights if rows.cone_widths is None else rows.weights[rows.cone_widths == 1]
        weights = cone.join(scalars, [np.full(block.size, block.logdet_weight) for block in blocks])
        if len(weights) < cone.degree:
            weights = np.append(weights, np.zeros(cone.degree - len(weights)))
        return cls(cone, program.count, members, constant, terms, Coefficients.joined(parts), weights)

    def apply(self, x: Array) -> Array:
        """Return ``A(x)``."""
        if self.count * self.cone.size <= _SMALL_MATRIX:
            return x @ self.matrix
        image = (self._sparse_maps[0] @ x).reshape(-1)
        for stack, groups in zip(self.cone.stacks(image), self._term_groups, strict=True):
            for group in groups:
                product = group.apply(x)
                stack += product + transposed(product)
        return image

    def adjoint(self, z: Array) -> Array:
        """Return ``A*(Z)``, the vector of ``<F_k, Z>``."""
        if self.count * self.cone.size <= _SMALL_MATRIX:
            return self.matrix @ z
        result = (self._sparse_maps[1] @ z).reshape(-1)
        for stack, groups in zip(self.cone.stacks(z), self._term_groups, strict=True):
            for group in groups:
                result += np.bincount(group.index.ravel(), group.gradients(stack).sum(0).ravel(), self.count)
        return result

    @cached_property
    def _sparse_maps(self) -> tuple[sparse.coo_array | Array, sparse.coo_array | Array]:
        """The coefficients as a matrix, and its transpose."""
        position, index, value = self.coefficients
        if isinstance(self.cone, MixedCone) and self.count * self.cone.size <= _FULL_RATIO * len(value):
            full = self.coefficients.dense(self.cone.size, self.count)
            return full.T, full
        forward = sparse.coo_array((value, (position, index)), shape=(self.cone.size, self.count))
        return forward, forward.T

    @cached_property
    def _term_groups(self) -> list[list[TermGroup]]:
        return [grouped(terms) for terms in self.terms]

    @cached_property
    def matrix(self) -> Array:
        """All coefficient matrices, one per row. Only for problems known to be small."""
        matrix = self.coefficients.dense(self.cone.size, self.count)
        for span, terms in zip(self.cone.spans, self.terms, strict=True):
            for variable, left, right in terms:
                columns, rows = left.transpose(2, 0, 1)[..., None], right.transpose(1, 0, 2)[:, :, None]
                product = columns[variable.rows] * rows[variable.columns]
                if variable.mirror:
                    product += variable.mirror * columns[variable.columns] * rows[variable.rows]
                product = (product + transposed(product)).reshape(variable.count, span.stop - span.start)
                matrix[variable.span, span] += product * variable.weights[:, None]
        return matrix

    @cached_property
    def sparse_patterns(self) -> list[Array | None]:
        """For each stack that is one sparse matrix, the positions that have coefficients."""
        patterns: list[Array | None] = []
        for span, shape, terms in zip(self.cone.spans, self.cone.shapes, self.terms, strict=True):
            is_candidate = not terms and len(self.coefficients.value) and is_sparse(shape, 0)
            used = np.unique(self.coefficients_in(span).position) if is_candidate else None
            patterns.append(used if used is not None and is_sparse(shape, 4 * len(used)) else None)
        return patterns

    def coefficients_in(self, span: slice) -> Coefficients:
        """Return the sparse coefficients in a part of the cone, with positions counted from its start."""
        position = self.coefficients.position
        return self.coefficients.select((position >= span.start) & (position < span.stop)).shifted(-span.start)

    def squared(self) -> Operator:
        """Return the operator whose entries are about the squares of this one's, ignoring cancellation."""
        return self._entrywise(np.square)

    def pattern(self) -> Operator:
        """Return the operator that counts the products which make up each entry of this one."""
        return self._entrywise(lambda values: 1.0 * (values != 0))

    def _entrywise(self, function: Callable[[Array], Array]) -> Operator:
        terms = [
            [Term(replace(v, mirror=abs(v.mirror)), function(left), function(right)) for v, left, right in stack]
            for stack in self.terms
        ]
        coefficients = self.coefficients._replace(value=function(self.coefficients.value))
        return replace(self, constant=function(self.constant), terms=terms, coefficients=coefficients)

    def congruent(self, scales: Array) -> Operator:
        """Return ``D F(x) D`` for the diagonal matrix D of `scales`."""
        entries = self.cone.outer(scales)
        terms = [
            [Term(variable, d[:, :, None] * left, right * d[:, None, :]) for variable, left, right in stack]
            for stack, d in zip(self.terms, self.cone.split(scales), strict=True)
        ]
        coefficients = self.coefficients._replace(value=self.coefficients.value * entries[self.coefficients.position])
        return replace(self, constant=self.constant * entries, terms=terms, coefficients=coefficients)

    def to_multipliers(self, z: Array, equalities: Array) -> Multipliers:
        by_number = {
            number: (matrix + matrix.T) / 2
            for group, stack in zip(self.members, self.cone.stacks(z), strict=True)
            for number, matrix in zip(group, stack, strict=True)
        }
        return Multipliers(tuple(by_number[k] for k in range(len(by_number))), z[self.cone.rows], equalities)

    def from_multipliers(self, dual: Multipliers) -> Array:
        return self.cone.element(dual.inequalities, [dual.blocks[k] for group in self.members for k in group])


def _stack_members(program: Program) -> list[list[int]]:
    """Group blocks of one size that have the same matrix variables and a similar number of other variables."""
    groups = defaultdict(list)
    for number, block in enumerate(program.blocks):
        if len(program.blocks) > 1 and (block.terms or block.size <= LARGEST_BATCHED_SIZE):
            crowd = len(np.unique(block.coefficients.index)).bit_length() // 2
            groups[block.size, crowd, *(term.variable.offset for term in block.terms)].append(number)
        else:
            groups[-1, number].append(number)
    return list(groups.values())
