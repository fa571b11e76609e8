"""Every structured Newton system must reproduce the dense one."""

import numpy as np
import pytest
import scipy.linalg
from helpers import PlantedSdp, bounded_real_problem, random_definite, random_stable, random_symmetric, swept_norm

import lmitool as lmi
from lmitool.numerics.lyapunov import LyapunovSolver
from lmitool.problems.runs import program_of
from lmitool.solver import Block, Coefficients, MatrixVariable, Options, Program, Term, solve
from lmitool.solver.newton import assembled
from lmitool.solver.newton.assembled import AssembledCholesky, Formula
from lmitool.solver.newton.dense import DenseCholesky, DenseQR
from lmitool.solver.newton.kyp import KypElimination
from lmitool.solver.newton.kyp_structure import find_occurrence
from lmitool.solver.operator import Operator
from lmitool.solver.presolve.subspace import Subspace
from lmitool.solver.presolve.unused import UsedVariables


def assert_matches_dense(rng, problem, build):
    program = problem if isinstance(problem, Program) else program_of(problem)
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


@pytest.fixture(params=Formula)
def formula(request, monkeypatch):
    """Make all terms meet by one formula."""

    def chosen(shape, terms, others):
        return request.param if terms else Formula.PAIRS, 0.0

    monkeypatch.setattr(assembled, "cheapest_formula", chosen)


@pytest.mark.parametrize("size", [6, 30])
def test_each_formula_for_terms(rng, formula, size):
    assert_matches_dense(rng, mixed_problem(rng, size), AssembledCholesky)


def patterned_program(rng, size):
    """Variables of each symmetry with gaps in their rows, one with no entry at all, and a scalar."""
    variables, count = [], 0
    for mirror, shape, share in [
        (1, (6, 6), 0.6),
        (0, (3, 3), 0),
        (0, (4, 7), 0.5),
        (-1, (5, 5), 0.6),
        (1, (6, 6), 0.4),
    ]:
        mask = rng.random(shape) < share
        variables.append(
            MatrixVariable(count, shape, *np.nonzero(np.triu(mask, mirror < 0) if mirror else mask), mirror)
        )
        count += variables[-1].count
    blocks = []
    for n in (size, size, 9):
        terms = [Term(X, rng.standard_normal((n, X.shape[0])), rng.standard_normal((X.shape[1], n))) for X in variables]
        scalar = Coefficients(np.arange(n * n), np.full(n * n, count), random_symmetric(rng, n).ravel())
        blocks.append(Block(np.eye(n), tuple(terms), scalar))
    return Program(np.zeros(count + 1), tuple(blocks))


@pytest.mark.parametrize("size", [8, 30])
def test_patterned_variables(rng, formula, size):
    assert_matches_dense(rng, patterned_program(rng, size), AssembledCholesky)


def test_operator_of_patterned_variables(rng):
    program = patterned_program(rng, 30)
    operator, x = Operator.of(program), rng.standard_normal(program.count)
    images = operator.to_multipliers(operator.apply(x), np.zeros(0)).blocks
    for block, image in zip(program.blocks, images, strict=True):
        half = sum(left @ X.unpack(x) @ right for X, left, right in block.terms)
        assert image == pytest.approx(half + half.T + x[-1] * block.coefficients.value.reshape(half.shape))
    z = operator.apply(rng.standard_normal(program.count))
    assert operator.adjoint(z) == pytest.approx(operator.matrix @ z)


@pytest.mark.parametrize("newton", ["auto", "terms", "iterative"])
def test_a_banded_lyapunov_matrix_is_not_eliminated(rng, newton):
    n = 26
    A = rng.standard_normal((n, n)) / n - np.eye(n)
    P = MatrixVariable(0, (n, n), *np.nonzero(np.eye(n) + np.eye(n, k=2)), 1)
    program = Program(1.0 * (P.rows == P.columns), (Block(-np.eye(n), (Term(P, -np.eye(n), A),)),))
    assert find_occurrence(Operator.of(program), Subspace(program.equalities, program.count)) is None
    found, expected = (solve(program, Options(newton=way, tol=1e-5)) for way in (newton, "qr"))
    assert found.status == "optimal" and program.cost @ found.x == pytest.approx(program.cost @ expected.x, rel=1e-4)


def ring(rng, count, n):
    """A stable matrix that couples each of `count` parts to the next."""
    coupled = np.kron(np.eye(count) + np.roll(np.eye(count), 1, 0), np.ones((n, n)))
    return 0.3 * coupled * rng.standard_normal(coupled.shape) / n - np.eye(count * n)


