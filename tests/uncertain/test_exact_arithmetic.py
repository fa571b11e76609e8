"""A model is what the user wrote, to the last bit: its signals agree with a simulation in rational arithmetic."""

from fractions import Fraction
from functools import partial

import control as ct
import numpy as np
import pytest
from scipy import signal

import lmitool as lmi
from lmitool.proof.exact_matrix import ExactMatrix
from lmitool.proof.rational import rational

u, s = lmi.uncertain, ct.tf("s")
STEPS = 4


def shifted(x, count=1):
    return np.concatenate([rational(np.zeros((count, *x.shape[1:]))), x[:-count]])


def exact_solution(matrix, right):
    work = np.hstack([matrix, right])
    for k in range(len(work)):
        pivot = k + np.flatnonzero(work[k:, k])[0]
        work[[k, pivot]] = work[[pivot, k]]
        work[k] = work[k] / work[k, k]
        for row in np.flatnonzero(work[:, k]):
            if row != k:
                work[row] = work[row] - work[row, k] * work[k]
    return work[:, len(work) :]


# Each element, and what one of its members does to a signal whose rows are the time steps.
GAINS = {"a": rational([2.3] * STEPS), "b": rational([0.77] * STEPS), "v": rational([1.1, 0.9, 1.3, 0.7])}
ELEMENTS = {
    "a": u.real("a", 2.1, percent=30),
    "b": u.real("b", 0.7, range=(0.1, 9)),
    "v": u.real("v", 1.05, percent=40, rate=1),
    "h": u.delay("h", (0, 2)),
    "jitter": u.delay("jitter", (0, 1), rate=1),
    "d": u.dynamics("d"),
    "f": u.saturation("f"),
    "g": u.nonlinearity("g", sector=(0, 2), varying=True),
}
MEMBERS = {name: partial(np.multiply, values[:, None]) for name, values in GAINS.items()} | {
    "h": partial(shifted, count=2),
    "jitter": lambda x: np.where(np.arange(STEPS)[:, None] % 2, shifted(x), x),
    "d": lambda x: x / 3 - shifted(x) / 2,
    "f": lambda x: np.clip(x, Fraction(-1), Fraction(1)),
    "g": lambda x: np.where(x > 0, x * GAINS["v"][:, None], x / 7),
}


def leaf(rng, outputs, inputs):
    gain = rng.uniform(-2, 2, (outputs, inputs)).round(1)
    if rng.random() < 0.25:
        top, pole, lead = rng.uniform(0.1, 2, 3).round(2)

        def lag(x):
            y = x * 0
            for _ in range(STEPS):
                y = (Fraction(top) * x + Fraction(pole) * shifted(y)) / Fraction(lead)
            return y

        return u.as_model(ct.tf([top, 0], [lead, -pole], 1)) * gain, lambda x: lag(x @ rational(gain).T)
    name = rng.choice(list(ELEMENTS))
    if name in GAINS and rng.random() < 0.5:
        return gain / (ELEMENTS[name] + 0.3), lambda x: x @ rational(gain).T / (GAINS[name][:, None] + Fraction(0.3))
    return ELEMENTS[name] * gain, lambda x: MEMBERS[name](x @ rational(gain).T)


def tree(rng, outputs, inputs, depth):
    """Return a model, and the function of signals that it stands for."""
    if not depth:
        return leaf(rng, outputs, inputs)
    (X, first), kind, inner = tree(rng, outputs, inputs, depth - 1), rng.integers(5), rng.integers(1, 3)
    if kind == 0:
        Y, second = tree(rng, outputs, inputs, depth - 1)
        return X - Y, lambda x: first(x) - second(x)
    if kind == 1:
        Y, second = tree(rng, inputs, inputs, depth - 1)
        return X @ Y, lambda x: first(second(x))
    if kind == 2:
        Y, second = tree(rng, outputs, outputs, 0)
        return 0.1 * X + Y @ X, lambda x: Fraction(0.1) * first(x) + second(first(x))
    if kind == 3:
        Y, _ = tree(rng, inner, inputs, 0)
        return u.block([[Y], [X]])[inner:, :], first
    Y, second = tree(rng, inputs, outputs, 0)

    def loop(x):
        y = first(x)
        for _ in range(STEPS - 1):
            y = first(x - shifted(second(y)))
        return y

    return u.feedback(X, ct.tf(1, [1, 0], 1) * Y), loop


