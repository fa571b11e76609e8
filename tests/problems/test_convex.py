"""Norms, squares and extreme eigenvalues, against closed forms and Clarabel."""

import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import lmitool as lmi
from lmitool.proof import Enclosure
from lmitool.proof.second_order import are_inside_cones
from lmitool.solver.second_order import MixedCone

POWERS = pytest.mark.parametrize(("function", "power"), [(lmi.norm, 1), (lmi.sum_squares, 2)], ids=["norm", "squares"])
x, t, X, S = lmi.vector(3), lmi.scalar(), lmi.matrix(2, 3), lmi.symmetric(3)


def solved(constraints=(), status="optimal", options=None, **objective):
    solution = lmi.Problem(constraints, **objective).solve(**options or {})
    assert solution.status == status and solution.verify()
    return solution


def fitted(rng, rows=30):
    A, b = rng.standard_normal((rows, 3)), rng.standard_normal(rows)
    best = np.linalg.lstsq(A, b, rcond=None)[0]
    return A, b, best, np.linalg.norm(A @ best - b)


def test_the_scaling_makes_a_pair_equal_and_diagonal(rng):
    cone = MixedCone(np.array([1, 3, 3, 3, 3, 3, 3, 1, 6, 6, 6, 6, 6, 6]), [(2, 2)])
    assert cone.second_order.lengths.tolist() == [1, 1, 4] and cone.degree == 12
    scaling = cone.identity_scaling()
    for _ in range(3):
        roots = (cone.unpack(rng.standard_normal(len(cone.triangle[0]))) for _ in range(2))
        primal, dual = (cone.product(root, root) + cone.diagonal_matrix(0.1) for root in roots)
        scaling = scaling.moved_to(scaling.scale(primal), cone.inverse(scaling.scale(cone.inverse(dual))))
        assert scaling.scale(primal) == pytest.approx(cone.diagonal_matrix(scaling.values), abs=1e-9)
        assert scaling.dual() == pytest.approx(dual) == scaling.unscale(cone.diagonal_matrix(scaling.values))


def test_a_cone_is_proven_exactly_when_fractions_say_so(rng):
    u = rng.standard_normal((200, 5)) * 10.0 ** rng.integers(-60, 60, (200, 1))
    b = 10.0 ** rng.integers(-60, 60, 200)
    rows = np.column_stack([(u**2).sum(axis=1) / (2 * b), b, u])
    truth = [2 * Fraction(a) * Fraction(b) > sum(Fraction(v) ** 2 for v in u) for a, b, *u in rows.tolist()]
    assert 0 < sum(truth) < 200 and are_inside_cones(Enclosure.of(rows, True)).tolist() == truth
    assert not are_inside_cones(Enclosure.of(rows)).any() and not are_inside_cones(Enclosure.of([[-9, -9, 1]])).any()


@POWERS
@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e9])
def test_least_squares_in_any_units(function, power, unit, rng):
    A, b, best, residual = fitted(rng, 200)
    misfit, least = function(A @ x - unit * b), (unit * residual) ** power
    solution = solved(minimize=misfit)
    assert solution.objective == pytest.approx(least, rel=1e-7, abs=0)
    assert solution.objective == pytest.approx(solution[misfit], rel=1e-11, abs=0)
    assert solution.x[:3] / unit == pytest.approx(best, abs=1e-3)
    assert solved([misfit < 1.001 * least]).verify().exact
    assert solved([misfit <= 0.999 * least], "infeasible").accuracy < 1e-20
    assert solved(minimize=function(A @ x - unit * (A @ best)))[x] / unit == pytest.approx(best, abs=1e-5)


