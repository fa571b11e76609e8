"""Questions about constant real parameters, against closed forms and grids of members."""

from dataclasses import replace
from fractions import Fraction
from itertools import product

import control as ct
import numpy as np
import pytest

import lmitool as lmi
from lmitool.control.robust import questions
from lmitool.control.robust.parametric import subdivision
from lmitool.proof.bernstein.patches import Patch
from lmitool.proof.bernstein.quotients import Quotient, Variable
from lmitool.proof.disks import Disks

u, s, z = lmi.uncertain, ct.tf("s"), ct.tf([1, 0], 1, 0.1)
k = u.real("k", 1, percent=50)


def oscillator():
    mass, damper = u.real("m", 3, percent=40), u.real("c", 1, percent=20)
    return u.ss([[0, 1], [-2 * k / mass, -damper / mass]], [0, 1 / mass], [1, 0])


def assert_brackets(result, truth):
    assert result.lower <= truth <= result.upper <= result.lower + 0.02 * abs(result.lower)
    assert result.verify().exact and not result.reason
    assert "constant parameters" in str(result) and "constant parameters" in str(result.verify())


def value_at(patch, point):
    """De Casteljau's rule in rational arithmetic."""
    values = np.vectorize(Fraction)(patch.coefficients)
    for t in point:
        while len(values) > 1:
            values = (1 - t) * values[:-1] + t * values[1:]
        values = values[0]
    return values


def test_a_patch_encloses_the_determinant_and_the_numerator(rng):
    sympy = pytest.importorskip("sympy")
    M = rng.standard_normal((7, 7)) * np.outer(units := 10 ** rng.uniform(-3, 3, 7), 1 / units)
    quotient = Quotient(Disks.of(M), [Variable(4, (-0.25, 0.125)), Variable(2, (0.0, 0.25))])
    patch, point = quotient.on(np.array([[0.5, 1], [0, 1]])).halves(1)[0], (Fraction(1, 3), Fraction(2, 7))
    gains = [Fraction(-1, 4) + Fraction(3, 8) * (1 + point[0]) / 2] * 4 + [point[1] / 8] * 2
    rows = sympy.diag(*(-gain for gain in gains), 1) * sympy.Matrix(np.vectorize(Fraction)(M)) + sympy.diag(*[1] * 6, 0)
    truth = np.array([rows[:6, :6].det(), rows.det()])
    assert (abs(value_at(patch, point) - truth) <= patch.error).all() and (patch.error < 1e-10).all()


def test_sums_and_products_of_patches(rng):
    first, second = (Patch(rng.standard_normal((*size, 2, 2)), np.zeros((2, 2))) for size in ((3, 1), (2, 4)))
    point, found = (Fraction(1, 5), Fraction(2, 3)), first.times(second).plus(first.T)
    a, b = value_at(first, point), value_at(second, point)
    assert (abs(value_at(found, point) - (a @ b + a.T)) <= found.error).all() and found.error.max() < 1e-12


@pytest.mark.parametrize("dt", [0, 0.01])
def test_polynomials_and_bands_agree(dt, rng, monkeypatch):
    G = ct.ss([[-0.1, 2, 0], [-2, -0.1, 0], [0, 0, -1]], rng.standard_normal((3, 6)), rng.standard_normal((6, 3)), 0)
    a, b = u.real("a", 0, range=(-0.01, 0.005)), u.real("b", 0, range=(-0.004, 0.01))
    model = u.lft(ct.c2d(G, dt, "tustin") if dt else G, [a, a, a, b])
    for question in (lmi.robust_margin, lmi.worst_case_gain):
        found = question(model)
        with monkeypatch.context() as patch:
            patch.setattr(questions, "is_cheaper_by_polynomials", lambda _: False)
            other = question(model, 0.1)
        assert "Bernstein" in found.method and "bands" in other.method and found.verify().exact
        assert found.lower <= other.upper and other.lower <= found.upper <= 1.02 * found.lower


def test_a_failure_inside_the_box_is_found():
    # Only members within 0.01 of k = 1.3 are unstable, at 2 rad/s.
    result = lmi.stability(1 / (s * s + ((k - 1.3) ** 2 - 1e-4) * s + 4))
    assert result.holds is False and abs(result.worst_case["k"] - 1.3) <= 0.0101 and result.verify()
    assert_brackets(lmi.robust_margin(1 / (s + (k - 1.3) ** 2 - 1e-4)), 0.58 * (1 + 1e-9))


def test_the_worst_corner_is_found_beside_dynamics():
    rng = np.random.default_rng(3)
    gains = [u.real(f"g{i}", 0, plus_minus=1) for i in range(5)]
    A, B, C = np.diag([-1.0, -2, -3]), rng.standard_normal((3, 6)), rng.standard_normal((6, 3))
    model = u.lft(ct.ss(A, B, C, 0), gains) * (1 + 0.1 * u.dynamics("d"))
    upper = lmi.robust_margin(model, 0.2).upper
    for signs in product((-0.999, 0.999), repeat=5):
        assert np.linalg.eigvals(A + upper * B[:, :5] * signs @ C[:5]).real.max() < 0


