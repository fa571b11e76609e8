"""State-space realizations of transfer functions.

They keep the coefficients as they are and cancel nothing, so the poles are exactly those of the entries.
python-control needs Slycot for this, and SciPy drops small leading coefficients.
"""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ..numerics.arguments import as_array
from ..numerics.arrays import Array
from .system import System

Fraction = tuple[Array, Array]


def realize_transfer_matrix(numerators: Any, denominators: Any, dt: float, name: str) -> System:
    """Realize by columns or by rows, whichever needs fewer states; equal denominators share theirs."""
    entries = [
        [_monic(*pair, f"{name}[{i}, {j}]") for j, pair in enumerate(zip(*rows, strict=True))]
        for i, rows in enumerate(zip(numerators, denominators, strict=True))
    ]
    A, B, C, D = _by_columns(entries)
    At, Ct, Bt, _ = _by_columns([list(column) for column in zip(*entries, strict=True)])
    if len(At) < len(A):
        A, B, C = At.T, Bt.T, Ct.T
    return System(A, B, C, D, dt, _is_realized=True)


def realize_zeros_poles(zeros: Any, poles: Any, gain: Any, dt: float, name: str) -> System:
    """Realize as a chain of second-order sections, which stays accurate at high orders."""
    from scipy.signal import zpk2sos

    zeros = as_array(zeros, f"{name}: the zeros", allow_complex=True)
    poles = as_array(poles, f"{name}: the poles", allow_complex=True)
    if zeros.size > poles.size:
        raise ValueError(f"{name} is improper: it has {zeros.size} zeros and only {poles.size} poles")
    try:
        sections = zpk2sos(zeros, poles, 1.0, analog=True) if poles.size else []
    except ValueError:
        raise ValueError(f"{name} has complex zeros or poles without their conjugates; it must be real") from None
    A, B, C, D = np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), as_array(gain, f"{name}: the gain").reshape(1, 1)
    for section in sections:
        a, b, c, d = _by_columns([[_monic(section[:3], section[3:], name)]])
        A = np.block([[A, np.zeros((len(A), len(a)))], [b @ C, a]])
        B, C, D = np.vstack([B, b @ D]), np.hstack([d @ C, c]), d @ D
    return System(A, B, C, D, dt, _is_realized=True)


def _monic(numerator: Any, denominator: Any, name: str) -> Fraction:
    """Return both polynomials at one length, with the denominator's leading coefficient 1."""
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
    numerator, denominator = np.pad(top, (len(bottom) - len(top), 0)) / bottom[0], bottom / bottom[0]
    is_lost = not numerator.any() or np.count_nonzero(denominator) < np.count_nonzero(bottom)
    if is_lost or not np.isfinite([numerator, denominator]).all():
        raise ValueError(f"{name} has coefficients whose ratios are beyond the range of double precision; rescale it")
    return numerator, denominator


def _by_columns(entries: list[list[Fraction]]) -> tuple[Array, Array, Array, Array]:
    """Use one companion matrix for each distinct denominator in each column."""
    outputs, inputs = len(entries), len(entries[0])
    D = np.array([[top[0] for top, _ in row] for row in entries])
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
    return block_diag(*As), np.vstack(Bs), np.hstack(Cs), D
