"""Improper weights, and mixed sensitivity for an uncertain plant."""

from dataclasses import replace

import control as ct
import numpy as np
import pytest

import lmitool as lmi

u, s, z = lmi.uncertain, ct.tf("s"), ct.tf([1, 0], 1, 0.1)


def matrix_of(rows):
    return ct.tf([[own.num[0][0] for own in row] for row in rows], [[own.den[0][0] for own in row] for row in rows])


def points(G):
    return np.exp(1j * np.geomspace(1e-4, np.pi, 2000)) if G.dt else 1j * np.geomspace(1e-3, 1e7, 2000)


def responses(G, x):
    return np.moveaxis(G(x, squeeze=False), 2, 0)


@pytest.mark.parametrize(
    ("G", "W1", "W3"),
    [
        (3 / (s - 1) / (s + 4), (s / 2 + 1) / (s + 0.01), (s + 3) ** 3 / (s + 30) / 20),
        (0.1 / (z - 1.02) / (z - 0.5), 0.1 / (z - 0.99), (z - 0.8) * z),
        (
            matrix_of([[1 / (s + 1), 1 / (s + 2) ** 2], [1 / (s + 3) ** 2, 2 / (s + 1) ** 3]]),
            0.3 / (s + 0.01),
            matrix_of([[s / 10, 0 * s], [1 / (s + 5), s**2 / 50]]),
        ),
    ],
    ids=["unstable", "discrete", "two channels"],
)
def test_mixed_sensitivity_bounds_the_weights_as_given(G, W1, W3):
    design, x = lmi.mixed_sensitivity(G, W1, 0.01, W3), points(G)
    K = responses(design.K, x)
    S = np.linalg.inv(np.eye(G.noutputs) + (L := responses(G, x) @ K))
    stack = np.concatenate([W1(x)[:, None, None] * S, 0.01 * K @ S, responses(W3, x) @ L @ S], axis=1)
    assert 0.98 * design.gamma < np.linalg.norm(stack, 2, axis=(1, 2)).max() <= design.gamma * (1 + 1e-9)
    assert design.verify().exact


@pytest.mark.parametrize(
    ("weights", "words"),
    [({"W1": s + 1}, "W1 is improper"), ({"W1": 1, "W2": s}, "W2 is improper"), ({"W2": 1, "W3": s * s}, "W3 G")],
)
def test_an_improper_weighted_plant_is_named(weights, words):
    with pytest.raises(ValueError, match=words):
        lmi.mixed_sensitivity(1 / (s + 1), **weights)


def test_an_uncertain_plant_goes_to_mu_synthesis():
    k, W1, W3 = u.real("k", 1, percent=20), lmi.weight(100, 0.5, 0.5), s * s / 100
    design = lmi.mixed_sensitivity(k / (s + 1) ** 2, W1, 0.01, W3, max_iterations=2)
    assert isinstance(design, lmi.MuSynthesisResult) and design.gamma < 1 and design.verify()
    x = points(W3)
    for L in (gain * design.K(x) / (x + 1) ** 2 for gain in (0.8, 1.2)):
        assert (np.hypot(abs(W1(x)), abs(W3(x) * L)) / abs(1 + L)).max() < design.gamma


@pytest.mark.parametrize(
    ("G", "W1", "W2"),
    [
        (1 / (s + 1), (0.3 * s * s + 2 * s + 1.5) / s, s**0),
        (1 / (s * (s + 1) ** 3), s + 1, s + 2),
        (1 / (s + 1), s * s + s + 1, 1 / (s * (s + 3))),
    ],
    ids=["ideal PID", "both sides", "made proper by the other"],
)
def test_loop_shaping_reaches_the_optimum_of_the_product(G, W1, W2):
    design, x = lmi.loop_shaping(G, W1, W2), points(G)
    shaped, inner = (W2 * G * W1)(x), design.K(x) / (W1 * W2)(x)
    assert (np.hypot(1, abs(shaped)) * np.hypot(1, abs(inner)) / abs(1 + shaped * inner)).max() <= design.gamma * 1.0001
    assert design.gamma < 1.01 * lmi.loop_shaping(W2 * G * W1).gamma
    assert ct.feedback(ct.ss(G) * design.K).poles().real.max() < 0 and design.verify().exact


def test_the_shaped_plant_is_bound_to_its_weights(tmp_path):
    design = lmi.reduce_controller(lmi.loop_shaping(1 / (s + 1) ** 3, (s * s + 2 * s + 1.5) / s, backoff=0.1))
    design.save(tmp_path / "design.json")
    assert lmi.load_result(tmp_path / "design.json").verify()
    assert not replace(design, plant=replace(design.plant, C=design.plant.C * (1 + 1e-12))).verify()
    with pytest.raises(ValueError, match="W2 G W1 is improper"):
        lmi.loop_shaping(1 / (s + 1), s * s)
