import subprocess
import sys

import control
import numpy as np
import pytest
import scipy.signal
import scipy.sparse
from helpers import ROOT, response

import lmitool as lmi
from lmitool.systems.inputs import as_system, as_vertices

A, B, C = np.array([[0, 1], [-2, -3]]), np.array([[0], [1]]), np.array([[4, 0]])


@pytest.mark.parametrize(
    "form",
    [
        (A, B, C, 0),
        (A, B, C),
        (A.tolist(), [0, 1], [4, 0], [[0]]),
        (scipy.sparse.csc_matrix(A), B.astype(np.uint8), C.astype(complex), np.zeros((1, 1), np.float32)),
        control.ss(A, B, C, 0),
        control.ss(A, B, C, 0, None),
        control.tf(8, [2, 6, 4]),
        control.zpk([], [-1, -2], 4),
        scipy.signal.StateSpace(A, B, C, 0),
        scipy.signal.lti([4], [1, 3, 2]),
        scipy.signal.lti([], [-1, -2], 4),
        [(A, B, C, 0)],
    ],
)
def test_every_form_gives_the_same_system(form):
    system = as_system(form)
    assert system.dt == 0 and response(system, 1.3).item() == pytest.approx(4 / (2 - 1.69 + 3.9j))


def test_lists_are_polytopes_unless_they_read_as_a_matrix():
    assert len(as_vertices([[0, 1], [-2, -3]])) == 1
    assert len(as_vertices([A, 2 * A])) == len(as_vertices(np.array([A, A]))) == len(as_vertices([[[1]], [[2]]])) == 2
    assert [v.dt for v in as_vertices([control.ss(A, B, C, 0, True), control.ss(A, B, C, 0, 0.1)])] == [0.1, 0.1]


@pytest.mark.parametrize("shape", [(2, 3), (3, 1), (1, 3)])
def test_mimo_transfer_functions(rng, shape):
    poles = [np.poly(-rng.random(order)) for order in (1, 2, 3)]
    denominators = [[poles[rng.integers(3)] * 2 for _ in range(shape[1])] for _ in range(shape[0])]
    numerators = [[rng.standard_normal(rng.integers(1, len(den) + 1)) for den in row] for row in denominators]
    model = control.tf(numerators, denominators)
    assert response(as_system(model), 0.7) == pytest.approx(model(0.7j, squeeze=False))


def test_the_callers_data_is_kept_and_copied():
    data = A.astype(float)
    result = lmi.stability(data)
    assert data.flags.writeable and (data == A).all() and (result.system.A == A).all()
    assert not np.shares_memory(result.system.A, data)
    named = control.ss(A, B, C, 0, 0.1, states=["p", "v"], inputs="f")
    again = as_system(named).to_control()
    assert (again.state_labels, again.input_labels, again.dt) == (["p", "v"], ["f"], 0.1)


