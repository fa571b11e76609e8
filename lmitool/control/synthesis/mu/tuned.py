"""Robust performance by the tuner, which takes real parameters as real and a controller of any order."""

from __future__ import annotations

from dataclasses import replace

from ....solver import Options
from ....uncertain.lft import LFT
from ....uncertain.model import Model
from ...robust.performance import RobustPerformanceResult
from ...tuning.blocks import Block
from ...tuning.controllers.plants import closed_loop, signal_names
from ...tuning.question import proven_design
from ...tuning.search import Search
from ...tuning.tasks import Task
from .result import MuSynthesisResult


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
