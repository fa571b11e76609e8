"""One certificate for all members of a model, from a method that takes a few vertices.

The method solves for a working set of systems. Those at which its certificate fails join the set, until there are none
(Clarkson). Members at the corners of the boxes come first, and show how good an answer can be. If the other control
points cost too much of that, their boxes are halved.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ...claims.parametric.hull import Hull
from ...numerics.arrays import Array
from ...numerics.deadline import note_finding
from ...numerics.wording import counted
from ...solver import Options
from ...systems.system import System, from_joined
from ..results import OUT_OF_TIME, DesignError
from ..time_limits import keep, time_limited
from .inputs import shown_systems
from .margins import margins
from .result import ForAllMembers
from .subdivision import Box, IllPosedError, Subdivision

Found = TypeVar("Found", bound=ForAllMembers)

# Boxes are halved while the objective is worse than on members alone by more than this share.
TOLERANCE = 0.02
# So many systems start the working set, join it in one round, and are shown in a result.
_BATCH = 8
_MOST_REFINEMENTS, _LARGEST_WORKING_SET = 8, 400
# One refinement divides by this what the certificate lacks at control points, beyond what it lacks at members.
_REDUCTION = 30
# Where a certificate is too thin for the enclosures, the working set is stretched about its mean by these shares.
_STRETCHES = (0.0, 1e-6, 1e-3)


class NotFoundError(Exception):
    """No certificate was found. The `hull` shows the members that were tried."""

    def __init__(self, reason: str, hull: Hull) -> None:
        super().__init__(reason)
        self.hull = hull


class Point(NamedTuple):
    """A control point. At a corner of its box it is the member with these `values`."""

    matrix: Array
    key: tuple[Any, ...]
    values: Array | None


@time_limited
def _apart(solve: Callable[[tuple[System, ...]], Found], vertices: tuple[System, ...]) -> Found:
    """As a question of its own, the method cannot `keep` for the model what it has proven for the working set only."""
    return solve(vertices)


def _attempt(solve: Callable[[tuple[System, ...]], Found], vertices: tuple[System, ...]) -> Found | None:
    try:
        result = _apart(solve, vertices)
    except DesignError:
        return None
    return None if result.P is None else result


@dataclass(frozen=True)
class Search(Generic[Found]):
    """`solve` takes the vertices of a polytope, and `cost` is the logarithm of what it minimizes."""

    hull: Hull
    solve: Callable[[tuple[System, ...]], Found]
    cost: Callable[[Found], float]
    options: Options

    def run(self) -> Found:
        """Return a result that is proven for the model, or raise `NotFoundError`."""
        try:
            parts = Subdivision.of(self.hull)
        except IllPosedError as error:
            raise NotFoundError(str(error), self.hull) from None
        members, best, ideal = _spread_corners(parts), None, None
        for _ in range(_MOST_REFINEMENTS):
            ideal, members = self._fitted(parts, members, ideal, only_members=True)
            if ideal is None:
                reason = "the method asks for one quadratic Lyapunov function, and failed on {} alone"
                break
            found, working = self._proven(parts, members, ideal)
            if found is not None and (best is None or self.cost(found) < self.cost(best)):
                best = found
                keep(best)
            if best is not None and self.cost(best) <= self.cost(ideal) + np.log1p(TOLERANCE):
                return best
            reason = f"the method succeeded on {{}}, but nothing was proven on the {parts.count} vertices around all"
            if all(point.values is not None for point in working) or self.options.is_out_of_time:
                break
            if (finer := self._refined(parts, members, ideal)) is parts:
                break
            parts = finer
        if best is not None:
            shortfall = f"it may be conservative by over {TOLERANCE:.0%}: a better one was found for some members alone"
            return replace(best, reason=OUT_OF_TIME if self.options.is_out_of_time else shortfall)
        reason = OUT_OF_TIME if self.options.is_out_of_time else reason.format(counted(len(members), "member"))
        raise NotFoundError(reason, self._showing(parts, members))

    def _refined(self, parts: Subdivision, members: Sequence[Point], ideal: Found) -> Subdivision:
        """Halve boxes until the `ideal` result fails at their control points by little more than it does at members."""
        fits = {box: self._fit(ideal, [box], members)[0] for box in parts.boxes}
        allowed = min(fit.min() for fit in fits.values()) / _REDUCTION
        while not self.options.is_out_of_time:
            box = min(parts.boxes, key=lambda box: fits[box].min())
            at_members = min(fits[other][_corners(fits[other].ndim)].min() for other in parts.boxes)
            if fits[box].min() >= min(at_members, 0.0) + min(allowed, 0.0):
                break
            if (finer := parts.refined(box, _sagging_axis(fits[box]))) is parts:
                break
            parts = finer
            fits |= {half: self._fit(ideal, [half], members)[0] for half in parts.boxes if half not in fits}
        return parts

    def _proven(
        self, parts: Subdivision, working: list[Point], result: Found | None
    ) -> tuple[Found | None, list[Point]]:
        """Return a result for the model, if there is one, and the working set that it took."""
        for stretch in _STRETCHES:
            result, working = self._fitted(parts, working, None if stretch else result, stretch=stretch)
            if result is None:
                break
            members = [point for point in working if point.values is not None]
            tightest = np.argsort(self._margins(result, _stack(members), working))[: _BATCH - 1]
            hull = self._showing(parts, [members[k] for k in tightest])
            if (found := replace(result, vertices=shown_systems(hull), _hull=hull)).verify():
                return found, working
        return None, working

    def _fitted(
        self,
        parts: Subdivision,
        working: list[Point],
        result: Found | None,
        *,
        only_members: bool = False,
        stretch: float = 0.0,
    ) -> tuple[Found | None, list[Point]]:
        """Enlarge the working set, whose `result` may be known, until that fits the other control points as well."""
        while len(working) <= _LARGEST_WORKING_SET:
            if result is None:
                note_finding(f"{len(working)} of {parts.count} vertices")
                result = _attempt(self.solve, self._systems(working, stretch))
            if result is None:
                break
            failing = self._failing(parts, working, result, only_members)
            if not failing:
                return result, working
            if self.options.is_out_of_time:
                break
            working, result = working + failing, None
        return None, working

    def _systems(self, working: Sequence[Point], stretch: float) -> tuple[System, ...]:
        matrices = _stack(working)
        offsets = np.where(np.ptp(matrices, axis=0) > 0, matrices - matrices.mean(axis=0), 0.0)
        return tuple(from_joined(M, self.hull.lft.system.nstates, self.hull.dt) for M in matrices + stretch * offsets)

    def _margins(self, result: Found, matrices: Array, working: Sequence[Point]) -> Array:
        return margins(result._claims(), matrices, _stack(working), self.hull.lft.system.nstates)

    def _fit(self, result: Found, boxes: Sequence[Box], working: Sequence[Point], only_members: bool = False) -> Array:
        """Return the margins by box and control point; those that are not asked for are infinite."""
        points = np.array([box.points for box in boxes])
        wanted = np.full(points.shape[:-2], not only_members)
        wanted[(..., *_corners(wanted.ndim - 1))] = True
        fit = np.full(wanted.shape, np.inf)
        fit[wanted] = self._margins(result, points[wanted], working)
        return fit

    def _failing(self, parts: Subdivision, working: Sequence[Point], result: Found, only_members: bool) -> list[Point]:
        """Return the control points outside the working set at which the certificate fails most."""
        fit = self._fit(result, parts.boxes, working, only_members)
        known, failing = {point.key for point in working}, []
        for flat in np.argsort(fit, axis=None)[: np.count_nonzero(fit <= 0)]:
            k, *index = np.unravel_index(flat, fit.shape)
            point = _point(parts, parts.boxes[k], tuple(index))
            if point.key not in known:
                known.add(point.key)
                failing.append(point)
            if len(failing) == _BATCH:
                break
        return failing

    def _showing(self, parts: Subdivision, members: Sequence[Point]) -> Hull:
        shown = np.array([self.hull.shown[0], *(point.values for point in members)])
        return replace(self.hull, splits=parts.splits, shown=shown)


def _stack(points: Sequence[Point]) -> Array:
    return np.array([point.matrix for point in points])


def _corners(variables: int) -> tuple[Array, ...]:
    return np.ix_(*[[0, -1]] * variables)


def _point(parts: Subdivision, box: Box, index: tuple[Any, ...]) -> Point:
    assert box.points is not None
    ends, steps = np.divmod(index, box.determinant.degrees)
    if steps.any():
        return Point(box.points[index], (box, index), None)
    values = parts.values_at(box.ends[np.arange(len(index)), ends])
    return Point(box.points[index], tuple(values), values)


def _sagging_axis(fit: Array) -> int:
    """Return the axis along which the least margin lies farthest below the chord between both ends."""
    index, sags = np.unravel_index(fit.argmin(), fit.shape), []
    for axis, place in enumerate(index):
        line = fit[(*index[:axis], slice(None), *index[axis + 1 :])]
        sags.append(np.interp(place, [0, len(line) - 1], line[[0, -1]]) - line[place])
    return int(np.argmax(sags))


def _spread_corners(parts: Subdivision) -> list[Point]:
    """Return a few members, each as far as can be from those before it."""
    degrees = parts.boxes[0].determinant.degrees
    corners = np.array([box.points for box in parts.boxes])[(slice(None), *np.ix_(*([0, d] for d in degrees)))]
    rows = corners.reshape(len(corners) * 2 ** len(degrees), -1)
    sizes = np.abs(rows).max(axis=0)
    rows = rows[:, sizes > 0] / sizes[sizes > 0]
    distances, chosen = np.square(rows - rows.mean(axis=0)).sum(axis=1), []
    for count in range(_BATCH):
        flat = distances.argmax()
        k, *index = np.unravel_index(flat, corners.shape[:-2])
        chosen.append(_point(parts, parts.boxes[k], tuple(np.multiply(index, degrees))))
        from_last = np.square(rows - rows[flat]).sum(axis=1)
        distances = np.minimum(distances, from_last) if count else from_last
        if distances.max() < 1e-20:
            break
    return chosen
