"""The systems that a file holds, by name: its loose matrices, its structs, and models such as ss objects."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.wording import one_line, time_base
from ..systems.system import System, fits_time_base
from .variables import Model, Scope, TimeBase, Unreadable, scopes, system_in, time_base_in

# The name by which a file's loose matrices are chosen and reported.
LOOSE = "A"


class Choice(NamedTuple):
    """A system, the variable that holds it, and what was assumed in reading it."""

    system: System
    variable: str
    assumptions: tuple[str, ...] = ()


class TimeBaseError(ValueError):
    """The matrices can be read, but only with a `dt` from the user."""


@dataclass(frozen=True, eq=False)
class ScriptModel(Model):
    """A model of which we also know how a script computed it.

    Attributes
    ----------
    source_A : ndarray or None
        The `given_A` of the model that it was converted from or extends, as by ``c2d`` or a series connection.
    uses_loose_A : bool
        The loose A went into it, as into a closed loop.
    """

    source_A: Array | None = None
    uses_loose_A: bool = False


class Candidates:
    """The `matrices` are the scopes that have an A. `dt` is the user's, if there is one."""

    def __init__(self, values: Mapping[str, Any], label: str, dt: float | None) -> None:
        self.values, self.label, self.dt = values, label, dt
        everywhere = dict(scopes(values, "", label))
        self.notes = everywhere[""].notes
        self.matrices = {path if path else LOOSE: scope for path, scope in everywhere.items() if "A" in scope}
        self.models = {
            f"{path}.{name}" if path else name: value
            for path, scope in everywhere.items()
            for name, value in scope.values.items()
            if isinstance(value, Model)
        }

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.models, *self.matrices]))

    def read(self, name: str) -> Choice:
        """Return the system of that name, with its source."""
        if name in self.models:
            system = self.models[name].system
            if isinstance(system, Unreadable):
                raise ValueError(f"{self.label}: {system.cause}")
        elif name in self.matrices:
            system = system_in(self.matrices[name])
        elif isinstance(value := self.values.get(name), Unreadable):
            raise ValueError(f"{self.label}: {value.cause}")
        else:
            raise ValueError(f"variable: {self.label} has no model or struct {name!r} with a field A")
        return self.with_source(system, name, self.time_base(name))

    def with_source(self, system: System, name: str, found: TimeBase) -> Choice:
        """Settle the time base between the file and the user, and say where the system came from."""
        dt, why, _, is_assumed = self._settled(name, found)
        assert dt is not None
        root = name.partition(".")[0]
        if name == LOOSE and name in self.matrices:
            root = str(self.matrices[name].spelling("A"))
        line = f", line {self.notes.lines[root]}" if root in self.notes.lines else ""
        source = one_line(f"{self.label}, variable {name}{line}: {time_base(dt)}, {why}")
        assumptions = (f"{source}. Pass dt to settle it",) if is_assumed else ()
        return Choice(replace(system, dt=dt)._read_from(source), name, assumptions)

    def time_base(self, name: str) -> TimeBase:
        """Return what the file says. Matrices have the time base of the models that were made of them."""
        if name in self.models:
            model = self.models[name]
            if isinstance(model.system, Unreadable):
                return TimeBase(None, model.system.cause)
            if not model.has_time_base:
                return TimeBase(0, "as a packed matrix has no sampling period")
            return TimeBase(model.system.dt, "as the model has it", is_stored=True)
        scope = self.matrices[name]
        own = {key: model.system for key, model in self.made_from(scope).items() if isinstance(model.system, System)}
        if scope.notes.time_base is not None or not own:
            return time_base_in(scope)
        key, first = next(iter(own.items()))
        if any(system.dt != first.dt for system in own.values()):
            return TimeBase(None, f"the models {', '.join(own)} have the same A, and different time bases")
        return TimeBase(first.dt, f"as {key} has it", is_stored=True)

    def made_from(self, scope: Scope) -> dict[str, Model]:
        """Return the models that were given the scope's A."""
        A = state_matrix(scope)
        return {name: model for name, model in self.models.items() if are_equal(model.given_A, A)}

    def _settled(self, name: str, found: TimeBase) -> TimeBase:
        if self.dt is None:
            if found.dt is None:
                raise TimeBaseError(f"{self.label}: {found.why}")
            return found
        if found.dt is not None and fits_time_base(self.dt, found.dt):
            is_vague = found.dt is True or not (found.is_stored or self.dt is True)
            return TimeBase(self.dt, "as dt says") if is_vague else found._replace(is_assumed=False)
        if found.dt is not None and found.is_stored:
            stored = f"{name} in {self.label}, which is in {time_base(found.dt)}, {found.why}"
            raise ValueError(f"dt={self.dt} contradicts {stored}")
        return TimeBase(self.dt, "as dt says")


def state_matrix(scope: Scope) -> Array | None:
    try:
        A = scope.get("A")
    except ValueError:
        return None
    return None if A is None else np.atleast_2d(A)


def are_equal(first: Array | None, second: Array | None) -> bool:
    return first is not None and second is not None and np.array_equal(first, second)
