"""The Newton matrix of matrix variables, straight from their terms ``L X R``.

For entries (i, j) of X and (k, l) of Y, with ``W = G'G``, each pair of terms adds twice::

    (L' W L2)[i, k] (R W R2')[j, l]  +  (L' W R2')[i, l] (R W L2)[j, k]

One matrix product sums this over all pairs in all blocks, in O(n^4) for n x n variables.
"""

from collections import defaultdict
from itertools import combinations_with_replacement

import numpy as np

from ...numerics.arrays import Array, transposed
from ...numerics.coefficients import MatrixVariable
from ...numerics.deadline import checkpoint
from ..program import Term
from .dyads import as_slice
from .system import CALL, ENTRY, FLOP


def paired_seconds(blocks: int, terms: list[Term]) -> float:
    """Estimate the time of `TermAssembler` for one stack."""
    variables = {term.variable.offset: term.variable for term in terms}.values()
    rows, count = sum(variable.shape[0] for variable in variables), sum(variable.count for variable in variables)
    factors = sum(1 + abs(variable.mirror) for variable, _, _ in terms)
    entries = sum(variable.count * (1 + abs(variable.mirror)) for variable, _, _ in terms)
    calls = (len(variables) + 1) * (10 * len(variables) + 3 * rows) + blocks * factors**2 / 8
    return CALL * calls + ENTRY * count**2 + 8 * FLOP * blocks * entries**2


class TermAssembler:
    """Adds the products of terms with terms to the upper triangle of the Newton matrix."""

    def __init__(self, stacks: list[list[Term]]) -> None:
        stacks = [[term for term in terms if term.variable.count] for terms in stacks]
        self._variables = {term.variable.offset: term.variable for terms in stacks for term in terms}
        self._factors = [_factors_by_variable(terms) for terms in stacks]

    def add_to(self, matrix: Array, weights: list[Array]) -> None:
        pairs = defaultdict(list)
        for factors, W in zip(self._factors, weights, strict=True):
            weighted = {offset: (W @ left, W @ right) for offset, (left, right) in factors.items()}
            for first, second in combinations_with_replacement(sorted(factors), 2):
                left, right = (transposed(factor)[:, None] for factor in factors[first])
                w_left, w_right = weighted[second]
                products = (2 * left @ w_left, right @ w_right, 2 * left @ w_right, right @ w_left)
                pairs[first, second].append([p.reshape(-1, *p.shape[-2:]) for p in products])
        for (first, second), parts in pairs.items():
            joined = [np.concatenate(part) for part in zip(*parts, strict=True)]
            _add_pair(matrix, self._variables[first], self._variables[second], joined)


def _factors_by_variable(terms: list[Term]) -> dict[int, tuple[Array, Array]]:
    """Stack each variable's L and R'. A mirrored variable ``Y + sY'`` gives two terms in its triangle Y."""
    factors = defaultdict(list)
    for variable, left, right in terms:
        factors[variable.offset].append((left, transposed(right)))
        if variable.mirror:
            factors[variable.offset].append((variable.mirror * transposed(right), left))
    return {offset: (np.array([p[0] for p in ps]), np.array([p[1] for p in ps])) for offset, ps in factors.items()}


def _add_pair(matrix: Array, X: MatrixVariable, Y: MatrixVariable, products: list[Array]) -> None:
    """Fill the block of X and Y, one row of X at a time so that the work stays in the cache."""
    ik, jl, il, jk = products
    # Axes: (i, k, pair), (j, pair, l), (i, pair, l) and (j, k, pair).
    ik, jl = np.ascontiguousarray(ik.transpose(1, 2, 0)), np.ascontiguousarray(jl.transpose(1, 0, 2))
    il, jk = np.ascontiguousarray(il.transpose(1, 0, 2)), np.ascontiguousarray(jk.transpose(1, 2, 0))
    triangular = bool((Y.columns >= Y.rows).all())
    starts = np.searchsorted(X.rows, np.arange(X.shape[0] + 1))
    for i in np.flatnonzero(np.diff(starts)):
        checkpoint()
        own = slice(starts[i], starts[i + 1])
        j = as_slice(X.columns[own])
        # A variable against itself needs only the upper triangle: rows k >= i of Y.
        first, k0 = (own.start, i) if X.offset == Y.offset else (0, 0)
        l0 = k0 if triangular else 0
        tensor = ik[i, k0:] @ jl[j, :, l0:]
        tensor += jk[j, k0:] @ il[i, :, l0:]
        wanted = (Y.rows[first:] - k0) * tensor.shape[2] + Y.columns[first:] - l0
        entries = tensor.reshape(len(tensor), -1).take(wanted, axis=1)
        entries *= Y.weights[first:]
        entries[X.weights[own] != 1] /= 2  # an entry on the diagonal of a symmetric variable
        matrix[X.offset + own.start : X.offset + own.stop, Y.offset + first : Y.span.stop] += entries
