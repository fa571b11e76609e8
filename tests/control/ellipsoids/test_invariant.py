import dataclasses
import pickle

import numpy as np
import pytest
import scipy.linalg
from helpers import in_other_units, is_stable, random_definite, random_stable, swept_norm

import lmitool as lmi


def with_gain(rng, gain, n=4, channels=1, dt=0):
    A, B, C, D = system = random_stable(rng, n, channels, channels, discrete=bool(dt))
    factor = gain / swept_norm(system, dt)
    return A, B, factor * C, factor * D


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("n", [1, 4, 40])
def test_one_channel_follows_the_small_gain_theorem_in_any_units(rng, dt, n):
    for gain in (0.99, 1.01):
        result = lmi.invariant_ellipsoid(in_other_units(rng, with_gain(rng, gain, n, dt=dt)), dt=dt)
        assert bool(result) == (gain < 1)
        assert result.verify().exact if result.holds is not None else "only sufficient" in result.reason


@pytest.mark.parametrize("dt", [0, 1])
def test_no_switching_trajectory_leaves(rng, dt):
    A, B, C, D = with_gain(rng, 0.95, channels=2, dt=dt)
    s = np.array([1e-4, 1e4])  # the multipliers must undo these channel units
    result = lmi.invariant_ellipsoid(
        (A, B * s, C / s[:, None], D * s / s[:, None]), dt=dt, points=rng.standard_normal((6, 4))
    )
    assert result.verify().exact and (result.multipliers > 0).all()
    states = result.points
    for signs in rng.choice([-1, 1], (200, 2)):
        loop = A + B * signs @ np.linalg.solve(np.eye(2) - D * signs, C)
        states = states @ (loop if dt else scipy.linalg.expm(0.02 * loop)).T
        assert result.ellipsoid.contains(states).all()


def test_least_volume_in_closed_form():
    result = lmi.invariant_ellipsoid((-np.eye(2), [0.1, 0], [0.1, 0], 0), points=[[2, 0], [0, 5]])
    assert result.ellipsoid.semi_axes == pytest.approx([5, 2], rel=1e-5)
    assert not dataclasses.replace(result, points=1.001 * result.points).verify()
    assert not dataclasses.replace(result, multipliers=0 * result.multipliers).verify()


@pytest.mark.parametrize("point", [[3, 0], [1e-7, 2e-7], [0, 0]])
def test_a_single_point(point):
    result = pickle.loads(
        pickle.dumps(lmi.invariant_ellipsoid((np.diag([-1, -2]), [1, 1], [0.1, 0.1], 0), points=point))
    )
    assert point in result.ellipsoid and result.verify().exact
    assert result.ellipsoid.level(point) == pytest.approx(float(any(point)), abs=1e-5)


def test_no_only_with_a_destabilizing_feedback():
    A, B, C = np.array([[0, 1], [-2, -1]]), np.array([[0], [1]]), np.array([[3, 0]])
    result = lmi.invariant_ellipsoid((A, B, C, 0))
    assert result.holds is False and result.ellipsoid is None and result.verify().exact
    assert not is_stable(A + B @ result.witness.feedback @ C)
    assert lmi.invariant_ellipsoid((-A, B, C, 0)).holds is False
    assert lmi.invariant_ellipsoid(([[0, 1], [-1, 0]], [0, 0], [1, 0], 0)).holds is None  # circles are invariant


def test_bad_arguments():
    with pytest.raises(ValueError, match="one input for each output"):
        lmi.invariant_ellipsoid((-np.eye(2), np.eye(2), [1, 1], 0))
    with pytest.raises(ValueError, match=r"points must.*2 coordinates"):
        lmi.invariant_ellipsoid((-np.eye(2), [1, 0], [0.1, 0], 0), points=[1, 2, 3])


class TestGeometry:
    def test_volume_and_membership(self):
        ellipsoid = lmi.Ellipsoid(np.diag([1, 1 / 4, 1 / 9]), [1, 0, 0])
        assert ellipsoid.volume == pytest.approx(8 * np.pi)
        assert ellipsoid.contains([[2, 0, 0], [1, 0, 3.01], [1, 1, 1]]).tolist() == [True, False, True]

    def test_projection_is_the_schur_complement(self, rng):
        P, center = random_definite(rng, 4), rng.random(4)
        shadow = lmi.Ellipsoid(P, center).project([2, 0])
        assert np.linalg.inv(shadow.P) == pytest.approx(np.linalg.inv(P)[np.ix_([2, 0], [2, 0])])
        assert shadow.center == pytest.approx(center[[2, 0]])
        assert lmi.Ellipsoid(P).project([[1, 1, 0, 0]]).semi_axes[0] ** 2 == pytest.approx(
            np.linalg.inv(P)[:2, :2].sum()
        )

    def test_a_slice_has_its_boundary_on_the_boundary(self, rng):
        ellipsoid = lmi.Ellipsoid(random_definite(rng, 3) / 50, rng.random(3))
        section = ellipsoid.slice([0, 1], at=[9, 9, 0.5])
        edge = section.center + section.generator @ [0.6, 0.8]
        assert ellipsoid.level([*edge, 0.5]) == pytest.approx(1)
        assert ellipsoid.slice([0, 1]).volume <= ellipsoid.project([0, 1]).volume
        with pytest.raises(ValueError, match="misses"):
            ellipsoid.slice([0, 1], at=[0, 0, 1e6])

    @pytest.mark.parametrize(
        ("P", "message"), [([[1, 2], [2, 1]], "definite"), ([[1, 1], [0, 1]], "symmetric"), ([1, 2], "square")]
    )
    def test_bad_matrices(self, P, message):
        with pytest.raises(ValueError, match=message):
            lmi.Ellipsoid(P)
