import control
import numpy as np
import pytest
from helpers import is_stable, swept_norm

import lmitool as lmi
from lmitool.control.tuning import descent, sqp
from lmitool.control.tuning.controllers import plants
from lmitool.control.tuning.starts import choice

s = control.tf("s")
# x' = w + u, z = [x; u], y = x. With u = -kx the norm is sqrt(1 + k^2) / k.
INTEGRATOR = control.ss(0, [[1, 1]], [[1], [0], [1]], [[0, 0], [0, 1], [0, 0]])
# x' = -x + w + u, with the same outputs: sqrt(1 + k^2) / (1 + k) is least at k = 1.
LAG = control.ss(-1, INTEGRATOR.B, INTEGRATOR.C, INTEGRATOR.D)


def random_plant(dt=0, n=4, loops=2, feedthrough=0.3):
    """Stable, with two disturbances and two performance outputs."""
    rng, size = np.random.default_rng(3), 2 + loops
    A, B, C, D = (rng.standard_normal(shape) for shape in ((n, n), (n, size), (size, n), (size, size)))
    D[:2, :2] *= feedthrough
    D[2:, 2:] *= feedthrough
    return control.ss(0.8 * A / abs(np.linalg.eigvals(A)).max() - (not dt) * np.eye(n), B, C, D, dt)


def assert_true_bound(result, plant):
    loop = plant.lft(result.K, result.K.noutputs, result.K.ninputs)
    achieved = swept_norm((loop.A, loop.B, loop.C, loop.D), plant.dt)
    assert is_stable(loop.A, plant.dt) and achieved <= result.hinf <= 1.03 * achieved and result.verify()


@pytest.fixture(autouse=True)
def least_effort(monkeypatch):
    """Search as briefly as for a large plant."""
    monkeypatch.setattr(choice, "_CHEAP_STATES", 0)


@pytest.fixture(scope="module")
def sensitivity_design():
    return lmi.mixed_sensitivity(200 / (10 * s + 1) / (0.05 * s + 1) ** 2, (s / 1.5 + 10) / (s + 0.001), 1)


