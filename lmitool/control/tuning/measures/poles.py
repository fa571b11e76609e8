"""Pieces for the poles of closed loops, and for their H2 norms. The gradients are by the gain of the tunable blocks."""

from __future__ import annotations

import numpy as np

from ....numerics.arrays import Array
from ....numerics.lyapunov import LyapunovSolver
from ....systems.regions import Region
from .loops import ClosedLoops
from .pieces import Pieces

# Poles count down to this distance below the worst, and at most so many.
_NEAR, _MOST_POLES = 2.0, 40
# A pole this factor beyond the plant's must lower the objective by this power of its own growth to be worth it.
_FAST, _PRICE = 10.0, 1e-3


def _pole_pieces(closed: ClosedLoops, values: Array, weights: Array, least: float) -> Pieces:
    """The pieces change by ``Re(weight dpole)``."""
    members, numbers = np.nonzero((values >= least) & (closed.poles.imag >= 0))
    kept = np.argsort(-values[members, numbers])[:_MOST_POLES]
    index = members[kept], numbers[kept]
    places = np.log(closed.poles[index] - closed.loop.margin + 0j)
    places = places.real + 1j * np.abs(places.imag)
    return Pieces.of(values[index], closed.pole_gradients(*index, weights[index]), index[0], places)


def instability(closed: ClosedLoops, unit: float) -> Pieces:
    values = closed.growth / unit
    return _pole_pieces(closed, values, closed.slopes / unit, values.max(initial=-np.inf) - _NEAR)


def slowness(closed: ClosedLoops) -> Pieces:
    """Return hard pieces that keep stable poles a margin from the boundary."""
    pieces = _pole_pieces(closed, np.log(closed.loop.margin / -closed.growth), closed.slopes / -closed.growth, -_NEAR)
    return pieces._replace(is_hard=~pieces.is_hard)


def speed_price(closed: ClosedLoops) -> tuple[float, Array]:
    """Return what the fast poles of the first member add to the objective, which keeps them from drifting off."""
    poles, fast = closed.poles[0], _FAST * closed.loop.speeds.max()
    numbers, squares = np.arange(len(poles)), np.abs(poles) ** 2 + fast**2
    gradients = closed.pole_gradients(0 * numbers, numbers, _PRICE * poles.conj() / squares)
    return _PRICE / 2 * float(np.log(squares / fast**2).sum()), gradients.sum(axis=0)


def region_excess(closed: ClosedLoops, region: Region) -> tuple[Array, Array]:
    """Return how far each pole lies outside each piece of a region, relative to its size, and weights for its slope."""
    poles = closed.poles + 0j
    points, sizes = (poles + closed.is_discrete)[..., None, None], np.abs(poles)
    excesses, weights = [], []
    for L, M in region.pieces:
        values, vectors = np.linalg.eigh(L + M * points + M.T * points.conj())
        worst, slope = vectors[..., -1], 2 * np.abs(M).max()
        # The nearer of the pole and the boundary sets the unit.
        boundary = np.abs(np.linalg.eigvalsh(L + M + M.T if closed.is_discrete else L)[-1]) / slope
        units = slope * (np.minimum(sizes, boundary) if boundary else sizes)
        excess, own = values[..., -1] / units, 2 * np.sum(worst.conj() @ M * worst, axis=-1) / units
        excesses.append(excess)
        weights.append(own - np.where(units == slope * sizes, excess * poles.conj() / sizes**2, 0))
    return np.array(excesses), np.array(weights)


def region_pieces(closed: ClosedLoops, region: Region) -> Pieces:
    sides = zip(*region_excess(closed, region), strict=True)
    return Pieces.joined([_pole_pieces(closed, excess, weights, -_NEAR) for excess, weights in sides])


def h2_pieces(closed: ClosedLoops) -> Pieces:
    """Return the logarithm of each member's H2 norm. In continuous time, D must be zero."""
    rows, columns, values, gradients = closed.rows, closed.columns, [], []
    for F, drive, sight, direct in zip(closed.F, closed.B, closed.C, closed.D, strict=True):
        B, C, D = drive[:, :columns], sight[:rows], direct[:rows, :columns]
        reach, seen = gramians(F, B, C, closed.is_discrete)
        squared = abs(np.vdot(C @ reach, C)) + np.vdot(D, D) + 1e-300
        motion = seen @ (F + np.eye(len(F))) if closed.is_discrete else seen
        by_matrix = np.block([[motion @ reach, seen @ B], [C @ reach, D]]) / squared
        left = np.vstack([drive[:, columns:], direct[:rows, columns:]])
        values.append(np.log(squared) / 2)
        gradients.append(left.T @ by_matrix @ np.hstack([sight[rows:], direct[rows:, :columns]]).T)
    members = np.arange(len(values))
    return Pieces.of(np.array(values), np.array(gradients), members, 0.0 * members)


def gramians(F: Array, B: Array, C: Array, is_discrete: bool) -> tuple[Array, Array]:
    """Return the controllability and observability Gramians of a stable system; F is A, less I in discrete time."""
    if not len(F):
        return F, F
    if is_discrete:
        inverse = np.linalg.inv(np.eye(len(F)) + F / 2)
        F, B, C = inverse @ F, inverse @ B, C @ inverse
    solver = LyapunovSolver(F)
    return solver.solve(-B @ B.T), solver.solve_transposed(-C.T @ C)
