import gzip
import json
import shutil
import subprocess
import tracemalloc

import numpy as np
import pytest
from helpers import PlantedSdp, bounded_real_problem, random_stable, shared_data

import lmitool as lmi

# Minimize x1 + 4 x2 with x1 x2 >= 1, x1 >= 1 and x2 >= 0: the optimum is 4, at (2, 1/2).
SPARSE = """\
"a title
* a comment
2 = mDIM
2 = nBLOCK
(2, -2) = bLOCKsTRUCT
{1.0, 4.0}
0 1 1 2 -1.0
0 2 1 1 1.0  * x1 >= 1
1 1 1 1 1.0
1 2 1 1 1.0
2 1 2 2 1.0
2 2 2 2 1.0
"""
DENSE = """\
2
2
2 -2
1 4
{ { {0, -1}, {-1, 0} } {1, 0} }
{ { {1, 0}, {0, 0} } {1, 0} }
{ { {0, 0}, {0, 1} } {0, 1} }
"""
FILES = {
    "a.dat-s": SPARSE.encode(),
    "a.dat": DENSE.encode(),
    "sparse.txt": SPARSE.encode(),
    "dense.txt": DENSE.encode(),
    "a.dat-s.gz": gzip.compress(SPARSE.encode()),
    "windows.dat-s": SPARSE.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf16.dat-s": SPARSE.encode("utf-16"),
    "latin.dat-s": SPARSE.replace("title", "é").encode("cp1252"),
    "fortran.dat-s": SPARSE.replace("1.0", "0.1D+01").encode(),
    "lower.dat-s": SPARSE.replace("0 1 1 2", "0 1 2 1").replace("{1.0, ", "1.0\n\n").encode(),
}


@pytest.mark.parametrize("name", FILES)
def test_every_spelling_reads_the_same(tmp_path, name):
    (tmp_path / name).write_bytes(FILES[name])
    solution = lmi.read_sdpa(tmp_path / name).solve()
    assert solution.objective == pytest.approx(4) and solution.x == pytest.approx([2, 0.5], rel=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SPARSE.replace("2 = mDIM", "two"), "line 3: expected a finite number"),
        (SPARSE.replace("2 = nBLOCK", "0"), "line 4: expected a positive integer"),
        (SPARSE.replace("{1.0, 4.0}", "1,0 4,0"), "line 6: too many numbers.*decimals with a point"),
        (SPARSE.replace("1 1 1 1 1.0", "1 1 1 1"), "line 9: expected 5 numbers"),
        (SPARSE.replace("1 1 1 1 1.0", "1 1 1 1 1,5"), "line 9: .*decimals with a point"),
        (SPARSE.replace("1 1 1 1 1.0", "1 1 1 1 nan"), "line 9: expected a finite number"),
        (SPARSE.replace("1 1 1 1 1.0", "3 1 1 1 1.0"), "line 9: the matrix number"),
        (SPARSE.replace("1 1 1 1 1.0", "1 3 1 1 1.0"), "line 9: the block number"),
        (SPARSE.replace("1 1 1 1 1.0", "1 1 1 3 1.0"), "line 9: the entry lies outside"),
        (SPARSE.replace("1 1 1 1 1.0", "1 2 1 2 1.0"), "line 9: a diagonal block"),
        (SPARSE + "0 1 2 1 5\n", "line 13: .*given before"),
        (SPARSE[: SPARSE.index("{")], "ends before the objective"),
        ("", "ends before the number of variables"),
        (DENSE.replace("{-1, 0}", "{-2, 0}"), "line 5: block 1 of matrix 0 is not symmetric"),
        (DENSE.replace("{0, 1} }\n", "}\n"), "need 18 numbers, found 16"),
    ],
)
def test_faults_are_reported_by_line_and_cause(tmp_path, text, message):
    (tmp_path / "bad").write_text(text)
    with pytest.raises(ValueError, match=message):
        lmi.read_sdpa(tmp_path / "bad")


@pytest.mark.parametrize(
    "header", ["99999999999999\n1\n2\n", "1\n99999999999999\n2\n", "1\n1\n9999999\n1\n", "1\n1\n1e300\n"]
)
def test_an_absurd_header_is_refused(tmp_path, header):
    (tmp_path / "huge.dat-s").write_text(header)
    with pytest.raises(lmi.ProblemTooLargeError, match="line"):
        lmi.read_sdpa(tmp_path / "huge.dat-s")


@pytest.mark.parametrize("original", [SPARSE, DENSE])
def test_damaged_files_never_crash(rng, tmp_path, original):
    refused = 0
    for _ in range(300):
        data = bytearray(original.encode())
        for place in rng.integers(len(data) - 3, size=rng.integers(1, 4)):
            data[place : place + rng.integers(2)] = (
                rng.choice(list(b"0129-.eD ,{\n*\x00\xff"), rng.integers(3)).astype(np.uint8).tobytes()
            )
        (tmp_path / "fuzz").write_bytes(data)
        try:
            lmi.read_sdpa(tmp_path / "fuzz")
        except (ValueError, lmi.ProblemTooLargeError) as error:
            assert str(error).startswith("fuzz")
            refused += 1
    assert 100 < refused < 300


