"""Bisections guided by margins, against closed forms."""

import numpy as np
import pytest
from helpers import random_stable

import lmitool as lmi


def brackets(result, truth, tol):
    assert result.status == "optimal" and result.verify() and result.lower <= truth <= result.upper
    assert result.upper - result.lower <= tol * abs(result.value)


@pytest.mark.parametrize("seed", range(4))
def test_a_decay_rate_needs_two_proofs(seed):
    A, P = np.random.default_rng(seed).standard_normal((4, 4)), lmi.symmetric(4)
    result = lmi.gevp(lmi.he(P @ A), 2 * P)
    brackets(result, np.linalg.eigvals(A).real.max(), 1e-6)
    assert len(result.trials) == 2 and len(result.estimates) <= 16 and "guided by" in repr(result)


def test_a_gain_whose_square_is_in_the_constants(rng):
    A, B, C = random_stable(rng, 3)[:3]
    norm = lmi.hinf_norm((A, B, C, 0), 1e-9, method="hamiltonian").upper

    def build(gain):
        P = lmi.symmetric(3)
        return lmi.Problem([lmi.block([[lmi.he(P @ A) + C.T @ C, P @ B], [..., -(gain**2) * np.eye(B.shape[1])]]) < 0])

    brackets(lmi.scalar_search(build, (0, 100 * norm), find="least", tol=1e-5), norm, 1e-5)


def test_a_margin_that_vanishes_to_second_order():
    """For x' = ax + b x(t - h), Jensen's inequality reaches h^2 b (b - a) = 2 at most."""
    a, b = -0.5, -1.0
    now, past = np.eye(2)[:1], np.eye(2)[1:]
    speed, change = a * now + b * past, now - past

    def build(h):
        p, s, r = lmi.scalar(), lmi.scalar(), lmi.scalar()
        forms = lmi.he(now.T @ speed), now.T @ now - past.T @ past, h**2 * speed.T @ speed - change.T @ change
        return lmi.Problem([p * forms[0] + s * forms[1] + r * forms[2] < 0, p > 0, s > 0, r > 0])

    brackets(lmi.scalar_search(build, (0.1, 10), find="greatest", tol=1e-5), (2 / (b * (b - a))) ** 0.5, 1e-5)


@pytest.mark.parametrize("hidden", [1, 3])
def test_a_far_end_on_a_face(hidden):
    """States that no input reaches leave the ray singular. The gain of 1 / (z - 0.5) is 2."""
    A = np.diag([0.5] + [0.0] * hidden) + np.eye(hidden + 1, k=1)
    T = np.eye(hidden + 1) + np.eye(hidden + 1, k=-1)
    A, B, C = T @ A @ np.linalg.inv(T), T[:, :1], np.linalg.inv(T)[:1]
    following, state = np.hstack([A, B]), np.eye(hidden + 1, hidden + 2)
    y, u = C @ state, np.eye(hidden + 2)[-1:]

    def build(gain):
        P = lmi.symmetric(hidden + 1)
        return lmi.Problem([following.T @ P @ following - state.T @ P @ state + y.T @ y < gain**2 * u.T @ u])

    result = lmi.scalar_search(build, (0.5, 7), find="least", tol=1e-5)
    brackets(result, 2, 1e-5)
    assert result.refutation.phase1 == "largest margin"


def test_an_objective_is_optimized_at_the_end():
    x = lmi.scalar()
    result = lmi.scalar_search(lambda t: lmi.Problem([x >= 3, x <= t], minimize=x), (0, 10), find="least", tol=1e-4)
    brackets(result, 3, 1e-4)
    assert result.solution.objective == pytest.approx(3, rel=1e-6)


def test_problems_that_change_shape_with_the_scalar():
    def build(t):
        x = lmi.vector(1 + int(t))
        return lmi.Problem([x > 2.5, x < t])

    brackets(lmi.scalar_search(build, (0, 9), find="least", tol=1e-4), 2.5, 1e-4)


def test_a_program_that_keeps_its_terms(rng):
    vertices, P = [np.diag(-1.0 - np.arange(3)), np.diag(-2.0 + 0.25 * np.arange(3))], lmi.symmetric(3)
    result = lmi.gevp([lmi.he(P @ A) for A in vertices], 2 * P, tol=1e-4, newton="terms")
    brackets(result, -1, 1e-4)
    assert result.estimates


def test_another_method_bisects_plainly():
    x = lmi.scalar()
    result = lmi.scalar_search(
        lambda t: lmi.Problem([x > 3, x < t]), (0, 8), find="least", tol=0.05, phase1="infeasible"
    )
    brackets(result, 3, 0.05)
    assert not result.estimates


def test_a_search_that_finds_nothing_says_so():
    x = lmi.scalar()
    result = lmi.scalar_search(lambda t: lmi.Problem([x > 3, x < t]), (0, 1), find="least", grid=2)
    assert "no feasible value was found" in repr(result).splitlines()[0]


def test_an_undecided_guess_is_followed_by_short_strides():
    """Near a nearly defective eigenvalue the first trial beyond the edge shows no ray."""
    rng = np.random.default_rng(9)
    T = rng.standard_normal((3, 3)) * 10.0 ** rng.uniform(-1.5, 1.5, 3)
    A, P = T @ (np.eye(3, k=1) - np.diag([1, 1.01, 2])) @ np.linalg.inv(T), lmi.symmetric(3)
    result = lmi.gevp(lmi.he(P @ A), 2 * P)
    assert -1.01 < result.lower <= -1 + 1e-9 and -1 - 1e-9 <= result.upper < -0.99


def test_a_scan_that_finds_nothing_is_refined():
    x = lmi.scalar()
    result = lmi.scalar_search(
        lambda a: lmi.Problem([x >= abs(a - 0.25), x <= 0.1], minimize=x), (0, 1), grid=2, tol=0.01
    )
    assert result.value == pytest.approx(0.25, abs=0.01)
