"""Rays through second-order cones, polished as those of LMIs.

A long cone is first compressed to the range of its coefficients, so its LMI has about as many rows as it has variables.
"""

from dataclasses import replace

import numpy as np

from ...claims.programs import rays as ray_checks
from ...expressions.convex.arrows import Arrows
from ...expressions.statement import Statement
from ...numerics.arrays import Array
from ...proof import Enclosure
from ...solver import Multipliers, Outcome, Program, Status
from .. import lowering

# A cone is compressed if that leaves at most this share of its entries.
_WORTH_COMPRESSING = 0.5


def compressed_arrows(statement: Statement, program: Program) -> Arrows:
    rows, bases = program.inequalities, {}
    numbers = program.zero_multipliers()._replace(inequalities=np.arange(rows.size))
    places = lowering.per_constraint(numbers, statement.constraints)
    table = rows.coefficients.select(np.argsort(rows.coefficients.position, kind="stable"))
    for k, constraint in enumerate(statement.constraints):
        for row, own in enumerate(places[k][:, 2:] if constraint.kind == "cone" else ()):
            first, last = table.position.searchsorted([own[0], own[-1] + 1])
            part = table.select(np.arange(first, last)).shifted(-own[0])
            involved, local = np.unique(part.index, return_inverse=True)
            if len(involved) + 1 <= _WORTH_COMPRESSING * len(own):
                slopes = part._replace(index=local).dense(len(own), len(involved))
                bases[k, row] = np.linalg.qr(np.vstack([slopes, rows.constant[own]]).T)[0]
    return Arrows(statement, bases)


def lifted(statement: Statement, arrows: Arrows, dual: Multipliers) -> Multipliers:
    duals = arrows.lifted(lowering.per_constraint(dual, statement.constraints))
    return lowering.joined(duals, arrows.statement.constraints)


def gathered(statement: Statement, arrows: Arrows, outcome: Outcome) -> Outcome | None:
    """Return an outcome of the LMIs as one of the cones; None if it has a ray that does not hold for those."""
    heads = lowering.per_constraint(outcome.dual, arrows.statement.constraints)
    has_ray = outcome.status == Status.INFEASIBLE
    tails: tuple[Array, ...] = outcome.tails if has_ray else tuple(0 * head for head in heads)
    duals = arrows.gathered([Enclosure(head, 0 * head, tail) for head, tail in zip(heads, tails, strict=True)])
    heads, tails = tuple(dual.mid for dual in duals), tuple(dual._tail() for dual in duals)
    outcome = replace(outcome, dual=lowering.joined(heads, statement.constraints))
    if has_ray:
        checks, outcome = ray_checks.infeasibility(statement, heads, tails), replace(outcome, tails=tails)
    elif outcome.ray is not None:
        checks = ray_checks.unboundedness(statement, outcome.ray, outcome.tails[0])
    else:
        return outcome
    accuracy = max(check.tolerance for check in checks)
    return replace(outcome, accuracy=accuracy) if all(check.passed for check in checks) else None
