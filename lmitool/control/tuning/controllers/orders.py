"""Searches for a lone state-space block at several orders, which start from reductions of given controllers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....solver import Options
from ....systems.system import System
from ..blocks import StateSpaceBlock
from ..search import HIGHEST_GROWN, Search
from ..starts.designed import Designs
from ..tasks import Task
from ..tunable import MOST_PARAMETERS

# The descent needs an eigendecomposition of the loop per step, which is too dear beyond so many states.
_MOST_STATES = 200


@dataclass(eq=False)
class Orders:
    """`sources` are the controllers, each with the name of its start. The order of `block` does not matter."""

    tasks: Sequence[Task]
    name: str
    block: StateSpaceBlock
    sources: Sequence[tuple[str, System]]
    options: Options
    seed: int = 0
    target: float | None = None
    _designs: Designs | None = None

    def is_affordable(self, order: int) -> bool:
        states = self.tasks[0].lft.system.nstates + order
        return len(self.block.of_order(order).limits) <= MOST_PARAMETERS and states <= _MOST_STATES

    def truncated(self, order: int) -> Search:
        """Return the search that has only rated the best reduction."""
        search = self._search(order)
        search.screen()
        return search

    def searched(self, order: int, *, may_grow: bool) -> Search:
        if not self.is_affordable(order):
            return self.truncated(order)
        search = self._search(order)
        search.may_grow = may_grow
        search.run()
        return search

    def ascending(self, ceiling: float) -> Iterator[Search]:
        """Yield the finished searches from order 0 up. Those that start above a ceiling end with nothing."""
        lower = None
        for order in range(HIGHEST_GROWN + 1):
            if self.options.is_out_of_time or not self.is_affordable(order):
                return
            search = self._search(order)
            search.may_grow, search.ceiling = False, ceiling
            if lower is not None and lower.leader is not None:
                search.follow(lower)
                search.ceiling = np.inf
            search.run()
            yield (lower := search)

    def _search(self, order: int) -> Search:
        blocks = {self.name: self.block.of_order(order)}
        search = Search(
            self.tasks, blocks, self.options, self.seed, self.target, sources=self.sources, designs=self._designs
        )
        self._designs = search.designs
        return search
