"""From a singular point to a member with real dynamics, and the proof that it fails."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ....claims.instability import UnstableMode
from ....claims.robust.delayed import Delayed, UnstableRoot
from ....claims.robust.ill_posed import fails_at_infinity
from ....claims.robust.loops import Loop, Member
from ....claims.robust.members import MemberFails, WorstCase, frequency_of, reached_gain
from ....numerics.arrays import Array
from ....systems.response import FrequencyResponse
from ....systems.sweep import Sweep
from ....systems.system import System, instability, series
from ....uncertain.elements import Ranged
from ...stability.unstable_modes import find_unstable_mode
from ..goals import Goal
from ..mu.descent import Point
from ..mu.structure import Block
from .guesses import worst_near
from .roots import finite_member, unstable_root, unstable_shifted_root

# A member is pushed beyond the singular one by these shares, in turn, until its failure can be proven.
_PUSHES = (1e-5, 1e-4, 1e-3, 1e-2)
# Dynamics stay below their bound by this share, which leaves room to prove that.
_INSIDE = 2e-6
# A phase this near 0 or 180 degrees needs no state.
_REAL_PHASE = 1e-7
_BISECTIONS, _LONGEST_SHIFT = 14, 300


class Witness(NamedTuple):
    """A proven member, and the level from which it counts; 0 for an unstable one whatever the gain."""

    case: WorstCase
    level: float


def proven_witness(goal: Goal, point: Point) -> Witness | None:
    """Return a member near a singular point that provably fails."""
    is_on_edge = goal.scales and not goal.bounds_gain and abs(point.level - 1) < _PUSHES[0]
    if is_on_edge and (witness := edge_witness(goal, point)) is not None:
        return witness
    if _has_long_shift(goal, point) and goal.kept is None:
        return None
    found = (_pushed(goal, blocks, own) for blocks, own in _with_whole_delays(goal, point))
    return min(filter(None, found), key=lambda witness: witness.level, default=None)


def _has_long_shift(goal: Goal, point: Point) -> bool:
    """Tell whether a delay is stretched to more samples than are worth a state each."""
    return any(
        block.dt
        and block.factor(point.level) * (block.centre + block.radius * part) > max(_LONGEST_SHIFT, 4 * block.radius)
        for block, part in zip(goal.blocks, point.parts, strict=True)
        if not isinstance(part, tuple)
    )


def _with_whole_delays(goal: Goal, point: Point) -> Iterator[tuple[Sequence[Block], Point]]:
    """In discrete time, fix the delays at whole samples on either side, and let the rest adjust."""
    if not (goal.delays and goal.loop.dt):
        yield goal.blocks, point
        return
    for rounding in (math.ceil, math.floor):
        blocks = list(goal.blocks)
        for k, (block, part) in enumerate(zip(goal.blocks, point.parts, strict=True)):
            if block.delay and not isinstance(part, tuple):
                whole = rounding(round(block.factor(point.level) * (block.centre + block.radius * part), 6))
                blocks[k] = block._replace(centre=float(whole), radius=0.0, grows=False)
        moved = worst_near(goal, point, blocks) if any(block.grows for block in blocks) else None
        yield from ((blocks, own) for own in (point, moved) if own is not None)


def _pushed(goal: Goal, blocks: Sequence[Block], point: Point) -> Witness | None:
    loop, frequency = goal.loop, goal.in_radians(point.frequency)
    pairs = zip(blocks, goal.blocks, strict=True)
    fixed = [(own.centre, 2 * block.radius) for own, block in pairs if block.grows and not own.grows and own.centre]
    whole = [delay / width if delay % width == 0 else math.nextafter(delay / width, np.inf) for delay, width in fixed]
    for push in _PUSHES if goal.scales else (0.0,):
        level = _in_few_bits(point.level * (1 + push))
        values = _values(goal, blocks, point._replace(level=level))
        if whole:
            level = max(*whole, level if any(block.grows for block in blocks) else 0.0)
        is_long = goal.kept is not None and _has_long_shift(goal, point)
        if (case := unstable_case(loop, values, frequency, has_long_shifts=is_long)) is not None:
            level = level if goal.scales else 0.0
        elif goal.has_gain and (case := gain_case(loop, values, frequency)) is not None:
            if not goal.scales:
                reached = reached_gain(Member(loop, values), case)
                level = (1 + 1e-15) / reached if reached else np.nan
        else:
            continue
        gain = goal.gain(level) if level else None
        if MemberFails(goal.loop_at(level), case, goal.scale(level), np.inf if gain is None else gain).holds:
            return Witness(case, float(level))
    return None


def _in_few_bits(level: float) -> float:
    """Round up, so that a saturation's gain at this level is a double."""
    mantissa, exponent = math.frexp(level)
    return math.ldexp(math.ceil(mantissa * 2**32), exponent - 32)


