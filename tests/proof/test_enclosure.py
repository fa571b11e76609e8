import numpy as np
import pytest
import scipy.linalg
from helpers import exact, exactly_definite

from lmitool.proof import Enclosure, enclose_solution, is_positive_definite, prove_positive_definite
from lmitool.proof.roots import proves_not_stable


def encloses(enclosure, truth):
    middle = exact(enclosure.mid) + (0 if enclosure.low is None else exact(enclosure.low))
    return (abs(middle - truth) <= exact(enclosure.radius)).all()


def wild(rng, shape, decades):
    return rng.standard_normal(shape) * 10 ** rng.uniform(-decades, decades, shape)


@pytest.mark.parametrize("precise", [False, True])
@pytest.mark.parametrize("decades", [0, 3, 12, 60])
@pytest.mark.parametrize("most_terms", [0, 8000])
def test_arithmetic_encloses_the_exact_result(rng, monkeypatch, precise, decades, most_terms):
    monkeypatch.setattr("lmitool.proof.enclosure._MOST_SMALL_TERMS", most_terms)  # both ways to multiply
    for _ in range(8):
        A, B, C = (wild(rng, (6, 6), decades) for _ in range(3))
        factor = rng.standard_normal()
        a, b = Enclosure.of(A, precise), Enclosure.of(B, precise)
        result = (C @ (a @ b - C).T * factor + a) @ (b + a)
        A, B, C = map(exact, (A, B, C))
        assert encloses(result, (C @ (A @ B - C).T * exact(factor)[0, 0] + A) @ (B + A))


def test_underflow_is_enclosed(rng):
    A, B = wild(rng, (4, 4), 5) * 1e-160, wild(rng, (4, 4), 5) * 1e-160
    for precise in (False, True):
        assert encloses(Enclosure.of(A, precise) @ B, exact(A) @ exact(B))


def test_doubled_precision_does_not_depend_on_inner_units(rng):
    units = 10 ** rng.uniform(-30, 30, 40)
    A, B = rng.standard_normal((40, 40)) * units, rng.standard_normal((40, 40)) / units[:, None]
    assert (Enclosure.of(A, True) @ B).radius.max() < 1e-23


def test_scattered_sums_are_enclosed(rng):
    values, positions = wild(rng, 50, 8), rng.integers(3, size=50)
    truth = [[exact(values[positions == k]).sum() for k in range(3)]]
    assert encloses(Enclosure.of(values).scattered(positions, (1, 3)), np.array(truth))


def test_definiteness_agrees_with_exact_arithmetic_at_the_edge(rng):
    verdicts = []
    for _ in range(150):
        factor = rng.standard_normal((6, 5)) * 10 ** rng.uniform(-6, 6, (6, 1))
        M = factor @ factor.T  # singular, so rounding alone decides the sign
        verdicts.append(exactly_definite(exact(M)))
        assert prove_positive_definite(lambda precise, M=M: Enclosure.of(M, precise)) == verdicts[-1]
    assert 30 < sum(verdicts) < 120


def test_a_large_matrix_is_decided_close_to_the_edge(rng):
    factor = rng.integers(-9, 10, (60, 59)).astype(float)
    M = factor @ factor.T  # exactly singular
    for share, is_proven in ((2.0**-41, True), (0, False), (-(2.0**-50), False)):
        assert is_positive_definite(Enclosure.of(M + share * 2048 * np.eye(60))) == is_proven


@pytest.mark.parametrize(
    "M", [[[1, 1], [1, 1]], [[0.0]], [[np.nan]], [[np.inf]], [[1, 2], [2, 1]], [[1, np.inf], [np.inf, 1]]]
)
def test_nothing_false_is_proven(M):
    assert not prove_positive_definite(lambda precise: Enclosure.of(M, precise))


def test_radius_counts_against_the_proof():
    assert prove_positive_definite(lambda _: Enclosure(np.eye(2), np.full((2, 2), 0.1)))
    assert not prove_positive_definite(lambda _: Enclosure(np.eye(2), np.full((2, 2), 0.51)))


@pytest.mark.parametrize("precise", [False, True])
def test_linear_solutions_are_enclosed(rng, precise):
    M = scipy.linalg.pascal(9).astype(float) * 2.0 ** rng.integers(-30, 30, 9)
    X = rng.integers(-9, 9, (9, 2)) / M[0][:, None]
    solution = enclose_solution(Enclosure.of(M, precise), Enclosure.of(M @ X, precise))
    assert encloses(solution, exact(X))
    assert enclose_solution(Enclosure.of(np.ones((2, 2)), precise), Enclosure.of(np.ones((2, 1)))) is None


@pytest.mark.parametrize("discrete", [False, True])
def test_exact_stability_test_agrees_with_eigenvalues(rng, discrete):
    for _ in range(60):
        n = rng.integers(1, 7)
        A = rng.standard_normal((n, n)) / n**0.5 - (not discrete) * np.eye(n)
        values = np.linalg.eigvals(A)
        assert proves_not_stable(A, discrete) == (abs(values).max() >= 1 if discrete else values.real.max() >= 0)


def test_exact_stability_test_on_the_boundary():
    assert proves_not_stable(scipy.linalg.companion([1, 1, 1, 1]), False)  # (s + 1)(s^2 + 1)
    assert not proves_not_stable(np.array([[0, 1], [-1, -1e-300]]), False)
    assert proves_not_stable(np.array([[0, 1], [-1, 0.5]]), True)
    assert proves_not_stable(scipy.linalg.companion([1, 0.5, -0.5]), True)  # a root at -1
