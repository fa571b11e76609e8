"""Covers against dense sweeps."""

from dataclasses import replace
from itertools import product

import control as ct
import numpy as np
import pytest
from claims.truth_covers import error_sizes, response
from matplotlib.figure import Figure
from scipy.linalg import block_diag

import lmitool as lmi
from lmitool.control.covers import CoverResult
from lmitool.numerics import deadline

u, s, z = lmi.uncertain, ct.tf("s"), ct.tf([1, 0], 1, 0.1)
LAG, GAIN = 1 / (s + 1), u.real("k", 1, percent=20)
AXIS, CIRCLE = np.geomspace(1e-2, 1e3, 1500), np.geomspace(1e-2, 31.4, 1500)


def at(system, w):
    if isinstance(system, ct.StateSpace):
        return response((system.A, system.B, system.C, system.D, system.dt), w)
    return system(np.exp(1j * w * system.dt) if system.dt else 1j * w)[:, None, None]


def ratios(result, responses, nominal, w):
    errors = np.max([error_sizes(G, at(nominal, w), result.kind) for G in responses], axis=0)
    return abs(at(result.weight, w))[:, 0, 0] / errors


def lowered(result, factor):
    return replace(result, _weight=replace(result._weight, C=factor * result._weight.C, D=factor * result._weight.D))


