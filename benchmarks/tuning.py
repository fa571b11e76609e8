"""Print a Markdown table of `tune` beside SciPy's differential evolution over sampled members and frequencies."""

import time
from itertools import product

import control
import numpy as np
from scipy.optimize import differential_evolution

import lmitool as lmi

u, s = lmi.uncertain, control.tf("s")
FILTER_TIME, POINTS = 0.05, 1j * np.geomspace(1e-3, 1e3, 200)
WEIGHT = (s / 2 + 0.3) / (s + 0.003)


def plants():
    gain, mass = u.real("gain", 1, percent=20), u.real("mass", 1, percent=30)
    damping, stiffness = u.real("damping", 0.4, percent=25), u.real("stiffness", 2, percent=30)
    return {
        "three lags, 1 parameter": gain / (s + 1) ** 3,
        "an unstable pole, 2 parameters": gain * u.tf([1], [mass, -1]) / (0.1 * s + 1),
        "a mass on a spring, 3 parameters": u.tf([1], [mass, damping, stiffness]) / (0.2 * s + 1),
        "a flexible mode, 4 parameters": gain * u.tf([1], [mass, 1]) * u.tf([25], [1, damping, 12 * stiffness]),
    }


def weighted_sensitivity(G, K):
    return WEIGHT * u.feedback(1, G * K)


def tuned(G):
    return lmi.tune(lmi.goal.gain(weighted_sensitivity(G, lmi.tunable.pid("K", filter_time=FILTER_TIME)))).value


def evolved(G):
    """Return the controller with the least sampled peak over the corners. Nothing is proven about it."""
    ends = {name: (own.low, own.high) for name, own in G.elements.items()}
    members = [control.tf(G.at(dict(zip(ends, values, strict=True)))) for values in product(*ends.values())]
    responses, weight = np.array([own(POINTS) for own in members]), WEIGHT(POINTS)
    bottom = [FILTER_TIME, 1, 0]

    def numerator(logarithms):
        Kp, Ki, Kd = 10**logarithms
        return [Kp * FILTER_TIME + Kd, Kp + Ki * FILTER_TIME, Ki]

    def peak(logarithms):
        top = numerator(logarithms)
        loops = [np.polyadd(np.polymul(own.num[0][0], top), np.polymul(own.den[0][0], bottom)) for own in members]
        if (growth := max(np.roots(loop).real.max() for loop in loops)) >= 0:
            return 1e6 + growth
        return np.abs(weight / (1 + responses * np.polyval(top, POINTS) / np.polyval(bottom, POINTS))).max()

    return control.tf(numerator(differential_evolution(peak, [(-3, 3)] * 3, seed=0).x), bottom)


def timed(function, *arguments):
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


if __name__ == "__main__":
    print("| Plant | lmitool | proven gain | evolution | its gain, proven afterwards |\n|---|---|---|---|---|")
    lmi.worst_case_gain(u.real("gain", 1, percent=20) / (s + 1))
    for name, G in plants().items():
        (value, seconds), (K, peer_seconds) = timed(tuned, G), timed(evolved, G)
        theirs, ratio = lmi.worst_case_gain(weighted_sensitivity(G, K), 0.005).upper, peer_seconds / seconds
        print(f"| {name} | {seconds:.2g} s | {value:.3f} | {ratio:.2g}× | {theirs:.3f} |", flush=True)  # noqa: RUF001
