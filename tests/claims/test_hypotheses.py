"""Certificates whose inequality holds, and whose claim is false because one hypothesis of the theorem does not."""

from dataclasses import replace

import numpy as np
import pytest

import lmitool as lmi
from lmitool import applications
from lmitool.claims.frequency import FrequencyWitness
from lmitool.claims.inequalities import decay_shift
from lmitool.proof.rational import is_semidefinite
from lmitool.systems.inputs import as_system

A, B, C = np.array([[0.0, 1], [-2, -1]]), np.array([[0.0], [1]]), np.array([[0.5, 0]])
PLANT = (A, B, C, 0)
WIDE = (A, np.hstack([B, B]), np.array([[1, 0], [0, 0], [1, 1]]), np.array([[0, 0], [0, 1], [1, 0]]))


def systems(*matrices, dt=0):
    return tuple(as_system(item, dt) for item in matrices)


def mu_with_a_negative_bound():
    true = lmi.mu_upper_bound((-1, 1, 10, 0), frequencies=[0.0])
    bound, D, G = true.scalings[0][0]
    return replace(true, bounds=np.array([0.01]), scalings=(((-bound, D, G),),))


def mu_with_a_full_scaling():
    true = lmi.mu_upper_bound((-np.eye(2), np.eye(2), [[0, 10], [0, 0]], 0), [2], frequencies=[0.0])
    scaling = (0.02, [np.diag([1e-8, 1]) + 0j], [np.zeros((2, 2), complex)])
    return replace(true, bounds=np.array([0.02]), scalings=((scaling,),))


def blocks_that_leave_a_channel_out():
    true = lmi.robust_gain((-1, [[1, 1]], [[0.1], [0.1]], 0), [1])
    facts = {name: getattr(true, name) for name in ("vertices", "P", "_feedback", "_multipliers")}
    return lmi.RobustResult(holds=True, method="", **facts)


def band_on_a_polytope():
    true = lmi.dissipativity(PLANT, np.diag([-1, 1]), band=(1, 2))
    return replace(true, vertices=systems(PLANT, (A, B, 100 * C, 0)))


def convex_supply_on_a_polytope():
    true = lmi.dissipativity((-1, 1, 0, 2), np.diag([1, -1]))  # the middle of D = 2 and D = -2 has no gain
    return replace(true, vertices=systems((-1, 1, 0, 2), (-1, 1, 0, -2)))


def witness_above_nyquist():
    false = lmi.dissipativity((0.9, 1, 1, 0), np.diag([-1, 4]), dt=1)
    witness = FrequencyWitness(frequency=2 * np.pi, direction=np.ones(1, complex))
    return replace(false, band=(2.0, np.inf), witness=witness)


def witness_of_another_question():
    mode = lmi.stability([[1]]).witness
    true = lmi.largest_invariant_ellipsoid((1, 1), [[2]], input_limits=1)
    return replace(true, holds=False, P=None, witness=mode)


def feedback_outside_its_class():
    false = lmi.robust_stability((-1, 1, 2, 0))
    return replace(false, vertices=systems((-1, 1, 0.5, 0)), witness=replace(false.witness, feedback=np.array([[4.0]])))


def marginal_mode_against_passivity():
    return replace(lmi.passivity((0, 1, 1, 0)), holds=False, P=None, witness=lmi.stability([[0]]).witness)


def tiny_direction():
    true = lmi.hinf_norm((-1, 1, 1e10, 0))
    return replace(true, direction=np.array([2.2e-162 + 0j]), lower=1.2e10, upper=np.inf, P=None)


def negative_limits():
    true = lmi.largest_invariant_ellipsoid((A, B), [[1, 1]], input_limits=1)
    return replace(true, input_limits=-true.input_limits)


def design(**changes):
    true = lmi.hinf_synthesis(WIDE, 1, 1)
    return replace(true, **{name: change(getattr(true, name)) for name, change in changes.items()})


def margin(**changes):
    return replace(lmi.stability_margin(lmi.ParameterBox([[-1]], [[[2]]]), 0.01), **changes)


def pencil(shift):
    P = lmi.symmetric(2)
    true = lmi.gevp(A.T @ P + P @ A, 2 * P, tol=1e-2)
    trials = tuple((value + shift, *rest) for value, *rest in true.trials)
    return replace(true, value=true.value + shift, lower=true.lower + shift, upper=true.upper + shift, trials=trials)


def solution(**changes):
    x = lmi.scalar()
    return replace(lmi.Problem([x >= 1], minimize=x).solve(), **changes)


