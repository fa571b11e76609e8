import dataclasses

import numpy as np
import pytest
from helpers import random_definite

import lmitool as lmi
from lmitool.plot.trajectories import saturated

PENDULUM, GAIN = (np.array([[0, 1], [1, 0.0]]), np.array([[0], [1.0]])), np.array([[3, 2.0]])


def test_limits_in_closed_form():
    result = lmi.largest_invariant_ellipsoid(-np.eye(2), state_limits=[1e-4, 3e3])
    assert result.ellipsoid.semi_axes == pytest.approx([3e3, 1e-4], rel=1e-4) and result.verify().exact
    assert not dataclasses.replace(result, state_limits=0.99 * result.state_limits).verify()
    assert lmi.largest_invariant_ellipsoid((1, 1), 4, input_limits=2).ellipsoid.semi_axes[0] == pytest.approx(
        0.5, rel=1e-5
    )
    assert lmi.region_of_attraction((1, 1), 4, 2).ellipsoid.semi_axes[0] == pytest.approx(2, rel=1e-5)
    assert lmi.region_of_attraction((1.5, 1), 1, 2, dt=1).ellipsoid.semi_axes[0] == pytest.approx(4, rel=1e-5)
    assert "cut off" in lmi.region_of_attraction((-1, 1), 4, 2).reason
    assert lmi.region_of_attraction((1, 1), 0.5, 2).holds is None


@pytest.mark.parametrize("dt", [0, 0.1])
def test_saturated_trajectories_stay_inside_and_converge(rng, dt):
    vertices = [(np.eye(2) + dt * A, dt * B) if dt else (A, B) for A, B in (PENDULUM, (1.1 * PENDULUM[0], PENDULUM[1]))]
    walls = (np.array([[1, 0], [0.5, 1]]), [2, 3])
    linear = lmi.largest_invariant_ellipsoid(vertices, GAIN, input_limits=1, state_limits=walls, dt=dt)
    result = lmi.region_of_attraction(vertices, GAIN, 1, state_limits=walls, dt=dt)
    assert result.ellipsoid.volume > 2 * linear.ellipsoid.volume and result.verify().exact and result.plot().lines
    assert linear.ellipsoid.project(GAIN).semi_axes[0] == pytest.approx(1, rel=1e-5)
    starts = rng.standard_normal((20, 2))
    starts /= np.sqrt(result.ellipsoid.level(starts))[:, None]
    _, states = saturated(result.vertices[0], GAIN, np.ones(1), starts)
    levels = result.ellipsoid.level(states)
    assert levels.max() < 1 + 1e-7 and levels[-1].max() < 1e-2


def test_bad_limits():
    for options, message in (
        ({}, "must limit something"),
        ({"input_limits": 1}, "K is needed"),
        ({"state_limits": [1, -1]}, "state_limits must be positive"),
    ):
        with pytest.raises(ValueError, match=message):
            lmi.largest_invariant_ellipsoid(-np.eye(2), **options)


@pytest.mark.parametrize("n", [1, 2, 4])
def test_john_ellipsoids_of_a_skewed_cube(rng, n):
    T, center = rng.standard_normal((n, n)) * 10 ** rng.uniform(-3, 3, (n, 1)), rng.standard_normal(n)
    corners = np.array(np.meshgrid(*[[-1, 1]] * n)).reshape(n, -1).T
    outer = lmi.enclosing_ellipsoid(center + np.vstack([corners, rng.uniform(-1, 1, (30, n))]) @ T.T)
    H = np.vstack([np.linalg.inv(T), -np.linalg.inv(T)])
    inner = lmi.inscribed_ellipsoid(H, 1 + H @ center)
    for result, squared_radius in ((outer, n), (inner, 1)):
        assert T.T @ result.P @ T * squared_radius == pytest.approx(np.eye(n), abs=1e-3)
        assert result.ellipsoid.level(center) < 1e-6 and result.verify().exact and result.plot().get_title()
    assert not dataclasses.replace(
        outer, ellipsoid=inner.ellipsoid if n > 1 else lmi.Ellipsoid(2 * inner.P, center)
    ).verify()
    assert not dataclasses.replace(inner, ellipsoid=lmi.Ellipsoid(0.99 * inner.P, inner.center)).verify()


def test_around_ellipsoids(rng):
    members = [lmi.Ellipsoid(random_definite(rng, 2), rng.standard_normal(2)) for _ in range(3)]
    result = lmi.enclosing_ellipsoid([*members, [3, 3]])
    circle = np.exp(2j * np.pi * np.arange(400) / 400)
    outline = np.vstack([[3, 3], *(m.center + np.c_[circle.real, circle.imag] @ m.generator.T for m in members)])
    assert result.verify().exact and result.ellipsoid.contains(outline).all()
    assert result.ellipsoid.volume == pytest.approx(lmi.enclosing_ellipsoid(outline).ellipsoid.volume, rel=1e-3)
    assert pytest.approx(members[0].P, rel=1e-4) == lmi.enclosing_ellipsoid(members[0]).P


def test_degenerate_sets_are_named():
    with pytest.raises(ValueError, match="hyperplane"):
        lmi.enclosing_ellipsoid([[0, 0], [1, 1], [2, 2]])
    for H, c, cause in (
        ([[1, 0], [-1, 0]], [1, 1], "unbounded"),
        ([[1], [-1]], [0, 0], "no interior"),
        ([[1, 0], [0, 1]], [1, 1], "unbounded"),
    ):
        with pytest.raises(ValueError, match=cause):
            lmi.inscribed_ellipsoid(H, c)
