"""Parameter boxes, their stability margins, and decay rates."""

import dataclasses
import pickle

import numpy as np
import pytest
from helpers import in_other_units, random_stable

import lmitool as lmi


def spring_box(low, high):
    return lmi.ParameterBox([[0, 1], [0, -1]], [[[0, 0], [-1, 0]]], [(low, high)])


class TestBox:
    def test_vertices_and_weights(self, rng):
        nominal, terms = random_stable(rng, 2), [random_stable(rng, 2), (0, [1, 0]), np.eye(2)]
        box = pickle.loads(pickle.dumps(lmi.ParameterBox(nominal, terms, [(0, 1), (-2, 3), (4, 4)])))
        assert len(box.vertices) == 4
        member, weights = box.at([0.3, 1, 4]), box.weights([0.3, 1, 4])
        for k, matrix in enumerate(member):
            assert matrix == pytest.approx(np.tensordot(weights, [tuple(v)[k] for v in box.vertices], 1))
        assert pytest.approx(nominal[0] + 0.3 * terms[0][0] + 4 * np.eye(2)) == member.A

    def test_limits(self):
        with pytest.raises(ValueError, match="the limit is 4096"):
            lmi.ParameterBox(-np.eye(2), [np.eye(2)] * 40)
        with pytest.raises(ValueError, match=r"terms\[0\]: A must"):
            lmi.ParameterBox(-np.eye(2), [np.eye(3)])
        with pytest.raises(ValueError, match="outside the bounds"):
            spring_box(1, 2).weights([3])

    def test_margins(self):
        margin = lmi.stability_margin(spring_box(1, 3))  # with p = 2 + d, the small-gain theorem is exact
        assert (
            float(margin) == pytest.approx(7**0.5 / 2, rel=2e-4)
            and margin.upper <= margin.lower * (1 + 1e-4)
            and margin.verify()
        )
        margin = lmi.stability_margin(lmi.ParameterBox([[0.5]], [[[0.1]]], dt=1))
        assert margin.lower <= 5 <= margin.upper < 5.001 and margin.verify().exact
        assert lmi.stability_margin(spring_box(-3, 1)).upper == 0

    def test_slow_parameters_allow_more_than_fast_ones(self, rng):
        box = spring_box(1, 9)
        assert lmi.stability(box).holds is None
        verdicts = [lmi.parameter_dependent_stability(box, rate) for rate in (0, 1, 100, np.inf)]
        assert [verdict.holds for verdict in verdicts] == [True, True, None, None]
        assert lmi.parameter_dependent_stability(spring_box(1, 3), np.inf).holds is True
        assert lmi.parameter_dependent_stability(spring_box(-1, 3)).holds is False
        slow = verdicts[1]
        assert (
            slow.verify().exact
            and not dataclasses.replace(slow, rates=np.array([100.0])).verify()
            and slow.plot().lines
        )
        for p, rate in rng.uniform([1, -1], [9, 1], (20, 2)):
            A, P = box.at([p]).A, slow.P_at([p])
            assert np.linalg.eigvalsh(A.T @ P + P @ A + rate * slow.P_terms[0])[-1] < 0

    def test_slow_parameters_in_discrete_time(self):
        box = lmi.ParameterBox([[0, 0.6], [0, 0]], [[[0, -0.6], [0.6, 0]]], [(-1, 0.9)], dt=1)
        assert lmi.parameter_dependent_stability(box, 0.01).verify().exact


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("shift", [0, 0.7])
def test_decay_rate_of_one_system(rng, dt, shift):
    system = random_stable(rng, 6, discrete=bool(dt))
    A = in_other_units(rng, (system[0] * (1 + shift) if dt else system[0] + shift * np.eye(6), *system[1:]))[0]
    rate = -np.log((1 + shift) / 1.1) / dt if dt else 0.3 - shift
    result = lmi.decay_rate(A, dt=dt)
    assert float(result) <= rate <= result.upper <= result.lower + 1e-6 * abs(rate) and result.verify().exact
    assert not any(
        dataclasses.replace(result, **change).verify() for change in ({"lower": rate + 1e-4}, {"upper": rate - 1e-4})
    )


def test_decay_rate_of_awkward_systems_and_polytopes(rng):
    assert float(lmi.decay_rate([[-1, 1], [0, -1]])) == pytest.approx(1, rel=1e-5)
    assert float(lmi.decay_rate([[0, 1], [0, 0]], dt=1)) > 5
    assert float(lmi.decay_rate([np.diag([-1, -5]), np.diag([-4, -2])])) == pytest.approx(1, rel=1e-6)
    result, P = lmi.decay_rate(spring_box(1, 3)), lmi.symmetric(2)
    assert float(result) == pytest.approx(
        -float(lmi.gevp([v.A.T @ P + P @ v.A for v in result.vertices], 2 * P)), rel=1e-5
    )
    assert result.upper == pytest.approx(0.5) and result.verify().exact
