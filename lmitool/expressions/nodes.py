"""The operations of a real expression graph.

Each can be lowered to an `AffineForm`, evaluated on arrays or enclosures (`forward`), and transposed as a linear
map on enclosures (`backward`).
"""

from __future__ import annotations

import itertools
import uuid
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..numerics.arrays import Array
from ..numerics.coefficients import Coefficients, MatrixVariable
from ..proof import Enclosure
from .affine import AffineForm

Shape = tuple[int, int]
_creation_order = itertools.count()


class Node:
    # Whether it depends on a parameter. Such a node `is_constant` if it depends on no variable.
    is_parametric = False

    def __init__(self, shape: Shape, *operands: Node) -> None:
        self.shape, self.operands, self.is_constant = shape, operands, True
        for operand in operands:
            if not operand.is_constant:
                self.is_constant = False
            if operand.is_parametric:
                self.is_parametric = True

    def lower(self, *forms: AffineForm) -> AffineForm:
        raise NotImplementedError

    def forward(self, *values: Any) -> Any:
        raise NotImplementedError

    def backward(self, weight: Enclosure) -> list[Enclosure]:
        return []


class Constant(Node):
    def __init__(self, value: Array) -> None:
        super().__init__((value.shape[0], value.shape[1]))
        self.value = value

    def lower(self, *_: AffineForm) -> AffineForm:
        return AffineForm(self.shape, self.value)


class Unknown(Node):
    """A matrix variable. Its `key` identifies it even after pickling."""

    def __init__(self, pattern: MatrixVariable, name: str | None) -> None:
        super().__init__(pattern.shape)
        self.pattern, self.name, self.is_constant = pattern, name, False
        self.key = (next(_creation_order), uuid.uuid4().int)


class Sum(Node):
    def __init__(self, first: Node, second: Node) -> None:
        super().__init__(first.shape, first, second)

    def lower(self, *forms: AffineForm) -> AffineForm:
        return forms[0].plus(forms[1])

    def forward(self, *values: Any) -> Any:
        return values[0] + values[1]

    def backward(self, weight: Enclosure) -> list[Enclosure]:
        return [weight, weight]


class Scale(Node):
    def __init__(self, factor: float, operand: Node) -> None:
        super().__init__(operand.shape, operand)
        self.factor = factor

    def lower(self, *forms: AffineForm) -> AffineForm:
        return forms[0].scaled(self.factor)

    def forward(self, *values: Any) -> Any:
        return -values[0] if self.factor == -1 else values[0] * self.factor

    def backward(self, weight: Enclosure) -> list[Enclosure]:
        return [self.forward(weight)]


class Transpose(Node):
    def __init__(self, operand: Node) -> None:
        super().__init__((operand.shape[1], operand.shape[0]), operand)

    def lower(self, *forms: AffineForm) -> AffineForm:
        return forms[0].transposed()

    def forward(self, *values: Any) -> Any:
        return values[0].T

    def backward(self, weight: Enclosure) -> list[Enclosure]:
        return [weight.T]


def transpose_of(node: Node) -> Node:
    """Return the transpose, with no new node where none is needed."""
    if isinstance(node, Transpose):
        return node.operands[0]
    return node if isinstance(node, Unknown) and node.pattern.mirror == 1 else Transpose(node)


class LeftProduct(Node):
    def __init__(self, matrix: Array, operand: Node) -> None:
        super().__init__((len(matrix), operand.shape[1]), operand)
        self.matrix = matrix

    def lower(self, *forms: AffineForm) -> AffineForm:
        return forms[0].premultiplied(self.matrix)

    def forward(self, *values: Any) -> Any:
        return self.matrix @ values[0]

    def backward(self, weight: Enclosure) -> list[Enclosure]:
        return [self.matrix.T @ weight]


class Submatrix(Node):
    """Distinct rows and columns."""

    def __init__(self, operand: Node, rows: Array, columns: Array) -> None:
        super().__init__((len(rows), len(columns)), operand)
        self.rows, self.columns = rows, columns

    def lower(self, *forms: AffineForm) -> AffineForm:
        return forms[0].submatrix(self.rows, self.columns)

    def forward(self, *values: Any) -> Any:
        return values[0][np.ix_(self.rows, self.columns)]

    def backward(self, weight: Enclosure) -> list[Enclosure]:
        def padded(part: Array) -> Array:
            whole = np.zeros(self.operands[0].shape)
            whole[np.ix_(self.rows, self.columns)] = part
            return whole

        return [weight.rearranged(padded)]


class Grid(Node):
    """Blocks at given corners in a matrix of zeros. `edges` are the boundaries of the block rows."""

    def __init__(self, shape: Shape, blocks: Sequence[tuple[Node, int, int]], edges: Sequence[int] = ()) -> None:
        super().__init__(shape, *(node for node, _, _ in blocks))
        self.places = [(slice(r, r + node.shape[0]), slice(c, c + node.shape[1])) for node, r, c in blocks]
        self.edges = edges

    def lower(self, *forms: AffineForm) -> AffineForm:
        total = AffineForm(self.shape, self._filled([form.dense_constant() for form in forms]))
        for form, (rows, columns) in zip(forms, self.places, strict=True):
            total = total.plus(form.placed(self.shape, rows.start, columns.start), consume=True)
        return total

    def _filled(self, parts: Sequence[Array]) -> Array:
        whole = np.zeros(self.shape)
        for part, place in zip(parts, self.places, strict=True):
            whole[place] = part
        return whole

    def forward(self, *values: Any) -> Any:
        if not isinstance(values[0], Enclosure):
            return self._filled(values)
        mid, radius = self._filled([v.mid for v in values]), self._filled([v.radius for v in values])
        precise = any(v.low is not None for v in values)
        return Enclosure(mid, radius, self._filled([v._tail() for v in values]) if precise else None)

    def backward(self, weight: Enclosure) -> list[Enclosure]:
        return [weight[place] for place in self.places]


class EntryMap(Node):
    """Any linear map, as sparse coefficients from the operand's flattened entries to this node's."""

    def __init__(self, operand: Node, entries: Coefficients, shape: Shape) -> None:
        super().__init__(shape, operand)
        self.entries = entries

    def lower(self, *forms: AffineForm) -> AffineForm:
        return forms[0].mapped(self.entries, self.shape)

    def forward(self, *values: Any) -> Any:
        if not isinstance(values[0], Enclosure):
            return self.entries.apply(values[0].ravel(), self.shape[0] * self.shape[1]).reshape(self.shape)
        return _applied(values[0], self.entries.index, self.entries.value, self.entries.position, self.shape)

    def backward(self, weight: Enclosure) -> list[Enclosure]:
        return [_applied(weight, self.entries.position, self.entries.value, self.entries.index, self.operands[0].shape)]


def _applied(source: Enclosure, picked: Array, factors: Array, targets: Array, shape: Shape) -> Enclosure:
    entries = source.rearranged(lambda part: part.take(picked))
    return (entries * factors if np.count_nonzero(factors - 1) else entries).scattered(targets, shape)
