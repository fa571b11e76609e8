"""What scripts mean, which system they define, and when they are refused."""

import contextlib

import control
import numpy as np
import pytest

import lmitool as lmi
from lmitool.io.choice import choose_system
from lmitool.io.scripts import read_assignments

LAG = "A = [0 1; -2 -3]; B = [0; 1]; C = [1 0]; D = 0;\n"
POLES = [-2, -1]
SAMPLED = np.exp([-0.2, -0.1])


def load(text, variable=None):
    return choose_system(read_assignments(text), "p.m", variable).system


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x = [1 - 2, 1 -2, 1-2, - 3]", [[-1, 1, -2, -1, -3]]),
        ("a = 2; x = [a' a ', ']'; x = [a' (1) a(1) -a^2 2^-1]", [[2, 1, 2, -4, 0.5]]),
        ("x = [1 ... one\n 2 % two\n %{\n 9 9\n %}\n 3 pi*0]", [[1, 2], [3, 0]]),
        ("x(3) = 1; x(end+1) = 2; x(1) = []; x(2, :) = 7", [[0, 1, 2], [7, 7, 7]]),
        ("x = 1:4; x(x > 2) = 0; x += 1", [[2, 3, 1, 1]]),
        ("x = [(1+2i)' * (1+2i), sqrt(-4)*1j, 1./[2 4]]", [[5, -2, 0.5, 0.25]]),
        ("p.m.k = 2; c = {1, p}; x = c{2}.m.('k')", [[2]]),
        ("[r, ~] = size(ones(3, 2)); f = @(t) [t r]; r = 0; x = f(1)", [[1, 3]]),
        ("x = 0; for k = 1:9, if k == 2, continue, elseif k > 3, break, end, x = x + k; end", [[4]]),
        ("x = 1; while x < 9, x = 2*x; end\nswitch 'b', case 'a', x = 0; case {'b'}, x = -x; end", [[-16]]),
        ("x = twice(2);\nfunction y = twice(x)\n y = 2*x; return\n y = 0;\nend", [[4]]),
        ("function x = f(m)\nif nargin < 1, m = 2; end\nx = g(m);\nfunction y = g(m)\ny = -m;", [[-2]]),
        ("x = 1; y = 2; clear y; hold on, grid on; load data y\nreturn\nx = 2", [[1]]),
        ("x = 1; if unknown, y = 2; end; z = load('f'); other(x)", [[1]]),
        ("sys = ss(1, 2, 3, 4); sys.a(1) = 5; x = [sys.A sys.b sys.Ts]", [[5, 2, 0]]),
        ("[n, d] = tfdata(tf(1, [1 2]) + 1, 'v'); x = [n d]", [[1, 3, 1, 2]]),
    ],
)
def test_values(text, expected):
    assert read_assignments(text)["x"].tolist() == expected


