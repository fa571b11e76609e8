"""Oracles for results about uncertain models. They close the stored system around sampled values in plain NumPy."""

from itertools import product

import numpy as np
from claims.truth_numerics import Model, exceeds, gains, least_hinf, models, require_moderate, stability_sign
from scipy.linalg import block_diag


def static(gain, dt):
    gain = np.atleast_2d(gain)
    return Model(np.zeros((0, 0)), np.zeros((0, gain.shape[1])), np.zeros((len(gain), 0)), gain, dt)


def closed(plant, deviations):
    """Close the first channels of the plant with these systems, one after the other."""
    if not deviations:
        return plant
    a, b, c, d = (block_diag(*matrices) for matrices in list(zip(*deviations, strict=True))[:4])
    (w, z), (A, B, C, D, dt) = d.shape, plant
    inputs = B.shape[1] - w
    free = np.hstack([C[:z], np.zeros((z, len(a))), D[:z, w:]])
    W = np.linalg.solve(np.eye(w) - d @ D[:z, :w], d @ free + np.pad(c, ((0, 0), (len(A), inputs))))
    motion = np.vstack(
        [np.hstack([A, np.zeros((len(A), len(a))), B[:, w:]]) + B[:, :w] @ W, b @ (free + D[:z, :w] @ W)]
    )
    n = len(motion)
    motion[len(A) :, len(A) : n] += a
    output = np.hstack([C[z:], np.zeros((len(C) - z, len(a))), D[z:, w:]]) + D[z:, :w] @ W
    require_moderate(motion, output)
    return Model(motion[:, :n], motion[:, n:], output[:, :n], output[:, n:], dt)


def deviation_samples(element, scale, dt):
    kind = type(element).__name__
    if kind == "RealParameter":
        ends = (element.low - element.nominal, element.high - element.nominal)
        return [static(share * scale * end, dt) for end in ends for share in (1, 0.5)]
    shape = (element.rows, element.columns)
    gain = scale * element.bound * np.ones(shape) / np.sqrt(np.prod(shape))
    poles = (-0.6, 0, 0.6) if dt else (-0.3, -1, -3, -10)
    parts = [(p, (1 - p * p) if dt else -2 * p, -p if dt else -1) for p in poles]
    lags = [Model(p * np.eye(shape[1]), np.eye(shape[1]), c * gain, d * gain, dt) for p, c, d in parts]
    return [m._replace(C=sign * m.C, D=sign * m.D) for m in (static(gain, dt), *lags) for sign in (1, -1)]


def member(result, plant, deviations):
    return closed(plant, [one for one, count in zip(deviations, result.repeats, strict=True) for _ in range(count)])


def safe_side(result, plant, scale, gain=None):
    require_moderate(scale)
    samples = [deviation_samples(element, scale, plant.dt) for element in result.elements]
    for deviations in product(*samples):
        system = member(result, plant, deviations)
        if len(system.A) and stability_sign(system) < 0:
            return [f"a member at the factor {scale} is unstable"]
        if gain is not None and exceeds(least_hinf(system), gain):
            return [f"a member at the factor {scale} has a gain above {gain}"]
    return []


def deviation_and_size(element, value, dt):
    """Return a value less its nominal, and the least factor on the element's range that admits it."""
    if value is None:
        return static(np.zeros(element.shape), dt), 0
    if type(element).__name__ == "RealParameter":
        change = value - element.nominal
        return static(change, dt), change and change / ((element.high if change > 0 else element.low) - element.nominal)
    (system,) = [static(value, dt)] if np.isscalar(value) else models([value])
    system = system._replace(D=system.D - element.nominal)
    is_stable = not len(system.A) or stability_sign(system) >= 0
    return system, least_hinf(system) / element.bound if is_stable and system.dt == dt else np.inf


def failing_side(result, plant, scale, gain=np.inf):
    pairs = [deviation_and_size(e, v, plant.dt) for e, v in zip(result.elements, result.witness.values, strict=True)]
    if any(exceeds(size, scale) for _, size in pairs):
        yield f"the worst case lies outside the factor {scale}"
    system = member(result, plant, [deviation for deviation, _ in pairs])
    is_stable = not len(system.A) or stability_sign(system) > 0
    if is_stable and (gain == np.inf or exceeds(gain, gains(system, result.frequency).min(initial=np.inf))):
        yield "the worst case does not fail"


def margin(result, plant=None):
    (plant,), gain = models(result.vertices) if plant is None else [plant], getattr(result, "gain", None)
    if result.lower > 0:
        yield from safe_side(result, plant, result.lower if result.elements else 1, gain)
    if result.upper < np.inf:
        yield from failing_side(result, plant, result.upper, np.inf if gain is None else gain)


def disk_margin(result):
    ((A, B, C, D, dt),) = models(result.vertices)
    S = np.linalg.inv(np.eye(len(D)) + D)
    yield from margin(result, Model(A - B @ S @ C, B @ S, -S @ C, S - np.eye(len(D)) / 2, dt))
    for factor in result.gain_margin if 0 < result.lower < 2 else ():
        if stability_sign(closed(Model(A, B, C, D, dt), [static(-factor * np.eye(len(D)), dt)])) < 0:
            yield f"the loop is unstable with its gain times {factor}"


def worst_case_gain(result):
    (plant,) = models(result.vertices)
    if result.upper < np.inf:
        yield from safe_side(result, plant, 1, result.upper)
    if result.lower > 0:
        yield from failing_side(result, plant, 1, result.lower)


def stability(result):
    (plant,) = models(result.vertices)
    if result.holds is not None:
        yield from safe_side(result, plant, 1) if result.holds else failing_side(result, plant, 1)
