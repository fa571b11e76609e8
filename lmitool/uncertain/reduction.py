"""Fewer copies of each element, by the Kalman decomposition in several variables.

The states count as inputs and outputs here. So none is lost, and no element moves past one. Subspaces are found by
elimination, and an entry counts as zero only beside the products that it is the sum of, which no change of units
affects. The copies that remain are some of the given ones.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from ..numerics.arrays import Array
from .elements import Element
from .equations import ROUNDING
from .network import Network, Part, opened, placed, product


@np.errstate(all="ignore")
def reduced(network: Network) -> Network:
    """Return the same model without the copies that no signal reaches, or that none depends on."""
    if not network.elements:
        return network
    network = _without_nonlinear_twins(network)
    elements = [element for element in network.elements if element.is_linear]
    rest = opened(network, elements)
    # Put the linear elements first.
    rows, columns = (
        np.r_[own:inner, :own, inner:size]
        for own, inner, size in zip(rest.inner, network.inner, network.matrix.shape, strict=True)
    )
    shapes, counts = [element.shape for element in elements], [network.copies.count(element) for element in elements]
    matrix, reached = _reachable_part(rest.matrix[np.ix_(rows, columns)], shapes, counts)
    matrix, seen = _reachable_part(matrix.T, [shape[::-1] for shape in shapes], reached)
    if seen == counts:
        return network
    copies = tuple(element for element, count in zip(elements, seen, strict=True) for _ in range(count))
    return replace(network, matrix=matrix.T, copies=copies + rest.copies)


def fewest(choices: Iterable[Network]) -> Network:
    """Reduce several forms of one model, and return the first with the fewest channels."""
    return min(map(reduced, choices), key=lambda network: sum(network.inner))


def assembled(parts: Sequence[Part], shape: tuple[int, int]) -> Network:
    """Place the parts, with the factors of their products in an order that lets them share copies.

    A parameter that spans few rows and many columns, as a mass does, is shared if it acts last.
    """
    if not any(sum(bool(factor.copies) for factor in part.network.factors) > 1 for part in parts):
        return reduced(placed(parts, shape))
    places: dict[Element, list[Part]] = {}
    for part in parts:
        for element in part.network.elements:
            places.setdefault(element, []).append(part)
    spread = {e: len({part.column for part in own}) - len({part.row for part in own}) for e, own in places.items()}

    def rank(factor: Network) -> list[tuple[int, str]]:
        return sorted(((spread.get(element, 0), element.name) for element in factor.elements), reverse=True)

    def reordered(part: Part, reverse: bool) -> Part:
        factors = sorted(part.network.factors, key=rank, reverse=reverse)
        return part._replace(network=product(*factors)) if factors else part

    orders = [parts, *(list(map(partial(reordered, reverse=reverse), parts)) for reverse in (True, False))]
    return fewest(placed(order, shape) for order in orders)


class _Span:
    """A subspace of one element's copies. The rows `pivots` of its `basis` are the identity."""

    def __init__(self, weights: Array) -> None:
        self.weights = weights  # how strongly each copy acts, which makes their inputs comparable
        self.basis = np.zeros((len(weights), 0))
        self.pivots: list[int] = []

    def include(self, vectors: Array, sizes: Array) -> bool:
        """Grow until the columns of `vectors`, whose terms have these `sizes`, lie inside. Tell whether it grew."""
        before = len(self.pivots)
        sizes = sizes + np.abs(self.basis) @ sizes[self.pivots]
        rest = _flushed(vectors - self.basis @ vectors[self.pivots], sizes)
        while rest.any():
            is_open = rest.any(axis=0)
            rest, sizes = rest[:, is_open], sizes[:, is_open]
            shares = self.weights[:, None] * np.abs(rest) / (self.weights[:, None] * sizes).max(axis=0)
            row, column = divmod(int(np.where(rest != 0, np.nan_to_num(shares), -1).argmax()), rest.shape[1])
            direction = rest[:, [column]] / rest[row, column]
            step = direction * self.basis[row]
            self.basis = np.hstack([_flushed(self.basis - step, np.abs(step)), direction])
            self.pivots.append(row)
            sizes = sizes + np.abs(direction) * sizes[row]
            rest = _flushed(rest - direction * rest[row], sizes)
            if not np.isfinite(rest).all():
                raise ValueError("the model's coefficients are beyond the range of double precision; rescale it")
        return len(self.pivots) > before


def _flushed(values: Array, sizes: Array) -> Array:
    return np.where(np.abs(values) < ROUNDING * sizes, 0.0, values)


def _reachable_part(matrix: Array, shapes: Sequence[tuple[int, int]], counts: list[int]) -> tuple[Array, list[int]]:
    """Restrict the leading channels, `counts` copies of each of the `shapes`, to what the other columns can excite."""
    lefts, tops = (np.cumsum([0, *(n * s[axis] for n, s in zip(counts, shapes, strict=True))]) for axis in (0, 1))
    strengths = np.abs(matrix).max(axis=0, initial=0)
    spans = [
        _Span(strengths[lefts[k] : lefts[k + 1]].reshape(count, shapes[k][0]).max(axis=1))
        for k, count in enumerate(counts)
    ]
    inner, outer = np.hsplit(matrix, [lefts[-1]])
    has_grown = True
    while has_grown:
        bases = (np.kron(span.basis, np.eye(shape[0])) for span, shape in zip(spans, shapes, strict=True))
        basis = block_diag(np.zeros((0, 0)), *bases)
        sizes = np.hstack([np.abs(inner) @ np.abs(basis), np.abs(outer)])
        images = _flushed(np.hstack([inner @ basis, outer]), sizes)
        has_grown = False
        for k, (span, count) in enumerate(zip(spans, counts, strict=True)):
            if len(span.pivots) < count:
                has_grown |= span.include(*(M[tops[k] : tops[k + 1]].reshape(count, -1) for M in (images, sizes)))
    kept = [
        top + pivot * shape[1] + np.arange(shape[1])
        for top, span, shape in zip(tops, spans, shapes, strict=False)
        for pivot in span.pivots
    ]
    return images[np.concatenate([*kept, np.arange(tops[-1], len(matrix))])], [len(span.pivots) for span in spans]


def _without_nonlinear_twins(network: Network) -> Network:
    """Drop the copies of nonlinear elements whose output is unused, and merge those whose inputs are identical."""
    while True:
        (z, w), matrix = network.owners, network.matrix.copy()
        first: dict[tuple[Element, bytes], Array] = {}
        for k, copy in enumerate(network.copies):
            if copy is None or copy.is_linear:
                continue
            rows, columns = np.flatnonzero(z == k), np.flatnonzero(w == k)
            twin = first.setdefault((copy, (matrix[rows] + 0.0).tobytes()), columns)
            if twin is not columns or not matrix[:, columns].any():
                matrix[:, twin] += matrix[:, columns]
                matrix = np.delete(np.delete(matrix, rows, axis=0), columns, axis=1)
                network = replace(network, matrix=matrix, copies=network.copies[:k] + network.copies[k + 1 :])
                break
        else:
            return network
