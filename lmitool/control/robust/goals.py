"""The questions about a model, each as the least level at which the loop through its blocks is singular."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...claims.margins.loops import resized
from ...claims.robust.arcs import radians
from ...claims.robust.bands import open_response
from ...claims.robust.loops import Loop
from ...claims.robust.response import StableResponse
from ...claims.robust.state_delay import StateDelay
from ...numerics.arrays import Array
from ...numerics.balancing import unit_of
from ...uncertain.elements import Delay, Dynamics, Nonlinearity, Ranged
from .mu.structure import Block


@dataclass(frozen=True, eq=False)
class Goal:
    """What the level s multiplies.

    Attributes
    ----------
    scales
        Whether s is the factor on the uncertainty.
    bounds_gain
        Whether ``1 / s`` is the bound on the gain. Otherwise that is `fixed_gain`, if there is one.
    signals
        Whether saturations and dead zones have any gain in their range, or that for small or for large signals.
    kept
        If given, so many elements keep their ranges, and s multiplies only the disks or the delay after them.
    """

    loop: Loop
    scales: bool
    bounds_gain: bool = False
    fixed_gain: float | None = None
    signals: str = "any"
    kept: int | None = None

    @property
    def has_gain(self) -> bool:
        return self.bounds_gain or self.fixed_gain is not None

    def scale(self, level: float) -> float:
        """Return the factor on all ranges of `loop_at` that level."""
        return level if self.scales and self.kept is None else 1.0

    def loop_at(self, level: float) -> Loop:
        if self.kept is None:
            return self.loop
        loop = replace(self.loop, lft=resized(self.loop.lft, self.kept, level))
        vars(loop)["response"] = self.loop.response  # it does not depend on the sizes of the elements
        return loop

    def gain(self, level: float) -> float | None:
        return 1 / level if self.bounds_gain else self.fixed_gain

    @cached_property
    def response(self) -> StableResponse:
        return open_response(self.loop, self.has_gain)

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        lft, blocks = self.loop.lft, []
        for k, (element, repeats, inputs, outputs) in enumerate(lft.channels):
            grows = self.scales and (self.kept is None or k >= self.kept)
            if isinstance(element, Ranged):
                low, high = element.low - element.origin, element.high - element.origin
                if isinstance(element, Nonlinearity) and element.level and self.signals != "any":
                    low = high = low + high if self.signals == "large" else 0.0
                block = Block(True, repeats, inputs, outputs, (low + high) / 2, (high - low) / 2, grows)
                blocks.append(block._replace(delay=element, dt=self.loop.dt) if isinstance(element, Delay) else block)
            elif isinstance(element, Dynamics):
                blocks.append(Block(False, repeats, inputs, outputs, 0.0, element.bound, grows))
        if self.has_gain:
            own = slice(lft.inner_inputs, self.loop.sizes[1]), slice(lft.inner_outputs, self.loop.sizes[2])
            blocks.append(Block(False, 1, *own, 0.0, 1 / unit_of(self.fixed_gain), self.bounds_gain))
        return tuple(blocks)

    @cached_property
    def reals(self) -> tuple[Block, ...]:
        return tuple(block for block in self.blocks if block.is_real)

    @cached_property
    def delays(self) -> tuple[Block, ...]:
        return tuple(block for block in self.blocks if block.delay)

    @cached_property
    def responses(self) -> Array:
        """The response on the grid."""
        return self.response(self.response.grid)

    @cached_property
    def owners(self) -> tuple[Array, Array]:
        """For each output and each input, the number of the copy that it belongs to."""
        rows, columns = np.array([block.shape for block in self.blocks for _ in range(block.repeats)]).T
        return np.repeat(np.arange(len(rows)), columns), np.repeat(np.arange(len(rows)), rows)

    def copy_norms(self, responses: Array) -> Array:
        """Return the Frobenius norm of the response between each pair of copies."""
        starts = [np.flatnonzero(np.diff(owners, prepend=-1)) for owners in self.owners]
        squares = np.add.reduceat(np.add.reduceat(np.abs(responses) ** 2, starts[0], axis=-2), starts[1], axis=-1)
        return np.sqrt(squares)

    @cached_property
    def peak_norms(self) -> Array:
        return self.copy_norms(self.responses).max(axis=0)

    @cached_property
    def reaches(self) -> Array:
        """The largest deviation of each copy at the natural level."""
        return self.reaches_at(self.natural_level)

    @cached_property
    def heights(self) -> Array:
        """About the loop's gain in the best units, on the grid."""
        return np.abs(np.linalg.eigvals(self.copy_norms(self.responses) * self.reaches)).max(axis=1)

    def reaches_at(self, level: float) -> Array:
        return self.per_copy([block.reach(level) for block in self.blocks])

    @cached_property
    def natural_level(self) -> float:
        """The model's own ranges, or else about the nominal gain."""
        norms = self.peak_norms
        if self.scales:
            return 1.0
        sizes = self.reaches_at(1.0)[:-1]
        return float(1 / unit_of(norms[-1, -1] + norms[-1, :-1] * sizes @ norms[:-1, -1]))

    def per_copy(self, values: Array | list[float]) -> Array:
        return np.repeat(values, [block.repeats for block in self.blocks])

    @property
    def is_about_delay(self) -> bool:
        """Whether the level stretches one delay, and nothing else."""
        is_added = isinstance(self.loop, StateDelay) or self.kept is not None
        return is_added and isinstance(self.loop.lft.elements[-1], Delay)

    def words(self, level: float) -> str:
        """Say what a level means to the user."""
        if not self.scales:
            return f"a gain of {1 / level if level else np.inf:.5g}"
        if self.is_about_delay:
            element = self.loop.lft.elements[-1]
            assert isinstance(element, Delay)
            return f"a delay of {element.low + level * (element.high - element.low):.5g}"
        if self.kept is not None:
            return f"a disk of size {level:.5g}"
        return f"a factor of {level:.5g}"

    def in_radians(self, frequency: float) -> float:
        """Return a frequency of `response` in rad/s."""
        return radians(float(frequency), self.loop.dt) / unit_of(self.loop.dt)
