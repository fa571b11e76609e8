"""Sampling margins, against closed forms, SciPy's zero-order hold and simulation."""

from dataclasses import replace
from decimal import Decimal, localcontext
from functools import cache

import numpy as np
import pytest
from claims.truth import refutations
from claims.truth_sampling import held_step, pattern_radius
from scipy.linalg import solve_continuous_are
from scipy.optimize import brentq

import lmitool as lmi
from lmitool.claims.delays.sampling import ContractsWhenHeld
from lmitool.claims.plants import Polytope
from lmitool.proof import Enclosure
from lmitool.proof.exponential import enclose_flow

MOTOR = np.array([[0, 1], [0, -0.2]]), np.array([[0], [0.5]]), np.array([[2.0, 3]])
SPRING = np.array([[0.0, 1], [-1, 0]]), np.array([[0.0], [1]]), np.array([[0, 0.5]])


@cache
def spring():
    return lmi.sampling_margin(*SPRING, 0.01)


def motor_period():
    return brentq(lambda T: pattern_radius(*MOTOR, [T]) - 1, 0.5, 3)


def assert_true(result, rng):
    """Verify, consult the oracle, and simulate at random intervals, many of them the longest."""
    assert result.verify().exact and refutations(result) == []
    (A, B, _, _), P = result.system, result.P
    x = rng.normal(size=len(A))
    for T in min(result.lower, 50) * np.minimum(rng.uniform(0, 1.5, 12), 1):
        later = held_step(A, B, result.K, T) @ x
        assert later @ P @ later < x @ P @ x
        x = later


@pytest.mark.parametrize(("pole", "time"), [(-3.0, 0.7), (2.5, 20.0), (-1e7, 1.0), (1e-9, 1e-3)])
@pytest.mark.parametrize("precise", [False, True])
def test_the_flow_of_a_jordan_block_is_enclosed(pole, time, precise):
    flow = enclose_flow(Enclosure.of([[pole, 1], [0, pole]], precise), time)
    with localcontext(prec=120):
        a, t = Decimal(pole), Decimal(time)
        e = (a * t).exp()
        for part, row in zip(flow, [(e, t * e), ((e - 1) / a, (t * e - (e - 1) / a) / a)], strict=True):
            for k, exact in enumerate(row):
                centre = Decimal(part.mid[0, k]) + Decimal(part.low[0, k] if precise else 0)
                assert abs(centre - exact) <= Decimal(part.radius[0, k])
                assert part.radius[0, k] <= (1e-24 if precise else 1e-9) * max(np.abs(part.mid).max(), 1)


@pytest.mark.parametrize(("a", "k"), [(0, 4), (1, 3), (-1, 1.001)])
def test_a_scalar_loop_has_its_closed_form(a, k):
    margin, result = np.log((k + a) / (k - a)) / a if a else 2 / k, lmi.sampling_margin(a, 1, k, 1e-5)
    assert result.lower < margin < result.upper <= result.lower * (1 + 1e-5) and not result.reason
    assert float(result) == result.lower and result.worst_case == (result.upper,) and result.verify().exact


@pytest.mark.parametrize(("speed", "units"), [(1, [1, 1]), (1e6, [1e-6, 1e6]), (1e-6, [1e6, 1e-6])])
def test_units_do_not_matter(speed, units):
    (A, B, K), d = MOTOR, np.array(units)
    result = lmi.sampling_margin(speed * A * d / d[:, None], speed * B / d[:, None], K * d)
    assert 0.998 * motor_period() < result.lower * speed < motor_period() < result.upper * speed
    assert result.verify().exact


@pytest.mark.parametrize("row", [[0, 0, -1e7], [1e-7, 0, -1e-7]], ids=["fast actuator", "slow filter"])
def test_a_far_pole_in_dense_coordinates_changes_little(row, rng):
    A, B, K = np.vstack([np.pad(MOTOR[0], ((0, 0), (0, 1))), row]), np.vstack([MOTOR[1], 0]), np.append(MOTOR[2], 0)
    if not row[0]:
        A[1, 2], B = 0.5, np.array([[0], [0], [1e7]])
    Q = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    result = lmi.sampling_margin(Q.T @ A @ Q, Q.T @ B, K @ Q, 0.01)
    assert result.lower == pytest.approx(motor_period(), rel=0.011) and result.verify().exact


@pytest.mark.parametrize(("states", "inputs"), [(3, 1), (4, 2), (12, 3)])
def test_regulators_of_random_plants(states, inputs, rng):
    A, B = rng.normal(size=(states, states)) + 0.3 * np.eye(states), rng.normal(size=(states, inputs))
    result = lmi.sampling_margin(A, B, B.T @ solve_continuous_are(A, B, np.eye(states), np.eye(inputs)), 0.01)
    assert result.lower > 0.9 * result.upper
    assert_true(result, rng)


