"""Every form in which users pass a model or a part of one, as a network."""

from __future__ import annotations

import sys as interpreter
from collections.abc import Sequence
from dataclasses import replace
from numbers import Number
from typing import Any

import numpy as np
from scipy import sparse

from ..numerics.arguments import as_array
from ..numerics.arrays import Array
from ..systems.box import ParameterBox
from ..systems.inputs import as_system, has_open_time_base, is_system_object, is_uncertain_model
from ..systems.transfer.companion import companion_form
from .arithmetic import improper_quotient, inverted, multiplied, proper
from .elements import RealParameter
from .lft import LFT
from .merging.reduction import assembled, reduced
from .network import Network, Part, constant, integrated, of_element, of_lft, of_system, placed

Layout = tuple[list[Part], tuple[int, int]]


def is_operand(value: Any) -> bool:
    is_matrix = isinstance(value, Number | np.generic | np.ndarray | list) or sparse.issparse(value) or _is_table(value)
    return is_matrix or isinstance(value, LFT | ParameterBox) or is_uncertain_model(value) or is_system_object(value)


def _is_table(value: Any) -> bool:
    pandas = interpreter.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def without_labels(value: Any) -> Any:
    """Return a table of pandas as an array, and anything else as it is."""
    return value.to_numpy() if _is_table(value) else value


def as_network(value: Any, name: str) -> Network:
    if is_uncertain_model(value):
        return value._network
    value = without_labels(value)
    if isinstance(value, LFT):
        value = as_given(value)
        if not value.is_well_formed:
            raise ValueError(f"{name} is an LFT whose elements do not fit its system")
        return of_lft(replace(value, system=as_system(value.system, name=name)))
    if isinstance(value, ParameterBox):
        return of_box(value, [f"p{k}" for k in range(len(value.terms))], [0.0] * len(value.terms))
    if _is_scalar_fraction(value) and len(value.num[0][0]) > len(value.den[0][0]):
        return _of_fraction(value.num[0][0], value.den[0][0], value.dt, name)
    if is_system_object(value) or isinstance(value, tuple):
        network = of_system(as_system(value, name=name))
        if network.nstates and (fraction := _coefficients(value)) is not None:
            top, bottom = (np.trim_zeros(np.real(part).astype(float), "f") for part in fraction)
            network = replace(network, matrix=companion_form([(top, bottom)], bool(network.dt)))
        return replace(network, dt=None) if has_open_time_base(value) else network
    if not is_operand(value):
        raise TypeError(
            f"{name} must be an uncertain model, a system, an array or a number; got {type(value).__name__}"
        )
    if _holds_objects(value):
        return assembled(*layout(value, name))
    matrix = np.atleast_2d(as_array(value, name))
    if matrix.ndim > 2:
        raise ValueError(f"{name} must be a number or a matrix, got shape {matrix.shape}")
    return constant(matrix)


def as_given(lft: LFT) -> LFT:
    """Return an LFT with its exact matrix. That is its system, if it has no other or the system was replaced."""
    if lft._exact is not None and lft._is_rounded_from_exact:
        return lft
    return replace(lft, _exact=replace(lft, _exact=None)._matrix)


def as_reciprocal(value: Any, name: str) -> Network:
    """Return the inverse. That of a python-control transfer function may be improper."""
    if _is_scalar_fraction(value) and len(value.num[0][0]) < len(value.den[0][0]):
        return _of_fraction(value.den[0][0], value.num[0][0], value.dt, name)
    return inverted(as_network(value, name))


def _is_scalar_fraction(value: Any) -> bool:
    control = interpreter.modules.get("control")
    return control is not None and isinstance(value, control.TransferFunction) and value.issiso()


def _coefficients(value: Any) -> tuple[Array, Array] | None:
    """Return the numerator and the denominator of a transfer function with one input and one output."""
    signal = interpreter.modules.get("scipy.signal")
    if _is_scalar_fraction(value):
        return value.num[0][0], value.den[0][0]
    if signal is not None and isinstance(value, signal.TransferFunction) and value.num.size == value.num.shape[-1]:
        return value.num.ravel(), value.den
    return None


def _of_fraction(numerator: Array, denominator: Array, dt: float | None, name: str) -> Network:
    top, bottom = (constant(as_array(part, name)[None, ::-1], dt) for part in (numerator, denominator))
    return improper_quotient(top, bottom)


def _holds_objects(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_holds_objects, value))
    return value.dtype == object if isinstance(value, np.ndarray) else not isinstance(value, Number | np.generic)


def is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def matrix_layout(value: Any, name: str) -> Layout:
    """Read a matrix that is given whole, or by entries of which some are uncertain."""
    if is_sequence(value) and _holds_objects(value):
        return layout(value, name)
    network = proper(as_network(list(value) if isinstance(value, tuple) else value, name), name)
    return [Part(network)], network.shape


def layout(rows: Any, name: str) -> Layout:
    """Read rows of blocks, or one row. The number 0 takes the size that its row and column have."""
    if not is_sequence(rows) or not len(rows):
        raise TypeError(f"{name} must be a list of rows, each a list of models, systems, arrays or numbers")
    rows = rows if all(map(is_sequence, rows)) else [rows]
    if len({len(row) for row in rows}) > 1 or not len(rows[0]):
        raise ValueError(f"the rows of {name} must have one positive length, got {[len(row) for row in rows]}")
    heights: dict[int, int] = {}
    widths: dict[int, int] = {}
    blocks = {}
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            if isinstance(entry, Number) and entry == 0:
                continue
            place = f"{name}[{i}][{j}]"
            blocks[i, j] = network = proper(as_network(entry, place), place)
            wanted = heights.setdefault(i, network.shape[0]), widths.setdefault(j, network.shape[1])
            if network.shape != wanted:
                raise ValueError(f"{place} has shape {network.shape}, but its row and its column need {wanted}")
    tops = np.cumsum([0, *(heights.get(i, 1) for i in range(len(rows)))]).tolist()
    lefts = np.cumsum([0, *(widths.get(j, 1) for j in range(len(rows[0])))]).tolist()
    return [Part(network, tops[i], lefts[j]) for (i, j), network in blocks.items()], (tops[-1], lefts[-1])


def of_box(box: ParameterBox, names: Sequence[str], rates: Sequence[float]) -> Network:
    """Take the centre as nominal; a parameter whose bounds are equal is a number."""
    origin = of_system(box.nominal)
    parts = [Part(Network(origin.matrix))]
    for name, rate, term, (low, high) in zip(names, rates, box.terms, box.bounds.tolist(), strict=True):
        element = RealParameter(name=name, nominal=(low + high) / 2, low=low, high=high, rate=rate)
        factor = of_element(element, element.nominal) if low < high else constant(np.array([[low]]))
        parts.append(Part(multiplied(factor, Network(of_system(term).matrix))))
    rows, columns = origin.matrix.shape
    return reduced(integrated(placed(parts, (rows, columns)), origin.nstates, origin.dt))
