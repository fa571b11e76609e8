"""MATLAB's, Octave's and Modelica's saved models."""

import contextlib
import gzip
import shutil
import subprocess
import sys

import numpy as np
import pytest
import scipy.io
from helpers import shared_data

import lmitool as lmi
from lmitool.io.matlab.octave_text import read_octave_text

A, B, C, D = np.array([[0.0, 1], [-2, -3]]), np.array([[0.0], [1]]), np.array([[1.0, 0]]), np.zeros((1, 1))
EMPTY = np.zeros((0, 0))


def cell(*rows):
    result = np.empty((len(rows), len(rows[0])), object)
    for i, j in np.ndindex(result.shape):
        item = rows[i][j]
        result[i, j] = np.atleast_2d(item) * 1.0 if isinstance(item, list) else item
    return result


def record(**fields):
    result = np.empty((1, 1), [(name, object) for name in fields])
    for name, value in fields.items():
        result[0, 0][name] = np.atleast_2d(value) if isinstance(value, float) else value
    return result


def saved(classname, size=(1, 1), delay=None, properties=None, **data):
    opaque = pytest.importorskip("matio.utils.matclass", reason="needs the matlab extra").MatlabOpaque
    data = ({"a": A, "b": B, "c": C, "d": D, "e": EMPTY} if classname == "ss" else {}) | {"Ts": D} | data
    data["Delay"] = record(**{"Input": 0.0, "Output": 0.0} | (delay or {}))
    own = {"Data_": opaque(data, f"ltipack.{classname}data"), "IOSize_": np.array([size], float), "TimeUnit_": EMPTY}
    return opaque(own | (properties or {}), classname)


def response(system, s=3j):
    return system.C @ np.linalg.solve(s * np.eye(system.nstates) - system.A, system.B) + system.D


@pytest.fixture(params=["v7", "v7.3"])
def load(request, tmp_path):
    matio = pytest.importorskip("matio", reason="needs the matlab extra")

    def save_and_load(variable=None, **values):
        matio.save_to_mat(tmp_path / "p.mat", values, version=request.param)
        return lmi.load_system(tmp_path / "p.mat", variable=variable)

    return save_and_load


def test_state_space(load):
    names = {"InputName_": cell([np.array(["force"])])}
    system = load(sys=saved("ss", e=2 * np.eye(2), Ts=D + 0.1, StateName=cell(["p"], [""]), properties=names))
    assert np.array_equal(system.A, A / 2) and system.dt == 0.1
    assert (system.state_names, system.input_names, system.output_names) == (("p", "x[1]"), ("force",), None)
    assert load(sys=saved("ss", Ts=D - 1)).dt is True
    assert load(A=A, B=B, C=C, sys=saved("ss", Ts=D + 0.5)).dt == 0.5


def test_time_units_become_seconds(load):
    minutes = {"TimeUnit_": np.array(["minutes"])}
    assert np.array_equal(load(sys=saved("ss", properties=minutes)).A, A / 60)
    assert load(sys=saved("ss", Ts=D + 2, properties=minutes)).dt == 120


def test_transfer_functions(load):
    backward = {"Variable_": np.array(["z^-1"])}
    system = load(G=saved("tf", num=cell([[1, 0]]), den=cell([[1, -0.5]]), Ts=D + 1, properties=backward))
    assert response(system) == pytest.approx(1 / (1 - 0.5 / 3j))
    for second in (-1, -2):
        zeros, poles = cell([EMPTY, [-3]]), cell([[-1], [second]])
        system = load(G=saved("zpk", (1, 2), z=zeros, p=poles, k=np.array([[2.0, 5]])))
        assert np.allclose(response(system), [[2 / (3j + 1), 5 * (3j + 3) / (3j - second)]])
        assert system.nstates == -second


@pytest.mark.parametrize(
    ("classname", "changes", "cause"),
    [
        ("ss", {"delay": {"Input": 0.5}}, "delays"),
        ("ss", {"delay": {"Internal": 0.0}}, "delays"),
        ("ss", {"Offsets": record(dx=1.0)}, "offsets"),
        ("ss", {"e": np.diag([1.0, 0])}, "singular"),
        ("ss", {"size": (2, 2)}, "channels"),
        ("ss", {"properties": {"TimeUnit_": np.array(["months"])}}, "TimeUnit"),
        ("tf", {"num": cell([[1, 0]]), "den": cell([[0, 1]])}, "improper"),
        ("uss", {}, "uncertain"),
        ("genss", {}, "tunable"),
    ],
)
def test_what_would_be_dropped_is_refused(load, classname, changes, cause):
    with pytest.raises(ValueError, match=cause):
        load(sys=saved(classname, **changes))


