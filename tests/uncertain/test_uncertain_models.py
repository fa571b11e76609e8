"""Elements, members, samples, conversions, words and errors."""

import pickle

import control as ct
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import signal

import lmitool as lmi
from lmitool.uncertain.closing import closed

u = lmi.uncertain
k, delta = u.real("k", 10, percent=40), u.dynamics("delta")
plant = u.tf([18], [1, 1.8, k]) * (1 + 0.5 * delta)


@pytest.mark.parametrize(
    ("options", "ends"),
    [
        ({"percent": 10}, (-11, -9)),
        ({"percent": (-10, 30)}, (-11, -7)),
        ({"plus_minus": 2}, (-12, -8)),
        ({"plus_minus": (0, 3)}, (-10, -7)),
        ({"range": (-20, 1)}, (-20, 1)),
    ],
)
def test_ranges(options, ends):
    element = u.real("a", -10, **options).elements["a"]
    assert (element.low, element.high) == ends


def test_members():
    lag = ct.tf(1, [1, 3])
    assert plant.nominal(1j) == pytest.approx(18 / (9 + 1.8j))
    assert plant.at({"k": 100, "delta": lag})(1j) == pytest.approx(18 / (99 + 1.8j) * (1 + 0.5 * lag(1j)))
    assert closed((delta * np.eye(3)).lft, {"delta": lag}).nstates == 3
    gain = u.complex("gain", 2, percent=10)
    assert gain.nominal.D == 2 and gain.at({"gain": 2.5}).D == 2.5 and gain.elements["gain"].bound == 0.2


def test_time_bases():
    sampled = ct.tf(1, [1, 0.5], 0.1)
    assert k.dt is k.nominal.dt is u.tf([k], [2]).dt is None and plant.dt == 0
    assert (k * sampled).dt == delta.at({"delta": sampled}).dt == (u.tf([k], [1, 0], True) * sampled).dt == 0.1
    assert closed(delta.lft, {"delta": sampled}).dt == (k * signal.dlti([1], [1, 0.5], dt=0.1)).dt == 0.1


@pytest.mark.parametrize("dt", [0, 0.01, True])
def test_samples_are_seeded_members(dt):
    model = u.tf([k], [1, 0.5], dt) * u.dynamics("d", (2, 3), 0.3) * u.complex("c", 2, radius=0.1)
    values, frequencies = model.sample_values(6, seed=3), np.geomspace(1e-3, 1e3, 50)
    assert len({value["k"] for value in values + model.sample_values(1)}) == 7
    for value, member in zip(values, model.sample(6, seed=3), strict=True):
        assert np.array_equal(model.at(value).A, member.A) and 6 <= value["k"] <= 14
        for system, bound in ((value["d"], 0.3), (value["c"] - 2, 0.1)):
            gains = system(np.exp(1j * frequencies) if dt else 1j * frequencies, squeeze=False)
            assert np.linalg.norm(gains, 2, axis=(0, 1)).max() <= bound * (1 + 1e-9)
            assert (abs(system.poles()) < 1 if dt else system.poles().real < 0).all()


def test_a_box_converts():
    terms = [[[0, 0], [-1, 0]], (0, [0, 1]), np.eye(2)]
    box = lmi.ParameterBox(([[0, 1], [0, -1]], [0, 1], [1, 0]), terms, [(1, 3), (0, 2), (-1, -1)], dt=0.5)
    model = u.from_box(box, names=["a", "b", "c"], rate=[np.inf, 0, 0])
    assert model.repeats == {"a": 1, "b": 1} and model.elements["a"].rate == np.inf and model.dt == 0.5
    for own, given in zip(ct.ssdata(model.at({"a": 1.5})), box.at([1.5, 1, -1]), strict=True):
        assert own == pytest.approx(given)
    assert [element.rate for element in u.as_model(box).lft.elements] == [0, 0]


