"""Transfer functions whose poles crowd at z = 1 get the answers of the plants that were sampled."""

from fractions import Fraction

import control as ct
import numpy as np
import pytest
from helpers import swept_norm
from scipy import signal

import lmitool as lmi
from lmitool.systems.inputs import as_system

u, s, DT = lmi.uncertain, ct.tf("s"), 1e-4
SERVO = 2 / (s * (s + 1) * (s + 2))
L, z = ct.c2d(SERVO, DT), ct.tf([1, 0], [1], DT)
TOP, BOTTOM = L.num[0][0], L.den[0][0]
FORMS = {
    "tf": lambda: L,
    "delayed": lambda: L / z**40,
    "coefficients": lambda: u.tf(TOP, BOTTOM, DT),
    "matrix": lambda: ct.tf([[TOP, [0]], [[0], TOP / 2]], [[BOTTOM, [1]], [[1], BOTTOM]], DT),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_disk_margin(form):
    points = 1j * np.geomspace(0.1, 10, 2000)
    loop = SERVO(points) * np.exp(-points * DT * (40.5 if form == "delayed" else 0.5))
    truth, result = 1 / np.abs(1 / (1 + loop) - 0.5).max(), lmi.disk_margin(FORMS[form]())
    assert result.lower <= truth * 1.001 and truth * 0.999 <= result.upper <= 1.02 * result.lower
    assert result.verify().exact


def test_a_gain_margin():
    margin = lmi.robust_margin(u.feedback(u.tf([u.real("k", 1, range=(0.99, 2)) * c for c in TOP], BOTTOM, DT)))
    assert 1.95 < margin.lower < 2 and margin.upper < 2.04


def test_plain_norms():
    closed = ct.feedback(L)
    assert lmi.stability(closed).holds
    assert lmi.hinf_norm(closed).upper == pytest.approx(swept_norm(ct.ssdata(ct.feedback(SERVO))), rel=1e-3)
    assert lmi.h2_norm(closed).upper == pytest.approx((0.75 * DT) ** 0.5, rel=1e-3)


def exact_value(polynomial, point):
    return sum(Fraction(c) * point**k for k, c in enumerate(polynomial[::-1].tolist()))


def test_the_realization_is_exact():
    top, bottom, point = 7 * np.append(TOP, 0), 3 * np.append(BOTTOM, [0, 0]), Fraction(10001, 10000)
    sampled = ct.tf(top, bottom, DT)
    for matrix in (as_system(sampled)._matrix, u.as_model(sampled).lft._matrix, u.tf(top, bottom, DT).lft._matrix):
        M = matrix.fractions() - np.diag([point] * 5 + [0])
        for k in range(5):
            M = M - np.outer(M[:, k], M[k]) / M[k, k]
        assert M[-1, -1] == exact_value(top, point) / exact_value(bottom, point)


def test_zeros_and_poles_keep_their_distance_from_one():
    poles = np.exp(-1e-6 * np.array([1.0, 2.0]))
    lag = signal.ZerosPolesGain([], poles, np.prod(1 - poles), dt=1e-6)
    assert lmi.hinf_norm(lag).upper == pytest.approx(1, rel=3e-6)


@pytest.mark.parametrize("dt", [1e-2, 1e-3])
def test_a_cancelled_integrator_is_never_stable(dt):
    plant, washout = ct.c2d(SERVO, dt), ct.tf([1, -1], [1, -0.9], dt)
    for gain in (0.3, 1.1, 1.9):
        closed = ct.feedback(gain * plant * washout)
        for loop in (closed, u.as_model(closed), u.feedback(u.real("k", gain, percent=5) * plant * washout)):
            assert lmi.stability(loop).holds is not True


def test_slow_sampling_keeps_the_plain_companion_form():
    assert as_system(ct.tf(1, [1, -1.5, 0.5], 1)).A.tolist() == [[1.5, -0.5], [1, 0]]


def test_coefficients_that_have_lost_the_poles_get_no_yes():
    for speed in (1.0, 1.2, 1.4, 1.6):
        assert lmi.stability(ct.tf(1, np.poly(np.exp(-DT * speed * np.arange(1, 5))), DT)).holds is not True


@pytest.mark.parametrize("period", [1e-2, 1e-4])
def test_an_integrator_that_is_stable_by_rounding_is_still_moved(period):
    design = lmi.stabilize(ct.c2d(ct.tf(2, [1, 3, 2, 0]), period))
    A, B, _, _ = design.system
    assert np.log(abs(np.linalg.eigvals(A - B @ design.K))).max() < -0.1 * period
