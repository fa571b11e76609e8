import control as ct
import numpy as np
import pytest
from scipy.linalg import solve_continuous_are, solve_discrete_are

import lmitool as lmi

s = ct.tf("s")


def random_plant(rng, n=3, dt=0):
    """Two each of w and z, then one control and one measurement."""
    A, B, C, D = (rng.standard_normal(shape) for shape in ((n, n), (n, 3), (3, n), (3, 3)))
    return ct.ss(A * (0.6 if dt else 1), B, C, D, dt)


def swept_norm(loop):
    poles = loop.poles()
    assert (np.abs(poles) - 1 if loop.dt else poles.real).max() < 0
    points = np.exp(1j * np.linspace(0, np.pi, 3000)) if loop.dt else 1j * np.append(0, np.geomspace(1e-4, 1e6, 3000))
    states = np.linalg.solve(points[:, None, None] * np.eye(loop.nstates) - loop.A, loop.B[None])
    return np.linalg.norm(loop.C @ states + loop.D, 2, axis=(1, 2)).max()


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("defect", ["none", "D12", "D21", "undriven pole", "pole at -1"])
def test_output_feedback_matches_the_lmi_search(rng, dt, defect):
    A, B, C, D = (np.array(M) for M in ct.ssdata(random_plant(rng, 2, dt)))
    D[:2, 2] *= defect != "D12"
    D[2, :2] *= defect != "D21"
    if "pole" in defect:
        A[0], B[0, :2] = [-1 if "-1" in defect else bool(dt), 0], B[0, :2] * ("-1" in defect)
    plant = ct.ss(A, B, C, D, dt)
    design, peer = (lmi.hinf_synthesis(plant, 1, 1, method=method) for method in ("riccati", "lmi"))
    assert design.method.startswith("riccati") and peer.method == "lmi" and design.verify().exact
    assert 0.99 * design.gamma <= swept_norm(plant.lft(design.K, 1, 1)) <= design.gamma <= 1.012 * peer.gamma


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("objective", ["hinf", "h2"])
def test_state_feedback_and_observers_match_the_lmi_search(rng, dt, objective):
    plant = random_plant(rng, 3, dt)
    plant.D[:2, :2] *= bool(dt) or objective == "hinf"
    for design, arguments in ((lmi.state_feedback, (plant[:2, :], 1)), (lmi.observer, (plant, 1, 1))):
        own, peer = (design(*arguments, objective=objective, method=method) for method in ("auto", "lmi"))
        assert own.method.startswith("riccati") and own.gamma == pytest.approx(peer.gamma, rel=0.012)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_h2_designs_are_the_lqr_and_lqg_gains(rng, dt):
    A, B2, C2 = np.diag([0.5, -0.9, 0.2]) + 0.1, rng.standard_normal((3, 2)), rng.standard_normal((1, 3))
    # The disturbance barely reaches the last state, so the cost is flat in that column of K.
    B1, solve = np.diag([1, 1, 1e-6]), solve_discrete_are if dt else solve_continuous_are
    X, Y = solve(A, B2, np.eye(3), np.eye(2)), solve(A.T, C2.T, B1 @ B1.T, np.eye(1))
    K = np.linalg.solve(np.eye(2) + B2.T @ X @ B2, B2.T @ X @ A) if dt else B2.T @ X
    L = A @ Y @ C2.T / (1 + C2 @ Y @ C2.T) if dt else Y @ C2.T
    D = np.zeros((6, 6))
    D[3:5, 4:], D[5, 3] = np.eye(2), 1
    plant = ct.ss(A, np.hstack([B1, np.zeros((3, 1)), B2]), np.vstack([np.eye(5, 3), C2]), D, dt)
    assert np.allclose(lmi.state_feedback(plant[:5, :], 2, objective="h2").K, K, rtol=1e-8, atol=1e-10)
    assert np.allclose(lmi.observer(plant, 1, 2, objective="h2").L, L, rtol=1e-8, atol=1e-10)
    poles = np.concatenate([np.linalg.eigvals(A - B2 @ K), np.linalg.eigvals(A - L @ C2)])
    design = lmi.h2_synthesis(plant, 1, 2)
    assert np.allclose(np.poly(design.closed_loop.A), np.poly(poles), rtol=1e-7)
    assert design.gamma == pytest.approx(lmi.h2_synthesis(plant, 1, 2, method="lmi").gamma, rel=1e-3)


def test_a_stable_controller_where_one_does_as_well():
    design = lmi.mixed_sensitivity(200 / ((10 * s + 1) * (0.05 * s + 1) ** 2), (s / 1.5 + 10) / (s + 0.001), 1)
    assert design.K.poles().real.max() < 0 and 1.36 < design.gamma < 1.385


def test_an_integrator_in_the_plant_leaves_no_pole_at_the_axis():
    design = lmi.mixed_sensitivity(1 / (s * (s + 1)), (s / 2 + 1) / (s + 0.01), 0.1, method="riccati")
    assert "regularized" in design.method and design.closed_loop.poles().real.max() < -1e-5 and not design.reason


