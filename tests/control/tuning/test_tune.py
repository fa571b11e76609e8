"""`tune`, against closed forms, Riccati equations and sweeps of members."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from itertools import product
from multiprocessing import get_context

import control
import numpy as np
import pytest
from helpers import is_stable, swept_norm

import lmitool as lmi
from lmitool.control.tuning import search
from lmitool.control.tuning.problem import Problem
from lmitool.control.tuning.question import blocks_of
from lmitool.control.tuning.starts.random import random_start

u, s, tunable, goal = lmi.uncertain, control.tf("s"), lmi.tunable, lmi.goal
GAIN = u.real("gain", 1, percent=20)
WEIGHT = (s / 2 + 0.2) / (s + 0.002)


def corners(model):
    ranges = {name: (own.low, own.high) for name, own in model.elements.items()}
    return [model.at(dict(zip(ranges, values, strict=True))) for values in product(*ranges.values())]


def peak(model):
    members = corners(model)
    assert all(is_stable(own.A, own.dt) for own in members)
    return max(swept_norm((own.A, own.B, own.C, own.D), own.dt) for own in members)


def lag_under(k, pole=1):
    """x' = -pole x + w + u and z = [x; u], with u = -kx. By default the norm sqrt(1 + k^2) / (1 + k) is least at 1."""
    return u.block([[1], [k]]) * u.feedback(u.tf([1], [1, pole]), k)


@pytest.fixture(scope="module")
def pi_design():
    S = u.feedback(1, GAIN / (s + 1) ** 3 * tunable.pi("K"))
    require = [(goal.gain(S) <= 1.5).named("<b>$peak"), goal.poles(S, lmi.Region.half_plane(-0.05))]
    return S, lmi.tune(goal.gain(WEIGHT * S), require, starts=1)


def plants_and_blocks(dt):
    G = u.ss(
        np.array([[-1, 1], [-0.5, -0.6]]) * (dt or 1) + np.eye(2) * bool(dt), np.eye(2) * (dt or 1), np.eye(2), dt=dt
    )
    one, error = G[0, 0] * GAIN, 1 + 0.2 * u.dynamics("error")
    wide = np.eye(2) + 0.1 * u.dynamics("wide", shape=(2, 2))
    region = lmi.Region.disk(0.95) if dt else lmi.Region.half_plane(-1) & lmi.Region.sector(0.9)
    return {
        "pid": goal.gain(u.feedback(1, one * error * tunable.pid("K", dt=dt))),
        "matrix pi": goal.gain(u.feedback(np.eye(2), G * wide * tunable.pi("K", pattern=np.tri(2), dt=dt))),
        "delay": goal.gain(u.feedback(1, one * u.delay("h", (1, 2)) * tunable.tf("K", 2, zeros=1, dt=dt))),
        "h2": goal.h2(u.feedback(G * GAIN, tunable.ss("K", 1, shape=(2, 2), dt=dt))),
        "poles": goal.poles(u.feedback(one, tunable.pd("K", dt=dt)), region),
        "disk": goal.disk_margin(one * tunable.pi("K", dt=dt), skew=0.5),
    }


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("kind", plants_and_blocks(0))
def test_gradients_match_differences(kind, dt, rng):
    tasks = [plants_and_blocks(dt)[kind]._task]
    problem = Problem.of(tasks, blocks_of(tasks))
    with np.errstate(all="ignore"):
        x = next(x for _ in range(999) if problem.performance(x := random_start(problem, rng)) is not None)
        pieces, step = problem.performance(x), 1e-6 * x * rng.standard_normal(len(x))
        difference = problem.performance(x + step).objective - problem.performance(x - step).objective
    top = np.where(pieces.is_hard, -np.inf, pieces.values).argmax()
    assert pieces.gradients[top] @ step == pytest.approx(difference / 2, rel=0.03, abs=1e-8)


