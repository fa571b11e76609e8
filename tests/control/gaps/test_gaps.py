"""The nu-gap and the coprime margin, against closed forms and dense sweeps."""

from dataclasses import replace

import control as ct
import numpy as np
import pytest
from claims.truth_margins import true_coprime_margin, true_gap
from claims.truth_numerics import models
from scipy.linalg import block_diag

import lmitool as lmi

u, s, z = lmi.uncertain, ct.tf("s"), ct.tf([1, 0], 1, 0.1)


def assert_brackets(result, truth, room=1e-9):
    assert result.lower <= truth * (1 + room) and truth * (1 - room) <= result.upper <= result.lower * 1.001
    assert result.verify().exact


def random_system(rng, states, shape, dt, size=1.0):
    A = rng.normal(size=(states, states)) / 2 - (0 if dt else 0.5) * np.eye(states)
    B, C, D = (rng.normal(size=own) for own in ((states, shape[1]), (shape[0], states), shape))
    return ct.ss(A, B, size * C, size * D, dt)


@pytest.mark.parametrize(
    ("first", "second", "truth"),
    [
        (1, 2, 0.1**0.5),
        (1 / s, 2 / s, 1 / 3),
        (1e-12 / s**3, 2e-12 / s**3, 1 / 3),
        (1 / (s**2 + 1) ** 2, 2 / (s**2 + 1) ** 2, 1 / 3),
        (1e8 / (s + 1), 1e8 / (s - 1), 2e-8),
        (1 / (z + 1), 1 / (z + 0.9), 0.1 / 1.01**0.5),
        (s * (s - 1) / (s**2 * (s - 1)), 2 / s, 1 / 3),
        (ct.ss(1, 0, 1, 1), 2, 0.1**0.5),
        (1e-12 / (z - 1) ** 3, 2e-12 / (z - 1) ** 3, 1 / 3),
    ],
    ids=["static", "integrator", "slow", "undamped", "fast", "at Nyquist", "cancelled", "hidden", "sampled fast"],
)
def test_gaps_in_closed_form(first, second, truth):
    assert_brackets(lmi.nu_gap(first, second), truth)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("shape", [(2, 3), (2, 1)])
def test_random_gaps_and_margins(shape, dt, rng):
    G, K = random_system(rng, 3, shape, dt), random_system(rng, 1, shape[::-1], dt, 0.1)
    result = lmi.nu_gap(G, G + random_system(rng, 1, shape, dt, 0.05))
    assert_brackets(result, true_gap(*models(result.systems)), 1e-3)
    assert_brackets(lmi.coprime_margin(G, K), true_coprime_margin(*models([G, K])), 1e-3)


def test_the_highest_of_many_peaks_is_found():
    def flexible(speeds):
        A = block_diag(*([[-0.002 * w, w], [-w, -0.002 * w]] for w in speeds))
        return ct.ss(A, np.kron(speeds[:, None], [[0], [0.05]]), np.tile([0, 1], len(speeds)), 0)

    speeds = np.geomspace(1, 30, 8)
    assert not lmi.nu_gap(flexible(speeds), flexible(speeds * 1.005), tol=1e-6).reason


def test_equal_systems_and_the_winding_condition():
    same = lmi.nu_gap(1 / (s - 1) ** 2, ct.ss(1 / (s - 1)) * ct.ss(1 / (s - 1)))
    assert same.lower == 0 and same.upper <= 1e-9 and same.winding_holds and not same.reason
    for result in (lmi.nu_gap(0.1 / (s + 1), 0.1 / (s - 1)), lmi.nu_gap(0.1 / (z - 2), 0)):
        assert result.lower == result.upper == 1 and result.winding_holds is False and result.verify()
        assert not replace(result, lower=0.0, upper=0.5).verify()
    opposite = lmi.nu_gap(1 / s, -1 / s)
    assert opposite.lower > 0.999 and opposite.upper == 1 and opposite.winding_holds is None


def test_a_tolerance_beyond_the_factors_widens_the_bracket():
    result = lmi.nu_gap(1, 2, tol=1e-17)
    assert result.lower <= 0.1**0.5 <= result.upper < result.lower + 1e-12 and "double precision" in result.reason


def test_coprime_margins():
    assert_brackets(lmi.coprime_margin(1 / s, 1), 0.5**0.5)
    assert_brackets(lmi.coprime_margin(u.real("k", 2, range=(1, 3)), 1), 4 / 20**0.5)
    assert lmi.coprime_margin(1, 1).upper == 1
    cancelled = lmi.coprime_margin(1 / (s - 1), (s - 1) / (s + 1))
    assert cancelled.upper == 0 and cancelled.verify()


def test_plots():
    assert max(lmi.nu_gap(1 / s, 2 / s).plot().lines[0].get_ydata()) == pytest.approx(1 / 3, rel=1e-3)
    assert min(lmi.coprime_margin(1 / s, 1).plot().lines[0].get_ydata()) == pytest.approx(0.5**0.5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: lmi.nu_gap(1 / s, 1 / z), "time bases.*G2"),
        (lambda: lmi.nu_gap(1 / s, np.eye(2)), "one shape"),
        (lambda: lmi.nu_gap(s, 1), "G1 is improper"),
        (lambda: lmi.nu_gap(1, u.real("k", 1, percent=5)), "G2 must be a plain system"),
        (lambda: lmi.coprime_margin(np.ones((1, 2)), 1), "K must be 2 x 1"),
        (lambda: lmi.coprime_margin(1, -1), "ill-posed"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()
