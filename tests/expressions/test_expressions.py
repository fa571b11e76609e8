import dataclasses
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from helpers import PlantedSdp, random_definite, random_symmetric

import lmitool as lmi
from lmitool.problems.runs import program_of

NUMPY = SimpleNamespace(
    trace=np.trace,
    kron=np.kron,
    diag=np.diag,
    multiply=np.multiply,
    sum_entries=np.sum,
    block=np.block,
    hstack=np.hstack,
    vstack=np.vstack,
    reshape=np.reshape,
    he=lambda M: M + M.conj().T,
    block_diag=scipy.linalg.block_diag,
)
A, B = np.arange(9.0).reshape(3, 3) ** 2 % 7, np.array([[1.0, -2], [0, 3], [4, 1]])
FORMULAS = {
    "products": lambda f, v: A @ v.P @ B - 2 * v.X + v.K @ v.X / 4,
    "transposes": lambda f, v: (B.T @ v.X).T + v.X.T @ v.P0 @ B,
    "skew and diagonal": lambda f, v: A @ v.S @ A + v.D @ A - v.S.T,
    "scalar times matrix": lambda f, v: A @ (v.g * B) + B * (v.g + 1),
    "slices": lambda f, v: (A @ v.P)[1:, ::-1] + (v.g * A)[:2] + v.P[:2, :],
    "rows and entries": lambda f, v: v.P[1] + (A @ v.S)[:, 2] + v.X[2, 0] + v.x[::-1],
    "fancy indices": lambda f, v: (A @ v.P @ A)[[0, 2, 2], [1, 1, 0]],
    "vectors": lambda f, v: B.T @ v.x + v.x @ B + A[0] @ v.X + A[1] @ v.P @ A[2],
    "trace": lambda f, v: f.trace(A @ v.P @ A + v.g * A + v.X @ B.T) + f.sum_entries(v.X),
    "kron": lambda f, v: f.kron(B, v.P) + f.kron(v.X, A) + f.kron(v.g, np.ones((9, 6))),
    "diag": lambda f, v: f.diag(f.diag(A @ v.P) + v.x),
    "multiply": lambda f, v: f.multiply(A, v.P @ A),
    "blocks": lambda f, v: f.block([[v.P, v.X], [B.T, v.g * np.eye(2)]]) + f.block_diag(v.S, v.X[:2]),
    "stacks": lambda f, v: f.vstack([f.hstack([v.P, v.X]), f.hstack([v.g, 2, v.x]), [v.g, 0, 1, v.x[0], v.g]]),
    "reshapes": lambda f, v: f.reshape(v.X, (2, 3), order="F") + (A @ v.X).reshape(2, -1) + v.X.T,
    "sums along an axis": lambda f, v: f.sum_entries(v.X, 1) + f.sum_entries(A @ v.P, axis=0) + v.S.sum(-1),
    "he": lambda f, v: f.he(v.P @ A) + f.he(A @ v.H),
    "complex": lambda f, v: (A + 1j * A.T) @ v.H @ (1j * B) + (2 - 1j) * v.H.conj().T @ B + v.H.imag @ B,
    "sparse": lambda f, v: scipy.sparse.csr_array(A) @ v.P + v.P @ scipy.sparse.csr_matrix(A),
}


@pytest.mark.parametrize("formula", FORMULAS)
def test_expressions_mean_what_they_mean_in_numpy(rng, formula):
    """Fix the variables by equalities, so that both the lowered form and the graph are compared."""
    skew = np.triu(rng.standard_normal((3, 3)), 1)
    pairs = {
        "P": (lmi.symmetric(3), random_symmetric(rng, 3)),
        "X": (lmi.matrix(3, 2), rng.standard_normal((3, 2))),
        "S": (lmi.skew(3), skew - skew.T),
        "D": (lmi.diagonal(3), np.diag(rng.random(3))),
        "H": (lmi.hermitian(3), random_symmetric(rng, 3) + 1j * (skew - skew.T)),
        "x": (lmi.vector(3), rng.random(3)),
        "g": (lmi.scalar(), 0.7),
    }
    variables, values = (
        SimpleNamespace(K=A.T, P0=A, **{name: pair[k] for name, pair in pairs.items()}) for k in (0, 1)
    )
    expression, expected = FORMULAS[formula](lmi, variables), FORMULAS[formula](NUMPY, values)
    assert expression.shape == np.shape(expected)
    rows, columns = (*expression.shape, 1, 1)[:2]
    copy = lmi.matrix(rows, columns, complex=True)
    solution = lmi.Problem([copy == expression, *(variable == value for variable, value in pairs.values())]).solve()
    assert solution.status == "optimal"
    assert solution[expression] == pytest.approx(expected)
    assert solution[copy].ravel() == pytest.approx(np.ravel(expected))


