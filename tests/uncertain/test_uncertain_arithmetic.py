"""Models agree with direct evaluation, and have few copies and all their states."""

from dataclasses import dataclass

import control as ct
import numpy as np
import pytest

import lmitool as lmi
from lmitool.uncertain.elements import Element
from lmitool.uncertain.network import of_element

u = lmi.uncertain
s = ct.tf("s")
POINT = 0.3 + 1.1j
m, c, k = (u.real(name, nominal, percent=20) for name, nominal in (("m", 2), ("c", 0.3), ("k", 5)))
VALUES = {"m": 2.3, "c": 0.27, "k": 4.4}


def response(system, point=POINT):
    return system.C @ np.linalg.solve(point * np.eye(system.nstates) - system.A, system.B) + system.D


def random_system(rng, shape, dt):
    n = rng.integers(1, 3)
    return ct.ss(*(rng.standard_normal(size) for size in ((n, n), (n, shape[1]), (shape[0], n), shape)), dt)


def random_tree(rng, shape, depth, dt, values):
    """Return a model, its value at POINT and its number of states."""

    def grow(*shape):
        return random_tree(rng, shape, depth - 1, dt, values)

    p, q = shape
    if not depth:
        kind, gain = rng.integers(4), rng.standard_normal(shape)
        if kind == 0:
            system = random_system(rng, shape, dt)
            return u.as_model(system), system(POINT, squeeze=False), system.nstates
        if kind == 1:
            name = f"d{p}{q}"
            value = values.setdefault(name, random_system(rng, shape, dt))
            return u.dynamics(name, shape) + gain, value(POINT, squeeze=False) + gain, 0
        name = "abv"[rng.integers(3)]
        value = values.setdefault(name, rng.uniform(1, 3))
        return u.real(name, 2, range=(1, 4), rate=float(name == "v")) * gain, value * gain, 0
    kind, inner = rng.integers(7), rng.integers(1, 3)
    if kind == 0:
        (X, x, i), (Y, y, j) = grow(p, q), grow(*[shape, (1, 1)][inner - 1])
        return X - Y, x - y, i + j
    if kind == 1:
        (X, x, i), (Y, y, j) = grow(p, inner), grow(inner, q)
        return X @ Y, x @ y, i + j
    if kind == 2:
        (X, x, i), (Y, y, j) = grow(1, 1), grow(p, q)
        return (X * Y, x * y, p * i + j) if inner == 1 else (Y / (X + 1), y / (x + 1), q * i + j)
    if kind == 3:
        (X, x, i), (Y, y, j) = grow(p, q), grow(q, p)
        return u.feedback(X, Y), np.linalg.solve(np.eye(p) + x @ y, x), i + j
    if kind == 4:
        (X, x, i), (Y, y, j) = grow(1, q), grow(p, q)
        return u.block([[X], [Y]])[:p, :], np.vstack([x, y])[:p], i + j
    if kind == 5:
        (X, x, i), (Y, y, j) = grow(p + 1, q + 1), grow(1, 1)
        if inner == 1:
            return u.lft(X, [Y]), x[1:, 1:] + x[1:, :1] @ x[:1, 1:] * y / (1 - x[0, 0] * y), i + j
        return u.lower_lft(X, Y), x[:p, :q] + x[:p, q:] @ x[p:, :q] * y / (1 - x[p, q] * y), i + j
    (X, x, i), (Y, y, j) = grow(p, p), grow(p, q)
    return (X + np.eye(p)) ** -2 @ Y, np.linalg.matrix_power(x + np.eye(p), -2) @ y, 2 * i + j


@pytest.mark.parametrize("seed", range(60))
def test_random_expressions_agree_with_direct_evaluation(seed):
    rng, values = np.random.default_rng(seed), {}
    model, truth, states = random_tree(rng, tuple(rng.integers(1, 3, 2).tolist()), 3, 0.1 * (seed % 2), values)
    assert model.nstates == states and model.lft.is_well_formed
    assert response(model.at(values)) == pytest.approx(truth, rel=1e-7, abs=1e-9)


