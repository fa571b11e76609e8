"""One step of Mehrotra's predictor-corrector method in Nesterov-Todd scaling."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array
from ..newton import NewtonSystem
from .directions import Symmetrizer
from .iterate import Iterate
from .linearization import Linearization, Step

# A corrected step that is shorter than this share of the predictor's is taken without the correction.
_JAMMED = 0.8
# A step below this length is corrected again by its own second-order term, at most this often.
_FULL_STEP, _MOST_CORRECTIONS = 0.9, 2
# From this block size, the products of another correction cost more than it saves.
_DEAR_BLOCK = 80


class Proposal(NamedTuple):
    """A step, the `target` that it solves for, and the lengths at which it meets the boundary."""

    step: Step
    target: Array
    reaches: tuple[float, float]


def search_direction(
    iterate: Iterate, system: NewtonSystem, tolerance: float, direction: str
) -> tuple[Proposal, float, float]:
    """Return the corrected step, with the two error measures of `Linearization.refined`."""
    equations, cone, bounds = Linearization(iterate, system), iterate.scaling.cone, iterate.bounds
    products = [bound.multiplier * bound.slack for bound in bounds]

    def target_for(change: Array, wanted: list[float]) -> Array:
        if direction == "nt":
            return cone.solve_lyapunov(iterate.scaling.values, change)
        symmetrizer = Symmetrizer(direction, iterate.scaling)
        return symmetrizer.equivalent_target(change, lambda target: equations.solve(target, wanted).direction.primal)

    if direction == "nt":
        predictor = equations.solve_affine()
    else:
        wanted = [bound.final_product - p for bound, p in zip(bounds, products, strict=True)]
        predictor = equations.solve(target_for(cone.diagonal_matrix(-iterate.excess), wanted), wanted)
    primal, dual = (min(1.0, reach) for reach in _reaches(iterate, predictor, affine=direction == "nt"))
    shrink = _predicted_complementarity(iterate, predictor, primal, dual) / iterate.complementarity
    shrink = min(1.0, max(shrink, 0.0)) ** max(1.5, 3 * min(primal, dual) ** 2)
    centre = shrink * iterate.complementarity / cone.degree
    aims = [max(centre, shrink * p * b.is_paced, b.final_product) - p for b, p in zip(bounds, products, strict=True)]

    def corrected(trial: Step, trust: float = 1.0) -> Proposal:
        """Aim at the centre, less `trust` times the second-order term of a trial step."""
        change = -trust * cone.product(trial.direction.primal, trial.direction.dual)
        change[cone.diagonal] += centre - iterate.excess
        wanted = [aim - trust * multiplier * slack for aim, multiplier, slack in zip(aims, *trial[1:], strict=True)]
        step = equations.solve(target := target_for(change, wanted), wanted)
        return Proposal(step, target, _reaches(iterate, step))

    if iterate.program.has_logdet:
        # Far below its weight, a log-det block asks for a huge predictor, whose second-order term points outside.
        found = corrected(predictor, primal * dual)
        found = found if min(found.reaches) >= _JAMMED * min(primal, dual) else corrected(predictor, 0.0)
    else:
        found = corrected(predictor)
        for _ in range(_MOST_CORRECTIONS if direction == "nt" and cone.largest_block < _DEAR_BLOCK else 0):
            if min(found.reaches) >= _FULL_STEP or min((again := corrected(found.step)).reaches) < min(found.reaches):
                break
            found = again
    step, excess, error = equations.refined(found.step, found.target, tolerance)
    return found if step is found.step else found._replace(step=step, reaches=_reaches(iterate, step)), excess, error


def advance(iterate: Iterate, proposal: Proposal) -> Iterate:
    """Move most of the way to the boundary; back off if rounding has misjudged it."""
    step, reaches = proposal.step, proposal.reaches
    fraction = 0.9 + 0.09 * min(1.0, *reaches)
    primal, dual = (min(1.0, fraction * reach) for reach in reaches)
    for damping in (1.0, 0.8):
        try:
            return moved(iterate, step, damping * primal, damping * dual)
        except np.linalg.LinAlgError:
            continue
    return moved(iterate, step, primal / 4, dual / 4)


def moved(iterate: Iterate, step: Step, primal: float, dual: float) -> Iterate:
    """Take a step of the given lengths, and drop the big-M bounds that are no longer needed."""
    cone, direction = iterate.scaling.cone, step.direction
    S, Z = primal * direction.primal, dual * direction.dual
    S[cone.diagonal] += iterate.scaling.values
    Z[cone.diagonal] += iterate.scaling.values
    dual_bound = iterate.dual_bound and iterate.dual_bound.copy()
    primal_bound = iterate.primal_bound and iterate.primal_bound.copy()
    for bound, multiplier, slack in zip(filter(None, (dual_bound, primal_bound)), *step[1:], strict=True):
        own, other = (primal, dual) if bound.multiplier_is_primal else (dual, primal)
        bound.multiplier += own * multiplier
        bound.slack += other * slack
    if dual_bound is not None and cone.is_interior(S - 2 * dual_bound.multiplier * dual_bound.scaled_shift):
        S -= dual_bound.multiplier * dual_bound.scaled_shift
        dual_bound = None
    # The rounding of early, large iterates must not stay in the equalities.
    x = iterate.program.subspace.project(iterate.x + primal * direction.x)
    scaling = iterate.scaling.moved_to(S, Z)
    result = Iterate(
        iterate.program, x, scaling, dual_bound, primal_bound, (1 - primal) * iterate.mismatch, (primal, dual)
    )
    if primal_bound is not None and cone.is_interior(result.Z - 2 * primal_bound.multiplier * primal_bound.shift):
        result.primal_bound = None
    return result


def _border_pairs(iterate: Iterate, step: Step) -> Iterator[tuple[tuple[float, float], tuple[float, float]]]:
    """Yield each bound's primal and dual member as (value, change)."""
    for bound, multiplier, slack in zip(iterate.bounds, step.multipliers, step.slacks, strict=True):
        pair = (bound.multiplier, multiplier), (bound.slack, slack)
        yield pair if bound.multiplier_is_primal else pair[::-1]


