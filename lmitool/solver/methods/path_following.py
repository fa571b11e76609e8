"""Feasible path following (Forsgren's lecture notes): Newton steps towards ``SZ = sigma mu I``."""

import numpy as np

from ..iteration.directions import Symmetrizer
from ..iteration.iterate import Iterate
from ..newton import Direction
from .feasible import Method
from .potential import relative_rates

# Distances from the central path, as the norm of SZ / mu - I.
_NEAR, _FAR = 0.25, 0.5
# In the wide neighbourhood, no eigenvalue of SZ is below this share of their mean.
_WIDE = 1e-2


class _PathFollowing(Method):
    def newton(self, iterate: Iterate, sigma: float) -> Direction:
        squares = iterate.scaling.values**2
        wanted = iterate.scaling.cone.diagonal_matrix(sigma * squares.mean() - squares)
        self.factor(iterate)
        symmetrizer = Symmetrizer(self.options.direction, iterate.scaling)
        return self.solve(symmetrizer.equivalent_target(wanted, lambda target: self.solve(target).primal))

    def longest(self, iterate: Iterate, direction: Direction, fraction: float) -> float:
        """Return the full step, or `fraction` of the way to the boundary."""
        fall = -min(relative_rates(iterate, change).min() for change in direction[1:])
        return float(fraction / max(fall, fraction))

    def centred(self, iterate: Iterate, sigma: float = 1.0) -> Iterate:
        """Take a full step; one far from the path is damped."""
        direction = self.newton(iterate, sigma)
        length = self.longest(iterate, direction, 0.8)
        return self.moved(iterate, direction, length, length)


class ShortStep(_PathFollowing):
    """Full steps with ``sigma = 1 - 0.4 / sqrt(n)``, which never leave a narrow neighbourhood of the path."""

    def step(self, iterate: Iterate) -> Iterate:
        return self.centred(iterate, 1 - 0.4 / np.sqrt(len(iterate.excess)) if iterate.centrality <= _FAR else 1.0)


class LongStep(_PathFollowing):
    """``sigma = 0.2``, and as long a step as stays in the wide neighbourhood."""

    def step(self, iterate: Iterate) -> Iterate:
        def spread(point: Iterate) -> float:
            return float(point.excess.min() / point.excess.mean())

        direction = self.newton(iterate, 0.2 if min(iterate.steps) > 0.2 or not any(iterate.steps) else 0.7)
        length, least = self.longest(iterate, direction, 0.95), min(_WIDE, spread(iterate))
        while spread(following := self.moved(iterate, direction, length, length)) < least and length > 1e-4:
            length *= 0.8
        return following


class Alternating(_PathFollowing):
    """Mizuno, Todd and Ye: a predictor with ``sigma = 0`` out to the wider neighbourhood, then a corrector back."""

    def step(self, iterate: Iterate) -> Iterate:
        if iterate.centrality > _NEAR:
            return self.centred(iterate)
        direction = self.newton(iterate, 0.0)
        inside, outside, best = 0.0, self.longest(iterate, direction, 0.999), iterate
        for _ in range(8):
            length = 1 - np.sqrt((1 - inside) * max(1 - outside, 1e-4))
            trial = self.moved(iterate, direction, length, length)
            inside, outside, best = (length, outside, trial) if trial.centrality <= _FAR else (inside, length, best)
        return best if inside else self.centred(iterate)
