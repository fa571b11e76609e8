"""Margins, worst-case gains, verdicts and disk margins, against closed forms and sampled members."""

from dataclasses import replace

import control as ct
import numpy as np
import pytest
from helpers import is_stable, swept_maximum
from uncertain.cases import assert_brackets, gain_of, random_model, s, u

import lmitool as lmi
from lmitool.claims.robust.response import StableResponse


def lags(count, gain):
    """A chain of equal lags in a loop, which loses stability at the gain ``sec(pi / count)^count``."""
    chain = ct.ss(np.eye(count, k=-1) - np.eye(count), np.eye(count, 1), np.eye(count)[-1:], 0)
    return u.feedback(gain * chain)


def oscillator(mass=1.0, time=1.0):
    m, k = u.real("m", 3 * mass, percent=40), u.real("k", 2 * mass * time**2, percent=30)
    return u.tf([mass * time**2], [m, u.real("c", mass * time, percent=20), k])


@pytest.mark.parametrize("count", [3, 4, 12])
def test_the_margin_of_a_real_gain_that_no_grid_would_find(count):
    result = lmi.robust_margin(lags(count, u.real("k", 1, range=(0.9, 2))))
    limit = np.cos(np.pi / count) ** -count
    assert_brackets(result, limit - 1)
    assert result.frequency == pytest.approx(np.tan(np.pi / count), rel=1e-3) and float(result) == result.lower
    assert result.worst_case["k"] == pytest.approx(limit, rel=1e-3)


def test_a_crossing_on_a_small_eigenvalue_of_a_repeated_parameter():
    """The polynomial is stable up to k = 3 and not beyond, while the loop's largest eigenvalue points to k = -5."""
    k = u.real("k", 0, range=(-0.1, 1))
    model = u.block([[1 / (s + 5 + k), 0], [0, u.tf([1], [1, 2, 3 - k * k / 4, 1.5])]])
    assert_brackets(lmi.robust_margin(model), 3)


def test_repeated_nominal_poles():
    assert_brackets(lmi.robust_margin(lags(6, u.real("k", 0, range=(-0.1, 1)))), np.cos(np.pi / 6) ** -6)


@pytest.mark.parametrize("dt", [0, 0.1, True])
def test_one_block_of_dynamics_gives_the_small_gain_theorem(dt, rng):
    delta = u.dynamics("delta", (2, 3), bound=0.3)
    model = random_model(rng, [delta], dt)
    result = lmi.robust_margin(model, 1e-3)
    assert_brackets(result, 1 / (0.3 * gain_of(model.lft.system.to_control()[:3, :2])), 1e-3)
    assert not is_stable(model.at(result.worst_case).A, dt)
    assert gain_of(result.worst_case["delta"]) <= 0.3 * result.upper


@pytest.mark.parametrize(("mass", "time"), [(1, 1), (1e-9, 1e6), (1e9, 1e-6)])
def test_the_worst_gain_of_an_oscillator_in_any_units(mass, time):
    m, c, k = 4.2, 0.8, 1.4
    result = lmi.worst_case_gain(oscillator(mass, time))
    assert_brackets(result, 1 / (c * np.sqrt(k / m - (c / m) ** 2 / 4)))
    assert result.worst_case == pytest.approx({"m": m * mass, "c": c * mass * time, "k": k * mass * time**2})
    assert list(result.sensitivities) == ["c", "k", "m"] and "most sensitive to 'c'" in repr(result)


def test_the_margin_for_a_gain():
    lag = u.ss([[u.real("a", 0.5, plus_minus=0.2)]], 1, 1, dt=0.1)
    assert_brackets(lmi.robust_margin(lag, gain=5), 1.5)
    lost = lmi.robust_margin(lag, gain=1.9)
    assert lost.upper == 0 and lost.worst_case == {} and lost.verify().exact


