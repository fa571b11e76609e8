import dataclasses
import pickle

import numpy as np
import pytest
import scipy.linalg
from helpers import exact, exactly_stable, in_other_units, is_stable, random_stable

import lmitool as lmi


@pytest.mark.parametrize("dt", [0, 0.5])
def test_verdicts_agree_with_eigenvalues_in_any_units(rng, dt):
    for _ in range(25):
        n = rng.integers(1, 7)
        A = rng.standard_normal((n, n)) / n**0.5 - (not dt) * 0.8 * np.eye(n)
        scaled = in_other_units(rng, (A, A, A, A), 8, 1 if dt else 10 ** rng.uniform(-9, 9))[0]
        result = lmi.stability(scaled, dt=dt)
        assert result.holds is is_stable(A, dt) and bool(result) == result.holds and result.verify().exact
        assert not result or exactly_stable(scaled, result.P, dt)


@pytest.mark.parametrize(
    "A",
    [
        [[-1e-6, 1], [0, -1e6]],
        [[0, 1], [-1, -1e-12]],
        1e12 * np.eye(6, k=1) - np.eye(6),
        scipy.linalg.companion(np.poly(-np.arange(1.0, 15))),
    ],
)
def test_hard_stable_matrices(A):
    assert exactly_stable(A, lmi.stability(A).P)


def laplacian(n):
    adjacency = np.eye(n, k=1) + np.eye(n, k=-1)
    return adjacency - np.diag(adjacency.sum(axis=1))


@pytest.mark.parametrize(
    ("A", "dt"),
    [
        ([[0, 1], [-1, 0]], 0),
        ([[0, 1], [0, -1]], 0),
        ([[0, 1], [-1, 0]], 1),
        (-1, 1),
        (laplacian(60), 0),
        (np.eye(40, k=1) - np.eye(40, k=-1), 0),
    ],
)
def test_the_boundary_is_not_stable(A, dt):
    result = lmi.stability(A, dt=dt)
    assert result.holds is False and result.verify().exact


def test_a_large_unstable_system_has_a_proven_witness(rng):
    A = random_stable(rng, 80)[0] + 0.301 * np.eye(80)
    result = lmi.stability(A)
    assert result.holds is False and result.witness.eigenvalue.real == pytest.approx(1e-3) and result.verify().exact
    assert not dataclasses.replace(result, vertices=lmi.stability(A - np.eye(80)).vertices).verify()


def test_within_rounding_of_the_boundary_is_unknown(rng):
    Q = np.linalg.qr(rng.standard_normal((40, 40)))[0]
    result = lmi.stability(Q @ (np.eye(40, k=1) - np.eye(40, k=-1)) @ Q.T - 1e-16 * np.eye(40))
    assert result.holds is not True and result.reason


def spring(stiffness):
    return np.array([[0, 1], [-stiffness, -1.0]])


@pytest.mark.parametrize("stiffness", [2, 3.8, 5.8, 5.9, 12])
def test_two_vertices_against_the_criterion_of_shorten_and_narendra(rng, stiffness):
    first, second = spring(1), spring(stiffness)
    values = np.r_[np.linalg.eigvals(first @ second), np.linalg.eigvals(first @ np.linalg.inv(second))]
    has_common_P = not ((values.imag == 0) & (values.real < 0)).any()
    d = np.array([1e-5, 1e4])
    for vertices in ([first, second], [1e6 * A * d / d[:, None] for A in (first, second)]):
        result = lmi.stability(vertices)
        assert result.holds is (True if has_common_P else None)
        assert all(exactly_stable(A, result.P) for A in vertices) if result else "only sufficient" in result.reason


@pytest.mark.parametrize("dt", [0, 1])
def test_a_planted_common_lyapunov_function_is_found(rng, dt):
    T = rng.standard_normal((6, 6))
    contractions = [M / (1.01 * np.linalg.norm(M, 2)) for M in rng.standard_normal((5, 6, 6))]
    vertices = [np.linalg.solve(T, (M if dt else M - M.T - 0.01 * np.eye(6)) @ T) for M in contractions]
    result = pickle.loads(pickle.dumps(lmi.stability(vertices, dt=dt)))
    assert all(exactly_stable(A, result.P, dt) for A in vertices) and len(result.system) == 5


def test_witnesses_in_a_polytope():
    assert lmi.stability([spring(1), spring(-1)]).witness.vertex == 1
    upper = np.array([[-1, 5], [0, -1.0]])
    result = lmi.stability([upper, upper.T])
    assert result.holds is False and result.witness.vertex is None and result.verify().exact
    assert not is_stable(np.tensordot(result.witness.weights, [upper, upper.T], 1))


class TestStabilize:
    def closed_loops_are_stable(self, vertices, result, dt=0):
        return all(exactly_stable(exact(A) - exact(B) @ exact(result.K), result.P, dt) for A, B in vertices)

    @pytest.mark.parametrize("dt", [0, 0.1])
    @pytest.mark.parametrize("count", [1, 3])
    @pytest.mark.parametrize("rate", [0, 2.0])
    def test_gain_and_decay_rate(self, rng, dt, count, rate):
        A, B = rng.standard_normal((4, 4)), rng.standard_normal((4, 2))
        vertices = [(A + 0.01 * rng.standard_normal((4, 4)), B * rng.uniform(0.98, 1.02)) for _ in range(count)]
        result = lmi.stabilize(vertices, decay_rate=rate, dt=dt)
        assert self.closed_loops_are_stable(vertices, result, dt) and result.verify().exact
        assert np.linalg.norm(result.K, 2) < 200
        for A, B in vertices:
            poles = np.linalg.eigvals(A - B @ result.K)
            assert (np.log(abs(poles)) / dt if dt else poles.real).max() < -rate
        assert not dataclasses.replace(result, decay_rate=1e3).verify()

    @pytest.mark.parametrize("seed", range(8))
    def test_units_do_not_matter(self, rng, seed):
        d, time, push = 10 ** rng.uniform(-5, 5, 3), 10 ** rng.uniform(-5, 5), 10 ** rng.uniform(-6, 6)
        chain = [(np.eye(3, k=1) + k * np.eye(3, k=-2), np.eye(3)[:, 2:] * b) for k, b in ((0, 1), (seed % 2, 2))]
        vertices = [(time * A * d / d[:, None], push * B / d[:, None]) for A, B in chain]
        assert self.closed_loops_are_stable(vertices, lmi.stabilize(vertices))

    def test_a_stable_mode_may_be_uncontrollable(self):
        plant = (np.diag([1.0, -2]), np.array([[1.0], [0]]))
        assert self.closed_loops_are_stable([plant], lmi.stabilize(plant))
        with pytest.raises(lmi.DesignError, match=r"decay rate 3.*mode at -2"):
            lmi.stabilize(plant, decay_rate=3)

    def test_impossible_designs_name_the_cause(self, rng):
        T = rng.standard_normal((3, 3))
        with pytest.raises(lmi.DesignError, match=r"vertex 1 is not stabilizable.*mode at 2"):
            lmi.stabilize([(-np.eye(3), T[:, :1]), (T @ np.diag([1, 2, -1]) @ np.linalg.inv(T), T[:, :1])])
        with pytest.raises(lmi.DesignError, match="no common gain"):
            lmi.stabilize([([[1]], [[1]]), ([[1]], [[-1]])])
        with pytest.raises(ValueError, match="decay_rate"):
            lmi.stabilize((1, 1), decay_rate=-1)
        with pytest.raises(ValueError, match="pairs"):
            lmi.stabilize(np.eye(2))
