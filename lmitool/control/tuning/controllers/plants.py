"""A partitioned plant under one tunable controller, as tasks; and the proof of a design for a plain plant."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ....numerics.arrays import Array
from ....numerics.deadline import is_late
from ....systems.system import System
from ....uncertain.building import lower_lft
from ....uncertain.lft import LFT
from ....uncertain.model import Model, as_model
from ....uncertain.names import Names, picked_names
from ...synthesis.lmi.goals import Goals
from ...synthesis.lmi.selection import meets_other_bounds, proven
from ...synthesis.result import OutputFeedbackResult
from ..blocks import Block
from ..search import Search
from ..tasks import Task
from ..tunable import as_model_of

NAME = "K"
# A proven bound this share above the computed one makes the next best controller worth a proof; at most so many are.
_NOTABLE_LOSS, _MOST_PROOFS = 0.01, 6
_ROOM = 0.993
FELL_BACK = "a controller with a smaller computed norm could not be proven"


def closed_loop(plant: Any, block: Block, outputs: tuple[int, ...] | None = None) -> LFT:
    """Return the plant under ``u = Ky``, from w to these outputs of z.

    Without w or z, it goes from disturbances at u and y to y and u, whose norm measures robust stability.
    """
    model, (ncon, nmeas) = as_model(plant, "plant"), block.allowed.shape
    if NAME in model.elements:
        raise ValueError(f"plant has an element named {NAME!r}, which is the controller's name; rename it")
    if model.shape[0] == nmeas or model.shape[1] == ncon:
        model = _with_loop_channels(model[-nmeas:, -ncon:])
    loop = lower_lft(model, as_model_of(NAME, block, None))
    return (loop if outputs is None else loop[list(outputs), :]).lft


def _with_loop_channels(G: Model) -> Model:
    p, m = G.shape
    noise, disturbance, control = np.vsplit(np.eye(p + 2 * m), [p, p + m])
    y, u = np.hsplit(np.vstack([np.eye(p + m), np.eye(p, p + m)]), [p])
    return y @ G @ (disturbance + control) + (y @ noise + u @ control)


def tasks_of(plant: System, block: Block, goals: Goals) -> list[Task]:
    """Return the objective of a design for a plain plant, and what it requires beside that."""
    kinds = {"hinf": ("gain", goals.hinf_outputs, goals.hinf_bound), "h2": ("h2", goals.h2_outputs, goals.h2_bound)}
    kind, outputs, _ = kinds.pop(goals.objective, ("gain", None, None))
    tasks = [Task(kind=kind, lft=closed_loop(plant, block, outputs))]
    for kind, outputs, bound in kinds.values():
        if bound is not None:
            tasks.append(Task(kind=kind, lft=closed_loop(plant, block, outputs), bound=bound))
    return tasks if goals.region is None else [*tasks, Task(kind="poles", lft=tasks[0].lft, region=goals.region)]


def search_target(gamma: float | None, has_objective: bool = True) -> float | None:
    """Return the computed objective at which a search may stop, with room for the proof."""
    if not has_objective:
        return np.inf
    return None if gamma is None else _ROOM * gamma


def signal_names(plant: Model | System, block: Block) -> tuple[Names, Names]:
    """Return the names of the controller's inputs and outputs."""
    ncon, nmeas = block.allowed.shape
    return picked_names(plant.output_names, range(-nmeas, 0)), picked_names(plant.input_names, range(-ncon, 0))


def proven_controller(plant: System, goals: Goals, block: Block, x: Array) -> OutputFeedbackResult | None:
    inputs, outputs = signal_names(plant, block)
    controller = replace(block.system(x), dt=plant.dt, input_names=inputs, output_names=outputs)
    with suppress(np.linalg.LinAlgError):
        result = proven(OutputFeedbackResult(vertices=(plant,), controllers=(controller,), method="", _goals=goals))
        if result is not None and meets_other_bounds(result, goals):
            return result
    return None


def best_proven(plant: System, goals: Goals, search: Search) -> OutputFeedbackResult | None:
    """Prove the best controller that a search has met or, failing that, ever gentler ones."""
    best, least = None, np.inf
    for computed, x in _gentler(search):
        least = min(least, computed)
        if best is not None and (is_late() or not best.gamma > computed * (1 + _NOTABLE_LOSS)):
            break
        found = proven_controller(plant, goals, search.blocks[NAME], x)
        if found is not None and (best is None or found.gamma < best.gamma):
            best = found
    is_enough = best is not None and goals.target is not None and best.gamma <= goals.target
    has_lost = best is not None and best.gamma > least * (1 + _NOTABLE_LOSS) and not is_enough
    return replace(best, reason=FELL_BACK) if best is not None and has_lost else best


def _gentler(search: Search) -> Iterator[tuple[float, Array]]:
    """Yield computed norms with their parameters, each notably above the last."""
    gap, wanted, count = 2e-3, -np.inf, 0
    for rating, x in sorted(search.candidates + search.gentler, key=lambda candidate: candidate.rating):
        if rating.objective >= wanted and count < _MOST_PROOFS:
            yield float(np.exp(rating.objective)), x
            wanted, gap, count = rating.objective + gap, 4 * gap, count + 1
