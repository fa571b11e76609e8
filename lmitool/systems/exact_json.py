"""Matrices of rational numbers in JSON, with the integers as hexadecimal text."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..codec.arrays import decode_array, encode_array, encode_number
from ..codec.registry import register
from ..proof.exact_matrix import LONGEST_DENOMINATOR, ExactMatrix


def _encoded(matrix: ExactMatrix) -> dict[str, Any]:
    return {
        "type": "rationals",
        "numerators": [[f"{entry:x}" for entry in row] for row in matrix.numerators.tolist()],
        "denominator": f"{matrix.denominator:x}",
        "radius": encode_array(matrix.radius),
        "reach": encode_number(matrix.reach),
    }


def _decoded(content: dict[str, Any]) -> ExactMatrix:
    radius, denominator = decode_array(content["radius"]), int(content["denominator"], 16)
    numerators = np.array([int(entry, 16) for row in content["numerators"] for entry in row], object)
    if radius.ndim != 2 or radius.dtype != float or not ((radius >= 0) & (radius < np.inf)).all():
        raise ValueError("the radius of a model's matrix must be finite, and not negative")
    if not 0 < denominator < 2**LONGEST_DENOMINATOR:
        raise ValueError("the denominator of a model's matrix is not positive, or too long")
    matrix = ExactMatrix.of_ratios(numerators.reshape(radius.shape), denominator, radius, radius)
    return replace(matrix, sizes=np.abs(matrix.mid), reach=float(content["reach"]))


register(ExactMatrix, "rationals", _encoded, _decoded)
