"""Numbers and arrays in strict JSON, to the last bit."""

import math
from typing import Any

import numpy as np

from ..numerics.arrays import Array

NON_FINITE = ("inf", "-inf", "nan")
_KINDS = {"b": "bool", "i": "int64", "u": "int64", "f": "float64", "c": "complex128"}


def encode_number(value: float) -> float | str:
    """Python prints the shortest decimal that reads back as the same double. JSON has no infinity or NaN."""
    return float(value) if math.isfinite(value) else str(float(value))


def encode_array(array: Array) -> dict[str, Any]:
    """List the entries row by row; a complex entry is its real part, then its imaginary part."""
    dtype = _KINDS[array.dtype.kind]
    flat = np.array(array, dtype, order="C").reshape(-1)
    flat = flat.view(float) if dtype == "complex128" else flat
    data = flat.tolist() if np.isfinite(flat).all() else [encode_number(entry) for entry in flat]
    return {"type": "array", "dtype": dtype, "shape": list(array.shape), "data": data}


def decode_array(content: dict[str, Any]) -> Array:
    dtype, shape, data = content["dtype"], content["shape"], content["data"]
    if dtype not in _KINDS.values() or not all(type(extent) is int and extent >= 0 for extent in shape):
        raise ValueError("an array has an unknown dtype or a bad shape")
    if not all(isinstance(entry, int | float) or entry in NON_FINITE for entry in data):
        raise ValueError("an array holds something other than numbers")
    flat = np.array(data, float).view(complex) if dtype == "complex128" else np.array(data, dtype)
    array = flat.reshape(shape)
    array.flags.writeable = False
    return array
