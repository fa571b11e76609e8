"""Scalings of the copies of a model's elements, which move integrators and excess zeros to where they cancel.

A linear, time-invariant element commutes with every scalar transfer function. So multiplying what a copy reads by one,
and dividing what it drives by the same, changes no member. No proof rests on how they are chosen.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...numerics.arrays import Array
from ...proof.polynomials import (
    common_divisor,
    derivative,
    has_root_on_axis,
    mirrored,
    polynomial,
    power,
    quotient,
    times,
    trimmed,
)
from ...proof.transfer_matrix import TransferMatrix
from ...uncertain.elements import Delay
from ...uncertain.lft import LFT


def with_balanced_copies(E: TransferMatrix, lft: LFT) -> TransferMatrix:
    """Scale away the poles at infinity, at zero and elsewhere on the axis, as far as that is possible."""
    if not lft.elements:
        return E
    lag = polynomial(*E.speed.as_integer_ratio())
    E = _scaled(E, lft, None, polynomial(1), lag)
    E = _scaled(E, lft, polynomial(0, 1), polynomial(0, 1), lag)
    paired = np.trim_zeros(common_divisor(E.denominator, mirrored(E.denominator)), "f")
    distinct = quotient(paired, common_divisor(paired, derivative(paired)))
    assert distinct is not None
    if len(distinct) > 1:
        E = _scaled(E, lft, distinct, distinct, power(lag, len(distinct) - 1))
    return _with_unit_drives(E, lft)


def has_loop_through_delay(E: TransferMatrix, lft: LFT) -> bool:
    """Tell whether a delay whose shortest value is positive can act on its own input."""
    rows, columns = _owners(E, lft)
    links = np.zeros((rows[-1] + 1, rows[-1] + 1), bool)
    np.logical_or.at(links, np.ix_(rows, columns), (E.numerator != 0).any(axis=0))
    labels = connected_components(links[:-1, :-1], connection="strong")[1]
    is_on_loop = links.diagonal()[:-1] | (np.bincount(labels)[labels] > 1)
    is_late = [isinstance(element, Delay) and element.low > 0 for element in lft.elements]
    return bool((is_on_loop & np.repeat(is_late, lft.repeats)).any())


def _owners(E: TransferMatrix, lft: LFT) -> tuple[Array, Array]:
    """Return the copy of each row and of each column. The outer channels count as a last copy."""
    shapes = [own.element.shape for own in lft.channels for _ in range(own.repeats)]
    widths, heights = np.array([*shapes, (E.shape[1] - lft.inner_inputs, E.shape[0] - lft.inner_outputs)]).T
    return np.repeat(np.arange(len(heights)), heights), np.repeat(np.arange(len(widths)), widths)


def _scaled(E: TransferMatrix, lft: LFT, factor: Array | None, top: Array, bottom: Array) -> TransferMatrix:
    """Scale by powers of ``top / bottom``, which vanishes at the roots of `factor`, or at infinity for None."""
    rows, columns = _owners(E, lft)
    orders = np.array([[_order(entry, factor) for entry in row] for row in np.moveaxis(E.numerator, 0, 2)])
    orders -= _order(E.denominator, factor)
    # Longest paths from the input give the least exponents for which no entry has a negative order.
    exponents = np.append(np.full(rows[-1], -np.inf), 0)
    for _ in exponents:
        np.maximum.at(exponents, rows, (exponents[columns] - orders).max(axis=1))
    if not np.isfinite(exponents).all():
        return E
    shifts = (exponents[rows, None] - exponents[columns]).astype(int)
    return _times_powers(E, top, bottom, shifts) if (orders + shifts >= 0).all() else E


def _with_unit_drives(E: TransferMatrix, lft: LFT) -> TransferMatrix:
    """Let a single input reach each scalar copy with the gain 1. One D scaling then serves a far wider band."""
    rows, columns = _owners(E, lft)
    if E.shape[1] - lft.inner_inputs > 1:
        return E
    for row, copy in enumerate(rows[: lft.inner_outputs]):
        drive = TransferMatrix.of(E.numerator[:, row, -1, None, None], E.denominator)
        top, bottom = drive.numerator[:, 0, 0], drive.denominator
        is_causal = not lft.system.is_discrete or sum(top) != 0
        if np.sum(rows == copy) == 1 and len(top) == len(bottom) > 1 and is_causal and not has_root_on_axis(top):
            E = _times_powers(E, bottom, top, np.subtract(rows[:, None] == copy, columns == copy, dtype=int))
    return E


def _times_powers(E: TransferMatrix, top: Array, bottom: Array, shifts: Array) -> TransferMatrix:
    """Multiply each entry by its power of ``top / bottom``."""
    most = int(np.abs(shifts).max())
    numerator = np.zeros((len(E.numerator) + 2 * most * (len(bottom) - 1), *E.shape), object)
    for (i, j), shift in np.ndenumerate(shifts):
        entry = times(times(power(top, most + shift), power(bottom, most - shift)), E.numerator[:, i, j])
        numerator[: len(entry), i, j] = entry
    return TransferMatrix.of(numerator, times(power(times(top, bottom), most), E.denominator))


def _order(p: Array, factor: Array | None) -> float:
    """Return how often the factor divides p. At infinity that is the negated degree."""
    if not p.any():
        return np.inf
    if factor is None:
        return 1.0 - len(trimmed(p))
    shorter = quotient(p, factor)
    return 0.0 if shorter is None else 1 + _order(shorter, factor)
