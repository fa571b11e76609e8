"""From a singular point to a member with real dynamics, and the proof that it fails."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...claims.robust.loops import Loop, Member
from ...claims.robust.members import MemberFails, WorstCase, frequency_of, reached_gain
from ...numerics.arrays import Array
from ...systems.response import FrequencyResponse
from ...systems.sweep import Sweep
from ...systems.system import System, instability, series
from ...uncertain.elements import RealParameter
from ..stability.unstable_modes import find_unstable_mode
from .climb import Point
from .goals import Goal

# A member is pushed beyond the singular one by these shares, in turn, until its failure can be proven.
_PUSHES = (1e-5, 1e-4, 1e-3, 1e-2)
# Dynamics stay below their bound by this share, which leaves room to prove that.
_INSIDE = 2e-6
# A phase this near 0 or 180 degrees needs no state.
_REAL_PHASE = 1e-7
_BISECTIONS = 14


class Witness(NamedTuple):
    """A proven member, and the severity from which it counts; 0 for an unstable one whatever the gain."""

    case: WorstCase
    severity: float


def proven_witness(goal: Goal, point: Point) -> Witness | None:
    """Return a member near a singular point that provably fails."""
    is_on_edge = goal.scales and not goal.bounds_gain and abs(point.severity - 1) < _PUSHES[0]
    if is_on_edge and (witness := edge_witness(goal, point)) is not None:
        return witness
    for push in _PUSHES if goal.scales else (0.0,):
        severity = point.severity * (1 + push)
        values = _values(goal, point._replace(severity=severity))
        if (case := unstable_case(goal.loop, values)) is not None:
            severity *= goal.scales
        elif goal.has_gain and (case := gain_case(goal.loop, values, goal.in_radians(point.frequency))) is not None:
            severity = (
                severity if goal.scales else (1 + 1e-15) / (reached_gain(Member(goal.loop, values), case) or np.nan)
            )
        else:
            continue
        gain = goal.gain(severity) if severity else None
        if MemberFails(goal.loop, case, goal.scale(severity), gain or np.inf).holds:
            return Witness(case, float(severity))
    return None


def unstable_case(loop: Loop, values: tuple[Any, ...], *, on_boundary: bool = False) -> WorstCase | None:
    member = Member(loop, values)
    A, on_boundary = member.vertex(0, False).A.mid, on_boundary or all(value is None for value in values)
    if not (A.size and np.isfinite(A).all()):
        return None
    if not on_boundary and instability(np.linalg.eigvals(A), bool(loop.dt)).max() <= 0:
        return None
    mode = find_unstable_mode(member, np.ones(1), on_boundary=on_boundary)
    if mode is None:
        return None
    return WorstCase(values=values, frequency=frequency_of(mode.eigenvalue, loop.dt), mode=mode)


def gain_case(loop: Loop, values: tuple[Any, ...], frequency: float) -> WorstCase | None:
    """Return a member with the input that it amplifies most at a frequency."""
    (system,) = Member(loop, values).rounded()
    try:
        response = FrequencyResponse(system)(np.array([frequency]))[0]
        return WorstCase(values=values, frequency=frequency, direction=np.linalg.svd(response)[2][0].conj())
    except np.linalg.LinAlgError:
        return None


def peak_case(loop: Loop, values: tuple[Any, ...]) -> WorstCase | None:
    """Return a stable member with the input that it amplifies most, as far as a sweep shows."""
    (system,) = Member(loop, values).rounded()
    peaks = Sweep(system).minima(lambda responses: -np.linalg.svd(responses, compute_uv=False)[:, 0], 1)
    return gain_case(loop, values, peaks[0]) if peaks else None


def first_unstable(goal: Goal, point: Point, safe: float) -> Point | None:
    """Bisect between a safe severity and the point's, if its member is unstable by its eigenvalues."""

    def is_unstable(severity: float) -> bool:
        A = Member(goal.loop, _values(goal, point._replace(severity=severity))).vertex(0, False).A.mid
        return bool(A.size and np.isfinite(A).all() and instability(np.linalg.eigvals(A), bool(goal.loop.dt)).max() > 0)

    low, high = safe, point.severity
    if not is_unstable(high):
        return None
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if is_unstable(middle) else (middle, high)
    return point._replace(severity=high)


def edge_witness(goal: Goal, point: Point) -> Witness | None:
    """Return a member on the very edge of the model's own ranges that is not stable, if the point suggests one."""
    values = _values(replace(goal, scales=False), point._replace(severity=1.0))
    case = unstable_case(goal.loop, values, on_boundary=True)
    return Witness(case, 1.0) if case is not None and MemberFails(goal.loop, case).holds else None


def _values(goal: Goal, point: Point) -> tuple[Any, ...]:
    values: list[Any] = []
    for element, block, part in zip(goal.loop.lft.elements, goal.blocks, point.parts, strict=False):
        factor = block.factor(point.severity)
        if isinstance(part, tuple):
            system = all_pass(*part, factor * block.radius * (1 - _INSIDE), point.frequency, goal.loop.dt)
            values.append(replace(system, D=system.D + element.nominal))
        elif isinstance(element, RealParameter):
            deviation = factor * (block.centre + block.radius * part) * (1 - 1e-15 * goal.scales)
            value = float(element.nominal + deviation)
            values.append(float(np.nextafter(value, element.nominal)) if goal.scales else _within(element, value, part))
    return tuple(values)


def _within(element: RealParameter, value: float, place: float) -> float:
    """Return an end of the range as the user wrote it."""
    if abs(place) > 1 - 1e-9:
        return element.high if place > 0 else element.low
    return min(max(value, element.low), element.high)


def all_pass(u: Array, v: Array, norm: float, frequency: float, dt: float) -> System:
    """Return a real, stable system of this norm that is ``norm u v*`` at a frequency, for unit vectors u and v."""
    lead = v[np.abs(v).argmax()]
    u, v = u * abs(lead) / lead, v * abs(lead) / lead
    row, column = (_phase_shifts(vector, frequency, dt) for vector in (v.conj(), u))
    collected = System(row.A, row.B, row.C.sum(axis=0, keepdims=True), row.D.sum(axis=0, keepdims=True), dt)
    spread = System(
        column.A, column.B.sum(axis=1, keepdims=True), norm * column.C, norm * column.D.sum(1, keepdims=True), dt
    )
    return series(collected, spread)


def _phase_shifts(gains: Array, frequency: float, dt: float) -> System:
    """Return the diagonal system of first-order all-pass filters that has these gains at a frequency."""
    is_real = (np.abs(gains.imag) <= _REAL_PHASE * np.abs(gains)) | (not 0 < frequency < np.inf)
    signs = np.where(is_real, np.sign(gains.real), -np.sign(gains.imag))
    sizes, shifted = signs * np.abs(gains), np.flatnonzero(~is_real)
    # (p - s) / (p + s) lags by twice the angle whose tangent is frequency / p.
    poles = frequency / np.tan(-np.angle(gains * signs)[shifted] / 2)
    if dt:
        direct = (poles - 1) / (poles + 1)
        motion, roots = -direct, np.sqrt((1 - direct) * (1 + direct))
    else:
        direct, motion, roots = -np.ones(len(poles)), -poles, np.sqrt(2 * poles)
    B, D = roots[:, None] * np.eye(len(gains))[shifted], np.ones(len(gains))
    D[shifted] = direct
    return System(np.diag(motion), B, sizes[:, None] * B.T, np.diag(sizes * D), dt)
