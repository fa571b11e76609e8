"""Evaluating expressions. Whatever cannot be evaluated gives an `Unknown`, which spreads to all that uses it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...numerics.limits import ProblemTooLargeError
from ...systems.system import System
from ..variables import HAS_DELAY
from . import functions, indexing, models, signs, toolbox, values, vocabulary
from .budget import Memory, OverBudget
from .models import Lti
from .parser import Node, root_name, walk
from .state import DECISION, RANK_TEST, SAMPLED, Built, Closure, Clue, Frame, Record, Sources
from .values import Unknown, is_cell, is_matrix, matrix

# A unit of work is about one operation on scalars.
MOST_WORK = 1_000_000
DEEPEST_CALL = 8
# What NumPy, SciPy and our own functions raise for arguments that they do not take.
_MISUSE = (TypeError, AttributeError, LookupError, ArithmeticError, ProblemTooLargeError, RuntimeWarning)


def attempt(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Return the function's result, or an `Unknown` if it fails or an argument is unknown."""
    if unknown := next((argument for argument in arguments if isinstance(argument, Unknown)), None):
        return Unknown(unknown.cause, unknown.origin, is_foreign=any(map(signs.is_foreign, arguments)))
    try:
        return function(*arguments)
    except ValueError as error:
        return Unknown(" ".join(str(error).split())[:300])
    except _MISUSE:
        return Unknown(f"this use of {name} is not evaluated")


def is_model(value: Any) -> bool:
    return isinstance(value, Lti) or (isinstance(value, Unknown) and value.is_model)


def unknown_model(unknown: Unknown, operands: Sequence[Any]) -> Unknown:
    origins = (operand.source_A for operand in operands if is_model(operand))
    return replace(unknown, is_model=True, source_A=next((A for A in origins if A is not None), None))


def cost(value: Any) -> int:
    if isinstance(value, Lti):
        if isinstance(value.form, System):
            return 200 + value.form.A.size // 20
        return sum(20 + len(top) + len(bottom) for row in value.form for top, bottom in row)
    if isinstance(value, np.ndarray):
        return 1 + value.size // (20 if is_cell(value) else 500)
    return 1 + len(value) // 200 if isinstance(value, str | dict) else 1


