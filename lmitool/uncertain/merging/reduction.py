"""Fewer copies of each element, by the Kalman decomposition in several variables.

The states count as inputs and outputs here. So none is lost, and no element moves past one. The copies that remain are
some of the given ones.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...proof.exact_matrix import ExactMatrix
from ..elements import Element
from ..network import Network, Part, opened, placed, product
from .spans import Copies, deficient, exact_bases
from .splitting import Splitting


@np.errstate(all="ignore")
def reduced(network: Network) -> Network:
    """Return the same model without the copies that no signal reaches, or that none depends on."""
    network = _without_nonlinear_twins(network)
    elements = [element for element in network.elements if element.is_linear]
    if not elements:
        return network
    rest = opened(network, elements)
    # Put the linear elements first.
    rows, columns = (
        np.r_[own:inner, :own, inner:size]
        for own, inner, size in zip(rest.inner, network.inner, network.matrix.shape, strict=True)
    )
    shapes, counts = [element.shape for element in elements], [network.copies.count(element) for element in elements]
    matrix, reached = _reachable_part(rest.matrix[np.ix_(rows, columns)], _grouped(elements, shapes, counts))
    matrix, seen = _reachable_part(matrix.T, _grouped(elements, [shape[::-1] for shape in shapes], reached))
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


def _grouped(elements: Sequence[Element], shapes: Sequence[tuple[int, int]], counts: Sequence[int]) -> list[Copies]:
    groups, top, left = [], 0, 0
    for element, (width, height), count in zip(elements, shapes, counts, strict=True):
        rows, columns = (np.arange(count * size).reshape(count, size) for size in (height, width))
        groups.append(Copies(element, top + rows, left + columns))
        top, left = top + rows.size, left + columns.size
    return groups


def _reachable_part(matrix: ExactMatrix, groups: Sequence[Copies]) -> tuple[ExactMatrix, list[int]]:
    """Restrict the leading channels to what the other columns can excite, and return the numbers of copies left."""
    chosen = deficient(matrix.mid, groups)
    while chosen:
        bases = exact_bases(matrix, groups, chosen)
        splitting = Splitting(matrix, groups, bases)
        if not (needed := splitting.needed_elements()):
            return splitting.kept_part(), [len(basis.pivots) for basis in bases]
        chosen -= needed
    return matrix, [group.count for group in groups]


def _without_nonlinear_twins(network: Network) -> Network:
    """Drop the copies of nonlinear elements whose output is unused, and merge those whose inputs are identical."""
    while True:
        (z, w), matrix = network.owners, network.matrix
        first: dict[tuple[Element, tuple[int, ...]], int] = {}
        for k, copy in enumerate(network.copies):
            if copy is None or copy.is_linear:
                continue
            source = matrix[np.flatnonzero(z == k)]
            twin = k if source.radius.any() else first.setdefault((copy, tuple(source.numerators.flat)), k)
            if twin != k or not matrix.pattern[:, np.flatnonzero(w == k)].any():
                network = _merged(network, k, twin)
                break
        else:
            return network


def _merged(network: Network, copy: int, twin: int) -> Network:
    """Let one copy drive what another did, and drop that one."""
    (z, w), matrix = network.owners, network.matrix
    moved = np.s_[:, np.flatnonzero(w == twin)], matrix[:, np.flatnonzero(w == copy)]
    matrix = ExactMatrix.scattered(matrix.shape, [(..., matrix), moved])
    rows, columns = np.flatnonzero(z == copy), np.flatnonzero(w == copy)
    matrix = matrix.rearranged(lambda part: np.delete(np.delete(part, rows, axis=0), columns, axis=1))
    return replace(network, matrix=matrix, copies=network.copies[:copy] + network.copies[copy + 1 :])
