from dataclasses import replace

import control as ct
import numpy as np
import pytest

import lmitool as lmi

u, s = lmi.uncertain, ct.tf("s")


def lag():
    """Its pole is at -1 / m, which passes through infinity as m changes its sign."""
    return u.tf([1], [u.real("m", 1, plus_minus=1.5), 1])


def with_frequency(result, frequency):
    return replace(result, witness=replace(result.witness, frequency=frequency))


@pytest.mark.parametrize(
    "question",
    [
        lambda: lmi.disk_margin(0.5 / (1e6 * s + 1)),
        lambda: lmi.robust_margin(lag()),
        lambda: lmi.stability(u.feedback(0.2 * u.delay("h", 0.1) * lag())),
    ],
    ids=["disk", "margin", "delayed"],
)
def test_a_pole_that_comes_through_infinity_is_shown_there(question):
    result = question()
    assert result.frequency == np.inf and result.verify().exact
    # Earlier releases saved the frequency of the real pole.
    assert with_frequency(result, 0.0).verify()


def test_a_pole_that_comes_through_zero_cannot_be_shown_at_infinity():
    result = lmi.disk_margin(-0.5 / (s + 1))
    assert result.frequency == 0 and not with_frequency(result, np.inf).verify()


def test_in_discrete_time_the_pole_first_crosses_the_circle():
    """The pole -0.1 / m is at -1 before m reaches 0."""
    result = lmi.robust_margin(u.tf([1], [u.real("m", 1, plus_minus=1.5), 0.1], 0.1))
    assert result.frequency == pytest.approx(np.pi / 0.1) and not with_frequency(result, np.inf).verify()