class Evaluator:
    """The expressions of one run. A subclass adds the statements."""

    def __init__(self, memory: Memory) -> None:
        self.memory = memory
        self.frames, self.record = [Frame()], Record()
        self.local_functions: dict[str, Node] = {}
        self.work = self.line = 0
        # The sources of the statement under way, and the values of `end` in its open subscripts.
        self.reading: Sources = {}
        self.ends: list[Any] = []

    @property
    def frame(self) -> Frame:
        return self.frames[-1]

    def spend(self, work: int) -> None:
        self.work += work
        if self.work > MOST_WORK:
            raise OverBudget("too much work")

    def call_local(self, function: Node, arguments: Sequence[Any], outputs: int) -> Sequence[Any]:
        raise NotImplementedError

    def call_for_effect(self, name: str, arguments: Sequence[Any], outputs: int) -> None:
        raise NotImplementedError

    def value(self, node: Node) -> Any:
        return self.results(node, 1)[0]

    def results(self, node: Node, outputs: int) -> Sequence[Any]:
        """Return `outputs` values, and at least one."""
        found = self._reference(node, outputs) if node.kind in ("name", "access") else [self._computed(node)]
        self.spend(cost(found[0]) if found else 1)
        for value in found:
            self.memory.hold(value)
            self._note_value(value)
        if len(found) >= max(outputs, 1):
            return found
        is_explained = found and isinstance(found[0], Unknown)
        return [found[0] if is_explained else Unknown("so many results are not evaluated")] * max(outputs, 1)

    def _note_value(self, value: Any) -> None:
        if isinstance(value, Lti) and value.period:
            self.record.note("sign_of_discrete", f"the discrete model on line {self.line}")
        elif isinstance(value, Unknown) and value.is_model and value.is_foreign:
            signs.note_foreign(self.record, value, self.line)
        elif isinstance(value, Unknown) and value.cause.startswith(HAS_DELAY):
            self.record.note("doubt", f"line {self.line} has a delay")

    @property
    def _uses_loose_A(self) -> bool:
        return is_matrix(self.frame.variables.get("A")) and self.frame.depends(self.reading, "A")

    def _computed(self, node: Node) -> Any:
        kind = node.kind
        if kind == "constant":
            return node.value if isinstance(node.value, str) else matrix(node.value)
        if kind == "chain":
            return self._chain(node)
        if kind in ("lambda", "handle"):
            names = {part.value for part in walk(node) if part.kind == "name"} & self.frame.variables.keys()
            return Closure(node, {name: self.read(name) for name in names})
        if kind in ("[", "{"):
            rows = [[self.value(part) for part in row.parts] for row in node.parts]
            if kind == "{":
                rows = [[values.cell([item]) for item in row] for row in rows]
            empty = np.zeros((0, 0), object if kind == "{" else float)
            return self._concatenated([self._concatenated(row, 1) for row in rows], 0) if rows else empty
        operands = [self.value(part) for part in node.parts]
        if kind == "group":
            return operands[0]
        if kind == "unary":
            return self._operate(node.value, values.unary, models.unary, *operands)
        if kind == "range" and len(operands) <= 3:
            bounds = operands if len(operands) == 3 else [operands[0], matrix(1), operands[1]]
            return attempt("a range", lambda *given: values.span(*map(values.scalar, given)), *bounds)
        return Unknown(node.value if kind == "refused" else "this expression is not evaluated")

    def _operate(self, symbol: str, on_matrices: Callable[..., Any], on_models: Callable[..., Any], *given: Any) -> Any:
        if not any(map(is_model, given)):
            if symbol in ("*", "/", "\\", "^") and is_matrix(given[0]) and is_matrix(given[1]):
                self.spend(given[0].size * min(given[1].shape) // 20_000 + (symbol != "*") * given[0].size // 20)
            if symbol in ("^", ".^"):  # a power of a matrix takes up to 32 products
                self.spend((200 if symbol == "^" else 10) * (max(map(cost, given)) - 1))
            return attempt(symbol, partial(on_matrices, symbol), *given)
        result = attempt(symbol, partial(on_models, symbol), *given)
        self.spend(cost(result))
        return unknown_model(result, given) if isinstance(result, Unknown) else result

    def _chain(self, node: Node) -> Any:
        if node.value == ["+"]:
            for identity, step in (node.parts, node.parts[::-1]):
                if root_name(identity) == "eye" and step.kind == "chain" and step.value[0] in ("*", ".*", "/"):
                    self.reading[SAMPLED] = 0
                    self._note_continuous(node, [step])
        left = self.value(node.parts[0])
        for symbol, part in zip(node.value, node.parts[1:], strict=True):
            if symbol in ("&&", "||") and attempt(symbol, values.is_true, left) is (symbol == "||"):
                return matrix(symbol == "||")
            left = self._operate(symbol, values.binary, models.binary, left, self.value(part))
            self.spend(cost(left))
        return left

    def _concatenated(self, items: list[Any], axis: int) -> Any:
        if len(items) == 1:
            return items[0]
        if not any(map(is_model, items)):
            return attempt("brackets", lambda *given: values.concatenate(given, axis), *items)
        result = attempt("brackets", lambda *given: models.concatenate(given, axis), *items)
        return unknown_model(result, items) if isinstance(result, Unknown) else result

    def read(self, name: str) -> Any:
        sources = self.frame.sources.get(name, {})
        self.spend(len(sources) // 20)
        for source, number in sources.items():
            self.reading[source] = max(number, self.reading.get(source, 0))
        self.record.read.add(name)
        return self.frame.variables[name]

    def _reference(self, node: Node, outputs: int) -> Sequence[Any]:
        head, *steps = node.parts or (node,)
        if head.kind != "name":
            found: Sequence[Any] = [self.value(head)]
        elif head.value == "end":
            found = [self.ends[-1] if self.ends else Unknown("end stands outside a subscript")]
        elif head.value in self.frame.variables:
            found = [self.read(head.value)]
        else:
            parts = steps.pop(0).parts if steps and steps[0].kind == "()" else ()
            if head.value == "expm":
                self._note_continuous(head, parts)
            found = self.call(head.value, self.arguments(parts), 1 if steps else outputs, head)
        for step in steps:
            found = self._step(found[0], step, outputs if step is steps[-1] else 1) if found else found
        return found

    def arguments(self, parts: Sequence[Node], subject: Any = None) -> list[Any]:
        """Evaluate the arguments of a call, or the subscripts of `subject`."""
        found: list[Any] = []
        for k, part in enumerate(parts):
            if subject is not None:
                axis = None if len(parts) == 1 else k
                self.ends.append(attempt("end", partial(_last_subscript, axis), subject))
            found.append(self.value(part))
            if subject is not None:
                self.ends.pop()
        return found

    def _step(self, value: Any, step: Node, outputs: int) -> Sequence[Any]:
        if isinstance(value, Closure) and step.kind == "()":
            return self._call_closure(value, self.arguments(step.parts), outputs)
        indices = self.arguments(step.parts, value)
        if step.kind == "." and isinstance(indices[0] if indices else None, str):
            self.record.read.add(f".{indices[0]}")
            self.reading[f".{indices[0]}"] = 0
            if isinstance(value, Lti) and value.period and indices[0].lower() != "ts":
                self.reading[SAMPLED] = 0
        found = attempt("a subscript", partial(_subscripted, step.kind), value, *indices)
        if isinstance(found, Unknown):
            return [unknown_model(found, [value]) if is_model(value) and step.kind == "()" else found]
        if len(found) > 1 and outputs <= 1:
            return [Unknown("lists such as c{:} are not evaluated")]
        return found

    def _call_closure(self, closure: Closure, arguments: Sequence[Any], outputs: int) -> Sequence[Any]:
        node = closure.node
        if node.kind == "handle":
            return self.call(node.value, arguments, outputs, node)
        if len(self.frames) > DEEPEST_CALL or len(arguments) != len(node.value):
            return [Unknown("this call of an anonymous function is not evaluated")]
        variables = closure.variables | dict(zip(node.value, arguments, strict=True))
        self.frames.append(Frame(variables, overwritten_by=self.frame.overwritten_by))
        found = self.results(node.parts[0], outputs)
        self.frames.pop()
        return found

    def call(self, name: str, arguments: Sequence[Any], outputs: int, place: Node) -> Sequence[Any]:
        if name in self.local_functions:
            return self.call_local(self.local_functions[name], arguments, outputs)
        if name in functions.CONSTANTS and not arguments and outputs:
            if len(name) == 1 and self.frame.overwritten_by:
                return [Unknown(f"{name} may have been defined by {self.frame.overwritten_by}")]
            return [matrix(functions.CONSTANTS[name])]
        first: Any = arguments[0] if arguments else None
        signs.note_call(self.record, name, arguments, place, self.line)
        if signs.is_foreign(first) and self._takes_system(name, arguments):
            signs.note_foreign(self.record, first, self.line)
        if name in vocabulary.DECIDING:
            self.reading[DECISION] = 0
        if name == "blkdiag" and any(map(is_model, arguments)):
            name = "append"
        if name == "expm" or (name in ("ssdata", "tfdata") and isinstance(first, Lti) and first.period):
            self.reading[SAMPLED] = 0
        if name in ("ctrb", "obsv"):
            self.reading[RANK_TEST] = 0
        if name in ("c2d", "c2dm") and len(arguments) > 2 and not is_model(first) and outputs > 1:
            return self._sampled_matrices(name, arguments, place)
        if name in toolbox.MODEL_MAKERS:
            return [self._make_model(name, arguments, place)]
        if name == "inv" and isinstance(first, Lti):
            return [self._operate("/", values.binary, models.binary, matrix(1), first)]
        function = functions.FUNCTIONS.get(name) or toolbox.MODEL_DATA.get(name)
        if name == "size":
            function = partial(functions.size, outputs)
        if function is None or (name == "pade" and outputs < 2):
            self.call_for_effect(name, arguments, outputs)
            return [self._unknown_call(name, arguments, outputs, place)]
        if name == "exp" and is_model(first):
            return [Unknown(f"{HAS_DELAY}, exp(-s*T), which a state-space system cannot hold", is_model=True)]
        self.spend(sum(map(cost, arguments)) * (50 if name in functions.COSTLY else 1))
        if name == "polyval" and is_matrix(first):
            self.spend(first.size * (cost(arguments[-1]) - 1) // 4)
        found = attempt(name, function, *arguments)
        return [_as_value(item) for item in (found if type(found) is tuple else (found,))]

    def _takes_system(self, name: str, arguments: Sequence[Any]) -> bool:
        """Tell whether a call takes its first argument for a system, as an unknown function does before a model."""
        if any(map(is_model, arguments[1:])):
            return name in vocabulary.TAKING_SYSTEMS or name not in vocabulary.FAMILIAR
        return name in vocabulary.TAKING_SYSTEMS and not self._uses_loose_A

    def _unknown_call(self, name: str, arguments: Sequence[Any], outputs: int, place: Node) -> Unknown:
        is_foreign = name not in vocabulary.FAMILIAR or any(map(signs.is_foreign, arguments))
        if not arguments and name != "sysic":
            origin = f"; it may come from {self.frame.overwritten_by}" if self.frame.overwritten_by else ""
            return Unknown(f"{name} is not defined here{origin}", is_foreign=is_foreign or bool(origin))
        cause = f"{name}(...) {signs.UNCERTAIN if name in vocabulary.UNCERTAIN else 'is not evaluated'}"
        unknown = Unknown(cause, is_incidental=name in vocabulary.INCIDENTAL, is_foreign=is_foreign)
        if name not in vocabulary.MAKING_MODELS or outputs > 1:
            return unknown
        model = unknown_model(unknown, arguments)
        if name in vocabulary.WRAPPING and is_matrix(arguments[0]):
            model = replace(model, given_A=arguments[0], source_A=arguments[0])
            self.record.built[id(place)] = Built(f"{name} on line {self.line}", model, dict(self.reading), False)
        return model

    def _make_model(self, name: str, arguments: Sequence[Any], place: Node) -> Any:
        self.spend(sum(map(cost, arguments)) * (5 if name in ("c2d", "minreal") else 1))
        model = attempt(name, toolbox.MODEL_MAKERS[name], *arguments)
        given = toolbox.split_arguments(arguments)[0]
        if isinstance(model, Unknown):
            model = unknown_model(model, () if name == "feedback" else arguments)
            if name in ("ss", "dss") and len(given) > 2 and is_matrix(given[0]):
                model = replace(model, given_A=given[0], source_A=given[0])
            if name in ("ss", "dss") and len(given) > 2 and self._uses_loose_A:  # as a loop is, under any gain
                model = replace(model, is_foreign=False)
        if name in ("ss", "dss", "tf", "zpk", "c2d") and (len(given) > 1 or name == "c2d"):
            has_period = name != "c2d" and len(given) > {"ss": 4, "dss": 5, "tf": 2, "zpk": 3}[name]
            self.record.built[id(place)] = Built(f"{name} on line {self.line}", model, dict(self.reading), has_period)
        return model

    def _sampled_matrices(self, name: str, arguments: Sequence[Any], place: Node) -> Sequence[Any]:
        """Evaluate the old forms ``c2d(A, B, Ts)`` and ``c2dm(A, B, C, D, Ts)``."""
        if len(arguments) not in ((3,) if name == "c2d" else (5, 6)):
            return [Unknown(f"this use of {name} is not evaluated")]
        count = 2 if name == "c2d" else 4
        parts = [*arguments[:count], np.zeros((0, 0)), np.zeros((1, 1))][:4]
        model = self._make_model("c2d", [attempt(name, toolbox.ss, *parts), *arguments[count:]], place)
        self.reading[SAMPLED] = 0
        self.record.built[id(place)] = self.record.built[id(place)]._replace(is_only_matrices=True)
        found = attempt(name, toolbox.ssdata, model)
        return [found] if isinstance(found, Unknown) else found[:count]

    def _note_continuous(self, place: Node, parts: Sequence[Node]) -> None:
        """``expm(A*T)`` or ``eye(n) + A*T`` tells that A is continuous."""
        if len(parts) == 1 and parts[0].kind == "chain" and parts[0].value == ["*"]:
            for factor in parts[0].parts:
                A: Any = self.frame.variables.get(factor.value) if factor.kind == "name" else None
                if is_matrix(A) and A.size > 1:
                    self.record.clues[id(place)] = Clue(A, False, f"its sampling on line {self.line}")


def _as_value(result: Any) -> Any:
    return result if isinstance(result, str | dict | Lti | Unknown | Closure) else matrix(result)


def _last_subscript(axis: int | None, subject: Any) -> Any:
    shape = functions.shape_of(subject)
    return matrix(np.prod(shape) if axis is None else shape[axis])


def _subscripted(kind: str, value: Any, *indices: Any) -> list[Any]:
    if kind == ".":
        if isinstance(value, Lti):
            return [toolbox.get_property(value, *indices)]
        if not isinstance(value, dict) or indices[0] not in value:
            raise ValueError(f"there is no field {indices[0]}")
        return [value[indices[0]]]
    if isinstance(value, Lti) and kind == "()":
        return [models.select(value, indices)]
    if not (is_cell(value) or (kind == "()" and is_matrix(value))):
        raise ValueError("only matrices, cells and models take subscripts")
    part = indexing.select(value, indices) if indices else value
    return [part] if kind == "()" else list(part.ravel("F"))
