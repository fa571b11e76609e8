import copy
import io
import pickle

import numpy as np
import pytest
from helpers import random_symmetric

import lmitool as lmi
from lmitool.expressions.graph import Graph, ordered
from lmitool.expressions.merging import expanded
from lmitool.numerics.coefficients import Coefficients
from lmitool.problems.runs import program_of

STEPS = {
    "euler": lambda X, A, B: X + 0.1 * (A @ X + X @ A.T),
    "switching": lambda X, A, B: A @ X @ A.T + B @ X.T @ B,
    "cancelling": lambda X, A, B: (A @ X - A @ X) + X,
    "blocks": lambda X, A, B: np.block([[X, A @ X], [X @ B, X]])[1:4, 2:5],
    "entries": lambda X, A, B: np.sum(X[0, 0] * A) * B + np.trace(X) * A,
}


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("kind", ["symmetric", "matrix", "scalar"])
def test_reuse_keeps_the_lowered_form_short_and_right(rng, step, kind):
    A, B = rng.standard_normal((2, 3, 3)) / 2
    X = {"symmetric": lmi.symmetric(3), "matrix": lmi.matrix(3, 2) @ B[:2], "scalar": lmi.scalar() * B}[kind]
    for _ in range(50):
        X = STEPS[step](X, A, B)
    graph = Graph([X._real])
    (form,), point = graph.lower(), graph.generic_point()
    table, (value,) = Coefficients.joined([*form.parts, *expanded(form.products)]), graph.evaluate(point)
    assert form.length < 200 and len(table.value) < 10**4
    assert table.apply(point, 9) == pytest.approx(value.ravel(), rel=0, abs=1e-9 * np.abs(value).max())


def test_a_long_sum_is_written_out_and_a_short_one_keeps_its_terms(rng):
    P, matrices = lmi.symmetric(3), rng.standard_normal((500, 3, 3))
    problem = lmi.Problem([sum(M @ P @ M.T for M in matrices) >> np.eye(3), P[0, 0] * np.eye(3) == P], minimize=P[0, 0])
    assert not program_of(problem).blocks[0].terms
    assert problem.solve().objective == pytest.approx(1 / np.linalg.eigvalsh(sum(M @ M.T for M in matrices))[0])
    A, X = random_symmetric(rng, 30), lmi.symmetric(30)
    for limit, total in ((1, sum(k * (A @ X + X @ A) for k in range(100))), (20, None)):
        total = total or sum(M @ X @ M.T for M in rng.standard_normal((20, 30, 30)))
        block = program_of(lmi.Problem([total >> 0])).blocks[0]
        assert len(block.terms) == limit and not len(block.coefficients.value)


def test_reuse_keeps_the_products_of_a_large_variable(rng):
    A, X = rng.standard_normal((30, 30)) / 9, lmi.symmetric(30)
    for _ in range(20):
        X = STEPS["euler"](X, A, None)
    block = program_of(lmi.Problem([X >> 0])).blocks[0]
    assert 0 < len(block.terms) <= 21 and not len(block.coefficients.value)


def test_a_sum_of_entries_solves_and_saves(rng, tmp_path):
    x, weights = lmi.vector(40), rng.uniform(1, 2, 200)
    total = sum(weight * x[k % 40] + x[k % 39 :][0] for k, weight in enumerate(weights))
    lmi.Problem([x >= 1], minimize=total).solve().save(tmp_path / "sum.json")
    solution = lmi.load_result(tmp_path / "sum.json")
    assert solution.status == "optimal" and solution.objective == pytest.approx(weights.sum() + 200)
    assert solution.verify()


def partial_sums(t, count=1500):
    sums = [t]
    for _ in range(count):
        sums.append(sums[-1] + t)
    return sums


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_copies_keep_shared_nodes_and_variables(copied):
    t = lmi.scalar()
    sums = partial_sums(t)
    bound = sums[-1] >= 1501
    twin, twins, objective = copied((bound, sums[::-1], lmi.logdet(sums[-1])))
    assert twins[0]._real.operands[0] is twins[1]._real and objective._logdets
    assert len(ordered([twin._node, twins[0]._real])) == len(ordered([bound._node]))
    solution = copied(copied(lmi.Problem([twin], minimize=t)).solve())
    assert solution[t] == pytest.approx(1) and solution[copied(sums[-1])] == pytest.approx(1501)
    assert solution.dual(bound) == pytest.approx(1 / 1501)


def test_pickles_grow_linearly_and_picklers_can_alternate():
    sums = partial_sums(lmi.scalar())
    assert len(pickle.dumps(sums)) < 3 * len(pickle.dumps(sums[:750]))
    first, second = pickle.Pickler(io.BytesIO()), pickle.Pickler(io.BytesIO())
    for pickler, k in ((first, 0), (second, 1000), (second, 1100), (first, 1200), (second, 1500)):
        pickler.dump(sums[k])
