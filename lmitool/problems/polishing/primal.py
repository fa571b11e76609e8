"""Polishing the direction that shows a problem unbounded, as `dual` does for multipliers."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...claims.programs import rays as ray_checks
from ...expressions.statement import Statement
from ...numerics.arrays import Array
from ...proof import Enclosure
from ...solver import Multipliers, Options, Outcome, Program
from ...solver.cones import Cone
from ...solver.faces import Faces, Spectrum, cuts, equilibration
from ...solver.presolve.restriction import Restriction
from .. import lowering

_MOST_FACES, _MOST_STEPS = 3, 24
_CONVERGED, _PROGRESS = 1e-31, 0.6
# Parts of a polished direction below these shares of its largest are tried as zeros.
_REMNANTS = (1e-22, 1e-13)


def polish_unbounded(statement: Statement, program: Program, outcome: Outcome, options: Options) -> Outcome | None:
    """Return the outcome with a ray that passes `ray_checks.unboundedness`, if there is one near its own."""
    for ray in _candidates(statement, program, outcome, options):
        if all(check.passed for check in ray_checks.unboundedness(statement, ray.mid, ray._tail())):
            return replace(outcome, ray=ray.mid, tails=(ray._tail(),), accuracy=ray_checks.exactness(statement))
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
                _, start = faces.sharpened(Z, ray, values <= cut, dual_leads=False) or (Z, ray)
                direction = _refined(statement, whole, faces, start * movable, values <= cut, movable)
                effects = np.abs(direction.mid) * faces.column_norms
                for share in _REMNANTS:
                    yield direction.masked((effects > share * effects.max()) | (faces.column_norms == 0))


def _refined(
    statement: Statement, whole: Restriction, faces: Faces, start: Array, is_null: Array, movable: Array
) -> Enclosure:
    """Drive the marked eigenvalues of ``A(d)``, and the equalities, to zero in doubled precision."""
    cone, direction, least = faces.cone, Enclosure.of(start, True), np.inf
    size = float(np.abs(start * faces.column_norms).max()) or 1.0
    for _ in range(_MOST_STEPS):
        change, miss = linear_change(statement, whole, faces, direction)
        frame = Spectrum.of(cone, change.mid)
        excess = np.zeros(cone.size)
        excess[: cone.linear] = change.mid[: cone.linear] * is_null[: cone.linear]
        bases = [
            U[:, null]
            for vectors, nulls in zip(frame.vectors, cone.split(is_null), strict=True)
            for U, null in zip(vectors, nulls, strict=True)
        ]
        for N, block, own in zip(bases, blocks_of(cone, change), blocks_of(cone, excess), strict=True):
            own[:] = N @ (N.T @ block @ N).mid @ N.T
        error = max(np.abs(excess).max(), np.abs(faces.subspace.correction(miss) * faces.column_norms).max()) / size
        if not error < _PROGRESS * least:
            break
        faces.weigh(frame, is_null, faces.off_weights[0], with_turns=False)
        direction, least = (direction + faces.primal_step(excess, miss) * movable).point(), error
        if error <= _CONVERGED:
            break
    return direction


def linear_values(statement: Statement, direction: Enclosure) -> tuple[Multipliers, Multipliers]:
    """Return the leading and the trailing digits of the constraints' changes along a direction."""
    constraints = statement.constraints
    _, *values = statement.graph.evaluate(direction, linear_part=True)
    values = [(v + v.T) * 0.5 if c.kind == "definite" else v for v, c in zip(values, constraints, strict=True)]
    heads, tails = [v.mid for v in values], [v._tail() for v in values]
    return lowering.joined(heads, constraints), lowering.joined(tails, constraints)


def linear_change(
    statement: Statement, restriction: Restriction, faces: Faces, direction: Enclosure
) -> tuple[Enclosure, Array]:
    """Return ``A(d)`` in the kept rows, equilibrated and in doubled precision, and the changes of the equalities."""
    heads, tails = linear_values(statement, direction)
    head, tail = (
        faces.operator.from_multipliers(restriction.restricted(part)) * faces.entries for part in (heads, tails)
    )
    return Enclosure(head, 0 * head, tail), heads.equalities


def blocks_of(cone: Cone, element: Any) -> list[Any]:
    """Return the matrices in an element of the cone: views of an array, or enclosures."""
    if not isinstance(element, Enclosure):
        return [block for stack in cone.stacks(element) for block in stack]
    parts = (blocks_of(cone, part) for part in (element.mid, element.radius, element._tail()))
    return [Enclosure(*block) for block in zip(*parts, strict=True)]
