import dataclasses

import control
import numpy as np
import pytest
import scipy.signal
from helpers import exact, in_other_units, random_definite, random_stable, response, swept_maximum

import lmitool as lmi

s = control.tf("s")


def port_hamiltonian(rng, n, m, loss=1.0, feedthrough=0.0):
    """Passive by construction, with the storage x'Qx."""
    J, Q, B = rng.standard_normal((n, n)), random_definite(rng, n) / n, rng.standard_normal((n, m))
    return (J - J.T - loss * random_definite(rng, n) / n) @ Q, B, B.T @ Q, feedthrough * np.eye(m)


@pytest.mark.parametrize(("n", "m"), [(1, 1), (2, 2), (5, 2), (40, 1)])
@pytest.mark.parametrize("feedthrough", [0, 0.1])
@pytest.mark.parametrize("strict", [False, True])
def test_lossy_systems_in_any_units(rng, n, m, feedthrough, strict):
    system = in_other_units(rng, port_hamiltonian(rng, n, m, 1, feedthrough), time=1e5, gain=1e-6)
    result = lmi.passivity(system, strict=strict)
    markov = exact(system[2]) @ exact(system[1])
    is_exactly_passive = bool(feedthrough or (markov == markov.T).all())
    assert result.holds is True and result.verify().exact == is_exactly_passive
    assert ("tolerance" in repr(result)) != is_exactly_passive
    assert feedthrough or result.P @ system[1] == pytest.approx(system[2].T, rel=1e-6)
    assert not dataclasses.replace(result, P=1e14 * result.P).verify()


@pytest.mark.parametrize(
    ("system", "passive", "strictly"),
    [
        (1 / s, True, False),
        (s / (s**2 + 4), True, False),
        (s / (s**2 + 1) + 2 * s / (s**2 + 9) + 1 / s, True, False),
        (1 / s + 1 / (s + 1) + 1, True, False),
        (s / (s**2 + 0.2 * s + 1), True, None),
        (s / (s + 1), True, None),
        (control.tf([1, 1], [1, -1], 1), True, False),
        (control.tf([1, 0.5], [1, -0.5], 1), True, True),
        (control.tf([1, 1], [1, 0], 1), True, None),
        (control.ss([], [], [], [[1, 2], [-2, 0]]), True, True),
        (-1 / s, False, False),
        (1 / s**2, False, False),
        (1 / (s + 1) ** 2, False, False),
        (1 / (s + 1) / (1e-7 * s + 1), False, False),
        (1 / (s + 1) - 1e-12, False, False),
        (1 / (1 - s), False, False),
        (control.tf(1, [1, -0.5], 1), False, False),
    ],
)
def test_known_cases(system, passive, strictly):
    result = lmi.passivity(system)
    assert result.holds is passive and result.verify() and (passive or result.verify().exact)
    assert lmi.passivity(system, strict=True).holds is strictly


@pytest.mark.parametrize("dt", [0, 0.1])
def test_lossless_networks(rng, dt):
    system = port_hamiltonian(rng, 6, 2, loss=0)
    system = scipy.signal.cont2discrete(system, dt, "bilinear")[:4] if dt else system
    result = lmi.passivity(system, dt=dt)
    assert result.holds is True and result.verify() and not result.verify().exact


