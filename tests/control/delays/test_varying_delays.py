"""Lyapunov-Krasovskii functionals, against quadrature, simulation and the Wirtinger-based test."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.polynomial import legendre, polynomial

import lmitool as lmi
from lmitool.claims.delays.functionals import DecaysUnderDelay, Functional, _Forms
from lmitool.claims.delays.histories import History, delayed_channel
from lmitool.control.delays import varying
from lmitool.control.delays.varying import find_functional, longest_delay
from lmitool.solver import Options

CASCADE = np.array([[-2, 0], [0, -0.9]]), np.array([[-1.0, 0], [-1, -1]])
CASCADE_MARGIN = np.arccos(-0.9) / np.sqrt(0.19)
NEEDS_DELAY = np.array([[0, 1], [-2, 0.1]]), np.array([[0.0, 0], [1, 0]])
INTEGRATOR = np.zeros((1, 1)), -np.ones((1, 1))
NODES, WEIGHTS = legendre.leggauss(24)


def options(**settings):
    return Options(tol=1e-3, **settings)


@pytest.fixture
def first_order(monkeypatch):
    monkeypatch.setattr(varying, "_SEARCH_BUDGET", (1, 0))


@cache
def swinging():
    """A claim with every kind of stretch."""
    return DecaysUnderDelay(*NEEDS_DELAY, 0.3, 1.2, 0.05, find_functional(*NEEDS_DELAY, 0.3, 1.2, 0.05, options())[0])


def quadrature(start, end):
    return (start + end) / 2 + NODES * (end - start) / 2, WEIGHTS * (end - start) / 2


def stretches(f, t, h):
    return [(t - f.low, t)] * (f.low > 0) + [(t - h, t - f.low), (t - f.high, t - h)] * (f.low < f.high)


def legendre_integrals(signal, start, end, count):
    times, weights = quadrature(start, end)
    return (legendre.legvander(NODES, count - 1).T * weights) @ signal(times)


def value(f, C, x, slope, t, h):
    """Evaluate the functional as its docstring states it; x and its slope give one row for each time."""
    total, parts = 0.0, [x(np.array([t]))[0]]
    for (start, end), Q in zip(stretches(f, t, h), f.Q, strict=True):
        times, weights = quadrature(start, end)
        total += np.einsum("k,ki,ij,kj", weights, x(times), C.T @ Q @ C, x(times))
        parts += list((4 * np.arange(f.order) + 2)[:, None] * legendre_integrals(x, start, end, f.order) @ C.T)
    for (near, far), R in zip([pair for pair in ((0, f.low), (f.low, f.high)) if pair[0] < pair[1]], f.R, strict=True):
        for ages, weights in (quadrature(0, near), quadrature(near, far)):
            kernel = (far - near) * (far - np.maximum(ages, near)) * weights
            total += np.einsum("k,ki,ij,kj", kernel, slope(t - ages), C.T @ R @ C, slope(t - ages))
    if f.low < f.high:
        parts[-2 * f.order] = parts[-2 * f.order] + parts[-f.order]
    moments = np.concatenate(parts)[: len(f.P)]
    return total + moments @ f.P @ moments


@pytest.mark.parametrize("order", [1, 2, 4])
@pytest.mark.parametrize(("low", "high", "follows"), [(0, 1.5, True), (0.5, 2, True), (0.5, 2, False), (1, 1, False)])
def test_the_forms_bound_the_functional_and_its_change_on_any_history(order, low, high, follows, rng):
    def definite(size):
        root = rng.normal(size=(size, size))
        return root @ root.T + np.eye(size)

    Ad, share, speed = rng.normal(size=(3, 3)) * [[1], [0], [1]], rng.uniform(0.1, 0.9), rng.normal()
    C, h = delayed_channel(Ad, "rows")[1], low + share * (high - low)
    history = History(C, order, low > 0, low < high)
    coefficients = rng.normal(size=(order + 2, 3))
    x, slope = (lambda t, c=c: polynomial.polyval(t, c).T for c in (coefficients, polynomial.polyder(coefficients)))
    A = np.outer(slope(0.0) - Ad @ x(-h), x(0.0)) / (x(0.0) @ x(0.0))  # so that x obeys the equation at t = 0
    Q = [definite(2) for _ in range(history.count)]
    f = Functional(
        order=order,
        signal="rows",
        low=low,
        high=high,
        follows_delay=follows,
        P=definite(history.moment_count(follows)),
        Q=tuple(Q if follows or low == high else [*Q[:-1], Q[-2]]),
        R=tuple(definite(2) for _ in range(history.has_fixed + history.has_moving)),
        Y=(),
    )
    slopes = [(legendre_integrals(slope, *ends, order + 1) @ C.T).ravel() for ends in stretches(f, 0, h)]
    v = np.concatenate([x(0.0), *slopes])

    def bound(slacks):
        forms, total = _Forms(A, Ad, replace(f, Y=slacks)), 0.0
        for corner, weight in enumerate((1 - share, share)):
            M, n = forms.decrease(corner, speed, False).mid, len(v)
            total -= weight * v @ (M[:n, :n] - M[:n, n:] @ np.linalg.solve(M[n:, n:], M[n:, :n])) @ v
        return total

    later, earlier = (value(f, C, x, slope, t, h + speed * t) for t in (1e-5, -1e-5))
    change, best = (later - earlier) / 2e-5, ()
    if low < high:  # with these slacks, the squares that were completed vanish
        W, (a, b) = np.kron(np.diag(2 * np.arange(order + 1) + 1), f.R[-1]), slopes[-2:]
        best = np.outer(W @ a, b) / (b @ b) * (1 - share) / share, np.outer(a, W @ b) / (a @ a) * share / (1 - share)
        assert change < bound(tuple(Y + rng.normal(size=Y.shape) for Y in best))
    assert change == pytest.approx(bound(best), rel=1e-6)
    weights = (4 * np.arange(order) + 2)[:, None]
    z = [(weights * legendre_integrals(x, *ends, order) @ C.T).ravel() for ends in stretches(f, 0, h)]
    e = np.concatenate([x(0.0), *z])
    assert e @ _Forms(A, Ad, f).floor(False).mid @ e <= value(f, C, x, slope, 0.0, h)


def simulated(A, Ad, delay, high, duration, step=0.01):
    """Integrate by Heun's method from a constant history; return x and its slope as functions of time."""
    times = np.arange(-high - step, duration + step, step)
    states, start = np.ones((len(times), len(A))), int(np.searchsorted(times, 0))

    def motion(k):
        place = k - delay(times[k]) / step
        before, part = int(place), place % 1
        return A @ states[k] + Ad @ ((1 - part) * states[before] + part * states[min(before + 1, k)])

    for k in range(start, len(times) - 1):
        first = motion(k)
        states[k + 1] = states[k] + step * first
        states[k + 1] = states[k] + step * (first + motion(k + 1)) / 2
    tables = states, np.gradient(states, step, axis=0)
    return [lambda t, table=table: np.transpose([np.interp(t, times, row) for row in table.T]) for table in tables]


