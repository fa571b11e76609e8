"""The safe side of a margin or a gain: scalings that, together, serve every frequency and every parameter value."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from ...codec.registry import saveable
from ...numerics.arrays import Array, real_form
from ...numerics.frozen import Result
from ...numerics.wording import counted
from ...proof import Enclosure, prove_positive_definite
from ...uncertain.elements import Delay, Dynamics, Ranged
from ...uncertain.lft import LFT
from ..base import Proviso, require, require_array
from .arcs import LONGEST_ARC, SLIVER, chord, lags_needed
from .loops import Loop
from .response import StableResponse
from .safety import IsSafe
from .sweeping import Form, unproven_frequency


@saveable
@dataclass(frozen=True, eq=False, repr=False)
class Cell(Result):
    """Scalings for a band of frequencies and a box of real parameters.

    Attributes
    ----------
    ranges : ndarray
        Rows (low, high). The first is the band, in rad/s or, in discrete time, as the tangent of half the angle.
        The others are the deviations of the real parameters from their nominal values, and of the delays from their
        shortest.
    scalings : tuple of ndarray
        One per element, with a row for each of its copies, and last one for the gain if there is a bound on it.
        It is D, or ``D + jG`` for a real parameter or a delay.
    lags : tuple of pairs
        For each delay, the arc that the scaling is for; the whole disk ends at infinity.
    """

    ranges: Array
    scalings: tuple[Array, ...]
    lags: tuple[tuple[float, float], ...] = ()

    def __repr__(self) -> str:
        return f"<scalings for the band from {self.ranges[0, 0]:.4g} to {self.ranges[0, 1]:.4g}>"


@dataclass(frozen=True, eq=False)
class StaysRobust(IsSafe):
    """With every range and bound multiplied by `scale`, each member is stable; and its gain is below any `gain`.

    For a real deviation in [l, h] and ``X + X* > 0``, ``w = deviation z`` gives ``Re (w - lz)* X (hz - w) >= 0``. For
    dynamics of norm at most r and ``D > 0``, ``r^2 z*Dz - w*Dw >= 0``. If the sum of these forms is negative for the
    response z to every w, no member has a pole at that frequency, and at infinity none is ill posed. The cells show
    that for all frequencies and members. The nominal member is stable and the set is connected, so all are. The gain
    counts as one more block of dynamics, of norm ``1 / gain``. A delay has the form of its `arcs`; it is joined to the
    Padé approximation through products of an exact part and an approximated rest.
    """

    loop: Loop
    cells: Sequence[Cell]
    scale: float = 1.0
    gain: float | None = None
    _norm = "H-infinity norm"

    def _prove(self) -> Proviso:
        loop = self.loop
        loop.validate()
        require(are_constant(loop.lft), "every element is linear and time-invariant")
        self._require_bounds()
        require(loop.response is not None, "the nominal system is stable")
        if loop.lft.elements or self.gain is not None:
            whole = np.vstack([[0, np.inf], deviations(loop.lft, self.scale)])
            for cell in self.cells:
                self._require_form(cell, whole.shape)
            require(_covers(np.array([cell.ranges for cell in self.cells]), whole), "the cells leave nothing out")
            for cell in self.cells:
                require(self.doubt(cell) is None, "the scaled inequality holds throughout each band")
        return Proviso(f"by {counted(len(self.cells), 'band')}")

    def _require_form(self, cell: Cell, shape: tuple[int, ...]) -> None:
        ranges, sizes = cell.ranges, (*self.loop.lft.repeats, *[1] * (self.gain is not None))
        are_ranges = ranges.shape == shape and ranges.dtype == float and np.isfinite(ranges.flat[2:]).all()
        require(are_ranges and (ranges[:, 0] < ranges[:, 1]).all() and ranges[0, 0] >= 0, "each cell has its ranges")
        require(len(cell.scalings) == len(sizes), "each element has a scaling")
        for X, size in zip(cell.scalings, sizes, strict=True):
            require_array(X, (size, size), "each scaling", may_be_complex=True)
            require(prove_positive_definite(partial(Enclosure.of, real_form(X + 0j))), "D > 0")
        ranged = [element for element in self.loop.lft.elements if isinstance(element, Ranged)]
        delays = [(e, extra) for e, extra in zip(ranged, ranges[1:], strict=True) if isinstance(e, Delay)]
        for (element, extra), (first, last) in zip(delays, cell.lags, strict=True):
            least, most = lags_needed(element, extra, ranges[0], self.loop.dt, self.loop.order)
            is_arc = 0 <= first <= least <= most <= last <= first + LONGEST_ARC
            require(last == np.inf or is_arc, "each arc holds the lags of its band")

    def doubt(self, cell: Cell) -> float | None:
        """Return a frequency in a cell's band at which its inequality could not be proven, if there is one."""
        form = scaled_form(self.loop, cell.ranges[1:], cell.lags, cell.scalings, self.scale, self.gain)
        return unproven_frequency(open_response(self.loop, self.gain is not None), form, *cell.ranges[0])


