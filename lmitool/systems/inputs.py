"""Every form in which users pass a system or a polytope, validated and copied."""

import sys as interpreter
from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgesvx

from ..numerics.arguments import as_array
from ..numerics.arrays import Array
from ..numerics.limits import require_memory
from .system import WORKING_MATRICES, System, fits_time_base
from .transfer import realize_transfer_matrix, realize_zeros_poles

_SINGULAR = 1e-12
_FORMS = "a python-control or SciPy system, a tuple (A, B, C, D) or (A, B), a matrix A, or a list of these"


def as_system(value: Any, dt: Any = None, name: str = "sys") -> System:
    """Return the one system that `value` describes."""
    vertices = as_vertices(value, dt, name)
    if len(vertices) > 1:
        raise ValueError(f"{name} must be one system, not a polytope of {len(vertices)} vertices")
    return vertices[0]


def as_vertices(value: Any, dt: Any = None, name: str = "sys") -> tuple[System, ...]:
    """Return the vertices of a polytope; a single system is a polytope with one."""
    dt = None if dt is None else as_time_base(dt, "dt")
    if hasattr(value, "_as_vertices"):
        value = value._as_vertices()
    if not _is_polytope(value):
        return (_single(value, dt, name),)
    if not len(value):
        raise ValueError(f"{name} is an empty list; a polytope needs at least one vertex")
    hint = "; to pass the matrices of one system, use a tuple (A, B, C, D), not a list"
    try:
        shared = common_time_base(value) if dt is None else dt
        vertices = [_single(v, shared if has_open_time_base(v) else dt, f"{name}[{k}]") for k, v in enumerate(value)]
    except ValueError as error:
        raise (ValueError(f"{error}{hint}") if "square" in str(error) and len(value) in (2, 4) else error) from None
    periods = [vertex.dt for vertex in vertices if vertex.dt is not True] or [True]
    for k, vertex in enumerate(vertices):
        if not (fits_time_base(vertex.dt, vertices[0].dt) and fits_time_base(vertex.dt, periods[0])):
            raise ValueError(f"{name} mixes time bases: its vertices have dt = {[v.dt for v in vertices[: k + 1]]}")
        if (vertex.nstates, vertex.D.shape) != (vertices[0].nstates, vertices[0].D.shape):
            raise ValueError(
                f"the vertices of {name} differ in shape: vertex 0 is {vertices[0]}, vertex {k} is {vertex}"
            )
    return tuple(replace(vertex, dt=periods[0]) for vertex in vertices)


def has_open_time_base(value: Any) -> bool:
    """Tell whether a model or a python-control system has ``dt=None``, which fits any. For SciPy it is continuous."""
    control = interpreter.modules.get("control")
    may_be_open = is_uncertain_model(value) or (control is not None and isinstance(value, control.LTI))
    return may_be_open and value.dt is None


def common_time_base(values: Iterable[Any]) -> Any:
    """Return the first time base that a system among the values specifies, if any does."""
    return next((value.dt or 0 for value in values if _has_time_base(value) and not has_open_time_base(value)), None)


def require_channels(system: System, name: str = "sys") -> None:
    if not system.D.size:
        raise ValueError(f"{name} needs inputs and outputs: pass (A, B, C, D), not A alone")


def is_bare_matrix(value: Any) -> bool:
    """Tell whether a value is one matrix or number, rather than a system or a polytope."""
    is_other = isinstance(value, tuple) or hasattr(value, "_as_vertices") or _has_time_base(value)
    return not (is_other or _is_polytope(value))


def is_uncertain_model(value: Any) -> bool:
    return hasattr(type(value), "_is_uncertain_model")


def has_elements(value: Any) -> bool:
    """Tell whether a value is a model that is no plain system."""
    return is_uncertain_model(value) and bool(value.elements)


def is_system_object(value: Any) -> bool:
    return isinstance(value, System) or any(
        c.__module__.startswith(("control.", "scipy.signal")) for c in type(value).__mro__
    )


def _has_time_base(value: Any) -> bool:
    return is_system_object(value) or is_uncertain_model(value)


