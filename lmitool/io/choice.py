"""Which of a file's systems is its plant. Where that is in doubt, the error says which calls settle it."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ..numerics.wording import time_base
from ..systems.system import System, fits_time_base
from .candidates import LOOSE, Candidates, Choice, ScriptModel, TimeBaseError, are_equal, state_matrix
from .variables import DELAYED_NAMES, HAS_DELAY, Model, Scope, Unreadable, system_in

_MOST_CAUSES = 2


class _SeveralError(ValueError):
    """Its arguments are the names of the systems that the file may mean."""


def choose_system(values: Mapping[str, Any], label: str, variable: str | None, dt: float | None = None) -> Choice:
    """Return the named system or, without a name, the only one that the file can mean."""
    file = Candidates(values, label, dt)
    doubts = [f"{label}: {doubt}" for doubt in file.notes.doubts[:1]] if variable is None else []
    name = variable
    try:
        name = _plant(file) if name is None else name
        choice = file.read(name)
    except _SeveralError as error:
        failures = [_failure(file, rival) for rival in error.args]
        causes = [str(failure) for failure in failures if failure is not None][:_MOST_CAUSES]
        raise _refusal(file, [*causes, *doubts], has_rivals=True) from None
    except ValueError as error:
        raise _refusal(file, [str(error), *doubts]) from None
    if variable is not None:
        return choice
    rivals = _passed_over(file, name)
    doubts += [f"{label}: {doubt}" for doubt in _doubts_beside(file, choice, rivals)]
    if doubts:
        raise _refusal(file, [f"{doubts[0]}, so it is in doubt whether {name} is the plant"])
    if rivals:
        assumption = f"{label}: its loose matrices are taken for the plant, not {' or '.join(rivals)}"
        return choice._replace(assumptions=(*choice.assumptions, f"{assumption}. Pass variable to settle it"))
    return choice


def _failure(file: Candidates, name: str) -> ValueError | None:
    try:
        file.read(name)
    except ValueError as error:
        return error
    return None


def _refusal(file: Candidates, causes: list[str], *, has_rivals: bool = False) -> ValueError:
    """Offer each name that loads, and apart from them those that need a time base too."""
    failures = {name: _failure(file, name) for name in file.names}
    ready = [name for name, failure in failures.items() if failure is None]
    open_names = [name for name, failure in failures.items() if isinstance(failure, TimeBaseError)]
    sentences = list(dict.fromkeys(causes))
    if open_names:
        call = f"pass variable={open_names[0]!r} with dt=0 for continuous time, or with its sampling period"
        sentences.append(f"To read the matrices of {' or '.join(open_names)} as they stand, {call}")
    if len(ready) > 1:
        sentences.append(f"{file.label} holds several systems, {ready}; choose one by its variable name")
    elif ready and has_rivals:
        sentences.append(f"{file.label} holds several systems, {ready} alone being readable; choose it by its name")
    elif ready:
        sentences.append(f"To read {ready[0]}, pass variable={ready[0]!r}")
    return ValueError(". ".join(sentences))


def _plant(file: Candidates) -> str:
    """Return the name of the system that the file's other systems derive from, or of the only one."""
    named = {name: model for name, model in file.models.items() if model.is_named}
    # A lone variable named a does not hide a whole system in a struct or a model.
    whole = _whole_scopes(file)
    is_loose_first = LOOSE in whole or (LOOSE in file.matrices and not whole and not named)
    if is_loose_first and (name := _from_loose_matrices(file, named)) is not None:
        return name
    causes = [value.cause for value in file.values.values() if isinstance(value, Unreadable)]
    if named:
        names = [*_distinct(named), *(path for path, scope in whole.items() if _is_rival(file, scope))]
    elif file.matrices:
        names = list(whole if whole else file.matrices)
    else:
        # A model that is not kept may have gone into a value that cannot be read.
        names = [] if causes else list(file.models)
    if len(names) > 1:
        raise _SeveralError(*names)
    if not names:
        raise ValueError("; ".join([f"{file.label} has no model and no matrix named A", *causes[:1]]))
    return names[0]


def _whole_scopes(file: Candidates) -> dict[str, Scope]:
    return {path: scope for path, scope in file.matrices.items() if "B" in scope or "B1" in scope}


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


