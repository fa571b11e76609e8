import dataclasses
import json
import pickle

import control
import numpy as np
import pytest
import scipy.io
import scipy.linalg
from helpers import in_other_units, is_stable, sample_member, shared_data, swept_norm

import lmitool as lmi

s = control.tf("s")


def regular_plant(rng, n=3, dt=0):
    """Unit weights on two controls and one measurement noise; returns the plant, A, B1, B2, C1 and C2."""
    A, B1, B2, C1, C2 = (rng.standard_normal(shape) for shape in ((n, n), (n, 2), (n, 2), (2, n), (1, n)))
    A = A / abs(np.linalg.eigvals(A)).max() * 1.2 if dt else A
    B, C, D = np.c_[B1, np.zeros(n), B2], np.r_[C1, np.zeros((2, n)), C2], np.zeros((5, 5))
    D[2:4, 3:], D[4, 2] = np.eye(2), 1
    return control.ss(A, B, C, D, dt), A, B1, B2, C1, C2


def stabilizing_solution(A, B1, B2, C1, gamma, dt=0):
    """Of the H-infinity Riccati equation for state feedback, or None."""
    B, R = np.c_[B1, B2], scipy.linalg.block_diag(-(gamma**2) * np.eye(B1.shape[1]), np.eye(B2.shape[1]))
    try:
        X = (scipy.linalg.solve_discrete_are if dt else scipy.linalg.solve_continuous_are)(A, B, C1.T @ C1, R)
    except np.linalg.LinAlgError:
        return None
    gain = np.linalg.solve(R + B.T @ X @ B, B.T @ X @ A) if dt else np.linalg.solve(R, B.T @ X)
    residual = A.T @ X @ (A - B @ gain) - X if dt else A.T @ X + X @ (A - B @ gain)
    is_solved = abs(residual + C1.T @ C1).max() < 1e-6 * abs(X).max() and is_stable(A - B @ gain, dt)
    is_saddle = not dt or np.linalg.eigvalsh(B1.T @ X @ B1)[-1] < gamma**2
    return X if is_solved and is_saddle and np.linalg.eigvalsh(X)[0] > 0 else None


def least(is_feasible):
    low, high = 1e-3, 1e4
    while high > low * 1.00001:
        low, high = (low, middle) if is_feasible(middle := (low * high) ** 0.5) else (middle, high)
    return high


def matrices(model):
    return model.A, model.B, model.C, model.D


def h2(model):
    A, B, C, D = matrices(model)
    W = (
        scipy.linalg.solve_discrete_lyapunov(A, B @ B.T)
        if model.dt
        else scipy.linalg.solve_continuous_lyapunov(A, -B @ B.T)
    )
    return np.sqrt(np.trace(C @ W @ C.T + D @ D.T))


def assert_true_gamma(result, loop):
    assert is_stable(loop.A, loop.dt) and result.verify().exact
    assert swept_norm(matrices(loop), loop.dt) <= result.hinf


