"""The blocks of a perturbation, as the two bounds on mu see them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....claims.robust.arcs import radians
from ....numerics.balancing import unit_of
from ....uncertain.blocks import UncertaintyBlock
from ....uncertain.elements import Delay


class Block(NamedTuple):
    """The copies of one element, or the block that stands for the gain.

    At level s it deviates by `centre` plus or minus `radius`, both times s if it `grows`. A delay counts as real,
    and deviates from its shortest value.
    """

    is_real: bool
    repeats: int
    inputs: slice
    outputs: slice
    centre: float
    radius: float
    grows: bool
    delay: Delay | None = None
    dt: float = 0.0

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = (side.stop - side.start for side in (self.inputs, self.outputs))
        return rows // self.repeats, columns // self.repeats

    def factor(self, level: float) -> float:
        return level if self.grows else 1.0

    def reach(self, level: float) -> float:
        """Return about the largest gain from z to w."""
        return 1.0 if self.delay else unit_of((abs(self.centre) + self.radius) * self.factor(level))

    def gain_of(self, deviation: float, frequency: float) -> complex:
        """Return the gain from z to w of a real block. At infinity, a delay in continuous time is left out."""
        if self.delay is None:
            return deviation
        lag = deviation * radians(frequency, self.dt)
        return np.exp(-1j * lag) - 1 if np.isfinite(lag) else 0.0


def unit_blocks(blocks: Sequence[UncertaintyBlock]) -> tuple[Block, ...]:
    """Return those of a constant matrix, whose radius is the level."""
    return tuple(
        Block(own.kind == "real", 1 if own.kind == "full" else own.shape[0], own.inputs, own.outputs, 0.0, 1.0, True)
        for own in blocks
    )
