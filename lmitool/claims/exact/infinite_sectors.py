"""Feedback of unbounded gain around a system whose feedthrough is singular: where its inequality is an equality."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ...numerics.arrays import Array
from ...proof import is_positive_definite
from ...proof.rational import TooLargeError, null_space, rational
from ...systems.system import System
from ...uncertain.feedback_classes import FeedbackClass, Passive, Sector
from .lossless import at_rest, exact_factors, exact_matrices, exact_signals
from .repair import Inequality, proven_repair


def unbounded_channels(feedback: FeedbackClass) -> list[int]:
    """Return the channels in which the gain of the feedback has no bound."""
    if isinstance(feedback, Sector):
        return np.flatnonzero(feedback.high == np.inf).tolist()
    return list(range(feedback.blocks[-1].inputs.stop)) if isinstance(feedback, Passive) else []


def silent_directions(system: System, feedback: FeedbackClass) -> Array:
    """Return directions ``[0; u]`` in which the supply vanishes, whatever the multipliers are.

    None of them drives the outputs of a full block of several channels: a lossless feedback there could return the
    same u, and the loop would not be well posed.
    """
    channels, inputs = unbounded_channels(feedback), rational(np.eye(system.ninputs))
    nothing = at_rest(system, inputs[:, :0])
    if not channels or system.is_discrete:
        return nothing
    is_popov = isinstance(feedback, Sector) and feedback.popov
    B, C, D = exact_matrices(system, "BCD")
    direct = C @ B if is_popov else D
    groups = [list(range(block.inputs.start, block.inputs.stop)) for block in feedback.blocks]
    wide = [
        k for block, own in zip(feedback.blocks, groups, strict=True) if block.kind == "full" and own[1:] for k in own
    ]
    candidates = [
        at_rest(system, inputs[:, group] @ null_space(direct[np.ix_(group + wide, group)]))
        for group in [channels, *groups]
        if group[0] in channels
    ]
    candidates = [Z for Z in candidates if Z.size]
    terms = supply_terms(system, feedback) if candidates else []
    return np.hstack([nothing, *(Z for Z in candidates if not any((Z.T @ term @ Z).any() for term in terms))])


def as_multipliers(feedback: FeedbackClass, weights: Any) -> list[Any]:
    """Cut a flat array or enclosure into the multipliers of a class, row by row."""
    multipliers, start = [], 0
    for size, _ in feedback.multiplier_forms():
        multipliers.append(weights[start + np.arange(size * size).reshape(size, size)])
        start += size * size
    return multipliers


def supply_terms(system: System, feedback: FeedbackClass) -> list[Array]:
    """Return the exact form that each entry of the multipliers adds to the supply."""
    if isinstance(feedback, Sector):
        high = np.array([edge if edge == np.inf else Fraction(edge) for edge in feedback.high], dtype=object)
        feedback = replace(feedback, low=rational(feedback.low), high=high)
    y, u = exact_signals(system)
    motion = y[:, : system.nstates] @ exact_factors(system)[0]
    count = sum(size * size for size, _ in feedback.multiplier_forms())
    return [feedback.supply(y, u, as_multipliers(feedback, unit), motion) for unit in rational(np.eye(count))]


def proves_with_equalities(
    vertices: Sequence[System], feedback: FeedbackClass, P: Array, multipliers: Sequence[Array]
) -> bool:
    """Prove the inequality for a repaired P and repaired multipliers, strictly except in the `silent_directions`.

    Those directions have ``x = 0``, so for some e > 0 the Lyapunov function V obeys, in the whole polytope::

        dV/dt <= supply - e |x|^2

    For a sector or a passive memoryless feedback the supply is at most 0, and V is positive definite and radially
    unbounded. So the origin is globally asymptotically stable; exponentially if V is x'Px. For a passive operator with
    memory the integral of the supply is at most 0, so x is bounded and square integrable, and tends to 0 if the
    operator's output is bounded or square integrable. The loop is well posed for every constant feedback;
    for others, as with a strict inequality, solutions are assumed to exist.
    """
    try:
        directions = [silent_directions(vertex, feedback) for vertex in vertices]
    except TooLargeError:
        return False
    if not any(Z.size for Z in directions):
        return False
    inequalities = [Inequality(v, supply_terms(v, feedback), Z) for v, Z in zip(vertices, directions, strict=True)]
    weights = proven_repair(inequalities, P, np.concatenate([M.ravel() for M in multipliers]))
    return weights is not None and all(map(is_positive_definite, as_multipliers(feedback, weights)))
