"""A model without elements as a system, and members as python-control takes them."""

from fractions import Fraction

import control as ct
import numpy as np
import pytest

import lmitool as lmi

u, s = lmi.uncertain, ct.tf("s")
THIRD = 1 / u.as_model(3)


def lags():
    return u.feedback((s + 0.7) / (3 * s**2 + 2.9 * s + 0.4), 0.1)


def four_blocks():
    return u.block([[1, 0], [0, 0.3], [1, 0.1]]) * u.block([[lags(), lags() * 1.1], [0, 1]])


QUESTIONS = {
    "hinf_norm": lambda G: lmi.hinf_norm(G),
    "h2_norm": lambda G: lmi.h2_norm(G),
    "energy_to_peak": lambda G: lmi.energy_to_peak(G),
    "peak_to_peak": lambda G: lmi.peak_to_peak(G),
    "decay_rate": lambda G: lmi.decay_rate(G),
    "passivity": lambda G: lmi.passivity(G),
    "passivity_index": lambda G: lmi.passivity_index(G, "output"),
    "dissipativity": lambda G: lmi.dissipativity(G, np.diag([-1.0, 0.01])),
    "circle_criterion": lambda G: lmi.circle_criterion(G, (0, np.inf)),
    "popov_criterion": lambda G: lmi.popov_criterion(G, (0, 5)),
    "poles_in_region": lambda G: lmi.poles_in_region(G, lmi.Region.half_plane(-0.1)),
    "stray pole": lambda G: lmi.poles_in_region(G, lmi.Region.half_plane(-0.5)),
    "robust_stability": lambda G: lmi.robust_stability(G),
    "mu_upper_bound": lambda G: lmi.mu_upper_bound(G, frequencies=[1]),
    "reachable_ellipsoid": lambda G: lmi.reachable_ellipsoid(G),
    "stabilize": lambda G: lmi.stabilize(G),
    "loop_shaping": lambda G: lmi.loop_shaping(G, G),
    "mixed_sensitivity": lambda G: lmi.mixed_sensitivity(G, G, 0.1),
    "polytope": lambda G: lmi.hinf_norm([G, G * 1.5]),
    "tuple of vertices": lambda G: lmi.stability((G, G)),
}


def answer(result):
    if hasattr(result, "holds"):
        return result.holds
    return getattr(result, "gamma", getattr(result, "upper", np.nan))


@pytest.mark.parametrize("name", QUESTIONS)
def test_a_question_takes_a_model_without_elements(name, tmp_path):
    result = QUESTIONS[name](lags())
    assert answer(result) == pytest.approx(answer(QUESTIONS[name](lags().nominal)), rel=0.02, nan_ok=True)
    result.save(tmp_path / "result.json")
    assert result.verify() and lmi.load_result(tmp_path / "result.json").verify()


def test_a_controller_keeps_the_names_of_such_a_model():
    model = u.connect([(four_blocks(), ["w", "force"], ["z[0]", "z[1]", "y"])], ["w", "force"], ["z", "y"])
    design = lmi.hinf_synthesis(model, 1, 1)
    assert design.verify() and (design.K.input_labels, design.K.output_labels) == (["y"], ["force"])


def test_its_time_base_may_be_open():
    assert lmi.hinf_norm(u.as_model(2), dt=0.1).system.dt == 0.1
    with pytest.raises(ValueError, match="mixed time bases"):
        lmi.hinf_norm(lags(), dt=0.1)
    with pytest.raises(ValueError, match="sys is improper"):
        lmi.hinf_norm(u.tf([1, 0], [1]))


def test_the_bounds_are_about_the_model_before_rounding():
    # The determinant of A is 1e-13, of which rounding the third changes a part in 2000.
    corner = float(1 + 1e-13)
    model = u.ss([[-THIRD, 1], [THIRD, -corner]], [1, 0], [1, 0])
    truth = float(3 * Fraction(corner) / (Fraction(corner) - 1))
    exact, rounded = (lmi.hinf_norm(G) for G in (model, u.ss([[-THIRD, 1], [1 / 3, -corner]], [1, 0], [1, 0])))
    assert exact.lower <= truth <= exact.upper and exact.lower > truth * (1 - 1e-5)
    assert not rounded.lower <= truth <= rounded.lower * (1 + 1e-5)


def test_a_pole_that_rounding_puts_on_the_boundary_is_no_witness():
    model = u.ss([[-THIRD, 1], [1 / 3, -1]], [1, 0], [1, 0])
    assert lmi.hinf_norm(model.nominal).lower == np.inf and lmi.hinf_norm(model).lower < np.inf
    assert lmi.poles_in_region(model, lmi.Region.half_plane(0)).holds is None
    singular = u.ss([[-THIRD, 1], [THIRD, -1]], [1, 0], [1, 0])
    assert lmi.hinf_norm(singular).lower == np.inf
    assert lmi.poles_in_region(singular, lmi.Region.half_plane(0)).holds is False


def test_a_lossless_model_is_passive_exactly():
    result = lmi.passivity(u.tf([1, 0], [3, 0, 0.7]))
    assert result.holds and result.verify().exact


def fraction(rng, poles, zeros, speed):
    G = ct.tf(*(np.atleast_1d(np.poly(-speed * 10 ** rng.uniform(-2, 2, count))) for count in (zeros, poles)))
    return G / abs(G(1j * speed))


@pytest.mark.parametrize("seed", range(6))
def test_python_control_finds_the_response_of_a_member(seed):
    rng = np.random.default_rng(seed)
    speed, unit = 10 ** rng.uniform(-4, 5), 10 ** rng.uniform(-6, 6)
    G, K, W, value = (fraction(rng, *orders, speed) for orders in ((4, 0), (3, 3), (2, 2), (2, 2)))
    mass = u.ss([[0, speed], [-u.real("k", 1, percent=20) * speed, -speed]], [0, speed], [1, 0])
    model = unit * u.feedback(mass * G * K * (1 + 0.3 * W * u.dynamics("d")) * u.delay("h", (0, 0.1 / speed)))
    member, x = model.at({"k": 1.2, "d": value, "h": 0.1 / speed}), 1j * np.geomspace(1e-3, 3, 8)
    L = (G * K * (1 + 0.3 * W * value))(speed * x) * np.exp(-0.1 * x) / (x * x + x + 1.2)
    assert member(speed * x) == pytest.approx(unit * L / (1 + L), rel=1e-6)
    assert abs(member.A).max() < 1e3 * abs(member.poles()).max()


def test_the_states_that_the_user_gave_stay():
    A = np.array([[0, 1e6], [-1e-6, -1]])
    model = u.feedback(u.ss(A, [0, u.real("b", 1e-3, percent=10)], [1e3, 0]), 1e-9 / (1e-4 * s + 1) ** 3)
    for member in (model.nominal, model.at({"b": 1.1e-3})):
        assert np.array_equal(member.A[np.ix_(member.C[0] != 0, member.B[:, 0] != 0)], [[1e6]])
        assert abs(member.C).max() == 1e3 and abs(member.A).max() <= 1e6
