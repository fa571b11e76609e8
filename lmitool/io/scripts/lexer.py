"""Tokens of a script. Comments go, and a space that separates two entries of a matrix becomes a comma."""

import re
from typing import Any, NamedTuple

from ..files import shown
from .literals import DECIMAL_COMMA, PLAIN_MATRIX, SKIPPED, plain_matrix

MOST_TOKENS = 500_000
ENDS = {"end", "endif", "endfor", "endwhile", "endswitch", "endfunction", "end_try_catch", "endparfor"}
KEYWORDS = ENDS | {"if", "elseif", "else", "for", "parfor", "while", "switch", "case", "otherwise", "try", "catch"}
KEYWORDS |= {"function", "return", "break", "continue"}

_SPACE = re.compile(rf"(?:[ \t\f\v]++|{SKIPPED})*+")
_TOKEN = re.compile(
    r"""(?P<number> (?:\d+(?:\.(?![*/\\^']|\.\.)\d*)?|\.\d+) (?:[eEdD][+-]?\d+)? [ij]? ) (?P<tail> \w+|\.\d[\d.]* )?
    | (?P<name> [A-Za-z_]\w* )
    | (?P<symbol> \.?\*\* | \.[*/\\^'] | [-+*/^=~!<>]= | && | \|\| | [-+*/\\^'<>=~!&|:,;.@()\[\]{}\n] )""",
    re.VERBOSE | re.ASCII,
)
_TEXT = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
_COMMAND = re.compile(
    r"""[ \t]+(?=[\w'"]|-[A-Za-z]|\.{1,2}/|[*/~][\w.])((?:'[^'\n]*'|"[^"\n]*"|\([^()\n]*\)|[^,;\n%#])*+)"""
)
_WORD = re.compile(r"""'[^']*'|"[^"]*"|\S+""")
_STARTS_ENTRY = re.compile(r"""[\w'"(\[{@]|\.\d|[-+](?![ \t=]|\.\.\.)|[~!](?!=)""")
# Octave's ++k and k--, as whole statements; and elsewhere, where MATLAB would read two signs.
_STEP = re.compile(
    r"(?:(?:\+\+|--)[ \t]*(?P<before>[A-Za-z_]\w*)|(?P<after>[A-Za-z_]\w*)[ \t]*(?:\+\+|--))(?=[ \t]*[;,\n%#])"
)
_INNER_STEP = re.compile(r"(?:\+\+|--)[ \t]*[A-Za-z_;,\n)\]}]")
_POSTFIX = re.compile(r"..[ \t]*[;,\n)\]}]")
_BLOCK_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
_SYNONYMS = {"**": "^", ".**": ".^", "!": "~", "!=": "~="}
_OPERANDS = {"constant", "refused", "name", ")", "]", "}", "'", ".'"}


class Token(NamedTuple):
    """`kind` is a symbol or keyword itself, or one of constant, name, command, refused, bad and eof."""

    kind: str
    value: Any
    line: int


def tokenize(text: str) -> list[Token]:
    return _Lexer(_without_block_comments(text) + "\n\n").run()


def _without_block_comments(text: str) -> str:
    parts, depth, start = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text) if "{" in text else ():
        if mark[1] == "{":
            if not depth:
                parts.append(text[start : mark.start()])
                start = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if not depth:
                parts.append("%\n" * text.count("\n", start, mark.end()) + "%")
                start = mark.end()
    return "".join(parts) + ("" if depth else text[start:])


