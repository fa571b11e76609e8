"""Negative answers and reasons against truth that is known by construction, and scales at the ends of the range."""

import dataclasses
from fractions import Fraction

import control
import numpy as np
import pytest
import scipy.linalg
from helpers import exact, exactly_stable, random_stable

import lmitool as lmi
from lmitool.control.norms.hinf_stages import GainSearch
from lmitool.numerics.guard import numerical
from lmitool.proof.clusters import cluster_radius


def unimodular(rng, n):
    """An integer matrix and its integer inverse, so that a similarity rounds nothing."""
    T, inverse = np.eye(n), np.eye(n)
    for _ in range(2 * n):
        (i, j), sign = rng.choice(n, 2, replace=False), rng.choice([-1, 1])
        T[i] += sign * T[j]
        inverse[:, j] -= sign * inverse[:, i]
    return T, inverse


def with_poles(rng, *blocks):
    """A matrix with exactly these Jordan blocks, each given as (pole, size)."""
    parts = [
        np.kron(np.eye(k), [[p.real, p.imag], [-p.imag, p.real]]) + np.eye(2 * k, k=2)
        if p.imag
        else p * np.eye(k) + np.eye(k, k=1)
        for p, k in blocks
    ]
    J = scipy.linalg.block_diag(*parts)
    T, inverse = unimodular(rng, len(J))
    return T @ J @ inverse


class TestRegions:
    @pytest.mark.parametrize("scale", [2.0**-600, 1, 2.0**600])
    @pytest.mark.parametrize("size", [1, 2, 5])
    @pytest.mark.parametrize("margin", [-(2.0**-20), 2.0**-20])
    def test_false_exactly_when_a_repeated_pole_is_outside(self, rng, scale, size, margin):
        A = scale * with_poles(rng, (-3 + 4j, size), (-4, 3))
        for region in (
            lmi.Region.half_plane(scale * (-3 + margin)),
            lmi.Region.disk(scale * (5 + margin)),
            lmi.Region.horizontal_strip(scale * (4 + margin)),
            lmi.Region.sector(0.6 - margin),
        ):
            result = lmi.poles_in_region(A, region, time_limit=1e-9)
            assert (result.holds is False) == (margin < 0)
            assert result.verify().exact if result.holds is not None else "there is no" not in result.reason

    def test_a_pole_on_the_boundary_is_outside(self):
        assert lmi.poles_in_region([[0, 1], [-4, 0]], lmi.Region.half_plane()).holds is False

    def test_a_witness_does_not_carry_over(self, rng):
        A = with_poles(rng, (-1, 6))
        result = lmi.poles_in_region(A, lmi.Region.half_plane(-1.5))
        assert result.verify().exact
        assert not dataclasses.replace(result, region=lmi.Region.half_plane(-1 + 1e-9)).verify()

    @pytest.mark.parametrize("error", [0, 1e-9, 1e-5, 1e-1])
    def test_the_cluster_radius_covers_the_true_mean(self, rng, error):
        S, below = np.array([[2, 1], [0, 2.0]]), rng.integers(-2, 3, (3, 2))
        T, inverse = (np.block([[np.eye(2), np.zeros((2, 3))], [sign * below, np.eye(3)]]) for sign in (1, -1))
        A = T @ np.block([[S, np.ones((2, 3))], [np.zeros((3, 2)), -np.eye(3)]]) @ inverse
        X = np.vstack([np.eye(2), below + error * rng.standard_normal((3, 2))])
        radius = cluster_radius(A, X, S + error * (1 + 1j) * np.eye(2), np.arange(2))
        assert np.sqrt(2) * error <= radius and (radius < 100 * error + 1e-13 or error > 1e-3)


class TestDesignErrors:
    @pytest.mark.parametrize("dt", [0, 1])
    @pytest.mark.parametrize("n", [3, 10])
    @pytest.mark.parametrize("hidden", [-2.0, -0.5, 1.0, 2.0])
    def test_not_stabilizable_exactly_when_a_hidden_mode_is_unstable(self, rng, dt, n, hidden):
        A, B = np.eye(n, k=1) / 2, np.eye(n)[:, [n - 2]]
        A[-1, -1] = hidden
        T, inverse = unimodular(rng, n)
        try:
            message = repr(lmi.stabilize((T @ A @ inverse, T @ B), dt=dt))
        except lmi.DesignError as error:
            message = str(error)
        is_unstable = abs(hidden) >= 1 if dt else hidden >= 0
        assert (f"not stabilizable: its mode at {hidden:g} " in message) == is_unstable
        assert is_unstable or "not stabilizable" not in message

    def test_a_disconnected_mode_of_a_large_plant(self, rng):
        A, B, _, _ = random_stable(rng, 40)
        with pytest.raises(lmi.DesignError, match="not stabilizable: its mode at 0 "):
            lmi.stabilize((scipy.linalg.block_diag(A, 0), np.vstack([B, [0]])))

    @pytest.mark.parametrize(
        "plant", [(np.diag([1e16, -1.0]), [[1.0], [0]]), ([[1.0]], [[1e200]]), ([[1.0]], [[1e-200]])]
    )
    def test_extreme_but_stabilizable_plants_are_tried(self, plant):
        A, B = map(np.array, plant)
        try:
            result = lmi.stabilize(plant)
        except lmi.DesignError as error:
            assert str(error).startswith("no gain was found") and "not stabilizable:" not in str(error)
        else:
            assert exactly_stable(exact(A) - exact(B) @ exact(result.K), result.P)

    def test_a_mode_within_rounding_of_unreachable_is_qualified(self):
        with pytest.raises(lmi.DesignError, match=r"^no gain was found.*to working precision"):
            lmi.stabilize(([[2, 1], [1, 2]], [[1], [-1 + 2.0**-52]]))

    def test_a_failed_search_does_not_deny_a_gain(self):
        with pytest.raises(lmi.DesignError, match=r"^no gain was found"):
            lmi.stabilize((np.diag(np.arange(1.0, 9)), np.ones((8, 1))), decay_rate=1e4)