@POWERS
@pytest.mark.parametrize(
    "options",
    [{}, {"newton": "terms"}, {"newton": "qr"}, {"newton": "iterative"}, {"method": "long-step"}, {"direction": "hkm"}],
    ids=str,
)
def test_a_projection_on_a_ball_with_its_multiplier(function, power, options):
    solution = solved({"ball": function(x) <= 2**power}, options=options, minimize=lmi.norm(x - [3, 4, 0]))
    assert solution.objective == pytest.approx(3, rel=1e-5) and solution[x] == pytest.approx([1.2, 1.6, 0], abs=1e-2)
    (row,) = solution.table()
    assert solution.dual("ball") == row.multiplier == pytest.approx(1 / power**2, rel=1e-3)
    assert row.margin == pytest.approx(2**power - solution[function(x)], abs=1e-12)
    solved([function(x) <= 1, x >= 1], "infeasible", options, minimize=x[0])


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("shape", [(3,), (1, 3), (3, 1), (2, 3)], ids=str)
def test_norms_are_those_of_numpy(shape, is_complex, rng):
    value = rng.standard_normal(shape) + is_complex * 1j * rng.standard_normal(shape)
    Y = lmi.matrix(value.size, 1, complex=is_complex).reshape(shape)
    cases = [(order, None) for order in (None, 1, 2, np.inf)] + [(1, 0), (2, -1)] + [("fro", None)] * (len(shape) - 1)
    norms, truths = zip(*((lmi.norm(Y, *case), np.linalg.norm(value, *case)) for case in cases), strict=True)
    bounds = [lmi.vector(np.size(truth)) if np.ndim(truth) else lmi.scalar() for truth in truths]
    constraints = [norm <= bound for norm, bound in zip(norms, bounds, strict=True)]
    total = sum(lmi.sum_entries(norm) + bound.sum() for norm, bound in zip(norms, bounds, strict=True))
    solution = solved([value == Y, *constraints], minimize=total)
    assert solution.objective == pytest.approx(2 * sum(map(np.sum, truths)), rel=1e-6)
    for case, norm, truth, constraint in zip(cases, norms, truths, constraints, strict=True):
        assert solution[norm] == pytest.approx(truth) == solution[lmi.norm(value, *case)]
        assert solution.dual(constraint) == pytest.approx(np.ones(np.shape(truth)), rel=1e-4)
    assert solution[abs(Y) ** 2] == pytest.approx(np.abs(value) ** 2)


@pytest.mark.parametrize("seed", range(4))
def test_mixed_problems_agree_with_clarabel(seed):
    cp, rng = pytest.importorskip("cvxpy"), np.random.default_rng(seed)
    A, b, _, _ = fitted(rng)
    L, C, weights = rng.standard_normal((2, 3)), rng.standard_normal((3, 3)), rng.uniform(0, 1, 3)

    def posed(tool, x, S, logdet):
        constraints = [
            tool.norm(x - 1, 1) + 2 * tool.quad_form(x, L.T @ L) <= 3 + tool.lambda_min(S),
            tool.lambda_max(S + C + C.T) <= 6 + x[0],
            tool.abs(x) <= 0.9,
            tool.norm(S @ C, axis=0) <= 4 + tool.quad_form(x, -np.eye(3)),
        ]
        return constraints, tool.sum_squares(A @ x - b) + weights @ tool.abs(x) + tool.norm(S - C, 2) - logdet(S)

    constraints, objective = posed(cp, cp.Variable(3), cp.Variable((3, 3), symmetric=True), cp.log_det)
    best = cp.Problem(cp.Minimize(objective), constraints).solve(cp.CLARABEL)
    ours, objective = posed(lmi, x, S, lmi.logdet)
    solution = solved(ours, options={"newton": ("auto", "terms")[seed % 2]}, minimize=objective)
    assert solution.objective == pytest.approx(best, rel=1e-6)
    for own, other in zip(ours, constraints, strict=True):
        assert solution.dual(own) == pytest.approx(other.dual_value, rel=2e-2, abs=2e-3)


@pytest.mark.parametrize("newton", ["dense", "terms"])
def test_many_small_cones(newton, rng):
    points, Y = rng.standard_normal((60, 2)) * 3, lmi.matrix(60, 2)
    distances = lmi.sum_entries(lmi.norm(Y - points, axis=1))
    solution = solved([lmi.norm(Y, axis=1) <= 1], options={"newton": newton}, minimize=distances)
    assert solution.objective == pytest.approx(np.maximum(np.linalg.norm(points, axis=1) - 1, 0).sum())