def test_terms_reach_the_engine_as_terms(rng):
    P, Q = lmi.symmetric(3), lmi.symmetric(2)
    block = program_of(lmi.Problem([lmi.block([[A.T @ P + P @ A, P @ B], [..., -Q]]) << 0])).blocks[0]
    assert len(block.terms) == 2 and not len(block.coefficients.value)


def test_block_mirrors_zeros_and_vectors():
    x, t = lmi.vector(2), lmi.scalar()
    M = lmi.block([[t, x, 0], [..., np.eye(2), 0], [..., ..., np.ones((1, 1))]])
    solution = lmi.Problem([M >> 0, x == [3, 4]], minimize=t).solve()
    assert solution[M] == pytest.approx(np.array([[25, 3, 4, 0], [3, 1, 0, 0], [4, 0, 1, 0], [0, 0, 0, 1]]), rel=1e-6)


def test_duals_are_sensitivities(rng):
    C, X = random_symmetric(rng, 4), lmi.symmetric(4)
    unit, cone = lmi.trace(X) == 1, X >> 0
    solution = lmi.Problem([unit, cone], minimize=lmi.trace(C @ X)).solve()
    least = np.linalg.eigvalsh(C)[0]
    assert solution.dual(unit) == pytest.approx(-least, rel=1e-6)
    assert solution.dual(cone) == pytest.approx(C - least * np.eye(4), abs=1e-6)
    x = lmi.scalar()
    limit = 2 * x <= 6
    assert lmi.Problem([limit], maximize=5 * x + 1).solve().dual(limit) == pytest.approx(2.5)


def test_arrays_on_the_left_of_comparisons(rng):
    Q, P = random_definite(rng, 2), lmi.symmetric(2)
    for constraint in (Q << P, Q < P, -Q >> -P, 0 << P - Q):
        assert lmi.Problem([constraint], minimize=lmi.trace(P)).solve()[P] == pytest.approx(Q, abs=1e-6)


