import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from helpers import (
    PlantedSdp,
    bounded_real_problem,
    in_other_units,
    random_definite,
    random_stable,
    random_symmetric,
    swept_norm,
)
from threadpoolctl import threadpool_info

import lmitool as lmi
from lmitool.solver.newton.system import NormalEquations


@pytest.mark.parametrize("phase1", ["big-m", "infeasible"])
@pytest.mark.parametrize("newton", ["auto", "dense", "qr", "terms"])
@pytest.mark.parametrize(
    "shape", [{}, {"equalities": 2}, {"sizes": (), "rows": 14}, {"sizes": (30, 2, 2), "density": 0.05}]
)
def test_planted_optimum(rng, phase1, newton, shape):
    sdp = PlantedSdp(rng, **shape)
    sdp.check(sdp.problem.solve(phase1=phase1, newton=newton))


def test_linear_programs_agree_with_simplex(rng):
    for _ in range(10):
        G, x = rng.standard_normal((15, 5)), lmi.vector(5)
        h, c = G @ rng.standard_normal(5) + rng.random(15), -rng.random(15) @ G
        expected = scipy.optimize.linprog(c, G, h, bounds=(None, None)).fun
        assert lmi.Problem([G @ x <= h], minimize=c @ x).solve().objective == pytest.approx(expected, rel=1e-6)


class TestPhaseOne:
    def eigenvalue_problem(self, rng):
        self.M, self.t = random_symmetric(rng, 4), lmi.scalar()
        self.bound = self.M << self.t * np.eye(4)
        return lmi.Problem([self.bound], minimize=self.t)

    def test_each_case_is_named_and_right(self, rng):
        problem = self.eigenvalue_problem(rng)
        primal, dual = {"start": {self.t: 50}}, {"dual_start": {self.bound: np.diag([0.1, 0.2, 0.3, 0.4])}}
        cases = [(primal, "big-M case 1"), (dual, "big-M case 2"), (primal | dual, "none")]
        for options, name in [*cases, ({"phase1": "infeasible"}, "infeasible start")]:
            solution = problem.solve(**options)
            assert (solution.status, solution.phase1) == ("optimal", name)
            assert solution.objective == pytest.approx(np.linalg.eigvalsh(self.M)[-1], rel=1e-7)

    def test_case_3_is_the_default_without_known_points(self, rng):
        assert bounded_real_problem(random_stable(rng, 3)).solve().phase1 == "big-M case 3"

    def test_an_infeasible_start_point_is_only_a_hint(self, rng):
        solution = self.eigenvalue_problem(rng).solve(start={self.t: -50})
        assert solution.objective == pytest.approx(np.linalg.eigvalsh(self.M)[-1], rel=1e-7)

    def test_m_grows_when_the_optimum_is_far_away(self):
        x = lmi.vector(2)
        solution = lmi.Problem([x >= 0, x[0] - x[1] <= 1, x[1] - (1 - 1e-7) * x[0] <= 1], maximize=x[0]).solve()
        assert solution.status == "optimal"
        assert solution.objective == pytest.approx(2e7, rel=1e-6)
        limits = [row.big_m[1] for row in solution.history if np.isfinite(row.big_m[1])]
        assert limits[-1] > limits[0]


@pytest.mark.parametrize("phase1", ["big-m", "infeasible"])
class TestCertificates:
    @pytest.mark.parametrize("seed", range(8))
    def test_infeasible(self, rng, phase1, seed):
        Z, x = random_definite(rng, 6, rank=(2, 8)[seed % 2]), lmi.vector(5)
        F = [M - Z * np.vdot(M, Z) / np.vdot(Z, Z) for M in (random_symmetric(rng, 6) for _ in range(6))]
        F[0] -= Z / np.vdot(Z, Z)
        lmi_ = F[0] + sum(x[k] * F[k + 1] for k in range(5)) >> 0
        objective = rng.standard_normal(5) @ x if seed < 6 else None
        solution = lmi.Problem([lmi_], minimize=objective).solve(phase1=phase1)
        assert (solution.status, solution.objective, solution.x) == ("infeasible", np.inf, None)
        ray = solution.dual(lmi_)
        assert np.vdot(F[0], ray) < 0 and np.linalg.eigvalsh(ray)[0] > -1e-12
        assert max(abs(np.vdot(M, ray)) for M in F[1:]) < -1e-7 * np.vdot(F[0], ray)
        assert solution.verify() and not solution.verify().exact

    @pytest.mark.parametrize("seed", range(6))
    def test_unbounded(self, rng, phase1, seed):
        x, d, c = lmi.vector(4), rng.standard_normal(4), rng.standard_normal(4)
        F = np.array([random_symmetric(rng, 5) for _ in range(4)])
        F[3] = (random_definite(rng, 5, rank=(3, 7)[seed % 2]) - np.tensordot(d[:3], F[:3], 1)) / d[3]
        c -= d * (c @ d + 1) / (d @ d)
        solution = lmi.Problem([np.eye(5) + sum(x[k] * F[k] for k in range(4)) >> 0], minimize=c @ x).solve(
            phase1=phase1
        )
        assert (solution.status, solution.objective) == ("unbounded", -np.inf)
        ray = solution.direction(x)
        assert c @ ray < 0 and np.linalg.eigvalsh(np.tensordot(ray, F, 1))[0] > -1e-7
        assert np.linalg.eigvalsh(np.eye(5) + np.tensordot(solution[x], F, 1))[0] > -1e-7

    def test_infeasible_wins_over_an_improving_ray(self, phase1):
        x, y = lmi.scalar(), lmi.scalar()
        assert lmi.Problem([x >= 1, x <= 0, y <= 0], minimize=y).solve(phase1=phase1).status == "infeasible"

    def test_tiny_coefficients_are_not_mistaken_for_a_ray(self, phase1):
        x = lmi.scalar()
        solution = lmi.Problem([x >= 0, 1e-14 * x <= 1], maximize=x).solve(phase1=phase1)
        assert solution.objective == pytest.approx(1e14, rel=1e-6)
        assert lmi.Problem([1e-14 * x >= 1, x >= 0]).solve(phase1=phase1).status == "optimal"


