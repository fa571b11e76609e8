"""Poles in regions, against eigenvalues and against truth that is known by construction."""

import dataclasses

import numpy as np
import pytest
import scipy.linalg
from helpers import in_other_units, is_stable, sample_member, unimodular

import lmitool as lmi
from lmitool.proof.clusters import cluster_radius


def with_poles(rng, *blocks):
    """A matrix with exactly these Jordan blocks, each given as (pole, size)."""
    parts = [
        np.kron(np.eye(k), [[p.real, p.imag], [-p.imag, p.real]]) + np.eye(2 * k, k=2)
        if p.imag
        else p * np.eye(k) + np.eye(k, k=1)
        for p, k in blocks
    ]
    J = scipy.linalg.block_diag(*parts)
    T, inverse = unimodular(rng, len(J))
    return T @ J @ inverse


REGIONS = [
    lmi.Region.half_plane(-0.5),
    lmi.Region.strip(-3, -0.2),
    lmi.Region.disk(2, -1.5),
    lmi.Region.sector(0.6),
    lmi.Region.horizontal_strip(1),
    lmi.Region.sector(0.5) & lmi.Region.disk(3),
]


@pytest.mark.parametrize(
    ("region", "inside"),
    list(
        zip(
            REGIONS,
            [
                lambda z: z.real < -0.5,
                lambda z: -3 < z.real < -0.2,
                lambda z: abs(z + 1.5) < 2,
                lambda z: -z.real > 0.6 * abs(z),
                lambda z: abs(z.imag) < 1,
                lambda z: 1.5 > abs(z) / 2 < -z.real,
            ],
            strict=True,
        )
    ),
)
def test_regions_agree_with_eigenvalues(rng, region, inside):
    for _ in range(15):
        A = rng.standard_normal((3, 3)) - 1.5 * np.eye(3)
        result = lmi.poles_in_region(in_other_units(rng, (A,) * 4)[0], region)
        assert result.holds is all(map(inside, np.linalg.eigvals(A))) and result.verify()
    assert result.plot().lines


def test_regions_of_polytopes_and_jordan_blocks(rng):
    region, box = REGIONS[-1], lmi.ParameterBox([[0, 1], [0, -2]], [[[0, 0], [-1, 0]]], [(0.8, 2)])
    result = lmi.poles_in_region(box, region)
    assert result.verify().exact and not dataclasses.replace(result, region=lmi.Region.sector(0.9)).verify()
    A = sample_member(rng, box.vertices)[0]
    assert is_stable(A) and all(pole in region for pole in np.linalg.eigvals(A))
    assert [lmi.poles_in_region(np.eye(4, k=1) - a * np.eye(4), region).holds for a in (1, 4)] == [True, False]


class TestRegions:
    @pytest.mark.parametrize("scale", [2.0**-600, 1, 2.0**600])
    @pytest.mark.parametrize("size", [1, 2, 5])
    @pytest.mark.parametrize("margin", [-(2.0**-20), 2.0**-20])
    def test_false_exactly_when_a_repeated_pole_is_outside(self, rng, scale, size, margin):
        A = scale * with_poles(rng, (-3 + 4j, size), (-4, 3))
        for region in (
            lmi.Region.half_plane(scale * (-3 + margin)),
            lmi.Region.disk(scale * (5 + margin)),
            lmi.Region.horizontal_strip(scale * (4 + margin)),
            lmi.Region.sector(0.6 - margin),
        ):
            result = lmi.poles_in_region(A, region, time_limit=1e-9)
            assert (result.holds is False) == (margin < 0)
            assert result.verify().exact if result.holds is not None else "there is no" not in result.reason

    def test_a_pole_on_the_boundary_is_outside(self):
        assert lmi.poles_in_region([[0, 1], [-4, 0]], lmi.Region.half_plane()).holds is False

    def test_a_witness_does_not_carry_over(self, rng):
        A = with_poles(rng, (-1, 6))
        result = lmi.poles_in_region(A, lmi.Region.half_plane(-1.5))
        assert result.verify().exact
        assert not dataclasses.replace(result, region=lmi.Region.half_plane(-1 + 1e-9)).verify()

    @pytest.mark.parametrize("error", [0, 1e-9, 1e-5, 1e-1])
    def test_the_cluster_radius_covers_the_true_mean(self, rng, error):
        S, below = np.array([[2, 1], [0, 2.0]]), rng.integers(-2, 3, (3, 2))
        T, inverse = (np.block([[np.eye(2), np.zeros((2, 3))], [sign * below, np.eye(3)]]) for sign in (1, -1))
        A = T @ np.block([[S, np.ones((2, 3))], [np.zeros((3, 2)), -np.eye(3)]]) @ inverse
        X = np.vstack([np.eye(2), below + error * rng.standard_normal((3, 2))])
        radius = cluster_radius(A, X, S + error * (1 + 1j) * np.eye(2), np.arange(2))
        assert np.sqrt(2) * error <= radius and (radius < 100 * error + 1e-13 or error > 1e-3)