@pytest.mark.parametrize("dt", [0, 0.1])
class TestStateFeedback:
    def test_h2_is_lqr(self, rng, dt):
        plant, A, _, B2, C1, _ = regular_plant(rng, dt=dt)
        result = lmi.state_feedback(plant[:4, :], 2, objective="h2")
        assert (
            pytest.approx((control.dlqr if dt else control.lqr)(A, B2, C1.T @ C1, np.eye(2))[0], abs=5e-3) == result.K
        )
        assert result.gamma == pytest.approx(h2(result.closed_loop), rel=1e-4) and result.verify().exact

    def test_hinf_against_the_riccati_equation_in_any_units(self, rng, dt):
        """In continuous time this is example 4.2.7 of Meinsma's notes."""
        plant, A, B1, B2, C1, _ = regular_plant(rng, dt=dt)
        optimum = least(lambda gamma: stabilizing_solution(A, B1, B2, C1, gamma, dt) is not None)
        for system, gain in (
            (matrices(plant[:4, :]), 1),
            (in_other_units(rng, matrices(plant[:4, :]), 4, 1 if dt else 1e3, 1e-5), 1e-5),
        ):
            result = lmi.state_feedback(system, 2, dt=dt)
            assert optimum * 0.9999 <= result.gamma / gain <= optimum * 1.012
            assert_true_gamma(result, result.closed_loop)
            assert not dataclasses.replace(result, K=0.3 * result.K).verify()

    def test_a_polytope_with_a_region(self, rng, dt):
        plant = matrices(regular_plant(rng, dt=dt)[0][:4, :])
        vertices = [(plant[0] + 0.03 * rng.standard_normal((3, 3)), *plant[1:]) for _ in range(3)]
        region = lmi.Region.disk(0.7) if dt else lmi.Region.strip(-9, -0.8) & lmi.Region.sector(0.6)
        result = pickle.loads(pickle.dumps(lmi.state_feedback(vertices, 2, region=region, dt=dt)))
        for _ in range(4):
            A, B, C, D = sample_member(rng, vertices)
            loop = control.ss(A - B[:, 3:] @ result.K, B[:, :3], C - D[:, 3:] @ result.K, D[:, :3], dt)
            assert_true_gamma(result, loop)
            assert all(pole in region for pole in loop.poles())

    def test_mixed_goals(self, rng, dt):
        plant = regular_plant(rng, dt=dt)[0][:4, :]
        by_hinf, by_h2 = lmi.state_feedback(plant, 2), lmi.state_feedback(plant, 2, objective="h2")
        result = lmi.state_feedback(plant, 2, objective="h2", hinf_bound=1.1 * by_hinf.gamma)
        assert_true_gamma(result, result.closed_loop)
        assert result.hinf <= 1.1 * by_hinf.gamma and by_h2.gamma * 0.9999 <= h2(result.closed_loop) <= result.gamma
        assert lmi.state_feedback(plant, 2, h2_bound=3 * by_h2.gamma, h2_outputs=[2, 3]).h2 <= 3 * by_h2.gamma
        with pytest.raises(lmi.DesignError):
            lmi.state_feedback(plant, 2, objective="h2", hinf_bound=0.9 * by_hinf.gamma)

    def test_input_limits(self, dt):
        plant = control.ss([[0, 1], [0, 0]], [[0, 0], [1, 1]], [[1, 0]], 0)
        plant = plant.sample(dt) if dt else plant
        result = lmi.state_feedback(plant, 1, initial_states=[[1, 0], [0, 1]], input_limits=2)
        assert result.verify().exact and result.gamma < 3 and result.ellipsoid.contains(np.eye(2)).all()
        for start in np.eye(2):
            states = control.initial_response(result.closed_loop, np.arange(300) * 0.1, start).states
            assert abs(result.K @ states).max() <= 2

    def test_the_observer_is_the_kalman_filter(self, rng, dt):
        plant, A, B1, _, _, C2 = regular_plant(rng, dt=dt)
        result = lmi.observer(plant[4:, :], 1, 2, objective="h2")
        assert (
            pytest.approx((control.dlqr if dt else control.lqr)(A.T, C2.T, B1 @ B1.T, 1)[0].T, rel=5e-3, abs=5e-3)
            == result.L
        )
        assert result.gamma == pytest.approx(h2(result.closed_loop), rel=1e-4) and result.plot().lines
        assert result.estimator.input_labels == [*plant.input_labels[3:], *plant[4:, :].output_labels]
        assert_true_gamma(robust := lmi.observer(plant, 1, 2), robust.closed_loop)


def test_the_gain_for_the_least_reachable_set():
    """For x' = w + u and z = (x, u), the size is sqrt(1 + k^2) / k; a region keeps k below 2."""
    result = lmi.state_feedback(
        (0, [[1, 1]], [[1], [0]], [[0, 0], [0, 1]]), 1, objective="reachable", region=lmi.Region.disk(2)
    )
    k = result.K.item()
    assert 1.8 < k < 2 and result.gamma == pytest.approx(np.hypot(1, k) / k, rel=1e-3) and result.verify().exact
    assert result.ellipsoid.semi_axes[0] == pytest.approx(1 / k, rel=1e-3)