class TestSynthesis:
    def test_the_best_static_gain_is_found(self):
        result = lmi.reduced_order_synthesis(LAG, 1, 1, restarts=1)
        assert result.gamma == pytest.approx(0.5**0.5, rel=1e-4) and result.K.D[0, 0] == pytest.approx(-1, rel=1e-2)
        assert "BFGS" in result.method and not result.reason

    @pytest.mark.parametrize("dt", [0, 0.1])
    def test_lmis_give_the_start_when_no_other_stabilizes(self, dt, monkeypatch):
        monkeypatch.setattr(descent, "_STABILIZING", 0)
        monkeypatch.setattr(choice.Starts, "reductions", lambda _: [])
        plant = control.ss((s + 3) / (s - 1) / (s - 2))
        plant = plant.sample(dt) if dt else plant
        result = lmi.reduced_order_synthesis(plant, 1, 1, restarts=0)
        assert "cone complementarity" in result.method and is_stable(plant.feedback(result.K, 1).A, dt)

    def test_an_optimum_at_infinity_gives_a_moderate_gain(self):
        result = lmi.reduced_order_synthesis(INTEGRATOR, 1, 1, restarts=1)
        assert 1 < result.gamma < 1.01 and abs(result.K.D[0, 0]) < 1e3

    @pytest.mark.parametrize(("dt", "order"), [(0, 0), (0, 3), (0.1, 2)])
    def test_a_pattern_holds_despite_feedthrough(self, dt, order):
        plant = random_plant(dt)
        result = lmi.reduced_order_synthesis(plant, 2, 2, order, pattern=np.eye(2), restarts=0)
        assert result.K.nstates == order and not result.K(2j)[[0, 1], [1, 0]].any()
        assert result.gamma < swept_norm((plant.A, plant.B[:, :2], plant.C[:2], plant.D[:2, :2]), dt)
        assert_true_bound(result, plant)

    @pytest.mark.parametrize(("dt", "structure"), [(0, "pid"), (0, "pd"), (0.1, "pi"), (0.1, "pid")])
    def test_pid_controllers_have_their_poles(self, dt, structure):
        plant = random_plant(dt, loops=1)
        result = lmi.reduced_order_synthesis(plant, 1, 1, structure=structure, restarts=1)
        poles = list(np.diag(result.K.A))
        assert np.array_equal(result.K.A, np.diag(poles)) and len(poles) == len(structure) - 1
        assert "i" not in structure or poles[0] == bool(dt)
        assert "d" not in structure or (0 <= poles[-1] < 1 if dt else poles[-1] < 0)
        assert_true_bound(result, plant)

    def test_a_pattern_of_low_rank_gets_no_spare_integrator(self):
        plant, pattern = random_plant(loops=3), np.array([[1, 1, 1], [1, 0, 0], [1, 0, 0]])
        result = lmi.reduced_order_synthesis(plant, 3, 3, structure="pi", pattern=pattern, gamma=1e3)
        assert result.K.nstates == 2 and np.array_equal(result.K.C @ result.K.B != 0, pattern)
        assert_true_bound(result, plant)

    def test_without_channels_a_pid_controller_stabilizes(self):
        plant = control.ss(1 / (s**2 - 1))
        result = lmi.reduced_order_synthesis(plant, 1, 1, structure="pid")
        assert is_stable(plant.feedback(result.K, 1).A) and np.isnan(result.gamma)

    def test_a_large_plant_needs_no_lmi(self):
        plant = random_plant(n=40)
        open_norm = swept_norm((plant.A, plant.B[:, :2], plant.C[:2], plant.D[:2, :2]))
        result = lmi.reduced_order_synthesis(plant, 2, 2, gamma=0.9 * open_norm)
        assert result.gamma <= 0.9 * open_norm and "cone" not in result.method
        assert_true_bound(result, plant)

    def test_a_seed_repeats_and_each_restart_is_shown(self, capsys):
        first, second = (lmi.reduced_order_synthesis(LAG, 1, 1, seed=5, restarts=2, verbose=v) for v in (True, False))
        shown = capsys.readouterr().out
        assert first.gamma == second.gamma and shown.count("restart 2:") == 1 and "restart 3" not in shown

    def test_the_time_limit_returns_the_best_so_far(self):
        result = lmi.reduced_order_synthesis(LAG, 1, 1, time_limit=1e-9)
        assert "time limit" in result.reason and result.gamma == pytest.approx(1, rel=1e-3)

    def test_an_interrupt_is_not_swallowed(self, monkeypatch):
        def interrupt(*_, **__):
            raise KeyboardInterrupt

        monkeypatch.setattr(sqp, "_nonnegative_fit", interrupt)
        with pytest.raises(KeyboardInterrupt):
            lmi.reduced_order_synthesis(LAG, 1, 1)

    def test_a_gentler_controller_stands_in_for_one_without_proof(self, monkeypatch):
        proven = plants.proven
        monkeypatch.setattr(plants, "proven", lambda r: proven(r) if abs(r.controllers[0].D[0, 0]) < 3 else None)
        result = lmi.reduced_order_synthesis(INTEGRATOR, 1, 1, restarts=1)
        assert "could not be proven" in result.reason
        assert_true_bound(result, INTEGRATOR)

    def test_a_target_below_the_optimum_is_refused(self):
        with pytest.raises(lmi.DesignError, match=r"reached 0\.707"):
            lmi.reduced_order_synthesis(LAG, 1, 1, gamma=0.7, restarts=0)

    @pytest.mark.parametrize(
        "options",
        [
            {"pattern": np.eye(2)},
            {"pattern": 0},
            {"pattern": 2},
            {"structure": "lead"},
            {"seed": -1},
            {"restarts": 0.5},
        ],
    )
    def test_errors_name_the_argument(self, options):
        with pytest.raises((ValueError, TypeError), match=next(iter(options))):
            lmi.reduced_order_synthesis(LAG, 1, 1, **options)


