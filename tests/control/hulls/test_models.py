"""Ellipsoids and gains for uncertain models, against closed forms and grids of members."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from claims.truth import ORACLES
from claims.truth_hulls import for_all_members

import lmitool as lmi
from lmitool.control.hulls import search, subdivision
from lmitool.control.time_limits import keep
from lmitool.numerics.deadline import OutOfTimeError

u = lmi.uncertain
p, k, z = u.real("p", 0.5, range=(-1, 2)), u.real("k", 2, range=(1, 3)), u.real("z", 0.5, range=(0, 1))
SECTOR, SATURATION = u.nonlinearity("f", sector=(0.5, 2)), u.saturation("limit")
MASS = u.real("m", 1, range=(1e-4, 1e4))
SAMPLED = u.ss([[1, 0.1], [0.1 * k, 1]], [[0, 0], [0.1, 0.1 / k]], [[k, 0], [0, 0]], [[0.1 * z, 0], [0, 1]], dt=0.1)
QUESTIONS = {
    "peak": lambda: lmi.reachable_ellipsoid(u.ss(0.5 - 0.1 * k * k, 1 / k, 1, dt=True), objective="trace"),
    "invariant": lambda: lmi.invariant_ellipsoid(u.ss([[0, 1], [-k, -3]], [0, 1], [0.2, 0], z / 9), points=np.eye(2)),
    "limits": lambda: lmi.largest_invariant_ellipsoid(u.ss([[0, 1], [-k, -2 - p * p]], [0, 1], [1, 0]), state_limits=1),
    "attraction": lambda: lmi.region_of_attraction(u.ss([[0, 1], [k, 0]], [0, 4 / (1 + k)], [1, 0]), [[9, 6]], 1),
    "sector": lambda: lmi.stabilize(u.ss([[0, 1], [k, 0]], [0, 1], [1, 0]) * SECTOR, decay_rate=0.5),
    "saturation": lambda: lmi.reachable_ellipsoid(u.feedback(u.ss(-k, 1, 1), SATURATION), input="energy"),
    "two norms": lambda: lmi.state_feedback(SAMPLED, 1, objective="h2", hinf_bound=50),
    "observer": lambda: lmi.observer(u.ss(k, [[1, 0, z]], 1 / k, [[0, 1, 0]]), 1, 1, region=lmi.Region.disk(30)),
    "wide range": lambda: lmi.reachable_ellipsoid(u.ss(-1 / MASS, 1 / MASS, 1)),
}


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_answer_holds_on_a_grid_and_survives_saving(name, tmp_path):
    result = QUESTIONS[name]()
    result.save(tmp_path / "result.json")
    loaded = lmi.load_result(tmp_path / "result.json")
    assert loaded.verify().exact and type(loaded) is type(result)
    assert "varying at any rate" in repr(loaded) and "varying at any rate" in str(loaded.verify())
    assert list(for_all_members(ORACLES[type(result).__name__], loaded, 4)) == []


def test_a_worst_case_inside_the_range(monkeypatch):
    """Inputs of unit energy drive x' = -ax + u as far as 1 / sqrt(2a)."""
    model = u.ss(-0.1 - p * p, 1, 1)
    result = lmi.reachable_ellipsoid(model, input="energy")
    assert 5**0.5 <= result.ellipsoid.semi_axes[0] <= 1.02 * 5**0.5 and not result.reason
    assert abs(result.member_values[1]["p"]) < 0.1
    assert not replace(result, _hull=replace(result._hull, splits=())).verify()
    monkeypatch.setattr(subdivision, "_MOST_BOXES", 2)
    coarse = lmi.reachable_ellipsoid(u.ss(-1 - p * p, 1, 1), input="energy")
    assert coarse.verify() and "conservative" in coarse.reason


