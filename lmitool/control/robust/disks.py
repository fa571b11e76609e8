"""Disk margins: how far gain and phase may change together, in all loops at once (Seiler, Packard and Gahinet)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...claims.base import Claim, Consistent, Qualified
from ...claims.robust.loops import Loop
from ...codec.registry import saveable
from ...numerics.wording import rounded
from ...solver import Options
from ...systems.inputs import as_system, require_channels
from ...systems.system import System, static
from ...uncertain.elements import Dynamics
from ...uncertain.lft import LFT
from ..time_limits import time_limited
from .margins import Margin, bracketed_margin
from .questions import screened

# The margins that follow from the disk's size are moved inward by this share, for their own rounding.
_INWARD = 1e-14
_FACTORS = "where input k of L has the factor (2 + 'loop k') / (2 - 'loop k') under negative unit feedback"


@saveable
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DiskMarginResult(Margin):
    """The result of `disk_margin`; `system` is L, and `model` is the sensitivity with the disks in it."""

    _quantity = "Disk margin"

    @cached_property
    def _loop(self) -> Loop:
        (L,) = self.vertices
        return _disk_loop(L)

    @property
    def gain_margin(self) -> tuple[float, float]:
        """The factors between which the gain of each loop may change, independently of the others."""
        if self.lower >= 2:
            return 0.0, math.inf
        largest = max((2 + self.lower) / (2 - self.lower) * (1 - _INWARD), 1.0)
        return 1 / largest, largest

    @property
    def phase_margin(self) -> float:
        """By how many degrees the phase of each loop may change either way, independently of the others."""
        return math.degrees(2 * math.atan(self.lower / 2)) * (1 - _INWARD)

    def _qualified(self, claim: Claim) -> Claim:
        return Qualified(_FACTORS, claim)

    def _claims(self) -> list[Claim]:
        lft = self._loop.lft
        has_disks = (self.elements, self.repeats) == (lft.elements, lft.repeats) and bool(lft.elements)
        return [*super()._claims(), Consistent("each loop has one disk", has_disks), *self._without("_exact")]

    def _headline(self) -> list[str]:
        if not self.lower:
            return super()._headline()
        low, high = (rounded(end, upward, 6) for end, upward in zip(self.gain_margin, (True, False), strict=True))
        phase = rounded(self.phase_margin, False, 6)
        return [*super()._headline(), f"gain from {low} to {high}, or phase by {phase} degrees, in all loops at once"]


@time_limited
def disk_margin(
    L: Any, tol: float = 0.02, *, dt: Any = None, verbose: bool = False, time_limit: float | None = None
) -> DiskMarginResult:
    """Bracket the balanced disk margin of a loop under negative feedback, with the gain and phase margins that follow.

    It is the largest a such that the loop stays stable when each input of L is multiplied by its own
    ``(2 + d) / (2 - d)`` with ``|d| < a``. That is the `robust_margin` of ``inv(I + L) - I / 2`` under diagonal
    dynamics.

    Parameters
    ----------
    L
        The square open loop: ``K * G`` for changes at the plant's inputs, and ``G * K`` at its outputs.
    dt
        The time base of bare matrices.
    tol, verbose, time_limit
        As in `robust_margin`.

    Examples
    --------
    >>> import control, lmitool as lmi
    >>> round(lmi.disk_margin(control.tf(4, [1, 2, 0]), tol=1e-3).phase_margin)
    48
    """
    options, system = Options(tol=tol, verbose=verbose, time_limit=time_limit), as_system(L, dt, "L")
    require_channels(system, "L")
    if system.ninputs != system.noutputs:
        raise ValueError(f"L must be square, got {system.noutputs} outputs and {system.ninputs} inputs")
    loop = _disk_loop(system)
    if not np.isfinite(loop.vertex(0, True).D.mid).all():
        raise ValueError("the loop is ill-posed: I + D of L is singular")
    answer = bracketed_margin(screened(loop), None, options)
    return DiskMarginResult(vertices=(system,), elements=loop.lft.elements, repeats=loop.lft.repeats, **answer)


def _disk_loop(L: System) -> Loop:
    """Return the loop with the inputs w, r and the fed-back y. It has only copies of L's entries, so it is exact."""
    (A, B, C, D), count = L, L.ninputs
    # L is driven by `w + r - y`. The disks read that less `w / 2`, and the model's output is the error `r - y`.
    errors, nothing = np.kron([[0.5, 1, -1], [0, 1, -1]], np.eye(count)), np.zeros((2 * count, len(A)))
    plant = System(A, np.hstack([B, B, -B]), np.vstack([nothing, C]), np.vstack([errors, np.hstack([D, D, -D])]), L.dt)
    disks = tuple(Dynamics(name=f"loop {k}") for k in range(count))
    unity = static(np.eye(count), L.dt)
    return Loop(LFT(plant, disks, (1,) * count), unity)
