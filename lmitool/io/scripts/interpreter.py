"""Running statements. Where it is unknown whether one runs, all that it may change becomes unknown."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

import numpy as np

from . import indexing, models, signs, toolbox, values, vocabulary
from .budget import Memory
from .expressions import DEEPEST_CALL, MOST_WORK, Evaluator, attempt, cost, is_model, unknown_model
from .models import Lti
from .parser import Node, assigned_names, leaves_loop, root_name, walk
from .state import DECISION, Clue, Frame
from .values import Unknown, is_cell, is_matrix, matrix

# Longer loops are mostly simulations, which the plant does not need.
MOST_PASSES = 2000
LOOP_WORK = 100_000
_EMPTY = np.zeros((0, 0))


class Interpreter(Evaluator):
    """One run of a script. A variable or field named `shrunk` is made tiny, to show how others depend on it."""

    def __init__(self, memory: Memory, shrunk: str | None = None) -> None:
        super().__init__(memory)
        self.shrunk = shrunk
        self.assignments = 0
        self._noted: set[int] = set()
        self.loop_deadline: int | None = None
        # What a function file returns.
        self.outputs: list[str] = []

    def run(self, script: Node) -> None:
        self.local_functions = {node.value[0]: node for node in script.parts if node.kind == "function"}
        if script.parts and all(node.kind == "function" for node in script.parts):
            _, _, self.outputs = script.parts[0].value
            self._run_function(script.parts[0], ())
        else:
            self._block(script)

    def _run_function(self, function: Node, arguments: Sequence[Any]) -> None:
        name, parameters, _ = function.value
        missing = {
            key: Unknown(f"it is an argument of the function {name}", key, is_foreign=True) for key in parameters
        }
        self.frame.variables = missing | dict(zip(parameters, arguments, strict=False))
        self.frame.sources = {key: {key: 0} for key in parameters}
        if self.shrunk and self.shrunk in parameters:
            self.frame.variables[self.shrunk] = _shrunk(self.frame.variables[self.shrunk])
        self.frame.variables["nargin"] = matrix(len(arguments))
        self.frame.variables.pop("varargin", None)
        for nested in (node for node in function.parts[0].parts if node.kind == "function"):
            self.frame.shared |= assigned_names(nested)
        self._block(function.parts[0])

    def call_local(self, function: Node, arguments: Sequence[Any], outputs: int) -> Sequence[Any]:
        name, _, returned = function.value
        if len(self.frames) > DEEPEST_CALL:
            self.call_for_effect(name, [None], 1)
            return [Unknown(f"calls nested more than {DEEPEST_CALL} deep are not evaluated")]
        reading, line, ends = self.reading, self.line, self.ends
        self.spend(20)
        self.frames.append(Frame())
        self.ends = []
        self._run_function(function, arguments)
        frame = self.frames.pop()
        self.reading, self.line, self.ends = reading, line, ends
        for key in returned:
            reading |= {source: reading.get(source, 0) for source in frame.sources.get(key, {})}
        self._forget_shared(frame.shared & assigned_names(function), name)
        return [frame.variables.get(key, Unknown(f"{name} does not set {key}")) for key in returned[: max(outputs, 1)]]

    def _forget_shared(self, names: set[str] | None, function: str) -> None:
        for frame in self.frames:
            for name in frame.shared if names is None else frame.shared & names:
                frame.forget(name, f"{function} on line {self.line} may have changed it")

    def call_for_effect(self, name: str, arguments: Sequence[Any], outputs: int) -> None:
        """Make unknown whatever a call that is not evaluated may change besides its results."""
        place = f"{name} on line {self.line}"
        words = [word for word in arguments if isinstance(word, str)]
        are_words = len(words) == len(arguments)
        is_plain = are_words and all(re.fullmatch(r"[A-Za-z]\w*", word) for word in words[1:])
        self.record.runs_simulink |= name in ("sim", "open_system", "simulink")
        if name in ("clear", "clearvars") and are_words:
            self._clear(words, place)
        elif name == "global" and are_words:
            self.frame.shared.update(words)
            for word in words:
                others = (frame for frame in reversed(self.frames) if word in frame.shared and word in frame.variables)
                self.frame.variables[word] = next(
                    others, Frame({word: Unknown("it is global", word, is_foreign=True)})
                ).variables[word]
        elif name == "error" and len(self.frames) == 1 and not self.frame.doubt:
            raise ValueError(f"line {self.line}: the script stops here with an error")
        elif name == "load" and outputs:
            pass
        elif name in vocabulary.DECLARING and are_words:
            declared = [re.split(r"\W", word)[0] for word in words]
            self._forget(declared, f"it is declared by {place}")
            if name in vocabulary.DECIDING:
                self.frame.sources |= {key: {DECISION: 0} for key in declared}
        elif name == "sysic" and (outputs or isinstance(self.frame.variables.get("sysoutname"), str)):
            self._interconnect(place, outputs)
        elif name == "load" and is_plain and len(words) > 1 and not words[0].startswith("-"):
            self._forget(words[1:], f"it is loaded on line {self.line}", is_foreign=True)
        elif name in vocabulary.OVERWRITING or name in ("clear", "clearvars") or (name == "feval" and not outputs):
            for frame in self.frames if name.startswith(("eval", "assignin")) else [self.frame]:
                self._overwrite(frame, place)
        elif name not in vocabulary.HARMLESS:
            if not arguments and not outputs:
                self._overwrite(self.frame, place)
            self._forget_shared(None, name)

    def _interconnect(self, place: str, outputs: int) -> None:
        """`sysic` reads the systems in ``systemnames``, and sets only the one in ``sysoutname``."""
        variables = self.frame.variables
        for name in str(variables.get("systemnames", "")).split():
            if signs.is_foreign(part := variables.get(name, Unknown(f"{name} is not defined here", is_foreign=True))):
                signs.note_foreign(self.record, part, self.line)
        if not outputs:
            self._forget([variables["sysoutname"].strip()], f"{place} is not evaluated")

    def _forget(self, names: Iterable[str], cause: str, *, is_foreign: bool = False) -> None:
        for name in names:
            self.spend(1)
            self.frame.forget(name, cause, is_foreign=is_foreign)

    def _overwrite(self, frame: Frame, place: str) -> None:
        self.spend(len(frame.variables))
        for name in frame.variables:
            frame.forget(name, f"{place} may have changed it", is_foreign=True)
        frame.overwritten_by = place

    def _clear(self, words: list[str], place: str) -> None:
        frame = self.frame
        self.spend(len(frame.variables) * (1 + len(words)))
        patterns, kept = words, []
        if "-except" in words:
            patterns, kept = words[: words.index("-except")], words[words.index("-except") + 1 :]
        if not patterns or patterns[0] in ("all", "-all", "-a", "variables", "classes"):
            patterns = ["*"]
        if any(word.startswith("-") or word == "global" for word in patterns + kept):
            self._overwrite(frame, place)
            return
        names = [name for name in frame.variables if any(fnmatchcase(name, pattern) for pattern in patterns)]
        names = [name for name in names if not any(fnmatchcase(name, pattern) for pattern in kept)]
        if frame.doubt:
            self._forget(names, f"{place} may have removed it")
            return
        for name in names:
            del frame.variables[name]
        if not frame.variables and patterns == ["*"] and len(self.frames) == 1:
            frame.overwritten_by, self.record = "", type(self.record)()

    def _block(self, block: Node) -> str | None:
        """Run statements. Return break, continue or return if one ends them, and "doubt" if a loop may be left."""
        for node in block.parts:
            self.line, self.reading = node.line, {}
            self.spend(1)
            if node.kind in ("break", "continue", "return"):
                if not self.frame.doubt:
                    return node.kind
                self.frame.may_have_returned |= node.kind == "return"
            elif node.kind == "assign":
                self._assign(node)
                self._note_use(node)
            elif node.kind == "show":
                self._show(node.parts[0])
                self._note_use(node)
            elif node.kind == "command":
                self._command(node)
            elif node.kind != "function" and (ending := self._control(node)):
                return ending
        return None

    def _note_use(self, statement: Node) -> None:
        """Look at each statement once, however often it runs."""
        if id(statement) not in self._noted:
            self._noted.add(id(statement))
            signs.note_statement(self.record, self.frame, statement, self.reading)

    def _control(self, node: Node) -> str | None:
        if node.kind == "try" or self.frame.doubt:
            return self._explore(node, node.parts)
        if node.kind in ("for", "while"):
            return self._loop(node)
        subject = self.value(node.parts[0]) if node.kind == "switch" else None
        branches = node.parts[node.kind == "switch" :]
        for k in range(0, len(branches) - 1, 2):
            test = self.value(branches[k])
            holds = attempt("if", values.is_true, test) if subject is None else attempt("case", _matches, subject, test)
            if isinstance(holds, Unknown):
                return self._explore(node, branches[k + 1 :])
            if holds:
                return self._block(branches[k + 1])
        return self._block(branches[-1])

    def _explore(self, node: Node, parts: Sequence[Node]) -> str | None:
        """Go through code that may run any number of times, for the models that it builds and what it changes."""
        frame, earlier = self.frame, self.frame.doubt
        frame.doubt = earlier or f"the {node.kind} on line {node.line}, which is not evaluated"
        code = Node("block", None, tuple(parts))
        self.spend(sum(1 for _ in walk(code)) // 10)
        if node.kind in ("for", "while"):
            self._forget(assigned_names(node), f"it is assigned in {frame.doubt}")
        for part in parts:
            if part.kind == "block":
                self._block(part)
            else:
                self.value(part)
        may_leave = node.kind not in ("for", "while") and not earlier and leaves_loop(code)
        # Outside a loop, break ends the script.
        frame.may_have_returned |= may_leave and self.loop_deadline is None
        if not frame.may_have_returned:
            frame.doubt = earlier
        return "doubt" if may_leave and self.loop_deadline is not None else None

    def _loop(self, node: Node) -> str | None:
        outer = self.loop_deadline
        deadline = self.loop_deadline = min(self.work + LOOP_WORK, MOST_WORK // 4) if outer is None else outer
        ending = None
        for is_known in self._passes(node):
            ending = self._block(node.parts[1]) if is_known and self.work < deadline else "doubt"
            if ending in ("break", "return", "doubt") or self.frame.doubt:
                break
        if ending == "doubt" or self.frame.doubt:
            self._explore(node, node.parts)
        self.loop_deadline = outer
        return "return" if ending == "return" else None

    def _passes(self, node: Node) -> Iterator[bool]:
        """Yield True before each pass of a loop, or False where it is unknown whether there is another."""
        if node.kind == "while":
            while (holds := attempt("while", values.is_true, self.value(node.parts[0]))) is not False:
                yield holds is True
            return
        columns, sources = self.value(node.parts[0]), self.reading
        if not is_matrix(columns) or columns.shape[1] > MOST_PASSES or (not len(columns) and columns.shape[1]):
            yield False
            return
        self._bind(node.value, _EMPTY)
        for column in columns.T:
            self.reading = dict(sources)
            self._bind(node.value, matrix(column[:, None]))
            yield True

    def _command(self, node: Node) -> None:
        name, words = node.value
        is_known = name in vocabulary.HARMLESS | vocabulary.OVERWRITING or name in self.local_functions
        if not is_known and (name in self.frame.variables or re.match(r"[-+.]?\d|$", "".join(words))):
            raise ValueError(f"line {node.line}: this is not an assignment such as A = [0 1; -2 -3];")
        self.call(name, words, 0, node)

    def _show(self, node: Node) -> None:
        name, read = root_name(node), self.record.read
        if node.kind == "name" or name in vocabulary.PRINTING:
            self.record.read = set()
        if name == "set" and name not in self.frame.variables and node.parts[1:] and node.parts[1].parts:
            self._set(node.parts[1].parts)
        else:
            self.results(node, 0)
            self.frame.variables.pop("ans", None)
        self.record.read = read

    def _set(self, parts: Sequence[Node]) -> None:
        """``set(sys, name, value)`` changes its first argument."""
        subject, *pairs = self.arguments(parts)
        if root_name(parts[0]) in self.frame.variables and is_model(subject):
            self._store(parts[0], self._with_properties(subject, pairs))

    def _with_properties(self, model: Any, pairs: Sequence[Any]) -> Any:
        changed = attempt("set", toolbox.set_properties, model, *pairs)
        if isinstance(changed, Unknown):
            changed = replace(unknown_model(changed, [model]), given_A=model.given_A)
        self._note_value(changed)
        built = self.record.built
        self.spend(len(built) // 20)
        built.update({key: old._replace(model=changed) for key, old in built.items() if old.model is model})
        return changed

    def _assign(self, node: Node) -> None:
        right, *targets = node.parts
        self._note_recurrence(node)
        for target, value in zip(targets, self.results(right, len(targets)), strict=False):
            if target.kind != "ignored":
                self._store(target, value)

    def _store(self, target: Node, value: Any) -> None:
        head, *steps = target.parts or (target,)
        path = [head.value]
        for step in steps:
            if step.kind != "." or not step.parts or not isinstance(step.parts[0].value, str):
                break
            path.append(step.parts[0].value)
        if self.shrunk == (f".{path[-1]}" if steps else head.value):
            value = _shrunk(value)
        if self.frame.doubt:
            doubtful = Unknown(f"it depends on {self.frame.doubt}", is_model=is_model(value) and not _is_helper(value))
            doubtful = replace(doubtful, is_foreign=signs.is_foreign(value))
            value = replace(doubtful, source_A=getattr(value, "source_A", None), is_incidental=_is_incidental(value))
        label = f"{'.'.join(path)}, assigned on line {self.line}"
        old = self.frame.variables.get(head.value)
        if steps and old is not None:
            was_read = head.value in self.record.read
            self.read(head.value)
            if not was_read:
                self.record.read.discard(head.value)
        elif steps and self.frame.overwritten_by and steps[0].kind != ".":
            old = Unknown(f"it may come from {self.frame.overwritten_by}", is_foreign=True)
        if self.frame.doubt and not steps and old is not None:
            was_model = is_model(old) and not _is_helper(old)
            is_incidental = value.is_incidental and _is_incidental(old)
            value = replace(value, is_model=value.is_model or was_model, is_incidental=is_incidental)
            value = replace(value, is_foreign=value.is_foreign or signs.is_foreign(old))
        is_update = not steps and self.frame.depends(self.reading, head.value)
        if is_update and isinstance(value, Unknown) and is_model(old) and not _is_helper(old):
            value = unknown_model(value, [value, old])
        self._bind(head.value, _labelled(self._changed(old, steps, _labelled(value, label)), label))

    def _bind(self, name: str, value: Any) -> None:
        self.assignments += 1
        self.spend(len(self.reading) // 20)
        self.frame.variables[name], self.frame.lines[name] = value, self.line
        self.frame.sources[name] = self.reading | {name: self.assignments}

    def _changed(self, old: Any, steps: Sequence[Node], value: Any) -> Any:
        """Return `old` with `value` put at the place that the subscripts and fields lead to."""
        if not steps:
            return value
        step, rest = steps[0], steps[1:]
        indices = self.arguments(step.parts, _EMPTY if old is None else old)
        if isinstance(old, Unknown):
            return old
        if step.kind == "." and len(indices) == 1 and isinstance(key := indices[0], str):
            if isinstance(old, Lti):
                inner = attempt(key, toolbox.get_property, old, key) if rest else None
                return self._with_properties(old, [key, self._changed(inner, rest, value)])
            fields = old if isinstance(old, dict) else {}
            self.spend(len(fields) // 50)
            return fields | {key: self._changed(fields.get(key), rest, value)}
        if step.kind == "{}":
            cells = np.zeros((0, 0), object) if old is None or not getattr(old, "size", 1) else old
            inner = attempt("braces", lambda *at: indexing.select(cells, at).item(), *indices) if rest else None
            item = values.cell([self._changed(inner, rest, value)])
            stored = attempt("braces", partial(_stored, cells, item), *indices)
            self.spend(cost(stored) // 10)
            self.memory.hold(stored)
            return stored
        if step.kind == "." or rest:
            return Unknown("arrays of structs or of models are not evaluated", is_model=is_model(old))
        if is_model(old) or is_model(value):
            result = attempt("a subscript", models.with_channels, _EMPTY if old is None else old, value, *indices)
            return unknown_model(result, [old]) if isinstance(result, Unknown) else result
        self.spend(getattr(old, "size", 0) // 2000)
        stored = attempt("a subscript", _stored, _EMPTY if old is None else old, value, *indices)
        self.spend(max(cost(stored) - cost(old), 0))
        self.memory.hold(stored)
        return stored

    def _note_recurrence(self, node: Node) -> None:
        """``x = A*x + ...`` tells that A is discrete, and ``x = x + h*(A*x + ...)`` that it is continuous."""
        right, state = node.parts[0], root_name(node.parts[1])
        if id(node) in self.record.clues or right.kind != "chain" or len(right.parts) > 20:
            return
        terms = right.parts if right.value[0] in "+-" else (right,)
        is_step = any(root_name(term) == state for term in terms)
        for term in walk(right) if is_step else terms:
            if term.kind == "chain" and term.value == ["*"] and root_name(term.parts[1]) == state:
                if is_step and any(term is outer for outer in terms):
                    continue
                if (root_name(term.parts[0]) or "") in self.frame.variables:
                    A = self.value(term.parts[0])
                    if is_matrix(A) and root_name(term.parts[0]) != state:
                        self.record.clues[id(node)] = Clue(A, not is_step, f"the recurrence on line {node.line}")


def _shrunk(value: Any) -> Any:
    return np.full(value.shape, 1e-30) if is_matrix(value) else value


def _is_helper(value: Any) -> bool:
    return isinstance(value, Lti) and value.is_helper


def _is_incidental(value: Any) -> bool:
    return isinstance(value, Unknown) and value.is_incidental


def _labelled(value: Any, label: str) -> Any:
    """Say in an unknown value where it was assigned, and where the trouble began."""
    if not isinstance(value, Unknown) or value.origin.startswith(label):
        return value
    first = value.origin.rpartition(", needs ")[2]
    return replace(value, origin=f"{label}, needs {first}" if first else label)


def _matches(subject: Any, case: Any) -> bool:
    if is_cell(case):
        return any(_matches(subject, option) for option in case.ravel())
    if isinstance(subject, str) and isinstance(case, str):
        return subject == case
    return values.scalar(subject) == values.scalar(case)


def _stored(old: Any, value: Any, *indices: Any) -> Any:
    is_deletion = is_matrix(value) and value.shape == (0, 0)
    return indexing.delete(old, indices) if is_deletion else indexing.store(old, indices, value)
