"""Matrices of plain numbers, which are read in one piece for speed and checked for decimal commas."""

import re

import numpy as np

from ...numerics.arrays import Array
from ..files import shown

DECIMAL_COMMA = "looks like a decimal comma; write a decimal point, or put a space after each separating comma"
# A comment; or a continuation, with the lines of comment that follow it.
SKIPPED = r"(?:[%#]|//)[^\n]*+|\.\.\.[^\n]*+\n(?:[ \t]*+[%#][^\n]*+\n)*+"
PLAIN_MATRIX = re.compile(rf"\[((?:[-+0-9eEdD \t,;\n]++|{SKIPPED}|\.)*+)\]")


def plain_matrix(body: str) -> Array | None:
    """Return the matrix between two brackets, or None if it holds anything but numbers."""
    if any(mark in body for mark in ("%", "#", "//", "...")):
        body = re.sub(SKIPPED, " ", body)
    lines = [line for line in map(str.strip, body.lower().replace("d", "e").replace(";", "\n").split("\n")) if line]
    try:
        rows = [list(map(float, line.replace(",", " ").split())) for line in lines]
    except ValueError:
        return None
    for line in lines:
        if "," in line:
            _check_commas(line)
    if len({len(row) for row in rows}) > 1:
        hint = "; are the commas decimal commas?" if re.search(r"\d,\d", body) and "." not in body else ""
        raise ValueError(f"its rows differ in length: {shown(str([len(row) for row in rows]))}{hint}")
    return np.array(rows) if rows else np.zeros((0, 0))


def _check_commas(row: str) -> None:
    if re.search(r",\s*,", row):
        raise ValueError(f"{shown(row)} lacks a number between two commas")
    if "." not in row and (tight := re.search(r"[+-]?(?<!\d)\d++,\d+", row)):
        # Commas both between digits and beside spaces or, as in 0,05, before a leading zero.
        is_mixed = re.search(r"\d,?\s+[+-]?\d", row) and not re.search(r"\d,[+-]|\d,\d+,\d", row)
        if is_mixed or re.search(r"\d,0\d|(?<!\d)-0,\d", row):
            raise ValueError(f"{shown(tight.group())} {DECIMAL_COMMA}")
    elif " " in row and re.search(r"\d\s+[+-]?\d", row) and re.search(r"\d,\d{3}\.|\.\d{3},\d", row):
        raise ValueError(f"{shown(row)} seems to hold thousands separators; remove them")
