"""Matrices just above and just below a Gramian, with room for their own rounding."""

from collections.abc import Iterator

import numpy as np

from ...numerics.arrays import Array
from ...numerics.balancing import power_of_two
from ...proof import Enclosure
from ...systems.coordinates import rounding_envelope
from ...systems.enclosed import lyapunov_form
from ...systems.lyapunov import LyapunovEquation
from ...systems.system import System
from ..stability.lyapunov_matrix import proven_lyapunov_matrix


def gramian_pairs(system: System, tol: float) -> Iterator[tuple[Array, Array]]:
    """Yield solutions for ``C'C + Q`` and ``C'C - Q``, with a diagonal Q that ever more amply covers rounding."""
    A, B, C, _ = system
    if not len(A):
        yield A, A
        return
    if (shape := proven_lyapunov_matrix(system)) is None:
        return
    equation = LyapunovEquation(A, system.is_discrete, power_of_two(shape.diagonal() ** -0.5))
    source = Enclosure.of(C.T, True) @ C
    gramian = equation.solve(source, refinements=2)
    # A trace of some Lyapunov matrix keeps P definite where states are unobservable.
    share = (
        abs(np.vdot(B, gramian @ B)) / (np.vdot(B, shape @ B) or np.inf)
        or 1e-20 * (np.abs(gramian).max() or 1) / shape.max()
    )
    floor = np.abs(lyapunov_form(Enclosure.of(A), shape, system.is_discrete).mid.diagonal()) * share * 1e-4 * tol
    envelope = rounding_envelope(system, np.abs(gramian) + shape * share * 1e-4 * tol) * 2.0**-53
    for factor in (0.003, 0.03, 0.3, 3, 1e3, 1e6, 1e10):
        margin = np.diag(factor * envelope + floor)
        yield equation.solve(source + margin, refinements=2), equation.solve(source - margin, refinements=2)
