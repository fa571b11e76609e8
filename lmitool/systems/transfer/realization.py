"""State-space realizations of transfer functions.

They cancel nothing within an entry, so the poles are those of the entries.
python-control needs Slycot for this, and SciPy drops small leading coefficients.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ...numerics.arguments import as_array
from ...numerics.arrays import Array
from ...numerics.balancing import state_scales
from ...numerics.limits import require_memory
from ...proof.exact_matrix import ExactMatrix
from ...proof.roots import proves_not_stable
from ..system import WORKING_MATRICES, System, from_joined, instability, series, static
from .companion import basis_nodes, companion_form
from .pole_factors import NEAR, factored, outline
from .shared_poles import Entry, Realization, without_copies

Fraction = tuple[Array, Array]
Entries = list[list[Fraction]]

# How far numerators may be off for a residue to lose rank, tried in turn: beside the neighbouring coefficients, as
# after a conversion from state space; by a few roundings; and by one.
_DOUBTS = ((1e-13, True), (1e-14, False), (1e-16, False))
# The errors of such a conversion grow about as the fourth power of the order, from this one on; and up to this factor.
_SHORT, _LOST_DIGITS = 4, 100
# A smaller realization must match each entry to this share of its largest value around the poles.
_MISMATCH = 1e-9
# The search for copies takes seconds at this many states.
_MOST_SHARING_STATES = 600


def realize_transfer_matrix(numerators: Any, denominators: Any, dt: float, name: str) -> System:
    """Realize by columns or by rows, whichever needs fewer states, and without copies of shared poles."""
    given = [
        [_fraction(*pair, f"{name}[{i}, {j}]") for j, pair in enumerate(zip(*rows, strict=True))]
        for i, rows in enumerate(zip(numerators, denominators, strict=True))
    ]
    entries = [[_monic(*fraction) for fraction in row] for row in given]
    by_columns, by_rows = _order_by_columns(entries), _order_by_columns(_flipped(entries))
    order, is_by_columns = min(by_columns, by_rows), by_columns <= by_rows
    _require_order(order, name)
    if any(basis_nodes(bottom, bool(dt)).any() for row in given for _, bottom in row):
        # The exact matrix also remembers how much of each entry the last digits of the coefficients decide.
        exact = _sampled_by_columns(given, order) if is_by_columns else _sampled_by_columns(_flipped(given), order).T
        system = replace(from_joined(exact.mid, order, dt), _exact=exact, _is_realized=True)
    else:
        whole = _by_columns(entries) if is_by_columns else _transposed(_by_columns(_flipped(entries)))
        system = System(*whole, np.array([[top[0] for top, _ in row] for row in entries]), dt, _is_realized=True)
    if order <= _MOST_SHARING_STATES and _may_share_poles(entries):
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError, ArithmeticError):
            A, B, C = _smallest(entries, (system.A, system.B, system.C), bool(dt))
            return replace(system, A=A, B=B, C=C)
    return system


def realize_zeros_poles(zeros: Any, poles: Any, gain: Any, dt: float, name: str) -> System:
    """Realize as a chain of second-order sections, which stays accurate at high orders."""
    from scipy.signal import zpk2sos

    zeros = as_array(zeros, f"{name}: the zeros", allow_complex=True)
    poles = as_array(poles, f"{name}: the poles", allow_complex=True)
    if zeros.size > poles.size:
        raise ValueError(f"{name} is improper: it has {zeros.size} zeros and only {poles.size} poles")
    _require_order(poles.size, name)
    # Sections in z - 1 keep the distances of crowded poles from 1.
    centre = 1.0 if dt and np.count_nonzero(np.abs(poles - 1) < NEAR) > 1 else 0.0
    try:
        sections = zpk2sos(zeros - centre, poles - centre, 1.0, analog=True) if poles.size else []
    except ValueError:
        raise ValueError(f"{name} has complex zeros or poles without their conjugates; it must be real") from None
    factor = static(as_array(gain, f"{name}: the gain").reshape(1, 1), dt)
    chain = series(factor, *(realize_transfer_matrix([[part[:3]]], [[part[3:]]], 0, name) for part in sections))
    return replace(chain, A=chain.A + centre * np.eye(chain.nstates), _is_realized=True)


def _require_order(order: int, name: str) -> None:
    require_memory(8.0 * WORKING_MATRICES * order**2, f"{name}, a transfer function of order {order},")


def _fraction(numerator: Any, denominator: Any, name: str) -> Fraction:
    """Return both polynomials of a proper fraction, without leading zeros."""
    top = np.trim_zeros(as_array(numerator, f"the numerator of {name}").ravel(), "f")
    bottom = np.trim_zeros(as_array(denominator, f"the denominator of {name}").ravel(), "f")
    if not len(bottom):
        raise ValueError(f"the denominator of {name} is zero")
    if len(top) > len(bottom):
        raise ValueError(
            f"{name} is improper: numerator degree {len(top) - 1} exceeds denominator degree {len(bottom) - 1}"
        )
    if not len(top):
        return np.zeros(1), np.ones(1)
    numerator, denominator = _monic(top, bottom)
    is_lost = not numerator.any() or np.count_nonzero(denominator) < np.count_nonzero(bottom)
    if is_lost or not np.isfinite([numerator, denominator]).all():
        raise ValueError(f"{name} has coefficients whose ratios are beyond the range of double precision; rescale it")
    return top, bottom


def _monic(top: Array, bottom: Array) -> Fraction:
    """Return both polynomials at one length, with the denominator's leading coefficient 1."""
    return np.pad(top, (len(bottom) - len(top), 0)) / bottom[0], bottom / bottom[0]


