"""Certificates of infeasibility and of unboundedness, read off diverging iterates.

These are only candidates, which the caller polishes and checks. In norm, a candidate's residual is tiny beside what it
proves. Entry by entry, it is exact for data that differ by a tiny relative amount, which bad scaling alone does not do.
"""

from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Array, largest
from ..presolve.scaled import ScaledProgram
from .iterate import Iterate

# A ray this good ends the iterations at once; one of ACCEPTABLE quality does when nothing better comes.
CONVINCING, ACCEPTABLE = 1e-12, 1e-8
# Multipliers whose residual is this small beside them are worth polishing when a run has stalled.
_NEARLY = 1e-6
# A contradiction this small beside the multipliers could be rounding.
_ROUNDING = 1e-12
# Parts of a ray below these shares of its largest are tried as zeros.
_NEGLIGIBLE = (0.0, 1e-13, 1e-10, 1e-7, 1e-4)


class Ray(NamedTuple):
    """A candidate: `progress` is its error in norm, and `error` the worse of the two tests."""

    vector: Array
    progress: float = np.inf
    error: float = np.inf


def infeasibility_ray(iterate: Iterate) -> Ray:
    """Judge Z as a solution of ``A*(Z) = 0``, ``<F0, Z> < 0``."""
    program, cone = iterate.program, iterate.scaling.cone
    if not (iterate.infeasibility and program.base.dot(iterate.Z) < 0):
        return Ray(iterate.Z)

    def norm_error(Z: Array, residual: Array) -> float:
        gain = -float(program.base @ Z)
        size = program.active_size(Z)
        return program.dual_norm(residual) * size / gain if gain > _ROUNDING * size * largest(Z) else np.inf

    progress = norm_error(iterate.Z, program.cost - iterate.dual_residual)
    best = Ray(iterate.Z, progress)
    if progress < ACCEPTABLE:
        squared, diagonal = program.operator.squared(), iterate.Z[cone.diagonal]
        for share in _NEGLIGIBLE:
            kept = diagonal > share * diagonal.max()
            Z = iterate.Z * cone.outer(1.0 * kept)
            residual = program.operator.adjoint(Z)
            sizes = program.subspace.remainder_sizes(np.sqrt(squared.adjoint(cone.outer(diagonal * kept))))
            error = max(norm_error(Z, residual), _largest_ratio(program.subspace.remainder(residual), sizes))
            if error < best.error:
                best = Ray(Z / -(program.base @ Z) if np.isfinite(error) else Z, progress, error)
    return best


def is_nearly_ray(iterate: Iterate) -> bool:
    """Tell whether the variables nearly cancel under Z while the constants, however slightly, contradict."""
    program, Z = iterate.program, iterate.Z
    gain, residual = -float(program.base @ Z), program.dual_norm(program.cost - iterate.dual_residual)
    return bool(gain > 1e-15 * (np.abs(program.base) @ np.abs(Z)) and residual < _NEARLY * Z.max())


def improving_ray(iterate: Iterate) -> Ray:
    """Judge x as a solution of ``A(d) >= 0`` along which the objective falls without bound."""
    program = iterate.program
    direction = iterate.x - program.subspace.origin
    gain = _gain(program, direction, iterate.value)
    if not gain > 0:
        return Ray(direction)
    progress = (program.base_size + iterate.infeasibility) / gain
    return cleaned_ray(program, direction, progress) if progress < ACCEPTABLE else Ray(direction, progress)


def cleaned_ray(program: ScaledProgram, direction: Array, progress: float) -> Ray:
    """Return the best improving ray that zeroing negligible parts of `direction` gives."""
    operator, cone, subspace = program.operator, program.operator.cone, program.subspace
    squared, weighted = operator.squared(), np.abs(direction) * program.column_norms
    best = Ray(direction, progress)
    for share in _NEGLIGIBLE:
        d = subspace.expand((direction * (weighted > share * weighted.max()))[subspace.free])
        image = operator.apply(d)
        if _gain(program, d, image) > 0:
            sizes = cone.row_sums(np.sqrt(squared.apply(d**2)))
            violation = -cone.eigenvalues(image * cone.outer(np.where(sizes > 0, sizes, 1.0) ** -0.5)).min()
            if max(progress, violation) < best.error:
                best = Ray(d / np.abs(d).max(), progress, max(progress, violation))
    return best


def _gain(program: ScaledProgram, direction: Array, image: Array) -> float:
    """Return how far the objective falls along a direction, in the units of the inequalities."""
    fall = -float(program.cost.dot(direction)) / program.cost_size
    if program.has_logdet:
        weighted = program.operator.logdet_weights > 0
        growth = float(image[program.operator.cone.diagonal][weighted].max())
        return max(fall, growth) if fall >= -CONVINCING * growth else 0.0
    return fall


def _largest_ratio(values: Array, sizes: Array) -> float:
    return float((np.abs(values) / np.where(sizes > 0, sizes, 1.0)).max(initial=0))