class TestEqualitiesAndDependence:
    def test_only_equalities(self, rng):
        A, P = random_stable(rng, 4)[0], lmi.symmetric(4)
        solution = lmi.Problem([-np.eye(4) == A.T @ P + P @ A]).solve()
        assert solution.status == "optimal"
        assert solution[P] == pytest.approx(scipy.linalg.solve_continuous_lyapunov(A.T, -np.eye(4)))

    def test_contradictory_and_redundant_equalities(self):
        x = lmi.vector(2)
        assert lmi.Problem([x[0] + x[1] == 1, 2 * x[0] + 2 * x[1] == 3]).solve().status == "infeasible"
        assert lmi.Problem([x[0] + x[1] == -1, x >= 0]).solve().status == "infeasible"
        solution = lmi.Problem([x[0] + x[1] == 1, 2 * x[0] + 2 * x[1] == 2, x >= 0], minimize=x[0] + 3 * x[1]).solve()
        assert solution[x] == pytest.approx([1, 0], abs=1e-6)

    def test_equalities_that_fix_the_objective(self):
        x = lmi.vector(2)
        solution = lmi.Problem([x[0] + x[1] == 3, x >= 0], minimize=x[0] + x[1]).solve()
        assert (solution.status, solution.objective) == ("optimal", pytest.approx(3))

    @pytest.mark.parametrize("newton", ["dense", "qr", "terms"])
    def test_dependent_variables(self, rng, newton):
        M, X, x = random_symmetric(rng, 3), lmi.matrix(3, 3), lmi.vector(2)
        total = x[0] + 2 * x[1]
        constraints = [M << total * np.eye(3), X + X.T >> M]
        solution = lmi.Problem(constraints, minimize=total + lmi.trace(X)).solve(newton=newton)
        assert solution.objective == pytest.approx(np.linalg.eigvalsh(M)[-1] + M.trace() / 2, abs=1e-6)
        assert lmi.Problem(constraints, minimize=x[0]).solve(newton=newton).status == "unbounded"

    def test_a_variable_only_in_the_objective(self):
        x, y = lmi.scalar(), lmi.scalar()
        assert lmi.Problem([x >= 0], minimize=x + y).solve().status == "unbounded"
        assert lmi.Problem([], maximize=y).solve().objective == np.inf


class TestStrictness:
    @pytest.mark.parametrize("n", [2, 5, 9, 30])
    def test_lyapunov_lmi_decides_stability(self, rng, n):
        A, P = random_stable(rng, n)[0], lmi.symmetric(n)
        solution = lmi.Problem([P > 0, A.T @ P + P @ A < 0]).solve()
        assert solution.status == "optimal" and solution.verify().exact
        assert np.linalg.eigvalsh(solution[P])[0] > 1e-3
        A = A + 0.5 * np.eye(n)
        assert lmi.Problem([P > 0, A.T @ P + P @ A < 0]).solve().status == "infeasible"

    @pytest.mark.parametrize("A", [[[0, 1], [-1, 0]], [[0, 0], [0, -1]], [[0, 1], [0, 0]]])
    def test_marginal_stability_is_not_strict(self, A):
        A, P = np.array(A), lmi.symmetric(2)
        assert lmi.Problem([P > 0, A.T @ P + P @ A < 0]).solve().status == "infeasible"

    @pytest.mark.parametrize("A", [[[-1e-6, 1], [0, -1e6]], [[-1e-12, 0], [0, -1]], [[-1, 1e9], [0, -1]]])
    def test_bad_scaling_is_not_infeasibility(self, A):
        A, P = np.array(A), lmi.symmetric(2)
        assert lmi.Problem([P > 0, A.T @ P + P @ A < 0]).solve().verify().exact

    def test_touching_bounds(self):
        x = lmi.scalar()
        for objective in (None, x):
            assert lmi.Problem([x > 1, x < 1], minimize=objective).solve().status == "infeasible"
            assert lmi.Problem([x > 1, x <= 1], minimize=objective).solve().status == "infeasible"
            assert lmi.Problem([x >= 1, x <= 1], minimize=objective).solve()[x] == pytest.approx(1)
        assert 1 < lmi.Problem([x > 1, x < 1 + 1e-7]).solve()[x] < 1 + 1e-7

    def test_an_unattained_infimum_is_approached_from_inside(self):
        P = lmi.symmetric(2)
        solution = lmi.Problem([P > 0], minimize=lmi.trace(P)).solve()
        assert solution.status == "optimal" and 0 < np.linalg.eigvalsh(solution[P])[0] < 1e-8

    def test_homogeneous_problems_never_return_zero_as_a_solution(self):
        P, oscillator = lmi.symmetric(2), np.array([[0, 1], [-1, 0]])
        solution = lmi.Problem([P >> 0, oscillator.T @ P + P @ oscillator << 0]).solve()
        assert solution.status == "optimal" and solution[P].trace() > 0.5
        solution = lmi.Problem([P >> 0, P << 0]).solve()
        assert (solution.status, solution.reason) == ("failed", "only the zero solution")


