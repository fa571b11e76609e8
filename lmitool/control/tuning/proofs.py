"""The proof of each goal for given blocks, by the questions that any model can be asked."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...claims.base import Claim, Consistent, Qualified
from ...systems.system import System, fits_time_base
from ...uncertain.elements import Element, Slot
from ...uncertain.lft import LFT
from ...uncertain.model import Model
from ..norms.h2 import H2Result, h2_norm
from ..norms.h2_members import WorstCaseH2Result
from ..results import Certified
from ..robust.disks import DiskMarginResult, disk_margin
from ..robust.gains import WorstCaseGainResult, worst_case_gain
from ..robust.parametric.regions import ModelRegionResult
from ..robust.performance import RobustPerformanceResult, robust_performance
from ..robust.questions import as_loop
from ..robust.results import AboutModel
from ..stability.regions import RegionResult, poles_in_region
from ..synthesis.shaping.four_blocks import encloses
from .tasks import Task

_KINDS: dict[str, tuple[type, ...]] = {
    "gain": (WorstCaseGainResult,),
    "h2": (H2Result, WorstCaseH2Result),
    "mu": (RobustPerformanceResult,),
    "disk_margin": (DiskMarginResult,),
    "poles": (RegionResult, ModelRegionResult),
}


def proof_of(task: Task, systems: Mapping[str, System], tol: float, seconds: float | None) -> Certified:
    model = Model.of(task.closed(systems))
    if task.region is not None:
        return poles_in_region(model, task.region, time_limit=seconds)
    if task.kind == "mu":
        return robust_performance(as_loop(model, needs_channels=True), tol, time_limit=seconds)
    if task.kind == "disk_margin":
        return disk_margin(model, tol, skew=task.skew, time_limit=seconds)
    return (h2_norm if task.kind == "h2" else worst_case_gain)(model, tol, time_limit=seconds)


def claims_of(task: Task, systems: Mapping[str, System], proof: Any) -> list[Claim]:
    """Return those of a proof, and that it answers the task for these blocks."""
    lft, (shown,) = task.closed(systems), proof.vertices
    elements: tuple[Element, ...] = ()
    repeats: tuple[int, ...] = ()
    if isinstance(proof, AboutModel):
        kept = proof._kept if isinstance(proof, DiskMarginResult) else None
        shown, elements, repeats = replace(shown, _exact=proof._exact), proof.elements[:kept], proof.repeats[:kept]
    built = replace(lft.system, _exact=lft._exact)
    is_same = (elements, repeats) == (lft.elements, lft.repeats) and encloses(shown, built)
    is_same &= shown._matrix.reach <= built._matrix.reach and _fit(task.lft, systems)
    is_asked = type(proof) in _KINDS[task.kind] and getattr(proof, "skew", 0.0) == task.skew
    is_asked &= task.bound is None or (task.kind != "poles" and 0 < task.bound < np.inf)
    if task.kind == "poles" or task.region is not None:
        assert task.region is not None
        pairs = zip(task.region.pieces, proof.region.pieces, strict=True)
        is_asked &= all(all(map(np.array_equal, *pair)) for pair in pairs)
    return [
        *(Qualified(f"for the goal {task.words()}", claim) for claim in proof._claims()),
        Consistent("each proof is about its goal's model, with the blocks as returned", is_same and is_asked),
    ]


def _fit(lft: LFT, systems: Mapping[str, System]) -> bool:
    """Tell whether a model shows the matrices that count, and the blocks have the shapes and time base of its slots."""
    pairs = [(element, systems[element.name]) for element in lft.elements if isinstance(element, Slot)]
    return lft._is_rounded_from_exact and all(
        own.D.shape == slot.shape and (not own.nstates or fits_time_base(own.dt, lft.system.dt)) for slot, own in pairs
    )


def cost_of(task: Task, proof: Any) -> float:
    """Return the proven value that is to be small. For poles it is 0 if they are in their region."""
    if task.region is not None:
        return 0.0 if proof.holds else np.inf
    return task.cost_of(float(proof))


def is_met(task: Task, proof: Any) -> bool:
    """Tell whether a requirement is proven, or an objective has a finite bound."""
    if task.bound is None:
        return cost_of(task, proof) < np.inf
    return float(proof) >= task.bound if task.kind == "disk_margin" else float(proof) <= task.bound
