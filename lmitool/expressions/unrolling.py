"""Lowering a small graph to explicit coefficients, in one array operation per node.

Each node becomes a stack: its coefficient matrix for every variable, and last its constant. The claims evaluate the
same graph by other code, so a fault here cannot confirm itself.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..numerics.arrays import Array
from .graph import Graph
from .nodes import Constant, EntryMap, Grid, LeftProduct, Node, Scale, Submatrix, Sum, Transpose, Unknown

# Unrolling pays while the stacks have no more than this many entries on average, and at most.
_MEAN_ENTRIES, _MOST_ENTRIES = 12_000, 120_000


def is_small(graph: Graph) -> bool:
    sizes, depth = [node.shape[0] * node.shape[1] for node in graph.nodes], graph.count + 1
    return depth * max(sizes) <= _MOST_ENTRIES and depth * sum(sizes) <= _MEAN_ENTRIES * len(sizes)


def unrolled(graph: Graph) -> list[Array]:
    """Return the stack of each root."""

    def compute(node: Node, stacks: list[Array]) -> Array:
        if stacks:
            return _RULES[type(node)](node, *stacks)
        stack = np.zeros((graph.count + 1, *node.shape))
        if isinstance(node, Constant):
            stack[-1] = node.value
        elif isinstance(node, Unknown):
            variable = graph.layout[node.key]
            numbers = np.arange(variable.offset, variable.offset + variable.count)
            if variable.mirror:
                stack[numbers, variable.columns, variable.rows] = variable.mirror
            stack[numbers, variable.rows, variable.columns] = 1
        return stack

    return graph.fold(compute, graph.count + 1)


def _placed(node: Grid, *stacks: Array) -> Array:
    whole = np.zeros((len(stacks[0]), *node.shape))
    for stack, (rows, columns) in zip(stacks, node.places, strict=True):
        whole[:, rows, columns] = stack
    return whole


def _mapped(node: EntryMap, stack: Array) -> Array:
    (position, index, value), size = node.entries, node.shape[0] * node.shape[1]
    flat = stack.reshape(len(stack), -1)
    used = np.flatnonzero(flat.any(axis=1))
    places = (used[:, None] * size + position).ravel()
    total = np.bincount(places, (flat[used[:, None], index] * value).ravel(), len(stack) * size)
    return total.astype(float, copy=False).reshape(len(stack), *node.shape)


_RULES: dict[type[Node], Callable[..., Any]] = {
    Sum: lambda _, first, second: first + second,
    Scale: lambda node, stack: node.factor * stack,
    Transpose: lambda _, stack: stack.swapaxes(1, 2),
    LeftProduct: lambda node, stack: node.matrix @ stack,
    Submatrix: lambda node, stack: stack[:, node.rows[:, None], node.columns],
    Grid: _placed,
    EntryMap: _mapped,
}
