"""The two primal methods of Meinsma's chapter 2. Z only records the best dual bound that a Newton step implies."""

import numpy as np

from ..iteration.iterate import Iterate
from ..newton import Direction
from .feasible import Method
from .potential import line_search, relative_rates

# Below this Newton decrement a point counts as centred, and its dual estimate is positive definite.
_CENTRED = 0.5


class LogBarrier(Method):
    """Newton's method on ``t c'x - log det F(x)``, with t raised tenfold at each centre."""

    _weight = 0.0

    def _parts(self, iterate: Iterate) -> tuple[Direction, Direction]:
        """Return the steps that the barrier and the objective each ask for."""
        values, cone = iterate.scaling.values, iterate.scaling.cone
        self.factor(iterate, -1)
        return self.solve(cone.diagonal_matrix(1 / values)), self.solve(cone.diagonal_matrix(-values))

    def step(self, iterate: Iterate) -> Iterate:
        centring, descent = self._parts(iterate)
        self._weight = weight = self._weight or len(iterate.excess) / iterate.complementarity
        direction = centring.plus(descent, weight)
        rates = relative_rates(iterate, direction.primal)
        is_centred = np.linalg.norm(rates) < _CENTRED
        self._weight *= 10 if is_centred else 1
        length = line_search(weight * float(iterate.program.cost @ direction.x), rates)
        return self.moved(iterate, direction, length, 1 / weight if is_centred else 0.0)


class CentersMethod(LogBarrier):
    """Newton's method for the analytic center of ``F(x) > 0`` and ``c'x < level``, the level falling at each centre.

    The bound on the objective counts 4n times, which moves the center well below the level.
    """

    _room = 0.0

    def step(self, iterate: Iterate) -> Iterate:
        cost, copies = iterate.program.cost, 4 * len(iterate.excess)
        centring, descent = self._parts(iterate)
        room = self._room or 4 * iterate.complementarity
        # The bound adds a term of rank one to the Hessian, so the step is still a sum of the two parts.
        curvature = copies / room**2
        weight = (copies / room + curvature * float(cost @ centring.x)) / (1 - curvature * float(cost @ descent.x))
        direction = centring.plus(descent, weight)
        rates, rise = relative_rates(iterate, direction.primal), float(cost @ direction.x)
        everything = np.append(rates, np.full(copies, -rise / room))
        is_centred, length = np.linalg.norm(everything) < _CENTRED, line_search(0.0, everything)
        self._room = (room - length * rise) * (0.02 if is_centred else 1)
        return self.moved(iterate, direction, length, 1 / weight if is_centred else 0.0)
