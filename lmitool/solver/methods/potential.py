"""Potential reduction (Vandenberghe and Boyd 1996, section 5; Meinsma, section 4.4).

Each step lowers ``(n + nu sqrt(n)) log <S, Z> - log det S - log det Z - n log n`` by a search in the plane of a
primal and a dual direction. Method 2 takes both from the primal scaling, 2* from the dual, 3 from the symmetric
one, and 1 each from its own.
"""

import numpy as np
from scipy.optimize import brentq

from ...numerics.arrays import Array
from ..iteration.iterate import Iterate
from ..newton import Direction
from .feasible import Method

# The scalings of the primal and of the dual direction.
_POWERS = {"potential-1": (-1, 1), "potential-2": (-1, -1), "potential-2*": (1, 1), "potential-3": (0, 0)}
# The least fall of the potential in one step, in exact arithmetic and for nu >= 1.
_LEAST_GAINS = {"potential-1": 0.78, "potential-2": 0.05, "potential-2*": 0.05, "potential-3": 0.24}
# No eigenvalue shrinks by more than this in one step, which keeps the new scaling accurate.
_LEAST_SHARE = 1e-6


class PotentialReduction(Method):
    def step(self, iterate: Iterate) -> Iterate:
        values, gap = iterate.scaling.values, iterate.complementarity
        weight = len(values) + self.options.nu * np.sqrt(len(values))
        gradient, directions = 1 / values - weight / gap * values, {}
        for power in dict.fromkeys(powers := _POWERS[self.options.method]):
            self.factor(iterate, power)
            directions[power] = self.solve(
                iterate.scaling.cone.diagonal_matrix(gradient * values ** (2 * max(power, 0)))
            )
        direction = Direction(*directions[powers[0]][:2], directions[powers[1]].dual)
        rates = [relative_rates(iterate, change) for change in direction[1:]]
        slopes = [float(values @ change[iterate.scaling.cone.diagonal]) / gap for change in direction[1:]]
        return self.moved(iterate, direction, *plane_search(weight, slopes, rates))

    def keeps_promise(self, iterate: Iterate, following: Iterate) -> bool:
        nu = self.options.nu
        least_gain = _LEAST_GAINS[self.options.method] if nu >= 1 else 0.0
        return iterate.potential(nu) - following.potential(nu) >= least_gain


def relative_rates(iterate: Iterate, change: Array) -> Array:
    """Return the eigenvalues of a scaled step relative to the iterate."""
    cone = iterate.scaling.cone
    return cone.eigenvalues(change * cone.outer(iterate.scaling.values**-0.5))


def plane_search(weight: float, slopes: list[float], rates: list[Array]) -> tuple[float, float]:
    """Minimize ``weight log(1 + c1 p + c2 q) - sum log(1 + p a) - sum log(1 + q b)``.

    The concave first term lies below its tangent, so each pass, with the tangent in its place, is two convex
    line searches and cannot go up.
    """
    steps, gap = [0.0, 0.0], 1.0
    for _ in range(60):
        steps = [line_search(weight / gap * slope, own) for slope, own in zip(slopes, rates, strict=True)]
        previous, gap = gap, 1 + slopes[0] * steps[0] + slopes[1] * steps[1]
        if not gap > _LEAST_SHARE or abs(gap - previous) <= 1e-3 * gap:
            break
    return steps[0], steps[1]


def line_search(slope: float, rates: Array) -> float:
    """Minimize ``slope p - sum log(1 + p rates)``."""
    size = np.abs(rates).max()
    if not np.isfinite(size + slope):
        raise np.linalg.LinAlgError("the step is not finite")
    if size < 1e-12:
        return 0.0

    def derivative(p: float) -> float:
        return slope - float((rates / (1 + p * rates)).sum())

    low, high = ((_LEAST_SHARE - 1) / sign / max((sign * rates).max(), _LEAST_SHARE * size) for sign in (1, -1))
    return (
        low
        if derivative(low) >= 0
        else high
        if derivative(high) <= 0
        else brentq(derivative, low, high, xtol=1e-10 / size)
    )
