"""A file's named variables, and the system that its matrices make."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ..numerics.arguments import as_array
from ..numerics.arrays import Array
from ..systems.inputs import from_descriptor, from_matrices, require_size
from ..systems.system import System

NAMES = ("A", "B", "C", "D", "E", "Ts", "dt", "B1", "B2", "C1", "C2", "D11", "D12", "D21", "D22")
# Beside A, and without a Bd, these are the usual names for the matrix of a delayed state.
DELAYED_NAMES = ("Ad", "A_d", "Ah", "Atau", "A_tau")
# The key under which a script hands over its `Notes`.
NOTES = "<notes>"
# How the cause begins, where a model is not read because of its delay.
HAS_DELAY = "it has a delay"
_DEEPEST = 8


@dataclass(frozen=True)
class Unreadable:
    """Stands for a value that could not be read. That is an error only if the system needs it."""

    cause: str


@dataclass(frozen=True, eq=False)
class Model:
    """An ss, tf or zpk object that a file holds or a script builds.

    Attributes
    ----------
    system : System or Unreadable
    given_A : ndarray or None
        The state matrix that it was made from, before any descriptor matrix was divided out.
    is_named : bool
        False for one that a script builds without assigning it, and for a packed matrix. Others come first.
    has_time_base : bool
        False for a packed matrix.
    """

    system: System | Unreadable
    given_A: Array | None = None
    is_named: bool = True
    has_time_base: bool = field(default=True, kw_only=True)


class TimeBase(NamedTuple):
    """A time base and the reason for it, or None and what leaves it in doubt.

    One that `is_stored` cannot be overruled, and one that `is_assumed` deserves a warning.
    """

    dt: float | None
    why: str
    is_stored: bool = False
    is_assumed: bool = False


@dataclass(frozen=True)
class Notes:
    """What a script shows besides the values of its variables, or of a struct's fields.

    Attributes
    ----------
    time_base
        That of the matrices.
    doubts
        Why the plant may be something other than what was read.
    lines
        Where each variable was last assigned.
    """

    time_base: TimeBase | None = None
    doubts: tuple[str, ...] = ()
    lines: Mapping[str, int] = field(default_factory=dict)


class Scope:
    """The variables of one file or struct, looked up in either letter case."""

    def __init__(self, values: Mapping[str, Any], label: str) -> None:
        self.values, self.label = values, label

    @property
    def notes(self) -> Notes:
        notes = self.values.get(NOTES)
        return notes if isinstance(notes, Notes) else Notes()

    def spelling(self, name: str) -> str | None:
        names = [key for key, value in self.values.items() if not isinstance(value, Model)]
        return name if name in names else next((key for key in names if key.lower() == name.lower()), None)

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


def system_in(scope: Scope) -> System:
    """Build the system from a scope's matrices, without its time base."""
    A = scope.get("A")
    if A is None:
        raise ValueError(f"{scope.label}: A has no value")
    system = _partitioned_or_plain(scope, A)
    if not (system.nstates or system.D.any()):
        raise ValueError(f"{scope.label}: A is empty, and so the matrices describe no system")
    E = scope.optional("E", (system.nstates,) * 2, np.eye(system.nstates))
    return system if E is None else from_descriptor(system, E, scope.label)


def scopes(values: Mapping[str, Any], path: str, label: str) -> Iterator[tuple[str, Scope]]:
    matrices = {key: value for key, value in values.items() if not isinstance(value, Mapping) or key in NAMES}
    yield path, Scope(matrices, f"{label}, {path}" if path else label)
    for key, value in values.items():
        if isinstance(value, Mapping) and path.count(".") < _DEEPEST:
            yield from scopes(value, f"{path}.{key}" if path else key, label)


def _partitioned_or_plain(scope: Scope, A: Array) -> System:
    """Take a whole A, B, C and D where the numbered matrices are not their parts."""
    if not (("B1" in scope and "C1" in scope) or any(f"{k}1" in scope and k not in scope for k in "BC")):
        return _plain(scope, A)
    try:
        return _partitioned(scope, A)
    except ValueError:
        if not all(name in scope for name in "BCD"):
            raise
    return _plain(scope, A)


def _plain(scope: Scope, A: Array) -> System:
    B, C = scope.get("B"), scope.get("C")
    shape = from_matrices(A, B, C, dt=0, name=scope.label).D.shape
    return from_matrices(A, B, C, scope.optional("D", (shape[0], shape[1]), 0.0), dt=0, name=scope.label)


def _partitioned(scope: Scope, A: Array) -> System:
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


def time_base_in(scope: Scope) -> TimeBase:
    """Return what a script shows about the matrices or, in any other file, what ``Ts`` or ``dt`` says."""
    if scope.notes.time_base is not None:
        return scope.notes.time_base
    periods: dict[float, str] = {}
    for name in ("Ts", "dt"):
        if (value := scope.get(name)) is not None:
            if value.size != 1 or (value.item() < 0 and value.item() != -1):
                raise ValueError(f"{scope.label}: {name} must be one number: 0, a sampling period, or -1 if unknown")
            key = scope.spelling(name) or name
            is_flag = np.asarray(scope.values[key]).dtype == bool
            periods[-1 if is_flag and value.item() else value.item()] = key
    if len(periods) > 1:
        raise ValueError(f"{scope.label}: Ts and dt disagree; keep one")
    if not periods:
        return TimeBase(0, "as there is no Ts or dt")
    period, key = periods.popitem()
    return TimeBase(as_dt(period), f"by the variable {key}", is_stored=True)


def as_dt(period: float) -> float:
    """Turn MATLAB's Ts into python-control's dt."""
    if period == -1:
        return True
    return period if period else 0
