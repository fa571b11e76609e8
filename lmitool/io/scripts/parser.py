"""The syntax tree of a script, with MATLAB's precedence."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from ..files import shown
from .lexer import KEYWORDS, Token, tokenize

DEEPEST = 32
_LEVELS = (["||"], ["&&"], ["|"], ["&"], ["<", "<=", ">", ">=", "==", "~="], [":"], ["+", "-"])
_PRECEDENCE = {s: k for k, level in enumerate([*_LEVELS, ["*", "/", "\\", ".*", "./", ".\\"]]) for s in level}
_BLOCK_ENDS = {"end", "elseif", "else", "case", "otherwise", "catch", "eof"}


class Node(NamedTuple):
    """An expression or a statement. Runs of operators and of subscripts are flat, so long ones do not nest."""

    kind: str
    value: Any = None
    parts: tuple["Node", ...] = ()
    line: int = 0


def parse(text: str) -> Node:
    tokens = tokenize(text)
    try:
        return _Parser(tokens, functions_end=True).script()
    except ValueError:
        if all(token.kind != "function" for token in tokens):
            raise
    return _Parser(tokens, functions_end=False).script()


def walk(node: Node) -> Iterator[Node]:
    waiting = [node]
    while waiting:
        yield (node := waiting.pop())
        waiting.extend(reversed(node.parts))


def root_name(node: Node) -> str | None:
    """Return x for ``x``, ``x(1)`` or ``x.field``."""
    node = node.parts[0] if node.kind == "access" else node
    return node.value if node.kind == "name" else None


def assigned_names(block: Node) -> set[str]:
    names = {node.value for node in walk(block) if node.kind == "for"}
    targets = (target for node in walk(block) if node.kind == "assign" for target in node.parts[1:])
    return names | {name for target in targets if (name := root_name(target))}


def leaves_loop(node: Node) -> bool:
    """Tell whether the code holds a break or continue for a loop around it."""
    if node.kind in ("block", "if", "switch", "try"):
        return any(map(leaves_loop, node.parts))
    return node.kind in ("break", "continue")


class _Parser:
    def __init__(self, tokens: list[Token], functions_end: bool) -> None:
        self.tokens, self.functions_end = tokens, functions_end
        self.position = self.depth = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def _take(self, *kinds: str) -> Token | None:
        if (token := self.next).kind not in kinds:
            return None
        self.position += 1
        return token

    def _expect(self, *kinds: str) -> Token:
        if token := self._take(*kinds):
            return token
        raise self._surprise()

    def _surprise(self) -> ValueError:
        kind, value, line = self.next
        if kind in ("bad", "refused"):
            return ValueError(f"line {line}: {value}")
        words = {"constant": "a number or text", ";": "the end of the statement", "eof": value}
        return ValueError(f"line {line}: {words.get(kind) or shown(str(value))} is not expected here")

    @contextmanager
    def _nested(self) -> Iterator[None]:
        if self.depth >= DEEPEST:
            raise ValueError(f"line {self.next.line}: it is nested more than {DEEPEST} deep")
        self.depth += 1
        try:
            yield
        finally:
            self.depth -= 1

    def script(self) -> Node:
        block = self._block()
        if self.next.kind != "eof":
            raise self._surprise()
        return block

    def _block(self, in_function: bool = False) -> Node:
        statements = []
        with self._nested():
            while (kind := self.next.kind) not in _BLOCK_ENDS:
                if kind == "function" and in_function and not self.functions_end:
                    break
                if not self._take(";", ","):
                    statements.append(self._compound() if kind in KEYWORDS else self._simple())
        return Node("block", None, tuple(statements))

    def _compound(self) -> Node:
        kind, _, line = self._expect(*KEYWORDS)
        value: Any = None
        parts: list[Node] = []
        if kind in ("return", "break", "continue"):
            return Node(kind, line=line)
        if kind == "function":
            value, parts = self._signature(), [self._block(in_function=True)]
            if not self.functions_end:
                return Node(kind, value, tuple(parts), line)
        elif kind in ("for", "parfor"):
            is_enclosed = self._take("(")
            kind, value = "for", self._expect("name").value
            self._expect("=")
            parts = [self._expression()]
            if is_enclosed:
                self._expect(")")
            parts.append(self._block())
        elif kind == "try":
            parts = [self._block()]
            if self._take("catch"):
                if self.next.kind == "name" and self.tokens[self.position + 1].kind == ";":
                    self.position += 1
                parts.append(self._block())
        elif kind == "switch":
            parts = [self._expression()]
            self._block()
            parts += self._branches("case", "otherwise")
        else:
            parts = [self._expression(), self._block()]
            if kind == "if":
                parts += self._branches("elseif", "else")
            elif kind != "while":
                raise ValueError(f"line {line}: {kind!r} is not expected here")
        if self.next.kind == "eof":
            raise ValueError(f"line {line}: this {kind} is never closed; is the file cut short?")
        self._expect("end")
        return Node(kind, value, tuple(parts), line)

    def _branches(self, word: str, last: str) -> list[Node]:
        """Return conditions and blocks in turn, and then the block that has no condition."""
        parts = []
        while self._take(word):
            parts += [self._expression(), self._block()]
        return [*parts, self._block() if self._take(last) else Node("block")]

    def _signature(self) -> tuple[str, list[str], list[str]]:
        outputs = self._names("]") if self._take("[") else []
        if self._take("constant") or outputs:
            self._expect("=")
        name = self._expect("name").value
        if self._take("="):
            outputs, name = [name], self._expect("name").value
        return name, self._names(")") if self._take("(") else [], outputs

    def _names(self, closing: str) -> list[str]:
        names = []
        while not self._take(closing):
            if not self._take(","):
                names.append(self._expect("name", "~").value)
        return names

    def _simple(self) -> Node:
        line = self.next.line
        if command := self._take("command"):
            return Node("command", command.value, line=line)
        left = self._expression()
        if not (sign := self._take("=", "+=", "-=", "*=", "/=", "^=")):
            self._require_ending()
            if left.kind == "range":
                raise ValueError(f"line {line}: this is not an assignment such as A = [0 1; -2 -3];")
            return Node("show", None, (left,), line)
        targets = left.parts[0].parts if left.kind == "[" and len(left.parts) == 1 else (left,)
        if not targets or not all(root_name(target) or target.kind == "ignored" for target in targets):
            raise ValueError(f"line {line}: the left side of this assignment is not a variable")
        start = self.position
        try:
            right = self._expression()
            self._require_ending()
        except ValueError as error:
            right = Node("refused", str(error).partition(": ")[2])
            self._skip_from(start, error)
        if sign.kind != "=":
            right = Node("chain", [sign.kind[0]], (left, right))
        return Node("assign", None, (right, *targets), line)

    def _require_ending(self) -> None:
        if self.next.kind not in (";", ",", *_BLOCK_ENDS):
            raise self._surprise()

    def _skip_from(self, start: int, error: ValueError) -> None:
        """Pass over a right-hand side that is not understood, unless it may hide another statement."""
        self.position, depth = start, 0
        while depth or self.next.kind not in (";", ","):
            kind = self.next.kind
            if kind in ("=", "eof", "+=", "-=", "*=", "/=", "^=") or kind in KEYWORDS:
                raise error
            depth += (kind in ("(", "[", "{")) - (kind in (")", "]", "}"))
            self.position += 1

    def _expression(self) -> Node:
        with self._nested():
            return self._binary(0)

    def _binary(self, lowest: int) -> Node:
        left = self._unary()
        while (level := _PRECEDENCE.get(self.next.kind, -1)) >= lowest:
            symbols, parts = [], [left]
            while _PRECEDENCE.get(self.next.kind) == level:
                symbols.append(self._expect(self.next.kind).kind)
                parts.append(self._binary(level + 1))
            left = Node("range" if symbols[0] == ":" else "chain", symbols, tuple(parts))
        return left

    def _unary(self, is_exponent: bool = False) -> Node:
        if self.next.kind == "~" and self.tokens[self.position + 1].kind in (",", "]"):
            self.position += 1
            return Node("ignored")
        if sign := self._take("-", "+", "~"):
            with self._nested():
                return Node("unary", sign.kind, (self._unary(is_exponent),))
        node = self._access(self._primary())
        while not is_exponent and (symbol := self._take("^", ".^", "'", ".'")):
            if "'" in symbol.kind:
                node = self._access(Node("unary", symbol.kind, (node,)))
                continue
            node = Node("chain", [symbol.kind], (node, self._unary(is_exponent=True)))
            if node.parts[1].kind == "unary" and self.next.kind in ("^", ".^"):
                raise ValueError(f"line {symbol.line}: a^-b^c is ambiguous; add parentheses")
        return node

    def _access(self, node: Node) -> Node:
        steps = []
        while token := self._take("(", "{", "."):
            if token.kind != ".":
                steps.append(Node("()" if token.kind == "(" else "{}", None, self._arguments(token.kind)))
            elif self._take("("):
                steps.append(Node(".", None, self._arguments("(")))
            else:
                steps.append(Node(".", None, (Node("constant", self._expect("name").value),)))
        return Node("access", None, (node, *steps)) if steps else node

    def _arguments(self, opening: str) -> tuple[Node, ...]:
        closing = ")" if opening == "(" else "}"
        arguments: list[Node] = []
        while not self._take(closing):
            if arguments:
                self._expect(",")
            if self.next.kind == "name" and self.tokens[self.position + 1].kind == "=":
                arguments.append(Node("constant", self.next.value))
                self.position += 2
            arguments.append(Node("constant", ":") if self._take(":") else self._expression())
        return tuple(arguments)

    def _primary(self) -> Node:
        kind, value, _ = self._expect("constant", "refused", "name", "(", "[", "{", "@")
        if kind == "(":
            inner = self._expression()
            self._expect(")")
            return Node("group", None, (inner,))
        if kind == "@":
            if self._take("("):
                return Node("lambda", self._names(")"), (self._expression(),))
            return Node("handle", self._expect("name").value)
        if kind not in ("[", "{"):
            return Node(kind, value)
        closing = "]" if kind == "[" else "}"
        rows: list[list[Node]] = [[]]
        while not self._take(closing):
            if self._take(";"):
                rows.append([])
            elif not self._take(","):
                rows[-1].append(self._expression())
                if self.next.kind not in (",", ";", closing):
                    raise self._surprise()
        return Node(kind, None, tuple(Node("row", None, tuple(row)) for row in rows if row))
