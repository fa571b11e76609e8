"""Feasibility problems that are strict or homogeneous, restated so that they need no epsilon."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...numerics.arrays import Array
from ...numerics.coefficients import Coefficients
from ..methods import run
from ..operator import Operator
from ..outcome import Outcome, Status, StopReason
from ..presolve.equilibration import row_scales
from ..program import Multipliers, Program, Rows
from ..progress import Progress


def find_feasible(program: Program, progress: Progress, start: Array | None = None) -> Outcome:
    """Find a point that satisfies the constraints, the strict ones strictly. The objective is ignored."""
    program = program.without_objective()
    if program.has_strict:
        return _strictly_feasible(program, progress, start)
    if program.is_homogeneous:
        return _nonzero_solution(program, progress)
    return run(program, progress, start)


def _with_margins(program: Program) -> tuple[Program, Program]:
    """``F0 + A(x) > 0`` has a solution exactly if ``s F0 + A(y) >= I``, ``s >= 1`` has one; then x = y / s.

    Any positive diagonal can stand for I. The one used is the identity of the equilibrated problem. Returns the
    homogeneous program, and the one with those margins.
    """
    scalable = program if program.is_homogeneous else homogenized(program)
    margins = _equilibrated_diagonal(scalable, np.ones)
    blocks = [
        replace(b, constant=-margin * b.strict) for b, margin in zip(scalable.blocks, margins.blocks, strict=True)
    ]
    rows = replace(scalable.inequalities, constant=-margins.inequalities * scalable.inequalities.strict)
    return scalable, replace(scalable, blocks=tuple(blocks), inequalities=rows)


def _equilibrated_diagonal(program: Program, entries: Callable[[int], Array]) -> Multipliers:
    operator = Operator.of(program)
    diagonal = entries(operator.cone.degree) / row_scales(operator) ** 2
    return operator.to_multipliers(operator.cone.diagonal_matrix(diagonal), np.zeros(0))


def extreme_ray(program: Program, progress: Progress) -> Outcome | None:
    """Return the ray that gives the least t with ``F(x) + tD >= 0``, for a generic diagonal D, if that t is positive.

    Phase I ends in the middle of the cone of rays. There the eigenvalues may fall off evenly to nothing, as those of a
    Gramian do, and show no face. This ray is at an edge, with a low rank that is plain to see.
    """
    source = program = program.without_objective()
    if program.has_strict:
        _, program = _with_margins(program)
    shift, t = (
        _equilibrated_diagonal(program, lambda count: np.random.default_rng(0).uniform(1, 4, count)),
        program.count,
    )
    blocks = [
        replace(b, coefficients=_extended(b.coefficients, D, t))
        for b, D in zip(program.blocks, shift.blocks, strict=True)
    ]
    rows = replace(
        program.inequalities, coefficients=_extended(program.inequalities.coefficients, shift.inequalities, t)
    )
    outcome = run(Program(np.eye(1, t + 1, t)[0], tuple(blocks), rows, program.equalities), progress)
    if outcome.status not in (Status.OPTIMAL, Status.INACCURATE) or not outcome.x[-1] > 0:
        return None
    dual = outcome.dual._replace(inequalities=outcome.dual.inequalities[: source.inequalities.size])
    return replace(
        outcome, status=Status.INFEASIBLE, reason=StopReason.CERTIFICATE, x=outcome.x[: source.count], dual=dual
    )


def _extended(coefficients: Coefficients, values: Array, index: int) -> Coefficients:
    """Add the coefficients of one more variable."""
    positions = np.flatnonzero(values)
    return Coefficients.joined(
        [coefficients, Coefficients(positions, np.full(len(positions), index), values.ravel()[positions])]
    )


def _strictly_feasible(program: Program, progress: Progress, start: Array | None) -> Outcome:
    scalable, shifted = _with_margins(program)
    if start is not None:  # a strictly feasible start clears the margins once it is large enough
        start = 1e6 * np.append(start, 1.0)[: shifted.count]
    outcome = run(shifted, progress, start)

    x, dual = outcome.x[: program.count], outcome.dual
    if scalable is not program:
        x = x / outcome.x[-1] if outcome.x[-1] > 0 else x
        dual = dual._replace(inequalities=dual.inequalities[:-1])
    elif outcome.status == Status.OPTIMAL:  # the strict inequalities then hold with a margin of I
        used = np.concatenate([shifted.inequalities.constant, *(block.constant.diagonal() for block in shifted.blocks)])
        x = x / -used[used < 0].max()
    return replace(outcome, x=x, dual=dual)


def homogenized(program: Program) -> Program:
    """Make the constants the coefficients of one more variable, which is strictly positive."""

    def absorbed(constant: Array, coefficients: Coefficients) -> dict:
        return {"constant": np.zeros(constant.shape), "coefficients": _extended(coefficients, constant, program.count)}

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
