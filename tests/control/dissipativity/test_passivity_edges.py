"""Passivity, its indices and unbounded feedback where the inequality cannot be strict."""

import dataclasses
from fractions import Fraction

import control
import numpy as np
import pytest
from helpers import exact, in_other_units, is_stable, random_definite

import lmitool as lmi
from lmitool.proof import rational

s, z = control.tf("s"), control.tf([1, 0], [1], 1)
I2, inf = np.eye(2), np.inf


def random_edge_system(rng):
    """Return polynomials with short binary coefficients, roots on or beside the axis, and powers of two as units."""

    def polynomial(degree):
        product = np.ones(1)
        while (missing := degree + 1 - len(product)) > 0:
            a, b = rng.integers(1, 9, 2) / 4
            hair = rng.choice([-1, 1]) * 2.0 ** -rng.integers(10, 34)
            factors = [[1, 0], [1, a], [1, a], [1, hair], [1, 0, a], [1, b, a], [1, hair, a]]
            product = np.convolve(product, factors[rng.integers(4 if missing == 1 else 7)])
        return product

    order = rng.integers(1, 5)
    top, bottom = polynomial(max(order - rng.choice([0, 1, 1, 2]), 0)), polynomial(order)
    speed, gain = 2.0 ** rng.integers(-20, 21, 2)
    return gain * top * speed ** np.arange(len(top)), bottom * speed ** np.arange(len(bottom))


def exact_response(system, real, imaginary):
    """Return the real and imaginary part of a companion realization's response, or None at a pole."""
    A, _, C, D = map(exact, system)

    def at(coefficients):
        x = y = Fraction(0)
        for coefficient in coefficients:
            x, y = x * real - y * imaginary + coefficient, x * imaginary + y * real
        return x, y

    (a, b), (c, d) = at(C[0]), at([1, *-A[0]])
    size = c * c + d * d
    return ((a * c + b * d) / size + D[0, 0], (b * c - a * d) / size) if size else None


def probes(top, bottom):
    """Yield points of the closed right half plane, close around each pole and zero and far from them."""
    roots = np.append(np.roots(top), np.roots(bottom))
    scale = abs(roots).max() or 1.0
    for root in [0j, *roots[roots.imag >= 0]]:
        for distance in scale * np.geomspace(1e-14, 1e6, 11):
            for step in (1j, -1j, 1, 1 + 2j, 1 - 2j):
                point = complex(max(root.real, 0), root.imag) + distance * step
                yield Fraction(point.real), Fraction(point.imag)


@pytest.mark.parametrize("seed", range(12))
def test_answers_against_exact_responses(seed):
    top, bottom = random_edge_system(np.random.default_rng(seed))
    verdict = lmi.passivity(control.tf(top, bottom))
    system = verdict.system
    values = [value for point in probes(top, bottom) if (value := exact_response(system, *point)) and any(value)]
    measures = {"input": lambda x, y: x, "output": lambda x, y: x / (x * x + y * y)}

    def at_witness(witness):
        if witness.frequency == inf:
            return Fraction(system.D[0, 0]), Fraction(0)
        return exact_response(system, Fraction(witness.growth), Fraction(witness.frequency))

    if verdict.holds and verdict.verify().exact:
        assert min(x for x, _ in values) >= 0
    if verdict.holds is False and hasattr(verdict.witness, "frequency"):
        assert at_witness(verdict.witness)[0] < 0
    for kind, measure in measures.items():
        result = lmi.passivity_index(system, kind)
        assert result.lower <= min(measure(*value) for value in values)
        assert result.upper == inf or measure(*at_witness(result.witness)) <= result.upper
        assert result.lower == -inf or result.verify().exact


@pytest.mark.parametrize(
    ("system", "kind", "index"),
    [
        (1 / (s * (s + 2)), "input", -0.25),
        (s / (s**2 + 4) + 1 / (s + 1) + 0.5, "input", 0.5),
        (1 / s + s / (s + 1), "input", 0),
        (z / (z - 1), "input", 0.5),
        (s / (s + 0.3), "output", 1),
        ((s**2 + 4) / (s**2 + s + 4), "output", 1),
        ((s + 1) / s**2, "output", -1),
        ((z + 1) / (z - 0.5), "output", 0.25),
        ((-I2, I2, I2, np.ones((2, 2))), "output", 1 / 3),
    ],
)
def test_finite_indices_are_proven_and_narrow(system, kind, index):
    result = lmi.passivity_index(system, kind)
    assert index - 1e-5 <= result.lower <= index <= result.upper <= index + 1e-4 and result.verify().exact
    assert not dataclasses.replace(result, lower=index + 1e-9, upper=inf).verify()
    assert not dataclasses.replace(result, lower=index + 1e-9, upper=inf, method="lmi, to a tolerance").verify()


