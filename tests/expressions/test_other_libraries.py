import operator

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

import lmitool as lmi

A, v = np.array([[1.0, 2], [2, 5]]), np.array([3.0, -1])
VARIABLES = {"X": lmi.matrix(2, 2), "Y": lmi.matrix(2, 3, complex=True), "x": lmi.vector(2), "t": lmi.scalar()}
VALUES = {"X": np.array([[1.0, -2], [3, 7]]), "Y": np.arange(6).reshape(2, 3) ** 2 + 1j, "x": v[::-1] / 4, "t": 0.7}
NAMES = {"np": np, "scipy": scipy, "A": A, "v": v}
X, x, t = (VARIABLES[name] for name in "Xxt")
RIGHT = """
np.sum(Y); np.sum(Y, 0); np.sum(Y, axis=-1, keepdims=True); np.sum(t); np.mean(x); np.mean(Y, axis=1); np.trace(Y, 1)
np.dot(A, Y); np.dot(x, v); np.dot(2, X); np.dot(X, v); np.kron(A, Y); np.kron(x, A); np.kron(v, x); np.kron(2, X)
np.outer(v, x); np.outer(Y, v); np.transpose(Y); np.transpose(Y, (0, 1)); np.diag(Y); np.diag(x, 1); np.triu(X)
np.block([[X, Y], [v, np.ones(3)]]); np.block([x, t, 1]); np.block([X, A]); np.hstack([x, t, v]); np.hstack([X, Y])
np.vstack([x, A]); np.concatenate([X, Y], 1); np.concatenate([x, v]); np.concatenate([X, v], None); np.stack([x, v], 1)
np.stack([x, v]); np.column_stack([x, Y]); np.reshape(Y, (3, 2), order='F'); np.tile(x, 2); np.flip(Y); np.imag(Y)
np.linalg.multi_dot([A, X, v]); np.sum([X, X], axis=0); np.mean([t, 2 * t]); np.dot(v, [t, x[0]]); np.dot(A, t)[0, 1]
(A @ np.array([t, x[1]]))[1]; np.average([X, X.T], axis=0, weights=v); np.hstack([t, x[0]]).sum(); np.array([X, X.T])[1]
"""
REFUSED = """
np.multiply(A, X); np.exp(t); np.abs(x); np.linalg.inv(X); np.linalg.norm(x); np.linalg.eigvalsh(X); np.array(X, float)
np.asarray(X) * 2; A.dot(X); v.dot(x); np.max(x); np.var(x); np.stack([X, X]); np.sum(X, out=np.zeros(())); sum(t)
np.count_nonzero(t); np.where(t, 1, 0); np.dot(x, x); np.matrix(A) * X; scipy.linalg.block_diag(X, X)
"""


def calls(text):
    return [call.strip() for line in text.strip().splitlines() for call in line.split(";")]


@pytest.fixture(scope="module")
def solution():
    return lmi.Problem([VARIABLES[name] == VALUES[name] for name in VALUES]).solve()


@pytest.mark.parametrize("call", calls(RIGHT))
def test_numpy_functions_have_their_meaning(solution, call):
    expression, expected = eval(call, NAMES | VARIABLES), eval(call, NAMES | VALUES)
    assert expression.shape == np.shape(expected) and solution[expression] == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("call", calls(REFUSED))
def test_other_functions_are_refused(call):
    with pytest.raises(TypeError):
        eval(call, NAMES | VARIABLES)


def check_operators(solution, constant, data, name):
    for operation, key in ((operator.add, name), (operator.sub, name), (operator.matmul, name), (operator.mul, "t")):
        assert solution[operation(constant, VARIABLES[key])] == pytest.approx(operation(data, VALUES[key]))
        assert solution[operation(VARIABLES[key], constant)] == pytest.approx(operation(VALUES[key], data))
    Z = lmi.symmetric(2) if data.ndim == 2 else x
    bounds = [constant << Z, Z >> constant, constant < Z] if data.ndim == 2 else [constant <= x, x >= constant]
    for bound in (*bounds, constant == Z):
        least = lmi.Problem([bound], minimize=np.trace(Z) if data.ndim == 2 else np.sum(Z)).solve()
        assert least[Z] == pytest.approx(data, abs=1e-5)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("kind", ["csr_array", "coo_matrix", "dok_array", "lil_matrix", "dia_array", "matrix"])
def test_sparse_and_matrix_operands(solution, kind):
    check_operators(solution, getattr(scipy.sparse, kind, np.matrix)(A), A, "X")


def test_pandas_operands(solution):
    pandas = pytest.importorskip("pandas")
    lmi.scalar()
    check_operators(solution, pandas.DataFrame(A), A, "X")
    check_operators(solution, pandas.Series(v), v, "x")
    assert (pandas.DataFrame(A) @ pandas.Series(v)).tolist() == (A @ v).tolist()
    assert pandas.Series([X, t])[0] is X and pandas.Series({"a": X})["a"] is X
    with pytest.raises(TypeError):
        pandas.DataFrame(A).dot(X)


def test_pandas_weighs_convex_functions_and_adds_in_place(solution):
    pandas = pytest.importorskip("pandas")
    sizes, weights, table = abs(x), pandas.Series(abs(v)), pandas.DataFrame(A)
    for expression in (weights @ sizes, sizes @ weights):
        assert solution[expression] == pytest.approx(abs(v) @ abs(VALUES["x"]))
    assert solution[table @ sizes] == pytest.approx(A @ abs(VALUES["x"]))
    weights += sizes
    table -= X
    assert solution[weights] == pytest.approx(abs(v) + abs(VALUES["x"]))
    assert solution[table] == pytest.approx(A - VALUES["X"])
    plain = same = pandas.Series(v.copy())
    plain += 1
    assert plain is same and plain.tolist() == (v + 1).tolist()
