"""The linear equations of algebraic loops, solved so that zeros stay zero and units do not matter."""

from graphlib import TopologicalSorter

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgesvx
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

from ..numerics.arrays import Array

# A sum below this share of its terms' sizes is zero to rounding.
ROUNDING = 2.0**-46


def solved(matrix: Array, sizes: Array, right: Array) -> Array | None:
    """Return ``inv(matrix) @ right``, or None if `matrix`, whose terms have these `sizes`, is singular to rounding.

    Only unknowns that depend on each other are solved together; the rest follow by substitution.
    """
    order = maximum_bipartite_matching(sparse.csr_matrix(matrix), perm_type="row")
    if (order < 0).any():
        return None
    matrix, sizes, right = matrix[order], sizes[order], right[order]
    solution = np.zeros(right.shape)
    for group in _groups_in_order(matrix):
        own = np.ix_(group, group)
        part = _solved_together(matrix[own], sizes[own], right[group] - matrix[group] @ solution)
        if part is None:
            return None
        solution[group] = part
    return solution


def _groups_in_order(matrix: Array) -> list[Array]:
    count, labels = connected_components(sparse.csr_matrix(matrix), connection="strong")
    groups = [np.flatnonzero(labels == label) for label in range(count)]
    needs = {label: set(labels[matrix[group].any(axis=0)].tolist()) - {label} for label, group in enumerate(groups)}
    return [groups[label] for label in TopologicalSorter(needs).static_order()]


def _solved_together(matrix: Array, sizes: Array, right: Array) -> Array | None:
    count = len(matrix)
    if count == 1:
        return right / matrix if abs(matrix[0, 0]) > ROUNDING * sizes[0, 0] else None
    *_, solution, _, _, _, info = dgesvx(matrix, np.hstack([np.eye(count), right]))
    sensitivity = np.abs(solution[:, :count]) @ sizes
    if 0 < info <= count or not np.isfinite(sensitivity).all():
        return None
    # This spectral radius is the condition number in the best units.
    return solution[:, count:] if ROUNDING * np.abs(np.linalg.eigvals(sensitivity)).max() < 1 else None
