"""Assignments of MATLAB-style literals, such as ``A = [0 1; -2 -3];``. Nothing is evaluated."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..numerics.arrays import Array
from .files import parse_number, shown
from .variables import Unreadable

_PIECES = re.compile(
    r"""
    (?P<skipped> ^[ \t]*[%#]\{[ \t]*\n (?s:.*?) ^[ \t]*[%#]\}[ \t]*$ | (?:[%#]|//)[^\n]* | \.\.\.[^\n]*\n? )
    | (?P<text> (?<![\w\])}.'])'[^'\n]*(?:''[^'\n]*)*' | "[^"\n]*" )
    | (?P<opening> [\[({] ) | (?P<closing> [\])}] ) | (?P<ending> [;,\n] )
    """,
    re.VERBOSE | re.MULTILINE,
)
_ASSIGNMENT = re.compile(r"([A-Za-z_][\w.]*)\s*([({][^=]*[)}]\s*|[-+*/^])?=(?!=)(.*)", re.DOTALL)
_HARMLESS = re.compile(r"(clc|close|format)(\s+\w+)*|(disp|fprintf)\s*\(.*\)|[A-Za-z_][\w.]*", re.DOTALL)
_CONTROL_WORDS = ("clear", "clearvars", "else", "end", "return", "try")
_DECIMAL_COMMA = "looks like a decimal comma; write a decimal point, or put a space after each separating comma"


def read_assignments(text: str) -> dict[str, Any]:
    """Return each variable's last value; the fields of a struct make a nested dict."""
    variables: dict[str, Any] = {}
    for line, statement in _statements(text):
        if not (match := _ASSIGNMENT.fullmatch(statement)):
            command = statement.split()[0]
            is_start = command in ("clear", "clearvars") and not variables
            if is_start or (_HARMLESS.fullmatch(statement) and command not in _CONTROL_WORDS):
                continue
            raise ValueError(f"line {line}: {shown(statement)} is not an assignment such as A = [0 1; -2 -3];")
        name, change, literal = match.groups()
        try:
            if change:
                raise ValueError("it is changed in place, and nothing is evaluated; write the whole matrix")
            value: Any = _matrix(literal.strip())
        except ValueError as error:
            value = Unreadable(f"{name}, assigned on line {line}: {error}")
        *structs, field = name.split(".")
        scope = variables
        for struct in structs:
            if not isinstance(scope.get(struct), dict):
                scope[struct] = {}
            scope = scope[struct]
        scope[field] = value
    return variables


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Yield each statement without its comments, and the line on which it starts."""
    parts: list[str] = []
    depth, position, line, first = 0, 0, 1, 1
    text += "\n"
    for match in _PIECES.finditer(text):
        kind, piece = match.lastgroup, match.group()
        parts.append(text[position : match.start()])
        position = match.end()
        depth += (kind == "opening") - (kind == "closing")
        if depth < 0:
            raise ValueError(f"line {line}: {piece!r} closes no bracket")
        line += piece.count("\n")
        if kind == "ending" and not depth and not (piece == "," and text[position : position + 1].isdigit()):
            if statement := "".join(parts).strip():
                yield first, statement
            parts, first = [], line
        else:
            parts.append(" " if kind == "skipped" else piece)
    if depth or "".join(parts).strip():
        raise ValueError(f"line {first}: the statement that starts here is never closed; is the file cut short?")


def _matrix(literal: str) -> Array:
    body = literal.removesuffix(".'").removesuffix("'").rstrip() if literal.startswith("[") else literal
    is_bracketed = body.startswith("[") and body.endswith("]")
    if not is_bracketed:
        return np.array([[_number(literal)]])
    if "[" in body[1:]:
        raise ValueError("nested brackets are not read; separate rows by semicolons, as in [0 1; -2 -3]")
    rows = [_row(row.strip()) for row in re.split(r"[;\n]", body[1:-1]) if row.strip()]
    if len({len(row) for row in rows}) > 1:
        hint = "; are the commas decimal commas?" if re.search(r"\d,\d", body) and "." not in body else ""
        raise ValueError(f"its rows differ in length: {shown(str([len(row) for row in rows]))}{hint}")
    matrix = np.array(rows) if rows else np.zeros((0, 0))
    return matrix if body == literal else matrix.T


def _row(row: str) -> list[float]:
    tight = re.search(r"[+-]?\d+,\d+", row)
    if tight and "." not in row:
        # Commas both between digits and beside spaces or, as in 0,05, before a leading zero.
        is_mixed = re.search(r"\d,?\s+[+-]?\d", row) and not re.search(r"\d,[+-]|\d,\d+,\d", row)
        if is_mixed or re.search(r"\d,0\d|(?<!\d)-0,\d", row):
            raise ValueError(f"{shown(tight.group())} {_DECIMAL_COMMA}")
    elif re.search(r"\d,\d{3}\.|\.\d{3},\d", row) and re.search(r"\d\s+[+-]?\d", row):
        raise ValueError(f"{shown(row)} seems to hold thousands separators; remove them")
    return [_number(token) for token in re.split(r"\s*,\s*|\s+", row.removesuffix(",").rstrip())]


def _number(token: str) -> float:
    value = parse_number(token)
    if value is None:
        if re.fullmatch(r"[+-]?\d+,\d+([eEdD][+-]?\d+)?", token):
            raise ValueError(f"{shown(token)} {_DECIMAL_COMMA}")
        raise ValueError(f"{shown(token)} is not a finite real number, and expressions are not evaluated")
    return value
