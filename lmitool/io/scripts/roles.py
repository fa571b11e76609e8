"""Which of a script's variables named like a plant's matrices, or like its period, really are those."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...numerics.arrays import Array
from ..variables import NAMES, Scope
from .models import Lti
from .state import RANK_TEST, SAMPLED, Frame, Record
from .values import LARGEST_ORDER, Unknown, is_matrix, matrix

_ROLES = {name.lower() for name in NAMES}
_PERIOD = re.compile(r"t_?s|d_?t|(delta|del|d)_?t|t_?sampl?\w*|sampl(e|ing)_?(time|period)", re.IGNORECASE)
_MAYBE_PERIOD = re.compile(r"t[aed0]?|h|tau|delta|(time_?)?step\w*|period", re.IGNORECASE)
_MOST_PROBES = 3
_ADVICE = "say which by ss(A, B, C, D) or ss(A, B, C, D, Ts)"

# Given a variable's name or ".field", this returns the state matrix of a run in which that is almost zero.
Probe = Callable[[str], Any]


def settle(fields: dict[str, Any], owner: str | None, frame: Frame, record: Record, probe: Probe) -> dict[str, Any]:
    """Return the variables, or the fields of the struct `owner`, without those that only look like part of a plant."""
    fields = {name: value for name, value in fields.items() if not _is_bystander(name, value, fields)}
    key = Scope(fields, "").spelling("A")
    if key is None or not is_matrix(A := fields[key]):
        return fields
    if A.size == 1 and _is_coefficient(key, owner, frame):
        return {name: value for name, value in fields.items() if name.lower() != "a"}
    sources = frame.sources.get(owner or key, {})
    if owner is None:
        fields = _without_parameters(fields, key, frame)
    periods = [name for name in fields if name.lower() in ("ts", "dt")]
    others = {name: value for name, value in fields.items() if name not in periods}
    models = [built.model for built in record.built.values()] + list(frame.variables.values())
    own = [model for model in models if isinstance(model, Lti | Unknown) and _equal(model.given_A, A)]
    if own:
        return _as_its_models_say(others, own)
    clues = {clue.is_discrete for clue in record.clues.values() if _equal(clue.A, A) or _equal(clue.A.T, A)}
    used = [name for name in periods if (name if owner is None else f".{name}") in record.read]
    if len(clues) > 1:
        return others | _in_doubt(f"{key} is used both as a continuous and as a discrete state matrix")
    if step := _step_of(A, sources, probe):
        period = _value_of(step, frame)
        if clues != {False} and is_matrix(period) and (clues or _PERIOD.fullmatch(step.lstrip("."))):
            return others | {"Ts": period}
        return others | _in_doubt(f"{key} looks like a discrete model with the period {step.lstrip('.')}")
    if clues == {True}:
        return fields if periods else others | {"Ts": matrix(-1)}
    is_in_discrete = any(built.has_period and frame.depends(built.sources, key) for built in record.built.values())
    if SAMPLED in sources or (is_in_discrete and not clues):
        return others | _in_doubt(f"{key} is tied to a discrete model, but may be continuous")
    if clues and used == periods:
        return others
    is_computed = owner is None and len(sources) > 1
    if periods and (used or clues or record.runs_simulink or (is_computed and not _looks_sampled(A))):
        return others | _in_doubt(f"{periods[0]} may be the sampling period of {key}, or only a step for other work")
    return fields


def _equal(first: Array | None, second: Array) -> bool:
    return first is not None and np.array_equal(first, second)


def _in_doubt(cause: str) -> dict[str, Unknown]:
    return {"Ts": Unknown(f"{cause}; {_ADVICE}")}


def _is_bystander(name: str, value: Any, fields: dict[str, Any]) -> bool:
    if name.lower() not in _ROLES:
        return False
    if isinstance(value, Unknown):
        has_model = any(isinstance(other, Lti) for other in fields.values())
        return value.is_incidental and (name.lower() == "e" or has_model)
    return isinstance(value, str) and name.islower() and "A" in fields


def _is_coefficient(key: str, owner: str | None, frame: Frame) -> bool:
    """Tell whether a scalar named A or a went into something larger, as the length a goes into a vehicle's model."""
    for name, value in frame.variables.items():
        sources = frame.sources.get(name, {})
        if frame.depends(sources, key) if owner is None else f".{key}" in sources and name != owner:
            if (is_matrix(value) and min(value.shape) > 1) or (isinstance(value, Lti) and value.is_transfer):
                return True
            if key == "a" and not (is_matrix(value) and value.size == 1) and not _is_result(value):
                return True
    return False


