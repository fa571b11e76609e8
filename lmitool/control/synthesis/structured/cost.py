"""What the descent minimizes: first the instability, then the logarithm of the norm with penalties."""

from contextlib import suppress

import numpy as np

from ....numerics.arrays import Array
from ....systems.regions import Region
from ....systems.response import FrequencyResponse
from ..lmi.goals import Goals
from .bfgs import Point
from .loop import Interconnection, ScaledPlant
from .measures import HinfNorm, growth, h2_norm, pole_gradient
from .structures import Structure

# Beyond a moderate size, a gain must lower the norm by twice this power of its own growth to be worth it.
_GAIN_PRICE, _MODERATE_GAIN = 5e-4, 10.0
# Near this size the price rises steeply.
_LARGEST_GAIN = 1e6
# A scaled norm below this is as good as zero.
_NEGLIGIBLE_NORM = 1e-9
# The slope of the penalty on a missed bound or region, and the relative slack that leaves room for their proofs.
_PENALTY, _SLACK = 10.0, 2e-3
# A decay below this share of the fastest pole may be rounding.
_ROUNDING = 1e-13


class Cost:
    """Two functions of a structure's parameters, for `Descent`."""

    def __init__(self, scaled: ScaledPlant, structure: Structure, goals: Goals) -> None:
        self.scaled, self.structure, self.goals = scaled, structure, goals
        self.interconnection = Interconnection(scaled, structure.order)
        self._hinf = HinfNorm()

    def instability(self, x: Array, ceiling: float = np.inf) -> Point:
        """Return the spectral abscissa, or the spectral radius less 1."""
        with suppress(np.linalg.LinAlgError):
            closed = self.interconnection.closed(self.structure.gain(x))
            poles, vectors = np.linalg.eig(closed.parts()[0])
            excess, slopes = growth(poles, closed.is_discrete)
            if excess.max() <= ceiling:
                gradient = pole_gradient(closed, vectors, slopes * (np.arange(len(poles)) == excess.argmax()))
                return self._point(x, excess.max(), gradient)
        return Point(x)

    def performance(self, x: Array, ceiling: float = np.inf, largest_norm: float = np.inf) -> Point:
        """Return the penalized logarithm of the objective; infinite if unstable, or above `largest_norm`."""
        with suppress(np.linalg.LinAlgError):
            return self._performance(x, ceiling, largest_norm)
        return Point(x)

    def _performance(self, x: Array, ceiling: float, largest_norm: float) -> Point:
        gain, goals, unit = self.structure.gain(x), self.goals, self.scaled.units.gain
        closed = self.interconnection.closed(gain)
        watched = closed.outputs(goals.hinf_outputs) if self.scaled.has_channels else closed
        response = FrequencyResponse(watched.continuous())
        poles = response.poles / (1 - response.poles / 2) if closed.is_discrete else response.poles
        if not growth(poles, closed.is_discrete)[0].max() < -_ROUNDING * np.abs(poles).max():
            return Point(x)

        cost, gradient = _gain_penalty(gain)
        penalty, weights = self._pole_penalty(poles)
        if weights.any():
            poles, vectors = np.linalg.eig(closed.parts()[0])
            cost, gradient = cost + penalty, gradient + pole_gradient(closed, vectors, self._pole_penalty(poles)[1])
        meets_goals = goals.region is None or all(pole + closed.is_discrete in goals.region for pole in poles)

        def measured(kind: str, most: float) -> tuple[float, Array | None]:
            return h2_norm(closed.outputs(goals.h2_outputs)) if kind == "h2" else self._hinf(watched, response, most)

        objective, other, bound = ("h2", "hinf", goals.hinf_bound)
        if goals.objective != "h2":
            objective, other, bound = ("hinf", "h2", goals.h2_bound)
        norm, slope = measured(objective, min(np.exp(ceiling - cost), largest_norm / unit))
        if slope is None or norm * unit > largest_norm:
            return Point(x)
        cost, gradient = cost + np.log(norm + _NEGLIGIBLE_NORM), gradient + slope / (norm + _NEGLIGIBLE_NORM)
        if bound is not None and cost <= ceiling:
            value, slope = measured(other, np.inf)
            meets_goals = meets_goals and value * unit < bound
            if slope is not None and (excess := np.log(value * unit / bound) + _SLACK) > 0:
                cost, gradient = cost + _PENALTY * excess, gradient + _PENALTY * slope / value
        return self._point(x, cost, gradient, norm * unit if meets_goals else np.inf)

    def _pole_penalty(self, poles: Array) -> tuple[float, Array]:
        """Price the poles inside the margin or outside the region; return weights for `pole_gradient` too."""
        is_discrete = self.interconnection.is_discrete
        excess, slopes = growth(poles, is_discrete)
        is_slow = excess > -self.scaled.margin
        penalty = np.log(self.scaled.margin / -excess[is_slow]).sum()
        weights = np.where(is_slow, slopes / -excess, 0j)
        if self.goals.region is not None:
            outside, slopes = _region_excess(self.goals.region, poles, is_discrete)
            penalty, weights = penalty + _PENALTY * outside, weights + _PENALTY * slopes
        return float(penalty), weights

    def _point(self, x: Array, cost: float, by_gain: Array, norm: float = np.inf) -> Point:
        gradient = self.structure.gradient(x, by_gain)
        return Point(x, float(cost), gradient, norm) if np.isfinite(cost + gradient.sum()) else Point(x)


def _gain_penalty(gain: Array) -> tuple[float, Array]:
    squared = float(np.vdot(gain, gain))
    penalty = _GAIN_PRICE * np.log1p(squared / _MODERATE_GAIN**2) + squared / _LARGEST_GAIN**2
    return penalty, 2 * gain * (_GAIN_PRICE / (_MODERATE_GAIN**2 + squared) + 1 / _LARGEST_GAIN**2)


def _region_excess(region: Region, poles: Array, is_discrete: bool) -> tuple[float, Array]:
    """Sum how far the eigenvalues of F lie outside a region, relative to their sizes; return the weights too."""
    total, weights = 0.0, np.zeros(len(poles), complex)
    points, sizes = (poles + is_discrete)[:, None, None], np.abs(poles)
    for L, M in region.pieces:
        values, vectors = np.linalg.eigh(L + M * points + M.T * points.conj())
        worst, unit = vectors[:, :, -1], 2 * np.abs(M).max() * sizes
        excess = values[:, -1] / unit
        slopes = 2 * np.sum(worst.conj() @ M * worst, axis=1) / unit - excess * poles.conj() / sizes**2
        total += np.maximum(excess + _SLACK, 0).sum()
        weights += np.where(excess + _SLACK > 0, slopes, 0)
    return total, weights
