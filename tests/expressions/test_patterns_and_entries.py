import numpy as np
import pytest

import lmitool as lmi

MASK = np.array([[1, 0, 1, 0], [0, 0, 1, 1], [1, 1, 1, 0], [0, 1, 0, 1]])


@pytest.mark.parametrize(
    ("make", "mask", "count"),
    [
        (lambda **k: lmi.matrix(3, 4, **k), MASK[:3], 7),
        (lambda **k: lmi.matrix(1, 4, complex=True, **k), MASK[3:], 4),
        (lambda **k: lmi.matrix(4, 4, **k), 0 * MASK, 0),
        (lambda **k: lmi.vector(4, **k), MASK[1], 2),
        (lambda **k: lmi.symmetric(4, **k), MASK, 6),
        (lambda **k: lmi.skew(4, **k), MASK, 3),
        (lambda **k: lmi.hermitian(4, **k), MASK, 9),
    ],
)
def test_a_pattern_is_the_same_as_equalities(rng, tmp_path, make, mask, count):
    t, sparse, full, target = lmi.scalar(), make(pattern=mask), make(), rng.standard_normal(mask.shape)

    def nearest(X, *more):
        error = (X - target).reshape(len(target), -1)
        rows, columns = error.shape
        bound = lmi.block([[t * np.eye(rows), error], [..., t * np.eye(columns)]]) >> 0
        return lmi.Problem([bound, *more], minimize=t).solve(newton="dense")

    nearest(sparse).save(tmp_path / "pattern.json")
    solution = lmi.load_result(tmp_path / "pattern.json")
    assert len(solution.x) == count + 1 and not solution[sparse][mask == 0].any() and solution.verify()
    assert solution.objective == pytest.approx(nearest(full, full[mask == 0] == 0).objective, rel=1e-5)


def test_strict_vectors():
    x = lmi.vector(3)
    solution = lmi.Problem([x > 0, x.reshape(1, 3) < [[1, 2, 3]]], minimize=x[0] - x[2]).solve()
    assert solution.verify() and solution.objective == pytest.approx(-3) and x.size == np.sum(solution[x] > 0)
    assert solution[x][2] < 3 and lmi.Problem([x > 0, x[1] <= 0]).solve().status == "infeasible"


def test_bounds_on_the_entries_of_a_matrix(rng):
    X, top, weights = lmi.matrix(2, 2), 1 + rng.random((2, 2)), np.array([[1, -2], [3, -4]])
    low, high = lmi.entrywise(X) > -1, top >= lmi.entrywise(X)
    solution = lmi.Problem([low, high], minimize=lmi.multiply(weights, X).sum()).solve()
    assert solution[X] == pytest.approx(np.where(weights > 0, -1, top), abs=1e-5) and (solution[X] > -1).all()
    assert solution.dual(high) == pytest.approx(np.maximum(-weights, 0), abs=1e-5)
    assert lmi.analytic_center([low, high])[X] == pytest.approx((top - 1) / 2, abs=1e-4)
    t = lmi.scalar()
    assert lmi.Problem([t >= lmi.entrywise(X), lmi.entrywise(X) == 2], minimize=t).solve()[t] == pytest.approx(2)


def test_lists_of_expressions_stand_for_arrays():
    a, b, P = lmi.scalar(), lmi.scalar(), lmi.symmetric(2)
    constraints = [[[a, 1], [1, b]] == P, P >> 0, lmi.diag([a, 2]) >> 0, P[0] >= np.array([b, 0])]
    solution = lmi.Problem(constraints, minimize=lmi.sum_entries([a, 4 * b])).solve()
    assert solution[[a, b]] == pytest.approx([2, 0.5], rel=1e-3)
    assert solution[[P[0], [1j * a, 7]]] == pytest.approx(np.array([[2, 1], [2j, 7]]), rel=1e-3)
