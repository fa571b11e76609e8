import contextlib
import json
from functools import cache

import numpy as np
import pytest
from helpers import ROOT, bounded_real_problem

import lmitool as lmi
from lmitool import applications
from lmitool.codec.document import checksum
from lmitool.codec.registry import TYPES, encode, field_types
from lmitool.io.json_results import migrated

SAVED = ROOT / "tests" / "io" / "saved"
A, B, C = np.array([[0.0, 1], [-2, -1]]), np.array([[0.0], [1]]), np.array([[0.5, 0]])
PLANT, STRONG = (A, B, C, np.zeros((1, 1))), (A, B, 9 * C, 0)
WIDE = (A, np.hstack([B, B]), np.array([[1, 0], [0, 0], [1, 1]]), np.array([[0, 0], [0, 1], [1, 0]]))
BOX = lmi.ParameterBox(PLANT, [[[0, 0], [1, 0]]])
x, P, H = lmi.vector(2), lmi.symmetric(2), lmi.hermitian(2)
MAKERS = {
    "norm": lambda: lmi.hinf_norm(PLANT),
    "discrete norm": lambda: lmi.hinf_norm((A / 3, B, C, 0), dt=True),
    "unstable norm": lambda: lmi.hinf_norm((-A, B, C, 0)),
    "h2": lambda: lmi.h2_norm(PLANT),
    "energy": lambda: lmi.energy_to_peak(PLANT),
    "peak": lambda: lmi.peak_to_peak(PLANT),
    "stable": lambda: lmi.stability(BOX),
    "unstable": lambda: lmi.stability(-A),
    "decay": lambda: lmi.decay_rate(A),
    "margin": lambda: lmi.stability_margin(BOX, 0.1),
    "varying": lambda: lmi.parameter_dependent_stability(BOX, 0.1),
    "passive": lambda: lmi.passivity((A, B, B.T, 0)),
    "active": lambda: lmi.passivity(PLANT),
    "index": lambda: lmi.passivity_index(PLANT),
    "band": lambda: lmi.dissipativity(PLANT, np.diag([-1, 1]), band=(1, 2)),
    "invariant": lambda: lmi.invariant_ellipsoid(PLANT, points=[[1, 0], [0, 1]]),
    "no invariant": lambda: lmi.invariant_ellipsoid(STRONG),
    "reachable": lambda: lmi.reachable_ellipsoid(PLANT),
    "limits": lambda: lmi.largest_invariant_ellipsoid((A, B), [[1, 1]], input_limits=1),
    "fit": lambda: lmi.enclosing_ellipsoid([[0, 0], [1, 0], [0, 1]]),
    "region": lambda: lmi.poles_in_region(A, lmi.Region.disk(5)),
    "stray": lambda: lmi.poles_in_region(A, lmi.Region.disk(1)),
    "robust": lambda: lmi.robust_stability(PLANT),
    "fragile": lambda: lmi.robust_stability(STRONG),
    "popov": lambda: lmi.popov_criterion(PLANT, (0, 1)),
    "robust gain": lambda: lmi.robust_gain((A, np.hstack([B, B]), np.vstack([C, C]), 0), [1]),
    "mu": lambda: lmi.mu_upper_bound(PLANT, frequencies=[1.0]),
    "stabilize": lambda: lmi.stabilize([(-A, B)]),
    "gain": lambda: lmi.state_feedback(WIDE, 1, region=lmi.Region.disk(20)),
    "observer": lambda: lmi.observer(WIDE, 1, 1),
    "controller": lambda: lmi.hinf_synthesis(WIDE, 1, 1),
    "scheduled": lambda: lmi.gain_scheduled_synthesis(lmi.ParameterBox(WIDE, [0.1 * np.eye(2)]), 1, 1),
    "solution": lambda: bounded_real_problem(PLANT).solve(),
    "logdet": lambda: lmi.Problem([P << np.eye(2), P[0, 1] == 0.1], maximize=lmi.logdet(P)).solve(),
    "complex": lambda: lmi.Problem([H >> np.array([[1, 1j], [-1j, 1]])], minimize=lmi.trace(H).real).solve(),
    "infeasible": lambda: lmi.Problem([x >= 1, x[0] <= 0]).solve(),
    "unbounded": lambda: lmi.Problem([x >= 1], maximize=x[0]).solve(),
    "search": lambda: lmi.gevp(A.T @ P + P @ A, 2 * P, tol=1e-2),
    "cut": lambda: applications.max_cut(1 - np.eye(3)),
}


