"""H2, energy-to-peak and peak-to-peak gains, reachable sets, and all of these on polytopes."""

import dataclasses
import json

import control
import numpy as np
import pytest
import scipy.io
import scipy.linalg
from helpers import in_other_units, random_stable, sample_member, shared_data, swept_norm

import lmitool as lmi
from lmitool.plot.trajectories import extreme_responses


def gramian(A, B, dt):
    return (
        scipy.linalg.solve_discrete_lyapunov(A, B @ B.T) if dt else scipy.linalg.solve_continuous_lyapunov(A, -B @ B.T)
    )


def output_covariance(system, dt):
    A, B, C, D = system
    return C @ gramian(A, B, dt) @ C.T + D @ D.T


def h2(system, dt=0):
    return np.sqrt(output_covariance(system, dt).trace())


def energy_gain(system, dt=0):
    return np.sqrt(np.linalg.eigvalsh(output_covariance(system, dt))[-1])


def polytope(rng, dt, n=3):
    nominal = random_stable(rng, n, 2, 2, discrete=bool(dt), feedthrough=bool(dt))
    return [tuple(M + 0.01 * rng.standard_normal(M.shape) * M.any() for M in nominal) for _ in range(3)]


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("n", [1, 6, 50])
@pytest.mark.parametrize(("function", "truth"), [(lmi.h2_norm, h2), (lmi.energy_to_peak, energy_gain)])
def test_against_the_lyapunov_equation_in_any_units(rng, dt, n, function, truth):
    system = random_stable(rng, n, 2, 3, discrete=bool(dt), feedthrough=bool(dt))
    result, value = function(in_other_units(rng, system, gain=1e-7), dt=dt), 1e-7 * truth(system, dt)
    assert result.lower * (1 - 1e-10) <= value <= result.upper * (1 + 1e-10) and result.upper <= result.lower * (
        1 + 1e-6
    )
    assert result.verify().exact
    for change in ({"upper": 0.9999 * value}, {"lower": 1.0001 * value}, {"lower": np.inf}):
        assert not dataclasses.replace(result, **change).verify()


def test_special_h2_norms():
    for system in (control.tf([1, 2], [1, 1]), control.tf(1, [1, -1]), control.tf(1, [1, 0])):
        assert float(lmi.h2_norm(system)) == np.inf and lmi.h2_norm(system).verify()
    assert float(lmi.h2_norm(control.ss([], [], [], [[3, 4]], 1))) == pytest.approx(5)
    assert float(lmi.h2_norm((np.diag([-1, -2, -3]), [1, 0, 1], [1, 1, 0], 0))) == pytest.approx(0.5**0.5)
    assert float(lmi.h2_norm((-np.eye(2), [1, 0], [0, 1], 0))) < 1e-8


def test_h2_of_public_plants():
    folder = shared_data("norms")
    for name, row in json.loads((folder / "reference.json").read_text()).items():
        if row["states"] <= 60:
            data = scipy.io.loadmat(folder / f"{name}.mat")
            result = lmi.h2_norm((data["A"], data["B"], data["C"], 0))
            assert result.upper <= result.lower * (1 + 1e-6) and lmi.stability(data["A"]).holds, name
            assert result.upper == pytest.approx(h2(result.system), rel=1e-6), name


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize(
    ("function", "truth"), [(lmi.hinf_norm, swept_norm), (lmi.h2_norm, h2), (lmi.energy_to_peak, energy_gain)]
)
def test_no_member_of_a_polytope_beats_the_bound(rng, dt, function, truth):
    vertices = polytope(rng, dt)
    result = function(vertices, dt=dt)
    assert result.verify().exact and result.lower == pytest.approx(max(truth(v, dt) for v in vertices), rel=1e-6)
    assert all(truth(sample_member(rng, vertices), dt) < result.upper < 1.5 * result.lower for _ in range(8))
    rescaled = [in_other_units(np.random.default_rng(1), vertex, gain=1e5) for vertex in vertices]
    assert function(rescaled, dt=dt).upper == pytest.approx(1e5 * result.upper, rel=1e-5)
    twice = function([vertices[0]] * 2, dt=dt)
    assert twice.upper <= twice.lower * (1 + 1e-6)


