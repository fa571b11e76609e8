"""From lowered expressions to the engine's `Program`, and its multipliers back to the constraints."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..expressions.affine import AffineForm, Product, summed
from ..expressions.constraint import Constraint
from ..expressions.merging import FEW_PRODUCTS, expanded, merged
from ..expressions.statement import Statement
from ..expressions.unrolling import is_small, unrolled
from ..numerics.arrays import Array, symmetrized
from ..numerics.coefficients import Coefficients
from ..numerics.limits import require_memory
from ..solver import Block, Multipliers, Program, Rows, Term
from ..solver.newton.choice import ITERATE_COPIES
from ..solver.operator import LARGEST_BATCHED_SIZE

# With more terms than this in one variable, sparse coefficients are cheaper, provided that they stay sparse.
_MANY_TERMS = 6
# Blocks are stacked only if their terms have the same variables. With more kinds of small blocks than this, a kind is
# written out if that takes no more coefficients than the engine handles in the time that a stack costs it.
_MANY_KINDS, _COEFFICIENTS_PER_STACK = 6, 20_000

Form = TypeVar("Form")


def lowered(statement: Statement, memory_limit: float | None = None, *, may_unroll: bool = False) -> Program:
    """Return the engine's program for a statement. With `may_unroll`, a small one has coefficients and no terms."""
    entries = sum(rows * columns for rows, columns in (root.shape for root in statement.graph.roots))
    require_memory(8.0 * ITERATE_COPIES * entries, "iterating on these constraints", memory_limit)
    with np.errstate(all="ignore"):
        if may_unroll and is_small(statement.graph):
            stacks = unrolled(statement.graph)
            is_finite = all(np.isfinite(stack).all() for stack in stacks)
            program = _program(statement, stacks, _unrolled_block, _unrolled_rows)
        else:
            program = _program(statement, statement.graph.lower(), _block, _rows)
            program, is_finite = replace(program, blocks=_stackable(program.blocks)), program.is_finite
    if not is_finite:
        raise ValueError("the problem's data overflow when multiplied out; rescale them")
    return program


def _program(
    statement: Statement,
    forms: Sequence[Form],
    as_block: Callable[[Form, bool, float], Block],
    as_rows: Callable[[Form], tuple[Array, Coefficients]],
) -> Program:
    blocks: list[Block] = []
    inequalities: list[Rows] = []
    equalities: list[Rows] = []
    for constraint, form, weight in zip(statement.constraints, forms[1:], statement.weights, strict=True):
        if _is_block(constraint):
            blocks.append(as_block(form, constraint.strict, weight))
        else:
            constant, coefficients = as_rows(form)
            rows = Rows(
                constant, coefficients, np.full(len(constant), constraint.strict), np.full(len(constant), weight)
            )
            if constraint.kind == "cone":
                rows = replace(rows, cone_widths=np.full(len(constant), constraint._node.shape[1]))
            (equalities if constraint.kind == "equality" else inequalities).append(rows)
    offset, slopes = as_rows(forms[0])
    cost = slopes.adjoint(np.ones(1), statement.graph.count)
    return Program(cost, tuple(blocks), Rows.joined(inequalities), Rows.joined(equalities), offset.item())


def per_constraint(dual: Multipliers, constraints: Sequence[Constraint]) -> tuple[Array, ...]:
    """Return each constraint's multiplier, in the shape of its node."""
    blocks, result = iter(dual.blocks), []
    remaining = {False: dual.inequalities, True: dual.equalities}
    for constraint in constraints:
        if _is_block(constraint):
            result.append(next(blocks))
        else:
            shape, is_equality = constraint._node.shape, constraint.kind == "equality"
            rest, size = remaining[is_equality], shape[0] * shape[1]
            result.append(rest[:size].reshape(shape).copy())
            remaining[is_equality] = rest[size:]
    return tuple(result)


