"""Members with open delays: finite systems that stand for them, and their unstable roots."""

from __future__ import annotations

import numpy as np

from ....claims.robust.delayed import Delayed, UnstableRoot
from ....claims.robust.loops import Loop, Member
from ....systems.enclosed import Enclosed, closed_loop
from ....systems.system import System, side_by_side
from ....uncertain.delays import finite_delay, order_for
from ....uncertain.elements import Delay

_ORDER, _SEEDS, _NEWTON_STEPS = 20, 4, 60
# The centre of a disk lies off its root by this share of its radius, divided by the size of the characteristic matrix.
_OFF_CENTRE = 1 / 200
# The shortest delay's phase is approximated to this error, as far as signals keep this share of their size.
_PHASE_ERROR, _SIGNIFICANT, _HIGHEST_ORDER = 1e-5, 0.2, 30
# Many delays share so many states, down to this order each. Beyond that, partial fractions lose their accuracy.
_SHARED_STATES, _LEAST_SHARE = 60, 12


def finite_member(member: Member) -> System:
    """Return a member in floating point, with Padé approximations for its open delays."""
    if not member.open_delays:
        return member.rounded()[0]
    (A, B, C, D, _), delays = (delayed := Delayed(member)).system, delayed.delays
    a, b, c, d = side_by_side(*(finite_delay(delay, 0, _ORDER) for delay in delays))
    inputs, outputs = (np.roll(np.arange(size), -len(delays)) for size in D.shape[::-1])
    plant = Enclosed(A, B[:, inputs], C[outputs], D[outputs][:, inputs], False)
    loop = closed_loop(plant, Enclosed.of(System(a, b, c, d - np.eye(len(d))), False))
    return System(loop.A.mid, loop.B.mid, loop.C.mid, loop.D.mid)


def unstable_root(member: Member, frequency: float) -> UnstableRoot | None:
    """Refine a frequency and the rightmost poles of the approximation to roots, until one is proven unstable."""
    delayed, A = Delayed(member), finite_member(member).A
    poles = np.linalg.eigvals(A) if np.isfinite(A).all() else np.zeros(0, complex)
    poles = poles[(poles.imag >= 0) & (poles.real > -1e-3 * np.abs(poles))]
    seeds = [1j * frequency] * bool(0 < frequency < np.inf) + poles[np.argsort(-poles.real)][:_SEEDS].tolist()
    size = len(delayed.system.A.mid) + len(delayed.delays)
    for seed in seeds:
        root = _refined(delayed, complex(seed), size)
        found = UnstableRoot(eigenvalue=root + root.real / 2 * _OFF_CENTRE / size, radius=root.real / 2)
        if root.real > 0 and delayed.has_root(found):
            return found
    at_rest = UnstableRoot(eigenvalue=0j, radius=0.0)
    return at_rest if delayed.has_root(at_rest) else None


def unstable_shifted_root(member: Member, frequency: float) -> UnstableRoot | None:
    """In discrete time, refine a frequency to a root, and prove it to be outside the unit circle."""
    delayed = Delayed(member)
    size = len(delayed.system.A.mid) + len(delayed.delays)
    root = _refined(delayed, complex(np.exp(1j * frequency * member.dt)), size)
    radius = (abs(root) - 1) / 2
    found = UnstableRoot(eigenvalue=root * (1 + radius * _OFF_CENTRE / size), radius=radius)
    return found if radius > 0 and delayed.has_root(found) else None


def _refined(delayed: Delayed, s: complex, size: int) -> complex:
    """Run Newton's method on the determinant."""
    for _ in range(_NEWTON_STEPS):
        T, slope = (M.mid[:size, :size] + 1j * M.mid[size:, :size] for M in delayed.characteristic(s))
        try:
            step = complex(1 / np.linalg.solve(T, slope).trace())
        except np.linalg.LinAlgError:
            break
        if not np.isfinite(step):
            break
        s -= step
        if abs(step) <= 1e-15 * abs(s):
            break
    return s


def pade_order(loop: Loop) -> int:
    """Choose the order for the shortest delays, from the frequencies at which their signals matter."""
    channels = [own for own in loop.lft.channels if isinstance(own.element, Delay) and own.element.low]
    if loop.dt or not channels:
        return 1
    (A, B, C, D), lag = loop.rounded()[0], 0.0
    for element, _, inputs, outputs in channels:
        assert isinstance(element, Delay)
        cut = A - B[:, inputs] @ C[outputs]
        speeds = np.append(np.abs([np.linalg.eigvals(A), np.linalg.eigvals(cut)]), 1 / element.low)
        grid = np.geomspace(speeds[speeds > 0].min() / 3, 3 * speeds.max(), 60)
        rows = C[outputs] @ np.linalg.solve((0.05 + 1j) * grid[:, None, None] * np.eye(len(A)) - A, B[None])
        own = np.linalg.eigvals(rows[..., inputs] + D[outputs, inputs])
        sizes = np.linalg.norm(rows, axis=1)
        matters = (np.abs(own) > _SIGNIFICANT * np.abs(1 + own)).any(axis=1)
        matters |= (sizes > _SIGNIFICANT * sizes.max(axis=0)).any(axis=1)
        lag = max(lag, element.low * grid[matters].max(initial=1 / element.low))
    share = max(_SHARED_STATES // sum(own.repeats for own in channels), _LEAST_SHARE)
    return min(order_for(lag, _PHASE_ERROR), _HIGHEST_ORDER, share)