def test_an_array_of_models_is_refused(load):
    model, parts = saved("ss"), [saved("ss").properties["Data_"] for _ in range(2)]
    model.properties["Data_"] = cell(parts)
    with pytest.raises(ValueError, match="array of models"):
        load(sys=model)


def test_models_in_structs_and_cells(load):
    values = {"work": record(plant=saved("ss")), "bank": cell([D, saved("ss", a=2 * A)])}
    with pytest.raises(ValueError, match="several"):
        load(**values)
    assert load("work.plant", **values).A[1, 0] == -2 and load("bank.2", **values).A[1, 0] == -4


def test_coefficients_are_not_the_plant(load):
    with pytest.raises(ValueError, match="several"):
        load(A=D + 1, B=D + 2, C=D + 3, G=saved("tf", num=cell([[0, 1]]), den=cell([[1, 1]])))


def test_without_the_extra(tmp_path, monkeypatch):
    matio, model = pytest.importorskip("matio", reason="needs the matlab extra to write the files"), saved("ss")
    files = {"only": {}, "scalars": {"A": D + 1, "B": D + 1, "C": D + 1}, "matrices": {"A": A, "B": B}}
    for name, values in files.items():
        matio.save_to_mat(tmp_path / name, values | {"sys": model}, version="v7")
    matio.save_to_mat(tmp_path / "new", {"A": A})
    monkeypatch.setitem(sys.modules, "matio", None)
    for name in ("only", "scalars", "new"):
        with pytest.raises(ValueError, match=r"lmitool\[matlab\]"):
            lmi.load_system(tmp_path / name)
    with pytest.warns(UserWarning, match=r"lmitool\[matlab\]"):
        assert lmi.load_system(tmp_path / "matrices").nstates == 2
    assert lmi.load_system(tmp_path / "scalars", variable="A").nstates == 1


def test_an_oversize_hdf5_file(tmp_path):
    pytest.importorskip("matio", reason="needs the matlab extra")
    import h5py

    with h5py.File(path := tmp_path / "p.mat", "w", userblock_size=512) as file:
        file.create_dataset("A", (10**6, 10**6), float, chunks=(10, 10)).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    with pytest.raises(lmi.ProblemTooLargeError):
        lmi.load_system(path)


def test_old_style_objects(tmp_path):
    def load(a=A, delay=0.0):
        parent = scipy.io.matlab.MatlabObject(record(Ts=0.5, ioDelay=delay, InputName=cell(["u1"])), "lti")
        model = record(
            a=cell([a]),
            b=cell([B]),
            c=cell([C]),
            d=D if a.ndim == 2 else np.zeros((1, 1, 2)),
            e=cell([EMPTY]),
            lti=parent,
        )
        scipy.io.savemat(tmp_path / "p.mat", {"sys": scipy.io.matlab.MatlabObject(model, "ss")})
        return lmi.load_system(tmp_path / "p.mat")

    assert np.array_equal(load().A, A) and (load().dt, load().input_names) == (0.5, ("u1",))
    with pytest.raises(ValueError, match="delays"):
        load(delay=2.0)
    with pytest.raises(ValueError, match="array of models"):
        load(a=np.dstack([A, A]))


@pytest.mark.parametrize("layout", ["binNormal", "binTrans"])
def test_modelica(tmp_path, layout):
    matrix, names = np.block([[A, B], [C, D]]), ["m.s", "m.v", "m.f", "y  "]
    if layout == "binTrans":
        matrix, names = matrix.T, ["".join(column) for column in zip(*names, strict=True)]
    values = {"Aclass": ["AlinearSystem", "1.0", " ", layout], "nx": 2, "ABCD": matrix, "xuyName": names}
    scipy.io.savemat(tmp_path / "dslin.mat", values, format="4")
    (tmp_path / "dslin.mat.gz").write_bytes(gzip.compress((tmp_path / "dslin.mat").read_bytes()))
    system = lmi.load_system(tmp_path / "dslin.mat.gz")
    assert all(map(np.array_equal, system, (A, B, C, D)))
    assert (system.state_names, system.input_names, system.output_names) == (("m.s", "m.v"), ("m_f",), ("y",))
    assert system.to_control().input_labels == ["m_f"]


