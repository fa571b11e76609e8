import numpy as np
import pytest
from helpers import random_stable, swept_norm

import lmitool as lmi

cp = pytest.importorskip("cvxpy", reason="CVXPY is an optional extra")
standard = pytest.importorskip("cvxpy.tests.solver_test_helpers", reason="this CVXPY ships without its tests")

STANDARD = {
    "StandardTestLPs": "lp_0 lp_1 lp_2 lp_3 lp_4 lp_5 lp_6",
    "StandardTestQPs": "qp_0",
    "StandardTestSOCPs": "socp_0 socp_1 socp_2 socp_3ax0 socp_3ax1 socp_4",
    "StandardTestSDPs": "sdp_1min sdp_1max sdp_2 sdp_batched",
    "StandardTestInfeasibleProblems": "lp_ineq_constraints lp_eq_constraints soc psd_cone",
}


@pytest.mark.parametrize(("group", "name"), [(group, name) for group in STANDARD for name in STANDARD[group].split()])
def test_the_standard_tests_of_cvxpy(group, name):
    test = getattr(getattr(standard, group, None), f"test_{name}", None)
    if test is None:
        pytest.skip("this release of CVXPY lacks the test")
    test(lmi.cvxpy.Solver())


def test_a_bounded_real_lmi_with_its_dual(rng):
    A, B, C, D = system = random_stable(rng, 5)
    P, g = cp.Variable((5, 5), symmetric=True), cp.Variable((1, 1))
    constraint = cp.bmat([[A.T @ P + P @ A, P @ B, C.T], [B.T @ P, -g, D.T], [C, D, -g]]) << 0
    problem = cp.Problem(cp.Minimize(g + 1), [constraint])
    assert problem.solve(solver=lmi.cvxpy.Solver()) == pytest.approx(swept_norm(system) + 1, rel=1e-6)
    assert np.trace(constraint.dual_value[5:, 5:]) == pytest.approx(1) and problem.solver_stats.extra_stats.verify()


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_statuses_and_options(rng):
    x, M, b = cp.Variable(3), rng.standard_normal((8, 3)), rng.standard_normal(8)
    fit = cp.Problem(cp.Minimize(cp.norm(M @ x - b)))
    fit.solve(solver=lmi.cvxpy.Solver(), max_iterations=1)
    assert fit.status == "user_limit"
    fit.solve(solver=lmi.cvxpy.Solver(method="long-step"))
    assert fit.status == "optimal" and x.value == pytest.approx(np.linalg.lstsq(M, b, rcond=None)[0], abs=1e-3)
    assert cp.Problem(cp.Maximize(x[0]), [x >= 0]).solve(solver=lmi.cvxpy.Solver()) == np.inf
    assert cp.Problem(cp.Maximize(x[0]), [x >= 1, cp.norm(x) <= 1]).solve(solver=lmi.cvxpy.Solver()) == -np.inf
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(cp.exp(x[0]) - x[0])).solve(solver=lmi.cvxpy.Solver())


def test_problems_without_interior():
    P, x = cp.Variable((2, 2), symmetric=True), cp.Variable(2)
    for constraints, variable, value in (
        ([P >> 0, P << 0], P, 0),
        ([x >= 0, cp.sum(x) <= 0, x <= np.inf], x, 0),
        ([cp.norm(x) <= 0], x, 0),
        ([x >= 1, x <= 1], x, 1),
    ):
        for objective in (0, cp.sum(variable)):
            problem = cp.Problem(cp.Minimize(objective), constraints)
            problem.solve(solver=lmi.cvxpy.Solver())
            assert problem.status == "optimal" and variable.value == pytest.approx(value, abs=1e-6)
            assert problem.solver_stats.extra_stats.verify()


def test_infinite_bounds():
    P, x, solver = cp.Variable((2, 2), symmetric=True), cp.Variable(2), lmi.cvxpy.Solver()
    low, high = x >= np.array([-np.inf, 2]), x <= np.array([1, np.inf])
    problem = cp.Problem(cp.Minimize(3 * x[1] - x[0]), [low, high, cp.norm(x) <= np.inf])
    assert problem.solve(solver=solver) == pytest.approx(5)
    assert low.dual_value == pytest.approx([0, 3]) and high.dual_value == pytest.approx([1, 0])
    assert cp.Problem(cp.Maximize(P[0, 0]), [P << np.diag([1, np.inf])]).solve(solver=solver) == pytest.approx(1)
    assert cp.Problem(cp.Minimize(x[0]), [x >= -np.inf]).solve(solver=solver) == -np.inf
    for impossible in (x >= np.inf, x <= np.array([1, -np.inf]), x == np.inf, P << np.diag([1, -np.inf])):
        problem = cp.Problem(cp.Minimize(x[0]), [impossible, x >= 0])
        assert problem.solve(solver=solver) == np.inf and problem.status == "infeasible"


def test_solving_again_keeps_the_model_and_starts_warm():
    x, slope, center, cap = cp.Variable(2), cp.Parameter(), cp.Parameter(2), cp.Parameter()
    problem = cp.Problem(cp.Minimize(x[0]), [cp.norm(slope * x - center) <= 1, x[1] <= cap])

    def solved(*values, **options):
        slope.value, center.value, cap.value = values
        problem.solve(solver=lmi.cvxpy.Solver(), **options)
        return problem.solver_stats.extra_stats

    first, warm, cold = solved(1, [3, 0], 9), solved(1, [3.01, 0], 9), solved(1, [3.01, 0], 9, warm_start=False)
    assert warm.iterations < cold.iterations and warm._statement.graph.layout is first._statement.graph.layout
    assert (first.objective, warm.objective) == pytest.approx((2, 2.01)) and first.verify()
    assert solved(4, [3, 0], 9).objective == pytest.approx(0.5)
    assert solved(4, [3, 0], -9).status == "infeasible" and solved(0, [0, 0], 9).status == "unbounded"
    try:
        cap.value = np.inf
    except ValueError:  # CVXPY 1.5 takes only finite values
        assert solved(2, [3, 0], 9).objective == pytest.approx(1)
    else:
        assert solved(2, [3, 0], np.inf).objective == pytest.approx(1)
