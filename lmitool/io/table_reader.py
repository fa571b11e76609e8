"""A bare square matrix as CSV, TSV or numbers between spaces. What could be read in two ways is refused."""

import csv
import re
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from .files import parse_number, shown

_LABEL = re.compile(r"[^\W\d].*")
_VALUE_WORD = re.compile(r"nan|na|inf|infinity|null|none|true|false|pi|eps|[ij]|[ed][+-]\d+", re.IGNORECASE)
_INDEX_TITLE = re.compile(r"index|idx|id|row|time|t|unnamed.*", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?', re.IGNORECASE)
_ENDS_IN_NUMBER = re.compile(r'(^|[\s,;"])[+-]?[\d.,]*\d\.?([eEdD][+-]?\d+)?[\s,;"]*$')


class _Row(NamedTuple):
    line: int
    cells: list[str]


def is_table(text: str, suffix: str) -> bool:
    """Tell a table from a script, which would assign something."""
    lines = [line for _, line in _lines(text)]
    if not lines or any("=" in line for line in lines[bool(_SEPARATOR_LINE.fullmatch(lines[0])) :]):
        return False
    return suffix in (".csv", ".tsv") or bool(_ENDS_IN_NUMBER.search(lines[-1][-80:]))


def read_table(text: str) -> Array:
    rows, separator = _split(_lines(text))
    rows = _without_labels(rows)
    first = rows[0]
    for row in rows:
        if len(row.cells) != len(first.cells):
            raise ValueError(
                f"line {row.line}: it has {len(row.cells)} entries, and line {first.line} has {len(first.cells)}"
            )
    mark = _decimal_mark(rows, separator)
    matrix = np.array([[_number(cell, mark, row.line) for cell in row.cells] for row in rows])
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"line {first.line}: a bare matrix is read as A, which must be square, not {matrix.shape}; "
            "look for decimal commas, or for a header or an index made of numbers"
        )
    return matrix


def _lines(text: str) -> list[tuple[int, str]]:
    lines = enumerate(text.split("\n"), 1)
    return [(number, line) for number, line in lines if line.strip(" \t,;") and line.lstrip()[:1] not in "#%"]


def _split(lines: list[tuple[int, str]]) -> tuple[list[_Row], str]:
    if (declared := _SEPARATOR_LINE.fullmatch(lines[0][1])) and len(lines) > 1:
        separator, lines = declared[1], lines[1:]
    else:
        last = re.sub(r'"[^"]*"', "0", lines[-1][1]).strip()
        is_tabbed = "\t" in last and not re.search(r",\s|\s,", last)
        separator = ";" if ";" in last else "\t" if is_tabbed else "," if "," in last else " "
    rows = []
    for number, line in lines:
        line = " ".join(line.split()) if separator == " " else line
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True))
        except csv.Error as error:
            raise ValueError(f"line {number}: {error}") from None
        rows.append(_Row(number, [cell.strip() for cell in cells]))
    # Some writers end or start every line with the separator.
    for edge in (-1, 0):
        while all(len(row.cells) > 1 and not row.cells[edge] for row in rows):
            for row in rows:
                del row.cells[edge]
    return rows, separator


def _is_label(cell: str) -> bool:
    return bool(_LABEL.fullmatch(cell)) and not _VALUE_WORD.fullmatch(cell)


def _is_count(cells: list[str]) -> bool:
    return any(cells == [str(start + k) for k in range(len(cells))] for start in (0, 1))


def _without_labels(rows: list[_Row]) -> list[_Row]:
    """Drop a header and an index column. Numbers count as labels only around an empty or missing corner."""
    top, body = rows[0].cells, rows[1:]
    left = [row.cells[0] for row in body]
    is_named, is_left_named = all(map(_is_label, top)), bool(left) and all(map(_is_label, left))
    if body and ((not top[0] and len(top) > 1) or len(top) == len(body[0].cells) - 1):
        titles = top if top[0] else top[1:]
        if (all(map(_is_label, titles)) or _is_count(titles)) and (is_left_named or _is_count(left)):
            return _without_first_column(body, titles)
    if body and is_named:
        if is_left_named:
            return _without_first_column(body, top[1:])
        if len(top) == len(body[0].cells) == len(body) + 1 and _is_count(left):
            return _without_first_column(body, top[1:])
        if _INDEX_TITLE.fullmatch(top[0]) or (len(left) > 2 and _is_count(left)):
            raise ValueError(f"line {rows[0].line}: is the column {shown(top[0])} an index? Remove it, or the header")
        return _under(body, top)
    if _is_label(top[0]) and all(map(_is_label, left)) and len(top) > 1:
        return [_Row(row.line, row.cells[1:]) for row in rows]
    if len(left) > 1 and top[1:] == left and _is_count(left):
        raise ValueError(f"line {rows[0].line}: the first row and column may be labels; remove them, or add a header")
    return rows


def _without_first_column(rows: list[_Row], titles: list[str]) -> list[_Row]:
    """Drop the labels of the rows, and put the columns in their order."""
    body = _under([_Row(row.line, row.cells[1:]) for row in rows], titles)
    labels = [row.cells[0] for row in rows]
    if not all(map(_is_label, labels + titles)):
        return body
    if len(set(titles)) == len(labels) and set(titles) == set(labels):
        return [_Row(row.line, [row.cells[titles.index(label)] for label in labels]) for row in body]
    # A label such as pos_dot or dx2 names the state whose title it holds.
    for row, label, title in zip(rows, labels, titles, strict=False):
        others = [other for other in titles if other != title and _names(label, other)]
        if others and not _names(label, title):
            raise ValueError(
                f"line {row.line}: the row {shown(label)} is not in the place of the column {shown(others[0])}"
            )
    return body


def _names(label: str, title: str) -> bool:
    """Tell whether a label is a title, or the derivative or next value of one."""
    pattern = rf"(d|d_|dot_?|next_?)?\(?{re.escape(title)}\)?(_?dot|_?next|_?d|'|\+|/dt)?"
    return bool(re.fullmatch(pattern, label, re.IGNORECASE))


def _under(rows: list[_Row], titles: list[str]) -> list[_Row]:
    if len(rows[0].cells) != len(titles):
        raise ValueError(f"line {rows[0].line}: it has {len(rows[0].cells)} entries under {len(titles)} titles")
    return rows


def _decimal_mark(rows: list[_Row], separator: str) -> str:
    commas, points = ([(row.line, cell) for row in rows for cell in row.cells if mark in cell] for mark in ",.")
    if commas and points:
        raise ValueError(f"line {commas[0][0]}: {shown(commas[0][1])} has a decimal comma, but others have points")
    # Semicolons suggest a language in which points group thousands.
    doubtful = commas or (points if separator == ";" else [])
    if doubtful and all(_GROUPED.fullmatch(cell) for _, cell in doubtful):
        raise ValueError(f"line {doubtful[0][0]}: {shown(doubtful[0][1])} may have decimals or grouped thousands")
    return "," if commas else "."


def _number(cell: str, decimal_mark: str, line: int) -> float:
    value = parse_number(cell.replace(decimal_mark, "."))
    if value is None:
        hint = "; with decimal commas, separate by semicolons" if re.fullmatch(r"\d+\s+[+-]?\d+", cell) else ""
        raise ValueError(f"line {line}: expected a finite number, found {shown(cell)}{hint}")
    return value
