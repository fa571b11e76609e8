"""All blocks and criteria of a tuning, as functions of one vector of parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from ...numerics.arrays import Array
from ...systems.system import System
from .blocks import Block
from .criteria import Criterion
from .measures.loops import ClosedLoops
from .measures.pieces import Pieces
from .measures.poles import instability, slowness, speed_price
from .sqp import Chart, Sqp
from .tasks import Task

# A parameter that moves by factors can change its sign within this share of its start.
_NEAR_ZERO = 0.05


@dataclass(frozen=True, eq=False)
class Problem:
    blocks: Mapping[str, Block]
    criteria: tuple[Criterion, ...]

    @classmethod
    def of(cls, tasks: Sequence[Task], blocks: Mapping[str, Block]) -> Problem:
        return cls(blocks, tuple(Criterion.of(task, blocks) for task in tasks))

    @cached_property
    def slices(self) -> dict[str, slice]:
        edges = pairwise(accumulate((len(block.limits) for block in self.blocks.values()), initial=0))
        return {name: slice(*pair) for name, pair in zip(self.blocks, edges, strict=True)}

    @cached_property
    def limits(self) -> tuple[Array, Array, Array]:
        """The low ends, the high ends, and the starts, which are NaN where there are none."""
        limits = [(own.low, own.high, own.start) for block in self.blocks.values() for own in block.limits]
        low, high, start = np.array(limits, float).reshape(-1, 3).T
        return low, high, start

    @property
    def has_objective(self) -> bool:
        return not all(criterion.task.is_required for criterion in self.criteria)

    def with_members_of(self, other: Problem) -> Problem:
        pairs = zip(self.criteria, other.criteria, strict=True)
        return replace(self, criteria=tuple(replace(own, places=given.places) for own, given in pairs))

    def systems(self, x: Array) -> dict[str, System]:
        return {name: block.system(x[self.slices[name]]) for name, block in self.blocks.items()}

    def gains(self, x: Array) -> list[Array]:
        """Return the gain that closes the loop of each criterion."""
        matrices = {name: block.matrix(x[self.slices[name]]) for name, block in self.blocks.items()}
        return [criterion.loop.gain(matrices) for criterion in self.criteria]

    def _closed(self, x: Array) -> list[ClosedLoops] | None:
        pairs = zip(self.criteria, self.gains(x), strict=True)
        try:
            return [ClosedLoops(criterion.loop, criterion.members, gain) for criterion, gain in pairs]
        except np.linalg.LinAlgError:
            return None

    def _by_parameters(self, parts: Sequence[tuple[ClosedLoops, Pieces]], x: Array) -> Pieces:
        """Turn gradients by each loop's gain into those by the parameters."""
        jacobians = {name: block.jacobian(x[self.slices[name]]) for name, block in self.blocks.items()}
        found = []
        for closed, pieces in parts:
            gradients = np.zeros((len(pieces.values), len(x)))
            for element, inputs, outputs in closed.loop.tuned:
                jacobian = jacobians[element.name]
                by_entries = pieces.gradients[:, inputs, outputs].reshape(len(gradients), jacobian.shape[0])
                gradients[:, self.slices[element.name]] += by_entries @ jacobian
            found.append(pieces._replace(gradients=gradients))
        return Pieces.joined(found)

    def growth(self, x: Array) -> float:
        """Return how far the worst pole is beyond stability, in margins."""
        loops = self._closed(x)
        return np.inf if loops is None else max(own.growth.max(initial=-np.inf) / own.loop.margin for own in loops)

    def instability(self, x: Array, unit: float) -> Pieces | None:
        """Return the pieces of the `growth`, divided by a unit."""
        if (loops := self._closed(x)) is None:
            return None
        return self._by_parameters([(closed, instability(closed, unit * closed.loop.margin)) for closed in loops], x)

    def performance(self, x: Array) -> Pieces | None:
        """Return the pieces of all goals. Without an objective, the requirements take its place."""
        if (loops := self._closed(x)) is None:
            return None
        parts = []
        for criterion, closed in zip(self.criteria, loops, strict=True):
            try:
                if (pieces := criterion.pieces(closed)) is None:
                    return None
            except np.linalg.LinAlgError:
                return None
            if not self.has_objective:
                pieces = pieces._replace(is_hard=~pieces.is_hard)
            elif not criterion.task.is_required:
                price, slope = speed_price(closed)
                pieces = pieces._replace(values=pieces.values + price, gradients=pieces.gradients + slope)
            parts += [(closed, pieces), (closed, slowness(closed))]
        return self._by_parameters(parts, x)

    def descent_from(self, x: Array) -> Sqp:
        """Return a descent whose first steps each change the loops notably, but no more."""
        sensitivities = {
            name: np.zeros(block.matrix(x[self.slices[name]]).shape) for name, block in self.blocks.items()
        }
        for criterion, gain in zip(self.criteria, self.gains(x), strict=True):
            by_entries = _sensitivities(ClosedLoops(criterion.loop, criterion.loop.nominal, gain))
            for element, inputs, outputs in criterion.loop.tuned:
                sensitivities[element.name] = np.fmax(sensitivities[element.name], by_entries[inputs, outputs])
        pairs = self.blocks.items()
        sizes = np.concatenate([block.sizes(x[self.slices[name]], sensitivities[name]) for name, block in pairs])
        sizes = np.where(np.isfinite(sizes) & (sizes > 0), sizes, np.where(x == 0, 1.0, np.abs(x)))
        is_wide = np.concatenate([np.full(len(block.limits), block.is_logarithmic) for _, block in pairs])
        low, high, _ = self.limits
        units = np.where(is_wide, _NEAR_ZERO * np.where(x == 0, sizes, np.abs(x)), sizes)
        chart = Chart(units, is_wide, is_wide & (low >= 0) & (x > 0), low, high)
        variables = chart.variables(x)
        return Sqp(chart, variables, np.fmin(sizes / chart.slopes(variables), 1.0))


def _sensitivities(closed: ClosedLoops) -> Array:
    """Return by how much each entry of the gain changes its own loop and the goal's response, at the worst speed."""
    speeds, rows, columns = closed.loop.speeds, closed.rows, closed.columns
    own = np.abs(closed.poles[0])
    sizes = np.append(np.geomspace(speeds.min() / 3, 3 * speeds.max(), 20), own[own > speeds.min() / 1e3])
    # Off the axis, no pole is near. The shift takes the unstable ones along.
    points = sizes * np.exp(1.4j) + 2 * max(closed.growth.max(initial=0), 0)
    whole = np.abs(closed.at_points(np.zeros(1, int), points[None], is_whole=True)[0])
    left, right = np.linalg.norm(whole[:, :rows, columns:], axis=1), np.linalg.norm(whole[:, rows:, :columns], axis=2)
    through = np.nan_to_num(left[:, :, None] * right[:, None] / whole[:, :rows, :columns].max(initial=0), posinf=0)
    return np.maximum(whole[:, rows:, columns:].swapaxes(1, 2), through).max(axis=0)
