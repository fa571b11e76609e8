"""A pole that is cancelled on the stability boundary gets no yes, and one that is merely slow keeps it."""

import control as ct
import numpy as np
import pytest

import lmitool as lmi
from lmitool.systems.last_digits import hangs_on_last_digits

u, s, z = lmi.uncertain, ct.tf("s"), ct.tf([1, 0], [1], 0.1)
# Plants with a gain, and controllers whose poles on the boundary their zeros cancel.
LOOPS = {
    "integrator": lambda k, a, b: (k * s / (a * s + 1), 1 + b / s),
    "oscillator": lambda k, a, b: (k * (s * s + b) / (a * s + 1) ** 3, 0.1 * (s + a) / (s * s + b)),
    "stiff": lambda k, a, b: (k * s / (1e-3 * a * s + 1) / (s + 100 * b), (s + a) / s),
    "discrete": lambda k, a, b: (k * (z - 1) / (z - a / 3), 0.2 * b * z / (z - 1)),
}
# Stable as doubles, by the rounding of 1.7 * 2.1.
CANCELLED = np.array([[-2.1, -1.0], [-2.1 * 1.7, -np.nextafter(1.7, 2)]]), np.ones((2, 1)), [[2.1, 1.0]], [[1.0]]


@pytest.mark.parametrize("name", LOOPS)
def test_a_cancelled_pole_is_never_stable(name, rng):
    for gain, a, b in rng.uniform(0.3, 2, (5, 3)).round(1):
        G, K = LOOPS[name](u.real("k", gain, percent=10), a, b)
        assert lmi.stability(u.feedback(G * K)).holds is not True
        assert lmi.robust_margin(u.feedback(K, G)).lower == lmi.disk_margin(G.nominal * K).lower == 0
        assert lmi.stability(ct.feedback(G.nominal * K)).holds is not True
        rounded_first = u.real("k", 1, percent=10) * ct.ss(LOOPS[name](gain, a, b)[0]) * ct.ss(K)
        assert lmi.worst_case_gain(u.feedback(rounded_first)).upper == np.inf


def test_no_question_says_yes_by_the_last_digits():
    A, B, C, _ = CANCELLED
    small = A, 1e-20 * B, C, 0
    assert lmi.stability(A).holds is lmi.stability([A, 2 * A]).holds is None
    assert lmi.hinf_norm(CANCELLED).upper == lmi.h2_norm(small).upper == lmi.peak_to_peak(small).upper == np.inf
    assert lmi.decay_rate(A).lower <= 0 and lmi.delay_margin(A / 2, A / 2).lower == 0
    assert lmi.sampling_margin(A / 2, np.eye(2), -A / 2).lower == 0
    assert not (lmi.robust_stability(small) or lmi.invariant_ellipsoid(small) or lmi.passivity(CANCELLED, strict=True))
    assert not lmi.poles_in_region(A, lmi.Region.half_plane(0)) and lmi.poles_in_region(A, lmi.Region.half_plane(1))


def test_terms_that_cancel_in_a_model_count_too():
    G = ct.tf(3, [1, -0.3]) * (1 + 0 * u.real("k", 1, percent=1))
    assert lmi.stability(u.feedback(G, 0.1)).holds is None
    assert lmi.stability(lmi.ParameterBox([[-0.9]], [[[0.3]]], [(0, 3)])).holds is False


def test_what_a_rotation_leaves_of_a_zero_is_in_doubt():
    assert hangs_on_last_digits(lmi.stability([[0, -372, 1e-13], [9, -5212, 352], [0, -1000, 5e-14]]).system)
    for tiny_by_design in ([[-1, 1, 0], [0, -1e-20, 1], [0, 0, -1]], 1 / (s + 1e-20) / (s + 1000)):
        assert not hangs_on_last_digits(lmi.stability(tiny_by_design).system)


@pytest.mark.parametrize(
    "system",
    [
        np.diag([-1e-15, -1.0]),
        [[-1, 1], [1, -1 - 1e-12]],
        [[0, 1], [-1, -1e-12]],
        1 / (s + 1e-11) / (s + 1000),
        1 / (s + 1e-9) ** 2 / (s + 1),
        1 / (z - (1 - 1e-13)),
        u.tf([1], [1, u.real("a", 1e-9, percent=50)]) / (s + 1000),
        u.feedback(u.real("k", 1e-12, percent=50) / s / (s + 1)),
    ],
)
def test_a_slow_pole_keeps_its_yes(system):
    assert lmi.stability(system).holds is True


def test_a_pole_exactly_on_the_boundary_keeps_its_no():
    m, k = u.real("m", 3, percent=10), u.real("k", 0.7, percent=10)
    free_masses = u.ss([[-k / m, k / m], [k / 7, -k / 7]], [1, 0], [0, 1])
    with_radius = u.ss(-np.eye(3) - k * np.outer([0.3, 0.7, 1.1], [1.3, 0.9, 0.1]), [1, 0, 0], [0, 1, 0]) / s
    for model in (u.tf([1], [m, 0, k]), free_masses, with_radius, u.feedback(u.tf([k, 0], [1, 2.1]) * (0.1 / s))):
        assert lmi.stability(model).holds is False
