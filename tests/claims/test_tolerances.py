"""False results that hide in a tolerance, which huge entries that cancel or a field of the file would stretch.

Each forgery says why it is false; that takes only arithmetic by hand.
"""

from dataclasses import replace

import control
import numpy as np
import pytest

import lmitool as lmi
from lmitool import applications
from lmitool.claims.designs import ShapedLoop
from lmitool.systems.inputs import as_system
from lmitool.systems.system import static

x, y, t = lmi.scalar(), lmi.scalar(), lmi.scalar()
TINY = 2.0**-100


def solution(constraints, point, duals, status="optimal", unit=1.0, **objective):
    """Dress up a point and multipliers as the solution of a problem."""
    template = lmi.Problem([x >= 1], minimize=x).solve()
    statement = lmi.Problem(constraints, **objective).solve(max_iterations=1)._statement
    duals = tuple(np.atleast_2d(dual).astype(float) for dual in duals)
    facts = {"_statement": statement, "status": lmi.Status(status), "_duals": duals, "_objective_unit": unit}
    if point is None:
        return replace(template, x=None, objective=np.inf, _tails=tuple(0 * dual for dual in duals), **facts)
    point = np.array(point, float)
    return replace(template, x=point, objective=statement.objective_at(point), **facts)


def terms_that_cancel_in_a_constraint():
    """0 is not at least 1."""
    return solution([1e9 * x + x - 1e9 * x >= 1], [0], [0])


def huge_coefficient_beside_a_diagonal():
    """-1 is on the diagonal."""
    return solution([lmi.block([[-1, 1e9 * x], [..., 1]]) >> 0], [0], [np.zeros((2, 2))])


def multipliers_that_cancel():
    """The optimum is -200."""
    return solution([x >= y, y >= x, x >= -100], [0, 0], [1e3, 1e3, 0], minimize=x + y)


def multipliers_that_cancel_at_rounding():
    """The optimum is -200."""
    return solution([x == y, x == y, x >= -100], [0, 0], [1e15, -1e15, 0], minimize=x + y)


def residual_that_masks_the_gradient():
    """The optimum is -200."""
    return solution([x >= y, y >= x, x >= -100], [0, 0], [1e6, 1.3e6, 0], minimize=x + y)


def residual_that_drowns_the_gradient():
    """The optimum is -200."""
    return solution([x >= y, y >= x, x >= -100], [0, 0], [1e20, 1.3e20, 0], minimize=x + y)


def terms_that_cancel_under_a_ray():
    """x = 1 is feasible."""
    return solution([1e20 * x + x - 1e20 * x >= 1], None, [1], "infeasible")


def terms_that_cancel_along_a_direction():
    """The optimum is -1."""
    forged = solution([1e40 * x + x - 1e40 * x <= 1], [0], [0], "unbounded", minimize=-x)
    return replace(forged, objective=-np.inf, ray=np.ones(1), _tails=(np.zeros(1),))


def terms_that_cancel_in_the_gradient():
    """The optimum is -100."""
    return solution([x >= -100, 1e3 * x + x - 1e3 * x <= 0], [0], [0, 1], minimize=x)


def multipliers_that_set_the_unit():
    """The optimum is 1."""
    return solution([x >= 1, y >= 1, y <= 1], [100, 1], [1, 1e13, 1e13], unit=1e11, minimize=x)


def objective_that_is_rounded_away():
    """The objective is 1, not 0."""
    return solution([x >= 1], [1], [1], minimize=(x + 1e17) - 1e17)


def ray_under_an_idle_pair():
    """x = y = 1 is feasible."""
    return solution([x >= y, y >= x, x >= 1], None, [1, 1, TINY], "infeasible")


def strict_ray_under_an_idle_pair():
    """x = y = 1 is feasible."""
    return solution([x == y, x == y, x > 0], None, [1, -1, TINY], "infeasible")


def strict_ray_under_constants_that_cancel():
    """x = 1 is feasible."""
    forged = solution([x >= 1, x <= 1, x > 0], None, [1, 1, TINY], "infeasible")
    return replace(forged, _tails=(np.zeros((1, 1)), np.full((1, 1), TINY), np.zeros((1, 1))))