def _is_result(value: Any) -> bool:
    return isinstance(value, Unknown) and value.is_incidental


def _without_parameters(fields: dict[str, Any], key: str, frame: Frame) -> dict[str, Any]:
    """Drop a damping b or a modulus E that A was computed from, and an error e that was computed from A."""
    A, kept = fields[key], dict(fields)
    for name, value in fields.items():
        if name == key or name.lower() not in _ROLES - {"ts", "dt"}:
            continue
        is_scalar, is_other_case = is_matrix(value) and value.size == 1, name.islower() and key == "A"
        users = [key] if name in ("B", "b") else [key, "B"]
        if name.lower() == "e" and frame.depends(frame.sources.get(name, {}), key):
            if is_other_case or (is_matrix(value) and value.shape != A.shape):
                del kept[name]
        elif name == "C" and RANK_TEST in frame.sources.get(name, {}):
            kept[name] = Unknown("C comes from ctrb or obsv, so it is not the output matrix; rename it")
        elif any(frame.depends(frame.sources.get(user, {}), name) for user in users):
            is_misfit = is_scalar and (A.size > 1 if name != "D" else "C" not in fields)
            if is_other_case or is_misfit:
                del kept[name]
            elif (is_scalar and value.any()) or name.lower() == "e":
                cause = f"{name} is used to compute {key} or B, so it may not be the plant's matrix {name}"
                kept[name] = Unknown(f"{cause}; rename it, or build the model by ss or dss")
    return kept


def _as_its_models_say(fields: dict[str, Any], own: Sequence[Lti | Unknown]) -> dict[str, Any]:
    """Give the loose matrices the period and descriptor matrix of the models that were made of them."""
    known = [model for model in own if isinstance(model, Lti)]
    if not known:
        unknown = [model for model in own if isinstance(model, Unknown)][-1]
        return fields | {"Ts": Unknown(unknown.cause, unknown.origin)}
    E = [model.descriptor[2] if model.descriptor else np.zeros((0, 0)) for model in known]
    if len({model.period for model in known}) > 1 or not all(_equal(E[0], other) for other in E):
        return fields | {"Ts": Unknown("the script makes different systems of A; choose a model by its name")}
    fields = {name: value for name, value in fields.items() if name.lower() != "e" or isinstance(value, Lti)}
    return fields | {"Ts": matrix(known[0].period)} | ({"E": E[0]} if E[0].size else {})


def _step_of(A: Array, sources: dict[str, int], probe: Probe) -> str | None:
    """Return the variable as whose value vanishes A tends to the identity, which marks a sampled model."""
    names = [name for pattern in (_PERIOD, _MAYBE_PERIOD) for name in sources if pattern.fullmatch(name.lstrip("."))]
    for name in names[:_MOST_PROBES]:
        limit = probe(name)
        if is_matrix(limit) and limit.shape == A.shape and not np.array_equal(limit, A):
            # Rows for stored inputs and integrators need not tend to those of the identity.
            is_unit = np.abs(np.diag(limit) - 1) < 1e-9
            if np.isfinite(limit).all() and 2 * is_unit.sum() >= len(A):
                return name
    return None


def _value_of(name: str, frame: Frame) -> Any:
    if not name.startswith("."):
        return frame.variables.get(name)
    found = [value[name[1:]] for value in frame.variables.values() if isinstance(value, dict) and name[1:] in value]
    return found[0] if len(found) == 1 else None


def _looks_sampled(A: Array) -> bool:
    if A.shape != (len(A),) * 2 or len(A) > LARGEST_ORDER or not np.isfinite(A).all():
        return False
    sizes = np.abs(np.linalg.eigvals(A))
    return bool(((sizes > 0) & (sizes <= 1)).all())
