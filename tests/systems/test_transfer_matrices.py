import control as ct
import numpy as np
import pytest
from scipy.signal import ss2tf

import lmitool as lmi
from lmitool.systems.inputs import as_system

s, z = ct.tf([1, 0], 1), ct.tf([1, 0], 1, 0.1)
SATELLITE = ct.tf([[[1, -100], [10, 10]], [[-10, -10], [1, -100]]], [[[1, 0, 100]] * 2] * 2)


def matrix(rows):
    rows = [[entry + 0 * rows[0][0] ** 0 for entry in row] for row in rows]
    parts = ([[getattr(entry, part)[0][0] for entry in row] for row in rows] for part in ("num", "den"))
    return ct.tf(*parts, rows[0][0].dt)


def assert_same_response(system, G):
    A, B, C, D = system
    for point in (0.03 + 0.2j, 2j, -5 + 30j):
        own = C @ np.linalg.solve(point * np.eye(len(A)) - A, B) + D
        assert np.allclose(own, G(point), rtol=1e-6, atol=1e-8 * np.abs(G(point)).max())


def test_the_spinning_satellite_has_two_states_on_the_axis():
    verdict = lmi.stability(SATELLITE)
    assert verdict.system.nstates == 2 and verdict.holds is False
    assert lmi.mixed_sensitivity(SATELLITE, ct.tf([1, 10], [2, 0.1]), 0.1).gamma == pytest.approx(0.5138, rel=0.03)


@pytest.mark.parametrize("edge", [s, s * s, s * s + 100, s * (s * s + 0.49), s - 3, z - 1, (z - 1) ** 2, z * z + 1])
def test_a_generalized_plant_has_each_pole_once(edge, rng):
    x = z if edge.dt else s
    for order in (1, 2, 3, 3):
        poles = -rng.random(order) * (1 if edge.dt else 10.0 ** rng.integers(-2, 3, order))
        G = ct.tf(rng.standard_normal(2), np.poly(poles), edge.dt) / edge
        W1, W3 = (x / 1.5 + 10) / (x + 0.01 * rng.random()), (x + 1.3) / (x + 0.7)
        plant = matrix([[W1, -W1 * G], [0, 0.1], [0, W3 * G], [1, -G]])
        system = as_system(plant)
        assert system.nstates == len(G.den[0][0]) + 1 and lmi.stability(system).holds is False
        assert_same_response(system, plant)


@pytest.mark.parametrize("n", [2, 5, 9])
def test_a_conversion_from_state_space_gets_its_order_back(n, rng):
    A, B, C = (rng.standard_normal(shape) for shape in ((n, n), (n, 3), (2, n)))
    columns = [ss2tf(30 * A, B, C, np.zeros((2, 3)), j) for j in range(3)]
    G = ct.tf([[top[i] for top, _ in columns] for i in range(2)], [[bottom for _, bottom in columns]] * 2)
    assert as_system(G).nstates == n
    assert_same_response(as_system(G), G)


@pytest.mark.parametrize(
    ("rows", "poles"),
    [
        ([[1 / (s - 1), 1 / (s - 1)], [1 / (s - 1), 1 / (s - 1)]], [1]),
        ([[1 / (s - 1), 1 / (s - 1)], [1 / (s - 1), (1 + 1e-10) / (s - 1)]], [1, 1]),
        ([[1 / (s - 1), 0], [0, 1e-30 / (s - 1)]], [1, 1]),
        ([[1 / (s - 1), 1 / (s - 1 - 1e-10)]], [1, 1 + 1e-10]),
        ([[(s - 1) / ((s - 1) * (s + 2)), 1 / (s + 2)], [1 / (s + 2), 1 / (s + 2)]], [-2, 1]),
        ([[1 / s**2, 1 / s], [1 / s, 1]], [0, 0]),
    ],
)
def test_only_copies_are_removed(rows, poles):
    assert np.sort(np.linalg.eigvals(as_system(matrix(rows)).A)) == pytest.approx(poles, rel=1e-13)


def test_a_cancellation_within_an_entry_still_counts():
    hidden = (s - 1) / ((s - 1) * (s + 2))
    with pytest.raises(lmi.DesignError, match="as realized from its transfer function, is not"):
        lmi.hinf_synthesis(matrix([[1 / (s + 2), hidden], [1, hidden]]), 1, 1)
