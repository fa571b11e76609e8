"""Linearizations as Modelica tools save them: ``ABCD = [A B; C D]``, the number of states ``nx``, and names."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...numerics.arguments import as_array
from ...systems.inputs import require_size
from ...systems.system import System
from ..variables import Model, Scope, Unreadable, system_in
from .values import signal_names, texts

MODELICA_NAMES = ("ABCD", "nx", "xuyName", "Aclass")


def with_linearization(values: dict[str, Any]) -> dict[str, Any]:
    """Replace ``ABCD`` by its model, unless the file has a matrix A as well."""
    if "ABCD" not in values or isinstance(values["ABCD"], Model | dict) or "A" in Scope(values, ""):
        return values
    if "nx" not in values:
        return values | {"ABCD": Unreadable("ABCD needs nx, the number of states, beside it")}
    try:
        return values | {"ABCD": Model(_system(values))}
    except (ValueError, TypeError) as error:
        return values | {"ABCD": Model(Unreadable(str(error)))}


def _system(values: dict[str, Any]) -> System:
    require_size(values["ABCD"], "ABCD")
    matrix, count = np.atleast_2d(as_array(values["ABCD"], "ABCD")), as_array(values["nx"], "nx")
    names = texts(values.get("xuyName"))
    if "binTrans" in texts(values.get("Aclass")):
        matrix, names = matrix.T, _transposed(values["xuyName"]) if names else []
    if matrix.ndim != 2 or count.size != 1 or count.item() % 1 or not 0 <= count.item() <= min(matrix.shape):
        raise ValueError(f"nx must be one whole number of states that fits ABCD, of shape {matrix.shape}")
    if "B2" in values and as_array(values["B2"], "B2").any():
        raise ValueError("B2 beside ABCD relates the states to the inputs, and would be dropped")
    n = int(count.item())
    parts = {"A": matrix[:n, :n], "B": matrix[:n, n:], "C": matrix[n:, :n], "D": matrix[n:, n:]}
    others = {name: value for name, value in values.items() if name == "E" or name.lower() in ("ts", "dt")}
    system = system_in(Scope(parts | others, "ABCD")) if n else System(**parts)  # type: ignore[arg-type]
    if len(matrix) == n:
        system = replace(system, C=parts["C"], D=parts["D"])
    outputs_start = matrix.shape[1]
    if len(names) != outputs_start + system.noutputs:
        return system
    return replace(
        system,
        state_names=signal_names(names[:n], n, "x"),
        input_names=signal_names(names[n:outputs_start], system.ninputs, "u"),
        output_names=signal_names(names[outputs_start:], system.noutputs, "y"),
    )


def _transposed(text: np.ndarray) -> list[str]:
    rows = [str(row) for row in text.ravel()]
    width = max(map(len, rows))
    return ["".join(column).strip(" \0") for column in zip(*(row.ljust(width) for row in rows), strict=True)]
