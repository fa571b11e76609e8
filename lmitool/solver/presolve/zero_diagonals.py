"""Diagonal entries of the inequalities that are zero at every feasible point.

They are not negative, so they vanish if a positive combination of them is zero wherever the equalities hold.
A scalar inequality counts as a diagonal entry.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ...numerics.arrays import Array
from ..program import Block, Program
from .entries import NOISE, Entries, denoised
from .subspace import Subspace, equilibrated

# The search takes no table with more entries than this, and no combinations that cost more operations.
_LARGEST_TABLE, _MOST_OPERATIONS = 1e7, 1e9


class ZeroDiagonals(NamedTuple):
    """The rows whose diagonal entries vanish, and the identities that show it.

    Attributes
    ----------
    weights
        For each identity, a weight of at least zero on each of the rows: those of the blocks, then the scalars.
    multipliers
        For each identity, the combination of the equalities that its weighted sum equals.
    """

    block_rows: list[Array]
    scalar_rows: Array
    weights: Array
    multipliers: Array


def zero_diagonals(program: Program, subspace: Subspace) -> ZeroDiagonals | None:
    """Find the entries that vanish by themselves or, if there are none, in combinations."""
    block_rows, scalar_rows = _candidates(program)
    pairs = zip(program.blocks, block_rows, strict=True)
    parts = [Entries.of_block(block, rows, rows, program.count) for block, rows in pairs if len(rows)]
    parts.append(Entries.of_scalars(program.inequalities, scalar_rows, program.count))
    rest, multipliers = Entries.joined(parts).remainder(program, subspace)
    alone = np.flatnonzero(~rest.table.any(axis=1))
    weights = 1.0 * (alone[:, None] == np.arange(len(rest.table))) if len(alone) else _combinations(rest)
    if not len(weights):
        return None
    is_zero = weights.any(axis=0)
    *in_blocks, in_scalars = np.split(is_zero, np.cumsum([len(rows) for rows in block_rows]))
    return ZeroDiagonals(
        [rows[mask] for rows, mask in zip(block_rows, in_blocks, strict=True)],
        scalar_rows[in_scalars],
        weights[:, is_zero],
        denoised(weights @ multipliers, weights @ np.abs(multipliers)),
    )


def empty_diagonal(block: Block) -> Array:
    """Return the rows of a semidefinite block that have no constant and no variable on the diagonal."""
    is_empty = block.constant.diagonal() == 0
    if block.strict or not is_empty.any():
        return np.zeros(0, np.intp)
    row, column = np.divmod(block.coefficients.position, block.size)
    is_empty[row[row == column]] = False
    for _, left, right in block.terms:
        is_empty &= ~(left.any(axis=1) & right.any(axis=0))
    return np.flatnonzero(is_empty)


def _candidates(program: Program) -> tuple[list[Array], Array]:
    """Return the rows of each block, and the scalar inequalities, that are worth examining."""
    block_rows = [np.arange(0 if block.strict else block.size) for block in program.blocks]
    room = _LARGEST_TABLE / (program.count + 1) - sum(map(len, block_rows))
    if not program.equalities.size or room < 0:
        return [empty_diagonal(block) for block in program.blocks], np.zeros(0, np.intp)
    scalars = program.inequalities
    is_plain = ~scalars.strict if scalars.cone_widths is None else ~scalars.strict & (scalars.cone_widths == 1)
    if is_plain.sum() > room:
        return block_rows, np.zeros(0, np.intp)
    return block_rows, np.flatnonzero(is_plain)


def _combinations(entries: Entries) -> Array:
    """Return weights of at least zero under which the entries cancel, one row for each combination."""
    rows = _balanced_rows(entries.table)
    columns = entries.table[rows].any(axis=0)
    table, sizes = (part[np.ix_(rows, columns)] for part in entries)
    found = np.zeros((0, len(entries.table)))
    if not 0 < table.size * min(table.shape) <= _MOST_OPERATIONS:
        return found
    row_scales, column_scales = equilibrated(table)
    scaled = (table * row_scales[:, None] * column_scales).T
    target = np.append(np.zeros(len(scaled)), 1.0)
    with suppress(RuntimeError, np.linalg.LinAlgError):  # `nnls` may reach its iteration limit
        while (is_new := ~np.any(found[:, rows], axis=0)).any():
            weights = nnls(np.vstack([scaled, is_new]), target)[0]
            weights = denoised(weights, weights.max()) * row_scales
            if not weights[is_new].any() or (np.abs(weights @ table) > NOISE * (weights @ sizes)).any():
                break
            found = np.vstack([found, np.bincount(rows, weights, found.shape[1])])
    return found


def _balanced_rows(table: Array) -> Array:
    """Rule out the rows with a coefficient that no other row can cancel, since none has the opposite sign."""
    rows = np.arange(len(table))
    while len(rows):
        is_positive, is_negative = table[rows] > 0, table[rows] < 0
        is_one_sided = is_positive.any(axis=0) != is_negative.any(axis=0)
        if not is_one_sided.any():
            break
        rows = rows[~(is_positive | is_negative)[:, is_one_sided].any(axis=1)]
    return rows
