import gzip

import numpy as np
import pytest
import scipy.io
from scipy import sparse

import lmitool as lmi

# One variable per cone: y1 = 2, y2 <= 3, |(y3, 3)| <= 5, y4^2 <= 2 * 1 * 8, and [1 y5; y5 36] >= 0 from one triangle.
CONES = {"f": 1, "l": 1, "q": 3, "r": 3, "s": [2], "ycomplex": []}
COST = np.array([2.0, 3, 5, 0, 3, 1, 8, 0, 1, 0, 0, 36])
AT = sparse.csc_array(([1.0, 1, 1, 1, 2], ([0, 1, 3, 7, 9], range(5))), shape=(12, 5))


def read(path, **changes):
    scipy.io.savemat(path, {"b": [-1.0, 1, 1, 1, 1], "c": COST, "K": CONES} | changes)
    return lmi.read_sdpa(path)


@pytest.mark.parametrize("matrix", [{"At": AT}, {"A": AT.T}, {"A": AT.toarray()}])
def test_every_cone(tmp_path, matrix):
    solution = read(path := tmp_path / "p.mat", **matrix).solve()
    assert solution.objective == pytest.approx(15) and solution.x == pytest.approx([2, 3, 4, 4, 6], rel=1e-5)
    path.write_bytes(gzip.compress(path.read_bytes()))
    assert lmi.read_sdpa(path).solve().objective == pytest.approx(15)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({}, "needs A or At"),
        ({"At": AT, "K": CONES | {"scomplex": 1}}, "K.scomplex"),
        ({"At": AT, "K": CONES | {"l": 2}}, "does not fit"),
        ({"At": AT * 1j}, "complex"),
        ({"At": AT, "A": 2 * AT.T}, "differ"),
    ],
)
def test_faults_are_named(tmp_path, changes, cause):
    with pytest.raises(ValueError, match=cause):
        read(tmp_path / "p.mat", **changes)


def test_an_oversize_cone_is_refused(tmp_path):
    with pytest.raises(lmi.ProblemTooLargeError):
        read(tmp_path / "p.mat", At=AT, K={"q": 1e9})
