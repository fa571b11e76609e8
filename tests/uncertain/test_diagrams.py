"""Block diagrams, the names of signals, and models with some elements fixed."""

import pickle

import control as ct
import numpy as np
import pytest
from uncertain.cases import s, u

import lmitool as lmi

POINTS = np.array([0.3j, 2j, 1 + 5j])
LAG = 1 / (s + 1)


def assert_same(first, second):
    assert np.allclose(first(POINTS), second(POINTS), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("seed", range(4))
def test_a_random_diagram_has_the_response_of_its_equations(seed, dt):
    rng, count = np.random.default_rng(seed), 4
    k = u.real("k", 1, percent=50)
    systems = [ct.ss(*rng.standard_normal((4, 2, 2)), dt) for _ in range(count)]
    gains = rng.standard_normal((count, count)).round(3)
    blocks = [(G * k if i == 0 else G, f"v{i}", f"y{i}") for i, G in enumerate(systems)]
    blocks += [f"v{i} = r " + " ".join(f"{g:+} y{j}" for j, g in enumerate(row)) for i, row in enumerate(gains)]
    model = u.connect(blocks, "r", [f"y{i}" for i in range(count)])
    assert model.nstates == 2 * count and model.repeats == {"k": 2} and model.dt == dt
    for point in POINTS:
        G = ct.append(1.3 * systems[0], *systems[1:])(point)
        expected = np.linalg.solve(np.eye(8) - G @ np.kron(gains, np.eye(2)), G @ np.tile(np.eye(2), (count, 1)))
        assert np.allclose(model.at({"k": 1.3})(point), expected)


def test_labelled_systems_junctions_and_single_channels():
    G = ct.ss(-np.eye(2), [[1, 2], [0, 1]], np.eye(2), 0)
    junction = ct.summing_junction(["r", "-y"], "e", dimension=2)
    model = u.connect([G, junction, "u = 2e", "gap = y[0] - y[1]"], "r", ["y", "gap", "r[1]"])
    assert model.input_names == ("r[0]", "r[1]") and model.output_names == ("y[0]", "y[1]", "gap", "r[1]")
    loop = ct.feedback(2 * G, np.eye(2))
    assert_same(model["y", "r"].nominal, loop)
    assert_same(model[["gap", 0], "r[1]"].nominal, np.array([[1, -1], [1, 0]]) * loop[:, 1])
    assert_same(u.connect([model["gap", :], "twice = 1*gap + gap"], "r", "twice").nominal, 2 * model["gap", :].nominal)


def test_a_sum_is_formed_without_rounding():
    model = u.connect(["y = 1e20 r + r - 1e20 r"], "r", "y")
    assert model.nominal.D.item() == 1


@pytest.mark.parametrize(
    ("blocks", "cause"),
    [
        ([(LAG, "Error", "y"), "error = r - y"], r"'Error' of blocks\[0\].*did you mean 'error'"),
        ([(LAG, "r", "x")], "'y' of outputs"),
        ([(LAG, "r", "y"), "y = 2 r"], r"'y' is driven twice, by blocks\[0\] and by blocks\[1\]"),
        (["r = y", "y = r"], "'r' is driven twice"),
        (["x = r", "y = x + loop", "loop = y"], "through 'y', 'loop' is ill-posed"),
        (["y = r + 0.1 x + 0.2 x + 0.7 x", "x = y"], "through 'y', 'x' is ill-posed"),
        ([(np.eye(2), "r", "x"), (LAG, "x", "y")], "'x' has 2 channels by blocks.0., but 1"),
        ([(np.eye(2), "r", "x"), "y = x[2]"], r"'x\[2\]'"),
        ([(np.eye(3), ["a", "b"], "y")], "3 inputs, but 2 names"),
        (["y = r r"], "'r' is not understood"),
        (["y = __import__('os')"], "is not understood"),
        (["y = 2e1"], "is not understood"),
        (["y + r"], "is no sum"),
        (["y = 1e999 r"], "beyond the range"),
        ([(s + 1, "r", "y")], r"blocks\[0\] is improper"),
        ([(LAG, "r", "x"), (ct.tf(1, [1, 0], 0.1), "x", "y")], "mixed time bases"),
        ([(LAG, "r", "a.b")], "has no dot"),
    ],
)
def test_a_wrong_diagram_is_named(blocks, cause):
    with pytest.raises(ValueError, match=cause):
        u.connect(blocks, "r", "y")


def test_a_huge_index_is_refused_at_once():
    with pytest.raises(lmi.ProblemTooLargeError):
        u.connect(["y = r[999999999]"], "r", "y")


def test_names_stay_on_members_results_and_controllers(tmp_path):
    G = LAG * (1 + 0.2 * u.dynamics("d"))
    blocks = [(G, "force", "y"), "e = r - y", (0.5 * (s + 2) / (s + 0.1), "e", "z"), "effort = 0.1 force"]
    model = pickle.loads(pickle.dumps(u.connect(blocks, ["r", "force"], ["z", "effort", "e"])))
    assert model.sample(1)[0].input_labels == ["r", "force"] and "outputs: 'z', 'effort', 'e'" in repr(model)
    design = lmi.mu_synthesis(model, 1, 1, max_iterations=1)
    assert (design.K.input_labels, design.K.output_labels) == (["e"], ["force"])
    loop = u.lower_lft(model, design.K)
    assert loop.output_names == design.closed_loop.output_names == ("z", "effort")
    lmi.worst_case_gain(loop).save(tmp_path / "gain.json")
    assert lmi.load_result(tmp_path / "gain.json").model["effort", "r"].shape == (1, 1)
    with pytest.raises(IndexError, match="did you mean 'effort'"):
        model["efort", "r"]
    with pytest.raises(IndexError, match="have no names"):
        (2 * model)["z", 0]


@pytest.mark.parametrize("values", [{"k": 7}, {"d": ct.tf([1, -3], [3, 1])}, {"m": 1.9, "d": -0.5}, {"f": 0.25}])
def test_fixing_and_then_choosing_is_choosing_at_once(values):
    k, m, f = u.real("k", 10, percent=40), u.real("m", 2, percent=10), u.nonlinearity("f", sector=(0, 1))
    model = u.feedback(u.tf([k], [m, 1, k]) * (1 + 0.5 * u.dynamics("d")), f)
    others = {name: value for name, value in {"k": 12, "m": 2.1, "d": LAG, "f": 1}.items() if name not in values}
    assert set(model.fix(values).elements) == set(others)
    assert_same(model.fix(values).at(others), model.at(values | others))


def test_a_fixed_delay_stays_a_delay():
    """x' = -x(t - h) is stable up to pi / 2."""
    loop = u.feedback(u.delay("lag", (0, 2), rate=0.5) / s)
    assert lmi.stability(loop.fix({"lag": 1.5})).holds and lmi.stability(loop.fix({"lag": 1.6})).holds is False
    assert not loop.fix({"lag": 0}).elements
    sampled = (u.delay("lag", (0, 3)) * ct.tf(1, [1, 0], 1)).fix({"lag": 2})
    assert not sampled.elements and np.allclose(sampled.nominal(POINTS), POINTS**-3)


@pytest.mark.parametrize(
    ("values", "cause"),
    [({"gian": 1}, "did you mean 'gain'"), ({"gain": 0}, "ill-posed"), ({"d": ct.tf(1, [1, 0], 1)}, "does not fit")],
)
def test_a_wrong_value_is_named(values, cause):
    with pytest.raises(ValueError, match=cause):
        (LAG * u.real("gain", 1, percent=20) ** -1 + u.dynamics("d")).fix(values)
