"""Which starts a search tries, and in what order."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ....numerics.arrays import Array
from ....systems.system import System
from ..blocks import StateSpaceBlock
from ..descent import Descent
from ..problem import Problem
from .designed import Designs, Start, grown
from .random import random_start

# So many starts are random; and so many each are reduced designs, grown from a lower order, or random beside those.
_STARTS, _FEW = 10, 2
# Up to this many states, steps are cheap. The number of random starts then shrinks, to the least share.
_CHEAP_STATES, _LEAST_SHARE = 30, 0.2
# While no start stabilizes, up to this many times as many are tried.
_PERSISTENCE = 4
# The closed-loop states up to which the LMI start is worth trying as a last resort.
_AFFORDABLE_LMI = 30
# A new state starts with one of these shares of a notable effect: the first that costs less than the last number.
_FAINT, _HARMLESS = (3e-2, 3e-3, 3e-4, 3e-5), 0.1


@dataclass(eq=False)
class Starts:
    """The starts for one problem.

    Attributes
    ----------
    count
        The number of random starts, or None for the usual one.
    smaller
        The best system with one state less, and its merit.
    """

    problem: Problem
    designs: Designs | None
    seed: int
    count: int | None = None
    smaller: tuple[System, float] | None = None

    def __post_init__(self) -> None:
        self._order = sum(block.order for block in self.problem.blocks.values())
        self._states = max(criterion.loop.nstates for criterion in self.problem.criteria)
        self._block = next(iter(self.problem.blocks.values()))
        self._has_sources = self.designs is not None and bool(self.designs.sources)

    def batches(self) -> Iterator[Iterable[Start]]:
        """Yield the starts to try, and then those for as long as none stabilizes."""
        count = round(_STARTS * np.clip(_CHEAP_STATES / max(self._states, 1), _LEAST_SHARE, 1))
        if self.count is not None:
            first = count = self.count
        elif self._has_sources:
            first = 0
        else:
            first = count if self.smaller is None else min(count, _FEW)
        yield self._first(first)
        yield self._random(first, count)
        for k in range(1, _PERSISTENCE if self.count is None else 0):
            yield self._random(k * count, (k + 1) * count)
        if self.designs is not None and isinstance(self._block, StateSpaceBlock) and self._states <= _AFFORDABLE_LMI:
            yield self.designs.by_lmis(self._block)

    def _first(self, count: int) -> Iterator[Start]:
        (low, high, start), rng = self.problem.limits, np.random.default_rng([self.seed, self._order])
        is_guided = self.smaller is not None or self._has_sources
        if not np.isnan(start[low < high]).all():
            yield "the given start", random_start(self.problem, rng, keeps_starts=True)
        elif not self._order and not is_guided:
            yield "zero gain", np.clip(0.0, low, high)
        elif not is_guided:
            yield "a small gain", random_start(self.problem, rng, is_gentle=True)
        if self.smaller is not None:
            yield from (("a lower order", self._grown(*self.smaller, rng)) for _ in range(_FEW))
        yield from self.reductions()[:_FEW]
        yield from self._random(0, count)

    def _grown(self, smaller: System, merit: float, rng: np.random.Generator) -> Array:
        """Add a state that acts as strongly as it can without undoing the design."""
        for x in grown(self.problem, smaller, rng, _FAINT):
            if self._merit(x) < merit + _HARMLESS:
                break
        return x

    def reductions(self) -> list[Start]:
        """Return the reduced designs, the most promising of each source first."""
        if self.designs is None or not isinstance(self._block, StateSpaceBlock):
            return []
        starts = [start for start in self.designs.reductions(self._block) if np.isfinite(start[1]).all()]
        starts.sort(key=lambda start: (self._merit(start[1]), self.problem.growth(start[1])))
        names = [name for name, _ in starts]
        return [starts[k] for k in sorted(range(len(starts)), key=lambda k: names[:k].count(names[k]))]

    def _merit(self, x: Array) -> float:
        (descent := Descent("", self.problem, x)).rate()
        return descent.merit

    def _random(self, first: int, last: int) -> Iterator[Start]:
        """Each has its own generator, so that it does not matter how many an executor takes ahead."""
        for k in range(first, last):
            yield f"restart {k + 1}", random_start(self.problem, np.random.default_rng([self.seed, self._order, k + 1]))
