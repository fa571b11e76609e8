"""Which system of a file is its plant: what is refused, what is assumed, and what settles it."""

import ast
import re
import warnings

import numpy as np
import pytest
import scipy.io

import lmitool as lmi

LOOSE = "A = [0.5 1; 0 0.2]; B = [0; 1]; C = [1 0]; D = 0;\n"
A = np.array([[0.5, 1], [0, 0.2]])
WEIGHT = "W = tf([1 1], [1 10]);\n"
CVX = "cvx_begin sdp\nvariable P(2,2) symmetric\n{} <= -eye(2);\ncvx_end"
LMI_LAB = "setlmis([]); X = lmivar(1, [2 1]);\n"

OTHER_PLANTS = [
    "load plant\n[n, d] = pade(1, 2); W = tf(n, d); L = G*W;",
    WEIGHT + "G = get_plant(3); K = mixsyn(G, W, [], []);",
    "set_up_model;\n" + WEIGHT + "bode(G*W)",
    WEIGHT + "S = load('x.mat'); sigma(S.G, 1/W)",
    WEIGHT + "G = tfest(data, 2); step(G)",
    WEIGHT + "s = tf('s'); G = exp(-s)/(s + 1);",
    LOOSE + "Ad = 0.1*eye(2); tau = 2;",
    LOOSE + "M = [2 0; 0 1]; eig(A, M)",
]
OTHER_TIME_BASES = [
    "P = sdpvar(2); optimize([P >= 0, A'*P*A - P <= 0])",
    "X = sdpvar(2); Y = sdpvar(1, 2); optimize([X, A*X + B*Y; (A*X + B*Y)', X] >= 0)",
    LMI_LAB + "lmiterm([1 1 1 X], A', A); lmiterm([1 1 1 X], -1, 1);",
    CVX.format("A'*P*A - P"),
    "syms z\nG = C*inv(z*eye(2) - A)*B;",
    "m = idss(A, B, C, D);",
    "max(abs(eig(A))) < 1",
    "K = place(A, B, [0.1 0.2]);",
]


@pytest.fixture
def load(tmp_path):
    def write_and_load(content, name="plant.m", **options):
        if isinstance(content, str):
            (tmp_path / name).write_text(content)
        else:
            scipy.io.savemat(tmp_path / name, content)
        return lmi.load_system(tmp_path / name, **options)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield write_and_load


@pytest.mark.parametrize("text", [*OTHER_PLANTS, "G = tf(1, [1 1]); K = tf(1, [1 0]); L = tf(1, [1 2], 'ioDelay', 1);"])
def test_a_doubtful_plant_is_refused_and_just_the_names_that_load_are_offered(load, text):
    with pytest.raises(ValueError, match=r"variable|by its name") as refusal:
        load(text)
    listed = re.search(r"several systems, (\[.*?\])", str(refusal.value))
    offered = ast.literal_eval(listed[1]) if listed else re.findall(r"variable='(\w+)'", str(refusal.value))
    assert offered
    for name in ("A", "G", "K", "L", "W"):
        if name in offered:
            assert f"variable {name}" in load(text, variable=name).source
        else:
            with pytest.raises(ValueError, match=r"plant\.m"):
                load(text, variable=name)


@pytest.mark.parametrize("text", OTHER_TIME_BASES)
def test_a_sign_of_another_time_base_needs_dt(load, text):
    with pytest.raises(ValueError, match="variable='A' with dt=0"):
        load(LOOSE + text)
    system = load(LOOSE + text, variable="A", dt=0.1)
    assert system.dt == 0.1 and np.array_equal(system.A, A) and system.source.endswith("as dt says")


@pytest.mark.parametrize(
    ("text", "dt", "why"),
    [
        ("eig(A), rank(ctrb(A, B)), K = place(A, B, [-1 -2]);", 0, "nothing in the script"),
        ("P = sdpvar(2); optimize(A'*P + P*A <= 0)", 0, "the LMI on line 2"),
        (LMI_LAB + "lmiterm([1 1 1 X], 1, A, 's');", 0, "the LMI on line 3"),
        (CVX.format("A'*P + P*A"), 0, "the LMI on line 4"),
        ("K = lqr(A, B, eye(2), 1);", 0, "lqr on line 2"),
        ("X = dlyap(A, eye(2));", True, "dlyap on line 2"),
    ],
)
def test_the_source_says_why_that_time_base(load, text, dt, why):
    system = load(LOOSE + text)
    assert system.dt is dt and system.source.startswith("plant.m, variable A, line 1:") and why in system.source