@pytest.mark.parametrize(
    ("system", "low", "high", "rate"),
    [(CASCADE, 0, 2.45, 0.8), (INTEGRATOR, 0, 1.38, np.inf), (NEEDS_DELAY, 0.3, 1.2, 0.05)],
)
def test_the_functional_falls_along_simulations(system, low, high, rate):
    f = find_functional(*system, low, high, rate, options())[0]
    span = f.high - f.low

    def delay(t):  # a triangle at the full rate, or the sawtooth of a sampler
        return f.low + (t % span if rate == np.inf else abs((rate * t) % (2 * span) - span))

    x, slope = simulated(*system, delay, f.high, 20)
    values = [value(f, delayed_channel(system[1], f.signal)[1], x, slope, t, delay(t)) for t in np.arange(3, 20, 0.5)]
    assert (np.diff(values) < 0).all() and values[-1] > 0


def test_a_search_raises_the_order():
    high, functional, _ = longest_delay(*INTEGRATOR, 0.5, np.pi / 2, options())
    assert functional.order > 1 and 1.44 < high < np.pi / 2


def wirtinger_holds(A, Ad, high, rate):
    """The test of Seuret and Gouaisbaut (2013), on x now, delayed and oldest, and its two means."""
    n = len(A)
    now, delayed, oldest, near, far = np.eye(5 * n).reshape(5, n, -1)
    P, Q, S, R, X = lmi.symmetric(3 * n), lmi.symmetric(n), lmi.symmetric(n), lmi.symmetric(n), lmi.matrix(2 * n, 2 * n)
    motion, W = A @ now + Ad @ delayed, lmi.block_diag(R, 3 * R)
    slopes = np.vstack([now - delayed, now + delayed - 2 * near, delayed - oldest, delayed + oldest - 2 * far])
    coupled = lmi.block([[W, X], [X.T, W]])
    constraints = [P > 0, Q > 0, S > 0, coupled > 0]
    for h in (0, high):
        for lag in (1 - rate, 1 + rate):
            moments = np.vstack([now, h * near, (high - h) * far])
            change = lmi.he(moments.T @ P @ np.vstack([motion, now - lag * delayed, lag * delayed - oldest]))
            change += now.T @ (Q + S) @ now - lag * (delayed.T @ Q @ delayed) - oldest.T @ S @ oldest
            constraints.append(change + high**2 * (motion.T @ R @ motion) - slopes.T @ coupled @ slopes < 0)
    return lmi.Problem(constraints).solve().status == "optimal"


