"""Norm-bounded, passive and sector-bounded feedback, and the upper bound on mu."""

import dataclasses
import pickle

import control
import numpy as np
import pytest
import scipy.linalg
from helpers import in_other_units, random_stable, response, swept_norm

import lmitool as lmi

s = control.tf("s")


class TestNormBounded:
    @pytest.mark.parametrize("dt", [0, 1])
    def test_one_full_block_is_the_small_gain_theorem(self, rng, dt):
        A, B, C, D = system = random_stable(rng, 4, 3, 2, discrete=bool(dt))
        for gain in (0.98, 1.02):
            factor = gain / swept_norm(system, dt)
            result = lmi.robust_stability(in_other_units(rng, (A, B, C, D), gain=factor), [(3, 2)], dt=dt)
            assert bool(result) == (gain < 1) and (result.holds is None or result.verify().exact)

    def test_structure_helps_and_no_sample_destabilizes(self, rng):
        A, B, C, _ = system = random_stable(rng, 4, 4, 4, feedthrough=False)
        units = np.array([1e-4, 1e-4, 1e4, 1e4])
        B, C = B * units, 0.99 * C / swept_norm(system) / units[:, None]
        assert lmi.robust_stability((A, B, C, 0), [4]).holds is not True
        for blocks in ([2, 2], [("real", 2), ("complex", 2)], None):
            result = lmi.robust_stability((A, B, C, 0), blocks)
            assert result.verify().exact and result.holds and result.plot().lines
            for a, b in rng.uniform(-1, 1, (10, 2)):
                loop = A + B * [a, a, b, b] @ C
                assert np.linalg.eigvalsh(loop.T @ result.P + result.P @ loop)[-1] < 0

    def test_a_real_scalar_is_less_conservative(self):
        system = (-np.eye(2), np.eye(2), 3 * np.array([[0, 1], [-1, 0]]), 0)
        assert lmi.robust_stability(system, [("real", 2)]).verify().exact
        assert lmi.robust_stability(system, [("complex", 2)]).holds is None
        result = lmi.robust_stability(system, [2])
        assert result.holds is False and result.verify().exact and np.linalg.norm(result.witness.feedback, 2) <= 1

    def test_worst_case_gain(self):
        result = lmi.robust_gain((-2, [[1, 1e3]], [[1], [1]], 0), [1])  # 1000 / (s + 2 - d)
        assert (result.lower, float(result)) == pytest.approx((500, 1000), rel=1e-5) and result.verify().exact
        assert not dataclasses.replace(result, upper=990.0).verify() and result.plot().lines
        with pytest.raises(ValueError, match="blocks have 3 rows"):
            lmi.robust_stability((-2, [[1, 1]], [[1], [1]], 0), [1, 2])


def test_passivity_multipliers():
    system = (-np.eye(2), np.eye(2), [[1, 50], [0, 1]], np.eye(2))
    assert lmi.passivity(system).holds is False and lmi.passive_feedback_stability(system, [2]).holds is not True
    assert lmi.passive_feedback_stability(system, [1, 1]).verify().exact
    assert lmi.passive_feedback_stability(1 / (s + 1) ** 3).holds is False


@pytest.mark.parametrize(
    ("system", "sector", "circle", "popov"),
    [
        (1 / (s + 1) ** 3, (0, 3.9), True, True),
        (1 / (s + 1) ** 3, (0, 4.1), None, True),
        (1 / (s + 1) ** 3, (0, 7.9), None, True),
        (1 / (s + 1) ** 3, (0, 8.1), False, False),
        (1e6 / (1e-4 * s + 1) ** 3, (0, 7.9e-6), None, True),
        (1 / (s - 1), (1.1, 50), True, True),
        (1 / (s - 1), (0.9, 50), False, False),
    ],
)
def test_circle_and_popov(system, sector, circle, popov):
    for criterion, expected in ((lmi.circle_criterion, circle), (lmi.popov_criterion, popov)):
        result = pickle.loads(pickle.dumps(criterion(system, sector)))
        assert result.holds is expected and result.verify().exact == (expected is not None) and result.plot().lines


def test_circle_criterion_in_discrete_time():
    delay = control.tf(1, [1, 0], 1)
    assert [lmi.circle_criterion(delay, (0, high)).holds for high in (0.99, 1.01)] == [True, False]
    with pytest.raises(ValueError, match="continuous time"):
        lmi.popov_criterion(delay, (0, 1))


class TestMu:
    def test_closed_forms(self, rng):
        system, frequencies = random_stable(rng, 3, 3, 3), [0.0, 0.7]
        full, repeated = (lmi.mu_upper_bound(system, blocks, frequencies) for blocks in ([3], [("complex", 3)]))
        for k, frequency in enumerate(frequencies):
            M = response(system, frequency)
            assert full.bounds[k] == pytest.approx(np.linalg.norm(M, 2), rel=1e-4)
            assert repeated.bounds[k] == pytest.approx(abs(np.linalg.eigvals(M)).max(), rel=1e-3)
        assert repeated.verify().exact and not dataclasses.replace(full, bounds=0.9 * full.bounds).verify()

    def test_rank_one_in_any_units(self):
        left, right = np.array([1e-5, 2, -3e4]), np.array([1e5, 1, 1e-4])
        result = lmi.mu_upper_bound((-1, right, left, 0), None, [0, 1])
        assert result.bounds == pytest.approx([6, 6 / 2**0.5], rel=1e-3)

    def test_real_blocks_matter_only_where_the_response_is_real(self):
        result = lmi.mu_upper_bound(1 / (s + 1) ** 3, [("real", 1)], [0, 1, 3**0.5])
        assert result.bounds[0] == pytest.approx(1, rel=1e-3) and result.bounds[1] < 1e-3 and result.verify().exact

    @pytest.mark.parametrize("dt", [0, 1])
    def test_no_sample_beats_the_bound(self, rng, dt):
        system = random_stable(rng, 3, 3, 4, discrete=bool(dt))
        result = lmi.mu_upper_bound(system, [("real", 1), (1, 2), ("complex", 1)], None if dt else [0.3, 2], dt=dt)
        assert result.verify().exact and result.plot().lines
        for frequency, bound in zip(result.frequencies, result.bounds, strict=True):
            M = response(system, frequency, dt)
            assert bound <= np.linalg.norm(M, 2) * 1.001
            for real, *angles in rng.uniform(-1, 1, (10, 4)):
                a, b, c = np.exp(1j * np.pi * np.array(angles))
                F = scipy.linalg.block_diag(real, [[0.6 * a, 0.8 * b]], c) / bound
                assert np.linalg.svd(np.eye(4) - M @ F, compute_uv=False)[-1] > 1e-9
