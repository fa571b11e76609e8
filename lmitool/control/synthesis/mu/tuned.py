"""Robust performance by the tuner, which takes real parameters as real and a controller of any order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....solver import Options
from ....systems.system import System
from ....uncertain.lft import LFT
from ....uncertain.model import Model
from ...robust.performance import RobustPerformanceResult
from ...tuning.blocks import Block, StateSpaceBlock
from ...tuning.controllers.orders import Orders
from ...tuning.controllers.plants import NAME, closed_loop, signal_names
from ...tuning.question import TUNING_SHARE, proven_design
from ...tuning.search import Search
from ...tuning.tasks import Task
from .result import MuSynthesisResult

# The order stops rising once so many more states gain less than this share.
_PATIENCE, _LEAST_GAIN = 2, 0.01
# An order is skipped if its first steps leave it this factor above the rival.
_HOPELESS = 2.0


@dataclass(frozen=True, eq=False)
class MuTuning:
    """Proven designs that start from reductions of the named `sources`; None where there is none."""

    lft: LFT
    sources: Sequence[tuple[str, System]]
    options: Options

    def of_order(self, order: int) -> MuSynthesisResult | None:
        return mu_design_of(self.lft, self.options, self._orders(self.sources).searched(order, may_grow=True))

    def of_least_order(self, slack: float, rival: float) -> MuSynthesisResult | None:
        """Raise the order until the rival's mu is reached and little is gained. Take the least within a factor."""
        searches, values = [], []
        for search in self._orders(self.sources).ascending(_HOPELESS * rival):
            best = search.best
            searches.append(search)
            values.append(np.exp(best.rating.objective) if best is not None and best.rating.is_feasible else np.inf)
            is_flat = len(values) > _PATIENCE and values[-1 - _PATIENCE] < (1 + _LEAST_GAIN) * values[-1]
            if is_flat and values[-1] <= (1 + _LEAST_GAIN) * rival:
                break
        if min(values, default=np.inf) == np.inf:
            return None
        enough = max(min(values), min(slack * min(values), rival / (1 + self.options.tol)))
        return mu_design_of(self.lft, self.options, searches[np.flatnonzero(np.array(values) <= enough)[0]])

    def polished(self, controller: System) -> MuSynthesisResult | None:
        """Tune a controller at its own order."""
        orders = self._orders([("the reduced D-K design", controller)])
        if not orders.is_affordable(controller.nstates):
            return None
        return mu_design_of(self.lft, self.options, orders.searched(controller.nstates, may_grow=False))

    def _orders(self, sources: Sequence[tuple[str, System]]) -> Orders:
        block = StateSpaceBlock.of(np.ones(sources[0][1].D.shape, bool), 0, self.lft.system.dt)
        return Orders([mu_task(self.lft, block)], NAME, block, sources, self.options.until(TUNING_SHARE))


def mu_task(lft: LFT, block: Block) -> Task:
    return Task(kind="mu", lft=closed_loop(lft, block))


def mu_design_of(lft: LFT, options: Options, search: Search) -> MuSynthesisResult | None:
    """Return the best controller of a search as a design for the open model, if a bound can be proven for it."""
    if search.best is None or (tuned := proven_design(search, options))._unmet:
        return None
    (proof,), (block,) = tuned.proofs, tuned._blocks
    assert isinstance(proof, RobustPerformanceResult) and isinstance(proof.certificate, tuple)
    inputs, outputs = signal_names(Model.of(lft), block.block)
    controller = replace(block.system, dt=lft.system.dt, input_names=inputs, output_names=outputs)
    design = MuSynthesisResult(
        gamma=proof.upper,
        controller=controller,
        lft=lft,
        cells=proof.certificate,
        method=tuned.method,
        reason=tuned.reason,
    )
    return design if design.verify() else None