@pytest.mark.parametrize("name", ["a.dat-s", "a.dat", "a.dat-s.gz"])
def test_round_trip(rng, tmp_path, name):
    for problem in (PlantedSdp(rng, equalities=1).problem, bounded_real_problem(random_stable(rng, 3))):
        lmi.write_sdpa(problem, tmp_path / name)
        again = lmi.read_sdpa(tmp_path / name)
        assert again.solve().objective == pytest.approx(problem.solve().objective, rel=1e-6)
        lmi.write_sdpa(again, tmp_path / "first.dat-s")
        lmi.write_sdpa(lmi.read_sdpa(tmp_path / "first.dat-s"), tmp_path / "second.dat-s")
        assert (tmp_path / "first.dat-s").read_bytes() == (tmp_path / "second.dat-s").read_bytes()


def test_a_failed_write_keeps_the_old_file(rng, tmp_path, monkeypatch):
    target = tmp_path / "kept.dat"
    target.write_text("precious")
    monkeypatch.setattr("lmitool.io.sdpa_writer._write_dense", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        lmi.write_sdpa(PlantedSdp(rng).problem, target)
    assert target.read_text() == "precious" and list(tmp_path.iterdir()) == [target]


def test_memory_follows_the_nonzeros(tmp_path):
    """Max-cut of an even ring; dense coefficient matrices would take 216 MB."""
    n = 300
    lines = [
        n,
        1,
        n,
        " ".join(["1"] * n),
        *(f"{k} 1 {k} {k} 1\n0 1 {k} {k} 0.5\n0 1 {k} {k % n + 1} -0.25" for k in range(1, n + 1)),
    ]
    (tmp_path / "ring.dat-s").write_text("\n".join(map(str, lines)))
    tracemalloc.start()
    solution = lmi.read_sdpa(tmp_path / "ring.dat-s").solve()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert solution.objective == pytest.approx(n, rel=1e-6) and peak < 40e6


@pytest.mark.parametrize(
    "name", ["control1", "hinf1", "hinf5", "hinf15", "infd1", "infp1", "qap5", "theta1", "truss5", "gpp100"]
)
def test_sdplib(name):
    folder = shared_data("sdplib")
    row, solution = (
        json.loads((folder / "reference.json").read_text())[name],
        lmi.read_sdpa(folder / f"{name}.dat-s").solve(),
    )
    if "status" in row:
        assert solution.status == row["status"]
    else:
        assert solution.status == "optimal" or (solution.status == "inaccurate" and name.startswith("hinf"))
        assert solution.objective == pytest.approx(row["objective"], rel=row["rtol"])


@pytest.mark.parametrize(
    "section", ["*INTEGER\n*1\n", "*INTEGER*\n*2\n", "* integer\n", "*RANK1\n*1\n", "*SOS\n*1 2\n"]
)
def test_a_section_is_not_dropped(tmp_path, section):
    (tmp_path / "p.dat-s").write_text(SPARSE + section)
    with pytest.raises(ValueError, match="line 13: the section"):
        lmi.read_sdpa(tmp_path / "p.dat-s")


def degenerate_problems():
    x, P = lmi.vector(3), lmi.symmetric(2)
    return {
        "unused": lmi.Problem([x[0] >= 1], minimize=x[0]),
        "cancelled": lmi.Problem([x[0] + x[1] - x[1] >= 1, 0 * x[2] >= -1], maximize=2 - x[0]),
        "unbounded": lmi.Problem([x[0] >= 1], minimize=x[0] + x[1]),
        "infeasible": lmi.Problem([x[0] >= 1, x[0] <= 0], minimize=x[0]),
        "empty block": lmi.Problem([0 * P >> 0, x[0] >= 1], minimize=x[0]),
        "constant block": lmi.Problem([0 * P + np.eye(2) >> 0, x[0] == 1], minimize=x[0]),
    }


@pytest.mark.parametrize("name", degenerate_problems())
def test_degenerate_problems_keep_their_meaning_and_suit_csdp(tmp_path, name):
    problem = degenerate_problems()[name]
    lmi.write_sdpa(problem, tmp_path / "p.dat-s")
    lmi.write_sdpa(problem, tmp_path / "direct.dat")
    lmi.write_sdpa(lmi.read_sdpa(tmp_path / "p.dat-s"), tmp_path / "again.dat")
    assert (tmp_path / "direct.dat").read_text().endswith((tmp_path / "again.dat").read_text())
    if not shutil.which("csdp"):
        pytest.skip("needs CSDP")
    run = subprocess.run(["csdp", "p.dat-s"], cwd=tmp_path, capture_output=True, text=True, timeout=5)
    assert run.returncode == {"unbounded": 1, "infeasible": 2}.get(name, 0), run.stdout
    assert run.returncode or float(run.stdout.split("Dual objective value:")[1].split()[0]) == pytest.approx(1)