class TestGoals:
    def test_a_number_reaches_the_closed_form(self):
        design = lmi.tune(goal.gain(lag_under(tunable.real("k"))), starts=0)
        assert design["k"] == pytest.approx(1, rel=0.02) and 0.5**0.5 <= design.value < 0.711

    def test_a_range_binds(self):
        design = lmi.tune(goal.gain(lag_under(tunable.real("k", range=(2, 5)))), starts=0)
        assert design["k"] == pytest.approx(2) and design.value == pytest.approx(5**0.5 / 3, rel=0.006)

    @pytest.mark.parametrize("dt", [0, 0.1])
    def test_h2_state_feedback_is_the_regulator(self, dt):
        G = control.ss([[0, 1], [2, -1]], [[0], [1]], np.eye(2), 0)
        G = G.sample(dt) if dt else G
        K = tunable.gain("K", (1, 2))
        loop = u.block([[np.eye(2)], [K]]) * u.feedback(u.ss(G.A, np.eye(2), np.eye(2), dt=dt), G.B * K)
        gain, X, _ = (control.dlqr if dt else control.lqr)(G.A, G.B, np.eye(2), 1)
        design = lmi.tune(goal.h2(loop), starts=1)
        assert design.value == pytest.approx(np.trace(X) ** 0.5, rel=0.006) and design.value >= np.trace(X) ** 0.5
        assert design.parameters["K"]["gain"] == pytest.approx(gain, rel=0.05)

    def test_several_plants_share_a_block(self):
        """The slower plant decides, and its best gain is 2."""
        k = tunable.real("k")
        design = lmi.tune([goal.gain(lag_under(k, pole)) for pole in (0.5, 3)], starts=0)
        assert design["k"] == pytest.approx(2, rel=0.03) and design.value == pytest.approx(5**0.5 / 2.5, rel=0.006)

    def test_a_disk_margin_limits_an_integrator_with_a_delay(self):
        k, points = tunable.real("k", 0.1, range=(1e-3, 10)), 1j * np.geomspace(1e-2, 1e2, 4000)
        L = k / s * u.delay("h", (0.5, 1))
        design = lmi.tune(goal.gain(1 / k), goal.disk_margin(L) >= 0.8, starts=0)
        margin = 1 / np.abs(1 / (1 + design["k"] * np.exp(-points) / points) - 0.5).max()
        assert 0.8 <= design.table()[1].value <= margin < 0.82

    def test_disks_on_several_loops_are_widened(self):
        G = control.ss([[0, 10], [-10, 0]], np.eye(2), [[1, 10], [-10, 1]], 0)
        K = tunable.gain("K", (2, 2), range=(-2, 2))
        design = lmi.tune(goal.disk_margin(G, controller=K), goal.gain(u.feedback(G, K)) <= 5, starts=1, tol=0.02)
        assert lmi.disk_margin(G, controller=design["K"]).upper >= 1 / design.value > 1

    def test_mu_of_one_error_has_a_closed_form(self):
        error, points = (s / 8 + 0.25) / (s / 32 + 1), 1j * np.geomspace(1e-4, 1e4, 3000)
        G = u.tf([1], [1, -1]) * (1 + error * u.dynamics("error"))
        design = lmi.tune(goal.mu(WEIGHT * u.feedback(1, G * tunable.pi("K"))), starts=1)
        S = 1 / (1 + design["K"](points) / (points - 1))
        mu = (abs(WEIGHT(points) * S) + abs(error(points) * (1 - S))).max()
        assert mu <= design.value <= min(1.01 * mu, 1)

    def test_an_unstable_discrete_plant_needs_no_start(self):
        G = u.tf([0.1], [1, -u.real("pole", 1.1, plus_minus=0.05)], dt=0.1) * u.delay("h", (0, 1))
        S = u.feedback(1, G * tunable.tf("K", 1, dt=0.1))
        design = lmi.tune(goal.gain(S), starts=1, tol=0.02)
        assert design["K"].dt == 0.1 and peak(S.fix(design.values)) <= design.value < 1.6
        written = control.tf(*design.parameters["K"].values(), 0.1)
        assert written(2j) == pytest.approx(design["K"](2j))

    def test_a_sector_counts_in_the_proof(self):
        """The sector's low end decides."""
        k, f = tunable.real("k", 1, range=(0, 4)), u.nonlinearity("f", sector=(0.5, 1))
        design = lmi.tune(goal.gain(u.feedback(1 / (s + 1), k * f)), starts=0, tol=0.02)
        assert design["k"] == pytest.approx(4) and 1 / 3 <= design.value < 0.35

    def test_requirements_alone_end_once_they_are_met(self):
        loop = u.feedback(GAIN / (s**2 - 1), tunable.pid("K", filter_time=0.01))
        design = lmi.tune(require=goal.poles(loop, lmi.Region.half_plane(-1) & lmi.Region.sector(0.8)))
        poles = np.concatenate([own.poles() for own in corners(loop.fix(design.values))])
        assert np.isnan(design.value) and poles.real.max() < -1 and design.parameters["K"]["filter_time"] == 0.01

    @pytest.mark.parametrize(("time", "unit"), [(1e-5, 1e7), (1e4, 1e-8)])
    def test_units_do_not_matter(self, time, unit, pi_design):
        z = s * time
        S = u.feedback(1, unit * GAIN * u.tf([1], [time, 1]) ** 3 * tunable.pi("K"))
        design = lmi.tune(goal.gain((z / 2 + 0.2) / (z + 0.002) * S), goal.gain(S) <= 1.5, starts=2)
        assert design.value == pytest.approx(pi_design[1].value, rel=0.02)

    def test_a_member_inside_the_box_is_found(self):
        """Two modes are worst where they meet."""
        moving = u.real("speed", 1.5, range=(1, 2.2))
        modes = u.tf([1], [1, 0.2, moving]) * control.tf(1, [1, 0.05, 1.9]) / (s + 1)
        k = tunable.real("k", 0.001, range=(1e-5, 1))
        design = lmi.tune(goal.gain(1 / k), goal.gain(k * modes) <= 1, starts=0)
        assert 0.98 < design["k"] * max(peak(modes.fix({"speed": x})) for x in np.linspace(1.7, 2.1, 9)) <= 1


