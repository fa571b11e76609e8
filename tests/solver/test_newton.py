"""Every structured Newton system must reproduce the dense one."""

import numpy as np
import pytest
import scipy.linalg
from helpers import PlantedSdp, bounded_real_problem, random_definite, random_stable, random_symmetric, swept_norm

import lmitool as lmi
from lmitool.model.runs import program_of
from lmitool.numerics.lyapunov import LyapunovSolver
from lmitool.solver.cones import Scaling
from lmitool.solver.newton.assembled import AssembledCholesky
from lmitool.solver.newton.dense import DenseCholesky, DenseQR
from lmitool.solver.newton.kyp import KypElimination
from lmitool.solver.newton.kyp_structure import find_occurrence
from lmitool.solver.operator import Operator
from lmitool.solver.presolve.subspace import Subspace


def assert_matches_dense(rng, problem, build):
    program = program_of(problem)
    operator, subspace = Operator.of(program), Subspace(program.equalities, program.count)
    cone = operator.cone

    def point(make):
        return cone.join(
            rng.random(cone.linear) + 0.5, [make(rng, n) for count, n, _ in cone.shapes for _ in range(count)]
        )

    scaling = cone.identity_scaling().moved_to(point(random_definite), point(random_definite))
    target, residual = point(random_symmetric), rng.standard_normal(program.count)
    reference, system = DenseCholesky(operator, subspace), build(operator, subspace)
    reference.factor(scaling)
    system.factor(scaling)
    for found, expected in zip(system.solve(target, residual), reference.solve(target, residual), strict=True):
        assert found == pytest.approx(expected, abs=1e-6 * abs(expected).max())


def mixed_problem(rng, size):
    """All kinds of variables, in terms and in coefficients, in like and unlike blocks."""
    variables = [lmi.symmetric(4), lmi.matrix(2, 3), lmi.skew(3), lmi.diagonal(3), lmi.matrix(3, 2)]
    g, constraints = lmi.scalar(), []
    for n in (size, size, 7):
        total = g * random_symmetric(rng, n) + lmi.trace(variables[0]) * np.eye(n)
        for X in [*variables, variables[1].T, variables[0]]:
            total = total + rng.standard_normal((n, X.shape[0])) @ X @ rng.standard_normal((X.shape[1], n))
        constraints.append(total + total.T >> 0)
    return lmi.Problem([*constraints, g + variables[1][0, 1] >= 0, lmi.trace(variables[3]) == g])


@pytest.mark.parametrize("build", [AssembledCholesky, DenseQR])
@pytest.mark.parametrize("size", [6, 30])
def test_terms(rng, build, size):
    assert_matches_dense(rng, mixed_problem(rng, size), build)


@pytest.mark.parametrize("density", [0.002, 0.02, 0.5])
def test_sparse_coefficients(rng, density):
    problem = PlantedSdp(rng, sizes=(40, 3, 3, 3, 8), count=25, rows=30, equalities=2, density=density).problem
    assert_matches_dense(rng, problem, AssembledCholesky)


def test_entry_by_entry_lmi(rng):
    X = lmi.symmetric(9)
    problem = lmi.Problem([lmi.block([[X[i, j] / (1 + i + j) for j in range(9)] for i in range(9)]) >> 0])
    assert not program_of(problem).blocks[0].terms
    assert_matches_dense(rng, problem, AssembledCholesky)


def kyp_problem(rng, kind):
    A, B, _, _ = random_stable(rng, 6, 2, discrete=kind == "discrete")
    A = {"defective": np.eye(6, k=1) - np.eye(6), "integrators": np.eye(6, k=1)}.get(kind, A)
    P, L, g = lmi.symmetric(6), lmi.diagonal(2), lmi.scalar()
    if kind == "discrete":
        M = lmi.block([[A.T @ P @ A - P, A.T @ P @ B], [..., B.T @ P @ B - L]])
    elif kind == "no inputs":
        return lmi.Problem([A.T @ P + P @ A << 0])
    else:
        M = lmi.block([[A.T @ P + P @ A + 0.3 * P * (kind == "decay"), P @ B], [..., -L]])
    return lmi.Problem([M + g * random_symmetric(rng, 8) << 0, L >> 0, lmi.trace(L) + g == 1])


@pytest.mark.parametrize("explicit", [False, True])
@pytest.mark.parametrize("kind", ["continuous", "discrete", "decay", "defective", "integrators", "no inputs"])
def test_kyp_elimination(rng, kind, explicit):
    def build(operator, subspace):
        return KypElimination(operator, subspace, find_occurrence(operator, subspace), explicit)

    assert_matches_dense(rng, kyp_problem(rng, kind), build)


@pytest.mark.parametrize("channels", [(1, 1), (2, 1)])
def test_structure_is_found_in_a_hand_written_lmi(rng, channels):
    system = random_stable(rng, 50, *channels)
    solution = bounded_real_problem(system).solve()
    assert solution.status == "optimal" and solution.newton.startswith("kyp")
    assert solution.objective == pytest.approx(swept_norm(system), rel=1e-6)


def test_a_bound_that_was_set_aside_still_holds(rng):
    A, P = random_stable(rng, 25)[0], lmi.symmetric(25)
    solution = lmi.Problem([A.T @ P + P @ A << -np.eye(25), P >> np.eye(25)], minimize=lmi.trace(P)).solve()
    assert solution.status == "optimal" and solution.newton.startswith("terms")
    assert np.linalg.eigvalsh(solution[P])[0] == pytest.approx(1, abs=1e-6)


def test_kyp_is_refused_where_it_does_not_apply(rng):
    with pytest.raises(ValueError, match="newton='kyp' does not apply"):
        mixed_problem(rng, 5).solve(newton="kyp")


def test_blocked_lyapunov_solver(rng):
    A, Q = random_stable(rng, 130)[0], random_symmetric(rng, 130)
    solver = LyapunovSolver(A)
    assert solver.solve(Q) == pytest.approx(scipy.linalg.solve_continuous_lyapunov(A, Q), abs=1e-9)
    assert solver.solve_transposed(Q) == pytest.approx(scipy.linalg.solve_continuous_lyapunov(A.T, Q), abs=1e-9)