def test_a_ridge_of_sharp_resonances_takes_few_boxes():
    result = lmi.hinf_norm(1 / (s * s + 1e-5 * k * s + k))
    assert_brackets(result, 1e5 / 0.5**1.5 * (1 + 1e-10))
    assert result.certificate[0].boxes < 300


def test_a_wide_range_of_sizes_is_interpolated_anew():
    result = lmi.hinf_norm(1 / (s + k) ** 3 / (s * 1e-5 + 1) ** 3 / (s * 1e4 + 1) ** 2)
    assert_brackets(result, 8)
    assert "Bernstein" in result.method and -2 in result.certificate[0].steps


def test_the_bands_take_over_where_the_polynomials_give_up(monkeypatch):
    monkeypatch.setattr(subdivision, "_MOST_WORK", 1)
    result = lmi.robust_margin(1 / (s + k))
    assert_brackets(result, 2)
    assert "bands" in result.method


def test_the_norms_and_the_poles_of_an_oscillator():
    model = oscillator()
    assert_brackets(lmi.hinf_norm(model), 1 / (0.8 * np.sqrt(1 / 4.2 - (0.4 / 4.2) ** 2)))
    assert_brackets(lmi.h2_norm(model), (2 * 0.8) ** -0.5)
    assert_brackets(lmi.decay_rate(model), 0.8 / 8.4)
    damping, height = 0.4 / np.sqrt(3 * 4.2), np.sqrt(3 / 1.8 - (0.4 / 1.8) ** 2)
    for factor in (0.99, 1.01):
        regions = lmi.Region.sector(damping * factor), lmi.Region.horizontal_strip(height / factor)
        for region in (*regions, lmi.Region.strip(-1, 0) & lmi.Region.disk(np.sqrt(3 / 1.8) / factor)):
            result = lmi.poles_in_region(model, region)
            assert result.holds is (factor < 1) and result.verify().exact
            assert result.holds or not all(pole in region for pole in model.at(result.worst_case).poles())


def test_discrete_time():
    model = k / (z - k / 2)
    assert_brackets(lmi.h2_norm(model), 1.5 / np.sqrt(1 - 0.75**2))
    assert_brackets(lmi.decay_rate(model), -10 * np.log(0.75))
    assert_brackets(lmi.decay_rate(1 / (z - 0.7 * k)), -10 * np.log(1.05))
    assert [lmi.poles_in_region(model, lmi.Region.disk(r, 0.5)).holds for r in (0.26, 0.24)] == [True, False]


def test_a_worst_case_inside_the_range():
    model = 1 / (s + 1 + (k - 1.3) ** 2) + 0.2 * (k - 1.4) ** 2 / (s + 3)
    norms = [ct.norm(model.at({"k": value}), 2) for value in np.linspace(0.5, 1.5, 41)]
    result = lmi.h2_norm(model)
    assert max(norms) <= result.lower * (1 + 1e-9) <= result.upper < 1.02 * max(norms)
    assert_brackets(lmi.decay_rate(model), 1)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_extreme_units(unit):
    model = k * unit / (s / unit + k)
    assert_brackets(lmi.h2_norm(model), unit * np.sqrt(0.75 * unit))
    assert_brackets(lmi.decay_rate(model), unit / 2)


def test_members_without_a_norm():
    assert lmi.h2_norm(((k - 1) * s + 1) / (s + 2)).lower == lmi.h2_norm(1 / (s + k - 0.5)).lower == np.inf
    result = lmi.decay_rate(1 / ((k - 0.7) * s + 1))
    assert result.lower == -np.inf and "ill-posed" in result.reason


def test_a_varying_parameter_is_taken_as_constant():
    model = 1 / (s + u.real("v", 1, percent=10, rate=np.inf))
    assert_brackets(lmi.hinf_norm(model), 1 / 0.9)
    assert "parameters that vary" in str(lmi.worst_case_gain(model, multiplier_poles=[]).verify())


@pytest.mark.parametrize(
    ("question", "element", "nearest"),
    [
        (lmi.decay_rate, u.dynamics("odd"), "robust_margin"),
        (lmi.h2_norm, u.delay("odd", (0, 1)), "worst_case_gain"),
        (lmi.hinf_norm, u.saturation("odd", 1), "worst_case_gain"),
    ],
)
def test_an_element_that_a_question_cannot_take_is_named(question, element, nearest):
    with pytest.raises(ValueError, match=f"'odd'.*{nearest}"):
        question(element / (s + k))


def test_a_subdivision_must_leave_nothing_out():
    result = lmi.hinf_norm(oscillator())
    (own,) = result.certificate
    for steps in (own.steps[:-1], np.append(own.steps, -1), np.array([-1]), np.array([0] * 60 + [-1] * 61)):
        assert not replace(result, certificate=(replace(own, steps=steps),)).verify()


def test_the_poles_of_members_are_drawn():
    for result in (lmi.decay_rate(oscillator()), lmi.poles_in_region(oscillator(), lmi.Region.sector(0.2))):
        assert [line.get_label() for line in result.plot().lines][-2:] == ["nominal", "worst case"]