class TestResult:
    def test_each_goal_holds_for_the_members(self, pi_design):
        S, design = pi_design
        tuned, (first, second, third) = S.fix(design.values), design.table()
        assert peak(WEIGHT * tuned) <= design.value == first.value <= 1.01 * peak(WEIGHT * tuned)
        assert peak(tuned) <= second.value <= second.bound == 1.5 and second.worst_case["gain"] == pytest.approx(1.2)
        assert third.is_met and max(own.poles().real.max() for own in corners(tuned)) < -0.05
        gains = design.parameters["K"]
        assert design["K"](2j) == pytest.approx(gains["Kp"] + gains["Ki"] / 2j)

    def test_names_stay_text(self, pi_design):
        _, design = pi_design
        assert "<b>" not in design.table()._repr_html_() and "<b>$peak" in str(design)
        axes = design.plot()
        axes[0].figure.canvas.draw()
        assert len(axes) == 3 and "peak" in axes[1].get_title()

    def test_it_saves_and_is_tied_to_its_blocks_and_goals(self, pi_design, tmp_path):
        _, design = pi_design
        design.save(tmp_path / "design.json")
        loaded = lmi.load_result(tmp_path / "design.json")
        assert loaded.verify().exact and loaded.parameters == design.parameters
        (block,), (first, second, third) = design._blocks, design._tasks
        assert not replace(design, _blocks=(replace(block, x=1.001 * block.x),)).verify()
        assert not replace(design, _tasks=(first, replace(second, bound=1.4), third)).verify()
        assert not replace(design, _tasks=(first, second, replace(third, region=lmi.Region.half_plane(-1)))).verify()
        assert not replace(design, proofs=(design.proofs[1], *design.proofs[1:])).verify()

    def test_a_requirement_that_is_missed_is_named_with_the_best_design(self):
        with pytest.raises(lmi.DesignError, match=r"'small', gain <= 0.6: the best design reaches 0\.7") as error:
            lmi.tune(require=(goal.gain(lag_under(tunable.real("k"))) <= 0.6).named("small"), starts=0)
        design = error.value.design
        assert design["k"] == pytest.approx(1, rel=0.05) and not design.verify() and not design.table()[0].is_met

    def test_a_loop_that_cannot_be_stabilized_says_so(self):
        with pytest.raises(lmi.DesignError, match="no blocks that stabilize") as error:
            lmi.tune(goal.gain(u.feedback(1 / (s**2 - s), tunable.gain("K"))), starts=1)
        assert error.value.design is None


