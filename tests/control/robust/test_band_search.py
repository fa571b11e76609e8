"""The ways in which the search by bands asks for less."""

import numpy as np
import pytest
from uncertain.cases import s, u

import lmitool as lmi
from lmitool.claims.robust.bands import StaysRobust
from lmitool.control.robust.bands import search

pytestmark = pytest.mark.usefixtures("without_polynomials")


def oscillator():
    """It loses its damping at a factor of 2."""
    return 1 / (s**2 + u.real("c", 0.1, percent=50) * s + u.real("k", 1, percent=20))


def test_past_the_limit_on_lmis_a_lower_margin_is_proven(monkeypatch):
    monkeypatch.setattr(search, "_MOST_LMIS", 2)
    result = lmi.robust_margin(oscillator(), tol=1e-3)
    assert 0 < result.lower < 2 / 1.2 and result.upper == pytest.approx(2, rel=1e-3)
    assert result.reason == search.EFFORT and result.verify().exact


def test_where_proofs_keep_failing_a_lower_margin_is_proven(monkeypatch):
    doubt = StaysRobust.doubt
    monkeypatch.setattr(StaysRobust, "doubt", lambda self, cell: 1.0 if self.scale > 1.8 else doubt(self, cell))
    result = lmi.robust_margin(1 / (s + u.real("a", 1, percent=50)))
    assert 1 < result.lower <= 1.8 and "double precision" in result.reason and result.verify().exact


@pytest.mark.parametrize("seed", range(4))
def test_mu_of_two_real_scalars_is_that_of_the_closed_form(seed):
    """det(I - M diag(a, b)) = 1 - a m11 - b m22 + ab det M, which is two real equations in a and b."""
    rng = np.random.default_rng(seed)
    a, b = 20 * rng.uniform(0.5, 1), rng.uniform(-1, 1)
    M = rng.standard_normal((2, 2)) + 1j * rng.standard_normal((2, 2))
    M[0] /= 10
    M[0, 1] = (1 - a * M[0, 0]) * (1 - b * M[1, 1]) / (a * b * M[1, 0])
    blocks = [("real", 1), ("real", 1)]
    lower, upper = lmi.mu_lower_bound(M, blocks), lmi.mu_upper_bound(M, blocks)
    assert (1 - 1e-3) / a <= lower.lower <= upper.upper and lower.verify() and upper.verify()
