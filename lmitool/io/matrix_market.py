"""A matrix in Matrix Market format. SciPy's reader would take ``1,5`` and ``1D3`` for 1."""

from typing import Any

import numpy as np
from scipy import sparse

from .files import parse_number, shown

_MIRROR_SIGNS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}


def is_matrix_market(text: str) -> bool:
    return text.lstrip()[:14].lower().startswith(("%%matrixmarket", "%matrixmarket "))


def read_matrix_market(text: str) -> Any:
    lines = [(number, words) for number, line in enumerate(text.split("\n"), 1) if (words := line.split())]
    first, banner = lines[0][0], [word.lower() for word in lines[0][1][1:]]
    if len(banner) != 4 or banner[0] != "matrix" or banner[1] not in ("coordinate", "array"):
        raise ValueError(f"line {first}: expected a banner such as %%MatrixMarket matrix coordinate real general")
    if banner[2] not in ("real", "double", "integer") or banner[3] not in _MIRROR_SIGNS:
        raise ValueError(f"line {first}: a plant needs real entries, and this matrix is {' '.join(banner[2:])}")
    is_sparse, sign = banner[1] == "coordinate", _MIRROR_SIGNS[banner[3]]
    lines = [line for line in lines if not line[1][0].startswith("%")]
    if not lines:
        raise ValueError(f"line {first}: the sizes are missing")
    place, sizes = f"line {lines[0][0]}", _numbers(*lines[0], 2 + is_sparse)
    if not all(size.is_integer() and 0 <= size < 2**53 for size in sizes) or sizes[0] != sizes[1]:
        raise ValueError(f"{place}: a bare matrix is read as A, which must be square; its sizes are {lines[0][1][:2]}")
    n = int(sizes[0])
    count = int(sizes[2]) if is_sparse else n * (n + sign) // 2 if sign else n * n
    if len(lines) - 1 != count:
        raise ValueError(f"{place}: expected {count} entries, found {len(lines) - 1}")
    width = 3 if is_sparse else 1
    table = np.array([_numbers(*line, width) for line in lines[1:]]).reshape(count, width)
    if is_sparse:
        row, column = _places(table[:, :2], n, sign, [number for number, _ in lines[1:]])
    else:
        column, row = np.triu_indices(n, sign < 0) if sign else np.divmod(np.arange(count), max(n, 1))
    value, mirrored = table[:, -1], (row != column) & bool(sign)
    places = np.append(row, column[mirrored]), np.append(column, row[mirrored])
    return sparse.coo_array((np.append(value, sign * value[mirrored]), places), shape=(n, n))


def _numbers(number: int, words: list[str], count: int) -> list[float]:
    values = [value for word in words if (value := parse_number(word)) is not None]
    if not len(values) == len(words) == count:
        raise ValueError(f"line {number}: expected {count} numbers with decimal points, found {shown(' '.join(words))}")
    return values


def _places(indices: np.ndarray, n: int, sign: int, line_numbers: list[int]) -> np.ndarray:
    def require(holds: np.ndarray, cause: str) -> None:
        if not holds.all():
            raise ValueError(f"line {line_numbers[np.argmin(holds)]}: {cause}")

    require(((indices >= 1) & (indices <= n) & (indices == indices.round())).all(axis=1), "the entry lies outside")
    require((indices[:, 0] != indices[:, 1]) | (sign >= 0), "a skew-symmetric matrix has no diagonal entries")
    is_new = np.zeros(len(indices), bool)
    is_new[np.unique(np.sort(indices, axis=1) if sign else indices, axis=0, return_index=True)[1]] = True
    require(is_new, "this entry, or its mirror image, was given before")
    return indices.T.astype(np.int64) - 1