@pytest.mark.parametrize(
    ("value", "options", "message"),
    [
        ((A * np.nan, B, C, 0), {}, "A contains NaN"),
        ((A, B, [[np.inf, 0]], 0), {}, r"C contains an infinite value at index \[0, 0\]"),
        ((A, 1j * B, C, 0), {}, "B has complex entries"),
        ((A[:1], B, C, 0), {}, "A must be a square"),
        ((A, B.T, C, 0), {}, "B must have 2 rows"),
        ((A, B, C.T, 0), {}, r"C must have 2 columns.*\(2, 1\)"),
        ((A, B, C, np.eye(2)), {}, r"D must be 0 or have shape \(1, 1\)"),
        (([[1, 2], [3]], B, C, 0), {}, "rows differ in length"),
        (([1], [1, 1]), {}, "control.tf"),
        ([A, B, C, 0], {}, "use a tuple"),
        (control.tf([1, 0, 0], [1, 1]), {}, "improper"),
        (scipy.signal.lti([-1, -2], [-1], 1), {}, "improper"),
        ([control.ss(A, B, C, 0), control.ss(A, B, C, 0, 0.1)], {}, "mixes time bases"),
        ([control.ss(A, B, C, 0, 0.2), control.ss(A, B, C, 0, 0.1)], {}, "mixes time bases"),
        (control.ss(A, B, C, 0), {"dt": 0.1}, "mixed time bases"),
        (A, {"dt": -1}, "dt must be"),
        ([A, np.eye(3)], {}, "differ in shape"),
        ([], {}, "empty"),
        ("plant.mat", {}, "got str"),
        ([["a", "b"], ["c", "d"]], {}, "must hold numbers"),
        (control.frd([1, 2], [1, 2]), {}, "FrequencyResponseData"),
    ],
)
def test_bad_systems_are_named(value, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lmi.stability(value, **options)


def test_a_huge_sparse_system_is_refused_before_it_is_made_dense():
    with pytest.raises(lmi.ProblemTooLargeError, match="GB"):
        lmi.stability(-scipy.sparse.identity(10**6, format="csr"))


def test_importing_and_computing_load_neither_matplotlib_nor_control():
    code = "import sys, lmitool; lmitool.hinf_norm((-1, 1, 1, 0));"
    code += "print({'matplotlib', 'control', 'slycot', 'cvxpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT).strip() == "set()"


def test_an_unspecified_time_base_takes_that_of_its_company():
    open_ended, sampled = control.ss(0.5, 1, 1, 0, None), control.ss(0.2, 1, 1, 0, 0.1)
    assert lmi.stability(open_ended, dt=0.1).holds and lmi.stability(open_ended).holds is False
    assert lmi.stability([open_ended, sampled]).system[0].dt == 0.1
    assert float(lmi.hinf_norm(control.tf(2, 1), dt=0.1)) == pytest.approx(2)
    assert lmi.mixed_sensitivity(open_ended, sampled, control.ss(0.1, 1, 1, 1, None)).K.dt == 0.1


@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("format", ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"])
def test_every_sparse_format(format, kind):
    make = getattr(scipy.sparse, f"{format}_{kind}")
    A, one = make(-np.eye(2)), make(np.ones((2, 2)))
    assert (
        lmi.stability(A).holds and lmi.stability([A, A]).holds and lmi.stability(lmi.ParameterBox(A, [one / 4])).holds
    )
    assert float(lmi.hinf_norm((A, one, one, 0 * one))) == pytest.approx(4, rel=1e-5)
    assert float(lmi.mu_upper_bound(one)) == pytest.approx(2, rel=1e-3)
    assert lmi.Ellipsoid(-A).project(make([[1.0, 0]])).volume == pytest.approx(2)
    assert lmi.largest_invariant_ellipsoid((A, one), one, state_limits=(one, [1, 1]), input_limits=1).holds


def test_mu_of_a_constant_matrix():
    assert float(lmi.mu_upper_bound(np.outer([1, 1j], [2, 3]), [1, 1])) == pytest.approx(5, rel=1e-3)
    assert float(lmi.mu_upper_bound([[1, 9], [0, 3]])) == pytest.approx(3, rel=1e-2)
    assert float(lmi.mu_upper_bound([[3, 4j]], [(2, 1)])) == pytest.approx(5, rel=1e-3)
    assert float(lmi.mu_upper_bound(2j, [("real", 1)])) < 1e-3
    with pytest.raises(ValueError, match="constant matrix"):
        lmi.mu_upper_bound(np.eye(2), frequencies=[1])


@pytest.mark.parametrize(
    "name", ["hinf_norm", "h2_norm", "passivity", "passivity_index", "robust_stability", "decay_rate", "peak_to_peak"]
)
def test_an_oversize_polytope_is_refused_before_the_work(name, monkeypatch):
    n = 900
    vertices = [(-k * np.eye(n), np.ones((n, 1)), np.ones((1, n)), 0) for k in (1, 2)]
    for routine in ("eig", "eigvals", "cholesky"):
        monkeypatch.setattr(np.linalg, routine, None)
    with pytest.raises(lmi.ProblemTooLargeError, match=r"900 states.*each vertex alone"):
        getattr(lmi, name)(vertices)
