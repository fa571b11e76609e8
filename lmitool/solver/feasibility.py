"""Feasibility problems that are strict or homogeneous, restated so that they need no epsilon."""

from dataclasses import replace

import numpy as np

from .equilibration import row_scales
from .methods import run
from .operator import Operator
from .outcome import Outcome, Status, StopReason
from .program import Array, Coefficients, Program, Rows
from .progress import Progress


def find_feasible(program: Program, progress: Progress, start: Array | None = None) -> Outcome:
    """Find a point that satisfies the constraints, the strict ones strictly. The objective is ignored."""
    program = program.without_objective()
    if program.has_strict:
        return _strictly_feasible(program, progress, start)
    if program.is_homogeneous:
        return _nonzero_solution(program, progress)
    return run(program, progress, start)


def _strictly_feasible(program: Program, progress: Progress, start: Array | None) -> Outcome:
    """``F0 + A(x) > 0`` has a solution exactly if ``s F0 + A(y) >= I``, ``s >= 1`` has one; then x = y / s.

    Any positive diagonal can stand for I. The one used is the identity of the equilibrated problem.
    """
    scalable = program if program.is_homogeneous else homogenized(program)
    operator = Operator.of(scalable)
    margins = operator.to_multipliers(operator.cone.diagonal_matrix(row_scales(operator) ** -2.0), np.zeros(0))
    blocks = [
        replace(b, constant=-margin * b.strict) for b, margin in zip(scalable.blocks, margins.blocks, strict=True)
    ]
    rows = replace(scalable.inequalities, constant=-margins.inequalities * scalable.inequalities.strict)
    shifted = replace(scalable, blocks=tuple(blocks), inequalities=rows)
    if start is not None:  # a strictly feasible start clears the margins once it is large enough
        start = 1e6 * np.append(start, 1.0)[: shifted.count]
    outcome = run(shifted, progress, start)

    x, dual = outcome.x[: program.count], outcome.dual
    if scalable is not program:
        x = x / outcome.x[-1] if outcome.x[-1] > 0 else x
        dual = dual._replace(inequalities=dual.inequalities[:-1])
    elif outcome.status == Status.OPTIMAL:  # the strict inequalities then hold with a margin of I
        used = np.concatenate([rows.constant, *(block.constant.diagonal() for block in blocks)])
        x = x / -used[used < 0].max()
    return replace(outcome, x=x, dual=dual)


def homogenized(program: Program) -> Program:
    """Make the constants the coefficients of one more variable, which is strictly positive."""

    def absorbed(constant: Array, coefficients: Coefficients) -> dict:
        positions = np.flatnonzero(constant)
        extra = Coefficients(positions, np.full(len(positions), program.count), constant.ravel()[positions])
        return {"constant": np.zeros(constant.shape), "coefficients": Coefficients.joined([coefficients, extra])}

    positive = Rows(np.ones(1), strict=np.ones(1, bool))
    inequalities, equalities = Rows.joined([program.inequalities, positive]), program.equalities
    return Program(
        np.zeros(program.count + 1),
        tuple(replace(block, **absorbed(block.constant, block.coefficients)) for block in program.blocks),
        replace(inequalities, **absorbed(inequalities.constant, inequalities.coefficients)),
        replace(equalities, **absorbed(equalities.constant, equalities.coefficients)),
    )


def _nonzero_solution(program: Program, progress: Progress) -> Outcome:
    """Zero solves every homogeneous problem and helps nobody, so ask for ``trace F(x) >= 1`` as well."""
    operator = Operator.of(program)
    trace = operator.adjoint(operator.cone.diagonal_matrix(1.0))
    indices = np.flatnonzero(trace)
    normalization = Rows(-np.ones(1), Coefficients(0 * indices, indices, trace[indices]), np.zeros(1, bool))
    outcome = run(replace(program, inequalities=Rows.joined([program.inequalities, normalization])), progress)
    outcome = replace(outcome, dual=program.zero_multipliers())
    if outcome.status == Status.INFEASIBLE:
        return replace(outcome, status=Status.FAILED, reason=StopReason.TRIVIAL, accuracy=np.inf)
    return outcome
