"""The proof that a quadratic form in a frequency response is negative at every frequency of a band."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ...numerics.deadline import checkpoint
from ...proof.disks import Disks
from ...proof.enclosure import rounded_up
from ...systems.fractions import DEGREE
from .response import StableResponse

Polynomials = Callable[[Array, Array], Disks]

_PARTS, _MOST_INTERVALS, _FAR = 4, 200_000, 1e150
# A source that uses up more than this share of the margin at a single frequency would need tiny intervals.
_COMFORTABLE = 0.25
# So many matrix entries are handled at once.
_BATCH_ENTRIES = 200_000


class Form(NamedTuple):
    """``Re (left [z; w])* weights (right [z; w])``, for the response z to an input w."""

    left: Array
    weights: Array
    right: Array

    def matrices(self, responses: Array) -> Array:
        """Return twice the form, in w and in floating point."""
        outputs = responses.shape[-2]
        left, right = (side[:, :outputs] @ responses + side[:, outputs:] for side in (self.left, self.right))
        half = left.conj().swapaxes(-1, -2) @ (self.weights @ right)
        return half + half.conj().swapaxes(-1, -2)


def unproven_frequency(response: StableResponse, form: Form, low: float, high: float) -> float | None:
    """Return None if the form is proven negative definite from `low` to `high`, and else a frequency in doubt.

    The band is cut into intervals, in each of which the response is a polynomial with a proven error. After a
    congruence that makes the form -I in the middle, its other terms must have norms that add up to less than 1.
    An interval in which they do not is cut again. If not even its middle can be proven, it goes to the next, more
    accurate source of polynomials.
    """
    grid = response.grid
    edges = np.concatenate([[low], grid[(low < grid) & (grid < high)], [high]])
    left = np.column_stack([edges[:-1], edges[1:]])
    for source in response.sources:
        left = _unproven(source.polynomials, form, left, len(response.poles), source is response.sources[-1])
    return float(_middles(left)[0]) if len(left) else None


def _unproven(polynomials: Polynomials, form: Form, intervals: Array, states: int, is_last: bool) -> Array:
    """Return the parts of the intervals that this source cannot prove; for the last source, some of them."""
    batch = 1 + _BATCH_ENTRIES // ((DEGREE + 1) * form.left.size + 4 * states)

    def excesses(lows: Array, highs: Array) -> Array:
        parts = [np.s_[start : start + batch] for start in range(0, len(lows), batch)]
        return np.concatenate([np.zeros(0), *(_excess(polynomials(lows[k], highs[k]), form) for k in parts)])

    left, spent = np.zeros((0, 2)), 0
    while len(intervals) and not (is_last and len(left)):
        spent += len(intervals)
        intervals = intervals[~(excesses(*intervals.T) < 1)]
        points, middles = _cuts(*intervals.T), _middles(intervals)
        has_hope = (np.diff(points) > 0).all(axis=1) & (spent < _MOST_INTERVALS)
        has_hope &= excesses(np.minimum(middles, _FAR), middles) < (1 if is_last else _COMFORTABLE)
        left = np.vstack([left, intervals[~has_hope]])
        intervals = np.column_stack([points[has_hope, :-1].ravel(), points[has_hope, 1:].ravel()])
    return left


def _middles(intervals: Array) -> Array:
    return intervals[:, 0] + (intervals[:, 1] - intervals[:, 0]) / 2


def _cuts(lows: Array, highs: Array) -> Array:
    """Return the ends of the parts of each interval: even ones, or growing ones where it spans decades."""
    shares = np.arange(_PARTS + 1) / _PARTS
    tops = np.where(np.isfinite(highs), highs, np.maximum(lows, 1e-300) * 16.0**_PARTS)[:, None]
    bottoms = lows[:, None]
    is_wide = (bottoms > 0) & (tops > 4 * bottoms)
    points = np.where(is_wide, bottoms * (tops / bottoms) ** shares, bottoms + (tops - bottoms) * shares)
    points[:, 0], points[:, -1] = lows, highs
    return points


def _excess(polynomials: Disks, form: Form) -> Array:
    """Bound in each interval how far the form is from -I after a congruence. Below 1, it is negative throughout."""
    checkpoint()
    count, _, outputs, inputs = polynomials.mid.shape
    congruence = _normalizing(-form.matrices(polynomials.mid[:, 0]))
    z = polynomials.times(Disks.of(congruence[:, None]))
    w = np.zeros((count, DEGREE + 1, inputs, inputs), complex)
    w[:, 0] = congruence
    # All powers side by side, so that one product gives every pair of them.
    pairs = ((z.mid, w), (z.radius, np.zeros(w.shape)))
    signals = Disks(*(np.concatenate(pair, 2).swapaxes(1, 2).reshape(count, outputs + inputs, -1) for pair in pairs))
    left, right = Disks.of(form.left).times(signals), Disks.of(form.right).times(signals)
    products = left.adjoint().times(Disks.of(form.weights).times(right))

    def block(i: int, j: int) -> Disks:
        return products.at(np.s_[:, i * inputs : (i + 1) * inputs, j * inputs : (j + 1) * inputs])

    total = np.zeros(count)
    for power in range(2 * DEGREE + 1):
        first, *others = (block(i, power - i) for i in range(DEGREE + 1) if 0 <= power - i <= DEGREE)
        for other in others:
            first = first.plus(other)
        term = first.plus(first.adjoint())
        total += (term if power else term.plus(Disks.of(np.eye(inputs)))).norm_bounds()
    return rounded_up(total, 4 * DEGREE)


def _normalizing(matrices: Array) -> Array:
    """Return congruences that take definite matrices to about I. They need not be trusted."""
    diagonals = matrices.diagonal(0, 1, 2).real
    is_usable = np.isfinite(matrices).all(axis=(1, 2)) & (diagonals > 0).all(axis=1)
    units = np.where(is_usable[:, None], diagonals, 1.0) ** -0.5
    scaled = np.where(is_usable[:, None, None], matrices * units[:, :, None] * units[:, None, :], 0)
    values, vectors = np.linalg.eigh(scaled)
    return units[:, :, None] * vectors / np.sqrt(np.where(values > 0, values, 1.0))[:, None, :]