class TestNormStages:
    @pytest.mark.parametrize("condition", [1e4, 1e6, 1e7])
    @pytest.mark.parametrize("dt", [0, 1])
    def test_the_default_is_as_good_as_each_method(self, rng, condition, dt):
        A, B, C, D = random_stable(rng, 6, 2, 2, discrete=bool(dt))
        U, V = (np.linalg.qr(rng.standard_normal((6, 6)))[0] for _ in range(2))
        T = U * np.geomspace(1, condition, 6) @ V
        system = np.linalg.solve(T, A @ T), np.linalg.solve(T, B), C @ T, D
        default = lmi.hinf_norm(system, dt=dt)
        for method in ("lmi", "hamiltonian"):
            other = lmi.hinf_norm(system, dt=dt, method=method)
            assert default.upper <= other.upper * (1 + 1e-6) and other.lower <= default.upper

    def test_the_riccati_equation_takes_over_from_a_failed_lmi(self, monkeypatch):
        monkeypatch.setattr(GainSearch, "_by_lmi", lambda self, problem: None)
        result = lmi.hinf_norm((-2, 1, 6, 0))
        assert result.method == "hamiltonian" and result.lower <= 3 <= result.upper <= 3.000003

    @pytest.mark.parametrize("options", [{}, {"tol": 1e-16, "time_limit": 1e-9}])
    def test_one_stage_suffices_when_done_or_out_of_time(self, rng, monkeypatch, options):
        stages, run = [], GainSearch.run
        monkeypatch.setattr(GainSearch, "run", lambda self, stage: (stages.append(stage), run(self, stage)))
        lmi.hinf_norm(control.tf(1, [1, 2, 3]), **options)
        assert len(stages) == 1


class TestExtremeScales:
    @pytest.mark.parametrize("scale", [2.0**power for power in (-990, -530, -330, 330, 530, 990)])
    @pytest.mark.parametrize("kind", ["time", "gain", "state"])
    @pytest.mark.parametrize("dt", [0, 1])
    @pytest.mark.parametrize("count", [1, 2])
    def test_norms_are_true_or_refused(self, capfd, scale, kind, dt, count):
        # One mode of the two is unobservable, so the transfer function is 1 / (s + 1/2), or the same in z.
        A, B, C = np.array([[-0.5, 0], [1, -0.25]]), np.ones((2, 1)), np.array([[1.0, 0]])
        time, gain = scale if kind == "time" and not dt else 1.0, scale if kind == "gain" else 1.0
        d = np.array([scale if kind == "state" else 1.0, 1])
        system = time * A * d / d[:, None], time * B / d[:, None], gain * C * d, 0
        squared_h2 = Fraction(4, 3) if dt else Fraction(time)
        for function, squared in ((lmi.hinf_norm, 4), (lmi.h2_norm, squared_h2), (lmi.energy_to_peak, squared_h2)):
            try:
                result = function([system] * count, dt=dt)
            except ValueError as error:
                assert str(error).startswith("sys holds numbers as") and "range of double precision" in str(error)
                continue
            truth = squared * Fraction(gain) ** 2
            assert Fraction(result.lower) ** 2 <= truth
            assert result.reason if result.upper == np.inf else truth <= Fraction(result.upper) ** 2
        assert capfd.readouterr() == ("", "")

    def test_a_tiny_entry_is_harmless(self):
        result = lmi.hinf_norm(([[-1, 1], [1e-300, -2]], [1, 1], [1, 1], 1e-300))
        assert result.upper == pytest.approx(2, rel=1e-6) and result.verify()

    def test_the_error_names_the_argument(self):
        with pytest.raises(ValueError, match=r"^bound holds numbers as large as 1e\+200"):
            lmi.reachable_ellipsoid((-1, 1), 1e200)
        with pytest.raises(ValueError, match=r"^decay_rate"):
            lmi.stabilize((1, 1), decay_rate=50, dt=1)
        with pytest.raises(ValueError, match=r"^sys.*beyond the range"):
            lmi.stability(control.tf(1, [1e200, 1, 1e-200]))
        with pytest.raises(ValueError, match=r"^sys: B contains NaN"):
            lmi.hinf_norm((-1e200, np.nan, 1, 0))

    def test_other_failures_are_not_blamed_on_the_scale(self):
        with pytest.raises(np.linalg.LinAlgError):
            numerical(lambda A: np.linalg.inv(A))(np.zeros((2, 2)))
