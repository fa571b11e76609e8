"""Exact polynomials and transfer matrices, against roots that are known and against floating point."""

from functools import reduce

import numpy as np
import pytest

from lmitool.proof.exact_matrix import ExactMatrix
from lmitool.proof.polynomials import common_divisor, mirrored, plus, polynomial, root_counts, times, times_identity
from lmitool.proof.positivity import doubtful_frequency
from lmitool.proof.transfer_matrix import TransferMatrix, pole_counts

# Factors, with their numbers of roots to the right of the axis and on it.
FACTORS = [((1, 1), 0, 0), ((-1, 1), 1, 0), ((0, 1), 0, 1), ((4, 0, 1), 0, 2), ((5, -2, 1), 2, 0), ((5, 2, 1), 0, 0)]
FACTORS += [((3, -7), 1, 0), ((1, 0, 0, 0, 1), 2, 0)]


def test_roots_are_counted_with_their_multiplicities(rng):
    for _ in range(50):
        factors, right, on = zip(*(FACTORS[k] for k in rng.integers(len(FACTORS), size=5)), strict=True)
        p = reduce(times, (polynomial(*factor) for factor in factors))
        assert root_counts(p) == (sum(right), sum(on))
        assert len(common_divisor(times(p, polynomial(9, 1)), times(p, polynomial(8, 1)))) == len(p)


def test_poles_on_the_unit_circle():
    assert pole_counts(ExactMatrix.of(np.diag([-1, -1, 1, 0.5, -2])), 5, True) == (1, 3)


def test_definiteness_is_decided_at_the_peak_gain(rng):
    for _ in range(3):
        N, d = rng.integers(-9, 10, (3, 2, 2)).astype(object), polynomial(50, 1, 7)
        jw = 1j * np.append(np.linspace(0, 9, 9001), np.geomspace(9, 1e5, 300))[:, None, None]
        peak = np.linalg.norm(np.polyval(N[::-1].astype(float), jw) / np.polyval([7, 1, 50], jw), 2, axis=(1, 2)).max()
        for share in (0.999, 1.001):
            bound = times_identity(round(1e9 * (share * peak) ** 2) * times(mirrored(d), d), 2)
            assert (doubtful_frequency(plus(bound, -(10**9) * times(mirrored(N), N))) is None) == (share > 1)


@pytest.mark.parametrize("is_discrete", [False, True])
def test_a_transfer_matrix_and_its_minimal_realization(is_discrete, rng):
    def value(M, n):
        point = (1 + 0.7j) / (1 - 0.7j) if is_discrete else 0.7j
        return M[n:, n:] + M[n:, :n] @ np.linalg.solve(point * np.eye(n) - M[:n, :n], M[:n, n:])

    M = rng.normal(size=(6, 7))
    M[0, 1:] = 0  # no input reaches the first state
    G = TransferMatrix.of_system(ExactMatrix.of(M), 4, is_discrete)
    matrix, n = G.realization(is_discrete)
    form = np.divide(*G.pseudo_inverse().at(np.array([0.7])))[0].astype(float)
    assert n == 3 and np.allclose(value(matrix.mid, n), value(M, 4))
    assert np.allclose(form[:3, :2] + 1j * form[3:, :2], np.linalg.pinv(value(M, 4)))
