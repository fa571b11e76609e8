"""One certificate for all members of a model, from a method that takes a few vertices.

The method solves for a working set of systems. Those at which its certificate fails join the set, until there are none
(Clarkson). Members at the corners of the boxes come first, and show how good an answer can be. If the other control
points cost too much of that, their boxes are halved.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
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
Vertices = tuple[System, ...]

# Boxes are halved while the objective is worse than on members alone by more than this share.
TOLERANCE = 0.02
# So many systems start the working set, and are shown in a result. Twice as many may join in one round.
_BATCH = 8
_MOST_REFINEMENTS, _LARGEST_WORKING_SET = 8, 400
# One refinement divides by this what the certificate lacks at control points, beyond what it lacks at members.
_REDUCTION = 30
# Where a certificate is too thin for the enclosures, the working set is widened by these multiples of their radii.
_WIDENINGS = (0.0, 50.0, 50.0**2, 50.0**3)
# To save rounds it is stretched by up to this share, if that costs half the tolerance at most.
_ROOM = 0.02


class NotFoundError(Exception):
    """No certificate was found. The `hull` shows the members that were tried."""

    def __init__(self, reason: str, hull: Hull) -> None:
        super().__init__(reason)
        self.hull = hull


class Point(NamedTuple):
    """A control point. At a corner of its box it is the member with these `values`."""

    matrix: Array
    radius: Array
    key: tuple[Any, ...]
    values: Array | None


@dataclass(frozen=True)
class Method(Generic[Found]):
    """How a question is answered for the vertices of a polytope.

    Attributes
    ----------
    cost
        The logarithm of what `solve` minimizes.
    adapt
        A quicker way, from a result that `solve` gave for fewer vertices. It gives None if that would cost too much.
    """

    solve: Callable[[Vertices], Found]
    cost: Callable[[Found], float]
    adapt: Callable[[Found, Vertices], Found | None] = lambda *_: None

    def attempt(self, vertices: Vertices, earlier: Found | None = None) -> Found | None:
        """Solve, or adapt an `earlier` result."""

        # As a question of its own, it cannot `keep` for the model what it has proven for these vertices only.
        @time_limited
        def question() -> Found:
            result = self.solve(vertices) if earlier is None else self.adapt(earlier, vertices)
            if result is None or result.P is None:
                raise DesignError
            return result

        try:
            return question()
        except DesignError:
            return None


@dataclass(frozen=True)
class Search(Generic[Found]):
    hull: Hull
    method: Method[Found]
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
            if found is not None and (best is None or self.method.cost(found) < self.method.cost(best)):
                best = found
                keep(best)
            if best is not None and self.method.cost(best) <= self.method.cost(ideal) + np.log1p(TOLERANCE):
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
        for widening in _WIDENINGS:
            result, working = self._fitted(parts, working, None if widening else result, widening=widening)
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
        widening: float = 0.0,
    ) -> tuple[Found | None, list[Point]]:
        """Enlarge the working set, whose `result` may be known, until that fits the other control points as well."""
        method, room, rise = self.method, _ROOM, np.inf
        if result is None:
            result = method.attempt(self._systems(working, widening))
        solved = result
        while result is not None:
            failing = self._failing(parts, working, result, only_members)
            if not failing:
                return result, working
            if self.options.is_out_of_time or len(working) > _LARGEST_WORKING_SET:
                break
            working, cost = working + failing, method.cost(result)
            note_finding(f"{len(working)} of {parts.count} vertices")
            if rise < TOLERANCE:
                # The cost has settled, and a little room ends the chase of points that fail by a hair.
                roomy = method.attempt(self._systems(working, widening, room), None if result is solved else solved)
                if roomy is not None and method.cost(roomy) <= cost + TOLERANCE / 2:
                    result, solved = roomy, roomy if result is solved else solved
                    continue
                room /= 4
            systems = self._systems(working, widening)
            if (result := method.attempt(systems, solved)) is None:
                result = solved = method.attempt(systems)
            rise = np.inf if result is None else method.cost(result) - cost
        return None, working

    def _systems(self, working: Sequence[Point], widening: float, room: float = 0.0) -> Vertices:
        """Stretch the working set about its mean by `room`, and move each point both ways by so many radii."""
        matrices = _stack(working)
        matrices = matrices + room * (matrices - matrices.mean(axis=0))
        if widening:
            radii = np.where(matrices == 0, 0.0, [point.radius for point in working])
            moves = widening * radii * np.random.default_rng(0).uniform(-1, 1, radii.shape)
            matrices = np.concatenate([matrices + moves, matrices - moves])
        return tuple(from_joined(M, self.hull.lft.system.nstates, self.hull.dt) for M in matrices)

    def _margins(self, result: Found, matrices: Array, working: Sequence[Point]) -> Array:
        return margins(result._claims(), matrices, _stack(working), self.hull.lft.system.nstates)

    def _fit(self, result: Found, boxes: Sequence[Box], working: Sequence[Point], only_members: bool = False) -> Array:
        """Return the margins by box and control point; those that are not asked for are infinite."""
        points = np.array([box.points for box in boxes])
        wanted = np.full(points.shape[:-2], not only_members)
        wanted[_corners(wanted.ndim - 1)] = True
        fit = np.full(wanted.shape, np.inf)
        fit[wanted] = self._margins(result, points[wanted], working)
        return fit

    def _failing(self, parts: Subdivision, working: Sequence[Point], result: Found, only_members: bool) -> list[Point]:
        """Return control points outside the working set at which the certificate fails badly, and that lie apart."""
        fit = self._fit(result, parts.boxes, working, only_members)
        places = np.argwhere(fit <= 0)
        matrices = np.array([box.points for box in parts.boxes])[fit <= 0]
        known, failing = {point.key for point in working}, []
        for chosen in _far_apart(matrices, 1e-300 - fit[fit <= 0]):
            k, *index = places[chosen]
            if (point := _point(parts, parts.boxes[k], tuple(index))).key not in known:
                known.add(point.key)
                failing.append(point)
            if len(failing) == min(len(working), 2 * _BATCH):
                break
        return failing

    def _showing(self, parts: Subdivision, members: Sequence[Point]) -> Hull:
        shown = np.array([self.hull.shown[0], *(point.values for point in members)])
        return replace(self.hull, splits=parts.splits, shown=shown)


def _stack(points: Sequence[Point]) -> Array:
    return np.array([point.matrix for point in points])


def _corners(variables: int) -> Any:
    """Index the corners along the last axes."""
    return (..., *np.ix_(*[[0, -1]] * variables))


def _point(parts: Subdivision, box: Box, index: tuple[Any, ...]) -> Point:
    assert box.points is not None
    ends, steps = np.divmod(index, box.determinant.degrees)
    if steps.any():
        return Point(box.points[index], box.radius, (box, index), None)
    values = parts.values_at(box.ends[np.arange(len(index)), ends])
    return Point(box.points[index], box.radius, tuple(values), values)


def _sagging_axis(fit: Array) -> int:
    """Return the axis along which the least margin lies farthest below the chord between both ends."""
    index, sags = np.unravel_index(fit.argmin(), fit.shape), []
    for axis, place in enumerate(index):
        line = np.moveaxis(fit, axis, -1)[index[:axis] + index[axis + 1 :]]
        sags.append(np.interp(place, [0, len(line) - 1], line[[0, -1]]) - line[place])
    return int(np.argmax(sags))


def _far_apart(matrices: Array, weights: Array) -> Iterator[int]:
    """Yield each matrix that is farthest, by weight, from those before it; none that repeats one."""
    if not len(matrices):
        return
    rows = matrices.reshape(len(matrices), -1)
    sizes = np.abs(rows).max(axis=0)
    rows = rows[:, sizes > 0] / sizes[sizes > 0]
    distances = np.full(len(rows), 4.0 * rows.shape[1] + 1)
    while (distances > 1e-20).any():
        yield (k := int(np.where(distances > 1e-20, weights * distances, -1.0).argmax()))
        distances = np.minimum(distances, np.square(rows - rows[k]).sum(axis=1))


def _spread_corners(parts: Subdivision) -> list[Point]:
    """Return a few members that lie apart."""
    degrees = parts.boxes[0].determinant.degrees
    corners = np.array([box.points for box in parts.boxes])[(*_corners(len(degrees)), slice(None), slice(None))]
    matrices = corners.reshape(-1, *corners.shape[-2:])
    chosen = islice(_far_apart(matrices, np.ones(len(matrices))), _BATCH)
    places = (np.unravel_index(flat, corners.shape[:-2]) for flat in chosen)
    return [_point(parts, parts.boxes[k], tuple(np.multiply(index, degrees))) for k, *index in places]
