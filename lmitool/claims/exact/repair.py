"""Proofs of dissipation inequalities that cannot be strict, by an exact repair of the certificate."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...proof import Enclosure, is_positive_definite
from ...proof.rational import RIGHT_SIDE, Row, TooLargeError, column_basis, eliminate, enclose, rational
from ...systems.enclosed import Enclosed, storage_form
from ...systems.system import System
from .lossless import exact_factors

# A repair may change P[i, j] by this share of sqrt(P[i, i] P[j, j]), and a weight by this share of the largest.
# The proof is exact whatever this is; the limit only keeps the certificate that is shown near the one that is proven.
LARGEST_REPAIR = 1e-4


class Inequality(NamedTuple):
    """``M = sum(weights[j] * supplies[j]) - (change of x'Px) >= 0``, a form in ``[x; u]``, with ``M directions = 0``.

    The supplies are symmetric. They and the directions are arrays of fractions.
    """

    system: System
    supplies: Sequence[Array]
    directions: Array


def proven_repair(inequalities: Sequence[Inequality], P: Array, weights: Array) -> Enclosure | None:
    """Prove that one ``P > 0`` and one set of weights, both near those given, satisfy all the inequalities.

    The equalities ``M Z = 0`` are solved in rational arithmetic. Z is the identity in some of its rows, so M is
    congruent to the block without those rows and columns, bordered by zeros. That block is proven positive definite.
    Hence ``M >= 0``, and its null space is exactly the span of Z.

    Returns
    -------
    Enclosure or None
        The repaired weights, whose signs the caller must check; None without a proof.
    """
    is_usable = np.isfinite(P).all() and np.isfinite(weights).all() and np.array_equal(P, P.T)
    has_radius = any(own.system._exact is not None and own.system._exact.radius.any() for own in inequalities)
    if has_radius or not (is_usable and (P.diagonal() > 0).all()):
        return None
    try:
        repaired = _repaired(inequalities, P, weights)
        if repaired is None:
            return None
        storage, new_weights = enclose(repaired[0]), enclose(repaired[1])
        is_proven = (
            is_near(storage.mid, P)
            and (np.abs(new_weights.mid - weights) <= LARGEST_REPAIR * np.abs(weights).max()).all()
            and is_positive_definite(storage)
            and all(is_strict_elsewhere(inequality, storage, repaired[1]) for inequality in inequalities)
        )
    except TooLargeError:
        return None
    return new_weights if is_proven else None


def is_near(candidate: Array, P: Array) -> bool:
    roots = np.sqrt(np.abs(P.diagonal()))
    return bool((np.abs(candidate - P) <= LARGEST_REPAIR * np.outer(roots, roots)).all())


def is_strict_elsewhere(inequality: Inequality, P: Enclosure, weights: Array) -> bool:
    """Prove that M is positive definite on a complement of the directions; `weights` are fractions."""
    supply = np.tensordot(weights, np.array(inequality.supplies), 1)
    margin = enclose(supply) - storage_form(Enclosed.of(inequality.system, True), P)
    dropped = column_basis(inequality.directions, np.sqrt(margin.largest().diagonal()))[1]
    kept = np.delete(np.arange(margin.shape[0]), dropped)
    return is_positive_definite(margin[np.ix_(kept, kept)])


def moved_states(system: System, directions: Array) -> Array:
    """Return W such that ``M Z`` depends on P only through ``P W``."""
    return np.hstack([factor @ directions for factor in exact_factors(system)])


def _repaired(inequalities: Sequence[Inequality], P: Array, weights: Array) -> tuple[Array, Array] | None:
    """Solve the equalities by changing the weights and as few rows and columns of P as can set ``P W``."""
    roots = np.sqrt(P.diagonal())
    inequalities = [item._replace(directions=column_basis(item.directions)[0]) for item in inequalities]
    moved = np.hstack([moved_states(item.system, item.directions) for item in inequalities])
    states = column_basis(moved, roots)[1]
    entries = sorted({(min(i, j), max(i, j)) for i in states for j in range(len(P))})
    units = np.array([*(roots[i] * roots[j] for i, j in entries), *np.abs(weights)])

    storage, new_weights = rational(P), rational(weights)
    rows = [row for item in inequalities for row in _equations(item, storage, new_weights, entries)]
    reduced = eliminate(sorted(rows, key=len), units)
    if RIGHT_SIDE in reduced:
        return None
    for unknown, row in reduced.items():
        change = row.get(RIGHT_SIDE, 0)
        if unknown < len(entries):
            i, j = entries[unknown]
            storage[i, j] = storage[j, i] = storage[i, j] + change
        else:
            new_weights[unknown - len(entries)] += change
    return storage, new_weights


def _equations(inequality: Inequality, P: Array, weights: Array, entries: list[tuple[int, int]]) -> Iterator[Row]:
    """Yield ``M Z = 0`` entry by entry; the unknowns are changes of P's `entries`, and then of the weights."""
    U, V = exact_factors(inequality.system)
    unknowns = {pair: k for k, (i, j) in enumerate(entries) for pair in ((i, j), (j, i))}
    partners = [[j for j in range(len(P)) if (i, j) in unknowns] for i in range(len(P))]
    for z in inequality.directions.T:
        Uz, Vz = U @ z, V @ z
        supplied = np.array([term @ z for term in inequality.supplies])
        residual = weights @ supplied - U.T @ (P @ Vz) - V.T @ (P @ Uz)
        for k in range(len(z)):
            row: Row = {len(entries) + j: -value for j, value in enumerate(supplied[:, k])}
            row[RIGHT_SIDE] = residual[k]
            for left, right in ((U[:, k], Vz), (V[:, k], Uz)):
                for i in np.flatnonzero(left).tolist() if right.any() else ():
                    for j in partners[i]:
                        row[unknowns[i, j]] = row.get(unknowns[i, j], Fraction(0)) + left[i] * right[j]
            yield {unknown: value for unknown, value in row.items() if value}
