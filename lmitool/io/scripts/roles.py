"""Which of a script's variables named like a plant's matrices, or like its period, really are those."""

from typing import Any

import numpy as np

from ...numerics.arrays import Array
from ..candidates import are_equal
from ..variables import DELAYED_NAMES, NAMES, Notes, Scope
from .models import Lti
from .state import RANK_TEST, Frame, Record
from .time_bases import Probe, by_models, by_use, clues_about, contrary_clue
from .values import Unknown, is_matrix

_ROLES = {name.lower() for name in NAMES}


def settle(
    fields: dict[str, Any], owner: str | None, frame: Frame, record: Record, probe: Probe
) -> tuple[dict[str, Any], Notes]:
    """Return the variables, or the fields of the struct `owner`, without those that only look like part of a plant."""
    fields = {name: value for name, value in fields.items() if not _is_bystander(name, value, fields)}
    key = Scope(fields, "").spelling("A")
    if key is None or not is_matrix(A := fields[key]):
        return fields, Notes()
    if A.size == 1 and _is_coefficient(key, owner, frame):
        return {name: value for name, value in fields.items() if name.lower() != "a"}, Notes()
    if owner is None:
        fields = _without_parameters(fields, key, frame)
    models = [built.model for built in record.built.values()] + list(frame.variables.values())
    own = [model for model in models if isinstance(model, Lti | Unknown) and are_equal(model.given_A, A)]
    if not own:
        periods = {name: value for name, value in fields.items() if _is_period(name, value)}
        time_base = by_use(A, key, owner, periods, frame, record, probe)
        return fields, Notes(time_base, _doubts(A, key, fields, frame, record))
    clues = clues_about(A, record)
    time_base = by_models(own, clues)
    if time_base.dt is None:
        return fields, Notes(time_base, (time_base.why,) if contrary_clue(own, clues) else ())
    return _with_descriptor(fields, next(model for model in own if isinstance(model, Lti))), Notes(time_base)


def _is_period(name: str, value: Any) -> bool:
    return name.lower() in ("ts", "dt") and not (isinstance(value, Lti) or getattr(value, "is_model", False))


def _doubts(A: Array, key: str, fields: dict[str, Any], frame: Frame, record: Record) -> tuple[str, ...]:
    """Return the signs that bare matrices come with an E or a delay."""
    doubts = []
    for given, E, words in record.descriptors.values():
        is_known = any(are_equal(M, fields.get("E", np.eye(len(A)))) for M in (E, E.T))
        if (are_equal(given, A) or are_equal(given.T, A)) and not is_known:
            doubts.append(f"{words} is a sign that {key} comes with a descriptor matrix")
    for name in DELAYED_NAMES:
        is_alike = is_matrix(fields.get(name)) and fields[name].shape == A.shape
        if is_alike and "Bd" not in fields and not frame.depends(frame.sources.get(name, {}), key):
            doubts.append(f"{name} may be the matrix of a delayed state, or {key} in discrete time")
    return tuple(doubts)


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


def _with_descriptor(fields: dict[str, Any], model: Lti) -> dict[str, Any]:
    """Give the loose matrices the descriptor matrix of the model that was made of them."""
    fields = {name: value for name, value in fields.items() if name.lower() != "e" or isinstance(value, Lti)}
    return fields | {"E": model.descriptor[2]} if model.descriptor else fields
