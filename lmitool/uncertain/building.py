"""The functions with which users connect elements and systems into uncertain models."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ..systems.box import as_box
from ..systems.inputs import as_time_base
from .arithmetic import improper_quotient, proper, quotient, repeated, size_words
from .conversion import as_network, is_sequence, layout, matrix_layout, of_box, without_labels
from .elements import as_number
from .makers import as_name, as_rate
from .merging.reduction import assembled, reduced
from .model import Model, as_model
from .names import picked_names
from .network import (
    Network,
    Part,
    closed_above,
    closed_below,
    common_dt,
    constant,
    diagonal,
    integrated,
    picked,
    product,
    require_size,
)

_ILL_POSED = "the loop is ill-posed: at the nominal values, its direct feedthrough leaves the signals undetermined"


def tf(num: Any, den: Any, dt: float | None = 0) -> Model:
    """Return the transfer function with these coefficients, from the highest power down; any may be uncertain.

    It has one input and one output, and as many states as `den` has degrees. With coefficients that vary, it means
    ``y = num(s) v`` where ``den(s) v = u``.
    """
    top, bottom = _coefficients(num, "num"), _coefficients(den, "den")
    if not bottom:
        raise ValueError("den is zero")
    dt = _own_dt(dt, max(len(top), len(bottom)) > 1)
    if len(top) > len(bottom):
        rows = (assembled([Part(c, 0, k) for k, c in enumerate(row)], (1, len(row))) for row in (top, bottom))
        return Model(improper_quotient(*(replace(row, dt=common_dt([row.dt, dt])) for row in rows)))
    parts = [Part(c, i, k) for i, row in enumerate((top, bottom)) for k, c in enumerate(row)]
    return Model(quotient(assembled(parts, (2, len(bottom))), dt))


def ss(A: Any, B: Any, C: Any, D: Any = 0, dt: float | None = 0) -> Model:
    """Return ``x' = Ax + Bu``, ``y = Cx + Du``, or its discrete form; entries or whole matrices may be uncertain.

    A flat list is a column for B and a row for C. D may be 0.
    """
    A, B, C, D = map(without_labels, (A, B, C, D))
    a, (n, columns) = matrix_layout(A, "A")
    if n != columns:
        raise ValueError(f"A must be a square matrix, got shape {(n, columns)}")
    is_column = n > 1 and is_sequence(B) and len(B) == n and not any(map(is_sequence, B))
    b, (rows, inputs) = matrix_layout([[entry] for entry in B] if is_column else B, "B")
    c, (outputs, columns) = matrix_layout(C, "C")
    if rows != n:
        raise ValueError(f"B must have {n} rows, one per state; got shape {(rows, inputs)}")
    if columns != n:
        raise ValueError(f"C must have {n} columns, one per state; got shape {(outputs, columns)}")
    d, shape = ([], (outputs, inputs)) if isinstance(D, Real) and D == 0 else matrix_layout(D, "D")
    if shape != (outputs, inputs):
        raise ValueError(f"D must be 0 or have shape {(outputs, inputs)}, outputs by inputs; got shape {shape}")
    corners = (a, 0, 0), (b, 0, n), (c, n, 0), (d, n, n)
    parts = [Part(network, top + i, left + j) for own, top, left in corners for network, i, j in own]
    return Model(integrated(assembled(parts, (n + outputs, n + inputs)), n, _own_dt(dt, n > 0)))


def block(rows: Any) -> Model:
    """Assemble a block matrix from rows of models, systems, arrays and numbers; a 0 takes the size that fits."""
    return Model(assembled(*layout(rows, "rows")))


def feedback(G: Any, H: Any = 1, sign: float = -1) -> Model:
    """Return the map from r to y in the loop ``y = G (r + sign H y)``, with the states of G and H.

    A 1 x 1 side acts on every channel of a square other side, so ``feedback(1, L)`` is the sensitivity.
    """
    forward, back, sign = _proper(G, "G"), _proper(H, "H"), as_number(sign, "sign")
    if forward.shape == (1, 1) and back.shape[0] == back.shape[1]:
        forward = repeated(forward, back.shape[0])
    elif back.shape == (1, 1) and forward.shape[0] == forward.shape[1]:
        back = repeated(back, forward.shape[0])
    outputs, inputs = forward.shape
    if back.shape != (inputs, outputs):
        raise ValueError(f"H must be {inputs} x {outputs} to close the loop around G; got {size_words(back)}")
    junction = constant(np.hstack([sign * np.eye(inputs), np.eye(inputs)]))
    return Model(reduced(closed_above(picked(product(forward, junction), [*range(outputs)] * 2), back, _ILL_POSED)))


def lft(M: Any, elements: Any) -> Model:
    """Close the first outputs and inputs of M by ``diag(elements)``: ``M22 + M21 E inv(I - M11 E) M12``.

    The elements enter with their actual values. They may repeat, and may be any models.
    """
    plant, listed = _proper(M, "M"), elements if isinstance(elements, list | tuple) else [elements]
    if not listed:
        raise ValueError("elements is empty")
    top = diagonal([_proper(element, f"elements[{k}]") for k, element in enumerate(listed)])
    _require_open_channels(plant, top, "M", "the elements")
    return Model(reduced(closed_above(plant, top, _ILL_POSED)))


def lower_lft(P: Any, K: Any) -> Model:
    """Close the last outputs y and inputs u of P by ``u = K y``: ``P11 + P12 K inv(I - P22 K) P21``."""
    named = as_model(P, "P")
    plant, controller = named._network, _proper(K, "K")
    _require_open_channels(plant, controller, "P", "K")
    loop = reduced(closed_below(plant, controller, _ILL_POSED))
    return Model(
        loop,
        input_names=picked_names(named.input_names, range(loop.shape[1])),
        output_names=picked_names(named.output_names, range(loop.shape[0])),
    )


def from_box(box: Any, *, names: Sequence[str] | None = None, rate: Any = 0) -> Model:
    """Return a `ParameterBox` as a model whose nominal is the centre of the box.

    The parameters are named p0, p1, ... unless `names` are given. They are constant unless `rate`, one number or one
    each, says otherwise; ``rate=inf`` is what the analyses of polytopes assume.
    """
    count = len(as_box(box).terms)
    names = [f"p{k}" for k in range(count)] if names is None else names
    if not is_sequence(names) or not len(names) == len(set(map(as_name, names))) == count:
        raise ValueError(f"names must be a list of {count} different names, got {names!r}")
    rates = rate if is_sequence(rate) else [rate] * count
    if len(rates) != count:
        raise ValueError(f"rate must be one number or {count} of them, got {len(rates)}")
    return Model(of_box(box, list(map(as_name, names)), list(map(as_rate, rates))))


def _proper(value: Any, name: str) -> Network:
    return proper(as_network(value, name), name)


def _require_open_channels(plant: Network, closing: Network, name: str, other: str) -> None:
    inputs, outputs = closing.shape
    if plant.shape[0] <= outputs or plant.shape[1] <= inputs:
        raise ValueError(
            f"{name} must be larger than the {outputs} x {inputs} closed by {other}; got {size_words(plant)}"
        )


def _coefficients(values: Any, name: str) -> list[Network]:
    """Return them from the lowest power up, without leading zeros."""
    values = values if is_sequence(values) else [values]
    require_size(len(values), len(values))
    networks: list[Network] = []
    for k, value in enumerate(values):
        if is_sequence(value) or (network := _proper(value, f"{name}[{k}]")).shape != (1, 1):
            raise ValueError(f"{name}[{k}] must be a scalar; for several inputs or outputs, use ss or block")
        if networks or network.matrix.pattern.any():
            networks.append(network)
    return networks[::-1]


def _own_dt(dt: Any, has_dynamics: bool) -> float | None:
    period = None if dt is None else as_time_base(dt, "dt")
    return period if has_dynamics or period else None
