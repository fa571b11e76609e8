import contextlib
import gzip
import json
import pickle

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from helpers import random_stable, shared_data

import lmitool as lmi

TEXT = "A = [0 1; -2 -3];\nB = [0; 1];\nC = [1.5 0];\nD = 0;\n"
MATRICES = {"A": [[0, 1], [-2, -3]], "B": [[0], [1]], "C": [[1.5, 0]], "D": [[0]]}


@pytest.fixture
def load(tmp_path):
    def write_and_load(content, name="plant.txt", **options):
        path = tmp_path / name
        if isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        elif name.endswith(".mat"):
            scipy.io.savemat(path, content)
        elif name.endswith(".npz"):
            np.savez(path, **content)
        else:
            path.write_text(json.dumps(content, default=np.ndarray.tolist))
        return lmi.load_system(path, **options)

    return write_and_load


def is_the_plant(system):
    return [matrix.tolist() for matrix in system] == list(MATRICES.values())


@pytest.mark.parametrize("name", ["p.mat", "p.npz", "p.json", "p.m"])
def test_every_bit_survives(load, rng, name):
    for _ in range(5):
        system = [M * 10.0 ** rng.integers(-200, 200) for M in random_stable(rng, *rng.integers(1, 5, 3))]
        content = dict(zip("ABCD", system, strict=True))
        if name == "p.m":
            rows = {key: "; ".join(" ".join(map(repr, row)) for row in M.tolist()) for key, M in content.items()}
            content = "\n".join(f"{key} = [{body}]" for key, body in rows.items())
        assert all(map(np.array_equal, load(content, name), system))


@pytest.mark.parametrize(
    "content",
    [
        {**MATRICES, "A": scipy.sparse.csc_array(MATRICES["A"]), "B": np.array(MATRICES["B"], np.uint8)},
        {key.lower(): value for key, value in MATRICES.items()},
        {"plant": MATRICES, "settings": {"gain": 2}, "a": 3},
        {"work": {"plant": MATRICES}},
        {**MATRICES, "note": "text", "c": 0.3, "e": np.arange(7), "E": np.zeros((0, 0))},
        {key: MATRICES[key] for key in "ABC"},
    ],
)
def test_forms_of_a_mat_file(load, content):
    assert is_the_plant(load(content, "plant.mat"))


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        gzip.compress(TEXT.encode(), mtime=0),
        ("% d\xe4mpfung\n" + TEXT).encode("cp1252"),
        "clear; clc\nname = 'a; 50% [x';\nk = 3*sqrt(2);\n%{\nA = 7\n%}\n" + TEXT,
        "A = [0, 1  % it's a row\n -2, ...\n -3]\nB = [0 1]', C = [15D-1 0.0d0] # output\n",
        "A=[0,1;-2,-3];b=[0;1];c=[1.5,0];d=[]",
        "".join(f"sys.{line}\n" for line in TEXT.splitlines()),
    ],
)
def test_forms_of_text(load, text):
    assert is_the_plant(load(text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A = [-0,5 1; 0 -1,5]", "line 1.*decimal comma"),
        ("A = [-1,5 2,5; 1,5 3,5]", "decimal comma"),
        (TEXT + "Ts = 0,1", "line 5.*decimal comma"),
        ("A = [1 - x]", "x is not defined"),
        ("A = __import__('os').getcwd()", "not evaluated"),
        (TEXT + "A(1,2) = f(5);", "A, assigned on line 5"),
        (TEXT + "if x\nA = 1\nend", "the if on line 5"),
        ("A = [0 1; -2", "never closed"),
        ("A = [0 1; -2]", "differ in length"),
        ("A = [0 NaN; 1 1]", "not a finite"),
        ("", "no matrix named A"),
        (TEXT + "B = [1; 2; 3]", "B must have 2 rows"),
        (TEXT + "E = [1 1; 1 1]", "E is singular"),
        (TEXT + "E = [1 0; 0 0]", "E is singular"),
        (TEXT + "E = 2*mass(2)", "E, assigned on line 5"),
        (TEXT.replace("D = 0", "d = 0.3"), "is d the matrix D"),
        (TEXT + "Ts = 1; dt = 2", "disagree"),
        ('{"A": [[1]], "A": [[2]]}', "occurs twice"),
        ('{"A": [["0,5"]]}', "must hold numbers"),
        (b"MATLAB 7.3 MAT-file" + bytes(600), "v7.3.*-v7"),
        (pickle.dumps(MATRICES), "not a text file"),
    ],
)
def test_faults_are_named(load, text, cause):
    with pytest.raises(ValueError, match=cause):
        load(text)


