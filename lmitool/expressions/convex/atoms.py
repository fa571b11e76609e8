"""The nodes of convex functions, and the affine constraints that bound them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...numerics.arrays import Array, symmetrized
from ...numerics.coefficients import Coefficients, MatrixVariable
from ..constraint import SQUARES, Constraint
from ..graph import ordered
from ..nodes import Constant, EntryMap, Grid, Node, Scale, Shape, Sum, Unknown
from ..parameters import Weighted

# Added to the order of an auxiliary variable, so that it follows all the user's in the decision vector.
_LAST = 2**52

# Each gives a column: one number for every row of its operand, or just one.
_VALUES: dict[str, Callable[[Array], Array]] = {
    "abs": np.abs,
    "norm": lambda rows: np.hypot.reduce(rows, axis=1, keepdims=True, initial=0.0),
    **dict.fromkeys(SQUARES, lambda rows: np.square(rows).sum(axis=1, keepdims=True)),
    "eigenvalue": lambda matrix: np.linalg.eigvalsh(symmetrized(matrix))[-1:, None],
    "sum": lambda sums: sums,
}


class Atom(Node):
    """A convex function of a real operand; with `is_largest`, the largest of its values.

    Only the operand of a ``"sum"`` holds further atoms.
    """

    def __init__(self, function: str, operand: Node, is_largest: bool = False) -> None:
        super().__init__((1 if is_largest or function == "eigenvalue" else operand.shape[0], 1), operand)
        self.function, self.is_largest = function, is_largest

    def forward(self, *values: Any) -> Any:
        return value_of(self.function, self.is_largest, values[0])

    def below(self, bound: Node, strict: bool, shape: tuple[int, ...]) -> Constraint:
        """Return the constraint that this is below a column of its own shape, which the user sees in `shape`."""
        (operand,) = self.operands
        definitions: tuple[Constraint, ...] = ()
        if self.function == "sum":
            operand, definitions = linearized(operand, strict)
        return replace(self._bounded(operand, bound, strict, shape), _definitions=definitions)

    def _bounded(self, operand: Node, bound: Node, strict: bool, shape: tuple[int, ...]) -> Constraint:
        function, (rows, columns) = self.function, operand.shape
        made = partial(Constraint, strict=strict, shape=shape, _function=function)
        if function == "eigenvalue":
            diagonal = _copies(bound, np.arange(rows) * (rows + 1), operand.shape)
            return made(Sum(diagonal, Scale(-1, operand)), "definite")
        if self.is_largest:
            bound = _copies(bound, np.arange(rows), (rows, 1))
        if function == "sum":
            return made(Sum(bound, Scale(-1, operand)), "entrywise")
        if function == "abs":
            sides = [(Sum(bound, Scale(-1, operand)), 0, 0), (Sum(bound, operand), rows, 0)]
            return made(Grid((2 * rows, 1), sides), "entrywise")
        partner = Constant(np.full((rows, 1), 0.5)) if function in SQUARES else Scale(0.5, bound)
        return made(Grid((rows, columns + 2), [(bound, 0, 0), (partner, 0, 1), (operand, 0, 2)]), "cone")


def value_of(function: str, is_largest: bool, operand: Array) -> Array:
    values = _VALUES[function](operand)
    return values.max(keepdims=True) if is_largest else values


def computed(function: Callable[[Array], Array], data: Node, shape: Shape) -> Node:
    """Return the node for a function of parameters alone. The function must be one that pickles."""
    return Weighted(partial(_constant, function), data, data.shape, Constant(np.zeros((1, 1))), shape)


def _constant(function: Callable[[Array], Array], data: Array, _: Node) -> Node:
    return Constant(function(data))


def linearized(root: Node, strict: bool) -> tuple[Node, tuple[Constraint, ...]]:
    """Replace each atom by a new variable, and return the constraints that keep those above their atoms.

    Every use gets variables of its own, since a strict use needs them strictly above.
    """
    replaced: dict[Node, Node] = {}
    definitions = []
    for node in ordered([root]):
        operands = tuple([replaced.get(operand, operand) for operand in node.operands])
        if isinstance(node, Atom):
            entries = np.arange(node.shape[0])
            replaced[node] = variable = Unknown(MatrixVariable(0, node.shape, entries, 0 * entries, 0), None)
            variable.key = (_LAST + variable.key[0], variable.key[1])
            bound = node._bounded(operands[0], variable, strict, entries.shape if len(entries) > 1 else ())
            definitions.append(replace(bound, _defines=variable.key))
        elif operands != node.operands:
            replaced[node] = twin = object.__new__(type(node))
            vars(twin).update(vars(node))
            Node.__init__(twin, node.shape, *operands)
    return replaced.get(root, root), tuple(definitions)


def _copies(scalar: Node, positions: Array, shape: Shape) -> Node:
    return EntryMap(scalar, Coefficients(positions, 0 * positions, np.ones(len(positions))), shape)