class TestReduction:
    def test_the_least_order_meets_the_bound(self, sensitivity_design):
        result = lmi.reduce_controller(sensitivity_design, gamma=1.5)
        assert result.K.nstates == 2 and result.gamma <= 1.5
        assert result.K.input_labels == sensitivity_design.K.input_labels
        assert_true_bound(result, sensitivity_design.system.to_control())
        with pytest.raises(lmi.DesignError, match="order 1 reached"):
            lmi.reduce_controller(sensitivity_design, 1, gamma=1.5)

    @pytest.mark.parametrize("dt", [0, 0.1])
    def test_states_that_do_nothing_are_dropped(self, dt):
        core = random_plant(dt, n=2, loops=1)
        A = np.diag([0, 0, *([0.5, 0.2] if dt else [-1, -3])]) + np.pad(core.A, (0, 2))
        plant = control.ss(A, np.r_[core.B, np.ones((2, 3))], np.pad(core.C, ((0, 0), (0, 2))), core.D, dt)
        design = lmi.hinf_synthesis(plant, 1, 1)
        result = lmi.reduce_controller(design)
        assert result.K.nstates <= 2 and result.gamma <= 1.03 * design.gamma
        assert_true_bound(result, plant)

    def test_an_unstable_controller_is_reduced(self):
        G = (s - 1) / (s - 2) / (s + 1)  # no stable controller stabilizes it
        design = lmi.mixed_sensitivity(G * 50 / (s + 50), 1, 1)
        result = lmi.reduce_controller(design, 2)
        assert not is_stable(result.K.A) and result.gamma < 1.1 * design.gamma
        assert_true_bound(result, design.system.to_control())

    @pytest.mark.parametrize("dt", [0, 0.1])
    def test_an_h2_design_keeps_its_objective(self, dt):
        plant = random_plant(dt, loops=1, feedthrough=0)
        design = lmi.h2_synthesis(plant, 1, 1)
        result = lmi.reduce_controller(design, 2)
        assert result.gamma == pytest.approx(control.norm(plant.lft(result.K), 2), rel=1e-3)
        assert 0.98 * design.gamma < result.gamma < 1.1 * design.gamma and result.verify()

    def test_other_goals_are_kept_or_named(self):
        plant = control.ss(np.eye(2, k=1), [[0, 0], [1, 1]], [[1, 0], [0, 0], [1, 0]], [[0, 0], [0, 1], [0.1, 0]])
        design = lmi.hinf_synthesis(plant, 1, 1, region=lmi.Region.half_plane(-1) & lmi.Region.disk(20))
        poles = plant.lft(lmi.reduce_controller(design, 1).K).poles()
        assert poles.real.max() < -1 and abs(poles).max() < 20
        with pytest.raises(lmi.DesignError, match=r"order 0 .* poles with Re z < -1"):
            lmi.reduce_controller(design, 0)

    def test_a_design_that_cannot_shrink_is_returned_with_a_reason(self, sensitivity_design):
        design = lmi.reduced_order_synthesis(control.ss(1 / s**2), 1, 1, 1)
        result = lmi.reduce_controller(design)
        assert result.K.nstates == 1 and "no controller of lower order" in result.reason
        assert "time limit" in lmi.reduce_controller(sensitivity_design, time_limit=1e-9).reason

    def test_errors_name_the_argument(self, sensitivity_design):
        with pytest.raises(TypeError, match="design"):
            lmi.reduce_controller(sensitivity_design.K)
        for name, value in (("order", 5), ("order", -1), ("gamma", 0)):
            with pytest.raises(ValueError, match=name):
                lmi.reduce_controller(sensitivity_design, **{name: value})