def test_the_public_objects():
    pytest.importorskip("matio", reason="needs the matlab extra")
    assert all(lmi.load_system(shared_data("objects/linearization.mat")).state_names)


OCTAVE_SCRIPT = r"""
A = [0 1; -2 -3]; B = sparse([0; 1]); C = int8([1 0]); D = false; note = "ä\n# name: A\n# type: scalar\n7";
mask = sparse(A) > 0; rows = ['ab'; 'cd']; bag = {1, 'x', {}}; many = struct('k', {1, 2}); blank = '';
save -v7 v7.mat; save -v6 v6.mat; save -binary binary.mat;
range = 0:0.1:0.3; diagonal = 2 * eye(2); z = [1+2i 3]; cube = reshape(1:8, 2, 2, 2); gap = NA; small = single(0.1);
[~, ~, P] = lu([1 2 0; 3 4 9; 8 1 1]); fullP = full(P); zs = sparse(z); ints = uint8([1 2; 3 4]); g = @sin;
f = @(x) A * x; A = 2 * A;
save -text text.mat; save -text -zip packed.mat;
try, pkg load control; catch, return; end
work.sys = dss(A, [0; 1], [1 0], 0, 2 * eye(2), 0.1, 'inname', {'force'}); F = filt([1 2], [1 3 4]);
G = [tf(1, [1 1]), zpk(-3, -2, 5)]; K = tf(2); data = frd(1, 1);
save -text models.txt work F G K data; save -v7 models.mat work F G K data;
"""


@pytest.fixture(scope="module")
def octave(tmp_path_factory):
    if not shutil.which("octave-cli"):
        pytest.skip("needs Octave")
    folder = tmp_path_factory.mktemp("octave")
    (folder / "write.m").write_text(OCTAVE_SCRIPT, "utf-8")
    subprocess.run(["octave-cli", "-q", "write.m"], cwd=folder, capture_output=True, timeout=60, check=True)
    return folder


def test_octave_workspaces(octave):
    for name, factor in (("text.mat", 2), ("packed.mat", 2), ("v7.mat", 1)):
        assert all(map(np.array_equal, lmi.load_system(octave / name), (factor * A, B, C, D)))
    with pytest.raises(ValueError, match="Octave's binary format"):
        lmi.load_system(octave / "binary.mat")
    try:
        assert np.array_equal(lmi.load_system(octave / "v6.mat").A, A)
    except ValueError as error:
        assert "damaged" not in str(error) and "-text" in str(error)


def test_octave_types(octave):
    values = read_octave_text((octave / "text.mat").read_text("utf-8"))
    assert values["range"].tolist() == [[0, 0.1, 0.2, 0.3]] and values["ints"].tolist() == [[1, 2], [3, 4]]
    assert values["z"].tolist() == values["zs"].toarray().tolist() == [[1 + 2j, 3]]
    assert np.array_equal(values["P"].toarray(), values["fullP"]) and values["cube"][0, 1, 1] == 7
    assert np.array_equal(values["diagonal"].toarray(), 2 * np.eye(2)) and values["many"][0, 1]["k"] == 2


@pytest.mark.parametrize("name", ["models.txt", "models.mat"])
def test_octave_models(octave, name):
    if not (path := octave / name).exists():
        pytest.skip("needs Octave's control package")
    system = lmi.load_system(path, variable="work.sys")
    assert np.array_equal(system.A, A) and (system.dt, system.input_names) == (0.1, ("force",))
    assert response(lmi.load_system(path, variable="F"), 2) == pytest.approx(2 / 3.5)
    assert np.allclose(response(lmi.load_system(path, variable="G"), 1), [[0.5, 20 / 3]])
    assert lmi.load_system(path, variable="K").D == 2
    with pytest.raises(ValueError, match="frequency response"):
        lmi.load_system(path, variable="data")


def test_mangled_octave_text_gives_a_value_error_at_worst(octave, rng, tmp_path):
    lines = "".join(path.read_text("utf-8") for path in octave.glob("*.txt")).split("\n")
    lines = (octave / "text.mat").read_text("utf-8").split("\n") + lines[:600]
    for place in rng.integers(len(lines), size=100):
        (tmp_path / "p").write_text("\n".join([*lines[:place], rng.choice(lines), *lines[place + 1 :]]), "utf-8")
        with contextlib.suppress(ValueError):
            lmi.load_system(tmp_path / "p")
