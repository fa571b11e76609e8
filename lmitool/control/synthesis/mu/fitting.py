"""Stable, minimum-phase transfer functions that fit a magnitude."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ....numerics.arrays import Array
from ....systems.system import System, series, static

# A pair of roots keeps about this damping ratio at least.
_LEAST_DAMPING = 0.005
# The damping ratios of a new pair of roots, and the number of corners that are tried for a new root.
_NEW_DAMPINGS, _CORNERS = (0.5, 0.05), 40
# What it costs to leave the range of a root by a factor of e, beside misfits that are tolerable up to 1.
_FENCE = 10.0
_EVALUATIONS, _ACCURACY = 40, 1e-3
# A higher order is taken only if it leaves at most this share of the misfit.
_WORTHWHILE = 0.9


class Scaling(NamedTuple):
    """``exp(gain) zeros(s) / poles(s)``. Any numbers give roots in the left half-plane, since they are logarithms.

    Each pair (a, b) stands for the factor ``s^2 + as + ab``, and a last single a for ``s + a``.
    """

    gain: float
    zeros: Array = np.zeros(0)
    poles: Array = np.zeros(0)

    @property
    def order(self) -> int:
        return len(self.poles)

    @property
    def inverse(self) -> Scaling:
        return Scaling(-self.gain, self.poles, self.zeros)

    def log_magnitude(self, frequencies: Array) -> Array:
        return self.gain + _polynomial(self.zeros, frequencies)[0] - _polynomial(self.poles, frequencies)[0]

    @property
    def system(self) -> System:
        sections = [static(np.exp([[self.gain]]))]
        zeros, poles, one = np.exp(self.zeros), np.exp(self.poles), np.ones((1, 1))
        for k in range(0, self.order - 1, 2):
            (c, d), (a, b) = zeros[k : k + 2], poles[k : k + 2]
            speed = np.sqrt(a * b)
            A, C = np.array([[0, speed], [-speed, -a]]), np.array([[c * d / speed - speed, c - a]])
            sections.append(System(A, np.array([[0.0], [1.0]]), C, one))
        if self.order % 2:
            sections.append(System(-poles[-1] * one, one, (zeros[-1] - poles[-1]) * one, one))
        return series(*sections)


def _polynomial(logarithms: Array, frequencies: Array) -> tuple[Array, Array]:
    """Return the logarithm of the magnitude, and its derivatives as columns."""
    values, squares = np.exp(logarithms), frequencies[:, None] ** 2
    paired = len(values) // 2 * 2
    a, b, single = values[:paired:2], values[1:paired:2], values[paired:] ** 2
    real, damping = a * b - squares, a * a * squares
    pairs, last = real * real + damping, single + squares
    slopes = np.empty((len(frequencies), len(values)))
    slopes[:, 1:paired:2] = real * a * b / pairs
    slopes[:, :paired:2] = slopes[:, 1:paired:2] + damping / pairs
    slopes[:, paired:] = single / last
    return (np.log(pairs).sum(axis=1) + np.log(last).sum(axis=1)) / 2, slopes


class Target(NamedTuple):
    """The logarithm of a magnitude, the errors that a fit may have, and the range of its roots."""

    frequencies: Array
    values: Array
    tolerances: Array
    speeds: tuple[float, float]

    def misfits(self, scaling: Scaling) -> Array:
        return (scaling.log_magnitude(self.frequencies) - self.values) / self.tolerances

    def cost(self, scaling: Scaling) -> float:
        return float(np.nan_to_num(np.linalg.norm(self.misfits(scaling)), nan=np.inf))


def fitted(target: Target, least_order: int, most_order: int) -> Scaling:
    """Return the first fit that stays within the target's tolerances; failing that, the last that was worthwhile."""
    fits = [_refined(Scaling(float(np.median(target.values))), target)]
    best = fits[0]
    for order in range(1, most_order + 1):
        if order > least_order and np.abs(target.misfits(best)).max() <= 1:
            break
        fits.append(min((_refined(start, target) for start in _starts(fits, target)), key=target.cost))
        if order <= least_order or target.cost(fits[-1]) < _WORTHWHILE * target.cost(best):
            best = fits[-1]
    return best


def _starts(fits: list[Scaling], target: Target) -> Iterator[Scaling]:
    """Yield scalings of the next order: earlier fits, with new zeros and poles that cancel where the misfit is."""
    last, corner = fits[-1], _best_corner(fits[-1], target)
    yield Scaling(last.gain, _with_root(last.zeros, corner), _with_root(last.poles, corner))
    if len(fits) > 1:
        older = fits[-2]
        worst = np.clip(target.frequencies[np.abs(target.misfits(older)).argmax()], *target.speeds)
        for damping in _NEW_DAMPINGS:
            pair = np.log([2 * damping * worst, worst / (2 * damping)])
            yield Scaling(older.gain, np.append(pair, older.zeros), np.append(pair, older.poles))


def _best_corner(scaling: Scaling, target: Target) -> float:
    """Return the logarithm of the frequency at which a small step in the magnitude removes most of the misfit."""
    corners, misfits = np.geomspace(*target.speeds, _CORNERS), target.misfits(scaling)
    weights = 1 / target.tolerances[:, None]
    steps = weights / (1 + (target.frequencies[:, None] / corners) ** 2)
    steps -= weights * (weights.T @ steps) / (weights.T @ weights)
    return float(np.log(corners[np.nan_to_num(np.abs(misfits @ steps) / np.linalg.norm(steps, axis=0)).argmax()]))


def _with_root(logarithms: Array, root: float) -> Array:
    if len(logarithms) % 2 == 0:
        return np.append(logarithms, root)
    total = np.logaddexp(logarithms[-1], root)
    return np.append(logarithms[:-1], [total, logarithms[-1] + root - total])


def _refined(start: Scaling, target: Target) -> Scaling:
    """Minimize the squared misfits in a trust region, with penalties on ``fences x > limits``."""
    order, (low, high) = start.order, np.log(target.speeds)
    roots = np.eye(2 * order, 2 * order + 1, 1)
    firsts = [side + k for side in (0, order) for k in range(0, order - 1, 2)]
    fences = _FENCE * np.vstack([roots, -roots, roots[[k + 1 for k in firsts]] - roots[firsts]])
    limits = _FENCE * np.repeat([high, -low, -2 * np.log(2 * _LEAST_DAMPING)], [2 * order, 2 * order, len(firsts)])

    def scaling(x: Array) -> Scaling:
        return Scaling(float(x[0]), x[1 : order + 1], x[order + 1 :])

    def residuals(x: Array) -> Array:
        return np.append(target.misfits(scaling(x)), np.maximum(fences @ x - limits, 0))

    def jacobian(x: Array) -> Array:
        by_zeros, by_poles = (_polynomial(part, target.frequencies)[1] for part in scaling(x)[1:])
        slopes = np.column_stack([np.ones(len(by_zeros)), by_zeros, -by_poles]) / target.tolerances[:, None]
        return np.vstack([slopes, fences * (fences @ x > limits)[:, None]])

    # Not MINPACK's method: in SciPy 1.17 its result for a singular Jacobian differs from one process to the next.
    x, settings = (
        np.concatenate([[start.gain], start.zeros, start.poles]),
        {"max_nfev": _EVALUATIONS, "ftol": _ACCURACY},
    )
    if not np.isfinite(residuals(x)).all():
        return start
    step = least_squares(lambda step: residuals(x + step), 0 * x, lambda step: jacobian(x + step), **settings).x
    return scaling(x + step)