def direction_under_an_idle_part():
    """The optimum is -1."""
    forged = solution([t <= x - y, x - y <= 1], [0, 0, 0], [0, 0], "unbounded", minimize=-t)
    return replace(forged, objective=-np.inf, ray=np.array([1, 1, TINY]), _tails=(np.zeros(3),))


def passive(system, P):
    return replace(lmi.passivity((-1, 1, 1, 0)), vertices=(as_system(system),), P=np.array(P, float))


def unstable_pole_among_huge_entries():
    """The poles are +1 and -2e13."""
    A = 1e13 * np.array([[-1, 1], [1, -1]]) + np.eye(2)
    return passive((A, [[1], [1]], [[1, 1]], 1), np.eye(2))


def negative_integrator_beside_a_fast_pole():
    """The system is 1 - 1 / s."""
    return passive((np.diag([0, -1e13]), [[1], [0]], [[-1, 0]], 1), np.eye(2))


def double_integrator_beside_a_fast_pole():
    """The system is 1 + 1 / s^2, whose real part is negative below 1 rad/s."""
    A = [[0, 1, 0], [0, 0, 0], [0, 0, -1e13]]
    return passive((A, [[0], [1], [0]], [[1, 0, 0]], 1), np.eye(3))


def negative_gain_under_terms_that_cancel():
    """The system is the gain -0.5, since CB = 0."""
    h = 2.0**20
    T = np.array([[h, h + 1], [h - 1, h]])
    return passive((-np.eye(2), [[-h - 1], [h]], T[:1], -0.5), T.T @ T)


def hidden(system, extra):
    """Return a box that is `system` plus `extra` in A, among terms so large that `extra` is rounded away."""
    huge = np.full(system.A.shape, 1e20)
    return lmi.ParameterBox(system, [extra, huge, -huge], [(1, 1)] * 3)


def margin_with_other_vertices():
    """The vertex that is shown has its pole at +5."""
    box = lmi.ParameterBox([[-1]], [[[1e20]], [[-1e20]]], [(1, 1), (1, 1)])
    true = lmi.stability_margin(lmi.ParameterBox([[-1]], [[[2]]]), 0.01)
    facts = {"lower": 1.0, "upper": np.inf, "witness": None, "refutation": None}
    return replace(true, box=box, vertices=(replace(box.nominal, A=np.array([[5.0]])),), **facts)


def schedule_for_another_box():
    """The box has its pole at +999, and the controller is one for a pole at -1."""
    plant = as_system((-1, [[1, 1]], [[1], [0], [1]], [[0, 0], [0, 1], [1, 0]]))
    return replace(lmi.gain_scheduled_synthesis([plant], 1, 1), box=hidden(plant, [[1e3]]))


def weight_whose_entries_cancel():
    """The design is for G W1 = 1 / (s + 1), and the product is 65 times that."""
    true = lmi.loop_shaping((-1, [[1, -1]], 1, 0), [[1], [0]], backoff=0.5)
    forged = replace(true, weights=(static(np.array([[2.0**50 + 65], [2.0**50]])), true.weights[1]))
    return replace(forged, _P_loop=lmi.stability(true.plant.to_control().feedback(forged.K).A).P)


def controller_that_is_rounded_away():
    """G W1 is right, but K has rounding errors as large as what G sees of it."""
    true = lmi.loop_shaping((-1, [[1, -1]], 1, 0), [[1], [0]], backoff=0.01)
    forged = replace(true, weights=(static(np.array([[2.0**52 + 1], [2.0**52]])), true.weights[1]))
    return replace(forged, _P_loop=lmi.stability(true.plant.to_control().feedback(forged.K).A).P)


def small_entry_beside_a_huge_one():
    """The second entry of x is 1."""
    v = lmi.vector(2)
    return applications.Optimum(1.0, np.array([1e15, 500]), solution([v[1] >= 1], [1e15, 1], [1], minimize=v[1]))


