"""A goal as the tuner takes it, and its proof for given blocks."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...codec.registry import saveable
from ...numerics.frozen import Result
from ...numerics.wording import exactly
from ...systems.regions import Region, region_words
from ...systems.system import System
from ...uncertain.closing import less_nominal
from ...uncertain.elements import Slot
from ...uncertain.lft import LFT
from ...uncertain.network import closed_above, diagonal, of_lft, of_system, opened, to_lft

_QUANTITIES = {"gain": "gain", "h2": "H2 norm", "mu": "mu", "disk_margin": "disk margin"}


@saveable
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Task(Result):
    """A measure of a model with tunable blocks, which is to be minimized unless it has a `bound`.

    Attributes
    ----------
    kind : {"gain", "h2", "mu", "disk_margin", "poles"}
        The model of a disk margin is the open loop, and its bound is from below. Poles have a region and no bound.
    """

    kind: str
    lft: LFT
    name: str = ""
    bound: float | None = None
    region: Region | None = None
    skew: float = 0.0

    @property
    def is_required(self) -> bool:
        return self.bound is not None or self.kind == "poles"

    @property
    def quantity(self) -> str:
        return _QUANTITIES[self.kind] if self.region is None else f"poles with {region_words(self.region)}"

    def words(self) -> str:
        relation = ">=" if self.kind == "disk_margin" else "<="
        words = self.quantity if self.bound is None else f"{self.quantity} {relation} {exactly(self.bound)}"
        return f"{self.name!r}, {words}" if self.name else words

    def cost_of(self, value: float) -> float:
        """Return what is to be small: the value itself, or the inverse of a margin."""
        if self.kind != "disk_margin":
            return value
        return 1 / value if value else np.inf

    def closed(self, systems: Mapping[str, System]) -> LFT:
        """Return the model with these systems in its slots. Nothing is rounded, merged or scaled."""
        network, slots = of_lft(self.lft), [own for own in self.lft.channels if isinstance(own.element, Slot)]
        copies = [
            less_nominal(of_system(systems[own.element.name]), own.element) for own in slots for _ in range(own.repeats)
        ]
        if copies:
            rest = opened(network, [own.element for own in slots])
            network = closed_above(rest, diagonal(copies), "the loop through the tuned blocks is ill-posed")
        return to_lft(replace(network, dt=self.lft.system.dt))
