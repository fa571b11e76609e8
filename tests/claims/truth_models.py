"""Oracles for results about uncertain models. They close the stored system around sampled values in plain NumPy."""

from itertools import product

import control as ct
import numpy as np
from claims.truth_numerics import (
    CannotTellError,
    Model,
    exceeds,
    gains,
    least_hinf,
    models,
    require_moderate,
    stability_sign,
)
from scipy.linalg import block_diag, expm, matrix_balance
from scipy.signal import tf2ss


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


def delay_error(delay, dt):
    """A delay less 1: a shift, or python-control's Padé approximation."""
    require_moderate(delay, 1 / (delay or 1))
    if delay < 0 or (dt and (delay % 1 or delay > 200)):
        raise CannotTellError
    if not delay:
        return static(0.0, dt)
    if dt:
        A, B, C, D = tf2ss([1], np.eye(int(delay) + 1)[0])
        return Model(A, B, C, D - 1, dt)
    A, B, C, D = tf2ss(*ct.pade(1, 8))
    M = matrix_balance(np.block([[A, B], [C, D - 1]]), permute=False)[0]
    return Model(M[:-1, :-1] / delay, M[:-1, -1:] / delay, M[-1:, :-1], M[-1:, -1:], dt)


def deviation_samples(element, scale, dt):
    kind = type(element).__name__
    if kind == "Delay":
        extra = np.linspace(0, scale * (element.high - element.low), 4)
        return [delay_error(element.low + own, dt) for own in (np.floor(extra) if dt else extra)]
    if kind != "Dynamics":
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
    return [f"a member at the factor {scale} resonates"] if resonates(result, plant, scale) else []


def resonates(result, plant, scale):
    """Swing a lone varying gain at twice the frequency of each pole, as fast as it may, and follow one period."""
    if len(result.elements) != 1 or plant.dt or not hasattr(element := result.elements[0], "low"):
        return False
    rate = np.inf if getattr(element, "is_varying", False) else scale * getattr(element, "rate", 0)
    if not rate or type(element).__name__ == "Delay":
        return False
    low, high = (scale * (end - element.nominal) for end in (element.low, element.high))
    for speed in 2 * np.linalg.eigvals(member(result, plant, [static((low + high) / 2, 0)]).A).imag:
        if speed > 0:
            values = (low + high) / 2 + min((high - low) / 2, rate / speed) * np.sin(np.arange(24) * np.pi / 12)
            steps = [expm(member(result, plant, [static(value, 0)]).A * np.pi / 12 / speed) for value in values]
            if np.abs(np.linalg.eigvals(np.linalg.multi_dot(steps))).max() > 1.01:
                return True
    return False


def deviation_and_size(element, value, dt):
    """Return a value less its nominal, and the least factor on the element's range that admits it."""
    if type(element).__name__ == "Delay":
        extra = (value or 0) - element.low
        return delay_error(value or 0, dt), np.inf if extra < 0 else extra and extra / (element.high - element.low)
    if value is None:
        return static(np.zeros(element.shape), dt), 0
    if type(element).__name__ != "Dynamics":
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


def margin(result):
    (plant,), gain = models(result.vertices), getattr(result, "gain", None)
    if result.lower > 0:
        yield from safe_side(result, plant, result.lower if result.elements else 1, gain)
    if result.upper < np.inf:
        yield from failing_side(result, plant, result.upper, np.inf if gain is None else gain)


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


def _stability_sign_at(result, delay):
    ((A, Ad, _, _, _),) = models(result.vertices)
    plant = Model(A + Ad, Ad, np.eye(len(A)), 0 * A, 0)
    return stability_sign(closed(plant, [delay_error(delay, 0)] * len(A)))


def _delays(result, safe, failing):
    """Constant delays are among the members at any rate."""
    if safe and any(_stability_sign_at(result, delay) < 0 for delay in np.linspace(safe[0], min(safe[1], 30), 9)):
        yield f"a delay in {safe} is not stable"
    if failing:
        delay = failing[1] if result.witness is None else result.worst_case
        if not failing[0] <= delay <= failing[1] or _stability_sign_at(result, delay) > 0:
            yield f"the worst case is stable, or outside {failing}"


def delay_margin(result):
    return _delays(result, result.lower > 0 and (0, result.lower), result.upper < np.inf and (0, result.upper))


def delay_stability(result):
    return _delays(result, result.holds and result.delays, result.holds is False and result.delays)
