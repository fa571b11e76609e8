"""Delays, nonlinearities and varying parameters in models, against closed forms and simulations."""

from dataclasses import replace

import control as ct
import numpy as np
import pytest
from helpers import is_stable, random_stable
from scipy.optimize import minimize_scalar
from uncertain.cases import assert_brackets, gain_of, s, u
from uncertain.simulation import simulated_gain

import lmitool as lmi
from lmitool.uncertain.delays import pade_lead, unit_pade

RESONANT = 1 / (s**2 + 0.2 * s + 1)


@pytest.mark.parametrize("order", [1, 2, 7])
def test_the_pade_approximation_lags_less_but_not_much_less(order):
    lags = np.linspace(0.01, 3 * order, 400)
    phases = -np.unwrap(np.angle(unit_pade(order).to_control()(1j * lags)))
    assert phases == pytest.approx(-np.unwrap(np.angle(ct.tf(*ct.pade(1, order))(1j * lags))), abs=1e-9)
    assert all(-1e-12 <= lag - phase <= pade_lead(order, lag) + 1e-12 for lag, phase in zip(lags, phases, strict=True))


@pytest.mark.parametrize("time", [1, 1e-6])
@pytest.mark.parametrize("shortest", [0, 0.5])
def test_an_integrator_bears_a_quarter_period(shortest, time):
    result = lmi.robust_margin(u.feedback(u.delay("h", (shortest * time, time)) / (time * s)))
    assert_brackets(result, (np.pi / 2 - shortest) / (1 - shortest))
    assert result.worst_case["h"] == pytest.approx(np.pi / 2 * time, rel=1e-3)


def test_a_known_delay_with_an_uncertain_gain():
    model = u.feedback(u.real("k", 1, range=(0.9, 2)) * u.delay("h", 1) / s)
    assert_brackets(lmi.robust_margin(model), np.pi / 2 - 1)
    assert model.nominal(1j) == pytest.approx(np.exp(-1j) / (1j + np.exp(-1j)))


def test_the_gain_under_a_delay():
    result = lmi.worst_case_gain(u.feedback(RESONANT, 0.3 * u.delay("h", (0, 0.4))))
    peak = minimize_scalar(lambda w: abs(1 - w * w + 0.2j * w + 0.3 * np.exp(-0.4j * w)), (1, 1.1, 1.3))
    assert_brackets(result, 1 / peak.fun)
    assert result.worst_case == {"h": 0.4}


def test_a_neutral_loop():
    """With a direct term beyond 1, any delay is too long."""
    assert lmi.stability(u.feedback((0.9 * s + 1) / (s + 2) * u.delay("h", (0, 5)))).holds is True
    assert lmi.stability(u.feedback((1.1 * s + 1) / (s + 2) * u.delay("h", (0, 0.01)))).holds is False


@pytest.mark.parametrize("shortest", [0, 3])
def test_whole_samples(shortest):
    def loop(longest):
        return u.feedback(ct.tf(0.2, [1, -1], 0.1) * u.delay("h", (shortest, longest)))

    first = next(h for h in range(20) if not is_stable(loop(5).at({"h": h}).A, 0.1))
    assert_brackets(lmi.robust_margin(loop(5)), (first - shortest) / (5 - shortest))
    assert lmi.stability(loop(first - 1)).holds is True and lmi.stability(loop(first)).worst_case == {"h": first}
    assert_brackets(lmi.worst_case_gain(loop(5)), max(gain_of(loop(5).at({"h": h})) for h in range(shortest, 6)))


def test_a_varying_sector_gives_the_circle_criterion():
    """It holds as long as the response stays to the right of ``-1 / high``."""
    limit = -1 / RESONANT(1j * np.linspace(1, 1.3, 30001)).real.min()
    model = u.feedback(RESONANT, u.nonlinearity("f", sector=(0, 1), varying=True))
    result = lmi.robust_margin(model, 0.004)
    assert limit / 1.002 < result.lower < limit and result.upper == np.inf and result.verify().exact
    assert lmi.circle_criterion(RESONANT, (0, result.lower)) and "conservative" in result.reason


def test_popov_and_zames_falb_reach_the_linear_limit_of_a_third_order_loop():
    for bounds in ({"sector": (0, 1)}, {"slope": (0, 1)}):
        assert_brackets(lmi.robust_margin(u.feedback(1 / (s + 1) ** 3, u.nonlinearity("f", **bounds))), 8)


def test_a_loop_with_a_limit_cycle_is_never_certified():
    """Every linear gain is stable here, but with a saturation the state keeps swinging."""
    x = np.array([[3.0, 0], [0, 3], [3, 3]]).T
    for _ in range(500):
        x = np.array([0.4 * x[0] - 0.9 * x[1] - np.clip(1.2 * x[0] - 0.1 * x[1], -1, 1), x[0]])
    G = ct.tf([1.2, -0.1], [1, -0.4, 0.9], True)
    assert np.abs(x).max() > 1 and lmi.stability(u.feedback(G, u.real("k", 0, range=(0, 1)))).holds is True
    assert lmi.stability(u.feedback(G, u.saturation("f"))).holds is None


def test_parametric_resonance_bounds_the_rate():
    def verdict(rate):
        return lmi.stability(u.feedback(RESONANT, u.real("d", 0, plus_minus=0.8, rate=rate))).holds

    assert verdict(0.1) is True and verdict(1.6) is None and verdict(np.inf) is None