FORGERIES = {
    mu_with_a_negative_bound: "each bound is positive",
    mu_with_a_full_scaling: "each block of D",
    blocks_that_leave_a_channel_out: "blocks fit the channels",
    band_on_a_polytope: "it is one system",
    convex_supply_on_a_polytope: "concave in y",
    witness_above_nyquist: "Nyquist",
    witness_of_another_question: "no kind of witness",
    feedback_outside_its_class: "in the class",
    marginal_mode_against_passivity: "growing mode",
    tiny_direction: "the response is that large",
    negative_limits: "limit 0 is kept",
    lambda: design(controllers=lambda old: (replace(old[0], dt=0.1),)): "the plant's time base",
    lambda: design(_goals=lambda old: replace(old, hinf_outputs=())): "the norm has its channels",
    lambda: design(claims=lambda old: ()): "each goal has its claim",
    lambda: margin(lower=100.0, upper=np.inf, P=None, witness=None): "P is given",
    lambda: margin(box=lmi.ParameterBox([[-1]], [[[0.1]]])): "vertices are those of the box",
    lambda: replace(lmi.stability(A), holds=None): "no P without its claim",
    lambda: replace(lmi.hinf_norm(PLANT), lower=np.nan): "in order",
    lambda: replace(found := lmi.stability(-A), witness=replace(found.witness, eigenvalue=3 + 0j)): "eigenvalue shown",
    lambda: pencil(-1.0): "factor of B",
    lambda: replace(pencil(-1.0), _is_pencil=None): "factor of B",
    lambda: replace(pencil(0.0), refutation=None): "far end",
    lambda: solution(x=np.zeros(1), objective=0.0, _tol=0.9, accuracy=0.9): "constraint 0",
    lambda: solution(x=np.array([1.01]), objective=1.01, _tol=0.01): "duality gap",
    lambda: replace(applications.max_cut(1 - np.eye(3)), bound=1.5): "the relaxation's",
    lambda: replace(applications.bisection(1 - np.eye(4)), value=1.0): "weight of the partition",
    lambda: replace(applications.linear_program([1], [[-1]], [-2]), x=np.zeros(1)): "x is the program's",
}


@pytest.mark.parametrize(("forge", "hypothesis"), FORGERIES.items(), ids=list(FORGERIES.values()))
def test_the_check_names_the_hypothesis_that_fails(forge, hypothesis, tmp_path):
    forged = forge()
    assert any(hypothesis in check.claim for check in forged.verify().checks if not check.passed)
    forged.save(tmp_path / "r.json")
    with pytest.raises(lmi.CertificateError):
        lmi.load_result(tmp_path / "r.json")
    opened = lmi.load_result(tmp_path / "r.json", check=False)
    assert type(opened) is type(forged) and opened.verify() == forged.verify()


def test_a_margin_is_about_the_exact_box():
    # Switching between the two matrices is unstable long before either of them is.
    box = lmi.ParameterBox([[-1, 1], [-1, -1]], [[[0, 1], [1, 0]]])
    found = lmi.stability_margin(box, 1e-3)
    assert found.lower <= 1 <= found.upper <= 1.002 and found.refutation is not None and found.verify()
    assert not replace(found, upper=0.999, lower=0.0).verify()


@pytest.mark.parametrize("rate", [1e-320, 1e-9, 0.3, -0.3, -300.0])
def test_a_discrete_rate_is_rounded_to_each_side(rate):
    exact = np.expm1(-2 * np.longdouble(rate) * np.longdouble(0.7))
    assert decay_shift(rate, 0.7) < exact < decay_shift(rate, 0.7, upward=True)


def test_semidefiniteness_is_decided_exactly():
    assert is_semidefinite(np.array([[1.0, 3], [3, 9]])) and is_semidefinite(np.zeros((2, 2)))
    assert not is_semidefinite(np.array([[1.0, 3], [3, np.nextafter(9, 0)]]))
    assert not is_semidefinite(np.array([[0.0, 1e-300], [1e-300, 1]]))


def test_results_print_for_people():
    assert repr(design()).startswith("Output-feedback controller of order 2: certified")
    norm = lmi.hinf_norm((0.5, 1, 1 / 3, 0), dt=0.25)
    lower, upper = (float(word.rstrip(",")) for word in repr(norm).split()[3:6:2])
    assert lower <= norm.lower <= 2 / 3 <= norm.upper <= upper
    assert "1 state, discrete time, sampling period 0.25" in repr(norm)
    assert "(1 state, 1 input, 1 output, discrete time, sampling period 0.25) is stable" in repr(norm.verify())
    assert repr(replace(norm, reason="a\nproven: b")).count("\n") == repr(norm).count("\n") + 1
