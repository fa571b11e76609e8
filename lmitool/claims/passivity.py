"""Checks of the positive-real inequality: strictly, after an exact repair, or for a slightly damped system."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..numerics.arrays import Array
from ..proof import Check, Enclosure
from ..proof.rational import TooLargeError, rational
from ..systems.enclosed import Enclosed, supply_form
from .exact.lossless import exact_signals, lossless_motions, silent_inputs
from .exact.repair import Inequality, is_strict_elsewhere, proven_repair
from .inequalities import is_positive, proves_dissipation

if TYPE_CHECKING:
    from ..systems.system import System

# The relative damping that a system may be given if rounding has left it on the edge of passivity.
TOLERANCE = 1e-12

_CLAIM = "the positive-real inequality"
_REPAIRED_CLAIM = f"{_CLAIM}, once P is corrected to meet its equalities exactly"


def passivity_supply(channels: int, input: float = 0.0, output: float = 0.0) -> Array:
    """Return the form in ``[y; u]`` of ``2 (u'y - input u'u - output y'y)``."""
    return np.kron([[-2 * output, 1], [1, -2 * input]], np.eye(channels))


def forced_directions(system: System, *, input: bool = False, output: bool = False, strict: bool = False) -> Array:
    """Return the directions in which the inequality is an equality; `input` and `output` tell the nonzero indices."""
    return silent_inputs(system) if strict else lossless_motions(system, poles=not output, zeros=not input)


def index_check(
    vertices: Sequence[System], P: Array, input: float = 0.0, output: float = 0.0, *, strict: bool = False
) -> Check:
    """Prove, with no tolerance, that x'Px grows no faster than ``2 (u'y - input u'u - output y'y)``.

    The vertices cover their polytope if the margin is concave in the data. With ``P > 0`` that takes ``output >= 0``,
    or one C and D. With `strict`, the inequality is strict except on the null space of ``D + D'``.
    """
    first, supply = vertices[0], passivity_supply(vertices[0].ninputs, input, output)
    shares_outputs = all(np.array_equal(v.C, first.C) and np.array_equal(v.D, first.D) for v in vertices)
    if not (np.isfinite(supply).all() and (output >= 0 or shares_outputs) and is_positive(P)):
        return Check(_CLAIM, False)
    if all(proves_dissipation(vertex, P, partial(supply_form, supply)) for vertex in vertices):
        return Check(_CLAIM, True)
    try:
        directions = [forced_directions(v, input=bool(input), output=bool(output), strict=strict) for v in vertices]
    except TooLargeError:
        return Check(_CLAIM, False)
    if not any(Z.size for Z in directions):
        return Check(_CLAIM, False)
    inequalities = [_inequality(v, supply, Z) for v, Z in zip(vertices, directions, strict=True)]
    weight = proven_repair(inequalities, P, np.ones(1))
    return Check(_REPAIRED_CLAIM, weight is not None and weight.is_positive())


def passivity_check(vertices: Sequence[System], P: Array, *, strict: bool = False) -> Check:
    """Prove passivity as `index_check` does, or else prove it for the systems of `damped`.

    A system with ``D = 0`` or without losses is on the edge of passivity, and the rounding of its data may put it on
    either side. The damping depends on the data alone, so no P can stretch it.
    """
    exact = index_check(vertices, P, strict=strict)
    if exact.passed or not is_positive(P):
        return exact
    supply = passivity_supply(vertices[0].ninputs)
    rate, gains = damping(vertices)
    holds = all(proves_dissipation(partial(damped, v, rate, gains), P, partial(supply_form, supply)) for v in vertices)
    if holds and strict:
        inequalities = (_inequality(vertex, supply, silent_inputs(vertex)) for vertex in vertices)
        holds = all(is_strict_elsewhere(item, Enclosure.of(P, True), rational([1])) for item in inequalities)
    shift = f"{rate:.1e} A" if vertices[0].is_discrete else f"{rate:.1e} I"
    return Check(f"{_CLAIM}, with {shift} taken from A and at most {gains.max():.1e} I added to D", holds, TOLERANCE)


def damped(system: System, rate: float, gains: Array, precise: bool) -> Enclosed:
    """Enclose the system with ``A - rate I``, in discrete time ``A - rate A``, and with ``D + diag(gains)``."""
    plant = Enclosed.of(system, precise)
    loss = plant.A * rate if system.is_discrete else rate * np.eye(system.nstates)
    return plant._replace(A=plant.A - loss, D=plant.D + np.diag(gains))


def damping(vertices: Sequence[System]) -> tuple[float, Array]:
    """Return `TOLERANCE` times the rate of the slowest mode, and times each channel's gain above the fastest one."""
    rates, gains = [], []
    for system in vertices:
        _, B, C, D = map(np.abs, system)
        markov = (C @ B).diagonal()
        slowest, fastest = (1.0, 1.0) if system.is_discrete else _rates(system.A)
        if not fastest:
            # Integrators have no rate of their own. They take that at which D begins to dominate.
            corners = markov[D.diagonal() > 0] / D.diagonal()[D.diagonal() > 0]
            slowest = fastest = 1.0 if not corners.any() else float(corners[corners > 0].min())
        rates.append(slowest)
        gains.append(D.diagonal() + markov / fastest)
    return TOLERANCE * min(rates), TOLERANCE * np.min(gains, axis=0)


def _rates(A: Array) -> tuple[float, float]:
    """Return the slowest and the fastest rate; a pole that is small by cancellation counts as the terms that cancel."""
    poles, vectors = np.linalg.eig(A)
    fastest = float(np.abs(poles).max(initial=0))
    try:
        terms = (np.abs(np.linalg.inv(vectors)) @ np.abs(A) @ np.abs(vectors)).diagonal()
    except np.linalg.LinAlgError:
        terms = np.abs(poles)
    return float(terms[terms > 0].min(initial=fastest)), fastest


def _inequality(system: System, supply: Array, directions: Array) -> Inequality:
    outer = np.vstack(exact_signals(system))
    return Inequality(system, [outer.T @ (rational(supply) @ outer)], directions)