P, X, g, x = lmi.symmetric(3, name="P"), lmi.matrix(3, 2), lmi.scalar(), lmi.vector(3)
MISTAKES = [
    (lambda: P >= 0, TypeError, "Use << or >>"),
    (lambda: P <= 1, TypeError, "lmi.entrywise"),
    (lambda: x >> 0, ValueError, "< or > on a vector"),
    (lambda: lmi.entrywise(X) <= A, ValueError, "cannot compare shapes"),
    (lambda: lmi.entrywise(P) - A, TypeError, "Entrywise"),
    (lambda: lmi.he(X), ValueError, "square"),
    (lambda: lmi.trace([P, P]), ValueError, "lmi.hstack"),
    (lambda: X @ [g, 1], TypeError, "product of two variables"),
    (lambda: X.reshape(4), ValueError, "cannot reshape"),
    (lambda: lmi.matrix(2, 3, pattern=B), ValueError, "pattern must have the variable's shape"),
    (lambda: lmi.symmetric(3, pattern=np.tri(3)), ValueError, "pattern must be symmetric"),
    (lambda: P >> 1, ValueError, "only 0 may stand beside a matrix"),
    (lambda: P + g, ValueError, "np.eye"),
    (lambda: P == 1, ValueError, "only 0"),
    (lambda: P @ P, TypeError, "product of two variables"),
    (lambda: g * P, TypeError, "product of two variables"),
    (lambda: A * P, TypeError, "use @"),
    (lambda: 1 / g, TypeError, "not affine"),
    (lambda: X @ A, ValueError, r"shapes \(3, 2\) and \(3, 3\)"),
    (lambda: P + X, ValueError, "shapes"),
    (lambda: X > 0, ValueError, "square"),
    (lambda: A @ P < 0, ValueError, "not symmetric.*lmi.he"),
    (lambda: P > A, ValueError, "not symmetric"),
    (lambda: P + 1e-12 * A > 0, ValueError, "not symmetric"),
    (
        lambda: lmi.block([[P, X], [2 * X.T, 0]]) < 0,
        ValueError,
        r"block \[0\]\[1\] is not the transpose of block \[1\]\[0\]",
    ),
    (lambda: lmi.block([[P, X], [..., X[:2]]]) < 0, ValueError, r"block \[1\]\[1\] is not its own"),
    (lambda: lmi.block([[P, X], [..., g]]), ValueError, r"block \[1\]\[1\].*np.eye"),
    (lambda: lmi.block([[P, ...], [..., P]]), ValueError, "to mirror"),
    (lambda: lmi.block([[P, 0], [0, 0]]), ValueError, "size is unknown"),
    (lambda: P + np.full((3, 3), np.nan), ValueError, "NaN"),
    (lambda: 0 < g < 1, TypeError, "two constraints"),
    (lambda: 1j * x >= 0, ValueError, "must be real"),
    (lambda: lmi.symmetric(0), ValueError, "n must be at least 1"),
    (lambda: lmi.matrix(2, 2.5), TypeError, "columns must be an integer"),
    (lambda: lmi.Problem([P > 0], minimize=P), ValueError, "minimize must be a scalar"),
    (lambda: lmi.Problem([P > 0], minimize=g, maximize=g), ValueError, "not both"),
    (lambda: lmi.Problem([P > 0, True]), TypeError, r"constraints\[1\]"),
    (lambda: lmi.Problem([g >= 1]).solve()[P], KeyError, "'P' does not occur"),
    (lambda: lmi.Problem([g >= 1]).solve().dual(g >= 1), KeyError, "not in the problem"),
    (lambda: lmi.Problem([g >= 1, g <= 0]).solve()[g], ValueError, "infeasible"),
]


@pytest.mark.parametrize(("mistake", "error", "message"), MISTAKES)
def test_mistakes_are_named(mistake, error, message):
    with pytest.raises(error, match=message):
        mistake()


def test_round_off_asymmetry_is_accepted(rng):
    Q = np.linalg.inv(random_definite(rng, 3)) + 1e-15 * A
    assert lmi.Problem([P >> Q], minimize=lmi.trace(P)).solve().objective == pytest.approx(Q.trace())


def test_later_changes_to_the_callers_arrays_do_not_matter():
    Q = np.eye(3)
    problem = lmi.Problem([P >> Q], minimize=lmi.trace(P))
    Q *= 5
    assert problem.solve().objective == pytest.approx(3)


def test_a_solution_is_frozen_and_pickles_even_when_deep():
    total = g
    for _ in range(3000):
        total = total + g
    bound = total >= 3001
    solution = pickle.loads(pickle.dumps(lmi.Problem([bound], minimize=g).solve()))
    assert solution[g] == pytest.approx(1) and solution.dual(bound) == pytest.approx(1 / 3001) and solution.verify()
    assert "optimal" in repr(solution)
    with pytest.raises(dataclasses.FrozenInstanceError):
        solution.objective = 0
    with pytest.raises(ValueError, match="read-only"):
        solution.x[0] = 0


def test_verify_rejects_a_changed_answer(rng):
    solution = PlantedSdp(rng).problem.solve()
    assert solution.verify()
    for shift in (-1e-2, 1e-2):  # outside, and inside but not optimal
        assert not dataclasses.replace(solution, x=solution.x + shift * np.eye(6)[0]).verify()
    assert not dataclasses.replace(solution, x=None).verify()
    assert not dataclasses.replace(solution, ray=-np.eye(6)[0]).verify()
