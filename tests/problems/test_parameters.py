import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg
from helpers import random_definite

import lmitool as lmi
from lmitool.problems import lowering, parametric

NUMPY = SimpleNamespace(kron=np.kron, multiply=np.multiply, trace=np.trace, block=np.block, hstack=np.hstack)
FORMULAS = {
    "constant": lambda f, v: v.X + v.A.T + np.eye(2),
    "factors": lambda f, v: v.A.T @ v.X @ v.A + v.r * v.X - v.g * v.A,
    "products of parameters": lambda f, v: (v.A @ v.A + v.r * np.eye(2)) @ v.X + v.r * v.r * v.A,
    "quotients and powers": lambda f, v: v.X / v.r + (2 / v.r) * v.A + v.r**2 * v.X + v.X / v.z,
    "vectors": lambda f, v: v.b @ v.X + v.X @ v.b + v.b[1] * v.X[0] + v.b @ v.X @ v.b,
    "entrywise": lambda f, v: f.multiply(v.A, v.X) + f.multiply(v.A, v.A) + f.trace(v.A @ v.X) * np.ones((2, 2)),
    "kron": lambda f, v: f.kron(v.A, v.X) + f.kron(v.X, v.A) + f.kron(v.A, np.eye(2)) + f.kron(v.g, np.ones((4, 4))),
    "blocks": lambda f, v: f.block([[v.A, v.X]]).T @ f.hstack([v.A, np.eye(2)]),
    "complex": lambda f, v: (v.z * v.A) @ (1j * v.X) + v.z.conj() * v.X,
}


@pytest.mark.parametrize("formula", FORMULAS)
def test_parameters_mean_what_numbers_mean(rng, formula):
    """The copy is found through the lowered program, so this follows each change of one parameter into it."""
    shapes = {"A": (2, 2), "b": (2,), "r": (), "z": ()}
    symbols = {name: lmi.parameter(shape, complex=name == "z") for name, shape in shapes.items()}
    X, g, fixed = lmi.matrix(2, 2), lmi.scalar(), {"X": rng.standard_normal((2, 2)), "g": 0.7}
    expression = FORMULAS[formula](lmi, SimpleNamespace(X=X, g=g, **symbols))
    result = lmi.matrix(*(*expression.shape, 1)[:2], complex=True)
    everything = sum(symbol.sum().real for symbol in symbols.values())
    problem = lmi.Problem([fixed["X"] == X, result == expression, g == 0.7], minimize=everything)
    values = {name: 1 + rng.random(shape) + 1j * (name == "z") for name, shape in shapes.items()}
    for name in ("r", "A", "b", "z", "r"):
        values[name] = values[name] * (1 + rng.random(shapes[name]))
        solution = problem.solve(parameters={symbols[name]: value for name, value in values.items()})
        expected = FORMULAS[formula](NUMPY, SimpleNamespace(**fixed, **values))
        assert solution.status == "optimal" and solution[expression] == pytest.approx(expected)
        assert solution[result].ravel() == pytest.approx(expected.ravel())
        assert solution.objective == pytest.approx(sum(np.sum(value).real for value in values.values()))


def lyapunov():
    A, Q, W, P = (*(lmi.parameter((3, 3), name=name) for name in "AQW"), lmi.symmetric(3))
    constraints = {"positive": P >> 0, "decay": lmi.he(P @ A) + Q << 0}
    return lmi.Problem(constraints, minimize=lmi.trace(W @ P)), A, Q, W, P


