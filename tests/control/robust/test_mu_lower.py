"""The lower bound on mu, against closed forms and the upper bound."""

from dataclasses import replace

import numpy as np
import pytest

import lmitool as lmi

REAL = ("real", 1)


def random_complex(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j]


@pytest.mark.parametrize(
    ("M", "blocks", "mu"),
    [
        (np.eye(2), [("complex", 2)], 1),
        (np.eye(2), [REAL, REAL], 1),
        ([[1, 1], [0, 1]], [1, 1], 1),
        ([[0, 1], [0, 0]], [1, 1], 0),
        ([[0]], None, 0),
        ([[1j]], [REAL], 0),
        ([[1 + 1e-12j]], [REAL], 0),
        ([[0, 1], [-1, 0]], [("real", 2)], 0),
        ([[0, 4j], [1j, 0]], [REAL, 1], 2),
        ([[1e-9, 1e9], [1e-27, 1e-9]], [REAL, 1], 2e-9),
        (np.ones((2, 3)), [(3, 2)], 6**0.5),
        # Both parameters must cancel the imaginary part: 2 d1 = d2, and d1 + d2 = 1.
        ([[1 + 2j, 1 + 2j], [1 - 1j, 1 - 1j]], [REAL, REAL], 1.5),
    ],
)
def test_closed_forms(M, blocks, mu):
    result = lmi.mu_lower_bound(M, blocks)
    assert mu * (1 - 1e-4) <= float(result) <= mu and result.verify().exact and bool(result.reason) == (mu == 0)


@pytest.mark.parametrize(
    ("blocks", "share"),
    [([1, 1, 2], 0.999), ([("complex", 3), 1], 0.999), ([REAL, REAL, 2], 0.8), ([REAL] * 4, 0.4)],
)
def test_random_matrices_have_a_singular_perturbation_below_the_upper_bound(blocks, share, rng):
    M = random_complex(rng, 4, 4)
    result, upper = lmi.mu_lower_bound(M, blocks), lmi.mu_upper_bound(M, blocks).upper
    assert share * upper <= result.lower <= upper
    assert np.linalg.norm(np.eye(4) - M @ result.perturbation, -2) < 1e-6
    assert np.linalg.norm(result.perturbation, 2) * result.lower <= 1
    assert not replace(result, bounds=1.001 * result.bounds).verify()
    assert not replace(result, bounds=1.01 * result.bounds, perturbations=result.perturbations / 1.01).verify()


def test_a_real_block_does_not_pass_with_a_nearly_real_root():
    result = lmi.mu_lower_bound([[1 + 1e-12j]], [1])
    real = lmi.mu_lower_bound([[1.0]], [REAL])
    assert not replace(real, vertices=result.vertices).verify()
    assert not replace(result, _blocks=real._blocks).verify()


@pytest.mark.parametrize("dt", [0, 0.5])
def test_a_polytope_with_a_pole_on_the_grid_and_the_plot(dt):
    vertices = [
        lmi.System(np.array([[bool(dt) - a]]), np.ones((1, 1)), np.ones((1, 1)), np.zeros((1, 1)), dt)
        for a in (0.5, 0.0)
    ]
    result = lmi.mu_lower_bound(vertices, frequencies=[0, 0.1])
    assert result.bounds == pytest.approx([2, 1 / abs(np.exp(0.05j) - 1) if dt else 10], rel=1e-4)
    assert (
        result.vertex_indices == (0, 1)
        and result.verify().exact
        and result.plot().lines[0].get_label() == "lower bound"
    )
    upper, lower = lmi.mu_upper_bound(vertices[0], frequencies=[0, 0.1]).plot(lower=True).lines[:2]
    assert lower.get_ydata() == pytest.approx(upper.get_ydata(), rel=1e-3)
