"""Exact companion forms, in a basis of polynomials that suits the poles.

Fast sampling puts poles near z = 1, where the powers of z cancel to a few digits. So the states are ``p_k(z) v`` with
``den(z) v = u``, for the Newton basis ``p_0 = 1``, ``p_(k+1) = (z - node_k) p_k``. The first nodes are 1, about as many
as there are such poles. The others are 0, which suits delays and fast poles.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...numerics.arrays import Array
from ...proof.exact_matrix import ExactMatrix

# Powers of z are kept unless their terms can be this many times as large as in the best basis.
_CANCELLATION = 1e4
# The bases are compared on the unit circle, at these distances from z = 1.
_DISTANCES = np.geomspace(1e-3, 2, 12)


@np.errstate(all="ignore")
def basis_nodes(denominator: Array, is_discrete: bool) -> Array:
    """Return the nodes with which the denominator's terms are nowhere much larger than they must be."""
    order = len(denominator) - 1
    if not is_discrete or _CANCELLATION * abs(denominator.sum()) >= np.abs(denominator).sum():
        return np.zeros(order, int)
    terms, remainders, quotient = [], np.zeros(len(_DISTANCES)), denominator
    for count in range(order + 1):
        terms.append(remainders + np.abs(quotient).sum() * _DISTANCES**count)
        sums = np.cumsum(quotient)  # divides by z - 1
        remainders, quotient = remainders + abs(sums[-1]) * _DISTANCES**count, sums[:-1]
    excess = np.nan_to_num(terms / np.fmin.reduce(terms), nan=np.inf).max(axis=1)
    ones = excess.argmin() if excess[0] > _CANCELLATION else 0
    return (np.arange(order) < ones).astype(int)


def powers_in_basis(nodes: Array) -> ExactMatrix:
    """Return the matrix whose row k has the coefficients of z^k, from ``p_0`` up."""
    size = len(nodes) + 1
    rows = np.zeros((size, size), object)
    rows[0, 0] = 1
    for k in range(size - 1):
        rows[k + 1, 1:] = rows[k, :-1]
        rows[k + 1, :-1] += rows[k, :-1] * nodes.astype(object)
    return ExactMatrix.of_ratios(rows, 1, np.zeros(rows.shape), np.zeros(rows.shape))


def companion_form(fractions: Sequence[tuple[Array, Array]], is_discrete: bool) -> ExactMatrix:
    """Return ``[A B; C D]`` for a column of proper fractions, whose denominators are multiples of the first.

    The highest polynomial of the basis is the first state.
    """
    denominator = fractions[0][1]
    n, nodes = len(denominator) - 1, basis_nodes(denominator, is_discrete)
    powers = powers_in_basis(nodes)[::-1, ::-1] if nodes.any() else None

    def in_basis(polynomial: Array, divisor: Array) -> ExactMatrix:
        scale = ExactMatrix.of(divisor[None, :1]).inverse()
        assert scale is not None
        row = ExactMatrix.of(np.pad(polynomial, (n + 1 - len(polynomial), 0))[None])
        return scale @ (row if powers is None else row @ powers)

    bottom = in_basis(denominator, denominator)[:, 1:]
    chain = np.roll(np.eye(n, n + 1), -1, axis=1)
    chain[:, :n] += np.diag(nodes[::-1])
    pieces: list[tuple[Any, ExactMatrix]] = [(np.s_[:n, :], ExactMatrix.of(chain)), (np.s_[:1, :n], -bottom)]
    for row, fraction in enumerate(fractions, n):
        top = in_basis(*fraction)
        pieces.append((np.s_[row : row + 1, :n], top[:, 1:] - top[:, :1] @ bottom))
        pieces.append((np.s_[row : row + 1, n:], top[:, :1]))
    return ExactMatrix.scattered((n + len(fractions), n + 1), pieces)