def test_lyapunov_equations_with_only_the_needed_lowering(rng, monkeypatch):
    (problem, A, Q, W, P), sizes, lowered = lyapunov(), [], lowering.lowered
    monkeypatch.setattr(lowering, "lowered", lambda s, *a, **k: sizes.append(len(s.constraints)) or lowered(s, *a, **k))
    values = {A: np.triu(rng.random((3, 3))) - 2 * np.eye(3), Q: np.eye(3), W: np.eye(3)}
    for change in ({}, {Q: random_definite(rng, 3)}, {A: values[A].T}, {W: random_definite(rng, 3)}, {}):
        solution = problem.solve(parameters=(values := values | change))
        expected = scipy.linalg.solve_continuous_lyapunov(values[A].T, -values[Q])
        assert solution.objective == pytest.approx(np.trace(values[W] @ expected), rel=1e-6) and solution.verify()
        assert solution[P] == pytest.approx(expected, abs=1e-4)
    assert sizes == [2, 1, 0]


def test_a_solution_keeps_its_values(tmp_path):
    problem, A, Q, W, P = lyapunov()
    values = {A: -np.eye(3), Q: 4 * np.eye(3), W: np.eye(3)}
    first = problem.solve(parameters=values)
    values[Q] *= 3
    assert problem.solve(parameters=values).objective == pytest.approx(18)
    first.save(tmp_path / "first.json")
    for solution in (first, pickle.loads(pickle.dumps(first)), lmi.load_result(tmp_path / "first.json")):
        assert solution.verify() and solution[Q @ P] == pytest.approx(8 * np.eye(3), abs=1e-5)
        assert solution.dual(problem.constraints[1]) == pytest.approx(np.eye(3) / 2, abs=1e-5)
    for twin in (copy.deepcopy(problem), pickle.loads(pickle.dumps(problem))):
        assert twin.solve(parameters=values).objective == pytest.approx(18)


@pytest.mark.parametrize("with_objective", [False, True])
def test_statuses_do_not_depend_on_the_solve_before(rng, with_objective):
    x, (slope, low, cost) = lmi.vector(2), (lmi.parameter() for _ in range(3))
    constraints = [x[0] >= low, slope * x[0] <= 1, lmi.block([[1, x[1]], [..., 1]]) > 0]
    problem = lmi.Problem(constraints, minimize=cost * x[0] * with_objective)
    for a, b, c in rng.choice([-1e4, -1, 0, 0.5, 3, 1e4], (20, 3)):
        solution = problem.solve(parameters={slope: a, low: b, cost: c})
        is_empty, is_endless = a > 0 and b > 1 / a, a <= 0 and c < 0 and with_objective
        assert solution.status == ("infeasible" if is_empty else "unbounded" if is_endless else "optimal")
        assert solution.verify() and solution[slope] == a


def test_warm_starts_save_iterations_and_fall_back(monkeypatch):
    x, g = lmi.parameter(2), lmi.scalar()
    problem = lmi.Problem([lmi.block([[g, x], [..., np.diag([1, 2])]]) >> 0], minimize=g)
    problem.solve(parameters={x: [1, 2]})
    warm, cold = (problem.solve(parameters={x: [1, 2.01]}, warm_start=choice) for choice in (True, False))
    assert warm.iterations < cold.iterations and warm.objective == pytest.approx(cold.objective)

    def spoiled(problem, options, start=None, *rest, solve=parametric.solve_checked, **more):
        return solve(problem, options if start is None else replace(options, max_iterations=0), start, *rest, **more)

    monkeypatch.setattr(parametric, "solve_checked", spoiled)
    assert problem.solve(parameters={x: [3, 2]}).objective == pytest.approx(11)


def test_zero_factors_keep_their_variables(tmp_path):
    A, X, t = lmi.parameter((2, 2)), lmi.symmetric(2), lmi.scalar()
    problem = lmi.Problem([lmi.kron(A, X) << t * np.eye(4)], minimize=t)
    problem.solve(parameters={A: np.zeros((2, 2))}).save(tmp_path / "zero.json")
    assert lmi.load_result(tmp_path / "zero.json").objective == pytest.approx(0, abs=1e-6)


