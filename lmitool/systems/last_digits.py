"""Whether a system owes its stability to the last digits of its numbers.

A pole that a zero cancels on the stability boundary ends up a rounding error to one side of it. The proof that such
doubles are stable says nothing about the system that was meant, so the questions withhold their yes. Nothing here is
part of a proof.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import eig, lapack
from scipy.sparse.csgraph import connected_components

from ..numerics.arrays import Array
from ..numerics.balancing import state_scales
from .system import System, instability

# The share by which a given number may be off, from the arithmetic that made it.
LAST_DIGITS = 2.0**-48
# Poles are examined up to this share of the matrix's size from the boundary, the most sensitive first, and so many.
_NEAR, _MOST_POLES = 1e-6, 8


def is_nearly_singular(inverse: Array, doubt: Array) -> bool:
    """Tell whether changes within about `doubt` make the matrix with this inverse singular.

    The spectral radius is the size of those changes over the distance to singularity, in the best units (Rump).
    """
    with np.errstate(all="ignore"):
        sensitivity = np.abs(inverse) @ doubt
    if not np.isfinite(sensitivity).all():
        return True
    return bool(sensitivity.sum() >= 1 and np.abs(np.linalg.eigvals(sensitivity)).max() >= 1)


def hangs_on_last_digits(*systems: System) -> bool:
    """Tell whether the last digits of A's entries can put a pole of any of these on the stability boundary."""
    return any(map(poles_in_doubt, systems))


def poles_in_doubt(system: System) -> list[complex]:
    """Return the points of the stability boundary at which the last digits of its numbers can put a pole."""
    return boundary_poles(system.A, LAST_DIGITS * _sizes(system), system.is_discrete)


def without_residues(system: System) -> System:
    """Return the system that was meant, in which the entries of A that cancel to their last digits are zero."""
    return replace(system, A=np.where(np.abs(system.A) > LAST_DIGITS * _sizes(system), system.A, 0.0))


def _sizes(system: System) -> Array:
    """Return the sizes of A's entries or, if exact arithmetic made them, of their terms."""
    if system._exact is None:
        return np.abs(system.A)
    return system._exact.sizes[: system.nstates, : system.nstates]


@np.errstate(all="ignore")
def boundary_poles(A: Array, doubt: Array, is_discrete: bool) -> list[complex]:
    """Return points of the stability boundary that become poles if the entries of A change within about `doubt`."""
    scales = state_scales(A - np.eye(len(A)) if is_discrete else A)
    A, doubt = (matrix * (scales / scales[:, None]) for matrix in (A, doubt))
    size = np.abs(A).max(initial=0) + doubt.max(initial=0) / LAST_DIGITS
    if not (A.size and np.isfinite(size)):
        return []
    real, imaginary, *_ = lapack.dgeev(A, compute_vl=0, compute_vr=0, lwork=64 * len(A))
    if np.abs(instability(real + 1j * imaginary, is_discrete)).min() > _NEAR * size:
        return []
    doubt = doubt + _residues(A)
    poles, left, right = eig(A, left=True)
    shifts = (np.abs(left) * (doubt @ np.abs(right))).sum(axis=0) + LAST_DIGITS * size
    shifts /= np.abs((left.conj() * right).sum(axis=0))
    shares = np.where(poles.imag >= 0, shifts / np.abs(instability(poles, is_discrete)), 0.0)
    suspects = [complex(poles[k]) for k in np.argsort(-shares)[:_MOST_POLES] if shares[k] > 1 / len(A)]
    return [point for pole in suspects if (point := _boundary_pole(A, doubt, pole, is_discrete)) is not None]


def _residues(A: Array) -> Array:
    """Return the doubt in the entries that look like what a change of coordinates leaves of a zero.

    They lie on a loop among the states, and vanish beside both their row and their column.
    """
    labels = connected_components(A != 0, connection="strong")[1]
    sizes = np.abs(A) * (labels[:, None] == labels)
    noise = LAST_DIGITS * np.minimum(sizes.max(axis=0), sizes.max(axis=1, keepdims=True))
    return np.where((sizes > 0) & (sizes < noise), noise, 0.0)


def _boundary_pole(A: Array, doubt: Array, pole: complex, is_discrete: bool) -> complex | None:
    """Test the point of the boundary next to a computed pole, and that next to the pole after a Newton step."""
    for _ in range(2):
        point = complex(np.exp(1j * np.angle(pole)) if is_discrete else 1j * pole.imag)
        try:
            resolvent = np.linalg.inv(point * np.eye(len(A)) - A)
        except np.linalg.LinAlgError:
            return point
        if is_nearly_singular(resolvent, doubt):
            return point
        pole = point - 1 / resolvent.trace()
    return None
