"""Motions that store no energy and are supplied none, found exactly.

Along such a motion ``z = [x; u]`` a dissipation inequality ``M(P) >= 0`` has ``z* M(P) z = 0`` for every P. It can then
hold only with ``M(P) z = 0``, and never strictly. No proof depends on these directions being right or complete:
`repair` proves what it claims for any that it is given.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...numerics.arrays import Array
from ...proof import Enclosure, ProvenInverse
from ...proof.rational import (
    TooLargeError,
    as_integers,
    fraction_free_solve,
    interpolate,
    null_space,
    polynomial_gcd,
    rational,
)
from ...systems.system import System

# Up to this many states, poles and zeros are sought on the whole axis; beyond it, only at its two ends.
LARGEST_OSCILLATING = 16
# Up to this many, a system that looks free of all losses is tried as such.
LARGEST_UNDAMPED = 40
# A computed pole looks undamped if its real part is below this share of the fastest pole.
_UNDAMPED = 1e-13


def exact_matrices(system: System, letters: str) -> list[Array]:
    """Return these of A, B, C and D as fractions. They leave out any radius, with which no repair is proven."""
    centre = system if system._exact is None else replace(system, _exact=system._exact.centre())
    return [rational(centre._unrounded(letter)) for letter in letters]


def exact_factors(system: System) -> tuple[Array, Array]:
    """Return U and V such that x'Px changes at the rate ``z' (U'PV + V'PU) z``."""
    motion = np.hstack(exact_matrices(system, "AB"))
    state = rational(np.eye(*motion.shape))
    return (motion - state, (motion + state) / 2) if system.is_discrete else (motion, state)


def exact_signals(system: System) -> tuple[Array, Array]:
    """Return the maps from z to y and to u."""
    n, m = system.B.shape
    return np.hstack(exact_matrices(system, "CD")), rational(np.eye(m, n + m, n))


def at_rest(system: System, inputs: Array) -> Array:
    """Return ``[0; u]`` for each column u, or nothing in discrete time, where such an input does store energy."""
    directions = np.vstack([rational(np.zeros((system.nstates, inputs.shape[1]))), inputs])
    return directions[:, :0] if system.is_discrete and system.nstates else directions


def silent_inputs(system: System) -> Array:
    """Return the directions ``[0; u]`` with ``(D + D') u = 0``."""
    (D,) = exact_matrices(system, "D")
    return at_rest(system, null_space(D + D.T))


def lossless_motions(system: System, *, poles: bool, zeros: bool) -> Array:
    """Return directions that span the steady motions with ``u = 0`` (`poles`), with ``y = 0`` (`zeros`), or both.

    Zeros include those at infinity. With both kinds, `silent_inputs` are included too.
    """
    U, V = exact_factors(system)
    y, u = exact_signals(system)
    found = [silent_inputs(system)] if poles and zeros else [U.T[:, :0]]
    if LARGEST_OSCILLATING < system.nstates <= LARGEST_UNDAMPED and _looks_undamped(system):
        # Every free motion is then steady; without a loss in D, so is every motion with y = 0.
        zeros = zeros and not (system.D + system.D.T).any()
        return np.hstack([*found, *map(null_space, [u] * poles + [y] * zeros)])
    for signal in [u] * poles + [y] * zeros:
        with suppress(TooLargeError):
            found.append(_kernel(np.vstack([V, signal])))
            found.append(_kernel(np.vstack([U, signal])))
            if system.nstates <= LARGEST_OSCILLATING:
                found.append(_oscillations(np.vstack([U, signal]), np.vstack([V, 0 * signal]), system.nstates))
    return np.hstack(found)


def _looks_undamped(system: System) -> bool:
    if system.is_discrete or rational(system.A.diagonal()).sum():
        return False
    poles = np.linalg.eigvals(system.A)
    return bool(np.abs(poles.real).max() <= _UNDAMPED * np.abs(poles).max())


def _kernel(square: Array) -> Array:
    """Return the null space, without exact arithmetic where floating point proves it trivial."""
    mid = square.astype(float)
    is_regular = ProvenInverse.of(Enclosure(mid, np.spacing(np.abs(mid)))) is not None
    return square[:, :0] if is_regular else null_space(square)


def _oscillations(F: Array, E: Array, degree: int) -> Array:
    """Span the eigenvectors of ``F z = s E z`` for which s is nonzero and -s is an eigenvalue too.

    Those eigenvalues are the roots of ``g(s^2)``, the common factor of the even and odd parts of ``det(F - sE)``.
    """
    F, E = np.hsplit(np.vstack([as_integers(row)[0] for row in np.hstack([F, E])]), 2)
    values = [fraction_free_solve(F - s * E, E[:, :0])[0] for s in range(degree + 1)]
    determinant = interpolate(values)
    factor = polynomial_gcd(determinant[::2], determinant[1::2])
    while factor and not factor[0]:
        factor = factor[1:]
    if len(factor) < 2:
        return rational(F[:, :0])

    # With T = d inv(F - shift E) E, the eigenvalue s belongs to the pair (d I + shift T, T).
    shift = next(s for s, value in enumerate(values) if value)
    scale, T = fraction_free_solve(F - shift * E, E)
    identity = np.eye(len(T), dtype=int).astype(object)
    top = scale * identity + shift * T
    top_squared, bottom_squared = top @ top, T @ T
    coefficients = as_integers(np.array(factor, dtype=object))[0]
    total, power = coefficients[-1] * identity, identity
    for coefficient in coefficients[-2::-1]:
        power = power @ bottom_squared
        total = total @ top_squared + coefficient * power
    return null_space(total)
