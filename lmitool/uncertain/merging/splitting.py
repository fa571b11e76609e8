"""The exact check that some copies of the elements can be left out of a model."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeGuard

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...numerics.arrays import Array
from ...proof.enclosure import FLOOR, UNIT, ZERO_WIDTH, rounded_up
from ...proof.exact_matrix import ExactMatrix
from ...proof.linear import dominated
from ..elements import Element, RealParameter
from .spans import ROUNDING, Basis, Copies, input_map, spread

# A leak may grow to this share of the terms beside it, as the ranges are stretched.
_LARGEST_LEAK = 2.0**20 * ROUNDING
# The radius is for the first of these factors on the ranges at which that is so.
_SCALES = np.concatenate([2.0 ** np.arange(20, 7, -1), 2.0 ** np.arange(7, 0, -1 / 128)])


class Splitting:
    """A matrix after a change of basis among the copies of each linear element, with which the element commutes::

        [kept z; outputs]   [kept  effect]   [kept w; inputs]
        [   hidden z    ] = [leak   loop ] * [   hidden w   ]

    Without a leak the hidden copies stay at rest, unless they have memory and a loop of their own. A leak is what
    remains of a term that has a low rank only to rounding. If it reaches only constant parameters, it adds
    ``effect inv(inv(deviation) - loop) leak`` to the kept part, and a radius covers that.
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
        elements = self._elements
        is_needed = _is_on_cycle(self._links) & np.array([not element.is_memoryless for element in elements], bool)
        is_needed |= self._is_leaking & np.array([not _is_constant(element) for element in elements], bool)
        if not is_needed.any() and self._is_leaking.any() and self._leak_radius is None:
            is_needed = self._is_leaking
        return set(self._owners[is_needed].tolist())

    def kept_part(self) -> ExactMatrix:
        """Return the matrix without the hidden copies, of which none is needed."""
        if not self._is_leaking.any():
            return self._kept
        assert self._leak_radius is not None
        radius, scale = self._leak_radius
        return self._kept.widened(radius, scale)

    @cached_property
    def _elements(self) -> list[Any]:
        return [self._groups[owner].element for owner in self._owners.tolist()]

    @cached_property
    def _links(self) -> Array:
        """Mark which hidden copy reads which."""
        links = np.zeros((len(self._owners),) * 2, bool)
        rows, columns = self._loop.pattern.nonzero()
        links[self._row_copies[rows], self._column_copies[columns]] = True
        return links

    @cached_property
    def _is_leaking(self) -> Array:
        """Mark the hidden copies that a signal reaches."""
        is_reached = np.zeros(len(self._owners), bool)
        is_reached[self._row_copies[self._leak.pattern.any(axis=1)]] = True
        while (is_new := self._links[:, is_reached].any(axis=1) & ~is_reached).any():
            is_reached |= is_new
        return is_reached

    @cached_property
    def _leak_radius(self) -> tuple[Array, float] | None:
        """Return a negligible bound on what the leak adds, and the factor on the ranges up to which it holds."""
        rows, columns = self._is_leaking[self._row_copies], self._is_leaking[self._column_copies]
        leaking = [self._elements[copy] for copy in np.flatnonzero(self._is_leaking)]
        ends = np.array([[element.low, element.high] for element in leaking]) - [[e.nominal] for e in leaking]
        effect, loop, leak = (
            self._effect.largest()[:, columns],
            self._loop[rows][:, columns],
            self._leak.largest()[rows],
        )
        allowed = _LARGEST_LEAK * self._kept_terms() + ZERO_WIDTH

        def radius_at(scale: float) -> Array | None:
            if (outputs := _output_bound(rounded_up(scale * ends), loop, leak)) is None:
                return None
            is_reached = (effect > 0).astype(float) @ (outputs > 0) > 0
            radius = rounded_up(effect @ outputs + FLOOR * is_reached, len(leak) + 8)
            return radius if (radius <= allowed).all() else None

        first = bisect_left(_SCALES, True, key=lambda scale: radius_at(scale) is not None)
        if first == len(_SCALES) or (radius := radius_at(_SCALES[first])) is None:
            return None
        return radius, float(_SCALES[first])

    def _kept_terms(self) -> Array:
        """Return about what the kept copies of the constant parameters add to each entry."""
        kept = np.abs(self._kept.mid)
        widths: list[float] = []
        rows: list[int] = []
        columns: list[int] = []
        top = left = 0
        for (element, own_rows, own_columns), count in zip(self._groups, self._kept_counts, strict=True):
            if _is_constant(element):
                rows += range(top, top + count)
                columns += range(left, left + count)
                widths += [element.high - element.low] * count
            top, left = top + count * own_rows.shape[1], left + count * own_columns.shape[1]
        drives, reads = kept[:, columns] * widths, kept[rows]
        paths = np.eye(len(rows))
        for _ in rows:
            paths = np.maximum(paths, np.minimum(drives[rows], 1) @ paths)
        return drives @ paths @ reads


def _output_bound(ends: Array, loop: ExactMatrix, leak: Array) -> Array | None:
    """Bound the w with ``w = deviation (leak + loop w)``, for deviations between the `ends` in each row.

    Closed by its own entry of the loop, a copy has the gain ``deviation / (1 - loop deviation)``, largest at an end.
    """
    own = loop.mid.diagonal()
    slack = 1 - own[:, None] * ends - 8 * UNIT * (1 + np.abs(own[:, None] * ends))
    if not (slack > 0).all():
        return None
    gains = rounded_up(np.abs(ends) / slack).max(axis=1, keepdims=True)
    others = np.where(np.eye(len(own), dtype=bool), loop.radius, loop.largest())
    weights = rounded_up(gains * others + FLOOR * (others > 0))
    bound = dominated(weights[None], rounded_up(gains * leak + FLOOR)[None])[0]
    return bound * leak.any(axis=0) if np.isfinite(bound).all() else None


def _is_constant(element: Element) -> TypeGuard[RealParameter]:
    return isinstance(element, RealParameter) and not element.rate


def _is_on_cycle(links: Array) -> Array:
    labels = connected_components(links, connection="strong")[1]
    return (np.bincount(labels)[labels] > 1) | links.diagonal()