def test_a_target_gets_a_gentler_controller(rng):
    plant = random_plant(rng)
    best = lmi.hinf_synthesis(plant, 1, 1)
    eased = lmi.hinf_synthesis(plant, 1, 1, gamma=3 * best.gamma)
    assert best.gamma < eased.gamma <= 3 * best.gamma and abs(eased.K.poles()).max() < abs(best.K.poles()).max()
    with pytest.raises(lmi.DesignError, match="target"):
        lmi.hinf_synthesis(plant, 1, 1, gamma=0.9 * best.gamma)


def test_goals_that_do_not_bind_keep_the_riccati_design():
    plant = (1, [[1, 1]], [[1], [0]], [[0, 0], [0, 1]])
    loose, tight = (lmi.state_feedback(plant, 1, objective="h2", region=lmi.Region.half_plane(-a)) for a in (1, 5))
    assert (loose.method, tight.method) == ("riccati", "lmi") and loose.K.item() == pytest.approx(1 + 2**0.5)
    with pytest.raises(ValueError, match="method='riccati' takes one plant"):
        lmi.state_feedback([plant, plant], 1, method="riccati")


def test_a_chain_of_110_states(capsys):
    n = 110
    A = (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n)) * n**2 / 10 + np.eye(n)
    B, C = np.eye(n)[:, [30, 0, 60]] * [n, 0, n], np.eye(n)[[80, 0, 50]] * [[1], [0], [1]]
    plant = ct.ss(A, B, C, [[0, 0, 0], [0, 0, 1], [0, 1, 0]])
    design = lmi.hinf_synthesis(plant, 1, 1, verbose=True)
    assert design.optimum <= design.gamma <= 1.01 * design.optimum and "riccati: weight" in capsys.readouterr().out
    assert np.linalg.norm(design.closed_loop(0.01j), 2) == pytest.approx(design.gamma, rel=0.02)


def test_a_time_limit_ends_the_search(rng):
    with pytest.raises(lmi.DesignError, match="time limit"):
        lmi.hinf_synthesis(random_plant(rng), 1, 1, time_limit=1e-9)


@pytest.mark.parametrize("dt", [0, 0.2])
def test_loop_shaping_reaches_the_closed_form(rng, dt):
    G, W2 = (
        ct.ss(rng.standard_normal((2, 2)) / 2, np.eye(2), rng.standard_normal((1, 2)), 0, dt),
        ct.ss(float(bool(dt)), 1, 1, 1, dt),
    )
    design = lmi.loop_shaping(G, 3, W2)
    shaped = W2 * G * 3
    A, B, C, solve = shaped.A, shaped.B, shaped.C, solve_discrete_are if dt else solve_continuous_are
    X, Z = solve(A, B, C.T @ C, np.eye(2)), solve(A.T, C.T, B @ B.T, np.eye(1))
    least = np.sqrt(1 + np.abs(np.linalg.eigvals(X @ Z)).max())
    assert least <= design.gamma <= 1.01 * least and design.margin < 1 / least and design.verify().exact
    sensitivity = ct.feedback(ct.ss([], [], [], 1, dt), G * design.K)
    assert swept_norm(sensitivity) <= design.gamma and abs(sensitivity.dcgain()) < 1e-8


def test_a_reduced_loop_shaping_controller_keeps_its_weights():
    G = 16 / (s**2 + 0.16 * s + 16)
    small = lmi.reduce_controller(lmi.loop_shaping(G, (s + 0.8) / (0.05 * s**2 + s)), 2)
    assert small.verify().exact and small.K.nstates == 4 and abs(small.K(1e-6j)) > 1e4
    assert swept_norm(ct.feedback(ct.ss(G) * small.K)) <= small.gamma


def test_a_disturbance_that_can_be_decoupled_ends_the_continuation():
    """u = -x2 keeps w from z, with no fast pole."""
    plant = ct.ss([[-1, 1], [0, -1]], [[0, 1], [1, 0]], [[1, 0], [1, 0], [0, 1]], 0, 0.1)
    plant = ct.ss(0.5 * plant.A, plant.B, plant.C, plant.D, 0.1)
    design = lmi.hinf_synthesis(plant, 2, 1)
    assert design.gamma < 1e-6 and "still falling" in design.reason and design.verify()


@pytest.mark.parametrize(("control_weight", "target", "fastest"), [(1e-6, None, 30), (0, 1.4, 2)])
def test_no_pole_is_faster_than_the_objective_needs(control_weight, target, fastest):
    """The plant's own optimal design has a pole near 1000, and that of the first small weight one near 5."""
    D = [[0, 0, 0], [0, 0, control_weight], [0, 1, 0]]
    plant = ct.ss([[0, 1], [-2, -0.5]], [[0, 0, 0], [1, 0, 1]], [[1, 0], [0, 0], [1, 0]], D)
    design = lmi.hinf_synthesis(plant, 1, 1, gamma=target)
    assert abs(design.K.poles()).max() < fastest and design.gamma < (0.83 if target is None else target)
