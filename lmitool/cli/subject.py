"""Whether a saved result is about the plant in a given file."""

from typing import Any

import numpy as np

from ..claims.plants import size_words
from ..control import ObserverResult, StateFeedbackResult, System
from ..proof import Check


def is_about(result: Any, plant: System, name: str) -> Check:
    """Compare the result's system with the plant, to the last bit."""
    claim = f"the certificate is about the plant in {name}"
    difference = _difference(result, plant)
    return Check(f"{claim}; {difference}" if difference else claim, not difference)


def _difference(result: Any, plant: System) -> str:
    vertices: tuple[System, ...] = getattr(result, "vertices", ())
    if len(vertices) != 1:
        return f"it is about a polytope of {len(vertices)} systems" if vertices else "it is about no system"
    own = vertices[0]
    A, B, C, D = plant
    if not own.ninputs and not own.noutputs:
        B, C, D = own.B, own.C, own.D
    elif isinstance(result, StateFeedbackResult):
        # State feedback has no use for the measured outputs, which come last.
        C, D = C[: own.noutputs], D[: own.noutputs]
    elif isinstance(result, ObserverResult) and own.noutputs == len(A) + len(C):
        # An observer of the whole state has it as its first outputs.
        C, D = np.vstack([np.eye(len(A)), C]), np.pad(D, ((len(A), 0), (0, 0)))
    is_period_open = own.is_discrete and plant.is_discrete and (own.dt is True or plant.dt is True)
    if (own.nstates, own.D.shape) != (len(A), D.shape) or not (is_period_open or own.dt == plant.dt):
        return f"it is about a system with {size_words(own)}, and that plant has {size_words(plant)}"
    differing = [letter for letter, M, N in zip("ABCD", own, (A, B, C, D), strict=True) if not np.array_equal(M, N)]
    return f"they differ in {', '.join(differing)}" if differing else ""