def _is_polytope(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 3
    if isinstance(value, tuple):
        return bool(value) and all(map(_has_time_base, value))
    return isinstance(value, list) and not (value and all(map(_is_row, value)))


def _is_row(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(np.isscalar(item) or item is None or getattr(item, "shape", None) == () for item in value)
    return np.isscalar(value) or (isinstance(value, np.ndarray) and value.ndim < 2)


def _single(value: Any, dt: Any, name: str) -> System:
    if has_elements(value):
        raise TypeError(
            f"{name} is an uncertain model, and this function takes plain systems: pass its .nominal, "
            "or use hinf_norm, robust_margin or worst_case_gain, which cover every member"
        )
    if _has_time_base(value):
        system = _from_object(value, name, dt if has_open_time_base(value) else getattr(value, "dt", 0))
        if dt is not None and not fits_time_base(dt, system.dt):
            raise ValueError(f"mixed time bases: dt={dt} contradicts {name}, which has dt={system.dt}")
        return replace(system, dt=dt) if system.dt is True and dt else system
    if isinstance(value, tuple):
        if len(value) not in (2, 3, 4):
            raise ValueError(f"{name} must be (A, B, C, D), (A, B, C) or (A, B), got a tuple of length {len(value)}")
        return from_matrices(*value, dt=dt or 0, name=name)
    is_container = isinstance(value, str | bytes | dict | set) and not sparse.issparse(value)
    if value is None or is_container or callable(value):
        raise TypeError(f"{name} must be {_FORMS}; got {type(value).__name__}")
    return from_matrices(value, dt=dt or 0, name=name)


def _from_object(value: Any, name: str, dt: Any) -> System:
    # A module that made the object is loaded already, so neither needs importing here.
    control, signal = interpreter.modules.get("control"), interpreter.modules.get("scipy.signal")
    dt = as_time_base(dt or 0, f"the dt of {name}")
    if is_uncertain_model(value):
        value = value._as_system(name)
    if isinstance(value, System):
        checked = from_matrices(*value, dt=dt, name=name)
        return replace(value, A=checked.A, B=checked.B, C=checked.C, D=checked.D, dt=dt)
    if control and isinstance(value, control.StateSpace | control.TransferFunction):
        if isinstance(value, control.StateSpace):
            system = from_matrices(value.A, value.B, value.C, value.D, dt=dt, name=name)
            system = replace(system, state_names=complete_names(value.state_labels, system.nstates))
        else:
            system = realize_transfer_matrix(value.num, value.den, dt, name)
        inputs = complete_names(value.input_labels, system.ninputs)
        outputs = complete_names(value.output_labels, system.noutputs)
        return replace(system, input_names=inputs, output_names=outputs)
    if signal and isinstance(value, signal.StateSpace):
        return from_matrices(value.A, value.B, value.C, value.D, dt=dt, name=name)
    if signal and isinstance(value, signal.TransferFunction):
        rows = np.atleast_2d(value.num)
        return realize_transfer_matrix([[row] for row in rows], [[value.den]] * len(rows), dt, name)
    if signal and isinstance(value, signal.ZerosPolesGain):
        return realize_zeros_poles(value.zeros, value.poles, value.gain, dt, name)
    raise TypeError(f"{name} must be a linear state-space or transfer-function model, not {type(value).__name__}")


def complete_names(labels: list[str], count: int) -> tuple[str, ...] | None:
    """python-control keeps a repeated name once, and the others can then no longer be placed."""
    return tuple(labels) if len(labels) == count else None


def from_matrices(A: Any, B: Any = None, C: Any = None, D: Any = 0, *, dt: float, name: str) -> System:
    """Check the shapes. Without C the outputs are the states; without B there are no inputs."""
    require_size(A, name)
    A = as_array(A, f"{name}: A")
    A = A.reshape(1, 1) if A.ndim == 0 else A.reshape(0, 0) if not A.size else A
    if A.ndim != 2 or A.shape[0] != A.shape[1]:
        hint = "; for a transfer function, pass control.tf(num, den)" if A.ndim == 1 else ""
        raise ValueError(f"{name}: A must be a square matrix, got shape {A.shape}{hint}")
    n = len(A)
    D = as_array(0 if D is None else D, f"{name}: D")
    if not n:
        D = np.atleast_2d(D)
        return System(A, np.zeros((0, D.shape[1])), np.zeros((len(D), 0)), _sized(D, (len(D), D.shape[1]), name), dt)
    B = np.zeros((n, 0)) if B is None else _fitted(as_array(B, f"{name}: B"), n, f"{name}: B must have {n} rows")
    if C is None:
        C = np.eye(n if B.size else 0, n)
    else:
        C = _fitted(as_array(C, f"{name}: C").T, n, f"{name}: C must have {n} columns", transposed=True).T
    require_memory(64.0 * (n + B.shape[1] + len(C)) ** 2, f"{name}, with {B.shape[1]} inputs and {len(C)} outputs,")
    return System(A, B, C, _sized(D, (len(C), B.shape[1]), name), dt)


def require_size(A: Any, name: str) -> None:
    if sparse.issparse(A) or isinstance(A, np.ndarray):
        require_memory(8.0 * WORKING_MATRICES * max(A.shape, default=0) ** 2, f"{name}, with A of shape {A.shape},")


def from_descriptor(system: System, E: Array, name: str) -> System:
    """Turn ``E x' = Ax + Bu`` into an explicit system in the same states."""
    n = system.nstates
    if np.atleast_2d(E).shape != (n, n):
        raise ValueError(f"{name}: the descriptor matrix E must have shape {(n, n)}, like A; got {E.shape}")
    # This driver equilibrates first, so a change of units does not make E look singular.
    *_, explicit, reciprocal_condition, _, _, info = dgesvx(np.atleast_2d(E), np.hstack([system.A, system.B]))
    if info or not reciprocal_condition > _SINGULAR or not np.isfinite(explicit).all():
        raise ValueError(f"{name}: the descriptor matrix E is singular, or nearly so; eliminate the algebraic states")
    return replace(system, A=explicit[:, :n].copy(), B=explicit[:, n:].copy())


def _fitted(matrix: Array, rows: int, demand: str, transposed: bool = False) -> Array:
    if matrix.ndim < 2 and (matrix.size == rows or rows == 1):
        matrix = matrix.reshape(rows, -1)
    if matrix.ndim != 2 or len(matrix) != rows:
        raise ValueError(f"{demand}, one per state; got shape {matrix.T.shape if transposed else matrix.shape}")
    return matrix


def _sized(D: Array, shape: tuple[int, int], name: str) -> Array:
    if D.size <= 1 and not D.any():
        return np.zeros(shape)
    if D.shape != shape and not (D.ndim < 2 and min(shape) == 1 and D.size == max(shape)):
        raise ValueError(f"{name}: D must be 0 or have shape {shape}, outputs by inputs; got shape {D.shape}")
    return D.reshape(shape)


def as_time_base(dt: Any, name: str) -> float:
    if isinstance(dt, bool | np.bool_):
        return True if dt else 0
    if not isinstance(dt, Real):
        raise TypeError(f"{name} must be 0, True or a positive number, got {type(dt).__name__}")
    if not 0 <= float(dt) < np.inf:
        raise ValueError(f"{name} must be 0, True or a positive number, got {dt}")
    return float(dt) or 0
