"""The weight of a given order that stays above an envelope, and nearest to it.

The squared gain is a ratio p / q of polynomials in the squared frequency, so bounds on it are linear in p and q. From a
least-squares fit, linear programs lower the largest ratio to the envelope (differential correction), and then the mean
one. Each is written relative to the last p and q, which keeps it well scaled over many decades.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import linprog

from ...numerics.arrays import Array
from ...numerics.deadline import checkpoint, is_late
from ..synthesis.mu.fitting import Scaling, Target, fitted
from .envelope import Envelope

# The programs start with so many frequencies, and gain at most so many at each step.
_POINTS, _NEW_POINTS = 80, 24
_MOST_STEPS, _PROGRESS = 60, 1e-3
# The largest ratio may grow by this share, for the mean one to fall. A fit that is right to it needs no higher order.
_TRADE = 0.01
# One step changes p and q by at most this factor: for the largest ratio, and for the mean one.
_REACH, _MEAN_REACH = 30.0, 3.0
# Roots stay within this factor of the envelope's band, and have at least this damping ratio.
_BEYOND_BAND, _LEAST_DAMPING = 100.0, 1e-12


def tightest_weight(envelope: Envelope, order: int) -> Scaling:
    """Return a weight of at most this order that touches the envelope from above."""
    low, high = envelope.band
    inside = envelope.frequencies[(low <= envelope.frequencies) & (envelope.frequencies <= high)]
    # Even steps along the curve put many points on a resonance.
    curve = envelope.at(inside)
    length = np.cumsum(np.hypot(*np.diff([np.log(inside), curve.target], prepend=[[0], [0]])))
    points = np.exp(np.interp(np.linspace(length[0], length[-1], _POINTS), length, np.log(inside)))
    target = Target(points, envelope.at(points).target, np.full(_POINTS, _TRADE / 2), (low / 3, 3 * high))
    weight = _lifted(fitted(target, 0, order), envelope)
    if not order or excess(weight, envelope) <= _TRADE:
        return weight
    if weight.order < order:
        weight = _lifted(fitted(target, order, order), envelope)
    points = np.union1d(points, envelope.frequencies[[0, -1]])
    weight, points = _improved(weight, envelope, points, None)
    return _improved(weight, envelope, points, excess(weight, envelope) + _TRADE)[0]


def excess(weight: Scaling, envelope: Envelope) -> float:
    """Return the logarithm of the largest ratio of the weight to the envelope."""
    return float((weight.log_magnitude(envelope.frequencies) - envelope.target).max())


def _lifted(weight: Scaling, envelope: Envelope) -> Scaling:
    return weight._replace(
        gain=weight.gain + float((envelope.lower - weight.log_magnitude(envelope.frequencies)).max())
    )


def _improved(weight: Scaling, envelope: Envelope, points: Array, cap: float | None) -> tuple[Scaling, Array]:
    """Lower the `excess` or, with a `cap` on that, the mean logarithm of the gain in the band."""
    even = np.geomspace(*envelope.band, _POINTS)

    def cost(weight: Scaling) -> float:
        if cap is None:
            return excess(weight, envelope)
        return float(weight.log_magnitude(even).mean()) if excess(weight, envelope) <= cap + _TRADE / 2 else np.inf

    best, reach = cost(weight), _REACH if cap is None else _MEAN_REACH
    points = np.union1d(points, even)
    for _ in range(_MOST_STEPS):
        checkpoint()
        step = _step(weight, envelope.at(points), best if cap is None else cap, reach, None if cap is None else even)
        if step is None or is_late():
            break
        found, promised = step
        points = np.union1d(points, _extremes(found, envelope))
        gained = best - cost(found := _lifted(found, envelope))
        if gained > 0:
            weight, best = found, best - gained
        else:
            reach **= 0.7
        if promised < _PROGRESS:
            break
    return weight, points


def _extremes(weight: Scaling, envelope: Envelope) -> Array:
    """Return the frequencies at which a weight is locally nearest to the envelope, and farthest from it."""
    found = []
    gains = weight.log_magnitude(envelope.frequencies)
    for values in (envelope.lower - gains, gains - envelope.target):
        peaks = np.flatnonzero((values >= np.roll(values, 1)) & (values > np.roll(values, -1)))
        found.append(envelope.frequencies[peaks[np.argsort(-values[peaks])[: _NEW_POINTS // 2]]])
    return np.concatenate(found)


def _step(
    weight: Scaling, points: Envelope, bound: float, reach: float, averaged: Array | None
) -> tuple[Scaling, float] | None:
    """Solve for P and Q, the ratios of p and q to their last values; return the weight, and the gain that is promised.

    The weight must be above the envelope, and its excess below `bound`: by as much as possible, or else with the least
    mean of ``P - Q`` at the `averaged` frequencies.
    """
    w, centre = points.frequencies, float(np.sqrt(points.band[0]) * np.sqrt(points.band[1]))
    (P, to_p), (Q, to_q) = (_basis(roots, w, centre) for roots in weight[1:])
    gains, nothing = weight.log_magnitude(w), np.zeros(P.shape)
    below, above = (np.exp(2 * part)[:, None] for part in (points.lower - gains, gains - points.target - bound))
    sides = np.block([[-P, below * Q], [above * P, -Q], [-P, nothing], [nothing, -Q], [P, nothing], [nothing, Q]])
    margin, limits = np.repeat([[0, 1, 0, 0, 0, 0], [0, 0, -1 / reach, -1 / reach, reach, reach]], len(w), axis=1)
    costs = np.append(np.zeros(sides.shape[1]), -1.0)
    if averaged is not None:
        is_averaged = np.isin(w, averaged)
        costs = np.concatenate([P[is_averaged].mean(axis=0), -Q[is_averaged].mean(axis=0), [0]])
    mean_of_q = np.concatenate([nothing[0], Q.mean(axis=0), [0]])
    bounds = [(None, None)] * sides.shape[1] + [(None if averaged is None else 0, None)]
    rows = np.column_stack([sides, margin])
    if not np.isfinite(rows).all():
        return None
    solution = linprog(costs, rows, limits, mean_of_q[None], [1.0], bounds, options={"presolve": False})
    if not solution.success:
        return None
    p, q = np.split(solution.x[:-1], 2)
    factors = [_factors(coefficients, centre, points.band) for coefficients in (to_p @ p, to_q @ q)]
    return (Scaling(0.0, *factors), -solution.fun) if len(factors[0]) == len(factors[1]) == weight.order else None


def _basis(roots: Array, frequencies: Array, centre: float) -> tuple[Array, Array]:
    """Return an orthogonal basis of the polynomials over the last one, and the map to their coefficients."""
    logarithms = 2 * np.outer(np.log(frequencies / centre), np.arange(len(roots) + 1))
    logarithms -= 2 * Scaling(0.0, roots).log_magnitude(frequencies)[:, None]
    peaks = logarithms.max(axis=0)
    basis, triangle = np.linalg.qr(np.exp(logarithms - peaks))
    return basis * np.sqrt(len(frequencies)), np.exp(peaks.mean() - peaks)[:, None] * np.linalg.pinv(triangle, 0)


def _factors(coefficients: Array, centre: float, band: tuple[float, float]) -> Array:
    """Return the stable spectral factor of a polynomial in the squared frequency, in the form of a `Scaling`."""
    squares = np.roots(coefficients[::-1]) if np.isfinite(coefficients).all() else np.zeros(0)
    sizes = np.clip(centre * np.sqrt(np.abs(squares)), band[0] / _BEYOND_BAND, band[1] * _BEYOND_BAND)
    dampings = np.maximum(np.sin(np.abs(np.angle(squares)) / 2), _LEAST_DAMPING)
    pairs = [
        (2 * z * size, size / (2 * z))
        for size, z in zip(*(p[squares.imag > 0] for p in (sizes, dampings)), strict=True)
    ]
    singles = sorted(sizes[squares.imag == 0].tolist())
    while len(singles) > 1:
        a, b, *singles = singles
        pairs.append((a + b, a * b / (a + b)))
    return np.log(np.append(sorted(pairs, key=np.prod), singles))
