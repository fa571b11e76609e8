"""A common storage function for the gain of a polytope."""

from collections.abc import Sequence

import numpy as np

from ...claims.inequalities import is_positive, proves_gain
from ...expressions.functions import trace
from ...expressions.variables import scalar, symmetric
from ...numerics.arrays import Array
from ...numerics.balancing import power_of_two
from ...problems import Problem
from ...solver import Options
from ...systems.coordinates import working_coordinates
from ...systems.system import System
from ..dissipation import dissipation, gain_supply
from ..interior_path import InteriorPath


def common_gain(
    vertices: Sequence[System], estimate: float, tol: float, options: Options
) -> tuple[float, Array | None, InteriorPath]:
    """Return the least proven bound and its P, for stable vertices whose largest gain is about `estimate`."""
    root = float(power_of_two(np.sqrt(estimate)))
    n = vertices[0].nstates
    for precise in (False, True):
        coordinates = working_coordinates(vertices, precise)
        scaled = [coordinates.system(vertex, continuous=True) for vertex in vertices]
        scaled = [System(A, B / root, C / root, D / root**2) for A, B, C, D in scaled]
        P, squared = symmetric(n), scalar()
        constraints = [dissipation(vertex, P, gain_supply(vertex, squared)) > 0 for vertex in scaled]
        path = InteriorPath(Problem(constraints, minimize=squared + 0.01 * tol / n * trace(P)), options)
        for point in path.candidates(tol):
            storage, upper = coordinates.storage(point[P]) * root**2, np.sqrt(abs(point[squared])) * root**2
            if is_positive(storage) and all(proves_gain(vertex, storage, upper) for vertex in vertices):
                return float(upper), storage, path
        if path.solution.status == "infeasible" or options.is_out_of_time:
            break
    return np.inf, None, path
