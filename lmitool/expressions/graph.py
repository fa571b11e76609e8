"""Walks over expression graphs. None is recursive, since a loop of additions makes a very deep graph."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..numerics.arrays import Array
from ..numerics.coefficients import Coefficients, MatrixVariable
from ..proof import Enclosure
from .affine import AffineForm, Product
from .merging import FEW_PRODUCTS, compacted
from .nodes import Constant, Node, Submatrix, Sum, Unknown

# With more uses than this, the gradients of a node's submatrices are added in one step rather than each padded.
_MANY_USES = 32
_KEPT_ENTRIES = 200_000


def ordered(roots: Iterable[Node], seen: set[Node] | None = None) -> list[Node]:
    """List each node once, after its operands. Those in `seen` are left out, and the others are added to it."""
    order: list[Node] = []
    seen = set() if seen is None else seen
    pending: list[tuple[Any, Iterator[Node]]] = [(None, iter(roots))]
    while True:
        for operand in pending[-1][1]:
            if operand not in seen:
                seen.add(operand)
                pending.append((operand, iter(operand.operands)))
                break
        else:
            node = pending.pop()[0]
            if node is None:
                return order
            order.append(node)


class Graph:
    """Some expressions, with their variables laid out in one decision vector in the order of creation."""

    def __init__(self, roots: Sequence[Node], layout: dict[Any, MatrixVariable] | None = None) -> None:
        # Pickling meets the nodes in this order first, which keeps its recursion shallow.
        self.nodes = ordered(roots)
        self.roots = list(roots)
        self.unknowns = {node.key: node for node in self.nodes if isinstance(node, Unknown)}
        if layout is None:
            layout, offset = {}, 0
            for key in sorted(self.unknowns):
                layout[key] = self.unknowns[key].pattern.at(offset)
                offset += layout[key].count
        self.layout = layout
        self.count = sum(variable.count for variable in layout.values())

    @cached_property
    def _entries(self) -> int:
        return sum([node.shape[0] * node.shape[1] for node in self.nodes])

    @cached_property
    def _uses(self) -> Counter[Node]:
        return Counter([*self.roots, *(operand for node in self.nodes for operand in node.operands)])

    def fold(self, compute: Callable[[Node, list[Any]], Any], weight: float = 1) -> list[Any]:
        """Compute a value for each node from those of its operands, and return the roots'.

        A value takes `weight` numbers per entry. In a large graph, each is freed after its last use.
        """
        results: dict[Node, Any] = {}
        if self._entries * weight <= _KEPT_ENTRIES:
            for node in self.nodes:
                results[node] = compute(node, [results[operand] for operand in node.operands])
            return [results[root] for root in self.roots]
        uses = dict(self._uses)
        for node in self.nodes:
            results[node] = compute(node, [results[operand] for operand in node.operands])
            for operand in node.operands:
                uses[operand] -= 1
                if not uses[operand]:
                    del results[operand]
        return [results[root] for root in self.roots]

    def lower(self) -> list[AffineForm]:
        """Return the roots' affine forms, in a time that is linear in the number of nodes."""
        summands = {operand for node in self.nodes if isinstance(node, Sum) for operand in node.operands}

        def compute(node: Node, forms: list[AffineForm]) -> AffineForm:
            if isinstance(node, Unknown):
                return _variable_form(self.layout[node.key])
            if isinstance(node, Sum) and max(form.length for form in forms) > FEW_PRODUCTS:
                longer = int(forms[1].length > forms[0].length)
                form = forms[longer].plus(forms[1 - longer], consume=self._uses[node.operands[longer]] == 1)
            else:
                form = node.lower(*forms)
            is_reused = self._uses[node] > 1
            if is_reused or (node not in summands and len(form.products) > FEW_PRODUCTS and node not in roots):
                return compacted(form, is_reused=is_reused)
            return form

        roots = set(self.roots)
        return self.fold(compute, np.inf)

    def evaluate(self, x: Array | Enclosure, *, linear_part: bool = False) -> list[Any]:
        """Return the roots' values: arrays for an array, enclosures for an enclosure."""

        def compute(node: Node, values: list[Any]) -> Any:
            if values:
                return node.forward(*values)
            if isinstance(node, Unknown):
                variable = self.layout[node.key]
                if not isinstance(x, Enclosure):
                    return variable.unpack(x)
                value = x.rearranged(variable.unpack)
                return replace(value, radius=np.abs(value.radius)) if variable.mirror < 0 else value
            if isinstance(node, Constant):
                constant = np.zeros(node.shape) if linear_part else node.value
                return Enclosure.of(constant, x.precise) if isinstance(x, Enclosure) else constant
            return node.forward(*values)

        return self.fold(compute)

    def gradient(self, weights: Sequence[Enclosure]) -> Enclosure:
        """Enclose the gradient of the sum of ``<weight, root>``."""
        pending: dict[Node, Enclosure] = {}

        def credit(nodes: Sequence[Node], shares: Sequence[Enclosure]) -> None:
            for node, share in zip(nodes, shares, strict=True):
                if not node.is_constant:
                    pending[node] = pending[node] + share if node in pending else share

        credit(self.roots, weights)
        mid, radius, low = np.zeros((3, self.count))
        shares: dict[Any, Enclosure] = {}
        pieces: dict[Node, list[tuple[Submatrix, Enclosure]]] = defaultdict(list)
        for node in reversed(self.nodes):
            if node in pieces:
                credit([node], [_assembled(pieces.pop(node), node.shape)])
            weight = pending.pop(node, None)
            if weight is None or node.is_constant:
                continue
            if isinstance(node, Unknown):  # unpickling can leave one variable with several nodes
                shares[node.key] = shares[node.key] + weight if node.key in shares else weight
            elif isinstance(node, Submatrix) and self._uses[node.operands[0]] > _MANY_USES:
                pieces[node.operands[0]].append((node, weight))
            else:
                credit(node.operands, node.backward(weight))
        for key, weight in shares.items():
            variable = self.layout[key]
            own = weight[variable.rows, variable.columns]
            if variable.mirror:
                mirrored = weight[variable.columns, variable.rows].masked(variable.rows != variable.columns)
                own = own + mirrored if variable.mirror > 0 else own - mirrored
            mid[variable.span], radius[variable.span], low[variable.span] = own.mid, own.radius, own._tail()
        return Enclosure(mid, radius, low if any(weight.precise for weight in weights) else None)

    def generic_point(self) -> Array:
        """Return a fixed point with no special relations among its entries."""
        return 0.5 + np.sqrt(np.arange(2.0, self.count + 2) * 7919.3) % 1.0


def _variable_form(variable: MatrixVariable) -> AffineForm:
    if min(variable.shape) > 1 and variable.count:
        return AffineForm(variable.shape, products=[Product(variable, None, None)])
    positions, indices = variable.rows + variable.columns, variable.offset + np.arange(variable.count)
    return AffineForm(variable.shape, parts=[Coefficients(positions, indices, np.ones(variable.count))])


def _assembled(pieces: Sequence[tuple[Submatrix, Enclosure]], shape: tuple[int, int]) -> Enclosure:
    """Add the weights of submatrices into their places."""
    positions = np.concatenate([(node.rows[:, None] * shape[1] + node.columns).ravel() for node, _ in pieces])
    entries = Enclosure.block([[weight.rearranged(lambda part: part.reshape(1, -1)) for _, weight in pieces]])
    return entries[0].scattered(positions, shape)
