"""The questions about a model, each as the least severity at which the loop through its blocks is singular."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...claims.robust.bands import open_response
from ...claims.robust.loops import Loop
from ...claims.robust.response import StableResponse
from ...numerics.arrays import Array
from ...numerics.balancing import state_scales
from ...uncertain.elements import Dynamics, RealParameter


class Block(NamedTuple):
    """The copies of one element, or the block that stands for the gain.

    At severity s it deviates by `centre` plus or minus `radius`, both times s if it `grows`.
    """

    is_real: bool
    repeats: int
    inputs: slice
    outputs: slice
    centre: float
    radius: float
    grows: bool

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = (side.stop - side.start for side in (self.inputs, self.outputs))
        return rows // self.repeats, columns // self.repeats

    def factor(self, severity: float) -> float:
        return severity if self.grows else 1.0


@dataclass(frozen=True, eq=False)
class Goal:
    """What the severity s multiplies.

    Attributes
    ----------
    scales
        Whether s is the factor on the uncertainty.
    bounds_gain
        Whether ``1 / s`` is the bound on the gain. Otherwise that is `fixed_gain`, if there is one.
    """

    loop: Loop
    scales: bool
    bounds_gain: bool = False
    fixed_gain: float | None = None

    @property
    def has_gain(self) -> bool:
        return self.bounds_gain or self.fixed_gain is not None

    def scale(self, severity: float) -> float:
        return severity if self.scales else 1.0

    def gain(self, severity: float) -> float | None:
        return 1 / severity if self.bounds_gain else self.fixed_gain

    @cached_property
    def response(self) -> StableResponse:
        return open_response(self.loop, self.has_gain)

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        lft, blocks = self.loop.lft, []
        for element, repeats, inputs, outputs in lft.channels:
            if isinstance(element, RealParameter):
                low, high = element.low - element.nominal, element.high - element.nominal
                blocks.append(Block(True, repeats, inputs, outputs, (low + high) / 2, (high - low) / 2, self.scales))
            elif isinstance(element, Dynamics):
                blocks.append(Block(False, repeats, inputs, outputs, 0.0, element.bound, self.scales))
        if self.has_gain:
            own = slice(lft.inner_inputs, self.loop.sizes[1]), slice(lft.inner_outputs, self.loop.sizes[2])
            blocks.append(Block(False, 1, *own, 0.0, 1 / (self.fixed_gain or 1.0), self.bounds_gain))
        return tuple(blocks)

    @cached_property
    def reals(self) -> tuple[Block, ...]:
        return tuple(block for block in self.blocks if block.is_real)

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
        """The largest deviation of each copy at the natural severity."""
        return self.per_copy([(abs(b.centre) + b.radius) * b.factor(self.natural_severity) for b in self.blocks])

    @cached_property
    def natural_severity(self) -> float:
        """The model's own ranges, or else about the nominal gain."""
        norms = self.peak_norms
        if self.scales:
            return 1.0
        sizes = self.per_copy([abs(block.centre) + block.radius for block in self.blocks])[:-1]
        return float(1 / (norms[-1, -1] + norms[-1, :-1] * sizes @ norms[:-1, -1] or 1.0))

    def per_copy(self, values: Array | list[float]) -> Array:
        return np.repeat(values, [block.repeats for block in self.blocks])

    def in_radians(self, frequency: float) -> float:
        """Return a frequency of `response` in rad/s."""
        return float(2 * np.arctan(frequency) / self.loop.dt) if self.loop.dt else float(frequency)


def closed_around(response: Array, feedback: Array, drive: Array) -> Array:
    """Return z with ``z = response feedback z + drive``. A singular loop gives a huge one."""
    if not feedback.any():
        return drive
    loop = np.eye(len(response)) - response @ feedback
    scales = state_scales(np.abs(loop))[:, None]
    loop = loop * scales.T / scales
    try:
        return np.linalg.solve(loop, drive / scales) * scales
    except np.linalg.LinAlgError:
        return np.linalg.solve(loop + 1e-12 * np.eye(len(loop)), drive / scales) * scales
