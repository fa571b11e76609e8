"""Which of the systems in a file is meant: its loose matrices, a struct, or a model such as an ss object."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..systems.system import System
from .variables import Model, Scope, Unreadable, scopes, system_in

# The name by which a file's loose matrices are chosen and reported.
LOOSE = "A"


class Choice(NamedTuple):
    """A system, and the variable that holds it."""

    system: System
    variable: str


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


def choose_system(values: Mapping[str, Any], label: str, variable: str | None) -> Choice:
    """Return the named system or, without a name, the only one that the file can mean."""
    everywhere = dict(scopes(values, "", label))
    found = {path or LOOSE: scope for path, scope in everywhere.items() if "A" in scope}
    models = {
        f"{path}.{name}" if path else name: value
        for path, scope in everywhere.items()
        for name, value in scope.values.items()
        if isinstance(value, Model)
    }
    named = {name: model for name, model in models.items() if model.is_named}
    if variable is None:
        # A lone variable named a does not hide a whole system in a struct or a model.
        whole = {path: scope for path, scope in found.items() if "B" in scope or "B1" in scope}
        is_loose_first = LOOSE in (whole or found) and (LOOSE in whole or not named)
        if is_loose_first and (choice := _from_loose_matrices(found[LOOSE], models)) is not None:
            return choice
        if named:
            rivals = [path for path, scope in whole.items() if _is_rival(scope, models)]
            variable = _only([*_distinct(named), *rivals], values, label)
        else:
            # A model that is not kept may have gone into a value that cannot be read.
            is_all_read = not any(isinstance(value, Unreadable) for value in values.values())
            variable = _only([*(whole or found or (models if is_all_read else ()))], values, label)
    if variable in models:
        return Choice(_built(models[variable], label), variable)
    if variable in found:
        return Choice(system_in(found[variable]), variable)
    if isinstance(value := values.get(variable), Unreadable):
        raise ValueError(f"{label}: {value.cause}")
    raise ValueError(f"variable: {label} has no model or struct {variable!r} with a field A; it has {[*named, *found]}")


def _only(names: list[str], values: Mapping[str, Any], label: str) -> str:
    if len(names) > 1:
        raise ValueError(f"{label} holds several systems, {names}; choose one by its variable name")
    if not names:
        causes = [value.cause for value in values.values() if isinstance(value, Unreadable)]
        raise ValueError(f"{label} has no model and no matrix named A" + (f"; {causes[0]}" if causes else ""))
    return names[0]


def _built(model: Model, label: str) -> System:
    if isinstance(model.system, Unreadable):
        raise ValueError(f"{label}: {model.system.cause}")
    return model.system


def _distinct(models: Mapping[str, Model]) -> list[str]:
    """Return the names of the models, without those that a script only converted, as by ``G = tf(sys)``."""
    seen, kept = set(), set()
    for name, model in sorted(models.items(), key=lambda item: item[1].given_A is None):
        content: object = name
        if isinstance(model, ScriptModel) and isinstance(model.system, System):
            content = (repr(model.system.dt), *((part.shape, part.tobytes()) for part in model.system))
        if content not in seen:
            seen.add(content)
            kept.add(name)
    return [name for name in models if name in kept]


def _from_loose_matrices(scope: Scope, models: Mapping[str, Model]) -> Choice | None:
    """Return the system of the loose matrices, unless the models beside them leave that in doubt."""
    if not models:
        return Choice(system_in(scope), LOOSE)
    loose, own = _loose_system(scope), _made_from(scope, models)
    named = {name: model for name, model in models.items() if model.is_named}
    if not own:
        if not named:
            return Choice(system_in(scope), LOOSE)
        # Scalars may be a model's coefficients, and a period may be that of a discretized model.
        is_plain = loose is not None and loose.nstates > 1 and not loose.is_discrete
        return Choice(loose, LOOSE) if loose and is_plain and all(map(_leaves_loose_first, named.values())) else None
    # As in sysd = c2d(ss(A, B, C, D), Ts), the matrices may be only a step on the way to the model that is kept.
    origins = [model.source_A for model in named.values() if isinstance(model, ScriptModel)]
    if not own.keys() & named.keys() and any(_equal(origin, _state_matrix(scope)) for origin in origins):
        return None
    own = {name: model for name, model in own.items() if model.is_named} or own
    if len(own) > 1 and own.keys() <= named.keys() and any(isinstance(m.system, Unreadable) for m in own.values()):
        return None
    systems = {name: _built(model, scope.label) for name, model in own.items()}
    name, first = next(iter(systems.items()))
    if any(other.dt != first.dt or not np.array_equal(other.A, first.A) for other in systems.values()):
        if name in named:
            return None
        raise ValueError(f"{scope.label} makes different systems of A, by {list(own)}; assign the one that is meant")
    if loose is not None and np.array_equal(first.A, loose.A):
        same = [name for name, system in systems.items() if name in named and _same(system, loose)]
        if loose.ncon is None and same:
            return Choice(systems[same[0]], same[0])
        if loose.ncon is not None or (name not in named and all(key in scope for key in "BCD")):
            return Choice(replace(loose, dt=first.dt), LOOSE)
    if all(_same(first, other) for other in systems.values()):
        return Choice(first, name)
    return None if name in named else Choice(system_in(scope), LOOSE)


def _leaves_loose_first(model: Model) -> bool:
    """Tell whether a model of other matrices is no rival: a saved one, or a closed loop or tf computed from them."""
    if not isinstance(model, ScriptModel):
        return True
    is_derived = isinstance(model.system, Unreadable) or (model.given_A is None and not model.system.is_discrete)
    return model.uses_loose_A and is_derived


def _loose_system(scope: Scope) -> System | None:
    try:
        return system_in(scope)
    except ValueError:
        return None


def _state_matrix(scope: Scope) -> Array | None:
    try:
        A = scope.get("A")
    except ValueError:
        return None
    return None if A is None else np.atleast_2d(A)


def _made_from(scope: Scope, models: Mapping[str, Model]) -> dict[str, Model]:
    """Return the models that were given the scope's A."""
    A = _state_matrix(scope)
    return {name: model for name, model in models.items() if _equal(model.given_A, A)}


def _is_rival(scope: Scope, models: Mapping[str, Model]) -> bool:
    """Tell whether a scope's matrices are a system of their own beside the models."""
    if _made_from(scope, models):
        return False
    if not any(isinstance(model, ScriptModel) for model in models.values()):
        return _loose_system(scope) is not None
    # In a script, a plant that cannot be read must not leave the field to its controller.
    A = _state_matrix(scope)
    if A is None:
        return scope.spelling("A") == "A"
    return len(A) == A.shape[-1] > 1 or (scope.spelling("A") == "A" and _loose_system(scope) is not None)


def _equal(first: Array | None, second: Array | None) -> bool:
    return first is not None and second is not None and np.array_equal(first, second)


def _same(first: System, second: System) -> bool:
    return all(map(np.array_equal, first, second))
