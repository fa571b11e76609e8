"""Each integral quadratic constraint holds for simulated members, for every weight of its kind."""

import control as ct
import numpy as np
import pytest
from scipy.signal import sawtooth

import lmitool as lmi
from lmitool.claims.robust.constraints import constrained

u, STEP, STEPS = lmi.uncertain, 0.004, 6000
ELEMENTS = {
    "constant parameter": u.real("e", 1, range=(0.5, 3)),
    "slow parameter": u.real("e", 1, range=(0.5, 3), rate=0.7),
    "constant delay": u.delay("e", (0, 2)),
    "slow delay": u.delay("e", (1, 2), rate=0.6),
    "fast delay": u.delay("e", (0, 2), rate=3),
    "slope": u.nonlinearity("e", slope=(-1, 2)),
    "saturation": u.saturation("e", 0.2),
}


def path(element, times, rng):
    """A value that runs to and fro through the whole range, at the full rate."""
    speed = np.pi * getattr(element, "rate", 0) / (element.high - element.low)
    return element.low + (element.high - element.low) * (1 + sawtooth(speed * times + rng.uniform(1.5, 3.14), 0.5)) / 2


def simulated(element, problem, dt, rng):
    """Return the outputs of the filtered loop, with the true swapping signals at its further inputs."""
    system = ct.ss(*(matrix.mid for matrix in problem.system[:4]), dt)
    A, B, C, D = ct.ssdata(system if dt else system.sample(STEP))
    kind, period, count = type(element).__name__, dt or STEP, 60 if dt else STEPS
    times = np.arange(count + 1) * period
    values, speed = path(element, times, rng), rng.uniform(0.3, 3)
    slopes, drive = np.diff(values) / period, np.sin(speed * times + 0.1 * times**2) * (times < times[-1] / 3)
    shifts = np.rint(values / (1 if dt else STEP)).astype(int)
    first, lags, half = problem.constraints[0], len(problem.owners), len(C) // 2
    rows = first.size * len(first.pairs) + np.arange(lags)  # the second constraint's first pair
    x, z, outputs = np.zeros(len(A)), np.zeros(count), np.zeros((count, len(C)))
    for k in range(count):
        z[k], earlier = x[0], max(k - shifts[k], 0)
        if kind == "Nonlinearity":
            value = np.clip(z[k], -0.2, 0.2) if element.level else np.interp(z[k], [-9, 0, 0.1, 9], [9, 0, 0.2, -8.7])
        else:
            value = z[earlier] if kind == "Delay" else values[k] * z[k]
        v = np.concatenate([[value - element.nominal * z[k], drive[k]], np.zeros(lags)])
        outputs[k] = C @ x + D @ v
        if lags:
            moved = outputs[earlier, rows] * (1 - element.rate) ** 0.5 if kind == "Delay" else outputs[k, half + rows]
            v[2:] = slopes[k] / element.rate * moved
        outputs[k], x = C @ x + D @ v, A @ x + B @ v
    return outputs[:, :half], outputs[:, half:]


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("name", ELEMENTS)
def test_no_member_violates_a_constraint(name, dt, rng):
    lft = (ELEMENTS[name] * u.ss(0.3 if dt else -2, 1, 1, dt=dt)).lft
    problem = constrained(lft, (0.0, 0.0, 0.5) if dt else (-1.0, -1.0, -3.0), 1.0, 1.0)
    (left, right), start = simulated(lft.elements[0], problem, dt, rng), 0
    for constraint in problem.constraints[:-1]:
        rows = [slice(start, start := start + constraint.size) for _ in constraint.pairs]
        gram = sum(left[:, own].T @ right[:, own] for own in rows)
        room = (1e-6 if dt else 0.005) * sum(
            np.linalg.norm(left[:, own]) * np.linalg.norm(right[:, own]) for own in rows
        )
        if constraint.kind in ("accretive", "symmetric", "diagonal"):
            assert np.abs(gram - gram.T * (constraint.kind == "accretive")).max() <= room
        least = gram.diagonal().min() if constraint.kind == "positive" else np.linalg.eigvalsh(gram + gram.T)[0] / 2
        assert least >= -room
