"""A realization of a transfer matrix that holds no more copies of a pole than its entries need.

Each column is a chain of sections, one per factor of its least common denominator. Modes that no output sees are then
removed one by one. A stays block triangular, so each pole stays exactly where its factor has it: orthogonal methods
would move a pole off the stability boundary, and partial fractions are ill-conditioned where poles are close.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ...numerics.arrays import Array
from ...proof.rational import rational
from .pole_factors import Factor, root_of

Realization = tuple[Array, Array, Array]


class Entry(NamedTuple):
    """A strictly proper entry, and the sizes to which the errors of its numerator are relative."""

    row: int
    column: int
    numerator: Array
    sizes: Array
    factors: list[Factor]


def without_copies(entries: Sequence[Entry], shape: tuple[int, ...], doubt: float) -> Realization:
    """Return a minimal realization for numerators that may be off by `doubt`, but for poles that cancel in an entry.

    Those stay: no pole ends with fewer copies than a denominator has.
    """
    chains = _Chains(entries, shape)
    for factor, count in Counter(chains.sections).items():
        needed = max(entry.factors.count(factor) for entry in entries)
        while count > needed and chains.remove_unseen(factor, doubt):
            count -= 1
    return chains.A, chains.B, chains.C


class _Chains:
    """Sections in series, with the sizes of the terms that make up each entry of A and C."""

    def __init__(self, entries: Sequence[Entry], shape: tuple[int, ...]) -> None:
        columns = [[entry for entry in entries if entry.column == j] for j in range(shape[1])]
        chains = [_common_denominator(column) for column in columns]
        self.sections = [factor for chain in chains for factor in chain]
        self.A = block_diag(*map(_section_matrix, self.sections))
        self.B, self.C = np.zeros((len(self.A), shape[1])), np.zeros((shape[0], len(self.A)))
        self._C_terms, start = self.C.copy(), 0
        for j, (column, chain) in enumerate(zip(columns, chains, strict=True)):
            edges = start + np.cumsum([0, *(len(factor) - 1 for factor in chain)])
            # A section is driven at its last state, and its first state is that input divided by its factor.
            self.B[edges[1:2] - 1, j] = 1
            self.A[edges[2:] - 1, edges[:-2]] = 1
            for entry in column:
                own = entry.row, slice(start, edges[-1])
                self.C[own], self._C_terms[own] = _expanded(entry, chain)
            start = edges[-1]
        self._A_terms = np.abs(self.A)

    def remove_unseen(self, factor: Factor, doubt: float) -> bool:
        """Divide out one mode of a factor that no output sees, if there is one."""
        places = [k for k, section in enumerate(self.sections) if section == factor]
        vectors, conditions, terms = self._modes(factor)
        for first in reversed(range(len(places))):
            weights = _null_vector(conditions[:, first:], terms[:, first:], doubt)
            if weights is not None and weights[0]:
                self._divide_out(places[first], vectors[:, first:] @ (weights / weights[0]))
                return True
        return False

    def _states(self, section: int) -> slice:
        start = sum(len(factor) - 1 for factor in self.sections[:section])
        return slice(start, start + len(self.sections[section]) - 1)

    def _modes(self, factor: Factor) -> tuple[Array, Array, Array]:
        """Solve ``Av = root v`` forward from each section of the factor; return what must vanish, and its terms."""
        root, count = root_of(factor), self.sections.count(factor)
        vectors, sizes = np.zeros((len(self.A), count), complex), np.zeros((len(self.A), count))
        conditions, terms, starts = [], [], iter(np.eye(count))
        for k, section in enumerate(self.sections):
            own = self._states(k)
            drive, drive_size = self.A[own] @ vectors, self._A_terms[own] @ sizes
            mix = np.array([section[1] + root, 1] if len(section) == 3 else [1])
            if section == factor:
                conditions.append(mix @ drive)
                terms.append(np.abs(mix) @ drive_size)
                vectors[own.start] = sizes[own.start] = next(starts)
            else:
                distance = np.polyval(section, root)
                vectors[own.start], sizes[own.start] = mix @ drive / distance, np.abs(mix) @ drive_size / abs(distance)
            if len(section) == 3:
                vectors[own.stop - 1] = root * vectors[own.start] - drive[0]
                sizes[own.stop - 1] = abs(root) * sizes[own.start] + drive_size[0]
        return vectors, np.vstack([*conditions, self.C @ vectors]), np.vstack([*terms, self._C_terms @ sizes])

    def _divide_out(self, section: int, vector: Array) -> None:
        """Drop a section, whose mode has this eigenvector. Later sections take over what drove it."""
        own = self._states(section)
        basis = np.column_stack([vector.real, vector.imag])[:, : own.stop - own.start]
        shares, kept = basis @ np.linalg.inv(basis[own]), np.delete(np.arange(len(self.A)), own)
        self.A = (self.A - shares @ self.A[own])[np.ix_(kept, kept)]
        self._A_terms = (self._A_terms + np.abs(shares) @ self._A_terms[own])[np.ix_(kept, kept)]
        self.B, self.C, self._C_terms = (self.B - shares @ self.B[own])[kept], self.C[:, kept], self._C_terms[:, kept]
        del self.sections[section]


def _common_denominator(column: Sequence[Entry]) -> list[Factor]:
    """Return the factors of the least common multiple: the most widely shared first, and of those the slowest."""
    copies = Counter((factor, k) for entry in column for factor, n in Counter(entry.factors).items() for k in range(n))
    return [factor for factor, _ in sorted(copies, key=lambda copy: (-copies[copy], abs(root_of(copy[0]))))]


def _section_matrix(factor: Factor) -> Array:
    return np.array([[-factor[1]]] if len(factor) == 2 else [[0, 1], [-factor[2], -factor[1]]], float)


def _expanded(entry: Entry, chain: Sequence[Factor]) -> tuple[Array, Array]:
    """Write an entry in the states of its column's chain, without rounding; return the sizes of its terms too."""
    top, sizes = rational(entry.numerator), entry.sizes.copy()
    lacking = Counter(chain) - Counter(entry.factors)
    for factor in lacking.elements():
        top, sizes = np.convolve(top, rational(factor)), np.convolve(sizes, np.abs(factor))
    end = len(top)
    for factor in reversed(chain):
        order, exact = len(factor) - 1, rational(factor[1:])
        for k in range(end - order):
            top[k + 1 : k + 1 + order] -= top[k] * exact
            sizes[k + 1 : k + 1 + order] += sizes[k] * np.abs(factor[1:])
        # The remainder belongs to this section, whose states are the lowest power first.
        own = slice(end - order, end)
        top[own], sizes[own], end = top[own][::-1].copy(), sizes[own][::-1].copy(), end - order
    return top.astype(float), sizes * (top != 0)


def _null_vector(matrix: Array, terms: Array, doubt: float) -> Array | None:
    """Return a vector that the matrix takes to zero if each entry may be off by `doubt` times its terms."""
    rows, columns = np.ones((len(terms), 1)), np.ones(terms.shape[1])
    for _ in range(20):
        largest = (terms * rows * columns).max(axis=1, keepdims=True)
        rows = rows / np.sqrt(np.where(largest > 0, largest, 1))
        largest = (terms * rows * columns).max(axis=0)
        columns = columns / np.sqrt(np.where(largest > 0, largest, 1))
    _, values, vectors = np.linalg.svd(matrix * rows * columns)
    return vectors[-1].conj() * columns if values[-1] <= doubt else None