def cut_bound_within_the_files_tolerance():
    """The heaviest cut of a square weighs 4."""
    true = applications.max_cut(np.roll(np.eye(4), 1, 0) + np.roll(np.eye(4), -1, 0), triangle_rounds=0)
    worse = {"x": np.array([1.0, 1, -1, -1]), "value": 2.0}
    return replace(true, bound=3.7, solution=replace(true.solution, _tol=0.1, accuracy=0.1), **worse)


FORGERIES = {
    terms_that_cancel_in_a_constraint: "x satisfies",
    huge_coefficient_beside_a_diagonal: "x satisfies",
    multipliers_that_cancel: "the variables cancel",
    multipliers_that_cancel_at_rounding: "the variables cancel",
    residual_that_masks_the_gradient: "the variables cancel",
    residual_that_drowns_the_gradient: "the variables cancel",
    terms_that_cancel_under_a_ray: "the variables cancel",
    terms_that_cancel_along_a_direction: "keeps every constraint",
    terms_that_cancel_in_the_gradient: "the variables cancel",
    multipliers_that_set_the_unit: "the duality gap",
    objective_that_is_rounded_away: "the duality gap",
    ray_under_an_idle_pair: "the variables cancel",
    strict_ray_under_an_idle_pair: "the variables cancel",
    strict_ray_under_constants_that_cancel: "the variables cancel",
    direction_under_an_idle_part: "improves the objective",
    unstable_pole_among_huge_entries: "positive-real",
    negative_integrator_beside_a_fast_pole: "positive-real",
    double_integrator_beside_a_fast_pole: "no integrator feeds another",
    negative_gain_under_terms_that_cancel: "positive-real",
    margin_with_other_vertices: "Lyapunov inequality",
    schedule_for_another_box: "the box of 3 parameters",
    weight_whose_entries_cancel: "under W1 Ks W2",
    controller_that_is_rounded_away: "under the controller K",
    small_entry_beside_a_huge_one: "x is the program's",
    cut_bound_within_the_files_tolerance: "the bound is the relaxation's",
}


@pytest.mark.parametrize("forge", FORGERIES, ids=lambda forge: forge.__name__)
def test_a_stretched_tolerance_is_refused(forge, tmp_path):
    forge().save(tmp_path / "r.json")
    checks = lmi.load_result(tmp_path / "r.json", check=False).verify().checks
    assert any(FORGERIES[forge] in check.claim for check in checks if not check.passed)
    with pytest.raises(lmi.CertificateError):
        lmi.load_result(tmp_path / "r.json")


def test_the_weight_of_a_cut_is_not_lost_beside_a_heavy_edge():
    true = applications.max_cut([[0, 1, 0], [1, 0, -1e14], [0, -1e14, 0]], triangle_rounds=0)
    failed = [check.claim for check in replace(true, value=true.value + 20).verify().checks if not check.passed]
    assert "the value is the weight of the partition x" in failed


def test_the_shaped_loop_is_the_four_blocks(rng):
    def system(states, outputs, inputs):
        shapes = (states, states), (states, inputs), (outputs, states), (outputs, inputs)
        return as_system(tuple(rng.standard_normal(shape) for shape in shapes))

    def at(part):
        return part.to_control()(0.3 + 0.7j)

    W1, G, W2, Ks, K = system(1, 2, 3), system(2, 4, 2), system(3, 2, 4), system(4, 3, 2), system(8, 2, 4)
    Gs = at(W2) @ at(G) @ at(W1)
    expected = np.vstack([np.eye(2), at(Ks)]) @ np.linalg.solve(np.eye(2) - Gs @ at(Ks), np.hstack([np.eye(2), Gs]))
    assert at(ShapedLoop(G, (W1, W2), Ks).rounded()[0]) == pytest.approx(expected)
    poles = np.linalg.eigvals(ShapedLoop(G, (W1, W2), Ks, K).rounded()[0].A)
    assert np.poly(poles) == pytest.approx(np.poly(control.feedback(G.to_control(), K.to_control(), 1).poles()))