def _flipped(entries: Entries) -> Entries:
    return [list(column) for column in zip(*entries, strict=True)]


def _order_by_columns(entries: Entries) -> int:
    columns = ({bottom.tobytes(): len(bottom) - 1 for _, bottom in column} for column in zip(*entries, strict=True))
    return sum(sum(orders.values()) for orders in columns)


def _by_columns(entries: Entries) -> Realization:
    """Use one companion matrix for each distinct denominator in each column."""
    outputs, inputs = len(entries), len(entries[0])
    As, Bs, Cs = [np.zeros((0, 0))], [np.zeros((0, inputs))], [np.zeros((outputs, 0))]
    for j in range(inputs):
        shared: dict[bytes, Array] = {}
        for i, (top, bottom) in enumerate(row[j] for row in entries):
            order = len(bottom) - 1
            if order and bottom.tobytes() not in shared:
                As.append(np.vstack([-bottom[1:], np.eye(order - 1, order)]))
                Bs.append(np.outer(np.eye(order)[0], np.eye(inputs)[j]))
                Cs.append(shared.setdefault(bottom.tobytes(), np.zeros((outputs, order))))
            if order:
                shared[bottom.tobytes()][i] = top[1:] - top[0] * bottom[1:]
    return block_diag(*As), np.vstack(Bs), np.hstack(Cs)


def _sampled_by_columns(given: Entries, order: int) -> ExactMatrix:
    """Return ``[A B; C D]`` as `_by_columns` lays it out, but unrounded, in a basis for each denominator."""
    pieces, start = [], 0
    for j, column in enumerate(_flipped(given)):
        sharing: dict[bytes, list[int]] = {}
        for i, fraction in enumerate(column):
            sharing.setdefault(_monic(*fraction)[1].tobytes(), []).append(i)
        for rows in sharing.values():
            states = range(start, start + len(column[rows[0]][1]) - 1)
            place = np.ix_([*states, *(order + i for i in rows)], [*states, order + j])
            pieces.append((place, companion_form([column[i] for i in rows], True)))
            start = states.stop
    return ExactMatrix.scattered((order + len(given), order + len(given[0])), pieces)