def test_network_of_small_variables(rng):
    parts, A = [lmi.symmetric(2) for _ in range(70)], ring(rng, 70, 2)
    P = lmi.block_diag(*parts)
    problem = lmi.Problem([P @ A + A.T @ P << -np.eye(140), *(part >> 0 for part in parts)], minimize=lmi.trace(P))
    program = program_of(problem)
    operator, x = Operator.of(program), rng.standard_normal(program.count)
    assert sorted(operator.cone.shapes) == [(1, 140, 140), (70, 2, 2)]
    values = [[[a, b], [b, c]] for a, b, c in x.reshape(-1, 3)]
    image, half = operator.to_multipliers(operator.apply(x), np.zeros(0)).blocks, scipy.linalg.block_diag(*values) @ A
    assert np.allclose(image[0], -half - half.T) and np.allclose(image[1:], values)
    assert program.cost @ x == pytest.approx(np.trace(values, axis1=1, axis2=2).sum())
    assert_matches_dense(rng, program, AssembledCholesky)


def test_coefficients_in_one_row_and_column(rng):
    A, B = rng.standard_normal((40, 40)), rng.standard_normal((40, 3))
    D, Y = lmi.block_diag(*(lmi.scalar() for _ in range(40))), lmi.multiply(np.ones((3, 37)), lmi.matrix(3, 37))
    Y = lmi.hstack([np.zeros((3, 3)), Y])  # or else Y = SB' with a skew S would make the system singular
    half = D @ A + B @ Y + lmi.scalar() * rng.standard_normal((40, 40))
    assert_matches_dense(rng, lmi.Problem([half + half.T >> 0]), AssembledCholesky)


def structured_gain(rng, by_equalities):
    """H2 state feedback with a diagonal X and a sparse Y. Returns the problem, Y and its mask."""
    A, mask = ring(rng, 6, 1) + 1.2 * np.eye(6), np.eye(6) + np.eye(6, k=2)
    X, whole, W = lmi.symmetric(6), lmi.matrix(6, 6), lmi.symmetric(6)
    zeros = [X[np.eye(6) == 0] == 0, 3 * whole[mask == 0] == 0] if by_equalities else []
    X, Y = (X, whole) if by_equalities else (lmi.multiply(np.eye(6), X), lmi.multiply(mask, whole))
    constraints = [A @ X + Y + (A @ X + Y).T + np.eye(6) < 0, lmi.block([[W, Y], [..., X]]) >> 0, *zeros]
    return lmi.Problem(constraints, minimize=lmi.trace(X + W)), whole, mask


@pytest.mark.parametrize("by_equalities", [False, True])
def test_masked_entries_are_no_variables(by_equalities):
    problem, Y, mask = structured_gain(np.random.default_rng(0), by_equalities)
    program, lengths = program_of(problem), set()
    reduced = UsedVariables.of(program).program
    assert reduced.count == 6 + mask.sum() + 21 and not reduced.equalities.size
    solution = problem.solve(callback=lambda row: lengths.add(len(row.x)))
    assert solution.status == "optimal" and solution.verify() and not solution[Y][mask == 0].any()
    assert len(solution.x) == min(lengths) == 21 + 36 + 21
    other_way = structured_gain(np.random.default_rng(0), not by_equalities)[0].solve()
    assert solution.objective == pytest.approx(other_way.objective, rel=1e-6)
    assert problem.solve(start=solution).objective == pytest.approx(solution.objective, rel=1e-6)


def test_verdicts_with_unused_entries():
    X = lmi.matrix(2, 2)
    D = lmi.multiply(np.eye(2), X)
    unbounded = lmi.Problem([D >> np.eye(2)], minimize=lmi.trace(D) + X[0, 1]).solve()
    assert unbounded.status == "unbounded" and unbounded.verify() and unbounded.ray[1] < 0 == unbounded.ray[2]
    S = lmi.symmetric(2)
    for constraints in ([S >> np.eye(2), S[0, 0] == 0], [S > 0, S[1, 1] == 0], [S[0, 1] == 0, S[0, 1] == 1, S >> 0]):
        infeasible = lmi.Problem(constraints, minimize=lmi.trace(S) + S[0, 1]).solve()
        assert infeasible.status == "infeasible" and infeasible.verify()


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
