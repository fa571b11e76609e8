"""Controllers of lower order that keep an iterate's bound on mu."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ....solver import Options
from ....systems.system import System
from ...tuning.starts.scaled_plant import ScaledPlant
from ...tuning.starts.truncation import Truncations
from ..plant import without_feedthrough
from .iteration import Iterate
from .problem import Problem
from .scalings import Sampled

# New scalings are sought only for a loop whose gain under the old ones is within this factor of the iterate's.
_PROMISING = 2.0


def reductions(problem: Problem, iterate: Iterate, ceiling: float, options: Options) -> Iterator[System]:
    """Yield reductions in the scaled loop whose bound on a grid is below the ceiling, the lowest order first."""
    nmeas, ncon = problem.nmeas, problem.ncon
    scaled = ScaledPlant(problem.scaled(iterate.plant, iterate.scalings), nmeas, ncon)
    designed = without_feedthrough(iterate.controller, -iterate.plant.D[-nmeas:, -ncon:])
    truncations = Truncations(scaled, scaled.gain(designed))
    for order in range(iterate.controller.nstates):
        if options.is_out_of_time:
            return
        rated = []
        for gain in truncations.gains(order):
            with suppress(np.linalg.LinAlgError):
                controller = scaled.controller(gain)
                rated.append((_bound(problem, iterate, controller), controller))
        bound, best = min(rated, key=lambda pair: pair[0], default=(np.inf, iterate.controller))
        if bound <= ceiling:
            yield best


def _bound(problem: Problem, iterate: Iterate, controller: System) -> float:
    if (loop := Sampled.of(problem, iterate.plant, controller)) is None:
        return np.inf
    logs = loop.logs(iterate.scalings)
    return float(loop.bounds(logs).max()) if loop.gains(logs).max() <= _PROMISING * iterate.gain else np.inf
