"""An oracle for sampling margins, from SciPy's zero-order hold."""

import numpy as np
from claims import truth_numerics as facts
from scipy.signal import cont2discrete


def held_step(A, B, K, interval):
    """The map from one sample to the next."""
    flow, drive, *_ = cont2discrete((A, B, 0 * A, 0 * B), interval)
    return flow - drive @ K


def pattern_radius(A, B, K, intervals):
    steps = [held_step(A, B, K, T) for T in reversed(intervals)]
    return np.abs(np.linalg.eigvals(np.linalg.multi_dot([np.eye(len(A)), *steps]))).max()


def sampling_margin(result):
    (plant,), K, P = facts.models(result.vertices), result.K, result.P
    A, B = plant.A, plant.B
    facts.require_moderate(K)
    unsampled = facts.stability_sign(plant._replace(A=A - B @ K))
    if plant.dt or not result.lower <= result.upper:
        yield "the plant is in discrete time, or the bounds are not in order"
    if result.lower > 0:
        if unsampled < 0:
            yield "the loop is unstable without sampling"
        if facts.sign_of_sum(P) < 0:
            yield "P is not positive"
        for T in min(result.lower, 100) * np.linspace(1, 0, 24, endpoint=False):
            step = held_step(A, B, K, T)
            if facts.sign_of_sum(P, -step.T @ P @ step) < 0:
                yield f"x'Px rises over an interval of {T:g}"
                break
    if result.upper < np.inf and result.worst_case is None:
        if unsampled > 0:
            yield "the loop is stable without sampling, and no intervals are shown to fail"
    elif result.upper < np.inf:
        if not 0 < min(result.worst_case) <= max(result.worst_case) <= result.upper:
            yield "the worst case is not within the upper bound"
        elif facts.exceeds(1, pattern_radius(A, B, K, result.worst_case)):
            yield "the worst case is stable"
