import pytest

import lmitool as lmi

MARKET = "%%MatrixMarket matrix "
SPELLINGS = [
    "0,1.5\n-2,-3\n",
    "0, 1.5,\n-2, -3,\n",
    "0\t1.5\n-2\t-3\n",
    "# saved\n 0.0e+00  1.5D0\n\u22122 -3\n\n",
    "0;1,5\n-2;-3\n",
    "0\t1,5\n-2\t-3\n",
    'sep=,\n"0","1,5"\n-2,-3\n',
    "x1,x2\n0,1.5\n-2,-3\n",
    ",0,1\n0,0,1.5\n1,-2,-3\n",
    '"V1" "V2"\n"1" 0 1.5\n"2" -2 -3\n',
    "state;p;v\np;0;1,5\nv;-2;-3\n",
    "p,0,1.5\nv,-2,-3\n",
    MARKET + "array real general\n% note\n2 2\n0\n-2\n1.5\n-3\n",
    MARKET + "coordinate real general\n2 2 3\n1 2 15D-1\n2 1 -2\n2 2 -3\n",
    '{"A":\n[[0, 1.5], [-2, -3]]}',
]


@pytest.mark.parametrize("text", SPELLINGS)
def test_every_spelling_reads_the_same(tmp_path, text):
    for encoding, end in (("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r"), ("utf-16-be", "\u2028")):
        (tmp_path / "A.txt").write_bytes(text.replace("\n", end).encode(encoding))
        assert lmi.load_system(tmp_path / "A.txt").A.tolist() == [[0, 1.5], [-2, -3]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("array real symmetric\n2 2\n1\n2\n3\n", [[1, 2], [2, 3]]),
        ("array real skew-symmetric\n2 2\n4\n", [[0, -4], [4, 0]]),
        ("coordinate integer symmetric\n2 2 2\n1 1 1\n2 1 2\n", [[1, 2], [2, 0]]),
    ],
)
def test_symmetries(tmp_path, text, expected):
    (tmp_path / "A.mtx").write_text(MARKET + text)
    assert lmi.load_system(tmp_path / "A.mtx").A.tolist() == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,5 1,5\n2,5 3,5", "decimal commas"),
        ("0,5,1,5\n2,5,3,5", "square"),
        ("0,1\n0,1\n-2,-3", "square"),
        ("1,000;2\n3;4", "thousands"),
        ("1.000;2\n3;4", "thousands"),
        ("1,5;2.5\n3;4", "others have points"),
        ("0,1,2\n1,5,6\n2,7,8", "may be labels"),
        ("t,x\n0,5\n0.1,6", "an index"),
        ("NaN,NaN\n1,2\n3,4", "finite number"),
        ("1,\n3,4", "finite number"),
        ("\u20131,\u20132\n1,2\n3,4", "finite number"),
        ("1,2\n3", "entries|square|finite"),
        (MARKET + "coordinate real general\n1 1 1\n1 1 1,5", "decimal points"),
        (MARKET + "coordinate pattern general\n1 1 1\n1 1", "real entries"),
        (MARKET + "coordinate real symmetric\n2 2 2\n1 2 1\n2 1 1", "given before"),
        (MARKET + "array real general\n99999999 99999999\n1", "expected"),
    ],
)
def test_doubts_are_refused(tmp_path, text, cause):
    (tmp_path / "A.csv").write_text(text, "utf-8")
    with pytest.raises(ValueError, match=cause):
        lmi.load_system(tmp_path / "A.csv")


def test_an_oversize_matrix_is_refused(tmp_path):
    (tmp_path / "A.mtx").write_text(MARKET + "coordinate real general\n9999999999 9999999999 1\n1 1 1")
    with pytest.raises(lmi.ProblemTooLargeError):
        lmi.load_system(tmp_path / "A.mtx")
