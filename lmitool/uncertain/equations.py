"""The linear equations of algebraic loops, solved so that zeros stay zero and units do not matter."""

from collections.abc import Iterator
from graphlib import TopologicalSorter

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

from ..numerics.arrays import Array
from ..proof.exact_matrix import ExactMatrix
from ..systems.last_digits import LAST_DIGITS, is_nearly_singular


def solved(matrix: ExactMatrix, right: ExactMatrix) -> ExactMatrix | None:
    """Return ``inv(matrix) @ right``, or None if `matrix` is singular to the last digits of what went into it.

    Only unknowns that depend on each other are solved together; the rest follow by substitution.
    """
    order = maximum_bipartite_matching(sparse.csr_matrix(matrix.mid), perm_type="row")
    if (order < 0).any():
        return None
    matrix, right = matrix[order], right[order]
    solution = ExactMatrix.of(np.zeros(right.shape))
    for groups in _stages(matrix.pattern):
        inverses = []
        for group in groups:
            own = matrix[np.ix_(group, group)]
            if (inverse := own.inverse()) is None or is_nearly_singular(inverse.mid, LAST_DIGITS * own.sizes):
                return None
            inverses.append(inverse)
        rows = np.concatenate(groups)
        part = ExactMatrix.block_diagonal(inverses) @ (right[rows] - matrix[rows] @ solution)
        solution = ExactMatrix.scattered(right.shape, [(..., solution), (rows, part)])
    return solution


def _stages(pattern: Array) -> Iterator[list[Array]]:
    """Yield the groups of unknowns that need only those of earlier stages."""
    count, labels = connected_components(sparse.csr_matrix(pattern), connection="strong")
    groups = [np.flatnonzero(labels == label) for label in range(count)]
    needs = {label: set(labels[pattern[group].any(axis=0)].tolist()) - {label} for label, group in enumerate(groups)}
    sorter = TopologicalSorter(needs)
    sorter.prepare()
    while ready := sorter.get_ready():
        yield [groups[label] for label in ready]
        sorter.done(*ready)