def are_constant(lft: LFT) -> bool:
    """Tell whether all elements are linear and time-invariant."""
    return all(element.is_linear and element.is_time_invariant for element in lft.elements)


def open_response(loop: Loop, with_gain: bool) -> StableResponse:
    """Return the response of the elements' channels, and of the model's own if its gain matters."""
    assert loop.response is not None
    return loop.response if with_gain else loop.response.selected(loop.lft.inner_outputs, loop.lft.inner_inputs)


def deviations(lft: LFT, scale: float) -> Array:
    """Return the `stretched` range of each element that has one."""
    ranges = [stretched(element, scale, lft.system.dt) for element in lft.elements if isinstance(element, Ranged)]
    return np.array(ranges).reshape(-1, 2)


def stretched(element: Ranged, scale: float, dt: float) -> tuple[float, float]:
    """Return the scaled range around its origin, rounded outward; for a delay in discrete time, its whole part."""

    def outward(end: float, direction: float) -> float:
        exact = (Fraction(end) - Fraction(element.origin)) * Fraction(scale)
        return float(exact) if Fraction(float(exact)) == exact else math.nextafter(float(exact), direction)

    low, high = outward(element.low, -np.inf), outward(element.high, np.inf)
    return (low, max(float(math.floor(high)) if dt else high, SLIVER)) if isinstance(element, Delay) else (low, high)


def scaled_form(
    loop: Loop,
    box: Array,
    lags: Sequence[tuple[float, float]],
    scalings: Sequence[Array],
    scale: float,
    gain: float | None,
) -> Form:
    """Return the sum of the forms that no member makes negative."""
    lft, (own_outputs, own_inputs) = loop.lft, loop.open_sizes if gain is not None else (0, 0)
    outputs, ranges, arcs = lft.inner_outputs + own_outputs, iter(box), iter(lags)
    z, w = np.split(np.eye(outputs + lft.inner_inputs + own_inputs), [outputs])
    parts: list[tuple[Array, Array, Array]] = []

    def add_ball(z: Array, w: Array, D: Array, radius: float) -> None:
        radius = math.nextafter(radius, np.inf)
        parts.append((radius * z, np.kron(D, np.eye(len(z) // len(D))), radius * z))
        parts.append((w, np.kron(D, np.eye(len(w) // len(D))), -w))

    for (element, _, inputs, own), X in zip(lft.channels, scalings, strict=False):
        if isinstance(element, Dynamics):
            add_ball(z[own], w[inputs], X, scale * element.bound)
            continue
        low, high = next(ranges)
        if not isinstance(element, Delay):
            parts.append((w[inputs] - low * z[own], X, high * z[own] - w[inputs]))
        elif (arc := next(arcs))[1] == np.inf:
            add_ball(z[own], w[inputs] + z[own], X, 1.0)
        else:
            parts.append((chord(arc[0], z[own], w[inputs]), X, -chord(arc[1], z[own], w[inputs])))
    if gain is not None:
        add_ball(z[lft.inner_outputs :], w[lft.inner_inputs :], scalings[-1], 1 / gain)
    left, weights, right = zip(*parts, strict=True)
    return Form(np.vstack(left), block_diag(*weights), np.vstack(right))


def _covers(boxes: Array, whole: Array) -> bool:
    """Tell whether closed boxes cover one, by cutting it along their edges until each part lies in one of them."""
    pending = [(whole, boxes.reshape(-1, *whole.shape))]
    while pending:
        region, boxes = pending.pop()
        boxes = boxes[((boxes[..., 0] < region[:, 1]) & (boxes[..., 1] > region[:, 0])).all(axis=1)]
        is_inside = (region[:, :1] < boxes) & (boxes < region[:, 1:])
        if not len(boxes):
            return False
        if not is_inside.any(axis=(1, 2)).all():
            continue
        # The band is cut first, since parameters are split anew in each part of it.
        axis = int(is_inside.any(axis=(0, 2)).argmax())
        edges = np.sort(boxes[:, axis][is_inside[:, axis]])
        if axis:
            axis, edges = _shallowest_cut(boxes, is_inside)
        first, second = region.copy(), region.copy()
        first[axis, 1] = second[axis, 0] = edges[len(edges) // 2]
        pending += [(first, boxes), (second, boxes)]
    return True


def _shallowest_cut(boxes: Array, is_inside: Array) -> tuple[int, Array]:
    """Return the axis and the edge that cut through the fewest boxes."""
    numbers, axes, sides = np.nonzero(is_inside)
    edges = boxes[numbers, axes, sides]
    k = ((boxes[:, axes, 0] < edges) & (edges < boxes[:, axes, 1])).sum(axis=0).argmin()
    return int(axes[k]), edges[k : k + 1]
