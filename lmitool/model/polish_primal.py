"""Polishing the direction that shows a problem unbounded, as `polish_dual` does for multipliers."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..proof import Enclosure
from ..solver import Options, Outcome, Program
from ..solver.faces import Faces, Spectrum, cuts, equilibration
from ..solver.program import Array
from ..solver.restriction import Restriction
from . import lowering, ray_checks
from .statement import Statement

_MOST_FACES, _MOST_STEPS = 3, 24
_CONVERGED, _PROGRESS = 1e-29, 0.6
# Parts of a polished direction below these shares of its largest are tried as zeros.
_REMNANTS = (1e-22, 1e-13)


def polish_unbounded(statement: Statement, program: Program, outcome: Outcome, options: Options) -> Outcome | None:
    """Return the outcome with a ray that passes `ray_checks.unboundedness`, if there is one near its own."""
    for ray in _candidates(statement, program, outcome, options):
        if all(check.passed for check in ray_checks.unboundedness(statement, ray.mid, ray._tail())):
            return replace(outcome, ray=ray.mid, tails=(ray._tail(),), accuracy=ray_checks.EXACT)
    return None


def _candidates(statement: Statement, program: Program, outcome: Outcome, options: Options) -> Iterator[Enclosure]:
    ray = outcome.ray
    if ray is None or not (np.isfinite(ray).all() and ray.any()):
        return
    yield Enclosure.of(ray, True)
    whole = Restriction.without_blocks(program, [])
    faces = Faces(whole.program, equilibration(whole.program), options)
    Z = np.nan_to_num(
        faces.operator.from_multipliers(whole.restricted(outcome.dual)) / faces.entries, posinf=0, neginf=0
    )
    size = float(np.abs(ray * faces.column_norms).max()) or 1.0
    values = Spectrum.of(faces.cone, faces.operator.apply(ray)).values / size
    for cut in cuts(values, _MOST_FACES):
        for movable in (ray != 0, np.ones(len(ray), bool))[: 1 + (ray == 0).any()]:
            with suppress(np.linalg.LinAlgError):
                start = faces.sharpened(Z, ray, values <= cut, dual_leads=False)[1] * movable
                direction = _refined(statement, faces, start, values <= cut, movable)
                effects = np.abs(direction.mid) * faces.column_norms
                for share in _REMNANTS:
                    yield direction.masked((effects > share * effects.max()) | (faces.column_norms == 0))


def _refined(statement: Statement, faces: Faces, start: Array, is_null: Array, movable: Array) -> Enclosure:
    """Drive the marked eigenvalues of ``A(d)``, and the equalities, to zero in doubled precision."""
    cone, direction, least = faces.cone, Enclosure.of(start, True), np.inf
    size = float(np.abs(start * faces.column_norms).max()) or 1.0
    for _ in range(_MOST_STEPS):
        change, miss = _changes(statement, faces, direction)
        frame = Spectrum.of(cone, change.mid)
        excess = np.zeros(cone.size)
        excess[: cone.linear] = change.mid[: cone.linear] * is_null[: cone.linear]
        stacks = zip(
            frame.vectors, cone.split(is_null), *map(cone.stacks, (change.mid, change._tail(), excess)), strict=True
        )
        for U, null, head, tail, own in (block for stack in stacks for block in zip(*stack, strict=True)):
            N = U[:, null]
            own[:] = N @ (N.T @ Enclosure(head, 0 * head, tail) @ N).mid @ N.T
        error = max(np.abs(excess).max(), np.abs(faces.subspace.correction(miss) * faces.column_norms).max()) / size
        if not error < _PROGRESS * least:
            break
        faces.weigh(frame, is_null, faces.off_weights[0], with_turns=False)
        direction, least = (direction + faces.primal_step(excess, miss) * movable).point(), error
        if error <= _CONVERGED:
            break
    return direction


def _changes(statement: Statement, faces: Faces, direction: Enclosure) -> tuple[Enclosure, Array]:
    """Return ``A(d)`` in equilibrated rows, and the changes of the equalities."""
    _, *values = statement.graph.evaluate(direction, linear_part=True)
    values = [
        (v + v.T) * 0.5 if c.kind == "definite" else v for v, c in zip(values, statement.constraints, strict=True)
    ]
    heads, tails = (
        lowering.joined(parts, statement.constraints)
        for parts in ([v.mid for v in values], [v._tail() for v in values])
    )
    head, tail = (
        np.resize(np.append(faces.operator.from_multipliers(part), 0), faces.cone.size) for part in (heads, tails)
    )
    return Enclosure(head * faces.entries, 0 * head, tail * faces.entries), heads.equalities