def test_many_parameters_in_the_users_own_states():
    def matrix(a):
        return [[-2 + a[0], a[1], a[2]], [10 * a[3], -3 + a[4], a[5]], [a[6], a[7] / 9, -2]]

    model = u.ss(matrix([u.real(f"a{i}", 0, plus_minus=0.25) for i in range(8)]), [1, 0, 1], [1, 0, 0])
    P = lmi.reachable_ellipsoid(model, input="energy").P
    halves = P @ np.array([matrix(a) for a in product((-0.25, 0.25), repeat=8)])
    push = P @ [1, 0, 1]
    assert np.linalg.eigvalsh(halves + halves.swapaxes(1, 2) + np.outer(push, push)).max() < 0


def test_what_is_said_of_a_failure_is_true_of_a_member():
    assert "could not be proven well posed" in lmi.reachable_ellipsoid(u.ss(-5 + 1 / p, 1, 1)).reason
    unstable = lmi.reachable_ellipsoid(u.ss(0.01 - p * p, 1, 1), input="energy")
    assert unstable.holds is None and abs(float(unstable.reason.split("= ")[1].split()[0])) < 0.1
    no = lmi.invariant_ellipsoid(u.ss(-k, 1, 1.5))
    assert no.holds is False and no.verify().exact and no.member_values == ({"k": 1},)
    # Saturated, this loop is bounded, although the gain 1 in its place makes it grow.
    assert lmi.invariant_ellipsoid(u.feedback(u.ss(-1, 1, 0.5), -4 * SATURATION)).holds is None


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: lmi.stabilize(u.ss(1, z / 3, 1)), lmi.DesignError, "'z' = 0 is not stabilizable"),
        (lambda: lmi.observer(u.ss(1, [[1, 0]], z, [[0, 1]]), 1), lmi.DesignError, "'z' = 0 is not detectable"),
        (lambda: lmi.stabilize(u.ss(1, 1, 1) * SATURATION), lmi.DesignError, "no gain was found.*'limit' counts"),
        (lambda: lmi.stabilize(u.ss(1 / (p * p), 1, 1)), lmi.DesignError, "well posed"),
        (lambda: lmi.state_feedback(u.ss(k, [[1, 1]], 1, [[z - 0.5, 1]]), 1, objective="h2"), lmi.DesignError, "D11"),
        (lambda: lmi.state_feedback(SAMPLED, 1, method="riccati"), ValueError, "not an uncertain model"),
        (lambda: lmi.stabilize(u.ss(1, 1, 1) * u.dynamics("d")), ValueError, "'d'.*mu_synthesis"),
        (lambda: lmi.reachable_ellipsoid(u.ss(-1, 1, 1) * u.delay("h", (0, 1))), ValueError, "'h'.*worst_case_gain"),
        (lambda: lmi.stabilize(SAMPLED, dt=0), ValueError, "mixed time bases"),
        (lambda: lmi.stabilize(k), ValueError, "no states"),
        (
            lambda: lmi.stabilize(u.ss(sum(u.real(f"a{i}", 1, percent=1) for i in range(20)), 1, 1)),
            lmi.ProblemTooLargeError,
            "1048576 vertices",
        ),
    ],
)
def test_errors(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_a_time_limit_never_returns_what_holds_for_some_members_only(monkeypatch):
    def cut_off(vertices, **_):
        keep(lmi.stability(vertices))
        raise OutOfTimeError

    monkeypatch.setattr("lmitool.control.ellipsoids.reachable._reachable", cut_off)
    result = lmi.reachable_ellipsoid(u.ss(-k, 1, 1), time_limit=100)
    assert result.holds is None and result.reason == search.OUT_OF_TIME


def test_a_model_that_is_only_known_to_a_radius():
    lft = u.ss(-k, 1, 1).lft
    model = u.Model.of(replace(lft, _exact=lft._exact.widened(1e-5 * np.abs(lft._exact.mid))))
    assert 0.5**0.5 < lmi.reachable_ellipsoid(model, input="energy").ellipsoid.semi_axes[0] < 0.72


def test_an_edit_that_makes_a_member_ill_posed_fails_its_check():
    design = lmi.state_feedback(u.ss(1 / k, [[1, 1]], [[1], [0]], [[0, 0], [0, 1]]), 1)
    lft = replace(design._hull.lft, elements=(replace(k.elements["k"], low=-1.0),))
    assert not replace(design, _hull=replace(design._hull, lft=lft)).verify()