@pytest.mark.parametrize(
    ("system", "kind"),
    [
        (1 / (s**2 + 3), "input"),
        (s / (s**2 + 1) ** 2, "input"),
        ((s + 1e-10) / (s**2 + 1), "input"),
        (1 / (z + 1), "input"),
        (s**2 / (s + 3) ** 2, "output"),
        ((s - 1) / (s + 1), "output"),
        ((z - 1) ** 2 / z**2, "output"),
        ((-I2, I2, [[1, 1e-12], [0, 1]], 0), "output"),
    ],
)
def test_an_index_of_minus_infinity_gets_no_finite_bound(system, kind):
    result = lmi.passivity_index(system, kind)
    assert result.lower == -inf and result.reason and "not certified" in repr(result)


@pytest.mark.parametrize("hair", [1e-3, 1e-7, 1e-10])
def test_slightly_active_systems_are_refuted(hair):
    for system in (
        (s + hair) / (s**2 + 1),
        s / (s**2 - hair * s + 1),
        (s - hair) / (s + 1),
        (s + 1 + hair) / (s**2 + s + 1),
        1 / s - hair / (s + 1),
        (s - hair) / (s**2 + 3 * s),
        s**2 / (s + hair) ** 2,
        (s**2 + 1) ** 2 / (s + 1) ** 4 * hair,
        (-I2, I2, np.diag([1 / hair, 1]), np.diag([1 / hair, -hair])),
    ):
        result = lmi.passivity(system)
        assert result.holds is False and result.verify().exact


def spring_chain(masses, damping):
    K, first = 2 * np.eye(masses) - np.eye(masses, k=1) - np.eye(masses, k=-1), np.eye(2 * masses)[:, [masses]]
    return np.block([[0 * K, np.eye(masses)], [-0.3 * K, -damping * np.eye(masses)]]), first, first.T, 0


@pytest.mark.parametrize(
    "system",
    [
        1 / s,
        s / (s**2 + 2) + 1 / (s + 1),
        (s**2 + 3) / (s**2 + s + 3),
        (z**2 - 1) / (z**2 - 0.3 * z + 1),
        (-I2, I2, I2, [[0, 1], [-1, 0]]),
        [([[0, w], [-w, 0]], [0, 1], [0, 1], 1) for w in (1, 3)],
        spring_chain(9, 0),
        spring_chain(10, 0.1),
    ],
)
def test_exactly_passive_systems_need_no_tolerance(system):
    result = lmi.passivity(system)
    assert result.holds and result.verify().exact and "certified" in repr(result)


def test_a_tolerance_is_printed_whatever_the_method_says():
    result = lmi.passivity((-I2, I2, [[1, 0.1 + 0.2], [0.3, 1]], 0))
    for shown in (result, dataclasses.replace(result, method="lmi")):
        assert "yes, to a tolerance of 1e-12" in repr(shown) and "certified" not in repr(shown)


@pytest.mark.parametrize("large", [1e4, 1e9, 1e14])
@pytest.mark.parametrize("method", ["lmi", "lmi, to a tolerance"])
def test_a_large_storage_matrix_stretches_nothing(large, method):
    active = lmi.passivity((-I2, [[1], [1]], [[-1, 0]], 0))
    P = I2 + large * np.array([[1, -1], [-1, 1]])
    assert not dataclasses.replace(active, holds=True, witness=None, P=P, method=method).verify()


def test_a_fast_mode_stretches_nothing():
    active = lmi.passivity((np.diag([1e-3, -1e12]), [[1], [1]], [[1, 1]], 0))
    assert active.holds is False and not dataclasses.replace(active, holds=True, witness=None, P=I2).verify()


def test_a_coarse_storage_matrix_from_an_earlier_version_is_polished():
    result = lmi.passivity((s + 1) / (s**2 + s + 1))
    assert dataclasses.replace(result, P=result.P + np.diag([0, 1e-6]), method="lmi, to a tolerance").verify()


