"""Simulating an uncertain model whose elements are functions of time and of their signal's past."""

import control as ct
import numpy as np
from scipy.signal import sawtooth

STEP = 0.01


def behaviour(element, dt, rng):
    """Return a random member, as a function from the step and the past of z to the element's output."""
    kind, period = type(element).__name__, dt or STEP
    low, high = element.low, element.high
    if kind == "Nonlinearity" and not element.is_varying:
        if element.level:
            return lambda k, z: (1 - element.nominal) * z[k] + (2 * element.nominal - 1) * np.clip(z[k], -1, 1)
        knots = np.arange(-400, 401) * 0.25
        gains = rng.choice([low, high], 800)
        gains = np.append(gains[:399:-1], gains[400:]) if element.is_odd else gains
        sums = np.append(0, np.cumsum(gains)) / 4
        values = sums - sums[400] if element.bounds_slope else knots * np.append(gains, low)
        return lambda k, z: np.interp(z[k], knots, values)
    rate = np.inf if kind == "Nonlinearity" or (kind == "Delay" and dt and element.rate) else element.rate
    speed = rng.uniform(0.5, 4) if rate else 0.0
    swing = min((high - low) / 2, rate * np.pi / 2 / speed) if rate else 0.0
    middle = rng.uniform(low + swing, max(high - swing, low + swing))

    values = middle + swing * sawtooth(speed * np.arange(10**4) * period, 0.5)
    if kind != "Delay":
        return lambda k, z: values[k] * z[k]
    shifts = np.rint(values / (1 if dt else STEP)).astype(int)
    return lambda k, z: z[k - shifts[k]] * (k >= shifts[k])


def simulated_gain(model, rng, steps=2500):
    """Return the ratio of output to input in L2, for a burst of a sinusoid and a random member.

    The model has no loop of direct terms, and its elements are in the order in which signals pass them.
    """
    lft = model.lft
    system = lft.system.to_control()
    A, B, C, D = ct.ssdata(system if system.dt else system.sample(STEP))
    members = [(own, behaviour(own.element, system.dt, rng)) for own in lft.channels]
    speed, size = rng.choice(np.abs(system.damp()[0])) * rng.uniform(0.8, 1.3), 10 ** rng.uniform(-0.5, 0.7)
    times = np.arange(steps) * (system.dt or STEP)
    inputs = size * np.sin(speed * times) * (times < times[-1] / 2)
    x, past, energy = np.zeros(len(A)), np.zeros((steps, lft.inner_outputs)), 0.0
    for k in range(steps):
        v = np.append(np.zeros(lft.inner_inputs), inputs[k])
        for (element, _, w, z), member in members:
            past[k, z] = C[z] @ x + D[z] @ v
            v[w] = member(k, past[:, z]) - element.nominal * past[k, z]
        energy += (C[-1] @ x + D[-1] @ v) ** 2
        x = A @ x + B @ v
    return np.sqrt(energy) / np.linalg.norm(inputs)
