"""The direct questions about x' = Ax + Ad x(t - h), against closed forms and an eigenvalue problem."""

import json

import numpy as np
import pytest
from helpers import unimodular
from scipy.linalg import eigvals

import lmitool as lmi
from lmitool.cli import main

NEEDS_DELAY = [[0, 1], [-2, 0.1]], [[0, 0], [1, 0]]


def true_margin(A, Ad):
    """A root on the axis makes ``A + Ad z`` and ``A + Ad / z`` have eigenvalues that add up to 0, with |z| = 1."""
    one, size = np.eye(len(A)), len(A) ** 2
    nothing, whole = np.zeros((size, size)), np.eye(size)
    pencil = np.block([[nothing, whole], [-np.kron(one, Ad), -np.kron(A, one) - np.kron(one, A)]])
    delays = [np.inf]
    for z in eigvals(pencil, np.block([[whole, nothing], [nothing, np.kron(Ad, one)]])):
        roots = np.linalg.eigvals(A + Ad * z) if abs(abs(z) - 1) < 1e-7 else []
        delays += [-np.angle(z) % (2 * np.pi) / r.imag for r in roots if abs(r.real) < 1e-7 and r.imag > 0]
    return min(delays)


def assert_brackets(result, truth):
    assert result.lower <= truth <= result.upper <= result.lower * 1.001 and result.verify().exact
    assert result.worst_case == pytest.approx(truth, rel=1e-3) and not result.reason


@pytest.mark.parametrize("states", [2, 3, 6])
def test_random_systems(states, rng):
    A, Ad = rng.standard_normal((2, states, states))
    A, Ad = A - (np.linalg.eigvals(A + Ad).real.max() - 1.5) * np.eye(states), Ad - 2 * np.eye(states)
    assert_brackets(lmi.delay_margin(A, Ad), true_margin(A, Ad))


@pytest.mark.parametrize("time", [1, 1e-7, 1e7])
@pytest.mark.parametrize("coupling", [0, 1])
def test_repeated_roots_in_any_units(coupling, time):
    Ad = np.array([[-2, 1e5 * coupling], [0, -2]])
    assert_brackets(lmi.delay_margin(-np.eye(2) / time, Ad / time), time * 2 * np.pi / 3**1.5)


def test_a_dense_delayed_matrix_of_low_rank(rng):
    T, inverse = unimodular(rng, 6)
    A, Ad = (T @ np.diag(part) @ inverse for part in ([0.0, -1, -2, -3, -4, -5], -np.eye(6)[0]))
    assert_brackets(lmi.delay_margin(A, Ad), np.pi / 2)


def test_margins_that_are_zero_or_infinite():
    always, never, marginal = lmi.delay_margin(-2, 1), lmi.delay_margin(1, -0.5, 0.1), lmi.delay_margin(-1, 1)
    assert always.lower == np.inf and never.upper == marginal.upper == 0 == never.worst_case
    assert all(result.verify().exact for result in (always, never, marginal))
    barely = lmi.delay_margin(-1, -1)  # stable at every delay, but ever less so
    assert barely.lower > 100 and barely.upper == np.inf and barely.verify().exact


@pytest.mark.parametrize(
    ("delays", "holds"), [((0.101, 1.717), True), (1, True), ((0.1, 1), False), ((1, 1.72), False), ((0.5, 5), False)]
)
def test_a_loop_that_needs_some_delay(delays, holds):
    """It is stable from 0.1002 to 1.7178."""
    result = lmi.delay_stability(*NEEDS_DELAY, delays)
    assert result.holds is holds and result.verify().exact
    assert holds or not 0.1002 < result.worst_case < 1.7178


def test_stable_ends_do_not_make_a_stable_range():
    """A damped oscillator is stable again when the delay is near its period."""
    A, Ad = [[0, 1], [-1, -0.1]], [[0, 0], [-0.2, 0]]
    assert lmi.delay_stability(A, Ad, 0.1) and lmi.delay_stability(A, Ad, 5)
    assert lmi.delay_stability(A, Ad, (0.1, 5)).holds is False


def test_poles_on_the_axis_without_the_delay():
    assert lmi.delay_stability([[0, 1], [-1.5, 0]], [[0, 0], [0.5, 0]], (0.2, 1)).holds is True
    assert lmi.delay_stability(-1, 1, (0.2, 1)).holds is False


def test_a_varying_delay_bears_less():
    """With any rate, the integrator's margin is at most 3/2 (Myshkis)."""
    slow, fast = (lmi.delay_margin(0, -1, rate, tol=0.01) for rate in (0.1, np.inf))
    assert 1.3 < fast.lower <= 1.5 and fast.lower < slow.lower < np.pi / 2 < fast.upper
    assert slow.verify().exact and fast.verify().exact and "conservative" in fast.reason
    assert (
        lmi.delay_stability(0, -1, (0.2, 1.2), 0.5).holds is True
        and lmi.delay_stability(0, -1, (0, 1.52), 9).holds is None
    )


def test_the_figure_simulates_both_ends():
    half, proven, failing = (line.get_ydata() for line in lmi.delay_margin(0, -1, tol=0.1).plot().lines)
    sizes = [np.abs(curve[-2000:]).max() for curve in (half, proven, failing)]
    assert sizes[0] < 0.01 < sizes[1] < 0.8 < sizes[2] < 1.3


def test_the_command(tmp_path, capsys):
    plant, loop, saved = tmp_path / "plant.m", tmp_path / "loop.json", str(tmp_path / "margin.json")
    plant.write_text("A = -1; Ad = -2; A1 = 1;")
    loop.write_text('{"A": -1, "B": 1, "C": 2}')
    for arguments in ([str(plant)], [str(loop), "--loop"]):
        assert main(["delay", *arguments, "--json", "--save", saved]) == 0
        assert json.loads(capsys.readouterr().out)["upper"] == pytest.approx(2 * np.pi / 3**1.5, rel=1e-3)
        assert main(["verify", saved, "--system", arguments[0]]) == 0
        capsys.readouterr()
    codes = [["--range", "0", "1", "--rate", "0.1"], ["--range", "0", "2"], ["--delayed", "A1"], ["--delayed", "B"]]
    assert [main(["delay", str(plant), *arguments]) for arguments in codes] == [0, 1, 1, 2]
    assert "needs the matrices A and B" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(([[1, 2]], 1, 1), "A must be a square"), ((1, np.eye(2), 1), "Ad must have"), ((1, 1, (2, 1)), "delays must be")],
)
def test_bad_input(arguments, words):
    with pytest.raises(ValueError, match=words):
        lmi.delay_stability(*arguments)


def test_reasons_speak_of_delays_and_of_ends_that_exist():
    """``x' = -a x - a x(t - h)`` is stable at every delay, ever more barely."""
    result = lmi.delay_margin(-1000, -1000, tol=0.02)
    shown = float(result.reason.split("a delay of ")[1].split()[0])
    assert result.upper == np.inf and shown == pytest.approx(result.lower, rel=0.05)
    assert "upper end" not in lmi.delay_margin(-2, -1, 2, tol=0.1).reason
    assert lmi.delay_margin(1, -0.5).reason == "the system without delay is not stable"
    assert lmi.delay_stability(0, -1, 2).reason == "the system at the delay 2 is not stable"