FORMS = {
    "tf": lambda m, c, k: u.tf([1], [m, c, k]),
    "s": lambda m, c, k: 1 / (m * s**2 + c * s + k),
    "s first": lambda m, c, k: (s**2 * m + s * c + k) ** -1,
    "entries": lambda m, c, k: u.ss([[0, 1], [-k / m, -c / m]], [0, 1 / m], [1, 0]),
    "other orders": lambda m, c, k: u.ss(np.array([[0, 1], [-k * (1 / m), -1 / m * c]]), [[0], [m**-1]], [[1, 0]]),
    "matrices": lambda m, c, k: u.ss(
        np.eye(2, k=1) - u.block([[0, 0], [k, c]]) / m, np.array([[0], [1]]) / m, np.eye(1, 2)
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("units", [(1, 1, 1), (1e-12, 1e-3, 1e9), (1e9, 1e-12, 1e-7)])
def test_an_oscillator_has_each_parameter_once_in_any_units(form, units):
    model = FORMS[form](*(u.real(name, 3 * unit, percent=50) for name, unit in zip("mck", units, strict=True)))
    assert model.repeats == {"m": 1, "c": 1, "k": 1} and model.nstates == 2
    mass, damping, spring = np.multiply(units, [2, 4, 3.7])
    point = 2j * (spring / mass) ** 0.5
    member = model.at({"m": mass, "c": damping, "k": spring})
    assert response(member, point) * np.polyval([mass, damping, spring], point) == pytest.approx(1, rel=1e-12)


def test_two_carts():
    m1, m2 = u.real("m1", 1, percent=20), u.real("m2", 3, percent=20)
    fraction = u.tf([k], [m1 * m2, 0, k * (m1 + m2), 0, 0])
    A = [[0, 0, 1, 0], [0, 0, 0, 1], [-k / m1, k / m1, 0, 0], [k / m2, -k / m2, 0, 0]]
    physical = u.ss(A, [0, 0, 1 / m1, 0], [0, 1, 0, 0])
    assert sum(fraction.repeats.values()) <= 5 and physical.repeats == {"k": 1, "m1": 1, "m2": 1}
    for model in (fraction, physical):
        member = model.at({"k": 4, "m1": 1.1, "m2": 2.5})
        assert member(POINT) == pytest.approx(4 / (2.75 * POINT**4 + 14.4 * POINT**2))


@pytest.mark.parametrize("rank", [1, 2, 5])
@pytest.mark.parametrize("seed", range(4))
def test_a_term_counts_as_its_rank_in_any_units(rank, seed):
    rng = np.random.default_rng(seed)
    rows, columns = 10.0 ** rng.uniform(-9, 9, (2, 12))
    term = rows[:, None] * (rng.standard_normal((12, rank)) @ rng.standard_normal((rank, 12))) * columns
    assert (k * term).repeats == {"k": rank}
    assert (k * term).at({"k": 4}).D / rows[:, None] / columns == pytest.approx(4 * term / rows[:, None] / columns)


def test_small_terms_are_kept():
    assert (k * np.array([[1, 1], [1, 1 + 1e-12]])).repeats == (k * np.diag([1e9, 1e-30])).repeats == {"k": 2}
    assert (k * (1 + 1e-12) - k).repeats == {"k": 1} and (k - k).repeats == (k * m / m / k).repeats == {}
    assert (k - k).at({"k": 1}).D == 0


def test_copies_of_matrix_dynamics_merge():
    delta, gain = u.dynamics("delta", (2, 3)), np.arange(6.0).reshape(2, 3)
    assert (delta + 2 * delta).repeats == {"delta": 1}
    assert pytest.approx(3 * gain) == (delta + 2 * delta).at({"delta": gain}).D
    assert (delta[:, :1] + delta[:, 1:2]).repeats == {"delta": 1}
    assert (delta[0, 0] + delta[1, 1]).repeats == {"delta": 2}


def test_no_state_is_cancelled_or_doubled():
    G, C = u.tf([k], [1, -1]), ct.tf([1, -1], [1, 2])
    assert sorted(u.feedback(1, G * C).nominal.poles().real) == pytest.approx([-7, 1])
    assert (0 * G).nstates == (G * (s - 1)).nstates == u.tf([k, -k], [1, -1]).nstates == 1
    assert (C * u.dynamics("delta", 3)).nstates == 3 and (C + u.dynamics("delta", 3)).nstates == 1


def test_a_varying_parameter_keeps_its_place():
    v, G = u.real("v", 0, plus_minus=1, rate=1), ct.ss(-1, 1, [[1], [2]], 0)
    after, before = (v * G[0, 0]).lft.system, (G[0, 0] * v).lft.system
    assert not after.B[:, 0].any() and not before.C[0].any()
    assert (v * G).lft.system.B[0, 0] == 0 and (v * G[0, 0] - G[0, 0] * v).repeats == {"v": 2}
    for invalid in (lambda: s * v, lambda: (v * G).T):
        with pytest.raises(ValueError, match=r"varies with time|no transpose"):
            invalid()


@dataclass(frozen=True, kw_only=True)
class Nonlinear(Element):
    pass


def test_a_nonlinearity_merges_only_on_identical_inputs():
    f = u.Model(of_element(Nonlinear(name="f"), 0))
    assert (f + 2 * f).repeats == (np.ones((3, 1)) * f).repeats == {"f": 1} and (0 * f).repeats == {}
    assert (f + f * 2).repeats == u.block([[f, f]]).repeats == (f + np.zeros((1, 2))).repeats == {"f": 2}
    assert (2 * f).lft.system.D.tolist() == [[0, 1], [2, 0]] and (f * 2).lft.system.D.tolist() == [[0, 2], [1, 0]]


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize(
    ("formula", "states"),
    [
        (lambda s, m, c, k: (m * s + 1) / (c * s + 1), 1),
        (lambda s, m, c, k: k * (s + 1) / (s + 2), 1),
        (lambda s, m, c, k: k / s / (m * s + c), 2),
        (lambda s, m, c, k: 1 / (m * s**2 + c * s), 2),
        (lambda s, m, c, k: (k + c / s + m * s) * (1 / (s**2 + c * s + k)), 3),
        (lambda s, m, c, k: 1 / (s**2 + s + 3) * (k + m * s) ** 2, 2),
        (lambda s, m, c, k: 1 / (k + c / s + m * s), 2),
        (lambda s, m, c, k: k / (s + 1) ** 2 / (1 / (s + 3)), 2),
        (lambda s, m, c, k: (k * s + m) - k * s, 0),
    ],
)
def test_improper_intermediate_results(formula, states, dt):
    model = formula(ct.tf([1, 0], [1], dt), m, c, k)
    assert model.nstates == states and model.dt == dt
    known = {name: VALUES[name] for name in model.elements}
    assert response(model.at(known)) == pytest.approx(formula(POINT, **VALUES))


def test_operators_on_either_side():
    G, gain = ct.ss(ct.tf(1, [1, 2])), np.array([[1.0, 2], [3, 4]])
    g, M, value = G(POINT), u.block([[k, 1], [0, m]]), np.array([[4.4, 1], [0, 2.3]])
    cases = [(G * k, g * 4.4), (ct.tf(G) - k, g - 4.4), (G / k, g / 4.4), (G + M, g + value), (gain * M, gain @ value)]
    cases += [(gain @ M.T, gain @ value.T), (np.float64(2) / M, 2 * np.linalg.inv(value)), (M**0, np.eye(2))]
    cases += [(u.tf([m, 0, 1], [1, k]) * G, (2.3 * POINT**2 + 1) / (POINT + 4.4) * g)]
    cases += [(u.feedback(1, M), np.linalg.inv(np.eye(2) + value)), (u.feedback(G, k, 1), g / (1 - 4.4 * g))]
    for model, truth in cases:
        assert response(model.at({name: VALUES[name] for name in model.elements})) == pytest.approx(truth)