class TestControls:
    def test_limits_return_the_best_iterate(self, rng):
        problem = PlantedSdp(rng).problem
        for options, reason in [({"max_iterations": 3}, "iteration limit"), ({"time_limit": 1e-9}, "time limit")]:
            solution = problem.solve(**options)
            assert (solution.status, solution.reason) == ("inaccurate", reason)
            assert solution.iterations <= 3 and np.isfinite(solution.x).all() and not solution.verify()

    def test_callback_history_and_table(self, rng, capsys):
        problem, seen = PlantedSdp(rng).problem, []
        solution = problem.solve(callback=seen.append, verbose=True)
        assert seen == list(solution.history) and seen[-1].x == pytest.approx(solution.x)
        assert solution.history[-1].gap < 1e-8 * solution.history[0].gap
        assert len(capsys.readouterr().out.splitlines()) == len(seen) + 3
        stopped = problem.solve(callback=lambda row: row.number == 2)
        assert (stopped.iterations, stopped.reason) == (2, "stopped by the callback")
        assert capsys.readouterr().out == ""

    @pytest.mark.parametrize("fault", ["raise", "nan"])
    def test_numerical_trouble_is_a_status(self, rng, monkeypatch, fault):
        original, calls = NormalEquations.solve, []

        def failing(self, target, residual):
            calls.append(0)
            if len(calls) > 12 and fault == "raise":
                raise np.linalg.LinAlgError
            return original(self, target * (np.nan if len(calls) > 12 else 1), residual)

        monkeypatch.setattr(NormalEquations, "solve", failing)
        solution = PlantedSdp(rng).problem.solve(newton="dense")
        assert solution.status in ("inaccurate", "failed") and solution.reason == "numerical breakdown"
        assert np.isfinite(solution.x).all()

    def test_too_large_is_refused_with_the_estimate(self, rng):
        P = lmi.symmetric(700)
        constraints = [A.T @ P + P @ A << -np.eye(700) for A in rng.standard_normal((2, 700, 700))]
        with pytest.raises(lmi.ProblemTooLargeError, match=r"245350 variables needs about \d+ GB") as caught:
            lmi.Problem(constraints, minimize=lmi.trace(P)).solve()
        assert caught.value.estimate > 8 * 245350**2
        with pytest.raises(MemoryError, match="limit"):
            PlantedSdp(rng).problem.solve(memory_limit=1000)
        with pytest.raises(MemoryError, match="shape"):
            lmi.symmetric(10**7)

    @pytest.mark.parametrize(
        "option",
        [
            {"tol": 0},
            {"tol": "x"},
            {"max_iterations": -1},
            {"time_limit": np.nan},
            {"phase1": "?"},
            {"newton": 1},
            {"callback": 3},
            {"start": 3},
        ],
    )
    def test_bad_options_are_named(self, rng, option):
        with pytest.raises((ValueError, TypeError), match=next(iter(option))):
            PlantedSdp(rng).problem.solve(**option)

    def test_blas_threads_are_restored(self, rng):
        before = threadpool_info()
        with pytest.raises(ZeroDivisionError):
            PlantedSdp(rng).problem.solve(callback=lambda row: 1 / 0)
        assert threadpool_info() == before


@pytest.mark.parametrize("gain", [1e-8, 1, 1e8])
def test_a_hand_written_lmi_in_bad_units(rng, gain):
    system = random_stable(rng, 5, 2, 2)
    solution = bounded_real_problem(in_other_units(rng, system, decades=3, gain=gain)).solve()
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(gain * swept_norm(system), rel=1e-6)