def _transposed(system: Realization) -> Realization:
    A, B, C = system
    return A.T, C.T, B.T


def _may_share_poles(entries: Entries) -> bool:
    earlier = np.zeros(0)
    for roots in (np.roots(bottom) for row in entries for _, bottom in row):
        if (np.abs(roots[:, None] - earlier) <= NEAR * np.abs(earlier)).any():
            return True
        earlier = np.append(earlier, roots)
    return False


def _smallest(entries: Entries, whole: Realization, is_discrete: bool) -> Realization:
    """Return the realization with the fewest states that behaves as `whole` does."""
    places = [(i, j, *pair) for i, row in enumerate(entries) for j, pair in enumerate(row) if len(pair[1]) > 1]
    products = factored([bottom for *_, bottom in places], is_discrete)
    shape, best = (len(entries), len(entries[0])), whole
    for doubt, by_neighbours in _DOUBTS:
        parts = [
            Entry(i, j, top[1:] - top[0] * bottom[1:], _numerator_sizes(top, bottom, by_neighbours), factors)
            for (i, j, top, bottom), factors in zip(places, products, strict=True)
        ]
        by_rows = [part._replace(row=part.column, column=part.row) for part in parts]
        for found in (without_copies(parts, shape, doubt), _transposed(without_copies(by_rows, shape[::-1], doubt))):
            is_smaller = len(found[0]) < len(best[0])
            if is_smaller and _has_same_response(found, whole) and _keeps_instability(found[0], whole[0], is_discrete):
                best = found
    return best


def _numerator_sizes(top: Array, bottom: Array, by_neighbours: bool) -> Array:
    """Return the sizes to which the errors in the numerator of the strictly proper part are relative."""
    own = np.abs(top[1:]) + np.abs(top[0] * bottom[1:])
    if not by_neighbours:
        return own
    likely = outline(bottom, 1e-7)
    gain = np.max(np.abs(top) / likely)
    # SciPy finds a numerator as a difference of denominators, so a small one has lost some digits.
    gain = np.clip(1, gain, _LOST_DIGITS * gain)
    return np.maximum(own, gain * likely[1:] * (own > 0)) * max(len(own) / _SHORT, 1) ** 4


def _has_same_response(smaller: Realization, whole: Realization) -> bool:
    """Compare beside each pole, and well away from it."""
    poles = np.linalg.eigvals(whole[0])
    sizes = np.maximum(np.abs(poles), 1e-4 * np.abs(poles).max() or 1.0)
    points = np.concatenate([(poles + share * np.exp(0.7j) * sizes)[poles.imag >= 0] for share in (NEAR, 0.9)])
    points = points[:: len(points) // 64 + 1]
    own, given = (_responses(system, points) for system in (smaller, whole))
    # An entry that is zero is judged beside its row and its column.
    peaks = np.abs(given).max(axis=0)
    beside = np.minimum(peaks.max(axis=1, keepdims=True), peaks.max(axis=0))
    return bool((np.abs(own - given) <= _MISMATCH * np.where(peaks > 0, peaks, beside)).all())


def _responses(system: Realization, points: Array) -> Array:
    A, B, C = system
    scales = state_scales(A)
    A, B, C = A * (scales / scales[:, None]), B / scales[:, None], C * scales
    return np.array([C @ np.linalg.solve(point * np.eye(len(A)) - A, B) for point in points])


def _keeps_instability(smaller: Array, whole: Array, is_discrete: bool) -> bool:
    """Tell whether rounding the factors has not made a system stable that was not."""
    poles = np.linalg.eigvals(whole)
    excess, doubt = instability(poles, is_discrete), NEAR * np.abs(poles)
    if (excess < -doubt).all() or (excess > doubt).any():
        return True
    return proves_not_stable(smaller, is_discrete) or not proves_not_stable(whole, is_discrete)