def test_an_assumption_is_named_in_a_warning_until_dt_settles_it(load):
    text = LOOSE + "K = my_design(A, B);"
    with pytest.warns(UserWarning, match="continuous time, assumed.*line 2"):
        assert load(text).dt == 0
    assert load(text, dt=0).dt == 0


def test_dt_must_not_contradict_the_file(load):
    with pytest.raises(ValueError, match=r"dt=0\.1 contradicts G.*variable='Gd'"):
        load(LOOSE + "G = ss(A, B, C, D); Gd = c2d(G, 0.1);", dt=0.1)
    with pytest.raises(ValueError, match="dt=0 contradicts"):
        load({"A": A, "Ts": 0.1}, "plant.mat", dt=0)
    with pytest.raises(ValueError, match="dt must be"):
        load(LOOSE, dt=-2)
    assert load({"A": A, "Ts": -1}, "plant.mat", dt=0.5).dt == 0.5


def test_loose_matrices_do_not_hide_another_saved_system(load):
    other = {"A": -A, "B": [[0], [1]], "C": [[1, 0]]}
    loose = other | {"A": A}
    with pytest.raises(ValueError, match="plant is another system, in discrete time"):
        load(loose | {"plant": other | {"Ts": 0.1}}, "w.mat")
    with pytest.warns(UserWarning, match="taken for the plant, not plant"):
        assert np.array_equal(load(loose | {"plant": other}, "w.mat").A, A)


@pytest.mark.parametrize(
    ("text", "poles"),
    [
        ("k = 1; k++; ++k; A = -k;", [-3]),
        ("a = 3; b = 1; A = a--b;", [4]),
        ("c = {1, {2, 3}}; A = -numel(c);", [-2]),
        ("A = [-1 ...\n% a remark\n 2; 0 -3];", [-3, -1]),
        ("Ts = tf(1, [1 1]);", [-1]),
        ("G = blkdiag(tf(1, [1 1]), tf(2, [1 2]));", [-2, -1]),
        ("G = ss(-1, 1, 1, 0, 'inname', 'force');", [-1]),
        (LOOSE + "B1 = [1 2 3]; C1 = 4;", [0.2, 0.5]),
        (LOOSE + "G = ss(A, B, C, D); systemnames = 'G'; sysoutname = 'P';\nsysic", [0.2, 0.5]),
    ],
)
def test_scripts_that_load(load, text, poles):
    assert np.sort(np.linalg.eigvals(load(text).A)) == pytest.approx(poles)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A = []; B = []; C = []; D = [];", "A is empty"),
        ("k = 1; A = ++k;", r"\+\+ is evaluated only"),
        ("m = [true false]; m(2) = 5; A = diag(-m);", "logical array"),
        (WEIGHT + "m = ureal('m', 3); G = tf(1, [m 1]);", r"lmi\.uncertain.*migration"),
    ],
)
def test_scripts_that_are_refused(load, text, cause):
    with pytest.raises(ValueError, match=cause):
        load(text)


def test_a_packed_matrix_is_unpacked(load):
    packed = np.array([[0.5, 1, 0, 2], [0, 0.2, 1, 0], [1, 0, 3, 0], [0, 0, 0, -np.inf]])
    system = load({"himat": packed}, "old.mat")
    assert np.array_equal(system.A, A) and system.D == 3 and system.dt == 0
    assert load({"himat": packed}, "old.mat", dt=0.1).dt == 0.1


def test_the_labels_of_a_table_are_matched_by_name(load):
    assert np.array_equal(load(",v,x\nx,1,0.5\nv,0.2,0\n", "a.csv").A, A)
    with pytest.raises(ValueError, match="'x_dot' is not in the place of the column 'x'"):
        load(",v,x\nx_dot,1,0.5\nv_dot,0.2,0\n", "a.csv")