def test_a_polytope_without_a_common_certificate():
    vertices = [([[-0.1, 1], [-10, -0.1]], [0, 1], [1, 0], 0), ([[-0.1, 10], [-1, -0.1]], [0, 1], [1, 0], 0)]
    for function in (lmi.hinf_norm, lmi.h2_norm, lmi.peak_to_peak):
        result = function(vertices)
        assert result.lower < result.upper == np.inf and "sufficient" in result.reason
    assert lmi.reachable_ellipsoid(vertices).holds is None


class TestReachable:
    @pytest.mark.parametrize(
        ("system", "dt", "radius"), [((-2, 3), 0, 1.5), ((0.75, 1), 1, 4), ([(-2, 3), (-4, 1)], 0, 1.5)]
    )
    def test_first_order(self, system, dt, radius):
        system = [([[a]], [[b]]) for a, b in system] if isinstance(system, list) else system
        assert lmi.reachable_ellipsoid(system, 2, dt=dt).ellipsoid.semi_axes[0] == pytest.approx(2 * radius, rel=1e-4)

    @pytest.mark.parametrize("dt", [0, 1])
    def test_energy_bounded_inputs_reach_the_gramian(self, rng, dt):
        A, B, _, _ = random_stable(rng, 3, 2, discrete=bool(dt))
        result = lmi.reachable_ellipsoid((A, B), 3, input="energy", dt=dt)
        assert np.linalg.inv(result.P) == pytest.approx(9 * gramian(A, B, dt), rel=1e-6)

    @pytest.mark.parametrize("dt", [0, 1])
    @pytest.mark.parametrize("count", [1, 3])
    @pytest.mark.parametrize("kind", ["peak", "energy"])
    def test_no_worst_case_trajectory_leaves(self, rng, dt, count, kind):
        vertices = polytope(rng, dt)[:count]
        by_volume, by_trace = (
            lmi.reachable_ellipsoid(vertices, 0.5, input=kind, objective=o, dt=dt) for o in ("volume", "trace")
        )
        assert by_volume.ellipsoid.volume <= by_trace.ellipsoid.volume * (1 + 1e-3)
        assert np.linalg.inv(by_trace.P).trace() <= np.linalg.inv(by_volume.P).trace() * (1 + 1e-3)
        for result in (by_volume, by_trace):
            member = lmi.System(*sample_member(rng, vertices), dt)
            _, states = extreme_responses(member, rng.standard_normal((20, 3)), 0.5, kind == "energy")
            assert 0.3 < result.ellipsoid.level(states).max() <= 1 and result.verify().exact
            assert not dataclasses.replace(result, bound=0.51).verify()

    def test_units_and_unreachable_states(self, rng):
        system = random_stable(rng, 4)
        plain, scaled = lmi.reachable_ellipsoid(system), lmi.reachable_ellipsoid(in_other_units(rng, system, time=1e6))
        assert scaled.alpha == pytest.approx(1e6 * plain.alpha, rel=1e-2)
        assert lmi.reachable_ellipsoid((np.diag([-1, -2]), [1, 0])).ellipsoid.semi_axes[1] < 1e-3
        assert lmi.reachable_ellipsoid((1, 1)).holds is None

    @pytest.mark.parametrize("count", [1, 2])
    def test_peak_to_peak_bounds_the_l1_norm(self, rng, count):
        A, B, C, D = system = random_stable(rng, 3, discrete=True)
        l1 = abs(D).sum() + sum(abs(C @ np.linalg.matrix_power(A, k) @ B).sum() for k in range(500))
        result = lmi.peak_to_peak([system] * count, dt=1)
        assert result.lower <= l1 * (1 + 1e-9) and l1 <= result.upper < 2 * l1 and result.verify().exact
        assert float(lmi.peak_to_peak((-2, 3, 1, 0.5))) == pytest.approx(2, rel=1e-5)

    @pytest.mark.parametrize("count", [1, 2])
    def test_barely_reachable_and_lightly_damped_states(self, rng, count):
        Q = np.linalg.qr(rng.standard_normal((8, 8)))[0]
        A = Q @ np.kron(np.diag([1, 3, 9, 27]), [[-1e-4, 1], [-1, -1e-4]]) @ Q.T
        result = lmi.reachable_ellipsoid([(A, Q @ [1, 0, 1e-3, 0, 1e-9, 0, 0, 0])] * count)
        assert result.verify().exact and result.plot().lines
        assert result.ellipsoid.semi_axes[0] == pytest.approx(1e4 / 2**0.5, rel=0.3)
