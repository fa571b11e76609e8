"""Which of the systems in a file is meant: its loose matrices, a struct, or a model such as an ss object."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..systems.system import System
from .variables import Model, Scope, Unreadable, scopes, system_in

# The name by which a file's loose matrices are chosen and reported.
LOOSE = "A"


class Choice(NamedTuple):
    """A system, and the variable that holds it."""

    system: System
    variable: str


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
        if LOOSE in (whole or found) and (LOOSE in whole or not named):
            if (choice := _from_loose_matrices(found[LOOSE], models)) is not None:
                return choice
            whole = {path: scope for path, scope in whole.items() if path != LOOSE or _is_rival(scope, models)}
        variable = _only([*named, *(whole if whole or named else found)], values, label)
    if variable in named:
        return Choice(_built(named[variable], label), variable)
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


def _from_loose_matrices(scope: Scope, models: Mapping[str, Model]) -> Choice | None:
    """Return the system of the loose matrices, unless the models beside them leave that in doubt."""
    if not models:
        return Choice(system_in(scope), LOOSE)
    loose, has_named = _loose_system(scope), any(model.is_named for model in models.values())
    if loose is None:
        return None if has_named else Choice(system_in(scope), LOOSE)
    own = _made_from(scope, models)
    if not own:
        # Scalars may be a model's coefficients, and a period may be that of a discretized model.
        is_plain = loose.nstates > 1 and not loose.is_discrete
        return Choice(loose, LOOSE) if is_plain or not has_named else None
    first, *others = (_built(model, scope.label) for model in own.values())
    if any(other.dt != first.dt or not np.array_equal(other.A, first.A) for other in others):
        if not has_named:
            raise ValueError(
                f"{scope.label} makes different systems of A, by {list(own)}; assign the one that is meant"
            )
        return None
    if has_named and first.dt != loose.dt and not any(model.is_named for model in own.values()):
        return None
    if np.array_equal(first.A, loose.A):
        same = (name for name, model in own.items() if model.is_named and _same(_built(model, scope.label), loose))
        name = None if loose.ncon is not None else next(same, None)
        if name is None and (loose.ninputs or len(own) > 1):
            return Choice(replace(loose, dt=first.dt), LOOSE)
        name = name or next(iter(own))
        return Choice(_built(own[name], scope.label), name)
    return Choice(first, next(iter(own))) if all(_same(first, other) for other in others) else None


def _loose_system(scope: Scope) -> System | None:
    try:
        return system_in(scope)
    except ValueError:
        return None


def _made_from(scope: Scope, models: Mapping[str, Model]) -> dict[str, Model]:
    """Return the models that were given the loose A."""
    A = np.atleast_2d(np.asarray(scope.get("A")))
    return {name: m for name, m in models.items() if m.given_A is not None and np.array_equal(m.given_A, A)}


def _is_rival(scope: Scope, models: Mapping[str, Model]) -> bool:
    """Tell whether the loose matrices are a system of their own beside the models."""
    return _loose_system(scope) is not None and not _made_from(scope, models)


def _same(first: System, second: System) -> bool:
    return all(map(np.array_equal, first, second))
