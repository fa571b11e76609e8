"""Second-order cones as LMIs: ``2ab >= |u|^2`` is ``[[a, u'], [u, 2b I]] >= 0``, in suitable units of a and b."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...numerics.arrays import Array
from ...numerics.coefficients import Coefficients
from ...proof import Enclosure
from ..constraint import Constraint
from ..graph import Graph
from ..nodes import EntryMap, Grid, LeftProduct, Node, Submatrix, Transpose
from ..statement import Statement


class Arrows:
    """A statement with an LMI in place of each cone, and the way there and back for multipliers.

    Parameters
    ----------
    bases
        Nearly orthonormal columns Q, by the number of a constraint and its row. That cone becomes the smaller
        ``[[a, u'Q], [Q'u, 2b Q'Q]] >= 0``, which it implies, and which implies it while u is in the range of Q.
    """

    def __init__(self, source: Statement, bases: Mapping[tuple[int, int], Array] | None = None) -> None:
        self._source, self._bases = source, bases or {}
        self.largest_size = 0
        cones = {k: constraint._node for k, constraint in enumerate(source.constraints) if constraint.kind == "cone"}
        with np.errstate(all="ignore"):
            constants = Graph(list(cones.values()), source.graph.layout).evaluate(np.zeros(source.graph.count))
        self._units = dict(zip(cones, map(_units, constants), strict=True))
        pairs = [
            (part, weight)
            for k, (constraint, weight) in enumerate(zip(source.constraints, source.weights, strict=True))
            for part in (self._arrows(k, constraint) if constraint.kind == "cone" else [constraint])
        ]
        constraints, weights = zip(*pairs, strict=True)
        graph = Graph([source.graph.roots[0], *(part._node for part in constraints)], source.graph.layout)
        self.statement = replace(source, graph=graph, constraints=constraints, weights=weights)

    def _arrows(self, number: int, constraint: Constraint) -> Iterator[Constraint]:
        count, width = constraint._node.shape
        for row in range(count):
            cone: Node = Submatrix(constraint._node, np.array([row]), np.arange(width))
            if (units := self._units[number][row])[0] != 1:
                cone = EntryMap(cone, Coefficients(np.arange(width), np.arange(width), units), cone.shape)
            basis = self._bases.get((number, row))
            node = _arrow(cone) if basis is None else _compressed_arrow(cone, basis)
            self.largest_size = max(self.largest_size, node.shape[0])
            yield Constraint(node, "definite", constraint.strict, node.shape)

    def lifted(self, duals: Sequence[Array]) -> list[Array]:
        """Return multipliers for `statement` that weigh the constraints as these do."""
        lifted = []
        for k, (constraint, dual) in enumerate(zip(self._source.constraints, duals, strict=True)):
            if constraint.kind == "cone":
                lifted += [_lifted(cone, self._bases.get((k, row))) for row, cone in enumerate(dual / self._units[k])]
            else:
                lifted.append(dual)
        return lifted

    def gathered(self, duals: Sequence[Enclosure]) -> list[Enclosure]:
        """Undo `lifted`, in the precision of the enclosures."""
        remaining, gathered = iter(duals), []
        for k, constraint in enumerate(self._source.constraints):
            if constraint.kind == "cone":
                rows = range(constraint._node.shape[0])
                cones = Enclosure.block([_gathered(next(remaining), self._bases.get((k, row))) for row in rows])
                gathered.append(cones * self._units[k])
            else:
                gathered.append(next(remaining))
        return gathered


def _units(constants: Array) -> Array:
    """Return powers of two for the entries that keep each cone, and make its constants in a and b alike in size."""
    exponents, units = np.frexp(constants[:, :2])[1], np.ones(constants.shape)
    halves = (exponents[:, 0] - exponents[:, 1]) // 2 * constants[:, :2].all(axis=1)
    units[:, 0], units[:, 1] = np.ldexp(1.0, -halves), np.ldexp(1.0, halves)
    return units


def _arrow(cone: Node) -> Node:
    size = cone.shape[1] - 1
    k = np.arange(1, size)
    positions = np.concatenate([[0], k * (size + 1), k, k * size])
    sources = np.concatenate([[0], np.ones_like(k), k + 1, k + 1])
    return EntryMap(cone, Coefficients(positions, sources, np.where(sources == 1, 2.0, 1.0)), (size, size))


def _compressed_arrow(cone: Node, basis: Array) -> Node:
    first, entries, size = np.zeros(1, np.intp), np.arange(basis.size), basis.shape[1] + 1
    u = LeftProduct(basis.T, Transpose(Submatrix(cone, first, np.arange(2, cone.shape[1]))))
    spread = EntryMap(cone, Coefficients(entries, 1 + 0 * entries, 2 * basis.ravel()), basis.shape)
    corner = LeftProduct(basis.T, spread)
    return Grid((size, size), [(Submatrix(cone, first, first), 0, 0), (u, 1, 0), (Transpose(u), 0, 1), (corner, 1, 1)])


def _lifted(cone: Array, basis: Array | None) -> Array:
    """Return a matrix of rank one, and spread what is left of b evenly over its diagonal."""
    a, b, u = cone[0], cone[1], cone[2:] if basis is None else cone[2:] @ basis
    vector = np.append(a, u / 2) / np.sqrt(a) if a > 0 else np.zeros(len(u) + 1)
    rest = max(b / 2 - vector[1:] @ vector[1:], 0.0) / len(u)
    return np.outer(vector, vector) + np.diag(np.append(0.0, np.full(len(u), rest)))


def _gathered(Z: Enclosure, basis: Array | None) -> list[Enclosure]:
    u, corner = Z[:1, 1:] + Z[1:, :1].T, Z[1:, 1:]
    terms = corner.rearranged(np.diagonal) if basis is None else (basis @ corner) * basis
    b = terms.scattered(np.zeros(terms.shape, np.intp), (1, 1)) * 2.0
    return [Z[:1, :1], b, u if basis is None else u @ basis.T]