def test_a_stiff_loop_whose_partial_fractions_cancel():
    """Its controller has a high-frequency gain of 4e9."""
    K, k = ct.tf(4 * np.poly([-1] * 3), 1e-9 * np.poly([-1000] * 3)), u.real("k", 1, percent=20)
    model = u.feedback(u.tf([k], [1, 0, 2 * k, 0, 0]) * K)
    result = lmi.robust_margin(model, 0.1)
    assert result.upper <= 1.1 * result.lower and result.verify().exact
    assert all(is_stable(model.at({"k": 1 + 0.2 * x * result.lower}).A) for x in np.linspace(-1, 1, 41))


@pytest.mark.parametrize("dt", [0, 0.3])
@pytest.mark.parametrize("kinds", ["rrr", "rd", "rRd", "dDb"])
def test_no_sampled_member_beats_a_bound(kinds, dt, rng):
    """A capital letter repeats the element before it."""

    def elements(scale):
        made = []
        for k, kind in enumerate(kinds):
            if kind == "r":
                made.append(u.real(f"e{k}", 0, range=(-scale, 0.6 * scale)))
            else:
                made.append(made[-1] if kind.isupper() else u.dynamics(f"e{k}", (1 + (kind == "b"), 1), scale))
        return made

    seed = rng.integers(1000)
    model = random_model(np.random.default_rng(seed), elements(1), dt)
    margin, worst = lmi.robust_margin(model, 0.05), lmi.worst_case_gain(model, 0.05)
    assert margin.verify().exact and worst.verify().exact and worst.upper <= 1.05 * worst.lower
    assert max(map(gain_of, model.sample(8))) <= worst.upper
    assert gain_of(model.at(worst.worst_case)) >= worst.lower * (1 - 1e-6)
    stretched = random_model(np.random.default_rng(seed), elements(margin.lower), dt)
    assert all(is_stable(member.A, dt) for member in stretched.sample(60))
    assert not is_stable(model.at(margin.worst_case).A, dt)


@pytest.mark.parametrize(("highest", "holds"), [(7.9999, True), (8, False), (8.0001, False)])
def test_a_verdict_at_the_boundary(highest, holds):
    model = lags(3, u.real("k", 4, range=(0, highest)))
    verdict = lmi.stability(model)
    assert verdict.holds is holds and bool(verdict) == holds and verdict.verify().exact
    assert verdict.worst_case is None if holds else 8 <= verdict.worst_case["k"] <= highest
    assert (lmi.worst_case_gain(model).lower == np.inf) != holds


@pytest.mark.parametrize("pole", [1, 0])
def test_a_nominal_system_that_is_not_stable(pole):
    model = u.real("k", 1, percent=10) / (s - pole)
    results = lmi.robust_margin(model), lmi.worst_case_gain(model), lmi.stability(model)
    assert (results[0].upper, results[1].lower, results[2].holds) == (0, np.inf, False)
    assert all(result.verify().exact and "nominal" in result.reason for result in results)


def test_models_that_never_fail():
    certain, open_loop = lmi.robust_margin(1 / (s + 1)), lmi.robust_margin(u.real("k", 1, percent=10) / (s + 1))
    assert certain.lower == np.inf and 1e6 < open_loop.lower < open_loop.upper == np.inf
    assert certain.verify().exact and open_loop.verify().exact and "no failing member" in open_loop.reason
    divisor = lmi.robust_margin(1 / u.real("k", 4, percent=10))
    assert 9.8 < divisor.lower < 10 and "ill-posed" in divisor.reason


@pytest.mark.usefixtures("without_polynomials")
def test_when_time_runs_out_the_bracket_is_wide_but_true(capsys):
    result = lmi.robust_margin(oscillator(), time_limit=1e-9, verbose=True)
    assert 0 < result.lower < 2.45 and result.upper >= 2.5 and "time limit" in result.reason and result.verify().exact
    assert "bands prove" in capsys.readouterr().out