@pytest.mark.parametrize(("rate", "published"), [(0.1, 4.703), (0.5, 2.420), (1, 2.128)])
def test_the_first_order_reaches_the_published_delays(rate, published, first_order):
    high, functional, reason = longest_delay(*CASCADE, rate, CASCADE_MARGIN, options())
    assert published <= high < CASCADE_MARGIN and functional.order == 1 and not reason
    assert wirtinger_holds(*CASCADE, 0.998 * published, rate)


@pytest.mark.parametrize("rate", [0.3, 3])
def test_the_first_order_is_no_worse_than_wirtinger_on_other_systems(rate, first_order, rng):
    Ad = -2 * np.eye(2) + rng.normal(size=(2, 2)) * [0.3, 1]
    A = -Ad - np.eye(2) + np.triu(rng.normal(size=(2, 2)), 1)
    high = longest_delay(A, Ad, rate, np.inf, options())[0]
    assert wirtinger_holds(A, Ad, high / 2, rate) and not wirtinger_holds(A, Ad, 1.002 * high, rate)


@pytest.mark.parametrize(("speed", "units"), [(1e6, [1e-6, 1e6]), (1e-6, [1e6, 1e-6])])
def test_units_do_not_matter(speed, units, first_order):
    A, Ad = (speed * M * np.divide.outer(units, units) for M in CASCADE)
    plain = longest_delay(*CASCADE, np.inf, CASCADE_MARGIN, options())[0]
    assert longest_delay(A, Ad, np.inf, np.inf, options())[0] * speed == pytest.approx(plain, rel=1e-3)


@pytest.mark.parametrize(
    ("system", "low", "high", "rate"),
    [
        (NEEDS_DELAY, 0.11, 1.6, 0.001),
        (NEEDS_DELAY, 1.71, 1.71, 1),
        (CASCADE, 6, 6 + 1e-12, np.inf),
        (CASCADE, 1e-12, 2, 1e3),
        (CASCADE, 0, 0, 1),
        ((-np.eye(2), np.zeros((2, 2))), 0, 100, np.inf),
    ],
)
def test_ranges_of_every_kind_are_proven(system, low, high, rate):
    functional, reason = find_functional(*system, low, high, rate, options())
    assert not reason and DecaysUnderDelay(*system, low, high, rate, functional).holds


def test_what_is_not_stable_gets_a_reason():
    assert "only sufficient" in find_functional(*NEEDS_DELAY, 1.72, 1.72, 0.1, options())[1]
    assert find_functional(*INTEGRATOR, 0, 1.51, np.inf, options())[0] is None  # beyond Myshkis's 3/2
    assert longest_delay(*NEEDS_DELAY, 0.1, np.inf, options())[:2] == (0, None)


def test_a_search_in_a_large_lmi_bisects(first_order, monkeypatch):
    guided = longest_delay(*INTEGRATOR, np.inf, np.pi / 2, options())[0]
    monkeypatch.setattr("lmitool.solver.feasibility.uses._MOST_GUIDED", 0)
    assert longest_delay(*INTEGRATOR, np.inf, np.pi / 2, options())[0] == pytest.approx(guided, rel=1e-3)


def test_limits_of_time_and_memory(capsys):
    assert longest_delay(*CASCADE, 0.1, 6, options(time_limit=1e-9)) == (0, None, varying.OUT_OF_TIME)
    assert find_functional(*CASCADE, 0, 4, 0.1, options(time_limit=1e-9, verbose=True)) == (None, varying.OUT_OF_TIME)
    assert "not proven" in capsys.readouterr().out
    with pytest.raises(lmi.ProblemTooLargeError, match="300 states"):
        find_functional(-np.eye(300), np.ones((300, 300)), 0, 1, 0.1, options())


def test_the_claim_tests_its_hypotheses():
    claim, f = swinging(), swinging().functional
    assert claim.holds and f.signal != "states" and replace(claim, low=0.5, high=1, rate=0).holds
    claims = [{"low": 0.29}, {"high": 1.21}, {"low": 1.3}, {"high": np.nan}, {"functional": None}, {"Ad": -claim.Ad}]
    claims += [{"rate": rate} for rate in (-1, 2, np.inf, np.nan)] + [{"A": claim.A[:1]}, {"A": claim.A + np.eye(2)}]
    changes = [{"order": f.order + 1}, {"order": 10**9}, {"signal": "other"}, {"follows_delay": False}, {"high": 2.0}]
    changes += [{"P": -f.P}, {"P": np.triu(f.P)}, {"Q": f.Q[1:]}, {"R": (f.R[0], -f.R[1])}, {"Y": ()}, {"low": -1.0}]
    claims += [{"functional": replace(f, **change)} for change in changes]
    assert not [change for change in claims if replace(claim, **change).holds]