def unstable_case(
    loop: Loop,
    values: tuple[Any, ...],
    frequency: float = np.nan,
    *,
    on_boundary: bool = False,
    has_long_shifts: bool = False,
) -> WorstCase | None:
    """Return a member with its unstable mode, which may lie near a frequency."""
    member = Member(loop, values, has_long_shifts)
    mode: UnstableMode | UnstableRoot | None = None
    if member.open_delays and loop.dt:
        mode = unstable_shifted_root(member, frequency)
    elif member.open_delays:
        mode = unstable_root(member, frequency)
    elif on_boundary or _seems_unstable(member):
        mode = find_unstable_mode(member, np.ones(1), on_boundary=on_boundary)
    if mode is None:
        return None
    frequency = np.inf if fails_at_infinity(member) else frequency_of(mode.eigenvalue, loop.dt)
    return WorstCase(values=values, frequency=frequency, mode=mode)


def _seems_unstable(member: Member) -> bool:
    A = finite_member(member).A
    return bool(A.size and np.isfinite(A).all() and instability(np.linalg.eigvals(A), bool(member.dt)).max() > 0)


def gain_case(loop: Loop, values: tuple[Any, ...], frequency: float) -> WorstCase | None:
    """Return a member with the input that it amplifies most at a frequency."""
    member = Member(loop, values)
    try:
        if not member.open_delays:
            response = FrequencyResponse(member.rounded()[0])(np.array([frequency]))[0]
        elif frequency < np.inf and (parts := Delayed(member).response(frequency, np.eye(loop.open_sizes[1]))):
            response = np.tensordot([1, 1j], np.split(parts.mid, 2), 1)
        else:
            return None
        return WorstCase(values=values, frequency=frequency, direction=np.linalg.svd(response)[2][0].conj())
    except np.linalg.LinAlgError:
        return None


def nominal_failure(loop: Loop, gain: float | None = None) -> WorstCase | None:
    """Return the nominal member if it is provably not stable or, with a `gain`, reaches that."""
    values = tuple(element.resting for element in loop.lft.elements)
    if gain is None:
        return unstable_case(loop, values, on_boundary=True)
    sweep = Sweep(finite_member(Member(loop, values)))
    peaks = sweep.minima(lambda responses: -np.linalg.svd(responses, compute_uv=False)[:, 0], 1)
    case = gain_case(loop, values, peaks[0]) if peaks else None
    return case if case is not None and MemberFails(loop, case, 0.0, gain).holds else None


def first_unstable(goal: Goal, point: Point, safe: float) -> Point | None:
    """Bisect between a safe level and the point's, if its member is unstable by its eigenvalues."""

    def is_unstable(level: float) -> bool:
        return _seems_unstable(Member(goal.loop, _values(goal, goal.blocks, point._replace(level=level))))

    low, high = safe, point.level
    if _has_long_shift(goal, point) or not is_unstable(high):
        return None
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if is_unstable(middle) else (middle, high)
    return point._replace(level=high)


def edge_witness(goal: Goal, point: Point) -> Witness | None:
    """Return a member on the very edge of the model's own ranges that is not stable, if the point suggests one."""
    values = _values(replace(goal, scales=False), goal.blocks, point._replace(level=1.0))
    case = unstable_case(goal.loop, values, goal.in_radians(point.frequency), on_boundary=True)
    return Witness(case, 1.0) if case is not None and MemberFails(goal.loop, case).holds else None


def _values(goal: Goal, blocks: Sequence[Block], point: Point) -> tuple[Any, ...]:
    values: list[Any] = []
    for element, block, part in zip(goal.loop.lft.elements, blocks, point.parts, strict=False):
        factor = block.factor(point.level)
        if isinstance(part, tuple):
            system = all_pass(*part, factor * block.radius * (1 - _INSIDE), point.frequency, goal.loop.dt)
            values.append(replace(system, D=system.D + element.nominal))
            continue
        assert isinstance(element, Ranged)
        deviation = float(factor * (block.centre + block.radius * part))
        if block.delay and block.dt:
            values.append(element.low + round(deviation))
        elif not block.radius:  # a known delay, or a limit of a saturation
            values.append(element.origin + deviation if deviation else element.resting)
        elif goal.scales and block.grows:
            values.append(math.nextafter(element.origin + deviation * (1 - 1e-15), element.origin))
        elif abs(part) > 1 - 1e-9:
            values.append(element.high if part > 0 else element.low)
        else:
            values.append(min(max(element.origin + deviation, element.low), element.high))
    return tuple(values)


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