@pytest.mark.parametrize("dt", [0, 0.2])
def test_the_disk_margin_of_one_loop(dt):
    L = ct.ss(6 / (s * (s + 2) * (s + 3)) + 0.1)
    L = L.sample(dt) if dt else L
    result, M = lmi.disk_margin(L, 1e-3), ct.feedback(1, L) - 0.5
    assert_brackets(result, 1 / swept_maximum(lambda w: abs(M(np.exp(1j * w * dt) if dt else 1j * w)), M.A, dt), 1e-3)
    low, high = result.gain_margin
    assert low * high == pytest.approx(1) and is_stable(ct.feedback(high * L).A, dt)
    assert 0 < result.phase_margin <= ct.margin(ct.tf(L))[1] and "degrees" in repr(result)


def test_loops_that_are_robust_one_at_a_time_but_not_together():
    """Doyle's spinning satellite has the margin 2 in each loop alone."""
    result = lmi.disk_margin(([[0, 10], [-10, 0]], np.eye(2), [[1, 10], [-10, 1]], 0))
    assert 0.095 < result.lower < result.upper < 0.1 and set(result.worst_case) == {"loop 0", "loop 1"}


@pytest.mark.usefixtures("without_polynomials")
def test_a_certificate_with_a_gap_proves_nothing():
    result = lmi.robust_margin(lags(3, u.real("k", 4, plus_minus=2)))
    first, *others = result.certificate
    narrower = replace(first, ranges=first.ranges * [[1, 1], [1, 0.999]])
    for cells in (others, [narrower, *others]):
        assert "leave nothing out" in repr(replace(result, certificate=tuple(cells)).verify())
    widened = tuple(replace(cell, ranges=cell.ranges * [[1], [1.1]]) for cell in result.certificate)
    assert "throughout each band" in repr(replace(result, certificate=widened, lower=2.001, upper=2.001).verify())


@pytest.mark.parametrize("coupling", [0, 1])
def test_each_enclosure_of_a_response_holds_it(coupling, rng):
    A = np.diag([-1, -1, -1.001, -300]) + coupling * np.triu(rng.standard_normal((4, 4)), 1)
    system = lmi.System(A, rng.standard_normal((4, 2)), rng.standard_normal((3, 4)), np.ones((3, 2)))
    lows, places = np.array([0, 0.9, 20, 1e4]), np.linspace(-1, 1, 9)
    highs = np.array([0.1, 1.0, 22, np.inf])
    for source in StableResponse.of(system).sources:
        for low, high, mid, radius in zip(lows, highs, *source.polynomials(lows, highs), strict=True):
            frequencies = low + (places + 1) / 2 * (min(high, 1e6) - low)
            for x, w in zip(places, frequencies, strict=True):
                true = system.C @ np.linalg.solve(1j * w * np.eye(4) - A, system.B) + system.D
                assert (abs(np.polynomial.polynomial.polyval(x, mid) - true) <= radius[0] + 1e-14).all()
            assert radius.max() < 0.01


def test_figures_show_the_proven_bound():
    result = lmi.worst_case_gain(u.tf([1, 0], [1, u.real("$c", 1, percent=50), 1]))
    bound, members, level, _ = result.plot().lines
    assert bound.get_ydata().max() <= result.upper * (1 + 1e-12) and level.get_ydata()[0] == pytest.approx(result.upper)
    assert (members.get_ydata() <= bound.get_ydata()).all() and members.get_ydata().max() == pytest.approx(2)
    *samples, _, worst, _ = result.plot_responses(count=3).lines
    assert len(samples) == 3 and worst.get_ydata().max() == pytest.approx(2, rel=1e-3)
    disks = lmi.disk_margin(4 / (s * (s + 2)))
    assert disks.plot().lines[0].get_ydata().min() == pytest.approx(disks.lower, rel=0.02)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: lmi.robust_margin(oscillator(), tol=0), "tol must be"),
        (lambda: lmi.robust_margin(oscillator(), gain=-1), "gain must be"),
        (lambda: lmi.worst_case_gain("plant"), "model must be"),
        (lambda: lmi.stability(oscillator(), dt=1), "dt does not apply"),
        (lambda: lmi.disk_margin((-1, [[1, 1]], 1, 0)), "L must be square"),
        (lambda: lmi.disk_margin((-1, 1, 1, -1)), "ill-posed"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()