def _from_loose_matrices(file: Candidates, named: Mapping[str, Model]) -> str | None:
    """Return the loose matrices or the model made of them, unless the models beside them leave that open."""
    scope = file.matrices[LOOSE]
    loose, own = _matrices_in(scope), file.made_from(scope)
    if not own:
        # Scalars may be a model's coefficients, and a period may be that of a discretized model.
        is_plain = loose is not None and loose.nstates > 1 and _stated_dt(file, LOOSE) == 0
        return LOOSE if not named or (is_plain and all(map(_leaves_loose_first, named.values()))) else None
    # As in sysd = c2d(ss(A, B, C, D), Ts), the matrices may be only a step on the way to the model that is kept.
    origins = [model.source_A for model in named.values() if isinstance(model, ScriptModel)]
    if not own.keys() & named.keys() and any(are_equal(origin, state_matrix(scope)) for origin in origins):
        return None
    if own.keys() & named.keys():
        own = {name: model for name, model in own.items() if model.is_named}
    systems = {name: model.system for name, model in own.items() if isinstance(model.system, System)}
    if unread := [name for name in own if name not in systems]:
        return None if len(own) > 1 and unread[0] in named else unread[0]
    name, first = next(iter(systems.items()))
    if any(other.dt != first.dt or not np.array_equal(other.A, first.A) for other in systems.values()):
        if name in named:
            return None
        raise ValueError(f"{scope.label} makes different systems of A, by {' and '.join(own)}")
    if loose is not None and np.array_equal(first.A, loose.A):
        same = [name for name, system in systems.items() if name in named and _same(system, loose)]
        if loose.ncon is None and same:
            return same[0]
        if loose.ncon is not None or (name not in named and all(key in scope for key in "BCD")):
            return LOOSE
    if all(_same(first, other) for other in systems.values()):
        return name
    return None if name in named else LOOSE


def _leaves_loose_first(model: Model) -> bool:
    """Tell whether a model of other matrices is no rival: a saved one, or a closed loop or tf computed from them."""
    if not isinstance(model, ScriptModel):
        return True
    is_derived = isinstance(model.system, Unreadable) or (model.given_A is None and not model.system.is_discrete)
    return model.uses_loose_A and is_derived


def _is_rival(file: Candidates, scope: Scope) -> bool:
    """Tell whether a scope's matrices are a system of their own beside the models."""
    if file.made_from(scope):
        return False
    if not any(isinstance(model, ScriptModel) for model in file.models.values()):
        return _matrices_in(scope) is not None
    # In a script, a plant that cannot be read must not leave the field to its controller.
    A = state_matrix(scope)
    if A is None:
        return scope.spelling("A") == "A"
    return len(A) == A.shape[-1] > 1 or (scope.spelling("A") == "A" and _matrices_in(scope) is not None)


def _passed_over(file: Candidates, name: str) -> list[str]:
    """Return the saved models and the structs that loose matrices win against, although no model confirms them."""
    if name != LOOSE or name in file.models or file.made_from(scope := file.matrices[name]):
        return []
    rivals = [key for key, model in file.models.items() if model.is_named and not isinstance(model, ScriptModel)]
    for path, other in _whole_scopes(file).items():
        is_copy = are_equal(state_matrix(other), state_matrix(scope))
        if path != LOOSE and not (is_copy and _stated_dt(file, path) == _stated_dt(file, LOOSE)):
            rivals.append(path)
    return rivals


def _doubts_beside(file: Candidates, choice: Choice, rivals: list[str]) -> list[str]:
    """Return the signs of another time base, an E or a delay that stand beside the chosen matrices."""
    doubts = []
    for rival in rivals:
        dt = _stated_dt(file, rival)
        if dt is not None and not fits_time_base(dt, choice.system.dt):
            doubts.append(f"{rival} is another system, in {time_base(dt)}")
        elif dt is None and rival in file.models and HAS_DELAY in file.time_base(rival).why:
            doubts.append(f"{rival} is another system, with a delay")
    scope = None if choice.variable in file.models else file.matrices[choice.variable]
    is_inferred = scope is not None and scope.notes.time_base is not None  # a script's own notes cover the names
    if scope is not None and not is_inferred and "Bd" not in scope:
        for name in DELAYED_NAMES:
            with suppress(ValueError):
                matrix = scope.get(name) if name in scope.values else None
                if matrix is not None and matrix.size == choice.system.A.size:
                    doubts.append(f"{name} may be the matrix of a delayed state, or A in discrete time")
    return doubts


def _stated_dt(file: Candidates, name: str) -> float | None:
    try:
        return file.time_base(name).dt
    except ValueError:
        return None


def _matrices_in(scope: Scope) -> System | None:
    try:
        return system_in(scope)
    except ValueError:
        return None


def _same(first: System, second: System) -> bool:
    return all(map(np.array_equal, first, second))
