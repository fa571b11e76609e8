"""The search for a member of an open loop whose gain at infinite frequency is above 1."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...claims.margins.short_delays import BearsNoDelay, DirectTerm
from ...claims.robust.loops import Loop, Member
from ...claims.robust.members import WorstCase
from ...systems.system import static
from ...uncertain.elements import Dynamics, Element, Nonlinearity, Ranged
from ...uncertain.lft import LFT
from ..stability.unstable_modes import find_unstable_mode

# Dynamics stay this share below their bound, which leaves room to prove that.
_INSIDE = 1e-6


def largest_direct_gain(L: LFT) -> tuple[float, tuple[Any, ...]]:
    """Move one element at a time to an end of its range; return the spectral radius of D, and that member."""
    loop = Loop(L)

    def radius(values: tuple[Any, ...]) -> float:
        D = DirectTerm(Member(loop, values)).vertex(0, False).A.mid
        return float(np.abs(np.linalg.eigvals(D)).max()) if np.isfinite(D).all() else 0.0

    values = tuple(element.resting for element in L.elements)
    for k, element in enumerate(L.elements):
        values = max([values, *((*values[:k], end, *values[k + 1 :]) for end in _ends(element))], key=radius)
    return radius(values), values


def _ends(element: Element) -> list[Any]:
    if isinstance(element, Dynamics):
        gain = element.bound * (1 - _INSIDE) * np.eye(*element.shape)
        return [static(element.nominal + sign * gain) for sign in (1, -1)]
    if isinstance(element, Nonlinearity) and element.level:
        return []
    assert isinstance(element, Ranged)
    return [float(element.low), float(element.high)]


def direct_witness(L: LFT, values: tuple[Any, ...]) -> WorstCase | None:
    """Return the member, if it is proven to bear no delay."""
    mode = find_unstable_mode(DirectTerm(Member(Loop(L), values)), np.ones(1), on_boundary=False)
    case = WorstCase(values=values, frequency=np.inf, mode=mode)
    return case if mode is not None and BearsNoDelay(Loop(L), case).holds else None
