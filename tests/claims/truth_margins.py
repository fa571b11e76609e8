"""Oracles for the margins of loops and for the nu-gap, from frequency responses and eigenvalues in plain NumPy."""

from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import numpy as np
from claims.truth_models import closed, deviation_and_size, deviation_samples, failing_side, member, safe_side, static
from claims.truth_numerics import CannotTellError, Model, exceeds, models, require_moderate, stability_sign
from scipy.linalg import block_diag


def own_part(result):
    kept = result._kept
    return SimpleNamespace(elements=result.elements[:kept], repeats=result.repeats[:kept])


def open_members(own, L):
    samples = [deviation_samples(element, 1, L.dt) for element in own.elements]
    return [member(own, L, deviations) for deviations in product(*samples)]


def worst_open_member(result, own, L):
    values = [None] * len(own.elements) if result.witness is None else result.witness.values
    pairs = [deviation_and_size(element, value, L.dt) for element, value in zip(own.elements, values, strict=False)]
    return member(own, L, [deviation for deviation, _ in pairs]), any(exceeds(size, 1) for _, size in pairs)


def with_disks(L, skew):
    """``inv(I + L) + (skew - 1) I / 2``."""
    A, B, C, D, dt = L
    S = np.linalg.inv(np.eye(len(D)) + D)
    return Model(A - B @ S @ C, B @ S, -S @ C, S + (skew - 1) / 2 * np.eye(len(D)), dt)


def disk_margin(result):
    (L,), own, kept = models(result.vertices), own_part(result), result._kept
    require_moderate(result.skew)
    disks = SimpleNamespace(elements=result.elements[kept:], repeats=result.repeats[kept:])
    for system in open_members(own, L) if result.lower > 0 else ():
        yield from safe_side(disks, with_disks(system, result.skew), result.lower)
        for factor in filter(np.isfinite, result.gain_margin):
            if stability_sign(closed(system, [static(-factor * np.eye(len(system.D)), L.dt)])) < 0:
                yield f"the loop is unstable with its gain times {factor}"
    if result.upper < np.inf:
        system, is_outside = worst_open_member(result, own, L)
        if is_outside:
            yield "the worst case is no member"
        disks.witness, disks.frequency = replace(result.witness, values=result.witness.values[kept:]), result.frequency
        yield from failing_side(disks, with_disks(system, result.skew), result.upper)


def axis(dt):
    """Points from the lowest to the highest frequency, just beyond the stability boundary."""
    points = (1e-7 + 1j) * np.geomspace(1e-5, 1e5, 3000)
    return (1 + points) / (1 - points) if dt else points


def response(system, points):
    A, B, C, D, _ = system
    return C @ np.linalg.solve(points[:, None, None] * np.eye(len(A)) - A, B[None] + 0j) + D


def first_failing_delay(L):
    """Where the gain of one loop crosses 1. In discrete time that is rounded up, unless a short shift fails."""
    if L.D.shape != (1, 1) or not (sign := stability_sign(with_disks(L, 0))):
        raise CannotTellError
    if sign < 0 or (not L.dt and abs(L.D.item()) > 1):
        return 0.0
    for count in range(1, 12) if L.dt else ():
        shift = Model(np.eye(count, k=-1), np.eye(count, 1), -np.eye(1, count, count - 1), np.zeros((1, 1)), L.dt)
        if stability_sign(closed(L, [shift])) < 0:
            return count
    points = axis(L.dt)
    values, speeds = response(L, points).ravel(), np.angle(points) if L.dt else points.imag
    crossings = np.flatnonzero(np.diff(abs(values) > 1))
    delay = min(np.angle(-values[crossings]) % (2 * np.pi) / speeds[crossings], default=np.inf)
    if L.dt and delay < 12:
        raise CannotTellError
    return delay


def delay_margin(result):
    (L,), own = models(result.vertices), own_part(result)
    for system in open_members(own, L) if result.lower > 0 else ():
        if exceeds(result.lower, first_failing_delay(system), 0.02):
            yield "a shorter delay fails"
    if result.upper < np.inf:
        system, is_outside = worst_open_member(result, own, L)
        if is_outside or exceeds(first_failing_delay(system), result.upper, 0.02):
            yield "the worst case is no member, or bears that delay"


def visible_unstable_poles(system):
    """Count those beyond the `axis`, by the residues of simple poles."""
    poles, vectors = np.linalg.eig(system.A)
    excess = abs(poles) - 1 if system.dt else poles.real
    sizes = np.linalg.norm(system.C @ vectors, axis=0) * np.linalg.norm(np.linalg.solve(vectors, system.B), axis=1)
    if ((excess != 0) & (abs(excess) < 1e-4)).any() or ((sizes > 0) & (sizes < 1e-6)).any():
        raise CannotTellError
    return int(((excess > 0) & (sizes > 0)).sum())


def true_gap(first, second):
    """The largest sine of an angle between the graphs, or 1 if the winding condition fails."""
    points = axis(first.dt)
    G1, G2 = response(first, points), response(second, points)
    unit = np.broadcast_to(np.eye(G1.shape[2]), (len(points), G1.shape[2], G1.shape[2]))
    Q1, Q2 = (np.linalg.qr(np.concatenate([G, unit], axis=1))[0] for G in (G1, G2))
    distance = np.linalg.norm(Q1 - Q2 @ Q2.conj().swapaxes(1, 2) @ Q1, 2, axis=(1, 2)).max()
    phase = np.unwrap(np.angle(np.linalg.det(unit + G2.conj().swapaxes(1, 2) @ G1)))
    turns = round((phase[-1] - phase[0]) / np.pi)
    return distance if turns == visible_unstable_poles(first) - visible_unstable_poles(second) else 1.0


def outside(result, truth):
    if exceeds(result.lower, truth, 1e-2) or exceeds(truth, result.upper, 1e-2):
        yield f"the true value is {truth}"


def nu_gap(result):
    yield from outside(result, true_gap(*models(result.systems)))


def true_coprime_margin(G, K):
    p, m = G.D.shape
    both = Model(*(block_diag(*pair) for pair in zip(G[:4], K[:4], strict=True)), G.dt)
    wiring = np.block([[np.zeros((m, p)), -np.eye(m)], [np.eye(p), np.zeros((p, m))]])
    if not (sign := stability_sign(closed(both, [static(wiring, G.dt)]))):
        raise CannotTellError
    if sign < 0:
        return 0.0
    plant, controller = response(G, axis(G.dt)), response(K, axis(G.dt))
    unit = np.broadcast_to(np.eye(p), (len(plant), p, p))
    blocks = np.concatenate([unit, controller], 1) @ np.linalg.solve(
        unit + plant @ controller, np.dstack([unit, plant])
    )
    return 1 / np.linalg.norm(blocks, 2, axis=(1, 2)).max()


def coprime_margin(result):
    if result.elements:
        raise CannotTellError
    yield from outside(result, true_coprime_margin(*models([result.system, result.controller])))