def test_polytopes():
    vertices = [([[0, 1], [-1, -damping]], [0, 1], [0, 1], 0) for damping in (0.1, 2)]
    assert lmi.passivity(vertices).holds is True
    assert lmi.passivity([vertices[0], ([[0, 1], [-3, -0.1]], [0, 1], [0, 1], 0)]).holds is None
    assert float(lmi.passivity_index(vertices, "output")) == pytest.approx(0.1, rel=1e-5)


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("seed", range(3))
def test_indices_against_a_sweep(rng, dt, seed):
    A, B, C, D = random_stable(rng, 4, 2, 2, discrete=bool(dt))
    shortage = swept_maximum(
        lambda w: -np.linalg.eigvalsh((G := response((A, B, C, D), w, dt)) + G.conj().T)[0] / 2, A, dt
    )
    result = lmi.passivity_index(in_other_units(rng, (A, B, C, D), gain=1e4), "input", dt=dt)
    assert float(result) == pytest.approx(-1e4 * shortage, rel=2e-6) and result.verify().exact and not result.reason
    system = A, B, C, D + (shortage + 1) * np.eye(2)
    excess = -swept_maximum(
        lambda w: -np.linalg.eigvalsh((G := np.linalg.inv(response(system, w, dt))) + G.conj().T)[0] / 2, A, dt
    )
    result = lmi.passivity_index(system, "output", dt=dt)
    assert result.lower == pytest.approx(excess, rel=2e-6) == result.upper and result.verify().exact
    assert not dataclasses.replace(result, lower=1.001 * excess).verify()


@pytest.mark.parametrize(
    ("system", "kind", "index"),
    [
        (s / (s**2 + 0.2 * s + 1), "output", 0.2),
        (1 / (s - 1), "output", -1),
        (1 / (s + 1), "input", 0),
        (1 / s + 2, "input", 2),
        (1 / s, "output", 0),
        (1 / (s + 1) ** 2, "output", -np.inf),
    ],
)
def test_indices_in_closed_form(system, kind, index):
    result = lmi.passivity_index(system, kind)
    assert float(result) == pytest.approx(index, abs=1e-5) and result.lower <= index <= result.upper + 1e-12


class TestKyp:
    @pytest.mark.parametrize(
        ("dt", "band"),
        [(0, (0, 0.5)), (0, (0.7, 2)), (0, (3, np.inf)), (0.5, (0, 1)), (0.5, (1, 3)), (0.5, (4, np.inf))],
    )
    def test_the_gain_in_a_band(self, rng, dt, band):
        system, g = random_stable(rng, 3, 2, 1, discrete=bool(dt)), lmi.scalar()
        top = min(band[1], np.pi / dt if dt else 1e7)
        gain = max(
            np.linalg.norm(response(system, w, dt), 2)
            for w in np.r_[band[0], np.geomspace(max(band[0], 1e-3), top, 3000)]
        )
        solution = lmi.Problem(
            [lmi.kyp(system, lmi.block_diag(-1, g * np.eye(2)), band=band, dt=dt), g >= 0], minimize=g
        ).solve()
        assert solution.objective == pytest.approx(gain**2, rel=1e-4)
        for factor in (1.01, 0.99):
            result = lmi.dissipativity(system, np.diag([-1, *[(factor * gain) ** 2] * 2]), band=band, dt=dt)
            assert result.holds is (factor > 1) and result.verify().exact and result.plot().lines
            assert (
                not result or not dataclasses.replace(result, supply=np.diag([-1, *[(0.9 * gain) ** 2] * 2])).verify()
            )

    def test_dissipativity_of_a_polytope(self):
        vertices = [([[-a]], [[1]], [[1]], 0) for a in (1, 2)]
        assert lmi.dissipativity(vertices, np.diag([-1, 1.1])).verify().exact
        with pytest.raises(ValueError, match="one system"):
            lmi.dissipativity(vertices, np.diag([-1, 1.1]), band=(0, 1))
        with pytest.raises(ValueError, match="supply must be"):
            lmi.kyp(vertices, np.eye(3))

    def test_the_s_procedure_solves_a_trust_region_problem(self):
        t = lmi.scalar()  # the largest of 3 x^2 + 2 x on x^2 <= 4
        constraints = lmi.s_procedure(lmi.block([[-3, -1], [..., t]]), [np.diag([-1, 4])])
        solution = lmi.Problem(constraints, minimize=t).solve()
        assert solution.objective == pytest.approx(16) and solution[constraints.multipliers] == pytest.approx(
            [3.5], rel=1e-3
        )