def test_symmetry_is_checked_for_each_value():
    (problem, A, Q, W, P), lopsided = lyapunov(), np.triu(np.ones((3, 3)))
    good, H, t = {A: -np.eye(3), Q: np.eye(3), W: np.eye(3)}, lmi.parameter((2, 2), complex=True), lmi.scalar()
    for one, values, bad, message in (
        (problem, good, {Q: lopsided}, "constraint 1 'decay'.*not symmetric"),
        (lmi.Problem([A @ P << -np.eye(3)]), {A: -np.eye(3)}, {A: lopsided}, "not symmetric"),
        (lmi.Problem([H << t * np.eye(2)], minimize=t), {H: [[0, 1j], [-1j, 0]]}, {H: 1j * np.eye(2)}, "Hermitian"),
    ):
        for _ in range(2):
            with pytest.raises(ValueError, match=message):
                one.solve(parameters=values | bad)
            assert one.solve(parameters=values).status == "optimal"


def test_mistakes_are_named(tmp_path):
    t, b, r = lmi.scalar(), lmi.parameter((2, 1), name="b"), lmi.parameter(name="r")
    problem, good = lmi.Problem([t / r >= b, r * r * t <= 9], minimize=t), {b: [1, 2], r: 1}
    for parameters, error, message in (
        (None, ValueError, "parameter 'r' has no value"),
        ({r: 1}, ValueError, "parameter 'b' has no value"),
        ([1], TypeError, "must be a dict"),
        (good | {lmi.parameter(): 1}, ValueError, "not a parameter of this problem"),
        (good | {t: 1}, ValueError, "not a parameter of this problem"),
        (good | {b: [[1, 2]]}, ValueError, r"'b' must have shape \(2, 1\)"),
        (good | {b: [1, np.nan]}, ValueError, "'b' contains NaN"),
        (good | {r: 1j}, ValueError, "'r' has complex"),
        (good | {r: 0}, ValueError, "0 to the power -1"),
        (good | {r: 1e200}, ValueError, "overflow"),
    ):
        with pytest.raises(error, match=message):
            problem.solve(parameters=parameters)
    with pytest.raises(ValueError, match="not a parameter of this problem"):
        lmi.Problem([t >= 0]).solve(parameters=good)
    with pytest.raises(KeyError, match="parameter 'q' does not occur"):
        problem.solve(parameters=good)[lmi.parameter(name="q") * t]
    with pytest.raises(ValueError, match="with_values"):
        lmi.write_sdpa(problem, tmp_path / "open.dat-s")
    with pytest.raises(TypeError, match="weight of a logdet"):
        r * lmi.logdet(t)
    with pytest.raises(ValueError, match="must be real"):
        lmi.Problem([t >= 0], minimize=lmi.parameter(complex=True) * t)
    lmi.write_sdpa(problem.with_values(good), tmp_path / "fixed.dat-s")
    assert lmi.read_sdpa(tmp_path / "fixed.dat-s").solve().objective == pytest.approx(2)


def test_searches_centers_and_sweeps():
    A, P, t, top = lmi.parameter((2, 2)), lmi.symmetric(2), lmi.scalar(), lmi.parameter()
    rate = lmi.gevp(lmi.he(P @ A), 2 * P, tol=1e-2, parameters={A: [[-1, 2], [-3, -4]]})
    assert rate.lower <= -2.5 <= rate.upper <= -2.45 and rate.verify()
    most = lmi.scalar_search(
        lambda v: lmi.Problem([t >= v, t <= top]), (0, 8), find="greatest", tol=0.1, parameters={top: 3.3}
    )
    assert most.lower <= 3.3 <= most.upper
    assert lmi.analytic_center([t >= 0, t <= top], parameters={top: 6})[t] == pytest.approx(3, rel=1e-4)
    problem = lmi.Problem([top * t <= 12], maximize=t)
    with ThreadPoolExecutor(2) as pool:
        found = lmi.sweep(lambda value: problem.solve(parameters={top: value}), [1, 2, 3, 4], pool)
    assert [solution[t] for solution in found] == pytest.approx([12, 6, 4, 3])