def test_repeated_poles_on_the_axis(rng):
    result = lmi.sampling_margin(np.eye(3, k=1), [0, 0, 1], [1, 3, 3])
    assert not result.reason
    assert_true(result, rng)


def test_unequal_intervals_fail_before_any_period_does(rng):
    result = spring()
    assert len(set(result.worst_case)) > 1 and pattern_radius(*SPRING, result.worst_case) > 1
    assert all(pattern_radius(*SPRING, [T]) < 1 for T in np.linspace(0.1, 1.05 * result.upper, 20))
    assert result.lower > 0.95 * result.upper and "need not meet" in result.reason
    assert_true(result, rng)


@pytest.mark.parametrize("loop", [(-2, 1, 1), (np.eye(3, k=1) - np.eye(3), [0, 0, 1], [0.3, 0, 0])])
def test_a_loop_that_bears_all_intervals(loop, rng):
    result = lmi.sampling_margin(*loop)
    assert result.lower == result.upper == np.inf and result.worst_case is None and not result.reason
    assert_true(result, rng)


def test_a_loop_on_the_brink_at_long_intervals_gets_a_finite_bound():
    result = lmi.sampling_margin(-1, 1, 1, 0.1)  # each interval multiplies x by 2 exp(-T) - 1
    assert 20 < result.lower < result.upper == np.inf and result.reason and result.verify().exact


@pytest.mark.parametrize("loop", [(1, 1, 0.5), (1, 1, 1), (*SPRING[:2], [-0.5, 0])])
def test_a_loop_that_is_not_stable_without_sampling_has_no_margin(loop):
    result = lmi.sampling_margin(*loop)
    assert result.lower == result.upper == 0 and result.witness.eigenvalue.real >= 0 and result.verify().exact


def test_the_cells_miss_no_failure_inside_the_range():
    """The norm falls over short intervals and over a full turn, but not over some between."""
    A, B, K = SPRING[0] - 1e-3 * np.eye(2), SPRING[1], np.array([[0, 1.2e-2]])
    damped, P = Polytope((lmi.System(A, B, B.T, np.zeros((1, 1))),)), np.eye(2)
    grid = np.linspace(0.01, 6, 600)
    first = next(T for T in grid if np.linalg.norm(held_step(A, B, K, T), 2) > 1)
    claim = ContractsWhenHeld(damped, K, P, 2 * np.pi)
    assert np.linalg.norm(held_step(A, B, K, 2 * np.pi), 2) < 1 and not claim.holds
    assert claim.reach == pytest.approx(first, abs=0.02) and not replace(claim, bound=np.inf).holds


def test_the_claim_tests_its_hypotheses():
    result = spring()
    changes = [{"lower": result.upper}, {"P": -result.P}, {"P": np.eye(2)}, {"K": -result.K}, {"K": result.K.T}]
    changes += [{"worst_case": (result.upper,)}, {"worst_case": None}, {"worst_case": ()}, {"upper": result.lower}]
    changes += [{"vertices": (replace(result.system, dt=1.0),)}, {"vertices": result.vertices * 2}, {"lower": np.nan}]
    assert not [change for change in changes if replace(result, **change).verify()]


def test_a_time_limit_leaves_a_true_bracket(capsys):
    result = lmi.sampling_margin(*SPRING[:2], [0.2, 0.5], time_limit=1e-9, verbose=True)
    assert result.lower > 0 and "time limit" in result.reason and result.verify().exact
    assert "sampling margin from" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((*MOTOR[:2], np.ones((2, 1))), r"K must have shape \(1, 2\)"),
        ((*MOTOR[:2], [1j, 1]), "K has complex"),
        ((MOTOR[0], [1, 2, 3], MOTOR[2]), "B must have 2 rows"),
        (([[np.nan]], 1, 1), "A contains NaN"),
        (([], [], []), "a state and an input"),
        ((*MOTOR, 2), "tol"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        lmi.sampling_margin(*arguments)


def test_the_plot_shows_decay_within_the_bound_and_growth_beyond():
    *random_runs, worst = (line.get_ydata()[line.get_markevery() * np.arange(25)] for line in spring().plot().lines)
    assert all((np.diff(sizes) < 0).all() for sizes in random_runs)
    assert worst[2 * len(spring().worst_case)] > worst[0]
    assert lmi.sampling_margin(1, 1, 0.5).plot().lines and lmi.sampling_margin(-2, 1, 1).plot().lines