@pytest.mark.parametrize(
    ("text", "poles", "dt"),
    [
        (LAG + "step(ss(A, B, C, D, 0.1))", POLES, 0.1),
        (LAG + "sys = ss(A, B, C, D); sys.Ts = 0.5;", POLES, 0.5),
        (LAG + "sys = ss(A, B, C, D); set(sys, 'Ts', 0.5)", POLES, 0.5),
        (LAG + "Ts = 0.1; sysd = c2d(ss(A, B, C, D), Ts);", SAMPLED, 0.1),
        (LAG + "Ts = 0.1; sys = ss(A, B, C, D); sysd = c2d(sys, Ts);", POLES, 0),
        (LAG + "[A, B] = c2d(A, B, 0.1);", SAMPLED, 0.1),
        (LAG + "[A, B, C, D] = ssdata(c2d(ss(A, B, C, D), 0.1));", SAMPLED, 0.1),
        (LAG + "Ts = 0.1; [F, G] = c2d(A, B, Ts);", POLES, 0),
        (LAG + "[K, S, E] = lqr(A, B, eye(2), 1); closed = ss(A - B*K, B, C, D);", POLES, 0),
        (LAG + "K = dlqr(A, B, eye(2), 1);", POLES, True),
        (LAG + "x = [1; 0]; for k = 1:1e5, x(:, k+1) = A*x(:, k) + B; end", POLES, True),
        (LAG + "dt = 0.1; x = [1; 0]; for k = 1:9, x = x + dt*(A*x + B); end", POLES, 0),
        (LAG + "Ts = 0.1; disp(Ts)", POLES, 0.1),
        (LAG + "sys = dss(A, B, C, D, -eye(2));", [1, 2], 0),
        ("dt = 0.1; A = [1 dt; 0 1]; B = [0; dt];", [1, 1], 0.1),
        ("b = 3; c = 2; d = 1; E = 1; A = [0 d*E; -c -b];", POLES, 0),
        ("p.a = 2; p.b = 3; G = tf(1, [1 p.b p.a]);", POLES, 0),
        ("s = tf('s'); K = tf(2); C = pid(1, 2, 3); G = K/(s^2 + 3*s + 2);", POLES, 0),
        ("z = tf('z', 0.2); G = z^-1/(z - 0.5);", [0, 0.5], 0.2),
        ("G = tf(1, [1 -0.5], 0.2, 'Variable', 'z^-1');", [0.5], 0.2),
        ("G = tf(1, [1 3 2]); sys = ss(G); K = pid(1, 2);", POLES, 0),
        ("G = 2*zpk([], [-1 -2], 1);", POLES, 0),
        ("step(tf(1, [1 3 2]))", POLES, 0),
        ("G = tf(1, [1 3 2]); [A, B, C, D] = ssdata(G);", POLES, 0),
        ("G(1, 1) = tf(1, [1 1]); G(2, 2) = tf(1, [1 2]);", POLES, 0),
        ("sys = ss([0 1; -2 -3], [0; 1], [1 0], 0); G = tf(sys);", POLES, 0),
        ("function G = plant\nlag = tf(1, [1 1]); G = lag*tf(1, [1 2]);\nend", POLES, 0),
        ("setup\n" + LAG, POLES, 0),
        ("A = 1; B = 3; C = 2; G = tf(1, [A B C]);", POLES, 0),
        (LAG + "Ts = 0.1; F = eye(2) + A*Ts;", POLES, 0),
        ("for k = 1, A = f(); end\nfunction A = f\nA = 1; if u, for k = 1, break, end, end, A = -1;\nend", [-1], 0),
    ],
)
def test_the_plant_and_its_time_base(text, poles, dt):
    system = load(text)
    assert np.allclose(np.sort(np.linalg.eigvals(system.A)), poles) and repr(system.dt) == repr(dt)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("k = gain(1);\nm = 2*k;\nA = -m;", r"A, assigned on line 3, needs k, assigned on line 1: gain\(...\) is not"),
        *((LAG + other, "on line 2 may have changed") for other in ("load data", "setup", "eval('A = 1')", "run x.m")),
        (LAG + "if x, A = 1; end", "the if on line 2"),
        (LAG + "if x, return, end\nA = 1;", "the if on line 2"),
        (LAG + "for k = 1:3, if x, break, end, A = 2*A; end", "the for on line 2"),
        (LAG + "try, A = 1; catch, end", "the try on line 2"),
        (LAG + "while true, A = -A; end", "the while on line 2"),
        (LAG + "syms A", "declared"),
        ("global A\nA = -1; change(2)", "may have changed"),
        ("A = -1; f(1);\nfunction f(x)\nassignin('base', 'A', x)\nend", "may have changed"),
        ("setup\nA = -i^2;", "may have been defined"),
        ("setup\nA(1, 1) = -1;", "may come from"),
        ("function A = f(e)\nA = -e;", "argument of the function"),
        (LAG + "Ts 0.1", "not an assignment"),
        (LAG + "Ts: 0.1", "not an assignment"),
        (LAG + "dt = 0.01; t = 0:dt:1;", "only a step"),
        (LAG + "Ts = 0.01; sim('model')", "only a step"),
        ("T = 0.1; A = [1 T; 0 1];", "looks like a discrete"),
        ("Ts = 2; A = -1/Ts;", "only a step"),
        ("A = expm([0 1; 0 0]);", "tied to a discrete"),
        ("R = 1; C = 2; A = -1/(R*C); B = 1;", "may not be the plant's matrix C"),
        ("a = 1; b = 2; F = [0 1; -a -b];", "no model"),
        (LAG + "sys = ss(A, B, C, D, period);", "period is not defined"),
        (LAG + "sys = ss(A, B, C, D, 'InputDelay', 1);", "delay"),
        (LAG + "sys = ss(A, B, C, D); sys.OutputDelay = 1;", "delay"),
        (LAG + "s = tf('s'); sys = ss(A, B, C, D)*exp(-s);", "delay"),
        (LAG + "sys = c2d(ss(A, B, C, D), 1, 'foh');", "'zoh' or 'tustin'"),
        (LAG + "sys = ss(A, B, C, D); A = 2*A;", "several systems"),
        ("[A, B] = linearized(1); K = tf(1, [1 1]);", "several systems"),
        ("G = tf(1, [1 1]); T = feedback(G, 1);", r"several systems, \['G', 'T'\]"),
        ("G = tf([1 0 0], [1 1]);", "improper"),
        ("G = tf(1, [1 1]); G = reduced(G); K = tf(1, [1 2]);", "several systems"),
        ("G = reduced(tf(1, [1 1]));", "not evaluated"),
        (LAG + "A = eye(2) + 0.1*A;", "tied to a discrete"),
        (LAG + "C = ctrb(A, B);", "not the output matrix"),
        ("A = f(0.1);\nfunction A = f(dt)\nA = [1 dt; 0 1];\nend", "looks like a discrete"),
        ("G = tf(1, [1 1]) * tf(1, [1 1], 0.1);", "different sampling periods"),
        ("A = zeros(1e5);", "more than 4000000 entries"),
        ("A = 1; A(1e5, 1e5) = 1;", "more than 4000000 entries"),
        ("A = " + "(" * 999 + "1" + ")" * 999, "nested more than"),
        ("A = f(1);\nfunction y = f(x)\ny = f(x);\nend", "nested more than"),
        ("A = ones(2000);\n" + "A;" * 999, "too much work"),
        ("".join(f"M{k} = zeros(2000);" for k in range(99)), "256 MB of memory"),
        ("".join(f"M{k}(2000, 2000) = 1;" for k in range(99)), "256 MB of memory"),
        ("s = ones(500);" + "s = struct('p', s, 'q', s, 'r', s, 't', s);" * 7, "too much work"),
    ],
    ids=lambda value: value[-40:],
)
def test_refusals(text, cause):
    with pytest.raises(ValueError, match=cause):
        load(text)