class TestSearch:
    GOAL = goal.gain(WEIGHT * u.feedback(1, tunable.pi("K") / (s + 1) ** 3))

    def test_a_seed_repeats_on_any_executor(self):
        alone = lmi.tune(self.GOAL, seed=3, starts=2).parameters
        for pool in (ThreadPoolExecutor(2), ProcessPoolExecutor(1, get_context("spawn"))):
            with pool:
                assert lmi.tune(self.GOAL, seed=3, starts=2, executor=pool).parameters == alone

    def test_a_time_limit_is_named(self):
        design = lmi.tune(goal.gain(lag_under(tunable.gain("k"))), time_limit=1e-9)
        assert "time limit" in design.reason and design.value >= 1 and design.verify()

    def test_a_higher_order_is_never_worse(self):
        P = u.block([[WEIGHT, 0], [0, 0.3], [-1, 0]]) * u.block([[1, 1 / (s + 1) ** 3], [0, 1]])
        values = [lmi.tune(goal.gain(u.lower_lft(P, tunable.ss("K", k))), starts=0, tol=1e-4).value for k in range(3)]
        assert values == sorted(values, reverse=True) and values[-1] < 1.05 * lmi.hinf_synthesis(P, 1, 1).gamma

    def test_a_proof_supplies_the_member_that_the_search_missed(self, monkeypatch):
        monkeypatch.setattr(search, "worst_members", lambda own, gain, _: (own.places, own.heights(gain)))
        k, p = tunable.real("k", 0.1, range=(1e-3, 10)), u.real("p", 0, range=(-1, 1))
        design = lmi.tune(goal.gain(1 / k), goal.gain(k * (1 + p - p * p * p) / (s + 1)) <= 1, starts=0)
        assert 0.97 < design["k"] * (1 + 2 / 27**0.5) <= 1

    def test_one_controller_serves_a_list_of_plants_and_is_reduced(self):
        plants = [control.ss(-pole, [[1, 1]], [[1], [0], [1]], [[0, 0], [0, 1], [0, 0]]) for pole in (0.5, 3)]
        design = lmi.reduced_order_synthesis(plants, 1, 1, 1, restarts=0)
        static = lmi.reduce_controller(design)
        assert static.K.nstates == 0 and static.gamma == pytest.approx(5**0.5 / 2.5, rel=0.006) and static.verify()


LOOP = lag_under(tunable.real("k"))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: lmi.tune(), "give a goal"),
        (lambda: lmi.tune(LOOP), r"minimize\[0\] must be a goal"),
        (lambda: lmi.tune(require=goal.gain(LOOP)), "needs a bound"),
        (lambda: lmi.tune(goal.gain(LOOP) <= 1), "belongs in require"),
        (lambda: lmi.tune(goal.gain(GAIN)), "free parameters"),
        (lambda: lmi.tune([goal.gain(LOOP), goal.gain(tunable.pi("k"))]), "two meanings"),
        (lambda: lmi.tune(goal.gain(LOOP), executor=4), "executor"),
        (lambda: goal.gain(LOOP) >= 1, "from above"),
        (lambda: goal.h2(LOOP * u.dynamics("error")), "'error'.*goal.gain"),
        (lambda: tunable.pid("K", Kp=(2, 1)), "Kp"),
        (lambda: tunable.ss("K", 10**6), "order"),
        (lambda: lmi.mu_synthesis(u.block([[LOOP, LOOP]]), 1, 1), "'k', a tunable number"),
    ],
)
def test_errors_name_their_cause(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()


@pytest.mark.parametrize(
    "question",
    [
        lmi.stability,
        lmi.hinf_norm,
        lmi.h2_norm,
        lmi.decay_rate,
        lmi.robust_margin,
        lmi.worst_case_gain,
        lmi.disk_margin,
        lmi.delay_margin,
        lmi.reachable_ellipsoid,
        lmi.stabilize,
        u.cover,
        lambda model: lmi.nu_gap(model, 1 / (s + 1)),
        lambda model: lmi.poles_in_region(model, lmi.Region.disk(9)),
        lambda model: lmi.mixed_sensitivity(model, WEIGHT, 1),
        lambda model: lmi.reduced_order_synthesis(model, 1, 1),
    ],
)
@pytest.mark.parametrize("block", [tunable.real("block", 1), tunable.gain("block")], ids=["number", "gain"])
def test_no_question_takes_a_block_that_is_not_tuned(question, block):
    with pytest.raises((TypeError, ValueError), match="'block'"):
        question(u.ss(-1 - block * GAIN, 1, 1) if block.elements["block"].is_number else block * GAIN / (s + 1))