class TestOutputFeedback:
    @pytest.mark.parametrize("seed", range(3))
    def test_hinf_against_the_two_riccati_equations(self, rng, seed):
        plant, A, B1, B2, C1, C2 = regular_plant(rng)

        def is_feasible(gamma):
            X, Y = stabilizing_solution(A, B1, B2, C1, gamma), stabilizing_solution(A.T, C1.T, C2.T, B1.T, gamma)
            return X is not None and Y is not None and abs(np.linalg.eigvals(X @ Y)).max() < gamma**2

        optimum = least(is_feasible)
        result = lmi.hinf_synthesis(plant, 1, 2)
        assert optimum * 0.9999 <= result.gamma <= optimum * 1.012 and abs(result.K.poles()).max() < 1e4
        assert_true_gamma(result, plant.lft(result.K, 2, 1))
        # The bilinear map keeps the optimum, and brings in D11 and D22.
        sampled = plant.sample(0.2, "tustin")
        result = lmi.hinf_synthesis(in_other_units(rng, matrices(sampled), 3), 1, 2, dt=0.2)
        assert optimum * 0.9999 <= result.gamma <= optimum * 1.012 and result.K.dt == 0.2
        assert_true_gamma(result, sampled.lft(result.K, 2, 1))

    @pytest.mark.parametrize("dt", [0, 0.1])
    def test_h2_is_lqg(self, rng, dt):
        plant, A, B1, B2, C1, C2 = regular_plant(rng, dt=dt)
        lqr = control.dlqr if dt else control.lqr
        K, (L, covariance, _) = lqr(A, B2, C1.T @ C1, np.eye(2))[0], lqr(A.T, C2.T, B1 @ B1.T, 1)
        M = covariance @ C2.T / (1 + C2 @ covariance @ C2.T) * bool(dt)  # the update by the current measurement
        lqg = control.ss(
            A - L.T @ C2 - B2 @ K @ (np.eye(3) - M @ C2), L.T - B2 @ K @ M, -K @ (np.eye(3) - M @ C2), -K @ M, dt
        )
        result = lmi.h2_synthesis(plant, 1, 2)
        assert result.gamma == pytest.approx(h2(plant.lft(lqg, 2, 1)), rel=1e-4) and result.verify().exact
        assert h2(plant.lft(result.K, 2, 1)) <= result.gamma

    def test_names_feedthrough_target_and_time_base(self, rng):
        A, B, C, D = matrices(regular_plant(rng)[0])
        D = D + np.pad([[2.0, -1]], ((4, 0), (3, 0)))
        plant = control.ss(A, B, C, D, inputs=list("abcde"), outputs=list("vwxyz"))
        best = lmi.hinf_synthesis(plant, 1, 2)
        result = pickle.loads(pickle.dumps(lmi.hinf_synthesis(plant, 1, 2, gamma=2 * best.gamma)))
        assert (result.K.input_labels, result.K.output_labels, result.closed_loop.input_labels) == (
            ["z"],
            ["d", "e"],
            list("abc"),
        )
        assert best.gamma < result.gamma <= 2 * best.gamma and result.plot().lines
        assert_true_gamma(result, plant.lft(result.K, 2, 1))
        assert pytest.approx(plant.lft(result.K, 2, 1).A) == result.closed_loop.A
        with pytest.raises(lmi.DesignError, match="target"):
            lmi.hinf_synthesis(plant, 1, 2, gamma=0.9 * best.gamma)

    def test_mixed_with_a_region(self, rng):
        plant, region = regular_plant(rng)[0], lmi.Region.half_plane(-0.3) & lmi.Region.disk(20)
        bound = 1.5 * lmi.hinf_synthesis(plant, 1, 2, region=region).gamma
        result = lmi.mixed_synthesis(plant, 1, 2, hinf_bound=bound, region=region)
        assert_true_gamma(result, loop := plant.lft(result.K, 2, 1))
        assert result.hinf <= bound and h2(loop) <= result.gamma and all(pole in region for pole in loop.poles())

    @pytest.mark.parametrize("G", [(2 - s) / (s + 1) ** 2, (2 - s) / (s * (s + 3)), (2 - s) / (s**2 + 1)])
    def test_a_singular_problem_with_a_known_optimum(self, G):
        """With W1 alone, a zero at 2 forces the norm up to |W1(2)| for a plant with no unstable pole."""
        W1 = (0.5 * s + 1) / (s + 0.01)
        result = lmi.mixed_sensitivity(G, W1)
        assert 2 / 2.01 <= result.gamma <= 1.03 * 2 / 2.01 and result.verify().exact
        assert swept_norm(matrices(control.ss(W1) * control.feedback(1, control.ss(G) * result.K))) <= result.gamma
        assert abs(result.K.poles()).max() < 1e6

    def test_mixed_sensitivity_of_a_mimo_plant(self, rng):
        G = control.ss(-np.diag([1.0, 2]), np.eye(2), rng.standard_normal((2, 2)), 0.1 * np.eye(2))
        W1, W3 = (0.5 * s + 1) / (s + 0.1), s / (s + 20)
        result = lmi.mixed_sensitivity(G, W1, 0.1, W3)
        for point in 1j * np.geomspace(1e-2, 1e3, 30):
            S = np.linalg.inv(np.eye(2) + G(point) @ result.K(point))
            assert (
                np.linalg.norm(np.r_[W1(point) * S, 0.1 * result.K(point) @ S, W3(point) * (np.eye(2) - S)], 2)
                <= result.gamma
            )

    def test_an_optimum_of_zero_still_gives_a_usable_controller(self):
        result = lmi.hinf_synthesis((-1, [[1, 1]], [[1], [1]], 0), 1, 1)
        assert result.gamma < 1e-2 and abs(result.closed_loop.poles()).max() < 1e6 and result.reason

    def test_impossible_plants_name_the_mode(self):
        with pytest.raises(lmi.DesignError, match=r"not stabilizable.*mode at 3"):
            lmi.hinf_synthesis((np.diag([3, -1]), [[1, 0], [1, 1]], np.ones((2, 2)), 0), 1, 1)
        with pytest.raises(lmi.DesignError, match=r"not detectable.*mode at 0"):
            lmi.mixed_sensitivity(1 / (s + 1), 1 / s)
        with pytest.raises(lmi.DesignError, match="not detectable"):
            lmi.observer((np.diag([3, -1]), [1, 1], [0, 1], 0), 1)
        with pytest.raises(lmi.DesignError, match="D11 must be zero"):
            lmi.h2_synthesis((-1, [[1, 1]], [[1], [1]], np.eye(2)), 1, 1)
        with pytest.raises(ValueError, match="ncon is 2"):
            lmi.hinf_synthesis((-1, [[1, 1]], [[1], [1]], 0), 1, 2)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_gain_scheduling(rng, dt):
    plant = regular_plant(rng, dt=dt)[0]
    box = lmi.ParameterBox(plant, [0.02 * plant.A, 0.03 * plant.B[:, 3:4] @ plant.C[:1]])
    result = lmi.gain_scheduled_synthesis(box, 1, 2)
    for parameters in rng.uniform(-1, 1, (4, 2)):
        assert_true_gamma(result, box.at(parameters).to_control().lft(result.at(parameters), 2, 1))
    assert result.gamma >= 0.98 * lmi.hinf_synthesis(box.vertices[0], 1, 2).gamma and len(result.K) == 4
    with pytest.raises(ValueError, match="B2 varies"):
        lmi.gain_scheduled_synthesis(lmi.ParameterBox(plant, [(0, np.ones((3, 5)))]), 1, 2)