def test_a_saturation_has_only_its_limits_as_members():
    def verdict(G):
        return lmi.stability(u.feedback(G * u.saturation("f")))

    assert verdict(2 / (s + 1) ** 2).holds is True
    assert verdict(1 / s).holds is None  # stable, though the gain 0 is not
    assert verdict(2 / (s - 1)).worst_case == {"f": 0} and verdict(9 / (s + 1) ** 3).worst_case == {}
    assert lmi.stability(u.feedback(9 / (s + 1) ** 3 * u.dead_zone("f"))).worst_case == {"f": 1}
    # Some gains between the limits are unstable here, but none of them is a member.
    assert verdict(60 * (s + 1) ** 2 / (s + 0.01) ** 3 / (s + 30)).holds is None


def test_a_fast_delay_needs_a_smooth_input():
    delay = u.delay("h", (0, 0.1), rate=2)
    assert lmi.worst_case_gain(delay * RESONANT).upper < 6
    assert "no direct term" in lmi.worst_case_gain(RESONANT * delay).reason


def test_a_loop_of_direct_terms_must_be_well_posed():
    model = u.tf([1], [u.real("m", 1, percent=50, rate=0.1), 1])
    result = lmi.robust_margin(model)
    assert 1 < result.lower <= 2 and result.certificate.instant
    without = replace(result, certificate=replace(result.certificate, instant=()))
    assert result.verify().exact and not without.verify()


ELEMENTS = {
    "slow parameter": lambda name, dt: u.real(name, 0.2, plus_minus=0.5, rate=0.1),
    "fast parameter": lambda name, dt: u.real(name, 0, range=(-0.3, 0.6), rate=np.inf),
    "sector": lambda name, dt: u.nonlinearity(name, sector=(-0.2, 0.8)),
    "slope": lambda name, dt: u.nonlinearity(name, slope=(0, 1)),
    "saturation": lambda name, dt: u.saturation(name),
    "slow delay": lambda name, dt: u.delay(name, (1, 2) if dt else (0.05, 0.4), 0.3),
    "fast delay": lambda name, dt: u.delay(name, (0, 2) if dt else (0, 0.3), np.inf),
    "constant delay": lambda name, dt: u.delay(name, (0, 2) if dt else (0, 0.4)),
}


@pytest.mark.parametrize("dt", [0, 0.5])
@pytest.mark.parametrize(
    "kinds",
    [
        ("slow parameter",),
        ("fast delay", "sector"),
        ("slow delay", "slope"),
        ("constant delay", "saturation", "fast parameter"),
    ],
    ids=str,
)
def test_no_simulation_beats_a_proven_gain(kinds, dt, rng):
    G = ct.ss(1 / (s**2 + rng.uniform(0.8, 1.2) * s + 2))
    chain = 1
    for k, kind in enumerate(kinds):
        chain = ELEMENTS[kind](f"e{k}", dt) * chain
    model = u.feedback(G.sample(dt) if dt else G, 0.6 * chain)
    result = lmi.worst_case_gain(model, 0.1, multiplier_poles=[0.0, 0.0] if dt else [-1.5, -1.5])
    gains = [simulated_gain(model, rng, 200 if dt else 2500) for _ in range(3)]
    assert result.verify().exact and result.upper / 5 < max(gains) < result.upper


def test_richer_multipliers_prove_more_and_large_models_use_elimination(rng):
    model = u.feedback(ct.tf([1, 0], [1, -1.6, 0.7], True), u.nonlinearity("f", slope=(0, 1)))
    static, dynamic = (lmi.robust_margin(model, 0.1, multiplier_poles=poles) for poles in ([], [0, 0]))
    assert static.lower < 0.5 * dynamic.lower and dynamic.certificate.poles == (0, 0)
    G = ct.ss(*random_stable(rng, 40, feedthrough=False))
    large = lmi.stability(u.feedback(G * (0.9 / gain_of(G)), u.saturation("f")))
    assert large.holds and "KYP elimination" in large.method


def test_the_figure_shows_where_the_multipliers_are_tight():
    result = lmi.robust_margin(u.feedback(RESONANT, u.nonlinearity("f", sector=(0, 1), varying=True)))
    frequencies, allowed = result.plot().lines[0].get_data()
    circle = -1 / RESONANT(1j * frequencies).real
    is_limited = (circle > 0) & (circle < 20)
    assert is_limited.sum() > 5 and allowed[is_limited] == pytest.approx(circle[is_limited], rel=0.15)
    unknown = lmi.stability(u.feedback(RESONANT, u.real("d", 0, plus_minus=0.8, rate=np.inf)))
    assert "constant, linear members" in unknown.plot().get_legend().get_texts()[0].get_text()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: u.delay("h", (2, 1)), "range must be"),
        (lambda: u.delay("h", 0), "positive delay"),
        (lambda: u.delay("h", 1, rate=-1), "rate must be"),
        (lambda: u.nonlinearity("f"), "exactly one of slope, sector"),
        (lambda: u.nonlinearity("f", slope=(0, np.inf)), "slope contains an infinite"),
        (lambda: u.nonlinearity("f", sector=(0, 1), nominal=2), "hold the nominal"),
        (lambda: u.saturation("f", 0), "level must be"),
        (lambda: lmi.stability(ct.tf(1, [2, 1], 0.1) * u.delay("h", 0.5)), "whole samples"),
        (lambda: lmi.stability(RESONANT * u.saturation("f"), multiplier_poles=[1]), "multiplier_poles must be"),
        (lambda: lmi.stability(RESONANT, multiplier_poles=[-1]), "only to an uncertain model"),
        (lambda: lmi.mu_synthesis(u.block([[1, RESONANT * u.delay("h", 1)]] * 2), 1, 1), "only constant parameters"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()
