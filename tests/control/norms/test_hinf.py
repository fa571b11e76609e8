import dataclasses
import json
import pickle

import control
import numpy as np
import pytest
import scipy.io
import scipy.signal
from helpers import exactly_bounded, in_other_units, random_stable, response, shared_data, swept_norm

import lmitool as lmi

METHODS = ["lmi", "hamiltonian"]


def assert_brackets(result, norm, slack=1e-9):
    assert result.lower <= norm * (1 + slack) and norm * (1 - slack) <= result.upper <= result.lower * (1 + 1e-6)
    assert result.verify().exact and not result.reason


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dt", [0, 0.1, True])
@pytest.mark.parametrize("shape", [(1, 1, 1), (4, 2, 3), (6, 3, 1), (16, 4, 1), (40, 1, 2)])
def test_against_a_frequency_sweep(rng, method, dt, shape):
    system = random_stable(rng, *shape, discrete=bool(dt))
    result = lmi.hinf_norm(system, dt=dt, method=method)
    assert_brackets(result, swept_norm(system, dt), 1e-8)
    assert result.method == method and float(result) == result.upper
    assert np.linalg.norm(response(system, result.frequency, dt), 2) == pytest.approx(result.lower, rel=1e-8)
    assert shape[0] > 6 or exactly_bounded(result.system, result.P, result.upper)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("damping", [0.5, 1e-3, 1e-7])
@pytest.mark.parametrize("speed", [1e-6, 1, 1e6])
def test_resonance_in_closed_form(method, damping, speed):
    result = lmi.hinf_norm(control.tf([speed**2], [1, 2 * damping * speed, speed**2]), method=method)
    assert_brackets(result, 1 / (2 * damping * np.sqrt(1 - damping**2)))
    assert exactly_bounded(result.system, result.P, result.upper)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(6))
def test_units_change_nothing(rng, method, seed):
    system, time, gain = random_stable(rng, 7, 2, 2), 10 ** rng.uniform(-8, 8), 10 ** rng.uniform(-12, 12)
    result = lmi.hinf_norm(in_other_units(rng, system, 6, time, gain), method=method)
    assert_brackets(result, gain * swept_norm(system), 1e-8)
    assert exactly_bounded(result.system, result.P, result.upper)


@pytest.mark.parametrize("dt", [1e-6, 1e-2, 1e3])
def test_tustin_sampling_keeps_the_norm(rng, dt):
    system = random_stable(rng, 5, 2, 2)
    assert_brackets(
        lmi.hinf_norm(scipy.signal.cont2discrete(system, dt, "bilinear")[:4], dt=dt), swept_norm(system), 1e-7
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("system", "norm"),
    [
        (control.tf([1, -1], [1, 1]), 1),  # all-pass
        (control.tf([2, 1], [1, 1]), 2),  # the peak is at infinity
        (control.tf([1, -1], [1, 0], 1), 2),  # and at the Nyquist frequency
        (control.tf(np.ones(30), np.eye(30)[0], 1), 30),
        (control.tf(1, np.poly(-np.ones(12))), 1),  # one Jordan block
        (control.tf([1], [1e-10, 1, 1]), 1),
        ((np.diag([-1.0, -2, -3]), [1, 0, 1], [1, 1, 0], 0), 1),  # not minimal
        ((-np.eye(30), np.ones(30), np.ones(30), 0), 30),
        ((-np.eye(2), np.zeros((2, 1)), np.zeros((1, 2)), 3), 3),
        (control.ss([], [], [], [[3, 4]]), 5),
        (scipy.signal.lti(*scipy.signal.butter(24, 100, analog=True, output="zpk")), 1),
        (scipy.signal.dlti(*scipy.signal.butter(10, 0.02, output="zpk")), 1),
    ],
)
def test_awkward_systems(method, system, norm):
    assert_brackets(lmi.hinf_norm(system, method=method), norm)


def test_a_small_difference_of_two_systems(rng):
    A, B, C, _ = random_stable(rng, 5)
    difference = (np.kron(np.eye(2), A), np.vstack([B, B]), np.hstack([C, -C * (1 + 2.0**-14)]), 0)
    assert_brackets(lmi.hinf_norm(difference), 2.0**-14 * swept_norm((A, B, C, 0)), 1e-8)


def test_an_ill_conditioned_transfer_function_gets_a_better_realization():
    result = lmi.hinf_norm(control.tf(*scipy.signal.butter(8, 0.05), 1))
    assert_brackets(result, 1, 1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_zero_gain(method):
    result = lmi.hinf_norm((-np.eye(2), [1, 0], [0, 1], 0), method=method)
    assert result.lower == 0 and result.upper < 1e-8 and result.verify().exact and "negligible" in result.reason


@pytest.mark.parametrize(
    "system", [control.tf(1, [1, -1]), control.tf(1, [1, 0]), control.tf(1, [1, 0, 4]), control.tf(1, [1, 1], 1)]
)
def test_not_stable_is_infinite(system):
    result = lmi.hinf_norm(system)
    assert result.lower == float(result) == np.inf and result.P is None
    assert "eigenvalue" in result.reason and result.verify().exact


@pytest.mark.parametrize("tol", [1e-2, 1e-9])
def test_tolerance(rng, tol):
    result = lmi.hinf_norm(random_stable(rng, 4), tol)
    assert result.upper <= result.lower * (1 + tol)


def test_limits_give_a_wider_true_bracket(rng):
    system = random_stable(rng, 4)
    for options, cause in (({"tol": 1e-16}, "rounding"), ({"time_limit": 1e-9}, "time limit")):
        result = lmi.hinf_norm(system, **options)
        assert result.lower <= swept_norm(system) * (1 + 1e-12) <= result.upper * (1 + 1e-11) < np.inf
        assert cause in result.reason and result.verify().exact


def test_the_result_pickles_and_a_changed_claim_fails(rng):
    result = pickle.loads(pickle.dumps(lmi.hinf_norm(random_stable(rng, 3))))
    assert result.verify() and "certified" in repr(result) and not result.P.flags.writeable
    for change in ({"upper": result.lower * 0.999999}, {"lower": result.upper}, {"P": 9 * result.P}, {"lower": np.inf}):
        assert not dataclasses.replace(result, **change).verify()


@pytest.mark.parametrize("method", METHODS)
def test_public_plants(method):
    folder = shared_data("norms")
    for name, row in json.loads((folder / "reference.json").read_text()).items():
        if row["states"] <= 60:
            data = scipy.io.loadmat(folder / f"{name}.mat")
            result = lmi.hinf_norm((data["A"], data["B"], data["C"], data.get("D", 0)), method=method)
            assert_brackets(result, row["hinf"], 1e-8)