def test_matrices_that_are_gone_or_shared_take_no_memory():
    assert load("M = zeros(2000); N = M;" * 12 + LAG).nstates == 2


@pytest.mark.parametrize("connection", ["G + K", "G * K", "append(G, K)", "feedback(G, K)", "feedback(G, K, 1)"])
def test_connections_ignore_the_settings_of_python_control(connection, monkeypatch):
    text = "G = ss([-1 1; 0 0], [1 2; 0 0], [1 1; 3 0], [1 2; 0 3]); K = ss(-2, [1 4], [5; 1], [2 0; 1 4]);"
    G = control.ss([[-1, 1], [0, 0]], [[1, 2], [0, 0]], [[1, 1], [3, 0]], [[1, 2], [0, 3]])
    K = control.ss(-2, [[1, 4]], [[5], [1]], [[2, 0], [1, 4]])
    expected = eval(connection, {"G": G, "K": K, "append": control.append, "feedback": control.feedback})
    monkeypatch.setitem(control.config.defaults, "statesp.remove_useless_states", True)
    monkeypatch.setitem(control.config.defaults, "control.default_dt", True)
    found = load(f"{text} T = {connection};", "T").to_control()
    assert found.dt == 0
    for name in "ABCD":
        assert getattr(found, name) == pytest.approx(getattr(expected, name))


def test_a_model_wins_over_matrices_that_changed_later():
    for change in ("C = tf(1, [1 0]);", "C = ctrb(A, B);", "C = pid(1, 1, 1);", "clear C"):
        assert load(LAG + "sys = ss(A, B, C, D);" + change).C.tolist() == [[1, 0]]


def test_loose_matrices_chosen_by_name_have_the_time_base_of_their_model():
    assert load(LAG + "Ts = 0.1; sysd = c2d(ss(A, B, C, D), Ts);", "A").dt == 0


def test_signal_names():
    system = load(LAG + "sys = ss(A, B, C, D, 'statename', {'x' 'v'}, 'InputName', 'F'); sys.y = {'x'};")
    assert (system.state_names, system.input_names, system.output_names) == (("x", "v"), ("F",), ("x",))


def test_a_cancellation_that_the_script_writes_is_kept():
    text = "s = tf('s'); G = (s - 1)/(s + 2) * 1/(s - 1); H = minreal(G);"
    assert (load(text, "G").nstates, load(text, "H").nstates) == (2, 1)


def test_tustin():
    found = load("G = c2d(tf(1, [1 3 2]), 0.1, 'tustin');").to_control()
    assert np.isclose(found(2j), control.tf(1, [1, 3, 2]).sample(0.1, "tustin")(2j))


def test_a_million_entries_and_a_long_sum():
    text = "A = [" + ("-1.5 " * 1000 + "% row\n") * 1000 + "];\nx = " + "+".join("1" * 5000)
    found = read_assignments(text)
    assert found["A"].shape == (1000, 1000) and found["x"] == 5000


def test_any_text_gives_a_system_or_an_error_of_one_line(rng):
    alphabet = (
        "A|B|x|s|G|p|p.A|G.A|G.Ts|1|0|-2.5|1e400|2i|[]|[1 2;3 4]|[1 2]|'s'|'a'|{1}|end|:|(|)|[|]|{|}|,|;|\n| |=|+|-|*|/"
        "|\\|^|.|'|~|&&|==|@|...|%|if |for |while |function |else|break|return|clear |tf(|ss(|zpk(|c2d(|size(|set(|eye("
    )
    pieces = alphabet.split("|")
    lines = ["x = [1 2]", "s = tf('s')", "G = ss(A, B, C, D)", "p.A = A(:, end:-1:1)", "G = G/(s + 1)", "A(2, :) = x"]
    lines += ["for k = x, A = A*k; end", "c{2} = G", "[n, m] = size(A)", "f = @(t) t", "G.Ts = 1", "G = tf({1}, {x})"]
    loaded = 0
    for _ in range(1500):
        text = list(";\n".join(rng.choice(lines, 4)))
        for place in rng.integers(len(text), size=rng.integers(1, 3)):
            text[place] = "".join(rng.choice(pieces, rng.integers(4)))
        with contextlib.suppress(lmi.ProblemTooLargeError):
            try:
                loaded += all(np.isfinite(part).all() for part in load(LAG + "".join(text)))
            except ValueError as error:
                assert "\n" not in str(error)
    assert 0 < loaded < 1500
