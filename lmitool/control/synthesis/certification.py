"""Finding certificates for a closed loop that is formed without rounding."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...claims import base
from ...claims.containment import ContainsPoints, KeepsLimits
from ...claims.dissipation import Decays, GainBelow, Reaches
from ...claims.gramians import NormBelow
from ...claims.plants import ErrorLoops, Plants, SomeOutputs, StateLoops
from ...claims.regions import PolesInside
from ...codec.registry import saveable
from ...numerics.arrays import Array
from ...numerics.frozen import Result
from ...solver import Options
from ...systems.system import System, worst_instability
from ..ellipsoids.reachable import reachable_ellipsoid
from ..norms.h2 import h2_norm
from ..norms.hinf import polytope_gain, system_gain
from ..stability.quadratic import decide_stability
from ..stability.regions import poles_in_region
from .lmi.goals import Goals

# The widths at which a norm is tried. A closed loop with more states skips the first, and the LMI.
_TOLERANCES, _LARGE = (1e-5, 1e-3, 2e-2), 80
# Up to this many states that LMI is always quick.
_SMALL = 12


@saveable
@dataclass(frozen=True, eq=False)
class Claim(Result):
    """One property of the closed loops, with the matrix that proves it.

    Attributes
    ----------
    kind : {"stable", "hinf", "h2", "reachable", "region", "limits"}
    P : ndarray
    value : float
        The bound on a norm, or the multiplier of a reachable set.
    """

    kind: str
    P: Array
    value: float = np.nan

    def stated(self, loops: Plants, goals: Goals) -> list[base.Claim]:
        """Return what this says of the closed loops. Only state feedback has a reachable set and limits."""
        P, value = self.P, self.value
        match self.kind, loops:
            case "stable", _:
                return [Decays(loops, P)]
            case "hinf", _:
                return [GainBelow(SomeOutputs(loops, goals.hinf_outputs), P, value)]
            case "h2", _:
                return [NormBelow(SomeOutputs(loops, goals.h2_outputs), P, value)]
            case "region", _ if goals.region is not None:
                return [PolesInside(loops, P, goals.region)]
            case _, ErrorLoops():
                pass
            case "reachable", StateLoops() if value > 0:
                return [Reaches(SomeOutputs(loops, goals.h2_outputs), P, value)]
            case "limits", StateLoops(K=K) if goals.initial_states is not None and goals.input_limits is not None:
                limits = KeepsLimits(P, K, goals.input_limits, "controls")
                return [Decays(loops, P), ContainsPoints(P, goals.initial_states), limits]
        return [base.Unproven("a property that this design cannot have")]


def find_claims(loops: Plants, goals: Goals, hint: Array | None, *, quickly: bool = False) -> tuple[Claim, ...] | None:
    """Analyse the closed loops afresh; return one proven claim per goal, or None if a goal is missed."""
    systems = loops.rounded()
    if not all(np.isfinite(matrix).all() for system in systems for matrix in system):
        return None
    # The bounded-real inequality of one system shows its stability too.
    is_implied = goals.objective == "hinf" and not goals.has_h2 and len(systems) == 1
    if is_implied and worst_instability(systems) >= 0:
        return None
    lyapunov = np.zeros((0, 0)) if is_implied else decide_stability(tuple(systems), Options()).P
    if lyapunov is None:
        return None
    is_large, spares_lmi = systems[0].nstates > _LARGE, systems[0].nstates > (_SMALL if quickly else _LARGE)

    def part(rows: Sequence[int]) -> list[System]:
        return [replace(system, C=system.C[list(rows)], D=system.D[list(rows)]) for system in systems]

    def hinf(tol: float) -> Claim | None:
        channels = part(goals.hinf_outputs)
        if len(channels) == 1:
            found = system_gain(channels[0], tol, "riccati" if spares_lmi else "hamiltonian", Options())
            if spares_lmi and not is_large and found.P is None and not found.lower:
                # A gain of zero leaves the Riccati equation no level to aim at.
                found = system_gain(channels[0], tol, "lmi", Options())
        else:
            found = polytope_gain(tuple(channels), tol, Options())
        return None if found.P is None else Claim("hinf", found.P, found.upper)

    def h2(tol: float) -> Claim | None:
        found = h2_norm(part(goals.h2_outputs), tol)
        if found.P is None:
            return None
        weight = max(np.vdot(system.B, lyapunov @ system.B) for system in systems) or np.inf
        return Claim("h2", found.P + 0.1 * tol * found.upper**2 / weight * lyapunov, found.upper * (1 + 0.1 * tol))

    def reachable(_: float) -> Claim | None:
        found = reachable_ellipsoid(systems, objective="trace")
        return None if found.P is None else Claim("reachable", found.P * (1 - 1e-6), found.alpha)

    def region(_: float) -> Claim | None:
        found = poles_in_region(systems, goals.region) if goals.region is not None else None
        P = hint if found is None or found.P is None else found.P
        return None if P is None else Claim("region", P)

    def limits(_: float) -> Claim | None:
        if hint is None or goals.initial_states is None:
            return None
        level = np.sum(goals.initial_states @ hint * goals.initial_states, axis=1).max() * (1 + 1e-6)
        return Claim("limits", hint / (level or 1e-100))

    wanted = {
        hinf: goals.has_hinf,
        h2: goals.has_h2,
        reachable: goals.objective == "reachable",
        region: goals.region is not None,
        limits: goals.initial_states is not None,
    }
    claims = []
    for finder in (finder for finder, is_wanted in wanted.items() if is_wanted):
        attempts = (finder(tol) for tol in (_TOLERANCES[is_large:] if finder in (hinf, h2) else (0.0,)))
        claim = next((c for c in attempts if c is not None and base.all_hold(c.stated(loops, goals))), None)
        if claim is None:
            return None
        claims.append(claim)
    return tuple(claims) or (Claim("stable", lyapunov),)