def simulated(lft, given):
    """Solve each step's algebraic loop exactly for the gains. The other elements have none, and settle in turn."""
    M, n, size = lft._matrix.fractions(), lft.system.nstates, lft.inner_inputs
    owners = [element for element, repeats, *_ in lft.channels for _ in range(repeats)]
    state, z, outputs = rational(np.zeros(n)), rational(np.zeros((STEPS, size))), []
    for step, now in enumerate(given):
        gains = np.array([GAINS[e.name][step] - Fraction(e.nominal) if e.name in GAINS else 0 for e in owners], object)
        direct, others = M[n : n + size, n : n + size], rational(np.zeros(size))
        inverse = exact_solution(rational(np.eye(size)) - direct * gains, rational(np.eye(size)))
        for _ in range(size + 1):
            z[step], before = inverse @ (M[n : n + size] @ np.concatenate([state, others, now])), others.copy()
            for k, element in enumerate(owners):
                if element.name not in GAINS:
                    others[k] = MEMBERS[element.name](z[:, [k]])[step, 0] - Fraction(element.nominal) * z[step, k]
            if (others == before).all():
                break
        signals = M @ np.concatenate([state, gains * z[step] + others, now])
        state = signals[:n]
        outputs.append(signals[n + size :])
    return np.array(outputs)


@pytest.mark.parametrize("seed", range(40))
def test_random_diagrams_give_exactly_their_signals(seed):
    rng = np.random.default_rng(seed)
    outputs, inputs = rng.integers(1, 3, 2).tolist()
    model, truth = tree(rng, outputs, inputs, 2)
    given = rational(rng.uniform(-2, 2, (STEPS, inputs)).round(1))
    error = simulated(model.lft, given) - truth(given)
    assert not error.any() or (model.lft._matrix.radius.any() and np.abs(error).max() < 1e-12)


def closed_exactly(lft, values):
    """Return the rational gain of a static model's centre, and a first-order bound on what its radius allows."""
    M, size = lft._matrix.fractions(), lft.inner_inputs
    pairs = zip(lft.elements, lft.repeats, strict=True)
    gains = np.array([Fraction(values[e.name]) - Fraction(e.nominal) for e, count in pairs for _ in range(count)])
    loop = gains[:, None] * exact_solution(rational(np.eye(size)) - M[:size, :size] * gains, rational(np.eye(size)))
    left, right = M[size:, :size] @ loop, loop @ M[:size, size:]
    left, right = np.hstack([left, np.eye(len(left))]), np.vstack([right, np.eye(right.shape[1])])
    allowed = np.abs(left).astype(float) @ lft._matrix.radius @ np.abs(right).astype(float)
    return M[size:, size:] + M[size:, :size] @ loop @ M[:size, size:], allowed


@pytest.mark.parametrize("formula", [lambda k, m: k, lambda k, m: k / m, lambda k, m: k * k, lambda k, m: 1 / (k + m)])
@pytest.mark.parametrize("seed", range(3))
def test_the_radius_covers_a_term_of_low_rank_to_rounding(formula, seed):
    rng = np.random.default_rng(seed)
    term, k, m = np.outer(*rng.standard_normal((2, 4))), u.real("k", 3, percent=20), u.real("m", 2, percent=(-10, 30))
    lft = (formula(k, m) * term).lft
    assert lft.repeats == formula(k, m).lft.repeats and lft._largest_scale > 2
    for scale in (1, lft._largest_scale * (1 - 1e-9)):
        for values in ({"k": 3 + 0.6 * scale, "m": 2 + 0.6 * scale}, {"k": 3 - 0.6 * scale, "m": 2 - 0.2 * scale}):
            gain, allowed = closed_exactly(lft, values)
            error = np.abs(gain - formula(Fraction(values["k"]), Fraction(values["m"])) * rational(term))
            assert error.any() and (error <= allowed).all()


def test_no_margin_is_claimed_beyond_the_radius():
    m = u.real("m", 2, percent=20)
    result = lmi.robust_margin(u.ss(-np.eye(2) - np.outer([0.3, 0.7], [0.3, 0.7]) * m * m, [1, 0], [0, 1]), 0.1)
    assert 100 < result.lower <= result.model.lft._largest_scale < np.inf and result.verify()


def test_only_constant_parameters_merge_to_rounding():
    term = np.outer([0.3, 0.7, 1.1], [1.3, 0.9, 0.1])
    assert (ELEMENTS["a"] * term).repeats == {"a": 1} and (ELEMENTS["v"] * np.ones((3, 3))).repeats == {"v": 1}
    assert (ELEMENTS["v"] * term).repeats == {"v": 3} and (ELEMENTS["d"] * term).repeats == {"d": 3}