@cache
def made(name):
    return MAKERS[name]()


def forge(result, path, change):
    """Edit a saved result as a forger would, with a fresh checksum."""
    result.save(path)
    document = json.loads(path.read_text())
    change(document["result"])
    path.write_text(json.dumps(document | {"sha256": checksum(document["result"])}))
    return path


@pytest.mark.parametrize("name", MAKERS)
def test_a_result_returns_whole_and_verifies_without_the_solver(name, tmp_path, monkeypatch):
    result = made(name)
    result.save(tmp_path / "r.json")
    monkeypatch.setattr("lmitool.solver.solve", None)
    loaded = lmi.load_result(tmp_path / "r.json")
    assert type(loaded) is type(result) and repr(loaded) == repr(result) and encode(loaded) == encode(result)
    assert loaded.verify() == result.verify() and loaded.verify()


def test_variables_still_index_a_loaded_solution(tmp_path):
    made("logdet").save(tmp_path / "r.json.gz")
    assert np.array_equal(lmi.load_result(tmp_path / "r.json.gz")[P], made("logdet")[P])


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("norm", lambda r: r.update(upper=r["upper"] * 0.99, lower=0.0)),
        ("norm", lambda r: r.update(lower=r["upper"])),
        ("norm", lambda r: r.update(P=None)),
        ("norm", lambda r: r["vertices"][0]["C"].update(data=[0.6, 0])),
        ("norm", lambda r: r["vertices"][0].update(dt=1)),
        ("h2", lambda r: r.update(upper=r["lower"] * 0.99, lower=0.0)),
        ("stable", lambda r: r.update(holds=False)),
        ("unstable", lambda r: r.update(holds=True)),
        ("no invariant", lambda r: [*map(r.pop, ("multipliers", "points", "hull")), r.update(type="StabilityResult")]),
        ("reachable", lambda r: r.update(bound=2.0)),
        ("margin", lambda r: r.update(upper=r["lower"] / 2, lower=0.0)),
        ("controller", lambda r: r["claims"][0].update(value=r["claims"][0]["value"] / 2)),
        ("solution", lambda r: r.update(objective=0.1)),
        ("solution", lambda r: r.update(status="infeasible")),
        ("search", lambda r: r.update(value=-3.0)),
    ],
)
def test_a_changed_claim_fails_on_its_mathematics(name, change, tmp_path):
    with pytest.raises(lmi.CertificateError, match="Not confirmed") as caught:
        lmi.load_result(forge(made(name), tmp_path / "r.json", change))
    assert not caught.value.verification and "as it was saved" not in str(caught.value)


def test_any_edit_fails_but_indenting_does_not(tmp_path):
    document, path = json.loads((SAVED / "v1-norm.json").read_text()), tmp_path / "r.json"
    path.write_text(json.dumps(document, indent=2, sort_keys=True), "utf-16")
    assert lmi.load_result(path).verify()
    document["result"]["method"] = "other"
    path.write_text(json.dumps(document))
    with pytest.raises(lmi.CertificateError, match="as it was saved"):
        lmi.load_result(path)
    path.write_text(json.dumps(document | {"version": 7}))
    with pytest.raises(ValueError, match="format version 7"):
        lmi.load_result(path)


