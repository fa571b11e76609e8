"""Finding the system among a file's named variables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..numerics.arguments import as_array
from ..numerics.arrays import Array
from ..systems.inputs import from_descriptor, from_matrices, require_size
from ..systems.system import System

NAMES = ("A", "B", "C", "D", "E", "Ts", "dt", "B1", "B2", "C1", "C2", "D11", "D12", "D21", "D22")
_DEEPEST = 8


@dataclass(frozen=True)
class Unreadable:
    """Stands for a value that could not be read. That is an error only if the system needs it."""

    cause: str


class _Scope:
    """The variables of one file or struct, looked up in either letter case."""

    def __init__(self, values: Mapping[str, Any], label: str) -> None:
        self.values, self.label = values, label

    def spelling(self, name: str) -> str | None:
        if name in self.values:
            return name
        return next((key for key in self.values if key.lower() == name.lower()), None)

    def __contains__(self, name: str) -> bool:
        return self.spelling(name) is not None

    def get(self, name: str) -> Array | None:
        """Return a matrix; an empty one counts as missing, as it does in MATLAB's ss."""
        key = self.spelling(name)
        if key is None or self.values[key] is None:
            return None
        if isinstance(value := self.values[key], Unreadable):
            raise ValueError(f"{self.label}: {value.cause}")
        if name == "A":
            require_size(value, self.label)
        try:
            matrix = as_array(value, f"{self.label}: {key}")
        except TypeError as error:
            raise ValueError(str(error)) from None
        return matrix if matrix.size or name == "A" else None

    def optional(self, name: str, shape: tuple[int, int], neutral: Array | float) -> Array | None:
        """Return D or E. In lower case beside upper-case matrices, it may be an unrelated variable."""
        key = self.spelling(name)
        if key in (None, name) or not all(self.spelling(other) in (None, other) for other in "ABC"):
            return self.get(name)
        value = self.values[key or name]
        if isinstance(value, Unreadable) or _size(value) == shape[0] * shape[1]:
            matrix = self.get(name)
            if matrix is not None and (matrix.reshape(shape) != neutral).any():
                raise ValueError(f"{self.label}: is {key} the matrix {name}? Rename it to {name}, or to something else")
        return None


def _size(value: Any) -> int:
    return int(np.prod(value.shape if hasattr(value, "shape") else np.array(value, object).shape))


def system_from_variables(values: Mapping[str, Any], label: str, variable: str | None) -> System:
    """Build the system from the file's own variables or, failing that, from its one struct with a field A."""
    found = {path: scope for path, scope in _scopes(values, "", label) if "A" in scope}
    # A lone variable named a does not hide a whole system in a struct.
    whole = {path: scope for path, scope in found.items() if "B" in scope or "B1" in scope}
    if variable is not None:
        if variable not in found:
            raise ValueError(f"variable: {label} has no struct {variable!r} with a field A; it has {list(found)}")
        scope = found[variable]
    elif len(candidates := whole or found) == 1 or "" in whole:
        scope = next(iter(candidates.values()))
    elif candidates:
        raise ValueError(f"{label} holds several systems, {list(candidates)}; choose one by its variable name")
    else:
        causes = [value.cause for value in values.values() if isinstance(value, Unreadable)]
        raise ValueError(f"{label} has no matrix named A" + (f"; {causes[0]}" if causes else ""))
    A = scope.get("A")
    if A is None:
        raise ValueError(f"{label}: A has no value")
    is_partitioned = ("B1" in scope and "C1" in scope) or any(f"{k}1" in scope and k not in scope for k in "BC")
    system = _partitioned(scope, A) if is_partitioned else _plain(scope, A)
    E = scope.optional("E", (system.nstates,) * 2, np.eye(system.nstates))
    system = replace(system, dt=_time_base(scope))
    return system if E is None else from_descriptor(system, E, scope.label)


def _scopes(values: Mapping[str, Any], path: str, label: str) -> Iterator[tuple[str, _Scope]]:
    matrices = {key: value for key, value in values.items() if not isinstance(value, Mapping) or key in NAMES}
    yield path, _Scope(matrices, f"{label}, {path}" if path else label)
    for key, value in values.items():
        if isinstance(value, Mapping) and path.count(".") < _DEEPEST:
            yield from _scopes(value, f"{path}.{key}" if path else key, label)


def _plain(scope: _Scope, A: Array) -> System:
    B, C = scope.get("B"), scope.get("C")
    shape = from_matrices(A, B, C, dt=0, name=scope.label).D.shape
    return from_matrices(A, B, C, scope.optional("D", (shape[0], shape[1]), 0.0), dt=0, name=scope.label)


def _partitioned(scope: _Scope, A: Array) -> System:
    """Stack ``[B1 B2]`` and ``[C1; C2]``. As in COMPleib, B and C may stand for B2 and C2."""
    B, C = ([f"{k}1", f"{k}2" if f"{k}2" in scope or k not in scope else k] for k in "BC")
    n, rows = len(np.atleast_2d(A)), []
    for i in (0, 1):
        row = []
        for j in (0, 1):
            name, inputs, outputs = f"D{i + 1}{j + 1}", scope.get(B[j]), scope.get(C[i])
            outputs = np.zeros((0, n)) if outputs is None else outputs
            label = f"{scope.label}, with {B[j]}, {C[i]} and {name} as B, C and D"
            row.append(from_matrices(A, inputs, outputs, scope.get(name), dt=0, name=label))
        rows.append(row)
    D = np.block([[part.D for part in row] for row in rows])
    stacked = System(rows[0][0].A, np.hstack([part.B for part in rows[0]]), np.vstack([row[0].C for row in rows]), D)
    for name, matrix in zip("BCD", tuple(stacked)[1:], strict=True):
        given = scope.get(name) if name not in B + C and scope.spelling("A") == "A" and name in scope.values else None
        if given is not None and given.any() and not np.array_equal(given, matrix):
            raise ValueError(f"{scope.label} has both {name} and its partitions, and they differ; keep one form")
    return replace(stacked, nmeas=rows[1][1].noutputs, ncon=rows[1][1].ninputs)


def _time_base(scope: _Scope) -> float:
    periods: set[float] = set()
    for name in ("Ts", "dt"):
        if (value := scope.get(name)) is not None:
            if value.size != 1 or (value.item() < 0 and value.item() != -1):
                raise ValueError(f"{scope.label}: {name} must be one number: 0, a sampling period, or -1 if unknown")
            is_flag = np.asarray(scope.values[scope.spelling(name) or name]).dtype == bool
            periods.add(-1 if is_flag and value.item() else value.item())
    if len(periods) > 1:
        raise ValueError(f"{scope.label}: Ts and dt disagree; keep one")
    period = periods.pop() if periods else 0
    return True if period == -1 else period or 0