@pytest.mark.parametrize(("extra", "dt"), [({"Ts": 0.1}, 0.1), ({"dt": 1}, 1.0), ({"Ts": -1}, True), ({"Ts": 0}, 0)])
def test_time_base(load, extra, dt):
    assert repr(load(MATRICES | extra, "p.mat").dt) == repr(dt)
    assert load(MATRICES | {"dt": True}, "p.json").dt is True


def test_a_descriptor_is_honoured_in_any_units(load, rng):
    A, B, C, _ = random_stable(rng, 3)
    E = rng.standard_normal((3, 3)) * [[1e-12], [1], [1e9]]
    system = load({"A": E @ A, "B": E @ B, "C": C, "E": E}, "p.mat")
    assert np.allclose(system.A, A) and np.allclose(system.B, B)


@pytest.mark.parametrize("second", ["2", ""])
def test_a_partitioned_plant(load, rng, second):
    A, B, C, D = random_stable(rng, 3, 3, 4)
    D[3, 1:] = 0
    parts = {"B1": B[:, :1], f"B{second}": B[:, 1:], "C1": C[:3], f"C{second}": C[3:]}
    plant = load({"A": A, **parts, "D11": D[:3, :1], "D12": D[:3, 1:], "D21": D[3:, :1]}, "p.mat")
    assert all(map(np.array_equal, plant, (A, B, C, D))) and (plant.nmeas, plant.ncon) == (1, 2)


def test_several_structs_need_a_choice(load):
    content = {"first": MATRICES | {"D": 1}, "second": MATRICES}
    assert is_the_plant(load(content, "p.mat", variable="second"))
    with pytest.raises(ValueError, match="several systems"):
        load(content, "p.mat")


def test_objects_are_not_opened(load):
    with pytest.raises(ValueError, match="nothing is unpickled"):
        load({"A": np.array([{}])}, "p.npz")
    model = scipy.io.matlab.MatlabObject(np.zeros((1, 1), [("a", float)]), "ss")
    with pytest.raises(ValueError, match=r"MATLAB object.*save"):
        load({"sys": model}, "p.mat")


def test_a_huge_sparse_matrix_is_refused(load):
    with pytest.raises(lmi.ProblemTooLargeError):
        load({"A": scipy.sparse.csc_array((10**6, 10**6))}, "p.mat")


@pytest.mark.parametrize("name", ["p.mat", "p.npz"])
def test_a_cut_file_is_reported(load, tmp_path, name):
    load(MATRICES, name)
    with pytest.raises(ValueError, match="damaged"):
        load((tmp_path / name).read_bytes()[:200], name)


@pytest.mark.parametrize("clean", [TEXT + "s.E = [1,0;0,1]' % x\nTs = 1", json.dumps(MATRICES | {"dt": 1})])
def test_mangled_text_gives_a_system_or_a_value_error(load, rng, clean):
    alphabet, loaded = list("[]{}();,.'\"%#=-+eEdD019 \n\\:ABs"), 0
    for _ in range(600):
        text = list(clean)
        for place in rng.integers(len(text), size=rng.integers(1, 4)):
            text[place] = "".join(rng.choice(alphabet, rng.integers(3)))
        with contextlib.suppress(ValueError):
            loaded += all(np.isfinite(matrix).all() for matrix in load("".join(text)))
    assert 0 < loaded < 600


def test_a_flipped_byte_in_a_mat_file_never_crashes(load, tmp_path, rng):
    load({"A": scipy.sparse.csc_array(-np.eye(2)), "B": np.ones((2, 1)), "s": {"x": 1}}, "p.mat")
    clean, refused = (tmp_path / "p.mat").read_bytes(), 0
    for place in range(128, len(clean)):
        try:
            load(clean[:place] + bytes([rng.integers(256)]) + clean[place + 1 :], "p.mat")
        except (ValueError, lmi.ProblemTooLargeError):
            refused += 1
    assert 0 < refused < len(clean) - 128


def test_the_public_files_load():
    for path in (path for folder in ("norms", "plants") for path in shared_data(folder).glob("*.mat")):
        system, raw = lmi.load_system(path), scipy.io.loadmat(path)
        assert np.array_equal(system.A, scipy.sparse.csr_array(raw["A"]).toarray())
        assert system.ncon == (raw["B2"].shape[1] if "B2" in raw else None)