class TestReducedOrder:
    @pytest.mark.parametrize("dt", [0, 1])
    @pytest.mark.parametrize("seed", range(2))
    def test_a_planted_static_gain_is_matched(self, rng, dt, seed):
        B, C, stable = rng.standard_normal((4, 3)), rng.standard_normal((3, 4)), rng.standard_normal((4, 4))
        stable = 0.8 * stable / abs(np.linalg.eigvals(stable)).max() - (not dt) * np.eye(4)
        plant = control.ss(stable - B[:, 1:] @ rng.standard_normal((2, 2)) @ C[1:], B, C, 0, dt)
        result = lmi.reduced_order_synthesis(plant, 2, 2, restarts=0)
        assert result.K.nstates == 0 and "heuristic" in result.method
        assert_true_gamma(result, plant.lft(result.K, 2, 2))
        assert result.gamma < 1.1 * swept_norm((stable, B[:, :1], C[:1], 0), dt)

    def test_a_double_integrator_needs_one_state(self):
        plant = control.ss([[0, 1], [0, 0]], [[0], [1]], [[1, 0]], 0)
        with pytest.raises(lmi.DesignError, match="may still exist"):
            lmi.reduced_order_synthesis(plant, 1, 1)
        result = lmi.reduced_order_synthesis(plant, 1, 1, order=1)
        assert (
            result.K.nstates == 1
            and is_stable(plant.feedback(result.K, 1).A)
            and result.verify().exact
            and result.plot().lines
        )


@pytest.mark.parametrize("name", ["AC4", "EB3", "HE1", "HF2D12", "NN13", "PAS"])
def test_public_plants(name):
    folder = shared_data("plants")
    d, best = (
        scipy.io.loadmat(folder / f"{name}.mat"),
        json.loads((folder / "reference.json").read_text())[name]["output_feedback"],
    )
    nmeas, ncon = len(d["C2"]), d["B2"].shape[1]
    D = np.block([[d["D11"], d["D12"]], [d["D21"], np.zeros((nmeas, ncon))]])
    result = lmi.hinf_synthesis((d["A"], np.c_[d["B1"], d["B2"]], np.r_[d["C1"], d["C2"]], D), nmeas, ncon)
    assert result.verify().exact and result.gamma <= 1.05 * (best or np.inf)
