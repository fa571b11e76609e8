"""What a script's calls and statements give away about its plant, apart from the values that they compute."""

from collections.abc import Sequence
from typing import Any

from . import vocabulary
from .parser import Node, root_name, walk
from .state import DECISION, Clue, Frame, Record, Sources
from .values import Unknown, is_matrix

UNCERTAIN = "makes an uncertain model, which is not read; write it with lmi.uncertain, as docs/migration.md shows"
_LONGEST_STATEMENT = 2000


def is_foreign(value: Any) -> bool:
    return isinstance(value, Unknown) and value.is_foreign


def note_foreign(record: Record, value: Unknown, line: int) -> None:
    record.note("doubt", f"line {line} uses as a system something that is not evaluated ({value.words})")


def note_call(record: Record, name: str, arguments: Sequence[Any], place: Node, line: int) -> None:
    """Note a time base, an E, a delay or an uncertain element."""
    words, first = f"{name} on line {line}", arguments[0] if arguments else None
    if len(arguments) > 1 and is_matrix(first) and name in vocabulary.DISCRETE | vocabulary.CONTINUOUS:
        record.clues[id(place)] = Clue(arguments[0], name in vocabulary.DISCRETE, words)
    if name in vocabulary.DISCRETE | vocabulary.IN_Z:
        record.note("sign_of_discrete", words)
    if name in ("place", "acker") and len(arguments) > 2 and _are_discrete_poles(arguments[2]):
        record.note("sign_of_discrete", f"the choice of poles on line {line}")
    if name in vocabulary.UNCERTAIN:
        record.doubt = f"{words} {UNCERTAIN}"
    if name in vocabulary.DELAYING:
        record.note("doubt", f"{words} is a sign of a delay")
    if name == "odeset" and any(isinstance(word, str) and word.lower() == "mass" for word in arguments):
        record.note("doubt", f"{words} is a sign of a descriptor matrix")
    if len(arguments) > (k := vocabulary.PLACE_OF_E.get(name, len(arguments))):
        E = arguments[k]
        if is_matrix(first) and is_matrix(E) and E.shape == arguments[0].shape:
            record.descriptors[id(place)] = arguments[0], E, words


def _are_discrete_poles(poles: Any) -> bool:
    """Tell whether they are stable in discrete time alone."""
    return is_matrix(poles) and bool((abs(poles) < 1).all() and (poles.real >= 0).any())


def note_statement(record: Record, frame: Frame, statement: Node, reading: Sources) -> None:
    """Note what a statement that has just run does with the loose A."""
    A, expression, place = frame.variables.get("A"), statement.parts[0], f"line {statement.line}"
    targets = {root_name(target) for target in statement.parts[1:]} - {None}
    nodes = list(walk(expression)) if is_matrix(A) and "A" in reading else []
    if not 0 < len(nodes) < _LONGEST_STATEMENT:
        record.linear_in_A -= targets
        return
    degree = _Degree({"A", *record.linear_in_A})
    names = {node.value for node in nodes if node.kind == "name"}
    if {"abs", "eig", "A"} <= names and ("max" in names or any(_has_operator(node, "<", ">", ">=") for node in nodes)):
        record.note("sign_of_discrete", f"the spectral radius on {place}")
    if not degree(expression):
        record.linear_in_A -= targets
        return
    record.linear_in_A |= {name for name in targets if name}
    if "z" in names and not is_matrix(frame.variables.get("z")) and DECISION not in reading:
        record.note("sign_of_discrete", f"z on {place}")
    if DECISION in reading:
        _note_inequality(record, A, statement, nodes, degree)
    elif expression.kind != "name" and "A" not in targets:
        record.note("unclassified", place)


def _note_inequality(record: Record, A: Any, statement: Node, nodes: list[Node], degree: "_Degree") -> None:
    """``A'P + PA`` tells continuous time. ``A'PA``, and a PA that is never added to its transpose, suggest discrete."""
    words = f"the LMI on line {statement.line}"
    if degree(statement.parts[0]) > 1:
        record.clues[id(statement)] = Clue(A, True, words, is_conclusive=False)
    elif any(_is_symmetric_sum(node, degree) for node in nodes):
        record.clues[id(statement)] = Clue(A, False, words)
    else:
        record.note("sign_of_discrete", words)


def _is_symmetric_sum(node: Node, degree: "_Degree") -> bool:
    if _has_operator(node, "+", "-"):
        terms = [term for term in node.parts if degree(term)]
        return len(terms) > 1 and any(part.kind == "unary" and "'" in part.value for t in terms for part in walk(t))
    if node.kind != "access" or not degree(node):
        return False
    name = str(root_name(node)).lower()
    return name in ("he", "herm", "sym") or (name == "lmiterm" and node.parts[1].parts[-1].value == "s")


def _has_operator(node: Node, *symbols: str) -> bool:
    return node.kind == "chain" and node.value[0] in symbols


class _Degree:
    """How often A is a factor in an expression, given the variables that count as A."""

    def __init__(self, names: set[str]) -> None:
        self._names = names
        self._known: dict[int, int] = {}

    def __call__(self, node: Node) -> int:
        if id(node) not in self._known:
            self._known[id(node)] = self._of(node)
        return self._known[id(node)]

    def _of(self, node: Node) -> int:
        if node.kind == "name":
            return int(node.value in self._names)
        if node.kind == "access" and root_name(node) in vocabulary.NEUTRAL:
            return 0
        if node.kind == "access" and root_name(node) == "lmiterm":
            return sum(map(self, node.parts[1].parts[1:]))
        degrees = [self(part) for part in node.parts]
        return sum(degrees) if _has_operator(node, "*") else max(degrees, default=0)