FAMILIES = {
    "moving unstable pole": ([2.4 / (s - 2.2), 2 / (s - 2) / (0.1 * s + 1)], 2 / (s - 2), 2, AXIS, 1.1),
    "double integrator": ([0.8 / s**2, 1.1 / s**2 / (0.1 * s + 1)], 1 / s**2, 2, AXIS, 1.1),
    "undamped": ([1.1 / (s**2 + 1) / (s + 1)], 1 / (s**2 + 1), 2, AXIS, 1.02),
    "zeros on and beyond the axis": ([s * (1.2 - s) * LAG**3], s * (1 - s) * LAG**3, 1, AXIS[:900], 1.02),
    "no error at rest": ([LAG / (0.1 * s + 1)], LAG, 4, AXIS, 1.02),
    "resonance": ([LAG * 100 / (s**2 + 0.1 * s + 100), 0.8 * LAG], LAG, 4, AXIS, 1.15),
    "extreme units": ([1.2e20 / (1e-12 * s + 1) ** 2], 1e20 / (1e-12 * s + 1), 1, 1e12 * AXIS, 1.02),
    "discrete": ([0.12 / (z - 1), 0.1 / (z - 1) / z], 0.1 / (z - 1), 2, CIRCLE, 1.15),
    "constant": ([1.3 * LAG, 0.8 * LAG], LAG, 0, AXIS, 1.002),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_a_weight_is_above_the_errors_and_near_them(name):
    plants, nominal, order, w, most = FAMILIES[name]
    result = u.cover(plants, nominal, order)
    ratio = ratios(result, [at(G, w) for G in plants], nominal, w)
    assert 1 <= ratio.min() <= ratio.max() <= most and result.weight.nstates <= order
    assert result.verify().exact and not lowered(result, 0.99).verify()
    roots = np.append(result.weight.poles(), result.weight.zeros())
    assert (abs(roots) < 1 if nominal.dt else roots.real < 0).all()


@pytest.mark.parametrize(("kind", "shape"), [("input", (2, 3)), ("output", (2, 2)), ("additive", (3, 2))])
def test_several_channels(kind, shape, rng):
    A, B, C = -np.diag([1.0, 2, 5]), rng.normal(size=(3, shape[1])), rng.normal(size=(shape[0], 3))
    nominal, plant = (
        ct.ss(A, B, C, np.eye(*shape)),
        ct.ss(A + 0.1 * rng.normal(size=(3, 3)), B, C, 1.1 * np.eye(*shape)),
    )
    result = u.cover(plant, nominal, 1, kind, name="rest")
    assert 1 <= ratios(result, [at(plant, AXIS)], nominal, AXIS).min() < 1.01 and not lowered(result, 0.99).verify()
    delta = rng.normal(size=result.model.elements["rest"].shape)
    G0, E = at(nominal, AXIS), at(result.weight, AXIS) * delta
    expected = G0 + E if kind == "additive" else G0 + G0 @ E if kind == "input" else G0 + E @ G0
    assert np.allclose(at(result.model.at({"rest": delta}), AXIS), expected)


def test_peaks_that_the_first_samples_miss():
    centres, decay = 1 + 2.0**-12 * np.arange(4), 2.0**-40
    A = block_diag(*([[-decay, w], [-w, -decay]] for w in centres))
    plant = ct.ss(A, np.ones((8, 1)), decay * (np.arange(8) % 5)[None], 1.125)
    peak = abs(at(plant, (centres + decay * np.linspace(-3, 3, 61)[:, None]).ravel()) - 1).max()
    assert peak <= u.cover(plant, 1, 0).weight.D.item() <= 1.1 * peak


def test_a_peak_that_cannot_be_followed_does_not_lift_the_rest():
    plant = 1 + 1e-6 * s / (s**2 + 2e-7 * s + 1.3**2) + 0.1 * LAG
    assert np.median(ratios(u.cover(plant, 1), [at(plant, AXIS)], ct.tf(1, 1), AXIS)) < 1.1


def test_no_error_at_all():
    assert 0 < u.cover(LAG, LAG).weight.D.item() < 1e-15


MODELS = {
    "unstable": GAIN / (s - u.real("a", 2, percent=20)),
    "integrator between parameters": GAIN * (1 / s) * u.real("b", 2, percent=10),
    "undamped between parameters": GAIN * (1 / (s**2 + 1)) * u.real("b", 2, percent=10),
    "moving zero": (u.real("a", 2, percent=20) - s) * LAG**2,
    "discrete": u.tf([1], [1, -0.5 * GAIN], 0.1),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_members_of_a_model(name):
    model = MODELS[name]
    result, w = u.cover(model, order=1), (CIRCLE if model.dt else AXIS)[::5]
    corners = product(*(np.linspace(e.low, e.high, 3) for e in model.elements.values()))
    members = [at(model.at(dict(zip(model.elements, corner, strict=True))), w) for corner in corners]
    ratio = ratios(result, members, model.nominal, w)
    assert 1 <= ratio.min() <= ratio.max() <= 1.15 and not lowered(result, 0.95).verify()
    assert len(result.certificates[0]) < 60


def test_a_known_delay_whose_error_ripples():
    result = u.cover(u.delay("lag", 0.1), 1, 1)
    ratio = abs(at(result.weight, AXIS))[:, 0, 0] / abs(np.exp(-0.1j * AXIS) - 1)
    assert ratio.min() >= 1 and ratio[AXIS < 30].max() < 1.4


def test_a_block_of_dynamics():
    G0 = np.array([[1.0, 2, 0], [0, 1, 1], [1, 0, 3]])
    series, loop = G0 @ (np.eye(3) + 0.1 * u.dynamics("d", 3)), u.feedback(1, 0.9 * u.dynamics("d"))
    for model, truth in ((series, 0.1 * np.linalg.cond(G0)), (loop, 9)):
        result = u.cover(model, kind="output")
        assert truth <= result.weight.D.item() <= 1.05 * truth and result.ratio < 1.05


def test_a_model_that_responds_sooner_than_the_nominal_system():
    result = u.cover(GAIN * (1 / (z - 0.5)), 1 / (z - 0.5) / z, 0)
    assert 2.2 <= result.weight.D.item() <= 2.3


def test_a_weight_may_go_on_falling_below_the_data():
    assert u.cover(ct.frd(LAG / (0.05 * s + 1), np.geomspace(0.1, 100, 30)), LAG, 1).ratio < 1.02


def test_data_on_different_grids_are_covered_there_only():
    grids, plants = [np.geomspace(0.1, 100, 30), np.linspace(0, 300, 20)], [0.8 * LAG, 1.1 * LAG / (0.02 * s + 1)]
    result = u.cover([ct.frd(G, w) for G, w in zip(plants, grids, strict=True)], LAG, 2)
    assert all(ratios(result, [at(G, w)], LAG, w).min() >= 1 for G, w in zip(plants, grids, strict=True))
    assert result.ratio < 1.15 and "only" in repr(result) and "nothing is claimed elsewhere" in repr(result.verify())
    assert not lowered(result, 0.99).verify()


def test_a_weight_does_not_follow_noise(rng):
    w = np.geomspace(1, 10, 300)
    result = u.cover(ct.frd(1.2 + rng.uniform(-0.19, 0, len(w)), w), 1, 2)
    assert abs(at(result.weight, w)).min() > 0.16 and result.ratio < 1.2


def test_a_nominal_that_is_data():
    w = np.geomspace(0.1, 30, 12)
    result = u.cover([ct.frd(1.2 / (z - 0.5), w[::2]), 0.9 / (z - 0.5)], ct.frd(1 / (z - 0.5), w), 0)
    assert result.weight.D.item() == pytest.approx(0.2, rel=2e-3) and result.weight.dt == 0.1
    with pytest.raises(ValueError, match="nominal is frequency data"):
        _ = result.model


def test_a_mixed_list_is_saved_and_plotted(tmp_path):
    result = u.cover([GAIN * LAG, LAG / (0.1 * s + 1), ct.frd(0.7 * LAG, [0.1, 1.0])], order=1)
    result.save(tmp_path / "cover.json")
    loaded = lmi.load_result(tmp_path / "cover.json")
    assert isinstance(loaded, CoverResult) and loaded.verify().exact and repr(loaded) == repr(result)
    assert len(loaded.plot(Figure().add_subplot()).lines) == 4


def test_a_time_limit_leaves_a_proven_weight(monkeypatch):
    monkeypatch.setattr(deadline, "GRACE", 0.0)
    result = u.cover(GAIN * u.delay("lag", (0, 1)), 1, 1, time_limit=1e-6)
    assert result.verify().exact and "time limit" in result.reason and abs(result.weight(1e3j)) >= 2.2


TALL = ct.ss(-1, 1, [[1], [1]], 0)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([], 1), "plants is empty"),
        (([LAG],), "nominal is missing"),
        ((LAG, GAIN), "nominal has uncertain elements"),
        ((LAG, LAG, 21), "order must be at most"),
        ((LAG, LAG, 1, "left"), "kind must be"),
        (([LAG, 1 / z], LAG), r"plants\[1\] does not fit"),
        ((TALL, LAG), "has shape"),
        ((LAG, 0), "singular at every frequency"),
        ((ct.ss(-1, 1, [[1], [2]], 0), TALL), "use kind='output'"),
        ((ct.frd(TALL, [1.0]), TALL), "too few inputs"),
        ((1 / (s - 1), LAG), "1 pole beyond the stability boundary and 0 on it, but nominal has 0 and 0"),
        ((LAG, LAG**2), "without bound at high frequency"),
        ((2 / s, 1 / s, 1, "additive"), "without bound near a pole"),
        ((LAG, s * LAG), "without bound near a pole or a zero"),
        ((1 / (s + u.real("a", 1, range=(-1, 2))),), "the member of plants at {'a': -1.0} has 1 pole"),
        ((1 / (u.real("a", 1, range=(0, 2)) * s + 1),), "loses a state"),
        ((u.feedback(1, 2 * u.dynamics("d")), 1, 0), "no cover of plants could be proven"),
        ((u.feedback(LAG * u.delay("h", 1)),), "never zero inside a loop"),
        ((u.saturation("f"), 1), "nonlinear"),
        ((ct.frd([1.0], [0.0]), 1 / s), "at the frequency 0"),
        ((ct.frd([1.0], [2.0]), ct.frd([1.0], [1.0])), "the frequency 2, which"),
        ((ct.frd([1.0], [40.0], dt=0.1), 1 / z), "Nyquist"),
        ((ct.frd([np.nan], [1.0]), 1), "NaN"),
        ((ct.ss(-np.eye(81), np.ones((81, 1)), np.ones((1, 81)), 0), LAG), "81 states"),
    ],
)
def test_errors_name_the_cause(arguments, words):
    with pytest.raises(ValueError, match=words):
        u.cover(*arguments)
