"""Units, in powers of two, for the states that we chose. In a companion form python-control loses the response."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..numerics.arrays import Array
from ..numerics.balancing import nearly_solved, power_of_two, system_scales
from ..systems.system import System, from_joined
from .elements import Delay, Dynamics, Element, Ranged
from .lft import LFT

# The member whose links are balanced has each element at this share of its size: no round one, which may cancel a link.
_SHARE = 0.37
# Scaled entries stay between this size and its reciprocal, so that scaling them is exact.
_LARGEST = 2.0**700


def with_balanced_states(lft: LFT, states: Sequence[int]) -> LFT:
    """Scale these states once for all members."""
    if not states:
        return lft
    units = balancing_units(_links(lft), states)
    rows, columns = (np.append(units, np.ones(size - len(units))) for size in lft._matrix.shape)
    sizes = np.abs(lft._matrix.mid * columns / rows[:, None])[lft._matrix.mid != 0]
    if not ((sizes > 1 / _LARGEST) & (sizes < _LARGEST)).all():
        return lft
    exact = lft._matrix.scaled(1 / rows, columns)
    return replace(lft, system=from_joined(exact.mid, lft.system.nstates, lft.system.dt), _exact=exact)


@np.errstate(all="ignore")
def balancing_units(system: System, states: Sequence[int]) -> Array:
    """Return the units of all states, which are 1 but for these."""
    A, B, C, _ = system
    units, free = np.ones(len(A)), np.array(states, int)
    if len(free):
        units[free] = _free_units(np.abs(A - system.is_discrete * np.eye(len(A))), np.abs(B), np.abs(C), free)
    return units if np.isfinite(units).all() and units.all() else np.ones(len(A))


def _free_units(A: Array, B: Array, C: Array, free: Array) -> Array:
    given = np.delete(np.arange(len(A)), free)
    if not len(given):
        units = system_scales(A, B, C)
        drive, sight = (B / units[:, None]).max(initial=0), (C * units).max(initial=0)
        return units * power_of_two(np.sqrt(drive) / np.sqrt(sight)) if drive and sight else units

    def merged(matrix: Array) -> Array:
        """The given states keep their ratios, and so count as one."""
        return np.vstack([matrix[free], matrix[given].max(axis=0)])

    units = system_scales(merged(merged(A).T).T, merged(B), merged(C.T).T)
    return units[:-1] / units[-1]


@np.errstate(all="ignore")
def _links(lft: LFT) -> System:
    """Return a system with the larger entries of the nominal and of another member."""
    if not lft.elements:
        return lft.system
    (A, B, C, D), w, z = lft.system, lft.inner_inputs, lft.inner_outputs
    gain = np.zeros((w, z))
    for element, repeats, inputs, outputs in lft.channels:
        gain[inputs, outputs] = np.kron(np.eye(repeats), np.full(element.shape, _SHARE * _size(element)))
    signals = gain @ nearly_solved(np.eye(z) - D[:z, :w] @ gain, np.hstack([C[:z], D[:z, w:]]))
    nominal = lft.nominal._joined
    member = nominal + np.vstack([B[:, :w], D[z:, :w]]) @ signals
    return from_joined(np.where(np.abs(member) > np.abs(nominal), member, nominal), len(A), lft.system.dt)


def _size(element: Element) -> float:
    if isinstance(element, Dynamics):
        return element.bound
    return element.high - element.low if isinstance(element, Ranged) and not isinstance(element, Delay) else 1.0