def joined(multipliers: Sequence[Array], constraints: Sequence[Constraint]) -> Multipliers:
    """Undo `per_constraint`."""
    blocks, inequalities, equalities = [], [np.zeros(0)], [np.zeros(0)]
    for multiplier, constraint in zip(multipliers, constraints, strict=True):
        if _is_block(constraint):
            blocks.append(multiplier)
        else:
            (equalities if constraint.kind == "equality" else inequalities).append(multiplier.ravel())
    return Multipliers(tuple(blocks), np.concatenate(inequalities), np.concatenate(equalities))


def _is_block(constraint: Constraint) -> bool:
    return constraint.kind == "definite" and constraint._node.shape[0] > 1


def _unrolled_rows(stack: Array) -> tuple[Array, Coefficients]:
    flat = stack.reshape(len(stack), -1)
    index, position = flat[:-1].nonzero()
    return flat[-1].copy(), Coefficients(position, index, flat[index, position])


def _unrolled_block(stack: Array, strict: bool, weight: float) -> Block:
    constant, coefficients = _unrolled_rows(symmetrized(stack))
    return Block(constant.reshape(stack.shape[1:]), (), coefficients, strict, weight)


def _rows(form: AffineForm) -> tuple[Array, Coefficients]:
    return form.dense_constant().ravel(), summed(Coefficients.joined([*form.parts, *expanded(form.products)]))


def _block(form: AffineForm, strict: bool, weight: float) -> Block:
    """Take the symmetric part: half of each term and coefficient, plus its transpose."""
    size, constant = form.shape[0], form.dense_constant()
    by_variable: dict[int, list[Product]] = {}
    for product in form.products:
        if product.variable.count:
            by_variable.setdefault(product.variable.offset, []).append(product.T if product.transposed else product)
    terms, parts = [], list(form.parts)
    for offset in sorted(by_variable):
        products = merged(by_variable[offset], symmetric_part=True)
        if _is_cheaper_expanded(products, size):
            parts += expanded(products)
        else:
            factors = (product.factors() for product in products)
            terms += [Term(products[0].variable, left, right / 2) for left, right in factors]
    return Block((constant + constant.T) / 2, tuple(terms), _with_transpose(parts, size, 0.5), strict, weight)


def _with_transpose(parts: list[Coefficients], size: int, factor: float) -> Coefficients:
    """Return the coefficients of ``factor (M + M')``."""
    if not parts:
        return Coefficients.empty()
    position, index, value = Coefficients.joined(parts)
    places = (position, position % size * size + position // size)
    return summed(Coefficients.joined([Coefficients(place, index, factor * value) for place in places]))


def _stackable(blocks: Sequence[Block]) -> tuple[Block, ...]:
    """Write out the terms of small blocks that each have variables of their own, as the parts of a network do."""
    kinds = {
        number: (block.size, *(term.variable.offset for term in block.terms))
        for number, block in enumerate(blocks)
        if block.terms and block.size <= LARGEST_BATCHED_SIZE
    }
    members = Counter(kinds.values())
    if len(members) <= _MANY_KINDS:
        return tuple(blocks)
    coefficients: dict[tuple[int, ...], int] = {}
    result = list(blocks)
    for number, kind in kinds.items():
        block = blocks[number]
        products = [Product(*term) for term in block.terms]
        if kind not in coefficients:
            coefficients[kind] = members[kind] * sum(product.expanded_size for product in products)
        if coefficients[kind] <= _COEFFICIENTS_PER_STACK:
            written = _with_transpose(expanded(products), block.size, 1.0)
            if len(block.coefficients.value):
                written = summed(Coefficients.joined([block.coefficients, written]))
            result[number] = replace(block, terms=(), coefficients=written)
    return tuple(result)


def _is_cheaper_expanded(products: list[Product], size: int) -> bool:
    """Tell whether the coefficients of one variable would take little more room than its many products."""
    if len(products) <= _MANY_TERMS:
        return False
    room = 4 * len(products) * size**2
    if len(products) > FEW_PRODUCTS and size**2 * products[0].variable.count <= 2 * room:
        return True
    return sum(product.expanded_size for product in products) <= room