def _reaches(iterate: Iterate, step: Step, affine: bool = False) -> tuple[float, float]:
    """Return the primal and dual step lengths at which the boundary is met."""
    cone, normalizer, has_logdet = iterate.scaling.cone, iterate.normalizer, iterate.program.has_logdet
    least, largest = cone.spectral_range(step.direction.primal * normalizer)
    primal = -least
    # The affine step has dS + dZ = -diag(values), so one spectrum serves both sides.
    dual = 1 + largest if affine and not has_logdet else -cone.spectral_range(step.direction.dual * normalizer)[0]
    for (s, ds), (z, dz) in _border_pairs(iterate, step) if step.multipliers else ():
        primal, dual = max(primal, -ds / s), max(dual, -dz / z)
    if not math.isfinite(primal + dual):
        raise np.linalg.LinAlgError("the step is not finite")
    if has_logdet:
        primal = dual = max(primal, dual)
    return 1 / max(float(primal), 1e-30), 1 / max(float(dual), 1e-30)


def _predicted_complementarity(iterate: Iterate, step: Step, primal: float, dual: float) -> float:
    """The affine step removes the excess to first order."""
    values, diagonal, (_, dS, dZ) = iterate.scaling.values, iterate.scaling.cone.diagonal, step.direction
    if iterate.program.has_logdet:
        excess = iterate.excess + values * (primal * dS[diagonal] + dual * dZ[diagonal])
        first_order = np.where(iterate.program.operator.logdet_weights > 0, np.abs(excess), excess).sum()
    else:
        first_order = iterate.complementarity + primal * values.dot(dS[diagonal]) + dual * values.dot(dZ[diagonal])
    return float(first_order + primal * dual * dS.dot(dZ))
