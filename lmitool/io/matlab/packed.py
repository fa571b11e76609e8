"""The packed matrices of the mu-Analysis and LMI Control toolboxes: ``[A B n; C D 0; 0 0 -Inf]``."""

from typing import Any

import numpy as np

from ...systems.inputs import from_descriptor, from_matrices
from ..variables import Model, Unreadable


def unpacked_model(value: Any, name: str) -> Model | None:
    """Return None unless the value is such a matrix. A descriptor system has ``A + j (E - I)`` in place of A."""
    if not (isinstance(value, np.ndarray) and value.dtype.kind in "fc" and value.ndim == 2 and min(value.shape) > 1):
        return None
    order, body = value[0, -1].real, value[:-1, :-1]
    if value[-1, -1] != -np.inf or value[-1, :-1].any() or value[1:-1, -1].any():
        return None
    if not (0 < order <= min(body.shape) and order.is_integer()):
        return None
    n = int(order)
    try:
        A = body[:n, :n]
        system = from_matrices(A.real, body[:n, n:], body[n:, :n], body[n:, n:], dt=0, name=name)
        if A.imag.any():
            system = from_descriptor(system, A.imag + np.eye(n), name)
    except ValueError as error:
        return Model(Unreadable(f"the packed matrix {error}"), is_named=False)
    return Model(system, is_named=False, has_time_base=False)