@pytest.mark.parametrize("name", ["norm", "unstable", "robust", "controller", "solution"])
def test_a_mangled_file_is_refused_or_still_true(name, rng, tmp_path):
    def mangle(node):
        key = list(node)[rng.integers(len(node))] if isinstance(node, dict) else rng.integers(len(node))
        if isinstance(node[key], dict | list) and node[key] and rng.random() < 0.8:
            return mangle(node[key])
        node[key] = [None, -1, 0, 1e300, "os.system", [], {}, True, {"type": "float", "value": "nan"}][rng.integers(9)]

    accepted = 0
    for _ in range(80):
        with contextlib.suppress(ValueError):
            loaded = lmi.load_result(forge(made(name), tmp_path / "r.json", mangle))
            assert loaded.verify() or loaded._open_claims()
            accepted += 1
    assert accepted < 80


def test_an_unknown_result_loads_and_claims_nothing(tmp_path):
    bounded_real_problem(PLANT).solve(max_iterations=1).save(tmp_path / "r.json")
    assert not lmi.load_result(tmp_path / "r.json").verify()


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    (tmp_path / "r.json").write_text("old")
    monkeypatch.setattr("os.fsync", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        made("norm").save(tmp_path / "r.json")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_version_1_still_opens():
    norm, solution, design = (lmi.load_result(SAVED / f"v1-{name}.json") for name in ("norm", "solution", "controller"))
    assert norm.lower <= 7**-0.5 <= norm.upper and solution.objective == pytest.approx(7**-0.5, rel=1e-6)
    assert design.verify().exact and design.K.nstates == 2
    for name, fields in json.loads((SAVED / "v1-fields.json").read_text()).items():
        assert migrated({"type": name} | dict.fromkeys(fields.split())).keys() == {"type", *field_types(TYPES[name])}


def test_rays_of_version_1_are_judged_afresh():
    assert lmi.load_result(SAVED / "v1-infeasible.json").status == "infeasible"
    assert lmi.load_result(SAVED / "v1-unbounded.json").verify()
    assert lmi.load_result(SAVED / "v1-search.json").verify()  # a pole at 2e-7, whose ray needs the engine's help
    assert lmi.load_result(SAVED / "v1-margin.json").verify()
    assert lmi.load_result(SAVED / "v1-false-infeasible.json", check=False).status == "infeasible"
    assert lmi.load_result(SAVED / "v2-infeasible.json").verify()
    with pytest.raises(lmi.CertificateError):  # a double pole at 0.999
        lmi.load_result(SAVED / "v1-false-infeasible.json")


def test_a_model_of_version_2_says_that_it_was_rounded(tmp_path):
    for name in ("v2-gain.json", "v2-cancelled.json"):
        outcome = (old := lmi.load_result(SAVED / name)).verify()
        assert outcome.exact and all("as they were rounded" in check.claim for check in outcome.checks)
        old.save(tmp_path / name)
        assert lmi.load_result(tmp_path / name).verify().checks == outcome.checks


def test_a_model_is_saved_before_its_rounding(tmp_path):
    k = lmi.uncertain.real("k", 1.7, percent=10)
    model = lmi.uncertain.ss(-np.eye(2) - np.outer([0.3, 0.7], [1.3, 0.9]) / k, [1, 0], [0, 1])
    lmi.worst_case_gain(model).save(tmp_path / "gain.json")
    loaded = lmi.load_result(tmp_path / "gain.json")
    own, given = loaded.model.lft._matrix, model.lft._matrix
    assert (own.fractions() == given.fractions()).all() and (own.radius == given.radius).all()
    assert own.reach == given.reach < 10 and "rounded" not in repr(loaded.verify())


def test_a_notebook_shows_text_as_text(tmp_path):
    loaded = lmi.load_result(forge(made("norm"), tmp_path / "r.json", lambda r: r.update(method="<script>")))
    assert "<strong>H-infinity norm" in loaded._repr_html_() and "&lt;script&gt;" in loaded._repr_html_()
