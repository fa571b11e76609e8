"""Problems to and from ``minimize c'x subject to sum x_k F_k - F_0 >= 0``.

The data are the cost, the block sizes (negative for a diagonal block) and a table with one row
``(k, block, row, column, value)`` per nonzero in an upper triangle; blocks, rows and columns count from 0.
"""

import numpy as np

from ..expressions.affine import Product
from ..expressions.constraint import Constraint
from ..expressions.nodes import Constant, EntryMap, Sum
from ..expressions.variables import vector
from ..numerics.arrays import Array
from ..numerics.coefficients import Coefficients
from ..solver import Rows
from .lowering import summed
from .problem import Problem
from .runs import program_of


def standard_problem(
    cost: Array, sizes: list[int], table: Array, *, equalities: bool = False, maximize: bool = False
) -> Problem:
    """With `equalities`, the first block is diagonal and must be zero."""
    x = vector(len(cost), name="x")
    table = table[np.argsort(table[:, 1], kind="stable")]
    constraints = []
    for size, entries in zip(sizes, np.split(table, np.searchsorted(table[:, 1], range(1, len(sizes)))), strict=True):
        if size > 0:
            entries = np.concatenate([entries, entries[entries[:, 2] != entries[:, 3]][:, [0, 1, 3, 2, 4]]])
        k, _, row, column = entries[:, :4].astype(np.intp).T
        shape = (size, size) if size > 0 else (-size, 1)
        everything = Coefficients(row * size + column if size > 0 else row, k - 1, entries[:, 4])
        constant = everything.select(k == 0).apply(-np.ones(1), shape[0] * shape[1]).reshape(shape)
        node = Sum(EntryMap(x._real, everything.select(k > 0), shape), Constant(constant))
        if size > 0:
            constraints.append(Constraint(node, "definite", False, shape))
        else:
            constraints.append(
                Constraint(node, "equality" if equalities and not constraints else "entrywise", False, (-size,))
            )
    return Problem(constraints, maximize=cost @ x) if maximize else Problem(constraints, minimize=cost @ x)


def unused_bounds(cost: Array, block: int, table: Array) -> tuple[int, Array]:
    """Return the size and the sorted table of a diagonal block with the variables that `table` lacks.

    It changes neither the optimum nor the status: a variable without a cost stays within [-1, 1], and one with a
    cost may still run off in the direction that lowers it.
    """
    unused = np.setdiff1d(np.arange(len(cost)), table[:, 0] - 1)
    variable = np.repeat(unused, np.where(cost[unused] == 0, 2, 1))
    row, blocks = np.arange(len(variable)), np.full(len(variable), block)
    slope = np.where(cost[variable] == 0, (-1.0) ** row, -np.sign(cost[variable]))
    constants = np.column_stack([0 * row, blocks, row, row, -np.ones(len(row))])
    return -len(row), np.concatenate([constants, np.column_stack([variable + 1, blocks, row, row, slope])])


def standard_data(problem: Problem) -> tuple[Array, list[int], Array]:
    """Return the data, with the table sorted. All scalar constraints make up one last diagonal block."""
    program = program_of(problem)
    if program.has_logdet:
        raise ValueError("problem has a logdet objective, which the standard form cannot hold")
    if not len(program.cost):
        raise ValueError("problem has no variables, and the standard form needs at least one")
    sizes: list[int] = []
    tables = []

    def add(size: int, constant: Array, coefficients: Coefficients) -> None:
        if not size:
            return
        positions = np.flatnonzero(constant)
        offset = Coefficients(positions, np.full(len(positions), -1), -constant.ravel()[positions])
        position, index, value = Coefficients.joined([offset, coefficients])
        row, column = np.divmod(position, size) if size > 0 else (position, position)
        tables.append(
            np.column_stack([index + 1, 0 * index + len(sizes), row, column, value])[(row <= column) & (value != 0)]
        )
        sizes.append(size)

    for block in program.blocks:
        products = [Product(*term) for term in block.terms]
        parts = [block.coefficients, *(side.expanded() for product in products for side in (product, product.T))]
        add(block.size, block.constant, summed(Coefficients.joined(parts)))
    equal = program.equalities
    opposite = Rows(-equal.constant, equal.coefficients._replace(value=-equal.coefficients.value), equal.strict)
    rows = Rows.joined([program.inequalities, equal, opposite])
    add(-rows.size, rows.constant, summed(rows.coefficients))
    if not sizes:
        raise ValueError("problem has no constraints, and the standard form needs at least one")
    table = np.concatenate(tables)
    return program.cost, sizes, table[np.lexsort(table[:, 3::-1].T)]