class _Lexer:
    def __init__(self, text: str) -> None:
        self.text, self.position, self.line = text, 0, 1
        self.tokens: list[Token] = []
        # The open brackets; "@" is the parenthesis around an anonymous function's parameters.
        self.brackets: list[Token] = []
        self.previous = ";"

    def run(self) -> list[Token]:
        while True:
            start = self.position
            self._advance(_SPACE.match(self.text, start).end())  # type: ignore[union-attr]
            if self.position >= len(self.text):
                break
            if len(self.tokens) > MOST_TOKENS:
                raise ValueError(f"line {self.line}: the script is too long; it has over {MOST_TOKENS} tokens")
            is_spaced = self.position > start and self.previous in _OPERANDS
            if is_spaced and self._in_matrix() and _STARTS_ENTRY.match(self.text, self.position):
                self._add(",", ",", self.position)
            self._read()
        if self.brackets:
            line = self.brackets[0].line
            raise ValueError(f"line {line}: the statement that starts here is never closed; is the file cut short?")
        return [*self.tokens, Token("eof", "the end of the file", self.line)]

    def _in_matrix(self) -> bool:
        return bool(self.brackets) and self.brackets[-1].kind in "[{"

    def _advance(self, end: int) -> None:
        self.line += self.text.count("\n", self.position, end)
        self.position = end

    def _add(self, kind: str, value: Any, end: int) -> None:
        self.tokens.append(Token(kind, value, self.line))
        self.previous = kind
        self._advance(end)

    def _read(self) -> None:
        text, start = self.text, self.position
        first, is_first = text[start], not self.brackets and self.previous in (";", ",", "else", "try", "otherwise")
        if first == "!" and is_first:
            self._advance(text.index("\n", start))
        elif first == '"' or (first == "'" and self.previous not in _OPERANDS):
            if match := _TEXT.match(text, start):
                self._add("constant", match[0][1:-1].replace(first * 2, first), match.end())
            else:
                self._add("bad", "a quotation mark is never closed", text.index("\n", start))
        elif is_first and (match := _STEP.match(text, start)):
            self._add("name", match["before"] or match["after"], start)
            self._add("+=" if "+" in match[0] else "-=", match[0], start)
            self._add("constant", 1.0, match.end())
        elif _INNER_STEP.match(text, start) and (self.previous not in _OPERANDS or _POSTFIX.match(text, start)):
            raise ValueError(f"line {self.line}: {text[start : start + 2]} is evaluated only as in the statement k++")
        elif first == "[" and self._read_plain_matrix():
            pass
        elif not (match := _TOKEN.match(text, start)):
            self._add("bad", f"{first!r} is not understood", start + 1)
        elif match["tail"]:
            self._add("bad", f"{shown(match[0])} is not a number", match.end())
        elif match["number"]:
            self._read_number(match[0], match.end())
        elif match["name"]:
            self._read_name(match[0], match.end(), is_first)
        else:
            self._read_symbol(_SYNONYMS.get(match[0], match[0]), match.end())

    def _read_plain_matrix(self) -> bool:
        if not (match := PLAIN_MATRIX.match(self.text, self.position)):
            return False
        try:
            matrix = plain_matrix(match[1])
        except ValueError as error:
            self._add("refused", str(error), match.end())
            return True
        if matrix is not None:
            self._add("constant", matrix, match.end())
        return matrix is not None

    def _read_number(self, word: str, end: int) -> None:
        if not self.brackets and (rest := re.match(r"(,\d[\d.]*)+([eEdD][+-]?\d+)?", self.text[end : end + 60])):
            self._add("refused", f"{shown(word + rest[0])} {DECIMAL_COMMA}", end + rest.end())
        else:
            size = float(word.rstrip("ij").lower().replace("d", "e"))
            self._add("constant", complex(0, size) if word[-1] in "ij" else size, end)

    def _read_name(self, word: str, end: int, is_first: bool) -> None:
        if word in KEYWORDS and not self.brackets and self.previous != ".":
            self._add("end" if word in ENDS else word, word, end)
        elif is_first and (match := _COMMAND.match(self.text, end)):
            arguments, end = match[1], match.end()
            while "..." in arguments and (match := re.compile(r"[^\n]*\n([^,;\n%#]*)").match(self.text, end)):
                arguments, end = f"{arguments.partition('...')[0]} {match[1]}", match.end()
            self._add("command", (word, [part.strip("'\"") for part in _WORD.findall(arguments)]), end)
        else:
            self._add("name", word, end)

    def _read_symbol(self, symbol: str, end: int) -> None:
        if symbol in "([{":
            is_index = symbol == "{" and self.previous in _OPERANDS
            kind = "@" if self.previous == "@" else "(" if is_index else symbol
            self.brackets.append(Token(kind, symbol, self.line))
        elif symbol in ")]}":
            if not self.brackets:
                raise ValueError(f"line {self.line}: {symbol!r} closes no bracket")
            if self.brackets.pop().kind == "@":
                self._add(symbol, symbol, end)
                self.previous = "="
                return
        elif symbol == "\n":
            if self.brackets and not self._in_matrix():
                self._advance(end)
                return
            symbol = ";"
        self._add(symbol, symbol, end)