class TestUnboundedFeedback:
    @pytest.mark.parametrize(
        ("system", "sector", "holds"),
        [
            (1e9 / (s + 1e-6), (0, inf), True),
            ((s + 0.5) / (s**2 + s + 1), (0, inf), True),
            (1 / (s - 1), (2, inf), True),
            (1 / s, (0.1, inf), True),
            ((-I2, I2, [[2, 1], [3, 4]], 0), (0, inf), True),
            ((-I2, I2, [[2, 1], [3, 4]], 0), ([0.3, -0.01], [inf, 3]), True),
            ((-I2, I2, I2, [[1, 0], [0, 0]]), (0, inf), True),
            ((-I2, I2, I2, [[1, 2], [2, 4]]), (0, inf), True),
            ((-I2, I2, I2, [[0, 1], [-2, 0]]), (0, inf), True),
            ((-I2, I2, I2, [[0, -1], [1, 1]]), ([0, 1], [inf, 2]), True),
            ([([[-a]], [[b]], [[b]], 0) for a, b in ((1, 1), (2, 3))], (0, inf), True),
            (1 / (s - 1), (0.5, inf), False),
            (1 / s, (0, inf), False),
            (-1 / (s + 1), (0, inf), False),
            ((s - 1e-10) / (s**2 + s + 1), (0, inf), None),
            (1 / (s + 1) - 1e-10, (0, inf), None),
            # A gain that grows fast enough freezes the state, so this passive system must not get a yes.
            (s / (s**2 + s + 1), (0, inf), None),
        ],
    )
    def test_the_circle_criterion(self, system, sector, holds):
        result = lmi.circle_criterion(system, sector)
        assert result.holds is holds and result.verify().exact == (holds is not None)
        assert not holds or not dataclasses.replace(result, P=1e3 * result.P).verify()

    @pytest.mark.parametrize(
        ("system", "holds"),
        [
            (1e-9 / (s + 1e6) ** 2, True),
            (1 / (s**2 + 0.1 * s + 1), True),
            (control.append(control.ss(1 / (s + 1) ** 2), control.ss(1 / (s + 2))), True),
            ([([[0, 1], [-1, -a]], [0, 1], [1, 0], 0) for a in (1, 2)], True),
            (1 / (s + 1) ** 3, False),
            ((1 - 1e-10 * s) / (s + 1) ** 2, None),
        ],
    )
    def test_the_popov_criterion(self, system, holds):
        result = lmi.popov_criterion(system, (0, inf))
        assert result.holds is holds and result.verify().exact == (holds is not None)

    @pytest.mark.parametrize("blocks", [None, [("real", 2)]])
    def test_two_lossy_channels_in_any_units(self, rng, blocks):
        J, Q, B = rng.standard_normal((4, 4)), random_definite(rng, 4), rng.standard_normal((4, 2))
        A, B, C, _ = system = in_other_units(rng, ((J - J.T - np.eye(4)) @ Q, B, B.T @ Q, 0 * I2), time=1e5)
        assert lmi.passive_feedback_stability(system, blocks).verify().exact
        assert all(is_stable(A - B * gains @ C) for gains in 10 ** rng.uniform(-3, 3, (20, 2)))

    def test_a_loop_that_a_lossless_feedback_makes_ill_posed(self):
        assert lmi.passive_feedback_stability((-I2, I2, I2, [[0, 1], [-1, 0]]), [2]).holds is not True

    def test_the_check_knows_the_hypotheses(self):
        result = lmi.popov_criterion(1 / (s + 1), (0, inf))
        sampled = dataclasses.replace(result.system, dt=1)
        assert "continuous time" in repr(dataclasses.replace(result, vertices=(sampled,)).verify())


def test_rational_linear_algebra(rng):
    M = rng.integers(-9, 10, (5, 5)).astype(object)
    M[0, 0] = 0
    determinant, adjugate = rational.fraction_free_solve(M, np.eye(5, dtype=int).astype(object))
    assert determinant == round(np.linalg.det(M.astype(float))) and (M @ adjugate == determinant * np.eye(5)).all()
    flat = exact(rng.standard_normal((5, 2))) @ exact(rng.standard_normal((2, 6)))
    null = rational.null_space(flat)
    assert np.linalg.matrix_rank(null.astype(float)) == 4 and not (flat @ null).any()
    assert rational.interpolate([(k - 2) * (k + 3) for k in range(4)]) == [-6, 1, 1, 0]
    assert rational.polynomial_gcd(exact([-6, 1, 1])[0], exact([-4, 0, 1])[0]) == [-2, 1]