def test_a_cone_beside_an_eliminated_lyapunov_matrix():
    P, A = lmi.symmetric(2), np.array([[-1.0, 1], [0, -2]])
    constraints = [lmi.block([[lmi.he(P @ A) + np.diag([0, 1]), P[:, 1]], [..., -x[0]]]) << 0]
    assert solved(constraints, options={"newton": "kyp"}, minimize=lmi.norm(x)).objective == pytest.approx(0.25)


def test_quadratic_forms():
    units, H, z = np.array([1e-9, 1, 1e9]), np.array([[2, 1j], [-1j, 2]]), lmi.matrix(2, 1, complex=True)
    Q = np.array([[2, 1, 0], [1, 2, 1], [0, 1, 2]])
    solution = solved([lmi.quad_form(x, Q * np.outer(units, units)) <= 1], maximize=units[0] * x[0])
    assert solution.objective == pytest.approx(np.linalg.inv(Q)[0, 0] ** 0.5)
    assert "rounded factor" in repr(solution) and "rounded factor" in repr(solution.verify())
    assert solved([z[0, 0] == 1j], minimize=lmi.quad_form(z, H)).objective == pytest.approx(1.5)
    assert solved(maximize=lmi.quad_form(x, -Q) + 2 * x[0]).objective == pytest.approx(0.75)
    assert solved([S >> Q], minimize=lmi.quad_form([1, 1, 0], S)).objective == pytest.approx(6)
    solved(status="unbounded", minimize=lmi.quad_form(x, np.ones((3, 3))) + x[0])


@POWERS
def test_rays_through_cones(function, power, rng):
    A, b, _, _ = fitted(rng)
    for impossible in ([function(x) < 0], [function(x) < 1, x[0] >= 1], [function(x) <= 1, x[0] >= 1 + 1e-6]):
        solved(impossible, "infeasible")
    solved([function(x) + abs(t) < 1, S >> np.eye(3), S[0, 0] <= x[0]], "infeasible")
    assert solved([function(x) < 1, x[0] >= 1 - 1e-8])[x[0]] < 1
    # Only one of its uses is strict.
    shared = function(x)
    solved([shared + 0 <= t, shared + 0 < 1, t <= 1e-6])
    repeated = np.column_stack([A[:, :2], A[:, 0]])
    along = solved([function(repeated @ x - b) <= 100], "unbounded", maximize=x[0]).direction(x)
    assert along / along[0] == pytest.approx([1, 0, -1])
    solved([function(A @ x - b) <= t], "unbounded", maximize=t)


def test_a_conflict_lists_only_the_constraints_that_were_written():
    constraints = {"idle": lmi.norm(x) + abs(t) <= 99, "small": lmi.norm(x, 1) <= 1, "far": x[0] >= 2}
    narrowed = lmi.narrow_conflict(solved(constraints, "infeasible"))
    assert [(row.name, row.in_conflict) for row in narrowed.table()] == [("small", True), ("far", True)]


def test_parameters_inside_and_beside(rng):
    center, weight, Q = lmi.parameter(3), lmi.parameter(), lmi.parameter((3, 3))
    objective = lmi.quad_form(x - center, Q) / 2 + weight * lmi.norm(x, 1)
    problem = pickle.loads(pickle.dumps(lmi.Problem([lmi.norm(x) + 0 <= 2 * lmi.norm(center)], minimize=objective)))
    for level in (0.5, 0.6, 0.0):
        c, q = rng.standard_normal(3), rng.uniform(1, 2, 3)
        solution = problem.solve(parameters=(values := {center: c, weight: level, Q: np.diag(q)}))
        assert solution.status == "optimal" and solution.objective == pytest.approx(solution[objective], abs=1e-12)
        assert solution[x] == pytest.approx(np.sign(c) * np.maximum(np.abs(c) - level / q, 0), abs=1e-3)
    assert solved(problem.with_values(values).constraints, maximize=x[0])[x[0]] == pytest.approx(2 * np.linalg.norm(c))
    for change, words in (({weight: -1}, "must not be negative"), ({Q: -np.eye(3)}, "positive semidefinite")):
        with pytest.raises(ValueError, match=words):
            problem.solve(parameters=values | change)


