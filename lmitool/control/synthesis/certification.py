"""Finding and checking certificates for a closed loop that is formed without rounding."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...claims.containment import containment, proves_support
from ...claims.inequalities import positivity, proves_decrease, proves_dissipation, proves_gain
from ...claims.plants import ExactLoop, _rows, rounded_loop
from ...numerics.arrays import Array
from ...numerics.frozen import Result
from ...proof import Check, Enclosure, prove_positive_definite
from ...solver import Options
from ...systems.enclosed import lyapunov_form
from ...systems.system import System
from ..ellipsoids.reachable import reachable_ellipsoid
from ..norms.h2 import h2_norm
from ..norms.hinf import hinf_norm
from ..stability.quadratic import decide_stability
from ..stability.regions import poles_in_region
from .goals import Goals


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

    def checks(self, loops: Sequence[ExactLoop], goals: Goals, K: Array | None) -> list[Check]:
        P, value = self.P, self.value
        if self.kind == "hinf":
            holds = all(proves_gain(_rows(loop, goals.hinf_outputs), P, value) for loop in loops)
            claim = f"the closed loop's H-infinity norm is below {value:.6g}"
        elif self.kind == "h2":
            holds = all(_proves_h2(_rows(loop, goals.h2_outputs), P, value) for loop in loops)
            claim = f"the closed loop's H2 norm is below {value:.6g}"
        elif self.kind == "reachable":
            is_valid = value > 0 and (value <= 1 or not loops[0](False).is_discrete)
            holds = is_valid and all(proves_dissipation(loop, P, lambda _, u: u.T @ u * value, value) for loop in loops)
            claim = "no disturbance of peak 1 drives x'Px above 1"
        elif self.kind == "region":
            holds = goals.region is not None and all(goals.region._proves(loop, P) for loop in loops)
            claim = "the poles lie in the region"
        else:
            holds = self.kind in ("stable", "limits") and all(proves_decrease(loop, P) for loop in loops)
            claim = "the closed loop is stable"
        if self.kind == "limits":
            assert K is not None and goals.initial_states is not None and goals.input_limits is not None
            within = all(
                limit == np.inf or proves_support(P, row, limit)
                for row, limit in zip(K, goals.input_limits, strict=True)
            )
            holds, claim = (
                holds and within and containment(P, goals.initial_states).passed,
                "the controls keep their limits",
            )
        return [Check(claim, holds and positivity(P).passed)]


def _proves_h2(loop: ExactLoop, P: Array, bound: float) -> bool:
    """In continuous time, the caller sees to it that the feedthrough is exactly zero."""

    def excess(precise: bool) -> Enclosure:
        A, _, C, _, discrete = loop(precise)
        return -(lyapunov_form(A, P, discrete) + C.T @ C)

    _, B, _, D, _ = loop(True)
    diagonal = (B.T @ (P @ B) + D.T @ D).rearranged(lambda part: part.diagonal()[:, None])
    room = Enclosure.of(np.ones((1, 1)), True) * bound * bound - np.ones((1, B.shape[1])) @ diagonal
    return bound > 0 and room.is_positive() and prove_positive_definite(excess)


def find_claims(
    loops: Sequence[ExactLoop], dt: float, goals: Goals, K: Array | None, hint: Array | None
) -> tuple[Claim, ...] | None:
    """Analyse the closed loops afresh; return one proven claim per goal, or None if a goal is missed."""
    systems = [rounded_loop(loop, dt) for loop in loops]
    if not all(np.isfinite(matrix).all() for system in systems for matrix in system):
        return None
    lyapunov = decide_stability(tuple(systems), Options()).P
    if lyapunov is None:
        return None

    def part(rows: Sequence[int]) -> list[System]:
        return [replace(system, C=system.C[list(rows)], D=system.D[list(rows)]) for system in systems]

    def hinf(tol: float) -> Claim | None:
        found = hinf_norm(part(goals.hinf_outputs), tol, method="hamiltonian" if len(systems) == 1 else "auto")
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
        attempts = (finder(tol) for tol in ((1e-5, 1e-3, 2e-2) if finder in (hinf, h2) else (0.0,)))
        claim = next((c for c in attempts if c is not None and c.checks(loops, goals, K)[0].passed), None)
        if claim is None:
            return None
        claims.append(claim)
    return tuple(claims) or (Claim("stable", lyapunov),)
