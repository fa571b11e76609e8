"""Running a script, and handing its variables over in the form that all readers of systems share."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...numerics.threads import single_threaded
from ...systems.system import System
from ..candidates import ScriptModel
from ..variables import NOTES, Unreadable
from .budget import Memory, OverBudget
from .expressions import MOST_WORK, attempt, cost, is_model
from .interpreter import Interpreter
from .models import Lti
from .parser import Node, parse
from .roles import settle
from .values import Unknown, is_matrix

_DEEPEST_STRUCT = 8
_MOST_VALUES = 100_000
_MOST_PROBES = 6


def read_assignments(text: str) -> dict[str, Any]:
    """Return each variable's last value: an array, a dict for a struct, a `Model` or an `Unreadable`.

    A model that is built but not kept appears as unnamed, under a key such as "ss on line 3". The key `NOTES` has what
    else the script shows.
    """
    try:
        with single_threaded(), np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _Export(parse(text)).variables()
    except RecursionError:
        raise ValueError("the script is nested too deeply") from None


def _run(script: Node, memory: Memory, shrunk: str | None = None) -> Interpreter:
    interpreter = Interpreter(memory, shrunk)
    try:
        interpreter.run(script)
    except OverBudget as excess:
        raise ValueError(f"line {interpreter.line}: the script takes {excess}; save its plant instead") from None
    return interpreter


class _Export:
    def __init__(self, script: Node) -> None:
        self.script, self.run = script, _run(script, Memory())
        self.probes: dict[str, dict[str, Any]] = {}
        self.exported: set[int] = set()
        self.count = 0
        self.work = 0

    def variables(self) -> dict[str, Any]:
        variables = {name: value for name, value in self.run.frame.variables.items() if name != "nargin"}
        returned = {name: variables[name] for name in self.run.outputs if name in variables}
        if any(is_model(value) or (isinstance(value, dict) and "A" in value) for value in returned.values()):
            variables = returned
        result = self._fields(variables, ())
        for built in self.run.record.built.values():
            if id(built.model) not in self.exported and not built.is_only_matrices:
                key = built.label if built.label not in result else f"{built.label}, number {len(result)}"
                if isinstance(model := self._model(built.model, key, False, False), ScriptModel):
                    result[key] = model
        notes = result[NOTES]
        doubts = tuple(filter(None, [self.run.record.doubt, *notes.doubts]))
        return result | {NOTES: replace(notes, doubts=doubts, lines=self.run.frame.lines)}

    def _spend(self, work: int) -> None:
        """Further runs and the handing over share a second budget, and are charged before they start."""
        self.work += work
        if self.work > MOST_WORK:
            raise ValueError("the script takes too much work; save its plant instead")

    def _probe(self, path: tuple[str, ...], name: str) -> Any:
        if name not in self.probes:
            if len(self.probes) >= _MOST_PROBES:
                raise ValueError("too many variables may be sampling periods; build the plant by ss")
            self._spend(self.run.work)
            self.probes[name] = _run(self.script, self.run.memory, name).frame.variables
        fields: Any = self.probes[name]
        for key in path:
            fields = fields.get(key) if isinstance(fields, dict) else None
        return fields.get("A", fields.get("a")) if isinstance(fields, dict) else None

    def _fields(self, fields: dict[str, Any], path: tuple[str, ...]) -> dict[str, Any]:
        self.count += len(fields)
        if self.count > _MOST_VALUES:
            raise ValueError(f"the script has more than {_MOST_VALUES} variables and fields")
        owner = path[0] if path else None
        fields, notes = settle(fields, owner, self.run.frame, self.run.record, partial(self._probe, path))
        return {name: self._value(value, (*path, name)) for name, value in fields.items()} | {NOTES: notes}

    def _value(self, value: Any, path: tuple[str, ...]) -> Any:
        name, frame = ".".join(path), self.run.frame
        self._spend(cost(value))
        if is_model(value):
            self.exported.add(id(value))
            sources = frame.sources.get(path[0], {})
            return self._model(value, name, True, frame.depends(sources, "A") or frame.depends(sources, "a"))
        if isinstance(value, Unknown):
            return Unreadable(value.words)
        if isinstance(value, dict) and len(path) <= _DEEPEST_STRUCT:
            return self._fields(value, path)
        place = f"{name}, assigned on line {frame.lines[path[0]]}" if path[0] in frame.lines else name
        if not is_matrix(value):
            return Unreadable(f"{place}: it is not a matrix")
        if np.iscomplexobj(value) or not np.isfinite(value).all():
            return Unreadable(f"{place}: an entry is not a finite real number")
        return value

    def _model(self, model: Lti | Unknown, name: str, is_named: bool, uses_A: bool) -> ScriptModel | Unreadable:
        lines = self.run.frame.lines
        place = f"{name}, assigned on line {lines[name]}" if name in lines else name
        if isinstance(model, Lti) and model.is_helper:
            kind = "a PID controller" if model.is_pid else "a static gain" if model.is_static else "improper"
            return Unreadable(f"{place}: it is {kind}, not a plant")
        system = model if isinstance(model, Unknown) else attempt("a model", _finite_system, model)
        if isinstance(system, Unknown):
            system = Unreadable(f"{system.origin if is_named and system.origin else place}: {system.cause}")
        return ScriptModel(system, model.given_A, is_named, model.source_A, uses_A)


def _finite_system(model: Lti) -> System:
    system = model.system()
    if not all(np.isfinite(part).all() for part in system):
        raise ValueError("an entry is not a finite real number")
    return system