def test_files_searches_and_limits(tmp_path):
    problem = lmi.Problem({"ball": lmi.sum_squares(x) + abs(x[2]) <= 4}, minimize=lmi.norm(x - [3, 4, 0]) + 1)
    (solution := problem.solve()).save(tmp_path / "fit.json")
    for copy in (lmi.load_result(tmp_path / "fit.json"), pickle.loads(pickle.dumps(solution))):
        assert copy.verify() and copy.table() == solution.table() and copy[lmi.norm(x)] == pytest.approx(2)
    assert not replace(solution, x=solution.x * np.where(np.arange(len(solution.x)) < 3, 1.01, 1)).verify()
    lmi.write_sdpa(problem, tmp_path / "fit.dat-s")
    assert lmi.read_sdpa(tmp_path / "fit.dat-s").solve().objective == pytest.approx(3)
    early = problem.solve(max_iterations=2)
    assert early.status == "inaccurate" and early.objective == pytest.approx(early[lmi.norm(x - [3, 4, 0])] + 1)
    ratio = lmi.gevp(x[1], x[0], [lmi.norm(x - [2, 0, 0]) <= 1], tol=1e-2)
    assert ratio.status == "optimal" and ratio.lower <= -(3**-0.5) <= ratio.upper and ratio.verify()


@pytest.mark.parametrize(
    ("misuse", "words"),
    [
        (lambda: lmi.Problem(maximize=lmi.norm(x)), "to maximize a convex"),
        (lambda: lmi.Problem(minimize=lmi.lambda_min(S) - lmi.logdet(S)), "to minimize a concave"),
        (lambda: lmi.Problem(minimize=-2 * lmi.norm(x)), "to minimize a concave"),
        (lambda: lmi.Problem(minimize=abs(x)), "must be a scalar"),
        (lambda: lmi.norm(x) >= t, "not a convex constraint"),
        (lambda: t < lmi.norm(x), "not a convex constraint"),
        (lambda: np.ones(3) <= abs(x), "not a convex constraint"),
        (lambda: lmi.norm(x) <= abs(t), "not a convex constraint"),
        (lambda: t == lmi.norm(x), "not convex constraints"),
        (lambda: lmi.norm(x) - abs(t), "not convex"),
        (lambda: [1, -1, 1] @ abs(x), "both signs"),
        (lambda: t * lmi.norm(x), "free of variables"),
        (lambda: x @ abs(x), "free of variables"),
        (lambda: lmi.norm(x) * lmi.norm(x), "free of variables"),
        (lambda: lmi.norm(x) ** 3, "only power"),
        (lambda: lmi.norm(x) <= 1j * t, "must be real"),
        (lambda: lmi.block([[lmi.norm(x), 0], [0, t]]), "not affine"),
        (lambda: S >> lmi.norm(x) * np.eye(3), "not affine"),
        (lambda: lmi.hstack([lmi.norm(x), t]), "not affine"),
        (lambda: lmi.norm(abs(x)), "not affine"),
        (lambda: lmi.norm(x, 3), "ord must be"),
        (lambda: lmi.quad_form(x, np.diag([1, -1e-20, 1])), "indefinite"),
        (lambda: lmi.quad_form(x, 2 - np.eye(3)), "indefinite"),
        (lambda: lmi.quad_form(x, np.triu(np.ones((3, 3)))), "symmetric"),
        (lambda: lmi.quad_form(x, S), "x and Q together"),
        (lambda: lmi.lambda_max(X[:, :2]), "symmetric"),
        (lambda: lmi.analytic_center([lmi.norm(x) <= 1]), "write it as one"),
    ],
)
def test_a_use_that_is_not_convex_is_refused(misuse, words):
    with pytest.raises((TypeError, ValueError), match=words):
        misuse()


def test_a_false_ray_is_not_replaced_as_one_of_an_old_file():
    solution = solved([lmi.norm(x) <= 2 * x[0] - 1], "unbounded", maximize=x[1])
    assert not replace(solution, ray=-solution.ray, _tails=None).verify()