def test_a_difference_in_the_last_digit_is_kept():
    k = ELEMENTS["a"]
    assert ((k * (1 + 2.0**-52) - k) * 2.0**52).at({"a": 1.7}).D == 1.7


@pytest.mark.parametrize("size", [3, 30])
def test_an_inverse_is_exact_or_enclosed(size, rng):
    rows, columns = 10.0 ** rng.uniform(-9, 9, (2, size))
    matrix = rows[:, None] * rng.standard_normal((size, size)) * columns
    inverse = ExactMatrix.of(matrix).inverse()
    residual = np.abs(inverse.fractions()[:1] @ rational(matrix) - np.eye(1, size, dtype=int))
    assert inverse.radius.any() == (size > 3) and (residual <= inverse.radius[:1] @ np.abs(matrix)).all()
    assert (inverse.radius <= 1e-20 * np.abs(inverse.mid)).all()


def test_powers_of_a_wide_parameter_keep_their_small_members():
    w = u.real("w", 8912.3, range=(1, 8912.3))
    for model, value in ((w**4 - 1.2, -0.2), (w**-4, 1)):
        assert model.at({"w": 1}).D.item() == pytest.approx(value, rel=1e-13)
    assert lmi.stability(u.tf([1], [1, w**4 - 1.2])).holds is not True


@pytest.mark.parametrize("element", [u.delay("h", 1), u.dynamics("d")], ids=["delay", "dynamics"])
def test_a_loop_through_memory_is_never_cancelled(element):
    P, K = (1 + 2 * element) / (s + 1), u.feedback(1, 2 * element)
    assert lmi.stability(u.feedback(P, K)).holds is lmi.stability(u.feedback(K, P)).holds is not True
    assert (K - K).elements and (0 * K).elements and not (element - element).elements


@pytest.mark.parametrize("fraction", [([0.3, 0.7, 1.1], [0.9, 0.1, 1.3]), ([2.0], [3, 1, 0, 0.7])])
def test_a_transfer_function_keeps_its_coefficients(fraction):
    M, n = u.as_model(ct.tf(*fraction)).lft._matrix.fractions(), len(fraction[1]) - 1
    assert u.as_model(signal.lti(*fraction)).nominal(2) == pytest.approx(ct.tf(*fraction)(2), rel=1e-14)
    at_two = M[n, n] + M[n, :n] @ exact_solution(2 * rational(np.eye(n)) - M[:n, :n], M[:n, n:])
    assert at_two == np.polyval(rational(fraction[0]), 2) / np.polyval(rational(fraction[1]), 2)


@pytest.mark.parametrize(
    "build",
    [
        lambda: (ELEMENTS["a"] ** 30) ** 30,
        lambda: (u.tf([1, 1], [1]) ** 20) ** 20,
        lambda: u.tf([1], np.ones(10**6)),
        lambda: u.as_model(ct.tf(1, np.ones(10**5))),
        lambda: lmi.hinf_norm(signal.lti([], -np.ones(10**5), 1)),
    ],
)
def test_huge_degrees_are_refused(build):
    with pytest.raises((ValueError, lmi.ProblemTooLargeError), match="limit is"):
        build()


def test_periods_join_to_rounding():
    G, H = ct.tf(1, [1, -0.5], 0.3), ct.tf(1, [1, 0.5], 3 * 0.1)
    assert (ELEMENTS["a"] * G * H).dt == 0.3 and lmi.stability([G, H]) and lmi.stability(G, dt=3 * 0.1)
    assert lmi.mixed_sensitivity(G, H, 1).verify()
    with pytest.raises(ValueError, match="mixed time bases"):
        ELEMENTS["a"] * ct.tf(1, [1, 0], 1e-9) * ct.tf(1, [1, 0], 2e-9)


def test_tables_are_matrices():
    pandas = pytest.importorskip("pandas")
    table, k = pandas.DataFrame([[1.0, 2], [3, 4]]), ELEMENTS["a"]
    for model in (k * table, table * k, (k * np.eye(2)) @ table, (table - k) * k + np.ones((2, 2)) * k * k):
        assert np.allclose(model.at({"a": 2}).D, 2 * table)
    assert u.ss(table, table[0], table.iloc[1]).nominal.B.tolist() == [[1], [3]]
