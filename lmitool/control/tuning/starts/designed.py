"""Starts for a lone state-space block: reduced designs of full order, and the next lower order with an idle state."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from ....numerics.arrays import Array
from ....solver import Options
from ....systems.system import System, from_joined, side_by_side
from ...results import DesignError
from ...synthesis.output_feedback import for_plant, hinf_synthesis
from ..blocks import StateSpaceBlock
from ..problem import Problem
from .complementarity import ConeComplementarity
from .random import random_start
from .scaled_plant import ScaledPlant
from .truncation import Truncations, lqg_gain

LMI_START, LQG_START, HINF_START = "cone complementarity", "truncated LQG", "truncated H-infinity design"
# A design for a start stays this share above the optimum, where it is gentle.
_BACKOFF = 0.1

Start = tuple[str, Array]


class Designs:
    """Controllers of full order for the nominal plant of a problem's first goal, which has its lone block once."""

    def __init__(self, problem: Problem, options: Options, sources: Sequence[tuple[str, System]] = ()) -> None:
        """`sources` are named controllers to reduce, in place of designs."""
        (block,) = problem.blocks.values()
        assert isinstance(block, StateSpaceBlock)
        loop, (ncon, nmeas) = (
            replace(problem, blocks=dict.fromkeys(problem.blocks, block.of_order(0))),
            block.allowed.shape,
        )
        criterion = Problem.of([loop.criteria[0].task], loop.blocks).criteria[0]
        n, M = criterion.loop.nstates, criterion.loop.nominal[0].copy()
        M[:n, :n] += np.eye(n) if block.dt else 0
        for element, inputs, _ in criterion.loop.dynamics:
            M[:, n + np.r_[inputs]] *= 0 if element in criterion.disks else element.bound
        self.scaled = ScaledPlant(from_joined(M, n, criterion.loop.dt), nmeas, ncon)
        self._options, self.sources = replace(options, verbose=False), sources

    @staticmethod
    def apply_to(problem: Problem) -> bool:
        block, loop = next(iter(problem.blocks.values())), problem.criteria[0].loop
        is_free = isinstance(block, StateSpaceBlock) and block.allowed.all() and np.isinf(problem.limits[:2]).all()
        return bool(len(problem.blocks) == 1 and is_free and len(loop.tuned) == 1 and loop.nstates > block.order)

    @cached_property
    def _truncations(self) -> list[tuple[str, Truncations]]:
        scaled, sources = self.scaled, list(self.sources)
        if not sources and scaled.has_channels:
            with suppress(DesignError, np.linalg.LinAlgError):
                design = hinf_synthesis(scaled.system, scaled.nmeas, scaled.ncon, backoff=_BACKOFF, method="riccati")
                sources.append((HINF_START, design.controllers[0]))
        plant = replace(scaled.system, D=-scaled.system.D)
        gains = [(name, scaled.gain(for_plant(controller, plant))) for name, controller in sources]
        if not self.sources and (lqg := lqg_gain(scaled)) is not None:
            gains.append((LQG_START, lqg))
        return [(name, Truncations(scaled, gain)) for name, gain in gains]

    def reductions(self, block: StateSpaceBlock) -> Iterator[Start]:
        for name, truncations in self._truncations:
            for gain in truncations.gains(block.order):
                with suppress(np.linalg.LinAlgError):
                    yield name, block.entries_of(self.scaled.controller(gain))

    def by_lmis(self, block: StateSpaceBlock) -> Iterator[Start]:
        scaled, options = self.scaled, replace(self._options, tol=1e-4, max_iterations=200)
        with suppress(np.linalg.LinAlgError):
            sizes = scaled.nmeas, scaled.ncon, block.order
            controller = ConeComplementarity(scaled.system, *sizes, scaled.has_channels, options).start()
            if controller is not None:
                yield LMI_START, block.entries_of(for_plant(controller, scaled.system))


def grown(problem: Problem, smaller: System, rng: np.random.Generator, shares: Sequence[float]) -> Iterator[Array]:
    """Yield a lone block's parameters for a system of one state less, beside each share of a random lag."""
    ((name, block),) = problem.blocks.items()
    assert isinstance(block, StateSpaceBlock)
    first = block.of_order(1)
    lag = first.system(random_start(Problem.of([own.task for own in problem.criteria], {name: first}), rng))
    A, B, C, _ = side_by_side(smaller, lag)
    m, p = smaller.D.shape
    for share in shares:
        yield block.entries_of(System(A, B[:, :p] + B[:, p:], C[:m] + share * C[m:], smaller.D))
