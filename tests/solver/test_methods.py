from itertools import pairwise

import numpy as np
import pytest
from helpers import PlantedSdp, bounded_real_problem, random_definite, random_stable, random_symmetric

import lmitool as lmi
from lmitool.applications import minimize_spectral_norm
from lmitool.problems.runs import program_of
from lmitool.solver.cones import Cone
from lmitool.solver.iteration.directions import Symmetrizer
from lmitool.solver.methods.cholesky_variables import Transformed
from lmitool.solver.options import METHODS
from lmitool.solver.presolve.scaled import ScaledProgram
from lmitool.solver.presolve.subspace import Subspace

CHOICES = [(method, "nt") for method in METHODS]
CHOICES += [(m, d) for m in ("predictor-corrector", "short-step", "long-step", "alternating") for d in ("hkm", "aho")]


def common_set():
    rng, y = np.random.default_rng(0), lmi.vector(8)
    return {
        "blocks and equalities": PlantedSdp(rng, equalities=2).problem,
        "linear": PlantedSdp(rng, sizes=(), rows=14).problem,
        "bounded real": bounded_real_problem(random_stable(rng, 3)),
        "cut": lmi.Problem([lmi.diag(y) >> random_symmetric(rng, 8)], minimize=lmi.sum_entries(y)),
    }


@pytest.mark.parametrize(("method", "direction"), CHOICES)
@pytest.mark.parametrize("name", common_set())
def test_every_method_reaches_the_optimum(method, direction, name):
    problem = common_set()[name]
    solution = problem.solve(method=method, direction=direction)
    assert solution.status == "optimal" and solution.verify() and solution.method.startswith(method)
    assert solution.objective == pytest.approx(problem.solve().objective, rel=METHODS[method][0])
    assert np.isfinite([solution.history[1].gap, solution.history[1].centrality]).all()


@pytest.mark.parametrize("method", ["potential-3", "long-step", "barrier", "bmz-second-order"])
def test_other_outcomes(method):
    x, P, A = lmi.vector(2), lmi.symmetric(2), np.array([[0, 1], [-2, -1]])
    assert lmi.Problem([x >= 1, x[0] <= 0], minimize=x[1]).solve(method=method).status == "infeasible"
    assert lmi.Problem([x >= 1], maximize=x[1]).solve(method=method).status == "unbounded"
    assert lmi.Problem([P > 0, A.T @ P + P @ A < 0]).solve(method=method).verify().exact
    with pytest.raises(ValueError, match="logdet"):
        lmi.Problem([P << np.eye(2)], maximize=lmi.logdet(P)).solve(method=method)


def test_cholesky_variables_find_a_solution_far_larger_than_the_data():
    system = np.array([[0, 1], [-1, -0.05]]), np.array([[0], [1]]), np.array([[1, 0]]), np.zeros((1, 1))
    solution = bounded_real_problem(system).solve(method="bmz-second-order")
    assert solution.objective == pytest.approx(1 / (0.05 * (1 - 0.025**2) ** 0.5), rel=1e-2)


def test_big_m_grows_for_the_feasible_methods():
    x = lmi.vector(2)
    problem = lmi.Problem([x >= 0, x[0] - x[1] <= 1, x[1] - (1 - 1e-5) * x[0] <= 1], maximize=x[0])
    assert problem.solve(method="potential-3").objective == pytest.approx(2e5, rel=1e-5)


@pytest.mark.parametrize(
    ("method", "promise"), [("potential-1", 0.78), ("potential-2", 0.05), ("potential-2*", 0.05), ("potential-3", 0.24)]
)
@pytest.mark.parametrize("nu", [1, 10])
def test_each_step_gains_what_the_theorems_promise(rng, method, promise, nu):
    started = minimize_spectral_norm(rng.standard_normal((5, 6, 6)), method=method, nu=nu).solution
    by_big_m = PlantedSdp(rng).problem.solve(method=method, nu=nu)
    assert started.phase1 == "none" and by_big_m.phase1.startswith("big-M")
    for solution in (started, by_big_m):
        # Enlarging a big-M bound starts a new problem, with a potential of its own.
        gains = [a.potential - b.potential for a, b in pairwise(solution.history) if a.big_m == b.big_m]
        assert solution.status == "optimal" and len(gains) > 5 and min(gains) >= promise


@pytest.mark.parametrize(("count", "size"), [(10, 10), (10, 40), (60, 20)])
def test_the_iterations_of_method_2_hardly_depend_on_size(rng, count, size):
    matrices = rng.standard_normal((count + 1, size, size))
    result = minimize_spectral_norm(
        matrices, method="potential-2", nu=10, callback=lambda row: row.gap <= 1e-3 * row.objective
    )
    assert 5 <= result.solution.iterations <= 10


def test_short_steps_stay_near_the_path_and_close_the_gap_at_the_stated_rate(rng):
    history = minimize_spectral_norm(rng.standard_normal((4, 8, 8)), method="short-step").solution.history[10:]
    assert max(row.centrality for row in history) < 0.4
    assert history[1].gap / history[0].gap == pytest.approx(1 - 0.4 / 4)


@pytest.mark.parametrize("direction", ["nt", "hkm", "aho"])
def test_directions_solve_their_textbook_equations(rng, direction):
    S, Z, dS = random_definite(rng, 4), random_definite(rng, 4), random_symmetric(rng, 4)
    scaling = Cone(0, [(1, 4)]).identity_scaling().moved_to(S.ravel(), Z.ravel())
    step, v = scaling.scale(dS.ravel()), scaling.values
    total = Symmetrizer(direction, scaling).equivalent_target(np.diag(0.3 - v**2).ravel(), lambda _: step)
    dZ, W = scaling.unscale(total - step).reshape(4, 4), scaling.factors[0][0].T @ scaling.factors[0][0]
    linearized = S @ Z + dS @ Z + S @ dZ - 0.3 * np.eye(4)
    half = {
        "nt": W @ dS @ W + dZ + Z - 0.3 * np.linalg.inv(S),
        "hkm": np.linalg.solve(S, linearized),
        "aho": linearized,
    }[direction]
    assert half + half.T == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("name", ["cut", "blocks and equalities"])
def test_the_gradient_in_cholesky_variables(rng, name):
    program = program_of(common_set()[name])
    problem = Transformed(ScaledProgram.of(program, Subspace(program.equalities, program.count)))
    variables, change = 1 + 0.1 * rng.standard_normal((2, problem.count))
    difference = (problem.at(variables + 1e-6 * change).value - problem.at(variables - 1e-6 * change).value) / 2e-6
    assert problem.at(variables).gradient @ change == pytest.approx(difference, rel=1e-6) and problem.is_native == (
        name == "cut"
    )


def test_bad_choices_are_named():
    problem = common_set()["cut"]
    for options, message in (
        ({"method": "simplex"}, "method must be"),
        ({"method": "barrier", "direction": "hkm"}, "direction applies"),
        ({"nu": 0}, "nu"),
    ):
        with pytest.raises(ValueError, match=message):
            problem.solve(**options)
