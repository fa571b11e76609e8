"""Disk and delay margins of open loops, against closed forms and dense sweeps."""

import control as ct
import numpy as np
import pytest

import lmitool as lmi

u, s, z = lmi.uncertain, ct.tf("s"), ct.tf([1, 0], 1, 0.1)
GAIN, JW = u.real("gain", 1, percent=20), 1j * np.geomspace(1e-3, 1e3, 20001)


def assert_brackets(result, truth, width=0.02):
    assert result.lower <= truth * (1 + 1e-5) and truth * (1 - 1e-5) <= result.upper <= result.lower * (1 + width)
    assert result.verify().exact and not result.reason


@pytest.mark.parametrize("skew", [-3, 0.5, 4])
def test_a_skew_and_the_margins_that_follow(skew):
    L = 2 / (s + 1) ** 2
    result = lmi.disk_margin(L, skew=skew)
    assert_brackets(result, 1 / abs(1 / (1 + L(JW)) + (skew - 1) / 2).max())
    for factor in (*result.gain_margin, np.exp(1j * np.radians(result.phase_margin))):
        size = abs(2 / (1 + skew) if factor == np.inf else 2 * (factor - 1) / ((1 + skew) * factor + 1 - skew))
        assert size <= result.lower and (factor in (0, np.inf) or size == pytest.approx(result.lower))


def test_only_the_disks_grow():
    L = np.exp(-0.3 * JW) / (JW + 1)
    result = lmi.disk_margin(GAIN * u.delay("lag", 0.3) / (s + 1))
    assert_brackets(result, 1 / abs(1 / (1 + 1.2 * L) - 0.5).max())
    assert result.worst_case["gain"] == 1.2
    varying = lmi.disk_margin(u.real("loop 0", 1, percent=20, rate=0.1) / s, 0.1, skew=0.5)
    assert 1.2 < varying.lower <= 4 / 3 and varying.verify().exact
    lost = lmi.disk_margin(GAIN * 7 / (s + 1) ** 3)
    assert lost.upper == 0 and lost.worst_case["gain"] > 8 / 7 and lost.verify().exact


def test_a_delayed_lag_with_a_steady_gain_of_one():
    truth = 1 / abs(1 / (1 + np.exp(-JW) / (JW + 1)) - 0.5).max()
    assert_brackets(lmi.disk_margin(u.delay("lag", 1) / (s + 1)), truth)


def test_the_places_of_the_disks():
    """With one input and two outputs, the sensitivity at the outputs is ``I - G K / (1 + KG)``."""
    G, K = ct.ss(0, 1, [[1], [2]], 0), np.array([[1.0, 1]])
    inputs, outputs, both = (lmi.disk_margin(G, controller=K, at=at) for at in ("inputs", "outputs", "both"))
    assert_brackets(inputs, 2)
    root = np.sqrt([1.0, 2])
    scaled = np.eye(2) / 2 - np.outer(root, root) / (JW[::50, None, None] + 3)
    assert_brackets(outputs, 1 / np.linalg.norm(scaled, 2, axis=(1, 2)).max())
    assert both.upper < outputs.lower and list(both.worst_case) == ["input 0", "output 0", "output 1"]


@pytest.mark.parametrize(
    ("L", "truth"),
    [
        (2e6 / (s - 1e6), 1e-6 * np.pi / 3**1.5),
        (GAIN * u.delay("delay", 1) / s, np.pi / 2.4 - 1),
        ((0.6 * s + 0.8) / s, np.pi - np.arctan(4 / 3)),
        (ct.ss(np.zeros((2, 2)), np.eye(2), [[1, 5], [0, 2]], 0), np.pi / 4),
        (s / (s**2 + s + 1), None),
    ],
    ids=["unstable", "uncertain", "feedthrough", "two loops", "touching"],
)
def test_delay_margins(L, truth):
    result = lmi.delay_margin(L, tol=0.02)
    if truth is None:  # a root touches the axis at the delay pi, and returns
        assert 3.05 < result.lower < np.pi and "boundary" in result.reason
    else:
        assert_brackets(result, truth)


def test_delay_margins_of_zero_and_infinity():
    for L in (0.5 / (s - 1), GAIN * (0.9 * s + 2) / (s + 1), 2 + u.delay("lag", 1) / (s + 1)):
        result = lmi.delay_margin(L)
        assert result.upper == 0 and result.verify().exact and result.plot().lines
    assert lmi.delay_margin(0.8 / (s + 1)).lower == lmi.delay_margin(L=0.1 / (z - 0.5)).lower == np.inf


def test_a_steady_gain_of_one_is_not_chased():
    result = lmi.delay_margin(1 / (s + 1))
    assert result.lower > 1000 and result.upper == np.inf and "no longer delay" in result.reason


def test_whole_samples():
    """``z^h (z - 1) + k`` is stable for ``k < 2 sin(pi / (4h + 2))``."""
    for k in (1.5, 0.002):
        safe = np.floor((np.pi / np.arcsin(k / 2) - 2) / 4)
        result = lmi.delay_margin(k / (z - 1))
        assert (result.lower, result.upper) == (safe, safe + 1) and result.verify().exact
    L = 0.102 * z**2 / (z**2 + 0.9)  # fractional delays fail sooner
    failing = next(h for h in range(9) if abs(ct.feedback(L / z**h).poles()).max() > 1)
    result = lmi.delay_margin(L)
    assert (result.lower, result.upper) == (failing - 1, failing) and result.verify().exact and result.plot().lines


def test_the_matrices_by_keyword():
    assert_brackets(lmi.delay_margin(A=0, Ad=-1, tol=0.02), np.pi / 2)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: lmi.disk_margin(1 / s, at="both"), "needs the plant and its controller"),
        (lambda: lmi.disk_margin(1 / s, controller=1, at="input"), "at must be"),
        (lambda: lmi.disk_margin(1 / s, controller=np.eye(2)), "controller must be 1 x 1"),
        (lambda: lmi.disk_margin(1 / s, skew=np.nan), "skew"),
        (lambda: lmi.delay_margin(1 / s, rate=0.1), "rate needs A and Ad"),
        (lambda: lmi.delay_margin(1 / s, 2), "no second argument"),
        (lambda: lmi.delay_margin(A=-1), "A and Ad"),
    ],
)
def test_bad_input(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()
