"""The forms that small programs take: unrolled coefficients, one packed matrix, and the margin as phase I."""

import numpy as np
import pytest
from helpers import random_definite, random_symmetric

import lmitool as lmi
from lmitool.problems import lowering
from lmitool.problems.runs import program_of, statement_of
from lmitool.solver import Options, estimate_margin
from lmitool.solver.cones import Cone
from lmitool.solver.operator import Operator
from lmitool.solver.packed import OneMatrix, explicit_operator


def mixed_problem(rng):
    P, S, Y = lmi.symmetric(3), lmi.skew(3), lmi.matrix(2, 3, pattern=[[1, 0, 1], [0, 1, 1]])
    x, A, B = lmi.vector(2), rng.standard_normal((3, 3)), rng.standard_normal((3, 2))
    corner = x[0] * random_symmetric(rng, 2) + lmi.diag(x) + P[:2, :2]
    M = lmi.block([[lmi.he(A @ (P + S) + B @ Y) + np.eye(3), Y.T], [..., corner]])
    constraints = [M << 0, lmi.kron(np.eye(2), P) > 0, P >> np.eye(3), x >= 1, lmi.trace(P) == Y[0, 0] + 2]
    return lmi.Problem(constraints, minimize=lmi.sum_entries(lmi.multiply(A, P)) + 3)


def test_unrolling_gives_the_coefficients_of_the_terms(rng):
    statement = statement_of(mixed_problem(rng))
    terms, unrolled = (lowering.lowered(statement, may_unroll=flag) for flag in (False, True))
    assert any(block.terms for block in terms.blocks) and not any(block.terms for block in unrolled.blocks)
    x = rng.standard_normal(terms.count)

    def values(program):
        operator, equalities = Operator.of(program), program.equalities
        misses = equalities.constant + equalities.coefficients.apply(x, equalities.size)
        blocks, *rest = operator.to_multipliers(operator.constant + operator.apply(x), misses)
        return np.concatenate([*map(np.ravel, blocks), *rest, [program.cost @ x + program.offset]])

    np.testing.assert_allclose(values(unrolled), values(terms), atol=1e-13)


def test_one_matrix_scales_as_the_stacks_do(rng):
    packed = explicit_operator(program_of(mixed_problem(rng)))
    stacked = packed.stacked
    assert isinstance(packed.cone, OneMatrix) and len(stacked.cone.shapes) > 1

    def point():
        cone = stacked.cone
        stacks = [np.array([random_definite(rng, size) for _ in range(count)]) for count, size, _ in cone.shapes]
        return stacked.to_multipliers(cone.join(rng.uniform(1, 2, cone.linear), stacks), np.zeros(0))

    pair, grams = (point(), point()), []
    for operator in (packed, stacked):
        S, Z = map(operator.from_multipliers, pair)
        scaling = operator.cone.identity_scaling().moved_to(S, Z)
        np.testing.assert_allclose(scaling.dual(), Z, atol=1e-12)
        assert not scaling.dual()[Z == 0].any()
        np.testing.assert_allclose(scaling.scale(S), operator.cone.diagonal_matrix(scaling.values), atol=1e-12)
        rows = scaling.scale_rows(operator.matrix)
        grams.append(rows @ rows.T)
    np.testing.assert_allclose(*grams, atol=1e-10)


def test_a_large_sparse_block_is_multiplied_entry_by_entry(rng):
    cone = Cone(0, [(1, 120)])
    scaling = cone.identity_scaling().moved_to(random_definite(rng, 120).ravel(), random_definite(rng, 120).ravel())
    G, S, Z = scaling.factors[0][0], np.diag(rng.standard_normal(120)), random_symmetric(rng, 120)
    S[3, 7] = S[7, 3] = 2
    pattern = np.flatnonzero(S)
    np.testing.assert_allclose(scaling.scale(S.ravel()), (G @ S @ G.T).ravel(), atol=1e-10)
    np.testing.assert_allclose(scaling.unscale_at(Z.ravel(), [pattern]), (G.T @ Z @ G * (S != 0)).ravel(), atol=1e-10)


@pytest.mark.parametrize("newton", ["auto", "terms"])
@pytest.mark.parametrize("shift", [-1.0, -1e-5, 1e-5, 1.0])
def test_the_margin_has_the_sign_of_stability(rng, shift, newton):
    A, P = rng.standard_normal((4, 4)), lmi.symmetric(4)
    A += (shift - np.linalg.eigvals(A).real.max()) * np.eye(4)
    problem = lmi.Problem([lmi.he(P @ A) < 0, P > 0])
    assert estimate_margin(program_of(problem), Options(newton=newton)).is_positive == (shift < 0)
    solution = problem.solve(newton=newton)
    assert solution.status == ("optimal" if shift < 0 else "infeasible") and solution.verify()
    assert solution.phase1 == "largest margin" or newton == "terms"


def test_a_margin_of_closed_form():
    x = lmi.vector(2)  # with x0 + x1 = 1 - t, both entries reach -t at t = -1
    margin = estimate_margin(program_of(lmi.Problem([x > 0])), Options())
    assert margin.attained <= 1 <= margin.bound <= 1.02


def test_a_problem_without_an_interior_is_left_to_big_m():
    x = lmi.vector(2)
    solution = lmi.Problem([x[0] >= 1, x[0] <= 1, x[1] > x[0]]).solve()
    assert solution.status == "optimal" and solution.phase1.startswith("big-M") and solution[x[1]] > 1


def test_limits_stop_a_run_for_the_margin(rng):
    A, P = np.array([[-1e-3, 1], [0, -1e-3]]), lmi.symmetric(2)
    solution = lmi.Problem([lmi.he(P @ A) < 0, P > 0]).solve(max_iterations=1)
    assert (solution.status, solution.reason, solution.iterations) == ("inaccurate", "iteration limit", 1)


@pytest.mark.parametrize("newton", ["auto", "terms", "dense"])
def test_a_patterned_lyapunov_matrix_is_not_taken_for_a_full_one(newton):
    n = 26
    rates, P = np.arange(1.0, n + 1), lmi.symmetric(n, pattern=np.abs(np.subtract.outer(range(n), range(n))) != 1)
    problem = lmi.Problem([lmi.he(P @ np.diag(-rates)) << -np.eye(n)], minimize=lmi.trace(P))
    assert problem.solve(newton=newton).objective == pytest.approx(np.sum(0.5 / rates), rel=1e-6)


def test_what_only_looks_symmetric_is_refused(rng):
    P, X, t, A = lmi.symmetric(2), lmi.matrix(2, 2), lmi.scalar(), np.array([[1.0, 2], [3, 4]])
    for M in (X + X, X - X.T, P + A, t * A, A @ P, lmi.block([[P, X], [X, P]]), lmi.block([[X, X], [..., P]])):
        with pytest.raises(ValueError, match="not symmetric"):
            M >> 0
    with pytest.raises(ValueError, match="not symmetric"):
        lmi.block([[P, X], [0, P]]) >> 0
