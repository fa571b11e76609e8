"""The exact check that some copies of the elements can be left out of a model."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..numerics.arrays import Array
from ..proof.enclosure import FLOOR, rounded_up
from ..proof.exact_matrix import ExactMatrix
from .elements import Element, RealParameter
from .lft import LARGEST_STRETCH
from .spans import ROUNDING, Basis, Copies, input_map, spread


class Splitting:
    """A matrix after a change of basis among the copies of each linear element, with which the element commutes::

        [kept z; outputs]   [kept  effect]   [kept w; inputs]
        [   hidden z    ] = [leak   loop ] * [   hidden w   ]

    Without a leak the hidden copies stay at rest, unless they have memory and a loop of their own. A leak is what
    remains of a term that has a low rank only to rounding. For a constant parameter it adds ``effect deviation leak``
    to the kept part, which a radius can cover.
    """

    def __init__(self, matrix: ExactMatrix, groups: Sequence[Copies], bases: Sequence[Basis]) -> None:
        pairs = list(zip(groups, bases, strict=True))
        rests = [np.setdiff1d(np.arange(group.count), basis.pivots) for group, basis in pairs]
        hidden_rows = np.concatenate([group.rows[rest].ravel() for group, rest in zip(groups, rests, strict=True)])
        hidden_columns = np.concatenate([own.columns[rest].ravel() for own, rest in zip(groups, rests, strict=True)])
        pivot_rows = np.concatenate([group.rows[basis.pivots].ravel() for group, basis in pairs])
        other_rows = np.arange(sum(group.rows.size for group in groups), matrix.shape[0])
        weights = [
            spread(basis.vectors[rest], group.rows.shape[1]) for (group, basis), rest in zip(pairs, rests, strict=True)
        ]

        moved = ExactMatrix.side_by_side(matrix @ input_map(matrix, groups, bases), matrix[:, hidden_columns])
        upper = moved[np.append(pivot_rows, other_rows)]
        lower = moved[hidden_rows] - ExactMatrix.block_diagonal(weights) @ moved[pivot_rows]
        width = moved.shape[1] - len(hidden_columns)
        self._kept, self._effect = upper[:, :width], upper[:, width:]
        self._leak, self._loop = lower[:, :width], lower[:, width:]
        self._groups = groups
        self._kept_counts = [len(basis.pivots) for basis in bases]
        # The element of each hidden copy.
        self._owners = np.repeat(np.arange(len(groups)), [len(rest) for rest in rests])
        shapes = np.array([(group.rows.shape[1], group.columns.shape[1]) for group in groups])[self._owners]
        self._row_copies, self._column_copies = (np.repeat(np.arange(len(shapes)), sizes) for sizes in shapes.T)

    def needed_elements(self) -> set[int]:
        """Return the numbers of the elements whose hidden copies cannot be left out."""
        elements = [self._groups[owner].element for owner in self._owners]
        links = np.zeros((len(elements), len(elements)), bool)
        rows, columns = self._loop.pattern.nonzero()
        links[self._row_copies[rows], self._column_copies[columns]] = True
        has_memory = np.array([not element.is_memoryless for element in elements], bool)
        is_needed = has_memory & _is_on_cycle(links)
        for copy in self._leaking_copies():
            is_needed[copy] |= not _reach(elements[copy]) or links[:, copy].any()
        if not is_needed.any() and not self._is_leak_negligible():
            is_needed[self._leaking_copies()] = True
        return set(self._owners[is_needed].tolist())

    def kept_part(self) -> ExactMatrix:
        """Return the matrix without the hidden copies, of which none is needed."""
        return self._kept.widened(LARGEST_STRETCH * self._leak_bound())

    def _leaking_copies(self) -> Array:
        return np.unique(self._row_copies[self._leak.pattern.any(axis=1)])

    def _leak_bound(self) -> Array:
        """Bound what the leak adds to the kept part, within the parameters' own ranges."""
        copies = self._leaking_copies()
        reaches = np.array([_reach(self._groups[owner].element) for owner in self._owners[copies]])
        effect = self._effect.largest()[:, np.isin(self._column_copies, copies)]
        leak = self._leak.largest()[np.isin(self._row_copies, copies)]
        bound = effect @ (reaches[:, None] * leak + FLOOR * (leak > 0))
        return rounded_up(bound + FLOOR * np.outer(effect.any(axis=1), leak.any(axis=0)), len(copies) + 8)

    def _is_leak_negligible(self) -> bool:
        """Compare it with what the kept copies of the parameters add to the same entries."""
        kept, terms = np.abs(self._kept.mid), np.zeros(self._kept.shape)
        top = left = 0
        for group, count in zip(self._groups, self._kept_counts, strict=True):
            bottom, right = top + count * group.rows.shape[1], left + count * group.columns.shape[1]
            if reach := _reach(group.element):
                terms += reach * kept[:, left:right] @ kept[top:bottom]
            top, left = bottom, right
        return bool((self._leak_bound() <= ROUNDING * terms + 2 * FLOOR).all())


def _reach(element: Element) -> float:
    """Return the largest deviation of a constant real parameter, to rounding, and 0 for any other element."""
    if not isinstance(element, RealParameter) or element.rate:
        return 0.0
    return max(element.high - element.nominal, element.nominal - element.low)


def _is_on_cycle(links: Array) -> Array:
    labels = connected_components(links, connection="strong")[1]
    return (np.bincount(labels)[labels] > 1) | links.diagonal()