def test_a_model_survives_pickling_and_its_lft():
    for copy in (pickle.loads(pickle.dumps(plant)), u.Model.of(plant.lft), u.as_model(plant.lft) * 1):
        assert repr(copy) == repr(plant) and np.array_equal(copy.at({"k": 7}).A, plant.at({"k": 7}).A)
        assert not copy.lft.system.A.flags.writeable
    with pytest.raises(AttributeError):
        plant.dt = 1


def test_words():
    assert "'k' in [6, 14] around 10: 2 copies" in repr(k * k)
    assert "<b>" not in u.dynamics("<b>")._repr_html_()


def test_plots():
    assert len(plant.plot(3, ax=Figure().add_subplot()).lines) == 4
    assert len((k * np.eye(2)).plot(1, ax=Figure().add_subplot()).lines) == 2
    worst = closed(plant.lft, {"k": 6, "delta": 1})
    axes = lmi.plot.plot_responses(plant.lft.nominal, [], worst, 7, ax=Figure().add_subplot())
    frequencies, gains = axes.lines[1].get_data()
    assert gains == pytest.approx(abs(27 / np.polyval([1, 1.8, 6], 1j * frequencies)))
    assert [line.get_label() for line in axes.lines] == ["nominal", "worst case", "certified bound 7"]


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda: k + u.real("k", 10, percent=30), "two meanings"),
        (lambda: u.feedback(k, 0.1, sign=1), "ill-posed"),
        (lambda: u.feedback(k * np.array([[0.03, 0.07], [0.07, 0.03]]), sign=1), "ill-posed"),
        (lambda: 1 / delta, "ill-posed"),
        (lambda: (1 / k).at({"k": 0}), "ill-posed"),
        (lambda: 1 / plant, "no proper inverse"),
        (lambda: (k * ct.tf("s")).nominal, r"improper.*tf\(num, den\)"),
        (lambda: u.tf([1], [k - 10, 1]), "leading coefficient"),
        (lambda: u.tf([[1], [k]], [1, 1]), r"num\[0\] must be a scalar"),
        (lambda: u.tf([1], [0]), "den is zero"),
        (lambda: plant * ct.tf(1, [1, 1], 0.1), "mixed time bases"),
        (lambda: plant.at({"delta": ct.tf(1, [1, 0], 0.1)}), "'delta'.*mixed time bases"),
        (lambda: plant.at({"K": 1}), "'K'.*not among"),
        (lambda: plant.at({"delta": 1j}), "complex"),
        (lambda: plant.at({"delta": np.eye(2)}), "shape"),
        (lambda: plant.at({"k": np.nan}), "NaN"),
        (lambda: u.real("a", 0, percent=10), "positive, finite width"),
        (lambda: u.real("a", 0, range=(1, 2)), "hold the nominal"),
        (lambda: u.real("a", 1), "exactly one"),
        (lambda: u.real("a", 1, percent=1, rate=-1), "rate"),
        (lambda: u.block([[np.eye(2), k]]), r"rows\[0\]\[1\] has shape"),
        (lambda: u.ss([[k]], [[1], [1]], [[1]]), "B must have 1 rows"),
        (lambda: u.lft(np.eye(2), [k, k]), "M must be larger"),
        (lambda: u.dynamics("d", (2, 3)) * np.eye(2), "cannot multiply"),
        (lambda: u.dynamics("d", 2).T, "no transpose"),
        (lambda: k**0.5, "integer"),
        (lambda: k * 1e300 * 1e300, "beyond the range"),
        (lambda: k * (1, 2), "multiply"),
        (lambda: plant[1, 0], "outputs"),
        (lambda: lmi.passivity(plant), r"\.nominal.*robust_margin or worst_case_gain"),
        (lambda: u.dynamics("d", 10**7), "memory"),
        (lambda: plant.sample(10**12), "memory"),
    ],
)
def test_errors_name_the_cause(action, words):
    with pytest.raises((ValueError, TypeError, IndexError, lmi.ProblemTooLargeError), match=words):
        action()
