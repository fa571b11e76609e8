"""The time base of a script's bare matrices, from the models made of them or else from how it uses them."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...numerics.arrays import Array
from ..candidates import are_equal
from ..variables import Scope, TimeBase, as_dt, time_base_in
from .models import Lti
from .state import SAMPLED, Clue, Frame, Record
from .values import LARGEST_ORDER, Unknown, is_matrix

_PERIOD = re.compile(r"t_?s|d_?t|(delta|del|d)_?t|t_?sampl?\w*|sampl(e|ing)_?(time|period)", re.IGNORECASE)
_MAYBE_PERIOD = re.compile(r"t[aed0]?|h|tau|delta|(time_?)?step\w*|period", re.IGNORECASE)
_MOST_PROBES = 3

# Given a variable's name or ".field", this returns the state matrix of a run in which that is almost zero.
Probe = Callable[[str], Any]


def clues_about(A: Array, record: Record) -> list[Clue]:
    return [clue for clue in record.clues.values() if are_equal(clue.A, A) or are_equal(clue.A.T, A)]


def by_models(own: Sequence[Lti | Unknown], clues: Sequence[Clue]) -> TimeBase:
    """Return the time base of the models that were made of the matrices, if they and the clues agree."""
    known = [model for model in own if isinstance(model, Lti)]
    if not known:
        unknown = [model for model in own if isinstance(model, Unknown)][-1]
        return TimeBase(None, unknown.words)
    E = [model.descriptor[2] if model.descriptor else np.zeros((0, 0)) for model in known]
    if len({model.period for model in known}) > 1 or not all(are_equal(E[0], other) for other in E):
        return TimeBase(None, "the script makes different systems of A")
    if (clue := contrary_clue(own, clues)) is not None:
        return TimeBase(None, f"{clue.words} takes A in another time base than its model does")
    return TimeBase(as_dt(known[0].period), "as the model made of A has it", is_stored=True)


def contrary_clue(own: Sequence[Lti | Unknown], clues: Sequence[Clue]) -> Clue | None:
    kinds = {bool(model.period) for model in own if isinstance(model, Lti)}
    return next((clue for clue in clues if kinds and clue.is_discrete not in kinds), None)


def by_use(
    A: Array, key: str, owner: str | None, periods: dict[str, Any], frame: Frame, record: Record, probe: Probe
) -> TimeBase:
    """Return the time base of an A of which no model is made. `periods` are the variables named Ts or dt."""
    sources, clues = frame.sources.get(key if owner is None else owner, {}), clues_about(A, record)
    discrete = next((clue for clue in clues if clue.is_discrete), None)
    continuous = next((clue for clue in clues if not clue.is_discrete), None)
    if discrete and continuous:
        both = f"a continuous state matrix, by {continuous.words}, and as a discrete one, by {discrete.words}"
        return TimeBase(None, f"{key} is used both as {both}")
    if step := _step_of(A, sources, probe):
        period, name = _value_of(step, frame), step.lstrip(".")
        if not continuous and is_matrix(period) and (discrete or _PERIOD.fullmatch(name)):
            return _by_variables({"Ts": period}, f"as {key} tends to the identity with {name}")
        return TimeBase(None, f"{key} looks like a discrete model with the period {name}")
    if discrete and periods:
        return _by_variables(periods, f"by {discrete.words}")
    if proof := next((clue for clue in clues if clue.is_discrete and clue.is_conclusive), None):
        return TimeBase(True, f"by {proof.words}")
    if discrete:
        return TimeBase(None, f"{discrete.words} is a sign that {key} is in discrete time")
    is_in_discrete = any(built.has_period and frame.depends(built.sources, key) for built in record.built.values())
    if SAMPLED in sources or (is_in_discrete and not continuous):
        return TimeBase(None, f"{key} is tied to a discrete model, but may be continuous")

    used = [name for name in periods if (name if owner is None else f".{name}") in record.read]
    if continuous and len(used) == len(periods):
        return TimeBase(0, f"by {continuous.words}")
    is_computed = owner is None and len(sources) > 1
    if periods and (used or continuous or record.runs_simulink or (is_computed and not _looks_sampled(A))):
        return TimeBase(
            None, f"{next(iter(periods))} may be the sampling period of {key}, or only a step for other work"
        )
    if periods:
        return _by_variables(periods, f"by the variable {next(iter(periods))}")
    if record.sign_of_discrete:
        return TimeBase(None, f"{record.sign_of_discrete} is a sign that {key} is in discrete time")
    if record.unclassified and owner is None:
        return TimeBase(0, f"assumed, as its use on {record.unclassified} does not tell", is_assumed=True)
    return TimeBase(0, "as nothing in the script speaks of discrete time")


def _by_variables(periods: dict[str, Any], why: str) -> TimeBase:
    for value in periods.values():
        if isinstance(value, Unknown):
            return TimeBase(None, value.words)
    try:
        return TimeBase(time_base_in(Scope(periods, "its sampling period")).dt, why)
    except ValueError as error:
        return TimeBase(None, str(error))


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
